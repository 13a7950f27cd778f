"""Chemicals that partition into lipid, such as PCBs (Arnot and Gobas 2004)."""

import numpy as np

from foodweb.processes.declarations import Chemistry, Parameter, Quantity
from foodweb.processes.inputs import Array, Inputs, Number
from foodweb.processes.rules import fillet


def gill_efficiency(kow: Array, constant: Number) -> Array:
    """E_W, the share of the chemical in ventilated water that crosses the gills."""
    return np.asarray(1 / (constant + 155 / kow))


def diet_efficiency(kow: Array, slope: Number = 3e-7, constant: Number = 2.0) -> Array:
    """E_D, the share of the chemical in food that crosses the gut."""
    return np.asarray(1 / (slope * kow + constant))


def plant_uptake(kow: Array) -> Array:
    """k1 of phytoplankton in L/kg/d: a water and an organic resistance in series."""
    return 1 / (6e-5 + 5.5 / kow)


def capacity(kow: Array, octanol: Array, water: Array) -> Array:
    """The partition coefficient to water, in L/kg, of a body or of what a gram of food leaves in the gut.

    `octanol` is its lipid and nonlipid matter as the volume of octanol that would sorb as much.
    """
    total = np.multiply(kow, octanol, out=np.empty(np.broadcast_shapes(kow.shape, octanol.shape, water.shape)))
    return np.add(total, water, out=total)


def _sorbing(x: Inputs) -> Array:
    sorption = x.branch(x["is_plant"], lambda x: x["plant_sorption"], lambda x: x["nonlipid_sorption"])
    return np.asarray(sorption * x["nonlipid"])


def _body(x: Inputs, kow: str = "kow") -> Array:
    """K_body."""
    return capacity(x[kow], x["lipid"] / x["lipid_density"] + x["sorbing"], x["moisture"])


def _gut_octanol(x: Inputs) -> Array:
    """The organic part of Σ p·U, the sorbing capacity that a gram of the diet leaves in the gut."""
    plants = x["diet_plant_nonlipid"]
    nonlipid = x["nonlipid_sorption"] * (x["diet_nonlipid"] - plants) + x["plant_gut_sorption"] * plants
    lipid = (1 - x["lipid_absorption"]) / x["lipid_density"] * x["diet_lipid"]
    detritus = x.branch(x["eats_detritus"], _detritus, lambda x: 0.0)
    return np.asarray(lipid + (1 - x["nonlipid_absorption"]) * nonlipid + detritus)


def _gut_water(x: Inputs) -> Array:
    return np.asarray((1 - x["moisture_absorption"]) * x["diet_moisture"])


def _detritus(x: Inputs) -> Array:
    return np.asarray((1 - x["detritus_absorption"]) * x["detritus_gut_sorption"] * x["diet_carbon"])


def _li_faeces(x: Inputs) -> Array:
    """Li et al. (2018) size the faeces as though no water were absorbed."""
    absorbed = x["lipid_absorption"] * x["diet_lipid"] + x["nonlipid_absorption"] * x["diet_nonlipid"]
    left = 1 - absorbed - x["detritus_absorption"] * x["diet_carbon"]
    return np.asarray(left / (left - x["moisture_absorption"] * x["diet_moisture"]))


def _ke(x: Inputs) -> Number:
    """kE = faecal_loss·kD·Σ p·U / K_body."""
    egests = x["eats"] & (x["faecal_loss"] != 0)
    if not egests.any():
        return 0.0
    octanol = x.branch(egests, lambda x: x["faeces_factor"] * _gut_octanol(x), lambda x: 0.0)
    water = x.branch(egests, lambda x: x["faeces_factor"] * _gut_water(x), lambda x: 0.0)
    body = x.branch(x.chosen("kow_correction", "site"), lambda x: _body(x, "gut_kow"), lambda x: x["k_body"])
    return np.asarray(capacity(x["gut_kow"], octanol, water) * x["kd"] / body)


def _fillet_ratio(x: Inputs) -> Array:
    """At equal fugacity: K_body with the fillet's lipid, the same nonlipid and the rest water, over the body's."""

    def ratio(x: Inputs) -> Array:
        lipid = x["fillet_lipid"]
        water = np.maximum(1 - lipid - x["nonlipid"], 0)
        return np.asarray(capacity(x["kow"], lipid / x["lipid_density"] + x["sorbing"], water) / x["k_body"])

    return x.branch(np.isnan(x.optional("fillet_lipid")[..., :1]), lambda x: np.nan, ratio)


def uptake(x: Inputs, partition: str) -> Array:
    """k1: through an animal's gills, or into a plant by the partition coefficient of this name."""
    return x.branch(
        x["is_plant"], lambda x: plant_uptake(x[partition]), lambda x: x["gill_efficiency"] * x["ventilation"]
    )


