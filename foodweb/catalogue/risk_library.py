"""Receptors, toxicity values and toxic equivalency factors that are known by name."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue.chemical_files import Value, read_list, read_table


class Receptor(NamedTuple):
    """A bird, mammal or person that is known by name."""

    kind: str
    weight: str  # as typed, or empty
    source: str


class Toxicity(NamedTuple):
    """The toxicity values for people of one chemical or mixture."""

    kind: str  # of chemical
    values: dict[str, Value]  # by endpoint
    oehha: tuple[float, ...]  # that office's goal, and its levels for 3, 2 and 1 servings a week, in ng/g ww
    member_count: int  # how many members the whole mixture has


class Scheme(NamedTuple):
    """Toxic equivalency factors, by each chemical's first name."""

    factors: dict[str, float]
    title: str
    source: str


@cache
def receptors() -> dict[str, Receptor]:
    """Return the receptors that are known by name."""
    sections = tomllib.loads(Path(__file__).with_name("receptors.toml").read_text("utf-8"))
    by_name = {}
    for section in sections.values():
        source = section.pop("source")
        for name, (kind, weight) in section.items():
            by_name[name] = Receptor(kind, weight, source)
    return by_name


@cache
def toxicity() -> dict[str, Toxicity]:
    """Return the library's toxicity values for people, by the name of their entry."""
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
    """Return the schemes of toxic equivalency factors, by name.

    Those that a web may choose for mammals and people come first, led by the default. Those of birds and fish follow.
    """
    rows = read_table("tefs")
    return {
        name: Scheme({row["chemical"]: float(row[name]) for row in rows}, **title_and_source)
        for name, title_and_source in read_list("toxicity")["tef"].items()
    }


def tef_scheme(chosen: str, kind: str) -> Scheme | None:
    """Return the TEF scheme for a kind of animal, if it has one. Mammals and people have the web's `chosen` one."""
    return tef_schemes().get(chosen if kind in ("mammal", "person") else kind)
