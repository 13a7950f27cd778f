"""Adding up a family, a pattern or a TEQ within each sample."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from foodweb.catalogue import families, risk_library
from foodweb.catalogue.chemicals import entry_of, first_name
from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.measurements.contents import amount_or_none
from foodweb.field.measurements.samples import Labels
from foodweb.io.names import key, listing
from foodweb.web.model.groups import members_of_family
from foodweb.web.model.inventory import Names

_LIKE_DIOXINS = re.compile("cd[df]|dioxin|furan|cb|biphenyl", re.IGNORECASE)
_MOST_LACKING = 0.5  # the share of its pool's usual sum that a sample may lack, and still be used


def add_up(points: pd.DataFrame, names: Sequence[str], pools: Labels, nondetects: str, place: Place) -> pd.DataFrame:
    """The points with a new one for each sample's sums, which alone are `used`. Each of the others `is_part`.

    A non-detect counts at half its limit, or as 0 if those are dropped; `substituted` is the share of the sum that
    they make. A sum with no detected member is itself a non-detect, under the sum of their limits.
    """
    used = points[points["used"]].assign(pool=lambda table: pools[table["sample"]])
    totals, is_member = [], pd.Series(False, points.index)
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
    short = pd.concat(totals).groupby("specimen")["used"].any().loc[lambda is_used: ~is_used].index
    reasons = reasons.mask(is_member & points["specimen"].isin(short), "its sample lacks most of the sum")
    parts = points.assign(used=False, reason=reasons, is_part=True)
    return pd.concat([parts, *(total.assign(is_part=False) for total in totals)], ignore_index=True)


def _members(name: str, chemicals: list[str], place: Place) -> tuple[str, dict[str, float]]:
    """The sum's label, and what each of its chemicals counts for. A laboratory's own totals are not among them."""
    singles = [own for own in chemicals if not (families.is_teq(own) or re.search("total|sum|σ|∑", key(own)))]
    label = name if key(name).startswith(("total", "sum", "σ", "∑")) else f"total {name}"
    if families.is_teq(name):
        label, weights = name, _toxic_equivalents(name, singles)
    elif family := families.family_summed(name):
        known = Names("chemical")
        for chemical in singles:
            known.add(chemical, place)
        weights = {known[position]: 1.0 for position in members_of_family(known, name, family)}
    else:
        pattern = "*" if key(name) == "total" else key(name)
        weights = {own: 1.0 for own in singles if "*" in pattern and fnmatch.fnmatchcase(key(own), pattern)}
    if not weights:
        mend = (
            f"Give a family such as PCBs, a pattern such as 'PCB*', or TEQ. The samples have {listing(chemicals, 12)}"
        )
        raise refuse(f"no chemical of the samples is in '{name}'", mend, place)
    how = ", each times its toxic equivalency factor" if families.is_teq(name) else ""
    warn(f"{label} is the sum of {len(weights)} in each sample{how}: {listing(weights, 12)}")
    return label, weights


def _shortfall(name: str, members: list[str]) -> str:
    """Words such as `5 of the 209 PCBs`, if the sum is plainly less than its name."""
    if families.is_teq(name):
        whole, lacking = len(families.teq_covers(name)), len(families.lacking_in_teq(name, members))
        return f"{whole - lacking} of the {whole} dioxin-like chemicals" if lacking else ""
    return family.shortfall(members) if (family := families.family_summed(name)) else ""


def _toxic_equivalents(name: str, chemicals: list[str]) -> dict[str, float]:
    """WHO's factors for mammals and people: those of 2005, unless the name has another year."""
    year = re.search(r"(19|20)\d\d", name)
    if not (scheme := risk_library.tef_schemes().get(f"who{year[0] if year else 2005}")):
        raise refuse(f"there are no factors for '{name}'", "Give TEQ, for those of 2005, or 'TEQ 2022'")
    covered = families.teq_covers(name)
    weights = {own: scheme.factors[first_name(own)] for own in chemicals if first_name(own) in covered}
    if mixed := listing(own for own in chemicals if own not in weights and families.dioxin_like_in(own) & covered):
        warn(f"{name} leaves out {mixed}, in which a dioxin-like PCB elutes with others", decisive=True)
    unknown = (own for own in chemicals if not entry_of(own) and _LIKE_DIOXINS.search(own))
    if left_out := listing(unknown, 12):
        mend = "If any is dioxin-like, write its name as `foodweb list chemicals` does"
        warn(Problem(f"{name} leaves out {left_out}, which the library does not know", mend), decisive=True)
    return weights


