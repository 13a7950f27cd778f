"""Generated webs, in which a site's features meet. A new feature joins `Features` and `site`.

Each invariant meets one seasonal web; and among the slow tests three more, and four under the steady solver.
`FOODWEB_EXAMPLES=100 pytest -m slow tests/test_invariants.py` searches further.
"""

import os
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import foodweb as fw

CHEMICALS = {
    "PCB 52": {"group": "PCBs", "metabolism [1/d]": 0.002},
    "PCB153": {"group": "PCBs"},
    "mercury": {"kind": "mercury", "metabolism [1/d]": 0.004},
    "PFOS": {"kind": "pfas", "koc [L/kg]": 2e4},
}
YEARS = (2000, 2004, 2010)


class Features(NamedTuple):
    seed: int
    solver: str
    zones: bool
    movement: bool
    ages: bool
    days: bool
    years: bool
    loops: bool
    fixed_prey: bool
    mercury: bool
    sediment_basis: str
    tissue_basis: str
    water: str
    overrides: bool
    distributions: bool
    ranges: bool
    spawning_run: bool
    water_follows: bool
    salt: bool
    pfas: bool
    receptors: bool
    biotransformation: bool
    sampled: bool


def _features(seed, solver):
    """Most are on, since faults come from features meeting."""
    rng = np.random.default_rng(seed)
    choices = ("dw", "OC"), ("ww", "dw", "lipid"), ("water", "water_total")
    on = (rng.random(10) < 0.7).tolist()
    return Features(
        seed, solver, *on[:8], *(str(rng.choice(own)) for own in choices), *on[8:], *(rng.random(8) < 0.6).tolist()
    )


every_feature = Features(1, "steady", *[True] * 8, "OC", "ww", "water", *[True] * 10)


def on_generated_webs(test):
    """Gives the test its argument `has`. The webs go by its name, so each test meets others."""
    first, cases = zlib.crc32(test.__name__.encode()) % 10**6, []
    for i in range(2 * int(os.environ.get("FOODWEB_EXAMPLES", 4))):
        has = _features(first + i, "seasonal" if i % 2 else "steady")
        if i == 1:
            has = has._replace(loops=False)  # a loop steps through every day, several times over
        cases.append(pytest.param(has, id=f"{has.solver}-{has.seed}", marks=[pytest.mark.slow] * (i != 1)))
    return pytest.mark.parametrize("has", cases)(test)


