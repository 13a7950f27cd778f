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
from foodweb.field.measurements.roles import Asked, Sides, is_truth
from foodweb.field.measurements.samples import Column, Floats, Labels, Mask, Samples, tally
from foodweb.io import units
from foodweb.io.names import key, listing
from foodweb.io.numbers import split_quantity

_QUALIFIER = re.compile(r"(?<=[\d ])(UJ|U|J|B|JB|\*)$")


class Reading(NamedTuple):
    value: float = math.nan  # the concentration or, if `below`, the limit
    unit: str = ""
    below: bool = False


class Results(NamedTuple):
    """By sample: each concentration, or its limit where it is `censored`; NaN where neither is known."""

    values: Floats
    units: Labels  # as typed, without the basis
    bases: Labels  # ww, dw, lipid or OC; "" if nothing names it
    censored: Mask
    rejected: Mask


def reading(text: str, decimal: str) -> Reading:
    if not text:
        return Reading()
    below = False
    if not text[0].isdigit():
        if word := flags.NOT_DETECTED.match(text):
            text, below = text[word.end() :].strip(" ()[]:=,"), True
        if text[:1] in ("<", "≤", "＜"):
            text, below = text[1:].lstrip("= "), True
        if not text or (below and text.isalpha()):  # such as <BG, for a limit in another language
            return Reading(below=True)
        if text[0] in ">≥":
            raise refuse(f"'{text}' is above a limit, which cannot be fitted", "Give a value, or write NA")
    if qualifier := _QUALIFIER.search(text):
        text, below = text[: qualifier.start()].strip(), below or qualifier[1][0] == "U"
    value, unit = split_quantity(text, decimal)
    if unit and flags.NOT_DETECTED.fullmatch(unit):
        return Reading(value, "", True)
    if unit:
        amount(unit)
    return Reading(value, unit, below)


def read_results(
    samples: Samples, column: Column, sides: Sides, asked: Asked, kept: Mask, problems: Problems, logged: bool = False
) -> Results:
    """Cells that cannot be read raise. What an option would settle is added to `problems`, and reading goes on."""
    found = Problems()
    results = limits = [Reading()] * len(samples)
    with found.at():
        results = column.parsed(lambda text: reading(text, column.table.decimal))
    limit = sides.limits[0] if len(sides.limits) == 1 and isinstance(sides.limits, list) else None
    with found.at():
        if limit:
            limits = limit.parsed(lambda text: reading(text, limit.table.decimal))
        elif sides.limits and isinstance(sides.limits, str):
            limits = [reading(sides.limits, "" if "," in sides.limits else ".")] * len(samples)
    found.raise_any()
    meanings = flags.given_meanings(asked.flag_means, problems)
    marks = flags.marks(sides.flags, samples.layout, meanings, kept, problems)
    values, bounds = (np.array([one.value for one in group]) for group in (results, limits))
    for side in (one for one in sides.flags if is_truth(one) and not meanings.keys() & set(map(key, one.counts))):
        if not words(side.header) & (CENSORED | DETECTED | LIMIT):
            flags.check_direction(side, np.where(kept, marks, ""), values, problems)
    stated = np.array([one.below for one in results])
    typed, bases = _units(column, results, _texts(sides.unit, len(samples)), unit_in(column.header))
    bases = _bases(column, sides, asked, bases, kept, problems)
    beside = _texts(sides.limit_unit or "", len(samples))
    limit_units, limit_bases = _units(limit or column, limits, beside, unit_in(limit.header) if limit else "")

    absent = np.isnan(values) if logged else ~(values > 0)
    usable = ~np.isnan(bounds) if logged else bounds > 0
    censored = stated | (marks == "nondetect") | (absent & usable & (marks != "detect"))
    rejected = marks == "reject"
    if count := np.count_nonzero(censored & kept & ~stated & (marks == "")):
        message = f"{count} cells that are empty, zero or negative, and have no flag, are taken as non-detects"
        warn(Problem(message, "If they were not measured, leave them out with --where", column.place()))
    if not logged:
        _check_not_logarithms(column, np.where(kept & ~rejected & (marks != "nondetect"), values, np.nan))
    needed = kept & ~rejected & ((censored & ~stated) | absent)
    if isinstance(sides.limits, list) and len(sides.limits) > 1 and needed.any():
        shown = listing(one.header for one in sides.limits)
        problems.add(f"any of {shown} could go with this column", "Name one with --limit", column.place())
        rejected |= needed
    lent = absent & (typed == "")  # a non-detect's row may have no unit but its limit's
    typed, bases = np.where(lent, limit_units, typed), np.where(absent & (bases == ""), limit_bases, bases)
    needed &= usable
    if (clash := needed & (limit_bases != "") & (bases != "") & (limit_bases != bases)).any():
        at = int(np.argmax(clash))
        message = f"a limit per {limit_bases[at]} is mixed with values per {bases[at]}"
        problems.add(message, "Use one basis", (limit or column).place(at))
    if isinstance(sides.limits, str) and not limits[0].unit and needed.any() and len(set(typed[kept]) - {""}) > 1:
        problems.add(
            "the results' units differ, so the limit needs its own", "Write it like '0.05 ng/g'", column.place()
        )
    bounds = bounds * _ratios(limit or column, limit_units, typed, needed, logged, problems)
    if count := np.count_nonzero((values <= bounds) & ~censored & kept & (marks == "")):
        message = f"{count} values are at or under their limit but not marked, and are used as measured"
        warn(Problem(message, "If they are non-detects, mark them with < or a --flag column", column.place()))
    # A flagged cell may hold a stand-in under the limit, or a higher limit of its own. `<0.05` says most.
    own = ~absent & (stated | ~usable | (values > bounds) | bool(samples.layout and samples.layout.value_is_limit))
    values = np.where(censored & ~own, np.where(usable, bounds, np.nan), values)
    return Results(values, typed, bases, censored, rejected)


