"""Names beside points, placed by measurement each time the axes are drawn, so they suit any size."""

from collections.abc import Iterable
from typing import NamedTuple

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

MOST_LABELS = 50
_LABELS_OF_MANY = 15  # how many are shown, of more than `MOST_LABELS`
_ANGLES = np.radians([0, 180, 90, 270, *range(15, 360, 30), *range(30, 360, 90), *range(60, 360, 90)])
_GAPS = np.array([3, 8, 13, 20, 28, 37, 47, 58, 72, 90])  # points from a marker's edge
_ALONG = np.linspace(0.1, 0.95, 14)[:, None, None]  # the places along a leader that are tested for crossings
_NEAR = 25  # points within which markers crowd one another
_PAD = np.array([2.0, 1.0])  # points around a label
# What a fault of a place costs, as so many points of extra distance from the marker.
_CROSSES_LABEL, _CROSSES_MARKER, _BESIDE_NEIGHBOUR = 60, 40, 12


class _Place(NamedTuple):
    centre: Array  # of a label
    leader_end: Array  # where the line from its marker meets it


def _count_overlaps(centres: Array, half_size: Array, boxes: Array) -> Array:
    """Return how many of the `boxes` a box of one size overlaps, at each of the (..., 2) `centres`.

    Each row of `boxes` is (x, y, half width, half height).
    """
    overlaps_in_x = np.abs(centres[..., 0, None] - boxes[:, 0]) < boxes[:, 2] + half_size[0]
    overlaps_in_y = np.abs(centres[..., 1, None] - boxes[:, 1]) < boxes[:, 3] + half_size[1]
    return np.asarray(np.count_nonzero(overlaps_in_x & overlaps_in_y, axis=-1))


def _place_labels(anchors: Array, sizes: Array, markers: Array, frame: Array, taken: Array) -> list[_Place | None]:
    """Return a place for a label of each size beside its anchor, or None where there is no room. All is in points.

    A label stays in the `frame`, off the `markers` and off what is `taken`; those two have a row (x, y, half width,
    half height) for each box. Crowded anchors choose first, and a leader crosses something only as a last resort.
    """
    # There is a candidate at each gap in each direction. `to_square` reaches the edge of a square of half width 1.
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
    to_square = directions / np.abs(directions).max(axis=1, keepdims=True)
    gaps = np.repeat(_GAPS, len(_ANGLES))
    radius = markers[0, 2]
    leaders = np.zeros((0, 4))  # points along those drawn so far, as boxes of no size
    places: list[_Place | None] = [None] * len(anchors)
    crowding = _count_overlaps(anchors, np.full(2, _NEAR), markers)
    for i in np.argsort(-crowding, kind="stable"):
        anchor = anchors[i]
        half_size = sizes[i] / 2 + _PAD
        ends = anchor + to_square * radius + directions * gaps[:, None]
        centres = ends + to_square * half_size
        is_free = ((centres >= half_size) & (centres <= frame - half_size)).all(axis=1)
        is_free &= _count_overlaps(centres, half_size, np.vstack([markers, taken])) == 0
        if not is_free.any():
            continue
        ends, centres = ends[is_free], centres[is_free]
        paths = anchor + _ALONG * (ends - anchor)
        other_markers = markers[np.abs(markers[:, :2] - anchor).max(axis=1) > radius]
        best = int(np.argmin(gaps[is_free] + _penalties(centres, half_size, paths, taken, leaders, other_markers)))
        taken = np.vstack([taken, [*centres[best], *half_size]])
        leaders = np.vstack([leaders, np.column_stack([paths[:, best], np.zeros((len(_ALONG), 2))])])
        places[i] = _Place(centres[best], ends[best])
    return places


