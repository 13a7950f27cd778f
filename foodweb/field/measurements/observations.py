"""From a table of samples to one long table of normalised log10 concentrations."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import find
from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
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
from foodweb.field.measurements.specimens import merge_repeats
from foodweb.field.measurements.sums import add_up
from foodweb.field.measurements.unused import Pools, check_pooled, check_unused, warn_of_repeats
from foodweb.io.names import choose, key, listing, split_header
from foodweb.io.table import Table

_LOG_HEADER = re.compile(r"(?<![a-z])(log_?10|ln|log)(?![a-z])")
_WIDEST_LOG = 25
_WORTH_SAYING = 0.05  # the share of a sum that may rest on limits without a warning


class Purpose(NamedTuple):
    """What a command does with the concentrations."""

    nondetects: str  # mle, half, drop or zero
    apart: str = "--by"  # its option for more groups
    medium: str | None = None  # for a mean: rows of another are left out, and zeros are kept, with a log10 of -inf
    one_basis: bool = False  # whether all the pools must be on the same
    keeps_each: bool = False  # whether each result stays by itself, so that a non-detect can do without its limit
    check: Callable[[pd.DataFrame], Iterable[Problem]] | None = (
        None  # of the points, to be raised with the reader's own
    )

    @property
    def needs_limits(self) -> bool:
        return self.nondetects in ("mle", "half") and not self.keeps_each


def observe(
    reader: Reader, purpose: Purpose, groups: Labels, species: Labels | None = None, traits: Labels | None = None
) -> pd.DataFrame:
    """A row for each sample and column of values, whether `used` or not. Raises every problem so far.

    What is pooled, and so must be alike, is each chemical in each of the `groups`. Rows with different `traits` are
    never of one sample. The `log10` of a non-detect is that of its limit, or with `half` of half of that.
    """
    points, pools = _read_all(reader, purpose, groups, species)
    identity, place = next(iter(reader.identity()), None), Place(reader.samples.table.source)
    if not (reader.asked.chemical or reader.samples.layout) and identity:
        warn_of_repeats(reader.samples, identity.labels(), pools)
    analyses = groups + "\n" + (reader.tissue.labels() if reader.tissue else "")
    if len(set(reader.samples.rows)) < len(reader.samples):  # a join has repeated them on purpose
        copies = pd.Series(reader.samples.rows).groupby(list(reader.samples.rows)).cumcount()
        traits = copies.to_numpy(str).astype(object) + ("" if traits is None else traits)
    points = merge_repeats(points, reader.specimens, analyses + ("" if traits is None else traits), identity)
    if sums := as_list(reader.asked.sum):
        points = add_up(points, sums, analyses, purpose.nondetects, place)
        if (most := points.loc[points["used"], "substituted"].max()) > _WORTH_SAYING:
            mend = f"To count them as 0, give --nondetects {'drop' if purpose.medium is None else 'zero'}"
            warn(
                Problem(f"up to {most:.0%} of a sample's sum is non-detects, at half their limits", mend), decisive=True
            )
    if purpose.nondetects == "drop":
        points.loc[points["used"] & points["nondetect"], ["used", "reason"]] = False, "non-detect"
    elif purpose.nondetects == "half":
        points["log10"] -= math.log10(2) * points["nondetect"]
    _warn_of_doubtful(points[points["used"]], place)
    return points


def _warn_of_doubtful(used: pd.DataFrame, place: Place) -> None:
    per_lipid = used.loc[used["basis"] == "lipid", "chemical"].unique()
    if acids := listing(name for name in per_lipid if (known := find(name, "pfas")) and known.chemistry == "pfas"):
        mend = "Compare them per wet weight, with --normalise wet"
        warn(Problem(f"these are PFAS, of which lipid holds little, but they are taken per lipid: {acids}", mend))
    if len(above := used[used["above"]]):
        message = (
            f"{len(above):,} results are only known to be above a limit. Each counts at that limit, so what rests on"
            f" them is too low: {listing(above['chemical'], 4)}, in rows {listing(above['row'])}"
        )
        warn(Problem(message, "Ask the laboratory for their values", place), decisive=True)


def _read_all(reader: Reader, purpose: Purpose, groups: Labels, species: Labels | None) -> tuple[pd.DataFrame, Pools]:
    samples, asked, problems, count = reader.samples, reader.asked, reader.problems, len(reader.values)
    given = [repr(asked.limit)] if isinstance(asked.limit, int | float) else as_list(asked.limit)
    if given and reader.limits is not None:
        raise refuse("the limits are given twice", "Give either --limit or --limits")
    normaliser = Normaliser(
        asked, _roles_that_normalise(reader, purpose), lambda role: reader.column(getattr(asked, role), role)
    )
    for role in normaliser.named:
        with problems.at():
            normaliser.find(role)
    each = zip(_one_each(given, count, "--limit"), _one_each(as_list(asked.flag), count, "--flag"), strict=True)
    chemicals = reader.chemicals
    for role in ("lipid", "carbon", "moisture", "dry_matter"):
        usual = set(map(loose, samples.usual_names(role)))
        own_rows = np.isin(chemicals, [text for text in set(chemicals) if loose(stem(text)) in usual])
        reader.left_out.add(own_rows & ~own_rows.all(), f"it gives the sample's {role}")
    pools = Pools(
        reader.left_out.kept, chemicals + "\n" + groups, np.zeros(len(samples), dtype=bool), species, purpose.apart
    )
    medium = purpose.medium or ""
    pools, parts = pools._replace(medium="water" if "water" in medium else medium), []
    for column, name, (limit, flag) in zip(reader.values, _names(reader.values), each, strict=True):
        with problems.at():
            bound = _limit(samples, limit) if reader.limits is None else _beside(samples, column, reader.limits)
            of_basis = pools._replace(pool=np.full(len(samples), ""), apart="") if purpose.one_basis else pools
            part = _read(reader, column, bound, flag, normaliser, of_basis, purpose)
            own = np.where(chemicals == "", "", chemicals + f" / {name}" * (count > 1)) if reader.chemical else name
            parts.append(part.assign(chemical=own))
    if parts:
        kept, censored = (np.logical_or.reduce([part[own] for part in parts]) for own in ("compared", "nondetect"))
        pools = pools._replace(kept=kept, censored=censored)
    if reader.tissue and purpose.medium != "":  # observed rows go by tissue
        check_pooled(reader.tissue, "tissue", pools, problems)
    check_unused(samples, reader.values, asked, pools, problems)
    if purpose.check and parts:
        problems.extend(purpose.check(pd.concat(part[part["used"]] for part in parts)), Place(samples.table.source))
    problems.raise_any()
    return pd.concat(parts, ignore_index=True), pools


def _roles_that_normalise(reader: Reader, purpose: Purpose) -> list[str]:
    """Those that an option names, or else `--columns`. An observed row has another use for lipid and water."""
    roles, samples = ("lipid", "carbon", "moisture", "dry_matter"), reader.samples
    named = [role for role in roles if key(getattr(reader.asked, role)) not in ("", "none")]
    if named or purpose.medium == "":
        return named
    return [role for role in roles if samples.given(role) or role in samples.given_names]


def _read(
    reader: Reader,
    column: Column,
    limit: Column | str,
    flag: str,
    normaliser: Normaliser,
    pools: Pools,
    purpose: Purpose,
) -> pd.DataFrame:
    samples, problems, left_out = reader.samples, reader.problems, reader.left_out.copy()
    water, zeros = None if purpose.medium is None else "water" in purpose.medium, purpose.medium is not None
    logged = _log_base(column, str(reader.asked.log))
    sides = SideFinder(samples, column, reader.values, reader.asked).sides(limit, flag)
    if reader.chemical:
        left_out.add(reader.chemicals == "", f"no {reader.chemical.header}")
    found = read_results(
        samples, column, sides, reader.asked, left_out.kept, problems, bool(logged), purpose.needs_limits
    )
    left_out.add(found.rejected, "flagged as rejected")
    left_out.add(np.isnan(found.values) & ~found.censored, "no concentration")
    side = sides.unit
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
    if sides.basis and any(found.bases[left_out.kept]):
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
    if purpose.needs_limits:
        _check_limits(column, nondetect, np.isnan(found.values), bool(samples.layout), purpose, left_out, problems)
    part = {"sample": np.arange(len(samples)), "row": samples.lines, "log10": values, "nondetect": nondetect}
    part |= {"above": found.above, "used": left_out.kept, "reason": left_out.reasons, "compared": compared}
    flags = ["|".join(own) for own in zip(*(one.texts() for one in sides.flags), strict=True)] or ""
    words = [WORDS[basis] for basis in bases]
    return pd.DataFrame(part).assign(
        basis=bases,
        flags=flags,
        given=given,
        normalisation=words,
        unit=unit,
        substituted=0.0,
        is_part=False,
        shortfall="",
    )


def _check_limits(
    column: Column,
    nondetect: Mask,
    is_unknown: Mask,
    is_agencys: bool,
    purpose: Purpose,
    left_out: Exclusions,
    problems: Problems,
) -> None:
    """Non-detects need their limits. An agency's file is not the user's to mend, so a few may go without."""
    lacking = nondetect & is_unknown
    if is_agencys and 0 < lacking.sum() < nondetect.sum() / 20:
        warn(Problem(f"{lacking.sum()} non-detects have no limit, and are left out", place=column.place()))
        left_out.add(lacking, "non-detect with no limit")
        return
    message, mend = "this non-detect has no detection limit", "Write it as <0.05, or give --limit a column or a value"
    if lacking.sum() > 5:
        message += f" ({lacking.sum():,} have none)"
    if purpose.medium is None:
        mend += "; or fit only what was detected, which biases a slope, with --nondetects drop"
    else:
        mend += "; or count them as 0, for the least that a mean can be, with --nondetects zero"
    for sample in np.flatnonzero(lacking)[: 1 if lacking.sum() > 5 else 5]:
        problems.add(message, mend, column.place(int(sample)))


def _mixed_bases(column: Column, side: Column | None, bases: Labels, rows: Mask, pools: Pools) -> Problem:
    mend = "Bring them to one with --normalise wet, dry or lipid, which needs each sample's make-up"
    if side:
        texts = side.labels()[rows]
        mend = f"{pools.mend(side, texts[texts != ''])}; or b{mend[1:]}"
    shown = tally(side.labels()[rows] if side else bases[rows])
    return Problem(f"values per different bases are mixed: {shown}", mend, (side or column).place())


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
