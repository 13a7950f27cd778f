"""The zones' TMFs as though log Kow, or a home range, had each of some values in turn."""

import math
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

_MOST_VALUES = 1000  # in a sweep
_BATCH_VALUES = 1_000_000  # in one array, for the values of log Kow that are solved together


class Sweeps(NamedTuple):
    """The values to try in turn. The public function `zones` describes these options."""

    log_kow: Iterable[float] | None
    home_range: Iterable[object] | str | None
    ranging: Iterable[str] | str | None


def sweep_log_kow(
    resident_plan: Plan, plan: Plan, lines: Lines, scale: Mapping[str, Array], values: Iterable[float]
) -> pd.DataFrame:
    """Make the table of each zone's TMFs as though each hydrophobic chemical had each log Kow, with its own exposure.

    `resident_plan` is the plan with no movement, and `scale` multiplies the exposure.
    """
    model = resident_plan.model
    log_kow = np.array(list(values), dtype=float)
    parameter = model.arrays["log_kow"].parameter
    if not 0 < len(log_kow) <= _MOST_VALUES or not all(map(parameter.allows, log_kow)):
        raise refuse("that is no sweep of log Kow", f"Give 1 to {_MOST_VALUES:,} values in {parameter.range}")
    hydrophobic = _hydrophobic_labels(model, lines)
    if not hydrophobic:
        raise refuse("a sweep of log Kow needs a hydrophobic chemical", "Leave the sweep out")
    frames = []
    batch_count = min(len(log_kow), math.ceil(resident_plan.size(len(log_kow)) / _BATCH_VALUES))
    for batch in np.array_split(log_kow, batch_count):
        resident = _tmfs_by_log_kow(resident_plan, lines, scale, batch)
        moving = _tmfs_by_log_kow(plan, lines, scale, batch)
        for i, value in enumerate(batch):
            columns = {"log_kow": value, "tmf_resident": resident[..., i], "tmf": moving[..., i]}
            frames.append(zone_frame(model, columns, lines.chemicals.labels))
    table = pd.concat(frames).sort_index(kind="stable")
    return table[table["chemical"].isin(hydrophobic)].reset_index(drop=True)


def _hydrophobic_labels(model: Model, lines: Lines) -> list[str]:
    """Return the lines' chemicals and sums whose every member follows log Kow."""
    ignores_kow = ~np.isin(model.inventory.chemicals.names, model.inventory.following_kow())
    by_label = zip(lines.chemicals.labels, lines.chemicals.members, strict=True)
    return [label for label, members in by_label if not ignores_kow[members].any()]


def _tmfs_by_log_kow(plan: Plan, lines: Lines, scale: Mapping[str, Array], log_kow: Array) -> Array:
    """Return the (zone, label, value) TMFs with every chemical at each value of log Kow, solved as draws are."""
    array = plan.model.arrays["log_kow"]
    changed = replace(array, values=np.broadcast_to(log_kow, (len(array.data), len(log_kow))))
    return lines.solve(plan, scale, {"log_kow": changed}, len(log_kow))


def _ranging_species(model: Model, named: Iterable[str] | str | None) -> list[str]:
    """Return the species whose home range is swept: those named, or else those that have one, or else the fish."""
    species = model.inventory.species
    if named:
        names = [named] if isinstance(named, str) else named
        return [species[position] for name in names for position in species.select(name)]
    home_range = model.arrays["home_range"]
    with_range = np.unique(home_range.labels.species[~np.isnan(home_range.by_element())]).tolist()
    return [species[position] for position in with_range or species.groups.get("fish", [])]


def _parse_home_ranges(model: Model, texts: list[str]) -> list[tuple[float, str]]:
    """Return each home range's value and unit, and refuse a sweep that is not all lengths or all areas."""
    problems = Problems()
    with problems.at(Place("the sweep of home ranges")):
        parsed = [parse_value(model.arrays["home_range"].parameter, text) for text in texts]
        units = {unit for _, unit in parsed}
        if not 0 < len(parsed) <= _MOST_VALUES or len(units) != 1 or not all(units):
            raise refuse("these are not all lengths, or all areas", f"Give 1 to {_MOST_VALUES:,} values, such as 5 km")
    problems.raise_any()
    return parsed


def sweep_home_range(
    question: Question, lines: Lines, scale: Mapping[str, Array], sweeps: Sweeps, resident: Array
) -> pd.DataFrame:
    """Make the table of each zone's TMFs as though the ranging species had each home range.

    `scale` multiplies the exposure, and `resident` has the (zone, label) TMFs with no movement.
    """
    model = question.model
    typed = sweeps.home_range or ()
    texts = [typed] if isinstance(typed, str) else list(map(as_text, typed))
    species = _ranging_species(model, sweeps.ranging)
    parsed = _parse_home_ranges(model, texts)
    widest, _ = max(parsed)
    frames = []
    for text, (value, unit) in zip(texts, parsed, strict=True):
        ranges = {f"{spell(model.inventory, 'species', name)}.home_range": text for name in species}
        with gather_warnings(pass_on=value == widest):  # the widest range gives every warning that the others do
            plan = prepared(question.web.set(ranges)).plan(question.solver)
        columns = {"ranging": np.array("; ".join(species), dtype=object), f"home_range [{unit}]": np.asarray(value)}
        columns |= {"tmf_resident": resident, "tmf": lines.solve(plan, scale)[..., 0]}
        frames.append(zone_frame(model, columns, lines.chemicals.labels))
    _warn_of_movement_rows(model, species)
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def _warn_of_movement_rows(model: Model, ranging: list[str]) -> None:
    """Warn of `ranging` species that have rows in the movement table, which a home range does not change."""
    with_rows = (
        model.inventory.species[species] for species in model.nodes.labels.species[model.visits.nodes_in_table]
    )
    if names := listing(name for name in with_rows if name in ranging):
        warn(f"the movement table has rows for {names}, and those homes and ages keep them throughout the sweep")
