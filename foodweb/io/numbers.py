"""Numbers and days as people type them."""

import math
import re
from datetime import date

from foodweb.errors import InputError, refuse

_MISSING = frozenset(("", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "missing", "-", "--", "–", "—", "."))
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "‑": "-", "－": "-", "＋": "+", "％": "%", "．": ".", "’": "'"}
    | dict.fromkeys("\u00a0\u202f\u2009\u2007", " ")
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_QUANTITY = re.compile(
    r"(?P<sign>[+-]?) ?"
    r"(?P<digits>[0-9]{1,3}(?:[ '][0-9]{3})+(?![0-9/])(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*)"
    r"(?:[eE](?P<e>[+-]?[0-9]+)"
    r"| ?[x×*·] ?10(?:(?:\^|\*\*)(?P<power>[+-]?[0-9]+)|(?P<raised>[⁻⁺]?[⁰¹²³⁴-⁹]+)))?"
    r"\s*(?P<unit>.*)",
    re.DOTALL,
)
_UNIT_START = re.compile(r"(?![eE][+-]?$)(?:[^\W\d_]|[%‰°˚℃℉]|[(\[]\D|1?/ ?[^\W\d]|1 / ?[^\W\d])")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250 may be 1.25 or 1250
_DIGITS_BY_DECIMAL_MARK = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{thousands_mark} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, thousands_mark in (".,", ",.")
}
_MARK_NAMES = {".": "point", ",": "comma"}

_MONTHS = "january february march april may june july august september october november december"
_TIME = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,9})"
_YEAR = rf"(?:[-/., ]+(?P<year>\d{{4}}|\d\d))?{_TIME}"
_WITH_MONTH_NAME = (
    re.compile(rf"{_DAY}[-/. ]*{_MONTH}{_YEAR}", re.IGNORECASE),
    re.compile(rf"{_MONTH}[-/. ]+{_DAY}{_YEAR}", re.IGNORECASE),
)
_COMMON_YEAR = 2001  # any year of 365 days
_LEAP_YEAR = "2000"  # for a date with no year, which may be 29 February


def is_missing(text: str) -> bool:
    """Return whether a cell says that there is no value. `ND` does not: it is a measurement."""
    return text.strip().casefold() in _MISSING


def split_quantity(text: str, decimal: str = ".") -> tuple[float, str]:
    """Split a text into a finite number and the unit typed after it: `2,5 kg` gives `(2.5, "kg")`.

    `decimal` is the decimal mark. If it is empty, a number that could be read two ways is refused.
    """
    if decimal == "." and len(text) < 40 and _PLAIN_NUMBER.fullmatch(text):
        return float(text), ""
    match = _QUANTITY.fullmatch(text.translate(_TYPOGRAPHY).strip())
    if not match or (match["unit"] and not _UNIT_START.match(match["unit"])):
        raise _not_a_number(text)
    exponent = match["e"] or match["power"] or (match["raised"] or "").translate(_SUPERSCRIPTS)
    digits = _normalise_digits(match["digits"], decimal, text, scientific=bool(exponent))
    number = float(f"{match['sign']}{digits}e{exponent or 0}")
    if not math.isfinite(number):
        raise refuse(f"'{text[:40]}' is too large a number", "Check its exponent")
    unit = match["unit"]
    is_bracketed = unit[:1] + unit[-1:] in ("()", "[]")
    if is_bracketed:
        unit = unit[1:-1].strip()
    return number, unit


def _normalise_digits(digits: str, decimal: str, text: str, scientific: bool) -> str:
    """Return `digits` with a decimal point and no thousands separators, or refuse them if their marks are unclear.

    `decimal` is the expected decimal mark, if one is known. `text` is the whole cell, for messages, and `scientific`
    says whether an exponent follows the digits.
    """
    possible_marks = [mark for mark, pattern in _DIGITS_BY_DECIMAL_MARK.items() if pattern.fullmatch(digits)]
    if not possible_marks:
        raise _not_a_number(text)
    if _AMBIGUOUS.fullmatch(digits):
        as_decimal = digits.replace(",", ".")
        if scientific:
            return as_decimal
        if not decimal:
            as_thousands = re.sub("[.,]", "", digits)
            raise refuse(
                f"'{text}' is ambiguous: it may be {float(as_decimal):g} or {as_thousands}, as its mark may be a "
                "decimal mark or a thousands separator",
                "Give the decimal mark with --decimal . or --decimal , or write the number another way",
            )
    _check_repeated_mark(digits, decimal or ".", text)
    mark = decimal or possible_marks[0]
    if mark not in possible_marks:
        raise refuse(
            f"'{text}' has a decimal {_MARK_NAMES[possible_marks[0]]} where a decimal {_MARK_NAMES[mark]} is expected",
            f"Write it with a {_MARK_NAMES[mark]}",
        )
    return re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".")


