"""Figures that need no display, and their bytes. Only in a notebook, which shows each, does pyplot know of them."""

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


class _SoleAxes(Axes):
    """Axes with a figure to themselves, whose height a plot may choose."""

    def _repr_png_(self) -> bytes | None:
        """Return the picture that a notebook shows for these axes, or None if pyplot will show the figure itself."""
        return None if self.figure.canvas.manager else to_bytes(self, "png", dpi=100)


def blank(width: float = WIDTH, shown: bool = False) -> Axes:
    """Return the axes of a new figure of this width in inches. Only one that is `shown` is known to pyplot."""
    make_figure = import_module("matplotlib.pyplot").figure if shown else Figure
    figure: Figure = make_figure(figsize=(width, 4), layout="constrained")
    if not shown:
        FigureCanvasAgg(figure)
    return figure.add_subplot(axes_class=_SoleAxes)


def _is_notebook() -> bool:
    """Return whether this is a notebook, whose backend shows pyplot's figures when a cell ends."""
    return "ipykernel" in sys.modules and matplotlib.get_backend().lower() != "agg"


def axes(ax: Axes | None, height: float) -> Axes:
    """Return the axes to draw on, or new ones, at this height in inches. Those that the user made keep their size."""
    ax = blank(shown=_is_notebook()) if ax is None else ax
    if isinstance(ax, _SoleAxes):
        cast(Figure, ax.figure).set_figheight(height)
    return ax


@contextmanager
def missing_letters() -> Iterator[list[str]]:
    """Gather matplotlib's warning for each letter that its font lacks, and let other warnings through.

    The list is filled when the block ends.
    """
    missing: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield missing
    for warning in caught:
        if "missing from" in str(warning.message) or "currently does not support" in str(warning.message):
            missing.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=3)


def to_bytes(ax: Axes, file_format: str, dpi: int = 150, salt: str = "foodweb") -> bytes:
    """Return the axes' figure as a png, svg or pdf file. The same plot gives the same bytes.

    An SVG keeps text as text, and its ids depend on `salt`.
    """
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}), missing_letters() as missing:
        cast(Figure, ax.figure).savefig(stream, format=file_format, dpi=dpi, metadata=_UNDATED[file_format])
    if missing and file_format != "svg":
        warn("the plots' font lacks some letters of the names: write SVG, or set font.family in matplotlibrc")
    return stream.getvalue()
