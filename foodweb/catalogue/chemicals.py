"""Chemicals that are known by name: those of `chemical_library/`, and those that a chemistry lists."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

from foodweb.catalogue import bundled
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.io.names import key, letters

_PCB = re.compile(r"p?cb[\s_#-]*0*(\d+)", re.IGNORECASE)
_TOGETHER = re.compile(r"p?cb[\s_#-]*\d+(?:\s*[/+&]\s*(?:p?cb[\s_#-]*)?\d+)*", re.IGNORECASE)


class Known(NamedTuple):
    chemistry: str
    origin: str
    values: Mapping[str, object]  # as typed, with their `source`
    note: str = ""


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((bundled.folder("chemical_library") / f"{name}.toml").read_text("utf-8"))


@cache
def _congeners() -> dict[int, tuple[float, str]]:
    """Each one's log Kow and its source."""
    parts = _read("pcbs").values()
    return {int(number): (own[0], part["source"]) for part in parts for number, own in part.items() if number.isdigit()}


@cache
def _pesticides() -> dict[str, dict[str, Any]]:
    """By the letters of each name, with its prefix first or last."""
    listed, found = _read("pesticides"), dict[str, dict[str, Any]]()
    for entry in listed["chemicals"]:
        for prefix, _, stem in (name.rpartition("-") for name in entry["names"]):
            own = {"name": entry["names"][0], "log_kow": entry["log_kow"], "source": listed["source"]}
            found |= dict.fromkeys((letters(prefix + stem), letters(stem + prefix)), own)
    return found


def _members(name: str) -> list[int]:
    """The numbers of a congener, or of several that elute together."""
    return sorted(set(map(int, re.findall(r"\d+", name)))) if _TOGETHER.fullmatch(name.strip()) else []


def is_pcb(chemical: str) -> bool:
    """Whether a name is that of a congener, or of several that elute together."""
    return bool(_PCB.match(chemical.strip()))


def canonical(name: str) -> str:
    """One key for `PCB 153` and `CB153`, or for `p,p'-DDE` and `4,4'-DDE`; for any other name, its own."""
    if members := _members(name):
        return f"pcb_{'+'.join(map(str, members))}"
    return key(_pesticides().get(letters(name), {}).get("name", name))


def find(chemical: str, chemistry: str) -> Known | None:
    """What is known of a name such as `PCB 153`, `pcb-153` or `CB153`; first of all to its own chemistry."""
    for kind in sorted(CHEMISTRIES, key=lambda kind: kind != chemistry):
        for name, values in CHEMISTRIES[kind].chemicals.items():
            if key(name) == key(chemical):
                return Known(kind, f"library of {kind} chemicals", values if kind == chemistry else {})
    if (members := _members(chemical)) and _congeners().keys() >= set(members):
        values_of, sources = zip(*(_congeners()[number] for number in members), strict=True)
        typed = {"log_kow": round(fmean(values_of), 6), "source": "; ".join(dict.fromkeys(sources))}
        note = f"the mean log Kow of PCB {', '.join(map(str, members))}" * (len(members) > 1)
        return Known("hydrophobic", "table of PCB congeners", typed, note)
    if entry := _pesticides().get(letters(chemical)):
        return Known("hydrophobic", "table of pesticides", {name: entry[name] for name in ("log_kow", "source")})
    return None
