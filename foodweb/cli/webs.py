"""Commands that list, make and check webs."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foodweb.cli.common import Decimal, Encoding, Sheet
from foodweb.cli.options import Dates, Predators, Solver, open_web, takes_web
from foodweb.errors import InputError, refuse
from foodweb.io.names import choose

if TYPE_CHECKING:
    from foodweb.api import Web

app = typer.Typer()


def _lines(what: str) -> list[tuple[str, str]]:
    from foodweb.catalogue import bundled, library
    from foodweb.catalogue.presets import presets
    from foodweb.catalogue.registry import PARAMETERS
    from foodweb.web.format import reference

    if what == "webs":
        settings = {
            name: tomllib.loads((path / "web.toml").read_text("utf-8")) for name, path in bundled.webs().items()
        }
        scenarios = {name: ", ".join(own.get("scenarios", ())) for name, own in settings.items()}
        return [
            (name, own["title"] + (scenarios[name] and f" (scenarios: {scenarios[name]})"))
            for name, own in settings.items()
        ]
    if what == "presets":
        return [(name, f"{preset.title} ({preset.source})") for name, preset in presets().items()]
    if what == "species":
        return [
            (
                name,
                f"{entry.title}; "
                + ", ".join([entry.kind, *sorted({w for block in entry.blocks for w in block.when})]),
            )
            for name, entry in library.entries().items()
        ]
    found = []
    for name, meaning, unit, allowed, default, *_ in map(reference.row, PARAMETERS.values()):
        parts = (meaning, f"{allowed} {unit}".strip(), default and f"default {default}")
        found.append((name, "; ".join(filter(None, parts)).replace("`", "")))
    return found


@app.command("list")
def list_(
    what: Annotated[str | None, typer.Argument(help="webs, species, presets or parameters; by default all.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the parameters as their page of the manual.")
    ] = False,
) -> None:
    """List the bundled webs, library species, presets and parameters."""
    import textwrap

    if markdown:
        from foodweb.web.format.reference import markdown as page

        print(page(), end="")
        return
    kinds = ("webs", "presets", "species", "parameters")
    for kind in [choose(what, kinds, "list")] if what else kinds:
        lines = _lines(kind)
        print(f"{kind.capitalize()}")
        if what or kind in kinds[:2]:
            width = max(len(name) for name, _ in lines)
            print(*(f"  {name:{width}}  {text}" for name, text in lines), sep="\n")
        else:
            text = f"{', '.join(name for name, _ in lines)}. `foodweb list {kind}` describes them."
            print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  "))
        print()


@app.command()
def new(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or a name ending .xlsx or .graphml.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="WEB", help="The web to copy; by default the pond.")
    ] = None,
    diet: Annotated[
        Path | None, typer.Option(help="Take the species and diets from this file, in any diet format.")
    ] = None,
    predators: Predators = "",
    decimal: Decimal = "",
    encoding: Encoding = "",
    dates: Dates = "",
    sheet: Sheet = "",
) -> None:
    """Make an editable web that runs, or convert one between folder, workbook and GraphML."""
    if diet:
        from foodweb.api import Web

        if source:
            raise refuse("a web starts either from another web or from a diet", "Give --from or --diet, not both")
        web = Web.from_diet(diet, predators=predators, decimal=decimal, encoding=encoding, sheet=sheet)
    else:
        from foodweb.catalogue.presets import DEFAULT_PRESET

        web = open_web(source or "pond", decimal=decimal, encoding=encoding, dates=dates, predators=predators)
        web = web if source else web.replace(title=path.resolve().stem, source=None, preset=DEFAULT_PRESET)
    web.save(path)
    print(f"Wrote {path}: {web._contents()}.")
    if diet:
        print("Only the diets are yours. Replace the values whose note says 'assumed' before you rely on a result.")
    if source:
        print("A copy has the tables and settings, but not their files' comments, formulas or formatting.")
    if path.suffix.lower() != ".graphml":
        print(f"Edit it, then run: foodweb check {path}")


@app.command()
@takes_web
def check(web: Web, solver: Solver = None) -> None:
    """Report every problem in a web at once, with its place and its mend."""
    from foodweb.web.model.plausibility import too_wide_spreads

    web.solve(solver)
    if objections := list(too_wide_spreads(web._model, web._model.distributions)):
        raise InputError(*objections)
    print(f"{web.title}: no problems found ({web._contents()}).")
