"""Trophic magnification factors: 10^slope of log10(normalised concentration) on trophic level."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.results.chemicals import Chemicals
from foodweb.solvers.measures import NORMALISED
from foodweb.solvers.run import Run, running
from foodweb.web.model.arrays import InputArray

_FLAT = 1e-16  # a sum of squares below this is rounding


class Line(NamedTuple):
    """(chemical, draw) arrays; NaN where there is no line."""

    slope: Array
    intercept: Array
    spread: Array  # the levels' sum of squares

    @property
    def tmf(self) -> Array:
        return np.asarray(10**self.slope)


def line(level: Array, logs: Array, counted: Array) -> Line:
    """Least squares through (point, 1, draw) levels and (point, chemical, draw) logarithms.

    `counted` is (point, chemical or 1, 1).
    """
    if not counted.all():
        level, logs = np.where(counted, level, 0.0), np.where(counted, logs, 0.0)
    points = counted.sum(axis=0)
    mean = level.sum(axis=0) / points
    away = (level - mean) * counted
    spread = np.einsum("p...,p...->...", away, away)
    slope = np.einsum("p...,p...->...", away, logs) / spread
    slope = np.where((spread > _FLAT) & np.isfinite(slope), slope, np.nan)
    return Line(slope, logs.sum(axis=0) / points - slope * mean, spread)


def counted_nodes(chemicals: Chemicals) -> Array:
    """(node, label or 1): the living nodes that have not been left out, for any member of a sum."""
    model = chemicals.model
    counted = (model.kind != "food")[:, None] & (model.arrays["in_tmf"].plain() == 1)
    return np.asarray(counted if counted.shape[1] == 1 else ~(~counted @ chemicals.members.T))


class Lines:
    """Fits the lines of some chemicals or sums, from (node, draw) levels and (node, label, draw) concentrations."""

    def __init__(self, chemicals: Chemicals) -> None:
        model = chemicals.model
        self.chemicals, self.counted = chemicals, counted_nodes(chemicals)
        nodes = np.flatnonzero(anywhere(self.counted, 1))
        zones = model.nodes.labels.zone[nodes]
        self.points_by_zone = [nodes[zones == zone] for zone in range(len(model.inventory.zones))]

    def through(self, points: Array, level: Array, normalised: Array) -> Line:
        """The line through some nodes."""
        with np.errstate(all="ignore"):
            rows = slice(points[0], points[-1] + 1) if len(points) and np.ptp(points) + 1 == len(points) else points
            logs = np.log(normalised[rows])  # and then scaled: log10 takes twice as long
            slope, intercept, spread = line(level[points][:, None], logs, self.counted[points][:, :, None])
        return Line(slope / np.log(10), intercept / np.log(10), spread)

    def tmfs(self, level: Array, normalised: Array) -> Array:
        """(zone, label, draw)."""
        return np.stack([self.through(points, level, normalised).tmf for points in self.points_by_zone])

    def of_run(self, run: Run, normalised: Array) -> Array:
        """The same, from a run's concentrations of all the web's chemicals."""
        return self.tmfs(run.levels(), self.chemicals.add_up(normalised, run.evaluators.arrays))

    def solve(
        self,
        plan: Plan,
        scale: Mapping[str, Array] | None = None,
        changed: Mapping[str, InputArray] | None = None,
        draws: int = 1,
    ) -> Array:
        """The same, from a run of its own. With `changed` arrays, what is impossible is NaN and no error."""
        with running(plan, changed, draws) as run:
            run.evaluators.expose(scale or {})
            tmfs = self.of_run(run, run.measures(NORMALISED)[0])
            if changed is None:
                run.raise_any()
        return tmfs
