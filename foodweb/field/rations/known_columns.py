"""The columns and settings that `ration` knows, and how each is read."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from foodweb.catalogue.parsing import AGE, parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import Amount, read_amount_unit
from foodweb.field.measurements.flags import NOT_DETECTED
from foodweb.field.rations.tracer import COEFFICIENTS
from foodweb.io.names import key, listing, nearest, split_header
from foodweb.io.numbers import split_quantity
from foodweb.io.units import effective_unit, means_no_unit, split_basis
from foodweb.processes.declarations import Parameter

SITES = ("site", "zone", "lake")
KEYS = (*SITES, "population", "species")
MERCURY = ("hg", "mercury", "mehg", "methylmercury", "thg")

_WISCONSIN_NAME = re.compile(
    r"(?:respiration|swim|consumption|egestion|excretion|energy)(?!_absorption)(?:_\w+)?"
    r"|sda|oxycalorific|lethal_temperature|indigestible"
)
WISCONSIN = tuple(name for name in PARAMETERS if _WISCONSIN_NAME.fullmatch(name))
_ONLY_FOR_RATIONS = (
    Parameter("gsi", "gonad mass over body mass, of either sex", "table", unit="fraction", range="[0, 1]"),
    Parameter("fillet_ratio", "the tracer in a fillet over that in the whole body", "table", range="(0, inf)"),
    Parameter("food_energy", "energy density of the diet", "table", unit="kJ/g", range="(0, 45]"),
    Parameter("gonad_energy_ratio", "gonads' energy density over the body's", "table", range="[0, 10]", default=1.2),
)
_SHARED_WITH_WEBS = (*COEFFICIENTS, "maturity_age", "temperature", "preferred_temperature", "start_day", *WISCONSIN)
SETTINGS = {name: PARAMETERS[name] for name in _SHARED_WITH_WEBS} | {
    parameter.name: parameter for parameter in _ONLY_FOR_RATIONS
}

_BODY = ("weight", "weight_end", "tracer", "tracer_end")
_WITH_ERRORS = (*_BODY, "tracer_diet", "temperature", "gsi", *COEFFICIENTS)
_MATURE = dict.fromkeys(("yes", "y", "true", "1", "mature", "adult"), 1.0)
_MATURE |= dict.fromkeys(("no", "n", "false", "0", "immature", "juvenile"), 0.0)
_SEXES = {"f": "female", "female": "female", "females": "female", "m": "male", "male": "male", "males": "male"}
_SEXES |= dict.fromkeys(("", "all", "both", "mixed", "unknown", "u", "immature", "i", "juvenile", "j"), "")


class Layout(NamedTuple):
    """Where a table keeps each input. Columns are given by their positions.

    `keys` are the columns that name populations. `values` are the columns of numbers, under their standard names: those
    that the code uses whatever the tracer is called, such as `tracer_diet_sd` for `hg_diet_sd`.
    """

    tracer: str
    keys: dict[str, int]
    values: dict[str, int]
    sex: int | None
    library: int | None

    @property
    def paired(self) -> bool:
        """Whether a row holds the end of its interval as well as the start."""
        return "weight_end" in self.values or "tracer_end" in self.values

    def shown(self, name: str) -> str:
        """Return a standard name as the user knows it, such as `hg_diet` for `tracer_diet`."""
        return name.replace("tracer", self.tracer)


def standard_names(tracer: str) -> dict[str, str]:
    """Map each input's name as it may be typed, such as `diet_hg`, to the code's, such as `tracer_diet`."""
    names = {name: name for name in ("age", "age_end", "mature", "weight", "weight_end", *SETTINGS)}
    names |= {"age_start": "age", "weight_start": "weight", "maturity": "mature", f"diet_{tracer}": "tracer_diet"}
    names |= {tracer: "tracer", f"{tracer}_start": "tracer"}
    names |= {f"{tracer}_{part}": f"tracer_{part}" for part in ("end", "diet")}
    for typed, standard in list(names.items()):
        if standard in _WITH_ERRORS:
            names[f"{typed}_sd"] = names[f"{typed}_se"] = f"{standard}_sd"
    return names


def tracers_present(measurements: Measurements) -> list[str]:
    """Return the tracers that have a column for the fish and another for the diet.

    If there are none, return the columns that are named as mercury, or just `concentration`.
    """
    stems = dict.fromkeys(name.removesuffix("_start") for name in measurements.names if name)
    with_diet = [stem for stem in stems if {f"{stem}_diet", f"diet_{stem}"} & set(measurements.names)]
    return with_diet or [stem for stem in stems if stem in (*MERCURY, "concentration")]


def find_layout(measurements: Measurements, tracer: str, by: Sequence[str]) -> Layout:
    """Find the column of each input. With no `tracer` named, take the one that the table has, or else `hg`."""
    problems, table = measurements.problems, measurements.table
    present = tracers_present(measurements)
    if not tracer and len(present) > 1:
        problems.add(f"there are several tracers: {listing(present)}", "Choose one with --tracer", table.place())
    tracer = split_header(tracer)[0]
    if not tracer:
        tracer = present[0] if present else "hg"
    keys = _population_columns(measurements, tracer, by)
    layout = Layout(tracer, keys, values={}, sex=measurements.find("sex"), library=measurements.find("library"))
    known = standard_names(tracer)
    for column, typed in enumerate(measurements.names):
        if typed not in known:
            continue
        name = known[typed]
        measurements.use(column, "value" if name == "tracer" else layout.shown(name))
        if name in layout.values:
            problems.add(f"there are two {layout.shown(name)} columns", "Keep one", table.place(None, column))
        else:
            layout.values[name] = column
    return layout


def _population_columns(measurements: Measurements, tracer: str, by: Sequence[str]) -> dict[str, int]:
    """Return the usual columns that name populations and those of `--by`, in the table's order, without sex."""
    columns = {name: column for name in KEYS if (column := measurements.find(name)) is not None}
    for name in by:
        with measurements.problems.at():
            column = measurements.named(name, "--by")
            if measurements.names[column] in (*standard_names(tracer), "library"):
                raise refuse("this column is an input, and cannot name populations", "Leave it out of --by")
            columns[measurements.names[column]] = column
    columns.pop("sex", None)
    return {name: columns[name] for name in sorted(columns, key=columns.__getitem__)}


