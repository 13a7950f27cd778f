"""The files of `chemical_library/`, as entries."""

import csv
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from foodweb.catalogue import bundled

ORGANICS = "table of organic chemicals"
_LISTS = ("pesticides", "pfas", "mercury")
_OF_LOG_KOW, _OF_METABOLISM = "Arnot et al. 2009, in EPI Suite", "Arnot et al. 2008, in EPI Suite"
_NOT_SAID = "measured or estimated: the source does not say"
_WORKED_BACK = "worked back from measured uptake and loss in fish"


class Value(NamedTuple):
    typed: object
    source: str
    note: str = ""


class Entry(NamedTuple):
    """What is known of one chemical.

    Attributes:
        names: Its names, agencies' codes and CAS numbers. The first is its identity.
        chemistry: The kind of chemical that it is.
        origin: The table that it is from.
        values: By parameter.
        how: By parameter, whether the value was measured or estimated.
        unsuited: What it is, if that is why the hydrophobic model does not suit it.
    """

    names: tuple[str, ...]
    chemistry: str
    origin: str
    values: Mapping[str, Value] = {}
    how: Mapping[str, str] = {}
    unsuited: str = ""

    @property
    def name(self) -> str:
        return self.names[0]


@cache
def read_list(name: str) -> dict[str, Any]:
    return tomllib.loads((bundled.folder("chemical_library") / f"{name}.toml").read_text("utf-8"))


def read_table(name: str) -> list[dict[str, str]]:
    with (bundled.folder("chemical_library") / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def values_of(listed: Mapping[str, object], source: object) -> dict[str, Value]:
    """A value may come with its own source and note."""
    return {
        name: Value(*value) if isinstance(value, list | tuple) else Value(value, str(source))
        for name, value in listed.items()
        if name not in ("names", "isomer", "source")
    }


@cache
def entries() -> list[Entry]:
    """All but the PCBs, which are made from their numbers."""
    return [*(entry for name in _LISTS for entry in _of_list(read_list(name))), *map(_of_row, read_table("organics"))]


def _of_list(listed: Mapping[str, Any]) -> Iterator[Entry]:
    for chemical in listed["chemicals"]:
        values = values_of(chemical, listed.get("source", ""))
        how = {name: "estimated" if value.note else listed["how"][name] for name, value in values.items()}
        for names in filter(None, (chemical["names"], chemical.get("isomer"))):
            yield Entry(tuple(names), listed["kind"], listed["title"], values, how)


def _of_row(row: Mapping[str, str]) -> Entry:
    names = tuple(filter(None, (row["name"], *row["other_names"].split("; "), row["cas"])))
    if not row["log_kow"]:
        return Entry(names, "hydrophobic", ORGANICS, unsuited=row["unsuited"])
    how = {
        "log_kow": row["log_kow_how"] or _NOT_SAID,
        "reference_metabolism": row["reference_metabolism_how"] or _WORKED_BACK,
    }
    notes = {name: text if text.startswith("estimated") else "" for name, text in how.items()}
    values = {
        "log_kow": Value(float(row["log_kow"]), row["log_kow_source"] or _OF_LOG_KOW, notes["log_kow"]),
        "reference_metabolism": Value(
            f"{row['reference_metabolism']} 1/d", _OF_METABOLISM, notes["reference_metabolism"]
        ),
    }
    return Entry(names, "hydrophobic", ORGANICS, values, how)
