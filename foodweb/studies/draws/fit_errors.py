"""The errors that a calibration left on a web's values, as random multipliers that keep their correlations."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from foodweb.processes.inputs import Array
from foodweb.studies.draws.quantiles import shape_about
from foodweb.studies.draws.sampling import Variates
from foodweb.web.format.datum import FitError
from foodweb.web.model.arrays import InputArray, Perturbation
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import Override


class FittedValue(NamedTuple):
    """A value or a factor that least squares has fitted, with the error that draws give it."""

    error: FitError
    distribution: Distribution  # its median is the estimate
    data: Array  # a mask of the data that it covers, over those of its parameter's array
    variables: Array  # the positions of the standard normals that all the estimates of its fit share

    def quantiles(self, variates: Variates) -> Array:
        """Return the quantile of the estimate's error in each draw, from the normals that its fit shares."""
        weights = np.array(self.error.weights)
        return np.asarray(ndtr(weights @ variates.normal[self.variables] / np.linalg.norm(weights)))

    def drawn(self, array: InputArray, variates: Variates) -> InputArray:
        """Return the array with the fit's error drawn on top of whatever else was drawn for it."""
        quantiles = self.quantiles(variates)
        from_formula = np.isnan(array.values[:, 0])
        typed = self.data & ~from_formula
        values = np.broadcast_to(array.values, (len(array.values), len(quantiles))).copy()
        values[typed] = _draw_about(self.distribution, quantiles, values[typed])
        perturbations = array.perturbations
        if (self.data & from_formula).any():
            draw = partial(_draw_about, self.distribution, quantiles)
            perturbations = (*perturbations, Perturbation(self.data & from_formula, draw))
        return replace(array, values=values, perturbations=perturbations)

    def cut_off(self, array: InputArray) -> float:
        """Return the largest share of the error's distribution that the parameter's range cuts off, for any value."""
        return float(shape_about(self.distribution, array.values[self.data], self.distribution.sd).cut_off.max())


def _draw_about(distribution: Distribution, quantiles: Array, values: Array, index: Array | None = None) -> Array:
    """Return the given quantiles of a distribution about some values.

    `index` is not used. It is there because a `Perturbation` passes it.
    """
    return shape_about(distribution, values, distribution.sd).of_uniform(quantiles)


def fitted_values(model: Model) -> list[FittedValue]:
    """Return the overrides that carry a fit's error, without those that later overrides have wholly replaced.

    Their `variables` are left empty, for a `Variation` to fill in.
    """
    fitted = []
    for override in model.overrides:
        if error := override.datum.error:
            array = model.arrays[override.target.parameter.name]
            has_error = np.array([datum.error == error for datum in array.data])
            if has_error[array.index].any():
                distribution = _error_distribution(override, error)
                fitted.append(FittedValue(error, distribution, has_error, np.zeros(0, dtype=np.intp)))
    return fitted


def _error_distribution(override: Override, error: FitError) -> Distribution:
    """Return the distribution of a fitted value: a normal, or a lognormal if it was fitted as a logarithm."""
    sd = math.hypot(*error.weights)
    factor = f"fit of {error.name}" if len(error.weights) == 1 else "calibration"
    normal = Distribution(override.target, "normal", sd=sd, factor=factor, place=override.datum.place)
    if error.of_factor or override.target.parameter.limits[0] == 0:
        mean = math.exp(sd**2 / 2)  # of a multiplier whose median is 1
        return normal._replace(family="lognormal", relative=True, centre=mean, sd=mean * math.expm1(sd**2) ** 0.5)
    return normal
