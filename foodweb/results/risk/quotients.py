"""Exposures over benchmarks: a row for each assessment in each home zone, and then each person's sums of those."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import Problem
from foodweb.processes import doses
from foodweb.processes.inputs import Array, Number
from foodweb.rates.evaluators import column
from foodweb.rates.explain import Fault
from foodweb.rates.plan import Plan
from foodweb.rates.sums import Sum, anywhere
from foodweb.results.risk.doses import Doses, Values
from foodweb.results.tables import ages, names
from foodweb.solvers.measures import ON_BASIS
from foodweb.solvers.run import Run, Solved
from foodweb.web.model.model import Model
from foodweb.web.model.toxicity import ENDPOINTS, Assessment, toxic_equivalents

INDICES = {"hazard_index": "reference_dose", "total_cancer": "slope_factor"}  # and the endpoint that each sums
_ACUTE_LEVEL = 0.1  # the default level of concern for an acute endpoint; for the others it is 1
_MAMMAL_SCALING, _BIRD_LD50_SCALING = 0.75, 1.15  # default exponents, for scaling a dose by body weight
_ROUNDING = 1e-9
_BACKGROUND = "the background is at or above the reference dose"


def exceeds(quotient: Array, level: Number) -> Array:
    """Return where a quotient is above its level. One that is above only by rounding, as after a cleanup, is not."""
    return np.asarray(quotient > level * (1 + _ROUNDING))


class Benchmarks(NamedTuple):
    """What each quotient is measured against, as (row, 1, 1, draw) arrays."""

    value: Array  # the exposure at which the quotient is 1
    level: Array  # the quotient's level of concern
    coverage: Array  # the share of the whole mixture that the sum's members make up


def _assessed_nodes(model: Model) -> Array:
    """Pair each assessment with each node that it is for, in sorted rows of four integers.

    They are: 1 if the node is the web's and 0 if a receptor's; its home zone; the assessment's position; and the node.
    """
    rows = []
    for position, assessment in enumerate(model.receptors.assessments):
        in_web = assessment.receptor < 0
        labels = model.nodes.labels if in_web else model.receptors.nodes.labels
        species = assessment.species if in_web else assessment.receptor
        for node in np.flatnonzero(labels.species == species).tolist():
            rows.append((in_web, labels.zone[node], position, node))
    return np.array(sorted(rows), dtype=np.intp).reshape(-1, 4)


class Quotients:
    """The quotients of a plan. Calling it works out the current chemicals' part of each.

    `keys` has a row for each quotient. The first `assessed_count` are each of one assessment in one home zone. For
    those, `assessment` is its position in the model, and `node` is the receptor's node, or the web's if it is `in_web`.
    The other rows are indices, which add some of those up. For every row, `terms` lists the rows that it adds up,
    `first_term` is the first of them, and `members` has the chemicals that count.
    """

    def __init__(self, plan: Plan) -> None:
        """Lay out the rows: those of the assessments, and then the indices."""
        self.plan, self.model = plan, plan.model
        self.doses = Doses(plan)
        in_web, zone, self.assessment, self.node = _assessed_nodes(plan.model).T
        self.in_web = in_web > 0
        self.assessed_count = len(zone)
        self.assessments: list[Assessment] = [
            self.model.receptors.assessments[position] for position in self.assessment
        ]
        self.endpoint = np.array([assessment.endpoint for assessment in self.assessments], dtype=object)

        indices = self._rows_by_index()
        self.terms = [*([row] for row in range(self.assessed_count)), *indices.values()]
        self.first_term = np.array([terms[0] for terms in self.terms], dtype=np.intp)
        self.members = [{member for row in terms for member in self.assessments[row].members} for terms in self.terms]
        totals = np.repeat(np.arange(len(self.terms)), list(map(len, self.terms))).astype(np.intp)
        summed = np.array(list(chain.from_iterable(self.terms)), dtype=np.intp)
        self._with_indices = Sum(len(self.terms), totals, summed, np.zeros_like(totals))

        self.keys = self._keys_of_assessments(zone).iloc[self.first_term].reset_index(drop=True)
        index_keys = np.array([("all", index) for _, index in indices]).reshape(-1, 2)
        self.keys.loc[self.assessed_count :, ["chemical", "endpoint"]] = index_keys
        self._is_acute = column(np.array([ENDPOINTS[endpoint].is_acute for endpoint in self.endpoint], dtype=bool))
        self.by_day = plan.seasonal and bool(self._is_acute.any())

    def _rows_by_index(self) -> dict[tuple[int, str], list[int]]:
        """Return the rows that each index adds up, by the person's node and the index's name. TEQ is in none."""
        rows: dict[tuple[int, str], list[int]] = {}
        for row, assessment in enumerate(self.assessments):
            for index, endpoint in INDICES.items():
                if assessment.endpoint == endpoint and not assessment.is_teq:
                    rows.setdefault((self.node[row], index), []).append(row)
        return rows

    def _keys_of_assessments(self, zones: Array) -> pd.DataFrame:
        """Tabulate the zone, receptor, chemical, endpoint and age of the assessments' rows, given their home zones."""
        inventory = self.model.inventory
        species, receptors = inventory.species.names, inventory.receptors.species.names
        web_node = np.where(self.in_web, self.node, 0)
        keys = {
            "zone": names(inventory.zones.names, zones),
            "receptor": [
                receptors[assessment.receptor] if assessment.receptor >= 0 else species[assessment.species]
                for assessment in self.assessments
            ],
            "chemical": [assessment.label for assessment in self.assessments],
            "endpoint": self.endpoint,
            "age": ages(np.where(self.in_web, self.model.nodes.labels.age[web_node], np.nan)),
        }
        return pd.DataFrame(keys)

    def chemicals_of(self, rows: Array) -> Array:
        """Return a (row, chemical) mask of the chemicals that count towards each of some quotients."""
        chemicals = np.arange(len(self.model.inventory.chemicals))
        return np.array([np.isin(chemicals, list(self.members[row])) for row in rows]).reshape(-1, len(chemicals))

    def _parameters(self, run: Run) -> Values:
        """Return the parameters of each assessment's row: its toxicity values, and those of its receptor."""
        elements = {"toxicity": self.assessment}
        if len(self.doses.nodes):  # a limit in the web's own tissue reads none of a receptor's, so any node will do
            elements["receptor"] = np.where(self.in_web, 0, self.node)
        return Values.of(run, "quotient", **elements)

    def benchmarks(self, run: Run) -> Benchmarks:
        """Work out what each assessment's row is measured against. A dose that cannot be scaled by weight is NaN."""
        if not self.assessed_count:
            return Benchmarks(*np.ones((3, 0, 1, 1, 1)))
        parameters = self._parameters(run)
        value = self._toxicity_values(parameters)
        if not self.in_web.all():
            value = self._allowed_for_receptors(parameters, value)
        level = parameters.given_or("level", lambda _: np.where(self._is_acute, _ACUTE_LEVEL, 1.0))
        coverage = parameters.given_or("coverage", lambda _: np.ones((1, 1, 1, 1)))
        return Benchmarks(*np.broadcast_arrays(value, level, coverage))

    def _toxicity_values(self, parameters: Values) -> Array:
        """Return each row's toxicity value. A mammal's `noael` may follow from its `noaec`, and the reverse."""
        endpoint = column(self.endpoint)
        typed_as = column(np.array([assessment.parameter for assessment in self.assessments], dtype=object))
        typed_names = list(dict.fromkeys(typed_as.ravel()))

        def from_typed(values: Values) -> Array:
            typed = np.select([typed_as == name for name in typed_names], [values[name] for name in typed_names])
            # The power is 1 from a noael to a noaec, -1 the other way, and otherwise 0.
            power = (typed_as == "noael").astype(float) - (endpoint == "noael")
            return np.asarray(typed * doses.NOAEC_OVER_NOAEL**power)

        value = from_typed(parameters)
        if not self.in_web.all():
            for name in ("noael", "noaec"):  # one that follows from the other can still be overridden
                value = np.where((endpoint == name) & (typed_as != name), parameters.given_or(name, from_typed), value)
        return value

    def _allowed_for_receptors(self, parameters: Values, toxicity: Array) -> Array:
        """Turn each row's toxicity value into the exposure that its receptor is allowed.

        A tested animal's dose is scaled by weight, a reference dose loses the background, and a slope factor becomes
        the dose at the target risk. Other values stay as they are.
        """
        endpoint = column(self.endpoint)
        is_mammal = column(np.array([assessment.kind == "mammal" for assessment in self.assessments]))
        default_scaling = np.where(is_mammal, _MAMMAL_SCALING, np.where(endpoint == "ld50", _BIRD_LD50_SCALING, 1.0))
        scaling = parameters.given_or("scaling", lambda _: default_scaling)
        scaled = doses.scale_dose(toxicity, parameters["receptor_weight"], parameters["tested_weight"], scaling)
        at_target_risk = doses.allowed_for_cancer(parameters["target_risk"], toxicity, parameters["exposed_share"])
        return np.select(
            [np.isin(endpoint, ("ld50", "noael")), endpoint == "reference_dose", endpoint == "slope_factor"],
            [scaled, toxicity - parameters["background"], at_target_risk],
            toxicity,
        )

    def levels(self, run: Run) -> Array:
        """Return each row's level of concern, in the first draw. That of an index is 1."""
        return np.concatenate([self.benchmarks(run).level[:, 0, 0, 0], np.ones(len(self.terms) - self.assessed_count)])

    def weights(self, run: Run) -> Array:
        """Return each current chemical's weight in each assessment (1, a TEF or 0), as (assessment, chemical, draw)."""
        model, assessments = self.model, self.model.receptors.assessments
        weights = model.inventory.assessed[:, :, None].astype(float)
        for kind in {assessment.kind for assessment in assessments if assessment.is_teq}:
            takes_tefs = np.array([assessment.is_teq and assessment.kind == kind for assessment in assessments])
            tefs = toxic_equivalents(model.inventory, run.evaluators.arrays["tef"], model.receptors.tef_scheme, kind)
            weights = np.where(takes_tefs[:, None, None], weights * np.nan_to_num(tefs), weights)
        return np.asarray(weights[:, run.evaluators.chemicals])

    def _exposures(self, run: Run, solved: Solved) -> Iterator[tuple[Array, Array]]:
        """Yield each kind of exposure: the rows that take it, and its (node, chemical, day, draw) values.

        The kinds are a receptor's dose, diet and eaten fillet, and the web's own tissue on each basis.
        """
        if not self.in_web.all():
            eaten = self.doses(run, solved)
            kinds = np.array([ENDPOINTS[endpoint].exposure for endpoint in self.endpoint])
            for kind, values in (("dose", eaten.dose), ("diet", eaten.diet), ("tissue", eaten.fillet)):
                yield np.flatnonzero((kinds == kind) & ~self.in_web), values
        if self.in_web.any():
            limits = run.evaluators.arrays["tissue_limit"]
            bases = np.array([datum.basis for datum in limits.data])[limits.full_index()[self.assessment, 0]]
            for basis in np.unique(bases[self.in_web]).tolist():
                rows = np.flatnonzero(self.in_web & (bases == basis))
                yield rows, run.measure(solved, ON_BASIS[basis or "ww"])[:, :, None]

    def __call__(self, run: Run, solved: Solved) -> Array:
        """Return the current chemicals' part of each quotient, as (row, day, draw). Only acute ones differ by day."""
        weights = self.weights(run)[self.assessment][:, :, None]
        benchmarks = self.benchmarks(run)
        parts = []
        for rows, values in self._exposures(run, solved):
            if not len(rows):
                continue
            if not self.by_day:
                values = values.mean(axis=2, keepdims=True)
            # A chemical that is not a member may be NaN, and must still add 0.
            exposure = np.where(weights[rows] > 0, weights[rows] * values[self.node[rows]], 0.0)
            exposure = exposure.sum(axis=1, keepdims=True)
            exposure = np.where(self._is_acute[rows], exposure, exposure.mean(axis=2, keepdims=True))
            parts.append((rows, exposure / (benchmarks.coverage * benchmarks.value)[rows]))
        quotients = np.zeros(
            (self.assessed_count, *np.broadcast_shapes((1, 1, 1), *(part.shape[1:] for _, part in parts)))
        )
        for rows, part in parts:
            quotients[rows] = part
        self._record_spent_doses(run, benchmarks)
        return self._with_indices(np.ones((1, 1, 1, 1)), quotients)[:, 0]

    def _record_spent_doses(self, run: Run, benchmarks: Benchmarks) -> None:
        """Add a fault to the run for the draws in which the background uses up a row's whole reference dose."""
        is_spent = benchmarks.value <= 0
        if is_spent.any():
            for row in np.flatnonzero(anywhere(is_spent, 1, 2, 3)):
                members = np.array(self.assessments[row].members)
                run.faults.append(Fault(Problem(_BACKGROUND), _BACKGROUND, members, is_spent[row, 0]))


class Tally:
    """Sums quotients over the blocks of a run."""

    def __init__(self, quotients: Quotients, run: Run) -> None:
        self.quotients, self.run = quotients, run
        self.daily = np.zeros((len(quotients.keys), 1, run.draws))

    def __call__(self, solved: Solved) -> None:
        """Add the part of the block that has just been solved to each quotient."""
        if self.quotients.assessed_count:
            self.daily = self.daily + self.quotients(self.run, solved)

    @property
    def worst(self) -> Array:
        """The (row, draw) quotients, each on its worst day."""
        return np.asarray(self.daily.max(axis=1))
