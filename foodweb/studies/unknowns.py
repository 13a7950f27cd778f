"""A value to be fitted: where it starts, and the scale on which it is searched for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from foodweb.errors import refuse
from foodweb.io.names import key
from foodweb.processes.inputs import Array, Number
from foodweb.solvers.inputs_used import used
from foodweb.solvers.plan import Plan
from foodweb.solvers.run import annual, running
from foodweb.web.distributions import can_vary
from foodweb.web.parameters import PARAMETERS, Parameter
from foodweb.web.targets import Target, parse_target

_GUESS = 1e-3  # for a positive value that is 0 or not given


class Unknown(NamedTuple):
    name: str  # as `--set` takes it
    parameter: Parameter
    unit: str
    start: float
    guessed: bool

    @property
    def is_positive(self) -> bool:
        """So that it is fitted as a logarithm."""
        return self.parameter.limits[0] == 0

    def scaled(self, value: float) -> float:
        return float(np.clip(np.log(value) if self.is_positive else value, *self.bounds))

    def value(self, scaled: Number) -> Array:
        return np.asarray(np.exp(scaled) if self.is_positive else scaled)

    @property
    def bounds(self) -> tuple[float, float]:
        """On the fitting scale, and just inside the range."""
        low, high = self.parameter.limits
        if self.is_positive:
            return float(np.log(self.start) - 30), float(min(np.log(high) - 1e-9, np.log(self.start) + 30))
        return low + 1e-9, high - 1e-9

    def typed(self, value: float) -> str:
        return f"{float(value)!r} {self.unit}".strip()


def _formula(plan: Plan, target: Target) -> float:
    """The typical value of a parameter that nobody has given."""
    found = []
    of_zones = target.parameter.scope in ("exposure", "chemical")
    own = plan.model.nodes.labels.take(plan.stay_node).matching(target.species, None, target.ages)
    own = np.ones(plan.zones, dtype=bool) if of_zones else own & (plan.model.kind[plan.stay_node] != "food")
    with running(plan) as run:
        for block in run.blocks():
            values = annual((run.scopes.zone if of_zones else run.scopes.stay)[target.parameter.name])[:, :, 0]
            values = np.broadcast_to(values, (len(own), len(block)))[own]
            found.append(values[:, np.isin(block, target.chemicals or block)].ravel())
    known = np.concatenate(found)
    known = known[np.isfinite(known) & (known != 0)]
    return float(np.median(known)) if len(known) else np.nan


def unknown(plan: Plan, name: str) -> Unknown:
    """A food's name alone means its concentration."""
    model = plan.model
    last = name.rpartition(".")[2]
    if key(last) not in PARAMETERS and (model.census.species.members(last) or model.census.chemicals.members(last)):
        name = f"{name}.concentration"
    target = parse_target(name, model.census)
    parameter, field = target.parameter, model.fields[target.parameter.name]
    if not can_vary(parameter):
        raise refuse(f"{parameter.name} cannot be fitted", "Compare its values as scenarios")
    shape = len(field.labels.zone), len(model.census.chemicals)
    where = field.labels.matching(target.species, target.zones, target.ages)[:, None] & np.isin(
        np.arange(shape[1]), target.chemicals or np.arange(shape[1])
    )
    with running(plan) as run:
        needed = where & used(run).get(parameter.name, False)
    cells = [
        field.cells[cell] for cell in np.unique(np.broadcast_to(field.index, shape)[needed if needed.any() else where])
    ]
    given = {(cell.value, cell.basis) for cell in cells if not np.isnan(cell.value)}
    if len(given) > 1:
        mend = "Put a species, zone or chemical before it, as in walleye.lipid; or give them one value with --set"
        raise refuse(f"this would replace {len(given)} different values with one", mend)
    if parameter.scope == "concentration" and (not given or (target.species is None and parameter.name == "fixed")):
        raise refuse("this names no given concentration", "Name the food, as in FOOD.concentration")
    start, basis = given.pop() if given else (_formula(plan, target), "")
    unit = {"fraction": ""}.get(parameter.unit, parameter.unit)
    if parameter.bases or parameter.also:
        unit = f"{unit} {basis or parameter.bases[0]}" if parameter.bases else ""
    low, high = parameter.limits
    guessed = bool(np.isnan(start) or (low == 0 and start == 0))
    if guessed and low != 0:
        raise refuse(
            f"{parameter.name} has no value to start from", f"Give it one with --set, between {low:g} and {high:g}"
        )
    return Unknown(name, parameter, unit, _GUESS if guessed else start, guessed)
