"""Cross-validation: how well rows are predicted by a fit that has not seen them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foodweb.errors import gather_warnings, refuse, warn
from foodweb.io.names import choose, suggest
from foodweb.processes.inputs import Array
from foodweb.studies.calibration.bayes import Problem, fit_and_draw, predictions
from foodweb.studies.calibration.cells import Cells
from foodweb.studies.calibration.site import Site
from foodweb.studies.draws.workers import Backend

WAYS = ("sample", "zone", "species")
HELD_OUT = "held out"  # in place of a way, for the rows that the user named
CALIBRATED, UNFITTED, RATIO = "calibrated", "unfitted", "ratio to exposure"
COLUMNS = ["new", "model", "kind", "n", "folds", "within_2x", "rmse", "typical_factor", "coverage"]

_FOLDS, _FEW = 5, 8  # of so few zones or species, each is a fold
_DRAWS, _POINTS = 500, 96  # of each fold

# From a mask of the rows to fit and some groups of rows: (3, group) percentiles, as in `predictions`.
Predict = Callable[[Array, list[Array], np.random.Generator], Array]


def rows_named(cells: Cells, names: Iterable[str]) -> Array:
    """A mask of the rows that are wholly of these zones or species."""
    inventory, labels = cells.model.inventory, cells.model.nodes.labels
    held = np.zeros(len(cells.rows), dtype=bool)
    for name in names:
        zones, species = inventory.zones.members(name), inventory.species.members(name)
        if not (zones or species):
            known = [*inventory.zones.names, *inventory.species.names]
            raise refuse(f"'{name}' is no zone or species to hold out", suggest(name, known))
        is_named = np.isin(labels.zone, zones) | np.isin(labels.species, species)
        rows = (np.bincount(cells.members.cell, ~is_named[cells.members.node]) == 0)[cells.of_row]
        if not rows.any():
            warn(f"no observed row is of '{name}' alone, so none is held out for it")
        held |= rows
    if held.all():
        raise refuse("every observed row is held out, so none is left to fit", "Hold out fewer")
    return held


def _units(cells: Cells, way: str) -> Array:
    """By row: the sample, zone or species that it is of; -1 for a row of several zones."""
    if way == "sample":
        return cells.sample
    of_members = getattr(cells.model.nodes.labels, way)[cells.members.node]
    of_cells = pd.Series(of_members).groupby(cells.members.cell).agg(["min", "max"])
    return np.asarray(np.where(of_cells["min"] == of_cells["max"], of_cells["min"], -1)[cells.of_row])


def scored_groups(cells: Cells, held: Array, way: str) -> list[Array]:
    """A new sample is judged by its rows. A zone or species is judged by the cells' means with no non-detect."""
    if way == "sample":
        return list(np.flatnonzero(held & ~cells.is_limit)[:, None])
    rows = np.flatnonzero(held)
    groups = (rows[own] for own in pd.Series(rows).groupby(cells.of_row[rows]).indices.values())
    return [group for group in groups if not cells.is_limit[group].any()]


def by_bayes(problem: Problem, offsets: Array, fitted: Array, groups: list[Array], rng: np.random.Generator) -> Array:
    _, draws = fit_and_draw(problem, fitted, _DRAWS, _POINTS, rng)
    return np.asarray(predictions(problem, draws, groups) + [offsets[group].mean() for group in groups])


@dataclass
class Validation:
    """Its folds pickle, and so may run on workers."""

    site: Site
    models: dict[str, Predict]
    fitted: Array  # a mask: the rows that may be used at all
    seed: int

    def __post_init__(self) -> None:
        self.folds: list[tuple[str, Array]] = []  # the way, and the rows that it holds out

    def add_folds(self, way: str) -> None:
        way = choose(way, WAYS, "way to validate")
        units = _units(self.site.cells, way)
        names = np.random.default_rng([self.seed, WAYS.index(way)]).permutation(
            np.unique(units[self.fitted & (units >= 0)])
        )
        if len(names) < 2:
            warn(f"the rows are of only one {way}, so how well a new one is predicted cannot be told", decisive=True)
            return
        count = len(names) if len(names) <= _FEW else _FOLDS
        self.folds += [(way, self.fitted & np.isin(units, names[fold::count])) for fold in range(count)]

    def table(self, backend: Backend) -> pd.DataFrame:
        scores = [own for own in backend.map(self._score, len(self.folds)) if len(own)]
        if not scores:
            return pd.DataFrame(columns=COLUMNS)
        rows = []
        for (way, model, kind), own in pd.concat(scores).groupby(["new", "model", "kind"], sort=False):
            rmse = float(np.sqrt(np.mean(own["miss"] ** 2)))
            figures = np.mean(own["miss"].abs() <= np.log(2)), rmse, np.exp(rmse), own["is_inside"].mean()
            rows.append((way, model, kind, len(own), own["fold"].nunique(), *figures))
        return pd.DataFrame(rows, columns=COLUMNS)

    def _score(self, fold: int) -> pd.DataFrame:
        (way, held), cells = self.folds[fold], self.site.cells
        if not (groups := scored_groups(cells, held, way)):
            return pd.DataFrame()
        observed, unfitted = (
            np.array([own[group].mean() for group in groups]) for own in (cells.observed, self.site.unfitted)
        )
        no_interval, percentiles = np.full(len(groups), np.nan), {}
        with gather_warnings(pass_on=False):  # a fold's are no more than the whole fit's
            for model, predict in self.models.items():
                percentiles[model] = predict(self.fitted & ~held, groups, np.random.default_rng([self.seed, fold]))
        percentiles[UNFITTED] = np.array([no_interval, unfitted, no_interval])
        keys = {"new": way, "fold": fold, "kind": cells.kinds[cells.of_row[[group[0] for group in groups]]]}
        return pd.concat(
            pd.DataFrame(
                {
                    **keys,
                    "model": model,
                    "miss": median - observed,
                    "is_inside": np.where(np.isnan(low), np.nan, (low <= observed) & (observed <= high)),
                }
            )
            for model, (low, median, high) in percentiles.items()
        )
