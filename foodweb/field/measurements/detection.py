"""Concentrations as laboratories report them: `<0.05`, `ND`, limit columns and flags."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.errors import NOWHERE, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.samples import Column, Exclusions, Floats, Mask, Samples, stem
from foodweb.io import units
from foodweb.io.names import choose, key, listing, split_header
from foodweb.io.numbers import split_quantity

_LIMIT_WORDS = "lod|loq|mdl|dl|rl|ql|ld|lq|lor|mrl|pql|(?:detection |reporting )?limit(?: of detection)?"
_NOT_DETECTED = re.compile(
    rf"(?:n[./]? ?[dq]\.?|b\.?d\.?l?\.?|b[lq]o?[dql]|uj?|no[nt][ -]?detect(?:ed)?|undetected"
    rf"|(?:[<≤]|below) ?(?:{_LIMIT_WORDS}|detection(?: limit)?))(?![a-z])",
    re.IGNORECASE,
)
_QUALIFIER = re.compile(r"(?<=[\d ])(UJ|U|J|B|JB|\*)$")
_LIMITS = ["lod", "mdl", "dl", "limit", "detection_limit", "limit_of_detection", "loq", "rl", "reporting_limit"]
_CENSORED = ["cen", "cens", "censored", "is_censored", "nd", "nondetect", "nd_flag", "below_lod", "bdl"]
_DETECTED = ["detected", "detect", "detect_flag", "is_detected", "quantified"]
_FLAGS = ["flag", "qualifier", "qual", "lab_qualifier"]
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "vrai", "wahr"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "faux", "falsch"), False)
_WIDEST_LOG = 25
_RUN_ON = re.compile(r"(?<![a-z])(?:[pnuμm]g[_/]k?g|pp[mb](?![a-z]))")
_LOG_HEADER = re.compile(r"(?<![a-z])(log_?10|ln|log)(?![a-z])")


class _Reading(NamedTuple):
    value: float = math.nan  # the concentration or, if `below`, the limit
    unit: str = ""
    below: bool = False


@dataclass(frozen=True)
class Measured:
    """log10 of each concentration, or of its limit where it is `censored`; NaN where neither is known."""

    column: Column
    log10: Floats
    censored: Mask
    basis: str  # "ww", "dw", "lipid", or "" if nothing names it
    unit: str


def basis_in(header: str, place: Place = NOWHERE) -> str:
    """The basis that a header names, in its unit or in its name, as in `PFOA_ng_gdw`."""
    basis = units.split_basis(split_header(header)[1], place)[1]
    if run_on := _RUN_ON.search(key(header)):  # a second basis may stand outside the brackets
        units.split_basis(key(header)[run_on.start() :], place)
    if basis:
        return basis
    words = {"lipid": "g?lw|lipids?|fat", "dw": "g?dw|dry|d\\.w", "ww": "g?ww|wet|g?fw|w\\.w"}
    found = [basis for basis, word in words.items() if re.search(rf"(?<![a-z])k?(?:{word})(?![a-z])", key(header))]
    return found[-1] if len(found) == 1 or found[:1] == ["lipid"] else ""


def unit_in(header: str) -> str:
    """The concentration unit that a header names, in brackets or run on; "" if there is none."""
    bracketed = split_header(header)[1]
    if re.search("(?i)[/⁻]|-1|pp[mbt]", bracketed):
        return bracketed
    found = _RUN_ON.search(key(header))
    return found[0].replace("_", "/") if found else ""


def is_companion(header: str) -> bool:
    """Whether a header names limits, flags or a spread."""
    return any(f"_{word}_" in f"_{stem(header)}_" for word in (*_LIMITS, *_CENSORED, *_FLAGS, "sd", "se"))


def measure(
    samples: Samples,
    column: Column,
    left_out: Exclusions,
    *,
    limit: Column | str = "",
    flag: str = "",
    log: str = "",
    alone: bool = True,
) -> Measured:
    """Read a column of concentrations, and note in `left_out` the samples that have none.

    With no `limit` or `flag` given, a column named for this chemical serves as one; so does a column
    named for none, if this is the table's only chemical column (`alone`).
    """
    logged = _log_base(column, log)
    if not limit:
        limit = _companion(samples, column, _LIMITS, alone, "--limit") or ""
    elif isinstance(limit, str) and key(limit) == "none":
        limit = ""
    usual = [*_CENSORED, *_DETECTED, *_FLAGS]
    marking = samples.choose(flag, ()) if flag else _companion(samples, column, usual, alone, "--flag")
    problems = Problems()
    results, limits, flags = [], [_Reading()] * len(samples), [""] * len(samples)
    with problems.at():
        results = _readings(column)
    with problems.at():
        if isinstance(limit, Column):
            limits = _readings(limit)
        elif limit:
            limits = [_reading(limit, "" if "," in limit else ".")] * len(samples)
    with problems.at():
        flags = _flags(marking) if marking else flags
    problems.raise_any()

    values, bounds, unit = _in_one_unit(samples, column, results, limit, limits, bool(logged))
    if logged:
        values, bounds = values * logged, bounds * logged
    marks = np.array(flags)
    censored = np.array([reading.below for reading in results]) | (marks == "below")
    absent = np.isnan(values) if logged else ~(values > 0)
    usable = ~np.isnan(bounds) if logged else bounds > 0
    censored |= absent & usable & (marks != "detected")
    if not logged:
        _check_not_logarithms(column, values)
    _warn_of_substitutes(column, values, bounds, censored)
    # A flagged cell may hold the limit or a stand-in for it, so a limit column says more; `<0.05` says most.
    stated = np.array([reading.below for reading in results]) & ~absent
    values = np.where(censored & ~stated & (usable | absent), np.where(usable, bounds, np.nan), values)
    left_out.add(marks == "rejected", "flagged as rejected")
    left_out.add(np.isnan(values) & ~censored, "no concentration")
    if not logged:
        if (zeros := (values <= 0) & left_out.kept).any():
            message = f"{zeros.sum()} concentrations of zero or less have no logarithm, and are left out"
            warn(Problem(message, "If they are non-detects, give their --limit", column.place()))
        left_out.add(values <= 0, "concentration of zero or less")
        values = np.log10(np.where(values > 0, values, np.nan))
    if len(wild := np.flatnonzero(np.abs(values) > _WIDEST_LOG)):
        message = f"a concentration of 10^{values[wild[0]]:.4g} is not possible"
        raise refuse(message, "Check the number, and whether --log applies", column.place(int(wild[0])))
    named = basis_in(column.header, column.place())
    return Measured(column, values, censored, units.split_basis(unit, column.place())[1] or named, unit)


def treat_nondetects(measured: Measured, method: str, left_out: Exclusions) -> Floats:
    """log10 concentrations with non-detects at their limit (`mle`), at `half` of it, or left out (`drop`)."""
    if method == "drop":
        left_out.add(measured.censored, "non-detect")
    problems = Problems()
    for sample in np.flatnonzero(measured.censored & np.isnan(measured.log10) & left_out.kept)[:50]:
        problems.add(
            "this non-detect has no detection limit",
            "Write it as <0.05, give --limit a column or a value, or use --nondetects drop",
            measured.column.place(int(sample)),
        )
    problems.raise_any()
    return measured.log10 - (math.log10(2) if method == "half" else 0.0) * measured.censored


def _readings(column: Column) -> list[_Reading]:
    return column.parsed(lambda text: _reading(text, column.table.decimal))


def _reading(text: str, decimal: str) -> _Reading:
    if not text:
        return _Reading()
    below = False
    if not text[0].isdigit():
        if word := _NOT_DETECTED.match(text):
            text, below = text[word.end() :].strip(" ()[]:=,"), True
        if text[:1] in ("<", "≤", "＜"):
            text, below = text[1:].lstrip("= "), True
        if not text:
            return _Reading(below=True)
        if text[0] in ">≥":
            raise refuse(f"'{text}' is above a limit, which cannot be fitted", "Give a value, or write NA")
    if qualifier := _QUALIFIER.search(text):
        text, below = text[: qualifier.start()].strip(), below or qualifier[1][0] == "U"
    value, unit = split_quantity(text, decimal)
    if unit and _NOT_DETECTED.fullmatch(unit):
        return _Reading(value, "", True)
    if unit:
        units.concentration(unit)
    return _Reading(value, unit, below)


def _flags(column: Column) -> list[str]:
    """Each sample's mark: `below`, `detected`, `rejected`, or "" where the flag leaves it open."""
    name = key(column.header)
    true_is_detected = bool(re.search("detected|detect(?!ion)|quantified", name)) and not re.search(
        r"no[nt]|undetected", name
    )

    def parse(text: str) -> str:
        word = text.casefold()
        if word in _TRUTH:
            return "detected" if _TRUTH[word] == true_is_detected else "below"
        if word in ("<", "censored", "left") or _NOT_DETECTED.fullmatch(word):
            return "below"
        if word in ("=", "d", "detect", "detected", "j", "j+", "j-", "b", "jb", "e", "ok"):
            return "detected"
        if word in ("", "none", "r"):
            return "rejected" if word == "r" else ""
        raise refuse(
            f"unknown flag '{text}'",
            "Mark a non-detect U, ND, < or true, and leave a detect empty; or give --flag none",
        )

    return column.parsed(parse)


