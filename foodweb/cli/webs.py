"""Commands that list, make and check webs, and find trophic levels."""

import shutil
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


@command("list", _LIST)
def _list(options: Keywords) -> None:
    """List the bundled webs, the libraries, presets, parameters and derived quantities."""
    from foodweb.cli import catalogue, chemicals
    from foodweb.web.format import manual_pages

    kind = choose(options["what"], (*catalogue.KINDS, "chemicals"), "list") if options.get("what") else ""
    name = options.get("name")
    if kind == "chemicals" and name:
        chemicals.print_one(name)
    elif kind == "chemicals":
        chemicals.print_all()
    elif options["markdown"]:
        print(manual_pages.glossary() if kind == "quantities" else manual_pages.markdown(), end="")
    elif kind == "species" and name:
        catalogue.print_species(name)
    elif kind:
        catalogue.print_kind(kind, name)
    else:
        catalogue.print_overview(name)


@command("new", _NEW, {**ONE_TABLE, **PREDATORS, **DATES})
def _new(options: Keywords, read_options: Keywords) -> None:
    """Make an editable web that runs, or convert one between folder, workbook and GraphML."""
    from foodweb.api import prepared

    path = options["path"]
    source = options.get("source")
    diet = options.get("diet")
    is_graph = path.suffix.lower() == ".graphml"
    if options["empty"]:
        if diet or source or options["rescale_shares"] or is_graph:
            raise refuse("an empty web is a folder or a workbook, and starts from nothing", "Give --empty alone")
        _write_empty_web(path)
        return
    web = _starting_web(path, source, diet, options["rescale_shares"], read_options)
    web.save(path)
    print(f"Wrote {path}: {prepared(web).contents}.")
    if diet:
        print("Only the diets are yours. Replace the values whose note says 'assumed' before you rely on a result.")
    if source:
        _copy_bundled_survey(source, path)
        print("A copy has the tables and settings, but not their files' comments, formulas or formatting.")
    if not is_graph:
        print(f"Edit it, then run: foodweb check {path}")


def _write_empty_web(path: Path) -> None:
    """Write a web whose tables have no rows, and say how to fill it in."""
    from foodweb.api import empty_site
    from foodweb.web.format import save

    save.save(empty_site(path.resolve().stem), path, bytes)
    print(f"Wrote {path}, with no rows. Fill in its zones, species, diet, chemicals and exposure, in that order.")
    print(f"To see what it still needs, run: foodweb check {path}\nOr be led through it: foodweb app {path}")


def _starting_web(
    path: Path, source: str | None, diet: Path | None, rescale_shares: bool, read_options: Keywords
) -> "fw.Web":
    """Return the web that `new` writes: one from a `diet`, a copy of `source`, or else a pond named after `path`."""
    from foodweb.api import new_site

    if diet and source:
        raise refuse("a web starts either from another web or from a diet", "Give --from or --diet, not both")
    if rescale_shares and not diet:
        raise refuse("--rescale-shares is for --diet", "In a web, write rescale_shares = true in web.toml")
    if diet:
        return fw.Web.from_diet(diet, rescale_shares=rescale_shares, **read_options)
    if source:
        return fw.load(source, **{name: text for name, text in read_options.items() if name != "sheet"})
    return new_site(path.resolve().stem)


def _copy_bundled_survey(source: str, path: Path) -> None:
    """If `source` names a bundled web that has samples and a map, and `path` is a folder, copy them into it."""
    from foodweb.catalogue import bundled

    if Path(source).exists():
        return
    survey = bundled.survey(source)
    if survey and path.is_dir():
        shutil.copytree(survey, path / survey.name, copy_function=shutil.copyfile)
        print(f"Its samples and its map are in {path / survey.name}.")


@command("check", SITE, SOLVER)
def _check(site: Keywords, options: Keywords) -> None:
    """Report every problem in a web at once, with its place and its mend."""
    from foodweb.api import prepared
    from foodweb.results.risk.assessment import assess
    from foodweb.web.model.plausibility import too_wide_spreads

    web = fw.load(site.pop("web"), **site)
    web.solve(**options)
    model = prepared(web).model
    if model.receptors.any():
        assess(prepared(web).plan(**options))
    if problems := list(too_wide_spreads(model.arrays.values(), model.distributions)):
        raise InputError(*problems)
    print(f"{web.title}: no problems found ({prepared(web).contents}).")


@command("levels", {**_DIETS, **ONE_TABLE, **PREDATORS, **_RESCALE}, OUT)
def _levels(options: Keywords, output: Keywords) -> None:
    """Trophic levels of any diet table, or of a web."""
    from foodweb.studies.levels import SavedLevels

    table = fw.levels(**options)
    show(table, "Trophic levels", most=40 if output else 1000)
    Out(**output).write(SavedLevels(table, input_files=table.input_files))
