"""The observed rows as a Bayesian calibration sees them: in cells, each the sum of some nodes' concentrations."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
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
    """The members of all the cells, as columns. A member is one node's concentration of one chemical."""

    cell: Array
    node: Array
    chemical: Array
    weight: Array  # in its cell's sum


class Cells:
    """Some observations, grouped into cells: those of the same nodes, chemicals, year and measure share one.

    Attributes:
        rows: The observations' positions in the model. Every array that is by row is in this order.
        of_row: Each row's cell.
        count: The number of cells.
        kinds: Each cell's chemistry.
        years: Each cell's year of exposure; None is the year of the run.
        measures: Each cell's measure.
        members: The concentrations that the cells add up.
        summing: The (cell, member) weights that do so.
        animals: By row, the number of animals in the sample.
        is_limit: By row, whether it is the limit of a non-detect.
        observed: By row, the logarithm of its value.
        sample: By row, the number of its sample.
        first_alike: By chemical, the first of those that the rows cannot tell from it.
    """

    def __init__(self, model: Model, rows: Array) -> None:
        """Group the observations at the positions `rows` into cells and into samples."""
        self.model = model
        self.rows = rows
        observations = [model.observations[row] for row in rows]
        self.of_row = _numbered([self._cell_key(observation) for observation in observations])
        _, first_rows = np.unique(self.of_row, return_index=True)
        examples = [observations[row] for row in first_rows]  # one of each cell
        self.count = len(examples)
        self.kinds = np.array([model.inventory.chemistries[example.chemicals[0]] for example in examples], dtype=object)
        self.years = [self._year(example) for example in examples]
        self.measures = [self._measure(example) for example in examples]
        members_by_cell = (self._members(cell, example) for cell, example in enumerate(examples))
        self.members = Members(*map(np.concatenate, zip(*members_by_cell, strict=True)))
        positions = self.members.cell, np.arange(len(self.members.cell))
        self.summing = sparse.csr_array((self.members.weight, positions))
        self.animals = np.array([observation.animals for observation in observations])
        self.is_limit = np.array([not observation.detected for observation in observations])
        self.observed = np.log([observation.datum.value for observation in observations])
        self.sample = self._number_samples(observations)
        self.first_alike = self._first_alike(examples)

    def common_to_members(self, by_member: Array) -> Array:
        """Return, by cell, the position (of a zone, say) that all its members share, or -1 if they differ."""
        ends = pd.Series(by_member).groupby(self.members.cell).agg(["min", "max"])
        return np.where(ends["min"] == ends["max"], ends["min"], -1)

    def _first_alike(self, observations: list[Observation]) -> Array:
        """Return, for each chemical, the first one that is in exactly the same observed sums.

        The rows cannot tell such chemicals apart. One that is in no row is alike only to itself.
        """
        sums = {tuple(observation.chemicals) for observation in observations}
        first_by_sums: dict[frozenset[tuple[int, ...]], int] = {}
        first_alike = []
        for chemical in range(len(self.model.inventory.chemicals)):
            in_sums = frozenset(members for members in sums if chemical in members)
            first_alike.append(first_by_sums.setdefault(in_sums, chemical) if in_sums else chemical)
        return np.array(first_alike)

    def _year(self, observation: Observation) -> int | None:
        """Return the year whose exposure predicts an observation, or None if that is the year of the run."""
        return observation.year if observation.year in self.model.observed_exposures else None

    def _measure(self, observation: Observation) -> Measure:
        """Return the measure that an observation is compared with, given its chemistry's carrier."""
        chemistry = CHEMISTRIES[self.model.inventory.chemistries[observation.chemicals[0]]]
        return measure_of(observation, chemistry._carrier)

    def _cell_key(self, observation: Observation) -> tuple[object, ...]:
        """Return what the observations of one cell have in common."""
        nodes = observation.nodes.tobytes()
        return nodes, *observation.chemicals, observation.is_teq, self._year(observation), self._measure(observation)

    def _members(self, cell: int, observation: Observation) -> Members:
        """Return the members of an observation's cell, which is a mean over its nodes of a sum over its chemicals."""
        nodes, chemicals = observation.nodes, observation.chemicals
        weights = ChemicalSum("", chemicals, observation.is_teq).weights(self.model)[chemicals, 0] / len(nodes)
        node, chemical = np.meshgrid(nodes, chemicals, indexing="ij")
        return Members(np.full(node.size, cell), node.ravel(), chemical.ravel(), np.tile(weights, len(nodes)))

    def _number_samples(self, observations: list[Observation]) -> Array:
        """Return the number of each row's sample. Rows of the same nodes, time and sample name share one.

        Unnamed rows of the same nodes and time are one sample too if no cell has two of them, as with a table of
        means. Otherwise each is a sample of its own.
        """
        occasions = [(observed.nodes.tobytes(), observed.year, observed.moment) for observed in observations]
        names = [key(observed.row.words.get("sample", "")) for observed in observations]
        unnamed = Counter(
            (occasion, cell) for occasion, cell, name in zip(occasions, self.of_row, names, strict=True) if not name
        )
        with_replicates = {occasion for (occasion, _), count in unnamed.items() if count > 1}
        samples: list[tuple[object, ...]] = []
        for row, (occasion, name) in enumerate(zip(occasions, names, strict=True)):
            is_alone = not name and occasion in with_replicates
            samples.append((occasion, row if is_alone else name))
        return _numbered(samples)


def fixed_mask(model: Model) -> Array:
    """Return a (node, chemical) mask of the concentrations that the web is given, and so does not predict."""
    shape = len(model.nodes), len(model.inventory.chemicals)
    return np.broadcast_to(~np.isnan(model.arrays["fixed"].by_element_and_chemical()), shape)


def kind_mask(model: Model, kind: str) -> Array:
    """Return a mask of the chemicals that follow one chemistry."""
    return np.asarray(np.array(model.inventory.chemistries) == kind)


def refuse_unpredicted(model: Model, rows: Array, logs: Array) -> None:
    """Refuse the first observation that the web predicts as 0, or not at all.

    `logs` are the logarithms of the predictions, or of the residuals, for the observations at the positions `rows`.
    """
    failed = rows[~np.isfinite(logs)]
    if len(failed):
        mend = "Check its exposure and basis, or delete the row"
        place = model.observations[failed[0]].row.place()
        raise refuse("the web predicts 0, or nothing, for this observation", mend, place)


def _numbered(keys: list[tuple[object, ...]]) -> Array:
    """Return a number for each key, counting the distinct ones from 0 in the order in which they first appear."""
    numbers: dict[tuple[object, ...], int] = {}
    return np.array([numbers.setdefault(identity, len(numbers)) for identity in keys], dtype=np.intp)
