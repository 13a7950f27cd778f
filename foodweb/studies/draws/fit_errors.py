"""The errors that a calibration left on a web's values, as random multipliers that keep their correlations."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from foodweb.processes.inputs import Array
from foodweb.studies.draws.quantiles import shape
from foodweb.studies.draws.sampling import Variates
from foodweb.web.format.datum import FitError
from foodweb.web.model.arrays import InputArray, Perturbation
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.model import Model


class FittedValue(NamedTuple):
    error: FitError
    distribution: Distribution  # whose median is the estimate
    data: Array  # a mask over its array's
    variables: Array  # the normals that its fit shares

    def quantiles(self, variates: Variates) -> Array:
        weights = np.array(self.error.weights)
        return np.asarray(ndtr(weights @ variates.normal[self.variables] / np.linalg.norm(weights)))

    def drawn(self, array: InputArray, variates: Variates) -> InputArray:
        """On top of whatever else was drawn for the array."""
        one, uniform, formula = self.distribution, self.quantiles(variates), np.isnan(array.values[:, 0])
        values = np.broadcast_to(array.values, (len(array.values), len(uniform))).copy()
        values[self.data & ~formula] = _about(one, uniform, values[self.data & ~formula])
        perturbation = (
            [Perturbation(self.data & formula, partial(_about, one, uniform))] if (self.data & formula).any() else []
        )
        return replace(array, values=values, perturbations=(*array.perturbations, *perturbation))

    def lost(self, array: InputArray) -> float:
        """The largest share that is cut off, of the values that are typed."""
        return float(shape(self.distribution, array.values[self.data], self.distribution.sd).lost.max())


def _about(one: Distribution, uniform: Array, values: Array, index: Array | None = None) -> Array:
    return shape(one, values, one.sd).of_uniform(uniform)


def fitted_values(model: Model) -> list[FittedValue]:
    """Those that are still in force."""
    found = []
    for one in model.overrides:
        array, error = model.arrays[one.target.parameter.name], one.datum.error
        data = np.array([datum.error == error for datum in array.data]) if error else np.zeros(0, dtype=bool)
        if error and data[array.index].any():
            sd, factor = (
                math.hypot(*error.weights),
                f"fit of {error.name}" if len(error.weights) == 1 else "calibration",
            )
            own = Distribution(one.target, "normal", sd=sd, factor=factor, place=one.datum.place)
            if error.of_factor or array.parameter.limits[0] == 0:  # fitted as a logarithm
                mean = math.exp(sd**2 / 2)
                own = own._replace(family="lognormal", relative=True, centre=mean, sd=mean * math.expm1(sd**2) ** 0.5)
            found.append(FittedValue(error, own, data, np.zeros(0, dtype=np.intp)))
    return found
