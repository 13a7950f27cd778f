"""Everything that varies in a web, and the input arrays that a set of random numbers gives."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.errors import Place
from foodweb.processes.inputs import Array
from foodweb.studies.draws.fit_errors import FittedValue, fitted_values
from foodweb.studies.draws.groups import Group, Grouper, Variable
from foodweb.studies.draws.sampling import Variates
from foodweb.web.format.schema import POSTERIOR_TABLE
from foodweb.web.model.arrays import InputArray, Perturbation
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.model import Model
from foodweb.web.model.posterior import PICK, picks_array
from foodweb.web.model.targets import Target

_OF_POSTERIOR = Distribution(Target(PICK), "posterior", factor=PICK.name, place=Place(f"{POSTERIOR_TABLE} table"))


class Variation:
    """The random variables of a web, and the data that each of them moves.

    Attributes:
        model: The web's model, with a datum of its own, at the web's value, for everything that is drawn.
        groups: By parameter, the data that each distribution is drawn for.
        fitted: The values that least squares has fitted, with their errors.
        variables: The random numbers of a draw: the normals, and then the uniforms. If there is a posterior, the last
            picks one of its draws.
        counts: The numbers of normal and of uniform variables.
        idle: The distributions that cover nothing.
        clashes: The problems between distributions and overrides.
    """

    def __init__(
        self, model: Model, distributions: list[Distribution], used: Mapping[str, Array] | None, with_fits: bool
    ) -> None:
        """Work out what varies. Of several distributions for one input, the last holds.

        Inputs that are not `used` are not drawn, and None stands for all. If `with_fits`, the errors of a calibration
        are drawn too.
        """
        grouper = Grouper(model, with_fits)
        by_parameter: dict[str, list[Distribution]] = {}
        for distribution in distributions:
            by_parameter.setdefault(distribution.target.parameter.name, []).append(distribution)
        arrays = {}
        for name, of_parameter in by_parameter.items():
            if (used is None or name in used) and len(model.arrays[name].labels.zone):
                arrays[name] = grouper.vary(model.arrays[name], of_parameter, None if used is None else used[name])
        self.groups = grouper.groups
        self.model = model.with_arrays({name: arrays[name] for name in self.groups})
        self.fitted = [_with_variables(fit, grouper) for fit in fitted_values(self.model)] if with_fits else []
        self._posterior = model.posterior if with_fits else None
        if self._posterior:
            grouper.variable_position((PICK.name,), Variable("posterior", _OF_POSTERIOR, 1.0))
        self.variables = grouper.variables
        self.idle = [distribution for distribution in distributions if id(distribution) not in grouper.applied]
        self.clashes = list(grouper.clashes)
        self._put_normals_first()
        self._link_to_posterior()

    def _put_normals_first(self) -> None:
        """Decide which variables are normals and which uniforms, count them, and renumber them in that order."""
        is_uniform = np.zeros(len(self.variables), dtype=bool)
        groups = [group for of_parameter in self.groups.values() for group in of_parameter]
        for group in groups:
            is_uniform[group.variables] |= group.shaped is None or not group.shaped.takes_normal
        # All of a group's variables must be of one kind, and shared variables pass that need on to other groups.
        while any(0 < is_uniform[group.variables].sum() < len(group.variables) for group in groups):
            for group in groups:
                is_uniform[group.variables] = is_uniform[group.variables].any()
        if self._posterior:
            is_uniform[-1] = True  # so the variable that picks the posterior's draw stays the last
        order = np.argsort(is_uniform, kind="stable")
        new_position = np.argsort(order)
        self.variables = [self.variables[position] for position in order]
        self.counts = int((~is_uniform).sum()), int(is_uniform.sum())
        for group in groups:
            group.variables = new_position[group.variables]
        self.fitted = [fit._replace(variables=new_position[fit.variables]) for fit in self.fitted]

    def _link_to_posterior(self) -> None:
        """Find the variables that the posterior has draws of, and make them one factor of a sensitivity study."""
        draws_by_name = self._posterior.variables if self._posterior else {}
        self._posterior_draws = {}  # by the variable's position
        for position, variable in enumerate(self.variables):
            if variable.name in draws_by_name:
                self._posterior_draws[position] = draws_by_name[variable.name]
                distribution = variable.distribution._replace(factor=PICK.name)
                self.variables[position] = variable._replace(distribution=distribution)

    def picks(self, variates: Variates) -> Array | None:
        """Return which of the posterior's draws each of these draws takes, or None if there is no posterior."""
        if not self._posterior:
            return None
        return np.asarray(np.minimum(variates.uniform[-1] * self._posterior.size, self._posterior.size - 1), np.intp)

    def conditioned(self, variates: Variates) -> Variates:
        """Return the random numbers with the posterior's own in place, for the variables that it has learnt about."""
        if not self._posterior_draws:
            return variates
        picks = self.picks(variates)
        normal, uniform = variates.normal.copy(), variates.uniform.copy()
        for position, draws in self._posterior_draws.items():
            assert draws is not None
            if position < len(normal):
                normal[position] = draws[picks]
            else:
                uniform[position - len(normal)] = ndtr(draws[picks])
        return Variates(normal, uniform)

    def arrays(self, variates: Variates, active: Array | None = None) -> dict[str, InputArray]:
        """Return the input arrays that some random numbers give, by parameter.

        `active` is a mask of the variables to draw, by default all. The others keep the web's values.
        """
        if active is None:
            active = np.ones(len(self.variables), dtype=bool)
        variates = self.conditioned(variates)
        arrays = {name: self._drawn_array(name, variates, active) for name in self.groups}
        for fit in self.fitted:
            if active[fit.variables].any():
                name = fit.distribution.target.parameter.name
                arrays[name] = fit.drawn(arrays.get(name, self.model.arrays[name]), variates)
        picks = self.picks(variates)
        if picks is not None and active[-1]:
            arrays |= picks_array(picks)
        return arrays

    def arrays_that_record_cut_offs(self) -> dict[str, InputArray]:
        """Return arrays that change no value, but with which a run fills in the `cut_off` of each formula's group."""
        arrays = {}
        for name, groups in self.groups.items():
            array = self.model.arrays[name]
            perturbations = []
            for group in groups:
                if group.shaped is None:
                    in_group = np.zeros(len(array.data), dtype=bool)
                    in_group[group.data] = True
                    perturbations.append(Perturbation(in_group, partial(_record_cut_off, group)))
            if perturbations:
                arrays[name] = replace(array, perturbations=tuple(perturbations))
        return arrays

    def centred(self) -> dict[str, InputArray]:
        """Return the arrays that have a distribution centred in absolute numbers, with its data at that centre."""
        arrays: dict[str, InputArray] = {}
        for name, groups in self.groups.items():
            for group in groups:
                distribution = group.distribution
                centre = distribution.centre
                if distribution.family == "uniform":
                    centre = (distribution.low + distribution.high) / 2
                if group.shaped and distribution.is_placed and not np.isnan(centre):
                    array = arrays.get(name, self.model.arrays[name])
                    times, plus = group.moves
                    arrays[name] = replace(array, values=array.values.copy())
                    arrays[name].values[group.data] = centre * times + plus
        return arrays

    def _drawn_array(self, parameter: str, variates: Variates, active: Array) -> InputArray:
        """Return one parameter's array, with draws for its typed values and perturbations for its formula's."""
        array = self.model.arrays[parameter]
        groups = self.groups[parameter]
        perturbations = []
        parts = [array.values[: groups[0].data.start]]  # the data that are not drawn; the groups' follow, end to end
        for group in groups:
            is_active = active[group.variables]
            part = array.values[group.data]
            if is_active.any() and group.shaped:
                drawn = self._drawn_values(group, variates)
                part = drawn if is_active.all() else np.where(is_active[:, None], drawn, part)
            elif is_active.any():
                is_perturbed = np.zeros(len(array.values), dtype=bool)
                is_perturbed[group.data] = is_active
                draw = partial(_draw_about_formula, group, self._random_numbers(group, variates))
                perturbations.append(Perturbation(is_perturbed, draw))
            parts.append(part)
        width = max(part.shape[1] for part in parts)
        values = np.concatenate([part if part.shape[1] == width else part.repeat(width, axis=1) for part in parts])
        return replace(array, values=values, perturbations=tuple(perturbations))

    def _drawn_values(self, group: Group, variates: Variates) -> Array:
        """Return the (datum, draw) values of a group of typed data. Means of samples are drawn by their surveys."""
        assert group.shaped
        numbers = self._random_numbers(group, variates)
        are_normal = self._takes_normals(group)
        drawn = group.shaped.of_normal(numbers) if are_normal else group.shaped.of_uniform(numbers)
        for survey in group.surveys:
            normals = numbers[survey.rows] if are_normal else ndtri(np.clip(numbers[survey.rows], 1e-12, 1 - 1e-12))
            drawn[survey.rows] = group.centres[survey.rows] * survey.multipliers(normals)
        return drawn

    def _takes_normals(self, group: Group) -> bool:
        """Return whether a group's variables are among the normals, which come first, and not the uniforms."""
        return bool(group.variables[0] < self.counts[0])

    def _random_numbers(self, group: Group, variates: Variates) -> Array:
        """Return the (datum, draw) random numbers of a group, which are either all normals or all uniforms."""
        if self._takes_normals(group):
            return np.asarray(variates.normal[group.variables])
        return np.asarray(variates.uniform[group.variables - self.counts[0]])


