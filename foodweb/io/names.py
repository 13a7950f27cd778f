"""Names as people type them: case, spaces and near misses."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from foodweb.errors import refuse

LATEST_UNLESS_CHOSEN = "latest_unless_chosen"  # as a year: the default of the studies that lead to a decision
_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))\s*", re.DOTALL)


@lru_cache(maxsize=65536)
def key(name: str) -> str:
    """The form in which names are compared: `Lake Trout` and `lake_trout` have the same key."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def letters(name: str) -> str:
    """A name without its punctuation, which R replaces with dots in column names."""
    return re.sub(r"[\W_]+", "", key(name))


def split_header(header: str) -> tuple[str, str]:
    """`Weight (kg)` gives `("weight", "kg")`. The unit is empty if there is none."""
    match = _HEADER.fullmatch(header.strip())
    if not match or not match[1]:
        return key(header), ""
    return key(match[1]), (match[2] or match[3] or "").strip()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_key = {key(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(key(name), by_key, n=1, cutoff=cutoff)
    return by_key[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A mend for an unknown name: the nearest known one, or else the choices."""
    known = list(known)
    if (plain := key(name).removeprefix("log_")) != key(name) and plain in known:
        return f"Give {plain} itself, not its logarithm"
    if close := nearest(name, known):
        return f"Did you mean '{close}'?"
    if not known:
        return "There are none to choose from"
    return "Choose from " + listing(known, 12)


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names joined by commas, cut short if there are many."""
    shown = [str(name) for name in dict.fromkeys(names)]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def choose(name: str, known: Iterable[str], what: str) -> str:
    """The known name that `name` means, or an error that suggests one."""
    known = list(known)
    for candidate in known:
        if key(candidate) == key(name):
            return candidate
    raise refuse(f"unknown {what} '{name}'", suggest(name, known))
