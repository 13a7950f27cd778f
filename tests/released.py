"""What a release offers to programs: its functions and their arguments, its flags, and its tables' columns.

At a release, `python tests/released.py > tests/data/released.json` records them.
"""

import contextlib
import inspect
import io
import json
import shlex
import tempfile
from pathlib import Path
from typing import get_type_hints

import generated
import pandas as pd
import typer

import foodweb as fw
from foodweb import cli
from foodweb.io.output.result_base import Tables

SAMPLES = "species,site,level,pcb [ng/g ww]\na,n,1,1\na,s,1,1.5\nb,n,2,4\nb,s,2,3\nc,n,3,9\nc,s,3,14\n"
FILES = {
    "samples.csv": SAMPLES,
    "mud.csv": "zone,pcb [ng/g dw]\na,1\na,2\n",
    "fish.csv": "age,mature,weight [g],hg [ug/g ww],hg_diet [ug/g ww]\n3,no,100,0.3,0.05\n4,no,150,0.35,0.05\n",
    "test.csv": "time [d],concentration [ng/g]\n0,100\n5,62\n10,36\n20,14\n",
}
RUNS = [
    "run site --solver seasonal --daily --total PCBs",
    "simulate site --years 1 --threshold 9ng/g",
    "uncertainty site --draws 4 --seed 1 --threshold 9ng/g",
    *(f"sensitivity site --method {method} --draws 4 --seed 1 --by parameter" for method in ("sobol", "oat", "rank")),
    "zones site --draws 4 --seed 1 --samples 3 --benchmark PCB153 --log-kow 5,6 --home-range 1,2km",
    "sources site",
    "risk site",
    "cleanup site --species pike --chemical PCBs --target 9ng/g --draws 4 --seed 1",
    "cleanup site --receptor angler",
    "calibrate site --fit-scale sediment",
    "levels site",
    "tmf samples.csv --concentration pcb --trophic-level level --bootstrap 100 --seed 1",
    "variance samples.csv",
    "summarise samples.csv --as observed",
    "summarise mud.csv --as exposure --medium sediment",
    "ration fish.csv --temperature 10degC --spread 5% --draws 20 --food-energy 3350J/g --library yellow_perch",
    "kinetics test.csv --uptake-days 0",
]


def public():
    """Yield each public function and class by name, with the classes of their results and the members of some."""
    for name in sorted(set(fw.__all__) - {"plot", "__version__"}):
        member = getattr(fw, name)
        yield f"fw.{name}", member
        if name in ("Web", "Result", "Inputs"):
            attributes = (attribute for attribute in dir(member) if not attribute.startswith("_"))
            yield from ((f"{name}.{attribute}", getattr(member, attribute)) for attribute in attributes)
        elif inspect.isfunction(member):
            returned = get_type_hints(member)["return"]
            if inspect.isclass(returned) and issubclass(returned, Tables):
                yield returned.__name__, returned
    yield from ((f"fw.plot.{name}", getattr(fw.plot, name)) for name in fw.plot.__all__)


def names():
    """Each public name; a function's arguments in order, with their kinds and defaults; and a class's fields."""
    described = {}
    for name, member in public():
        described[name] = [field for field in getattr(member, "__dataclass_fields__", ()) if field[0] != "_"]
        if inspect.isroutine(member) or member in (fw.Parameter, fw.Quantity, fw.Chemistry, fw.Physiology):
            with contextlib.suppress(TypeError, ValueError):  # a cached property has no signature
                arguments = enumerate(inspect.signature(member).parameters.values())
                described[name] = [_described(position, argument) for position, argument in arguments]
    return described


def _described(position, argument):
    where = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
    return f"{where}: {argument.replace(annotation=argument.empty)}"


def flags():
    """Each command's options; with `=` if one takes a value, and `…` if it may be repeated."""
    commands = typer.main.get_command(cli.app).commands
    return {
        name: [
            option.opts[0] + "=" * (not option.is_flag) + "…" * option.multiple
            for option in command.params
            if option.opts[0].startswith("--")
        ]
        for name, command in commands.items()
    }


def columns():
    """Those of each file that each of the `RUNS` writes."""
    has, found = generated.every_feature._replace(loops=False), {}
    seen = pd.DataFrame({"species": ["pike", "worm"] * 2, "chemical": "PCB153", "role": "observed"})
    rows = pd.concat(
        [generated.tables(has)["concentrations"], seen.assign(**{"concentration [ng/g ww]": [9, 4, 8, 3]})]
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        generated.site(has, concentrations=rows).save("site")
        for name, text in FILES.items():
            Path(name).write_text(text)
        for i, command in enumerate(RUNS):
            with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
                cli.main([*shlex.split(command), "--out", str(i)])
            paths = sorted(Path(str(i)).glob("*.csv"))
            assert paths, command
            found |= {f"{command}: {path.name}": list(pd.read_csv(path)) for path in paths}
    return found


if __name__ == "__main__":
    lines = (
        f'"{part.__name__}": {{\n'
        + ",\n".join(json.dumps({name: items}, ensure_ascii=False)[1:-1] for name, items in part().items())
        + "\n}"
        for part in (names, flags, columns)
    )
    print("{" + ",\n".join(lines) + "}")
