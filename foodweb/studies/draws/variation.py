"""Which inputs vary, which share a draw, and the arrays that a set of random numbers gives."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.catalogue.registry import has_formula
from foodweb.errors import Place, Problem, refuse
from foodweb.io.names import key
from foodweb.processes.inputs import Array
from foodweb.rates.sums import anywhere
from foodweb.studies.draws.fit_errors import FittedValue, fitted_values
from foodweb.studies.draws.quantiles import Shaped, shape
from foodweb.studies.draws.sample_errors import MappedSurvey, Survey, surveys_among
from foodweb.studies.draws.sampling import Variates
from foodweb.web.format.datum import Datum
from foodweb.web.format.schema import POSTERIOR_TABLE
from foodweb.web.model.arrays import InputArray, Perturbation, collapse, with_data
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.exposure_years import MEDIA, STAND_INS
from foodweb.web.model.learnt_exposure import as_measured, name_of
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import changes, movement_of
from foodweb.web.model.posterior import PICK, picking
from foodweb.web.model.targets import Target, chemicals_of

SD_COLUMN = Place("_sd column")
_OF_POSTERIOR = Distribution(Target(PICK), "posterior", factor=PICK.name, place=Place(f"{POSTERIOR_TABLE} table"))


class Variable(NamedTuple):
    """One random number of each draw."""

    label: str  # whom it is for, such as "walleye, zone_1"
    distribution: Distribution
    sign: float  # of the change in the input as the number rises
    name: str = ""  # by which a posterior knows it. Neither overrides nor saving change that


@dataclass
class Group:
    """Data of one array that one distribution is drawn for. With no `shaped`, they belong to a formula."""

    distribution: Distribution
    data: slice
    variables: Array
    shaped: Shaped | None
    elements: Array  # one element of each datum
    labels: list[str]
    moves: Array  # (2, datum, 1): the factor and offset by which overrides have moved each datum
    lost: Array  # by datum: the share of the distribution that is cut off
    surveys: list[Survey | MappedSurvey]  # the data that are means of samples, which are drawn in their own way
    centres: Array  # (datum, 1): the values that the draws are about

    def about(self, formula: Array, index: Array) -> tuple[Array, Shaped]:
        """For a formula's (element, chemical) data: their places in this group, and the distribution."""
        own, one = np.clip(index - self.data.start, 0, len(self.labels) - 1), self.distribution
        times = self.moves[0][own][:, :, None] if (self.moves[0] != 1).any() else 1.0
        return own, shape(one, formula, one.sd, times)


def _matches(model: Model, array: InputArray, one: Distribution, shape: tuple[int, int]) -> Array:
    """(element, chemical): what a distribution is for. One with no sd is for the data that have their own."""
    found = np.broadcast_to(model.covered(one.target), shape)
    if one.place == SD_COLUMN:
        found = found & np.array([datum.sd > 0 for datum in array.data])[array.index]
    name = array.parameter.name
    if array.parameter.varies_by == "gain":
        steps = model.nodes.row_points[[row for span in model.nodes.row_spans for row in span[:-1]]]
        return np.asarray(found & np.isin(np.arange(shape[0]), len(model.nodes) + steps)[:, None])
    if array.group is not None:  # a lone share is 1 whatever is drawn
        found = found & (np.bincount(array.group, minlength=1)[array.group] > 1)[:, None]
    drawable = has_formula(name) and name not in ("energy_density", "sediment")  # whose formulas take only a factor
    takes_formula = drawable and (one.place.row is not None or array.parameter.spread_formula)
    return np.asarray(found if takes_formula else found & ~np.isnan(array.plain()))


