"""Names and numbers as a reader should see them."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from foodweb.io.names import listing

_MEDIA = {"fixed": "food of given concentration", "initial": "starting burden", "particles": "suspended particles"}
ENDPOINTS = {
    "reference_dose": "non-cancer",
    "slope_factor": "cancer",
    "ld50": "acute dose",
    "lc50": "acute diet",
    "noael": "chronic dose",
    "noaec": "chronic diet",
    "tissue": "tissue limit",
}


def name(typed: object) -> str:
    """Return a name for a reader, with spaces for underscores and for anything that cannot be printed.

    The sum of all chemicals, "total", gets a noun.
    """
    typed = "total contamination" if str(typed) == "total" else typed
    text = "".join(letter if letter.isprintable() and letter != "_" else " " for letter in str(typed))
    return " ".join(text.split()) or "_"


def opening(typed: object) -> str:
    """Return a name as it opens a sentence. One with capitals of its own, such as `p,p'-DDE`, is left alone."""
    text = name(typed)
    return text.capitalize() if text.isascii() and text.islower() else text


def names(typed: Iterable[object], most: int = 6) -> str:
    """Return the distinct names joined by commas, with a count in place of any beyond `most`."""
    return listing(map(name, typed), most)


def joined(parts: Iterable[str]) -> str:
    """Join phrases as in "a, b and c"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def medium(typed: str) -> str:
    """Return a reader's words for a medium that a chemical comes from."""
    return _MEDIA.get(typed, name(typed))


def aged(typed: object, age: Any) -> str:
    """Return a name followed by its age class, if it has one, as in "walleye, age 3"."""
    return name(typed) + ("" if pd.isna(age) or age == "" else f", age {age}")


def number(value: float, digits: int = 3) -> str:
    """Return a number to some significant digits, with an exponent only at the extremes.

    One that is missing or infinite is a dash.
    """
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits}g}"
    exponent = math.floor(math.log10(abs(rounded)))
    decimals = max(digits - 1 - exponent, 0)
    return f"{rounded:,.{decimals}f}"


def span(low: float, high: float) -> str:
    """Return a range as "low to high", or as one number if both ends round to it."""
    return number(low) if number(low) == number(high) else f"{number(low)} to {number(high)}"


def percent(share: float) -> str:
    """Return a share as a whole percentage, never rounded to all or nothing. A missing one is a dash."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.01:
        return "<1%"
    if 0.99 < share < 1 - 1e-9:
        return ">99%"
    return f"{share:.0%}"


def count(how_many: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless it is 1."""
    ending = "" if how_many == 1 else "s"
    return f"{how_many:,} {noun}{ending}"
