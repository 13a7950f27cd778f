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
    """Yield the web's note, the notes on its inputs, and how many parameters are not the site's own."""
    web = evidence.web
    all_notes = web.notes
    if web.note:
        yield web.note
    for assumed, caption in ((True, "Inputs that are assumed, not measured."), (False, "Other notes on the inputs.")):
        notes = all_notes[all_notes["assumed"] == assumed]
        if len(notes):
            input_names = [
                f"{name(place)}: {name(topic)}" if topic else name(place)
                for place, topic in notes[["where", "about"]].to_numpy()
            ]
            yield grid(caption, {"Input": input_names, "Note": notes["note"]}, cut=not assumed)
    inputs = evidence.result.inputs
    preset = prepared(web).model.preset
    stock = inputs[inputs["origin"].str.match("default|preset|library")]
    if len(stock):
        yield (
            f"For {stock['parameter'].nunique()} parameters, some or all values are not the site's own but come from"
            f" the defaults, the preset ({preset}) or the species library. The command “foodweb run” with --out lists"
            " every value and its origin in inputs.csv."
        )


def references(evidence: Evidence) -> Iterator[Block]:
    """Yield a table of the sources that the inputs cite and what each is used for, and then the full citations."""
    model = prepared(evidence.web).model
    inputs = evidence.result.inputs
    if evidence.risk:
        inputs = pd.concat([inputs, evidence.risk.inputs])
    cited = [
        (prepared(evidence.web).source.settings.texts.get("source", ""), "the web"),
        (presets()[model.preset].source, "the preset"),
    ]
    cited += inputs[["source", "parameter"]].drop_duplicates().itertuples(index=False, name=None)
    cited += [(observation.datum.source, "observations") for observation in model.observations]
    uses: dict[str, list[str]] = {}
    for source, use in cited:
        uses.setdefault(source, []).append(use)
    uses.pop("", None)
    sources = sorted(uses, key=lambda source: (_UNPUBLISHED in source, source.casefold()))
    caption = "Sources, as the inputs cite them."
    if any(_UNPUBLISHED in source for source in sources):
        caption += f" “{_UNPUBLISHED}” marks values written by a language model, with no published source."
    yield grid(caption, {"Source": sources, "Used for": [names(uses[source], 8) for source in sources]}, cut=False)
    if full_citations := full_references(sources):
        yield "In foodweb's own parameters, library and webs, those names stand for:"
        yield from full_citations


def _matches_its_files(web: Web, reading: Mapping[str, str]) -> bool:
    """Return whether reading the web's files again gives the same tables and settings, apart from overrides.

    A web that was made or edited in Python is not what any files hold.
    """
    source = prepared(web).source
    with suppress(InputError, StopIteration):
        options: dict[str, Any] = dict(reading)
        predators = options.pop("predators", "")
        on_disk = read_source(next(iter(source.files)), ReadOptions(**options), predators)
        settings = {**source.settings.document(), "overrides": None}
        settings_on_disk = {**on_disk.settings.document(), "overrides": None}
        return settings == settings_on_disk and on_disk.tables.typed == source.tables.typed
    return False


def _shareable_path(path: object) -> str:
    """Return a path relative to the working folder, or only its name if it lies elsewhere or is a bundled web.

    A report goes to other people. Samples that were not given as a path get a stand-in name.
    """
    if not isinstance(path, str | Path):
        return "samples.csv"
    absolute = Path(path).expanduser().resolve()
    is_below = absolute.is_relative_to(Path.cwd()) and absolute not in bundled.webs().values()
    return str(absolute.relative_to(Path.cwd())) if is_below else absolute.name


def _repeating_call(
    web: Web, changes: list[Change], options: Mapping[str, object], reading: Mapping[str, str], out: str
) -> str:
    """Return the command that repeats a report, or Python if its overrides are in an order that no command gives."""
    first_file = next(iter(prepared(web).source.files))
    source = _shareable_path(first_file.parent if first_file.name == "web.toml" else first_file)
    origins = [change.origin for change in changes if change.origin != SCENARIO_YEAR]
    if origins != [origin for origin in _FLAGS if origin in origins]:
        load_arguments = ", ".join([repr(source), *(f"{key}={value!r}" for key, value in reading.items())])
        set_calls = "".join(f".set({dict(change.typed)!r})" for change in changes)
        report_keywords = "".join(f", {key}={value!r}" for key, value in options.items())
        return f"foodweb.write_report(foodweb.load({load_arguments}){set_calls}, {out!r}{report_keywords})"
    loading: dict[str, Any] = {change.origin: change.typed.get(change.origin, change.typed) for change in changes}
    loading["scale"] = {name: factor.removeprefix("x ") for name, factor in loading.get("scale", {}).items()}
    loading.pop(SCENARIO_YEAR, None)  # the scenario brings it again
    return command_line("report", source, {**loading, **reading, **options}, out)


def repeat(evidence: Evidence, reading: Mapping[str, str], path: Path) -> Iterator[Block]:
    """Yield how to repeat the run: its command, the program's version and options, and the input files' hashes.

    `reading` holds the options that the files were read with.
    """
    web = evidence.web
    settings = prepared(web).source.settings
    options = _options_that_matter(evidence)
    matches_files = _matches_its_files(web, reading)
    if matches_files:
        changes = [
            change._replace(origin="year") if change.origin == DEFAULT_YEAR else change for change in settings.changes
        ]
        changes = [change for change in changes if change.origin in (*_FLAGS, SCENARIO_YEAR)]
        yield Code(_repeating_call(web, changes, options, reading, path.name))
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
    if matches_files:
        hashes = {**prepared(web).source.files, **(evidence.remedy.input_files if evidence.remedy else {})}
        yield grid("The input files.", {"File": [file.name for file in hashes], "SHA-256": hashes.values()}, cut=False)


def _options_that_matter(evidence: Evidence) -> dict[str, Any]:
    """Return the options that repeat a report, without those that are unset, at their defaults or of no effect."""
    options = dict(evidence.options)
    unused = {name for name, default in (("water_factor", 1), ("sampling", "random")) if options[name] == default}
    if evidence.remedy:  # it has its own default number of draws, so `draws` stays as it was given
        options["remedy"] = {
            name: _shareable_path(value) if name in _FILES else value for name, value in options["remedy"].items()
        }
    else:
        if evidence.uncertainty:
            options["draws"] = evidence.uncertainty.draws
        else:
            options["draws"] = 0 if evidence.declares_uncertainty else None
            unused.add("seed")
        if not any(level.confident for level in evidence.levels):
            unused.add("confidence")
    return {
        name: value
        for name, value in options.items()
        if value is not None and value is not False and name not in unused
    }


def overrides(web: Web) -> list[str]:
    """Return each override in force as `name = value`, with those of any scenario.

    The year is left out, since the report's heading names it.
    """
    changes = (
        change
        for change in prepared(web).source.settings.applied()
        if change.origin not in ("year", DEFAULT_YEAR, SCENARIO_YEAR)
    )
    return [f"{key} = {value}" for change in changes for key, value in change.typed.items()]
