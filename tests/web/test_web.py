"""Making, changing, saving and opening a web."""

import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sites import LAKE, TANK, WET, as_text, folder, frame, pick, values, web

import foodweb as fw
from foodweb.catalogue import bundled, library
from foodweb.catalogue.parsing import as_text as typed
from foodweb.catalogue.parsing import parse_value
from foodweb.catalogue.registry import PARAMETERS

ROOT = Path(__file__).parents[2]


def test_a_value_comes_from_the_last_layer_that_gives_it():
    def used(site):
        row = site.solve().inputs.query("parameter == 'nonlipid_sorption' and species == 'trout'").iloc[0]
        return row["value"], row["origin"]

    site = web(TANK, rates=None)
    assert used(site) == (0.035, "default")
    species = "species,zone,kind,weight [g],lipid,moisture,nonlipid_sorption\nfeed,,food,,0.05,0.75,\ntrout,,fish,100,0.05,0.75,0.3"
    for change, value, origin in [
        ({"preset": "mcleod"}, 0.05, "preset mcleod"),
        ({"parameters": {"nonlipid_sorption": 0.1}}, 0.1, "settings, [parameters], nonlipid_sorption"),
        ({"chemicals": frame("chemical,log_kow,nonlipid_sorption\nx,6,0.2")}, 0.2, "chemicals table, row 2"),
        ({"species": frame(species)}, 0.3, "species table, row 3"),
        ({"species": frame(species.replace("\nfeed", "\ntrout,tank,,,,,0.4\nfeed"))}, 0.4, "species table, row 2"),
        ({"rates": frame("species,chemical,nonlipid_sorption\ntrout,x,0.5")}, 0.5, "rates table, row 2"),
    ]:
        site = site.replace(**change)
        assert used(site) == (value, origin)
    site = site.replace(scenarios={"sticky": {"nonlipid_sorption": 0.6}})
    assert used(site.scenario("Sticky"))[0] == 0.6
    assert used(fw.load(site, scenario="sticky", set={"trout.x.nonlipid_sorption": 0.7}))[0] == 0.7


def test_inputs_name_a_zone_only_where_the_value_differs():
    inputs = fw.load("detroit_river", set={"zone_2.walleye.lipid": "8 %"}).solve().inputs
    lipid = inputs.query("parameter == 'lipid'")
    assert pick(lipid, "zone", species="carp") == ""
    assert lipid.query("species == 'walleye'")["value"].tolist() == pytest.approx([0.095] * 2 + [0.08] + [0.095] * 4)
    assert len(inputs.query("parameter == 'water'")) == 21
    assert "assumed" in inputs.query("parameter == 'diet' and species == 'carp'")["note"].iloc[0]


def test_a_later_part_of_the_body_moves_the_remainder():
    def body(given):
        row = web(TANK).set(given).solve().concentrations.iloc[1]
        return [125 / row[f"{name}"] for name in ("lipid [ng/g lipid]", "lean_dry [ng/g nonlipid]")]

    assert body({"trout.lipid": "8 %"}) == pytest.approx([0.08, 0.17])
    assert body({"trout.nonlipid": 0.1}) == pytest.approx([0.05, 0.1])


def test_a_diet_is_replaced_whole_by_zone_then_age():
    foods = "abcd"
    site = web(
        LAKE,
        species="species,kind\nperch,fish\n" + "\n".join(f"{food},food" for food in foods),
        zones="zone\nnorth\nsouth",
        diet="predator,prey,zone,predator_age,share\nperch,a,,,1\nperch,b,,2+,1\nperch,c,north,,1\nperch,d,north,3,1",
        concentrations=pd.DataFrame(
            {"species": list(foods), "chemical": "mercury", "role": "fixed", "concentration [ng/g]": [1, 2, 3, 4]}
        ),
    )
    assert site.set(kd="1 1/d").solve().budget["uptake_food [ng/g/d]"].tolist() == pytest.approx([3, 3, 4, 1, 2, 2])


def test_metabolism_of_a_chemical_spares_plants():
    rates = fw.load("pond", set={"metabolism": "0.1 1/d"}).solve().rates
    assert rates["kM [1/d]"].tolist() == [0] + [0.1] * 6


