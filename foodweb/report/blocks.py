"""The parts that a page is made of. Their text is plain; the template escapes it."""

import re
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from foodweb.report.plot.canvas import WIDTH, blank, to_bytes

_WIDTHS = {"wide": WIDTH, "narrow": 3.75}  # inches: a plot is laid out again for a phone, not shrunk
_MOST_ROWS = 40


@dataclass(frozen=True)
class Plot:
    caption: str
    draw: Callable[..., Axes]  # takes `ax`

    def svgs(self, salt: str) -> dict[str, Markup]:
        """Matplotlib escapes the text. Its names for groups would repeat from plot to plot, so they go."""
        found = {}
        for size, width in _WIDTHS.items():
            svg = to_bytes(self.draw(ax=blank(width)), "svg", salt=f"{salt} {size}").decode()
            svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
            found[size] = Markup(re.sub(r'<g id="[^"]*"', "<g", re.sub(r"\s*\n\s*", " ", svg)))
        return found


@dataclass(frozen=True)
class Grid:
    caption: str
    headers: list[str]
    rows: list[Sequence[str]]
    numeric: list[bool]


@dataclass(frozen=True)
class Code:
    code: str


@dataclass(frozen=True)
class Heading:
    heading: str


@dataclass(frozen=True)
class Points:
    points: list[str]


@dataclass(frozen=True)
class Attachment:
    label: str
    file_name: str
    content: bytes

    @property
    def address(self) -> str:
        return f"data:application/zip;base64,{b64encode(self.content).decode()}"


Block = str | Plot | Grid | Code | Heading | Points | Attachment
Column = Iterable[Any]


def grid(
    caption: str, words: Mapping[str, Column], numbers: Mapping[str, Column] | None = None, cut: bool = True
) -> Grid:
    """Columns of words, then of numbers, by header. A long table is `cut`, and its caption says so."""
    columns = {**words, **(numbers or {})}
    rows: list[Sequence[str]] = list(zip(*(map(str, own) for own in columns.values()), strict=True))
    if cut and len(rows) > _MOST_ROWS:
        caption, rows = f"{caption} The first {_MOST_ROWS} of {len(rows):,} rows.", rows[:_MOST_ROWS]
    return Grid(caption, list(columns), rows, [name not in words for name in columns])


def column(table: pd.DataFrame, start: str) -> "tuple[pd.Series[float], str]":
    """The column headed `start [unit]`, and its unit."""
    header = next(str(name) for name in table if str(name).startswith(f"{start} ["))
    return table[header], header[len(start) + 2 : -1]
