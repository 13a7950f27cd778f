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
    """Return the rule that works out a quantity, and its tags.

    A name such as `wisconsin.ration` is the ration of that physiology's animals alone.
    """
    physiology, _, name = name.rpartition(".")
    if physiology:
        rule = _given_or(name, PHYSIOLOGIES[physiology].rules.get(name) or COMMON.get(name, _no_value))
        return lambda x: rule(x.of_physiology(physiology)), 0
    if name in OF_PHYSIOLOGY:
        return partial(_by_physiology, name), 0
    if name == "loss" and chemistry:
        loss_rates = ("km", "ks", "dilution", *reversed(chemistry._routes))
        return lambda x: sum(x[rate] for rate in loss_rates), CHEMICAL
    chemistry_rule = chemistry.rules.get(name) if chemistry else None
    tags = CHEMICAL if name in OF_CHEMISTRY else 0
    return _given_or(name, chemistry_rule or COMMON.get(name)), tags


def _given_or(name: str, formula: Rule | None) -> BoundRule:
    """Return a rule that takes a parameter as given, or else from its formula. Any other name is just its formula."""
    if name in PARAMETERS and name not in RESOLVED:
        return lambda x: x.required(name) if formula is None else x.given_or(name, formula)
    if formula is None:
        reason = "has no rule here" if name in QUANTITIES else "is not declared"
        raise KeyError(f"a rule reads '{name}', which {reason}")
    return formula


def _no_value(x: object) -> float:
    """Return NaN, as the rule for a quantity that this kind of organism does not have."""
    return np.nan


def _by_physiology(name: str, x: RuleInputs) -> Array:
    """Work out a quantity by each animal's own physiology, and for all others by the plants' or the common rule."""
    animal_rules: dict[str, Rule] = {physiology: itemgetter(f"{physiology}.{name}") for physiology in PHYSIOLOGIES}
    other_rule = _given_or(name, PLANT.get(name) or COMMON.get(name, _no_value))
    return x.branch(x["is_animal"], lambda x: x.select("physiology", animal_rules), other_rule)
