"""Every parameter, declared once in the TOML files beside this one.

The declarations drive the input checks, `foodweb list` and docs/parameters.md.
"""

from __future__ import annotations

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any


@dataclass(frozen=True, eq=False)
class Parameter:
    """One input of the model.

    `varies_by` says what it may differ by: `species`, `body` (also along a growth table), `seasonal` (also by
    day), `pair` (species and chemical), `chemical`, `zone`, `exposure` (zone and chemical),
    `concentration` (a role in the concentrations table) or `gain` (a step of a growth table).
    """

    name: str
    meaning: str
    varies_by: str
    section: str = ""
    unit: str = ""  # the unit of the bare arrays
    range: str = "(-inf, inf)"
    usual: tuple[float, ...] = ()  # a value outside these two, but for 0, gets a warning
    default: Any = None  # as typed, or a table of those by kind of species or chemical
    source: str = ""
    rule: str = ""  # in words, what stands in when there is no value
    choices: tuple[str, ...] = ()
    bases: tuple[str, ...] = ()  # of a concentration; the first is that of the bare arrays
    bare: bool = False  # the unit may be left out
    also: str = ""  # a second kind of unit that is accepted
    word: str = ""  # a word that asks for the rule
    exact: bool = False  # a blanket spread leaves it alone
    broad: str = ""  # who takes a value that names no species: "animals", "base", or everyone
    chemistry: str = ""  # the one kind of chemical that takes a value which names no chemical
    mend: str = ""  # for a value out of range

    @cached_property
    def limits(self) -> tuple[float, float]:
        low, high = self.range[1:-1].split(",")
        return float(low), float(high)

    def allows(self, value: float) -> bool:
        low, high = self.limits
        above = value >= low if self.range[0] == "[" else value > low
        return above and (value <= high if self.range[-1] == "]" else value < high)

    @property
    def can_vary(self) -> bool:
        """Whether it can be drawn, multiplied or fitted: a choice or a day cannot."""
        return not self.choices and self.unit != "day of year"

    @property
    def shown_unit(self) -> str:
        return f"{self.unit} {self.bases[0]}" if self.bases else self.unit

    def default_for(self, *kinds: str) -> float:
        """The default in the declared unit (a choice's position) for these kinds, or NaN."""
        default = self.default
        if isinstance(default, dict):
            default = next((default[kind] for kind in (*kinds, "other") if kind in default), None)
        if default is None:
            return math.nan
        if self.choices:
            return float(self.choices.index(str(default).lower()))
        return float(str(default).split()[0])


def _declared() -> Iterator[Parameter]:
    for path in sorted(Path(__file__).with_name("parameters").glob("*.toml")):
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        section = entries.pop("title")
        for name, entry in entries.items():
            fields: dict[str, Any] = {field: tuple(v) if isinstance(v, list) else v for field, v in entry.items()}
            yield Parameter(name=name, section=section, **fields)


PARAMETERS: Mapping[str, Parameter] = MappingProxyType({parameter.name: parameter for parameter in _declared()})

# Values of the tables that are no parameters of a species, zone or chemical.
SHARE = Parameter("share", "share of a diet or of the year", "table", unit="fraction", range="[0, inf)")
AGE = Parameter("age", "age", "table", unit="year", range="[0, 500]", bare=True)
YEAR = Parameter("year", "calendar year, or years from the start", "table", range="[0, 9999]")
