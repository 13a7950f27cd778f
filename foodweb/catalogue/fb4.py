"""Library entries from the parameter table of Fish Bioenergetics 4 (Deslauriers et al. 2017)."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from foodweb.catalogue.library import Block, Entry
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.io.names import key
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table

# These tables take the program's symbols to our parameters, each followed by its unit if it needs one.
# Those with numbers give a form and its symbols for each of the program's equations.
_CONSUMPTION = {
    1: ("exponential", {"CQ": "temperature_slope"}),
    2: ("dome", {"CQ": "q10", "CTO": "optimum degC", "CTM": "limit degC"}),
    3: (
        "plateau",
        {"CQ": "cold degC", "CTO": "optimum degC", "CTM": "optimum_end degC", "CTL": "limit degC"}
        | {"CK1": "cold_share", "CK4": "warm_share"},
    ),
    4: ("cubic", {"CQ": "temperature_slope", "CK1": "temperature_square", "CK4": "temperature_cube"}),
}
_SWIMMING = {
    "RTO": "swim_cost",
    "ACT": "swim_speed",
    "RK4": "swim_weight_exponent",
    "BACT": "swim_temperature_slope",
    "RTL": "swim_temperature_cap degC",
    "RK1": "swim_speed_warm",
    "RK5": "swim_temperature_slope_warm",
}
_DOME = {
    "RQ": "respiration_q10",
    "RTO": "respiration_optimum degC",
    "RTM": "lethal_temperature degC",
    "ACT": "activity",
}
_ENERGY = {
    1: ("linear", {"ED": "energy_intercept J/g"}),
    2: (
        "linear",
        {"Alpha1": "energy_intercept J/g", "Beta1": "energy_slope J/g/g", "Cutoff": "energy_break g"}
        | {"Alpha2": "energy_intercept_large J/g", "Beta2": "energy_slope_large J/g/g"},
    ),
    3: ("power", {"Alpha1": "energy_intercept J/g", "Beta1": "energy_weight_exponent"}),
}
_INVERTEBRATES = re.compile(r"mysi|amphipod|decapod|cladocer|copepod|crayfish|crab|shrimp", re.IGNORECASE)


def entry_name(name: str) -> str:
    """Return the library name for a species of the table: `Lake trout (adult)` gives `lake_trout_adult`."""
    return key(re.sub(r"\W+", " ", name))


def find(table: Table, name: str) -> Entry | None:
    """Return the table's row for a species as a library entry, or None. A name with no life stage may be the adult."""
    row_names = names(table)
    wanted = entry_name(name)
    if wanted not in row_names:
        wanted = f"{wanted}_adult"
    rows = [row for row, row_name in enumerate(row_names) if row_name == wanted]
    if not rows:
        return None
    if len(rows) > 1:
        raise refuse(f"'{name}' names {len(rows)} rows", "Rename all but one", table.place(rows[1]))
    cells = {key(header): text for header, text in zip(table.headers, table.rows[rows[0]], strict=True)}
    place = table.place(rows[0])
    kind = "invertebrate" if _INVERTEBRATES.search(f"{cells.get('order')} {cells['species']}") else "fish"
    block = Block(translate(cells, table.decimal, place), cells.get("source", ""), ("wisconsin", "bioenergetic"))
    return Entry(wanted, cells["species"], kind, (block,), place)


def names(table: Table) -> list[str]:
    """Return the library name of each row of a Fish Bioenergetics 4 table. Any other table is refused."""
    headers = [key(header) for header in table.headers]
    if not {"species", "ceq", "req"} <= set(headers):
        raise refuse("this is no Fish Bioenergetics 4 parameter table", "It needs Species, CEQ, REQ…", table.place())
    return [entry_name(row[headers.index("species")]) for row in table.rows]


