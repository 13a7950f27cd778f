"""The columns and settings that `ration` knows, and how each is read."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from foodweb.catalogue.parsing import AGE, parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements.columns import Measurements
from foodweb.field.measurements.contents import Amount, amount
from foodweb.field.measurements.flags import NOT_DETECTED
from foodweb.field.rations.tracer import COEFFICIENTS
from foodweb.io.names import key, listing, nearest, split_header
from foodweb.io.numbers import split_quantity
from foodweb.io.units import in_force, is_bare, split_basis
from foodweb.processes.declarations import Parameter

SITES = ("site", "zone", "lake")
KEYS = (*SITES, "population", "species")
MERCURY = ("hg", "mercury", "mehg", "methylmercury", "thg")

_OF_THE_BUDGET = re.compile(
    r"(?:respiration|swim|consumption|egestion|excretion|energy)(?!_absorption)(?:_\w+)?"
    r"|sda|oxycalorific|lethal_temperature|indigestible"
)
WISCONSIN = tuple(name for name in PARAMETERS if _OF_THE_BUDGET.fullmatch(name))
_OWN = (
    Parameter("gsi", "gonad mass over body mass, of either sex", "table", unit="fraction", range="[0, 1]"),
    Parameter("fillet_ratio", "the tracer in a fillet over that in the whole body", "table", range="(0, inf)"),
    Parameter("food_energy", "energy density of the diet", "table", unit="kJ/g", range="(0, 45]"),
    Parameter("gonad_energy_ratio", "gonads' energy density over the body's", "table", range="[0, 10]", default=1.2),
)
_SHARED = (*COEFFICIENTS, "maturity_age", "temperature", "preferred_temperature", "start_day", *WISCONSIN)
SETTINGS = {name: PARAMETERS[name] for name in _SHARED} | {parameter.name: parameter for parameter in _OWN}

_BODY = ("weight", "weight_end", "tracer", "tracer_end")
_WITH_ERRORS = (*_BODY, "tracer_diet", "temperature", "gsi", *COEFFICIENTS)
_MATURE = dict.fromkeys(("yes", "y", "true", "1", "mature", "adult"), 1.0)
_MATURE |= dict.fromkeys(("no", "n", "false", "0", "immature", "juvenile"), 0.0)
_SEXES = {"f": "female", "female": "female", "females": "female", "m": "male", "male": "male", "males": "male"}
_SEXES |= dict.fromkeys(("", "all", "both", "mixed", "unknown", "u", "immature", "i", "juvenile", "j"), "")


class Layout(NamedTuple):
    """Columns by position. `values` has them under their inner names, such as `tracer_diet_sd`."""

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
        return name.replace("tracer", self.tracer)


def inner_names(tracer: str) -> dict[str, str]:
    """Every name that may be typed, and the inner one that it means."""
    names = {name: name for name in ("age", "age_end", "mature", "weight", "weight_end", *SETTINGS)}
    names |= {"age_start": "age", "weight_start": "weight", "maturity": "mature", f"diet_{tracer}": "tracer_diet"}
    names |= {tracer: "tracer", f"{tracer}_start": "tracer"}
    names |= {f"{tracer}_{part}": f"tracer_{part}" for part in ("end", "diet")}
    errors = {typed: inner for typed, inner in names.items() if inner in _WITH_ERRORS}
    return names | {f"{typed}_{end}": f"{inner}_sd" for typed, inner in errors.items() for end in ("sd", "se")}


def tracers_present(data: Measurements) -> list[str]:
    """The names that have a column of their own, and either one for the diet or a name of mercury."""
    stems = dict.fromkeys(name.removesuffix("_start") for name in data.names if name)
    fed = [stem for stem in stems if {f"{stem}_diet", f"diet_{stem}"} & set(data.names)]
    return fed or [stem for stem in stems if stem in (*MERCURY, "concentration")]


def find_layout(data: Measurements, tracer: str, by: Sequence[str]) -> Layout:
    problems, table, present = data.problems, data.table, tracers_present(data)
    if not tracer and len(present) > 1:
        problems.add(f"there are several tracers: {listing(present)}", "Choose one with --tracer", table.place())
    tracer = split_header(tracer)[0] or (present[0] if present else "hg")
    keys = {name: column for name in KEYS if (column := data.find(name)) is not None}
    for name in by:
        with problems.at():
            column = data.named(name, "--by")
            if data.names[column] in (*inner_names(tracer), "library"):
                raise refuse("this column is an input, and cannot name populations", "Leave it out of --by")
            keys[data.names[column]] = column
    keys.pop("sex", None)
    layout = Layout(
        tracer, dict(sorted(keys.items(), key=lambda item: item[1])), {}, *map(data.find, ("sex", "library"))
    )
    known = inner_names(tracer)
    for column, name in enumerate(data.names):
        if name in known:
            data.use(column, "value" if known[name] == "tracer" else layout.shown(known[name]))
            if layout.values.setdefault(known[name], column) != column:
                problems.add(
                    f"there are two {layout.shown(known[name])} columns", "Keep one", table.place(None, column)
                )
    return layout


def check_others(data: Measurements, layout: Layout) -> None:
    """Columns that have no role may be misspelt."""
    known, present, problems = inner_names(layout.tracer), tracers_present(data), data.problems
    words = (*KEYS, *layout.keys, "sex", "library", "note", "source")
    for column, name in enumerate(data.names):
        place = data.table.place(None, column)
        if data.role(column) or not name or name in words or any(name in inner_names(other) for other in present):
            continue
        if name.endswith(("_sd", "_se")) and name[:-3] in known:
            warn(Problem(f"{name[:-3]} is not varied, so this column is not used", place=place))
        elif close := nearest(name, (*known, *words), 0.8):
            problems.add("unknown column", f"Did you mean '{close}'? Free text belongs in 'note' or 'source'", place)
        else:
            warn(Problem("unknown column, which is not used", "If it names populations, give it to --by", place))


class Reader:
    """Reads values by inner name, and notes what the tracer is counted in."""

    amount: Amount | None = None

    def read(self, name: str, text: str, unit: str, decimal: str, dates: str = "") -> float:
        base, is_error = name.removesuffix("_sd"), name.endswith("_sd")
        if base == "mature":
            if key(text) not in _MATURE:
                raise refuse(f"'{text}' does not say whether the fish are mature", "Write yes or no")
            return _MATURE[key(text)]
        if base.startswith("tracer"):
            return self._concentration(text, unit, decimal, positive=name == "tracer_diet")
        parameter = AGE if base.startswith("age") else SETTINGS.get(base, PARAMETERS["weight"])
        if base.startswith("weight") and not (unit or split_quantity(text, decimal)[1]):
            raise refuse("weight needs a unit", "Put it in the header, or give it with --weight-unit, such as g or kg")
        if is_error:
            sd = parse_spread(parameter, text, unit, decimal)[0]
            if sd > parameter.limits[1] - parameter.limits[0]:
                raise refuse(f"an error of {text} is wider than the range of {base}", "Check the number and its unit")
            return sd
        value = parse_value(parameter, text, unit, decimal, dates)[0]
        if math.isnan(value) and name not in ("preferred_temperature", "maturity_age"):
            raise refuse(f"'{text}' is not a value of {name}", "Give a number, or leave it empty")
        return math.inf if math.isnan(value) else value

    def _concentration(self, text: str, header: str, decimal: str, positive: bool) -> float:
        if text.startswith((">", "≥")):
            raise refuse("this is above a limit, which gives no ration", "Put the value to use in its place")
        if text.startswith("<") or NOT_DETECTED.fullmatch(text):
            raise refuse(
                "this is a non-detect, which gives no ration", "Put the value to use in its place, with no flag"
            )
        number, own = split_quantity(text, decimal)
        unit = in_force(own, header)
        if is_bare(split_basis(unit)[0]):
            raise refuse("a concentration needs a unit", "Write one like [ug/g ww] or [Bq/kg] in the header")
        if key(split_basis(unit)[0]) in ("%", "percent"):
            raise refuse("a percentage is not a concentration", "For a relative error, give --spread")
        found = amount(unit)
        if found.in_water or found.basis != "ww":
            mend = "Convert it to that. For the fish's, name their column with --moisture, --dry-matter or --lipid"
            raise refuse(f"'{unit}' is not per wet weight", mend)
        self.amount = self.amount or found
        if found.kind != self.amount.kind:
            message = f"'{unit}' counts the tracer by {found.kind}, but elsewhere it is by {self.amount.kind}"
            raise refuse(message, "Give fish and diet in the same kind of unit")
        if number < 0 or (positive and number == 0):
            raise refuse(f"a concentration of {number:g} gives no ration", "Give the measured value, above 0")
        return number * found.scale


def read_sex(text: str) -> str:
    """`female`, `male`, or nothing for fish that were not told apart."""
    if key(text) not in _SEXES:
        raise refuse(f"'{text}' is not a sex", "Write female or male, or leave it empty")
    return _SEXES[key(text)]
