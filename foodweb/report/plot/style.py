"""The look that the plots share: colours, text, scales and legends."""

import unicodedata
from collections.abc import Collection, Iterable
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from foodweb.report import words
from foodweb.report.plot.canvas import missing_letters

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers and dashes differ as well.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
SMALL, NORMAL = 8, 9  # points
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":")
_WIDE = 30  # a ratio past which the least of some values is lost on a linear axis
_LONGEST = 30  # letters in a name


def series(position: int, line: bool = False) -> dict[str, Any]:
    """The keywords of `Axes.plot` for one of up to `len(COLOURS)` series."""
    if line:
        return {"color": COLOURS[position], "linestyle": _DASHES[position % len(_DASHES)], "linewidth": 1.6}
    return {"color": COLOURS[position], "marker": _MARKERS[position], "markersize": 5, "linestyle": "none"}


def _literal(text: str) -> str:
    """Two dollar signs would start a formula."""
    return text.replace("$", r"\$")


def short(typed: object) -> str:
    """A name, cut in the middle if it is long: names often differ only at their ends."""
    text = words.name(typed)
    widths = list(accumulate(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text))
    if widths[-1] <= _LONGEST:
        return text
    kept = len(text) * _LONGEST // widths[-1] // 2 - 1
    return f"{text[:kept]}…{text[-kept:]}"


def label(typed: object) -> str:
    return _literal(short(typed))


def cut_short(shown: int, total: int) -> str:
    """The end of a title, where only the first zones are drawn."""
    return f" (the first {shown} of {total} zones)" if shown < total else ""


def finish(ax: Axes, title: str, x: str, y: str = "", legend: Collection[tuple[str, Artist]] = ()) -> Axes:
    """Add the title, the axes' labels, and a legend of any (text, artist) entries."""
    add_legend(ax, legend)
    ax.set_title(_literal(title), fontsize=NORMAL + 1, wrap=True)
    ax.set_xlabel(_literal(x), fontsize=NORMAL, wrap=True)
    ax.set_ylabel(_literal(y), fontsize=NORMAL)
    ax.tick_params(labelsize=SMALL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def ticks(axis: Axis, log_range: tuple[float, float] | None = None) -> None:
    """Plain numbers, and few enough that they do not touch. `log_range` is that of a logarithmic axis."""
    most = int(np.clip(axis.axes.bbox.width / axis.axes.figure.dpi + 2, 4, 8)) if isinstance(axis, XAxis) else 8
    decades = np.log10(log_range[1] / log_range[0]) if log_range else 0
    if decades < 1:
        axis.set_major_locator(MaxNLocator(most - 1, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    else:
        steps = (1.0, 2.0, 5.0) if 3 * decades <= most else (1.0, 3.0) if 2 * decades <= most else (1.0,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=most if len(steps) == 1 else 99))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def amounts(ax: Axes, which: Literal["x", "y"], typical: ArrayLike) -> str:
    """An axis from 0, or a logarithmic one if `typical` values differ widely. Gives a note for its label."""
    values, axis = np.asarray(typical, dtype=float), ax.xaxis if which == "x" else ax.yaxis
    if values.min() > 0 and values.max() > _WIDE * values.min():
        ax.set(**{f"{which}scale": "log"})
        ticks(axis, ax.get_xlim() if which == "x" else ax.get_ylim())
        return ", log scale"
    ax.set(**{f"{which}lim": (0, 1.03 * axis.get_view_interval()[1])})
    ticks(axis)
    return ""


def rows(ax: Axes, names: Iterable[str]) -> None:
    """Named rows, from the top down."""
    labels = [_literal(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=PALE, linewidth=0.6)


def add_legend(ax: Axes, entries: Collection[tuple[str, Artist]]) -> None:
    """Below the axes, in as many columns as measure up to their width. With no entries there is none."""
    below = ax.transAxes + ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
    for columns in range(min(len(entries), 4), 0, -1):
        made = ax.legend(
            [handle for _, handle in entries],
            [_literal(text) for text, _ in entries],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
            columnspacing=1.2,
        )
        with missing_letters():
            if made.get_window_extent().width <= 0.9 * ax.bbox.width:
                break
