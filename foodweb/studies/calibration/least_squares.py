"""Fit parameters to a web's observed concentrations, by least squares on logarithms."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from foodweb.api import prepared
from foodweb.errors import warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.results.agreement import predict
from foodweb.solvers.run import running
from foodweb.studies.calibration.cells import refuse_unpredicted
from foodweb.studies.calibration.result import FIT_COLUMNS
from foodweb.studies.calibration.unknowns import Unknown
from foodweb.studies.question import Question
from foodweb.web.format.settings import ERROR
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.overrides import CALIBRATED

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SLOPE_STEP = 1e-5  # for finite differences, relative to the point
_STRAIGHT = 1e-6  # over a step this short, the misfit is a straight line to 1e-12
_NUDGE = 1e-3  # an estimate is at an edge if a step this long is impossible
_BATCH_VALUES = 600_000  # in one array, for the trials that are solved together
_DECADES = np.linspace(-5, 5, 21)  # tried about a value that has no scale of its own
_FAR = 9  # in logarithms: an estimate this far from its start has gone to 0, or grows without limit
_ALIKE = 0.99  # two estimates that correlate more than this are not told apart
_WIDEST = 3.0  # a logarithm with a larger standard error is as good as unknown
_NO_EFFECT = 1e-6  # a singular value below this share of the largest is rounding


class _Misfit(NamedTuple):
    """The residuals ln(predicted / observed), for many trial values at once, which ride on the draw axis."""

    plan: Plan
    unknowns: list[Unknown]
    rows: Array  # the positions of the observations that are fitted
    observed: Array
    detected: Array  # a non-detect misses only by as much as its prediction passes its limit

    def __call__(self, trials: Array) -> Array:
        """Return the (observation, trial) residuals of (unknown, trial) values on the fitting scale.

        Those of an impossible trial are NaN.
        """
        most = max(1, _BATCH_VALUES // self.plan.size())
        return np.hstack([self._batch(trials[:, start : start + most]) for start in range(0, trials.shape[1], most)])

    def _batch(self, trials: Array) -> Array:
        """Solve the web once for some (unknown, trial) values, and return their (observation, trial) residuals."""
        model = self.plan.model
        exposures = {year: self._with_trials(arrays, trials) for year, arrays in model.observed_exposures.items()}
        with running(self.plan, self._with_trials(model.arrays, trials), trials.shape[1]) as run:
            predicted = sum((predict(run, run.solve(), exposures) for _ in run.blocks()), np.zeros(()))
            residuals = np.log(predicted[self.rows] / self.observed[:, None])
            residuals = np.where(self.detected[:, None], residuals, np.maximum(residuals, 0))
            for ruled_out in run.impossible().values():
                residuals[:, ruled_out.any(axis=0)] = np.nan
        return residuals

    def _with_trials(self, arrays: Mapping[str, InputArray], trials: Array) -> dict[str, InputArray]:
        """Return the input arrays with each unknown's trial values in place, one in each draw."""
        tried = dict(arrays)
        for unknown, values in zip(self.unknowns, trials, strict=True):
            if (name := unknown.parameter.name) in tried:
                tried[name] = unknown.with_trials(tried[name], values)
        return tried


class _Linearisation(NamedTuple):
    """The residuals at one point, and their slopes."""

    point: Array
    residuals: Array
    jacobian: Array
    at_edge: Array | None  # by unknown: whether a nudge either way is impossible; None if that was not tried


