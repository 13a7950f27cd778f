"""Which rows are of one sample, and merging the results that are repeated for it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import Problem, warn
from foodweb.field.measurements import contents
from foodweb.field.measurements.samples import Column, Labels, Mask, Samples, loose
from foodweb.io.names import key, listing

MERGED = "merged with another result of the same sample"

_OF_SAMPLING = re.compile("site|station|zone|location|lake|river|depth|date|year")
_OF_LABORATORY = re.compile("analy|prep|extract|receiv|^lab|digest|^run|report|homogen|result|unit|updat|latit|longit")
_DUPLICATE = re.compile(
    r"fd|fr|lr|(?:.*_)?(?:(?:field|lab)_?)?(?:dup|duplicate|split)|.*(?:field|lab)_?rep(?:licate)?.*"
)
_NAMED_AFTER = re.compile(r"(.+?)_?\(?(?:(?:field_?)?dup(?:licate)?|fd|rep(?:licate)?|re|rx|dl)_?\d?\)?")
_LETTER_AFTER = re.compile(r"(.+?)_?[dr]")
_ANIMAL = re.compile("(organism|fish|specimen|individual)(id|no|number|code)")


class Specimens(NamedTuple):
    """By row of the samples."""

    names: Labels  # a duplicate has that of its original; "" where the table does not tell
    is_repeat: Mask  # whether the table says that the row may repeat another
    animals: Labels | None  # the animals of a composite, if each has its own row


def find_specimens(samples: Samples, identity: Sequence[Column], chemicals: Labels | None, is_named: bool) -> Specimens:
    """`identity` has the columns of the samples' names, which the user has chosen if it `is_named`.

    One name at two stations, dates or depths is two samples. A composite may have been caught at several.
    """
    is_composite = any("composite" in loose(column.header) for column in identity)
    sampling = _joined([*samples.usual("species")[:1], *([] if is_composite else _of_sampling(samples))], len(samples))
    is_duplicate = _marked_as_duplicates(samples)
    names = _joined(identity, len(samples))
    for column in samples.usual("sample") if identity else ():  # a single fish may have no composite's name
        names = np.where(names == "", column.labels(), names)
    if (names == "").any():
        names = np.where(names == "", _unnamed(samples, sampling, chemicals, is_duplicate), names)
    is_duplicate |= _is_named_after_another(names)
    originals = _originals(samples, names, sampling, is_duplicate)
    is_repeat = is_duplicate | (originals != names) | is_composite | is_named | bool(_of_replicates(samples))
    table = pd.DataFrame({"name": originals, "sampling": sampling})
    is_reused = (table.groupby("name")["sampling"].transform("nunique") > 1).to_numpy() & (originals != "")
    animals = next((one.labels() for one in samples.columns if _ANIMAL.fullmatch(loose(one.header))), None)
    return Specimens(np.where(is_reused, originals + " / " + sampling, originals), is_repeat, animals)


def _joined(columns: Sequence[Column], count: int) -> Labels:
    parts = zip(*(column.labels() for column in columns), strict=True)
    return np.array([" / ".join(filter(None, own)) for own in parts] or [""] * count, dtype=object)


def _of_sampling(samples: Samples) -> list[Column]:
    """The columns that say where and when a sample was taken."""
    own = (column for column in samples.columns if column.table is samples.table and len(column.counts) > 1)
    return [
        column
        for column in own
        if (_OF_SAMPLING.search(loose(column.header)) or column in samples.usual("zone"))
        and not (_OF_LABORATORY.search(loose(column.header)) or contents.is_remark(column))
    ]


def _of_replicates(samples: Samples) -> list[Column]:
    named = (one for one in samples.columns if re.search("replicate|^rep$|dup", loose(one.header)))
    return [column for column in named if column.table is samples.table and len(column.counts) > 1]


def _unnamed(samples: Samples, sampling: Labels, chemicals: Labels | None, is_duplicate: Mask) -> Labels:
    """With no column of names, a row is a sample. In a long table, so is a place and time with each chemical once."""
    if chemicals is None or len(set(chemicals)) == 1:
        return np.array([f"row {line}" for line in samples.lines], dtype=object)
    table = pd.DataFrame({"sampling": sampling, "chemical": chemicals, "is_duplicate": is_duplicate})
    is_crowded = table.duplicated().groupby(sampling).transform("any").to_numpy()
    return np.where(is_crowded, "", np.where(sampling == "", "the sample", sampling))


def _marked_as_duplicates(samples: Samples) -> Mask:
    """The rows that a column of types, or of yes and no, calls duplicates."""
    marked = np.zeros(len(samples), dtype=bool)
    for column in (one for one in samples.columns if one.table is samples.table and samples.may_be(one, "quality")):
        named = contents.words(column.header)
        if named & {"type", "qc", "qa", "qaqc"}:
            marks = [text for text in column.counts if _DUPLICATE.fullmatch(key(text))]
        else:
            says_which = bool(named & {"dup", "duplicate"})
            marks = [text for text in column.counts if key(text) in ("y", "yes", "true", "x")] if says_which else []
        if marks:
            marked |= np.isin(samples.use(column, "quality", "it marks duplicates").texts(), marks)
    return marked


def _is_named_after_another(names: Labels) -> Mask:
    """As `S1-DUP` is after `S1`, and as its second analysis or dilution is: `S1RE`, `S1DL`."""
    known = set(map(key, set(names)))
    copies = [name for name in set(names) if (copy := _NAMED_AFTER.fullmatch(key(name))) and copy[1] in known]
    return np.asarray(pd.Series(names).isin(copies))


def _originals(samples: Samples, names: Labels, sampling: Labels, is_duplicate: Mask) -> Labels:
    """Each row's name; for a duplicate, that of its parent, its namesake, or the one other sample of its place."""
    by_key, by_sampling = {key(name): name for name in names[~is_duplicate]}, defaultdict[str, set[str]](set)
    for name, where in zip(names[~is_duplicate], sampling[~is_duplicate], strict=True):
        by_sampling[where].add(name)
    parent = next(
        (one for one in samples.columns if "parent" in loose(one.header) and "sample" in loose(one.header)), None
    )
    parents, replicates = parent.texts() if parent else [""] * len(names), _of_replicates(samples)
    is_replicate = np.zeros(len(names), dtype=bool)
    for column in replicates:
        is_replicate |= np.array(column.texts(), dtype=object) != column.counts.most_common(1)[0][0]
    originals, alone = names.copy(), []
    for row in np.flatnonzero(is_duplicate | is_replicate | (np.array(parents, dtype=object) != "")).tolist():
        name, beside = key(names[row]), by_sampling[sampling[row]]
        stems = [copy[1] for pattern in (_NAMED_AFTER, _LETTER_AFTER) if (copy := pattern.fullmatch(name))]
        if known := [own for own in (key(parents[row]), *stems, name) if own in by_key]:
            originals[row] = by_key[known[0]]
        elif len(beside) == 1:
            originals[row] = next(iter(beside))
        elif is_duplicate[row]:
            alone.append(names[row] or f"row {samples.lines[row]}")
    if alone:
        message = f"it is not clear which samples these duplicate, so they count as samples: {listing(alone)}"
        warn(Problem(message, "Give each the name of its original", samples.table.place()), decisive=True)
    return originals


