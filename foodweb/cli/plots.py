"""The `--plots` option. Without it, matplotlib is never imported."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from foodweb.errors import refuse
from foodweb.io.names import choose

Plots = Annotated[bool, typer.Option("--plots", help="With --out: write the plots that apply too.")]
PlotFormat = Annotated[str | None, typer.Option(metavar="png|svg|pdf", help="With --plots; by default png.")]


def plotter(plots: bool, kind: str | None, out: Path | None) -> Callable[..., dict[str, bytes]]:
    """A function from a result to its plots' files. Bad options are refused now, before the work starts."""
    if (plots and not out) or (kind and not plots):
        raise refuse("plots are written as files", "Give --plots with --out")
    if not plots:
        return lambda *_: {}
    ending = choose(kind or "png", ("png", "svg", "pdf"), "plot format")
    from foodweb.report.gallery import plot_files

    return lambda result, *about: plot_files(result, ending, *about)
