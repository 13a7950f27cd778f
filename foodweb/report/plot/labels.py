"""Names beside points, placed by measurement each time the axes are drawn, so they suit any size."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from foodweb.processes.inputs import Array
from foodweb.report.plot.style import GREY, INK, SMALL, label

MOST, _FEW = 50, 15
_ANGLES = np.radians([0, 180, 90, 270, *range(15, 360, 30), *range(30, 360, 90), *range(60, 360, 90)])
_GAPS = np.array([3, 8, 13, 20, 28, 37, 47, 58, 72, 90])  # points from a marker's edge
_ALONG = np.linspace(0.1, 0.95, 14)[:, None, None]
_NEAR = 25  # points
_PAD = np.array([2.0, 1.0])


def _overlap(centres: Array, half: Array, boxes: Array) -> Array:
    """For boxes of one size at (..., 2) centres: how many of some (x, y, half width, half height) each meets."""
    x, y = (np.abs(centres[..., i, None] - boxes[:, i]) < boxes[:, 2 + i] + half[i] for i in (0, 1))
    return np.asarray(np.count_nonzero(x & y, axis=-1))


def place(anchors: Array, sizes: Array, markers: Array, frame: Array, taken: Array) -> list[tuple[Array, Array] | None]:
    """Each label's centre and the end of its leader, or None where there is no room. All is in points.

    A label stays in the `frame`, off the `markers` and off what is `taken`. Crowded points choose first,
    and a leader crosses something only as a last resort.
    """
    way = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
    gap, radius = np.repeat(_GAPS, len(_ANGLES)), markers[0, 2]
    lean, leaders = way / np.abs(way).max(axis=1, keepdims=True), np.zeros((0, 4))
    found: list[tuple[Array, Array] | None] = [None] * len(anchors)
    crowding = _overlap(anchors, np.full(2, _NEAR), markers)
    for i in np.argsort(-crowding, kind="stable"):
        anchor, half = anchors[i], sizes[i] / 2 + _PAD
        ends = anchor + lean * radius + way * gap[:, None]
        centres = ends + lean * half
        free = ((centres >= half) & (centres <= frame - half)).all(axis=1)
        free &= _overlap(centres, half, np.vstack([markers, taken])) == 0
        if not len(own := np.flatnonzero(free)):
            continue
        paths = anchor + _ALONG * (ends[own] - anchor)
        cost = gap[own] + 60 * (_overlap(paths, np.zeros(2), taken) > 0).any(axis=0)
        cost += 60 * (_overlap(centres[own], half, leaders) > 0)
        others = markers[np.abs(markers[:, :2] - anchor).max(axis=1) > radius]
        cost += 40 * (_overlap(paths, np.zeros(2), others) > 0).any(axis=0)
        cost += 12 * (_overlap(centres[own], half + 3, others) > 0)  # it could pass for a neighbour's name
        best = int(np.argmin(cost))
        taken = np.vstack([taken, [*centres[own[best]], *half]])
        leaders = np.vstack([leaders, np.column_stack([paths[:, best], np.zeros((len(_ALONG), 2))])])
        found[i] = centres[own[best]], ends[own[best]]
    return found


class Labels(Artist):
    """Past `MOST` names, a few from the first to the last. If any are left out, a note in the corner says so."""

    def __init__(self, ax: Axes, names: Iterable[object], at: ArrayLike, markers: ArrayLike, radius: float) -> None:
        """`at` holds the named points and `markers` all points, in data units; `radius` is in points."""
        super().__init__()
        names = list(names)
        self._ax, self._count, self._radius = ax, len(names), radius
        chosen = np.arange(len(names)) if len(names) <= MOST else np.linspace(0, len(names) - 1, _FEW).astype(int)
        self._at, self._markers = np.asarray(at, dtype=float)[chosen], np.asarray(markers, dtype=float)
        self._texts, self._note = [self._text(label(names[i]), INK) for i in chosen], self._text("", GREY)
        self.set(zorder=5, in_layout=False)
        ax.add_artist(self)

    def _text(self, text: str, colour: str) -> Text:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5}
        return Text(
            text=text,
            color=colour,
            fontsize=SMALL - 0.5,
            ha="center",
            va="center",
            bbox=backing,
            figure=self._ax.figure,
            transform=IdentityTransform(),
        )

    def get_children(self) -> list[Artist]:
        return [*self._texts, self._note]

    def draw(self, renderer: RendererBase) -> None:
        scale, corner = float(np.asarray(renderer.points_to_pixels(1.0))), self._ax.bbox.p0
        anchors, centres = ((self._ax.transData.transform(own) - corner) / scale for own in (self._at, self._markers))
        markers = np.column_stack([centres, np.full(centres.shape, self._radius)])
        frame = np.array(self._ax.bbox.size) / scale
        self._note.set_text(f"{self._count} of {self._count} named")
        for text in (*self._texts, self._note):
            text.set_visible(True)
        sizes = np.array([text.get_window_extent(renderer).size for text in (*self._texts, self._note)]) / scale
        note = sizes[-1]
        kept = np.array([[frame[0] - note[0] / 2 - 2, note[1] / 2 + 2, *(note / 2 + _PAD)]])
        places = place(anchors, sizes[:-1], markers, frame, kept)
        for text, anchor, found in zip(self._texts, anchors, places, strict=True):
            text.set_visible(found is not None)
            if found is not None:
                text.set_position(tuple(corner + found[0] * scale))
                length = np.hypot(*(found[1] - anchor))
                start = anchor + (found[1] - anchor) * self._radius / length
                x, y = (corner + np.array([start, found[1]]) * scale).T
                Line2D(x, y, color=INK, linewidth=0.55, transform=IdentityTransform()).draw(renderer)
        shown = sum(found is not None for found in places)
        self._note.set(text=f"{shown} of {self._count} named", visible=shown < self._count)
        self._note.set_position(tuple(corner + kept[0, :2] * scale))
        for text in (*self._texts, self._note):
            text.draw(renderer)