class _Search:
    """The residuals and Jacobian that scipy asks for.

    A point and its neighbours are solved in one run, which costs little more than the point, and are remembered.
    """

    def __init__(self, misfit: _Misfit) -> None:
        self.misfit = misfit
        self._seen: list[_Linearisation] = []

    def near(self, point: Array, with_edges: bool = False) -> _Linearisation:
        """Return a linearisation at a point or very near it, reusing an earlier one if that will do.

        Edges are tried if asked for, and also once the steps are so short that the search is about to end.
        """
        scale = np.maximum(np.abs(point), 1)
        distances = [float((np.abs(point - seen.point) / scale).max()) for seen in self._seen]
        for seen, distance in zip(self._seen, distances, strict=True):
            if distance < _STRAIGHT and not (with_edges and seen.at_edge is None):
                return seen
        self._seen.append(self._linearise(point, scale, with_edges or min(distances, default=1) < _NUDGE))
        return self._seen[-1]

    def _linearise(self, point: Array, scale: Array, with_edges: bool) -> _Linearisation:
        """Solve a point and its neighbours, and return its residuals and their slopes.

        The slopes are central differences, or one-sided beside a limit or an impossible value.
        """
        count = len(point)
        up, down = self._neighbours(point, scale)
        trials = [point[:, None], up, down]
        if with_edges:
            trials.append(point[:, None] + np.kron(np.eye(count), [-_NUDGE, _NUDGE]))
        centre, above, below, nudged = np.split(self.misfit(np.hstack(trials)), [1, 1 + count, 1 + 2 * count], axis=1)
        has_above = np.isfinite(above).all(axis=0)
        has_below = np.isfinite(below).all(axis=0)
        rise = np.where(has_above, above, centre) - np.where(has_below, below, centre)
        width = np.where(has_above, np.diag(up), point) - np.where(has_below, np.diag(down), point)
        at_edge = anywhere(~np.isfinite(nudged).reshape(-1, count, 2), 0, 2) if with_edges else None
        return _Linearisation(point.copy(), centre[:, 0], rise / np.maximum(width, 1e-300), at_edge)

    def _neighbours(self, point: Array, scale: Array) -> tuple[Array, Array]:
        """Return (unknown, trial) points with each unknown in turn a small step up, and down, within its bounds."""
        low, high = np.array([unknown.bounds for unknown in self.misfit.unknowns]).T
        steps = np.diag(_SLOPE_STEP * scale)
        return np.minimum(point[:, None] + steps, high[:, None]), np.maximum(point[:, None] - steps, low[:, None])

    def residuals(self, point: Array) -> Array:
        """Return the residuals at a point, along the straight line from a point very near it if one was solved."""
        near = self.near(point)
        return near.residuals if (point == near.point).all() else near.residuals + near.jacobian @ (point - near.point)

    def jacobian(self, point: Array) -> Array:
        """Return the (observation, unknown) slopes of the residuals at a point, as a copy that scipy may change."""
        return self.near(point).jacobian.copy()


def _first_guess(misfit: _Misfit) -> Array:
    """Return the point on the fitting scale at which the search starts.

    A value with no scale of its own, such as a metabolism of 0, is first looked for over many decades.
    """
    point = np.array([unknown.scaled(unknown.start) for unknown in misfit.unknowns])
    for i, unknown in enumerate(misfit.unknowns):
        if unknown.guessed:
            trials = np.repeat(point[:, None], len(_DECADES), axis=1)
            trials[i] = np.clip(point[i] + np.log(10) * _DECADES, *unknown.bounds)
            sums_of_squares = (misfit(trials) ** 2).sum(axis=0)
            point = trials[:, np.argmin(np.nan_to_num(sums_of_squares, nan=np.inf))]
    return point


