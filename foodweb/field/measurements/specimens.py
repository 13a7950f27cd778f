"""Which rows are of one sample, and merging the results that are repeated for it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import NOWHERE, Problem, warn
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
    """Which sample each row of the table is of. Every array has an entry for each row."""

    names: Labels  # a duplicate has that of its original; "" where the table does not tell
    is_repeat: Mask  # whether the table says that the row may repeat another
    animals: Labels | None  # the animals of a composite, if each has its own row


def find_specimens(samples: Samples, identity: Sequence[Column], chemicals: Labels | None, is_named: bool) -> Specimens:
    """Work out which rows are of one sample, with each duplicate under the name of its original.

    `identity` has the columns of the samples' names, which the user has chosen if it `is_named`. One name at two
    stations, dates or depths is two samples. A composite may have been caught at several.
    """
    is_composite = any("composite" in loose(column.header) for column in identity)
    sampling_columns = samples.usual("species")[:1]
    if not is_composite:
        sampling_columns += _place_and_time_columns(samples)
    sampling = _joined(sampling_columns, len(samples))
    is_duplicate = _marked_as_duplicates(samples)
    names = _joined(identity, len(samples))
    if identity:  # a single fish may have no composite's name, but one of its own
        for column in samples.usual("sample"):
            names = np.where(names == "", column.labels(), names)
    if (names == "").any():
        names = np.where(names == "", _made_up_names(samples, sampling, chemicals, is_duplicate), names)
    is_duplicate |= _is_named_after_another(names)
    originals = _originals(samples, names, sampling, is_duplicate)
    is_repeat = is_duplicate | (originals != names) | is_composite | is_named | bool(_replicate_columns(samples))
    table = pd.DataFrame({"name": originals, "sampling": sampling})
    is_reused = (table.groupby("name")["sampling"].transform("nunique") > 1).to_numpy() & (originals != "")
    animals = next((column.labels() for column in samples.columns if _ANIMAL.fullmatch(loose(column.header))), None)
    return Specimens(np.where(is_reused, originals + " / " + sampling, originals), is_repeat, animals)


def _joined(columns: Sequence[Column], count: int) -> Labels:
    """Join each row's filled cells in these columns into one label. With no columns, return `count` empty labels."""
    rows = zip(*(column.labels() for column in columns), strict=True)
    return np.array([" / ".join(filter(None, labels)) for labels in rows] or [""] * count, dtype=object)


def _place_and_time_columns(samples: Samples) -> list[Column]:
    """Return the columns that say where and when a sample was taken, if that varies."""
    varying = (column for column in samples.columns if column.table is samples.table and len(column.counts) > 1)
    return [
        column
        for column in varying
        if (_OF_SAMPLING.search(loose(column.header)) or column in samples.usual("zone"))
        and not (_OF_LABORATORY.search(loose(column.header)) or contents.is_remark(column))
    ]


def _replicate_columns(samples: Samples) -> list[Column]:
    """Return the columns that are named for replicates or duplicates, and whose cells vary."""
    named = (candidate for candidate in samples.columns if re.search("replicate|^rep$|dup", loose(candidate.header)))
    return [column for column in named if column.table is samples.table and len(column.counts) > 1]


def _made_up_names(samples: Samples, sampling: Labels, chemicals: Labels | None, is_duplicate: Mask) -> Labels:
    """Make up a sample's name for each row, for use where the table gives none.

    In a table of one chemical, or with a column for each, every row is a sample. In a long table, each `sampling` (a
    species, place and time) is one if it has each chemical only once. Otherwise its rows get an empty name.
    """
    if chemicals is None or len(set(chemicals)) == 1:
        return np.array([f"row {line}" for line in samples.lines], dtype=object)
    table = pd.DataFrame({"sampling": sampling, "chemical": chemicals, "is_duplicate": is_duplicate})
    is_crowded = table.duplicated().groupby(sampling).transform("any").to_numpy()
    return np.where(is_crowded, "", np.where(sampling == "", "the sample", sampling))