class Variation:
    """`model` has a datum of its own, at the web's value, for everything that is drawn."""

    def __init__(
        self, model: Model, distributions: list[Distribution], used: Mapping[str, Array] | None, fits: bool
    ) -> None:
        """Of several distributions for one input, the last holds. Inputs that are not `used` are not drawn.

        With `fits`, calibrated values have the errors of their fit.
        """
        self.groups: dict[str, list[Group]] = {}
        self.idle = {id(one): one for one in distributions}  # those that are for nothing
        self.clashes: dict[Problem, None] = {}  # between distributions and overrides
        self._namesakes = Counter[str]()
        self._keys: dict[tuple[object, ...], int] = {}
        self._fits, self._zones = fits, model.inventory.zones.names
        self.variables: list[Variable] = []
        arrays = {}
        for name in dict.fromkeys(one.target.parameter.name for one in distributions):
            own = [one for one in distributions if one.target.parameter.name == name]
            if (used is None or name in used) and len(model.arrays[name].labels.zone):
                arrays[name] = self._vary(model, model.arrays[name], own, None if used is None else used[name])
        self.model = model.with_arrays({name: arrays[name] for name in self.groups})
        self.fitted: list[FittedValue] = []
        for fit in fitted_values(self.model) if fits else ():
            keys = [("fit", fit.error.fit, i) for i in range(len(fit.error.weights))]
            variables = [self._variable(own, Variable(fit.error.name, fit.distribution, 1.0, "fit")) for own in keys]
            self.fitted.append(fit._replace(variables=np.array(variables)))
        self._posterior = model.posterior if fits else None
        if self._posterior:
            self._variable((PICK.name,), Variable("posterior", _OF_POSTERIOR, 1.0))
        self._put_normals_first()

    def _vary(self, model: Model, array: InputArray, own: list[Distribution], used: Array | None) -> InputArray:
        by_chemical = array.index.shape[1] > 1 or (
            array.parameter.varies_by in ("pair", "concentration", "chemical", "exposure", "site")
            and any(
                chemicals_of(one.target, model.inventory) is not None or "chemical" in (one.independent or ())
                for one in own
            )
        )
        size = len(array.labels.zone), len(model.inventory.chemicals) if by_chemical else 1
        needed = True if used is None else used if by_chemical else anywhere(used, 1)[:, None]
        chosen, typed = np.full(size, -1), np.broadcast_to(array.index, size)
        roots = array.roots[typed]
        for position, one in enumerate(own):
            found = _matches(model, array, one, size)
            if one.independent == () or one.independent is None:  # a shared draw may reach unused elements too
                found = found & np.isin(roots, roots[found & needed])
            else:
                found = found & needed
            if found.any():
                chosen[found & ~self._replaced(array, one, typed[found])[typed]] = (
                    -1 if one.family == "none" else position
                )
                self.idle.pop(id(one), None)
        index = typed.copy()
        kept, index[chosen < 0] = np.unique(index[chosen < 0], return_inverse=True)
        data, formula = kept.tolist(), np.isnan(array.plain())
        for position, one in enumerate(own):
            for where in (where for part in (formula, ~formula) if (where := (chosen == position) & part).any()):
                (element, chemical), old = np.nonzero(where), typed[where]
                keys = np.column_stack(list(_keys(model, array, one, element, chemical, roots[where])))
                order = np.column_stack([roots[where], keys, old])
                _, first, slot = np.unique(order, axis=0, return_index=True, return_inverse=True)
                index[where] = len(data) + slot.ravel()
                labels = _labels(model, array, element, chemical if by_chemical else None, slot.ravel(), first)
                span = slice(len(data), len(data) + len(first))
                drawn = [array.data[datum] for datum in old[first]]
                surveys = surveys_among(model, drawn, chemical[first]) if one.place == SD_COLUMN else []
                self._add_group(array, one, span, old[first], keys[first], element[first], labels, surveys)
                if one.is_placed and np.isnan(array.values[old[0], 0]) and array.parameter.name in STAND_INS:
                    for place in changes(model.arrays[STAND_INS[array.parameter.name]], where):
                        self._left_behind(one, place)
                data += old[first].tolist()
        return with_data(array, [array.data[datum] for datum in data], collapse(index))

    def _replaced(self, array: InputArray, one: Distribution, reached: Array) -> Array:
        """By datum: whether a fit's error stands in for this distribution.

        A fitted factor leaves each value its own spread, unless that would say where the value lies.
        """
        errors = [datum.error if self._fits else None for datum in array.data]
        found = np.array([error is not None and (one.is_placed or not error.of_factor) for error in errors])
        for datum in np.unique(reached[found[reached]]).tolist() if one.place.row and one.family != "none" else ():
            message = f"this is not used for a calibrated value ({array.data[datum].place}), which has its fit's error"
            self.clashes[Problem(message, place=one.place)] = None
        return found

    def _move(self, array: InputArray, one: Distribution, datum: Datum) -> tuple[float, float]:
        """A distribution follows an override. One with a place of its own never does so in silence."""
        if datum.typed is None:
            return 1.0, 0.0
        formula = np.isnan(datum.value)
        typed = datum.typed.value if one.basis in ("", datum.typed.basis) else np.nan
        move = (datum.factor, 0.0) if formula else movement_of(array.parameter, typed, datum.value)
        if one.is_placed and not np.allclose(move, (1, 0), rtol=1e-9, atol=1e-12):
            message = f"this is in absolute numbers, and is moved along with an override ({datum.place})"
            self.clashes[Problem(message, "If it should not be, change this row instead", one.place)] = None
        elif one.is_placed and not formula and np.isnan(typed):
            self._left_behind(one, datum.place)
        return move

    def _left_behind(self, one: Distribution, override: Place) -> None:
        message = f"this is in absolute numbers, so its draws do not follow an override ({override})"
        self.clashes[Problem(message, "Make it relative, or delete it", one.place)] = None

    def _variable(self, identity: tuple[object, ...], variable: Variable) -> int:
        position = self._keys.setdefault(identity, len(self.variables))
        if position == len(self.variables):
            self._namesakes[variable.name] += 1
            self.variables.append(variable._replace(name=f"{variable.name} #{self._namesakes[variable.name]}"))
        return position

    def _add_group(
        self,
        array: InputArray,
        one: Distribution,
        data: slice,
        old: Array,
        keys: Array,
        elements: Array,
        labels: list[str],
        surveys: list[Survey | MappedSurvey],
    ) -> None:
        values, own = array.values[old], [array.data[datum] for datum in old]
        if self._fits:
            values, own = values / [[datum.learnt] for datum in own], list(map(as_measured, own))
        if one.basis and any(
            datum.basis and one.basis not in (datum.basis, (datum.typed or datum).basis) for datum in own
        ):
            raise refuse(
                f"this is {'in' if array.parameter.also else 'per'} {one.basis}, but the value that it is for is not",
                "Use the value's basis",
                one.place,
            )
        sd = np.array([datum.sd for datum in own])[:, None] if one.place == SD_COLUMN else one.sd
        moves = np.array([self._move(array, one, datum) for datum in own]).T[:, :, None]
        shaped = None if np.isnan(values).any() else shape(one, values, sd, *moves)
        signs = np.broadcast_to(1.0 if shaped is None else np.sign(shaped.scale), values.shape)[:, 0]
        lost = np.broadcast_to(shaped.lost if shaped else np.nan, values.shape)[:, 0].copy()
        variables, names = [], np.array(labels, dtype=object)
        for survey in (survey for survey in surveys if len(survey.rows) > 1):  # it is one factor of a sensitivity study
            names[survey.rows] = [
                f"the samples of {self._zones[zone]}" for zone in array.labels.zone[elements[survey.rows]]
            ]
        for datum, found, label, sign in zip(own, keys.tolist(), names, signs, strict=True):
            identity = ((datum.typed or datum).place,) if one.place == SD_COLUMN else (key(one.draw) or id(one), *found)
            typed = (datum.typed or datum).value
            name = f"{array.parameter.name} of {'a formula' if np.isnan(typed) else f'{typed:.8g}'}"
            name = name_of(array.parameter.name, datum) if array.parameter.name in MEDIA and datum.value >= 0 else name
            variables.append(self._variable(identity, Variable(label, one, sign, name)))
        self.groups.setdefault(array.parameter.name, []).append(
            Group(one, data, np.array(variables), shaped, elements, labels, moves, lost, surveys, values)
        )

    def _put_normals_first(self) -> None:
        uniform = np.zeros(len(self.variables), dtype=bool)
        groups = [group for own in self.groups.values() for group in own]
        for group in groups:
            uniform[group.variables] |= group.shaped is None or not group.shaped.takes_normal
        while any(0 < uniform[group.variables].sum() < len(group.variables) for group in groups):
            for group in groups:  # a group takes one kind, and shared draws can spread the need
                uniform[group.variables] = uniform[group.variables].any()
        uniform[-1:] |= bool(self._posterior)  # which thus stays the last
        order = np.argsort(uniform, kind="stable")
        self.variables, rank = [self.variables[position] for position in order], np.argsort(order)
        self.counts = int((~uniform).sum()), int(uniform.sum())
        for group in groups:
            group.variables = rank[group.variables]
        self.fitted = [fit._replace(variables=rank[fit.variables]) for fit in self.fitted]
        del self._keys
        learnt = self._posterior.variables if self._posterior else {}
        self._learnt = {position: learnt[one.name] for position, one in enumerate(self.variables) if one.name in learnt}
        for position in self._learnt:  # to a sensitivity study, they are all one factor
            one = self.variables[position]
            self.variables[position] = one._replace(distribution=one.distribution._replace(factor=PICK.name))

    def picks(self, variates: Variates) -> Array | None:
        """Which of the posterior's draws each of these takes, if there is one."""
        if not self._posterior:
            return None
        return np.asarray(np.minimum(variates.uniform[-1] * self._posterior.size, self._posterior.size - 1), np.intp)

    def conditioned(self, variates: Variates) -> Variates:
        """With the posterior's numbers for the variables that it has learnt about."""
        if not self._learnt:
            return variates
        picks, normal, uniform = self.picks(variates), variates.normal.copy(), variates.uniform.copy()
        for position, draws in self._learnt.items():
            assert draws is not None
            if position < len(normal):
                normal[position] = draws[picks]
            else:
                uniform[position - len(normal)] = ndtr(draws[picks])
        return Variates(normal, uniform)

    def arrays(self, variates: Variates, active: Array | None = None) -> dict[str, InputArray]:
        """The drawn arrays. Variables that are not `active` keep the web's values."""
        found, active = {}, np.ones(len(self.variables), dtype=bool) if active is None else active
        variates = self.conditioned(variates)
        for name, groups in self.groups.items():
            array, perturbations = self.model.arrays[name], []
            parts = [array.values[: groups[0].data.start]]  # the groups' data follow, end to end
            for group in groups:
                on, part = active[group.variables], array.values[group.data]
                if on.any() and group.shaped:
                    drawn = self._drawn(group, variates)
                    part = drawn if on.all() else np.where(on[:, None], drawn, part)
                elif on.any():
                    where, own = np.zeros(len(array.values), dtype=bool), self._numbers(group, variates)
                    where[group.data] = on
                    perturbations.append(Perturbation(where, partial(_perturbation, group, own)))
                parts.append(part)
            width = max(part.shape[1] for part in parts)
            values = np.concatenate([part if part.shape[1] == width else part.repeat(width, axis=1) for part in parts])
            found[name] = replace(array, values=values, perturbations=tuple(perturbations))
        for fit in (fit for fit in self.fitted if active[fit.variables].any()):
            name = fit.distribution.target.parameter.name
            found[name] = fit.drawn(found.get(name, self.model.arrays[name]), variates)
        picks = self.picks(variates)
        return found | picking(picks) if picks is not None and active[-1] else found

    def watching(self) -> dict[str, InputArray]:
        """Arrays that change nothing. A run with them fills in what is cut off each formula's distribution."""
        found = {}
        for name, groups in self.groups.items():
            array = self.model.arrays[name]
            own = [(group, np.arange(len(array.data))) for group in groups if group.shaped is None]
            if perturbations := [
                Perturbation(np.isin(data, data[group.data]), partial(_watch, group)) for group, data in own
            ]:
                found[name] = replace(array, perturbations=tuple(perturbations))
        return found

    def centred(self) -> dict[str, InputArray]:
        """The arrays at the centres of the distributions that have a centre of their own in absolute numbers."""
        found: dict[str, InputArray] = {}
        for name, groups in self.groups.items():
            for group in (group for group in groups if group.shaped and group.distribution.is_placed):
                one, array = group.distribution, found.get(name, self.model.arrays[name])
                if not np.isnan(centre := (one.low + one.high) / 2 if one.family == "uniform" else one.centre):
                    found[name] = replace(array, values=array.values.copy())
                    found[name].values[group.data] = centre * group.moves[0] + group.moves[1]
        return found

    def _drawn(self, group: Group, variates: Variates) -> Array:
        assert group.shaped
        numbers, are_normal = self._numbers(group, variates), group.variables[0] < self.counts[0]
        drawn = group.shaped.of_normal(numbers) if are_normal else group.shaped.of_uniform(numbers)
        for survey in group.surveys:
            normals = numbers[survey.rows] if are_normal else ndtri(np.clip(numbers[survey.rows], 1e-12, 1 - 1e-12))
            drawn[survey.rows] = group.centres[survey.rows] * survey.multipliers(normals)
        return drawn

    def _numbers(self, group: Group, variates: Variates) -> Array:
        if group.variables[0] < self.counts[0]:
            return np.asarray(variates.normal[group.variables])
        return np.asarray(variates.uniform[group.variables - self.counts[0]])