def _errors(jacobian: Array, residuals: Array, names: list[str]) -> tuple[Array, Array, list[str]]:
    """Return each estimate's 95% half-interval on the fitting scale, their correlations, and a note on each.

    The half-interval is infinite for an estimate that the data do not determine, and its note says why.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    has_no_effect = norms < 1e-7
    inverse, is_undetermined, rank = _invert(np.where(has_no_effect, 0, jacobian / np.maximum(norms, 1e-300)))
    sd = np.sqrt(np.diag(inverse))
    correlation = inverse / np.outer(sd, sd)
    freedom = len(residuals) - rank
    scatter = stdtrit(freedom, 0.975) * np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.inf
    half_intervals = np.where(is_undetermined | has_no_effect, np.inf, scatter * sd / np.maximum(norms, 1e-300))
    are_confounded = (np.abs(correlation) > _ALIKE) | np.outer(is_undetermined, is_undetermined)
    return half_intervals, correlation, _notes(names, has_no_effect, are_confounded, freedom)


def _invert(jacobian: Array) -> tuple[Array, Array, int]:
    """Invert JᵀJ for a Jacobian J whose columns have length 1 or 0, even if it is singular.

    Return the inverse, a mask of the unknowns that can move without changing any residual, and the rank.
    """
    observations, unknowns = jacobian.shape
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=observations < unknowns)
    singular_values = np.pad(singular_values, (0, unknowns - len(singular_values)))
    is_flat = singular_values <= _NO_EFFECT * singular_values.max()
    inverse = directions.T @ (directions / np.maximum(singular_values, _NO_EFFECT)[:, None] ** 2)
    is_undetermined = np.asarray((np.abs(directions[is_flat]) > 1e-3).any(axis=0))
    return inverse, is_undetermined, int((~is_flat).sum())


def _notes(names: list[str], has_no_effect: Array, are_confounded: Array, freedom: int) -> list[str]:
    """Say for each unknown why its estimate is in doubt, or "" if it is not. `are_confounded` is (unknown, unknown)."""
    notes = []
    for i in range(len(names)):
        twins = [name for j, name in enumerate(names) if j != i and are_confounded[i, j] and not has_no_effect[j]]
        if has_no_effect[i]:
            notes.append("the observations do not depend on it")
        elif twins:
            notes.append(f"the data cannot tell it apart from {', '.join(twins)}")
        else:
            notes.append("" if freedom > 0 else "there are too few observations for an interval")
    return notes


def _error_overrides(unknowns: list[Unknown], half_intervals: Array, correlation: Array) -> dict[str, str]:
    """Return the overrides that store each estimate's error and its correlations, and warn of any that is unbounded.

    An error is written as weights on standard normals that the whole fit shares, so that draws of the calibrated web
    have the fit's intervals and correlations.
    """
    sd = half_intervals / ndtri(0.975)
    bounded = np.flatnonzero(sd < [_WIDEST if unknown.is_positive else np.inf for unknown in unknowns])
    if loose := [unknown.name for i, unknown in enumerate(unknowns) if i not in bounded]:
        warn(f"the data do not bound {listing(loose)}, so draws of the calibrated web have no error of the fit there")
    eigenvalues, eigenvectors = np.linalg.eigh(correlation[np.ix_(bounded, bounded)])
    weights = sd[bounded, None] * (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T
    return {
        unknowns[i].name + ERROR: "; ".join(map(repr, row)) for i, row in zip(bounded, weights.tolist(), strict=True)
    }


class Solution(NamedTuple):
    """A least-squares fit, as a table and as the overrides that put it into a web."""

    table: pd.DataFrame
    overrides: dict[str, str]  # the estimates, and their errors
    misfits: tuple[float, float]  # the root mean square of the residuals, before and after


class LeastSquares:
    """Fits some unknowns to any of the observations at the positions `rows`."""

    def __init__(self, question: Question, unknowns: list[Unknown], before: pd.DataFrame, rows: Array) -> None:
        """Plan a web in which each unknown has data of its own, for trial values to replace.

        `before` has every observed row, with its prediction before the fit.
        """
        probes = {unknown.name: unknown.typed(unknown.probe) for unknown in unknowns}
        probed = question.web.set(probes, note=CALIBRATED)
        self.plan = prepared(probed).plan(question.solver, varying=(unknown.parameter.name for unknown in unknowns))
        self.unknowns = unknowns
        self.rows = rows
        self.observed = before["observed"].to_numpy()[rows]
        self.detected = before["detected"].to_numpy()[rows]
        self.predicted_before = before["predicted"].to_numpy()[rows]

    def _search(self, fitted: Array) -> tuple[Array, _Search, "OptimizeResult"]:
        """Minimise the residuals of the rows in the mask `fitted`. Return the start, the search and its outcome."""
        from scipy.optimize import least_squares  # which is slow to import

        misfit = _Misfit(self.plan, self.unknowns, self.rows[fitted], self.observed[fitted], self.detected[fitted])
        start = _first_guess(misfit)
        search = _Search(misfit)
        refuse_unpredicted(self.plan.model, misfit.rows, search.residuals(start))
        low, high = np.array([unknown.bounds for unknown in self.unknowns]).T
        best = least_squares(search.residuals, start, search.jacobian, (low, high), xtol=1e-12, ftol=1e-12, gtol=1e-12)
        if not best.success:
            message = "the fit stopped before it settled: fit fewer parameters, or start them nearer with --set"
            warn(message, decisive=True)
        return start, search, best

    def solve(self, fitted: Array) -> Solution:
        """Fit the rows in the mask `fitted`, and return the estimates with their intervals."""
        unknowns = self.unknowns
        start, search, best = self._search(fitted)
        at_best = search.near(best.x, with_edges=True)
        assert at_best.at_edge is not None
        informative = self.detected[fitted] | (best.fun > 0)  # a non-detect counts only if predicted above its limit
        names = [unknown.name for unknown in unknowns]
        half_intervals, correlation, notes = _errors(at_best.jacobian[informative], best.fun[informative], names)
        rows = map(_estimate_row, unknowns, best.x, start, half_intervals, notes, at_best.at_edge)
        table = pd.DataFrame(list(rows), columns=FIT_COLUMNS)
        values = {unknown.name: unknown.typed(value) for unknown, value in zip(unknowns, table["value"], strict=True)}
        misfits = _root_mean_square(self._residuals_before(fitted)), _root_mean_square(best.fun)
        return Solution(table, values | _error_overrides(unknowns, half_intervals, correlation), misfits)

    def _residuals_before(self, fitted: Array) -> Array:
        """Return the unfitted web's residuals. That of a non-detect is 0 if it is predicted under its limit."""
        with np.errstate(divide="ignore"):
            residuals = np.log(self.predicted_before[fitted] / self.observed[fitted])
        return np.where(self.detected[fitted], residuals, np.maximum(residuals, 0))

    def predict(self, fitted: Array, groups: list[Array], rng: np.random.Generator) -> Array:
        """Fit the rows in the mask `fitted`, and predict each group's mean logarithm, for cross-validation.

        The result is (3, group), as a `Predict` gives it, but with NaN for both ends of the interval.
        """
        _, _, best = self._search(fitted)
        as_if_detected = np.ones(len(self.rows), dtype=bool)  # so that no residual is cut off at 0
        misfit = _Misfit(self.plan, self.unknowns, self.rows, self.observed, as_if_detected)
        logs = misfit(best.x[:, None])[:, 0] + np.log(self.observed)
        return np.array([[np.nan, logs[group].mean(), np.nan] for group in groups]).T


