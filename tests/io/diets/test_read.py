import networkx as nx
import pandas as pd
import pytest

import foodweb as fw
from foodweb.io.diets.read import graphml_bytes, is_matrix, matrix_to_long, read_diet
from foodweb.io.tables.reader import read_table

# perch = 1 + 0.25 * 1 + 0.75 * 2; pike = 1 + 0.5 * 2 + 0.5 * 2.75
LEVELS = {"algae": 1, "water flea": 2, "perch": 2.75, "pike": 3.375}
LINKS = [
    ("water flea", "algae", 1.0),
    ("perch", "algae", 0.25),
    ("perch", "water flea", 0.75),
    ("pike", "water flea", 0.5),
    ("pike", "perch", 0.5),
]
FORMS = {
    "long": "Predator,Prey,Share (%)\n" + "".join(f"{a},{b},{100 * c}\n" for a, b, c in LINKS),
    "flows": "from,to,weight\n" + "".join(f"{b},{a},{40 * c}\n" for a, b, c in LINKS),
    "predators across": ",water flea,perch,pike\nalgae,1,0.25,\nwater flea,,0.75,0.5\nperch,,,0.5\n",
    "predators down": "Diets\n\n;algae;water flea;perch;Total\nwater flea;100;;;100\n"
    "perch;25;75;;100\npike;;50;50;100\n",
    "percent cells": "x,water flea,perch,pike\nalgae,100%,25%,-\nwater flea,-,75%,50%\nperch,-,-,50%\n",
    "from R": '"","water.flea","perch","pike"\n"algae",1,0.25,NA\n"water flea",NA,0.75,0.5\n"perch",NA,NA,0.5\n',
    "ecopath": ',"Prey \\ predator",1,2,3,\n1,pike,0,0,0,\n2,perch,0.4,0,0,\n3,"water flea",0.4,0.75,0,\n'
    '4,algae,0,0.25,1,\n,Import,0.2,0,0,\n,Sum,1,1,1,\n,"(1 - Sum)",0,-1.19E-07,0,\n',
    "rpath": "Group,pike,perch,water flea,algae\npike,,,,\nperch,0.5,,,\nwater flea,0.5,0.75,,\n"
    "algae,,0.25,1,\nImport,0,0,0,0\n",
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "diet.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "diet.csv"

    return write


def levels(source, **options):
    return dict(fw.levels(source, **options).to_numpy().tolist())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_levels_worked_by_hand(file, form):
    assert levels(file(FORMS[form])) == pytest.approx(LEVELS)


def test_frames():
    long = pd.DataFrame(LINKS, columns=["predator", "prey", "share"])
    matrix = long.pivot(index="prey", columns="predator", values="share")
    for frame in (long, matrix, matrix.T, matrix.rename_axis(None)):
        assert levels(frame) == pytest.approx(LEVELS)


def test_graphml_keeps_shares_and_lone_species(file):
    graph = nx.DiGraph([(prey, predator, {"share": share}) for predator, prey, share in LINKS])
    graph.add_node("moss", weight=None, lipid=float("nan"), zones=("a", "b"))
    assert levels(file(graphml_bytes(graph))) == pytest.approx(LEVELS | {"moss": 1})
    with pytest.raises(fw.InputError, match="undirected"):
        read_diet(file(graphml_bytes(graph).replace(b'"directed"', b'"undirected"')))


@pytest.mark.parametrize("header", ['"resource","consumer"', "Prey_name,Predator_name"])
def test_links_without_shares_are_equal_and_self_loops_count(file, header):
    # t = 1 + (1 + t) / 2
    assert levels(file(f"{header}\nalgae,carp\nCarp,carp\nalgae,carp\n")) == pytest.approx({"algae": 1, "carp": 3})


def test_a_matrix_that_fits_both_ways_needs_telling(file, cli, tmp_path):
    path = file(",a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n")
    ran = cli("levels", path)
    assert ran.code == 2 and "--predators" in ran.err
    assert levels(path, predators="columns") == {"a": 1, "b": 2, "c": 3}
    assert cli("levels", path, "--predators", "rows", "--out", tmp_path / "out").code == 0
    assert (tmp_path / "out/levels.csv").read_text() == "species,trophic_level\na,3\nb,2\nc,1\n"


def test_a_webs_matrix_is_passed_on_as_typed(file):
    table = read_table(file("prey,pike,perch\nperch,60,\n\nalgae,30,100\nImport,5,0\n"))
    long = matrix_to_long(table)
    assert long.headers == ("predator", "prey", "share [%]")
    assert long.rows == (
        ("pike", "perch", "60"),
        ("pike", "algae", "30"),
        ("perch", "algae", "100"),
        ("pike", "Import", "5"),
    )
    assert long.lines == (2, 4, 4, 5)


@pytest.mark.parametrize("content", ["predator,pray,share\na,b,1\n", "predator,share\na,1\n", "prey,predator\n1,2\n"])
def test_a_faulty_long_table_is_no_matrix(file, content):
    assert not is_matrix(read_table(file(content)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("predator,prey,share\na,b,0.5\n", "sums to 50%"),
        ("predator,prey,share\na,b,0.5\na,B,0.5\n", "row 3.*row 2 too"),
        ("predator,prey,share\na,b,1\na,c,\n", "only some"),
        ("predator,prey,share\na,b,1.5\na,c,-0.5\n", "row 3.*not a share"),
        ("predator,prey,shaer\na,b,1\n", "Did you mean 'share'"),
        ("predator,prey,zone\na,b,north\na,c,south\n", "differ by zone"),
        ("pike,perch\nperch,algae\n", "Head the columns"),
        ("predator,prey\na,b\nb,a\n", "diet.csv"),
        ("predator,a,b\nc,0.2,0.5\nd,0.8,0.5\n", "labels put the predators in rows"),
        (",a,b\nc,1,1\nd,1,1\n", "neither the rows nor the columns"),
        ("prey,a,A\nc,1,1\n", "two columns"),
        ("<graphml><graph", "not valid GraphML"),
    ],
)
def test_bad_diets(file, content, words):
    with pytest.raises(fw.InputError, match=words):
        fw.levels(file(content))


def test_rescaling_must_be_asked_for(file):
    assert levels(file("predator,prey,share\na,b,0.5\n"), rescale_shares=True) == {"a": 2, "b": 1}


def test_a_misspelt_prey_does_not_pass_quietly_for_a_plant(file):
    with pytest.warns(fw.InputWarning, match="Did you mean 'zooplankton'"):
        fw.levels(file("predator,prey\nzooplankton,algae\nperch,zooplancton\n"))


FLOWS = pd.DataFrame(
    [[0, 30, 0, 9, 1, 4], [0, 0, 8, 6, 1, 2], [0, 0, 0, 3, 1, 1], [0, 10, 2, 0, 0, 50], [70, 0, 0, 0, 0, 0]],
    ["weed", "snail", "tench", "mud", "Import"],
    ["weed", "snail", "tench", "mud", "IsAlive", "Biomass"],
)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (FLOWS, {}),
        (FLOWS.T, {}),
        (FLOWS.iloc[:, :4].rename(index={"mud": "Detritus"}, columns={"mud": "Detritus"}), {"rescale_shares": True}),
    ],
)
def test_flows_into_what_is_lifeless_are_no_diet(table, options):
    assert fw.levels(table, **options)["trophic_level"].tolist() == pytest.approx([1, 2, 2.8, 1])


def test_flows_with_unknown_columns_or_no_direction_are_refused():
    with pytest.raises(fw.InputError, match=r"flows with extra columns.*Stock"):
        fw.levels(FLOWS.drop(columns="IsAlive").rename(columns={"Biomass": "Stock"}), rescale_shares=True)
    with pytest.raises(fw.InputError, match="one side only: Stock"):
        fw.levels(FLOWS.rename(index={"Import": "Stock"}), predators="columns")
    with pytest.raises(fw.InputError, match="which way they run"):
        fw.levels(FLOWS[:4])


def test_new_rescales_a_diet_if_asked(cli, tmp_path):
    (tmp_path / "d.csv").write_text("predator,prey,share\nsprat,algae,0.06\nsprat,copepod,0.98\ncopepod,algae,1\n")
    assert "--rescale-shares" in cli("new", tmp_path / "a", "--diet", tmp_path / "d.csv").err
    assert cli("new", tmp_path / "a", "--diet", tmp_path / "d.csv", "--rescale-shares").code == 0
    assert "rescale_shares = true" in (tmp_path / "a" / "web.toml").read_text()
    assert fw.levels(tmp_path / "a")["trophic_level"].max() == pytest.approx(2 + 0.98 / 1.04)
