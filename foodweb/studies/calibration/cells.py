"""The observed rows as a Bayesian calibration sees them: in cells, each the sum of some nodes' concentrations."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.errors import refuse
from foodweb.io.names import key
from foodweb.processes.inputs import Array
from foodweb.results.agreement import measure_of
from foodweb.results.chemicals import ChemicalSum
from foodweb.solvers.measures import Measure
from foodweb.web.model.model import Model
from foodweb.web.model.observations import Observation


class Members(NamedTuple):
    """Each node and chemical of each cell."""

    cell: Array
    node: Array
    chemical: Array
    weight: Array  # in its cell's sum


class Cells:
    """Of the observations at the positions `rows`. The other arrays by row are in the same order."""

    def __init__(self, model: Model, rows: Array) -> None:
        self.model, self.rows = model, rows
        observations = [model.observations[row] for row in rows]
        keys, first = [self._key(one) for one in observations], dict[tuple[object, ...], Observation]()
        for own, one in zip(keys, observations, strict=True):
            first.setdefault(own, one)
        self.of_row, self.count = _numbered(keys), len(first)
        self.kinds = np.array([model.inventory.chemistries[one.chemicals[0]] for one in first.values()], dtype=object)
        self.years = [self._year(one) for one in first.values()]
        self.measures = [self._measure(one) for one in first.values()]
        parts = (self._members(cell, one) for cell, one in enumerate(first.values()))
        self.members = Members(*map(np.concatenate, zip(*parts, strict=True)))
        positions = self.members.cell, np.arange(len(self.members.cell))
        self.summing = sparse.csr_array((self.members.weight, positions))  # (cell, member)
        self.animals = np.array([one.animals for one in observations])
        self.is_limit = np.array([not one.detected for one in observations])
        self.observed = np.log([one.datum.value for one in observations])
        self.sample = self._samples(observations)
        self.first_alike = self._first_alike(list(first.values()))

    def _first_alike(self, observations: list[Observation]) -> Array:
        """By chemical: the first of those that the rows cannot tell from it, since they are in all the same sums."""
        sums, first = {tuple(one.chemicals) for one in observations}, dict[object, int]()
        count = len(self.model.inventory.chemicals)
        among = [frozenset(own for own in sums if chemical in own) or chemical for chemical in range(count)]
        return np.array([first.setdefault(own, chemical) for chemical, own in enumerate(among)])

    def _year(self, one: Observation) -> int | None:
        """None is the year of the run."""
        return one.year if one.year in self.model.observed_exposures else None

    def _measure(self, one: Observation) -> Measure:
        return measure_of(one, CHEMISTRIES[self.model.inventory.chemistries[one.chemicals[0]]]._carrier)

    def _key(self, one: Observation) -> tuple[object, ...]:
        return one.nodes.tobytes(), *one.chemicals, one.is_teq, self._year(one), self._measure(one)

    def _members(self, cell: int, one: Observation) -> tuple[Array, ...]:
        weights = ChemicalSum("", one.chemicals, one.is_teq).weights(self.model)[one.chemicals, 0] / len(one.nodes)
        node, chemical = np.meshgrid(one.nodes, one.chemicals, indexing="ij")
        return np.full(node.size, cell), node.ravel(), chemical.ravel(), np.tile(weights, len(one.nodes))

    def _samples(self, observations: list[Observation]) -> Array:
        """Unnamed rows of one place and time are of one sample if each chemical has one row there, as means have."""
        takings = [(one.nodes.tobytes(), one.year, one.moment) for one in observations]
        names = [key(one.row.words.get("sample", "")) for one in observations]
        unnamed = Counter((own, cell) for own, cell, name in zip(takings, self.of_row, names, strict=True) if not name)
        crowded = {taking for (taking, _), count in unnamed.items() if count > 1}
        return _numbered(
            [
                (taking, name or (row if taking in crowded else ""))
                for row, (taking, name) in enumerate(zip(takings, names, strict=True))
            ]
        )


def refuse_unpredicted(model: Model, rows: Array, logs: Array) -> None:
    """`logs` are the logarithms of the predictions, or of the misses, for the observations at the positions `rows`."""
    if len(failed := rows[~np.isfinite(logs)]):
        mend, place = "Check its exposure and basis, or delete the row", model.observations[failed[0]].row.place()
        raise refuse("the web predicts 0, or nothing, for this observation", mend, place)


def _numbered(keys: list[tuple[object, ...]]) -> Array:
    numbers: dict[tuple[object, ...], int] = {}
    return np.array([numbers.setdefault(own, len(numbers)) for own in keys], dtype=np.intp)
