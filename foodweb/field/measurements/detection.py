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
    amount_or_none,
    basis_in,
    basis_named,
    read_amount_unit,
    unit_in,
    words,
)
from foodweb.field.measurements.roles import Limit, SampleOptions, Sides, is_truth, stated_unit
from foodweb.field.measurements.samples import Column, Floats, Labels, Mask, Samples, tally
from foodweb.io import units
from foodweb.io.names import key, listing
from foodweb.io.numbers import split_quantity

_QUALIFIER = re.compile(r"(?<=[\d ])(UJ|U|J|B|JB|\*)$")
_HIGHEST_CODE = -9  # numbers such as -9, -88 and -999 stand for no value
_MOST_NEGATIVE = 0.05  # the share of plain concentrations that may be negative


class Reading(NamedTuple):
    """What one cell of a column of concentrations or limits says."""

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


class _Limits(NamedTuple):
    """By sample: a limit, or NaN, with its own unit and basis."""

    values: Floats
    units: Labels
    bases: Labels

    def with_rows(self, other: "_Limits", rows: Mask) -> "_Limits":
        """Return these limits, with those of `other` in the given rows."""
        return _Limits(*(np.where(rows, new, old) for old, new in zip(self, other, strict=True)))


class _Status(NamedTuple):
    """By sample: what kind of result its cell, its flags and its limit make it."""

    unflagged: Mask  # no flag says anything about it
    absent: Mask  # the cell has no number; or, unless it is of logarithms, none above zero
    written_below: Mask  # the cell itself says that it is a non-detect, as `<0.05` does
    unquantified: Mask  # it is flagged as detected but not quantified, and is absent
    has_limit: Mask
    censored: Mask
    rejected: Mask
    above: Mask


def read_cell(text: str, decimal: str) -> Reading:
    """Read a cell such as `1.2 ng/g`, `<0.05`, `0.05 U`, `ND` or `>100`. `decimal` is the decimal mark."""
    if not text:
        return Reading()
    below = above = False
    if not text[0].isdigit():
        if word := flags.NOT_DETECTED.match(text):
            text = text[word.end() :].strip(" ()[]:=,")
            below = True
        if text[:1] in ("<", "≤", "＜"):
            text = text[1:].lstrip("= ")
            below = True
        if not text or (below and text.isalpha()):  # such as <BG, for a limit in another language
            return Reading(below=True)
        if text[0] in ">≥":
            text = text[1:].lstrip("= ")
            above = True
        if above and (not text or text.isalpha()):
            return Reading(above=True)
    if qualifier := _QUALIFIER.search(text):
        text = text[: qualifier.start()].strip()
        below = below or qualifier[1].startswith("U")
    value, unit = split_quantity(text, decimal)
    if unit and flags.NOT_DETECTED.fullmatch(unit):
        return Reading(value, below=True)
    if unit:
        read_amount_unit(unit)  # only to refuse a unit that is no concentration's
    return Reading(value, unit, below, above)


