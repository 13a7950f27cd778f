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
    """With spaces for underscores and for anything that cannot be printed. The sum of all chemicals gets a noun."""
    typed = "total contamination" if str(typed) == "total" else typed
    text = "".join(letter if letter.isprintable() and letter != "_" else " " for letter in str(typed))
    return " ".join(text.split()) or "_"


def opening(typed: object) -> str:
    """A name that opens a sentence. One with capitals of its own, such as `p,p'-DDE`, is left alone."""
    text = name(typed)
    return text.capitalize() if text.isascii() and text.islower() else text


def names(typed: Iterable[object], most: int = 6) -> str:
    return listing(map(name, typed), most)


def joined(parts: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def medium(typed: str) -> str:
    return _MEDIA.get(typed, name(typed))


def aged(what: object, age: Any) -> str:
    return name(what) + ("" if pd.isna(age) or age == "" else f", age {age}")


def number(value: float, digits: int = 3) -> str:
    """To some significant digits, with an exponent only at the extremes. A missing value is a dash."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def span(low: float, high: float) -> str:
    return number(low) if number(low) == number(high) else f"{number(low)} to {number(high)}"


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    if math.isnan(share):
        return "–"
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def count(many: int, noun: str) -> str:
    return f"{many:,} {noun}{'s' * int(many != 1)}"
