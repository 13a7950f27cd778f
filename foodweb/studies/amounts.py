"""Quantities that a study is given as arguments, such as "0.3 mg/kg" or "25%"."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foodweb.errors import Place, Problems, refuse
from foodweb.io.numbers import split_quantity
from foodweb.io.units import concentration, conversion, is_bare
from foodweb.io.values import cell_text
from foodweb.processes.inputs import Array
from foodweb.solvers.frames import chemical_group
from foodweb.web.model import Model


def _split(typed: object, what: str, target: str) -> tuple[float, str]:
    problems = Problems()
    with problems.at(Place(what)):
        number, unit = split_quantity(cell_text(typed), ".")
        if number < 0:
            raise refuse(f"{typed} is negative", "Give 0 or more")
        if target == "ng/g":
            convert = concentration(unit)
            return convert(number), convert.basis
        if target and is_bare(unit):
            raise refuse(f"{typed} needs a unit", f'Write it like "{number:g} {target}"')
        return conversion(unit, target)(number), ""
    problems.raise_any()
    raise AssertionError


def tissue(typed: object, what: str) -> tuple[float, str]:
    """In ng/g, with its basis."""
    return _split(typed, what, "ng/g")


def years(typed: object, what: str) -> float:
    return _split(typed, what, "year")[0]


def fraction(typed: object, what: str, most: float = 1) -> float:
    """From `25%` or `0.25`."""
    value = _split(typed, what, "")[0]
    if value > most:
        mend = f"If it is a percentage, write {typed}%" if "%" not in str(typed) else f"Give at most {most:.0%}"
        raise refuse(f"{typed} is too large", mend, Place(what))
    return value


class Totals(NamedTuple):
    """The chemicals, followed by sums over groups of them."""

    labels: list[str]
    groups: list[list[int]]

    @classmethod
    def of(cls, model: Model, names: Iterable[str] | str) -> Totals:
        found = dict(chemical_group(model, name) for name in ([names] if isinstance(names, str) else names))
        found = {label: members for label, members in found.items() if label not in model.census.chemicals.names}
        return cls([*model.census.chemicals.names, *found], list(found.values()))

    def append(self, values: Array) -> Array:
        """Along the second axis."""
        sums = [values[:, members].sum(axis=1, keepdims=True) for members in self.groups]
        return np.concatenate([values, *sums], axis=1) if sums else values
