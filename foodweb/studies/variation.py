"""Which inputs vary, which share a draw, and the fields that a set of random numbers gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from foodweb.errors import refuse
from foodweb.io.names import key
from foodweb.processes.chemistry import OF_CHEMISTRY
from foodweb.processes.inputs import Array
from foodweb.processes.rules import RESOLVED, RULES
from foodweb.solvers.sums import anywhere
from foodweb.studies.quantiles import Shaped, shape
from foodweb.studies.sampling import Variates
from foodweb.web.distributions import Distribution
from foodweb.web.fields import Field, Twist, collapse
from foodweb.web.model import Model


class Variable(NamedTuple):
    """One random number of each draw."""

    label: str  # whom it is for, such as "walleye, zone_1"
    distribution: Distribution
    sign: float  # of the change in the input as the number rises


@dataclass
class Group:
    """Cells of one field that one distribution is drawn for. With no `shaped`, they belong to a formula."""

    distribution: Distribution
    cells: slice
    variables: Array
    shaped: Shaped | None
    elements: Array  # one element of each cell
    labels: list[str]


def _matches(model: Model, field: Field, one: Distribution, shape: tuple[int, int]) -> Array:
    """(element, chemical): what a distribution is for. One with no sd is for the cells that have their own."""
    _, species, zones, chemicals, ages = one.target
    found = np.broadcast_to(field.labels.matching(species, zones, ages)[:, None], shape)
    if chemicals is not None:
        found = found & np.isin(np.arange(shape[1]), chemicals)
    if one.family.endswith("normal") and np.isnan(one.sd):
        found = found & np.array([cell.sd > 0 for cell in field.cells])[field.index]
    name = field.parameter.name
    if field.parameter.scope == "gain":
        return np.asarray(found & (np.arange(shape[0]) >= len(model.nodes))[:, None])
    if field.axis in ("diet", "movement"):  # a lone share is 1 whatever is drawn
        group = model.diet.group if field.axis == "diet" else model.visits.node
        found = found & (np.bincount(group, minlength=1)[group] > 1)[:, None]
    has_formula = name not in RESOLVED and (name in RULES or name in OF_CHEMISTRY)
    takes_formula = has_formula and (one.place.row is not None or name in OF_CHEMISTRY)
    return np.asarray(found if takes_formula else found & ~np.isnan(field.plain()))


class Variation:
    """`model` has a cell of its own, at the web's value, for everything that is drawn."""

    def __init__(self, model: Model, distributions: list[Distribution], used: Mapping[str, Array] | None) -> None:
        """Of several distributions for one input, the last holds. Inputs that are not `used` are not drawn."""
        self.groups: dict[str, list[Group]] = {}
        self.idle = {id(one): one for one in distributions}  # those that are for nothing
        self._keys: dict[tuple[object, ...], int] = {}
        self.variables: list[Variable] = []
        fields = {}
        for name in dict.fromkeys(one.target.parameter.name for one in distributions):
            own = [one for one in distributions if one.target.parameter.name == name]
            if used is None or name in used:
                fields[name] = self._vary(model, model.fields[name], own, None if used is None else used[name])
        self.model = model.with_fields({name: fields[name] for name in self.groups})
        self._put_normals_first()

    def _vary(self, model: Model, field: Field, own: list[Distribution], used: Array | None) -> Field:
        by_chemical = field.index.shape[1] > 1 or (
            field.parameter.scope in ("pair", "concentration", "chemical", "exposure")
            and any(one.target.chemicals is not None or "chemical" in (one.independent or ()) for one in own)
        )
        size = len(field.labels.zone), len(model.census.chemicals) if by_chemical else 1
        needed = True if used is None else used if by_chemical else anywhere(used, 1)[:, None]
        chosen = np.full(size, -1)
        for position, one in enumerate(own):
            found = _matches(model, field, one, size)
            if one.independent == () or one.independent is None:  # a shared draw may reach unused elements too
                found = found & np.isin(field.index, np.broadcast_to(field.index, size)[found & needed])
            else:
                found = found & needed
            if found.any():
                chosen[found] = -1 if one.family == "none" else position
                self.idle.pop(id(one), None)
        index = np.broadcast_to(field.index, size).copy()
        kept, index[chosen < 0] = np.unique(index[chosen < 0], return_inverse=True)
        cells, formula = kept.tolist(), np.isnan(field.plain())
        for position, one in enumerate(own):
            for where in (where for part in (formula, ~formula) if (where := (chosen == position) & part).any()):
                element, chemical = np.nonzero(where)
                old = np.broadcast_to(field.index, size)[where]
                keys = np.column_stack(list(_keys(model, field, one, element, chemical, old)))
                _, first, slot = np.unique(np.column_stack([old, keys]), axis=0, return_index=True, return_inverse=True)
                index[where] = len(cells) + slot.ravel()
                labels = _labels(model, field, element, chemical if by_chemical else None, slot.ravel(), first)
                self._add_group(
                    field,
                    one,
                    slice(len(cells), len(cells) + len(first)),
                    old[first],
                    keys[first],
                    element[first],
                    labels,
                )
                cells += old[first].tolist()
        return replace(
            field, cells=[field.cells[cell] for cell in cells], index=collapse(index), values=field.values[cells]
        )

    def _add_group(
        self, field: Field, one: Distribution, cells: slice, old: Array, keys: Array, elements: Array, labels: list[str]
    ) -> None:
        values, own = field.values[old], [field.cells[cell] for cell in old]
        if one.basis and any(cell.basis not in ("", one.basis) for cell in own):
            raise refuse(
                f"this is per {one.basis}, but the value that it is for is not", "Use the value's basis", one.place
            )
        sd = np.array([cell.sd for cell in own])[:, None] if np.isnan(one.sd) else one.sd
        shaped = None if np.isnan(values).any() else shape(one, values, sd)
        signs = np.broadcast_to(1.0 if shaped is None else np.sign(shaped.scale), values.shape)[:, 0]
        variables = []
        for found, label, sign in zip(keys.tolist(), labels, signs, strict=True):
            position = self._keys.setdefault((key(one.draw) or id(one), *found), len(self.variables))
            if position == len(self.variables):
                self.variables.append(Variable(label, one, sign))
            variables.append(position)
        self.groups.setdefault(field.parameter.name, []).append(
            Group(one, cells, np.array(variables), shaped, elements, labels)
        )

    def _put_normals_first(self) -> None:
        uniform = np.zeros(len(self.variables), dtype=bool)
        groups = [group for own in self.groups.values() for group in own]
        for group in groups:
            uniform[group.variables] |= group.shaped is None or not group.shaped.takes_normal
        while any(0 < uniform[group.variables].sum() < len(group.variables) for group in groups):
            for group in groups:  # a group takes one kind, and shared draws can spread the need
                uniform[group.variables] = uniform[group.variables].any()
        order = np.argsort(uniform, kind="stable")
        self.variables, rank = [self.variables[position] for position in order], np.argsort(order)
        self.counts = int((~uniform).sum()), int(uniform.sum())
        for group in groups:
            group.variables = rank[group.variables]
        del self._keys

    def fields(self, variates: Variates, active: Array | None = None) -> dict[str, Field]:
        """The drawn fields. Variables that are not `active` keep the web's values."""
        found, draws = {}, variates.uniform.shape[1]
        for name, groups in self.groups.items():
            field, twists = self.model.fields[name], []
            drawn = [(group, True if active is None else active[group.variables]) for group in groups]
            drawn = [(group, on) for group, on in drawn if np.any(on)]
            values = np.repeat(field.values, draws, axis=1) if any(group.shaped for group, _ in drawn) else field.values
            for group, on in drawn:
                own = self._numbers(group, variates)
                if group.shaped is None:
                    where = np.zeros(len(values), dtype=bool)
                    where[group.cells] = on
                    twists.append(Twist(where, partial(_twist, group, own)))
                else:
                    new = (
                        group.shaped.of_normal(own)
                        if group.variables[0] < self.counts[0]
                        else group.shaped.of_uniform(own)
                    )
                    values[group.cells] = (
                        new if active is None else np.where(np.reshape(on, (-1, 1)), new, values[group.cells])
                    )
            found[name] = replace(field, values=values, twists=tuple(twists))
        return found

    def _numbers(self, group: Group, variates: Variates) -> Array:
        if group.variables[0] < self.counts[0]:
            return np.asarray(variates.normal[group.variables])
        return np.asarray(variates.uniform[group.variables - self.counts[0]])


