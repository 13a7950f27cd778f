"""Which data each distribution is drawn for, and which of them share a random number."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.registry import has_formula
from foodweb.errors import Place, Problem, refuse
from foodweb.io.names import key
from foodweb.processes.inputs import Array
from foodweb.rates.sums import anywhere
from foodweb.studies.ages import integer_ages
from foodweb.studies.draws.quantiles import Shaped, shape_about
from foodweb.studies.draws.sample_errors import MappedSurvey, Survey, surveys_among
from foodweb.web.format.datum import Datum
from foodweb.web.model.arrays import InputArray, collapse, with_data
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.exposure_years import MEDIA, STAND_INS
from foodweb.web.model.learnt_exposure import as_measured, name_of_mean
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import factor_and_offset, places_of_changes
from foodweb.web.model.targets import chemicals_of

SD_COLUMN = Place("_sd column")  # the place of a distribution that takes each datum's own SD
_OLDEST_AGE = 500


class Variable(NamedTuple):
    """One random number of each draw."""

    label: str  # whom it is for, such as "walleye, zone_1"
    distribution: Distribution
    sign: float  # of the change in the input as the number rises
    name: str = ""  # by which a posterior knows it. Neither overrides nor saving change that


@dataclass
class Group:
    """The data of one input array that one distribution is drawn for."""

    distribution: Distribution
    data: slice  # their positions in the array
    variables: Array  # by datum: the position of its random number
    shaped: Shaped | None  # None if the data come from a formula, whose values are not known until a run
    elements: Array  # one element of each datum
    labels: list[str]
    moves: Array  # (2, datum, 1): the factor and offset by which overrides have moved each datum
    cut_off: Array  # by datum: the share of the distribution that lies outside the parameter's range
    surveys: list[Survey | MappedSurvey]  # the data that are means of samples, which are drawn in their own way
    centres: Array  # (datum, 1): the values that the draws are about

    def about_formula(self, formula: Array, index: Array) -> tuple[Array, Shaped]:
        """Return the position in this group of each datum in `index`, and the distribution about a formula's values.

        `index` is (element, chemical). A datum outside the group gets the nearest position inside it.
        """
        positions = np.clip(index - self.data.start, 0, len(self.labels) - 1)
        factors = self.moves[0]
        times = factors[positions][:, :, None] if (factors != 1).any() else 1.0
        return positions, shape_about(self.distribution, formula, self.distribution.sd, times)


class _Copies(NamedTuple):
    """The new data that a group needs: one copy of an old datum for each draw that is made of it."""

    of_pair: Array  # the copy that each (element, chemical) pair of the group takes
    originals: Array  # by copy, as the rest are: the position of the old datum
    keys: Array  # a row of `_sharing_keys`
    elements: Array  # the element of one of its pairs
    chemicals: Array  # and the chemical
    labels: list[str]


class Grouper:
    """Sorts a model's data into groups, one parameter at a time, and numbers their variables.

    Attributes:
        groups: The groups so far, by parameter.
        variables: Their random numbers, in the order in which they were met.
        applied: The `id` of each distribution that covers anything.
        clashes: The problems between distributions and overrides, each once and in order.
    """

    def __init__(self, model: Model, with_fits: bool) -> None:
        """Start with no groups. If `with_fits`, calibrated values are left to take the errors of their fit."""
        self.groups: dict[str, list[Group]] = {}
        self.variables: list[Variable] = []
        self.applied: set[int] = set()
        self.clashes: dict[Problem, None] = {}
        self._model = model
        self._with_fits = with_fits
        self._name_counts = Counter[str]()
        self._position_by_identity: dict[tuple[object, ...], int] = {}

    def vary(self, array: InputArray, distributions: list[Distribution], used: Array | None) -> InputArray:
        """Add the groups of one parameter, and return its array with a datum of its own for each value that is drawn.

        The data that are not drawn come first, and those of the groups follow, end to end. `used` is an (element,
        chemical) mask of where the input is read, and None stands for everywhere.
        """
        by_chemical = _differs_by_chemical(self._model, array, distributions)
        chosen = self._choose(array, distributions, used, by_chemical)
        index = np.broadcast_to(array.index, chosen.shape).copy()
        undrawn, index[chosen < 0] = np.unique(index[chosen < 0], return_inverse=True)
        originals = undrawn.tolist()  # for each datum of the new array, the old one that it copies
        from_formula = np.isnan(array.by_element_and_chemical())
        for position, distribution in enumerate(distributions):
            for part in (from_formula, ~from_formula):
                pairs = (chosen == position) & part
                if pairs.any():
                    copies = _copies(self._model, array, distribution, pairs, by_chemical)
                    index[pairs] = len(originals) + copies.of_pair
                    self._add_group(array, distribution, copies, start=len(originals))
                    self._note_overridden_stand_ins(array, distribution, pairs, copies)
                    originals += copies.originals.tolist()
        return with_data(array, [array.data[datum] for datum in originals], collapse(index))

    def variable_position(self, identity: tuple[object, ...], variable: Variable) -> int:
        """Return the position of the variable with this identity. If there is none yet, add `variable` as it.

        A new variable's name gets a serial number, which tells it from others of that name.
        """
        position = self._position_by_identity.setdefault(identity, len(self.variables))
        if position == len(self.variables):
            self._name_counts[variable.name] += 1
            self.variables.append(variable._replace(name=f"{variable.name} #{self._name_counts[variable.name]}"))
        return position

    def _choose(
        self, array: InputArray, distributions: list[Distribution], used: Array | None, by_chemical: bool
    ) -> Array:
        """Return, by (element, chemical), the position of the distribution to draw from, or -1 for none.

        Of several that cover a value, the last holds. Unless `by_chemical`, the axis of chemicals has length 1.
        """
        shape = len(array.labels.zone), len(self._model.inventory.chemicals) if by_chemical else 1
        needed: Array | bool = True
        if used is not None:
            needed = used if by_chemical else anywhere(used, 1)[:, None]
        chosen = np.full(shape, -1)
        index = np.broadcast_to(array.index, shape)
        roots = array.roots[index]
        for position, distribution in enumerate(distributions):
            covered = _covered(self._model, array, distribution, shape)
            if distribution.independent:
                covered = covered & needed
            else:  # a shared draw may reach unused elements too
                covered = covered & np.isin(roots, roots[covered & needed])
            if covered.any():
                takes_fit_error = self._takes_fit_error(array, distribution, index[covered])[index]
                chosen[covered & ~takes_fit_error] = -1 if distribution.family == "none" else position
                self.applied.add(id(distribution))
        return chosen

    def _takes_fit_error(self, array: InputArray, distribution: Distribution, covered_data: Array) -> Array:
        """Return a mask of the data for which a fit's error replaces this distribution.

        A fitted factor leaves each value its own spread, unless that would say where the value lies. If a row of the
        uncertainty table is replaced for any of the `covered_data`, that is noted as a clash.
        """
        errors = [datum.error if self._with_fits else None for datum in array.data]
        replaced = np.array([error is not None and (distribution.is_placed or not error.of_factor) for error in errors])
        if distribution.place.row and distribution.family != "none":
            for datum in np.unique(covered_data[replaced[covered_data]]).tolist():
                place = array.data[datum].place
                message = f"this is not used for a calibrated value ({place}), which has its fit's error"
                self.clashes[Problem(message, place=distribution.place)] = None
        return replaced

    def _add_group(self, array: InputArray, distribution: Distribution, copies: _Copies, start: int) -> None:
        """Set up the draws of one distribution, about each of the input values that it covers.

        One typed value may be drawn several times over, such as once in each zone, so `copies` has a copy of it for
        each. `start` is the position that the first copy will have among the array's data.
        """
        data = [array.data[datum] for datum in copies.originals]
        is_sd_column = distribution.place == SD_COLUMN
        sample_means = surveys_among(self._model, data, copies.chemicals) if is_sd_column else []
        centres = array.values[copies.originals]
        if self._with_fits:  # draws start from the exposure as it was measured, before a calibration moved it
            centres = centres / [[datum.learnt] for datum in data]
            data = list(map(as_measured, data))
        _check_basis(array, distribution, data)
        sd = np.array([datum.sd for datum in data])[:, None] if is_sd_column else distribution.sd

        # Where an override has changed a value, its distribution is scaled and shifted along with it.
        moves = np.array([self._factor_and_offset(array, distribution, datum) for datum in data]).T[:, :, None]
        factors, offsets = moves
        comes_from_formula = np.isnan(centres).any()  # then there is no value to centre on until a run
        shaped = None if comes_from_formula else shape_about(distribution, centres, sd, factors, offsets)
        directions = np.broadcast_to(1.0 if shaped is None else np.sign(shaped.scale), centres.shape)[:, 0]
        share_out_of_range = np.broadcast_to(np.nan if shaped is None else shaped.cut_off, centres.shape)[:, 0]
        group = Group(
            distribution=distribution,
            data=slice(start, start + len(data)),
            variables=self._variables_of(array, distribution, copies, data, directions, sample_means),
            shaped=shaped,
            elements=copies.elements,
            labels=copies.labels,
            moves=moves,
            cut_off=share_out_of_range.copy(),
            surveys=sample_means,
            centres=centres,
        )
        self.groups.setdefault(array.parameter.name, []).append(group)

    def _variables_of(
        self,
        array: InputArray,
        distribution: Distribution,
        copies: _Copies,
        data: list[Datum],
        signs: Array,
        surveys: list[Survey | MappedSurvey],
    ) -> Array:
        """Return the position of each datum's variable, adding the variables that are new."""
        labels = np.array(copies.labels, dtype=object)
        zone_names = self._model.inventory.zones.names
        for survey in surveys:
            if len(survey.rows) > 1:  # a shared label makes them one factor of a sensitivity study
                zones = array.labels.zone[copies.elements[survey.rows]]
                labels[survey.rows] = [f"the samples of {zone_names[zone]}" for zone in zones]
        positions = []
        for datum, keys, label, sign in zip(data, copies.keys.tolist(), labels, signs, strict=True):
            identity: tuple[object, ...]
            if distribution.place == SD_COLUMN:
                identity = ((datum.typed or datum).place,)
            else:
                identity = (key(distribution.draw) or id(distribution), *keys)
            variable = Variable(label, distribution, sign, _variable_name(array.parameter.name, datum))
            positions.append(self.variable_position(identity, variable))
        return np.array(positions)

    def _factor_and_offset(self, array: InputArray, distribution: Distribution, datum: Datum) -> tuple[float, float]:
        """Return the factor and offset by which overrides moved a datum, so that its distribution can follow.

        For a distribution in absolute numbers, note a clash if it is moved, or if it cannot follow.
        """
        if datum.typed is None:
            return 1.0, 0.0
        from_formula = np.isnan(datum.value)
        typed_value = datum.typed.value if distribution.basis in ("", datum.typed.basis) else np.nan
        move = (datum.factor, 0.0) if from_formula else factor_and_offset(array.parameter, typed_value, datum.value)
        if distribution.is_placed and not np.allclose(move, (1, 0), rtol=1e-9, atol=1e-12):
            message = f"this is in absolute numbers, and is moved along with an override ({datum.place})"
            self.clashes[Problem(message, "If it should not be, change this row instead", distribution.place)] = None
        elif distribution.is_placed and not from_formula and np.isnan(typed_value):
            self._note_ignored_override(distribution, datum.place)
        return move

    def _note_overridden_stand_ins(
        self, array: InputArray, distribution: Distribution, pairs: Array, copies: _Copies
    ) -> None:
        """Note a clash if a medium is drawn in absolute numbers, but is worked out from another that is overridden."""
        from_formula = np.isnan(array.values[copies.originals[0], 0])
        if distribution.is_placed and from_formula and array.parameter.name in STAND_INS:
            for override in places_of_changes(self._model.arrays[STAND_INS[array.parameter.name]], pairs):
                self._note_ignored_override(distribution, override)

    def _note_ignored_override(self, distribution: Distribution, override: Place) -> None:
        """Note as a clash that the draws of a distribution in absolute numbers do not follow an override."""
        message = f"this is in absolute numbers, so its draws do not follow an override ({override})"
        self.clashes[Problem(message, "Make it relative, or delete it", distribution.place)] = None


