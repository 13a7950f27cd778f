"""Which inputs vary, which share a draw, and the fields that a set of random numbers gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from foodweb.errors import Place, Problem, refuse
from foodweb.io.names import key
from foodweb.processes.chemistry import OF_CHEMISTRY
from foodweb.processes.inputs import Array
from foodweb.processes.rules import RESOLVED, RULES
from foodweb.rates.sums import anywhere
from foodweb.studies.draws.distributions import Shaped, shape
from foodweb.studies.draws.fit_errors import FittedValue, fitted_values
from foodweb.studies.draws.sampling import Variates
from foodweb.web.format.datum import Cell
from foodweb.web.model.arrays import Field, Twist, collapse, with_cells
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.exposure import STAND_INS
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import changes, movement_of
from foodweb.web.model.targets import chemicals_of

SD_COLUMN = Place("_sd column")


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
    moves: Array  # (2, cell, 1): the factor and offset by which overrides have moved each cell
    lost: Array  # by cell: the share of the distribution that is cut off

    def about(self, formula: Array, index: Array) -> tuple[Array, Shaped]:
        """For a formula's (element, chemical) cells: their places in this group, and the distribution."""
        own, one = np.clip(index - self.cells.start, 0, len(self.labels) - 1), self.distribution
        times = self.moves[0][own][:, :, None] if (self.moves[0] != 1).any() else 1.0
        return own, shape(one, formula, one.sd, times)


def _matches(model: Model, field: Field, one: Distribution, shape: tuple[int, int]) -> Array:
    """(element, chemical): what a distribution is for. One with no sd is for the cells that have their own."""
    found = np.broadcast_to(model.covered(one.target), shape)
    if one.place == SD_COLUMN:
        found = found & np.array([cell.sd > 0 for cell in field.cells])[field.index]
    name = field.parameter.name
    if field.parameter.scope == "gain":
        steps = model.nodes.row_knots[[row for span in model.nodes.row_spans for row in span[:-1]]]
        return np.asarray(found & np.isin(np.arange(shape[0]), len(model.nodes) + steps)[:, None])
    if field.axis in ("diet", "movement"):  # a lone share is 1 whatever is drawn
        group = model.diet.group if field.axis == "diet" else model.visits.node
        found = found & (np.bincount(group, minlength=1)[group] > 1)[:, None]
    has_formula = name not in RESOLVED and (name in RULES or name in OF_CHEMISTRY)
    takes_formula = has_formula and (one.place.row is not None or name in OF_CHEMISTRY)
    return np.asarray(found if takes_formula else found & ~np.isnan(field.plain()))