def tables(has):
    """Algae, a worm, a mussel, a perch and a pike, with two PCBs and perhaps mercury and PFOS."""
    rng = np.random.default_rng([has.seed, 1])
    zones, chemicals = (
        ["up", "down"][: 1 + has.zones],
        ["PCB 52", "PCB153", *["mercury"] * has.mercury, *["PFOS"] * has.pfas],
    )

    def about(value):
        return float(f"{value * rng.uniform(0.7, 1.4):.3g}")

    species = pd.DataFrame(
        {
            "species": ["algae", "worm", "mussel", "perch", "pike"],
            "kind": ["plant", "invertebrate", "invertebrate", "fish", "fish"],
            "weight [g]": [None, about(0.01), about(2), about(50), about(1500)],
            "lipid [%]": [about(value) for value in (1, 2, 1.5, 4, 6)],
            "lipid_sd": [None, 0.3, None, "0.8%", 1],
            "moisture [%]": [85, 80, 82, 75, 72],
            "nonlipid": None,
        }
    )
    species.loc[3, "nonlipid"] = (25 - species.loc[3, "lipid [%]"]) / 100  # all three parts are typed
    diet = [("worm", "sediment", 0.6), ("worm", "algae", 0.4), ("mussel", "algae", 0.8), ("mussel", "particles", 0.2)]
    diet += [("perch", "worm", 0.7), ("perch", "mussel", 0.3), ("pike", "perch", 0.97 if has.loops else 1)]
    diet += [("pike", "pike", 0.03)] * has.loops
    exposure = []
    for zone in zones:
        for chemical in chemicals:
            for year, fall in zip(YEARS, (1, 0.6, 0.2), strict=True) if has.years else [(None, 1)]:
                sediment = about(fall * (50 if has.sediment_basis == "dw" else 1500))
                exposure.append((zone, chemical, year, about(0.01 * fall), sediment, about(sediment / 3), about(100)))
    per = f"[ng/g {has.sediment_basis}]"
    columns = [
        "zone",
        "chemical",
        "year",
        f"{has.water} [ng/L]",
        f"sediment {per}",
        "sediment_sd",
        "particles [ng/g OC]",
    ]
    found = {
        "species": species,
        "diet": pd.DataFrame(diet, columns=["predator", "prey", "share"]),
        "zones": pd.DataFrame({"zone": zones, "sediment_oc [%]": [about(3) for _ in zones], "doc [mg/L]": 1}),
        "chemicals": pd.DataFrame([{"chemical": name, **CHEMICALS[name]} for name in chemicals]),
        "exposure": pd.DataFrame(exposure, columns=columns),
    }
    if has.days:
        found["temperature"] = pd.DataFrame({"day": [20, 200], "temperature [degC]": [about(5), about(16)]})
    else:
        found["zones"] = found["zones"].assign(**{"temperature [degC]": about(12), "temperature_sd": 1.5})
    if has.zones and has.movement:
        stay = rng.uniform(0.5, 0.9, 2).round(2)
        moves = [("pike", a, b, stay[i] if a == b else 1 - stay[i]) for i, a in enumerate(zones) for b in zones]
        found["movement"] = pd.DataFrame(moves, columns=["species", "home", "zone", "share"])
        if has.spawning_run:
            run = pd.DataFrame([{"species": "pike", "home": "down", "zone": "up", "share": 1, "day": 130}])
            found["movement"] = pd.concat([found["movement"].assign(day=[None, None, 300, 300]), run])
    if has.ranges:
        size, unit = ("length", "km") if has.seed % 2 else ("area", "ha")
        found["zones"][f"{size} [{unit}]"] = [about(4) for _ in zones]
        species[f"home_range [{unit}]"], species["home_range_sd"] = (
            [None, None, None, 4, 6],
            [None, None, None, 2, None],
        )
    if has.water_follows:
        found["exposure"].loc[found["exposure"]["chemical"] == "PCB153", f"{has.water} [ng/L]"] = None
        found["zones"]["sediment_water_ratio"] = [about(8) for _ in zones]
    if has.salt:
        found["zones"]["salinity"] = [about(20) for _ in zones]
        found["chemicals"]["kow_correction"] = ["site" if "PCB" in name else None for name in chemicals]
        species["filter_share"], found["zones"]["suspended_solids [mg/L]"] = [None, None, 0.8, None, None], about(20)
    if has.ages:
        growth = {"species": "perch", "age": [0, 1, 2, 3], "weight [g]": [2, about(15), about(45), 90]}
        growth |= {"weight_sd": [None, 1, 4, None], "lipid [%]": [about(4) for _ in range(4)], "moisture [%]": 75}
        found["growth"] = pd.DataFrame(growth)
    if has.fixed_prey:
        fixed = {"species": "mussel", "chemical": chemicals, "role": "fixed"}
        fixed |= {f"concentration [ng/g {has.tissue_basis}]": about(3), "concentration_sd": 0.5}
        found["concentrations"] = pd.DataFrame(fixed)
    if has.mercury:
        found["rates"] = pd.DataFrame({"species": ["algae"], "chemical": "mercury", "baf [L/kg]": about(4e4)})
    if has.biotransformation:
        found["chemicals"]["biotransformation"] = ["library" if name == "PCB153" else None for name in chemicals]
    if has.sampled:
        lists = ["A=1; B=2; C=4; D=2; E=3", "A=2; B=1; C=6; D=2; F=2"]
        found["exposure"]["sediment_samples"] = [lists[row % 2] for row in range(len(exposure))]
        found["exposure"]["sediment_substituted"] = [0.2 if row[1] == "PCB 52" else None for row in exposure]
    if has.receptors:
        _add_receptors(found, has, about)
    if has.distributions:
        rows = [
            {"parameter": "diet", "relative": True, "sd": "20%"},
            {"parameter": "diet_efficiency", "distribution": "uniform", "relative": True, "min": 0.8, "max": 1.2},
            {"parameter": "weight", "species": "pike", "distribution": "normal", "sd": "100 g", "independent": "zone"},
            {
                "parameter": "lipid_absorption",
                "species": "fish",
                "distribution": "triangular",
                "min": 0.85,
                "max": 0.97,
            },
            {"parameter": "particles", "distribution": "uniform", "min": "60 ng/g OC", "max": "150 ng/g OC"},
            {"parameter": has.water, "relative": True, "sd": "30%", "independent": "chemical"},
        ]
        found["uncertainty"] = pd.DataFrame(rows, dtype=object)
    return found


def _add_receptors(found, has, about):
    who = {"receptor": ["angler", "mink", "tern"], "kind": ["person", "mammal", "bird"], "site_share": [0.8, 1, 0.5]}
    found["receptors"] = pd.DataFrame(who | {"weight [g]": [7e4, about(900), about(120)], "weight_sd": [9e3, 80, None]})
    if has.ranges:
        found["receptors"][found["species"].filter(regex=r"home_range \[").columns[0]] = [None, 5, None]
    meals = [("angler", "pike", 0.7), ("angler", "mussel", 0.3), ("mink", "perch", 0.95), ("mink", "sediment", 0.05)]
    meals = pd.DataFrame([*meals, ("tern", "perch", 1)], columns=["predator", "prey", "share"])
    found["diet"] = pd.concat([found["diet"], meals])
    found["species"]["fillet_lipid [%]"] = [None, None, None, None, about(1.5)]
    rows = [
        {"chemical": "PCBs", "library": "pcbs", "coverage": 0.2},
        {"chemical": "PCBs", "receptor": "mink", "endpoint": "noaec", "value": "0.3 mg/kg", "tested_weight": "350 g"},
        {"chemical": "PCBs", "receptor": "bird", "endpoint": "ld50", "value": "2 mg/kg", "tested_weight": "178 g"},
        {"chemical": "PCB153", "receptor": "pike", "endpoint": "tissue", "value": f"900 ng/g {has.tissue_basis}"},
    ]
    found["toxicity"] = pd.DataFrame(rows + [{"chemical": "mercury", "library": "methylmercury"}] * has.mercury)


def site(has, **changed):
    web = fw.Web.from_tables(**tables(has) | changed, solver=has.solver)
    if has.overrides:
        web = web.set({"up.pike.lipid": "7.5 %", "fish.PCB 52.metabolism": "0.003 1/d"})
        web = web.scale({"worm.ration": 1.2, "up.sediment": 1.5})
    return web