def read_results(
    samples: Samples,
    column: Column,
    sides: Sides,
    asked: SampleOptions,
    kept: Mask,
    problems: Problems,
    logged: bool = False,
    needs_limits: bool = True,
) -> Results:
    """Read a column of concentrations, with the units, bases, limits and flags that its `sides` give.

    Cells that cannot be read raise. What an option would settle is added to `problems`, and reading goes on. Only the
    `kept` rows are checked. `logged` says that the cells are logarithms, and so may be zero or negative.
    """
    readings = column.parsed(lambda text: read_cell(text, column.decimal))
    values = np.array([cell.value for cell in readings])
    marks = _marks(samples, sides.flags, asked, values, kept, problems)
    row_units, bases = _units_and_bases(column, readings, _texts(sides.unit, len(samples)), unit_in(column.header))
    bases = _bases(column, sides, asked, bases, kept, problems)
    status, limits = _classify(samples, sides, readings, values, marks, logged)
    _warn_of_assumed_nondetects(column, status, kept)
    if not logged and key(str(asked.log)) != "none":
        measured = np.where(kept & ~status.rejected & (marks != "nondetect"), values, np.nan)
        _check_not_logarithms(column, measured, status.has_limit)

    may_take_limit = (status.censored & ~status.written_below) | status.absent
    uses_limit = kept & ~status.rejected & may_take_limit & status.has_limit
    if sides.are_rivals and needs_limits and (uses_limit & ~status.unquantified).any():
        _add_problem_of_rival_limits(column, sides, problems)

    # A non-detect's row may have no unit or basis but its limit's.
    row_units = np.where(status.absent & (row_units == ""), limits.units, row_units)
    bases = np.where(status.absent & (bases == ""), limits.bases, bases)
    row_units = _with_stated_unit(sides.unit or column, row_units, stated_unit(asked, samples), kept, problems)
    limit_values = _in_units_of_results(column, sides, limits, row_units, bases, uses_limit, kept, logged, problems)
    _warn_of_values_under_limits(column, values <= limit_values, status, kept)
    values = _with_limits_filled_in(
        values, limit_values, status, bool(samples.layout and samples.layout.value_is_limit)
    )
    if (unknown := status.above & np.isnan(values) & kept & ~status.rejected).any():
        message = f"this is above a limit that the table does not give ({unknown.sum():,} rows)"
        problems.add(message, "Write it like >100", column.place(int(np.argmax(unknown))))
    return Results(values, row_units, bases, status.censored, status.rejected, status.above)


def _classify(
    samples: Samples, sides: Sides, readings: list[Reading], values: Floats, marks: Labels, logged: bool
) -> tuple[_Status, _Limits]:
    """Decide which results are non-detects, rejected or above a limit, and find the limit that goes with each."""
    absent = np.isnan(values) if logged else ~(values > 0)
    written_below = np.array([cell.below for cell in readings])
    above = np.array([cell.above for cell in readings]) | (marks == "above")
    unquantified = (marks == "unquantified") & absent
    limits = _first_limits(samples, sides, above)
    if unquantified.any():
        limits, above = _with_quantification_limits(samples, sides, limits, unquantified, above)
    has_limit = ~np.isnan(limits.values) if logged else limits.values > 0
    has_only_a_limit = absent & has_limit & (marks != "detect")
    status = _Status(
        unflagged=marks == "",
        absent=absent,
        written_below=written_below,
        unquantified=unquantified,
        has_limit=has_limit,
        censored=(written_below | (marks == "nondetect") | unquantified | has_only_a_limit) & ~above,
        rejected=marks == "reject",
        above=above,
    )
    return status, limits


def _warn_of_assumed_nondetects(column: Column, status: _Status, kept: Mask) -> None:
    """Warn of the results that count as non-detects only because they have a limit and no value."""
    if count := np.count_nonzero(status.censored & kept & ~status.written_below & status.unflagged):
        message = f"{count} cells that are empty, zero or negative, and have no flag, are taken as non-detects"
        warn(Problem(message, "If they were not measured, leave them out with --where", column.place()))


def _warn_of_values_under_limits(column: Column, is_under_limit: Mask, status: _Status, kept: Mask) -> None:
    """Warn of the values that are at or under their limit, but that nothing marks as non-detects."""
    if count := np.count_nonzero(is_under_limit & ~status.censored & ~status.above & kept & status.unflagged):
        message = f"{count} values are at or under their limit but not marked, and are used as measured"
        warn(Problem(message, "If they are non-detects, mark them with < or a --flag column", column.place()))


def _add_problem_of_rival_limits(column: Column, sides: Sides, problems: Problems) -> None:
    """Ask the user to name one of the several columns of limits that could go with a column of values."""
    headers = [limit.values.header for limit in sides.limits if isinstance(limit.values, Column)]
    mend = "Name one, as with " + " or ".join(f'--limit "{header}"' for header in headers)
    problems.add(f"any of {listing(headers)} could go with this column", mend, column.place())