def test_a_web_is_immutable():
    pond = fw.load("pond")
    before = values(pond.solve())
    changed = pond.set({"large_fish.lipid": 0.1})
    species = pond.tables["species"]
    species["lipid [%]"] = 50
    pond.graph.nodes["large_fish"]["lipid"] = 0.5
    with pytest.raises(AttributeError):
        pond.title = "mine"
    with pytest.raises(nx.NetworkXError):
        pond.graph.add_node("shark")
    assert pond.graph.nodes["large_fish"]["lipid"] == 0.04
    assert (values(pond.solve()) == before).all()
    assert (values(pickle.loads(pickle.dumps(changed)).solve()) == values(changed.solve())).all()
    assert (values(changed.solve()) != before).any()


def test_the_graph_and_back():
    pond = fw.load("pond")
    graph = pond.graph
    assert graph["sediment"]["benthos"]["share"] == pytest.approx(0.34)
    assert graph.nodes["small_fish"] == {
        "kind": "fish",
        "weight": 10,
        "lipid": 0.04,
        "moisture": 0.73,
        "pore_water_share": 0.05,
    }
    rest = {name: table for name, table in pond.tables.items() if name not in ("species", "diet")}
    np.testing.assert_allclose(values(fw.Web.from_graph(graph, preset="kabam", **rest).solve()), values(pond.solve()))


def test_a_graph_made_by_hand_needs_units():
    graph = nx.DiGraph([("feed", "trout", {"share": 1})])
    graph.add_node("feed", kind="food", lipid=0.05, moisture=0.75)
    graph.add_node("trout", kind="fish", weight="0.1 kg", lipid="5%", moisture=0.75)
    rest = {name: frame(text) for name, text in TANK.items() if name not in ("species", "diet")}
    assert pick(fw.Web.from_graph(graph, **rest).solve().concentrations, species="trout") == pytest.approx(125)
    graph.nodes["trout"]["weight"] = 100
    with pytest.raises(fw.InputError, match="needs a unit"):
        fw.Web.from_graph(graph, **rest)


@pytest.mark.parametrize("name", bundled.webs())
@pytest.mark.slow
def test_a_web_survives_a_workbook_and_a_folder(name, tmp_path):
    first = fw.load(name)
    first = first.scenario(first.scenarios[-1]) if first.scenarios else first
    first = first.set({"fish.diet_efficiency": 0.55}).set(diet_efficiency="45 %")
    first.save(tmp_path / "site.xlsx")
    fw.load(tmp_path / "site.xlsx").save(tmp_path / "site")
    last = fw.load(tmp_path / "site")
    assert (values(last.solve()) == values(first.solve())).all()
    assert (last.title, last.note, last.scenarios) == (first.title, first.note, first.scenarios)
    for table, found in first.tables.items():
        pd.testing.assert_frame_equal(last.tables[table], found)


