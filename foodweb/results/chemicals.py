"""The chemicals that a result is given for, and the one place where they are added up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.groups import means_teq, members_of
from foodweb.web.model.model import Model
from foodweb.web.model.toxicity import teq_members, toxic_equivalents


class ChemicalSum(NamedTuple):
    """One chemical, or several that are reported as one."""

    label: str
    members: list[int]
    is_teq: bool = False  # whether each member counts by its toxic equivalency factor

    @classmethod
    def named(cls, model: Model, name: str) -> ChemicalSum:
        """Look up a chemical, a group, a family, a pattern, `total` or `TEQ`. One with no members is refused."""
        if means_teq(model.inventory, name):
            return cls(*teq_members(model.inventory, name, model.arrays["tef"], model.receptors.tef_scheme), True)
        return cls(*members_of(model.inventory, name))

    def weights(self, model: Model, arrays: Mapping[str, InputArray] | None = None) -> Array:
        """Return the (chemical, draw) weight of each of the web's chemicals in the sum: 1, its TEF, or 0.

        `arrays` may hold drawn toxic equivalency factors.
        """
        is_member = np.isin(np.arange(len(model.inventory.chemicals)), self.members)[:, None]
        if not self.is_teq:
            return is_member.astype(float)
        tefs = (arrays or model.arrays)["tef"]
        return np.where(is_member, toxic_equivalents(model.inventory, tefs, model.receptors.tef_scheme), 0.0)

    def add_up(
        self, model: Model, values: Array, arrays: Mapping[str, InputArray] | None = None, block: Array | None = None
    ) -> Array:
        """Sum (row, chemical, draw) values to (row, 1, draw). They are of a `block` of chemicals, or else of all."""
        weights = self.weights(model, arrays)[slice(None) if block is None else block]
        counted = weights.any(axis=1)
        members = np.broadcast_to(values, (len(values), len(weights), values.shape[2]))[:, counted]
        return np.asarray((members * weights[counted] if self.is_teq else members).sum(axis=1, keepdims=True))

    def in_words(self, model: Model) -> str:
        """Return a sentence that names the members; or nothing, for a single chemical under its own name."""
        chemicals = model.inventory.chemicals
        if self.label in chemicals.names:
            return ""
        subject = "The total" if self.label == "total" else self.label[0].upper() + self.label[1:]
        weighting = ", each times its toxic equivalency factor" if self.is_teq else ""
        names = listing((chemicals[member] for member in self.members), 12)
        return f"{subject} is the sum of {len(self.members)} in this web{weighting}: {names}."


@dataclass(frozen=True)
class Chemicals:
    """What a result has rows for: each of the web's chemicals, or else only the one asked about; and then any sums."""

    model: Model
    asked: ChemicalSum | None = None
    totals: tuple[ChemicalSum, ...] = ()

    @classmethod
    def named(cls, model: Model, chemical: str | None = None, totals: Iterable[str] | str = ()) -> Chemicals:
        """Look up by name the chemical or sum that is asked about, if any, and the further sums to report."""
        names = [totals] if isinstance(totals, str) else totals
        asked = None if chemical is None else ChemicalSum.named(model, chemical)
        return cls(model, asked, tuple(ChemicalSum.named(model, name) for name in names))

    def with_every_chemical(self) -> Chemicals:
        """Return a copy that reports every chemical of the web, and has the one asked about among its sums."""
        return Chemicals(self.model, None, tuple(self.sums))

    def without_totals(self) -> Chemicals:
        """Return a copy without the further sums. What was asked about stays."""
        return replace(self, totals=())

    @cached_property
    def singles(self) -> list[str]:
        """The chemicals that are reported one by one."""
        return [] if self.asked else self.model.inventory.chemicals.names

    @cached_property
    def sums(self) -> list[ChemicalSum]:
        """What is reported after the single chemicals: the one asked about, and the totals, each once."""
        by_label = {total.label: total for total in (self.asked, *self.totals) if total}
        return [total for label, total in by_label.items() if label not in self.singles]

    @property
    def labels(self) -> list[str]:
        """The names of all that is reported: the single chemicals, and then the sums."""
        return [*self.singles, *(total.label for total in self.sums)]

    @cached_property
    def members(self) -> Array:
        """A (label, chemical) mask of the web's chemicals that count towards each label."""
        identity = np.eye(len(self.model.inventory.chemicals), dtype=bool)
        return np.vstack([identity[: len(self.singles)], *(identity[total.members].any(axis=0) for total in self.sums)])

    @property
    def positions(self) -> list[int]:
        """The positions of the web's chemicals that count towards any label."""
        return np.flatnonzero(self.members.any(axis=0)).tolist()

    def add_up(self, values: Array, arrays: Mapping[str, InputArray] | None = None) -> Array:
        """Turn (row, chemical, draw) values of all the web's chemicals into (row, label, draw) values."""
        sums = [total.add_up(self.model, values, arrays) for total in self.sums]
        return np.concatenate([values[:, : len(self.singles)], *sums], axis=1) if sums else values
