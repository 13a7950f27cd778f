"""What web.toml says, and the same as rows of a workbook's sheet."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from foodweb.catalogue.parsing import YEAR, as_text
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, suggest
from foodweb.version import FORMAT, __version__

SOLVERS = ("steady", "seasonal")
POINTERS = ("wisconsin_table", "species_library")  # to files that may lie outside the web
TEXTS = ("title", "note", "source", "preset", "solver", "uncertainty", "tef", "nondetects", *POINTERS)
SWITCHES = ("preset", "solver", "uncertainty", "tef", "nondetects", "year")  # scenarios and overrides may change these
DEFAULT_YEAR = "default year"  # the origin of a change of year that nobody asked for
SCENARIO_YEAR = "year of the scenario"  # the origin of the changes that tie a scenario's values to one year
ERROR = ".error"  # after a calibrated name: the error of its fit
_SECTIONS = ("parameters", "scenarios", "overrides")


class Change(NamedTuple):
    """Overrides that were applied together, as text by name, and where they came from.

    An override named `scenario` applies that scenario.
    """

    origin: str
    typed: Mapping[str, str]
    is_scenario: bool = False

    def year(self, before: int | None) -> int | None:
        """Return the year of exposure that this change sets, or else the one `before` it. None is the web's default."""
        year = before
        for name, text in self.typed.items():
            if key(name) != "year":
                continue
            if key(text) == "none":
                year = None
            elif text.isdecimal() and YEAR.allows(int(text)):
                year = int(text)
            else:
                mend = "Give a whole year, such as 2010"
                if self.origin == "year":
                    mend += ", or first or latest"
                raise refuse(f"'{text}' is not a year", mend, Place(self.origin))
        return year


@dataclass(frozen=True)
class Settings:
    """What web.toml says, as text, and the `changes` that have been applied to the web, in order."""

    file: str = "web.toml"
    texts: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    scenarios: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()

    def with_change(self, origin: str, values: Mapping[str, object]) -> Settings:
        """Return these settings with one more change, which messages call by its `origin`."""
        return replace(self, changes=(*self.changes, Change(origin, dict(flatten(values)))))

    def with_year(self, year: object) -> Settings:
        """Return these settings with `year` chosen; unchanged if it is None or is in force already."""
        if year is None or as_text(year) == str(self.year):
            return self
        return self.with_change("year", {"year": year})

    def with_scenario(self, name: str, years: Sequence[int]) -> Settings:
        """Return these settings with a scenario applied.

        Any exposure that it sets is that of its own year, or the chosen one, or else the last of `years`.
        """
        applied = self.with_change("scenario", {"scenario": name})
        declared_name = choose(name, self.scenarios, "scenario")
        if declared_name in self.active_scenarios():
            message = f"the scenario '{declared_name}' is in force already, so any factor in it counts twice"
            warn(Problem(message, "Leave it out"), decisive=True)
        if applied.year is not None or not years or not any(map(_names_exposure, self.scenarios[declared_name])):
            return applied
        in_last_year = self.with_change(SCENARIO_YEAR, {"year": years[-1]}).with_change("scenario", {"scenario": name})
        return in_last_year.with_change(SCENARIO_YEAR, {"year": "none"})

    def scenario_change(self, name: str) -> Change:
        """Return a declared scenario's values as one change."""
        return Change(f"{self.file}, scenario {name}", self.scenarios[name], is_scenario=True)

    def active_scenarios(self) -> list[str]:
        """Return the declared names of the scenarios that have been applied, in order."""
        chosen = [change.typed["scenario"] for change in self.changes if "scenario" in change.typed]
        return [choose(name, self.scenarios, "scenario") for name in chosen]

    def applied(self) -> Iterator[Change]:
        """Yield the changes in order, with the values of each scenario in place of its name."""
        for change in self.changes:
            if "scenario" in change.typed:
                yield self.scenario_change(choose(change.typed["scenario"], self.scenarios, "scenario"))
            yield Change(change.origin, {name: text for name, text in change.typed.items() if name != "scenario"})

    @property
    def year(self) -> int | None:
        """The year of exposure that is in force after all the changes; None is the web's default."""
        year = None
        for change in self.applied():
            year = change.year(year)
        return year

    @property
    def has_chosen_year(self) -> bool:
        """Whether the web, a scenario or the user has named the year."""
        asked_for = tuple(change for change in self.changes if change.origin != DEFAULT_YEAR)
        return replace(self, changes=asked_for).year is not None

    def text(self, name: str) -> tuple[str, Place]:
        """Return a setting's text after any overrides, or "" if it has none, and where that was given."""
        text = self.texts.get(name, "")
        origin = self.file
        if name in SWITCHES:
            for change in self.applied():
                for typed_name, typed_text in change.typed.items():
                    if key(typed_name) == name:
                        text, origin = typed_text, change.origin
        return text, Place(f"{origin}, {name}")

    def document(self) -> dict[str, Any]:
        """Return the settings as the nested tables of web.toml, without any empty section."""
        sections = {
            "parameters": _toml_values(self.parameters),
            "scenarios": {name: _toml_values(values) for name, values in self.scenarios.items()},
            "overrides": [_toml_values(change.typed) for change in self.changes],
        }
        return {"format": FORMAT, **self.texts, **{name: section for name, section in sections.items() if section}}


