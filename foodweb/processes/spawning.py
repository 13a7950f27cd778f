"""Loss of chemical with eggs and milt."""

import numpy as np

from foodweb.processes.inputs import YEAR, Array, Inputs, Number


def spawning_rate(
    female_share: Number, gsi_female: Number, gsi_male: Number, ratio_female: Number, ratio_male: Number
) -> Array:
    """Calculate kS, the loss by spawning in 1/d, as a year's gonads spread over the year (Trudel 1999).

    `gsi` is gonad mass over body mass, and `ratio` is the gonads' concentration over the body's.
    """
    female = female_share * ratio_female * gsi_female
    return np.asarray((female + (1 - female_share) * ratio_male * gsi_male) / YEAR)


def spawning(x: Inputs) -> Array:
    """Return kS in 1/d from `maturity_age` on, and 0 before it or without it. With no age classes, all are mature."""
    maturity = x.optional("maturity_age")
    mature = ~np.isnan(maturity) & ~(x["age"] < maturity) & ~x["is_plant"]
    names = ("female_share", "gsi_female", "gsi_male", "gonad_ratio_female", "gonad_ratio_male")
    return x.branch(mature, lambda x: spawning_rate(*(x[name] for name in names)), lambda x: 0.0)
