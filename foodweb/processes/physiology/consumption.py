"""The Wisconsin model's daily energy budget (Deslauriers et al. 2017). Weights in g, energy in kJ/g/d."""

from typing import NamedTuple

import numpy as np

from foodweb.processes.declarations import Parameter, Quantity
from foodweb.processes.inputs import Array, Inputs, Rule
from foodweb.processes.physiology import energy
from foodweb.processes.physiology.respiration import dome, dome_shape


def rise(distance: Array, start: Array, length: Array) -> Array:
    """Calculate one limb of the plateau of consumption on temperature (Thornton and Lessem 1978).

    It is a logistic that is `start` at a `distance` of 0 and 0.98 at `length`, both in °C from the limb's outer end.
    """
    odds_ratio = np.exp(np.log(0.98 * (1 - start) / (0.02 * start)) / length * distance)
    return np.asarray(start * odds_ratio / (1 + start * (odds_ratio - 1)))


class Feeding(NamedTuple):
    """Intake and waste as functions of weight and of p, the share of maximum consumption."""

    scale: Array  # maximum consumption at 1 g
    exponent: Array
    egested: Array  # FA·T^FB
    egested_slope: Array
    faeces_offset: Array  # the correction for indigestible prey is offset + factor·φ
    faeces_factor: Array
    excreted: Array  # UA·T^UB
    excreted_slope: Array

    def maximum(self, weight: Array) -> Array:
        """Calculate maximum consumption, in g/g/d, at a weight in g."""
        return np.asarray(self.scale * weight**self.exponent)

    def faeces_share(self, p: Array) -> Array:
        """Calculate F/C, the share of eaten energy that is egested, at the feeding level `p`."""
        return np.asarray(self.faeces_offset + self.faeces_factor * self.egested * np.exp(self.egested_slope * p))

    def excretion_share(self, p: Array) -> Array:
        """Calculate U/(C − F), the share of assimilated energy that is excreted, at the feeding level `p`."""
        return np.asarray(self.excreted * np.exp(self.excreted_slope * p))


def terms(x: Inputs) -> Feeding:
    """Return intake and waste as functions of weight and p, at the temperature felt (Deslauriers et al. 2017).

    With `egestion_indigestible`, faeces are corrected for indigestible prey (Stewart et al. 1983).
    """
    is_corrected = x.chosen("egestion_indigestible", "true")
    faeces_factor = x.branch(is_corrected, lambda x: (1 - x["diet_indigestible"]) / 0.9, lambda x: 1.0)
    return Feeding(
        scale=x["consumption_scale"],
        exponent=x["consumption_weight_exponent"],
        egested=x["egestion"] * _temperature_power(x, "egestion_temperature_exponent"),
        egested_slope=x["egestion_ration_slope"],
        faeces_offset=x.branch(is_corrected, lambda x: x["diet_indigestible"] - 0.1 * faeces_factor, lambda x: 0.0),
        faeces_factor=faeces_factor,
        excreted=x["excretion"] * _temperature_power(x, "excretion_temperature_exponent"),
        excreted_slope=x["excretion_ration_slope"],
    )


def share_of_maximum(ration: Array, maximum: Array) -> Array:
    """Calculate p, a ration's share of maximum consumption. It is 0 where the fish does not feed."""
    return np.where(ration == 0, 0.0, ration / maximum)


def _temperature_power(x: Inputs, exponent_name: str) -> Array:
    """Raise the temperature, in °C and at least 0, to the power of the parameter `exponent_name`.

    This is the T^FB of faeces or the T^UB of excretion. A negative power is impossible at or below 0 °C.
    """
    temperature = x["temperature"]
    exponent = x[exponent_name]
    x.impossible(
        (temperature <= 0) & (exponent < 0),
        "is at or below 0 °C, where the Wisconsin waste equations have no value",
        "Raise the winter temperatures to 0.5 °C or more",
        "temperature",
    )
    return np.asarray(np.maximum(temperature, 0) ** exponent)


def _dome(x: Inputs) -> Array:
    """Calculate the factor of temperature on maximum consumption, in the dome form (Kitchell et al. 1977)."""
    optimum, limit = x["consumption_optimum"], x["consumption_limit"]
    message = "has its consumption_optimum at or above its consumption_limit"
    x.impossible(optimum >= limit, message, "Put the optimum below it", "consumption_optimum")
    return dome(x["temperature"], dome_shape(x["consumption_q10"], optimum, limit), optimum, limit)


def _plateau(x: Inputs) -> Array:
    """Calculate the factor of temperature on maximum consumption, in the plateau form (Thornton and Lessem 1978)."""
    temperature = x["temperature"]
    cold = x["consumption_cold"]
    limit = x["consumption_limit"]
    rising_span = x["consumption_optimum"] - cold
    falling_span = limit - x["consumption_optimum_end"]
    x.impossible(
        (rising_span <= 0) | (falling_span <= 0),
        "has its consumption temperatures out of order",
        "consumption_cold must be below consumption_optimum, and consumption_optimum_end below consumption_limit",
        "consumption_optimum",
    )
    rising_limb = rise(temperature - cold, x["consumption_cold_share"], rising_span)
    return np.asarray(rising_limb * rise(limit - temperature, x["consumption_warm_share"], falling_span))