def _check_repeated_mark(digits: str, decimal: str, text: str) -> None:
    """Refuse digits such as `1.250.000`, in which the decimal mark is repeated and the other mark is absent."""
    count = digits.count(decimal)
    if count > 1 and set(digits) & {".", ","} == {decimal}:
        other_mark = "," if decimal == "." else "."
        mend = f"If they part the thousands, write it without them, or give --decimal {other_mark}"
        raise refuse(f"'{text}' has {'two' if count == 2 else 'several'} {_MARK_NAMES[decimal]}s", mend)


def _not_a_number(text: str) -> InputError:
    """Return the error for a cell that holds no number: a spreadsheet's formula, a blank or other text."""
    shown = text if len(text) < 60 else text[:57] + "..."
    if text.startswith(("#", "=")):
        return refuse(
            f"'{shown}' is a spreadsheet's error or formula, not a number",
            "Mend the formula and save again, or type the value",
        )
    if not text.strip():
        return refuse("a number is missing", "Fill it in")
    return refuse(f"'{shown}' is not a number", "Write one number, such as 2.5 or 1e-3")


def parse_day(text: str, decimal: str = ".", dates: str = "") -> float:
    """Read a day number, or a date as its day in a 365-day year, in which 29 February counts as the 28th.

    `decimal` is the decimal mark, and `dates` the order of day and month, as in `parse_date`.
    """
    typed_date = parse_date(text, dates)
    if typed_date:
        day = min(typed_date.day, 28) if typed_date.month == 2 else typed_date.day
        return float(date(_COMMON_YEAR, typed_date.month, day).timetuple().tm_yday)
    try:
        number, unit = split_quantity(text, decimal)
    except InputError:
        if _AMBIGUOUS.fullmatch(text) or text.startswith(("#", "=")):
            raise  # that error says more than the one below
    else:
        if unit.casefold() in ("", "d", "day", "days"):
            return number
    raise refuse(f"'{text}' is neither a day nor a date", "Write a day number, or a date such as 2024-06-30")


def parse_date(text: str, dates: str = "") -> date | None:
    """Return the date that `text` gives, or None if it does not have the form of one.

    `dates` is `dmy` or `mdy`. If it is empty, a date whose day and month could be swapped is refused.
    """
    text = text.strip()
    if match := _YEAR_FIRST.fullmatch(text):
        return _checked_date(text, match[1], int(match[2]), int(match[3]))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        if not dates and first != second and max(first, second) <= 12:
            raise refuse(
                f"the date '{text}' is ambiguous: the day or the month may come first",
                "Give --dates dmy or --dates mdy, or write it as year-month-day",
            )
        day_first = dates == "dmy" if dates else first > 12
        day, month = (first, second) if day_first else (second, first)
        return _checked_date(text, match[3], month, day)
    for pattern in _WITH_MONTH_NAME:
        if match := pattern.fullmatch(text):
            for month, month_name in enumerate(_MONTHS.split(), 1):
                if month_name.startswith(match["month"].lower()):
                    return _checked_date(text, match["year"] or _LEAP_YEAR, month, int(match["day"]))
    return None


def _checked_date(text: str, year: str, month: int, day: int) -> date:
    """Return this date, or refuse `text` if there is no such date. A two-digit year is from 1969 to 2068."""
    if len(year) == 4:
        century = 0
    elif int(year) < 69:
        century = 2000
    else:
        century = 1900
    try:
        return date(century + int(year), month, day)
    except ValueError:
        raise refuse(f"there is no such date as '{text}'", "Write it as year-month-day") from None