def _names_exposure(name: str) -> bool:
    """Return whether a name such as `zone_1.sediment` ends in a parameter of the exposure table."""
    parameter = PARAMETERS.get(key(name.rpartition(".")[2]))
    return parameter is not None and parameter.varies_by == "exposure"


def _toml_values(texts: Mapping[str, str]) -> dict[str, object]:
    """Return texts by name as web.toml holds them, with numbers and booleans as such."""
    return {name: _toml_value(text) for name, text in texts.items()}


def _toml_value(text: str) -> object:
    """Return text as a number or a boolean if that reads back as the same text, or else as it is."""
    for number_type in (int, float):
        with suppress(ValueError):
            if as_text(number_type(text)) == text:  # 007 and 1.50 may be names
                return number_type(text)
    return {"true": True, "false": False}.get(text, text)


def flatten(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each value of nested tables as text, under its dotted name.

    TOML reads `walleye.lipid = …` as nested tables, and this joins the names again.
    """
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", as_text(value)


def _check_format(version: object, place: Place) -> None:
    """Refuse a web's format number if it is missing, is no positive whole number, or is too new to read."""
    if version is None:
        raise refuse("there is no format", f"Begin with the line: format = {FORMAT}", place)
    if not as_text(version).isdigit() or not int(as_text(version)):
        raise refuse(f"'{version}' is not a format", f"Write: format = {FORMAT}", place)
    if int(as_text(version)) > FORMAT:
        message = f"format {version} is newer than foodweb {__version__}, which reads up to format {FORMAT}"
        raise refuse(message, "Upgrade foodweb to open this web", place)


def from_document(document: Mapping[str, Any], file: str, problems: Problems) -> Settings:
    """Return the settings in a parsed web.toml, and report any that are unknown or have the wrong shape.

    A missing or newer format ends the reading at once.
    """
    unread = {key(name): value for name, value in document.items()}
    _check_format(unread.pop("format", None), Place(file))
    texts = {name: as_text(unread.pop(name)) for name in TEXTS if name in unread}

    def read_section(section: object, heading: str) -> dict[str, str]:
        """Return a section's values as text by dotted name, or report that it is no table of values."""
        if isinstance(section, Mapping):
            return dict(flatten(section))
        problems.add(f"'{section}' is not a set of values", f"Write them under {heading}", Place(file))
        return {}

    scenario_sections = unread.pop("scenarios", {})
    if not isinstance(scenario_sections, Mapping):
        scenario_sections = {"": scenario_sections}
    scenarios = {name: read_section(section, "[scenarios.NAME]") for name, section in scenario_sections.items()}

    override_sections = unread.pop("overrides", [])
    if not isinstance(override_sections, list):
        override_sections = [override_sections]
    changes = [Change(f"{file}, overrides", read_section(section, "[[overrides]]")) for section in override_sections]

    parameters = read_section(unread.pop("parameters", {}), "[parameters]")
    if "rescale_shares" in unread:  # the one parameter that may stand at the top of the file
        parameters.update(flatten({"rescale_shares": unread.pop("rescale_shares")}))
    if "tef" in parameters:  # for all chemicals, it names a scheme
        texts["tef"] = parameters.pop("tef")

    for name in unread:
        known = ("format", *TEXTS, *_SECTIONS, "rescale_shares")
        mend = "Move it under [parameters]" if name in PARAMETERS else suggest(name, known)
        problems.add(f"unknown setting '{name}'", mend, Place(file))
    return Settings(file, texts, parameters, scenarios, tuple(changes))


def to_rows(document: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    """Yield each setting of web.toml with its dotted name, such as `scenarios.restless.activity`.

    Sets of overrides are numbered from 1. An empty scenario or set of overrides keeps a row with no value.
    """
    for name, content in document.items():
        if name == "parameters":
            yield from ((f"parameters.{target}", value) for target, value in content.items())
        elif name in _SECTIONS:
            groups = content.items() if name == "scenarios" else enumerate(content, 1)
            for group, values in groups:
                label = f'"{group}"' if "." in str(group) else group
                if not values:
                    yield f"{name}.{label}", ""
                yield from ((f"{name}.{label}.{target}", value) for target, value in values.items())
        else:
            yield name, content


def from_rows(rows: Mapping[str, str]) -> dict[str, Any]:
    """Nest settings that have dotted names as web.toml does, which undoes `to_rows`.

    A bare parameter's name counts as one of `parameters`.
    """
    document: dict[str, Any] = {"format": FORMAT, "parameters": {}, "scenarios": {}, "overrides": {}}
    for name, text in rows.items():
        section, _, rest = name.partition(".")
        if key(section) in ("scenarios", "overrides"):
            is_quoted = rest.startswith('"')  # as a name with a full stop in it is
            group, _, target = rest[1:].partition('"') if is_quoted else rest.partition(".")
            values = document[key(section)].setdefault(group, {})
            if text:
                values[target.lstrip(".")] = text
        elif text and (key(section) == "parameters" or key(name) in PARAMETERS):
            document["parameters"][rest or name] = text
        elif text:
            document[key(name)] = text
    return document | {"overrides": list(document["overrides"].values())}