def test_text_never_becomes_a_formula(tmp_path):
    site = web({name: text.replace("trout", "=trout") for name, text in TANK.items()}, title="=1+1")
    site.save(tmp_path / "site.xlsx")
    site.save(tmp_path / "site")
    book = openpyxl.load_workbook(tmp_path / "site.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert "\n=" not in (tmp_path / "site" / "species.csv").read_text()
    for path in ("site.xlsx", "site"):
        assert pick(fw.load(tmp_path / path).solve().concentrations, species="=trout") == pytest.approx(125)


def test_files_as_people_keep_them(tmp_path):
    site = folder(
        tmp_path / "site", as_text("pond"), 'format = 1\r\npreset = "KABAM"\r\n', diet=None, zones=None, exposure=None
    )
    (site / "Zones.CSV").write_bytes(
        "My pond;;;;\r\n\r\nZone;Temperature (°C);Oxygen (mg/l);Suspended solids (mg/L);Sediment OC\r\n Pond ;15,0;5;30;4%\r\n".encode(
            "cp1252"
        )
    )
    (site / "exposure.csv").write_text(
        "ZONE\tChemical\twater total [µg/l]\tpore water [ppb]\npond\tPesticide\t6\t5\n", "utf-16"
    )
    matrix = frame(as_text("pond")["diet"]).pivot(index="prey", columns="predator", values="share [%]")
    matrix.rename(index=lambda name: name.replace("_", " ").title()).to_csv(site / "diet.csv")
    np.testing.assert_allclose(values(fw.load(site).solve()), values(fw.load("pond").solve()))


def test_dates_for_days_and_a_leap_year():
    dates = pd.date_range("2024-01-01", "2024-12-31")
    by_date = web(LAKE, temperature=pd.DataFrame({"day": dates, "temperature [degC]": dates.month}))
    plain = pd.date_range("2023-01-01", "2023-12-31")
    by_day = web(LAKE, temperature=pd.DataFrame({"day": range(1, 366), "temperature [degC]": plain.month}))
    np.testing.assert_allclose(values(by_date.solve()), values(by_day.solve()))


def test_a_web_of_format_1_opens_whole():
    """This folder is never edited. Its rates are given, so its answers are worked by hand in its web.toml."""
    site = fw.load(ROOT / "tests" / "data" / "format_1")
    assert site.tables.keys() == {*TANK, "movement", "growth", "temperature", "seasons", "uncertainty"}
    assert site.solve().concentrations.query("species == 'trout'")[WET].tolist() == pytest.approx([100, 250])
    assert site.scenario("clean").solve().concentrations.query("species == 'trout'")[WET].tolist() == pytest.approx(
        [25, 25]
    )


def test_a_library_row_needs_nothing_else():
    entries = {name: entry for name, entry in library.entries().items() if "lipid" in entry.values()}
    animals = [name for name, entry in entries.items() if entry.kind != "plant"]
    site = web(
        TANK,
        species=pd.DataFrame({"species": list(entries)}),
        diet=pd.DataFrame({"predator": animals, "prey": "phytoplankton", "share": 1}),
        zones="zone,temperature [degC],sediment_oc,suspended_solids [mg/L]\ntank,10,0.03,30",
        chemicals="chemical\npcb-153",
        exposure="zone,chemical,water [ng/L],sediment [ng/g OC]\ntank,PCB 153,1,100",
        concentrations=None,
        rates=None,
    )
    inputs = site.solve().inputs
    assert pick(inputs, "value", parameter="log_kow") == 6.92
    assert inputs[["value", "source"]][
        (inputs["parameter"] == "weight") & (inputs["species"] == "walleye")
    ].values.tolist() == [[1238, "McLeod 2014, appendix A"]]
    assert set(fw.load("detroit_river").graph) - {"sediment"} <= entries.keys()
    assert all(block.source for entry in entries.values() for block in entry.blocks)
    for physiology in ("bioenergetic", "wisconsin"):
        able = [name for name in animals if "respiration_intercept" in entries[name].values(physiology)]
        given = {f"{name}.physiology": physiology for name in able} | {
            "p": 0.5,
            "energy_absorption": 0.8,
            "growth_rate": "0.001 1/d",
        }
        assert len(able) > 20
        given |= {"walleye.physiology": "bioenergetic", "bluegill.physiology": "wisconsin"}  # all three in one web
        assert (site.set(given | {"kg": "0.01 1/d"}).solve().concentrations[WET] > 0).all()


@pytest.mark.parametrize("parameter", [p for p in PARAMETERS.values() if p.default is not None], ids=lambda p: p.name)
def test_a_default_is_in_its_own_unit_and_range(parameter):
    for kind, default in (
        parameter.default if isinstance(parameter.default, dict) else {"other": parameter.default}
    ).items():
        assert parse_value(parameter, typed(default))[0] == parameter.default_for(kind)


def test_percent_cells_come_out_as_numbers():
    species = web(TANK, species="species,kind,lipid [%],moisture\nfeed,food,5%,75%\ntrout,fish,5 %,0.75").tables[
        "species"
    ]
    assert species[["lipid [%]", "moisture"]].values.tolist() == [[5, 0.75]] * 2


def test_a_web_without_its_uncertainty_table_keeps_its_sd_columns():
    drawn = fw.uncertainty(fw.load("detroit_river").replace(uncertainty=None), 20, 0).distributions
    assert set(drawn["parameter"]) == {"weight", "lipid", "temperature", "sediment_oc", "water", "sediment"}
