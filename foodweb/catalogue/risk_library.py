"""Receptors, toxicity values and toxic equivalency factors that are known by name."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue.chemical_files import Value, read_list, read_table


class Receptor(NamedTuple):
    kind: str
    weight: str  # as typed, or empty
    source: str


class Toxicity(NamedTuple):
    kind: str  # of chemical
    values: dict[str, Value]  # by endpoint
    oehha: tuple[float, ...]
    whole: int


class Scheme(NamedTuple):
    """Toxic equivalency factors, by each chemical's first name."""

    factors: dict[str, float]
    title: str
    source: str


@cache
def receptors() -> dict[str, Receptor]:
    parts = tomllib.loads(Path(__file__).with_name("receptors.toml").read_text("utf-8")).values()
    return {
        name: Receptor(own[0], own[1], part["source"])
        for part in parts
        for name, own in part.items()
        if name != "source"
    }


@cache
def toxicity() -> dict[str, Toxicity]:
    return {
        name: Toxicity(
            entry["kind"],
            {endpoint: Value(*entry[endpoint]) for endpoint in ("reference_dose", "slope_factor") if endpoint in entry},
            tuple(entry.get("oehha", ())),
            entry.get("whole", 1),
        )
        for name, entry in read_list("toxicity")["entries"].items()
    }


@cache
def tef_schemes() -> dict[str, Scheme]:
    """Those that a web may choose for mammals and people, the default first; and then those of birds and of fish."""
    rows = read_table("tefs")
    return {
        name: Scheme({row["chemical"]: float(row[name]) for row in rows}, **about)
        for name, about in read_list("toxicity")["tef"].items()
    }


def tef_scheme(chosen: str, kind: str) -> Scheme | None:
    """The one for a kind of animal, where a web has `chosen` that of mammals and people."""
    return tef_schemes().get(chosen if kind in ("mammal", "person") else kind)
