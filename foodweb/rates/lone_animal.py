"""The model's rules for one animal outside any web."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Problems
from foodweb.processes.inputs import Array, Number
from foodweb.rates.evaluate import Evaluator, four, narrowed, trace
from foodweb.rates.rulebook import rule_for

_STATE = {"is_animal": True, "is_plant": False, "eats": True, "follows_table": False, "age": np.nan}
_ALIASES = {
    "zone_temperature": "temperature",
    "table_weight": "weight",
    "given_energy_density": "energy_density",
    "diet_indigestible": "indigestible",
}


class LoneAnimal(Evaluator):
    """Any quantity by name, from plain values and a fish's defaults.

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
        return self._values.get(name, four(PARAMETERS[name].default_for("fish"))), 0

    def rule(self, name: str) -> tuple[Callable[[Any], Number], int]:
        if name in _ALIASES:
            read = "optional" if name.startswith("given") else "required"
            return lambda x: getattr(x, read)(_ALIASES[name]), 0
        if (own := name.rpartition(".")[2]) not in PARAMETERS and (own in self._values or own in _STATE):
            return lambda x: self._values.get(own, _STATE.get(own, np.nan)), 0
        return rule_for(name, None)

    def __getitem__(self, name: str) -> Array:
        """Raises `InputError` if an input is lacking or impossible."""
        value, problems = super().__getitem__(name), Problems()
        for quantity, used in trace(self.quantity(name), 1):
            for leaf in quantity.leaves:
                if leaf.lacking is not None and narrowed(narrowed(used, leaf.mask), leaf.lacking).any():
                    problems.add(f"the species has no {leaf.name}", "Give one, or name a library entry that has it")
            for event in quantity.events:
                if event.mend is not None and narrowed(used, event.where).any():
                    problems.add(f"the species {event.message}", event.mend)
        problems.raise_any()
        return np.broadcast_to(value, (self.size, 1, 1, 1)).reshape(self._shape)
