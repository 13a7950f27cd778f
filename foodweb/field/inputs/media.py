"""Whether the samples are of the medium that they are to stand for, and in a unit that it can have.

A `quantity` is the web's column that they are to fill: one of the `MEDIA`, or `concentration` for tissue.
"""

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
_MOST_MEDIA = 30  # a column with so many different texts does not name the medium


def as_analysed(reader: Reader, medium: str) -> str:
    """Return `medium`; or the other kind of water, dissolved or total, if the table says that all its rows are that.

    If the table has both kinds, the rows of the other are left out.
    """
    if medium not in _FRACTIONS:
        return medium
    samples = reader.samples
    other = next(name for name in _FRACTIONS if name != medium)
    for column in samples.columns:
        if not (samples.may_be(column, "tissue") and column.counts and all(map(is_fraction, column.counts))):
            continue
        labels = samples.use(column, "tissue", "it says whether the water was filtered").labels()
        if reader.tissue is column:
            reader.tissue = None
        is_other = np.isin(labels, list(filter(_FRACTIONS[other].match, set(labels))))
        finding = f"this says that {is_other.sum():,} samples are '{listing(labels[is_other])}'"
        if is_other[reader.left_out.kept].all():
            message = f"{finding}, so they are taken as {other}, not as {medium}"
            warn(Problem(message, place=column.place()), decisive=True)
            return other
        if is_other.any():
            warn(Problem(f"{finding}, which are left out", f"For those, give --medium {other}", column.place()))
            reader.left_out.add(is_other, f"of {other}, not {medium}")
    return medium


def check_medium(reader: Reader, used: list[int], quantity: str) -> None:
    """Warn if a column says that all the `used` rows are of a medium, such as water, that does not fit the quantity."""
    for column in reader.samples.columns:
        if column.table is not reader.samples.table or len(column.counts) >= _MOST_MEDIA:
            continue
        texts = set(map(key, column.labels()[used]))
        if len(texts) != 1:
            continue
        text = texts.pop().replace("_", " ")
        says_water = "water" in text
        if MEDIUM.search(text) and (quantity == "concentration" or says_water != _is_water(quantity)):
            message = f"this says that the samples are '{text}', but they are used as {quantity}"
            warn(Problem(message, "Check --as and --medium", column.place()), decisive=True)


def _is_water(quantity: str) -> bool:
    """Tell whether a web's quantity is per litre of water, and so has no basis such as dry weight."""
    return quantity not in _BASES


def warn_of_unlike(reader: Reader, points: pd.DataFrame, pools: Labels, quantity: str) -> None:
    """Warn if one mean pools sediment from several depths, or tissue that an unused column of types tells apart."""
    samples = reader.samples
    rows = points["sample"].to_numpy()
    for column in samples.columns:
        if not samples.is_free(column) or len(column.counts) < 2:
            continue
        header_words = words(column.header)
        if quantity == "sediment":
            is_telling = "depth" in header_words and not header_words & {"water", "station", "site", "secchi"}
            mend = f'Animals meet only the surface: pick it with --where "{column.header}=VALUE"'
        else:
            is_telling = quantity == "concentration" and "type" in header_words and not samples.role_of(column)
            mend = f'If these are tissues, give --tissue "{column.header}"'
        if not is_telling:
            continue
        labels = column.labels()[rows]
        if (pd.Series(labels).groupby(pools[rows]).nunique() > 1).any():
            message = f"samples that differ by this column are pooled: {tally(labels)}"
            warn(Problem(message, mend, column.place()), decisive=True)


def unit_problems(quantity: str, points: pd.DataFrame) -> Iterator[Problem]:
    """Yield a problem for each unit of the points, and for a basis, that a web cannot take for this quantity."""
    for unit in points["unit"].unique():
        if not unit:
            yield Problem("the concentrations have no unit", "Give --unit the laboratory's unit, or its column")
        elif not _scale(unit, quantity):
            message = f"'{unit}' is no unit of mass in {quantity.replace('concentration', 'tissue')}"
            yield Problem(message, "Check --medium; if the unit is only spelt oddly, say what it is with --unit")
    if quantity in _BASES and (wrong_bases := set(points["basis"]) - set(_BASES[quantity])):
        allowed = " or ".join(filter(None, _BASES[quantity]))
        basis = max(wrong_bases)
        converting = "name each sample's water with --moisture or --dry-matter"
        if basis:
            mend = f"To convert it, {converting}"
        else:
            mend = f"Give --basis dry if it is per dry weight; if wet, {converting}"
        yield Problem(f"a web takes {quantity} per {allowed}, and this is per {basis or 'no stated basis'}", mend)


def _scale(unit: str, quantity: str) -> float:
    """Return the factor that brings a unit to ng/g, or for water to ng/L; or 0, if it is no such unit of mass."""
    is_water = _is_water(quantity)
    amount = amount_or_none(unit, is_water)
    if amount and amount.kind == "mass" and amount.in_water == is_water:
        return amount.scale * (1000 if is_water else 1)  # an amount in water is scaled to ug/L
    return 0.0


def in_units(points: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """Return the points with a `value` in ng/g or ng/L, and with that and its basis as their `unit`."""
    if quantity == "concentration" and (points["basis"] == "").any():
        warn(Problem("no basis is given, so the concentrations are taken as per wet weight", "Say so with --basis"))
    scales = {unit: _scale(unit, quantity) for unit in points["unit"].unique()}
    unit = "ng/g " + points["basis"].replace("", "ww") if quantity in _BASES else "ng/L"
    return points.assign(value=10 ** points["log10"] * points["unit"].map(scales), unit=unit)