def _marked_as_duplicates(samples: Samples) -> Mask:
    """Return the rows that a column of sample types, or of yes and no, calls duplicates."""
    marked = np.zeros(len(samples), dtype=bool)
    for column in samples.columns:
        if column.table is not samples.table or not samples.may_be(column, "quality"):
            continue
        header_words = contents.words(column.header)
        marks = []
        if header_words & {"type", "qc", "qa", "qaqc"}:
            marks = [text for text in column.counts if _DUPLICATE.fullmatch(key(text))]
        elif header_words & {"dup", "duplicate"}:
            marks = [text for text in column.counts if key(text) in ("y", "yes", "true", "x")]
        if marks:
            marked |= np.isin(samples.use(column, "quality", "it marks duplicates").texts(), marks)
    return marked


def _is_named_after_another(names: Labels) -> Mask:
    """Tell for each name whether it is another's with an ending, as `S1-DUP` is that of `S1`.

    A second analysis or a dilution is named so too: `S1RE`, `S1DL`.
    """
    known = set(map(key, set(names)))
    copies = [name for name in set(names) if (copy := _NAMED_AFTER.fullmatch(key(name))) and copy[1] in known]
    return np.asarray(pd.Series(names).isin(copies))


def _originals(samples: Samples, names: Labels, sampling: Labels, is_duplicate: Mask) -> Labels:
    """Return each row's name, with that of its original for a duplicate or a replicate.

    The original is the parent that the table names, or else the sample that the row is named after, or else the only
    other sample of the same `sampling`. A duplicate with none of these keeps its name, and draws a warning.
    """
    name_by_key = {key(name): name for name in names[~is_duplicate]}
    names_by_sampling = defaultdict[str, set[str]](set)
    for name, place_and_time in zip(names[~is_duplicate], sampling[~is_duplicate], strict=True):
        names_by_sampling[place_and_time].add(name)
    parents = _parent_names(samples)
    may_be_copy = is_duplicate | _is_replicate(samples) | (np.array(parents, dtype=object) != "")
    originals = names.copy()
    orphans = []
    for row in np.flatnonzero(may_be_copy).tolist():
        name = key(names[row])
        stems = [copy[1] for pattern in (_NAMED_AFTER, _LETTER_AFTER) if (copy := pattern.fullmatch(name))]
        sampled_with_it = names_by_sampling[sampling[row]]
        if known := [candidate for candidate in (key(parents[row]), *stems, name) if candidate in name_by_key]:
            originals[row] = name_by_key[known[0]]
        elif len(sampled_with_it) == 1:
            originals[row] = next(iter(sampled_with_it))
        elif is_duplicate[row]:
            orphans.append(names[row] or f"row {samples.lines[row]}")
    if orphans:
        message = f"it is not clear which samples these duplicate, so they count as samples: {listing(orphans)}"
        warn(Problem(message, "Give each the name of its original", samples.table.place()), decisive=True)
    return originals


def _parent_names(samples: Samples) -> list[str]:
    """Return each row's cell in a column such as `parent_sample_code`; all are empty if there is no such column."""
    for column in samples.columns:
        if "parent" in loose(column.header) and "sample" in loose(column.header):
            return column.texts()
    return [""] * len(samples)


def _is_replicate(samples: Samples) -> Mask:
    """Tell for each row whether a column of replicates has anything but its commonest text there."""
    is_replicate = np.zeros(len(samples), dtype=bool)
    for column in _replicate_columns(samples):
        commonest, _ = column.counts.most_common(1)[0]
        is_replicate |= np.array(column.texts(), dtype=object) != commonest
    return is_replicate