def _companion(samples: Samples, column: Column, names: Sequence[str], alone: bool, option: str) -> Column | None:
    """The column that holds this one's limits or flags, going by its name."""
    own = stem(column.header)
    found = samples.named(joined for name in names for joined in (f"{own}_{name}", f"{name}_{own}"))
    general = [] if found else [other for other in samples.named(names) if other is not column]
    if general and not alone:
        message = f"this column is not used for {column.header}, as it does not say which chemical it is for"
        warn(Problem(message, f"Name it with {option} to use it", general[0].place()))
        return None
    found = found or general
    if len(found) > 1:
        shown = listing(other.header for other in found)
        raise refuse(f"any of {shown} could go with this column", f"Name one with {option}", column.place())
    if found:
        what = "detection limits" if option == "--limit" else "non-detect flags"
        warn(Problem(f"the {what} of {column.header} are taken from this column", place=found[0].place()))
    return found[0] if found else None


def _log_base(column: Column, log: str) -> float:
    """What turns the column's logarithms into base 10, or 0 if it holds plain concentrations."""
    if not log and (named := _LOG_HEADER.search(key(column.header))):
        if named[1] == "log":
            raise refuse("these seem to be logarithms", "Give --log 10, --log e or --log none", column.place())
        log = "e" if named[1] == "ln" else "10"
        warn(Problem(f"read as logarithms to base {log}", "If not, give --log none", column.place()))
    log = {"ln": "e", "log10": "10"}.get(key(log), log or "none")
    return {"10": 1.0, "e": math.log10(math.e), "none": 0.0}[choose(log, ("10", "e", "none"), "log base")]


