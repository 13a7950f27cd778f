"""Names as people type them: case, spaces and near misses."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from foodweb.errors import refuse

LATEST_UNLESS_CHOSEN = "latest_unless_chosen"  # as a year: the default of the studies that lead to a decision
_HEADER_WITH_UNIT = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))\s*", re.DOTALL)


@lru_cache(maxsize=65536)
def key(name: str) -> str:
    """Return the form in which names are compared: `Lake Trout` and `lake_trout` have the same key."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def key_without_punctuation(name: str) -> str:
    """Return a name's key without its punctuation, which R replaces with dots in column names."""
    return re.sub(r"[\W_]+", "", key(name))


def split_header(header: str) -> tuple[str, str]:
    """Split a header into its name's key and its unit, which is empty if there is none.

    `Weight (kg)` gives `("weight", "kg")`.
    """
    match = _HEADER_WITH_UNIT.fullmatch(header.strip())
    if not match or not match[1]:
        return key(header), ""
    name, in_square_brackets, in_round_brackets = match.groups()
    return key(name), (in_square_brackets or in_round_brackets or "").strip()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name most like `name`, or None if no similarity (from 0 to 1) reaches `cutoff`."""
    by_key = {key(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(key(name), by_key, n=1, cutoff=cutoff)
    return by_key[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """Return advice on mending an unknown name: the nearest known name, or else the choices."""
    known = list(known)
    without_log = key(name).removeprefix("log_")
    if without_log != key(name) and without_log in known:
        return f"Give {without_log} itself, not its logarithm"
    if close := nearest(name, known):
        return f"Did you mean '{close}'?"
    if not known:
        return "There are none to choose from"
    return "Choose from " + listing(known, 12)


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join the first `most` distinct names with commas, and say how many more there are."""
    distinct = [str(name) for name in dict.fromkeys(names)]
    text = ", ".join(distinct[:most])
    if len(distinct) > most:
        text += f" and {len(distinct) - most} more"
    return text


def choose(name: str, known: Iterable[str], noun: str) -> str:
    """Return the known name that has the same key as `name`, or raise an `InputError` that suggests one.

    `noun` says in that error what kind of thing was named, such as `sheet`.
    """
    known = list(known)
    for candidate in known:
        if key(candidate) == key(name):
            return candidate
    raise refuse(f"unknown {noun} '{name}'", suggest(name, known))
