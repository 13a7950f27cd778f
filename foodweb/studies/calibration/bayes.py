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
_SLOPE_STEP = 0.4  # of an input, in prior SDs: a slope over this much of it serves the draws better than a tangent does
_STRAIGHT = 0.05  # a line that misses the web by less at the estimate need not be drawn again
_SLIGHT_GAIN = 1.0  # in the log density; a step that gains less ends the search
_STEP_SHARES = np.array([1, 0.7, 0.5, 0.35, 0.2, 0.1, 0])  # of a step, that are tried
_DRAWS_A_POINT = 10  # that share one set of SDs
_FEWEST_EFFECTIVE = 12  # points, below which a sample of the SDs is too poor to trust
_MOST_STEPS = 8  # of the search for the estimate
_LEAST_SLOPE = 1e-3  # of the cells on an input; the rows say nothing of one with less
_AFFORDABLE_CELLS = 1500  # with more, fewer points of the SDs are sampled
_FEWEST_POINTS = 64
_GROUPS_AT_ONCE = 1000  # whose predictions are held together


class Predicts(Protocol):
    """A model whose error is to be fitted: the web itself, or a plain ratio to the exposure."""

    count: int  # of its inputs

    def members(self, inputs: Array, log_sums: Array | None = None) -> Iterator[Array]:
        """Yield the (member, draw) concentrations for (input, draw) normals, a batch of draws at a time."""


class FitProblem(NamedTuple):
    """The observed rows, and the model that predicts them."""

    cells: Cells
    rows: Rows
    predictor: Predicts
    contrast: Array  # (node, chemical): the predicted logarithm less its mean over the zones, which the power works on
    bias_sd: float = priors.BIAS


class Draws(NamedTuple):
    """Draws from the posterior. The draws are on the last axis of each array but `mean_logs`."""

    inputs: Array  # in units of their prior's SD
    vectors: dict[str, Array]  # by kind: the vector of its `Correction`
    values: dict[str, dict[str, Array]]  # by kind: the SDs, and any slope on size
    samples: dict[str, Sample]  # by kind: the weighted points that those were taken from
    cells: Array  # the logarithm of each, corrected
    patterns: Array  # (chemical, draw): the logarithm of a factor on each member of a sum, which leaves the sum alone
    mean_logs: Array  # (node, chemical): of the balance's own concentrations


def fit_and_draw(
    problem: FitProblem, fitted: Array, count: int, points: int, rng: np.random.Generator
) -> tuple["Fit", Draws]:
    """Fit the rows in the mask `fitted`, and make `count` draws from the posterior, with `points` for the SDs.

    This runs on one thread. Otherwise numpy's and scipy's threads would wait on each other, and a seed's results would
    depend on the machine's cores.
    """
    with threadpool_limits(1):
        fit = Fit(problem, fitted)
        return fit, fit.draw(count, points, rng)