def _perturbation(group: Group, uniform: Array, formula: Array, index: Array) -> Array:
    own, shaped = group.about(formula, index)
    return shaped.of_uniform(uniform[own][:, :, None])


def _watch(group: Group, formula: Array, index: Array) -> Array:
    own, shaped = group.about(formula, index)
    inside = (own + group.data.start == index)[:, :, None, None] & np.isfinite(formula)
    own, lost = np.broadcast_arrays(own, np.where(inside, shaped.lost, 0.0).max(axis=(2, 3)))
    np.fmax.at(group.lost, own.ravel(), lost.ravel())
    return formula


def _keys(
    model: Model, array: InputArray, one: Distribution, element: Array, chemical: Array, datum: Array
) -> Iterator[Array]:
    """Columns of numbers: elements that agree in all of them share a draw."""
    labels, independent = array.labels.take(element), one.independent
    own = {
        "species": labels.species,
        "zone": labels.zone,
        "age": np.nan_to_num(labels.age, nan=-1).astype(int),
        "chemical": chemical,
    }
    if array.axis in ("diet", "movement"):
        yield datum
    elif independent is None and array.parameter.varies_by == "gain":
        yield element
    elif independent is None and not one.draw:
        # A relative draw moves a whole growth table or yearly curve together.
        listed = (array.owner is not None or (array.axis == "body") & (element >= len(model.nodes))) & one.relative
        yield from (
            np.where(listed, -1, datum),
            np.where(listed, labels.species, -1),
            np.where(listed, labels.zone, -1),
        )
    yield from (own[name] for name in independent or ())
    yield np.zeros_like(element)


