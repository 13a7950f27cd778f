"""Python values as the text of a cell, with nothing lost."""

import datetime
from numbers import Integral, Real
from typing import Any


def float_text(value: float) -> str:
    return "" if value != value else repr(value).removesuffix(".0")


def cell_text(value: Any) -> str:
    """Missing values are empty, booleans `true` or `false`, dates ISO and pint quantities `2.5 kg`."""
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
    if isinstance(value, Real):
        return float_text(float(str(value) if hasattr(value, "dtype") else value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        number = cell_text(value.magnitude)
        return number and f"{number} {value.units:~C}".strip()
    return str(value)
