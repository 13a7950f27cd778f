"""The model's rules for one animal outside any web."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Problems
from foodweb.processes.inputs import Array, Number
from foodweb.rates.evaluate import Evaluator, four_axes, narrowed, trace
from foodweb.rates.rulebook import rule_for

# What a web would otherwise tell the rules about the animal.
_STATE = {"is_animal": True, "is_plant": False, "eats": True, "follows_table": False, "age": np.nan}
# Quantities that a web takes from a zone, a growth table or a diet, and the parameter that stands for each here.
_ALIASES = {
    "zone_temperature": "temperature",
    "table_weight": "weight",
    "given_energy_density": "energy_density",
    "diet_indigestible": "indigestible",
}


class LoneAnimal(Evaluator):
    """An evaluator that works out any quantity by name, from plain values and a fish's defaults.

    A choice is given by name or position. Arrays must broadcast together; results come in their shape.
    """

    def __init__(self, values: Mapping[str, float | str | Array]) -> None:
        super().__init__()
        arrays = {
            name: np.asarray(PARAMETERS[name].choices.index(value) if isinstance(value, str) else value)
            for name, value in values.items()
        }
        self._shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        self.size = int(np.prod(self._shape))
        self._values = {
            name: (np.broadcast_to(array, self._shape) if array.ndim else array).reshape(-1, 1, 1, 1)
            for name, array in arrays.items()
        }

    def given(self, name: str) -> tuple[Array, int]:
        """Return a parameter as it was passed in, or else a fish's default; with no tags."""
        return self._values.get(name, four_axes(PARAMETERS[name].default_for("fish"))), 0

    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        """Return a name's rule and tags: an alias, a value that was passed in or is fixed, or else the usual rule."""
        if name in _ALIASES:
            if name.startswith("given"):
                return lambda x: x.optional(_ALIASES[name]), 0
            return lambda x: x.required(_ALIASES[name]), 0
        quantity = name.rpartition(".")[2]  # without any physiology's name
        if quantity not in PARAMETERS and (quantity in self._values or quantity in _STATE):
            return lambda x: self._values.get(quantity, _STATE.get(quantity, np.nan)), 0
        return rule_for(name, None)

    def __getitem__(self, name: str) -> Array:
        """Work out a quantity, in the inputs' shape. Raise `InputError` if an input is lacking or impossible."""
        value = super().__getitem__(name)
        problems = Problems()
        for quantity, used in trace(self.quantity(name), 1):
            for leaf in quantity.leaves:
                if leaf.lacking is not None and leaf.where_lacking(used).any():
                    problems.add(f"the species has no {leaf.name}", "Give one, or name a library entry that has it")
            for event in quantity.events:
                if event.mend is not None and narrowed(used, event.where).any():
                    problems.add(f"the species {event.message}", event.mend)
        problems.raise_any()
        return np.broadcast_to(value, (self.size, 1, 1, 1)).reshape(self._shape)
