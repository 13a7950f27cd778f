"""Concentrations as laboratories report them: `<0.05`, `ND`, and columns of units, bases, limits and flags."""

import math
import re
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, Problems, refuse, warn
from foodweb.field.measurements import flags
from foodweb.field.measurements.contents import (
    CENSORED,
    DETECTED,
    LIMIT,
    amount,
    amount_or_none,
    basis_in,
    basis_named,
    unit_in,
    words,
)
from foodweb.field.measurements.roles import Asked, Limit, Sides, is_truth, stated_unit
from foodweb.field.measurements.samples import Column, Floats, Labels, Mask, Samples, tally
from foodweb.io import units
from foodweb.io.names import key, listing
from foodweb.io.numbers import split_quantity

_QUALIFIER = re.compile(r"(?<=[\d ])(UJ|U|J|B|JB|\*)$")


class Reading(NamedTuple):
    value: float = math.nan  # the concentration or, if `below` or `above`, the limit
    unit: str = ""
    below: bool = False
    above: bool = False


class Results(NamedTuple):
    """By sample: each concentration, or its limit where it is `censored` or `above`; NaN where neither is known."""

    values: Floats
    units: Labels  # as typed, without the basis
    bases: Labels  # ww, dw, lipid or OC; "" if nothing names it
    censored: Mask
    rejected: Mask
    above: Mask


class _Bounds(NamedTuple):
    """By sample: a limit, or NaN, with its own unit and basis."""

    values: Floats
    units: Labels
    bases: Labels

    def with_rows(self, other: "_Bounds", rows: Mask) -> "_Bounds":
        return _Bounds(*(np.where(rows, theirs, own) for own, theirs in zip(self, other, strict=True)))


def reading(text: str, decimal: str) -> Reading:
    if not text:
        return Reading()
    below = above = False
    if not text[0].isdigit():
        if word := flags.NOT_DETECTED.match(text):
            text, below = text[word.end() :].strip(" ()[]:=,"), True
        if text[:1] in ("<", "≤", "＜"):
            text, below = text[1:].lstrip("= "), True
        if not text or (below and text.isalpha()):  # such as <BG, for a limit in another language
            return Reading(below=True)
        if text[0] in ">≥":
            text, above = text[1:].lstrip("= "), True
        if above and (not text or text.isalpha()):
            return Reading(above=True)
    if qualifier := _QUALIFIER.search(text):
        text, below = text[: qualifier.start()].strip(), below or qualifier[1][0] == "U"
    value, unit = split_quantity(text, decimal)
    if unit and flags.NOT_DETECTED.fullmatch(unit):
        return Reading(value, "", True)
    if unit:
        amount(unit)
    return Reading(value, unit, below, above)


def read_results(
    samples: Samples,
    column: Column,
    sides: Sides,
    asked: Asked,
    kept: Mask,
    problems: Problems,
    logged: bool = False,
    needs_limits: bool = True,
) -> Results:
    """Cells that cannot be read raise. What an option would settle is added to `problems`, and reading goes on."""
    readings = column.parsed(lambda text: reading(text, column.decimal))
    values = np.array([one.value for one in readings])
    marks = _marks(samples, sides.flags, asked, values, kept, problems)
    typed, bases = _units(column, readings, _texts(sides.unit, len(samples)), unit_in(column.header))
    bases = _bases(column, sides, asked, bases, kept, problems)
    absent = np.isnan(values) if logged else ~(values > 0)
    stated, rejected = np.array([one.below for one in readings]), marks == "reject"
    above = np.array([one.above for one in readings]) | (marks == "above")
    unquantified = (marks == "unquantified") & absent
    limits = _limits(samples, sides, above)
    if unquantified.any():
        limits, above = _with_quantification_limits(samples, sides, limits, unquantified, above)
    usable = ~np.isnan(limits.values) if logged else limits.values > 0
    censored = (stated | (marks == "nondetect") | unquantified | (absent & usable & (marks != "detect"))) & ~above
    if count := np.count_nonzero(censored & kept & ~stated & (marks == "")):
        message = f"{count} cells that are empty, zero or negative, and have no flag, are taken as non-detects"
        warn(Problem(message, "If they were not measured, leave them out with --where", column.place()))
    if not logged and key(str(asked.log)) != "none":
        _check_not_logarithms(column, np.where(kept & ~rejected & (marks != "nondetect"), values, np.nan), usable)
    needed = kept & ~rejected & ((censored & ~stated) | absent)
    if sides.are_rivals and needs_limits and (needed & usable & ~unquantified).any():
        names = [one.values.header for one in sides.limits if isinstance(one.values, Column)]
        mend = "Name one, as with " + " or ".join(f'--limit "{name}"' for name in names)
        problems.add(f"any of {listing(names)} could go with this column", mend, column.place())
    lent = absent & (typed == "")  # a non-detect's row may have no unit but its limit's
    typed, bases = np.where(lent, limits.units, typed), np.where(absent & (bases == ""), limits.bases, bases)
    typed = _with_stated_unit(sides.unit or column, typed, stated_unit(asked, samples), kept, problems)
    bounds = _in_units_of_results(column, sides, limits, (typed, bases), needed & usable, kept, logged, problems)
    if count := np.count_nonzero((values <= bounds) & ~censored & ~above & kept & (marks == "")):
        message = f"{count} values are at or under their limit but not marked, and are used as measured"
        warn(Problem(message, "If they are non-detects, mark them with < or a --flag column", column.place()))
    # A flagged cell may hold a stand-in under the limit, or a higher limit of its own. `<0.05` says most.
    own = ~absent & (stated | ~usable | (values > bounds) | bool(samples.layout and samples.layout.value_is_limit))
    values = np.where((censored & ~own) | (above & absent), np.where(usable, bounds, np.nan), values)
    if (unknown := above & np.isnan(values) & kept & ~rejected).any():
        message = f"this is above a limit that the table does not give ({unknown.sum():,} rows)"
        problems.add(message, "Write it like >100", column.place(int(np.argmax(unknown))))
    return Results(values, typed, bases, censored, rejected, above)


