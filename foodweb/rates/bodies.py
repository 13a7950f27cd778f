"""Weight and composition: of a plain node, and of an age class between the rows of its growth table."""

from functools import partial

import numpy as np

from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.evaluate import RuleInputs
from foodweb.rates.evaluators import Evaluators
from foodweb.rates.sums import spans
from foodweb.web.model.growth import TISSUES


def _remainder(x: RuleInputs, first: Array, second: Array) -> Array:
    left = 1 - first - second
    x.impossible(left < -1e-9, "has lipid, nonlipid and moisture that sum to more than 1", "Lower one", "lipid")
    return np.asarray(np.maximum(left, 0))


def _tissue(x: RuleInputs, name: str) -> Array:
    """One of lipid, nonlipid and moisture: as given, or the remainder."""
    given, others = x.optional(name), [other for other in TISSUES if other != name]
    value = x.branch(np.isnan(given[..., :1]), lambda x: _remainder(x, *map(x.optional, others)), lambda x: given)
    return x.required(name, value)


class Bodies:
    """Adds its rules to a run's evaluators of growth rows and of nodes."""

    def __init__(self, evaluators: Evaluators) -> None:
        self.evaluators, self.plan = evaluators, evaluators.plan
        self.aged = self.plan.aged[:, None, None, None]
        evaluators.row.own |= {
            "row_weight": lambda x: self._regrown(x, "weight", x.optional("weight")),
            "row_lipid": partial(self._row_tissue, name="lipid"),
            "row_nonlipid": partial(self._row_tissue, name="nonlipid"),
        }
        own = evaluators.node.own
        own |= {"progress": self._progress, "life_weight": self._life_weight, "class_growth": self._class_growth}
        for when in ("", "_next"):
            own[f"table_weight{when}"] = partial(self._weight, when=when)
            own[f"moisture{when}"] = partial(self._moisture, when=when)
            for name in ("lipid", "nonlipid"):
                own[f"life_{name}"] = partial(self._life_tissue, name=name)
                own[f"{name}{when}"] = partial(self._composition, name=name, when=when)

    def _regrown(self, x: RuleInputs, name: str, mass: Array) -> Array:
        """Masses again from their gains between rows, where a study has drawn those."""
        if not self.evaluators.arrays[f"{name}_gain"].perturbations:
            return mass
        mass = np.broadcast_to(mass, (x.evaluator.size, *mass.shape[1:]))
        gain = np.diff(mass, axis=0, append=mass[-1:])
        nodes = self.plan.model.nodes
        change = (x.evaluator.perturbed(f"{name}_gain", gain) - gain)[nodes.row_points]
        total = np.zeros_like(change)
        for rows in nodes.row_spans:
            total[rows.start + 1 : rows.stop] = np.cumsum(change[rows.start : rows.stop - 1], axis=0)
        total = total[nodes.point_row]
        x.impossible(mass + total <= 0, f"has no {name} left after the drawn gains", "Narrow their distributions")
        return np.asarray(mass + total)

    def _row_tissue(self, x: RuleInputs, name: str) -> Array:
        share = _tissue(x, name)
        if not any(self.evaluators.arrays[f"{part}_gain"].perturbations for part in ("weight", "lipid", "nonlipid")):
            return share
        return np.asarray(self._regrown(x, name, share * x.optional("weight")) / x["row_weight"])

    def _sides(self, x: RuleInputs, name: str) -> tuple[Array, Array]:
        """A growth-row quantity at the rows before and after each moment."""
        life, aged = self.plan.life, np.flatnonzero(self.plan.aged)
        first, last = life.low[aged, 0], life.high[aged, -1]
        route = np.repeat(aged, last - first + 1), spans(first, last + 1)
        values = x.read(self.evaluators.row, name, route)[:, 0, 0]
        values = np.broadcast_to(values, (self.evaluators.row.size, values.shape[1]))
        return values.take(life.low, axis=0)[:, None], values.take(life.high, axis=0)[:, None]

    def _progress(self, x: RuleInputs) -> Array:
        """The share of the way from one row to the next: in time, or in the running sum of temperature."""
        life = self.plan.life
        span = life.day_high - life.day_low
        in_time = np.where(span > 0, (life.moments - life.day_low) / span, 0.0)[:, None, :, None]

        def in_warmth(x: RuleInputs) -> Array:
            warmth = np.maximum(self.evaluators.mixed(x, "temperature"), 0)[:, 0]
            running = np.zeros((self.plan.count, YEAR + 1, warmth.shape[2]))
            np.cumsum(np.broadcast_to(warmth, running[:, 1:].shape), axis=1, out=running[:, 1:])
            node = np.arange(self.plan.count)[:, None]
            low, high = (
                running[node, day % YEAR] + (day // YEAR)[:, :, None] * running[:, -1:]
                for day in (life.day_low, life.day_high)
            )
            return np.where(high > low, (running - low) / (high - low), in_time[:, 0])[:, None]

        return x.branch(x.chosen("growth_shape", "degree_day") & self.plan.seasonal, in_warmth, lambda x: in_time)

    def _life_weight(self, x: RuleInputs) -> Array:
        (low, high), share = self._sides(x, "row_weight"), x["progress"]
        return x.branch(
            x.chosen("growth_shape", "exponential"),
            lambda x: low * np.exp(share * np.log(high / low)),
            lambda x: low + share * (high - low),
        )

    def _life_tissue(self, x: RuleInputs, name: str) -> Array:
        (low, high), share = self._sides(x, f"row_{name}"), x["progress"]

        def by_mass(x: RuleInputs) -> Array:  # mass is linear in the progress, as weight is
            return np.asarray(share * self._sides(x, "row_weight")[1] / x["life_weight"])

        return np.asarray(
            low + x.branch(x.chosen("growth_shape", "degree_day"), by_mass, lambda x: share) * (high - low)
        )

    def _days(self, life: Array, when: str) -> Array:
        if not self.plan.seasonal:
            return life[:, :, 1:2]
        return life[:, :, 1:] if when else life[:, :, :-1]

    def _weight(self, x: RuleInputs, when: str) -> Array:
        return x.branch(self.aged, lambda x: self._days(x["life_weight"], when), lambda x: x.required("weight"))

    def _follows(self, x: RuleInputs) -> Array:
        return x.branch(self.aged, lambda x: x.chosen("tissue_growth", "true"), lambda x: False)

    def _composition(self, x: RuleInputs, name: str, when: str) -> Array:
        return x.branch(self._follows(x), lambda x: self._days(x[f"life_{name}"], when), partial(_tissue, name=name))

    def _moisture(self, x: RuleInputs, when: str) -> Array:
        return x.branch(
            self._follows(x),
            lambda x: _remainder(x, x[f"lipid{when}"], x[f"nonlipid{when}"]),
            partial(_tissue, name="moisture"),
        )

    def _class_growth(self, x: RuleInputs) -> Array:
        """In 1/d: each day's, or for the steady solver the year's mean."""
        if not self.plan.aged.any():
            return np.full((1, 1, 1, 1), np.nan)
        life = x["life_weight"]
        if self.plan.seasonal:
            return np.asarray(np.log(life[:, :, 1:] / life[:, :, :-1]))
        return np.asarray(np.log(life[:, :, -1:] / life[:, :, :1]) / YEAR)
