"""Rations from a tracer, against Trudel (1999), closed forms and the forward direction."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foodweb as fw

DATA = Path(__file__).parent / "data"
WHITEFISH, CURVES = DATA / "trudel_whitefish.csv", DATA / "trudel_temperature.csv"
RATION, HG, DIET = "ration [g/g/d]", "hg [ug/g ww]", "hg_diet [ug/g ww]"
DAYS = np.arange(1, 366)
QUEBEC = 3.8 + 9.5 * np.exp(-((DAYS - 223) ** 2) / 61**2)


def steady(**columns):
    """A fish that neither grows nor changes, so that its ration is (E + kS)·C / (efficiency·C_diet)."""
    given = {"age": [3, 4], "mature": "no", "weight [g]": 100, HG: 0.3, DIET: 0.05}
    return pd.DataFrame(given | columns)


def by_hand(temperature=10.0, spawning=0.0):
    return (0.0029 * 100**-0.2 * np.mean(np.exp(0.066 * temperature)) + spawning) * 0.3 / (0.8 * 0.05)


def rations(table, temperature="10 degC", **options):
    return fw.ration(table, temperature, **options).rations[RATION].tolist()


def refusal(table, temperature="10 degC", **options):
    with pytest.raises(fw.InputError) as caught:
        fw.ration(table, temperature, **options)
    return str(caught.value)


@pytest.fixture(scope="module")
def whitefish():
    return fw.ration(WHITEFISH, CURVES).rations


def test_the_67_rations_of_appendix_3():
    published = pd.read_csv(DATA / "trudel_rations.csv")
    found = rations(published, CURVES, settings={"lake_trout.preferred_temperature": "10 degC"})
    ratio = found / published["published_ration [g/g/d]"]
    assert len(ratio) == 67
    assert (ratio - 1).abs().median() < 0.0595
    assert ((ratio - 1).abs() <= 0.2).mean() >= 0.91
    assert ratio.mean() == pytest.approx(1, abs=0.025)
    assert ratio.between(0.735, 1.295).all()


def test_dwarf_whitefish_eat_at_least_40_percent_more(whitefish):
    means = whitefish.groupby("species")[RATION].mean()
    assert means["dwarf_whitefish"] >= 1.4 * means["normal_whitefish"]
    assert means["dwarf_whitefish"] / means["normal_whitefish"] == pytest.approx(1.74, abs=0.005)  # as the manual says


@pytest.mark.parametrize(
    ("weights", "final", "diet", "published"),
    [((5.19, 10.18), 7.90, 23.2, 0.0099), ((4.96, 9.58), 29.19, 76.5, 0.0098)],
)
def test_trout_fed_a_known_ration(weights, final, diet, published):
    # Chapter 3, table 2: Rodgers and Beamish (1982) fed 0.01 g/g/d for 84 days.
    table = pd.DataFrame({"age [d]": [0, 84], "mature": "no", "weight [g]": weights, HG: [0, final], DIET: diet})
    measured = {"diet_efficiency": 0.72, "elimination_coefficient": 0.007}
    measured |= {"elimination_weight_exponent": 0, "elimination_temperature_slope": 0}
    assert rations(table, settings=measured) == pytest.approx([published], abs=0.0008)  # the published SE


def forward(start, end, ration):
    """A year of the body burden, a day at a time."""
    burden = start[HG] * start["weight [g]"]
    spawning = (start["mature"] == "yes") * (0.5 * 0.12 * 0.15 + 0.5 * 0.59 * 0.05) / 365
    for day, temperature in enumerate(QUEBEC):
        weight = start["weight [g]"] * (end["weight [g]"] / start["weight [g]"]) ** (day / 365)
        k = 0.0029 * weight**-0.2 * math.exp(0.066 * temperature) + spawning
        burden = burden * math.exp(-k) + 0.8 * ration * start[DIET] * weight * (1 - math.exp(-k)) / k
    return burden / end["weight [g]"]


@pytest.mark.parametrize(("column", "tolerance"), [(RATION, 0.0155), ("constant_ration [g/g/d]", 1e-10)])
def test_inverse_then_forward_returns_the_measured_mercury(whitefish, column, tolerance):
    table = pd.read_csv(WHITEFISH).set_index(["site", "species", "age [year]"]).to_dict("index")
    for site, species, age, ration in whitefish[["site", "species", "age", column]].itertuples(index=False):
        start, end = table[site, species, age], table[site, species, age + 1]
        assert forward(start, end, ration) == pytest.approx(end[HG], rel=tolerance)


def test_a_steady_fish_with_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = fw.ration(steady(), "10 degC")
    assert result.rations[RATION].tolist() == pytest.approx([by_hand()])
    assert result.rations["eaten [g]"][0] == pytest.approx(by_hand() * 100 * 365)
    assert result.budget.empty


def test_shrinking_that_cancels_elimination_is_no_special_case():
    table = steady(**{"weight [g]": [100, 100 * math.exp(-0.365)], HG: [0.3, 0.5]})
    flat = {"elimination_coefficient": 0.001, "elimination_weight_exponent": 0}
    assert rations(table, 0, settings=flat) == pytest.approx([0.2 / 365 / (0.8 * 0.05)])


def test_order_units_and_form_of_the_table_do_not_matter(whitefish):
    table = pd.read_csv(WHITEFISH)
    table["Hg (ng/g)"], table["Weight (kg)"] = table.pop(HG) * 1000, table.pop("weight [g]") / 1000
    water = pd.DataFrame({"day": DAYS, "temperature [degF]": QUEBEC * 1.8 + 32})
    found = fw.ration(table.sample(frac=1, random_state=0), water).rations
    keys = ["site", "species", "age"]
    pd.testing.assert_frame_equal(*(t.sort_values(keys, ignore_index=True) for t in (found, whitefish)))


def test_maturity_and_diet_are_those_of_the_younger_age():
    table = steady(mature=["no", "yes"], **{DIET: [0.05, None]})
    assert rations(table) == pytest.approx([by_hand()])
    mixed = (0.5 * 0.12 * 0.15 + 0.5 * 0.59 * 0.05) / 365
    assert rations(table, settings={"maturity_age": 3}) == pytest.approx([by_hand(spawning=mixed)])


def test_each_sex_spawns_its_own_share_and_unsexed_young_lead_into_both():
    table = steady(age=[1, 2, 3, 4, 3, 4], sex=["", "", "F", "female", "M", "m"], mature=["no"] * 2 + ["yes"] * 4)
    found = fw.ration(table, "10 degC").rations.set_index(["sex", "age"])[RATION].to_dict()
    expected = dict.fromkeys([("", 1), ("female", 2), ("male", 2)], by_hand())
    expected["female", 3] = by_hand(spawning=0.12 * 0.15 / 365)
    expected["male", 3] = by_hand(spawning=0.59 * 0.05 / 365)
    assert found == pytest.approx(expected)


def test_a_gap_in_the_ages_is_one_longer_interval():
    found = fw.ration(steady(age=[3, 5], **{"weight [g]": [100, 200]}), "10 degC").rations
    assert found.loc[0, ["age_end", "growth [1/d]"]].tolist() == pytest.approx([5, math.log(2) / 730])


def test_temperature_by_site_capped_and_from_the_birthday():
    water = pd.DataFrame({"zone": ["Cold", ""], "day": 1, "temperature [degC]": [4, 20]})
    table = pd.concat([steady(site=site) for site in ("cold", "warm", "deep")])
    table["preferred_temperature [degC]"] = [None] * 4 + [12] * 2
    assert rations(table, water) == pytest.approx([by_hand(4), by_hand(20), by_hand(12)])
    summer = steady(age=[3, 3.2], site="lac_serigny", start_day=180)
    assert rations(summer, CURVES) == pytest.approx([by_hand(QUEBEC[179:252])])
    assert rations(steady(**{"temperature [degC]": 7}), None) == pytest.approx([by_hand(7)])


def test_a_fractional_age_starts_later_in_the_year():
    table = steady(age=[3.4, 3.6], site="lac_serigny")  # 146 to 219 days after the birthday
    assert rations(table, CURVES) == pytest.approx([by_hand(QUEBEC[146:219])])


def test_caesium_needs_its_own_coefficients():
    table = pd.DataFrame({"age": [6, 7], "mature": "yes", "weight [g]": 2000, "cs137 [Bq/kg]": 1.68})
    table["cs137_diet [Bq/g]"] = 0.0007
    assert "cs137 lacks diet_efficiency, elimination_coefficient" in refusal(table)
    own = {"diet_efficiency": 0.69, "elimination_coefficient": 0.0024, "metabolism": "6.3e-5 1/d"}
    own |= {"elimination_weight_exponent": -0.176, "elimination_temperature_slope": 0.106}
    loss = 0.0024 * 2000**-0.176 * math.exp(1.06) + 6.3e-5 + (0.15 + 0.05) / 2 / 365
    assert rations(table, settings=own) == pytest.approx([loss * 1.68 / (0.69 * 0.7)])


def test_an_impossible_fall_gives_no_ration():
    with pytest.warns(fw.InputWarning, match="row 2.*falls faster"):
        found = fw.ration(steady(age=[3, 4, 5], **{HG: [0.3, 0.05, 0.1]}), "10 degC").rations
    assert found[RATION].isna().tolist() == [True, False]
    assert "no ration" in found["note"][0]


def misspelt(zones):
    return pd.DataFrame({"zone": zones, "day": [1, 120, 240, 300], "temperature [degC]": 10})


@pytest.mark.parametrize(
    ("table", "temperature", "expected"),
    [
        (steady().drop(columns="mature"), "10 degC", "none is taken to spawn"),
        (steady(), "10", "taken as °C"),
        (steady(**{HG: 300}), "10 degC", "hardly possible"),
        (steady(age=[3, 4, 5], preferred_temperature=["8 degC", "", ""]), "10 degC", "at age 4"),
        (steady(), pd.DataFrame({"day": [150, 240], "temperature [degC]": [12, 20]}), "gap of 275 days"),
        (steady(site="mill pond"), misspelt(["mill pond"] * 3 + ["mil pond"]), "has one row"),
        (steady(site="mill pond"), misspelt(["mil pond", "mil pond", "", ""]), "Did you mean 'mil_pond'"),
        (steady(age=[3, 4, 3], site=["a", "a", "b"]), "10 degC", "b has only one age"),
    ],
)
def test_doubtful_input_is_used_with_a_warning(table, temperature, expected):
    with pytest.warns(fw.InputWarning, match=expected):
        assert rations(table, temperature)[0] > 0


def test_every_problem_is_reported_with_its_place():
    table = steady(mature=["perhaps", "no"], **{"weight [g]": [100, -5], DIET: [0, 0.05]})
    message = refusal(table, "90 degC", settings=["diet_eficiency=0.7"])
    for place in ("row 2, column 'mature'", "row 3, column 'weight [g]'", f"row 2, column '{DIET}'"):
        assert f"{place}:" in message
    assert "--temperature:" in message and "Did you mean 'diet_efficiency'?" in message


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (steady().rename(columns={HG: "hg"}), {}, "row 1, column 'hg': a concentration needs a unit"),
        (steady().rename(columns={HG: "hg [ug/g dw]"}), {}, "not per wet weight"),
        (steady().rename(columns={HG: "hg [Bq/kg]"}), {}, "same kind of unit"),
        (steady().rename(columns={"mature": "matur"}), {}, "Did you mean 'mature'?"),
        (steady().drop(columns=DIET), {}, "no column hg_diet"),
        (steady(age=[3, 3]), {}, "is also in row 2"),
        (steady(age=[3]), {}, "needs two ages"),
        (steady(sex="x"), {}, "not a sex"),
        (steady(site=["a", ""]), {}, "row 3, column 'site'"),
        (steady(mature=["", "no"]), {}, "row 2, column 'mature'"),
        (steady(**{HG: [0.3, None]}), {}, f"row 3, column '{HG}': hg is empty"),
        (steady(diet_efficiency=0), {}, "above 0"),
        (steady(), {"temperature": None}, "temperature is missing"),
        (steady(), {"temperature": CURVES}, "no site is named"),
        (steady(site="lac_serigni"), {"temperature": CURVES}, "Did you mean 'lac_serigny'?"),
        (steady(), {"temperature": pd.DataFrame({"day": [5, 5], "temperature [degC]": 4})}, "repeats"),
        (steady(), {"settings": {"pike.gsi": 0.1}}, "no row is of 'pike'"),
        (steady(hg_sd="10 %"), {}, "give --spread"),
        (steady(), {"draws": 100}, "no input has an error"),
    ],
)
def test_bad_input_is_explained(table, options, expected):
    assert expected in refusal(table, **options)


def test_the_command(cli, tmp_path, whitefish):
    ran = cli("ration", WHITEFISH, "--temperature", CURVES, "--out", tmp_path)
    assert (ran.code, ran.err) == (0, "")
    assert "dwarf_whitefish" in ran.out
    written = pd.read_csv(tmp_path / "rations.csv")
    assert written.columns[:3].tolist() == ["site", "species", "age"]
    assert written[RATION].tolist() == pytest.approx(whitefish[RATION].tolist(), rel=1e-10)
    assert list(json.loads((tmp_path / "run.json").read_text())["inputs"]) == [str(WHITEFISH), str(CURVES)]
    assert cli("ration", WHITEFISH, "--temperature", tmp_path / "absent.csv").code == 2
