"""The posterior of a web's inputs and of its own error, given some of its observed rows (Kennedy and O'Hagan 2001).

1. The web is replaced by a straight line in its inputs, which is drawn anew at their estimate until that settles.
2. Each kind of chemical's SDs are sampled, with all else integrated out.
3. Inputs are drawn for those SDs, and the web itself is solved for them.
4. The correction is drawn, given what the web then misses.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, special
from threadpoolctl import threadpool_limits

from foodweb.errors import refuse, warn
from foodweb.processes.inputs import Array
from foodweb.studies.calibration import priors
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.effects import Conditional, Correction
from foodweb.studies.calibration.mixed_model import Rows, sample_variance
from foodweb.studies.calibration.spreads import Sample, from_prior

MOST_CELLS = 6000  # of one kind; the time goes by the cube of their number
_STEP = 0.4  # of an input, in prior SDs: a slope over this much of it serves the draws better than a tangent does
_STRAIGHT = 0.05  # a line that misses the web by less at the estimate need not be drawn again
_SLIGHT_GAIN = 1.0  # in the log density; a step that gains less ends the search
_SHARES = np.array([1, 0.7, 0.5, 0.35, 0.2, 0.1, 0])  # of a step, that are tried
_DRAWS_A_POINT = 10  # that share one set of SDs
_FEWEST_EFFECTIVE = 12


class Predicts(Protocol):
    count: int  # of its inputs

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]: ...


class Problem(NamedTuple):
    """All that is fitted, or predicted."""

    cells: Cells
    rows: Rows
    predictor: Predicts
    contrast: Array  # (node, chemical)
    bias_sd: float = priors.BIAS


class Draws(NamedTuple):
    """Arrays end with the axis of draws."""

    inputs: Array
    vectors: dict[str, Array]  # by kind
    values: dict[str, dict[str, Array]]  # by kind: the SDs, and any slope on size
    samples: dict[str, Sample]  # by kind: the weighted points that those were taken from
    cells: Array  # the logarithm of each, corrected
    patterns: Array  # (chemical, draw): the logarithm of a factor on each member of a sum, which leaves the sum alone
    mean_logs: Array  # (node, chemical): of the balance's own concentrations


def fit_and_draw(
    problem: Problem, fitted: Array, count: int, points: int, rng: np.random.Generator
) -> tuple["Fit", Draws]:
    """On one thread: numpy's and scipy's would wait on each other, and a seed would depend on the machine's cores."""
    with threadpool_limits(1):
        fit = Fit(problem, fitted)
        return fit, fit.draw(count, points, rng)


