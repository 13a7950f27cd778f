"""The layouts of agencies' tables, which are data in `layouts/`."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from foodweb.io.names import letters

_Names = Mapping[str, list[str]]


@dataclass(frozen=True)
class Layout:
    """`columns` has headers by role, and `flags` has codes by meaning."""

    title: str
    columns: _Names
    flags: _Names
    needs: list[str] = field(default_factory=list)
    needs_one_of: list[str] = field(default_factory=list)
    disputed: Mapping[str, str] = field(default_factory=dict)
    neutral_in: _Names = field(default_factory=dict)
    value_is_limit: bool = False


@cache
def layouts() -> dict[str, Layout]:
    paths = sorted(Path(__file__).with_name("layouts").glob("*.toml"))
    return {path.stem: Layout(**tomllib.loads(path.read_text("utf-8"))) for path in paths}


def layout_of(headers: Iterable[str]) -> Layout | None:
    own = set(map(letters, headers))
    for layout in (layout for layout in layouts().values() if layout.title):
        needed, either = set(map(letters, layout.needs)), set(map(letters, layout.needs_one_of))
        if needed <= own and (not either or either & own):
            return layout
    return None


def usual_headers(*roles: str) -> list[str]:
    return [name for layout in layouts().values() for role in roles for name in layout.columns.get(role, ())]