class _Row(NamedTuple):
    """One species' cells, by the keys of the program's symbols, with their decimal mark and their place."""

    cells: Mapping[str, str]
    decimal: str
    place: Place

    def number(self, symbol: str) -> float | None:
        """Return a symbol's number, or None if its cell is missing or holds words. Of several, the first is used."""
        text = self.cells.get(key(symbol), "")
        if is_missing(text) or text[:1].isalpha():
            return None
        number, rest = split_quantity(text, self.decimal)
        if re.search(r"\d", rest):
            message = f"{symbol} is '{text}', and only its first number is used"
            warn(Problem(message, "Give the species its own value, or put one number in the cell", self.place))
        return number

    def equation(self, symbol: str, count: int) -> int:
        """Return which of `count` equations a symbol such as CEQ chooses, from 1. Any other value is refused."""
        number = self.number(symbol)
        if number is None or number not in range(1, count + 1):
            mend = "Mend it, or give this species' values yourself"
            raise refuse(f"{symbol} must be from 1 to {count}", mend, self.place)
        return int(number)

    def parameters(self, targets: Mapping[str, str], prefix: str = "") -> dict[str, str]:
        """Return the values of those symbols that have one, as typed text under the names of our parameters.

        `targets` gives each symbol's parameter, without its `prefix`, and then any unit.
        """
        typed = {}
        for symbol, target in targets.items():
            name, _, unit = target.partition(" ")
            number = self.number(symbol)
            if number is not None:
                typed[prefix + name] = f"{number:.12g} {unit}".strip()
        return typed


def translate(cells: Mapping[str, str], decimal: str, place: Place) -> dict[str, str]:
    """Translate one row's cells, by their symbols' keys, into this package's parameters, typed with their units."""
    row = _Row(cells, decimal, place)
    return _consumption(row) | _respiration(row) | _waste(row) | _energy_density(row)


def _consumption(row: _Row) -> dict[str, str]:
    """Return the parameters of maximum consumption, for the equation that the row's CEQ chooses."""
    form, targets = _CONSUMPTION[row.equation("CEQ", 4)]
    typed = row.parameters({"CA": "intercept", "CB": "weight_exponent", **targets}, prefix="consumption_")
    return {"consumption": form, **typed}


def _respiration(row: _Row) -> dict[str, str]:
    """Return the parameters of respiration and digestion, for the equation that the row's REQ chooses."""
    form = "exponential" if row.equation("REQ", 2) == 1 else "dome"
    typed = {"respiration": form}
    typed |= row.parameters({"RA": "respiration_intercept", "RB": "respiration_weight_exponent"})
    if form == "dome":
        typed |= row.parameters(_DOME)
    else:
        swimming = _SWIMMING if row.number("RTO") else {}
        typed |= row.parameters({"RQ": "respiration_temperature_slope", **swimming})
    return typed | row.parameters({"SDA": "sda"})


def _waste(row: _Row) -> dict[str, str]:
    """Return the parameters of egestion and excretion. A term that the row's EGEQ or EXEQ leaves out is 0."""
    equations = {"egestion": row.equation("EGEQ", 4), "excretion": row.equation("EXEQ", 4)}
    typed: dict[str, str] = {}
    for name, letter in (("egestion", "F"), ("excretion", "U")):
        typed |= row.parameters({f"{letter}A": name})
        typed |= {f"{name}_temperature_exponent": "0", f"{name}_ration_slope": "0"}
        if equations[name] > 1:
            typed |= row.parameters({f"{letter}B": f"{name}_temperature_exponent"})
        if equations[name] in (2, 3):
            typed |= row.parameters({f"{letter}G": f"{name}_ration_slope"})
    if row.equation("EGEQ", 4) == 3:
        typed["egestion_indigestible"] = "true"
    return typed


def _energy_density(row: _Row) -> dict[str, str]:
    """Return the parameters of the body's energy density, for the equation that the row's PREDEDEQ chooses."""
    form, targets = _ENERGY[row.equation("PREDEDEQ", 3)]
    typed = row.parameters(targets)
    if "energy_intercept" in typed:
        typed["energy_form"] = form
    return typed