def _root_mean_square(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def _estimate_row(
    unknown: Unknown, estimate: float, first_guess: float, half_interval: float, note: str, is_at_edge: bool
) -> tuple[object, ...]:
    """Make a row of the `fit` table from figures on the fitting scale, and warn of anything doubtful in it."""
    has_vanished = has_run_away = False
    if unknown.is_positive:
        log_start = np.log(unknown.start)
        has_vanished = estimate < first_guess - 1 and estimate < log_start - _FAR
        has_run_away = estimate > max(first_guess, log_start) + _FAR and not half_interval < _WIDEST
    is_at_bound = min(estimate - unknown.bounds[0], unknown.bounds[1] - estimate) < 1e-4
    if has_run_away:
        note = "it grows without limit, so no value of it fits the data: fit something else"
    elif has_vanished or (is_at_bound and not note):
        note = "it is at a limit of its range"
    elif is_at_edge and not note:
        note = "it is at a limit: a step further is impossible"
    if note:
        warn(f"{unknown.name}: {note}", decisive=True)
    with np.errstate(over="ignore"):
        interval = unknown.value(np.array([estimate - half_interval, estimate + half_interval]))
    low, high = np.clip(interval, *unknown.limits)
    unit = "factor" if unknown.scales else unknown.unit
    start = np.nan if unknown.guessed else unknown.start
    return unknown.name, float(unknown.value(estimate)), low, high, unit, start, note
