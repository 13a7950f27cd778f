"""Loss of chemical with eggs and milt."""

import numpy as np

from foodweb.processes.inputs import YEAR, Array, Inputs, Number


def spawning_rate(
    female_share: Number, gsi_female: Number, gsi_male: Number, ratio_female: Number, ratio_male: Number
) -> Array:
    """kS in 1/d: a year's gonads, spread over the year (Trudel 1999).

    `gsi` is gonad mass over body mass, and `ratio` is the gonads' concentration over the body's.
    """
    female = female_share * ratio_female * gsi_female
    return np.asarray((female + (1 - female_share) * ratio_male * gsi_male) / YEAR)


def spawning(x: Inputs) -> Array:
    """kS from `maturity_age` on. A species with no age classes counts as adult."""
    maturity = x.optional("maturity_age")
    mature = ~np.isnan(maturity) & ~(x["age"] < maturity) & ~x["is_plant"]
    names = ("female_share", "gsi_female", "gsi_male", "gonad_ratio_female", "gonad_ratio_male")
    return x.branch(mature, lambda x: spawning_rate(*(x[name] for name in names)), lambda x: 0.0)
