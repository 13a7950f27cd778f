"""What each table and column means, for the workbook's guide sheet and its header notes."""

from collections.abc import Iterable, Iterator

from foodweb.catalogue.parsing import KINDS
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS
from foodweb.io.names import split_header
from foodweb.processes.declarations import Parameter
from foodweb.web.format.schema import BESIDE_MEANS, ROLES, SAMPLES, TABLES

# The headers that a saved workbook offers for the optional tables that its web does not use.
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

# The headers of the main tables, for a web that has no species yet.
OF_AN_EMPTY_WEB = {
    "zones": ("zone", "temperature [degC]", "sediment_oc [%]", "note"),
    "species": ("species", "library", "weight [g]", "lipid [%]", "note"),
    "diet": ("predator", "prey", "share [%]", "note"),
    "chemicals": ("chemical", "kind", "note"),
    "exposure": ("zone", "chemical", "sediment [ng/g dw]", "water [ng/L]", "note"),
}

_MANY_PARAMETERS = 15  # the guide sheet does not list a table's parameters if it takes this many or more

# The meanings of columns, by `table.column` where the name alone does not tell.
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
    """Return a parameter's meaning, followed by its choices, or the `unit` given, or else an example of a unit."""
    text = parameter.meaning.replace("`", "")
    if parameter.choices:
        return f"{text} ({' or '.join(parameter.choices)})"
    if unit:
        return f"{text} (in {unit})"
    example = "% or a fraction" if parameter.unit == "fraction" else parameter.shown_unit
    return f"{text} (such as in {example})" if example else text


def meaning(table: str, column: str, unit: str = "") -> str:
    """Return the words that explain a table's column and its `unit`, or "" if the column is unknown."""
    text = _COLUMNS.get(f"{table}.{column}") or _COLUMNS.get(column)
    if column.endswith("_sd"):
        text = f"standard deviation of {column.removesuffix('_sd')}, for uncertainty runs"
    elif column in BESIDE_MEANS and column.endswith(SAMPLES):
        text = "the samples behind the mean, as NAME=VALUE; NAME=VALUE. Means that share samples are drawn together"
    elif column in BESIDE_MEANS:
        text = "the share of the mean that stands for non-detects"
    if text:
        return f"{text} (in {unit})" if unit else text
    parameter = TABLES[table].values.get(column) or PARAMETERS.get(column)
    return describe(parameter, unit) if parameter else ""


def header_notes(table: str, headers: Iterable[str]) -> dict[str, str]:
    """Return a note for each known header of a table: its meaning, and the unit that a bare number is read in."""
    if table not in TABLES:
        return {}
    columns = {header: split_header(header) for header in headers}
    header_units = dict(columns.values())
    notes = {}
    for header, (name, header_unit) in columns.items():
        unit = header_unit or header_units.get(name.removesuffix("_sd")) or _implied_unit(name)
        if note := meaning(table, name, "fractions of 1" if unit == "fraction" else unit):
            notes[header] = note
    return notes


def _implied_unit(column: str) -> str:
    """Return the unit of a parameter's column whose header gives none, or "" if none is implied."""
    parameter = PARAMETERS.get(column)
    if parameter and (parameter.bare or parameter.unit == "fraction"):
        return parameter.unit
    return ""


def headers(table: str) -> Iterator[str]:
    """Yield a header for every column that a table may have, with a unit that suits it; then those of the SDs."""
    if schema := TABLES.get(table):
        units = {name: _bracketed_unit(parameter) for name, parameter in schema.values.items()}
        varying = [name for name in schema.columns if name in schema.values and schema.values[name].can_vary]
        yield from (name + units.get(name, "") for name in schema.columns)
        yield from (f"{name}_sd{units[name].replace('degC', 'delta_degC')}" for name in varying)


def _bracketed_unit(parameter: Parameter) -> str:
    """Return the unit that follows a parameter's name in a header, such as ` [g]`, or "" if it needs none."""
    unit = "%" if parameter.unit == "fraction" else parameter.shown_unit
    return "" if unit in ("", "day of year") else f" [{unit}]"


def sheet_rows() -> list[tuple[str, str, str]]:
    """Return the rows of a workbook's guide sheet, which explain every table, column and parameter."""
    rows = [
        ("sheet", "column", "meaning"),
        ("any", "", "Put units in the header, as in weight [kg]. A sheet with no rows is not used."),
        ("web", "", "settings: title, preset, solver, parameters.NAME and scenarios.SCENARIO.NAME"),
    ]
    for table, schema in TABLES.items():
        rows.append((table, "", schema.meaning.upper()))
        if len(schema.values) < _MANY_PARAMETERS:
            rows += [(table, column, meaning(table, column)) for column in schema.columns]
        else:
            rows += [
                (table, column, meaning(table, column)) for column in schema.columns if column not in schema.values
            ]
            rows.append((table, "…", "and any parameter below that applies"))
    return rows + [("parameters", name, describe(parameter)) for name, parameter in PARAMETERS.items()]
