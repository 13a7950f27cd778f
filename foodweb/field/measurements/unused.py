"""Stops a run whose unused columns show that it would pool what differs."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.catalogue.chemicals import entry_of
from foodweb.catalogue.tissues import ORGAN, part_of_body
from foodweb.errors import Problem, Problems, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.contents import MEDIUM, is_fraction
from foodweb.field.measurements.flags import NOT_DETECTED
from foodweb.field.measurements.roles import SampleOptions, owner
from foodweb.field.measurements.samples import Column, Labels, Mask, Samples, as_list, tally
from foodweb.io.names import key

_REMARK = re.compile(
    r"(?i)(?<!non.)\b(?:no[nt][ -]?detect|undetected|below (?:the )?(?:\w+ )?(?:detect|lod|mdl))|<\s?[lm][od]"
)
_ROLES = ("unit", "basis", "flag", "chemical", "tissue")
_MOST_TEXTS = 1000  # a column with more is of numbers or of free text
_SIDE_WORDS = contents.UNIT | contents.BASIS | contents.FLAG | contents.CENSORED | contents.DETECTED
_MOSTLY_REPEATED = 0.6  # the share of rows that must share their sample with another, for a warning


class Pools(NamedTuple):
    """The rows that are used, and for each its pool: those that go into one fit or mean."""

    kept: Mask
    pool: Labels
    censored: Mask
    species: Labels | None = None
    grouping_option: str = "--by"  # the option that gives each value of a column a pool of its own
    medium: str = ""  # what the samples should be of, if not tissue

    def mixed(self, labels: Labels, within: Labels | None = None) -> Mask:
        """Return the kept rows of those pools in which `labels` differ. A row with an empty label does not count.

        With `within`, each pool is first divided by those labels.
        """
        rows = np.flatnonzero(self.kept & (labels != ""))
        keys = [self.pool[rows]] if within is None else [self.pool[rows], within[rows]]
        is_mixed = np.zeros(len(labels), dtype=bool)
        is_mixed[rows] = pd.Series(pd.factorize(labels[rows])[0]).groupby(keys).transform("nunique") > 1
        return is_mixed

    def mend(self, column: Column, labels: Labels) -> str:
        """Say how to pick one of a column's `labels`, such as the medium or the commonest, or to keep them apart."""
        fitting = (text for text in labels if self.medium and self.medium in key(text))
        example = next(fitting, pd.Series(labels).mode()[0])
        mend = f'Pick one, as with --where "{column.header}={example}"'
        return (
            f'{mend}; or keep them apart with {self.grouping_option} "{column.header}"'
            if self.grouping_option
            else mend
        )


def check_pooled(column: Column, role: str, pools: Pools, problems: Problems) -> None:
    """Add a problem if the rows of a pool differ in a column of chemicals or tissues.

    Muscle of some species beside the whole bodies of others is usual, and only draws a warning.
    """
    labels = column.labels()
    if not (rows := pools.mixed(labels)).any():
        return
    message = f"the samples differ by this column: {tally(labels[rows])}"
    mend = pools.mend(column, labels[rows])
    texts = set(labels[rows])
    if media := sorted(text for text in texts if MEDIUM.search(text) and not pools.medium):
        mend = "Give " + " ".join(f'--where "{column.header}!={text}"' for text in media)
    is_unlike = any(MEDIUM.search(text) or is_fraction(text) or part_of_body(text) == ORGAN for text in texts)
    if is_unlike or role == "chemical" or pools.species is None or pools.mixed(labels, pools.species).any():
        problems.add(message, mend, column.place())
    else:
        warn(Problem(f"{message}; each species has one, and they are used together", mend, column.place()))


def check_unused(
    samples: Samples, values: list[Column], asked: SampleOptions, pools: Pools, problems: Problems
) -> None:
    """Add a problem for each unused column that seems to hold units, bases, flags, chemicals or tissues that matter.

    An option that names a column, or none, settles its role; but `none` never passes over units that differ.
    """
    given = ((role, name) for role in _ROLES for name in as_list(getattr(asked, role)))
    settled = {role for role, name in given if (key(name) == "none" and role != "unit") or samples.find(name)}
    for column in samples.columns:
        if not _could_describe(column, values, samples):
            continue
        for role, content, rows in _possible_roles(column, pools, samples, values):
            if role in settled or not rows.any():
                continue
            if role == "tissue":
                check_pooled(column, role, pools, problems)
            else:
                message = f"this column is not used, but seems to hold {content}: {tally(column.labels()[rows])}"
                problems.add(message, _ways_to_settle(column, role, rows), column.place())
            break


def _could_describe(column: Column, values: list[Column], samples: Samples) -> bool:
    """Tell whether a column is unused, holds words and not numbers, and belongs to no column outside the `values`."""
    if column.table is not samples.table or not samples.is_free(column) or not 0 < len(column.counts) < _MOST_TEXTS:
        return False
    if contents.holds_numbers(column) and not contents.holds_chemicals(column):
        return False
    described = owner(samples, column, _SIDE_WORDS)
    return described is None or described in values


