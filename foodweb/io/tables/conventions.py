"""What a table's own cells show of its decimal mark and its order of day and month.

Each function takes all the cells as one text, with a line break on both sides of every cell.
"""

import re

from foodweb.errors import Place, Problem, Problems, warn
from foodweb.io.table import ReadOptions

_CELL_START = r"\n[<>≤]?=? ?[-+−]?"
_CELL_END = r"(?: ?(?:[%‰°]|[^\W\d_]|1?/[a-z])[^\n]{0,15})?(?=\n)"
_AMBIGUOUS_DIGITS = r"[1-9]\d{0,2}[%s]\d{3}(?![\d.,]|[eE][-+]?\d)"
# By mark: a cell such as 1,250, in which the mark may be a decimal mark or a thousands separator.
_AMBIGUOUS_CELL = {mark: re.compile(f"{_CELL_START}({_AMBIGUOUS_DIGITS % mark}){_CELL_END}") for mark in ".,"}
# By mark: a cell such as 1,25, in which it can only be a decimal mark.
_PROVING_CELL = {
    mark: re.compile(
        rf"{_CELL_START}(?!{_AMBIGUOUS_DIGITS % mark})"
        rf"(?:\d*|\d{{1,3}}(?:[{thousands_mark} '\u00a0\u202f]\d{{3}})+)[{mark}]\d+" + _CELL_END
    )
    for mark, thousands_mark in (".,", ",.")
}
# A cell such as 1,250,000. The same with points proves nothing, since it may be a mangled decimal.
_MILLIONS = re.compile(rf"{_CELL_START}\d{{1,3}}(?:,\d{{3}}){{2,}}{_CELL_END}")
_OTHER_MARK = {".": ",", ",": "."}
_DATE = re.compile(r"\n(\d\d?)[-/.] ?(\d\d?)[-/.] ?(?:\d{4}|\d\d)(?![\d./-])")


def check_options(options: ReadOptions) -> None:
    """Refuse a `--decimal` or a `--dates` that is not one of the choices."""
    problems = Problems()
    if options.decimal not in ("", ".", ","):
        problems.add(f"'{options.decimal}' is not a decimal mark", "Give --decimal . or --decimal ,")
    if options.dates not in ("", "dmy", "mdy"):
        problems.add(f"'{options.dates}' is not an order for dates", "Give --dates dmy or --dates mdy")
    problems.raise_any()


def decimal_mark(cells: str, source: str, given: str, usually_point: bool) -> str:
    """Return a table's decimal mark, or "" if each number must show its own.

    `given` is the user's `--decimal`, if any. `usually_point` is for comma-separated files and workbooks, where
    `1.250` alone raises no doubt.
    """
    if usually_point and given != "," and "," not in cells:
        return "."
    proven = _proven_marks(cells)
    if not proven and _MILLIONS.search(cells):
        proven = ["."]
    ambiguous = _first_ambiguous_numbers(cells)
    if given:
        if _OTHER_MARK[given] not in proven:
            return given
        if given in proven or given in ambiguous:
            return given if ambiguous else ""
        return _OTHER_MARK[given]  # no number needs the given mark, and some need the other
    if not proven:
        return "." if usually_point and "," not in ambiguous else ""
    if len(proven) == 2 or (usually_point and proven == [","] and "." in ambiguous):
        return ""
    mark = proven[0]
    if grouped_number := ambiguous.get(_OTHER_MARK[mark]):
        message = f"'{grouped_number}' is read as {grouped_number.replace(_OTHER_MARK[mark], '')}"
        reason = f"because other numbers here have '{mark}' as their decimal mark"
        warn(Problem(f"{message}, {reason}", "If that is wrong, use one mark throughout", Place(source)))
    return mark


def _proven_marks(cells: str) -> list[str]:
    """Return the marks that some cell uses in a way that only a decimal mark can be used."""
    return [mark for mark in ".," if _PROVING_CELL[mark].search(cells)]


def _first_ambiguous_numbers(cells: str) -> dict[str, str]:
    """Return, by mark, the first number in which it may be either a decimal mark or a thousands separator."""
    matches = {mark: _AMBIGUOUS_CELL[mark].search(cells) for mark in ".," if mark in cells}
    return {mark: match[1] for mark, match in matches.items() if match}


def proven_mark(cells: str) -> str:
    """Return the decimal mark that some numbers must have, or "" if the cells prove neither mark or both."""
    proven = _proven_marks(cells)
    return proven[0] if len(proven) == 1 else ""


def date_order(cells: str) -> str:
    """Return `dmy` or `mdy` if some date fits only that order and none fits only the other. Otherwise return ""."""
    orders = {
        "dmy" if int(first) > 12 else "mdy"
        for first, second in set(_DATE.findall(cells))
        if (int(first) > 12) != (int(second) > 12)
    }
    return orders.pop() if len(orders) == 1 else ""