def _check_not_logarithms(column: Column, values: Floats) -> None:
    negative = np.flatnonzero(values < 0)
    if len(negative) > max(1, 0.05 * np.count_nonzero(~np.isnan(values))):
        raise refuse(
            f"{len(negative)} concentrations are negative",
            "If they are logarithms, give --log 10 or --log e; if non-detects, write them as <0.05",
            column.place(int(negative[0])),
        )


def _warn_of_substitutes(column: Column, values: Floats, bounds: Floats, censored: Mask) -> None:
    if count := np.count_nonzero((values <= bounds) & ~censored):
        message = f"{count} values are at or under their limit but not marked, and are used as measured"
        warn(Problem(message, "If they are non-detects, mark them with < or a --flag column", column.place()))


def _in_one_unit(
    samples: Samples, column: Column, results: list[_Reading], limit: Column | str, limits: list[_Reading], logged: bool
) -> tuple[Floats, Floats, str]:
    """Results and limits, converted only if their units differ: a slope of logarithms needs no unit."""
    values, bounds = (np.array([reading.value for reading in group]) for group in (results, limits))
    header = unit_in(column.header)
    beside = samples.named(["unit", "units", "result_unit", "result_units", "concentration_unit"])
    row_units = [header] * len(samples)
    if beside and any(unit_in(f"unit [{text}]") for text in set(beside[0].texts())):
        row_units = [text or header for text in beside[0].texts()]
    limit_header = unit_in(limit.header) if isinstance(limit, Column) else ""
    typed = [reading.unit or unit for reading, unit in zip(results, row_units, strict=True)]
    typed += [reading.unit or limit_header or unit for reading, unit in zip(limits, typed, strict=True)]
    numbers = np.concatenate([values, bounds])
    first = {typed[index]: index % len(samples) for index in np.flatnonzero(~np.isnan(numbers))[::-1].tolist()}
    if len(first) < 2:
        return values, bounds, next(iter(first), header)
    if logged:
        raise refuse(f"logarithms come in several units ({listing(first)})", "Use one", column.place())
    named = basis_in(column.header, column.place())
    scales, basis = _scales({unit: column.place(row) for unit, row in first.items()}, named)
    numbers *= np.array([scales.get(unit, 1.0) for unit in typed])
    return numbers[: len(samples)], numbers[len(samples) :], f"ng/g {basis}".strip()


def _scales(places: dict[str, Place], basis: str) -> tuple[dict[str, float], str]:
    """Each unit's size in ng/g, and the one basis that they share."""
    problems, scales = Problems(), {}
    for unit, place in places.items():
        with problems.at(place):
            scales[unit] = units.concentration(unit).scale
            own = units.split_basis(unit)[1]
            if own != (basis := basis or own) and own:
                raise refuse(f"'{unit}' is mixed with values per {basis}", "Use one basis")
    problems.raise_any()
    return scales, basis
