"""The ration that pays for respiration and the observed growth. Energy in kJ/g/d."""

import numpy as np

from foodweb.processes.declarations import Parameter, Physiology, Quantity
from foodweb.processes.inputs import Array, Inputs, Number, Rule
from foodweb.processes.physiology import energy, respiration


def li_metabolism(respired: Array, lipid_gain: Array, nonlipid_gain: Array, sda: Array, excreted: Array) -> Array:
    """Calculate metabolic energy M in kJ/g/d: respiration, with digestion and excretion (Li et al. 2018).

    The shares `sda` and `excreted` are charged on respiration, and on tissue that is gained or lost.
    """
    return np.asarray(respired + (sda + excreted) * (respired + np.abs(lipid_gain) + np.abs(nonlipid_gain)))


def assimilated_metabolism(respired: Array, growth: Array, sda: Array) -> Array:
    """Calculate metabolic energy M in kJ/g/d: respiration, with digestion (EPA's LM Food Chain model).

    Digestion costs the share `sda` of all assimilated energy. `growth` is the energy that is stored, in kJ/g/d.
    """
    return np.asarray((respired + sda * growth) / (1 - sda))


def _tissue_energy_gain(x: Inputs, tissue: str) -> Array:
    """Calculate the energy, in kJ/g/d, that is laid down as one `tissue`: `lipid` (G_L) or `nonlipid` (G_N)."""
    mass_gain = x.branch(
        x["follows_table"],
        lambda x: x[f"{tissue}_next"] * x["weight_next"] / x["weight"] - x[tissue],
        lambda x: x["growth"] * x[tissue],
    )
    return np.asarray(mass_gain * x[f"{tissue}_energy"])


def _stored(x: Inputs) -> Array:
    """Calculate G, the energy stored in kJ/g/d: from a growth table's tissues, or else from the growth rate."""
    return x.branch(
        x["follows_table"],
        lambda x: x["lipid_stored"] + x["nonlipid_stored"],
        lambda x: x["growth"] * x["energy_density"],
    )


def _metabolism_by_li(x: Inputs) -> Array:
    """Calculate metabolic energy M in kJ/g/d, with an excreted share that follows temperature (Li et al. 2018)."""
    temperature_factor = np.maximum(x["temperature"], 0) ** x["excretion_temperature_exponent"]
    excreted = x["excretion"] * np.exp(x["excretion_ration_slope"]) * temperature_factor
    lipid_stored = x.branch(x["follows_table"], lambda x: x["lipid_stored"], lambda x: 0.0)
    return li_metabolism(x["respired"], lipid_stored, x["stored"] - lipid_stored, x["sda"], excreted)


def _metabolism(x: Inputs) -> Array:
    """Calculate metabolic energy M in kJ/g/d, by the formula that `budget` chooses.

    Weight lost faster than respiration explains cannot make it negative.
    """
    rules: dict[str, Rule] = {
        "li": _metabolism_by_li,
        "assimilated": lambda x: assimilated_metabolism(x["respired"], x["stored"], x["sda"]),
    }
    return np.asarray(np.maximum(x.select("budget", rules), 0.0))


def _absorbed_energy(x: Inputs) -> Array:
    """Calculate the energy, in kJ, that is absorbed from a gram of the diet: from its organisms and its detritus."""

    def by_tissue(x: Inputs) -> Number:
        tissues = ("lipid", "nonlipid")
        return sum(x[f"{tissue}_energy"] * x[f"{tissue}_absorption"] * x[f"diet_{tissue}"] for tissue in tissues)

    organisms = x.branch(
        np.isnan(x.optional("energy_absorption")),
        by_tissue,
        lambda x: x["energy_absorption"] * energy.diet_energy(x),
    )
    detritus = x.branch(
        x["eats_detritus"],
        lambda x: energy.DETRITUS_ENERGY * x["detritus_absorption"] * x["diet_carbon"],
        lambda x: 0.0,
    )
    return np.asarray(organisms + detritus)


def _demand(x: Inputs) -> Array:
    """Calculate M + G, the energy that must be absorbed from food, in kJ/g/d."""
    return np.asarray(x["metabolic_energy"] + x["stored"])


def _ration(x: Inputs) -> Array:
    """Calculate the ration I, in g/g/d, that meets the energy demand. A negative demand gives 0, with a warning."""
    demand = _demand(x)
    absorbed = _absorbed_energy(x)
    x.doubtful(demand < 0, "loses weight faster than its respiration explains, so its ration is set to 0")
    x.impossible(absorbed <= 0, "gets no energy from its diet", "Check its prey's lipid and nonlipid")
    return np.asarray(np.maximum(demand, 0) / absorbed)


PHYSIOLOGY = Physiology(
    "Respiration and the bioenergetic physiology",
    rules={
        "lipid_stored": lambda x: _tissue_energy_gain(x, "lipid"),
        "nonlipid_stored": lambda x: _tissue_energy_gain(x, "nonlipid"),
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
