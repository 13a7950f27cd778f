"""Chemicals that are known by name: the PCB congeners, and those that a chemistry lists."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.io.names import key

_PCB = re.compile(r"p?cb[\s_#-]*0*(\d+)", re.IGNORECASE)


class Known(NamedTuple):
    chemistry: str
    origin: str
    values: Mapping[str, object]  # as typed, with their `source`


@cache
def _congeners() -> dict[str, float]:
    return tomllib.loads(Path(__file__).with_name("pcb_log_kow.toml").read_text(encoding="utf-8"))


def is_pcb(chemical: str) -> bool:
    """Whether a name is that of a congener, or of several that elute together."""
    return bool(_PCB.match(chemical.strip()))


def canonical(name: str) -> str:
    """One key for `PCB 153`, `pcb-153` and `CB153`; for any other name, its own."""
    return f"pcb_{match[1]}" if (match := _PCB.fullmatch(name.strip())) else key(name)


def find(chemical: str, chemistry: str) -> Known | None:
    """What is known of a name such as `PCB 153`, `pcb-153` or `CB153`; first of all to its own chemistry."""
    for kind in sorted(CHEMISTRIES, key=lambda kind: kind != chemistry):
        for name, values in CHEMISTRIES[kind].chemicals.items():
            if key(name) == key(chemical):
                return Known(kind, f"library of {kind} chemicals", values if kind == chemistry else {})
    if (match := _PCB.fullmatch(chemical.strip())) and match[1] in _congeners():
        values = {"log_kow": _congeners()[match[1]], "source": "Hawker and Connell 1988"}
        return Known("hydrophobic", "table of PCB congeners", values)
    return None
