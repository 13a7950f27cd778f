"""The tables of a remedy."""

import numpy as np
import pandas as pd

from foodweb.field.maps.zone_map import HECTARE
from foodweb.field.maps.zone_means import PERCENTILES
from foodweb.processes.inputs import Array
from foodweb.remedies.outcomes import Outcomes
from foodweb.solvers.run import MEDIA
from foodweb.studies.sources import by_source


def _percentiles(name: str, unit: str, draws: Array | None) -> dict[str, object]:
    return {
        f"{name}_{label} [{unit}]": np.nan if draws is None else np.quantile(draws, share, axis=-1, method="nearest")
        for label, share in PERCENTILES.items()
    }


def levels(outcomes: Outcomes, chosen: int | None) -> pd.DataFrame:
    """A row for each footprint, over all the zones that the map and the web share."""
    survey, footprints, drawn, of_goal = outcomes.survey, outcomes.footprints, outcomes.drawn, outcomes.goal.unit
    areas = survey.stations.zones.areas * (survey.zones >= 0)
    weights, cleaned = areas / areas.sum(), footprints.cleaned_shares @ areas
    columns = {
        f"action_level [{survey.unit}]": footprints.levels,
        "area [ha]": cleaned / HECTARE,
        "area_share": cleaned / areas.sum(),
        f"swac [{survey.unit}]": outcomes.after @ weights,
        **_percentiles("swac", survey.unit, np.einsum("z,fzd->fd", weights, drawn.after) if drawn else None),
        f"amount [{of_goal}]": outcomes.amounts.max(axis=1),
        **_percentiles("amount", of_goal, drawn.highest if drawn else None),
        "p_meets": outcomes.chances() if drawn else np.nan,
    }
    if drawn and drawn.meets_with_power is not None:
        columns["p_meets_with_power"] = drawn.meets_with_power.mean(axis=1)
    return pd.DataFrame(columns).assign(chosen=np.arange(len(cleaned)) == chosen)


def zones(outcomes: Outcomes, shown: int) -> pd.DataFrame:
    survey, drawn, unit = outcomes.survey, outcomes.drawn, outcomes.survey.unit
    mapped, shares = survey.stations.zones, outcomes.footprints.cleaned_shares[shown]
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
    """Each amount on its worst day."""
    goal, stages = outcomes.goal, {"now": outcomes.parts.sum(axis=0), "after": outcomes.amounts[shown]}
    return goal.keys.assign(
        **{f"{stage} [{goal.unit}]": own.reshape(-1, goal.days).max(axis=1) for stage, own in stages.items()}
    )


def left(outcomes: Outcomes, shown: int, amount: int) -> pd.DataFrame:
    """What one amount comes from after a remedy, the largest source first."""
    plan, goal, response = outcomes.question.plan, outcomes.goal, outcomes.response
    names, of_web = plan.model.inventory.zones.names, np.zeros(plan.zones * len(MEDIA))
    for _, sources, part in by_source(plan, goal.part, goal.chemicals):
        of_web[sources] += part[amount]
    kept = of_web.reshape(plan.zones, -1) * response.kept
    rows = [
        (names[zone], MEDIA[medium].replace("_", " "), kept[zone, medium]) for zone, medium in np.argwhere(kept > 0)
    ]
    each = zip(response.sources, outcomes.factors[shown, 1:], outcomes.parts[1:, amount], strict=True)
    for (zone, _, is_sediment), factor, part in each:
        name = names[outcomes.survey.zones[zone]]
        if is_sediment:
            new = part * outcomes.footprints.replaced[shown, zone] / outcomes.today[zone]
            rows += [(name, "the replacement", new), (name, "uncleaned sediment", factor * part - new)]
        else:
            rows.append((name, "water and particles", factor * part))
    table = pd.DataFrame(rows, columns=["source_zone", "source", column := f"amount [{goal.unit}]"])
    table.insert(2, "share", table[column] / max(table[column].sum(), 1e-300))
    return table[table["share"] > 1e-9].sort_values("share", ascending=False, kind="stable", ignore_index=True)
