"""Energy density, in kJ per gram of wet weight."""

from typing import NamedTuple

import numpy as np

from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array, Inputs, Number, Rule

DETRITUS_ENERGY = 41.0  # kJ per gram of organic carbon


class Density(NamedTuple):
    """intercept·W^exponent + slope·W, with a second line from `cutoff` on (Deslauriers et al. 2017)."""

    intercept: Array
    exponent: Array
    slope: Array
    cutoff: Array
    intercept_large: Array
    slope_large: Array

    def at(self, weight: Array) -> Array:
        small = self.intercept * weight**self.exponent + self.slope * weight
        large = self.intercept_large + self.slope_large * weight
        return np.asarray(np.where(weight >= self.cutoff, large, small))

    def weight_of(self, energy: Array, before: Array) -> Array:
        """The weight that holds `energy` in kJ. The line that `before` is on is tried first."""
        small = _root(energy, self.intercept, self.slope) ** (1 / (1 + self.exponent))
        large = _root(energy, self.intercept_large, self.slope_large)
        return np.where(np.where(before >= self.cutoff, large, small) >= self.cutoff, large, small)


def _root(energy: Array, intercept: Array, slope: Array) -> Array:
    return np.asarray(2 * energy / (intercept + np.sqrt(intercept**2 + 4 * slope * energy)))


def from_composition(x: Inputs, when: str = "") -> Array:
    return np.asarray(x["lipid_energy"] * x[f"lipid{when}"] + x["nonlipid_energy"] * x[f"nonlipid{when}"])


def terms(x: Inputs, when: str = "") -> Density:
    """Energy density at the start of the day, or with `when = "_next"` at its end."""
    return _terms(x, when, _factor(x))


def _terms(x: Inputs, when: str, factor: Number) -> Density:
    given = x[f"given_energy_density{when}"]
    formed = np.isnan(given) & ~x.chosen("energy_form", "composition")
    linear = formed & x.chosen("energy_form", "linear")
    cutoff = x.branch(linear, lambda x: x.optional("energy_break"), lambda x: np.nan)

    def where(condition: Array, name: str) -> Array:
        return x.branch(condition, lambda x: x[name], lambda x: 0.0)

    def intercept(x: Inputs) -> Array:
        return factor * x.branch(formed, lambda x: x["energy_intercept"], lambda x: from_composition(x, when))

    return Density(
        x.branch(np.isnan(given), intercept, lambda x: given),
        where(formed & ~linear, "energy_weight_exponent"),
        factor * where(linear, "energy_slope"),
        cutoff,
        factor * where(cutoff > 0, "energy_intercept_large"),
        factor * where(cutoff > 0, "energy_slope_large"),
    )


def _factor(x: Inputs) -> Array:
    """What the user multiplies an energy density by that is not given outright. The product must be in range."""

    def unscaled(x: Inputs) -> Array:
        return _at(x, _terms(x, "", 1.0), "table_weight")

    is_scaled = (x.worked_out("energy_density", lambda x: 1.0) != 1).any(axis=3, keepdims=True)
    return x.branch(is_scaled, lambda x: x.worked_out("energy_density", unscaled) / unscaled(x), lambda x: 1.0)


def _at(x: Inputs, density: Density, weight: str) -> Array:
    uses_weight = (density.exponent != 0) | (density.slope != 0) | (density.cutoff > 0)
    return x.branch(uses_weight, lambda x: density.at(x[weight]), lambda x: density.intercept)


def diet_energy(x: Inputs) -> Array:
    """Energy in a gram of the diet's organisms: each prey's own figure, or else from its composition."""
    unstated = x["lipid_energy"] * x["diet_unstated_lipid"] + x["nonlipid_energy"] * x["diet_unstated_nonlipid"]
    return np.asarray(x["diet_stated_energy"] + unstated)


def _stated(x: Inputs, then: Rule, otherwise: Rule) -> Array:
    stated = ~np.isnan(x["given_energy_density"]) | ~x.chosen("energy_form", "composition")
    return x.branch(stated, then, otherwise)


RULES: dict[str, Rule] = {
    "energy_density": lambda x: _at(x, terms(x), "weight"),
    "table_energy_density": lambda x: _at(x, terms(x), "table_weight"),
    "stated_energy": lambda x: _stated(x, lambda x: x["table_energy_density"], lambda x: 0.0),
    "unstated_lipid": lambda x: _stated(x, lambda x: 0.0, lambda x: _factor(x) * x["lipid"]),
    "unstated_nonlipid": lambda x: _stated(x, lambda x: 0.0, lambda x: _factor(x) * x["nonlipid"]),
}

PARAMETERS = (
    Parameter(
        "lipid_energy",
        "energy in lipid",
        "species",
        "kJ/g",
        "(0, inf)",
        default="35.5 kJ/g",
        source="EPA's LM Food Chain model",
        exact=True,
    ),
    Parameter(
        "nonlipid_energy",
        "energy in nonlipid matter",
        "species",
        "kJ/g",
        "(0, inf)",
        default="20.08 kJ/g",
        source="EPA's LM Food Chain model",
        exact=True,
    ),
    Parameter("energy_density", "energy per wet weight", "seasonal", "kJ/g", "(0, 45]", rule="by `energy_form`"),
)
PARAMETERS_BY_WEIGHT = (
    Parameter(
        "energy_form",
        "energy density comes from the body's make-up, or is α + β·W or α·W^β",
        "species",
        choices=("composition", "linear", "power"),
        default="composition",
        source="Deslauriers et al. 2017",
    ),
    Parameter("energy_intercept", "α", "species", "kJ/g", "(0, 45]"),
    Parameter(
        "energy_slope", "β of the linear form", "species", "kJ/g/g", "(-inf, inf)", default="0 kJ/g/g", exact=True
    ),
    Parameter("energy_weight_exponent", "β of the power form", "species", range="(-1, 2]", exact=True),
    Parameter("energy_break", "weight from which a second line applies", "species", "g", "(0, inf)", exact=True),
    Parameter("energy_intercept_large", "α of the second line", "species", "kJ/g", "(0, 45]"),
    Parameter(
        "energy_slope_large", "β of the second line", "species", "kJ/g/g", "(-inf, inf)", default="0 kJ/g/g", exact=True
    ),
)