def check_unused_columns(measurements: Measurements, layout: Layout) -> None:
    """Warn of each column that has no use, and refuse one whose name looks like a misspelt input."""
    inputs = standard_names(layout.tracer)
    text_columns = (*KEYS, *layout.keys, "sex", "library", "note", "source")
    of_any_tracer = {name for tracer in tracers_present(measurements) for name in standard_names(tracer)}
    for column, name in enumerate(measurements.names):
        if measurements.role(column) or not name or name in text_columns or name in of_any_tracer:
            continue
        place = measurements.table.place(None, column)
        if name.endswith(("_sd", "_se")) and name[:-3] in inputs:
            warn(Problem(f"{name[:-3]} is not varied, so this column is not used", place=place))
        elif close := nearest(name, (*inputs, *text_columns), 0.8):
            mend = f"Did you mean '{close}'? Free text belongs in 'note' or 'source'"
            measurements.problems.add("unknown column", mend, place)
        else:
            warn(Problem("unknown column, which is not used", "If it names populations, give it to --by", place))


class ValueReader:
    """Reads inputs from text. `amount` is what the first concentration's unit counts; the rest must agree."""

    amount: Amount | None = None

    def read(self, name: str, text: str, unit: str, decimal: str, dates: str = "") -> float:
        """Return the number that `text` gives for the input with this standard name, in the input's declared unit.

        `unit` is the header's, for text that has none. Maturity is 1 or 0, and `none` for a preferred temperature or
        an age of maturity is infinity.
        """
        base = name.removesuffix("_sd")
        if base == "mature":
            if key(text) not in _MATURE:
                raise refuse(f"'{text}' does not say whether the fish are mature", "Write yes or no")
            return _MATURE[key(text)]
        if base.startswith("tracer"):
            return self._concentration(text, unit, decimal, refuse_zero=name == "tracer_diet")
        parameter = AGE if base.startswith("age") else SETTINGS.get(base, PARAMETERS["weight"])
        if base.startswith("weight") and not (unit or split_quantity(text, decimal)[1]):
            raise refuse("weight needs a unit", "Put it in the header, or give it with --weight-unit, such as g or kg")
        if name.endswith("_sd"):
            sd = parse_spread(parameter, text, unit, decimal)[0]
            if sd > parameter.limits[1] - parameter.limits[0]:
                raise refuse(f"an error of {text} is wider than the range of {base}", "Check the number and its unit")
            return sd
        value = parse_value(parameter, text, unit, decimal, dates)[0]
        if math.isnan(value) and name not in ("preferred_temperature", "maturity_age"):
            raise refuse(f"'{text}' is not a value of {name}", "Give a number, or leave it empty")
        return math.inf if math.isnan(value) else value

    def _concentration(self, text: str, header_unit: str, decimal: str, refuse_zero: bool) -> float:
        """Return a concentration per wet weight in its kind's standard unit, or refuse one that gives no ration."""
        if text.startswith((">", "≥")):
            raise refuse("this is above a limit, which gives no ration", "Put the value to use in its place")
        if text.startswith("<") or NOT_DETECTED.fullmatch(text):
            raise refuse(
                "this is a non-detect, which gives no ration", "Put the value to use in its place, with no flag"
            )
        number, cell_unit = split_quantity(text, decimal)
        unit = effective_unit(cell_unit, header_unit)
        if means_no_unit(split_basis(unit)[0]):
            raise refuse("a concentration needs a unit", "Write one like [ug/g ww] or [Bq/kg] in the header")
        if key(split_basis(unit)[0]) in ("%", "percent"):
            raise refuse("a percentage is not a concentration", "For a relative error, give --spread")
        unit_amount = read_amount_unit(unit)
        if unit_amount.in_water or unit_amount.basis != "ww":
            mend = "Convert it to that. For the fish's, name their column with --moisture, --dry-matter or --lipid"
            raise refuse(f"'{unit}' is not per wet weight", mend)
        self.amount = self.amount or unit_amount
        if unit_amount.kind != self.amount.kind:
            message = f"'{unit}' counts the tracer by {unit_amount.kind}, but elsewhere it is by {self.amount.kind}"
            raise refuse(message, "Give fish and diet in the same kind of unit")
        if number < 0 or (refuse_zero and number == 0):
            raise refuse(f"a concentration of {number:g} gives no ration", "Give the measured value, above 0")
        return number * unit_amount.scale


def read_sex(text: str) -> str:
    """Return `female` or `male`, or an empty string for fish that were not told apart."""
    if key(text) not in _SEXES:
        raise refuse(f"'{text}' is not a sex", "Write female or male, or leave it empty")
    return _SEXES[key(text)]
