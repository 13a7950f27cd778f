import json
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("command", "plots"),
    [
        ("run pond", ["trophic_pesticide", "web_pesticide"]),
        ("simulate pond --years 2 --half-life 1year", ["recovery_pesticide"]),
        ("uncertainty pond --spread 5% --draws 8", ["histogram_pesticide", "zones_pesticide", "zones_tmf"]),
        ("sensitivity pond --spread 5% --method rank --draws 16", ["sensitivity_pesticide"]),
        ("zones pond --log-kow 4,5", ["kow_pesticide", "zones_tmf"]),
        ("calibrate ottawa_river --fit walleye.diet_efficiency", ["observed"]),
        ("tmf samples.csv --concentration Hg --trophic-level level --by site", ["trophic_a_hg", "trophic_a_hg_2"]),
    ],
)
@pytest.mark.slow
def test_commands_write_the_plots_that_apply(cli, tmp_path, monkeypatch, command, plots):
    monkeypatch.chdir(tmp_path)
    rows = [f"{site},{level},{level**2}" for site in ("../a", "a?") for level in (2, 3, 4)]
    (tmp_path / "samples.csv").write_text("\n".join(["site,level,Hg", *rows]))
    assert cli(*command.split(), "--plots", "--plot-format", "svg", "--out", "out").code == 0
    assert sorted(path.stem for path in tmp_path.rglob("*.svg")) == plots
    assert {f"{name}.svg" for name in plots} <= set(json.loads((tmp_path / "out/run.json").read_text())["outputs"])


@pytest.mark.parametrize("options", ["--plots", "--plots --plot-format gif --out o", "--plot-format svg --out o"])
def test_bad_options_write_nothing(cli, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    ran = cli("run", "pond", *options.split())
    assert (ran.code, ran.out, list(tmp_path.iterdir())) == (2, "", [])


@pytest.mark.slow
def test_libraries_are_imported_only_when_needed(tmp_path):
    script = """
import contextlib, sys
from foodweb.cli import main
for arguments, absent in [("report --help", "numpy"), ("sources pond --out a", "matplotlib")]:
    with contextlib.suppress(SystemExit):
        main(arguments.split())
    assert absent not in sys.modules, absent
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "a/sources.csv").exists()


def test_plots_are_png_by_default(cli, tmp_path):
    assert cli("sources", "pond", "--species", "Large-Fish", "--plots", "--out", tmp_path).code == 0
    assert (tmp_path / "sources_by_medium_pesticide.png").read_bytes().startswith(b"\x89PNG")