def _ways_to_settle(column: Column, role: str, rows: Mask) -> str:
    """Say how to give a column its role. Offer to dismiss it only if its cells in these rows leave room for doubt."""
    texts = set(column.labels()[rows])
    is_certain = {
        "unit": True,
        "basis": all(len(text) > 1 for text in texts),
        "chemical": _count_known_chemicals(texts) > 1,
        "flag": all(text.startswith(("<", "≤")) or len(text) > 8 for text in texts),
    }
    if is_certain[role]:
        return f'Give --{role} "{column.header}"'
    return f'If so, give --{role} "{column.header}"; if not, give --columns "{column.header}=unused"'


def _count_known_chemicals(texts: Iterable[str]) -> int:
    """Count the different chemicals of the library that these texts name."""
    return len({entry.name for text in texts if (entry := entry_of(text))})


def _possible_roles(
    column: Column, pools: Pools, samples: Samples, values: list[Column]
) -> Iterator[tuple[str, str, Mask]]:
    """Yield each role that a column's cells would fit, words for its content, and the rows where that matters."""
    labels = column.labels()
    if contents.holds_units(column) and not all(contents.unit_in(other.header) for other in values):
        amounts = {text: contents.amount_or_none(text) for text in set(labels) - {""}}
        sizes = {text: str(amount.scale if amount else None) for text, amount in amounts.items()}
        yield "unit", "units that differ", pools.mixed(_mapped(labels, sizes))
    if contents.is_descriptive(column):
        return
    if contents.holds_bases(column):
        bases = {text: contents.basis_named(text) for text in set(labels)}
        yield "basis", "bases that differ", pools.mixed(_mapped(labels, bases))
    if not contents.unit_in(column.header) and _may_flag(column, samples):
        yield "flag", "marks of non-detects", _rows_marked_as_nondetects(labels) & pools.kept & ~pools.censored
    if contents.words(column.header) & {"note", "notes", "comment", "comments"}:
        return
    kept_texts = set(labels[pools.kept]) - {""}
    has_chemical_column = any("chemical" in role for _, role, _ in samples.roles.values())
    is_of_chemicals = (
        _count_known_chemicals(kept_texts) > 1 if has_chemical_column else contents.holds_chemicals(column)
    )
    if is_of_chemicals:
        yield "chemical", "several chemicals", pools.mixed(labels)
    is_of_fractions = "fraction" in contents.words(column.header) or all(map(is_fraction, kept_texts))
    if contents.holds_tissues(column) or is_of_fractions or any(map(MEDIUM.search, kept_texts)):
        yield "tissue", "", pools.mixed(labels)


def _rows_marked_as_nondetects(labels: Labels) -> Mask:
    """Return the rows whose label reads as a mark of a non-detect.

    A `U` among no other usual flags is not taken as one, since it may stand for upstream or unknown.
    """
    marks = {text for text in set(labels) if _marks_nondetect(text)}
    if marks == {"U"} and not set(labels) & {"", "J", "=", "B"}:
        marks = set()
    return np.array([text in marks for text in labels], dtype=bool)


def _may_flag(column: Column, samples: Samples) -> bool:
    """Tell whether an unused column could hold flags.

    It cannot in an agency's table, whose own flags say all; nor if it has numbers, as another chemical's results do.
    """
    numbers = contents.share_of(column, lambda text: re.fullmatch(r"<? ?[\d.,eE+-]*\d", text))
    return not samples.of_layout("flag") and not numbers


def _marks_nondetect(text: str) -> bool:
    """Tell whether a cell marks a non-detect, by a flag such as `<` or `U J`, or in a remark."""
    first_code = re.split(r"[\s,;~]+", text)[0]
    is_short_flag = len(text) < 8 and (first_code[:1] in ("<", "≤") or NOT_DETECTED.fullmatch(first_code))
    return bool(is_short_flag or NOT_DETECTED.fullmatch(text) or _REMARK.search(text) or key(text) == "censored")


def _mapped(labels: Labels, replacements: dict[str, str]) -> Labels:
    """Replace each label by its replacement, or by an empty one if it has none."""
    return np.array([replacements.get(text, "") for text in labels], dtype=object)


def warn_of_repeats(samples: Samples, identities: Labels, pools: Pools) -> None:
    """Warn if most samples have several rows in one pool, which an unused column tells apart.

    Those rows may be of different chemicals, whatever they are called. `identities` has each row's sample.
    """
    rows = np.flatnonzero(pools.kept & (identities != ""))
    table = pd.DataFrame({"pool": pools.pool[rows], "sample": identities[rows]})
    if not len(rows) or table.duplicated(keep=False).mean() < _MOSTLY_REPEATED:
        return
    for column in samples.columns:
        if column.table is samples.table and samples.is_free(column) and 1 < len(column.counts) <= len(rows) / 3:
            labels = column.labels()[rows]
            if not (contents.is_descriptive(column) or table.assign(other=labels).duplicated().any()):
                message = f"each sample has a row for several of {tally(labels)}, and they are pooled"
                mend = f'If these are chemicals, give --chemical "{column.header}"; to pick one, give --where'
                warn(Problem(message, mend, column.place()))
                break
