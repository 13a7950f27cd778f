"""The public names, as editors and notebooks meet them."""

import inspect
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import released
from nbclient import NotebookClient
from sites import LAKE, TANK, folder

import foodweb as fw

PUBLIC = dict(released.public())


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.startswith("Inputs.")])
def test_a_docstring_gives_each_argument_and_what_is_returned(name):
    thing, text = PUBLIC[name], PUBLIC[name].__doc__
    assert text
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        signature = inspect.signature(thing)
        listed = re.findall(r"^    (\w+): ", inspect.getdoc(thing).partition("Returns:")[0], re.MULTILINE)
        assert listed == [name for name in signature.parameters if name != "self"]
        assert ("Returns:" in text) == (signature.return_annotation not in (None, "None"))


def test_help_needs_no_numerical_library():
    script = "import sys, foodweb.cli\ntry: foodweb.cli.main(['tmf', '--help'])\nfinally: assert not {'numpy', 'pandas', 'pint'} & set(sys.modules)"
    assert "--d15n" in subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout


SAMPLES = "species,level,pcb [ng/g]\na,1,1\na,1,1.5\nb,2,4\nb,2,3\nc,3,9\nc,3,14\n"
FISH = "age,mature,weight [g],hg [ug/g ww],hg_diet [ug/g ww]\n3,no,100,0.3,0.05\n4,no,150,0.35,0.05\n"
TEST = "time [d],concentration [ng/g]\n0,100\n5,62\n10,36\n20,14\n"
SAVED = {
    "run lake": lambda: fw.load("lake").solve(),
    "simulate lake --years 2 --half-life 3year": lambda: fw.simulate("lake", 2, half_life="3 year"),
    "uncertainty pond --draws 20 --seed 1 --spread 5% --raw": lambda: fw.uncertainty("pond", 20, 1, spread="5%", raw=True),
    "sensitivity pond --method rank --draws 50 --seed 1 --spread 5%": lambda: fw.sensitivity("pond", "rank", draws=50, seed=1, spread="5%"),
    "zones pond": lambda: fw.zones("pond"),
    "sources tank": lambda: fw.sources("tank"),
    "cleanup tank --species trout --chemical x --target 50ng/g --with-water": lambda: fw.cleanup("tank", "trout", "x", "50ng/g", with_water=True),
    "calibrate tank --fit trout.k2": lambda: fw.calibrate("tank", "trout.k2"),
    "levels tank": lambda: fw.levels("tank"),
    "levels tank/diet.csv": lambda: fw.levels("tank/diet.csv"),
    "tmf samples.csv --concentration pcb --trophic-level level": lambda: fw.tmf("samples.csv", "pcb", trophic_level="level"),
    "summarise samples.csv --as observed": lambda: fw.summarise("samples.csv", "observed"),
    "variance samples.csv": lambda: fw.variance("samples.csv"),
    "ration fish.csv --temperature 10degC": lambda: fw.ration("fish.csv", "10degC"),
    "kinetics test.csv --uptake-days 0": lambda: fw.kinetics("test.csv", uptake_days=0),
}  # fmt: skip


def written(out):
    files = {path.relative_to(out): path.read_bytes() for path in Path(out).rglob("*") if path.is_file()}
    return files | {Path("run.json"): json.loads(files[Path("run.json")]) | {"arguments": None}}


@pytest.mark.parametrize("command", SAVED)
@pytest.mark.slow
def test_save_writes_what_out_writes(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder(tmp_path / "lake", LAKE)
    folder(tmp_path / "tank", TANK, concentrations=TANK["concentrations"] + "\ntrout,x,observed,100")
    for name, text in {"samples": SAMPLES, "fish": FISH, "test": TEST}.items():
        Path(f"{name}.csv").write_text(text)
    ran = cli(*shlex.split(command), "--out", "typed")
    assert ran.code == 0, ran.err
    result = SAVED[command]()
    for path in ("saved", "saved", "book/saved.xlsx"):
        result.save(path)
    assert written("saved") == written("typed") and len(written("saved")) > 1
    assert written("saved")[Path("run.json")]["inputs"] and Path("book/saved.xlsx").exists()


def test_a_saved_result_records_its_inputs_as_they_were_read(tmp_path):
    result = fw.load(folder(tmp_path / "tank", TANK)).solve()
    result.save(tmp_path / "before")
    (tmp_path / "tank" / "diet.csv").write_text("edited since")
    result.save(tmp_path / "after")
    assert written(tmp_path / "after") == written(tmp_path / "before")
    with pytest.raises(fw.InputError, match="holds a web"):
        result.save(tmp_path / "tank")


def test_a_saved_result_records_the_call_and_the_overrides(tmp_path):
    pond = fw.load("pond").set(lipid="3 %").replace(title="Mine")
    fw.sources(pond, solver="steady").save(tmp_path)
    told = ["sources", "web=pond; made or changed in Python; lipid = 3 %", "solver=steady"]
    assert json.loads((tmp_path / "run.json").read_text())["arguments"][:3] == told


@pytest.mark.slow
def test_a_notebook_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = {
        "table": "import foodweb as fw\nresult = fw.load('pond').solve()\nresult",
        "loop": "for draw in (fw.plot.web, fw.plot.trophic):\n    draw(result)",
        "last": "fw.plot.trophic(result)",
        "report": "fw.write_report('pond', 'pond.html', draws=0);",
        "error": "fw.load('pond').set(lipid='200 %')",
        "tab": "from IPython.core.completer import provisionalcompleter\n"
        "with provisionalcompleter():\n"
        "    for text in ('fw.', 'fw.plot.'):\n"
        "        print(*(one.text.rpartition('.')[2] for one in get_ipython().Completer.completions(text, len(text))))",
    }
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells.values())))
    NotebookClient(book, timeout=120, allow_errors=True, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {name: cell.outputs for name, cell in zip(cells, book.cells, strict=True)}
    assert "<table" in shown["table"][-1].data["text/html"]
    pictures = {name: sum("image/png" in one.get("data", ()) for one in own) for name, own in shown.items()}
    assert pictures == dict.fromkeys(cells, 0) | {"loop": 2, "last": 1}
    (line,) = shown["error"][-1].traceback
    assert line.startswith("InputError: ") and "lipid" in line
    top, plots = ({name for name in line.split() if name[0] != "_"} for line in "".join(one.text for one in shown["tab"]).splitlines())  # fmt: skip
    assert (top, plots) == (set(fw.__all__) - {"__version__"}, set(fw.plot.__all__))


@pytest.mark.slow
def test_all_but_maps_works_without_their_libraries(tmp_path):
    hidden = "import sys; sys.modules.update(shapely=None, pyproj=None, pyogrio=None)"
    script = (
        f"{hidden}\nimport foodweb as fw, foodweb.app.page\nfw.remedy, fw.summarise\nfw.write_report('pond', 'a.html')"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    assert (tmp_path / "a.html").exists()
