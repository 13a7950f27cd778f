"""From a table of samples to one long table of normalised log10 concentrations."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import find
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.field.measurements.common_unit import in_one_unit
from foodweb.field.measurements.detection import read_results
from foodweb.field.measurements.normalise import WORDS, Normaliser
from foodweb.field.measurements.roles import SideFinder
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import (
    Column,
    Exclusions,
    Labels,
    Mask,
    Samples,
    as_list,
    loose,
    stem,
    tally,
)
from foodweb.field.measurements.unused import Pools, check_pooled, check_unused, warn_of_repeats
from foodweb.io.names import choose, key, listing, split_header
from foodweb.io.table import Table

_LOG_HEADER = re.compile(r"(?<![a-z])(log_?10|ln|log)(?![a-z])")
_WIDEST_LOG = 25


def observe(
    reader: Reader,
    nondetects: str,
    groups: Labels,
    species: Labels | None = None,
    *,
    apart: str = "--by",
    medium: str | None = None,
    one_basis: bool = False,
) -> pd.DataFrame:
    """A row for each sample and column of values, whether `used` or not. Raises every problem so far.

    What is pooled, and so must be alike, is each chemical in each of the `groups`. `apart` is the command's option
    for more groups. With `one_basis`, all the pools must be on the same. With a `medium`, rows of another are left
    out, and zeros are kept for a mean, with a log10 of -inf.
    """
    samples, asked, problems, count = reader.samples, reader.asked, reader.problems, len(reader.values)
    given = [repr(asked.limit)] if isinstance(asked.limit, int | float) else as_list(asked.limit)
    if given and reader.limits is not None:
        raise refuse("the limits are given twice", "Give either --limit or --limits")
    normaliser = Normaliser(asked, lambda role: reader.column(getattr(asked, role), role))
    for role in normaliser.named:
        with problems.at():
            normaliser.find(role)
    each = zip(_one_each(given, count, "--limit"), _one_each(as_list(asked.flag), count, "--flag"), strict=True)
    chemicals = reader.chemicals
    for role in ("lipid", "carbon", "moisture", "dry_matter"):
        usual = set(map(loose, samples.usual_names(role)))
        own_rows = np.isin(chemicals, [text for text in set(chemicals) if loose(stem(text)) in usual])
        reader.left_out.add(own_rows & ~own_rows.all(), f"it gives the sample's {role}")
    pools = Pools(reader.left_out.kept, chemicals + "\n" + groups, np.zeros(len(samples), dtype=bool), species, apart)
    pools, parts = pools._replace(medium="water" if "water" in (medium or "") else medium or ""), []
    for column, name, (limit, flag) in zip(reader.values, _names(reader.values), each, strict=True):
        with problems.at():
            bound = _limit(samples, limit) if reader.limits is None else _beside(samples, column, reader.limits)
            of_basis = pools._replace(pool=np.full(len(samples), ""), apart="") if one_basis else pools
            part = _read(reader, column, bound, flag, normaliser, of_basis, nondetects, medium)
            own = np.where(chemicals == "", "", chemicals + f" / {name}" * (count > 1)) if reader.chemical else name
            parts.append(part.assign(chemical=own))
    if parts:
        kept, censored = (np.logical_or.reduce([part[own] for part in parts]) for own in ("compared", "nondetect"))
        pools = pools._replace(kept=kept, censored=censored)
    if reader.tissue:
        check_pooled(reader.tissue, "tissue", pools, problems)
    check_unused(samples, reader.values, asked, pools, problems)
    problems.raise_any()
    if not (asked.chemical or samples.layout) and (identity := reader.identity()):
        warn_of_repeats(samples, identity[0].labels(), pools)
    points = pd.concat(parts, ignore_index=True)
    per_lipid = points.loc[points["used"] & (points["basis"] == "lipid"), "chemical"].unique()
    if acids := listing(name for name in per_lipid if (known := find(name, "pfas")) and known.chemistry == "pfas"):
        mend = "Compare them per wet weight, with --normalise wet"
        warn(Problem(f"these are PFAS, of which lipid holds little, but they are taken per lipid: {acids}", mend))
    return points


def _read(
    reader: Reader,
    column: Column,
    limit: Column | str,
    flag: str,
    normaliser: Normaliser,
    pools: Pools,
    nondetects: str,
    medium: str | None,
) -> pd.DataFrame:
    samples, problems, left_out = reader.samples, reader.problems, reader.left_out.copy()
    water, zeros = None if medium is None else "water" in medium, medium is not None
    logged = _log_base(column, str(reader.asked.log))
    sides = SideFinder(samples, column, reader.values, reader.asked).sides(limit, flag)
    if reader.chemical:
        left_out.add(reader.chemicals == "", f"no {reader.chemical.header}")
    found = read_results(samples, column, sides, reader.asked, left_out.kept, problems, bool(logged))
    left_out.add(found.rejected, "flagged as rejected")
    left_out.add(np.isnan(found.values) & ~found.censored, "no concentration")
    side = sides.unit if isinstance(sides.unit, Column) else None
    scales, unit = in_one_unit(found, column, side, reader.chemicals, left_out, problems, water, bool(samples.layout))
    if logged and (scales != 1).any():
        raise refuse(f"logarithms come in several units ({listing(found.units)})", "Use one", column.place())
    values = found.values * logged
    if not logged:
        _check_zeros(column, (found.values < 0) if zeros else (found.values <= 0), left_out)
        with np.errstate(all="ignore"):
            values = np.log10(found.values * scales)
    if len(wild := np.flatnonzero(left_out.kept & np.isfinite(values) & (np.abs(values) > _WIDEST_LOG))):
        message = f"a concentration of 10^{values[wild[0]]:.4g} is not possible"
        raise refuse(message, "Check the number, and whether --log applies", column.place(int(wild[0])))
    if isinstance(sides.basis, Column) and any(found.bases[left_out.kept]):
        left_out.add(found.bases == "", f"no {sides.basis.header}")
    bases, compared = found.bases, left_out.kept.copy()
    if len(named := set(bases[left_out.kept]) - {""}) == 1:
        bases = np.full(len(bases), named.pop(), dtype=object)
    given = bases
    if normaliser.wanted:
        values = values + normaliser.shift(bases, left_out, column.place())
        bases, compared = np.full(len(bases), normaliser.wanted, dtype=object), left_out.kept.copy()
    elif (rows := pools._replace(kept=compared).mixed(np.where(bases == "", "none given", bases))).any():
        problems.found.append(_mixed_bases(column, sides.basis or sides.unit, bases, rows, pools))
    nondetect = found.censored & left_out.kept
    left_out.add(nondetect & (nondetects == "drop"), "non-detect")
    lacking = nondetect & np.isnan(found.values) & left_out.kept
    if samples.layout and 0 < lacking.sum() < nondetect.sum() / 20:  # an agency's file is not the user's to mend
        warn(Problem(f"{lacking.sum()} non-detects have no limit, and are left out", place=column.place()))
        left_out.add(lacking, "non-detect with no limit")
    for sample in np.flatnonzero(lacking & left_out.kept)[:5]:
        message = "this non-detect has no detection limit" + f" ({lacking.sum():,} have none)" * bool(lacking.sum() > 5)
        mend = "Write it as <0.05, give --limit a column or a value, or use --nondetects drop"
        problems.add(message, mend, column.place(int(sample)))
    values = values - (math.log10(2) if nondetects == "half" else 0.0) * found.censored
    part = {"sample": np.arange(len(samples)), "row": samples.lines, "log10": values, "nondetect": nondetect}
    rest = {"used": left_out.kept, "reason": left_out.reasons, "compared": compared, "basis": bases, "given": given}
    return pd.DataFrame(part | rest).assign(normalisation=[WORDS[basis] for basis in bases], unit=unit)


def left_out(points: pd.DataFrame) -> pd.DataFrame:
    return points.loc[~points["used"], ["row", "chemical", "reason"]].reset_index(drop=True)


def _mixed_bases(column: Column, side: Column | str, bases: Labels, rows: Mask, pools: Pools) -> Problem:
    mend = "Bring them to one with --normalise wet, dry or lipid, which needs each sample's make-up"
    if isinstance(side, Column):
        texts = side.labels()[rows]
        mend = f"{pools.mend(side, texts[texts != ''])}; or b{mend[1:]}"
    shown = tally(side.labels()[rows] if isinstance(side, Column) else bases[rows])
    return Problem(
        f"values per different bases are mixed: {shown}", mend, (side if isinstance(side, Column) else column).place()
    )


def _check_zeros(column: Column, zeros: Mask, left_out: Exclusions) -> None:
    if count := np.count_nonzero(zeros & left_out.kept):
        message = f"{count} concentrations of zero or less have no logarithm, and are left out"
        warn(Problem(message, "If they are non-detects, give their --limit", column.place()))
    left_out.add(zeros, "concentration of zero or less")


def _log_base(column: Column, log: str) -> float:
    """What turns the column's logarithms into base 10, or 0 if it holds plain concentrations."""
    if not log and (named := _LOG_HEADER.search(key(column.header))):
        if named[1] == "log":
            raise refuse("these seem to be logarithms", "Give --log 10, --log e or --log none", column.place())
        log = "e" if named[1] == "ln" else "10"
        warn(Problem(f"read as logarithms to base {log}", "If not, give --log none", column.place()))
    log = {"ln": "e", "log10": "10"}.get(key(log), log or "none")
    return {"10": 1.0, "e": math.log10(math.e), "none": 0.0}[choose(log, ("10", "e", "none"), "log base")]