def merge_repeats(points: pd.DataFrame, specimens: Specimens, pools: Labels, identity: Column | None) -> pd.DataFrame:
    """One result for each sample and chemical within each of the `pools`, with the `animals` that it is of.

    It is the mean of those that were detected, or else the lowest limit. The others are marked as not used.
    """
    rows = points["sample"].to_numpy()
    points = points.assign(specimen=specimens.names[rows], animals=1)
    named = points[points["used"] & (points["specimen"] != "")]
    keys = named.assign(pool=pools[named["sample"]])[["specimen", "chemical", "basis", "pool"]]
    if not (is_repeated := keys.duplicated(keep=False)).any():
        return points
    analysis = keys.groupby(list(keys), sort=False).ngroup()
    repeated = named[is_repeated].assign(analysis=analysis)
    if len(wider := _wider_than_a_sample(repeated, specimens, analysis.nunique())):
        points = _with_each_row_a_sample(points, wider, identity)
        repeated = repeated[~repeated["specimen"].isin(wider)]
    if not len(repeated):
        return points
    kept = _merged(repeated, specimens)
    points.loc[repeated.index.difference(kept.index), ["used", "nondetect", "reason"]] = False, False, MERGED
    points.loc[kept.index, list(kept)] = kept
    message = f"{len(repeated):,} results are repeats or duplicates, and count as {len(kept):,}, one for each sample"
    mend = "If they are of different samples, name the columns that tell those apart with --sample"
    warn(Problem(f"{message}: {listing(repeated['specimen'], 4)}", mend, *([identity.place()] if identity else [])))
    return points


def _merged(repeated: pd.DataFrame, specimens: Specimens) -> pd.DataFrame:
    """The merged figures, under the index of each analysis' first row."""
    groups = repeated.groupby("analysis", sort=False)
    is_nondetect = groups["nondetect"].all()
    detected = (10 ** repeated["log10"]).mask(repeated["nondetect"]).groupby(repeated["analysis"], sort=False).mean()
    with np.errstate(divide="ignore"):
        logs = groups["log10"].min().where(is_nondetect, np.log10(detected))
    animals = pd.Series(1, is_nondetect.index)
    if specimens.animals is not None:
        listed = pd.Series(specimens.animals[repeated["sample"]], repeated.index)
        animals = listed.groupby(repeated["analysis"], sort=False).nunique()
    merged = pd.DataFrame(
        {"log10": logs, "nondetect": is_nondetect, "above": groups["above"].any(), "animals": animals}
    )
    return merged.set_axis(groups.head(1).index)


def _wider_than_a_sample(repeated: pd.DataFrame, specimens: Specimens, analyses: int) -> Labels:
    """Names that are rather of a station or a batch. Unless the table explains it, a sample has at most a duplicate."""
    is_explained = repeated["analysis"].isin(repeated.loc[specimens.is_repeat[repeated["sample"]], "analysis"])
    results = repeated[~is_explained].drop_duplicates(["analysis", "log10", "flags"])
    counts = results.groupby("analysis")["row"].transform("size")
    if 2 * results.loc[counts > 1, "analysis"].nunique() > analyses:
        return np.asarray(results["specimen"].unique())
    return np.asarray(results.loc[counts > 2, "specimen"].unique())


def _with_each_row_a_sample(points: pd.DataFrame, names: Labels, identity: Column | None) -> pd.DataFrame:
    if identity:
        message = f"these have several different results, each of which counts as a sample: {listing(names, 4)}"
        warn(Problem(message, f'If they are replicates, give --sample "{identity.header}"', identity.place()))
    is_long = not points["sample"].duplicated().any() and points.loc[points["used"], "chemical"].nunique() > 1
    by_row = "" if is_long else "row " + points["row"].astype(str)
    return points.assign(specimen=points["specimen"].mask(points["specimen"].isin(names), by_row))