def _differs_by_chemical(model: Model, array: InputArray, distributions: list[Distribution]) -> bool:
    """Return whether a parameter's values, or their draws, can differ from one chemical to another."""
    if array.index.shape[1] > 1:
        return True
    if array.parameter.varies_by not in ("pair", "concentration", "chemical", "exposure", "site"):
        return False
    return any(
        chemicals_of(distribution.target, model.inventory) is not None or "chemical" in (distribution.independent or ())
        for distribution in distributions
    )


def _covered(model: Model, array: InputArray, distribution: Distribution, shape: tuple[int, int]) -> Array:
    """Return an (element, chemical) mask of the values that a distribution names and is able to vary."""
    parameter = array.parameter
    covered = np.broadcast_to(model.covered(distribution.target), shape)
    if distribution.place == SD_COLUMN:
        covered = covered & np.array([datum.sd > 0 for datum in array.data])[array.index]
    if parameter.varies_by == "gain":  # each row of a growth table but the last starts a step of gain
        steps = model.nodes.row_points[[row for span in model.nodes.row_spans for row in span[:-1]]]
        return np.asarray(covered & np.isin(np.arange(shape[0]), len(model.nodes) + steps)[:, None])
    if array.group is not None:  # a lone share is 1 whatever is drawn
        covered = covered & (np.bincount(array.group, minlength=1)[array.group] > 1)[:, None]
    # The formulas of these two take only a factor, and cannot be drawn about.
    has_drawable_formula = has_formula(parameter.name) and parameter.name not in ("energy_density", "sediment")
    if has_drawable_formula and (distribution.place.row is not None or parameter.spread_formula):
        return np.asarray(covered)
    return np.asarray(covered & ~np.isnan(array.by_element_and_chemical()))


