"""The `levels` command."""

from pathlib import Path
from typing import Annotated

import typer

from foodweb.cli import common

app = typer.Typer()


@app.command()
def levels(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE|WEB", help="A diet table, matrix, link list or GraphML file; or a web."),
    ],
    predators: Annotated[
        str, typer.Option(metavar="rows|columns", help="Where a matrix has its predators, if in doubt.")
    ] = "",
    rescale_shares: Annotated[
        bool, typer.Option("--rescale-shares", help="Rescale diets that do not sum to 1.")
    ] = False,
    decimal: common.Decimal = "",
    encoding: common.Encoding = "",
    sheet: common.Sheet = "",
    out: common.Out = None,
) -> None:
    """Trophic levels of any diet table, or of a web."""
    from foodweb.studies.levels import levels as find_levels
    from foodweb.web.format.source import is_web, locate

    table = find_levels(
        source,
        predators=predators,
        rescale_shares=rescale_shares,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    common.show(table, "Trophic levels", most=40 if out else 1000)
    common.write(out, {"levels": table}, [locate(source) if not sheet and is_web(source) else Path(source)])