class Fit:
    """Making one finds the estimate: the `inputs`, and each correction's `mean`."""

    def __init__(self, problem: Problem, fitted: Array) -> None:
        self.problem, cells = problem, problem.cells
        kinds = dict.fromkeys(cells.model.inventory.chemistries)
        self.corrections = [
            Correction(kind, cells, problem.contrast, problem.rows, fitted, problem.bias_sd) for kind in kinds
        ]
        self._informed = [one for one in self.corrections if one.spreads]
        if (most := max(len(one.cells) for one in self._informed)) > MOST_CELLS:
            message = f"the rows are of {most:,} pairs of a node and a chemical, past the limit of {MOST_CELLS:,}"
            raise refuse(message, "Give sums, as from summarise --sum, or fit fewer with --chemical")
        self.inputs = np.zeros(problem.predictor.count)
        self.members = self._members(self.inputs[:, None])[:, 0]
        for _ in range(8):
            is_settled = self._linearise()
            if self._step():
                break
        else:
            is_settled = False
        if not is_settled:
            warn("the fit did not quite settle, so check its intervals with --validate", decisive=True)

    def _members(self, inputs: Array, log_sums: Array | None = None) -> Array:
        return np.hstack(list(self.problem.predictor.members(inputs, log_sums)))

    def _factors(self, vectors: dict[str, Array]) -> Array:
        """(member, draw)."""
        logs = np.zeros((len(self.members), next(iter(vectors.values())).shape[1]))
        for one in self.corrections:
            logs[one.members] = one.design @ vectors[one.kind]
        return np.asarray(np.exp(logs))

    @property
    def cell_logs(self) -> Array:
        """Of every cell, at the estimate."""
        factors = self._factors({one.kind: one.mean[:, None] for one in self.corrections})[:, 0]
        return np.asarray(np.log(self.problem.cells.summing @ (self.members * factors)))

    def _linearise(self) -> bool:
        """Give whether the SDs and non-detects have settled. Beside an impossible value, a slope is one-sided."""
        summing, count, here = self.problem.cells.summing, len(self.inputs), self.cell_logs[:, None]
        factors, slopes = (
            self._factors({one.kind: one.mean[:, None] for one in self.corrections}),
            np.zeros((len(here), 0)),
        )
        if count:
            nudged = self.inputs[:, None] + _STEP * np.hstack([np.eye(count), -np.eye(count)])
            with np.errstate(all="ignore"):
                logs = np.hstack([np.log(summing @ (own * factors)) for own in self.problem.predictor.members(nudged)])
            sides = np.array([logs[:, :count] - here, here - logs[:, count:]]) / _STEP
            is_known = np.isfinite(sides)
            slopes = np.where(is_known, sides, 0.0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        for one in self._informed:
            one.linearise(self.members, slopes, self.inputs)
        fitted = np.vstack([one.slopes for one in self._informed])
        self.is_informed = np.linalg.norm(fitted, axis=0) > 1e-3  # by input
        _, sizes, directions = np.linalg.svd(fitted, full_matrices=False)
        self._directions = directions[sizes > 1e-3].T  # (input, direction): all that the rows can say anything of
        have_settled = [one.spreads.find_mode() for one in self._informed if one.spreads]
        return all(have_settled)

    def _of_inputs(self, conditionals: list[Conditional]) -> tuple[Array, Array]:
        """Along the directions: the posterior's mean, and the lower Cholesky factor of its precision."""
        precision, pulls = np.eye(self._directions.shape[1]), np.zeros(self._directions.shape[1])
        for one, (cholesky, means, _) in zip(self._informed, conditionals, strict=True):
            both = np.column_stack([one.slopes @ self._directions, means])
            whitened = linalg.solve_triangular(cholesky, both, lower=True, check_finite=False)
            precision += whitened[:, :-1].T @ whitened[:, :-1]
            pulls += whitened[:, :-1].T @ whitened[:, -1]
        return np.linalg.solve(precision, pulls), np.linalg.cholesky(precision)

    def _step(self) -> bool:
        """Move towards the line's estimate, as far as is best for the web itself. Give whether that will do."""
        modes = [one.spreads.mode for one in self._informed if one.spreads]
        conditionals = [one.conditional(mode) for one, mode in zip(self._informed, modes, strict=True)]
        tried = self.inputs[:, None] + np.outer(
            self._directions @ self._of_inputs(conditionals)[0] - self.inputs, _SHARES
        )
        members, costs, misses, bends = self._members(tried), np.square(tried).sum(axis=0) / 2, [], []
        for one, (cholesky, means, _) in zip(self._informed, conditionals, strict=True):
            assert one.spreads
            with np.errstate(all="ignore"):
                departures = (
                    one.cell_logs(members, one.mean[:, None])
                    - (one.spreads.model.prior_mean + one.loadings @ one.mean)[:, None]
                )
            misses.append(means[:, None] - departures)
            bends.append(np.abs(departures - one.slopes @ tried).max(axis=0))
            costs += (
                np.square(linalg.solve_triangular(cholesky, misses[-1], lower=True, check_finite=False)).sum(axis=0) / 2
            )
        best = int(np.argmin(np.nan_to_num(costs, nan=np.inf)))
        self.inputs, self.members, sums_bend = tried[:, best], members[:, best], 0.0
        for one, mode, own, missed in zip(self._informed, modes, conditionals, misses, strict=True):
            before, one.mean = one.mean, one.toward(missed[:, [best]], mode, own.cholesky)[:, 0]
            logs = one.cell_logs(members[:, [best]], np.column_stack([before, one.mean]))
            sums_bend = max(sums_bend, np.abs(logs[:, 1] - logs[:, 0] - one.loadings @ (one.mean - before)).max())
        is_straight = np.max(bends, axis=0)[best] < _STRAIGHT and best == 0
        return bool(sums_bend < _STRAIGHT and (is_straight or costs[-1] - costs[best] < _SLIGHT_GAIN))

    def draw(self, count: int, points: int, rng: np.random.Generator) -> Draws:
        """About `count` draws, whose SDs come from so many `points`. Impossible ones are left out."""
        sets, samples, values = count // _DRAWS_A_POINT, {}, {}
        for one in self.corrections:
            if one.spreads:
                afforded = int(np.clip(points * (1500 / len(one.cells)) ** 2, 64, points))
                samples[one.kind] = sample = one.spreads.sample(afforded, rng)
                values[one.kind] = sample.evenly(sets, rng)
                if sample.effective_size < _FEWEST_EFFECTIVE:
                    warn(f"the SDs of {one.kind} were sampled poorly, so its intervals are rough: try another seed")
            else:
                values[one.kind] = from_prior([*one.effects, *one.errors], sets, rng)
        each = [
            {kind: {term: float(own[i]) for term, own in terms.items()} for kind, terms in values.items()}
            for i in range(sets)
        ]
        inputs = np.hstack([self._draw_inputs(own, rng) for own in each])
        log_sums = np.zeros((2, *self.problem.contrast.shape))
        members = self._members(inputs, log_sums)
        is_possible = self._possible(members)
        members[:, ~is_possible] = self.members[:, None]
        patterns, vectors = self._patterns(count, rng), {}
        members *= np.exp(patterns)[self.problem.cells.members.chemical]
        for one in self.corrections:
            parts = zip(np.split(members, sets, axis=1), each, strict=True)
            vectors[one.kind] = np.hstack([one.draws(part, own[one.kind], rng) for part, own in parts])[:, is_possible]
        cells = np.log(self.problem.cells.summing @ (members[:, is_possible] * self._factors(vectors)))
        by_draw = {
            kind: {term: own.repeat(_DRAWS_A_POINT)[is_possible] for term, own in terms.items()}
            for kind, terms in values.items()
        }
        mean_logs = log_sums[0] / np.maximum(log_sums[1], 1)
        return Draws(inputs[:, is_possible], vectors, by_draw, samples, cells, patterns[:, is_possible], mean_logs)

    def _patterns(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of a sum say nothing of its members' shares, so each member keeps the prior's doubt about its own."""
        cells = self.problem.cells
        members, patterns = cells.members, np.zeros((len(cells.first_alike), count))
        shares = members.weight * self.members / (cells.summing @ self.members)[members.cell]
        usual = np.bincount(members.chemical, shares, len(patterns))
        for first in np.flatnonzero(np.bincount(cells.first_alike) > 1):
            alike = cells.first_alike == first
            logs = from_prior(["chemical"], count, rng)["chemical"] * rng.standard_normal((alike.sum(), count))
            patterns[alike] = logs - np.log(np.average(np.exp(logs), axis=0, weights=usual[alike] + 1e-300))
        return patterns

    def _draw_inputs(self, values: dict[str, dict[str, float]], rng: np.random.Generator) -> Array:
        """Half the draws mirror the other half, which makes their mean exact."""
        normals = rng.standard_normal((len(self.inputs), _DRAWS_A_POINT // 2))
        normals = np.hstack([normals, -normals])
        if not self._directions.size:
            return normals
        mean, cholesky = self._of_inputs([one.conditional(values[one.kind]) for one in self._informed])
        along = self._directions.T @ normals
        drawn = mean[:, None] + linalg.solve_triangular(cholesky, along, lower=True, trans="T")
        return np.asarray(normals + self._directions @ (drawn - along))

    def _possible(self, members: Array) -> Array:
        is_possible = np.asarray(((self.problem.cells.summing @ members) > 0).all(axis=0))
        if is_possible.mean() < 0.5:
            mend = "Narrow the web's distributions; `foodweb uncertainty` says why they are impossible"
            raise refuse(f"{1 - is_possible.mean():.0%} of the posterior's draws are impossible", mend)
        if is_possible.mean() < 0.9:
            warn(f"{1 - is_possible.mean():.0%} of the posterior's draws are impossible, and are left out")
        return is_possible


def predictions(problem: Problem, draws: Draws, groups: list[Array]) -> Array:
    """(3, group): the 5th, 50th and 95th percentiles of the mean logarithm of new rows like those of each group.

    The rows of a group must be of one cell.
    """
    rows, count = problem.rows, draws.cells.shape[1]
    normals = np.random.default_rng(0).permutation(special.ndtri((np.arange(count) + 0.5) / count))
    percentiles = np.empty((3, len(groups)))
    for start in range(0, len(groups), 1000):
        centres, sds = [], []
        for group in groups[start : start + 1000]:
            cell = rows.cell[group[0]]
            values = draws.values[problem.cells.kinds[cell]]
            of_sample = sample_variance(values, 1 / np.mean(1 / rows.animals[group]))
            centres.append(draws.cells[cell] + values.get("size_slope", 0.0) * rows.size[group].mean() - of_sample / 2)
            sds.append(np.sqrt((of_sample + values.get("result", 0.0) ** 2) / len(group)))
        errors = np.array(sds) * normals
        both_ways = np.hstack([centres + errors, centres - errors])
        percentiles[:, start : start + 1000] = np.quantile(both_ways, [0.05, 0.5, 0.95], axis=1)
    return percentiles