def _with_limits_filled_in(values: Floats, limits: Floats, status: _Status, value_is_limit: bool) -> Floats:
    """Return the values, with its limit for each censored result whose cell does not give that; NaN if it has none.

    A flagged cell may hold a stand-in under the limit, which is replaced, or a higher limit of its own, which stays.
    A cell like `<0.05` always stays, and so does any number in a layout where the `value_is_limit`.
    """
    cell_gives_limit = ~status.absent & (status.written_below | ~status.has_limit | (values > limits) | value_is_limit)
    takes_limit = (status.censored & ~cell_gives_limit) | (status.above & status.absent)
    return np.where(takes_limit, np.where(status.has_limit, limits, np.nan), values)


def _marks(
    samples: Samples, flag_columns: list[Column], asked: SampleOptions, values: Floats, kept: Mask, problems: Problems
) -> Labels:
    """Return what each sample's flags mean, and check any yes-or-no column whose sense had to be guessed."""
    meanings = flags.given_meanings(asked.flag_means, problems)
    marks = flags.marks(flag_columns, samples.layout, meanings, kept, problems)
    for column in filter(is_truth, flag_columns):
        user_has_said = meanings.keys() & set(map(key, column.counts))
        header_says = words(column.header) & (CENSORED | DETECTED | LIMIT)
        if not (user_has_said or header_says):
            flags.check_direction(column, np.where(kept, marks, ""), values, problems)
    return marks


def _read_limit(samples: Samples, limit: Limit) -> _Limits:
    """Read each sample's limit from a column, or from the one value that `--limit` gives."""
    if isinstance(limit.values, str):
        column = Column.of_one_text(limit.values, "--limit", len(samples))
        decimal = "" if "," in column.header else "."
        header_unit = ""
    else:
        column = limit.values
        decimal = column.decimal
        header_unit = unit_in(column.header)
    readings = column.parsed(lambda text: read_cell(text, decimal))
    limit_units, bases = _units_and_bases(column, readings, _texts(limit.unit, len(samples)), header_unit)
    return _Limits(np.array([cell.value for cell in readings]), limit_units, bases)


def _first_limits(samples: Samples, sides: Sides, above: Mask) -> _Limits:
    """Return each row's first upper limit if it is `above` one, and otherwise its first lower limit."""
    blanks = np.full(len(samples), "", dtype=object)
    chosen = _Limits(np.full(len(samples), np.nan), blanks, blanks)
    for limit in sides.limits:
        offered = _read_limit(samples, limit)
        is_upper = np.array(["upper" in kind.casefold() for kind in _texts(limit.kind, len(samples))])
        chosen = chosen.with_rows(offered, np.isnan(chosen.values) & ~np.isnan(offered.values) & (is_upper == above))
    return chosen


def _with_quantification_limits(
    samples: Samples, sides: Sides, limits: _Limits, unquantified: Mask, above: Mask
) -> tuple[_Limits, Mask]:
    """Return `limits` and `above`, revised for the results that were detected but have no value.

    Such a result counts as under its quantification limit. If it has none, it counts as above its detection limit.
    """
    has_quantification_limit = np.zeros(len(samples), dtype=bool)
    limit = sides.quantification_limit
    if limit and isinstance(limit.values, Column):
        quantification_limits = _read_limit(samples, limit)
        has_quantification_limit = unquantified & (quantification_limits.values > 0)
        limits = limits.with_rows(quantification_limits, has_quantification_limit)
        count = has_quantification_limit.sum()
        message = f"{count:,} results were detected but have no value, and count as under this limit"
        warn(Problem(message, place=limit.values.place()))
    if any(limit.kind for limit in sides.limits):  # then each row has the limit that the laboratory thought fitting
        return limits, above
    return limits, above | (unquantified & ~has_quantification_limit)


