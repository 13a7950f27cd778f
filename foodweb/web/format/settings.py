"""What web.toml says, and the same as rows of a workbook's sheet."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, cast

from foodweb.catalogue.parsing import YEAR, as_text
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, suggest
from foodweb.version import FORMAT, __version__

SOLVERS = ("steady", "seasonal")
POINTERS = ("wisconsin_table", "species_library")  # to files that may lie outside the web
TEXTS = ("title", "note", "source", "preset", "solver", "uncertainty", "tef", "nondetects", *POINTERS)
SWITCHES = (
    "preset",
    "solver",
    "uncertainty",
    "tef",
    "nondetects",
    "year",
)  # a scenario or an override may change these
DEFAULT_YEAR = "default year"  # the origin of a change of year that nobody asked for
SCENARIO_YEAR = "year of the scenario"  # and that of the changes that tie a scenario's values to one year
ERROR = ".error"  # after a calibrated name: the error of its fit
_SECTIONS = ("parameters", "scenarios", "overrides")


class Change(NamedTuple):
    """Overrides that were applied together. The name `scenario` applies that scenario."""

    origin: str
    typed: Mapping[str, str]
    is_scenario: bool = False

    def year(self, before: int | None) -> int | None:
        """The year whose exposure is in force from this change on; None is the web's default."""
        for text in (text for name, text in self.typed.items() if key(name) == "year"):
            if key(text) != "none" and not (text.isdecimal() and YEAR.allows(int(text))):
                words = ", or first or latest" if self.origin == "year" else ""
                raise refuse(f"'{text}' is not a year", f"Give a whole year, such as 2010{words}", Place(self.origin))
            before = None if key(text) == "none" else int(text)
        return before


@dataclass(frozen=True)
class Settings:
    file: str = "web.toml"
    texts: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    scenarios: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()

    def with_change(self, origin: str, values: Mapping[str, object]) -> Settings:
        return replace(self, changes=(*self.changes, Change(origin, dict(flatten(values)))))

    def with_year(self, year: object) -> Settings:
        return self if year is None or as_text(year) == str(self.year) else self.with_change("year", {"year": year})

    def with_scenario(self, name: str, years: Sequence[int]) -> Settings:
        """Apply a scenario. Its exposure is that of its own year, the chosen one, or else the last of `years`."""
        applied, known_as = self.with_change("scenario", {"scenario": name}), choose(name, self.scenarios, "scenario")
        if known_as in self.active_scenarios():
            message = f"the scenario '{known_as}' is in force already, so any factor in it counts twice"
            warn(Problem(message, "Leave it out"), decisive=True)
        names = self.scenarios[known_as]
        parameters = (PARAMETERS.get(key(typed.rpartition(".")[2])) for typed in names)
        if applied.year is not None or not years or not any(one and one.varies_by == "exposure" for one in parameters):
            return applied
        dated = self.with_change(SCENARIO_YEAR, {"year": years[-1]}).with_change("scenario", {"scenario": name})
        return dated.with_change(SCENARIO_YEAR, {"year": "none"})

    def scenario_change(self, name: str) -> Change:
        return Change(f"{self.file}, scenario {name}", self.scenarios[name], is_scenario=True)

    def active_scenarios(self) -> list[str]:
        chosen = [change.typed["scenario"] for change in self.changes if "scenario" in change.typed]
        return [choose(name, self.scenarios, "scenario") for name in chosen]

    def applied(self) -> Iterator[Change]:
        """The changes in order, with each scenario's values in its place."""
        for change in self.changes:
            if "scenario" in change.typed:
                yield self.scenario_change(choose(change.typed["scenario"], self.scenarios, "scenario"))
            yield Change(change.origin, {name: text for name, text in change.typed.items() if name != "scenario"})

    @property
    def year(self) -> int | None:
        return reduce(lambda year, change: change.year(year), self.applied(), cast("int | None", None))

    @property
    def has_chosen_year(self) -> bool:
        """Whether the web, a scenario or the user has named the year."""
        return replace(self, changes=tuple(one for one in self.changes if one.origin != DEFAULT_YEAR)).year is not None

    def text(self, name: str) -> tuple[str, Place]:
        """A setting's value after any overrides, and where that was given."""
        found = self.texts.get(name, ""), Place(f"{self.file}, {name}")
        for change in self.applied() if name in SWITCHES else ():
            for typed_name, text in change.typed.items():
                if key(typed_name) == name:
                    found = text, Place(f"{change.origin}, {name}")
        return found

    def document(self) -> dict[str, Any]:
        """As web.toml holds it."""
        sections = {
            "parameters": _natural(self.parameters),
            "scenarios": {name: _natural(values) for name, values in self.scenarios.items()},
            "overrides": [_natural(change.typed) for change in self.changes],
        }
        return {"format": FORMAT, **self.texts, **{name: value for name, value in sections.items() if value}}


