"""Figures that need no display and leave no trace, except in a notebook, which shows each; and their bytes."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from foodweb.errors import warn

WIDTH = 7.2  # inches
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class _Sole(Axes):
    """Axes with a figure to themselves, whose height a plot may choose."""

    def _repr_png_(self) -> bytes | None:
        return None if self.figure.canvas.manager else to_bytes(self, "png", dpi=100)  # pyplot shows its own


def blank(width: float = WIDTH, shown: bool = False) -> Axes:
    """Only a figure that is `shown` is known to pyplot."""
    make = import_module("matplotlib.pyplot").figure if shown else Figure
    figure: Figure = make(figsize=(width, 4), layout="constrained")
    if not shown:
        FigureCanvasAgg(figure)
    return figure.add_subplot(axes_class=_Sole)


def _inline() -> bool:
    """Whether this is a notebook, whose backend shows pyplot's figures when a cell ends."""
    return "ipykernel" in sys.modules and matplotlib.get_backend().lower() != "agg"


def axes(ax: Axes | None, height: float) -> Axes:
    """The axes to draw on. Those that the user made keep their size."""
    ax = blank(shown=_inline()) if ax is None else ax
    if isinstance(ax, _Sole):
        cast(Figure, ax.figure).set_figheight(height)
    return ax


@contextmanager
def missing_letters() -> Iterator[list[str]]:
    """Gathers matplotlib's warning for each letter that its font lacks, and lets other warnings through."""
    missing: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield missing
    for one in caught:
        if "missing from" in str(one.message) or "currently does not support" in str(one.message):
            missing.append(str(one.message))
        else:
            warnings.warn(one.message, stacklevel=3)


def to_bytes(ax: Axes, kind: str, dpi: int = 150, salt: str = "foodweb") -> bytes:
    """The same plot gives the same bytes. An SVG keeps text as text, and its ids depend on `salt`."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}), missing_letters() as missing:
        cast(Figure, ax.figure).savefig(stream, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    if missing and kind != "svg":
        warn("the plots' font lacks some letters of the names: write SVG, or set font.family in matplotlibrc")
    return stream.getvalue()
