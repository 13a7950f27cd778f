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
        """Draw the plot at each width, and return SVG that can stand inside the page, by the width's name.

        Matplotlib escapes the text. `salt` keeps this plot's ids apart from those of the others.
        """
        svg_by_size = {}
        for size, width in _WIDTHS.items():
            svg = to_bytes(self.draw(ax=blank(width)), "svg", salt=f"{salt} {size}").decode()
            svg = svg[svg.index("<svg") :]
            svg = re.sub(r"<metadata>.*?</metadata>", "", svg, flags=re.DOTALL)
            svg = re.sub(r"\s*\n\s*", " ", svg)
            svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # the ids of groups would repeat from plot to plot
            svg_by_size[size] = Markup(svg)
        return svg_by_size


@dataclass(frozen=True)
class Grid:
    """A table of text. `numeric` says of each column whether it is aligned as numbers are."""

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
    """A numbered list."""

    points: list[str]


@dataclass(frozen=True)
class Attachment:
    """A zip archive that the page holds, with a link that saves it."""

    label: str
    file_name: str
    content: bytes

    @property
    def address(self) -> str:
        """The data URL that holds the archive."""
        return f"data:application/zip;base64,{b64encode(self.content).decode()}"


Block = str | Plot | Grid | Code | Heading | Points | Attachment
Column = Iterable[Any]


def grid(
    caption: str, words: Mapping[str, Column], numbers: Mapping[str, Column] | None = None, cut: bool = True
) -> Grid:
    """Return a table with columns of words and then columns of numbers, each given by its header.

    With `cut`, a long table keeps only its first rows, and its caption says so.
    """
    columns = {**words, **(numbers or {})}
    rows: list[Sequence[str]] = list(zip(*(map(str, cells) for cells in columns.values()), strict=True))
    if cut and len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(rows):,} rows."
        rows = rows[:_MOST_ROWS]
    return Grid(caption, list(columns), rows, [name not in words for name in columns])


def column(table: pd.DataFrame, quantity: str) -> "tuple[pd.Series[float], str]":
    """Return the column headed `quantity [unit]`, whatever its unit, and that unit."""
    header = next(str(name) for name in table if str(name).startswith(f"{quantity} ["))
    return table[header], header[len(quantity) + 2 : -1]