def _texts(side: Column | str, count: int) -> list[str]:
    return side.texts() if isinstance(side, Column) else [side] * count


def _units(column: Column, readings: list[Reading], beside: list[str], header: str) -> tuple[Labels, Labels]:
    """A cell's own unit, else its row's, else its header's; and likewise the basis."""
    pairs, known = [(one.unit, text) for one, text in zip(readings, beside, strict=True)], {}
    for sample, pair in enumerate(pairs):
        if pair not in known:
            split = [units.split_basis(text, column.place(sample)) for text in (*pair, header)]
            known[pair] = [next(filter(None, part), "") for part in zip(*split, strict=True)]
    found = np.array([known[pair] for pair in pairs], dtype=object)
    return found[:, 0], found[:, 1]


def _bases(column: Column, sides: Sides, asked: Asked, in_units: Labels, kept: Mask, problems: Problems) -> Labels:
    named = basis_in(column.header, column.place())
    named = named or (basis_in(sides.unit.header) if isinstance(sides.unit, Column) else "")
    bases = np.where(in_units == "", named, in_units).astype(object)
    if isinstance(side := sides.basis, Column):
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
            problems.add(message, "Mend one, or give --basis none", side.place(int(np.argmax(clash))))
        bases = np.where(beside == "", bases, beside)
    if (stated := basis_named(asked.basis)) and len(own := set(bases[kept]) - {""}) < 2:
        if own - {stated}:
            warn(Problem(f"taken as per {asked.basis} weight, though the header says otherwise", place=column.place()))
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


def _check_not_logarithms(column: Column, values: Floats) -> None:
    negative = np.flatnonzero(values < 0)
    if len(negative) > max(1, 0.05 * np.count_nonzero(~np.isnan(values))):
        mend = "If they are logarithms, give --log 10 or --log e; if non-detects, write them as <0.05"
        raise refuse(f"{len(negative)} concentrations are negative", mend, column.place(int(negative[0])))
