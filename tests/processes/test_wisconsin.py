"""Expected values are from runs of Fish Bioenergetics 4, version 1.1.8 (Deslauriers et al. 2017)."""

import numpy as np
import pandas as pd
import pytest
from sites import LAKE, frame, web

import foodweb as fw
from foodweb.catalogue import library

PREY = ["zoo", "benthos", "fish"]
COLD = {1: 2, 90: 3, 160: 8, 230: 13, 300: 9, 365: 2.5}
WARM = {1: 3, 60: 4, 120: 13, 200: 26, 250: 22, 320: 8, 365: 3.5}
MIXED = {1: [0.6, 0.4, 0], 150: [0.3, 0.4, 0.3], 365: [0.1, 0.3, 0.6]}
ENERGY = {1: [2200, 3300, 5200], 200: [2600, 3600, 6100], 365: [2300, 3400, 5600]}


def by_day(table, *columns):
    return pd.DataFrame(
        [(day, *pair) for day, row in table.items() for pair in zip(PREY, row, strict=True)], columns=["day", *columns]
    )


def fish(entry, weights, temperature, diet=MIXED, **given):
    return fw.Web.from_tables(
        species=pd.DataFrame([{"species": "eater", "library": entry}, *({"species": p, "kind": "food"} for p in PREY)]),
        diet=by_day(diet, "prey", "share").assign(predator="eater"),
        seasons=by_day(ENERGY, "species", "energy_density [J/g]"),
        temperature=pd.DataFrame(temperature.items(), columns=["day", "temperature [degC]"]),
        growth=pd.DataFrame({"species": "eater", "age": range(len(weights)), "weight [g]": weights}),
        chemicals=frame("chemical,kind\nmercury,mercury"),
        concentrations=pd.DataFrame(
            {"species": PREY, "chemical": "mercury", "role": "fixed", "concentration": "50 ppb"}
        ),
        parameters={"physiology": "wisconsin", **given},
    )


@pytest.mark.parametrize(
    ("arguments", "given", "weight", "eaten"),
    [
        (("yellow_perch", [65, 122], WARM), {"eater.energy_density": "4500 J/g"}, 122.0001, 434.0743),
        (("lake_trout", [1200, 1800], COLD), {"indigestible": 0.05}, 1800.0001, 6492.270),
        (("northern_pike", [800, 800], WARM), {"food_eaten": "2.5 kg"}, 635.8668, 2500),
        (("bloater", [140, 140], COLD), {"daily_food": "3 g/d"}, 163.5409, 1095),
        (("mysis", [0.005, 0.005], COLD, {1: [1, 0, 0]}), {"p": 0.6}, 0.04427907, 0.6167250),
    ],
)
@pytest.mark.slow
def test_runs_of_fish_bioenergetics_4(arguments, given, weight, eaten):
    year = fish(*arguments, **given).solve().budget.iloc[0]
    assert year[["weight_end [g]", "eaten [g]"]].tolist() == pytest.approx([weight, eaten], rel=1e-6)


@pytest.mark.parametrize(("temperature", "target"), [(15, 3750), (4, 1140)])
@pytest.mark.slow
def test_targets_that_a_bisection_from_p_5_overshoots(temperature, target):
    result = fish("lake_trout", [1000, target], {1: temperature}).solve()
    assert result.budget["weight_end [g]"].item() == pytest.approx(target, rel=1e-9)
    assert result.rates["p"].item() == pytest.approx(0.7, abs=0.0065)


@pytest.mark.parametrize(("target", "words"), [(30_000, "cannot reach its target: the most"), (5, "even with no food")])
@pytest.mark.slow
def test_a_target_out_of_reach_is_said_plainly(target, words):
    with pytest.raises(fw.InputError, match=f"'eater' .age 0. .*{words}"):
        fish("lake_trout", [1000, target], {1: 4}).solve()


def test_a_perch_does_not_live_on_at_40_degrees():
    with pytest.raises(fw.InputError, match=r"'eater'.*lethal temperature, first on day 163"):
        fish("yellow_perch", [65, 122], {1: 3, 200: 40}).solve()


def test_with_p_given_each_class_starts_where_the_last_ended():
    budget = fish("yellow_perch", [20, 21, 22, 23], WARM, p=0.4).solve().budget
    assert budget["weight_start [g]"][1:].tolist() == pytest.approx(budget["weight_end [g]"][:2].tolist())
    assert budget["weight_end [g]"].iloc[-1] > 40


