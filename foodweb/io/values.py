"""Python values as the text of a cell, with nothing lost."""

import datetime
from numbers import Integral, Real
from typing import Any


def float_text(value: float) -> str:
    """Return a float's shortest exact text, with no trailing `.0`. NaN gives an empty text."""
    return "" if value != value else repr(value).removesuffix(".0")


def cell_text(value: Any) -> str:
    """Return a Python, numpy or pandas value as the text of a cell.

    Missing values are empty, booleans are `true` or `false`, dates are ISO, and pint quantities are like `2.5 kg`.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return float_text(float(value))
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if type(value).__name__ in ("bool", "bool_"):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):  # a numpy float32 goes by its own text, so that it gains no false digits
        return float_text(float(str(value) if hasattr(value, "dtype") else value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        number = cell_text(value.magnitude)
        return f"{number} {value.units:~C}".strip() if number else ""
    return str(value)
