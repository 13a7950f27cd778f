"""Uptake and depuration tests, against curves integrated numerically and a published fit."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import foodweb as fw

DAYS = np.array([0, 1, 3, 7, 14, 21, 28, 31, 35, 42, 56], dtype=float)
TIME, TISSUE = "time [d]", "concentration [ng/g ww]"


def integrate(uptake, k2, *, growth=(0, 0), initial=0.0, days=DAYS, uptake_days=28):
    """Burden and weight by numerical integration, so nothing is shared with the closed form."""

    def change(_, state, exposed):
        burden, weight = state
        return [exposed * uptake * weight - k2 * burden, growth[not exposed] * weight]

    how = {"rtol": 1e-10, "atol": 1e-12, "dense_output": True, "method": "DOP853"}
    first = solve_ivp(change, (0, uptake_days), [initial * 5, 5], args=(True,), **how)
    second = solve_ivp(change, (uptake_days, days.max()), first.y[:, -1], args=(False,), **how)
    burden, weight = np.transpose([(first if day <= uptake_days else second).sol(day) for day in days])
    return pd.DataFrame({TIME: days, TISSUE: burden / weight, "weight [g]": weight})


def plain(uptake=800, k2=0.08, **more):
    """By default k1 = 400 L/kg/d at 2 µg/L."""
    return integrate(uptake, k2, **more).drop(columns="weight [g]")


def estimates(table, exposure="2 ug/L", uptake_days=28, **options):
    return fw.kinetics(table, exposure, uptake_days, **options).parameters.set_index("parameter")


def refusal(table, exposure="2 ug/L", uptake_days=28, **options):
    with pytest.raises(fw.InputError) as caught:
        fw.kinetics(table, exposure, uptake_days, **options)
    return str(caught.value)


@pytest.mark.parametrize("log", [False, True])
def test_a_test_by_water_gives_its_constants_and_no_warning(log):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = estimates(plain(), log=log)
    expected = {"k1": 400, "k2": 0.08, "half_life": np.log(2) / 0.08, "bcf": 5000}
    assert found["value"].to_dict() == pytest.approx(expected, rel=1e-6)
    assert found["unit"].tolist() == ["L/kg/d", "1/d", "d", "L/kg"]


def test_a_test_by_diet_gives_assimilation_and_bmf():
    # Li (2018), chapter 2: methylmercury in goldfish, whose BMF is ration × efficiency / k2.
    table = plain(0.98 * 0.06 * 1860, 0.010)
    found = estimates(table, "1.86 ug/g", ration="6 %/d")["value"]
    assert found[["assimilation_efficiency", "bmf", "k1"]].tolist() == pytest.approx([0.98, 5.88, 0.0588])
    assert "assimilation_efficiency" not in estimates(table, "1.86 ug/g").index
    with pytest.warns(fw.InputWarning, match="more than was eaten"):
        estimates(table, "1.86 ug/g", ration="0.03 g/g/d")


@pytest.mark.parametrize(
    ("header", "factor", "exposure", "unit"),
    [
        ("concentration [mg/kg]", 1e-3, "2000 ng/L", "L/kg/d"),
        ("concentration [pg/g lipid]", 1e3, "0.002 mg/L", "L/kg lipid/d"),
        ("concentration [Bq/g]", 1e-3, "2 Bq/L", "L/kg/d"),
        ("concentration [nmol/g]", 1, "2 umol/L", "L/kg/d"),
    ],
)
def test_other_units_give_the_same_k1(header, factor, exposure, unit):
    table = pd.DataFrame({"time [h]": DAYS * 24, header: plain()[TISSUE] * factor})
    found = estimates(table, exposure)
    assert found.loc[["k1", "k2"], "value"].tolist() == pytest.approx([400, 0.08], rel=1e-6)
    assert found.loc["k1", "unit"] == unit


def noisy(seed, replicates=3):
    table = pd.concat([plain()] * replicates, ignore_index=True)
    table[TISSUE] *= np.random.default_rng(seed).lognormal(-0.02, 0.2, len(table))
    return table


@pytest.mark.parametrize("log", [False, True])
def test_noisy_samples_give_the_least_squares_answer(log):
    table = noisy(1).query(f"`{TIME}` > 0")
    scale = np.log if log else np.asarray

    def model(t, k1, k2):
        return scale(2 * k1 / k2 * (np.exp(-k2 * np.maximum(t - 28, 0)) - np.exp(-k2 * t)))

    expected, _ = curve_fit(model, table[TIME], scale(table[TISSUE]), p0=(300, 0.1))
    assert estimates(table, log=log).loc[["k1", "k2"], "value"].tolist() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_they_say():
    exact = pd.concat([plain()] * 3, ignore_index=True)
    rng, truth = np.random.default_rng(0), np.array([400, 0.08, np.log(2) / 0.08, 5000])
    hits = []
    for _ in range(60):
        table = exact.assign(**{TISSUE: exact[TISSUE] * rng.lognormal(-0.02, 0.2, len(exact))})
        found = estimates(table, confidence=0.8)
        hits.append((found["low"] < truth) & (truth < found["high"]))
    assert np.mean(hits, axis=0) == pytest.approx(0.8, abs=0.12)


def test_the_interval_of_a_straight_line_is_the_usual_one():
    days = np.array([0, 3, 7, 14, 28, 56])
    logs = 8 - 0.05 * days + np.random.default_rng(6).normal(0, 0.1, len(days))
    line = stats.linregress(days, logs)
    limits = -line.slope + stats.t.ppf([0.025, 0.975], len(days) - 2) * line.stderr
    found = estimates(pd.DataFrame({TIME: days, TISSUE: np.exp(logs)}), None, 0, log=True)
    assert found.loc["k2", ["low", "high"]].tolist() == pytest.approx(limits, rel=1e-5)
    assert found.loc["half_life", ["high", "low"]].tolist() == pytest.approx(np.log(2) / limits, rel=1e-5)


def test_a_small_tests_limits_are_where_the_f_test_rejects():
    days, seen = np.array([1.0, 2, 3, 5, 7]), np.array([170.0, 285, 300, 330, 385])
    found = estimates(pd.DataFrame({TIME: days, TISSUE: seen}), "2 ug/L", 7)
    rates = np.geomspace(0.01, 10, 20001)[:, None]
    shapes = 1 - np.exp(-rates * days)
    at_k2 = seen @ seen - (shapes @ seen) ** 2 / (shapes**2).sum(axis=1)
    allowed = at_k2.min() * (1 + stats.f.ppf(0.95, 1, 3) / 3)
    assert found.loc["k2", ["low", "high"]].tolist() == pytest.approx(rates[at_k2 < allowed][[0, -1], 0], rel=1e-3)
    for end in ("low", "high"):
        for plateaus in (2 * found.at["bcf", end], 2 * found.at["k1", end] / rates):
            assert ((seen - plateaus * shapes) ** 2).sum(axis=1).min() == pytest.approx(allowed, rel=1e-3)


def test_nondetects_are_fitted_by_their_likelihood():
    days = np.arange(0.0, 40, 4)
    logs = 5 - 0.1 * days + np.random.default_rng(2).normal(0, 0.3, len(days))
    below = logs < np.log(12)

    def cost(p):
        line, sd = p[0] - p[1] * days, np.exp(p[2])
        return -np.where(below, stats.norm.logcdf(np.log(12), line, sd), stats.norm.logpdf(logs, line, sd)).sum()

    k2 = optimize.minimize(cost, [5, 0.1, -1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x[1]
    typed = pd.DataFrame({TIME: days, TISSUE: np.where(below, "<12", np.exp(logs).astype(str))})
    flagged = pd.DataFrame(
        {
            TIME: days,
            "conc": np.exp(logs) * ~below,
            "UOM": "ng/g",
            "Qual": np.where(below, "U", ""),
            "MDL [ug/g]": 0.012,
        }
    )
    assert below.sum() > 1
    for table in (typed, flagged):
        assert estimates(table, None, 0, log=True).at["k2", "value"] == pytest.approx(k2, rel=1e-4)


def test_growth_is_taken_out_of_k2():
    table = integrate(800, 0.03, growth=(0.02, 0.02))
    expected = {"k1": 400, "k2": 0.03, "growth_rate": 0.02, "k2_with_growth": 0.05, "bcf_growing": 8000}
    expected |= {"bcf": 400 / 0.03, "half_life": np.log(2) / 0.03}
    assert estimates(table)["value"].to_dict() == pytest.approx(expected, rel=1e-6)
    given = estimates(table.drop(columns="weight [g]"), growth_rate="2 %/d")
    assert given["value"].to_dict() == pytest.approx(expected, rel=1e-6)
    assert estimates(table, growth="none").loc["k2", "value"] == pytest.approx(0.05)


def test_growth_that_stops_at_depuration_is_noticed_and_can_be_followed():
    table = integrate(800, 0.03, growth=(0.03, 0.0))
    with pytest.warns(fw.InputWarning, match="--growth phases"):
        estimates(table)
    found = estimates(table, growth="phases")["value"]
    assert found[["k1", "k2", "growth_rate"]].tolist() == pytest.approx([400, 0.03, 0.03], rel=1e-6)


def test_growth_left_in_is_that_of_depuration_for_k2_and_of_uptake_for_the_bcf():
    found = estimates(integrate(800, 0.03, growth=(0.02, 0.005)), growth="phases")["value"]
    expected = {"growth_rate_depuration": 0.005, "k2_with_growth": 0.03 + 0.005, "bcf_growing": 400 / (0.03 + 0.02)}
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)


def test_the_error_of_the_growth_rate_reaches_k2():
    table = integrate(800, 0.03, growth=(0.02, 0.02))
    table["weight [g]"] *= np.random.default_rng(2).lognormal(0, 0.1, len(table))
    width = estimates(table).eval("high - low")
    assert width["k2"] == pytest.approx(width["growth_rate"], rel=1e-3)
    assert width["k2_with_growth"] < 1e-3 * width["k2"]


@pytest.mark.parametrize("form", ["word", "option", "column", "flag"])
def test_controls_are_subtracted(form):
    background = 300 + 4 * DAYS
    dosed = plain().assign(**{TISSUE: lambda table: table[TISSUE] + background})
    controls = pd.DataFrame({TIME: DAYS, TISSUE: background}).iloc[::2]
    table, options = {
        "word": (pd.concat([dosed.assign(treatment="high"), controls.assign(treatment="Control")]), {}),
        "option": (pd.concat([dosed.assign(tank=1), controls.assign(tank=2)]), {"control": {"tank": 2}}),
        "column": (dosed.assign(**{"control [ug/g]": background / 1000}), {}),
        "flag": (pd.concat([dosed.assign(control="no"), controls.assign(control="yes")]), {}),
    }[form]
    assert estimates(table, **options).loc[["k1", "k2"], "value"].tolist() == pytest.approx([400, 0.08])


def test_animals_that_start_contaminated():
    found = estimates(plain(initial=1500))["value"]
    assert found[["k1", "k2", "initial"]].tolist() == pytest.approx([400, 0.08, 1500], rel=1e-6)


def test_depuration_alone_on_logarithms_is_the_slope_of_a_line():
    days = np.repeat([0, 7, 14, 28, 56, 84], 3)
    tissue = 3130 * np.exp(-0.01 * days + np.random.default_rng(3).normal(0, 0.1, len(days)))
    found = estimates(pd.DataFrame({TIME: days, TISSUE: tissue}), None, 0, log=True)
    assert found.loc["k2", "value"] == pytest.approx(-np.polyfit(days, np.log(tissue), 1)[0], rel=1e-6)
    assert found.index.tolist() == ["k2", "half_life", "initial"]


def test_no_loss_gives_no_bcf():
    with pytest.warns(fw.InputWarning, match="no loss"):
        found = estimates(integrate(800, -0.002, growth=(0.02, 0.02)))
    assert found.loc["k1", "value"] == pytest.approx(400)
    assert found.loc[["k2", "half_life", "bcf"], "value"].isna().all()


def test_a_loss_within_the_noise_gives_no_upper_limit():
    table = plain(k2=0.001)
    table[TISSUE] *= 1 + 0.2 * (-1) ** np.arange(len(table)) * (DAYS < 56)
    with pytest.warns(fw.InputWarning, match="cannot be told from 0"):
        found = estimates(table)
    assert found.loc[["half_life", "bcf"], "high"].tolist() == [np.inf, np.inf]
    assert 0 < found.loc["bcf", "low"] < found.loc["bcf", "value"]


def two_levels(column="expw"):
    """With no units, as the rbioacc package keeps its tests."""
    levels = [plain(k1 * level).assign(**{column: level}) for k1, level in ((60, 0.00041), (10, 0.0044))]
    return pd.concat(levels).rename(columns={TIME: "time", TISSUE: "conc"})


def test_two_exposure_levels_are_refused_until_one_is_picked(cli, tmp_path):
    two_levels().to_csv(path := tmp_path / "trout.csv", index=False)
    command = ("kinetics", path, "--exposure", "0.0044 ug/mL", "--uptake-days", 28)
    command += ("--time-unit", "d", "--concentration-unit", "ug/g")
    ran = cli(*command)
    assert ran.code == 2
    assert "column 'expw'" in ran.err and "--where" in ran.err
    assert "not that of --exposure" in cli(*command, "--where", "expw=0.00041").err
    ran = cli(*command, "--where", "expw=4.4e-3", "--out", tmp_path / "out")
    assert (ran.code, ran.err) == (0, "")
    written = pd.read_csv(tmp_path / "out" / "kinetics.csv")
    assert written.columns.tolist() == ["parameter", "value", "low", "high", "unit"]
    assert written["value"][0] == pytest.approx(10)
    assert list(json.loads((tmp_path / "out" / "run.json").read_text())["inputs"]) == [str(path)]


def test_levels_under_any_other_name_are_noticed():
    with pytest.warns(fw.InputWarning, match="column 'aquarium': the rows differ"):
        estimates(two_levels("aquarium"), 0.0044)


def test_replicates_and_clean_water_in_depuration_are_no_levels():
    table = noisy(4).assign(tank=np.repeat(["A", "B", "C"], len(DAYS)))
    table["exposure [ng/L]"] = np.where(table[TIME] <= 28, 2000, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert estimates(table).loc["k1", "value"] == pytest.approx(400, rel=0.2)


def test_a_clock_that_starts_again_at_depuration_is_refused():
    table = plain().assign(phase=np.where(DAYS > 28, "depuration", "uptake"))
    table[TIME] = np.where(DAYS > 28, DAYS - 28, DAYS)
    assert "row 9, column 'phase': day 3 is not in depuration" in refusal(table)


def test_a_wrong_length_of_uptake_is_noticed():
    with pytest.warns(fw.InputWarning, match="Check --uptake-days"):
        estimates(noisy(5), uptake_days=14)


def test_every_problem_is_reported_with_its_place():
    table = plain().astype(str)
    table.loc[2, TISSUE], table.loc[3, TISSUE], table.loc[4, TIME], table.loc[5, TIME] = (
        "ND",
        "-4",
        "",
        "-1",
    )
    message = refusal(table, "2 kg", confidence=95)
    places = [f"row 4, column '{TISSUE}'", f"row 5, column '{TISSUE}'", f"row 6, column '{TIME}'"]
    for place in (*places, f"row 7, column '{TIME}'", "--exposure", "--confidence"):
        assert f"{place}:" in message


@pytest.mark.parametrize(
    ("change", "options", "expected"),
    [
        (None, {"exposure": "2"}, "the exposure needs a unit"),
        (None, {"exposure": "2 ppb"}, "in water or in food"),
        (None, {"exposure": "2 Bq/L"}, "by activity"),
        (None, {"exposure": "0 ug/L"}, "gives no uptake"),
        (None, {"exposure": None}, "exposure is missing"),
        (None, {"uptake_days": None}, "length of uptake is missing"),
        (None, {"ration": "0.02 g/g/d"}, "not the ration of a test by diet"),
        (None, {"exposure": "2 ug/g", "ration": "2"}, "ration needs a unit"),
        (None, {"time_unit": "h"}, "the header says d"),
        (None, {"where": ["tank=A"]}, "no column 'tank'"),
        (None, {"growth": "phases"}, "too few weights"),
        (lambda t: t.rename(columns={TISSUE: "conc"}), {}, "concentrations need a unit"),
        (lambda t: t.rename(columns={TISSUE: "pcb"}), {}, "no column concentration"),
        (lambda t: t.rename(columns={TISSUE: "conc [ug/L]"}), {}, "not a concentration in an animal"),
        (lambda t: t.head(3), {}, "too few samples"),
        (lambda t: t.assign(**{TISSUE: 0}), {}, "nothing was taken up"),
        (lambda t: t.assign(**{TISSUE: 5.0 * ((DAYS > 0) & (DAYS <= 28))}), {}, "finished changing"),
        (lambda t: t.assign(**{TISSUE: t[TISSUE] * (DAYS < 56)}), {"log": True}, "has no logarithm"),
    ],
)
def test_bad_input_is_explained(change, options, expected):
    assert expected in refusal(change(plain()) if change else plain(), **options)


@pytest.mark.parametrize("where", [["tank=A*", "tank!=A2"], ["tank!=A2", "tank=A*"], ["tank!=A2", "tank=A1"]])
def test_conditions_hold_in_any_order(where):
    table = pd.concat([plain(uptake).assign(tank=tank) for tank, uptake in (("A1", 800), ("A2", 100), ("B1", 50))])
    assert estimates(table, where=where).at["k1", "value"] == pytest.approx(400)


def test_a_column_of_bases_is_not_lost_where_the_unit_comes_from_an_option():
    table = plain().rename(columns={TISSUE: "conc"})
    table["basis"] = np.where(table[TIME] > 28, "dry", "wet")
    assert "column 'basis'" in refusal(table, concentration_unit="ng/g")
    assert "one basis" in refusal(table, unit="ng/g")