def _check_basis(array: InputArray, distribution: Distribution, data: list[Datum]) -> None:
    """Refuse a distribution whose numbers are on another basis than a value that it is for."""
    basis = distribution.basis
    if basis and any(datum.basis and basis not in (datum.basis, (datum.typed or datum).basis) for datum in data):
        message = f"this is {'in' if array.parameter.also else 'per'} {basis}, but the value that it is for is not"
        raise refuse(message, "Use the value's basis", distribution.place)


def _variable_name(parameter: str, datum: Datum) -> str:
    """Return the name by which a posterior knows a datum's variable, such as "lipid of 0.05"."""
    if parameter in MEDIA and datum.value >= 0:
        return name_of_mean(parameter, datum)
    typed_value = (datum.typed or datum).value
    return f"{parameter} of {'a formula' if np.isnan(typed_value) else f'{typed_value:.8g}'}"


def _copies(model: Model, array: InputArray, distribution: Distribution, pairs: Array, by_chemical: bool) -> _Copies:
    """Work out the new data for an (element, chemical) mask: pairs share one if they share a datum and a draw."""
    element, chemical = np.nonzero(pairs)
    datum = np.broadcast_to(array.index, pairs.shape)[pairs]
    root = array.roots[datum]
    keys = np.column_stack(list(_sharing_keys(model, array, distribution, element, chemical, root)))
    identities = np.column_stack([root, keys, datum])
    _, first_pair, copy_of_pair = np.unique(identities, axis=0, return_index=True, return_inverse=True)
    copy_of_pair = copy_of_pair.ravel()
    labels = _labels(model, array, element, chemical if by_chemical else None, copy_of_pair, first_pair)
    return _Copies(copy_of_pair, datum[first_pair], keys[first_pair], element[first_pair], chemical[first_pair], labels)


