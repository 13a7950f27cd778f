"""The one mass balance: each node's uptake and loss, summed over the zones that it visits."""

from __future__ import annotations

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.rates.evaluate import Frame, four
from foodweb.rates.evaluators import Scopes, column
from foodweb.rates.sums import rows
from foodweb.solvers.seasonal import Cohorts
from foodweb.solvers.steady import Balance
from foodweb.solvers.trophic_order import Weights
from foodweb.web.format.schema import DETRITUS


class Terms:
    """Adds the balance to a run's node scope, under the name `balance`."""

    def __init__(self, scopes: Scopes) -> None:
        self.scopes, self.plan = scopes, scopes.plan
        self.homes = self.plan.model.nodes.labels.zone
        scopes.stay.own["from_water"] = lambda x: x.times(x["k1"], "breathed")
        scopes.node.own |= {
            "held": self._held,
            "supply": self._supply,
            "node_loss": lambda x: scopes.mixed(x, "loss"),
            "start": self._start,
            "node_weight": lambda x: self._of_stay(x, "weight"),
            "node_weight_next": lambda x: self._of_stay(x, "weight_next"),
            "shrinkage": lambda x: x.branch(x["follows_table"], _shrinkage, lambda x: 1.0),
            "balance": self._needs,
        }

    def _of_stay(self, x: Frame, name: str) -> Array:
        first = self.plan.first_stay
        return rows(x.read(self.scopes.stay, name, (np.arange(len(first)), first)), first)

    def _wet(self, x: Frame, name: str) -> Array:
        """A tissue concentration per wet weight, from whichever basis it was given on."""
        node, given = self.scopes.node, x.optional(name)
        dry = x.branch(node.on_basis(name, "dw"), lambda x: x["dry"], lambda x: 1.0)
        return np.asarray(given * x.branch(node.on_basis(name, "lipid"), lambda x: x["lipid"], lambda x: dry))

    def _held(self, x: Frame) -> Array:
        """The concentration of a node that has no balance of its own; NaN for the others."""

        def has(name: str) -> Array:
            return ~np.isnan(x.optional(name)[..., :1])

        def measured(x: Frame) -> Array:
            young = has("young") & has("shift_bmf")
            given = x.branch(young, lambda x: x["young"] / x["shift_bmf"], lambda x: self._wet(x, "fixed"))
            return self.scopes.scaled("fixed", given, self.homes)

        by_baf = has("baf") & ~has("fixed")
        held = x.branch(by_baf, lambda x: x["baf"] * x["zone_water"], measured)
        is_held = by_baf | has("fixed") | (has("young") & has("shift_bmf"))
        is_food = column(self.plan.model.kind == "food")
        x.branch(is_food & ~is_held, lambda x: x.required("fixed"), lambda x: 0.0)
        return np.where(is_held | is_food, np.nan_to_num(held), np.nan)

    def _supply(self, x: Frame) -> Array:
        mixed = self.scopes.mixed
        at_home = x.chosen("breathes_home_water", "true")
        return x.branch(at_home, lambda x: x.times(mixed(x, "k1"), "breathed"), lambda x: mixed(x, "from_water"))

    def _start(self, x: Frame) -> Array:
        initial = x.branch(x["follows_table"], lambda x: self._wet(x, "initial"), lambda x: np.nan)
        return self.scopes.scaled("initial", initial, self.homes)[:, :, :1]

    def _needs(self, x: Frame) -> float:
        """Reads all that the walk will, so that one trace finds whatever is lacking."""

        def free(x: Frame) -> float:
            visits = self.plan.visits
            for name in ("supply", "node_loss", "start", "shrinkage"):
                x[name]
            x.read(self.scopes.stay, "kd", (visits.row, visits.source))
            for medium in DETRITUS:
                eats = np.isin(visits.source, self.plan.eaten[medium].row)
                if eats.any():
                    x.read(self.scopes.zone, f"{medium}_food", (visits.row[eats], self.plan.model.visits.zone[eats]))
            return 0.0

        x.branch(np.isnan(x["held"][:, :, :1, :1]), free, lambda x: 0.0)
        return 0.0

    def balance(self) -> Balance:
        node, zone, plan = self.scopes.node, self.scopes.zone, self.plan
        node["balance"]
        media = [zone[f"{medium}_food"] if len(plan.eaten[medium].row) else four(0.0) for medium in DETRITUS]
        shape = (plan.zones, *np.broadcast_shapes(*(values.shape[1:] for values in media)))
        detritus = np.concatenate([np.broadcast_to(values, shape) for values in media])
        return Balance(
            node["supply"], self.scopes.stay["kd"], node["node_loss"], node["held"], detritus, self._weights()
        )

    def _weights(self) -> Weights:
        """A food with a `shift_bmf` is richer for eaters whose δ15N has risen (Li 2018)."""
        weights, (stay, source, _) = self.scopes.weights, self.plan.links
        if self.plan.link_shares is None:
            return weights
        bmf = rows(self.scopes.node["shift_bmf"], np.minimum(source, self.plan.count - 1))
        shifted = column(np.append(self.plan.model.kind, "")[np.minimum(source, self.plan.count)] == "food")
        steps = rows(self.scopes.stay["d15n_shift"] / self.scopes.stay["d15n_enrichment"], stay)
        return weights._replace(diet=weights.diet * np.where(shifted & ~np.isnan(bmf), bmf, 1.0) ** steps)

    def cohorts(self) -> Cohorts:
        node = self.scopes.node
        return Cohorts(self.plan.aged, self.plan.model.nodes.younger, node["start"], node["shrinkage"])


def _shrinkage(x: Frame) -> Array:
    return np.asarray(x["node_weight"] / x["node_weight_next"])
