"""The zones' TMFs as though log Kow, or a home range, had each of some values in turn."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.api import prepared
from foodweb.catalogue.parsing import as_text, parse_value
from foodweb.errors import Place, Problems, gather_warnings, refuse, warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results.tables import zone_frame
from foodweb.results.tmf import Lines
from foodweb.studies.question import Question
from foodweb.web.model.model import Model
from foodweb.web.model.targets import spell

_MOST = 1000


class Sweeps(NamedTuple):
    """The values to try in turn, as `zones` describes them."""

    log_kow: Iterable[float] | None
    home_range: Iterable[object] | str | None
    ranging: Iterable[str] | str | None


def of_log_kow(plans: list[Plan], lines: Lines, scale: Mapping[str, Array], values: Iterable[float]) -> pd.DataFrame:
    """Each hydrophobic chemical's exposure, as though the chemical had each log Kow. The resident plan is first."""
    model, log_kow = plans[0].model, np.array(list(values), dtype=float)
    allowed = model.arrays["log_kow"].parameter
    if not 0 < len(log_kow) <= _MOST or not all(map(allowed.allows, log_kow)):
        raise refuse("that is no sweep of log Kow", f"Give 1 to {_MOST:,} values in {allowed.range}")
    labels, is_other = (
        lines.chemicals.labels,
        ~np.isin(model.inventory.chemicals.names, model.inventory.following_kow()),
    )
    hydrophobic = [
        label for label, members in zip(labels, lines.chemicals.members, strict=True) if not members @ is_other
    ]
    if not hydrophobic:
        raise refuse("a sweep of log Kow needs a hydrophobic chemical", "Leave the sweep out")
    frames = []
    for part in np.array_split(log_kow, min(len(log_kow), -(-plans[0].size(len(log_kow)) // 1_000_000))):
        resident, moving = (_at_each(plan, lines, scale, part) for plan in plans)
        frames += [
            zone_frame(model, {"log_kow": k, "tmf_resident": resident[..., i], "tmf": moving[..., i]}, labels)
            for i, k in enumerate(part)
        ]
    table = pd.concat(frames).sort_index(kind="stable")
    return table[table["chemical"].isin(hydrophobic)].reset_index(drop=True)


def _at_each(plan: Plan, lines: Lines, scale: Mapping[str, Array], log_kow: Array) -> Array:
    array = plan.model.arrays["log_kow"]
    changed = replace(array, values=np.broadcast_to(log_kow, (len(array.data), len(log_kow))))
    return lines.solve(plan, scale, {"log_kow": changed}, len(log_kow))


def _ranging(model: Model, named: Iterable[str] | str | None) -> list[str]:
    """Those named; or else the species that have a home range; or else the fish."""
    species, array = model.inventory.species, model.arrays["home_range"]
    if named:
        return [species[s] for name in ([named] if isinstance(named, str) else named) for s in species.select(name)]
    ranging = np.unique(array.labels.species[~np.isnan(array.plain()[:, 0])]).tolist()
    return [species[s] for s in ranging or species.groups.get("fish", [])]


def of_home_range(
    question: Question, lines: Lines, scale: Mapping[str, Array], sweeps: Sweeps, resident: Array
) -> pd.DataFrame:
    """Each zone's TMF, as though some species had each home range."""
    model, values, problems = question.model, sweeps.home_range or (), Problems()
    texts, species = (
        [values] if isinstance(values, str) else list(map(as_text, values)),
        _ranging(model, sweeps.ranging),
    )
    with problems.at(Place("the sweep of home ranges")):
        parsed = [parse_value(model.arrays["home_range"].parameter, text) for text in texts]
        if (
            not 0 < len(parsed) <= _MOST
            or len({unit for _, unit in parsed} - {""}) != 1
            or not all(u for _, u in parsed)
        ):
            raise refuse("these are not all lengths, or all areas", f"Give 1 to {_MOST:,} values, such as 5 km")
    problems.raise_any()
    frames = []
    for text, (value, unit) in zip(texts, parsed, strict=True):
        ranges = {f"{spell(model.inventory, 'species', name)}.home_range": text for name in species}
        with gather_warnings(pass_on=value == max(parsed)[0]):  # the widest has all that there is to say
            plan = prepared(question.web.set(ranges)).plan(question.solver)
        columns = {"ranging": np.array("; ".join(species), dtype=object), f"home_range [{unit}]": np.asarray(value)}
        columns |= {"tmf_resident": resident, "tmf": lines.solve(plan, scale)[..., 0]}
        frames.append(zone_frame(model, columns, lines.chemicals.labels))
    tabled = (model.inventory.species[s] for s in model.nodes.labels.species[model.visits.tabled])
    if held := listing(name for name in tabled if name in species):
        warn(f"the movement table has rows for {held}, and those homes and ages keep them throughout the sweep")
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
