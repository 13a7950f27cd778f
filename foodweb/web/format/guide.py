"""What each table and column means, for the workbook's guide sheet and its header notes."""

from collections.abc import Iterable, Iterator

from foodweb.catalogue.parsing import KINDS
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS
from foodweb.io.names import split_header
from foodweb.processes.declarations import Parameter
from foodweb.web.format.schema import BESIDE_MEANS, ROLES, SAMPLES, TABLES

STARTERS = {
    "movement": ("species", "home", "zone", "share [%]"),
    "growth": ("species", "zone", "age", "weight [g]", "lipid [%]", "nonlipid [%]"),
    "temperature": ("zone", "day", "temperature [degC]"),
    "concentrations": ("species", "chemical", "role", "zone", "age", "concentration [ng/g ww]"),
    "rates": ("species", "chemical", "metabolism [1/d]"),
    "receptors": ("receptor", "kind", "library", "weight [kg]", "intake [g/d]"),
    "toxicity": ("chemical", "receptor", "endpoint", "value", "tested_weight [g]", "library", "coverage [%]", "source"),
    "uncertainty": ("parameter", "species", "zone", "chemical", "distribution", "relative", "sd", "min", "max"),
}

OF_AN_EMPTY_WEB = {
    "zones": ("zone", "temperature [degC]", "sediment_oc [%]", "note"),
    "species": ("species", "library", "weight [g]", "lipid [%]", "note"),
    "diet": ("predator", "prey", "share [%]", "note"),
    "chemicals": ("chemical", "kind", "note"),
    "exposure": ("zone", "chemical", "sediment [ng/g dw]", "water [ng/L]", "note"),
}

_COLUMNS = {
    "species": "the species' name; case, spaces and hyphens do not matter",
    "zone": "the zone's name; where it is optional, empty means every zone",
    "chemical": "the chemical's name; one that `foodweb list chemicals` knows finds its own values",
    "species.kind": f"one of {', '.join(KINDS)}; a food has a measured concentration",
    "chemicals.kind": f"one of {', '.join(CHEMISTRIES)}; by default hydrophobic",
    "library": "an entry of the species library, which fills in what this row leaves empty",
    "energetics": "a library entry whose energy budget this species borrows, which is marked as assumed",
    "receptors.receptor": "a bird, mammal or person; it is a predator in the diet table",
    "receptors.kind": "mammal, bird or person",
    "receptors.library": "an entry of `foodweb list receptors`, such as angler or large_mink",
    "receptor": "a receptor, or mammal, bird or person; empty means all that it suits",
    "toxicity.chemical": "a chemical, a group, a pattern such as PCB*, total, or TEQ",
    "toxicity.library": "an entry of `foodweb list toxicity`, which gives a person's values",
    "endpoint": "ld50, lc50, noael or noaec for wildlife; reference_dose or slope_factor for people; or tissue",
    "value": "the toxicity value, with its unit",
    "unit": "the value's unit, if its cell has none",
    "tissue": "of an observation: whole (the default) or fillet",
    "predator": "the species or receptor that eats",
    "prey": "a species, or the built-in foods sediment and particles",
    "predator_age": "3, 3-7 or 12+; empty means every age",
    "prey_age": "3, 3-7 or 12+; the share is split evenly among them",
    "age": "years since birth, unless the header names another unit",
    "day": "a calendar day from 1 to 365, or a date",
    "growth.day": "days since the birthday, from 1 (the default) to 366",
    "year": "for --year and `foodweb simulate`; empty means every year",
    "stretch": "animals with a home_range stay within the zones of one stretch; a dam or a weir ends one",
    "exposure.zone": "the zone's name; it may be left out if there is only one",
    "movement.age": "3, 3-7 or 12+; empty means every age",
    "home": "the zone where the animal is counted",
    "movement.zone": "a zone where it spends time",
    "diet.share": "share of the diet by wet mass; a predator's shares sum to 100%",
    "movement.share": "share of the year; the shares from one home sum to 100%",
    "scenario": "rows that replace the others under this scenario",
    "group": "a name that stands for all the rows that carry it",
    "role": f"one of {', '.join(ROLES)}",
    "concentrations.year": "of an observation: it is set against that year's exposure",
    "moment": "of an observation: the year's mean (the default), start or end",
    "concentration": "in tissue, per wet weight unless the unit says dw or lipid; an observed one may be like <0.5",
    "detected": "of an observation: false if it is a non-detect, whose concentration is then its limit",
    "concentrations.lipid": "of an observation: the sample's own lipid share of wet weight",
    "concentrations.moisture": "of an observation: the sample's own water share of wet weight",
    "concentrations.weight": "of an observation: the animal's own body weight, or the mean of a composite's",
    "sample": "of an observation: a name that the rows of one analysis share",
    "concentrations.n": "of an observation: how many animals or samples it is the mean of",
    "parameter": "what varies: a parameter's name, diet or movement",
    "set": "the set of distributions that this row is in; empty means every set",
    "distribution": "lognormal, normal, uniform, triangular, or none",
    "relative": "true if the numbers are multiples of the web's own value",
    "mean": "of a lognormal or normal; by default the web's own value",
    "sd": "its standard deviation: with relative = true like 25%, and otherwise with its unit",
    "min": "the lower end",
    "mode": "of a triangle; by default the web's own value, or its formula's",
    "max": "the upper end",
    "independent": "what has draws of its own: any of species, zone, age and chemical; or none, or all",
    "factor": "the name that a sensitivity study groups this row under",
    "draw": "rows with the same name here share their random numbers",
    "note": "free text; write 'assumed' where a value is a guess, and the report will list it",
    "source": "free text: where the value comes from",
}