class Variation:
    """`model` has a cell of its own, at the web's value, for everything that is drawn."""

    def __init__(
        self, model: Model, distributions: list[Distribution], used: Mapping[str, Array] | None, fits: bool
    ) -> None:
        """Of several distributions for one input, the last holds. Inputs that are not `used` are not drawn.

        With `fits`, calibrated values have the errors of their fit.
        """
        self.groups: dict[str, list[Group]] = {}
        self.idle = {id(one): one for one in distributions}  # those that are for nothing
        self.clashes: dict[Problem, None] = {}  # between distributions and overrides
        self._keys: dict[tuple[object, ...], int] = {}
        self._fits = fits
        self.variables: list[Variable] = []
        fields = {}
        for name in dict.fromkeys(one.target.parameter.name for one in distributions):
            own = [one for one in distributions if one.target.parameter.name == name]
            if used is None or name in used:
                fields[name] = self._vary(model, model.fields[name], own, None if used is None else used[name])
        self.model = model.with_fields({name: fields[name] for name in self.groups})
        self.fitted: list[FittedValue] = []
        for fit in fitted_values(self.model) if fits else ():
            keys = [("fit", fit.error.fit, i) for i in range(len(fit.error.weights))]
            variables = [self._variable(own, Variable(fit.error.name, fit.distribution, 1.0)) for own in keys]
            self.fitted.append(fit._replace(variables=np.array(variables)))
        self._put_normals_first()

    def _vary(self, model: Model, field: Field, own: list[Distribution], used: Array | None) -> Field:
        by_chemical = field.index.shape[1] > 1 or (
            field.parameter.scope in ("pair", "concentration", "chemical", "exposure")
            and any(
                chemicals_of(one.target, model.census) is not None or "chemical" in (one.independent or ())
                for one in own
            )
        )
        size = len(field.labels.zone), len(model.census.chemicals) if by_chemical else 1
        needed = True if used is None else used if by_chemical else anywhere(used, 1)[:, None]
        chosen, typed = np.full(size, -1), np.broadcast_to(field.index, size)
        roots = field.roots[typed]
        for position, one in enumerate(own):
            found = _matches(model, field, one, size)
            if one.independent == () or one.independent is None:  # a shared draw may reach unused elements too
                found = found & np.isin(roots, roots[found & needed])
            else:
                found = found & needed
            if found.any():
                chosen[found & ~self._replaced(field, one, typed[found])[typed]] = (
                    -1 if one.family == "none" else position
                )
                self.idle.pop(id(one), None)
        index = typed.copy()
        kept, index[chosen < 0] = np.unique(index[chosen < 0], return_inverse=True)
        cells, formula = kept.tolist(), np.isnan(field.plain())
        for position, one in enumerate(own):
            for where in (where for part in (formula, ~formula) if (where := (chosen == position) & part).any()):
                (element, chemical), old = np.nonzero(where), typed[where]
                keys = np.column_stack(list(_keys(model, field, one, element, chemical, roots[where])))
                order = np.column_stack([roots[where], keys, old])
                _, first, slot = np.unique(order, axis=0, return_index=True, return_inverse=True)
                index[where] = len(cells) + slot.ravel()
                labels = _labels(model, field, element, chemical if by_chemical else None, slot.ravel(), first)
                span = slice(len(cells), len(cells) + len(first))
                self._add_group(field, one, span, old[first], keys[first], element[first], labels)
                if one.is_placed and np.isnan(field.values[old[0], 0]) and field.parameter.name in STAND_INS:
                    for place in changes(model.fields[STAND_INS[field.parameter.name]], where):
                        self._left_behind(one, place)
                cells += old[first].tolist()
        return with_cells(field, [field.cells[cell] for cell in cells], collapse(index))

    def _replaced(self, field: Field, one: Distribution, reached: Array) -> Array:
        """By cell: whether a fit's error stands in for this distribution.

        A fitted factor leaves each value its own spread, unless that would say where the value lies.
        """
        errors = [cell.error if self._fits else None for cell in field.cells]
        found = np.array([error is not None and (one.is_placed or not error.of_factor) for error in errors])
        for cell in np.unique(reached[found[reached]]).tolist() if one.place.row and one.family != "none" else ():
            message = f"this is not used for a calibrated value ({field.cells[cell].place}), which has its fit's error"
            self.clashes[Problem(message, place=one.place)] = None
        return found

    def _move(self, field: Field, one: Distribution, cell: Cell) -> tuple[float, float]:
        """A distribution follows an override. One with a place of its own never does so in silence."""
        if cell.typed is None:
            return 1.0, 0.0
        formula = np.isnan(cell.value)
        typed = cell.typed.value if one.basis in ("", cell.typed.basis) else np.nan
        move = (cell.factor, 0.0) if formula else movement_of(field.parameter, typed, cell.value)
        if one.is_placed and not np.allclose(move, (1, 0), rtol=1e-9, atol=1e-12):
            message = f"this is in absolute numbers, and is moved along with an override ({cell.place})"
            self.clashes[Problem(message, "If it should not be, change this row instead", one.place)] = None
        elif one.is_placed and not formula and np.isnan(typed):
            self._left_behind(one, cell.place)
        return move

    def _left_behind(self, one: Distribution, override: Place) -> None:
        message = f"this is in absolute numbers, so its draws do not follow an override ({override})"
        self.clashes[Problem(message, "Make it relative, or delete it", one.place)] = None

    def _variable(self, identity: tuple[object, ...], variable: Variable) -> int:
        position = self._keys.setdefault(identity, len(self.variables))
        if position == len(self.variables):
            self.variables.append(variable)
        return position

    def _add_group(
        self, field: Field, one: Distribution, cells: slice, old: Array, keys: Array, elements: Array, labels: list[str]
    ) -> None:
        values, own = field.values[old], [field.cells[cell] for cell in old]
        if one.basis and any(cell.basis and one.basis not in (cell.basis, (cell.typed or cell).basis) for cell in own):
            raise refuse(
                f"this is per {one.basis}, but the value that it is for is not", "Use the value's basis", one.place
            )
        sd = np.array([cell.sd for cell in own])[:, None] if one.place == SD_COLUMN else one.sd
        moves = np.array([self._move(field, one, cell) for cell in own]).T[:, :, None]
        shaped = None if np.isnan(values).any() else shape(one, values, sd, *moves)
        signs = np.broadcast_to(1.0 if shaped is None else np.sign(shaped.scale), values.shape)[:, 0]
        lost = np.broadcast_to(shaped.lost if shaped else np.nan, values.shape)[:, 0].copy()
        variables = []
        for cell, found, label, sign in zip(own, keys.tolist(), labels, signs, strict=True):
            identity = ((cell.typed or cell).place,) if one.place == SD_COLUMN else (key(one.draw) or id(one), *found)
            variables.append(self._variable(identity, Variable(label, one, sign)))
        self.groups.setdefault(field.parameter.name, []).append(
            Group(one, cells, np.array(variables), shaped, elements, labels, moves, lost)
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
        self.fitted = [fit._replace(variables=rank[fit.variables]) for fit in self.fitted]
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
        for fit in (fit for fit in self.fitted if active is None or active[fit.variables].any()):
            name = fit.distribution.target.parameter.name
            found[name] = fit.drawn(found.get(name, self.model.fields[name]), variates)
        return found

    def watching(self) -> dict[str, Field]:
        """Fields that change nothing. A run with them fills in what is cut off each formula's distribution."""
        found = {}
        for name, groups in self.groups.items():
            field = self.model.fields[name]
            own = [(group, np.arange(len(field.cells))) for group in groups if group.shaped is None]
            if twists := [Twist(np.isin(cells, cells[group.cells]), partial(_watch, group)) for group, cells in own]:
                found[name] = replace(field, twists=tuple(twists))
        return found

    def centred(self) -> dict[str, Field]:
        """The fields at the centres of the distributions that have a centre of their own in absolute numbers."""
        found: dict[str, Field] = {}
        for name, groups in self.groups.items():
            for group in (group for group in groups if group.shaped and group.distribution.is_placed):
                one, field = group.distribution, found.get(name, self.model.fields[name])
                if not np.isnan(centre := (one.low + one.high) / 2 if one.family == "uniform" else one.centre):
                    found[name] = replace(field, values=field.values.copy())
                    found[name].values[group.cells] = centre * group.moves[0] + group.moves[1]
        return found

    def _numbers(self, group: Group, variates: Variates) -> Array:
        if group.variables[0] < self.counts[0]:
            return np.asarray(variates.normal[group.variables])
        return np.asarray(variates.uniform[group.variables - self.counts[0]])


def _twist(group: Group, uniform: Array, formula: Array, index: Array) -> Array:
    own, shaped = group.about(formula, index)
    return shaped.of_uniform(uniform[own][:, :, None])


def _watch(group: Group, formula: Array, index: Array) -> Array:
    own, shaped = group.about(formula, index)
    inside = (own + group.cells.start == index)[:, :, None, None] & np.isfinite(formula)
    own, lost = np.broadcast_arrays(own, np.where(inside, shaped.lost, 0.0).max(axis=(2, 3)))
    np.fmax.at(group.lost, own.ravel(), lost.ravel())
    return formula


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
    ages = own.age
    if field.parameter.scope == "body":  # a growth row goes by its own age, though two classes share it
        listed = model.nodes.row_ages[element]
        ages = np.where(np.bincount(slot, listed != listed[first][slot])[slot] > 0, ages, listed)
    named.append(([f"age {age}" for age in range(501)], np.nan_to_num(ages, nan=-1).astype(int)))
    if chemical is not None and len(census.chemicals) > 1:
        named.append((census.chemicals.names, chemical))
    parts: list[list[str]] = [[] for _ in first]
    for names, values in (pair for pair in named if pair[0]):
        differs = np.bincount(slot, values != values[first][slot]) > 0
        for cell in np.flatnonzero(~differs & (values[first] >= 0)):
            parts[cell].append(names[values[first[cell]]])
    details = [field.detail[e] if len(field.detail) else "" for e in element[first]]
    return [", ".join(filter(None, [*part, detail])) for part, detail in zip(parts, details, strict=True)]