def _natural(values: Mapping[str, str]) -> dict[str, object]:
    def natural(text: str) -> object:
        for kind in (int, float):
            with suppress(ValueError):
                if as_text(kind(text)) == text:  # 007 and 1.50 may be names
                    return kind(text)
        return {"true": True, "false": False}.get(text, text)

    return {name: natural(text) for name, text in values.items()}


def flatten(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads `walleye.lipid = …` as nested tables; this joins the names again."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", as_text(value)


def _check_format(given: object, place: Place) -> None:
    if given is None:
        raise refuse("there is no format", f"Begin with the line: format = {FORMAT}", place)
    if not as_text(given).isdigit() or not int(as_text(given)):
        raise refuse(f"'{given}' is not a format", f"Write: format = {FORMAT}", place)
    if int(as_text(given)) > FORMAT:
        message = f"format {given} is newer than foodweb {__version__}, which reads up to format {FORMAT}"
        raise refuse(message, "Upgrade foodweb to open this web", place)


def from_document(document: Mapping[str, Any], file: str, problems: Problems) -> Settings:
    """Check the shape of web.toml. A newer format ends the reading at once."""
    given = {key(name): value for name, value in document.items()}
    _check_format(given.pop("format", None), Place(file))
    texts = {name: as_text(given.pop(name)) for name in TEXTS if name in given}
    parameters = {"rescale_shares": given.pop("rescale_shares")} if "rescale_shares" in given else {}

    def section(value: object, example: str) -> dict[str, str]:
        if isinstance(value, Mapping):
            return dict(flatten(value))
        problems.add(f"'{value}' is not a set of values", f"Write them under {example}", Place(file))
        return {}

    listed, overrides = given.pop("scenarios", {}), given.pop("overrides", [])
    scenarios = {
        name: section(values, "[scenarios.NAME]")
        for name, values in (listed.items() if isinstance(listed, Mapping) else [("", listed)])
    }
    changes = [
        section(change, "[[overrides]]") for change in (overrides if isinstance(overrides, list) else [overrides])
    ]
    parameters = section(given.pop("parameters", {}), "[parameters]") | dict(flatten(parameters))
    texts |= {"tef": parameters.pop("tef")} if "tef" in parameters else {}  # for all chemicals, it names a scheme
    for name in given:
        known = ("format", *TEXTS, *_SECTIONS, "rescale_shares")
        mend = "Move it under [parameters]" if name in PARAMETERS else suggest(name, known)
        problems.add(f"unknown setting '{name}'", mend, Place(file))
    return Settings(
        file, texts, parameters, scenarios, tuple(Change(f"{file}, overrides", change) for change in changes)
    )


def to_rows(document: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    """Each setting under a dotted name, such as `scenarios.restless.activity`."""
    for name, value in document.items():
        if name == "parameters":
            yield from ((f"parameters.{inner}", v) for inner, v in value.items())
        elif name in _SECTIONS:
            for group, values in value.items() if name == "scenarios" else enumerate(value, 1):
                label = f'"{group}"' if "." in str(group) else group
                yield from [(f"{name}.{label}.{inner}", v) for inner, v in values.items()] or [(f"{name}.{label}", "")]
        else:
            yield name, value


def from_rows(rows: Mapping[str, str]) -> dict[str, Any]:
    """The inverse of `to_rows`. A bare parameter's name counts as one of `parameters`."""
    document: dict[str, Any] = {"format": FORMAT, "parameters": {}, "scenarios": {}, "overrides": {}}
    for name, text in rows.items():
        first, _, rest = name.partition(".")
        if key(first) in ("scenarios", "overrides"):
            group, _, inner = rest[1:].partition('"') if rest.startswith('"') else rest.partition(".")
            document[key(first)].setdefault(group, {}).update({inner.lstrip("."): text} if text else {})
        elif text and (key(first) == "parameters" or key(name) in PARAMETERS):
            document["parameters"][rest or name] = text
        elif text:
            document[key(name)] = text
    return document | {"overrides": list(document["overrides"].values())}