CHEMISTRY = Chemistry(
    "Hydrophobic chemicals",
    rules={
        "gill_efficiency": lambda x: gill_efficiency(x["kow"], x["gill_constant"]),
        "diet_efficiency": lambda x: diet_efficiency(
            x["gut_kow"], x["diet_efficiency_slope"], x["diet_efficiency_constant"]
        ),
        "gut_kow": lambda x: 10 ** x["fresh_log_kow"],
        "detritus_gut_sorption": lambda x: x["koc"] / x["kow"],
        "sorbing": _sorbing,
        "k_body": _body,
        "k1": lambda x: uptake(x, "kow"),
        "k2": lambda x: x["k1"] / x["k_body"],
        "faeces_factor": lambda x: (
            x["faecal_loss"] * x.select("faeces", {"arnot_gobas": lambda x: 1.0, "li": _li_faeces})
        ),
        "ke": _ke,
        "fillet_ratio": lambda x: fillet(x, _fillet_ratio),
        "normaliser": lambda x: x["lipid"] + x["sorbing"],
        "store": lambda x: x["normaliser"],
    },
    basis="ng/g lipid equivalent",
    follows_kow=True,
    quantities=(
        Quantity("sorbing", "fraction", "nonlipid matter, as the share of lipid that would sorb as much"),
        Quantity("gut_kow", "L/kg", "Kow in the gut, where there is no salt: 10^`fresh_log_kow`"),
        Quantity("k_body", "L/kg", "K_body: the body to water partition coefficient"),
        Quantity("faeces_factor", "", "`faecal_loss`, times Li's correction where `faeces` asks for it"),
    ),
    parameters=(
        Parameter(
            "log_kow",
            "log10 of the octanol to water partition coefficient; of an acid, that of its neutral form",
            "chemical",
            range="[-5, 14]",
            source="the chemical library",
            mend="This is a logarithm: for a Kow of 1e6 write 6",
            exact=True,
        ),
        Parameter(
            "transfer_energy",
            "internal energy of transfer from water to octanol, for `kow_correction`",
            "chemical",
            "kJ/mol",
            "[-200, 200]",
            source="for a PCB congener or a pesticide, the chemical library",
            exact=True,
        ),
        Parameter(
            "molar_volume",
            "Le Bas molar volume, for `kow_correction` in salt water",
            "chemical",
            "cm3/mol",
            "(0, 5000]",
            source="for a PCB congener or a pesticide, the chemical library",
            exact=True,
        ),
        Parameter(
            "koc",
            "organic carbon to water partition coefficient",
            "chemical",
            "L/kg",
            "(0, inf)",
            rule="10^(`koc_intercept` + `koc_slope`·log Kow); none for a PFAS",
            usual=(10, 1e14),
            mend="This is no logarithm: for a log Koc of 2.57 write 372 L/kg",
            exact=True,
        ),
        Parameter(
            "koc_intercept",
            "intercept of log Koc on log Kow",
            "chemical",
            range="[-10, 10]",
            source="Arnot and Gobas 2004",
            rule="log10(0.35)",
            exact=True,
        ),
        Parameter(
            "koc_slope",
            "slope of log Koc on log Kow",
            "chemical",
            range="[0, 3]",
            default=1,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "gill_efficiency",
            "E_W: share of the chemical in breathed water that crosses the gills",
            "pair",
            "fraction",
            "[0, 1]",
            source="Arnot and Gobas 2004",
            rule="1/(`gill_constant` + 155/Kow); for a PFAS, the chemical library",
            spread_formula=True,
        ),
        Parameter(
            "gill_constant",
            "the constant of E_W",
            "pair",
            range="[1, 1000]",
            default=1.85,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "diet_efficiency_slope",
            "the slope of 1/E_D on Kow",
            "pair",
            range="[0, 1]",
            default=3e-7,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "diet_efficiency_constant",
            "the constant of 1/E_D",
            "pair",
            range="[1, 1000]",
            default=2,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "lipid_density",
            "density of lipid",
            "pair",
            "kg/L",
            "(0, 2]",
            default=1,
            source="Arnot and Gobas 2004",
            exact=True,
            bare=True,
        ),
        Parameter(
            "nonlipid_sorption",
            "sorbing capacity of an animal's nonlipid matter, relative to octanol",
            "pair",
            range="[0, inf)",
            default=0.035,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "plant_sorption",
            "the same for a plant's",
            "pair",
            range="[0, inf)",
            default=0.35,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "plant_gut_sorption",
            "the same for plant matter in the gut",
            "pair",
            range="[0, inf)",
            default=0.35,
            source="Arnot and Gobas 2004",
            exact=True,
        ),
        Parameter(
            "detritus_gut_sorption",
            "the same for detrital carbon in the gut; `koc` means Koc/Kow",
            "pair",
            range="[0, inf)",
            default=0.35,
            source="Arnot and Gobas 2004",
            word="koc",
            exact=True,
        ),
        Parameter(
            "faeces", "how the mass of faeces is reckoned", "pair", choices=("arnot_gobas", "li"), default="arnot_gobas"
        ),
        Parameter("faecal_loss", "a multiplier on kE", "pair", range="[0, inf)", default=1, exact=True),
    ),
)
