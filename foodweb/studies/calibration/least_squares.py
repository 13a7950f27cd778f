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

_STEP = 1e-5
_STRAIGHT = 1e-6  # over a step this short, the misfit is a straight line to 1e-12
_NUDGE = 1e-3
_ALIKE = 0.99  # two estimates that correlate more than this are not told apart
_WIDEST = 3.0  # a logarithm with a larger standard error is as good as unknown
_NO_EFFECT = 1e-6  # a singular value below this share of the largest is rounding


class _Misfit(NamedTuple):
    """ln(predicted / observed) for many trial values at once, which ride on the draw axis."""

    plan: Plan
    unknowns: list[Unknown]
    rows: Array  # the positions of the observations that are fitted
    observed: Array
    detected: Array  # a non-detect misses only by as much as its prediction passes its limit

    def __call__(self, trials: Array) -> Array:
        """(unknown, trial) on the fitting scale to (observation, trial); NaN for an impossible trial."""
        most = max(1, 600_000 // self.plan.size())
        return np.hstack([self._batch(trials[:, start : start + most]) for start in range(0, trials.shape[1], most)])

    def _batch(self, trials: Array) -> Array:
        model = self.plan.model
        exposures = {year: self._tried(arrays, trials) for year, arrays in model.observed_exposures.items()}
        with running(self.plan, self._tried(model.arrays, trials), trials.shape[1]) as run:
            predicted = sum((predict(run, run.solve(), exposures) for _ in run.blocks()), np.zeros(()))
            misfit = np.log(predicted[self.rows] / self.observed[:, None])
            misfit = np.where(self.detected[:, None], misfit, np.maximum(misfit, 0))
            for ruled_out in run.impossible().values():
                misfit[:, ruled_out.any(axis=0)] = np.nan
        return misfit

    def _tried(self, arrays: Mapping[str, InputArray], trials: Array) -> dict[str, InputArray]:
        tried = dict(arrays)
        for unknown, values in zip(self.unknowns, trials, strict=True):
            if (name := unknown.parameter.name) in tried:
                tried[name] = unknown.tried(tried[name], values)
        return tried


class _Local(NamedTuple):
    """The misfit about one point."""

    at: Array
    misfit: Array
    jacobian: Array
    cornered: Array | None  # by unknown: whether a small step is impossible


class _Search:
    """What least squares asks for. A point and its neighbours are one run, which costs little more than the point."""

    def __init__(self, misfit: _Misfit) -> None:
        self.misfit = misfit
        self._seen: list[_Local] = []

    def near(self, at: Array, with_corners: bool = False) -> _Local:
        scale = np.maximum(np.abs(at), 1)
        away = [float((np.abs(at - one.at) / scale).max()) for one in self._seen]
        for one, distance in zip(self._seen, away, strict=True):
            if distance < _STRAIGHT and not (with_corners and one.cornered is None):
                return one
        self._seen.append(self._about(at, scale, with_corners or min(away, default=1) < _NUDGE))
        return self._seen[-1]

    def _about(self, at: Array, scale: Array, with_corners: bool) -> _Local:
        """Central differences, or one-sided beside a limit or an impossible value."""
        low, high = np.array([one.bounds for one in self.misfit.unknowns]).T
        steps, count = np.diag(_STEP * scale), len(at)
        up, down = (np.minimum(at[:, None] + steps, high[:, None]), np.maximum(at[:, None] - steps, low[:, None]))
        nudged = [at[:, None] + np.kron(np.eye(count), [-_NUDGE, _NUDGE])] * with_corners
        found = self.misfit(np.hstack([at[:, None], up, down, *nudged]))
        here, above, below, further = np.split(found, [1, 1 + count, 1 + 2 * count], axis=1)
        ok_above, ok_below = np.isfinite(above).all(axis=0), np.isfinite(below).all(axis=0)
        width = np.where(ok_above, np.diag(up), at) - np.where(ok_below, np.diag(down), at)
        jacobian = (np.where(ok_above, above, here) - np.where(ok_below, below, here)) / np.maximum(width, 1e-300)
        cornered = anywhere(~np.isfinite(further).reshape(-1, count, 2), 0, 2) if with_corners else None
        return _Local(at.copy(), here[:, 0], jacobian, cornered)

    def at(self, point: Array) -> Array:
        near = self.near(point)
        return near.misfit if (point == near.at).all() else near.misfit + near.jacobian @ (point - near.at)

    def jacobian(self, point: Array) -> Array:
        return self.near(point).jacobian.copy()


def _first_guess(misfit: _Misfit) -> Array:
    """A value with no scale of its own, such as a metabolism of 0, is first looked for over many decades."""
    at = np.array([one.scaled(one.start) for one in misfit.unknowns])
    for i, one in enumerate(misfit.unknowns):
        if one.guessed:
            trials = np.repeat(at[:, None], 21, axis=1)
            trials[i] = np.clip(at[i] + np.log(10) * np.linspace(-5, 5, 21), *one.bounds)
            at = trials[:, np.argmin(np.nan_to_num((misfit(trials) ** 2).sum(axis=0), nan=np.inf))]
    return at


def _errors(jacobian: Array, residuals: Array, names: list[str]) -> tuple[Array, Array, list[str]]:
    """Each estimate's half-interval on the fitting scale, their correlations, and what the data leave open about it."""
    norms = np.linalg.norm(jacobian, axis=0)
    idle = norms < 1e-7
    _, singular, directions = np.linalg.svd(
        np.where(idle, 0, jacobian / np.maximum(norms, 1e-300)), len(residuals) < len(names)
    )
    singular = np.pad(singular, (0, len(names) - len(singular)))
    flat = singular <= _NO_EFFECT * singular.max()
    inverse = directions.T @ (directions / np.maximum(singular, _NO_EFFECT)[:, None] ** 2)
    sd = np.sqrt(np.diag(inverse))
    correlation = inverse / np.outer(sd, sd)
    alike = (np.abs(correlation) > _ALIKE) & ~np.eye(len(names), dtype=bool)
    open_ = (np.abs(directions[flat]) > 1e-3).any(axis=0)
    freedom = len(residuals) - int((~flat).sum())
    scatter = stdtrit(freedom, 0.975) * np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.inf
    notes = []
    for i in range(len(names)):
        twins = [
            name for j, name in enumerate(names) if j != i and not idle[j] and (alike[i, j] or (open_[i] and open_[j]))
        ]
        if idle[i]:
            notes.append("the observations do not depend on it")
        elif twins:
            notes.append(f"the data cannot tell it apart from {', '.join(twins)}")
        else:
            notes.append("" if freedom > 0 else "there are too few observations for an interval")
    return np.where(open_ | idle, np.inf, scatter * sd / np.maximum(norms, 1e-300)), correlation, notes


def _kept_errors(unknowns: list[Unknown], errors: Array, correlation: Array) -> dict[str, str]:
    """Each estimate's error as weights on shared normals, so that draws have the fit's intervals and correlations."""
    sd = errors / ndtri(0.975)
    bounded = np.flatnonzero(sd < [_WIDEST if one.is_positive else np.inf for one in unknowns])
    if loose := [one.name for i, one in enumerate(unknowns) if i not in bounded]:
        warn(f"the data do not bound {listing(loose)}, so draws of the calibrated web have no error of the fit there")
    sizes, directions = np.linalg.eigh(correlation[np.ix_(bounded, bounded)])
    weights = sd[bounded, None] * (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
    return {
        unknowns[i].name + ERROR: "; ".join(map(repr, own)) for i, own in zip(bounded, weights.tolist(), strict=True)
    }


class Solution(NamedTuple):
    table: pd.DataFrame
    overrides: dict[str, str]  # the estimates, and their errors
    misfits: tuple[float, float]  # the root mean square of the logarithms' misses, before and after


class LeastSquares:
    """Fits some unknowns to any of the observations at the positions `rows`."""

    def __init__(self, question: Question, unknowns: list[Unknown], rows: Array) -> None:
        probed = question.web.set({one.name: one.typed(one.probe) for one in unknowns}, note=CALIBRATED)
        self.plan = prepared(probed).plan(question.solver, varying=(one.parameter.name for one in unknowns))
        table, self.unknowns, self.rows = question.result.observations, unknowns, rows
        self.observed, self.detected, self.before = (
            table[name].to_numpy()[rows] for name in ("observed", "detected", "predicted")
        )

    def _misfit(self, fitted: Array) -> _Misfit:
        return _Misfit(self.plan, self.unknowns, self.rows[fitted], self.observed[fitted], self.detected[fitted])

    def _search(self, fitted: Array) -> tuple[Array, _Search, "OptimizeResult"]:
        """The start, the search and its outcome."""
        from scipy.optimize import least_squares  # which is slow to import

        misfit = self._misfit(fitted)
        start, search = _first_guess(misfit), _Search(misfit)
        refuse_unpredicted(self.plan.model, misfit.rows, search.at(start))
        low, high = np.array([one.bounds for one in self.unknowns]).T
        best = least_squares(search.at, start, search.jacobian, (low, high), xtol=1e-12, ftol=1e-12, gtol=1e-12)
        if not best.success:
            warn(
                "the fit stopped before it settled: fit fewer parameters, or start them nearer with --set",
                decisive=True,
            )
        return start, search, best

    def solve(self, fitted: Array) -> Solution:
        """`fitted` is a mask over the rows."""
        (start, search, best), unknowns, detected = self._search(fitted), self.unknowns, self.detected[fitted]
        telling, near = detected | (best.fun > 0), search.near(best.x, with_corners=True)
        assert near.cornered is not None
        errors, correlation, notes = _errors(near.jacobian[telling], best.fun[telling], [one.name for one in unknowns])
        estimates = map(_estimate, unknowns, best.x, start, errors, notes, near.cornered)
        table = pd.DataFrame(list(estimates), columns=FIT_COLUMNS)
        values = {one.name: one.typed(value) for one, value in zip(unknowns, table["value"], strict=True)}
        with np.errstate(divide="ignore"):
            before = np.log(self.before[fitted] / self.observed[fitted])
        misses = np.where(detected, before, np.maximum(before, 0)), best.fun
        first, last = (float(np.sqrt(np.mean(own**2))) for own in misses)
        return Solution(table, values | _kept_errors(unknowns, errors, correlation), (first, last))

    def predict(self, fitted: Array, groups: list[Array], rng: np.random.Generator) -> Array:
        """For cross-validation: each group's mean logarithm, between two percentiles that are not known."""
        every = self._misfit(np.ones(len(self.rows), dtype=bool))._replace(detected=np.ones(len(self.rows), dtype=bool))
        logs = every(self._search(fitted)[2].x[:, None])[:, 0] + np.log(self.observed)
        return np.array([[np.nan, logs[group].mean(), np.nan] for group in groups]).T


def _estimate(
    unknown: Unknown, at: float, begun: float, error: float, note: str, is_cornered: bool
) -> tuple[object, ...]:
    """Make a row of the `fit` table from figures on the fitting scale, and warn of anything doubtful in it."""
    has_vanished = unknown.is_positive and at < begun - 1 and at < np.log(unknown.start) - 9  # it is as good as 0
    if unknown.is_positive and at > max(begun, np.log(unknown.start)) + 9 and not error < _WIDEST:
        note = "it grows without limit, so no value of it fits the data: fit something else"
    elif has_vanished or (not note and min(at - unknown.bounds[0], unknown.bounds[1] - at) < 1e-4):
        note = "it is at a limit of its range"
    elif is_cornered and not note:
        note = "it is at a limit: a step further is impossible"
    if note:
        warn(f"{unknown.name}: {note}", decisive=True)
    with np.errstate(over="ignore"):
        low, high = np.clip(unknown.value(np.array([at - error, at + error])), *unknown.limits)
    unit, start = "factor" if unknown.scales else unknown.unit, np.nan if unknown.guessed else unknown.start
    return unknown.name, float(unknown.value(at)), low, high, unit, start, note