def describe(parameter: Parameter, unit: str = "") -> str:
    """With the `unit` of a header, or else an example of one."""
    example = "% or a fraction" if parameter.unit == "fraction" else parameter.shown_unit
    how = " or ".join(parameter.choices) or (f"in {unit}" if unit else example and f"such as in {example}")
    return parameter.meaning.replace("`", "") + (f" ({how})" if how else "")


def meaning(table: str, column: str, unit: str = "") -> str:
    known = _COLUMNS.get(f"{table}.{column}") or _COLUMNS.get(column)
    if column.endswith("_sd"):
        known = f"standard deviation of {column[:-3]}, for uncertainty runs"
    elif column in BESIDE_MEANS and column.endswith(SAMPLES):
        known = "the samples behind the mean, as NAME=VALUE; NAME=VALUE. Means that share samples are drawn together"
    elif column in BESIDE_MEANS:
        known = "the share of the mean that stands for non-detects"
    if known:
        return known + f" (in {unit})" * bool(unit)
    parameter = TABLES[table].values.get(column) or PARAMETERS.get(column)
    return describe(parameter, unit) if parameter else ""


def header_notes(table: str, headers: Iterable[str]) -> dict[str, str]:
    """Each note gives the unit that a bare number under its header is read in."""
    columns = {header: split_header(header) for header in headers if table in TABLES}
    units, notes = dict(columns.values()), {}
    for header, (name, unit) in columns.items():
        bare = name in PARAMETERS and (PARAMETERS[name].bare or PARAMETERS[name].unit == "fraction")
        unit = unit or units.get(name.removesuffix("_sd")) or (PARAMETERS[name].unit if bare else "")
        notes[header] = meaning(table, name, "fractions of 1" if unit == "fraction" else unit)
    return {header: note for header, note in notes.items() if note}


def headers(table: str) -> Iterator[str]:
    """Every column that a table may have, each with a unit that suits it; and then their SDs."""
    if schema := TABLES.get(table):
        units = {name: _bracketed_unit(parameter) for name, parameter in schema.values.items()}
        varying = [name for name in schema.columns if name in schema.values and schema.values[name].can_vary]
        yield from (name + units.get(name, "") for name in schema.columns)
        yield from (f"{name}_sd{units[name].replace('degC', 'delta_degC')}" for name in varying)


def _bracketed_unit(parameter: Parameter) -> str:
    unit = "%" if parameter.unit == "fraction" else parameter.shown_unit
    return "" if unit in ("", "day of year") else f" [{unit}]"


def rows() -> list[tuple[str, str, str]]:
    found = [
        ("sheet", "column", "meaning"),
        ("any", "", "Put units in the header, as in weight [kg]. A sheet with no rows is not used."),
        ("web", "", "settings: title, preset, solver, parameters.NAME and scenarios.SCENARIO.NAME"),
    ]
    for name, schema in TABLES.items():
        found.append((name, "", schema.meaning.upper()))
        own = [c for c in schema.columns if c not in schema.values or len(schema.values) < 15]
        found += [(name, column, meaning(name, column)) for column in own]
        if len(schema.values) >= 15:
            found.append((name, "…", "and any parameter below that applies"))
    return found + [("parameters", name, describe(parameter)) for name, parameter in PARAMETERS.items()]