def _marks(
    samples: Samples, columns: list[Column], asked: Asked, values: Floats, kept: Mask, problems: Problems
) -> Labels:
    meanings = flags.given_meanings(asked.flag_means, problems)
    marks = flags.marks(columns, samples.layout, meanings, kept, problems)
    for side in (one for one in columns if is_truth(one) and not meanings.keys() & set(map(key, one.counts))):
        if not words(side.header) & (CENSORED | DETECTED | LIMIT):
            flags.check_direction(side, np.where(kept, marks, ""), values, problems)
    return marks


def _read_limit(samples: Samples, limit: Limit) -> _Bounds:
    if isinstance(column := limit.values, str):
        column = Column.of_one_text(column, "--limit", len(samples))
        decimal, header = "" if "," in column.header else ".", ""
    else:
        decimal, header = column.decimal, unit_in(column.header)
    readings = column.parsed(lambda text: reading(text, decimal))
    units_and_bases = _units(column, readings, _texts(limit.unit, len(samples)), header)
    return _Bounds(np.array([one.value for one in readings]), *units_and_bases)


def _limits(samples: Samples, sides: Sides, above: Mask) -> _Bounds:
    """Each row's first upper limit if it is `above` one, and otherwise its first lower limit."""
    nothing = np.full(len(samples), "", dtype=object)
    bounds = _Bounds(np.full(len(samples), np.nan), nothing, nothing)
    for limit in sides.limits:
        own, kinds = _read_limit(samples, limit), _texts(limit.kind, len(samples))
        is_upper = np.array(["upper" in kind.casefold() for kind in kinds])
        bounds = bounds.with_rows(own, np.isnan(bounds.values) & ~np.isnan(own.values) & (is_upper == above))
    return bounds


def _with_quantification_limits(
    samples: Samples, sides: Sides, limits: _Bounds, unquantified: Mask, above: Mask
) -> tuple[_Bounds, Mask]:
    """What was detected but has no value lies under its quantification limit, and above its detection limit."""
    has_own = np.zeros(len(samples), dtype=bool)
    if (limit := sides.quantification_limit) and isinstance(limit.values, Column):
        own = _read_limit(samples, limit)
        has_own = unquantified & (own.values > 0)
        limits = limits.with_rows(own, has_own)
        message = f"{has_own.sum():,} results were detected but have no value, and count as under this limit"
        warn(Problem(message, place=limit.values.place()))
    is_typed = any(one.kind for one in sides.limits)  # as the one that the laboratory thought fitting
    return limits, above if is_typed else above | (unquantified & ~has_own)


def _in_units_of_results(
    column: Column,
    sides: Sides,
    limits: _Bounds,
    of_results: tuple[Labels, Labels],
    needed: Mask,
    kept: Mask,
    logged: bool,
    problems: Problems,
) -> Floats:
    """The limits, converted to the units and bases `of_results`."""
    (typed, bases), first = of_results, next((one.values for one in sides.limits), column)
    where = column if isinstance(first, str) else first
    if (clash := needed & (limits.bases != "") & (bases != "") & (limits.bases != bases)).any():
        at = int(np.argmax(clash))
        message = f"a limit per {limits.bases[at]} is mixed with values per {bases[at]}"
        problems.add(message, "Use one basis", where.place(at))
    if isinstance(first, str) and (limits.units[needed] == "").any() and len(set(typed[kept]) - {""}) > 1:
        message = "the results' units differ, so the limit needs its own"
        problems.add(message, "Write the number with its unit, in quotes", column.place())
    return limits.values * _ratios(where, limits.units, typed, needed, logged, problems)


def _texts(side: Column | None, count: int) -> list[str]:
    return side.texts() if side else [""] * count