def _twist(group: Group, uniform: Array, formula: Array, index: Array) -> Array:
    own = uniform[np.clip(index - group.cells.start, 0, len(uniform) - 1)][:, :, None]
    return shape(group.distribution, formula, group.distribution.sd).of_uniform(own)


def _keys(
    model: Model, field: Field, one: Distribution, element: Array, chemical: Array, cell: Array
) -> Iterator[Array]:
    """Columns of numbers: elements that agree in all of them share a draw."""
    labels, independent = field.labels.take(element), one.independent
    own = {
        "species": labels.species,
        "zone": labels.zone,
        "age": np.nan_to_num(labels.age, nan=-1).astype(int),
        "chemical": chemical,
    }
    if field.axis in ("diet", "movement"):
        yield cell
    elif independent is None and field.parameter.scope == "gain":
        yield element
    elif independent is None and not one.draw:
        # A relative draw moves a whole growth table or yearly curve together.
        listed = (field.owner is not None or (field.axis == "body") & (element >= len(model.nodes))) & one.relative
        yield from (np.where(listed, -1, cell), np.where(listed, labels.species, -1), np.where(listed, labels.zone, -1))
    yield from (own[name] for name in independent or ())
    yield np.zeros_like(element)


def _labels(model: Model, field: Field, element: Array, chemical: Array | None, slot: Array, first: Array) -> list[str]:
    """For each cell, the species, zone, age and chemical that all its elements have in common."""
    census, own = model.census, field.labels.take(element)
    named = [(census.species.names, own.species), (census.zones.names if len(census.zones) > 1 else [], own.zone)]
    named.append(([f"age {age}" for age in range(501)], np.nan_to_num(own.age, nan=-1).astype(int)))
    if chemical is not None and len(census.chemicals) > 1:
        named.append((census.chemicals.names, chemical))
    parts: list[list[str]] = [[] for _ in first]
    for names, values in (pair for pair in named if pair[0]):
        differs = np.bincount(slot, values != values[first][slot]) > 0
        for cell in np.flatnonzero(~differs & (values[first] >= 0)):
            parts[cell].append(names[values[first[cell]]])
    details = [field.detail[e] if len(field.detail) else "" for e in element[first]]
    return [", ".join(filter(None, [*part, detail])) for part, detail in zip(parts, details, strict=True)]
