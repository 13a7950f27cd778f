"""The bundled webs against the figures that they should reproduce."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sites import WET, frame, pick

import foodweb as fw
from foodweb.results.agreement import statistics

# EPA's KABAM quality-assurance tables, µg/kg ww: runs 3 and 5.
KABAM = [27298.25, 21064.7, 23677.96, 15548.81, 34713.19, 41049.67, 56331.87]
KABAM_WITH_CARBON = [23153.74, 17866.58, 20249.07, 13296.94, 29645, 35078.13, 47974.99]


@pytest.mark.parametrize(
    ("carbon", "expected"), [({}, KABAM), ({"poc": "5 mg/L", "doc": "0.5 mg/L"}, KABAM_WITH_CARBON)]
)
def test_kabam_quality_assurance(carbon, expected):
    assert fw.load("pond", set=carbon).solve().concentrations[WET].tolist() == pytest.approx(expected, rel=1e-5)


def test_kabam_with_rate_constants_given():
    """Run 2 gives the plankton's constants outright; their bodies then no longer matter."""
    rates = frame(
        "species,chemical,k1 [L/kg/d],k2 [1/d],kD [kg/kg/d],kE [1/d]\nphytoplankton,pesticide,8695.652174,1.811254593,,\n"
        "zooplankton,pesticide,42620.89713,12.45915405,0.299082964,0.055873963"
    )
    result = fw.load("pond").replace(rates=rates).set({"phytoplankton.lipid": 0.09}).solve()
    assert result.concentrations[WET][:2].tolist() == pytest.approx(KABAM[:2], rel=1e-5)


def test_detroit_river_matches_an_independent_implementation():
    web = fw.load("detroit_river")
    tmf = web.solve().tmf
    whole = tmf[tmf["zone"] == "river_wide"]
    assert whole["tmf"].tolist() == pytest.approx([1.950, 2.582, 1.153], rel=1e-3)
    assert whole["r2"].tolist() == pytest.approx([0.682, 0.833, 0.062], abs=5e-4)
    assert tmf.query("chemical == 'PCB 153'")["tmf"][1:].tolist() == pytest.approx(
        [2.269, 3.976, 1.958, 4.502, 2.109, 4.060], rel=1e-3
    )
    resident = web.solve(movement=False).tmf.query("chemical == 'PCB 153'")["tmf"]
    assert (round(resident.min(), 2), round(resident.max(), 2)) == (2.58, 2.71)


@pytest.mark.parametrize("composition", ["tissue_growth", "constant_composition"])
def test_bluegill_retention_is_table_4_of_li_2018(composition):
    result = fw.load("bluegill", scenario=composition if "constant" in composition else None).solve()
    published = pd.read_csv(Path(__file__).parent / "data" / "li_2018_table_4.csv")
    assert len(published) == 30
    for chemical, short, points in (("mercury", "hg", 0.6), ("PCB 180", "pcb180", 2.2)):
        ours = [
            pick(result.life, "retained [%]", zone=site, chemical=chemical)
            if age == "all"
            else pick(result.budget, "retained [%]", zone=site, chemical=chemical, age=int(age) - 1)
            for site, age in zip(published["site"], published["age"], strict=True)
        ]
        assert ours == pytest.approx(published[f"{short}_{composition} [%]"].tolist(), abs=points)


def test_carp_as_in_li_2018_chapter_3():
    result = fw.load("asian_carp").solve()
    for species, published in (("bighead_carp", 0.69), ("silver_carp", 0.59)):
        ratio = pick(result.life, "growth_over_elimination", species=species, chemical="mercury")
        assert ratio == pytest.approx(published, abs=0.025)
    silver = result.concentrations.query("species == 'silver_carp' and chemical == 'PCB 180'")
    first = result.daily("silver_carp", "PCB 180")["normalised"][0]
    assert [first, *silver["normalised_end"]] == pytest.approx([0.19, 0.59, 0.57, 0.36, 0.20], abs=0.006)


def test_lake_michigan_matches_an_independent_implementation():
    web = fw.load("lake_michigan")
    totals = web.solve().totals("PCBs")
    trial = {
        ("diporeia", -1): [51, 44, 47],
        ("alewife", 5): [286, 256, 280],
        ("coho_salmon", 2): [270, 214, 265],
        ("lake_trout", 7): [1290, 714, 754],
    }
    for (species, age), expected in trial.items():
        by_zone = totals[(totals["species"] == species) & (totals["age"].fillna(-1) == age)]
        assert by_zone[WET].tolist() == pytest.approx(expected, rel=0.01)
    assert totals.loc[totals[WET].idxmax(), ["zone", "species"]].tolist() == ["saugatuck", "lake_trout"]
    assert (np.diff(totals.query("zone == 'saugatuck' and species == 'lake_trout' and age >= 4")[WET]) > 0).all()
    roaming = web.scenario("coho_roam").solve().totals().query("species == 'coho_salmon' and age == 2")[WET]
    assert roaming.tolist() == pytest.approx([np.mean(trial["coho_salmon", 2])] * 3, rel=0.05)


def test_ottawa_river_as_in_trudel_1999_chapter_2():
    """Table 6: measured rations and field activity predict the mercury, and laboratory activity does not."""
    web = fw.load("ottawa_river")
    fits = {
        (scenario, species): statistics(own).iloc[0]
        for scenario in web.scenarios
        for species, own in web.scenario(scenario).solve().observations.groupby("species")
    }
    for species in ("yellow_perch", "walleye"):
        assert fits["measured_ration", species]["reliability_index"] < 1.2
        assert fits["field_activity", species]["reliability_index"] < 1.2
        assert fits["laboratory_activity", species]["reliability_index"] > 1.5
        assert fits["laboratory_activity", species]["model_bias"] < 1
    in_the_manual = {"yellow_perch": [1.01, 1.56, 1.08], "walleye": [1.05, 1.97, 1.13]}
    for species, indices in in_the_manual.items():
        scenarios = "measured_ration", "laboratory_activity", "field_activity"
        ours = [fits[scenario, species]["reliability_index"] for scenario in scenarios]
        assert ours == pytest.approx(indices, abs=0.005)


def test_california_bay_matches_an_independent_implementation():
    """That one is model-written, and takes 273 and 298 K."""
    expected = pd.read_csv(Path(__file__).parent / "data" / "california_bay_wet_ng_g.csv", index_col=0)
    found = fw.load("california_bay").solve().concentrations.pivot(index="chemical", columns="species", values=WET)
    assert expected.size == found.size == 1950
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=6e-4)


def test_the_starter_is_stonelick_lakes_bluegill_with_monthly_temperatures():
    lakes, starter = (fw.load(name).solve().concentrations for name in ("bluegill", "bluegill_starter"))
    assert starter[WET].tolist() == pytest.approx(lakes.query("zone == 'stonelick_lake'")[WET].tolist(), rel=0.02)
    chemicals = fw.load("bluegill_starter").tables["chemicals"].drop(columns="diet_efficiency")
    with pytest.warns(fw.InputWarning, match="0.9 for mercury and 0.6 for PCB 180"):
        rates = fw.load("bluegill_starter").replace(chemicals=chemicals).solve().rates.query("chemical == 'mercury'")
    assert (rates["kD [g/g/d]"] / rates["ration [g/g/d]"]).tolist() == pytest.approx([0.8] * len(rates))