def _with_variables(fit: FittedValue, grouper: Grouper) -> FittedValue:
    """Give a fitted value a variable for each of its error's weights. All the values of one fit share these."""
    variable = Variable(fit.error.name, fit.distribution, 1.0, "fit")
    positions = [grouper.variable_position(("fit", fit.error.fit, i), variable) for i in range(len(fit.error.weights))]
    return fit._replace(variables=np.array(positions))


def _draw_about_formula(group: Group, uniform: Array, formula: Array, index: Array) -> Array:
    """Return draws about a formula's values, from a group's (datum, draw) uniforms.

    `index` has the datum of each (element, chemical) of `formula`.
    """
    positions, shaped = group.about_formula(formula, index)
    return shaped.of_uniform(uniform[positions][:, :, None])


def _record_cut_off(group: Group, formula: Array, index: Array) -> Array:
    """Raise each datum's `cut_off` to the largest share cut off about a formula's values, and return those unchanged.

    `index` has the datum of each (element, chemical) of `formula`.
    """
    positions, shaped = group.about_formula(formula, index)
    in_group = (positions + group.data.start == index)[:, :, None, None] & np.isfinite(formula)
    positions, cut_off = np.broadcast_arrays(positions, np.where(in_group, shaped.cut_off, 0.0).max(axis=(2, 3)))
    np.fmax.at(group.cut_off, positions.ravel(), cut_off.ravel())
    return formula