class Fit:
    """The estimate of the inputs and of each kind's correction, about which the posterior is drawn.

    Attributes:
        corrections: One for each kind of chemical. Its `mean` is its estimate.
        inputs: The inputs' estimate, in units of their prior's SD.
        members: The cells' members as the web predicts them there, with no correction.
        is_informed: A mask of the inputs that the fitted rows depend on.
    """

    def __init__(self, problem: FitProblem, fitted: Array) -> None:
        """Search for the estimate, from the rows in the mask `fitted`. Warn if the search does not settle."""
        self.problem = problem
        cells = problem.cells
        kinds = dict.fromkeys(cells.model.inventory.chemistries)
        self.corrections = [
            Correction(kind, cells, problem.contrast, problem.rows, fitted, problem.bias_sd) for kind in kinds
        ]
        self._with_rows = [correction for correction in self.corrections if correction.spreads]
        if (most := max(len(correction.cells) for correction in self._with_rows)) > MOST_CELLS:
            message = f"the rows are of {most:,} pairs of a node and a chemical, past the limit of {MOST_CELLS:,}"
            raise refuse(message, "Give sums, as from summarise --sum, or fit fewer with --chemical")
        self.inputs = np.zeros(problem.predictor.count)
        self.members = self._predict_members(self.inputs[:, None])[:, 0]
        if not self._search():
            warn("the fit did not quite settle, so check its intervals with --validate", decisive=True)

    def _search(self) -> bool:
        """Linearise the web and step towards the estimate, in turn. Return whether both the steps and SDs settled."""
        for _ in range(_MOST_STEPS):
            have_sds_settled = self._linearise()
            if self._step():
                return have_sds_settled
        return False

    def _predict_members(self, inputs: Array, log_sums: Array | None = None) -> Array:
        """Return the web's (member, draw) concentrations for (input, draw) normals, with no correction."""
        return np.hstack(list(self.problem.predictor.members(inputs, log_sums)))

    def _correction_factors(self, vectors: dict[str, Array]) -> Array:
        """Return the (member, draw) factors by which each kind's (element, draw) vectors correct the web."""
        logs = np.zeros((len(self.members), next(iter(vectors.values())).shape[1]))
        for correction in self.corrections:
            logs[correction.members] = correction.design @ vectors[correction.kind]
        return np.asarray(np.exp(logs))

    def _linearise(self) -> bool:
        """Replace the web by a straight line about the estimate, and find the SDs' mode for that line.

        Return whether the SDs and the non-detects have settled.
        """
        slopes = self._cell_slopes()
        for correction in self._with_rows:
            correction.linearise(self.members, slopes, self.inputs)
        fitted_slopes = np.vstack([correction.slopes for correction in self._with_rows])
        self.is_informed = np.linalg.norm(fitted_slopes, axis=0) > _LEAST_SLOPE
        _, singular_values, directions = np.linalg.svd(fitted_slopes, full_matrices=False)
        # (input, direction): the combinations of inputs that the rows can say anything of.
        self._directions = directions[singular_values > _LEAST_SLOPE].T
        have_settled = [correction.spreads.find_mode() for correction in self._with_rows if correction.spreads]
        return all(have_settled)

    def _cell_slopes(self) -> Array:
        """Return the (cell, input) slopes of the corrected cells' logarithms at the estimate, by central differences.

        Beside an impossible value, a slope is one-sided.
        """
        summing = self.problem.cells.summing
        count = len(self.inputs)
        estimates = {correction.kind: correction.mean[:, None] for correction in self.corrections}
        factors = self._correction_factors(estimates)
        at_estimate = np.log(summing @ (self.members * factors[:, 0]))[:, None]
        if not count:
            return np.zeros((len(at_estimate), 0))
        nudged = self.inputs[:, None] + _SLOPE_STEP * np.hstack([np.eye(count), -np.eye(count)])
        with np.errstate(all="ignore"):
            logs = np.hstack([np.log(summing @ (batch * factors)) for batch in self.problem.predictor.members(nudged)])
        sides = np.array([logs[:, :count] - at_estimate, at_estimate - logs[:, count:]]) / _SLOPE_STEP
        is_known = np.isfinite(sides)
        return np.asarray(np.where(is_known, sides, 0.0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1))

    def _input_posterior(self, conditionals: list[Conditional]) -> tuple[Array, Array]:
        """Return the inputs' posterior mean along `_directions`, and the lower Cholesky factor of its precision.

        There is a conditional for each correction that has rows.
        """
        precision = np.eye(self._directions.shape[1])
        pulls = np.zeros(self._directions.shape[1])  # the precision times the mean
        for correction, (cholesky, means, _) in zip(self._with_rows, conditionals, strict=True):
            slopes_and_means = np.column_stack([correction.slopes @ self._directions, means])
            whitened = linalg.solve_triangular(cholesky, slopes_and_means, lower=True, check_finite=False)
            precision += whitened[:, :-1].T @ whitened[:, :-1]
            pulls += whitened[:, :-1].T @ whitened[:, -1]
        return np.linalg.solve(precision, pulls), np.linalg.cholesky(precision)

    def _step(self) -> bool:
        """Move the estimate towards that of the straight line, as far as is best for the web itself.

        Return whether the search can end: the line holds over the whole step, or the step gained little.
        """
        modes = [correction.spreads.mode for correction in self._with_rows if correction.spreads]
        conditionals = [correction.conditional(mode) for correction, mode in zip(self._with_rows, modes, strict=True)]
        line_estimate = self._directions @ self._input_posterior(conditionals)[0]
        tried = self.inputs[:, None] + np.outer(line_estimate - self.inputs, _STEP_SHARES)
        members = self._predict_members(tried)
        costs, residuals, line_errors = self._judge_trials(tried, members, conditionals)
        best = int(np.argmin(np.nan_to_num(costs, nan=np.inf)))
        self.inputs = tried[:, best]
        self.members = members[:, best]
        sums_error = 0.0
        for correction, mode, conditional, misses in zip(self._with_rows, modes, conditionals, residuals, strict=True):
            error = correction.update_mean(members[:, [best]], misses[:, [best]], mode, conditional.cholesky)
            sums_error = max(sums_error, error)
        is_straight = line_errors[best] < _STRAIGHT and best == 0
        gain = costs[-1] - costs[best]  # the last trial is no step at all
        return bool(sums_error < _STRAIGHT and (is_straight or gain < _SLIGHT_GAIN))

    def _judge_trials(
        self, tried: Array, members: Array, conditionals: list[Conditional]
    ) -> tuple[Array, list[Array], Array]:
        """Judge some (input, trial) values, at which the web gives the (member, trial) `members`.

        Return each trial's cost, which is its log density with the sign changed; the (cell, trial) residuals of each
        correction that has rows; and each trial's largest gap between the web and its straight line.
        """
        costs = np.square(tried).sum(axis=0) / 2
        residuals, line_errors = [], []
        for correction, (cholesky, means, _) in zip(self._with_rows, conditionals, strict=True):
            assert correction.spreads
            with np.errstate(all="ignore"):
                at_prior_inputs = correction.spreads.model.prior_mean + correction.loadings @ correction.mean
                departures = correction.cell_logs(members, correction.mean[:, None]) - at_prior_inputs[:, None]
            residuals.append(means[:, None] - departures)
            line_errors.append(np.abs(departures - correction.slopes @ tried).max(axis=0))
            whitened = linalg.solve_triangular(cholesky, residuals[-1], lower=True, check_finite=False)
            costs += np.square(whitened).sum(axis=0) / 2
        return costs, residuals, np.max(line_errors, axis=0)

    def draw(self, count: int, points: int, rng: np.random.Generator) -> Draws:
        """Make `count` draws from the posterior, less the impossible ones. The SDs are sampled at so many `points`."""
        set_count = count // _DRAWS_A_POINT
        values, samples = self._draw_sds(set_count, points, rng)
        sd_sets = [_one_set(values, position) for position in range(set_count)]
        inputs = np.hstack([self._draw_inputs(sds, rng) for sds in sd_sets])
        log_sums = np.zeros((2, *self.problem.contrast.shape))  # the sums of the logarithms, and their counts
        members = self._predict_members(inputs, log_sums)
        is_possible = self._check_possible(members)
        members[:, ~is_possible] = self.members[:, None]  # a stand-in, until those draws are dropped
        patterns = self._draw_patterns(count, rng)
        members *= np.exp(patterns)[self.problem.cells.members.chemical]
        vectors = {
            correction.kind: _draw_vectors(correction, members, sd_sets, rng)[:, is_possible]
            for correction in self.corrections
        }
        return Draws(
            inputs=inputs[:, is_possible],
            vectors=vectors,
            values={
                kind: {term: by_set.repeat(_DRAWS_A_POINT)[is_possible] for term, by_set in terms.items()}
                for kind, terms in values.items()
            },
            samples=samples,
            cells=np.log(self.problem.cells.summing @ (members[:, is_possible] * self._correction_factors(vectors))),
            patterns=patterns[:, is_possible],
            mean_logs=log_sums[0] / np.maximum(log_sums[1], 1),
        )

    def _draw_sds(
        self, set_count: int, points: int, rng: np.random.Generator
    ) -> tuple[dict[str, dict[str, Array]], dict[str, Sample]]:
        """Draw so many sets of SDs, by kind and term. Return them, and the weighted samples that they came from.

        A kind with no rows has no sample, and its SDs come from the prior.
        """
        values, samples = {}, {}
        for correction in self.corrections:
            kind = correction.kind
            if not correction.spreads:
                values[kind] = from_prior([*correction.effects, *correction.errors], set_count, rng)
                continue
            affordable = points * (_AFFORDABLE_CELLS / len(correction.cells)) ** 2
            samples[kind] = correction.spreads.sample(int(np.clip(affordable, _FEWEST_POINTS, points)), rng)
            values[kind] = samples[kind].resample(set_count, rng)
            if samples[kind].effective_size < _FEWEST_EFFECTIVE:
                warn(f"the SDs of {kind} were sampled poorly, so its intervals are rough: try another seed")
        return values, samples

    def _draw_patterns(self, count: int, rng: np.random.Generator) -> Array:
        """Draw the (chemical, draw) logarithms of factors that change the members of each sum, but not the sum.

        Rows of a sum say nothing of its members' shares, so each member keeps the prior's doubt about its own.
        """
        cells = self.problem.cells
        members = cells.members
        patterns = np.zeros((len(cells.first_alike), count))
        share_of_cell = members.weight * self.members / (cells.summing @ self.members)[members.cell]
        weights = np.bincount(members.chemical, share_of_cell, len(patterns))  # by chemical
        for first in np.flatnonzero(np.bincount(cells.first_alike) > 1):
            alike = cells.first_alike == first
            logs = from_prior(["chemical"], count, rng)["chemical"] * rng.standard_normal((alike.sum(), count))
            patterns[alike] = logs - np.log(np.average(np.exp(logs), axis=0, weights=weights[alike] + 1e-300))
        return patterns

    def _draw_inputs(self, sds: dict[str, dict[str, float]], rng: np.random.Generator) -> Array:
        """Draw (input, draw) values for one set of SDs: from the posterior along `_directions`, and else the prior.

        Half the draws mirror the other half, which makes their mean exact.
        """
        normals = rng.standard_normal((len(self.inputs), _DRAWS_A_POINT // 2))
        normals = np.hstack([normals, -normals])
        if not self._directions.size:
            return normals
        conditionals = [correction.conditional(sds[correction.kind]) for correction in self._with_rows]
        mean, cholesky = self._input_posterior(conditionals)
        prior_draws = self._directions.T @ normals
        posterior_draws = mean[:, None] + linalg.solve_triangular(cholesky, prior_draws, lower=True, trans="T")
        return np.asarray(normals + self._directions @ (posterior_draws - prior_draws))

    def _check_possible(self, members: Array) -> Array:
        """Return a mask of the draws in which every cell is above 0. Warn if many are not, and refuse if most."""
        is_possible = np.asarray(((self.problem.cells.summing @ members) > 0).all(axis=0))
        if is_possible.mean() < 0.5:
            mend = "Narrow the web's distributions; `foodweb uncertainty` says why they are impossible"
            raise refuse(f"{1 - is_possible.mean():.0%} of the posterior's draws are impossible", mend)
        if is_possible.mean() < 0.9:
            warn(f"{1 - is_possible.mean():.0%} of the posterior's draws are impossible, and are left out")
        return is_possible


def _one_set(values: dict[str, dict[str, Array]], position: int) -> dict[str, dict[str, float]]:
    """Pick one set out of the SDs that were drawn, by kind and term."""
    return {kind: {term: float(by_set[position]) for term, by_set in terms.items()} for kind, terms in values.items()}


def _draw_vectors(
    correction: Correction, members: Array, sd_sets: list[dict[str, dict[str, float]]], rng: np.random.Generator
) -> Array:
    """Draw a correction's (element, draw) vectors. Each set of SDs serves an equal run of the (member, draw) values."""
    by_set = zip(np.split(members, len(sd_sets), axis=1), sd_sets, strict=True)
    return np.hstack([correction.draw_vectors(of_set, sds[correction.kind], rng) for of_set, sds in by_set])


def predictions(problem: FitProblem, draws: Draws, groups: list[Array]) -> Array:
    """Return the 5th, 50th and 95th percentiles of the mean logarithm of new rows like those of each group.

    The result is (3, group). The rows of a group must be of one cell.
    """
    count = draws.cells.shape[1]
    # Evenly spaced quantiles in a fixed order, and not random normals, so that they add almost no noise of their own.
    normals = np.random.default_rng(0).permutation(special.ndtri((np.arange(count) + 0.5) / count))
    percentiles = np.empty((3, len(groups)))
    for start in range(0, len(groups), _GROUPS_AT_ONCE):
        batch = slice(start, start + _GROUPS_AT_ONCE)
        centres, sds = zip(*(_mean_of_new_rows(problem, draws, group) for group in groups[batch]), strict=True)
        errors = np.array(sds) * normals
        mirrored = np.hstack([centres + errors, centres - errors])
        percentiles[:, batch] = np.quantile(mirrored, [0.05, 0.5, 0.95], axis=1)
    return percentiles


def _mean_of_new_rows(problem: FitProblem, draws: Draws, group: Array) -> tuple[Array, Array]:
    """Return, by draw, the centre and the SD of the mean logarithm of new rows like a group of one cell's."""
    rows = problem.rows
    cell = rows.cell[group[0]]
    values = draws.values[problem.cells.kinds[cell]]
    variance = sample_variance(values, animals=1 / np.mean(1 / rows.animals[group]))
    centre = draws.cells[cell] + values.get("size_slope", 0.0) * rows.size[group].mean() - variance / 2
    return centre, np.sqrt((variance + values.get("result", 0.0) ** 2) / len(group))
