"""Cross-validation: how well rows are predicted by a fit that has not seen them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foodweb.errors import gather_warnings, refuse, warn
from foodweb.io.names import suggest
from foodweb.processes.inputs import Array
from foodweb.studies.calibration.bayes import FitProblem, fit_and_draw, predictions
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.site import Site
from foodweb.studies.draws.workers import Backend

WAYS = ("sample", "zone", "species")
HELD_OUT = "held out"  # in place of a way, for the rows that the user named
CALIBRATED, UNFITTED, RATIO = "calibrated", "unfitted", "ratio to exposure"
COLUMNS = ["new", "model", "kind", "n", "folds", "within_2x", "rmse", "typical_factor", "coverage"]

_FOLDS = 5
_FEW = 8  # with no more samples, zones or species than this, each is a fold of its own
_DRAWS, _POINTS = 500, 96  # of each fold

# From a mask of the rows to fit and some groups of rows: (3, group) percentiles, as in `predictions`.
Predict = Callable[[Array, list[Array], np.random.Generator], Array]


def rows_named(cells: Cells, names: Iterable[str]) -> Array:
    """Return a mask of the rows that are wholly of these zones or species. Refuse if that is every row."""
    inventory, labels = cells.model.inventory, cells.model.nodes.labels
    held = np.zeros(len(cells.rows), dtype=bool)
    for name in names:
        zones = inventory.zones.members(name)
        species = inventory.species.members(name)
        if not (zones or species):
            known = [*inventory.zones.names, *inventory.species.names]
            raise refuse(f"'{name}' is no zone or species to hold out", suggest(name, known))
        is_named = np.isin(labels.zone, zones) | np.isin(labels.species, species)
        other_members = np.bincount(cells.members.cell, ~is_named[cells.members.node])  # by cell
        rows = (other_members == 0)[cells.of_row]
        if not rows.any():
            warn(f"no observed row is of '{name}' alone, so none is held out for it")
        held |= rows
    if held.all():
        raise refuse("every observed row is held out, so none is left to fit", "Hold out fewer")
    return held


def _unit_of_row(cells: Cells, way: str) -> Array:
    """Return the sample, zone or species that each row is of, as `way` says; -1 for a row of several."""
    if way == "sample":
        return cells.sample
    labels = cells.model.nodes.labels
    by_node = labels.zone if way == "zone" else labels.species
    return np.asarray(cells.common_to_members(by_node[cells.members.node])[cells.of_row])


def scored_groups(cells: Cells, held: Array, way: str) -> list[Array]:
    """Return the groups of `held` rows whose means are to be predicted.

    For a new sample, each detected row is a group. Otherwise a group is one cell's rows, if none is a non-detect.
    """
    if way == "sample":
        return list(np.flatnonzero(held & ~cells.is_limit)[:, None])
    rows = np.flatnonzero(held)
    groups = (rows[of_cell] for of_cell in pd.Series(rows).groupby(cells.of_row[rows]).indices.values())
    return [group for group in groups if not cells.is_limit[group].any()]


def by_bayes(
    problem: FitProblem, offsets: Array, fitted: Array, groups: list[Array], rng: np.random.Generator
) -> Array:
    """Fit the rows in the mask `fitted`, and return the (3, group) percentiles of each group's mean logarithm."""
    _, draws = fit_and_draw(problem, fitted, _DRAWS, _POINTS, rng)
    return np.asarray(predictions(problem, draws, groups) + [offsets[group].mean() for group in groups])


@dataclass
class Validation:
    """The folds of a cross-validation, and the models to score on them. It pickles, so folds may run on workers."""

    site: Site
    models: dict[str, Predict]
    fitted: Array  # a mask: the rows that may be used at all
    seed: int

    def __post_init__(self) -> None:
        self.folds: list[tuple[str, Array]] = []  # the way, and the rows that it holds out

    def add_folds(self, way: str) -> None:
        """Deal the samples, zones or species at random into folds, each of which is held out in turn.

        `way` must be one of `WAYS`. If the rows are of only one, warn and add none.
        """
        unit_of_row = _unit_of_row(self.site.cells, way)
        rng = np.random.default_rng([self.seed, WAYS.index(way)])
        units = rng.permutation(np.unique(unit_of_row[self.fitted & (unit_of_row >= 0)]))
        if len(units) < 2:
            warn(f"the rows are of only one {way}, so how well a new one is predicted cannot be told", decisive=True)
            return
        count = len(units) if len(units) <= _FEW else _FOLDS
        self.folds += [(way, self.fitted & np.isin(unit_of_row, units[fold::count])) for fold in range(count)]

    def table(self, backend: Backend) -> pd.DataFrame:
        """Run every fold, and make the table of scores for each way, model and kind of chemical."""
        by_fold = [tests for tests in backend.map(self._test_fold, len(self.folds)) if len(tests)]
        if not by_fold:
            return pd.DataFrame(columns=COLUMNS)
        rows = []
        for (way, model, kind), tests in pd.concat(by_fold).groupby(["new", "model", "kind"], sort=False):
            rmse = float(np.sqrt(np.mean(tests["residual"] ** 2)))
            within_2x = np.mean(tests["residual"].abs() <= np.log(2))
            coverage = tests["is_inside"].mean()
            rows.append(
                (way, model, kind, len(tests), tests["fold"].nunique(), within_2x, rmse, np.exp(rmse), coverage)
            )
        return pd.DataFrame(rows, columns=COLUMNS)

    def _test_fold(self, fold: int) -> pd.DataFrame:
        """Fit each model without a fold's rows, and return a row for each model and group that it then predicts.

        A row has the residual, and whether the observed mean is inside the interval; NaN for a model that has none.
        """
        way, held = self.folds[fold]
        cells = self.site.cells
        groups = scored_groups(cells, held, way)
        if not groups:
            return pd.DataFrame()
        observed = np.array([cells.observed[group].mean() for group in groups])
        keys = {"new": way, "fold": fold, "kind": cells.kinds[cells.of_row[[group[0] for group in groups]]]}
        tests = []
        for model, (low, median, high) in self._predict(fold, groups).items():
            is_inside = np.where(np.isnan(low), np.nan, (low <= observed) & (observed <= high))
            tests.append(pd.DataFrame({**keys, "model": model, "residual": median - observed, "is_inside": is_inside}))
        return pd.concat(tests)

    def _predict(self, fold: int, groups: list[Array]) -> dict[str, Array]:
        """Return the (3, group) percentiles of each model when fitted without a fold, and of the unfitted web."""
        _, held = self.folds[fold]
        percentiles = {}
        with gather_warnings(pass_on=False):  # a fold's warnings add nothing to those of the whole fit
            for model, predict in self.models.items():
                percentiles[model] = predict(self.fitted & ~held, groups, np.random.default_rng([self.seed, fold]))
        unfitted = np.array([self.site.unfitted[group].mean() for group in groups])
        no_interval = np.full(len(groups), np.nan)
        percentiles[UNFITTED] = np.array([no_interval, unfitted, no_interval])
        return percentiles