def test_a_power_law_of_energy_density_conserves_energy():
    """With no costs, the energy gained is the energy eaten; a spawning day sheds its share."""
    free = dict.fromkeys(("sda", "egestion", "excretion"), 0) | {"respiration_intercept": 1e-15, "daily_food": "1 g/d"}
    free |= {"eater.energy_form": "power", "eater.energy_intercept": "3 kJ/g", "eater.energy_weight_exponent": 0.1}
    site = fish("yellow_perch", [50, 50], WARM, {1: [1, 0, 0]}, **free).set({"zoo.energy_density": "2 kJ/g"})
    for shed in (0, 0.1):
        end = site.set(spawning_share=shed, spawning_day=1).solve().budget["weight_end [g]"].item()
        assert 3 * end**1.1 == pytest.approx(3 * 50**1.1 * (1 - shed) + 730)


@pytest.mark.parametrize(
    ("form", "of", "expected"),
    [
        ("linear", "age", 2.2),
        ("exponential", "age", 2 * np.exp(0.2)),
        ("power", "weight", 2 * 50**0.1),
        ("linear", "weight", 7),
    ],
)
def test_activity_by_weight_or_age(form, of, expected):
    site = web(LAKE, growth="species,age,weight [g]\nperch,2,50\nperch,3,50").set(
        physiology="wisconsin", solver="steady"
    )
    varying = site.set(activity=2, activity_form=form, activity_of=of, activity_slope=0.1)
    assert varying.solve().rates["p"].item() == pytest.approx(site.set(activity=expected).solve().rates["p"].item())


def test_a_held_weight_fits_p_to_the_growth_rate_in_a_pcb_web():
    given = {"large_fish.physiology": "wisconsin", "large_fish.growth_rate": "0.001 1/d"}
    species = fw.load("pond").tables["species"].assign(library=[None] * 6 + ["walleye"])
    site = fw.load("pond").replace(species=species).set(given)
    steady, seasonal = (site.solve(solver).rates.iloc[-1] for solver in ("steady", "seasonal"))
    assert steady["kG [1/d]"] == pytest.approx(0.001)
    assert seasonal.filter(like="[").tolist() == pytest.approx(steady.filter(like="[").tolist())
    # The budget by hand, at 15 °C and 1 kg, on prey of 4% lipid and 23% nonlipid.
    p, intake = steady["p"], steady["ration [g/g/d]"] * (35.5 * 0.04 + 20.08 * 0.23)
    kept = intake * (1 - 0.158 * 15**-0.222 * np.exp(0.631 * p))
    oxygen_energy = steady["ventilation [L/kg/d]"] * 13.56 * 5 * 0.6 / 1e6  # respiration and digestion
    assert kept * (1 - 0.0292 * 15**0.58 * np.exp(-0.299 * p)) - oxygen_energy == pytest.approx(0.001 * 4.186)


@pytest.mark.slow
def test_a_moving_fish_grows_on_the_mean_of_its_zones():
    site = web(
        LAKE,
        zones="zone,temperature [degC]\ncool,8\nwarm,20",
        temperature=None,
        growth="species,age,weight [g]\nperch,1,10\nperch,2,40",
        movement="species,home,zone,share\nperch,cool,warm,1\nperch,warm,cool,0.5\nperch,warm,warm,0.5",
    ).set(physiology="wisconsin")
    moving, resident = site.solve().budget, site.solve(movement=False).budget
    assert moving["weight_end [g]"].tolist() == pytest.approx([40, 40])
    assert moving["eaten [g]"][0] == pytest.approx(resident["eaten [g]"][1])
    assert resident["eaten [g]"][0] < moving["eaten [g]"][1] < resident["eaten [g]"][1]


@pytest.mark.slow
def test_a_users_own_fb4_table(tmp_path):
    from sites import folder

    (tmp_path / "mine.csv").write_text(
        "Species,Source,CEQ,CA,CB,CQ,CTO,CTM,REQ,RA,RB,RQ,RTO,RTM,ACT,SDA,EGEQ,FA,FB,FG,EXEQ,UA,UB,UG,PREDEDEQ,ED\n"
        "Zander (adult),Kitchell et al. 1977,2,0.25,-0.27,2.3,23,28,2,0.0108,-0.2,2.1,28,33,1,0.15,"
        "2,0.158,-0.222,0.631,2,0.0292,0.58,-0.299,1,4186\n"
    )
    toml = 'format = 1\nwisconsin_table = "../mine.csv"\n[parameters]\nphysiology = "wisconsin"\n'
    site = fw.load(folder(tmp_path / "site", LAKE, toml, species=LAKE["species"].replace("yellow_perch", "zander")))
    site.save(tmp_path / "copy")
    (tmp_path / "mine.csv").unlink()
    expected = web(LAKE).set(physiology="wisconsin").solve().budget["eaten [g]"].tolist()
    assert fw.load(tmp_path / "copy").solve().budget["eaten [g]"].tolist() == pytest.approx(expected)
    assert library.entry("yellow_perch_juvenile").values("wisconsin")["consumption_optimum"] == 29
