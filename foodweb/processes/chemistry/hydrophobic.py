"""Chemicals that partition into lipid, such as PCBs (Arnot and Gobas 2004)."""

import numpy as np

from foodweb.processes.declarations import Chemistry, Parameter, Quantity
from foodweb.processes.inputs import Array, Inputs, Number
from foodweb.processes.rules import fillet


def gill_efficiency(kow: Array, constant: Number) -> Array:
    """Calculate E_W, the share of the chemical in ventilated water that crosses the gills (Arnot and Gobas 2004)."""
    return np.asarray(1 / (constant + 155 / kow))


def diet_efficiency(kow: Array, slope: Number = 3e-7, constant: Number = 2.0) -> Array:
    """Calculate E_D, the share of the chemical in food that crosses the gut (Arnot and Gobas 2004)."""
    return np.asarray(1 / (slope * kow + constant))


def plant_uptake(kow: Array) -> Array:
    """Calculate a plant's k1 in L/kg/d, from a water and an organic resistance in series (Arnot and Gobas 2004)."""
    return 1 / (6e-5 + 5.5 / kow)


def capacity(kow: Array, octanol: Array, water: Array) -> Array:
    """Calculate the partition coefficient to water, in L/kg, of a body or of what a gram of food leaves in the gut.

    This is Kow·octanol + water (Arnot and Gobas 2004). `octanol` is the lipid and nonlipid matter, as the volume of
    octanol that would sorb as much, and `water` is the share that is water.
    """
    total = np.multiply(kow, octanol, out=np.empty(np.broadcast_shapes(kow.shape, octanol.shape, water.shape)))
    return np.add(total, water, out=total)


def _sorbing(x: Inputs) -> Array:
    """Calculate a body's nonlipid matter as the share of lipid that would sorb as much."""
    sorption = x.branch(x["is_plant"], lambda x: x["plant_sorption"], lambda x: x["nonlipid_sorption"])
    return np.asarray(sorption * x["nonlipid"])


def _k_body(x: Inputs, kow_name: str = "kow") -> Array:
    """Calculate K_body, the body to water partition coefficient in L/kg (Arnot and Gobas 2004).

    `kow_name` is the quantity to take as Kow: `kow` in the water, or `gut_kow` in the gut.
    """
    return capacity(x[kow_name], x["lipid"] / x["lipid_density"] + x["sorbing"], x["moisture"])


def _gut_octanol(x: Inputs) -> Array:
    """Calculate the organic matter that a gram of the diet leaves in the gut, as octanol that would sorb as much.

    Times Kow, this is the organic part of Σ p·U (Arnot and Gobas 2004).
    """
    plant_nonlipid = x["diet_plant_nonlipid"]
    nonlipid = x["nonlipid_sorption"] * (x["diet_nonlipid"] - plant_nonlipid) + x["plant_gut_sorption"] * plant_nonlipid
    lipid = (1 - x["lipid_absorption"]) / x["lipid_density"] * x["diet_lipid"]
    detritus = x.branch(x["eats_detritus"], _gut_detritus, lambda x: 0.0)
    return np.asarray(lipid + (1 - x["nonlipid_absorption"]) * nonlipid + detritus)


def _gut_water(x: Inputs) -> Array:
    """Calculate the water, in g, that a gram of the diet leaves in the gut."""
    return np.asarray((1 - x["moisture_absorption"]) * x["diet_moisture"])


def _gut_detritus(x: Inputs) -> Array:
    """Calculate the detrital carbon that a gram of the diet leaves in the gut, as octanol that would sorb as much."""
    return np.asarray((1 - x["detritus_absorption"]) * x["detritus_gut_sorption"] * x["diet_carbon"])


def _li_faeces_correction(x: Inputs) -> Array:
    """Calculate the factor on kE that sizes the faeces as though no water were absorbed (Li et al. 2018).

    It is (1 − absorbed solids) / (all that is not absorbed).
    """
    absorbed_tissue = x["lipid_absorption"] * x["diet_lipid"] + x["nonlipid_absorption"] * x["diet_nonlipid"]
    without_absorbed_solids = 1 - absorbed_tissue - x["detritus_absorption"] * x["diet_carbon"]
    return np.asarray(
        without_absorbed_solids / (without_absorbed_solids - x["moisture_absorption"] * x["diet_moisture"])
    )


def _ke(x: Inputs) -> Number:
    """Calculate kE, the loss in faeces in 1/d, as faecal_loss·kD·Σ p·U / K_body (Arnot and Gobas 2004).

    Σ p·U is the sorbing capacity that a gram of the diet leaves in the gut. Both it and K_body use the gut's Kow.
    """
    egests = x["eats"] & (x["faecal_loss"] != 0)
    if not egests.any():
        return 0.0
    octanol = x.branch(egests, lambda x: x["faeces_factor"] * _gut_octanol(x), lambda x: 0.0)
    water = x.branch(egests, lambda x: x["faeces_factor"] * _gut_water(x), lambda x: 0.0)
    k_body = x.branch(x.chosen("kow_correction", "site"), lambda x: _k_body(x, "gut_kow"), lambda x: x["k_body"])
    return np.asarray(capacity(x["gut_kow"], octanol, water) * x["kd"] / k_body)


def _fillet_ratio(x: Inputs) -> Array:
    """Calculate the fillet's concentration over the whole body's, at equal fugacity. With no `fillet_lipid` it is NaN.

    It is K_body with the fillet's lipid, the same nonlipid and the rest water, over the body's own K_body.
    """

    def ratio(x: Inputs) -> Array:
        lipid = x["fillet_lipid"]
        water = np.maximum(1 - lipid - x["nonlipid"], 0)
        return np.asarray(capacity(x["kow"], lipid / x["lipid_density"] + x["sorbing"], water) / x["k_body"])

    return x.branch(np.isnan(x.optional("fillet_lipid")[..., :1]), lambda x: np.nan, ratio)


def uptake(x: Inputs, partition: str) -> Array:
    """Calculate k1, the uptake from water in L/kg/d (Arnot and Gobas 2004).

    An animal's is E_W·V, through its gills. A plant's follows the partition coefficient that `partition` names.
    """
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
        "k_body": _k_body,
        "k1": lambda x: uptake(x, "kow"),
        "k2": lambda x: x["k1"] / x["k_body"],
        "faeces_factor": lambda x: (
            x["faecal_loss"] * x.select("faeces", {"arnot_gobas": lambda x: 1.0, "li": _li_faeces_correction})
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
