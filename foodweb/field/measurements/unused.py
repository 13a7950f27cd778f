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
from foodweb.field.measurements.roles import Asked, owner
from foodweb.field.measurements.samples import Column, Labels, Mask, Samples, as_list, tally
from foodweb.io.names import key

_REMARK = re.compile(
    r"(?i)(?<!non.)\b(?:no[nt][ -]?detect|undetected|below (?:the )?(?:\w+ )?(?:detect|lod|mdl))|<\s?[lm][od]"
)
_ROLES = ("unit", "basis", "flag", "chemical", "tissue")
_MOST_TEXTS = 1000  # a column with more is of numbers or of free text


class Pools(NamedTuple):
    """The rows that are used, and for each its pool: those that go into one fit or mean."""

    kept: Mask
    pool: Labels
    censored: Mask
    species: Labels | None = None
    apart: str = "--by"  # the option that gives each value of a column a pool of its own
    medium: str = ""  # what the samples should be of, if not tissue

    def mixed(self, labels: Labels, within: Labels | None = None) -> Mask:
        """The rows of those pools in which `labels` differ. An empty one is no label."""
        rows = np.flatnonzero(self.kept & (labels != ""))
        keys = [self.pool[rows], *([] if within is None else [within[rows]])]
        found = np.zeros(len(labels), dtype=bool)
        found[rows] = pd.Series(pd.factorize(labels[rows])[0]).groupby(keys).transform("nunique") > 1
        return found

    def mend(self, column: Column, labels: Labels) -> str:
        fitting = (text for text in labels if self.medium and self.medium in key(text))
        example = next(fitting, pd.Series(labels).mode()[0])
        mend = f'Pick one, as with --where "{column.header}={example}"'
        return f'{mend}; or keep them apart with {self.apart} "{column.header}"' if self.apart else mend


def check_pooled(column: Column, role: str, pools: Pools, problems: Problems) -> None:
    """Muscle of some species beside the whole bodies of others is usual, and only draws a warning."""
    labels = column.labels()
    if not (rows := pools.mixed(labels)).any():
        return
    message, mend = f"the samples differ by this column: {tally(labels[rows])}", pools.mend(column, labels[rows])
    texts = set(labels[rows])
    if media := sorted(text for text in texts if MEDIUM.search(text) and not pools.medium):
        mend = "Give " + " ".join(f'--where "{column.header}!={text}"' for text in media)
    is_unlike = any(MEDIUM.search(text) or is_fraction(text) or part_of_body(text) == ORGAN for text in texts)
    if is_unlike or role == "chemical" or pools.species is None or pools.mixed(labels, pools.species).any():
        problems.add(message, mend, column.place())
    else:
        warn(Problem(f"{message}; each species has one, and they are used together", mend, column.place()))


def check_unused(samples: Samples, values: list[Column], asked: Asked, pools: Pools, problems: Problems) -> None:
    """An option that names a column, or none, settles its role; but units that differ are never passed over."""
    given = ((role, name) for role in _ROLES for name in as_list(getattr(asked, role)))
    settled = {role for role, name in given if (key(name) == "none" and role != "unit") or samples.find(name)}
    for column in samples.columns:
        if column.table is not samples.table or not samples.is_free(column) or not 0 < len(column.counts) < _MOST_TEXTS:
            continue
        if contents.holds_numbers(column) and not contents.holds_chemicals(column):
            continue
        side_words = contents.UNIT | contents.BASIS | contents.FLAG | contents.CENSORED | contents.DETECTED
        if (own := owner(samples, column, side_words)) and own not in values:
            continue
        for role, what, rows in _findings(column, pools, samples, values):
            if role in settled or not rows.any():
                continue
            if role == "tissue":
                check_pooled(column, role, pools, problems)
            else:
                message = f"this column is not used, but seems to hold {what}: {tally(column.labels()[rows])}"
                problems.add(message, _ways_to_settle(column, role, rows), column.place())
            break


