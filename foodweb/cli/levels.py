"""The `levels` command."""

from typing import Annotated

from typer import Argument, Typer

from foodweb.cli.common import show
from foodweb.cli.options import Out, Predators, Reading, RescaleShares, grouped

app = Typer()


@app.command()
@grouped
def levels(
    source: Annotated[
        str, Argument(metavar="FILE|WEB", help="A diet table, matrix, link list or GraphML file; or a web.")
    ],
    reading: Reading,
    output: Out,
    predators: Predators = "",
    rescale_shares: RescaleShares = False,
) -> None:
    """Trophic levels of any diet table, or of a web."""
    from foodweb.studies.levels import SavedLevels
    from foodweb.studies.levels import levels as find_levels

    table = find_levels(source, predators=predators, rescale_shares=rescale_shares, **reading)
    show(table, "Trophic levels", most=40 if output.out else 1000)
    output.write(SavedLevels(table, input_files=table.input_files))
