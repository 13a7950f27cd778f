"""The commands' files, columns and exit statuses."""

import hashlib
import json
import subprocess
import sys

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from sites import KEYS, WET, as_text, folder

import foodweb as fw

STATISTICS = ["mean", "sd", "p05", "p50", "p95"]
PROMISED = [
    ("run pond", {"concentrations": [*KEYS, "trophic_level", WET, "normalised"], "tmf": ["zone", "chemical", "tmf", "r2"], "budget": [*KEYS, "ration [g/g/d]"]}),
    ("run asian_carp --daily --total PCB*", {"concentrations": ["wet_end [ng/g ww]"], "budget": ["eaten [g]", "retained [%]"], "daily": ["day"], "totals": [WET], "life": ["retained [%]"]}),
    ("run ottawa_river --scenario field_activity --set walleye.activity=1.5", {"statistics": ["model_bias"], "observations": ["predicted"]}),
    ("run detroit_river --no-movement --solver seasonal", {"tmf": ["tmf"], "notes": ["note"], "inputs": ["origin"]}),
    ("simulate pond --years 2 --half-life 1y --threshold 30ppm", {"history": ["year", *KEYS, "trophic_level", WET, "normalised"], "recovery": ["year_under"]}),
    ("uncertainty detroit_river --draws 20 --seed 0 --raw", {"tmf": ["zone", "chemical", *STATISTICS, "p_above_1"], "concentrations": [*KEYS, *(f"{s} [ng/g ww]" for s in STATISTICS)], "draws_tmf": ["draw"]}),
    ("uncertainty asian_carp --distributions published --draws 20 --seed 0 --threshold 10ppb", {"concentrations": ["p_above_threshold"], "impossible": ["reason"]}),
    ("sensitivity pond --method sobol --of large_fish --seed 1 --spread 10% --draws 64", {"sensitivity": ["zone", "chemical", "factor", "first", "total"]}),
    ("sensitivity pond --method oat --seed 1 --spread 10% --draws 64 --group body=lipid,weight", {"sensitivity": ["share", "sd"]}),
    ("zones detroit_river --draws 20 --multiply US=2 --log-kow 5:7:1 --samples 2", {"zones": ["zone", "chemical", "tmf_resident", "tmf", "power"], "sweep": ["log_kow"]}),
    ("zones bluegill", {"zones": ["tmf"]}),
    ("sources detroit_river --species walleye", {"sources": [*KEYS, "source_zone", "medium", "share"], "pathways": ["through"]}),
    ("cleanup detroit_river --species walleye --chemical PCB_153 --target 145ppb --zones zone_3,zone_5", {"cleanup": ["zone", "chemical", "factor", "sediment [ng/g OC]"]}),
    ("cleanup bluegill --species bluegill --chemical mercury --target 1ppb", {"floor": ["medium"]}),
    ("calibrate ottawa_river --fit young_perch", {"fit": ["parameter", "value", "low", "high"], "statistics": ["n"]}),
    ("levels lake_michigan", {"levels": ["species", "trophic_level"]}),
]  # fmt: skip


@pytest.mark.parametrize(("command", "files"), PROMISED, ids=[command[:30] for command, _ in PROMISED])
@pytest.mark.slow
def test_the_promised_files_and_columns(cli, tmp_path, command, files):
    ran = cli(*command.split(), "--out", tmp_path)
    assert ran.code == 0, ran.err
    for name, columns in files.items():
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert len(table) and set(columns) <= set(table)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["version"] == fw.__version__ and record["arguments"][:-2] == command.split() and record["inputs"]


def test_the_summary_fits_a_screen_and_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = cli("run", "detroit_river")
    lines = ran.out.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert "2.582" in ran.out and "assumed" in ran.out and not ran.err
    assert not list(tmp_path.iterdir())


def test_numbers_keep_their_digits_and_inputs_are_hashed(cli, tmp_path):
    site = folder(tmp_path / "site", as_text("pond"))
    cli("run", site, "--out", tmp_path / "out")
    written = pd.read_csv(tmp_path / "out" / "concentrations.csv", converters={WET: float})
    assert written[WET].tolist() == fw.load(site).solve().concentrations[WET].tolist()
    hashes = json.loads((tmp_path / "out" / "run.json").read_text())["inputs"]
    assert hashes[str(site / "diet.csv")] == hashlib.sha256((site / "diet.csv").read_bytes()).hexdigest()


@pytest.mark.parametrize(
    "command", ["run {} --out {}", "zones {} --out {}", "new {}", "new {} --from bluegill", "run pond --out {}"]
)
def test_no_command_writes_over_a_web(cli, tmp_path, command):
    site = folder(tmp_path / "site", as_text("pond"))
    before = {path: path.read_bytes() for path in site.iterdir()}
    assert cli(*command.format(site, site).split()).code == 2
    assert {path: path.read_bytes() for path in site.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run detroit_rivr", "Did you mean 'detroit_river'"),
        ("run bluegill --scenario activity2", "Did you mean"),
        ("run pond --set activity", "NAME=VALUE"),
        ("run pond --set large_fish.temperature=5degC", "may be set by zones"),
        ("run pond --solver daily", "unknown solver"),
        ("run bluegill --set temperature=37degC", "lethal temperature"),
        ("uncertainty pond --draws 1 --spread 0.1", "draws cannot be run"),
        ("uncertainty detroit_river --distributions wide", "realistic"),
        ("cleanup pond --species large_fish --chemical pesticide --target 5", "needs a unit"),
        ("simulate pond --years 3 --half-life 5", "needs a unit"),
        ("zones pond --log-kow 4:9:0", "no sweep"),
        ("calibrate pond --fit activity", "role = observed"),
    ],
)
def test_a_bad_argument_exits_2(cli, command, words):
    ran = cli(*command.split())
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_new_makes_a_workbook_that_explains_itself_and_runs(cli, tmp_path):
    assert cli("new", tmp_path / "site.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "site.xlsx")
    assert all(cell.comment for sheet in ("species", "growth", "uncertainty") for cell in book[sheet][1])
    ran = cli("run", tmp_path / "site.xlsx", "--out", tmp_path / "results.xlsx")
    assert (ran.code, ran.err) == (0, "")
    expected = fw.load("pond", set={"preset": "arnot_gobas"}).solve().concentrations[WET]
    assert pd.read_excel(tmp_path / "results.xlsx", "concentrations")[WET].tolist() == pytest.approx(expected.tolist())
    notes = {cell.value: cell.comment.text for sheet in ("species", "zones") for cell in book[sheet][1]}
    assert notes["lipid [%]"].endswith("(in %)") and notes["suspended_solids [mg/L]"].endswith("(in mg/L)")


def test_graphml_out_and_a_new_web_from_it(cli, tmp_path):
    cli("new", tmp_path / "pond.graphml")
    assert nx.read_graphml(tmp_path / "pond.graphml")["sediment"]["benthos"]["share"] == pytest.approx(0.34)
    assert cli("new", tmp_path / "site", "--diet", tmp_path / "pond.graphml").code == 0
    assert "assumed" in cli("run", tmp_path / "site").out
    assert fw.levels(tmp_path / "site").set_index("species")["trophic_level"]["large_fish"] == pytest.approx(4.7475)


def test_list(cli):
    assert all(name in cli("list").out for name in ("detroit_river", "walleye", "lm_food_chain", "oxycalorific"))


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "foodweb", "run", "--help"]
    imported = {
        line.rpartition("|")[2].strip()
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pint", "networkx", "matplotlib"}