def _names(columns: Sequence[Column]) -> list[str]:
    """The chemicals' names: their headers, without a unit in brackets if that leaves them distinct."""
    headers = [column.header for column in columns]
    short = [
        header[: header.rfind(unit) - 1].rstrip(" ([") if "/" in unit or "pp" in unit else header
        for header in headers
        for unit in [split_header(header)[1]]
    ]
    return short if len(set(short)) == len(short) else headers


def _one_each(given: list[str], count: int, option: str) -> list[str]:
    if len(given) not in (0, 1, count):
        raise refuse(
            f"{option} is given {len(given)} times for {count} concentration columns",
            "Give it once for all, or once for each in the same order",
        )
    return given if len(given) == count else (given or [""]) * count


def _limit(samples: Samples, name: str) -> Column | str:
    """A column of limits, or one value for all."""
    try:
        return samples.column(name) if name else ""
    except InputError:
        if name.lstrip("<-. ")[:1].isdigit() or key(name) == "none":
            return name
        raise


def _beside(samples: Samples, column: Column, limits: Table) -> Column:
    """The column of the same name in a table of limits: one row for all samples, or one for each."""
    index = Samples(limits).column(column.header).index
    if len(limits.rows) == 1:
        return Column(limits, index, [0] * len(samples))
    if len(limits.rows) != len(column.table.rows):
        raise refuse(
            f"there are {len(limits.rows)} rows of limits for {len(column.table.rows)} samples",
            "Give one row for all, or one for each sample in the same order",
            Place(limits.source),
        )
    return Column(limits, index, column.rows)
