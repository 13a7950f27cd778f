"""Weight and composition: of a plain node, and of an age class between the rows of its growth table."""

from functools import partial

import numpy as np

from foodweb.processes.inputs import YEAR, Array
from foodweb.rates.evaluate import RuleInputs
from foodweb.rates.evaluators import Evaluators
from foodweb.rates.sums import spans
from foodweb.web.model.growth import TISSUES

_ROUNDING = 1e-9  # by which the body's fractions may sum to more than 1


def _remainder(x: RuleInputs, first: Array, second: Array) -> Array:
    """Return the third body fraction, given the other two. It is impossible for those to sum to more than 1."""
    remainder = 1 - first - second
    x.impossible(
        remainder < -_ROUNDING, "has lipid, nonlipid and moisture that sum to more than 1", "Lower one", "lipid"
    )
    return np.asarray(np.maximum(remainder, 0))


def _tissue(x: RuleInputs, name: str) -> Array:
    """Return the body's fraction of lipid, nonlipid or moisture: as given, or what the other two leave."""
    given = x.optional(name)
    others = [other for other in TISSUES if other != name]
    value = x.branch(np.isnan(given[..., :1]), lambda x: _remainder(x, *map(x.optional, others)), lambda x: given)
    return x.required(name, value)


class Bodies:
    """The rules for weight and composition, which it adds to a run's evaluators of growth points and of nodes.

    A `row_…` quantity is that of a growth point, and a `life_…` quantity that at each moment of `Plan.life`. The
    `suffix` of a daily quantity is empty for the start of each day, and `_next` for its end.
    """

    def __init__(self, evaluators: Evaluators) -> None:
        self.evaluators, self.plan = evaluators, evaluators.plan
        self.aged = self.plan.aged[:, None, None, None]
        evaluators.growth_point.rules |= {
            "row_weight": lambda x: self._with_drawn_gains(x, "weight", x.optional("weight")),
            "row_lipid": partial(self._row_tissue, name="lipid"),
            "row_nonlipid": partial(self._row_tissue, name="nonlipid"),
        }
        rules = evaluators.node.rules
        rules |= {"progress": self._progress, "life_weight": self._life_weight, "class_growth": self._class_growth}
        for suffix in ("", "_next"):
            rules[f"table_weight{suffix}"] = partial(self._weight, suffix=suffix)
            rules[f"moisture{suffix}"] = partial(self._moisture, suffix=suffix)
            for name in ("lipid", "nonlipid"):
                rules[f"life_{name}"] = partial(self._life_tissue, name=name)
                rules[f"{name}{suffix}"] = partial(self._composition, name=name, suffix=suffix)

    def _with_drawn_gains(self, x: RuleInputs, name: str, mass: Array) -> Array:
        """Rebuild each growth point's mass from the gains between rows, if a study has drawn those.

        A change to one gain carries on to all the later rows of its growth table.
        """
        if not self.evaluators.arrays[f"{name}_gain"].perturbations:
            return mass
        mass = np.broadcast_to(mass, (x.evaluator.size, *mass.shape[1:]))
        gain = np.diff(mass, axis=0, append=mass[-1:])
        nodes = self.plan.model.nodes
        gain_change = (x.evaluator.perturbed(f"{name}_gain", gain) - gain)[nodes.row_points]
        mass_change = np.zeros_like(gain_change)
        for rows in nodes.row_spans:
            mass_change[rows.start + 1 : rows.stop] = np.cumsum(gain_change[rows.start : rows.stop - 1], axis=0)
        mass_change = mass_change[nodes.point_row]
        x.impossible(mass + mass_change <= 0, f"has no {name} left after the drawn gains", "Narrow their distributions")
        return np.asarray(mass + mass_change)

    def _row_tissue(self, x: RuleInputs, name: str) -> Array:
        """Return each growth point's fraction of lipid or nonlipid, after any drawn gains of it or of weight."""
        share = _tissue(x, name)
        if not any(self.evaluators.arrays[f"{part}_gain"].perturbations for part in ("weight", "lipid", "nonlipid")):
            return share
        return np.asarray(self._with_drawn_gains(x, name, share * x.optional("weight")) / x["row_weight"])

    def _at_rows_around(self, x: RuleInputs, name: str) -> tuple[Array, Array]:
        """Read a growth-point quantity at the row before, and at the row after, each moment of each node's year."""
        life, points = self.plan.life, self.evaluators.growth_point
        aged = np.flatnonzero(self.plan.aged)
        first, last = life.low[aged, 0], life.high[aged, -1]
        route = np.repeat(aged, last - first + 1), spans(first, last + 1)
        values = x.read(points, name, route)[:, 0, 0]
        values = np.broadcast_to(values, (points.size, values.shape[1]))
        return values.take(life.low, axis=0)[:, None], values.take(life.high, axis=0)[:, None]

    def _progress(self, x: RuleInputs) -> Array:
        """Return each moment's share of the way from one growth row to the next: in time, or in degree-days."""
        life = self.plan.life
        span = life.day_high - life.day_low
        in_time = np.where(span > 0, (life.moments - life.day_low) / span, 0.0)[:, None, :, None]

        def in_degree_days(x: RuleInputs) -> Array:
            """Return the share by the running sum of temperature above 0 °C; or in time, where that does not rise."""
            warmth = np.maximum(self.evaluators.mixed(x, "temperature"), 0)[:, 0]
            degree_days = np.zeros((self.plan.node_count, YEAR + 1, warmth.shape[2]))
            np.cumsum(np.broadcast_to(warmth, degree_days[:, 1:].shape), axis=1, out=degree_days[:, 1:])
            node = np.arange(self.plan.node_count)[:, None]
            low, high = (  # a row may lie in another year, and every year has the same temperatures
                degree_days[node, day % YEAR] + (day // YEAR)[:, :, None] * degree_days[:, -1:]
                for day in (life.day_low, life.day_high)
            )
            return np.where(high > low, (degree_days - low) / (high - low), in_time[:, 0])[:, None]

        by_degree_days = x.chosen("growth_shape", "degree_day") & self.plan.seasonal
        return x.branch(by_degree_days, in_degree_days, lambda x: in_time)

    def _life_weight(self, x: RuleInputs) -> Array:
        """Interpolate each node's weight between its growth rows: exponentially, or linearly in the progress."""
        low, high = self._at_rows_around(x, "row_weight")
        progress = x["progress"]
        return x.branch(
            x.chosen("growth_shape", "exponential"),
            lambda x: low * np.exp(progress * np.log(high / low)),
            lambda x: low + progress * (high - low),
        )

    def _life_tissue(self, x: RuleInputs, name: str) -> Array:
        """Interpolate each node's fraction of lipid or nonlipid between its growth rows."""
        low, high = self._at_rows_around(x, f"row_{name}")
        progress = x["progress"]

        def by_mass(x: RuleInputs) -> Array:  # the tissue's mass is linear in the progress, as weight is
            return np.asarray(progress * self._at_rows_around(x, "row_weight")[1] / x["life_weight"])

        by_degree_days = x.chosen("growth_shape", "degree_day")
        return np.asarray(low + x.branch(by_degree_days, by_mass, lambda x: progress) * (high - low))

    def _by_day(self, by_moment: Array, suffix: str) -> Array:
        """Pick each day's start from a year's moments, or its end for `_next`. The steady solver takes mid-year."""
        if not self.plan.seasonal:
            return by_moment[:, :, 1:2]
        return by_moment[:, :, 1:] if suffix else by_moment[:, :, :-1]

    def _weight(self, x: RuleInputs, suffix: str) -> Array:
        """Return each node's weight: from its growth table if it is an age class, or else as given."""
        return x.branch(self.aged, lambda x: self._by_day(x["life_weight"], suffix), lambda x: x.required("weight"))

    def _tissue_follows_table(self, x: RuleInputs) -> Array:
        """Return a mask of the age classes whose composition changes along their growth table."""
        return x.branch(self.aged, lambda x: x.chosen("tissue_growth", "true"), lambda x: False)

    def _composition(self, x: RuleInputs, name: str, suffix: str) -> Array:
        """Return each node's fraction of lipid or nonlipid: from its growth table, or else its one constant value."""
        return x.branch(
            self._tissue_follows_table(x),
            lambda x: self._by_day(x[f"life_{name}"], suffix),
            partial(_tissue, name=name),
        )

    def _moisture(self, x: RuleInputs, suffix: str) -> Array:
        """Return each node's moisture: what its growth table's lipid and nonlipid leave, or else its constant value."""
        return x.branch(
            self._tissue_follows_table(x),
            lambda x: _remainder(x, x[f"lipid{suffix}"], x[f"nonlipid{suffix}"]),
            partial(_tissue, name="moisture"),
        )

    def _class_growth(self, x: RuleInputs) -> Array:
        """Return each age class's growth rate in 1/d: each day's, or for the steady solver the year's mean."""
        if not self.plan.aged.any():
            return np.full((1, 1, 1, 1), np.nan)
        weight = x["life_weight"]
        if self.plan.seasonal:
            return np.asarray(np.log(weight[:, :, 1:] / weight[:, :, :-1]))
        return np.asarray(np.log(weight[:, :, -1:] / weight[:, :, :1]) / YEAR)
