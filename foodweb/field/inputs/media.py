"""Whether the samples are of the medium that they are to stand for, and in a unit that it can have."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from foodweb.errors import Problem, warn
from foodweb.field.measurements.contents import DISSOLVED, MEDIUM, WHOLE_WATER, amount_or_none, is_fraction, words
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import Labels, tally
from foodweb.io.names import key, listing

MEDIA = ("sediment", "particles", "water", "water_total", "pore_water")
# The bases that each may be on; water has none.
_BASES = {"sediment": ("dw", "OC"), "particles": ("dw", "OC"), "concentration": ("ww", "dw", "lipid", "")}
_FRACTIONS = {"water": DISSOLVED, "water_total": WHOLE_WATER}


def as_analysed(reader: Reader, medium: str) -> str:
    """The kind of water that the table says it has. If it has both, the rows of the other are left out."""
    samples = reader.samples
    for column in samples.columns if medium in _FRACTIONS else ():
        if not (samples.may_be(column, "tissue") and column.counts and all(map(is_fraction, column.counts))):
            continue
        other = next(name for name in _FRACTIONS if name != medium)
        labels = samples.use(column, "tissue", "it says whether the water was filtered").labels()
        is_other = np.isin(labels, list(filter(_FRACTIONS[other].match, set(labels))))
        said = f"this says that {is_other.sum():,} samples are '{listing(labels[is_other])}'"
        reader.tissue = None if reader.tissue is column else reader.tissue
        if is_other[reader.left_out.kept].all():
            warn(Problem(f"{said}, so they are taken as {other}, not as {medium}", place=column.place()), decisive=True)
            return other
        if is_other.any():
            warn(Problem(f"{said}, which are left out", f"For those, give --medium {other}", column.place()))
            reader.left_out.add(is_other, f"of {other}, not {medium}")
    return medium


def check_medium(reader: Reader, used: list[int], what: str) -> None:
    """A column may say of all the rows that they are of something else."""
    for column in (one for one in reader.samples.columns if one.table is reader.samples.table and len(one.counts) < 30):
        said = set(map(key, column.labels()[used]))
        if len(said) == 1 and MEDIUM.search(text := said.pop().replace("_", " ")):
            is_water = "water" in text
            if what == "concentration" or is_water == (what in _BASES):
                message = f"this says that the samples are '{text}', but they are used as {what}"
                warn(Problem(message, "Check --as and --medium", column.place()), decisive=True)


def warn_of_unlike(reader: Reader, points: pd.DataFrame, pools: Labels, what: str) -> None:
    """Of sediment from several depths in one mean, and of tissues that an unknown code tells apart."""
    samples, rows = reader.samples, points["sample"].to_numpy()
    for column in (one for one in samples.columns if samples.is_free(one) and len(one.counts) > 1):
        named = words(column.header)
        if what == "sediment":
            is_telling = "depth" in named and not named & {"water", "station", "site", "secchi"}
            mend = f'Animals meet only the surface: pick it with --where "{column.header}=VALUE"'
        else:
            is_telling = what == "concentration" and "type" in named and not samples.role_of(column)
            mend = f'If these are tissues, give --tissue "{column.header}"'
        if is_telling and (pd.Series(labels := column.labels()[rows]).groupby(pools[rows]).nunique() > 1).any():
            message = f"samples that differ by this column are pooled: {tally(labels)}"
            warn(Problem(message, mend, column.place()), decisive=True)


def unit_problems(what: str, points: pd.DataFrame) -> Iterator[Problem]:
    """Why a web could not take these concentrations."""
    for unit in points["unit"].unique():
        if not unit:
            yield Problem("the concentrations have no unit", "Give --unit the laboratory's unit, or its column")
        elif not _scale(unit, what):
            message = f"'{unit}' is no unit of mass in {what.replace('concentration', 'tissue')}"
            yield Problem(message, "Check --medium; if the unit is only spelt oddly, say what it is with --unit")
    if what in _BASES and (wrong := set(points["basis"]) - set(_BASES[what])):
        allowed, per = " or ".join(filter(None, _BASES[what])), max(wrong)
        converting = "name each sample's water with --moisture or --dry-matter"
        mend = (
            f"To convert it, {converting}" if per else f"Give --basis dry if it is per dry weight; if wet, {converting}"
        )
        yield Problem(f"a web takes {what} per {allowed}, and this is per {per or 'no stated basis'}", mend)


def _scale(unit: str, what: str) -> float:
    """The factor to ng/g, or for water to ng/L; 0 if there is none."""
    is_water = what not in _BASES
    if (amount := amount_or_none(unit, is_water)) and amount.kind == "mass" and amount.in_water == is_water:
        return amount.scale * (1000 if is_water else 1)
    return 0.0


def in_units(points: pd.DataFrame, what: str) -> pd.DataFrame:
    """With `value` in ng/g or ng/L, and that `unit` with its basis."""
    if what == "concentration" and (points["basis"] == "").any():
        warn(Problem("no basis is given, so the concentrations are taken as per wet weight", "Say so with --basis"))
    scales = {unit: _scale(unit, what) for unit in points["unit"].unique()}
    unit = "ng/g " + points["basis"].replace("", "ww") if what in _BASES else "ng/L"
    return points.assign(value=10 ** points["log10"] * points["unit"].map(scales), unit=unit)
