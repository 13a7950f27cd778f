"""What a table's own cells show of its decimal mark and its order of day and month.

Each function takes all the cells as one text, with a line break on both sides of every cell.
"""

import re

from foodweb.errors import Place, Problem, Problems, warn
from foodweb.io.table import ReadOptions

_BEFORE = r"\n[<>≤]?=? ?[-+−]?"
_AFTER = r"(?: ?(?:[%‰°]|[^\W\d_]|1?/[a-z])[^\n]{0,15})?(?=\n)"
_EITHER = r"[1-9]\d{0,2}[%s]\d{3}(?![\d.,]|[eE][-+]?\d)"
_DOUBT = {mark: re.compile(f"{_BEFORE}({_EITHER % mark}){_AFTER}") for mark in ".,"}
_PROOF = {
    mark: re.compile(
        rf"{_BEFORE}(?!{_EITHER % mark})"
        rf"(?:\d*|\d{{1,3}}(?:[{group} '\u00a0\u202f]\d{{3}})+)[{mark}]\d+" + _AFTER
    )
    for mark, group in (".,", ",.")
}
_MILLIONS = re.compile(rf"{_BEFORE}\d{{1,3}}(?:,\d{{3}}){{2,}}{_AFTER}")  # with points, it may be a mangled decimal
_OTHER = {".": ",", ",": "."}
_DATE = re.compile(r"\n(\d\d?)[-/.] ?(\d\d?)[-/.] ?(?:\d{4}|\d\d)(?![\d./-])")


def check_options(options: ReadOptions) -> None:
    problems = Problems()
    if options.decimal not in ("", ".", ","):
        problems.add(f"'{options.decimal}' is not a decimal mark", "Give --decimal . or --decimal ,")
    if options.dates not in ("", "dmy", "mdy"):
        problems.add(f"'{options.dates}' is not an order for dates", "Give --dates dmy or --dates mdy")
    problems.raise_any()


def decimal_mark(cells: str, source: str, given: str, usually_point: bool) -> str:
    """The decimal mark, or "" if each number must speak for itself.

    `usually_point` is for comma-separated files and workbooks, where `1.250` alone raises no doubt.
    """
    if usually_point and given != "," and "," not in cells:
        return "."
    proven = [mark for mark in ".," if _PROOF[mark].search(cells)]
    proven = proven or ["."] * bool(_MILLIONS.search(cells))
    doubts = {mark: found[1] for mark in ".," if mark in cells and (found := _DOUBT[mark].search(cells))}
    if given:
        if _OTHER[given] not in proven:
            return given
        if given in proven or given in doubts:
            return given if doubts else ""
        return _OTHER[given]  # the file leaves nothing open
    if not proven:
        return "." if usually_point and "," not in doubts else ""
    if len(proven) == 2 or (usually_point and proven == [","] and "." in doubts):
        return ""
    mark = proven[0]
    if grouped := doubts.get(_OTHER[mark]):
        message = f"'{grouped}' is read as {grouped.replace(_OTHER[mark], '')}"
        reason = f"because other numbers here have '{mark}' as their decimal mark"
        warn(Problem(f"{message}, {reason}", "If that is wrong, use one mark throughout", Place(source)))
    return mark


def proven_mark(cells: str) -> str:
    """The decimal mark that some numbers must have, if no others must have the other one; else ""."""
    proven = [mark for mark in ".," if _PROOF[mark].search(cells)]
    return proven[0] if len(proven) == 1 else ""


def date_order(cells: str) -> str:
    """`dmy` or `mdy` if some date fits only that order and none only the other."""
    orders = {
        "dmy" if int(first) > 12 else "mdy"
        for first, second in set(_DATE.findall(cells))
        if (int(first) > 12) != (int(second) > 12)
    }
    return orders.pop() if len(orders) == 1 else ""
