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
from foodweb.field.measurements.contents import without_unit
from foodweb.field.measurements.detection import Results, read_results
from foodweb.field.measurements.normalise import WORDS, Normaliser
from foodweb.field.measurements.roles import SideFinder
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import (
    Column,
    Exclusions,
    Floats,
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
_WIDEST_LOG = 25  # of a concentration that is possible
_MOST_LISTED = 5  # non-detects with no limit, each as a problem of its own
_WORTH_SAYING = 0.05  # the share of a sum that may rest on limits without a warning
_MAKE_UP = ("lipid", "carbon", "moisture", "dry_matter")  # the roles by which a concentration can be normalised


class Purpose(NamedTuple):
    """What a command does with the concentrations."""

    nondetects: str  # mle, half, drop or zero
    grouping_option: str = "--by"  # its option for more groups
    # None for a fit. For a mean, the medium, which is empty for tissue: rows of another medium are then left out, and
    # zeros are kept, with a log10 of -inf.
    medium: str | None = None
    one_basis: bool = False  # whether all the pools must be on the same basis
    keeps_each: bool = False  # whether each result stays by itself, so that a non-detect can do without its limit
    # Finds further problems in the points, which are raised with the reader's own.
    check: Callable[[pd.DataFrame], Iterable[Problem]] | None = None

    @property
    def needs_limits(self) -> bool:
        """Whether a non-detect is of no use without its detection limit."""
        return self.nondetects in ("mle", "half") and not self.keeps_each


def observe(
    reader: Reader, purpose: Purpose, groups: Labels, species: Labels | None = None, traits: Labels | None = None
) -> pd.DataFrame:
    """Return the points: a row for each sample and column of values, whether `used` or not. Raise every problem so far.

    What is pooled, and so must be alike, is each chemical in each of the `groups`. Rows with different `traits` are
    never of one sample. The `log10` of a non-detect is that of its limit, or with `half` of half of that.
    """
    samples = reader.samples
    points, pools = _read_all(reader, purpose, groups, species)
    name_column = next(iter(reader.identity()), None)
    place = Place(samples.table.source)
    if not (reader.asked.chemical or samples.layout) and name_column:
        warn_of_repeats(samples, name_column.labels(), pools)
    group_and_tissue = groups + "\n" + (reader.tissue.labels() if reader.tissue else "")
    points = merge_repeats(points, reader.specimens, group_and_tissue + _kept_apart_by(samples, traits), name_column)
    if sums := as_list(reader.asked.sum):
        points = add_up(points, sums, group_and_tissue, purpose.nondetects, place)
        _warn_of_substituted(points, purpose)
    if purpose.nondetects == "drop":
        points.loc[points["used"] & points["nondetect"], ["used", "reason"]] = False, "non-detect"
    elif purpose.nondetects == "half":
        points["log10"] -= math.log10(2) * points["nondetect"]
    _warn_of_doubtful(points[points["used"]], place)
    return points


def _kept_apart_by(samples: Samples, traits: Labels | None) -> Labels | str:
    """Return labels that keep rows from being merged as repeats: their `traits`, and which copy a join made them."""
    labels = "" if traits is None else traits
    if len(set(samples.rows)) == len(samples):
        return labels
    copy_numbers = pd.Series(samples.rows).groupby(list(samples.rows)).cumcount()
    numbered: Labels = copy_numbers.to_numpy(str).astype(object) + labels
    return numbered


def _warn_of_substituted(points: pd.DataFrame, purpose: Purpose) -> None:
    """Warn if non-detects, at half their limits, make up a fair share of any sample's sum."""
    largest_share = points.loc[points["used"], "substituted"].max()
    if largest_share > _WORTH_SAYING:
        message = f"up to {largest_share:.0%} of a sample's sum is non-detects, at half their limits"
        mend = f"To count them as 0, give --nondetects {'drop' if purpose.medium is None else 'zero'}"
        warn(Problem(message, mend), decisive=True)


def _warn_of_doubtful(used: pd.DataFrame, place: Place) -> None:
    """Warn of PFAS that are taken per lipid, and of results that are only known to be above a limit."""
    per_lipid = used.loc[used["basis"] == "lipid", "chemical"].unique()
    if pfas := listing(name for name in per_lipid if (entry := find(name, "pfas")) and entry.chemistry == "pfas"):
        mend = "Compare them per wet weight, with --normalise wet"
        warn(Problem(f"these are PFAS, of which lipid holds little, but they are taken per lipid: {pfas}", mend))
    if len(above := used[used["above"]]):
        message = (
            f"{len(above):,} results are only known to be above a limit. Each counts at that limit, so what rests on"
            f" them is too low: {listing(above['chemical'], 4)}, in rows {listing(above['row'])}"
        )
        warn(Problem(message, "Ask the laboratory for their values", place), decisive=True)


def _read_all(reader: Reader, purpose: Purpose, groups: Labels, species: Labels | None) -> tuple[pd.DataFrame, Pools]:
    """Read every column of values into one table of points, and return that with its pools. Raise every problem."""
    samples, asked, problems = reader.samples, reader.asked, reader.problems
    limit_options = [repr(asked.limit)] if isinstance(asked.limit, int | float) else as_list(asked.limit)
    if limit_options and reader.limits is not None:
        raise refuse("the limits are given twice", "Give either --limit or --limits")
    normaliser = _normaliser(reader, purpose)
    limit_options = _one_each(limit_options, len(reader.values), "--limit")
    flag_options = _one_each(as_list(asked.flag), len(reader.values), "--flag")
    _leave_out_rows_of_make_up(reader)
    pools = _pools(reader, purpose, groups, species)
    basis_pools = pools._replace(pool=np.full(len(samples), ""), grouping_option="") if purpose.one_basis else pools
    names = _chemical_names(reader.values)
    tables = []
    for column, name, limit_option, flag in zip(reader.values, names, limit_options, flag_options, strict=True):
        with problems.at():
            if reader.limits is None:
                limit = _limit_named(samples, limit_option)
            else:
                limit = _limit_from_table(samples, column, reader.limits)
            points = _read_column(reader, column, limit, flag, normaliser, basis_pools, purpose)
            tables.append(points.assign(chemical=_chemical_labels(reader, name)))
    if tables:
        pools = pools._replace(
            kept=np.logical_or.reduce([table["compared"] for table in tables]),
            censored=np.logical_or.reduce([table["nondetect"] for table in tables]),
        )
    if reader.tissue and purpose.medium != "":  # observed rows go by tissue
        check_pooled(reader.tissue, "tissue", pools, problems)
    check_unused(samples, reader.values, asked, pools, problems)
    if purpose.check and tables:
        used = pd.concat(table[table["used"]] for table in tables)
        problems.extend(purpose.check(used), Place(samples.table.source))
    problems.raise_any()
    return pd.concat(tables, ignore_index=True), pools


def _normaliser(reader: Reader, purpose: Purpose) -> Normaliser:
    """Make the normaliser that the options ask for. A column that they name and the table lacks is a problem."""
    asked = reader.asked
    normaliser = Normaliser(
        asked, _roles_that_normalise(reader, purpose), lambda role: reader.column(getattr(asked, role), role)
    )
    for role in normaliser.named:
        with reader.problems.at():
            normaliser.find(role)
    return normaliser


def _leave_out_rows_of_make_up(reader: Reader) -> None:
    """Leave out the rows of a long table that give a sample's lipid, carbon or water, unless all rows do."""
    chemicals = reader.chemicals
    for role in _MAKE_UP:
        usual_names = set(map(loose, reader.samples.usual_names(role)))
        rows = np.isin(chemicals, [text for text in set(chemicals) if loose(stem(text)) in usual_names])
        if not rows.all():
            reader.left_out.add(rows, f"it gives the sample's {role}")


def _pools(reader: Reader, purpose: Purpose, groups: Labels, species: Labels | None) -> Pools:
    """Return a pool for each chemical in each of the `groups`, with no row yet known to be a non-detect."""
    medium = purpose.medium or ""
    return Pools(
        kept=reader.left_out.kept,
        pool=reader.chemicals + "\n" + groups,
        censored=np.zeros(len(reader.samples), dtype=bool),
        species=species,
        grouping_option=purpose.grouping_option,
        medium="water" if "water" in medium else medium,
    )


def _chemical_labels(reader: Reader, column_name: str) -> Labels | str:
    """Return what a column's values are of: its name, or each row's chemical; or both, if there are several columns."""
    if not reader.chemical:
        return column_name
    suffix = f" / {column_name}" if len(reader.values) > 1 else ""
    return np.where(reader.chemicals == "", "", reader.chemicals + suffix)


def _roles_that_normalise(reader: Reader, purpose: Purpose) -> list[str]:
    """Return which of lipid, carbon, moisture and dry matter are named by an option, or else by `--columns`.

    For observed rows only an option counts, since those have another use for lipid and water.
    """
    named = [role for role in _MAKE_UP if key(getattr(reader.asked, role)) not in ("", "none")]
    if named or purpose.medium == "":
        return named
    return [role for role in _MAKE_UP if reader.samples.given(role) or role in reader.samples.given_names]


def _read_column(
    reader: Reader,
    column: Column,
    limit: Column | str,
    flag: str,
    normaliser: Normaliser,
    pools: Pools,
    purpose: Purpose,
) -> pd.DataFrame:
    """Read one column of values into a point for each sample, with its normalised `log10` and whether it is `used`.

    The rows of each of the `pools` must end up on one basis. A point's `given` is its basis before normalising.
    """
    samples, problems = reader.samples, reader.problems
    left_out = reader.left_out.copy()
    to_log10 = _factor_to_log10(column, str(reader.asked.log))
    sides = SideFinder(samples, column, reader.values, reader.asked).sides(limit, flag)
    if reader.chemical:
        left_out.add(reader.chemicals == "", f"no {reader.chemical.header}")
    results = read_results(
        samples, column, sides, reader.asked, left_out.kept, problems, bool(to_log10), purpose.needs_limits
    )
    left_out.add(results.rejected, "flagged as rejected")
    left_out.add(np.isnan(results.values) & ~results.censored, "no concentration")
    logs, unit = _logs_in_one_unit(reader, column, sides.unit, results, to_log10, purpose, left_out)

    bases = given_bases = _filled_bases(results.bases, sides.basis, left_out)
    if normaliser.wanted:
        logs = logs + normaliser.shift(given_bases, left_out, column.place())
        bases = np.full(len(samples), normaliser.wanted, dtype=object)
    else:
        _check_one_basis(column, sides.basis or sides.unit, bases, pools._replace(kept=left_out.kept), problems)
    compared = left_out.kept.copy()  # the rows that must be alike, even if one then goes for lack of a limit
    nondetect = results.censored & left_out.kept
    if purpose.needs_limits:
        _check_limits(column, nondetect, np.isnan(results.values), bool(samples.layout), purpose, left_out, problems)
    points = pd.DataFrame(
        {
            "sample": np.arange(len(samples)),
            "row": samples.lines,
            "log10": logs,
            "nondetect": nondetect,
            "above": results.above,
            "used": left_out.kept,
            "reason": left_out.reasons,
            "compared": compared,
        }
    )
    return points.assign(
        basis=bases,
        flags=["|".join(cells) for cells in zip(*(side.texts() for side in sides.flags), strict=True)] or "",
        given=given_bases,
        normalisation=[WORDS[basis] for basis in bases],
        unit=unit,
        substituted=0.0,
        is_part=False,
        shortfall="",
    )


def _logs_in_one_unit(
    reader: Reader,
    column: Column,
    unit_column: Column | None,
    results: Results,
    to_log10: float,
    purpose: Purpose,
    left_out: Exclusions,
) -> tuple[Floats, str]:
    """Return the log10 of each result in a common unit, and that unit. Add the rows that have none to `left_out`.

    `to_log10` is 0 for plain concentrations; otherwise it is the factor that brings their logarithms to base 10.
    """
    is_for_a_mean = purpose.medium is not None
    in_water = None if purpose.medium is None else "water" in purpose.medium
    is_agencys = bool(reader.samples.layout)
    scales, unit = in_one_unit(
        results, column, unit_column, reader.chemicals, left_out, reader.problems, in_water, lenient=is_agencys
    )
    if to_log10:
        if (scales != 1).any():
            raise refuse(f"logarithms come in several units ({listing(results.units)})", "Use one", column.place())
        logs = results.values * to_log10
    else:
        _leave_out_zeros(column, (results.values < 0) if is_for_a_mean else (results.values <= 0), left_out)
        with np.errstate(all="ignore"):
            logs = np.log10(results.values * scales)
    impossible = np.flatnonzero(left_out.kept & np.isfinite(logs) & (np.abs(logs) > _WIDEST_LOG))
    if len(impossible):
        message = f"a concentration of 10^{logs[impossible[0]]:.4g} is not possible"
        raise refuse(message, "Check the number, and whether --log applies", column.place(int(impossible[0])))
    return logs, unit


def _filled_bases(bases: Labels, basis_column: Column | None, left_out: Exclusions) -> Labels:
    """Return each row's basis. If the kept rows name only one, all rows get it.

    Where there is a column of bases, a row that has none while others do is first added to `left_out`.
    """
    if basis_column and any(bases[left_out.kept]):
        left_out.add(bases == "", f"no {basis_column.header}")
    named = set(bases[left_out.kept]) - {""}
    return np.full(len(bases), named.pop(), dtype=object) if len(named) == 1 else bases


def _check_limits(
    column: Column,
    nondetect: Mask,
    is_unknown: Mask,
    is_agencys: bool,
    purpose: Purpose,
    left_out: Exclusions,
    problems: Problems,
) -> None:
    """Add problems for the non-detects whose limit `is_unknown`.

    An agency's file is not the user's to mend. So there, if under a twentieth of them lack one, those are left out.
    """
    lacking = nondetect & is_unknown
    if is_agencys and 0 < lacking.sum() < nondetect.sum() / 20:
        warn(Problem(f"{lacking.sum()} non-detects have no limit, and are left out", place=column.place()))
        left_out.add(lacking, "non-detect with no limit")
        return
    message = "this non-detect has no detection limit"
    mend = "Write it as <0.05, or give --limit a column or a value"
    listed = np.flatnonzero(lacking)
    if len(listed) > _MOST_LISTED:
        message += f" ({lacking.sum():,} have none)"
        listed = listed[:1]
    if purpose.medium is None:
        mend += "; or fit only what was detected, which biases a slope, with --nondetects drop"
    else:
        mend += "; or count them as 0, for the least that a mean can be, with --nondetects zero"
    for sample in listed:
        problems.add(message, mend, column.place(int(sample)))


def _check_one_basis(column: Column, side: Column | None, bases: Labels, pools: Pools, problems: Problems) -> None:
    """Add a problem if the rows of any pool are on different bases. `side` is the column that names those, if any."""
    rows = pools.mixed(np.where(bases == "", "none given", bases))
    if not rows.any():
        return
    to_one_basis = "them to one with --normalise wet, dry or lipid, which needs each sample's make-up"
    if side:
        texts = side.labels()[rows]
        mend = f"{pools.mend(side, texts[texts != ''])}; or bring {to_one_basis}"
    else:
        texts = bases[rows]
        mend = f"Bring {to_one_basis}"
    problems.add(f"values per different bases are mixed: {tally(texts)}", mend, (side or column).place())


def _leave_out_zeros(column: Column, zeros: Mask, left_out: Exclusions) -> None:
    """Leave out the rows whose concentration is too low to have a logarithm, with a warning."""
    if count := np.count_nonzero(zeros & left_out.kept):
        message = f"{count} concentrations of zero or less have no logarithm, and are left out"
        warn(Problem(message, "If they are non-detects, give their --limit", column.place()))
    left_out.add(zeros, "concentration of zero or less")


def _factor_to_log10(column: Column, log: str) -> float:
    """Return the factor that brings a column's logarithms to base 10, or 0 if it holds plain concentrations.

    `log` is the option `--log`. Without it, the header decides.
    """
    if not log and (named := _LOG_HEADER.search(key(column.header))):
        if named[1] == "log":
            raise refuse("these seem to be logarithms", "Give --log 10, --log e or --log none", column.place())
        log = "e" if named[1] == "ln" else "10"
        warn(Problem(f"read as logarithms to base {log}", "If not, give --log none", column.place()))
    log = {"ln": "e", "log10": "10"}.get(key(log), log or "none")
    return {"10": 1.0, "e": math.log10(math.e), "none": 0.0}[choose(log, ("10", "e", "none"), "log base")]


def _chemical_names(columns: Sequence[Column]) -> list[str]:
    """Name each column's chemical by its header, without a unit in brackets if that leaves the names distinct."""
    headers = [column.header for column in columns]
    names = []
    for header in headers:
        unit = split_header(header)[1]
        names.append(without_unit(header, unit) if "/" in unit or "pp" in unit else header)
    return names if len(set(names)) == len(names) else headers


def _one_each(given: list[str], count: int, option: str) -> list[str]:
    """Return an option's value for each of `count` columns. It may be given for each, once for all, or not at all."""
    if len(given) not in (0, 1, count):
        raise refuse(
            f"{option} is given {len(given)} times for {count} concentration columns",
            "Give it once for all, or once for each in the same order",
        )
    return given if len(given) == count else (given or [""]) * count


def _limit_named(samples: Samples, name: str) -> Column | str:
    """Return the column that `--limit` names; or its text, if that is a number for all rows, `none` or empty."""
    try:
        return samples.column(name) if name else ""
    except InputError:
        if name.lstrip("<-. ")[:1].isdigit() or key(name) == "none":
            return name
        raise


def _limit_from_table(samples: Samples, column: Column, limits: Table) -> Column:
    """Return the column of the same name in a table of limits, which has one row for all samples or one for each."""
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
