"""The layouts of agencies' tables, which are data in `layouts/`."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from foodweb.io.names import key_without_punctuation

_Names = Mapping[str, list[str]]


@dataclass(frozen=True)
class Layout:
    """How one agency lays out its tables. The layout `any` has no title, and holds for every table.

    Attributes:
        title: The agency's name, as messages give it.
        columns: The headers of each role.
        flags: The codes of each meaning.
        needs: Headers that a table must all have, to be in this layout.
        needs_one_of: Headers of which it must have at least one.
        disputed: Codes that agencies use differently, each with its rival meanings.
        neutral_in: By header, the codes that say nothing about a result in that column.
        value_is_limit: Whether the value given for a non-detect is its limit.
    """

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
    """Return every layout, by the name of its file."""
    paths = sorted(Path(__file__).with_name("layouts").glob("*.toml"))
    return {path.stem: Layout(**tomllib.loads(path.read_text("utf-8"))) for path in paths}


def layout_of(headers: Iterable[str]) -> Layout | None:
    """Return the first agency's layout that a table with these headers fits, if any."""
    present = set(map(key_without_punctuation, headers))
    for layout in layouts().values():
        needed = set(map(key_without_punctuation, layout.needs))
        alternatives = set(map(key_without_punctuation, layout.needs_one_of))
        if layout.title and needed <= present and (not alternatives or alternatives & present):
            return layout
    return None


def usual_headers(*roles: str) -> list[str]:
    """Return the headers that any layout has for any of these roles."""
    return [name for layout in layouts().values() for role in roles for name in layout.columns.get(role, ())]