def merge_repeats(points: pd.DataFrame, specimens: Specimens, pools: Labels, identity: Column | None) -> pd.DataFrame:
    """Merge the points of one sample and chemical, within each of the `pools`, into one result.

    That is the mean of those that were detected, or else the lowest limit. The others are marked as not used. Every
    point gains its `specimen`, and a count of the `animals` that it is of. `identity` is the column that warnings name.
    """
    rows = points["sample"].to_numpy()
    points = points.assign(specimen=specimens.names[rows], animals=1)
    named = points[points["used"] & (points["specimen"] != "")]
    keys = named.assign(pool=pools[named["sample"]])[["specimen", "chemical", "basis", "pool"]]
    if not (is_repeated := keys.duplicated(keep=False)).any():
        return points
    analysis = keys.groupby(list(keys), sort=False).ngroup()
    repeated = named[is_repeated].assign(analysis=analysis)
    batch_names = _wider_than_a_sample(repeated, specimens, analysis.nunique())
    if len(batch_names):
        points = _with_each_row_a_sample(points, batch_names, identity)
        repeated = repeated[~repeated["specimen"].isin(batch_names)]
    if not len(repeated):
        return points
    merged = _merged(repeated, specimens)
    points.loc[repeated.index.difference(merged.index), ["used", "nondetect", "reason"]] = False, False, MERGED
    points.loc[merged.index, list(merged)] = merged
    message = f"{len(repeated):,} results are repeats or duplicates, and count as {len(merged):,}, one for each sample"
    mend = "If they are of different samples, name the columns that tell those apart with --sample"
    warn(Problem(f"{message}: {listing(repeated['specimen'], 4)}", mend, identity.place() if identity else NOWHERE))
    return points


def _merged(repeated: pd.DataFrame, specimens: Specimens) -> pd.DataFrame:
    """Return one result for each `analysis` of the repeated points, under the index of its first row.

    It is the mean of those that were detected, or else the lowest limit.
    """
    groups = repeated.groupby("analysis", sort=False)
    is_nondetect = groups["nondetect"].all()
    detected = (10 ** repeated["log10"]).mask(repeated["nondetect"])
    mean_detected = detected.groupby(repeated["analysis"], sort=False).mean()
    with np.errstate(divide="ignore"):
        logs = groups["log10"].min().where(is_nondetect, np.log10(mean_detected))
    animals = pd.Series(1, is_nondetect.index)
    if specimens.animals is not None:
        animal_names = pd.Series(specimens.animals[repeated["sample"]], repeated.index)
        animals = animal_names.groupby(repeated["analysis"], sort=False).nunique()
    merged = pd.DataFrame(
        {"log10": logs, "nondetect": is_nondetect, "above": groups["above"].any(), "animals": animals}
    )
    return merged.set_axis(groups.head(1).index)


def _wider_than_a_sample(repeated: pd.DataFrame, specimens: Specimens, analysis_count: int) -> Labels:
    """Return the names that have too many different results to be of one sample, and so are of a station or a batch.

    Unless the table explains it, a sample has at most one duplicate. If most of all the analyses have different results
    that it does not explain, no name with unexplained repeats is trusted.
    """
    is_explained = repeated["analysis"].isin(repeated.loc[specimens.is_repeat[repeated["sample"]], "analysis"])
    unexplained = repeated[~is_explained].drop_duplicates(["analysis", "log10", "flags"])
    counts = unexplained.groupby("analysis")["row"].transform("size")
    if 2 * unexplained.loc[counts > 1, "analysis"].nunique() > analysis_count:
        return np.asarray(unexplained["specimen"].unique())
    return np.asarray(unexplained.loc[counts > 2, "specimen"].unique())


def _with_each_row_a_sample(points: pd.DataFrame, names: Labels, identity: Column | None) -> pd.DataFrame:
    """Return the points, with each row that has one of these `names` as a sample of its own, and warn of that.

    In a long table a row is only one chemical of a sample, so there the name becomes empty.
    """
    if identity:
        message = f"these have several different results, each of which counts as a sample: {listing(names, 4)}"
        warn(Problem(message, f'If they are replicates, give --sample "{identity.header}"', identity.place()))
    is_long = not points["sample"].duplicated().any() and points.loc[points["used"], "chemical"].nunique() > 1
    new_names = "" if is_long else "row " + points["row"].astype(str)
    return points.assign(specimen=points["specimen"].mask(points["specimen"].isin(names), new_names))
