"""The files of `chemical_library/`, as entries."""

import csv
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from foodweb.catalogue import bundled

ORGANICS = "table of organic chemicals"
_LISTS = ("pesticides", "pfas", "mercury")
_LOG_KOW_SOURCE = "Arnot et al. 2009, in EPI Suite"
_METABOLISM_SOURCE = "Arnot et al. 2008, in EPI Suite"
_NOT_SAID = "measured or estimated: the source does not say"
_WORKED_BACK = "worked back from measured uptake and loss in fish"


class Value(NamedTuple):
    """A library's value of a parameter, as it would be typed, with whom it is from and any caveat."""

    typed: object
    source: str
    note: str = ""


class Entry(NamedTuple):
    """What is known of one chemical.

    Attributes:
        names: Its names, agencies' codes and CAS numbers. The first is its identity.
        chemistry: The kind of chemical that it is.
        origin: The table that it is from.
        values: Its values, by parameter.
        methods: By parameter, whether the value was measured or estimated.
        unsuited: What it is, if that is why the hydrophobic model does not suit it.
    """

    names: tuple[str, ...]
    chemistry: str
    origin: str
    values: Mapping[str, Value] = {}
    methods: Mapping[str, str] = {}
    unsuited: str = ""

    @property
    def name(self) -> str:
        return self.names[0]


@cache
def read_list(name: str) -> dict[str, Any]:
    """Read a TOML file of the chemical library, named without its ending."""
    return tomllib.loads((bundled.folder("chemical_library") / f"{name}.toml").read_text("utf-8"))


def read_table(name: str) -> list[dict[str, str]]:
    """Read the rows of a CSV file of the chemical library, named without its ending."""
    with (bundled.folder("chemical_library") / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def values_of(listing: Mapping[str, object], source: object) -> dict[str, Value]:
    """Return the values in a chemical's listing, by parameter.

    Each is credited to `source`, unless it is a list that has its own source and note.
    """
    return {
        name: Value(*value) if isinstance(value, list | tuple) else Value(value, str(source))
        for name, value in listing.items()
        if name not in ("names", "isomer", "source")
    }


@cache
def entries() -> list[Entry]:
    """Return the entry of every chemical in the library but the PCBs, which are made from their numbers."""
    from_lists = [entry for name in _LISTS for entry in _entries_of_list(read_list(name))]
    return from_lists + [_entry_of_row(row) for row in read_table("organics")]


def _entries_of_list(document: Mapping[str, Any]) -> Iterator[Entry]:
    """Yield an entry for each chemical in a TOML list, and another with the same values for any `isomer` of it."""
    for chemical in document["chemicals"]:
        values = values_of(chemical, document.get("source", ""))
        methods = {name: "estimated" if value.note else document["how"][name] for name, value in values.items()}
        for names in filter(None, (chemical["names"], chemical.get("isomer"))):
            yield Entry(tuple(names), document["kind"], document["title"], values, methods)


def _entry_of_row(row: Mapping[str, str]) -> Entry:
    """Return the entry for a row of the table of organic chemicals. A row with no log Kow gives no values."""
    names = tuple(filter(None, (row["name"], *row["other_names"].split("; "), row["cas"])))
    if not row["log_kow"]:
        return Entry(names, "hydrophobic", ORGANICS, unsuited=row["unsuited"])
    methods = {
        "log_kow": row["log_kow_how"] or _NOT_SAID,
        "reference_metabolism": row["reference_metabolism_how"] or _WORKED_BACK,
    }
    notes = {name: text if text.startswith("estimated") else "" for name, text in methods.items()}
    values = {
        "log_kow": Value(float(row["log_kow"]), row["log_kow_source"] or _LOG_KOW_SOURCE, notes["log_kow"]),
        "reference_metabolism": Value(
            f"{row['reference_metabolism']} 1/d", _METABOLISM_SOURCE, notes["reference_metabolism"]
        ),
    }
    return Entry(names, "hydrophobic", ORGANICS, values, methods)