def _in_units_of_results(
    column: Column,
    sides: Sides,
    limits: _Limits,
    result_units: Labels,
    result_bases: Labels,
    needed: Mask,
    kept: Mask,
    logged: bool,
    problems: Problems,
) -> Floats:
    """Convert each limit to the unit of its result. Add a problem if a `needed` one does not fit that result."""
    first_limit = sides.limits[0].values if sides.limits else column
    blamed = column if isinstance(first_limit, str) else first_limit
    if (clash := needed & (limits.bases != "") & (result_bases != "") & (limits.bases != result_bases)).any():
        row = int(np.argmax(clash))
        message = f"a limit per {limits.bases[row]} is mixed with values per {result_bases[row]}"
        problems.add(message, "Use one basis", blamed.place(row))
    is_bare_number = isinstance(first_limit, str) and (limits.units[needed] == "").any()
    if is_bare_number and len(set(result_units[kept]) - {""}) > 1:
        message = "the results' units differ, so the limit needs its own"
        problems.add(message, "Write the number with its unit, in quotes", column.place())
    return limits.values * _conversion_factors(blamed, limits.units, result_units, needed, logged, problems)


def _texts(side: Column | None, count: int) -> list[str]:
    """Return each sample's cell of a side column, or `count` empty ones if there is no such column."""
    return side.texts() if side else [""] * count


def _units_and_bases(
    column: Column, readings: list[Reading], row_units: list[str], header_unit: str
) -> tuple[Labels, Labels]:
    """Return each sample's unit and its basis. Each comes from the cell, or else the row, or else the header."""
    pairs = [(cell.unit, row_unit) for cell, row_unit in zip(readings, row_units, strict=True)]
    resolved = {}
    for sample, pair in enumerate(pairs):
        if pair not in resolved:
            split = [units.split_basis(text, column.place(sample)) for text in (*pair, header_unit)]
            first_unit = next((unit for unit, _ in split if unit), "")
            first_basis = next((basis for _, basis in split if basis), "")
            resolved[pair] = first_unit, first_basis
    by_sample = np.array([resolved[pair] for pair in pairs], dtype=object)
    return by_sample[:, 0], by_sample[:, 1]


def _with_stated_unit(column: Column, row_units: Labels, stated: str, kept: Mask, problems: Problems) -> Labels:
    """Give the unit that `--unit` states to the rows that have none, or one that cannot be read.

    It never replaces the table's own: a unit there that differs from it is a problem.
    """
    if not (stated_amount := amount_or_none(stated)):
        return row_units
    in_table = set(row_units[kept]) - {""}
    unreadable = [unit for unit in in_table if not units.is_known(unit)]
    amounts = {unit: amount_or_none(unit, stated_amount.in_water) for unit in in_table}
    conflicting = [unit for unit, parsed in amounts.items() if parsed and parsed.scale != stated_amount.scale]
    if conflicting or len(unreadable) > 1:
        message = f"the table has units that differ from --unit {stated}: {listing(sorted(conflicting or unreadable))}"
        problems.add(message, "Leave the option out, so that each row keeps its own", column.place())
        return row_units
    if unreadable:
        warn(Problem(f"'{unreadable[0]}' is read as {stated}", place=column.place()))
    return np.where(np.isin(row_units, ["", *unreadable]), units.split_basis(stated)[0], row_units)