def _units(column: Column, readings: list[Reading], beside: list[str], header: str) -> tuple[Labels, Labels]:
    """A cell's own unit, else its row's, else its header's; and likewise the basis."""
    pairs, known = [(one.unit, text) for one, text in zip(readings, beside, strict=True)], {}
    for sample, pair in enumerate(pairs):
        if pair not in known:
            split = [units.split_basis(text, column.place(sample)) for text in (*pair, header)]
            known[pair] = [next(filter(None, part), "") for part in zip(*split, strict=True)]
    found = np.array([known[pair] for pair in pairs], dtype=object)
    return found[:, 0], found[:, 1]


def _with_stated_unit(column: Column, typed: Labels, stated: str, kept: Mask, problems: Problems) -> Labels:
    """`--unit` is for the rows that have none, or one that cannot be read. It never replaces the table's own."""
    if not (amount := amount_or_none(stated)):
        return typed
    given = set(typed[kept]) - {""}
    unread = [unit for unit in given if not units.is_known(unit)]
    readable = {unit: amount_or_none(unit, amount.in_water) for unit in given}
    others = [unit for unit, own in readable.items() if own and own.scale != amount.scale]
    if others or len(unread) > 1:
        message = f"the table has units that differ from --unit {stated}: {listing(sorted(others or unread))}"
        problems.add(message, "Leave the option out, so that each row keeps its own", column.place())
        return typed
    if unread:
        warn(Problem(f"'{unread[0]}' is read as {stated}", place=column.place()))
    return np.where(np.isin(typed, ["", *unread]), units.split_basis(stated)[0], typed)


def _bases(column: Column, sides: Sides, asked: Asked, in_units: Labels, kept: Mask, problems: Problems) -> Labels:
    """Each row's basis. An option is for the rows to which the table gives none."""
    in_header = basis_in(column.header, column.place())
    if in_header and sides.unit and (clash := kept & ~np.isin(in_units, ("", in_header))).any():
        message = f"this says {in_units[clash][0]}, but the header of '{column.header}' says {in_header}"
        problems.add(message, "Correct one of the two in the file", sides.unit.place(int(np.argmax(clash))))
    named = in_header or (basis_in(sides.unit.header) if sides.unit else "")
    bases = np.where(in_units == "", named, in_units).astype(object)
    if side := sides.basis:
        texts = np.array(side.texts(), dtype=object)
        known = {text: basis_named(text) for text in set(texts)}
        beside = np.array([known[text] for text in texts], dtype=object)
        if (unknown := kept & (texts != "") & (beside == "")).any():
            mend = f'Write wet, dry or lipid, or leave those rows out with --where "{side.header}!={texts[unknown][0]}"'
            problems.add(f"unknown basis {tally(texts[unknown])}", mend, side.place(int(np.argmax(unknown))))
        if (clash := kept & (beside != "") & (bases != "") & (beside != bases)).any():
            message = (
                f"this says {beside[clash][0]}, but the unit or header of '{column.header}' says {bases[clash][0]}"
            )
            problems.add(message, "Correct one of the two in the file", side.place(int(np.argmax(clash))))
        bases = np.where(beside == "", bases, beside)
    stated = basis_named(asked.basis) or (units.split_basis(asked.unit)[1] if amount_or_none(asked.unit) else "")
    own = set(bases[kept]) - {""}
    if stated and own and stated not in own:
        if sides.basis or any(in_units[kept]) or unit_in(column.header):
            message = (
                f"the table says that '{column.header}' is per {listing(sorted(own))}, but an option says {stated}"
            )
            problems.add(message, "Leave the basis out of the options; --normalise converts it", column.place())
            return bases
        warn(Problem(f"taken as per {stated}, though the header's name suggests otherwise", place=column.place()))
        return np.full(len(bases), stated, dtype=object)
    return np.where(bases == "", stated, bases)


def _ratios(limit: Column, own: Labels, wanted: Labels, needed: Mask, logged: bool, problems: Problems) -> Floats:
    """What brings each limit to the unit of its result; NaN where nothing does."""
    ratios = np.ones(len(own))
    for first, second in {pair for pair in zip(own, wanted, strict=True) if pair[0] and pair[0] != pair[1]}:
        rows, one, other = (own == first) & (wanted == second), amount_or_none(first), amount_or_none(second)
        fits = one and other and one.unit == other.unit and (one.scale == other.scale or not logged)
        ratios[rows] = one.scale / other.scale if fits and one and other else np.nan
        if not fits and (rows & needed).any():
            message = f"a limit in {first} does not convert to the result's unit ({second or 'it has none'})"
            problems.add(message, "Give both a unit, of one kind", limit.place(int(np.argmax(rows & needed))))
    return ratios


def _check_not_logarithms(column: Column, values: Floats, has_limit: Mask) -> None:
    """One negative number that recurs is a code, if it is like -88 or stands beside a limit."""
    negative = np.flatnonzero(values < 0)
    is_code = len(set(values[negative])) == 1 and (values[negative[0]] <= -9 or has_limit[negative].all())
    if not is_code and len(negative) > max(1, 0.05 * np.count_nonzero(~np.isnan(values))):
        mend = "If they are logarithms, give --log 10 or --log e; if they stand for non-detects, --log none"
        raise refuse(f"{len(negative)} concentrations are negative", mend, column.place(int(negative[0])))
