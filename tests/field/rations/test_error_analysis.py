"""The errors of a ration, its sensitivity to each input, and smoothing."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import foodweb as fw

RATION, SD, HG, DIET = "ration [g/g/d]", "sd [g/g/d]", "hg [ug/g ww]", "hg_diet [ug/g ww]"


def steady(**columns):
    return pd.DataFrame({"age": [3, 4], "mature": "no", "weight [g]": 100, HG: 0.3, DIET: 0.05} | columns)


def first(table, **options):
    return fw.ration(table, "10 degC", **options).rations.iloc[0]


def test_a_lognormal_diet_gives_a_lognormal_ration():
    found = first(steady(**{"hg_diet_sd [ng/g]": 15}), draws=10_000)
    sigma = math.sqrt(math.log(1 + 0.3**2))
    exact = stats.lognorm(sigma, scale=found[RATION] * math.exp(sigma**2 / 2))
    names = [f"{name} [g/g/d]" for name in ("mean", "sd", "p05", "p50", "p95")]
    expected = [exact.mean(), exact.std(), *exact.ppf([0.05, 0.5, 0.95])]
    assert found[names].tolist() == pytest.approx(expected, rel=0.03)


def test_an_efficiency_is_never_drawn_above_1():
    found = first(steady(), settings={"diet_efficiency_sd": 0.3})
    assert 0.8 * found[RATION] < found["p05 [g/g/d]"] < found[RATION]


def test_an_error_in_temperature_shifts_the_whole_year():
    found = first(steady(), settings={"temperature_sd": "1 degC"}, draws=4000)
    assert found[SD] / found[RATION] == pytest.approx(0.066, rel=0.05)


def test_small_errors_add_as_the_elasticities_say():
    result = fw.ration(steady(**{"weight [g]": [100, 160], HG: [0.3, 0.4]}), "10 degC", spread="2 %", draws=4000)
    measured = result.sensitivity[result.sensitivity["input"].str.match("hg|weight")]
    expected = 0.02 * np.linalg.norm(measured["elasticity"]) * result.rations[RATION][0]
    assert result.rations[SD][0] == pytest.approx(expected, rel=0.04)


def test_the_seed_alone_decides_the_draws():
    table = steady(hg_sd=0.03, site="a")
    among_others = fw.ration(pd.concat([table.assign(site="b", hg_sd=0.01), table]), "10 degC", seed=7)
    assert among_others.rations[SD][1] == first(table, seed=7)[SD] != first(table, seed=8)[SD]


def test_sensitivities_of_a_steady_fish():
    found = fw.ration(steady(), "10 degC").sensitivity.set_index("input")
    expected = {"hg_diet": -1, "diet_efficiency": -1, "elimination_coefficient": 1, "temperature": 0.66}
    expected["elimination_weight_exponent"] = -0.2 * math.log(100)
    assert found["elasticity"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    changes = found.loc["hg_diet", ["at_minus_10 [%]", "at_plus_10 [%]"]].tolist()
    assert changes == pytest.approx([100 / 0.9 - 100, 100 / 1.1 - 100])
    assert "gsi_female" not in found.index


def population(ages):
    ages = np.asarray(ages)
    body = {"weight [g]": 8 * (ages + 1) ** 2.0, HG: 0.05 * (ages + 1) ** 0.8}
    return pd.DataFrame({"age": ages, "mature": "no", **body, DIET: 0.04})


def caught(rng, each=12):
    """Single fish, scattered about the population's arithmetic means."""
    fish = population(np.repeat(np.arange(1, 6), each))
    for column, sigma in (("weight [g]", 0.15), (HG, 0.3)):
        fish[column] *= rng.lognormal(-(sigma**2) / 2, sigma, len(fish))
    return fish


def test_means_are_those_of_each_age():
    fish = caught(np.random.default_rng(0))
    means = fish.groupby(["age", "mature"]).mean()
    expected = fw.ration(means, "10 degC").rations[RATION].tolist()
    assert fw.ration(fish, "10 degC", smooth="means").rations[RATION].tolist() == pytest.approx(expected)


def test_a_curve_finds_an_exact_power_law_from_fish_of_any_age():
    fish = population([1, 1.3, 2.2, 2.6, 3.1, 3.9, 4.4, 4.5])
    fish.loc[2, HG] = None
    expected = fw.ration(population([1, 2, 3, 4]), "10 degC").rations[RATION].tolist()
    assert fw.ration(fish, "10 degC", smooth="curve").rations[RATION].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("smooth", ["curve", "means"])
def test_smoothing_is_unbiased_and_its_errors_are_the_real_scatter(smooth):
    rng = np.random.default_rng(1)
    surveys = pd.concat([caught(rng).assign(site=str(number)) for number in range(25)])
    found = fw.ration(surveys, "10 degC", smooth=smooth, draws=100).rations.groupby("age")
    truth = fw.ration(population(np.arange(1, 6)), "10 degC").rations[RATION]
    assert found[RATION].mean().mean() == pytest.approx(truth.mean(), rel=0.025)
    assert found[SD].mean().mean() == pytest.approx(found[RATION].std().mean(), rel=0.3)


def test_differing_diet_samples_give_the_standard_error_of_their_mean():
    # The ration is inverse to the diet, and a lognormal's inverse has the same coefficient of variation.
    diets = [0.03, 0.04, 0.06, 0.07]
    found = first(steady(age=[3] * 4 + [4], **{DIET: [*diets, None]}), smooth="means", draws=10_000)
    assert found[SD] / found["mean [g/g/d]"] == pytest.approx(stats.sem(diets) / np.mean(diets), rel=0.03)


def test_a_partly_mature_age_spawns_in_proportion():
    fish = steady(age=[3] * 4 + [4], mature=["yes", "no", "no", "no", "yes"])
    whole = (0.5 * 0.12 * 0.15 + 0.5 * 0.59 * 0.05) / 365
    assert first(fish, smooth="means")["spawning [1/d]"] == pytest.approx(whole / 4)
