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
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PLAIN = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_QUANTITY = re.compile(
    r"(?P<sign>[+-]?) ?"
    r"(?P<digits>[0-9]{1,3}(?:[ '][0-9]{3})+(?![0-9/])(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*)"
    r"(?:[eE](?P<e>[+-]?[0-9]+)"
    r"| ?[x×*·] ?10(?:(?:\^|\*\*)(?P<power>[+-]?[0-9]+)|(?P<raised>[⁻⁺]?[⁰¹²³⁴-⁹]+)))?"
    r"\s*(?P<unit>.*)",
    re.DOTALL,
)
_UNIT = re.compile(r"(?![eE][+-]?$)(?:[^\W\d_]|[%‰°˚℃℉]|[(\[]\D|1?/ ?[^\W\d]|1 / ?[^\W\d])")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WRITTEN = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_MARKS = {".": "point", ",": "comma"}

_MONTHS = "january february march april may june july august september october november december"
_TIME = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
_YEAR = rf"(?:[-/., ]+(?P<year>\d{{4}}|\d\d))?{_TIME}"
_NAMED = (
    re.compile(rf"{_DAY}[-/. ]*{_MONTH}{_YEAR}", re.IGNORECASE),
    re.compile(rf"{_MONTH}[-/. ]+{_DAY}{_YEAR}", re.IGNORECASE),
)


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value. `ND` does not: it is a measurement."""
    return text.strip().casefold() in _MISSING


def split_quantity(text: str, decimal: str = ".") -> tuple[float, str]:
    """A finite number and the unit typed after it: `2,5 kg` gives `(2.5, "kg")`.

    With no `decimal` mark, a number that could be read two ways is refused.
    """
    if decimal == "." and len(text) < 40 and _PLAIN.fullmatch(text):
        return float(text), ""
    match = _QUANTITY.fullmatch(text.translate(_TYPOGRAPHY).strip())
    if not match or (match["unit"] and not _UNIT.match(match["unit"])):
        raise _not_a_number(text)
    exponent = match["e"] or match["power"] or (match["raised"] or "").translate(_RAISED)
    digits = _bare_digits(match["digits"], decimal, text, scientific=bool(exponent))
    value = float(f"{match['sign']}{digits}e{exponent or 0}")
    if not math.isfinite(value):
        raise refuse(f"'{text[:40]}' is too large a number", "Check its exponent")
    unit = match["unit"]
    if unit[:1] + unit[-1:] in ("()", "[]"):
        unit = unit[1:-1].strip()
    return value, unit


def _bare_digits(digits: str, decimal: str, text: str, scientific: bool) -> str:
    """`digits` with a decimal point and no thousands separators."""
    fits = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(digits)]
    if not fits:
        raise _not_a_number(text)
    if _EITHER.fullmatch(digits):
        if scientific:
            return digits.replace(",", ".")
        if not decimal:
            small, large = digits.replace(",", "."), re.sub("[.,]", "", digits)
            raise refuse(
                f"'{text}' is ambiguous: it may be {float(small):g} or {large}, as its mark may be a decimal "
                "mark or a thousands separator",
                "Give the decimal mark with --decimal . or --decimal , or write the number another way",
            )
    for own in (own for own in ".," if digits.count(own) > 1 and set(digits) & {".", ","} == {own}):
        if decimal == own or (own == "." and not decimal):
            mend = f"If they part the thousands, write it without them, or give --decimal {'.,'.replace(own, '')}"
            raise refuse(f"'{text}' has {'two' if digits.count(own) == 2 else 'several'} {_MARKS[own]}s", mend)
    mark = decimal or fits[0]
    if mark not in fits:
        raise refuse(
            f"'{text}' has a decimal {_MARKS[fits[0]]} where a decimal {_MARKS[mark]} is expected",
            f"Write it with a {_MARKS[mark]}",
        )
    return re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".")


def _not_a_number(text: str) -> InputError:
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
    """A day number, or a date as the day of a 365-day year, in which 29 February counts as the 28th."""
    found = parse_date(text, dates)
    if found:
        day = min(found.day, 28) if found.month == 2 else found.day
        return float(date(2001, found.month, day).timetuple().tm_yday)
    try:
        number, unit = split_quantity(text, decimal)
    except InputError:
        if _EITHER.fullmatch(text) or text.startswith(("#", "=")):
            raise
    else:
        if unit.casefold() in ("", "d", "day", "days"):
            return number
    raise refuse(f"'{text}' is neither a day nor a date", "Write a day number, or a date such as 2024-06-30")


def parse_date(text: str, dates: str = "") -> date | None:
    """The date that `text` gives, or None if it does not have the form of one."""
    text = text.strip()
    if match := _YEAR_FIRST.fullmatch(text):
        return _date(text, match[1], int(match[2]), int(match[3]))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        if not dates and first != second and max(first, second) <= 12:
            raise refuse(
                f"the date '{text}' is ambiguous: the day or the month may come first",
                "Give --dates dmy or --dates mdy, or write it as year-month-day",
            )
        day_first = dates == "dmy" if dates else first > 12
        return _date(text, match[3], *((second, first) if day_first else (first, second)))
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            for number, month in enumerate(_MONTHS.split(), 1):
                if month.startswith(match["month"].lower()):
                    return _date(text, match["year"] or "2000", number, int(match["day"]))
    return None


def _date(text: str, year: str, month: int, day: int) -> date:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), month, day)
    except ValueError:
        raise refuse(f"there is no such date as '{text}'", "Write it as year-month-day") from None
