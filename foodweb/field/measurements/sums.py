"""Adding up a family, a pattern or a TEQ within each sample."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from foodweb.catalogue import families, risk_library
from foodweb.catalogue.chemicals import entry_of, name_in_library
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.measurements.contents import amount_or_none
from foodweb.field.measurements.samples import Labels
from foodweb.io.names import key, listing
from foodweb.web.model.groups import members_of_family
from foodweb.web.model.inventory import Names

_LIKE_DIOXINS = re.compile("cd[df]|dioxin|furan|cb|biphenyl", re.IGNORECASE)
_WORDS_FOR_SUM = ("total", "sum", "σ", "∑")
_MOST_LACKING = 0.5  # the share of its pool's usual sum that a sample may lack, and still be used


def add_up(points: pd.DataFrame, names: Sequence[str], pools: Labels, nondetects: str, place: Place) -> pd.DataFrame:
    """Add a point for each sample's value of each sum that `names` asks for. Only those are then `used`.

    Each of the other points is marked `is_part`. A non-detect counts at half its limit, or as 0 if those are dropped;
    `substituted` is the share of the sum that they make. A sum with no detected member is itself a non-detect, under
    the sum of their limits.
    """
    used = points[points["used"]].assign(pool=lambda table: pools[table["sample"]])
    totals = []
    is_member = pd.Series(False, points.index)
    for name in names:
        label, weights = _members(name, list(used["chemical"].unique()), place)
        members = used[used["chemical"].isin(weights)]
        if (members["specimen"] == "").any():
            mend = "Name the column, or the columns, that they share with --sample"
            raise refuse(f"for {label}, nothing says which rows are of one sample", mend, place)
        total = _totals(members, label, weights, nondetects, place)
        totals.append(total.assign(shortfall=_shortfall(name, list(weights))))
        is_member[members.index] = True
    reasons = points["reason"].mask(points["used"] & ~is_member, "not in the sum")
    has_usable_sum = pd.concat(totals).groupby("specimen")["used"].any()
    incomplete = has_usable_sum[~has_usable_sum].index
    reasons = reasons.mask(is_member & points["specimen"].isin(incomplete), "its sample lacks most of the sum")
    parts = points.assign(used=False, reason=reasons, is_part=True)
    return pd.concat([parts, *(total.assign(is_part=False) for total in totals)], ignore_index=True)


def _members(name: str, chemicals: list[str], place: Place) -> tuple[str, dict[str, float]]:
    """Return a sum's label, and the weight of each of the `chemicals` that is in it. A warning lists them.

    The `name` is that of a family or a TEQ, or a pattern. A laboratory's own totals are never members.
    """
    singles = [
        chemical
        for chemical in chemicals
        if not families.is_teq(chemical) and not any(word in key(chemical) for word in _WORDS_FOR_SUM)
    ]
    label = name if key(name).startswith(_WORDS_FOR_SUM) or families.is_teq(name) else f"total {name}"
    if families.is_teq(name):
        weights = _toxic_equivalents(name, singles)
    elif family := families.family_summed(name):
        known = Names("chemical")
        for chemical in singles:
            known.add(chemical, place)
        weights = {known[position]: 1.0 for position in members_of_family(known, name, family)}
    else:
        pattern = "*" if key(name) == "total" else key(name)
        weights = {single: 1.0 for single in singles if "*" in pattern and fnmatch.fnmatchcase(key(single), pattern)}
    if not weights:
        mend = (
            f"Give a family such as PCBs, a pattern such as 'PCB*', or TEQ. The samples have {listing(chemicals, 12)}"
        )
        raise refuse(f"no chemical of the samples is in '{name}'", mend, place)
    weighting = ", each times its toxic equivalency factor" if families.is_teq(name) else ""
    warn(f"{label} is the sum of {len(weights)} in each sample{weighting}: {listing(weights, 12)}")
    return label, weights


def _shortfall(name: str, members: list[str]) -> str:
    """Return words such as `5 of the 209 PCBs` if a sum has plainly fewer members than its name claims; or nothing."""
    if families.is_teq(name):
        covered = len(families.teq_covers(name))
        lacking = len(families.lacking_in_teq(name, members))
        return f"{covered - lacking} of the {covered} dioxin-like chemicals" if lacking else ""
    family = families.family_summed(name)
    return family.shortfall(members) if family else ""


def _toxic_equivalents(teq: str, chemicals: list[str]) -> dict[str, float]:
    """Return the toxic equivalency factor of each chemical that a TEQ covers, and warn of any that it may miss.

    They are WHO's factors for mammals and people: those of 2005, unless the TEQ's name has another year.
    """
    year = re.search(r"(19|20)\d\d", teq)
    if not (scheme := risk_library.tef_schemes().get(f"who{year[0] if year else 2005}")):
        raise refuse(f"there are no factors for '{teq}'", "Give TEQ, for those of 2005, or 'TEQ 2022'")
    covered = families.teq_covers(teq)
    weights = {name: scheme.factors[name_in_library(name)] for name in chemicals if name_in_library(name) in covered}
    uncounted = (name for name in chemicals if name not in weights)
    if coeluting := listing(name for name in uncounted if families.dioxin_like_in(name) & covered):
        warn(f"{teq} leaves out {coeluting}, in which a dioxin-like PCB elutes with others", decisive=True)
    unknown = (name for name in chemicals if not entry_of(name) and _LIKE_DIOXINS.search(name))
    if left_out := listing(unknown, 12):
        mend = "If any is dioxin-like, write its name as `foodweb list chemicals` does"
        warn(Problem(f"{teq} leaves out {left_out}, which the library does not know", mend), decisive=True)
    return weights


def _totals(
    members: pd.DataFrame, label: str, weights: dict[str, float], nondetects: str, place: Place
) -> pd.DataFrame:
    """Return a point for each sample with the weighted sum of its `members`, under the index of the first of them.

    A sample that lacks most of its pool's usual sum is marked as not used.
    """
    scales, unit = _in_one_unit(members["unit"], label, place)
    weighted = 10 ** members["log10"] * scales * members["chemical"].map(weights)
    members = members.assign(
        detected=weighted.mask(members["nondetect"], 0.0), limit=weighted.where(members["nondetect"], 0)
    )
    by_sample = members.groupby(["pool", "specimen"], sort=False)
    if (by_sample["basis"].nunique() > 1).any():
        raise refuse(f"the members of {label} are on different bases", "Bring them to one with --normalise", place)
    detected = by_sample["detected"].transform("sum")
    lacks_a_limit = members["limit"].isna().groupby([members["pool"], members["specimen"]]).transform("any")
    limits = by_sample["limit"].transform("sum").mask(lacks_a_limit)
    is_nondetect = by_sample["nondetect"].transform("all")
    substituted = limits / 2 if nondetects in ("mle", "half") else 0.0 * detected
    total = limits.where(is_nondetect, detected + substituted)
    with np.errstate(all="ignore"):
        totals = members.assign(
            chemical=label,
            log10=np.log10(total),
            unit=unit,
            nondetect=is_nondetect,
            above=by_sample["above"].transform("any"),
            substituted=(substituted / total).where(~is_nondetect & (total > 0), 0.0),
            lacking=_lacking(members),
        ).loc[by_sample.head(1).index]
    _warn_of_gaps(totals, label, place)
    return totals.assign(used=totals["lacking"] <= _MOST_LACKING).drop(columns=["pool", "detected", "limit", "lacking"])


def _in_one_unit(units: "pd.Series[str]", label: str, place: Place) -> tuple["pd.Series[float] | float", str]:
    """Return the factors that bring a sum's members to one unit, and that unit. Refuse units of different kinds."""
    if units.nunique() == 1:
        return 1.0, units.iloc[0]
    amounts = {unit: amount for unit in units.unique() if (amount := amount_or_none(unit))}
    if len(amounts) < units.nunique() or len({amount.unit for amount in amounts.values()}) > 1:
        message = f"the members of {label} are in units that cannot be added: {listing(units)}"
        raise refuse(message, "Give each a unit, of one kind", place)
    return units.map({unit: amount.scale for unit, amount in amounts.items()}), amounts[units.iloc[0]].unit


def _lacking(members: pd.DataFrame) -> "pd.Series[float]":
    """Return, for each member, the share of its pool's mean sum that is of chemicals which its sample lacks."""
    chemical_means = members.groupby(["pool", "chemical"])["detected"].transform("mean")
    once_each = chemical_means.mask(members.duplicated(["pool", "chemical"]), 0.0)
    of_all_chemicals = once_each.groupby(members["pool"]).transform("sum")
    of_those_analysed = chemical_means.groupby([members["pool"], members["specimen"]]).transform("sum")
    return (1 - of_those_analysed / of_all_chemicals).fillna(0.0)


def _warn_of_gaps(totals: pd.DataFrame, label: str, place: Place) -> None:
    """Warn of the samples whose sums are too low, because they lack members that others have."""
    if len(short := totals[totals["lacking"] > 1e-6]):
        message = (
            f"{len(short):,} samples lack members of {label} that others have, so their sums are too low, by up to"
            f" {short['lacking'].max():.0%}: {listing(short['specimen'], 4)}. Any that lack most of it are left out"
        )
        warn(Problem(message, "Sum only what all of them have, or leave them out with --where", place), decisive=True)
