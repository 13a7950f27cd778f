"""What birds, mammals and people take in, and what they may. Weights are in kg, and doses in mg/kg/d."""

import numpy as np

from foodweb.processes.inputs import Array, Number

MONTH = 30.4375  # days
NOAEC_OVER_NOAEL = 20  # a laboratory rat eats a twentieth of its weight a day (KABAM)


def dry_food(weight: Array, is_bird: Array) -> Array:
    """Calculate the dry food that a bird or mammal eats, in kg/kg/d, from its weight in kg (KABAM's G1 and G2)."""
    return np.where(is_bird, 0.0582 * weight**-0.349, 0.0687 * weight**-0.178)


def drinking(weight: Array, is_bird: Array) -> Array:
    """Calculate the water that a bird or mammal drinks, in L/kg/d, from its weight in kg (KABAM's G4 and G5)."""
    return np.where(is_bird, 0.059 * weight**-0.33, 0.099 * weight**-0.10)


def scale_dose(dose: Array, weight: Array, tested_weight: Array, scaling: Array) -> Array:
    """Scale a toxic dose from the animal that was tested to one of another weight (KABAM's G8 and G9).

    The dose keeps its unit, and the two weights share one. A `scaling` of 1 needs no tested weight.
    """
    return np.where(scaling == 1, dose, dose * (weight / tested_weight) ** (scaling - 1))


def allowed_for_cancer(target_risk: Array, slope_factor: Array, exposed_share: Array) -> Array:
    """Calculate the dose, in mg/kg/d, that gives a person the target lifetime risk of cancer.

    `slope_factor` is the risk per mg/kg/d, and `exposed_share` the share of a lifetime in which the dose is taken.
    """
    return np.asarray(target_risk / (slope_factor * exposed_share))


def screening_level(allowed: Array, weight: Array, intake: Array, kept: Array) -> Array:
    """Calculate the concentration in fillet, in ng/g, that gives a person the allowed dose.

    `allowed` is in mg/kg/d, `weight` in kg and `intake` in g of fish a day. `kept` is the share of that concentration
    that reaches the person, after cooking and after any fish from elsewhere.
    """
    return np.asarray(1e6 * allowed * weight / (intake * kept))


def meals_a_month(allowed: Array, weight: Array, fillet: Number, cooking: Array, meal_size: Array) -> Array:
    """Calculate how many meals of fish a month give a person the allowed dose.

    `allowed` is in mg/kg/d, `weight` in kg, `fillet` in ng/g and `meal_size` in g. `cooking` is the share of the
    chemical that is kept in cooking.
    """
    return np.asarray(MONTH * 1e6 * allowed * weight / (cooking * fillet * meal_size))
