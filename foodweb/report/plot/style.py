"""The look that the plots share: colours, text, scales and legends."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.lines import Line2D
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
    """Return the keywords of `Axes.plot` for one of up to `len(COLOURS)` series, as markers or as a line."""
    if line:
        return {"color": COLOURS[position], "linestyle": _DASHES[position % len(_DASHES)], "linewidth": 1.6}
    return {"color": COLOURS[position], "marker": _MARKERS[position], "markersize": 5, "linestyle": "none"}


def hollow_marker() -> Line2D:
    """Return a hollow circle, for a legend."""
    return Line2D([], [], color=INK, marker="o", mfc="white", ls="none")


def _escape_dollars(text: str) -> str:
    """Escape dollar signs, since matplotlib would take two of them for a formula."""
    return text.replace("$", r"\$")


def short(typed: object) -> str:
    """Return a name for a plot, cut in the middle if it is long, since names often differ only at their ends."""
    text = words.name(typed)
    width = sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
    if width <= _LONGEST:
        return text
    letters_at_each_end = len(text) * _LONGEST // width // 2 - 1
    return f"{text[:letters_at_each_end]}…{text[-letters_at_each_end:]}"


def label(typed: object) -> str:
    """Return a short name that can be handed straight to matplotlib."""
    return _escape_dollars(short(typed))


def first_zones_note(shown: int, total: int) -> str:
    """Return an ending for a title, which says that only the first zones are drawn; nothing if all are."""
    return f" (the first {shown} of {total} zones)" if shown < total else ""


def finish(ax: Axes, title: str, x_label: str, y_label: str = "", legend: Collection[tuple[str, Artist]] = ()) -> Axes:
    """Add the title, the axes' labels, and a legend of any (text, artist) entries."""
    add_legend(ax, legend)
    ax.set_title(_escape_dollars(title), fontsize=NORMAL + 1, wrap=True)
    ax.set_xlabel(_escape_dollars(x_label), fontsize=NORMAL, wrap=True)
    ax.set_ylabel(_escape_dollars(y_label), fontsize=NORMAL)
    ax.tick_params(labelsize=SMALL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def set_ticks(axis: Axis, log_range: tuple[float, float] | None = None) -> None:
    """Tick an axis with plain numbers, few enough that they do not touch. `log_range` is that of a logarithmic axis."""
    most_ticks = 8
    if isinstance(axis, XAxis):
        inches = axis.axes.bbox.width / axis.axes.figure.dpi
        most_ticks = int(np.clip(inches + 2, 4, 8))
    decades = np.log10(log_range[1] / log_range[0]) if log_range else 0
    if decades < 1:
        axis.set_major_locator(MaxNLocator(most_ticks - 1, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    elif 3 * decades <= most_ticks:
        axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0), numticks=99))
    elif 2 * decades <= most_ticks:
        axis.set_major_locator(LogLocator(subs=(1.0, 3.0), numticks=99))
    else:
        axis.set_major_locator(LogLocator(subs=(1.0,), numticks=most_ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def scale_axis(ax: Axes, axis_name: Literal["x", "y"], typical: ArrayLike) -> str:
    """Start an axis at 0, or make it logarithmic if `typical` values differ widely. Return any note for its label."""
    values = np.asarray(typical, dtype=float)
    axis = ax.xaxis if axis_name == "x" else ax.yaxis
    if values.min() > 0 and values.max() > _WIDE * values.min():
        ax.set(**{f"{axis_name}scale": "log"})
        set_ticks(axis, ax.get_xlim() if axis_name == "x" else ax.get_ylim())
        return ", log scale"
    ax.set(**{f"{axis_name}lim": (0, 1.03 * axis.get_view_interval()[1])})
    set_ticks(axis)
    return ""


def name_rows(ax: Axes, names: Iterable[str]) -> None:
    """Name the rows at y = 0, 1, 2 and so on, from the top down, and add vertical grid lines."""
    labels = [_escape_dollars(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=PALE, linewidth=0.6)


def add_legend(ax: Axes, entries: Collection[tuple[str, Artist]]) -> None:
    """Add a legend below the axes, in as many columns, up to four, as fit their width. With no entries, add none."""
    below = ax.transAxes + ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
    for columns in range(min(len(entries), 4), 0, -1):
        legend = ax.legend(
            [handle for _, handle in entries],
            [_escape_dollars(text) for text, _ in entries],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
            columnspacing=1.2,
        )
        with missing_letters():
            if legend.get_window_extent().width <= 0.9 * ax.bbox.width:
                break