def _labels(
    model: Model, array: InputArray, element: Array, chemical: Array | None, slot: Array, first: Array
) -> list[str]:
    """For each datum, the species, zone, age and chemical that all its elements have in common."""
    inventory, own = model.inventory.of(array.parameter), array.labels.take(element)
    named = [
        (inventory.species.names, own.species),
        (inventory.zones.names if len(inventory.zones) > 1 else [], own.zone),
    ]
    ages = own.age
    if array.parameter.varies_by == "body":  # a growth row goes by its own age, though two classes share it
        listed = model.nodes.row_ages[element]
        ages = np.where(np.bincount(slot, listed != listed[first][slot])[slot] > 0, ages, listed)
    named.append(([f"age {age}" for age in range(501)], np.nan_to_num(ages, nan=-1).astype(int)))
    if chemical is not None and len(inventory.chemicals) > 1:
        named.append((inventory.chemicals.names, chemical))
    parts: list[list[str]] = [[] for _ in first]
    for names, values in (pair for pair in named if pair[0]):
        differs = np.bincount(slot, values != values[first][slot]) > 0
        for datum in np.flatnonzero(~differs & (values[first] >= 0)):
            parts[datum].append(names[values[first[datum]]])
    details = [array.detail[e] if len(array.detail) else "" for e in element[first]]
    return [", ".join(filter(None, [*part, detail])) for part, detail in zip(parts, details, strict=True)]
