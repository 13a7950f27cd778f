"""Energy density, in kJ per gram of wet weight."""

from typing import NamedTuple

import numpy as np

from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array, Inputs, Number, Rule

DETRITUS_ENERGY = 41.0  # kJ per gram of organic carbon


class Density(NamedTuple):
    """Energy density in kJ/g, as a function of weight W in g (Deslauriers et al. 2017).

    It is intercept·W^exponent + slope·W, and from the weight `cutoff` on it is intercept_large + slope_large·W.
    """

    intercept: Array
    exponent: Array
    slope: Array
    cutoff: Array
    intercept_large: Array
    slope_large: Array

    def at(self, weight: Array) -> Array:
        """Calculate the energy density, in kJ/g, at a weight in g."""
        small = self.intercept * weight**self.exponent + self.slope * weight
        large = self.intercept_large + self.slope_large * weight
        return np.asarray(np.where(weight >= self.cutoff, large, small))

    def weight_of(self, energy: Array, before: Array) -> Array:
        """Calculate the weight, in g, of a body that holds `energy` in kJ.

        The line that the earlier weight `before` is on is tried first.
        """
        small = _quadratic_root(energy, self.intercept, self.slope) ** (1 / (1 + self.exponent))
        large = _quadratic_root(energy, self.intercept_large, self.slope_large)
        is_large = np.where(before >= self.cutoff, large, small) >= self.cutoff
        return np.where(is_large, large, small)


def _quadratic_root(energy: Array, intercept: Array, slope: Array) -> Array:
    """Solve slope·W² + intercept·W = energy for W, in a form that also holds for a slope of 0."""
    return np.asarray(2 * energy / (intercept + np.sqrt(intercept**2 + 4 * slope * energy)))


def from_composition(x: Inputs, when: str = "") -> Array:
    """Calculate energy density in kJ/g from lipid and nonlipid: at the day's start, or its end if `when` is `_next`."""
    return np.asarray(x["lipid_energy"] * x[f"lipid{when}"] + x["nonlipid_energy"] * x[f"nonlipid{when}"])


def terms(x: Inputs, when: str = "") -> Density:
    """Return energy density as a function of weight, at the day's start or, if `when` is `_next`, at its end."""
    return _scaled_terms(x, when, _user_factor(x))


def _scaled_terms(x: Inputs, when: str, factor: Number) -> Density:
    """Return energy density as a function of weight: as given, or else `factor` times that of its `energy_form`.

    `when` is empty for the start of the day, and `_next` for its end.
    """
    given = x[f"given_energy_density{when}"]
    follows_weight = np.isnan(given) & ~x.chosen("energy_form", "composition")
    is_linear = follows_weight & x.chosen("energy_form", "linear")
    cutoff = x.branch(is_linear, lambda x: x.optional("energy_break"), lambda x: np.nan)

    def read_where(condition: Array, name: str) -> Array:
        """Return a parameter where the condition holds, and 0 elsewhere."""
        return x.branch(condition, lambda x: x[name], lambda x: 0.0)

    def intercept(x: Inputs) -> Array:
        return factor * x.branch(follows_weight, lambda x: x["energy_intercept"], lambda x: from_composition(x, when))

    return Density(
        x.branch(np.isnan(given), intercept, lambda x: given),
        read_where(follows_weight & ~is_linear, "energy_weight_exponent"),
        factor * read_where(is_linear, "energy_slope"),
        cutoff,
        factor * read_where(cutoff > 0, "energy_intercept_large"),
        factor * read_where(cutoff > 0, "energy_slope_large"),
    )


def _user_factor(x: Inputs) -> Array:
    """Return the user's factor on an energy density that is not given outright, or 1 if there is none.

    The scaled density must be in the parameter's range.
    """

    def unscaled(x: Inputs) -> Array:
        return _density_at(x, _scaled_terms(x, "", 1.0), "table_weight")

    is_scaled = (x.worked_out("energy_density", lambda x: 1.0) != 1).any(axis=3, keepdims=True)
    return x.branch(is_scaled, lambda x: x.worked_out("energy_density", unscaled) / unscaled(x), lambda x: 1.0)


def _density_at(x: Inputs, density: Density, weight_name: str) -> Array:
    """Evaluate `density`, in kJ/g, at the weight named `weight_name`, which is asked for only where it matters."""
    uses_weight = (density.exponent != 0) | (density.slope != 0) | (density.cutoff > 0)
    return x.branch(uses_weight, lambda x: density.at(x[weight_name]), lambda x: density.intercept)


def diet_energy(x: Inputs) -> Array:
    """Calculate the energy, in kJ, of the organisms in a gram of the diet, by each prey's own figure or composition."""
    unstated = x["lipid_energy"] * x["diet_unstated_lipid"] + x["nonlipid_energy"] * x["diet_unstated_nonlipid"]
    return np.asarray(x["diet_stated_energy"] + unstated)


def _branch_on_stated(x: Inputs, then: Rule, otherwise: Rule) -> Array:
    """Apply `then` where energy density is given or follows weight, and `otherwise` where it comes from composition."""
    stated = ~np.isnan(x["given_energy_density"]) | ~x.chosen("energy_form", "composition")
    return x.branch(stated, then, otherwise)


RULES: dict[str, Rule] = {
    "energy_density": lambda x: _density_at(x, terms(x), "weight"),
    "table_energy_density": lambda x: _density_at(x, terms(x), "table_weight"),
    "stated_energy": lambda x: _branch_on_stated(x, lambda x: x["table_energy_density"], lambda x: 0.0),
    "unstated_lipid": lambda x: _branch_on_stated(x, lambda x: 0.0, lambda x: _user_factor(x) * x["lipid"]),
    "unstated_nonlipid": lambda x: _branch_on_stated(x, lambda x: 0.0, lambda x: _user_factor(x) * x["nonlipid"]),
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
