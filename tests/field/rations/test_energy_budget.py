"""The energy budget of a known ration, by hand and against the forward models of a web."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foodweb as fw

DATA = Path(__file__).parent / "data"
RATION, HG, DIET = "ration [g/g/d]", "hg [ug/g ww]", "hg_diet [ug/g ww]"
PLAIN = {"energy_density": "5 kJ/g", "egestion": 0.25, "excretion": 0.1}


def fish(**columns):
    return pd.DataFrame({"age": [3, 4], "mature": "no", "weight [g]": 100, HG: 0.3, DIET: 0.03} | columns)


def budget(table, temperature="10 degC", **options):
    result = fw.ration(table, temperature, food_energy="3350 J/g", **options)
    return result.rations.iloc[0], result.budget.iloc[0]


def test_a_budget_from_plain_shares():
    ration, found = budget(fish(mature="yes", sex="f", **{"weight [g]": [100, 150]}), settings=PLAIN)
    intake, growth = ration["eaten [g]"] * 3.35 / 365, 50 * 5 / 365
    gonads = 0.15 * (50 / math.log(1.5)) * 1.2 * 5 / 365
    terms = {"intake": intake, "growth": growth, "gonads": gonads, "faeces": 0.25 * intake}
    terms |= {"excretion": 0.075 * intake, "respiration": 0.675 * intake - growth - gonads}
    assert {name: found[f"{name} [kJ/d]"] for name in terms} == pytest.approx(terms, rel=1e-3)
    assert found["conversion_efficiency [%]"] == pytest.approx(100 * (growth + gonads) / intake, rel=1e-3)
    assert math.isnan(found["activity"])


def test_the_activity_of_a_walleye_by_hand():
    # Kitchell et al. (1977), at the optimum for respiration, where the temperature's factor is 1.
    ration, found = budget(fish(species="Walleye", **{DIET: 0.06}), "27 degC")
    z, y, v = math.log(2.3) * (28 - 22), math.log(2.3) * (28 - 22 + 2), (28 - 27) / (28 - 22)
    x = z**2 * (1 + math.sqrt(1 + 40 / y)) ** 2 / 400
    p = ration[RATION] / (0.25 * 100**-0.27 * v**x * math.exp(x * (1 - v)))
    assimilated = ration[RATION] * 3.35 * (1 - 0.158 * 27**-0.222 * math.exp(0.631 * p))
    respired = assimilated * (1 - 0.0292 * 27**0.58 * math.exp(-0.299 * p) - 0.172)
    assert found["activity"] == pytest.approx(respired / (13.56 * 0.0108 * 100**-0.2))


def test_dwarf_whitefish_spend_more_on_respiration_and_less_on_growth():
    # Trudel (1999), chapter 4. Growth, gonads and respiration share what waste leaves: 0.75 × 0.9.
    tables = DATA / "trudel_whitefish.csv", DATA / "trudel_temperature.csv"
    found = fw.ration(*tables, food_energy="3350 J/g", library="bloater").budget
    shares = found.groupby("species")[["conversion_efficiency [%]", "respiration_share [%]"]].mean()
    assert shares.sum(axis=1).tolist() == pytest.approx([67.5] * 3)
    conversion = shares["conversion_efficiency [%]"]
    assert conversion["normal_whitefish"] > 2 * conversion["dwarf_whitefish"]
    in_the_manual = {"dwarf_whitefish": 6.3, "normal_whitefish": 19.9, "cisco": 6.7}
    assert conversion.to_dict() == pytest.approx(in_the_manual, abs=0.05)


def test_a_ration_too_small_for_the_growth_gives_no_activity():
    with pytest.warns(fw.InputWarning, match="does not pay for growth"):
        _, found = budget(fish(**{"weight [g]": [100, 400], DIET: 0.5}), library="walleye")
    assert math.isnan(found["activity"])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"food_energy": "3350 J/g"}, "lacks egestion, excretion, energy_density"),
        ({"library": "walleye"}, "needs the food's energy density"),
        ({"food_energy": "3350", "library": "walleye"}, "needs a unit"),
        ({"food_energy": "3350 J/g", "library": "waleye"}, "Did you mean 'walleye'?"),
        ({"food_energy": "3350 J/g", "library": "bowfin"}, "has no"),
        ({"food_energy": "3350 J/g", "library": "walleye", "temperature": "40 degC"}, "lethal"),
    ],
)
def test_what_a_budget_lacks_is_explained(options, expected):
    with pytest.raises(fw.InputError) as caught:
        fw.ration(fish(), **{"temperature": "10 degC"} | options)
    assert expected in str(caught.value)


def through_a_web(folder, table, water, species, growth):
    """Solve a web of one fish on a food of fixed mercury."""
    first = table.iloc[0]
    tables = {
        "species": pd.DataFrame(
            [
                {"species": "fish", "kind": "fish", "lipid": 0.05, "nonlipid": 0.2, **species},
                {
                    "species": "prey",
                    "kind": "food",
                    "lipid": 0.02,
                    "nonlipid": 0.1,
                    "energy_density": "3350 J/g",
                },
            ]
        ),
        "diet": pd.DataFrame({"predator": ["fish"], "prey": "prey", "share": 1}),
        "zones": pd.DataFrame({"zone": ["lake"]}),
        "chemicals": pd.DataFrame({"chemical": ["hg"], "kind": "mercury"}),
        "growth": table[["age [year]", "weight [g]"]].assign(species="fish", **growth),
        "temperature": water,
        "concentrations": pd.DataFrame(
            {"species": ["fish", "prey"], "chemical": "hg", "role": ["initial", "fixed"]}
            | {"concentration [ug/g ww]": [first[HG], first[DIET]]}
        ),
    }
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "web.toml").write_text("format = 1\n")
    return fw.load(folder).solve()


@pytest.fixture(scope="module")
def dwarfs():
    """Lac Sérigny's dwarf whitefish, which mature at 3, and its water."""
    table = pd.read_csv(DATA / "trudel_whitefish.csv").query("site == 'lac_serigny' and species == 'dwarf_whitefish'")
    days = np.arange(1, 366)
    return table, pd.DataFrame({"day": days, "temperature [degC]": 3.8 + 9.5 * np.exp(-(((days - 223) / 61) ** 2))})


@pytest.mark.parametrize(("column", "tolerance"), [(RATION, 0.0185), ("constant_ration [g/g/d]", 1e-10)])
def test_a_web_fed_the_rations_returns_the_measured_mercury(tmp_path, dwarfs, column, tolerance):
    rations = fw.ration(*dwarfs).rations[column].tolist()
    result = through_a_web(tmp_path, *dwarfs, {"maturity_age": 3}, {RATION: [*rations, None]})
    ends = result.concentrations.query("species == 'fish'")["wet_end [ng/g ww]"]
    assert (ends / 1000).tolist() == pytest.approx(dwarfs[0][HG].tolist()[1:], rel=tolerance)


@pytest.mark.slow
def test_a_wisconsin_fish_with_the_implied_activity_eats_the_ration(tmp_path, dwarfs):
    table, water = dwarfs[0].head(2), dwarfs[1]
    ration, found = budget(table, water, library="walleye")
    species = {"library": "walleye", "physiology": "wisconsin", "activity": found["activity"]}
    eaten = through_a_web(tmp_path, table, water, species, {}).budget.query("species == 'fish'")["eaten [g]"]
    assert eaten.tolist() == pytest.approx([ration["eaten [g]"]], rel=0.01)
