"""Commands that list, make and check webs, and find trophic levels."""

import shutil
import textwrap
import tomllib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import foodweb as fw
from foodweb.cli.common import show
from foodweb.cli.options import OUT, SITE, Keywords, Out, command
from foodweb.errors import InputError, refuse
from foodweb.field.declaration import ONE_TABLE
from foodweb.io.names import choose
from foodweb.io.options import Option
from foodweb.studies.declaration import DATES, PREDATORS, SOLVER

_RESCALE = {"rescale_shares": Option("Rescale diets that do not sum to 1.", kind=bool, default=False)}
_LIST = {
    "what": Option("webs, presets, species, chemicals, receptors, toxicity, parameters or quantities.", flag="[WHAT]"),
    "name": Option("Only this one. A species or a chemical shows its values and their sources.", flag="[NAME]"),
    "markdown": Option("Print the manual's page of parameters, or quantities.", kind=bool, default=False),
}
_NEW = {
    "path": Option("A new folder, or a name ending .xlsx or .graphml.", kind=Path, default=..., flag="DIR"),
    "source": Option(
        "The web to copy, such as bluegill_starter for one fish; by default the pond.", "WEB", flag="--from"
    ),
    "diet": Option("Take the species and diets from this file, in any diet format.", kind=Path),
    "empty": Option("Make the tables, with no rows.", kind=bool, default=False),
    **_RESCALE,
}
_DIETS = {"source": Option("A diet table, matrix, link list or GraphML file; or a web.", default=..., flag="FILE|WEB")}


def _lines(what: str) -> Iterator[tuple[str, str]]:
    from foodweb.catalogue import bundled, library, risk_library
    from foodweb.catalogue.presets import presets
    from foodweb.catalogue.registry import PARAMETERS, QUANTITIES
    from foodweb.web.format import manual_pages

    if what == "webs":
        for name, path in bundled.webs().items():
            own = tomllib.loads((path / "web.toml").read_text("utf-8"))
            yield name, own["title"] + (f" (scenarios: {', '.join(own['scenarios'])})" if "scenarios" in own else "")
    elif what == "presets":
        yield from ((name, f"{preset.title} ({preset.source})") for name, preset in presets().items())
    elif what == "species":
        for name, entry in library.entries().items():
            physiologies = sorted({word for block in entry.blocks for word in block.when})
            yield name, f"{entry.title}; {', '.join([entry.kind, *physiologies])}"
    elif what == "receptors":
        for name, one in risk_library.receptors().items():
            yield name, ", ".join(filter(None, one))
    elif what == "toxicity":
        for name, values in risk_library.toxicity().items():
            each = values.values.items()
            yield (
                name,
                ". ".join(f"{endpoint} {typed} ({'; '.join(filter(None, rest))})" for endpoint, (typed, *rest) in each),
            )
    elif what == "quantities":
        yield from ((name, f"{meaning}; {unit}".strip("; ")) for name, unit, meaning in QUANTITIES.values())
    else:
        for name, meaning, unit, allowed, default, *_ in map(manual_pages.row, PARAMETERS.values()):
            parts = (meaning, f"{allowed} {unit}".strip(), default and f"default {default}")
            yield name, "; ".join(filter(None, parts))


def _print_entry(name: str) -> None:
    from foodweb.catalogue import library

    entry = library.entry(name)
    print(f"{entry.name}: {entry.title}; {entry.kind}")
    for (source, when, note), blocks in groupby(entry.blocks, lambda block: block[1:]):
        print(f"\n{source}" + f", under {' or '.join(when)}" * bool(when) + f" ({note})" * bool(note))
        print(*(f"  {name} = {value}" for block in blocks for name, value in block.typed.items()), sep="\n")


