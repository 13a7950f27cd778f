"""What studies, the report and the commands may ask of a web. `foodweb.api.prepared` gives it to them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problems
from foodweb.io.names import choose
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.solvers.run import check
from foodweb.web.format.settings import SOLVERS
from foodweb.web.format.source import Source
from foodweb.web.model.build import build, revalue
from foodweb.web.model.home_ranges import SHAPING
from foodweb.web.model.model import Model


class _Choice(NamedTuple):
    """A way of solving a web, which has a plan of its own."""

    solver: str
    movement: bool = True
    wide: bool = False  # with every visit that a larger home range could bring

    @property
    def needs_own_model(self) -> bool:
        """Whether its visits differ from those of the web's model."""
        return self.wide or not self.movement


_STEADY = _Choice("steady")


class PreparedWeb:
    """A web's `source` as it was typed, its checked `model`, and a plan for each way of solving it."""

    source: Source
    model: Model
    _plans: dict[_Choice, Plan]

    def __init__(self, source: Source, earlier: PreparedWeb | None = None) -> None:
        """Build and check the model of a source. Raise `InputError` if anything is wrong.

        An `earlier` one is of the same web with fewer overrides. All that the new ones leave alone is taken from it.
        """
        self.source = source
        problems = Problems()
        revalued = revalue(earlier.model, earlier.source.settings, source.settings, problems) if earlier else None
        if earlier and revalued:
            self.model = revalued
            self._plans = {
                choice: plan.for_model(revalued)
                for choice, plan in earlier._plans.items()
                if not choice.needs_own_model
            }
            if not problems and _needs_same_inputs(earlier.model, revalued):
                return
        else:
            problems = Problems()  # the whole build finds again whatever `revalue` did
            self.model = build(source, problems)
            self._plans = {}
        self._plans[_STEADY] = check(self.model, problems, self._plans.get(_STEADY))

    def plan(self, solver: str | None = None, movement: bool = True, varying: Iterable[str] = ()) -> Plan:
        """Return the plan for a solver, with or without movement. Each is made once.

        A study names the parameters that it will be `varying`, since a larger home range visits more zones.
        """
        wide = bool(self.model.visits.roaming) and not set(SHAPING).isdisjoint(varying)
        choice = _Choice(choose(solver or self.model.solver, SOLVERS, "solver"), movement or not self.moves, wide)
        if choice not in self._plans:
            model = self.model
            if choice.needs_own_model:
                problems = Problems()
                model = build(self.source, problems, choice.movement, choice.wide)
                problems.raise_any()
            self._plans[choice] = Plan(model, choice.solver)
        return self._plans[choice]

    @property
    def moves(self) -> bool:
        """Whether any node spends time outside its home zone."""
        return bool((self.model.visits.zone != self.model.nodes.labels.zone[self.model.visits.node]).any())

    @property
    def contents(self) -> str:
        """The web's size in words, such as "9 species, 1 zone, 2 chemicals", and any description of its exposure."""
        inventory = self.model.inventory
        parts = [f"{len(inventory.species)} species"]
        for noun, count in (("zone", len(inventory.zones)), ("chemical", len(inventory.chemicals))):
            parts.append(f"{count} {noun}" if count == 1 else f"{count} {noun}s")
        if description := self.model.exposure.description:
            parts.append(description)
        return ", ".join(parts)


def _needs_same_inputs(before: Model, after: Model) -> bool:
    """Return whether a changed model can skip the check for lacking inputs.

    It can if its year is the same, and plain numbers have only replaced others of their sign. Should a rule lack an
    input even so, the solve reports it.
    """
    for name, new in after.arrays.items():
        old = before.arrays[name]
        if old is new:
            continue
        if new.parameter.choices or new.parameter.bases or new.parameter.also:
            return False
        if (_signs(old.by_element_and_chemical()) != _signs(new.by_element_and_chemical())).any():
            return False
    return before.exposure.year == after.exposure.year


def _signs(values: Array) -> Array:
    """Return -1, 0 or 1 for each number, and 2 for NaN, so that two missing values compare equal."""
    return np.asarray(np.nan_to_num(np.sign(values), nan=2))
