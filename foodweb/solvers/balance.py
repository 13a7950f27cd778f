"""The one mass balance: each node's uptake and loss, summed over the zones that it visits."""

from operator import itemgetter

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import RuleInputs, four
from foodweb.rates.evaluators import Evaluators, column
from foodweb.rates.sums import Weights, rows
from foodweb.solvers.measures import ON_BASIS
from foodweb.solvers.seasonal import Cohorts
from foodweb.solvers.steady import Balance
from foodweb.web.format.schema import DETRITUS


class Terms:
    """Adds the balance to a run's node evaluator, under the name `balance`."""

    def __init__(self, evaluators: Evaluators) -> None:
        self.evaluators, self.plan = evaluators, evaluators.plan
        self.homes = self.plan.model.nodes.labels.zone
        evaluators.occupant.own["from_water"] = lambda x: x.times(x["k1"], "breathed")
        evaluators.node.own |= {
            "held": self._held,
            "supply": self._supply,
            "node_loss": lambda x: evaluators.mixed(x, "loss"),
            "start": self._start,
            "node_weight": lambda x: self._of_occupant(x, "weight"),
            "node_weight_next": lambda x: self._of_occupant(x, "weight_next"),
            "shrinkage": lambda x: x.branch(x["follows_table"], _shrinkage, lambda x: 1.0),
            "balance": self._needs,
        }

    def _of_occupant(self, x: RuleInputs, name: str) -> Array:
        first = self.plan.first_occupant
        return rows(x.read(self.evaluators.occupant, name, (np.arange(len(first)), first)), first)

    def _wet(self, x: RuleInputs, name: str) -> Array:
        """A tissue concentration per wet weight, from whichever basis it was given on."""
        node, given = self.evaluators.node, x.optional(name)
        for basis, measure in ON_BASIS.items():
            given = given * x.branch(node.on_basis(name, basis), itemgetter(measure.share), lambda x: 1.0)
        return given

    def _held(self, x: RuleInputs) -> Array:
        """The concentration of a node that has no balance of its own; NaN for the others."""

        def has(name: str) -> Array:
            return ~np.isnan(x.optional(name)[..., :1])

        def measured(x: RuleInputs) -> Array:
            young = has("young") & has("shift_bmf")
            given = x.branch(young, lambda x: x["young"] / x["shift_bmf"], lambda x: self._wet(x, "fixed"))
            return self.evaluators.scaled("fixed", given, self.homes)

        by_baf = has("baf") & ~has("fixed")
        held = x.branch(by_baf, lambda x: x["baf"] * x["zone_water"], measured)
        is_held = by_baf | has("fixed") | (has("young") & has("shift_bmf"))
        is_food = column(self.plan.model.kind == "food")
        x.branch(is_food & ~is_held, lambda x: x.required("fixed"), lambda x: 0.0)
        return np.where(is_held | is_food, np.nan_to_num(held), np.nan)

    def _supply(self, x: RuleInputs) -> Array:
        mixed = self.evaluators.mixed
        at_home = x.chosen("breathes_home_water", "true")
        return x.branch(at_home, lambda x: x.times(mixed(x, "k1"), "breathed"), lambda x: mixed(x, "from_water"))

    def _start(self, x: RuleInputs) -> Array:
        initial = x.branch(x["follows_table"], lambda x: self._wet(x, "initial"), lambda x: np.nan)
        return self.evaluators.scaled("initial", initial, self.homes)[:, :, :1]

    def _needs(self, x: RuleInputs) -> float:
        """Reads all that the walk will, so that one trace finds whatever is lacking."""

        def free(x: RuleInputs) -> float:
            visits = self.plan.visits
            for name in ("supply", "node_loss", "start", "shrinkage"):
                x[name]
            x.read(self.evaluators.occupant, "kd", (visits.row, visits.source))
            for medium in DETRITUS:
                eats = np.isin(visits.source, self.plan.eaten[medium].row)
                if eats.any():
                    x.read(
                        self.evaluators.zone, f"{medium}_food", (visits.row[eats], self.plan.model.visits.zone[eats])
                    )
            return 0.0

        x.branch(np.isnan(x["held"][:, :, :1, :1]), free, lambda x: 0.0)
        return 0.0

    def balance(self) -> Balance:
        node, zone, plan = self.evaluators.node, self.evaluators.zone, self.plan
        node["balance"]
        media = [zone[f"{medium}_food"] if len(plan.eaten[medium].row) else four(0.0) for medium in DETRITUS]
        shape = (plan.zones, *np.broadcast_shapes(*(values.shape[1:] for values in media)))
        detritus = np.concatenate([np.broadcast_to(values, shape) for values in media])
        return Balance(
            node["supply"], self.evaluators.occupant["kd"], node["node_loss"], node["held"], detritus, self._weights()
        )

    def _weights(self) -> Weights:
        """A food with a `shift_bmf` is richer for eaters whose δ15N has risen (Li 2018)."""
        weights, (occupant, source, _) = self.evaluators.weights, self.plan.links
        if self.plan.link_shares is None:
            return weights
        bmf = rows(self.evaluators.node["shift_bmf"], np.minimum(source, self.plan.count - 1))
        shifted = column(np.append(self.plan.model.kind, "")[np.minimum(source, self.plan.count)] == "food")
        steps = rows(self.evaluators.occupant["d15n_shift"] / self.evaluators.occupant["d15n_enrichment"], occupant)
        return weights._replace(diet=weights.diet * np.where(shifted & ~np.isnan(bmf), bmf, 1.0) ** steps)

    def cohorts(self) -> Cohorts:
        node = self.evaluators.node
        return Cohorts(self.plan.aged, self.plan.model.nodes.younger, node["start"], node["shrinkage"])


def _shrinkage(x: RuleInputs) -> Array:
    return np.asarray(x["node_weight"] / x["node_weight_next"])