@command("list", _LIST)
def _list(asked: Keywords) -> None:
    """List the bundled webs, the libraries, presets, parameters and derived quantities."""
    from foodweb.cli import chemicals
    from foodweb.web.format import manual_pages

    kinds = ("webs", "presets", "species", "receptors", "toxicity", "parameters", "quantities")
    what, name = asked.get("what") and choose(asked["what"], (*kinds, "chemicals"), "list"), asked.get("name")
    if what == "chemicals":
        return chemicals.print_one(name) if name else chemicals.print_all()
    if asked["markdown"]:
        return print(manual_pages.glossary() if what == "quantities" else manual_pages.markdown(), end="")
    if name and what == "species":
        return _print_entry(name)
    for kind in [what] if what else kinds:
        lines = dict(_lines(kind))
        names = [choose(name, lines, f"name among the {kind}")] if name else list(lines)
        print(kind.capitalize())
        if what or kind in kinds[:2]:
            print(*(f"  {one:{max(map(len, names))}}  {lines[one].replace('`', '')}" for one in names), sep="\n")
        else:
            text = f"{', '.join(names)}. `foodweb list {kind}` describes them."
            print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  "))
        print()
    if not what:
        print("Chemicals\n  `foodweb list chemicals` names them.")
    return None


@command("new", _NEW, {**ONE_TABLE, **PREDATORS, **DATES})
def _new(asked: Keywords, reading: Keywords) -> None:
    """Make an editable web that runs, or convert one between folder, workbook and GraphML."""
    from foodweb.api import empty_site, new_site, prepared
    from foodweb.catalogue import bundled
    from foodweb.web.format import save

    path, source, diet, rescale_shares = asked["path"], asked.get("source"), asked.get("diet"), asked["rescale_shares"]
    if asked["empty"]:
        if diet or source or rescale_shares or path.suffix.lower() == ".graphml":
            raise refuse("an empty web is a folder or a workbook, and starts from nothing", "Give --empty alone")
        save.save(empty_site(path.resolve().stem), path, bytes)
        print(f"Wrote {path}, with no rows. Fill in its zones, species, diet, chemicals and exposure, in that order.")
        print(f"To see what it still needs, run: foodweb check {path}\nOr be led through it: foodweb app {path}")
        return
    if diet and source:
        raise refuse("a web starts either from another web or from a diet", "Give --from or --diet, not both")
    if rescale_shares and not diet:
        raise refuse("--rescale-shares is for --diet", "In a web, write rescale_shares = true in web.toml")
    if diet:
        web = fw.Web.from_diet(diet, rescale_shares=rescale_shares, **reading)
    elif source:
        web = fw.load(source, **{name: text for name, text in reading.items() if name != "sheet"})
    else:
        web = new_site(path.resolve().stem)
    web.save(path)
    print(f"Wrote {path}: {prepared(web).contents}.")
    if source and not Path(source).exists() and (survey := bundled.survey(source)) and path.is_dir():
        shutil.copytree(survey, path / survey.name, copy_function=shutil.copyfile)
        print(f"Its samples and its map are in {path / survey.name}.")
    if diet:
        print("Only the diets are yours. Replace the values whose note says 'assumed' before you rely on a result.")
    if source:
        print("A copy has the tables and settings, but not their files' comments, formulas or formatting.")
    if path.suffix.lower() != ".graphml":
        print(f"Edit it, then run: foodweb check {path}")


@command("check", SITE, SOLVER)
def _check(site: Keywords, asked: Keywords) -> None:
    """Report every problem in a web at once, with its place and its mend."""
    from foodweb.api import prepared
    from foodweb.results.risk.assessment import assess
    from foodweb.web.model.plausibility import too_wide_spreads

    web = fw.load(site.pop("web"), **site)
    web.solve(**asked)
    if prepared(web).model.receptors.any():
        assess(prepared(web).plan(**asked))
    if objections := list(too_wide_spreads(prepared(web).model.arrays.values(), prepared(web).model.distributions)):
        raise InputError(*objections)
    print(f"{web.title}: no problems found ({prepared(web).contents}).")


@command("levels", {**_DIETS, **ONE_TABLE, **PREDATORS, **_RESCALE}, OUT)
def _levels(asked: Keywords, output: Keywords) -> None:
    """Trophic levels of any diet table, or of a web."""
    from foodweb.studies.levels import SavedLevels

    table = fw.levels(**asked)
    show(table, "Trophic levels", most=40 if output else 1000)
    Out(**output).write(SavedLevels(table, input_files=table.input_files))
