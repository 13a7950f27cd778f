"""Which rule works out a name: the chemistry's, the physiology's, or else the common one."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np

from foodweb.catalogue.registry import OF_CHEMISTRY, OF_PHYSIOLOGY, PARAMETERS, PHYSIOLOGIES, QUANTITIES
from foodweb.processes.declarations import Chemistry
from foodweb.processes.inputs import Array, Number, Rule
from foodweb.processes.rules import COMMON, PLANT, RESOLVED
from foodweb.rates.evaluate import CHEMICAL, RuleInputs

BoundRule = Callable[[RuleInputs], Number]


def rule_for(name: str, chemistry: Chemistry | None) -> tuple[BoundRule, int]:
    """The rule and its tags. `wisconsin.ration` is the ration of that physiology's animals alone."""
    physiology, _, name = name.rpartition(".")
    if physiology:
        rule = _given_or(name, PHYSIOLOGIES[physiology].rules.get(name) or COMMON.get(name, _no_value))
        return lambda x: rule(x.of_physiology(physiology)), 0
    if name in OF_PHYSIOLOGY:
        return partial(_by_physiology, name), 0
    if name == "loss" and chemistry:
        return lambda x: sum(map(x.__getitem__, ("km", "ks", "dilution", *reversed(chemistry._routes)))), CHEMICAL
    own = chemistry.rules.get(name) if chemistry else None
    return _given_or(name, own or COMMON.get(name)), CHEMICAL * (name in OF_CHEMISTRY)


def _given_or(name: str, formula: Rule | None) -> BoundRule:
    """A parameter is what was given, else its formula. Any other name is just its formula."""
    if name in PARAMETERS and name not in RESOLVED:
        return lambda x: x.required(name) if formula is None else x.given_or(name, formula)
    if formula is None:
        raise KeyError(
            f"a rule reads '{name}', which {'has no rule here' if name in QUANTITIES else 'is not declared'}"
        )
    return formula


def _no_value(x: object) -> float:
    return np.nan


def _by_physiology(name: str, x: RuleInputs) -> Array:
    each: dict[str, Rule] = {own: itemgetter(f"{own}.{name}") for own in PHYSIOLOGIES}
    others = _given_or(name, PLANT.get(name) or COMMON.get(name, _no_value))
    return x.branch(x["is_animal"], lambda x: x.select("physiology", each), others)
