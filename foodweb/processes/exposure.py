"""What a zone offers: dissolved chemical, pore water, detritus and oxygen."""

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Number, Rule


def dissolved(total: Array, kow: Array, poc: Array, doc: Array) -> Array:
    """The freely dissolved part of a whole-water concentration; carbon in kg/L (Arnot and Gobas 2004)."""
    return np.asarray(total / (1 + 0.35 * kow * poc + 0.08 * kow * doc))


def koc(log_kow: Array, intercept: Number, slope: Number) -> Array:
    """The organic carbon to water partition coefficient in L/kg, from a log-log line."""
    return np.asarray(10 ** (intercept + slope * log_kow))


def oxygen_linear(temperature: Array) -> Array:
    """Oxygen at saturation in mg/L (Arnot and Gobas 2004)."""
    return 14.04 - 0.24 * temperature


def oxygen_quadratic(temperature: Array) -> Array:
    """Oxygen at saturation in mg/L (Li et al. 2018)."""
    return np.asarray(14.45 - 0.413 * temperature + 0.00556 * temperature**2)


def oxygen_benson_krause(temperature: Array) -> Array:
    """Oxygen at saturation in fresh water, in mg/L (Benson and Krause 1984)."""
    t = temperature + 273.15
    return np.asarray(np.exp(-139.34411 + 1.575701e5 / t - 6.642308e7 / t**2 + 1.2438e10 / t**3 - 8.621949e11 / t**4))


def _water(x: Inputs) -> Array:
    poc, doc = x["poc"], x["doc"]
    sorbs = x.branch((poc > 0) | (doc > 0), lambda x: ~np.isnan(x.optional("log_kow")), lambda x: False)
    return x.branch(sorbs, lambda x: dissolved(x["water_total"], x["kow"], poc, doc), lambda x: x["water_total"])


def _partition(x: Inputs) -> Array:
    """Sediment in ng/g OC over pore water in µg/L."""
    return np.asarray(x["koc"] * x["sediment_density"])


def _sediment(x: Inputs) -> Array:
    """In ng/g OC: as measured, or the equilibrium run backwards from pore water."""
    backwards = np.isnan(x.optional("sediment")) & ~np.isnan(x.optional("pore_water"))
    return x.branch(
        backwards,
        lambda x: x.worked_out("sediment", lambda x: x.optional("pore_water") * _partition(x)),
        lambda x: x["measured_sediment"],
    )


def _oxygen(x: Inputs) -> Array:
    saturated = x.select(
        "oxygen_model",
        {
            "linear": lambda x: oxygen_linear(x["temperature"]),
            "quadratic": lambda x: oxygen_quadratic(x["temperature"]),
            "benson_krause": lambda x: oxygen_benson_krause(x["temperature"]),
        },
    )
    return np.asarray(x["oxygen_saturation"] * saturated)


def _breathed(x: Inputs) -> Array:
    """Cw in µg/L."""
    share = x["pore_water_share"]
    return np.asarray(x.times(1 - share, "zone_water") + x.times(share, "zone_pore_water"))


RULES: dict[str, Rule] = {
    "kow": lambda x: 10 ** x["log_kow"],
    "koc_intercept": lambda x: np.log10(0.35),
    "koc": lambda x: koc(x["log_kow"], x["koc_intercept"], x["koc_slope"]),
    "water": _water,
    "pore_water": lambda x: x["measured_sediment"] / _partition(x),
    "sediment_per_oc": _sediment,
    "particle_oc": lambda x: x["sediment_oc"],
    "oxygen": _oxygen,
    "breathed": _breathed,
}