def _totals(
    members: pd.DataFrame, label: str, weights: dict[str, float], nondetects: str, place: Place
) -> pd.DataFrame:
    scales, unit = _in_one_unit(members["unit"], label, place)
    amount = 10 ** members["log10"] * scales * members["chemical"].map(weights)
    members = members.assign(
        detected=amount.mask(members["nondetect"], 0.0), limit=amount.where(members["nondetect"], 0)
    )
    groups = members.groupby(["pool", "specimen"], sort=False)
    if (groups["basis"].nunique() > 1).any():
        raise refuse(f"the members of {label} are on different bases", "Bring them to one with --normalise", place)
    detected, limits = groups["detected"].transform("sum"), groups["limit"].transform("sum")
    is_nondetect = groups["nondetect"].transform("all")
    limits = limits.mask(members["limit"].isna().groupby([members["pool"], members["specimen"]]).transform("any"))
    substituted = limits / 2 if nondetects in ("mle", "half") else 0.0 * detected
    total = limits.where(is_nondetect, detected + substituted)
    with np.errstate(all="ignore"):
        totals = members.assign(
            chemical=label,
            log10=np.log10(total),
            unit=unit,
            nondetect=is_nondetect,
            above=groups["above"].transform("any"),
            substituted=(substituted / total).where(~is_nondetect & (total > 0), 0.0),
            lacking=_lacking(members),
        ).loc[groups.head(1).index]
    _warn_of_gaps(totals, label, place)
    return totals.assign(used=totals["lacking"] <= _MOST_LACKING).drop(columns=["pool", "detected", "limit", "lacking"])


def _in_one_unit(units: "pd.Series[str]", label: str, place: Place) -> tuple["pd.Series[float] | float", str]:
    if units.nunique() == 1:
        return 1.0, units.iloc[0]
    amounts = {unit: amount for unit in units.unique() if (amount := amount_or_none(unit))}
    if len(amounts) < units.nunique() or len({amount.unit for amount in amounts.values()}) > 1:
        message = f"the members of {label} are in units that cannot be added: {listing(units)}"
        raise refuse(message, "Give each a unit, of one kind", place)
    return units.map({unit: amount.scale for unit, amount in amounts.items()}), amounts[units.iloc[0]].unit


def _lacking(members: pd.DataFrame) -> "pd.Series[float]":
    """For each member's sample: the share of its pool's mean sum that is of chemicals for which it has no result."""
    usual = members.groupby(["pool", "chemical"])["detected"].transform("mean")
    whole = usual.mask(members.duplicated(["pool", "chemical"]), 0.0).groupby(members["pool"]).transform("sum")
    return (1 - usual.groupby([members["pool"], members["specimen"]]).transform("sum") / whole).fillna(0.0)


def _warn_of_gaps(totals: pd.DataFrame, label: str, place: Place) -> None:
    if len(short := totals[totals["lacking"] > 1e-6]):
        message = (
            f"{len(short):,} samples lack members of {label} that others have, so their sums are too low, by up to"
            f" {short['lacking'].max():.0%}: {listing(short['specimen'], 4)}. Any that lack most of it are left out"
        )
        warn(Problem(message, "Sum only what all of them have, or leave them out with --where", place), decisive=True)