def _sharing_keys(
    model: Model, array: InputArray, distribution: Distribution, element: Array, chemical: Array, root: Array
) -> Iterator[Array]:
    """Yield columns of integers, such that (element, chemical) pairs that agree in them all share a random number.

    `root` has the typed datum of each pair.
    """
    labels = array.labels.take(element)
    independent = distribution.independent
    if array.axis in ("diet", "movement"):
        yield root
    elif independent is None and array.parameter.varies_by == "gain":
        yield element
    elif independent is None and not distribution.draw:
        # A relative draw moves a whole growth table or yearly curve together.
        is_growth_point = (array.axis == "body") & (element >= len(model.nodes))
        moves_together = (is_growth_point | (array.owner is not None)) & distribution.relative
        yield np.where(moves_together, -1, root)
        yield np.where(moves_together, labels.species, -1)
        yield np.where(moves_together, labels.zone, -1)
    columns = {"species": labels.species, "zone": labels.zone, "age": integer_ages(labels.age), "chemical": chemical}
    for name in independent or ():
        yield columns[name]
    yield np.zeros_like(element)  # so that there is always a column


def _labels(
    model: Model, array: InputArray, element: Array, chemical: Array | None, copy_of_pair: Array, first_pair: Array
) -> list[str]:
    """Label each new datum with the species, zone, age and chemical that all its pairs have in common.

    `element`, `chemical` and `copy_of_pair` are by (element, chemical) pair, and `first_pair` is by new datum.
    """

    def is_mixed(by_pair: Array) -> Array:
        """Return, by new datum, whether its pairs differ in some value."""
        return np.bincount(copy_of_pair, by_pair != by_pair[first_pair][copy_of_pair]) > 0

    inventory = model.inventory.for_parameter(array.parameter)
    labels = array.labels.take(element)
    ages = labels.age
    if array.parameter.varies_by == "body":  # a growth row goes by its own age, though two classes share it
        row_ages = model.nodes.row_ages[element]
        ages = np.where(is_mixed(row_ages)[copy_of_pair], ages, row_ages)
    axes = [(inventory.species.names, labels.species)]
    if len(inventory.zones) > 1:
        axes.append((inventory.zones.names, labels.zone))
    axes.append(([f"age {age}" for age in range(_OLDEST_AGE + 1)], integer_ages(ages)))
    if chemical is not None and len(inventory.chemicals) > 1:
        axes.append((inventory.chemicals.names, chemical))
    words: list[list[str]] = [[] for _ in first_pair]
    for names, positions in axes:
        if names:
            for datum in np.flatnonzero(~is_mixed(positions) & (positions[first_pair] >= 0)):
                words[datum].append(names[positions[first_pair[datum]]])
    if len(array.detail):
        for parts, first_element in zip(words, element[first_pair], strict=True):
            parts.append(array.detail[first_element])
    return [", ".join(filter(None, parts)) for parts in words]
