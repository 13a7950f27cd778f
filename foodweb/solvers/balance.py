"""The one mass balance: each node's uptake and loss, summed over the zones that it visits."""

from operator import itemgetter

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import RuleInputs, four_axes
from foodweb.rates.evaluators import Evaluators, column
from foodweb.rates.sums import Weights, rows
from foodweb.solvers.measures import ON_BASIS
from foodweb.solvers.seasonal import Cohorts
from foodweb.solvers.steady import Balance
from foodweb.web.format.schema import DETRITUS


class Terms:
    """The terms of the mass balance. It adds their rules to a run's evaluators, and gathers them for the walk."""

    def __init__(self, evaluators: Evaluators) -> None:
        self.evaluators, self.plan = evaluators, evaluators.plan
        self.homes = self.plan.model.nodes.labels.zone
        evaluators.occupant.rules["from_water"] = lambda x: x.times(x["k1"], "breathed")
        evaluators.node.rules |= {
            "held": self._held,
            "supply": self._supply,
            "node_loss": lambda x: evaluators.mixed(x, "loss"),
            "start": self._start,
            "node_weight": lambda x: self._of_occupant(x, "weight"),
            "node_weight_next": lambda x: self._of_occupant(x, "weight_next"),
            "shrinkage": lambda x: x.branch(x["follows_table"], _shrinkage, lambda x: 1.0),
            "balance": self._read_all_terms,
        }

    def _of_occupant(self, x: RuleInputs, name: str) -> Array:
        """Read, by node, an occupant quantity that is the same in every zone that the node visits."""
        first = self.plan.first_occupant
        return rows(x.read(self.evaluators.occupant, name, (np.arange(len(first)), first)), first)

    def _per_wet_weight(self, x: RuleInputs, name: str) -> Array:
        """Read a given tissue concentration, and convert it from its own basis to wet weight."""
        node = self.evaluators.node
        given = x.optional(name)
        for basis, measure in ON_BASIS.items():
            given = given * x.branch(node.on_basis(name, basis), itemgetter(measure.share), lambda x: 1.0)
        return given

    def _held(self, x: RuleInputs) -> Array:
        """Return the concentration of each node that has no balance of its own, and NaN for the others.

        It is given as `fixed`, or follows from a `baf`, or from `young` over `shift_bmf`. A food must have one.
        """

        def has(name: str) -> Array:
            return ~np.isnan(x.optional(name)[..., :1])

        def measured(x: RuleInputs) -> Array:
            by_young = has("young") & has("shift_bmf")
            given = x.branch(
                by_young, lambda x: x["young"] / x["shift_bmf"], lambda x: self._per_wet_weight(x, "fixed")
            )
            return self.evaluators.scaled("fixed", given, self.homes)

        by_baf = has("baf") & ~has("fixed")
        held = x.branch(by_baf, lambda x: x["baf"] * x["zone_water"], measured)
        is_held = by_baf | has("fixed") | (has("young") & has("shift_bmf"))
        is_food = column(self.plan.model.kind == "food")
        x.branch(is_food & ~is_held, lambda x: x.required("fixed"), lambda x: 0.0)  # only to record the lack
        return np.where(is_held | is_food, np.nan_to_num(held), np.nan)

    def _supply(self, x: RuleInputs) -> Array:
        """Return each node's uptake from water in ng/g/d: in the zones that it visits, or from its home's alone."""
        mixed = self.evaluators.mixed
        at_home = x.chosen("breathes_home_water", "true")
        return x.branch(at_home, lambda x: x.times(mixed(x, "k1"), "breathed"), lambda x: mixed(x, "from_water"))

    def _start(self, x: RuleInputs) -> Array:
        """Return the `initial` concentration on day 1 of each node that follows a growth table; NaN for no value."""
        initial = x.branch(x["follows_table"], lambda x: self._per_wet_weight(x, "initial"), lambda x: np.nan)
        return self.evaluators.scaled("initial", initial, self.homes)[:, :, :1]

    def _read_all_terms(self, x: RuleInputs) -> float:
        """Read all that the walk will, so that a trace of `balance` finds whatever is lacking. The value is unused."""
        x.branch(np.isnan(x["held"][:, :, :1, :1]), self._read_flows, lambda x: 0.0)
        return 0.0

    def _read_flows(self, x: RuleInputs) -> float:
        """Read the uptake, the loss and any eaten detritus of nodes that are not held. The value is unused."""
        visits = self.plan.visits
        for name in ("supply", "node_loss", "start", "shrinkage"):
            x[name]
        x.read(self.evaluators.occupant, "kd", (visits.row, visits.source))
        for medium in DETRITUS:
            eats = np.isin(visits.source, self.plan.eaten[medium].row)
            if eats.any():
                route = visits.row[eats], self.plan.model.visits.zone[eats]
                x.read(self.evaluators.zone, f"{medium}_food", route)
        return 0.0

    def balance(self) -> Balance:
        """Work out the terms of the mass balance for the current block of chemicals."""
        node, zone, plan = self.evaluators.node, self.evaluators.zone, self.plan
        node["balance"]  # makes the record that is traced for lacking inputs and faults
        media = [zone[f"{medium}_food"] if len(plan.eaten[medium].row) else four_axes(0.0) for medium in DETRITUS]
        shape = (plan.zone_count, *np.broadcast_shapes(*(values.shape[1:] for values in media)))
        detritus = np.concatenate([np.broadcast_to(values, shape) for values in media])
        return Balance(
            supply=node["supply"],
            kd=self.evaluators.occupant["kd"],
            loss=node["node_loss"],
            held=node["held"],
            detritus=detritus,
            weights=self._shifted_weights(),
        )

    def _shifted_weights(self) -> Weights:
        """Return the run's weights, with a food that has a `shift_bmf` made richer for eaters whose δ15N has risen.

        Its share is multiplied by that BMF for each trophic step that the rise stands for (Li 2018).
        """
        plan, occupant = self.plan, self.evaluators.occupant
        weights = self.evaluators.weights
        if plan.link_shares is None:
            return weights
        eater, source, _ = plan.links  # sources from `plan.node_count` on are detritus
        bmf = rows(self.evaluators.node["shift_bmf"], np.minimum(source, plan.node_count - 1))
        is_food = column(np.append(plan.model.kind, "")[np.minimum(source, plan.node_count)] == "food")
        trophic_steps = rows(occupant["d15n_shift"] / occupant["d15n_enrichment"], eater)
        return weights._replace(diet=weights.diet * np.where(is_food & ~np.isnan(bmf), bmf, 1.0) ** trophic_steps)

    def cohorts(self) -> Cohorts:
        """Gather what the seasonal walk needs to know of age classes, their growth and their first day."""
        node = self.evaluators.node
        return Cohorts(self.plan.aged, self.plan.model.nodes.younger, node["start"], node["shrinkage"])


def _shrinkage(x: RuleInputs) -> Array:
    """Return the weight at the start of each day over that at its end: the factor by which growth dilutes."""
    return np.asarray(x["node_weight"] / x["node_weight_next"])
