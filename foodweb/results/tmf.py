"""Trophic magnification factors: 10^slope of log10(normalised concentration) on trophic level."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.results.chemicals import Chemicals
from foodweb.results.tables import zone_frame
from foodweb.solvers.measures import NORMALISED
from foodweb.solvers.run import Run, running
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.model import Model

# Differences below these are only rounding.
_FLAT = 1e-16  # the levels' sum of squares
_FLAT_LOGS = 1e-20  # that of the log concentrations
_SAME_LEVEL = 1e-7  # the range of the levels


class Line(NamedTuple):
    """The regression of log concentration on trophic level, as (chemical, draw) arrays; NaN where there is none."""

    slope: Array
    intercept: Array
    spread: Array  # the levels' sum of squares

    @property
    def tmf(self) -> Array:
        """The factor by which the concentration rises with each trophic level."""
        return np.asarray(10**self.slope)


def _fit_line(level: Array, logs: Array, counted: Array) -> Line:
    """Fit (point, chemical, draw) logarithms to (point, 1, draw) levels by least squares.

    `counted` is a (point, chemical or 1, 1) mask of the points to use.
    """
    if not counted.all():
        level, logs = np.where(counted, level, 0.0), np.where(counted, logs, 0.0)
    points = counted.sum(axis=0)
    mean_level = level.sum(axis=0) / points
    centred = (level - mean_level) * counted
    spread = np.einsum("p...,p...->...", centred, centred)
    slope = np.einsum("p...,p...->...", centred, logs) / spread
    slope = np.where((spread > _FLAT) & np.isfinite(slope), slope, np.nan)
    return Line(slope, logs.sum(axis=0) / points - slope * mean_level, spread)


def counted_nodes(chemicals: Chemicals) -> Array:
    """Return a (node, label or 1) mask of the nodes that count towards a TMF.

    Foods do not, nor nodes that `in_tmf` leaves out. For a sum, a node must count for every member.
    """
    model = chemicals.model
    counted = (model.kind != "food")[:, None] & (model.arrays["in_tmf"].by_element_and_chemical() == 1)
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
        """Fit the line of log10 concentration on trophic level through the nodes `points`."""
        with np.errstate(all="ignore"):
            are_consecutive = len(points) and np.ptp(points) + 1 == len(points)
            rows = slice(points[0], points[-1] + 1) if are_consecutive else points  # a slice makes no copy
            logs = np.log(normalised[rows])  # and then scaled: log10 takes twice as long
            slope, intercept, spread = _fit_line(level[points][:, None], logs, self.counted[points][:, :, None])
        return Line(slope / np.log(10), intercept / np.log(10), spread)

    def tmfs(self, level: Array, normalised: Array) -> Array:
        """Return the (zone, label, draw) TMFs, each from the nodes whose home is that zone."""
        return np.stack([self.through(points, level, normalised).tmf for points in self.points_by_zone])

    def of_run(self, run: Run, normalised: Array) -> Array:
        """Return the (zone, label, draw) TMFs, from a run's normalised concentrations of all the web's chemicals."""
        return self.tmfs(run.levels(), self.chemicals.add_up(normalised, run.evaluators.arrays))

    def solve(
        self,
        plan: Plan,
        scale: Mapping[str, Array] | None = None,
        changed: Mapping[str, InputArray] | None = None,
        draws: int = 1,
    ) -> Array:
        """Solve a plan, with any `scale` on its exposure, and return the (zone, label, draw) TMFs.

        With `changed` arrays, what is impossible gives NaN and raises no error.
        """
        with running(plan, changed, draws) as run:
            run.evaluators.expose(scale or {})
            tmfs = self.of_run(run, run.measures(NORMALISED)[0])
            if changed is None:
                run.raise_any()
        return tmfs


def tmf_table(lines: Lines, level: Array, normalised: Array) -> pd.DataFrame:
    """Tabulate each zone's TMFs with their lines, from (node, 1) levels and (node, chemical) concentrations."""
    by_label = lines.chemicals.add_up(normalised[:, :, None])[:, :, 0]
    zones = [_columns_of_zone(lines, points, level, by_label) for points in lines.points_by_zone]
    columns = {name: np.stack([zone[name] for zone in zones]) for name in zones[0]}
    return zone_frame(lines.chemicals.model, columns, lines.chemicals.labels)


def _columns_of_zone(lines: Lines, points: Array, level: Array, normalised: Array) -> dict[str, Array]:
    """Fit one zone's nodes, and return each label's TMF, R², line, number of points and any reason for no line."""
    line = lines.through(points, level, normalised[:, :, None])
    counted = np.broadcast_to(lines.counted, normalised.shape)[points]
    n = counted.sum(axis=0)
    with np.errstate(all="ignore"):
        logs = np.where(counted, np.log10(normalised[points]), 0.0)
        total_squares = (np.where(counted, logs - logs.sum(axis=0) / n, 0.0) ** 2).sum(axis=0)
        explained_squares = (line.slope**2 * line.spread)[:, 0]
        r2 = np.where(total_squares > _FLAT_LOGS, explained_squares / total_squares, np.nan)
    slope = line.slope[:, 0]
    reasons = np.full(len(slope), "", dtype=object)
    for label in np.flatnonzero(np.isnan(slope)):
        reasons[label] = _why_no_line(lines.chemicals.model, points[counted[:, label]], level, normalised[:, label])
    return {
        "tmf": line.tmf[:, 0],
        "r2": np.minimum(r2, 1),
        "slope": slope,
        "intercept": line.intercept[:, 0],
        "n": n,
        "reason": reasons,
    }


def _why_no_line(model: Model, points: Array, level: Array, normalised: Array) -> str:
    """Say why no line fits the nodes `points`, given every node's level and concentration of one chemical."""
    if len(points) < 2 or np.ptp(level[points]) < _SAME_LEVEL:
        return "fewer than two trophic levels"
    concentrations = normalised[points]
    if np.isnan(concentrations).any():
        return f"no body composition to normalise by for {model.describe(points[np.isnan(concentrations)])}"
    at_zero = points[concentrations <= 0]
    nodes = model.describe(at_zero) if len(at_zero) < 4 else f"{len(at_zero)} nodes"
    return f"a zero concentration in {nodes}"