def _bases(
    column: Column, sides: Sides, asked: SampleOptions, in_units: Labels, kept: Mask, problems: Problems
) -> Labels:
    """Return each row's basis, from its unit, the headers, a column of bases or an option. Clashes are problems.

    `in_units` has the bases that the rows' units name. An option is for the rows to which the table gives none.
    """
    in_header = basis_in(column.header, column.place())
    if in_header and sides.unit and (clash := kept & ~np.isin(in_units, ("", in_header))).any():
        message = f"this says {in_units[clash][0]}, but the header of '{column.header}' says {in_header}"
        problems.add(message, "Correct one of the two in the file", sides.unit.place(int(np.argmax(clash))))
    in_either_header = in_header or (basis_in(sides.unit.header) if sides.unit else "")
    bases = np.where(in_units == "", in_either_header, in_units).astype(object)
    if sides.basis:
        bases = _with_column_of_bases(column, sides.basis, bases, kept, problems)

    stated = basis_named(asked.basis) or (units.split_basis(asked.unit)[1] if amount_or_none(asked.unit) else "")
    in_table = set(bases[kept]) - {""}
    if not stated or not in_table or stated in in_table:
        return np.where(bases == "", stated, bases)
    if sides.basis or any(in_units[kept]) or unit_in(column.header):
        per = listing(sorted(in_table))
        message = f"the table says that '{column.header}' is per {per}, but an option says {stated}"
        problems.add(message, "Leave the basis out of the options; --normalise converts it", column.place())
        return bases
    warn(Problem(f"taken as per {stated}, though the header's name suggests otherwise", place=column.place()))
    return np.full(len(bases), stated, dtype=object)


def _with_column_of_bases(column: Column, side: Column, bases: Labels, kept: Mask, problems: Problems) -> Labels:
    """Return `bases`, with those that the `side` column names. One that is unknown, or disagrees, is a problem."""
    texts = np.array(side.texts(), dtype=object)
    basis_of_text = {text: basis_named(text) for text in set(texts)}
    in_side = np.array([basis_of_text[text] for text in texts], dtype=object)
    if (unknown := kept & (texts != "") & (in_side == "")).any():
        mend = f'Write wet, dry or lipid, or leave those rows out with --where "{side.header}!={texts[unknown][0]}"'
        problems.add(f"unknown basis {tally(texts[unknown])}", mend, side.place(int(np.argmax(unknown))))
    if (clash := kept & (in_side != "") & (bases != "") & (in_side != bases)).any():
        message = f"this says {in_side[clash][0]}, but the unit or header of '{column.header}' says {bases[clash][0]}"
        problems.add(message, "Correct one of the two in the file", side.place(int(np.argmax(clash))))
    return np.where(in_side == "", bases, in_side)


def _conversion_factors(
    blamed: Column, limit_units: Labels, result_units: Labels, needed: Mask, logged: bool, problems: Problems
) -> Floats:
    """Return the factor that brings each limit to the unit of its result, or NaN where there is none.

    A `needed` limit that does not convert is a problem, which is placed in the column `blamed`.
    """
    factors = np.ones(len(limit_units))
    pairs = zip(limit_units, result_units, strict=True)
    to_convert = {(unit, wanted) for unit, wanted in pairs if unit and unit != wanted}
    for limit_unit, result_unit in to_convert:
        rows = (limit_units == limit_unit) & (result_units == result_unit)
        source = amount_or_none(limit_unit)
        target = amount_or_none(result_unit)
        if source and target and source.unit == target.unit and (source.scale == target.scale or not logged):
            factors[rows] = source.scale / target.scale
            continue
        factors[rows] = np.nan
        if (rows & needed).any():
            message = f"a limit in {limit_unit} does not convert to the result's unit ({result_unit or 'it has none'})"
            problems.add(message, "Give both a unit, of one kind", blamed.place(int(np.argmax(rows & needed))))
    return factors


def _check_not_logarithms(column: Column, values: Floats, has_limit: Mask) -> None:
    """Refuse a column in which so many values are negative that they may be logarithms.

    One negative number that recurs is a code, and passes, if it is like -88 or always stands beside a limit.
    """
    negative = np.flatnonzero(values < 0)
    is_code = len(set(values[negative])) == 1 and (values[negative[0]] <= _HIGHEST_CODE or has_limit[negative].all())
    if not is_code and len(negative) > max(1, _MOST_NEGATIVE * np.count_nonzero(~np.isnan(values))):
        mend = "If they are logarithms, give --log 10 or --log e; if they stand for non-detects, --log none"
        raise refuse(f"{len(negative)} concentrations are negative", mend, column.place(int(negative[0])))
