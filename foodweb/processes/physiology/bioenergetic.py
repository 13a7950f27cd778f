"""The ration that pays for respiration and the observed growth. Energy in kJ/g/d."""

import numpy as np

from foodweb.processes.declarations import Parameter, Physiology, Quantity
from foodweb.processes.inputs import Array, Inputs, Rule
from foodweb.processes.physiology import energy, respiration


def li_metabolism(respired: Array, lipid_gain: Array, nonlipid_gain: Array, sda: Array, excreted: Array) -> Array:
    """Respiration with digestion and excretion, which are charged on tissue lost too (Li et al. 2018)."""
    return np.asarray(respired + (sda + excreted) * (respired + np.abs(lipid_gain) + np.abs(nonlipid_gain)))


def assimilated_metabolism(respired: Array, growth: Array, sda: Array) -> Array:
    """Respiration with digestion as a share of assimilated energy (EPA's LM Food Chain model)."""
    return np.asarray((respired + sda * growth) / (1 - sda))


def _gain(x: Inputs, tissue: str) -> Array:
    """The energy laid down in a day as lipid or nonlipid matter."""
    mass = x.branch(
        x["follows_table"],
        lambda x: x[f"{tissue}_next"] * x["weight_next"] / x["weight"] - x[tissue],
        lambda x: x["growth"] * x[tissue],
    )
    return np.asarray(mass * x[f"{tissue}_energy"])


def _stored(x: Inputs) -> Array:
    """G."""
    return x.branch(
        x["follows_table"],
        lambda x: x["lipid_stored"] + x["nonlipid_stored"],
        lambda x: x["growth"] * x["energy_density"],
    )


def _li(x: Inputs) -> Array:
    warmth = np.maximum(x["temperature"], 0) ** x["excretion_temperature_exponent"]
    excreted = x["excretion"] * np.exp(x["excretion_ration_slope"]) * warmth
    lipid = x.branch(x["follows_table"], lambda x: x["lipid_stored"], lambda x: 0.0)
    return li_metabolism(x["respired"], lipid, x["stored"] - lipid, x["sda"], excreted)


def _metabolism(x: Inputs) -> Array:
    """M. Weight lost faster than respiration explains cannot make it negative."""
    rules: dict[str, Rule] = {
        "li": _li,
        "assimilated": lambda x: assimilated_metabolism(x["respired"], x["stored"], x["sda"]),
    }
    return np.asarray(np.maximum(x.select("budget", rules), 0.0))


def _absorbed(x: Inputs) -> Array:
    """The energy absorbed from a gram of the diet."""
    organisms = x.branch(
        np.isnan(x.optional("energy_absorption")),
        lambda x: sum(x[f"{t}_energy"] * x[f"{t}_absorption"] * x[f"diet_{t}"] for t in ("lipid", "nonlipid")),
        lambda x: x["energy_absorption"] * energy.diet_energy(x),
    )
    detritus = x.branch(
        x["eats_detritus"],
        lambda x: energy.DETRITUS_ENERGY * x["detritus_absorption"] * x["diet_carbon"],
        lambda x: 0.0,
    )
    return np.asarray(organisms + detritus)


def _demand(x: Inputs) -> Array:
    return np.asarray(x["metabolic_energy"] + x["stored"])


def _ration(x: Inputs) -> Array:
    demand, absorbed = _demand(x), _absorbed(x)
    x.doubtful(demand < 0, "loses weight faster than its respiration explains, so its ration is set to 0")
    x.impossible(absorbed <= 0, "gets no energy from its diet", "Check its prey's lipid and nonlipid")
    return np.asarray(np.maximum(demand, 0) / absorbed)


PHYSIOLOGY = Physiology(
    "Respiration and the bioenergetic physiology",
    rules={
        "lipid_stored": lambda x: _gain(x, "lipid"),
        "nonlipid_stored": lambda x: _gain(x, "nonlipid"),
        "stored": _stored,
        "metabolic_energy": _metabolism,
        "demand": _demand,
        "ration": _ration,
    },
    quantities=(
        Quantity("lipid_stored", "kJ/g/d", "G_L: energy laid down as lipid"),
        Quantity("nonlipid_stored", "kJ/g/d", "G_N: energy laid down as nonlipid matter"),
        Quantity("stored", "kJ/g/d", "G: energy laid down in all"),
    ),
    parameters=(
        *respiration.PARAMETERS,
        Parameter(
            "budget",
            "how digestion and excretion add to respiration",
            "species",
            choices=("assimilated", "li"),
            default="assimilated",
            source="EPA's LM Food Chain model",
        ),
        respiration.OXYCALORIFIC,
        *energy.PARAMETERS,
        Parameter(
            "energy_absorption",
            "share of dietary energy absorbed",
            "species",
            "fraction",
            "(0, 1]",
            rule="from the lipid and nonlipid absorptions",
        ),
        respiration.OXYGEN_EFFICIENCY,
    ),
)
