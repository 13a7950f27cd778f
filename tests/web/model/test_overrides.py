"""What `set`, `scale`, scenarios and years do to typed values. Expected values are worked from the tank's balance."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sites import LAKE, TANK, WET, folder, frame, pick, values, web

import foodweb as fw

HISTORY = "zone,chemical,year,water [ug/L],water_sd\ntank,x,2000,0.02,0.01\ntank,x,2010,0.004,0.001"


def trout(site, **options):
    """It holds 25 from its food, and 5,000 times its water."""
    return pick(site.solve(**options).concentrations, species="trout")


def drawn(site, parameter, **options):
    return fw.uncertainty(site, 4, 0, **options).distributions.query("parameter == @parameter").iloc[0]


def test_a_year_is_linear_between_rows_with_its_spread_and_held_outside_them():
    site = web(TANK, exposure=HISTORY)
    assert [trout(site, year=year) for year in (None, 2005, 2010, "latest")] == pytest.approx([125, 85, 45, 45])
    assert drawn(site, "water", year=2005)["sd"] == pytest.approx(0.0055)
    with pytest.warns(fw.InputWarning, match="runs from 2000 to 2010"):
        assert trout(site, year=2050) == pytest.approx(45)
    with pytest.warns(fw.InputWarning, match="has no years"):
        trout(web(TANK), year=2005)
    with pytest.raises(fw.InputError, match="not a year"):
        trout(site, year="recent")


def test_a_value_is_for_the_year_in_force_and_the_others_follow():
    site = web(TANK, exposure=HISTORY)
    with pytest.warns(fw.InputWarning, match="default year, and that of 2010 moves in proportion"):
        assert trout(site.set(water="0.04 ug/L"), year=2010) == pytest.approx(65)
    later = fw.load(site, year=2010, set={"water": "0.008 ug/L"})
    assert [trout(later), trout(later, year=2000)] == pytest.approx([65, 225])
    assert fw.simulate(later, 1).history["year"].unique().tolist() == [2010]


def test_years_follow_a_value_that_was_0_by_its_difference():
    site = web(TANK, exposure="zone,chemical,year,water [ug/L]\ntank,x,2000,0\ntank,x,2010,0.02")
    assert [trout(site.set(water=f"{value} ug/L"), year=2010) for value in (0, 0.01)] == pytest.approx([125, 175])


def test_a_stand_in_hands_on_its_years_and_its_spread():
    site = web(TANK, exposure=HISTORY.replace("water", "water_total")).set(water="0.04 ug/L")
    assert trout(site, year=2010) == pytest.approx(65)
    assert drawn(site, "water")["sd"] == pytest.approx(0.02)
    assert trout(web(TANK, exposure=HISTORY).set(water_total="0.04 ug/L"), year=2010) == pytest.approx(65)


def test_the_narrower_of_the_two_kinds_of_water_wins():
    site = web(TANK, zones="zone,temperature [degC]\ntank,10\nvat,10", exposure=TANK["exposure"] + "\nvat,x,0.02")
    found = site.set({"vat.water_total": "0.01 ug/L", "water": "0.04 ug/L"}).solve().concentrations
    assert found.query("species == 'trout'")[WET].tolist() == pytest.approx([225, 75])


def test_a_temperature_keeps_its_sd_and_another_value_its_relative_spread():
    site = web(TANK, rates=None, exposure=HISTORY, zones="zone,temperature [degC],temperature_sd\ntank,10,1")
    site = site.set(temperature="20 degC", water="0.06 ug/L")
    assert [drawn(site, name)["sd"] for name in ("temperature", "water")] == pytest.approx([1, 0.03])


@pytest.mark.parametrize(("narrow", "wide"), [("trout", "fish"), ("solvents", "hydrophobic"), ("x", "solvents")])
def test_a_name_beats_a_group_and_a_group_a_kind_with_the_same_members(narrow, wide):
    site = web(TANK, chemicals="chemical,log_kow,group\nx,6,solvents")
    pairs = [(f"{narrow}.metabolism", "0.005 1/d"), (f"{wide}.metabolism", "1 1/d")]
    assert [trout(site.set(dict(order))) for order in (pairs, pairs[::-1])] == pytest.approx([100, 100])


def test_names_that_cross_give_one_answer_and_say_which():
    site = web(TANK, zones="zone,temperature [degC]\ntank,10\nvat,10", exposure=TANK["exposure"] + "\nvat,x,0.02")
    pairs = [("trout.lipid", "10 %"), ("vat.lipid", "20 %")]
    for order in (pairs, pairs[::-1]):
        with pytest.warns(fw.InputWarning, match="trout.lipid: this and set, vat.lipid overlap"):
            found = site.set(dict(order)).solve().concentrations
        assert found["lipid [ng/g lipid]"].tolist() == pytest.approx([1000, 1250, 250, 1250])


def test_a_plant_is_reached_only_by_name_whatever_the_value():
    pond = fw.load("pond").set({"phytoplankton.metabolism": "0.1 1/d"})
    for changed in (pond.set(metabolism="0 1/d"), pond.scale(metabolism=2)):
        assert changed.solve().rates["kM [1/d]"][0] == 0.1


def test_a_factor_multiplies_formulas_and_factors_given_together_do_not_compound():
    pond = fw.load("pond")
    ratios = pond.scale({"ration": 2, "large_fish.ration": 3}).scale(ration="50%").solve().rates["ration [g/g/d]"]
    assert (ratios / pond.solve().rates["ration [g/g/d]"])[1:].tolist() == pytest.approx([1] * 5 + [1.5])
    assert pick(pond.scale(sediment=2).solve().inputs, "value", parameter="sediment") == "x 2"
    np.testing.assert_allclose(
        values(pond.scale(sediment=2).solve()), values(pond.set(sediment="250 ug/g OC").solve())
    )  # 5 µg/L of pore water at a Koc of 25,000 is 125


def test_a_factor_on_a_remainder_and_on_an_energy_density_from_composition():
    assert pick(web(TANK).scale(nonlipid=0.5).solve().concentrations, "lean_dry [ng/g nonlipid]", species="trout") == (
        pytest.approx(1250)
    )
    lake = web(LAKE).set(physiology="wisconsin", p=0.5)
    typed = lake.set({"feed.energy_density": f"{1.2 * (35.5 * 0.04 + 20.08 * 0.18)} kJ/g"})
    np.testing.assert_allclose(values(lake.scale({"feed.energy_density": 1.2}).solve()), values(typed.solve()))


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({"moisture": 2}, "outside its range"),
        ({"diet_efficiency": 3}, "scaled diet_efficiency outside its range"),
        ({"physiology": 2}, "cannot be multiplied"),
        ({"weight": -1}, "negative"),
        ({"weight": "2 kg"}, "wrong kind of unit"),
    ],
)
def test_a_factor_that_cannot_be(factors, words):
    with pytest.raises(fw.InputError, match=words):
        fw.load("pond").scale(factors).solve()


def test_a_factor_on_nothing_says_so():
    with pytest.warns(fw.InputWarning, match="preferred_temperature has no effect"):
        fw.load("pond").scale(preferred_temperature=2).solve()


def test_an_ages_weight_moves_that_classs_year_and_the_last_row_can_still_be_named():
    site = web(LAKE).set({"perch.2.weight": "60 g", "perch.4.weight": "150 g"})
    budget = site.solve().budget
    assert budget[["weight_start [g]", "weight_end [g]"]].to_numpy().ravel() == pytest.approx(
        [10, 40, 60, 120, 80, 150]
    )


def test_a_growth_table_that_starts_late_with_no_initial():
    late = {"growth": "species,age,weight [g]\nperch,3,80\nperch,4,110"}
    with pytest.warns(fw.InputWarning, match="growth table, row 2.*starts at age 3 with no initial"):
        web(LAKE, **late).set(initial="none").solve()


def test_a_percentage_keeps_its_meaning_in_a_copy(tmp_path):
    species = (
        "species,kind,weight [g],lipid [%],lipid_sd,moisture,sample\nfeed,food,,5,,75%,007\ntrout,fish,100,5,2%,0.75,"
    )
    site = web(TANK, species=species, rates=None, uncertainty="parameter,relative,sd\nwater,true,150%")
    for name in ("copy", "copy.xlsx"):
        site.save(tmp_path / name)
        copy = fw.load(tmp_path / name)
        assert [drawn(copy, name)["sd"] for name in ("lipid", "water")] == pytest.approx([0.02, 1.5])
        assert copy.tables["species"]["sample"][0] == "007"


def test_tables_say_that_overrides_are_not_in_them():
    with pytest.warns(fw.InputWarning, match="without the overrides of water"):
        assert web(TANK).set(water="1 ug/L").tables["exposure"]["water [ug/L]"].item() == 0.02


def test_the_graph_keeps_a_species_value_beside_a_chemicals_and_its_preset(tmp_path):
    species = (
        "species,kind,weight [g],lipid,moisture,metabolism [1/d]\nfeed,food,,0.05,0.75,\ntrout,fish,100,0.05,0.75,0.02"
    )
    site = web(
        TANK,
        species=species + "\npike,fish,900,0.05,0.75,",
        diet=TANK["diet"] + "\npike,trout,1",
        chemicals="chemical,log_kow,metabolism [1/d]\nx,6,\ny,5,0.001",
        exposure=TANK["exposure"] + "\ntank,y,1",
        concentrations=TANK["concentrations"] + "\nfeed,y,fixed,5",
        rates=None,
        preset="mcleod",
    )
    site.save(tmp_path / "site.graphml")
    rest = {name: table for name, table in site.tables.items() if name not in ("species", "diet")}
    again = fw.Web.from_graph(nx.read_graphml(tmp_path / "site.graphml"), **rest)
    np.testing.assert_allclose(values(again.solve()), values(site.solve()))
    assert not site.graph.graph["averaged"] and site.set({"x.trout.metabolism": "0 1/d"}).graph.graph["averaged"]
    with pytest.warns(fw.InputWarning, match="leaves out the web's rates"):
        fw.Web.from_graph(
            web(TANK).graph, **{k: frame(TANK[k]) for k in ("zones", "chemicals", "exposure", "concentrations")}
        )


def test_a_web_with_a_bare_spread_above_1_opens_but_is_not_drawn(cli, tmp_path):
    path = folder(tmp_path / "site", TANK, uncertainty="parameter,relative,sd\nwater,true,25")
    with pytest.warns(fw.InputWarning, match="2500%"):
        assert trout(fw.load(path)) == pytest.approx(125)
    for command in (["check", path], ["uncertainty", path], ["zones", "pond", "--samples", 3, "--error", 30]):
        assert (cli(*command).code, "write" in cli(*command).err) == (2, True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"species": TANK["species"].replace("lipid", "lipid [%]").replace("100,0.05", "100,550")}, r"\[0, 100\] %"),
        ({"concentrations": "species,chemical,role,concentration [ng/g],concentration_sd\nfeed,x,fixed,50,25%"}, "relative = true"),
        ({"parameters": {"respiration_intercept": "0.01 g/g/d dw"}}, "cannot be given per dw"),
        ({"parameters": {"lipid": "x 2"}}, "Put it in a scenario"),
    ],
)  # fmt: skip
def test_a_value_in_the_wrong_terms(changes, words):
    with pytest.raises(fw.InputError, match=words):
        web(TANK, **changes)


def test_commands_take_years_and_factors_and_name_the_year(cli, tmp_path):
    path = folder(tmp_path / "site", TANK, exposure=HISTORY)
    ran = cli("run", path, "--year", 2010, "--scale", "water=2", "--out", tmp_path / "out")
    assert "exposure of year 2010" in ran.out
    assert pick(pd.read_csv(tmp_path / "out" / "concentrations.csv"), species="trout") == pytest.approx(65)
    for command in ("sources", "zones", "uncertainty --draws 5", "sensitivity --of trout --draws 8"):
        assert "exposure of year 2000" in " ".join(cli(*command.split(), path).out.split())
    ran = cli(
        "cleanup",
        path,
        *["--species", "trout", "--chemical", "x", "--target", "35ppb", "--with-water", "--set", "water=8ng/L"],
    )
    assert "exposure of year 2010" in ran.out and "by 0.25:" in ran.out


def test_a_formula_is_not_scaled_to_a_value_that_could_not_be_typed():
    with pytest.raises(fw.InputError, match="scaled koc outside its range"):
        fw.load("detroit_river").scale(koc=0).solve()