def _ways_to_settle(column: Column, role: str, rows: Mask) -> str:
    """Dismissing the column is offered only where its cells leave room for doubt."""
    texts = set(column.labels()[rows])
    is_certain = {
        "unit": True,
        "basis": all(len(text) > 1 for text in texts),
        "chemical": _known_chemicals(texts) > 1,
        "flag": all(text.startswith(("<", "≤")) or len(text) > 8 for text in texts),
    }
    if is_certain[role]:
        return f'Give --{role} "{column.header}"'
    return f'If so, give --{role} "{column.header}"; if not, give --columns "{column.header}=unused"'


def _known_chemicals(texts: Iterable[str]) -> int:
    return len({entry.name for text in texts if (entry := entry_of(text))})


def _findings(column: Column, pools: Pools, samples: Samples, values: list[Column]) -> Iterator[tuple[str, str, Mask]]:
    """Each role that its cells would fit, and the rows where that would change the answer."""
    labels, descriptive = column.labels(), contents.is_descriptive(column)
    if contents.holds_units(column) and not all(contents.unit_in(one.header) for one in values):
        sizes = {text: str((own := contents.amount_or_none(text)) and own.scale) for text in set(labels) - {""}}
        yield "unit", "units that differ", pools.mixed(_mapped(labels, sizes))
    if not descriptive and contents.holds_bases(column):
        bases = {text: contents.basis_named(text) for text in set(labels)}
        yield "basis", "bases that differ", pools.mixed(_mapped(labels, bases))
    if not descriptive and not contents.unit_in(column.header) and _may_flag(column, samples):
        marks = {text: "<" for text in set(labels) if _marks_nondetect(text)}
        if set(marks) == {"U"} and not set(labels) & {"", "J", "=", "B"}:  # upstream, or unknown
            marks = {}
        yield "flag", "marks of non-detects", (_mapped(labels, marks) == "<") & pools.kept & ~pools.censored
    if contents.words(column.header) & {"note", "notes", "comment", "comments"}:
        return
    used = set(labels[pools.kept]) - {""}
    has_chemicals = any("chemical" in role for _, role, _ in samples.roles.values())
    is_of_chemicals = _known_chemicals(used) > 1 if has_chemicals else contents.holds_chemicals(column)
    if not descriptive and is_of_chemicals:
        yield "chemical", "several chemicals", pools.mixed(labels)
    fractions = "fraction" in contents.words(column.header) or all(map(is_fraction, used))
    if not descriptive and (contents.holds_tissues(column) or fractions or any(map(MEDIUM.search, used))):
        yield "tissue", "", pools.mixed(labels)


def _may_flag(column: Column, samples: Samples) -> bool:
    """An agency's own flags say all. In a column of another chemical's results, `ND` stands among numbers."""
    numbers = contents.share_of(column, lambda text: re.fullmatch(r"<? ?[\d.,eE+-]*\d", text))
    return not samples.of_layout("flag") and not numbers


def _marks_nondetect(text: str) -> bool:
    first = re.split(r"[\s,;~]+", text)[0]
    short = len(text) < 8 and (first[:1] in ("<", "≤") or NOT_DETECTED.fullmatch(first))
    return bool(short or NOT_DETECTED.fullmatch(text) or _REMARK.search(text) or key(text) == "censored")


def _mapped(labels: Labels, to: dict[str, str]) -> Labels:
    return np.array([to.get(text, "") for text in labels], dtype=object)


def warn_of_repeats(samples: Samples, identities: Labels, pools: Pools) -> None:
    """Rows of one sample that an unused column tells apart may be of different things, whatever those are called."""
    rows = np.flatnonzero(pools.kept & (identities != ""))
    table = pd.DataFrame({"pool": pools.pool[rows], "sample": identities[rows]})
    if not len(rows) or table.duplicated(keep=False).mean() < 0.6:
        return
    for column in samples.columns:
        if column.table is samples.table and samples.is_free(column) and 1 < len(column.counts) <= len(rows) / 3:
            labels = column.labels()[rows]
            if not (contents.is_descriptive(column) or table.assign(other=labels).duplicated().any()):
                message = f"each sample has a row for several of {tally(labels)}, and they are pooled"
                mend = f'If these are chemicals, give --chemical "{column.header}"; to pick one, give --where'
                warn(Problem(message, mend, column.place()))
                break
