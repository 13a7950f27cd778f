"""Exposures over benchmarks: a row for each assessment in each home zone, and then each person's sums of those."""

from collections.abc import Iterator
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
from foodweb.web.model.toxicity import ENDPOINTS, Assessment, toxic_equivalents

INDICES = {"hazard_index": "reference_dose", "total_cancer": "slope_factor"}  # and the endpoint that each sums
_ACUTE_LEVEL = 0.1
_BACKGROUND = "the background is at or above the reference dose"


def exceeds(quotient: Array, level: Number) -> Array:
    """One that is at its level but for rounding, as after a cleanup, does not."""
    return np.asarray(quotient > level * (1 + 1e-9))


class Benchmarks(NamedTuple):
    """(row, 1, 1, draw) arrays."""

    value: Array
    level: Array
    coverage: Array


class Quotients:
    """`keys` has a row for each quotient: the first `count` are of `assessments`, and the rest are indices."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.model, self.doses = plan, plan.model, Doses(plan)
        model, eaters, every = plan.model, self.doses.nodes.labels, plan.model.receptors.assessments
        found = sorted(
            (one.receptor < 0, labels.zone[node], position, node)
            for position, one in enumerate(every)
            for labels, who in [(eaters, one.receptor) if one.receptor >= 0 else (model.nodes.labels, one.species)]
            for node in np.flatnonzero(labels.species == who).tolist()
        )
        in_web, zone, self.assessment, self.node = np.array(found, dtype=np.intp).reshape(-1, 4).T
        self.in_web, self.count = in_web > 0, len(found)
        self.assessments: list[Assessment] = [every[position] for position in self.assessment]
        self.endpoint = np.array([one.endpoint for one in self.assessments], dtype=object)
        whom = model.inventory.species.names, model.inventory.receptors.species.names
        keys = {
            "zone": names(model.inventory.zones.names, zone),
            "receptor": [whom[one.receptor >= 0][max(one.receptor, one.species)] for one in self.assessments],
            "chemical": [one.label for one in self.assessments],
            "endpoint": self.endpoint,
            "age": ages(np.where(self.in_web, model.nodes.labels.age[self.node * in_web], np.nan)),
        }
        sums: dict[tuple[int, str], list[int]] = {}
        for row, one in enumerate(self.assessments):
            for index in (index for index, own in INDICES.items() if own == one.endpoint and not one.is_teq):
                sums.setdefault((self.node[row], index), []).append(row)
        self.terms = [*([row] for row in range(self.count)), *sums.values()]
        rows = np.repeat(np.arange(len(self.terms)), list(map(len, self.terms))).astype(np.intp)
        self._with_indices = Sum(
            len(self.terms), rows, np.array(sum(sums.values(), list(range(self.count))), dtype=np.intp), 0 * rows
        )
        self.first = np.array([own[0] for own in self.terms], dtype=np.intp)  # of the assessments' rows in each
        self.keys = pd.DataFrame(keys).iloc[self.first].reset_index(drop=True)
        self.keys.loc[self.count :, ["chemical", "endpoint"]] = np.array([("all", own) for _, own in sums]).reshape(
            -1, 2
        )
        self.members = [{member for row in own for member in self.assessments[row].members} for own in self.terms]
        self._is_acute = column(np.array([ENDPOINTS[own].is_acute for own in self.endpoint], dtype=bool))
        self.by_day = plan.seasonal and bool(self._is_acute.any())

    def chemicals_of(self, rows: Array) -> Array:
        """(row, chemical): whether that chemical counts towards each of some quotients."""
        chemicals = np.arange(len(self.model.inventory.chemicals))
        return np.array([np.isin(chemicals, list(self.members[row])) for row in rows]).reshape(-1, len(chemicals))

    def _values(self, run: Run) -> Values:
        eaters = np.where(self.in_web, 0, self.node)  # a limit in the web's own tissue reads none of a receptor's
        return Values.of(
            run, "quotient", toxicity=self.assessment, **({"receptor": eaters} if len(self.doses.nodes) else {})
        )

    def benchmarks(self, run: Run) -> Benchmarks:
        """Those of the assessments' rows. One whose dose cannot be scaled is NaN."""
        if not self.count:
            return Benchmarks(*np.ones((3, 0, 1, 1, 1)))
        own, endpoint = self._values(run), column(self.endpoint)
        parameter = column(np.array([one.parameter for one in self.assessments], dtype=object))

        def typed(values: Values) -> Array:
            """A mammal's `noael` may follow from its `noaec`, and the reverse."""
            value = np.select([parameter == name for name in typed_names], [values[name] for name in typed_names])
            return np.asarray(value * doses.NOAEC_OVER_NOAEL ** ((parameter == "noael") * 1.0 - (endpoint == "noael")))

        typed_names = list(dict.fromkeys(parameter.ravel()))
        value = typed(own)
        if not self.in_web.all():
            is_mammal = column(np.array([one.kind == "mammal" for one in self.assessments]))
            for name in ("noael", "noaec"):  # one that follows from the other can still be overridden
                value = np.where((endpoint == name) & (parameter != name), own.given_or(name, typed), value)
            scaling = own.given_or(
                "scaling", lambda _: np.where(is_mammal, 0.75, np.where(endpoint == "ld50", 1.15, 1.0))
            )
            scaled = doses.scaled(value, own["receptor_weight"], own["tested_weight"], scaling)
            allowed = doses.allowed_for_cancer(own["target_risk"], value, own["exposed_share"])
            kinds = [np.isin(endpoint, ("ld50", "noael")), endpoint == "reference_dose", endpoint == "slope_factor"]
            value = np.select(kinds, [scaled, value - own["background"], allowed], value)
        level = own.given_or("level", lambda _: np.where(self._is_acute, _ACUTE_LEVEL, 1.0))
        found = np.broadcast_arrays(value, level, own.given_or("coverage", lambda _: np.ones((1, 1, 1, 1))))
        return Benchmarks(*found)

    def levels(self, run: Run) -> Array:
        """By row: its level of concern. An index has 1."""
        return np.concatenate([self.benchmarks(run).level[:, 0, 0, 0], np.ones(len(self.terms) - self.count)])

    def weights(self, run: Run) -> Array:
        """(assessment, chemical, draw): what each of the current chemicals counts for in its sum."""
        model, tefs = self.model, run.evaluators.arrays["tef"]
        found = model.inventory.assessed[:, :, None] * 1.0
        for kind in {one.kind for one in model.receptors.assessments if one.is_teq}:
            own = np.array([one.is_teq and one.kind == kind for one in model.receptors.assessments])[:, None, None]
            factors = toxic_equivalents(model.inventory, tefs, model.receptors.tef_scheme, kind)
            found = np.where(own, found * np.nan_to_num(factors), found)
        return np.asarray(found[:, run.evaluators.chemicals])

    def _exposures(self, run: Run, solved: Solved) -> Iterator[tuple[Array, Array]]:
        """Some rows, and the (element, chemical, day, draw) values that their nodes index."""
        if not self.in_web.all():
            eaten, kinds = self.doses(run, solved), np.array([ENDPOINTS[own].exposure for own in self.endpoint])
            for kind, values in (("dose", eaten.dose), ("diet", eaten.diet), ("tissue", eaten.fillet)):
                yield np.flatnonzero((kinds == kind) & ~self.in_web), values
        if self.in_web.any():
            array = run.evaluators.arrays["tissue_limit"]
            bases = np.array([datum.basis for datum in array.data])[array.full_index()[self.assessment, 0]]
            for basis in np.unique(bases[self.in_web]).tolist():
                yield (
                    np.flatnonzero(self.in_web & (bases == basis)),
                    run.measure(solved, ON_BASIS[basis or "ww"])[:, :, None],
                )

    def __call__(self, run: Run, solved: Solved) -> Array:
        """(row, day, draw): the current chemicals' part of each quotient. Only an acute one differs by day."""
        weights, benchmarks = self.weights(run)[self.assessment][:, :, None], self.benchmarks(run)
        parts = []
        for rows, values in (pair for pair in self._exposures(run, solved) if len(pair[0])):
            values = values if self.by_day else values.mean(axis=2, keepdims=True)
            own = np.where(weights[rows] > 0, weights[rows] * values[self.node[rows]], 0.0).sum(axis=1, keepdims=True)
            own = np.where(self._is_acute[rows], own, own.mean(axis=2, keepdims=True))
            parts.append((rows, own / (benchmarks.coverage * benchmarks.value)[rows]))
        found = np.zeros((self.count, *np.broadcast_shapes((1, 1, 1), *(own.shape[1:] for _, own in parts))))
        for rows, own in parts:
            found[rows] = own
        if (spent := benchmarks.value <= 0).any():
            for row in np.flatnonzero(anywhere(spent, 1, 2, 3)):
                members = np.array(self.assessments[row].members)
                run.faults.append(Fault(Problem(_BACKGROUND), _BACKGROUND, members, spent[row, 0]))
        return self._with_indices(np.ones((1, 1, 1, 1)), found)[:, 0]


class Tally:
    """Sums quotients over the blocks of a run."""

    def __init__(self, quotients: Quotients, run: Run) -> None:
        self.quotients, self.run, self.daily = quotients, run, np.zeros((len(quotients.keys), 1, run.draws))

    def __call__(self, solved: Solved) -> None:
        if self.quotients.count:
            self.daily = self.daily + self.quotients(self.run, solved)

    @property
    def worst(self) -> Array:
        """(row, draw), on the worst day."""
        return np.asarray(self.daily.max(axis=1))
