"""The tables of a remedy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from foodweb.field.maps.zone_map import HECTARE
from foodweb.field.maps.zone_means import PERCENTILES
from foodweb.processes.inputs import Array
from foodweb.remedies.outcomes import Outcomes
from foodweb.solvers.run import MEDIA
from foodweb.studies.sources import solve_each_source

_NEGLIGIBLE = 1e-9  # a source's share of an amount


def _percentiles(name: str, unit: str, draws: Array | None) -> dict[str, object]:
    """Return a column for each reported percentile over the draws, which are the last axis; NaN with no draws."""
    return {
        f"{name}_{label} [{unit}]": np.nan if draws is None else np.quantile(draws, share, axis=-1, method="nearest")
        for label, share in PERCENTILES.items()
    }


def levels(outcomes: Outcomes, chosen: int | None) -> pd.DataFrame:
    """Tabulate each footprint's area, mean left and highest amount, over all the zones that the map and web share."""
    survey, footprints, drawn = outcomes.survey, outcomes.footprints, outcomes.drawn
    goal_unit = outcomes.goal.unit
    areas = survey.stations.zones.areas * (survey.zones >= 0)
    weights = areas / areas.sum()
    cleaned = footprints.cleaned_shares @ areas
    columns = {
        f"action_level [{survey.unit}]": footprints.levels,
        "area [ha]": cleaned / HECTARE,
        "area_share": cleaned / areas.sum(),
        f"swac [{survey.unit}]": outcomes.after @ weights,
        **_percentiles("swac", survey.unit, np.einsum("z,fzd->fd", weights, drawn.after) if drawn else None),
        f"amount [{goal_unit}]": outcomes.amounts.max(axis=1),
        **_percentiles("amount", goal_unit, drawn.highest if drawn else None),
        "p_meets": outcomes.chances() if drawn else np.nan,
    }
    if drawn and drawn.meets_with_power is not None:
        columns["p_meets_with_power"] = drawn.meets_with_power.mean(axis=1)
    return pd.DataFrame(columns).assign(chosen=np.arange(len(cleaned)) == chosen)


def zones(outcomes: Outcomes, shown: int) -> pd.DataFrame:
    """Tabulate what the footprint `shown` cleans and leaves in each zone that the map and the web share."""
    survey, drawn, unit = outcomes.survey, outcomes.drawn, outcomes.survey.unit
    mapped = survey.stations.zones
    shares = outcomes.footprints.cleaned_shares[shown]
    factors = np.full(len(shares), np.nan)  # on today's sediment
    for source, factor in zip(outcomes.response.sources, outcomes.factors[shown, 1:], strict=True):
        if source.is_sediment:
            factors[source.zone] = factor
    columns = {
        "zone": np.array(outcomes.question.model.inventory.zones.names)[survey.zones],
        f"action_level [{unit}]": outcomes.footprints.levels[shown],
        "zone_area [ha]": mapped.areas / HECTARE,
        "stations": np.bincount(survey.stations.homes, minlength=len(mapped.names)),
        "area [ha]": shares * mapped.areas / HECTARE,
        "area_share": shares,
        f"swac_now [{unit}]": survey.means,
        f"swac [{unit}]": outcomes.after[shown],
        **_percentiles("swac", unit, drawn.after[shown] if drawn else None),
        "factor": factors,
    }
    return pd.DataFrame(columns)[survey.zones >= 0].reset_index(drop=True)


def tissue(outcomes: Outcomes, shown: int) -> pd.DataFrame:
    """Tabulate the goal's concentrations or quotients, now and after the footprint `shown`, each on its worst day."""
    goal = outcomes.goal
    stages = {"now": outcomes.parts.sum(axis=0), "after": outcomes.amounts[shown]}
    columns = {
        f"{stage} [{goal.unit}]": amounts.reshape(-1, goal.days).max(axis=1) for stage, amounts in stages.items()
    }
    return goal.keys.assign(**columns)


def left(outcomes: Outcomes, shown: int, amount: int) -> pd.DataFrame:
    """Tabulate the sources of one of the goal's amounts after the footprint `shown`, the largest first."""
    rows = [*_from_kept_sources(outcomes, amount), *_from_mapped_sources(outcomes, shown, amount)]
    column = f"amount [{outcomes.goal.unit}]"
    table = pd.DataFrame(rows, columns=["source_zone", "source", column])
    table.insert(2, "share", table[column] / max(table[column].sum(), 1e-300))
    return table[table["share"] > _NEGLIGIBLE].sort_values("share", ascending=False, kind="stable", ignore_index=True)


def _from_kept_sources(outcomes: Outcomes, amount: int) -> Iterator[tuple[str, str, float]]:
    """Yield the zone, the medium and the part of an amount, for each source that no footprint changes."""
    plan, goal = outcomes.question.plan, outcomes.goal
    parts = np.zeros(plan.zone_count * len(MEDIA))
    for _, sources, part in solve_each_source(plan, goal.block_amounts, goal.chemicals):
        parts[sources] += part[amount]
    kept = parts.reshape(plan.zone_count, -1) * outcomes.response.kept
    for zone, medium in np.argwhere(kept > 0):
        yield plan.model.inventory.zones.names[zone], MEDIA[medium].replace("_", " "), kept[zone, medium]


def _from_mapped_sources(outcomes: Outcomes, shown: int, amount: int) -> Iterator[tuple[str, str, float]]:
    """Yield the zone, the name and the part of an amount, for each source that follows the map, after a footprint."""
    zone_names = outcomes.question.plan.model.inventory.zones.names
    factors, parts = outcomes.factors[shown, 1:], outcomes.parts[1:, amount]
    for source, factor, part in zip(outcomes.response.sources, factors, parts, strict=True):
        zone_name = zone_names[outcomes.survey.zones[source.zone]]
        if source.is_sediment:
            from_replacement = part * outcomes.footprints.replaced[shown, source.zone] / outcomes.today[source.zone]
            yield zone_name, "the replacement", from_replacement
            yield zone_name, "uncleaned sediment", factor * part - from_replacement
        else:
            yield zone_name, "water and particles", factor * part
