"""What a report's numbers rest on: assumptions, references, and how to repeat the run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from foodweb.api import Web, prepared
from foodweb.catalogue import bundled
from foodweb.catalogue.presets import presets
from foodweb.catalogue.references import full_references
from foodweb.errors import InputError
from foodweb.io.table import ReadOptions
from foodweb.remedies.declaration import command_line
from foodweb.report.blocks import Block, Code, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, names
from foodweb.version import __version__
from foodweb.web.format.settings import DEFAULT_YEAR, SCENARIO_YEAR, Change
from foodweb.web.format.source import read_source

_FLAGS = ("scenario", "year", "set", "scale")  # in the order in which a command applies them
_FILES = ("samples", "map", "footprint", "join")
_UNPUBLISHED = "model-written"


def assumptions(evidence: Evidence) -> Iterator[Block]:
    web, notes = evidence.web, evidence.web.notes
    if web.note:
        yield web.note
    for assumed, caption in ((True, "Inputs that are assumed, not measured."), (False, "Other notes on the inputs.")):
        if len(own := notes[notes["assumed"] == assumed]):
            about = [name(where) + f": {name(what)}" * bool(what) for where, what in own[["where", "about"]].to_numpy()]
            yield grid(caption, {"Input": about, "Note": own["note"]}, cut=not assumed)
    inputs, preset = evidence.result.inputs, prepared(web).model.preset
    stock = inputs[inputs["origin"].str.match("default|preset|library")]
    if len(stock):
        yield (
            f"For {stock['parameter'].nunique()} parameters, some or all values are not the site's own but come from"
            f" the defaults, the preset ({preset}) or the species library. The command “foodweb run” with --out lists"
            " every value and its origin in inputs.csv."
        )


def references(evidence: Evidence) -> Iterator[Block]:
    model, inputs = prepared(evidence.web).model, evidence.result.inputs
    inputs = pd.concat([inputs, evidence.risk.inputs]) if evidence.risk else inputs
    cited = [
        (prepared(evidence.web).source.settings.texts.get("source", ""), "the web"),
        (presets()[model.preset].source, "the preset"),
    ]
    cited += inputs[["source", "parameter"]].drop_duplicates().itertuples(index=False, name=None)
    cited += [(one.datum.source, "observations") for one in model.observations]
    uses: dict[str, list[str]] = {}
    for source, use in cited:
        uses.setdefault(source, []).append(use)
    uses.pop("", None)
    order = sorted(uses, key=lambda source: (_UNPUBLISHED in source, source.casefold()))
    caption = "Sources, as the inputs cite them."
    if any(_UNPUBLISHED in source for source in order):
        caption += f" “{_UNPUBLISHED}” marks values written by a language model, with no published source."
    yield grid(caption, {"Source": order, "Used for": [names(uses[source], 8) for source in order]}, cut=False)
    if full := full_references(order):
        yield "In foodweb's own parameters, library and webs, those names stand for:"
        yield from full


def _matches_its_files(web: Web, reading: Mapping[str, str]) -> bool:
    """A web that was made or edited in Python is not what any files hold."""
    source = prepared(web).source
    with suppress(InputError, StopIteration):
        options: dict[str, Any] = dict(reading)
        predators = options.pop("predators", "")
        read = read_source(next(iter(source.files)), ReadOptions(**options), predators)
        mine, theirs = ({**one.settings.document(), "overrides": None} for one in (source, read))
        return mine == theirs and read.tables.typed == source.tables.typed
    return False


def _as_typed(path: object) -> str:
    """A path from the working folder. Of one elsewhere only the name, since a report goes to other people."""
    if not isinstance(path, str | Path):
        return "samples.csv"
    whole = Path(path).expanduser().resolve()
    is_below = whole.is_relative_to(Path.cwd()) and whole not in bundled.webs().values()
    return str(whole.relative_to(Path.cwd())) if is_below else whole.name


def _call(web: Web, changes: list[Change], options: Mapping[str, object], reading: Mapping[str, str], out: str) -> str:
    """A command; or Python, if overrides came in an order that a command cannot give."""
    first = next(iter(prepared(web).source.files))
    source = _as_typed(first.parent if first.name == "web.toml" else first)
    origins = [change.origin for change in changes if change.origin != SCENARIO_YEAR]
    if origins != [origin for origin in _FLAGS if origin in origins]:
        loaded = ", ".join([repr(source), *(f"{key}={value!r}" for key, value in reading.items())])
        chain = "".join(f".set({dict(change.typed)!r})" for change in changes)
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        return f"foodweb.write_report(foodweb.load({loaded}){chain}, {out!r}{given})"
    loading: dict[str, Any] = {change.origin: change.typed.get(change.origin, change.typed) for change in changes}
    loading["scale"] = {name: factor.removeprefix("x ") for name, factor in loading.get("scale", {}).items()}
    loading.pop(SCENARIO_YEAR, None)  # the scenario brings it again
    return command_line("report", source, {**loading, **reading, **options}, out)


def repeat(evidence: Evidence, reading: Mapping[str, str], path: Path) -> Iterator[Block]:
    """`reading` holds the options that the files were read with."""
    web, drawn, settings = evidence.web, evidence.uncertainty, prepared(evidence.web).source.settings
    options: dict[str, Any] = dict(evidence.options) | {
        "draws": drawn.draws if drawn else 0 if evidence.declares_uncertainty else None
    }
    is_sure = evidence.remedy or any(level.confident for level in evidence.levels)
    unused = ["seed"] * (not drawn) + ["confidence"] * (not is_sure)
    unused += [name for name, usual in (("water_factor", 1), ("sampling", "random")) if options[name] == usual]
    if evidence.remedy:  # whose own draws are others by default
        options["remedy"] = {name: _as_typed(own) if name in _FILES else own for name, own in options["remedy"].items()}
        options["draws"], unused = evidence.options["draws"], [name for name in unused if name != "seed"]
    options = {
        key: value for key, value in options.items() if value is not None and value is not False and key not in unused
    }
    on_disk = _matches_its_files(web, reading)
    if on_disk:
        changes = [
            change._replace(origin="year") if change.origin == DEFAULT_YEAR else change for change in settings.changes
        ]
        changes = [change for change in changes if change.origin in (*_FLAGS, SCENARIO_YEAR)]
        yield Code(_call(web, changes, options, reading, path.name))
    else:
        yield (
            "This web was made or changed in Python, or no longer matches its files, so no command repeats the run."
            " Keep a copy of it with web.save(), and write the report from that copy."
        )
    facts = {
        "Program": f"foodweb {__version__}",
        "Model": f"preset {prepared(web).model.preset}, {evidence.result.solver} solver",
        "Scenario": ", ".join(settings.active_scenarios()) or "none",
        "Options": "; ".join(f"{key} = {value}" for key, value in options.items()) or "none",
    }
    yield grid("The run.", {"Item": facts, "Value": facts.values()})
    if on_disk:
        hashes = {**prepared(web).source.files, **(evidence.remedy.input_files if evidence.remedy else {})}
        yield grid("The input files.", {"File": [file.name for file in hashes], "SHA-256": hashes.values()}, cut=False)


def overrides(web: Web) -> list[str]:
    """Those of any scenario too; but not the year, which the heading names."""
    changes = (
        change
        for change in prepared(web).source.settings.applied()
        if change.origin not in ("year", DEFAULT_YEAR, SCENARIO_YEAR)
    )
    return [f"{key} = {value}" for change in changes for key, value in change.typed.items()]
