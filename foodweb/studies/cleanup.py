"""How clean the sediment must be. A concentration is `rest + factor · scaled`, so the factor is exact."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.api import Web, load
from foodweb.errors import refuse
from foodweb.io.display import Tables
from foodweb.io.names import choose
from foodweb.processes.inputs import Array
from foodweb.solvers.frames import chemical_group, finite, names, node_keys
from foodweb.solvers.plan import Plan
from foodweb.solvers.run import MEDIA, Measure, Run, running
from foodweb.studies.amounts import fraction, tissue
from foodweb.studies.experiment import Drawn, Experiment, flag_not_finite, impossible_table
from foodweb.studies.sampling import Design
from foodweb.studies.sources import by_source
from foodweb.studies.workers import Backend, Progress
from foodweb.web.rows import parse_ages

_SEDIMENT = np.isin(MEDIA, ("sediment", "pore_water"))
_WATER = np.isin(MEDIA, ("water", "particles"))


@dataclass(frozen=True, repr=False)
class Cleanup(Tables):
    """`factor` is NaN if the target cannot be reached, or if sediment makes no difference; `finding` says which."""

    cleanup: pd.DataFrame  # the factor and the sediment level in each cleaned zone
    tissue: pd.DataFrame  # the species now, after cleanup, and at its floor
    ranking: pd.DataFrame  # what cleaning each zone alone would gain
    floor: pd.DataFrame  # what is left in the worst node once the cleaned zones are at 0
    impossible: pd.DataFrame | None
    factor: float
    reachable: bool
    finding: str
    seed: int | None


def _factor(rest: Array, scaled: Array, target: float) -> Array:
    """The largest factor that keeps every node (the first axis) at or under the target; -inf if none does."""
    with np.errstate(all="ignore"):
        each = np.where(scaled > 0, (target - rest) / scaled, np.inf)
    return np.asarray(np.where(rest > target, -np.inf, each).min(axis=0))


@dataclass
class _Job:
    experiment: Experiment
    design: Design
    nodes: Array
    chemicals: list[int]
    measure: Measure
    target: float
    parts: tuple[Array, Array]  # (zone, medium) multipliers of the rest, and of what is scaled

    def __call__(self, chunk: int) -> Drawn:
        return self.experiment.solve(self.design.variates(chunk, *self.experiment.variation.counts), self._observe)

    def _observe(self, run: Run) -> Array:
        found = np.zeros((2, len(self.nodes), run.draws))
        for block in (block for block in run.blocks() if np.isin(block, self.chemicals).any()):
            for own, part in zip(found, self.parts, strict=True):
                run.scopes.expose({medium: part[:, i, None, None, None] for i, medium in enumerate(MEDIA)})
                values = np.broadcast_to(
                    run.measure(run.solve(), self.measure), (run.plan.count, len(block), run.draws)
                )
                own += values[self.nodes][:, np.isin(block, self.chemicals)].sum(axis=1)
        flag_not_finite(run, found)
        return _factor(found[0], found[1], self.target)[None]


def _sediment(plan: Plan, chemicals: list[int], quantity: str) -> Array:
    """By zone, summed over the chemicals."""
    total = np.zeros(plan.zones)
    with running(plan) as run:
        for block in run.blocks():
            own = np.broadcast_to(run.scopes.zone[quantity][:, :, 0, 0], (plan.zones, len(block)))
            total += own[:, np.isin(block, chemicals)].sum(axis=1)
    return total


def cleanup(
    web: Web | str | Path,
    species: str,
    chemical: str,
    target: object,
    zones: Iterable[str] | str | None = None,
    *,
    age: int | str | None = None,
    with_water: bool = False,
    water_factor: float = 1.0,
    draws: int = 0,
    confidence: str | float = 0.9,
    seed: int | None = None,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    solver: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Cleanup:
    """The one factor on sediment and pore water, in `zones` or all, that keeps `species` at or under `target`.

    It holds in every zone and at every age (or `age`). `chemical` may be a group or `total`. In the cleaned
    zones, water and particles take the same factor if `with_water`, or else `water_factor`.
    """
    web = load(web)
    web.solve(solver)
    plan = web._plan(solver)
    model, census = plan.model, plan.model.census
    (limit, basis), (label, chemicals) = tissue(target, "target"), chemical_group(model, chemical)
    species, unit, measure = (
        choose(species, census.species.names, "species"),
        f"ng/g {basis}",
        Measure.on_basis(basis),
    )
    ages = None if age is None else parse_ages(str(age))
    nodes = np.flatnonzero(model.nodes.labels.matching(census.species.members(species), None, ages))
    if not len(nodes):
        raise refuse(f"'{species}' has no age class {age}", "Leave the age out to protect every class")
    if not water_factor >= 0 or (with_water and water_factor != 1):
        raise refuse(
            "that is no way to scale the water", "Give a water factor of 0 or more, or scale it with the sediment"
        )
    listed = [zones] if isinstance(zones, str) else zones or census.zones.names
    cleaned = np.isin(np.arange(plan.zones), [zone for name in listed for zone in census.zones.select(name)])
    scaled = cleaned[:, None] * (_SEDIMENT | (_WATER & with_water)) * 1.0
    rest = (1 - scaled) * np.where(cleaned[:, None] & _WATER, water_factor, 1.0)

    parts = np.zeros((len(nodes), plan.zones * len(MEDIA)))
    for block, batch, found in by_source(plan, measure):
        parts[:, batch] += found[nodes][:, np.isin(block, chemicals)].sum(axis=1)
    if not np.isfinite(parts).all():
        raise refuse(f"'{species}' has no body composition to give {unit}", "Give it one, or a target per wet weight")
    now, floor, share = parts.sum(axis=1), parts @ rest.ravel(), parts @ scaled.ravel()
    factor = plain = float(_factor(floor, share, limit))
    extra: dict[str, float] = {}
    impossible = None
    if draws:
        wanted = fraction(confidence, "confidence")
        experiment = Experiment(web, solver, distributions, spread)
        design = experiment.design(draws, seed, sampling)
        job = _Job(experiment, design, nodes, chemicals, measure, limit, (rest, scaled))
        reasons, factors = Counter[str](), []
        for drawn in Backend(workers, scheduler, progress).map(job, design.chunks):
            reasons.update(drawn.reasons.tolist())
            factors.append(drawn.values[0, drawn.possible])
        impossible, seed = impossible_table(reasons, design.draws), design.seed
        ordered = np.sort(np.concatenate(factors))[::-1]
        factor = float(ordered[max(int(np.ceil(wanted * len(ordered) - 1e-9)) - 1, 0)])
        extra = {
            "confidence": wanted,
            "factor_plain": float(finite(np.asarray(plain))),
            "p_reachable": float(np.mean(ordered >= 0)),
        }

    usable, levels = float(finite(np.asarray(factor))), dict[str, object]()
    for basis, quantity in (("OC", "sediment_per_oc"), ("dw", "sediment_food")):
        sediment = _sediment(plan, chemicals, quantity)[cleaned]
        name = "sediment" if basis == "OC" else "dry_sediment"
        levels |= {f"{name} [ng/g {basis}]": usable * sediment, f"{name}_now [ng/g {basis}]": sediment}
    levels = {"factor": usable, **levels, "water_factor": usable if with_water else water_factor}
    levels |= {"reachable": factor >= 0, f"floor [{unit}]": floor.max(), **extra}
    table = pd.DataFrame({"zone": names(census.zones.names, np.flatnonzero(cleaned)), "chemical": label, **levels})
    columns = {"now": now, "after": floor + usable * share, "floor": floor}
    in_tissue = pd.DataFrame(
        {**node_keys(model, nodes), "chemical": label, **{f"{k} [{unit}]": v for k, v in columns.items()}}
    )
    left = _floor(plan, parts[np.argmax(floor)] * rest.ravel(), unit)
    medium = "sediment, water and particles" if with_water else "sediment"
    what = "the chemicals' total" if label == "total" else label
    finding = _finding(factor, f"{what} in {species}", f"{_figure(limit)} {unit}", medium, extra)
    finding += f" This takes the water and particles there to be {water_factor:g} times as high." * (water_factor != 1)
    if factor < 0 and len(left):
        worst, top = model.describe(nodes[[np.argmax(floor)]]), left.iloc[0]
        finding += (
            f" With that {medium} at 0, the {'plain run' if draws else 'model'}'s floor is {_figure(floor.max())}"
            f" {unit} for {worst}. The source that holds it up most is {top['medium'].replace('_', ' ')}"
            f" in {top['source_zone']} ({top['share']:.0%})."
        )
    return Cleanup(
        table, in_tissue, _ranking(plan, parts, with_water, unit), left, impossible, usable, factor >= 0, finding, seed
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _finding(factor: float, what: str, target: str, medium: str, drawn: dict[str, float]) -> str:
    sure = f" with {drawn['confidence']:.0%} confidence" if drawn else ""
    if factor < 0:
        chance = f" Even a factor of 0 meets it in only {drawn['p_reachable']:.0%} of draws." if drawn else ""
        return f"The target of {target} for {what} cannot be reached{sure} by cleaning this {medium}.{chance}"
    if np.isinf(factor):
        return f"The target of {target} for {what} is met{sure} at any level in this {medium}."
    if factor >= 1:
        return f"The target of {target} for {what} is already met{sure}, up to {factor:.4g} times this {medium}."
    cut = f"a cut of {1 - factor:.1%}"
    return f"To keep {what} at or under {target}{sure}, multiply the {medium} by {factor:.4g}: {cut}."


def _floor(plan: Plan, left: Array, unit: str) -> pd.DataFrame:
    order = np.argsort(-left, kind="stable")[: (left > 0).sum()]
    zone, medium = np.divmod(order, len(MEDIA))
    keys = {"source_zone": names(plan.model.census.zones.names, zone), "medium": names(list(MEDIA), medium)}
    return pd.DataFrame({**keys, "share": left[order] / max(left.sum(), 1e-300), f"amount [{unit}]": left[order]})


def _ranking(plan: Plan, parts: Array, with_water: bool, unit: str) -> pd.DataFrame:
    """The fall in the species' mean, and in its highest, if one zone alone were cleaned to 0."""
    now = parts.sum(axis=1)
    gain = parts.reshape(len(parts), plan.zones, -1)[:, :, _SEDIMENT | (_WATER & with_water)].sum(axis=2)
    table = pd.DataFrame(
        {
            "zone": plan.model.census.zones.names,
            f"gain [{unit}]": gain.mean(axis=0),
            "gain_share": gain.mean(axis=0) / max(now.mean(), 1e-300),
            f"gain_in_highest [{unit}]": now.max() - (now[:, None] - gain).max(axis=0),
        }
    ).sort_values(f"gain [{unit}]", ascending=False, kind="stable", ignore_index=True)
    return table.assign(rank=np.arange(len(table)) + 1)
