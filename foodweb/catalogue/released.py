"""The names of format 1, which later names must give way to."""

import tomllib
from functools import cache
from pathlib import Path


@cache
def format_1(kind: str) -> frozenset[str]:
    """Return one list of the names released in format 1: `columns`, `entries_with_energetics` or `other_entries`."""
    return frozenset(tomllib.loads(Path(__file__).with_name("format_1.toml").read_text("utf-8"))[kind].split())
