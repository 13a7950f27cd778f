"""What a zone offers: dissolved chemical, pore water, detritus and oxygen."""

import numpy as np

from foodweb.processes.inputs import Array, Inputs, Number, Rule

_ZERO_CELSIUS = 273.15  # K
_KOW_TEMPERATURE = 298.15  # K: the 25 °C that `log_kow` is given for
_GAS_CONSTANT = 0.0083145  # kJ/mol/K


def dissolved(total: Number, kow: Array, poc: Array, doc: Array) -> Array:
    """Calculate the freely dissolved part of a whole-water concentration, in the same unit (Arnot and Gobas 2004).

    `poc` and `doc` are the water's particulate and dissolved organic carbon, in kg/L.
    """
    return np.asarray(total / (1 + 0.35 * kow * poc + 0.08 * kow * doc))


def koc(log_kow: Array, intercept: Number, slope: Number) -> Array:
    """Calculate Koc, the organic carbon to water partition coefficient in L/kg, from a line of log Koc on log Kow."""
    return np.asarray(10 ** (intercept + slope * log_kow))


def oxygen_linear(temperature: Array) -> Array:
    """Calculate dissolved oxygen at saturation, in mg/L, as a line in temperature in °C (Arnot and Gobas 2004)."""
    return 14.04 - 0.24 * temperature


def oxygen_quadratic(temperature: Array) -> Array:
    """Calculate dissolved oxygen at saturation, in mg/L, as a quadratic in temperature in °C (Li et al. 2018)."""
    return np.asarray(14.45 - 0.413 * temperature + 0.00556 * temperature**2)


def oxygen_benson_krause(temperature: Array) -> Array:
    """Calculate fresh water's oxygen at saturation, in mg/L, from temperature in °C (Benson and Krause 1984)."""
    t = temperature + _ZERO_CELSIUS
    return np.asarray(np.exp(-139.34411 + 1.575701e5 / t - 6.642308e7 / t**2 + 1.2438e10 / t**3 - 8.621949e11 / t**4))


def log_kow_at(log_kow: Array, transfer_energy: Array, temperature: Array) -> Array:
    """Take log Kow from 25 °C to another temperature, in °C, by van 't Hoff's equation.

    `transfer_energy` is the internal energy of transfer from water to octanol, in kJ/mol.
    """
    inverse_temperature_change = 1 / (temperature + _ZERO_CELSIUS) - 1 / _KOW_TEMPERATURE
    return np.asarray(log_kow - transfer_energy / (np.log(10) * _GAS_CONSTANT) * inverse_temperature_change)


def salting_out(molar_volume: Array, salinity: Array) -> Array:
    """Calculate what salt adds to log Kow, by Setschenow's equation.

    `molar_volume` is the Le Bas volume in cm³/mol. `salinity` is in PSU, and 35 PSU is 0.5 mol/L of salt.
    """
    return np.asarray(0.0018 * molar_volume * 0.5 * salinity / 35)


def _fresh_log_kow(x: Inputs) -> Array:
    """Return log Kow in fresh water: at the zone's temperature if `kow_correction` is `site`, or else as given."""

    def at_zone_temperature(x: Inputs) -> Array:
        return log_kow_at(x["log_kow"], x["transfer_energy"], x["zone_temperature"])

    return x.branch(x.chosen("kow_correction", "site"), at_zone_temperature, lambda x: x["log_kow"])


def _site_log_kow(x: Inputs) -> Array:
    """Return log Kow at the zone's temperature and salinity if `kow_correction` is `site`, or else as given."""

    def at_zone_salinity(x: Inputs) -> Array:
        salinity = x.optional("salinity")
        fresh = x["fresh_log_kow"]
        is_salty = salinity[..., :1] > 0
        return x.branch(is_salty, lambda x: fresh + salting_out(x["molar_volume"], salinity), lambda x: fresh)

    return x.branch(x.chosen("kow_correction", "site"), at_zone_salinity, lambda x: x["log_kow"])


def _dissolved_share(x: Inputs) -> Array:
    """Calculate the freely dissolved share of the chemical in whole water (Arnot and Gobas 2004).

    It is 1 if the water has no organic carbon, or the chemical has no log Kow.
    """
    poc, doc = x["poc"], x["doc"]
    sorbs = x.branch((poc > 0) | (doc > 0), lambda x: ~np.isnan(x.optional("log_kow")), lambda x: False)
    return x.branch(sorbs, lambda x: dissolved(1.0, x["kow"], poc, doc), lambda x: 1.0)


def _follows_sediment(x: Inputs) -> Array:
    """Return where the water is worked out from the sediment: no water is given, but a `sediment_water_ratio` is."""
    lacks_water = np.isnan(x.optional("water")[..., :1]) & np.isnan(x.optional("water_total")[..., :1])
    return x.branch(lacks_water, lambda x: ~np.isnan(x.optional("sediment_water_ratio")[..., :1]), lambda x: False)


def _water(x: Inputs) -> Array:
    """Calculate the freely dissolved concentration in µg/L, from the sediment or else from whole water."""
    return x.branch(
        x["follows_sediment"],
        lambda x: x["sediment_per_oc"] / (_sediment_partition(x) * x["sediment_water_ratio"]),
        lambda x: x["water_total"] * x["dissolved_share"],
    )


def _sediment_partition(x: Inputs) -> Array:
    """Calculate the ratio at equilibrium of sediment, in ng/g OC, to pore water, in µg/L."""
    return np.asarray(x["koc"] * x["sediment_density"])


def _sediment_per_oc(x: Inputs) -> Array:
    """Return the sediment in ng/g OC: as measured or, if only pore water is given, in equilibrium with that."""
    only_pore_water = np.isnan(x.optional("sediment")) & ~np.isnan(x.optional("pore_water"))
    return x.branch(
        only_pore_water,
        lambda x: x.worked_out("sediment", lambda x: x.optional("pore_water") * _sediment_partition(x)),
        lambda x: x["measured_sediment"],
    )


def _oxygen(x: Inputs) -> Array:
    """Calculate dissolved oxygen in mg/L, as a share of the saturation that `oxygen_model` gives."""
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
    """Calculate Cw, in µg/L: the mix of dissolved water and pore water that an organism breathes."""
    share = x["pore_water_share"]
    return np.asarray(x.times(1 - share, "zone_water") + x.times(share, "zone_pore_water"))


RULES: dict[str, Rule] = {
    "fresh_log_kow": _fresh_log_kow,
    "site_log_kow": _site_log_kow,
    "kow": lambda x: 10 ** x["site_log_kow"],
    "koc_intercept": lambda x: np.log10(0.35),
    "koc": lambda x: koc(x["site_log_kow"], x["koc_intercept"], x["koc_slope"]),
    "follows_sediment": _follows_sediment,
    "dissolved_share": _dissolved_share,
    "water": _water,
    "pore_water": lambda x: x["measured_sediment"] / _sediment_partition(x),
    "sediment_per_oc": _sediment_per_oc,
    "particle_oc": lambda x: x["sediment_oc"],
    "oxygen": _oxygen,
    "breathed": _breathed,
}