def _cubic(x: Inputs) -> Array:
    """Calculate the factor of temperature on maximum consumption, as the exponential of a cubic in °C."""
    temperature = x["temperature"]
    higher_terms = (
        x["consumption_temperature_square"] * temperature**2 + x["consumption_temperature_cube"] * temperature**3
    )
    return np.asarray(np.exp(x["consumption_temperature_slope"] * temperature + higher_terms))


def _consumption_scale(x: Inputs) -> Array:
    """Calculate CA·f(T), the maximum consumption of a 1 g fish in g/g/d (Deslauriers et al. 2017)."""
    forms: dict[str, Rule] = {
        "exponential": lambda x: np.exp(x["consumption_temperature_slope"] * x["temperature"]),
        "dome": _dome,
        "plateau": _plateau,
        "cubic": _cubic,
    }
    return np.asarray(x["consumption_intercept"] * x.select("consumption", forms))


RULES: dict[str, Rule] = {
    "consumption_scale": _consumption_scale,
    "food_energy": lambda x: energy.diet_energy(x) + energy.DETRITUS_ENERGY * x["diet_carbon"],
    "feeding_level": lambda x: share_of_maximum(x["ration"], terms(x).maximum(x["weight"])),
    "faeces_share": lambda x: terms(x).faeces_share(x["feeding_level"]),
    "excretion_share": lambda x: terms(x).excretion_share(x["feeding_level"]),
}

QUANTITIES = (
    Quantity("consumption_scale", "g/g/d", "maximum consumption at 1 g"),
    Quantity("food_energy", "kJ/g", "the energy in a gram of the diet"),
    Quantity("feeding_level", "fraction", "the ration as a share of maximum consumption"),
    Quantity("faeces_share", "fraction", "F/C: egested energy over eaten"),
    Quantity("excretion_share", "fraction", "U/(C − F): excreted energy over assimilated"),
)
PARAMETERS = (
    Parameter(
        "consumption",
        "how maximum consumption depends on temperature (CEQ 1 to 4)",
        "species",
        choices=("exponential", "dome", "plateau", "cubic"),
        source="Deslauriers et al. 2017",
    ),
    Parameter("consumption_intercept", "CA: maximum consumption at 1 g", "species", "g/g/d", "(0, inf)", bare=True),
    Parameter(
        "consumption_weight_exponent", "CB: exponent of weight in g", "species", range="[-2, 2]", default=0, exact=True
    ),
    Parameter(
        "consumption_temperature_slope",
        "CQ of the exponential and cubic forms",
        "species",
        "1/degC",
        "[-1, 1]",
        exact=True,
        bare=True,
    ),
    Parameter(
        "consumption_temperature_square", "CK1 of the cubic form", "species", range="[-1, 1]", default=0, exact=True
    ),
    Parameter(
        "consumption_temperature_cube", "CK4 of the cubic form", "species", range="[-1, 1]", default=0, exact=True
    ),
    Parameter("consumption_q10", "CQ of the dome", "species", range="(1, 20]", exact=True),
    Parameter(
        "consumption_cold",
        "CQ of the plateau: where consumption is `consumption_cold_share`",
        "species",
        "degC",
        "[-2, 50]",
        exact=True,
    ),
    Parameter(
        "consumption_optimum",
        "CTO: the dome's top, or where the plateau begins",
        "species",
        "degC",
        "[-2, 50]",
        exact=True,
    ),
    Parameter(
        "consumption_optimum_end", "CTM of the plateau: where it ends", "species", "degC", "[-2, 50]", exact=True
    ),
    Parameter(
        "consumption_limit",
        "CTM of the dome, where feeding stops; CTL of the plateau, where it is `consumption_warm_share`",
        "species",
        "degC",
        "[-2, 60]",
        exact=True,
    ),
    Parameter("consumption_cold_share", "CK1 of the plateau", "species", "fraction", "(0, 1)", exact=True),
    Parameter("consumption_warm_share", "CK4 of the plateau", "species", "fraction", "(0, 1)", exact=True),
    Parameter("egestion", "FA: share of food energy lost in faeces", "species", "fraction", "[0, 1]"),
    Parameter(
        "egestion_temperature_exponent",
        "FB: its exponent of temperature",
        "species",
        range="[-2, 2]",
        default=0,
        exact=True,
    ),
    Parameter(
        "egestion_ration_slope", "FG: slope of its logarithm on p", "species", range="[-5, 5]", default=0, exact=True
    ),
    Parameter(
        "egestion_indigestible",
        "whether faeces are corrected for indigestible prey (EGEQ 3)",
        "species",
        choices=("false", "true"),
        default=False,
        source="Stewart et al. 1983",
    ),
    Parameter(
        "indigestible", "of a prey: the share that cannot be digested", "seasonal", "fraction", "[0, 1]", default=0
    ),
)