def _penalties(
    centres: Array, half_size: Array, paths: Array, labels: Array, leaders: Array, other_markers: Array
) -> Array:
    """Return the cost of each candidate place for a label, for what it or its leader would cross or stand beside.

    `paths` is (point along the leader, candidate, 2). The last three arguments are boxes, as `_count_overlaps` takes.
    """
    no_size = np.zeros(2)
    crosses_label = (_count_overlaps(paths, no_size, labels) > 0).any(axis=0)
    covers_leader = _count_overlaps(centres, half_size, leaders) > 0
    crosses_marker = (_count_overlaps(paths, no_size, other_markers) > 0).any(axis=0)
    could_name_neighbour = _count_overlaps(centres, half_size + 3, other_markers) > 0
    return np.asarray(
        np.where(crosses_label, _CROSSES_LABEL, 0)
        + np.where(covers_leader, _CROSSES_LABEL, 0)
        + np.where(crosses_marker, _CROSSES_MARKER, 0)
        + np.where(could_name_neighbour, _BESIDE_NEIGHBOUR, 0)
    )


class Labels(Artist):
    """Names beside points, each with a leader.

    Of more than `MOST_LABELS`, only a few are shown, evenly spaced from the first to the last. If any are left out, a
    note in the corner says so.
    """

    def __init__(
        self, ax: Axes, names: Iterable[object], anchors: ArrayLike, markers: ArrayLike, radius: float
    ) -> None:
        """Add the names to the axes.

        `anchors` holds the named points and `markers` all points, in data units. A marker's `radius` is in points.
        """
        super().__init__()
        names = list(names)
        self._ax = ax
        self._name_count = len(names)
        self._radius = radius
        if len(names) <= MOST_LABELS:
            chosen = np.arange(len(names))
        else:
            chosen = np.linspace(0, len(names) - 1, _LABELS_OF_MANY).astype(int)
        self._anchors = np.asarray(anchors, dtype=float)[chosen]
        self._markers = np.asarray(markers, dtype=float)
        self._texts = [self._make_text(label(names[i]), INK) for i in chosen]
        self._note = self._make_text("", GREY)
        self.set(zorder=5, in_layout=False)
        ax.add_artist(self)

    def _make_text(self, text: str, colour: str) -> Text:
        """Return a small text on a pale backing, to be positioned in pixels."""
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
        """Measure and place the names at the axes' present size, and draw them with their leaders and the note."""
        pixels_per_point = float(np.asarray(renderer.points_to_pixels(1.0)))
        corner = self._ax.bbox.p0
        anchors = (self._ax.transData.transform(self._anchors) - corner) / pixels_per_point
        centres = (self._ax.transData.transform(self._markers) - corner) / pixels_per_point
        markers = np.column_stack([centres, np.full(centres.shape, self._radius)])
        frame = np.array(self._ax.bbox.size) / pixels_per_point
        sizes = self._measure(renderer) / pixels_per_point
        note_size = sizes[-1]
        note_box = np.array([[frame[0] - note_size[0] / 2 - 2, note_size[1] / 2 + 2, *(note_size / 2 + _PAD)]])
        places = _place_labels(anchors, sizes[:-1], markers, frame, note_box)
        for text, anchor, place in zip(self._texts, anchors, places, strict=True):
            text.set_visible(place is not None)
            if place is not None:
                text.set_position(tuple(corner + place.centre * pixels_per_point))
                x, y = (corner + self._leader(anchor, place.leader_end) * pixels_per_point).T
                Line2D(x, y, color=INK, linewidth=0.55, transform=IdentityTransform()).draw(renderer)
        shown = sum(place is not None for place in places)
        self._note.set(text=f"{shown} of {self._name_count} named", visible=shown < self._name_count)
        self._note.set_position(tuple(corner + note_box[0, :2] * pixels_per_point))
        for text in (*self._texts, self._note):
            text.draw(renderer)

    def _measure(self, renderer: RendererBase) -> Array:
        """Return the width and height in pixels of each name, and last of the note at its longest."""
        self._note.set_text(f"{self._name_count} of {self._name_count} named")
        for text in (*self._texts, self._note):
            text.set_visible(True)  # a hidden text has no size
        return np.array([text.get_window_extent(renderer).size for text in (*self._texts, self._note)])

    def _leader(self, anchor: Array, end: Array) -> Array:
        """Return the two ends of the line from the rim of the marker at `anchor` to `end`."""
        length = np.hypot(*(end - anchor))
        start = anchor + (end - anchor) * self._radius / length
        return np.array([start, end])
