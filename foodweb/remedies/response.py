"""How a goal's amounts follow each zone's mean. They are linear in it, so one solve a zone serves all footprints."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.errors import Problem, refuse, warn
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.remedies.survey import Survey
from foodweb.solvers.run import MEDIA, Run, annual, running
from foodweb.studies.cleanup_goals import OF_SEDIMENT, SEDIMENT, Cleaning, Goal
from foodweb.studies.draws.fit_errors import fitted_values
from foodweb.studies.draws.impossible import flag_not_finite
from foodweb.studies.draws.run import Outputs

_ALIKE = 1.05  # the web's sediment and the map's, within this factor


class Source(NamedTuple):
    """Some media of one zone, which rise and fall with its mean."""

    zone: int  # of the map
    mask: Array  # (zone of the web, medium)
    is_pinned: bool  # whether it is set to the map's mean, or else keeps the web's value for today


@dataclass
class Response:
    """An observer of runs. Its `parts` are (source, amount): first all that stays as it is, and then each of `sources`.

    A calibrated web already agrees with today's animals, so it keeps its own sediment, and takes from the map only the
    share by which that falls. Any other web takes the map's means in place of its own, and the map's doubt with them.
    """

    goal: Goal
    sources: list[Source]
    kept: Array  # (zone, medium): the factor on all that is no source
    basis: str
    pinned: Array  # (zone, chemical): today's sediment where the map gives it; NaN elsewhere
    today: Array  # (zone, chemical): today's sediment
    members: dict[str, Array]
    power: Array | None = None  # with it, there is each draw's `power` too

    @classmethod
    def of(cls, plan: Plan, goal: Goal, survey: Survey, cleaning: Cleaning) -> "Response":
        mapped, in_web = np.flatnonzero(survey.zones >= 0), _sediment(plan, survey.basis)
        is_calibrated = bool(plan.model.posterior or fitted_values(plan.model))
        on_map = _on_the_map(plan, survey, in_web, is_calibrated)
        sources = []
        for zone in mapped.tolist():
            is_own = np.arange(plan.zones) == survey.zones[zone]
            sources.append(Source(zone, np.outer(is_own, OF_SEDIMENT), not is_calibrated))
            if cleaning.with_water and cleaning.zones[survey.zones[zone]]:
                sources.append(Source(zone, np.outer(is_own, cleaning.media & ~OF_SEDIMENT), False))
        kept = cleaning.kept * ~np.any([source.mask for source in sources], axis=0)
        pinned = np.full(on_map.shape, np.nan) if is_calibrated else on_map
        members = np.isin(np.arange(len(plan.model.inventory.chemicals)), goal.chemicals)[None]
        return cls(
            goal, sources, kept, survey.basis, pinned, np.where(np.isnan(pinned), in_web, pinned), {"parts": members}
        )

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        parts = np.zeros((1 + len(self.sources), len(self.goal.limits), run.draws))
        for block in run.blocks():
            for part, scale in zip(parts, self._scales(run, block), strict=True):
                run.evaluators.expose(scale)
                part += self.goal.part(run, run.solve())
        flag_not_finite(run, parts.sum(axis=0)[:, None])
        outputs = {"parts": parts[:, :, None]}
        if self.power is not None:
            picks = run.evaluators.picks
            outputs["power"] = np.reshape(np.median(self.power) if picks is None else self.power[picks], (1, -1))
        return outputs

    def _scales(self, run: Run, block: Array) -> Iterator[dict[str, Array]]:
        """For each part, the (zone, chemical, day, draw) factor on each medium."""
        run.evaluators.expose({})
        in_run, pinned = annual(run.evaluators.zone[SEDIMENT[self.basis]]), self.pinned[:, block, None]
        to_pinned = np.ones((*self.pinned.shape, 1, in_run.shape[-1]))
        to_pinned[:, block, 0] = np.where(np.isnan(pinned), 1.0, pinned / np.where(in_run > 0, in_run, np.inf))
        for mask, is_pinned in [(self.kept, False), *((source.mask, source.is_pinned) for source in self.sources)]:
            times = to_pinned if is_pinned else 1.0
            yield {medium: mask[:, own, None, None, None] * times for own, medium in enumerate(MEDIA)}

    def factors(self, after: Array, before: Array, mapped: Array) -> Array:
        """(source, draw), from the (zone, draw) means after and before a remedy, and the Thiessen means by zone."""
        rows = [np.ones(after.shape[1])]
        for zone, _, is_pinned in self.sources:
            today = np.broadcast_to(mapped[zone] if is_pinned else before[zone], after.shape[1])
            rows.append(np.divide(after[zone], today, out=np.ones(len(today)), where=today > 0))
        return np.array(rows)


def _sediment(plan: Plan, basis: str) -> Array:
    """(zone, chemical): the web's own."""
    sediment = np.zeros((plan.zones, len(plan.model.inventory.chemicals)))
    with running(plan) as run:
        for block in run.blocks():
            sediment[:, block] = annual(run.evaluators.zone[SEDIMENT[basis]])[:, :, 0]
    return sediment


def _on_the_map(plan: Plan, survey: Survey, in_web: Array, is_calibrated: bool) -> Array:
    """(zone, chemical): today's sediment by the map; NaN in other zones. An unsampled member keeps the web's."""
    is_mapped, names = survey.zones >= 0, np.array(plan.model.inventory.zones.names)
    zones, counted, on_map = (
        survey.zones[is_mapped],
        survey.members or survey.total.members,
        np.full(in_web.shape, np.nan),
    )
    of_web, of_map = in_web[zones][:, counted] @ survey.weights[counted], survey.means[is_mapped]
    on_map[zones[:, None], survey.total.members] = in_web[zones[:, None], survey.total.members]
    if survey.members:
        on_map[zones[:, None], counted] = (survey.stations.cells.weights() @ survey.stations.values.to_numpy())[
            is_mapped
        ]
    else:
        on_map[zones[:, None], counted] *= (of_map / np.where(of_web > 0, of_web, np.nan))[:, None]
    cannot_follow = ~(of_web > 0) | ((on_map[zones] > 0) & ~(in_web[zones] > 0)).any(axis=1)
    if lacking := listing(names[zones[cannot_follow]]):
        mend = "Put the samples into the web first, with summarise --map --into"
        raise refuse(f"the web lacks some {survey.total.label} in {survey.unit} in the sediment of {lacking}", mend)
    if empty := listing(names[zones[~(of_map > 0)]]):
        raise refuse(
            f"every station that stands for {empty} is 0",
            "Give the non-detects their limits, or leave the zone off the map",
        )
    ratios = of_map / of_web
    if differing := listing(
        f"{ratios[own]:.2g} in {names[zones[own]]}" for own in np.flatnonzero(np.abs(np.log(ratios)) > np.log(_ALIKE))
    ):
        message = f"the map's means differ from the web's sediment, by a factor of {differing}"
        if is_calibrated:
            effect = (
                "The web is calibrated, so today's animals stay as they are, and fall by the share that the map gives"
            )
            warn(Problem(message, effect))
        else:
            warn(Problem(message, "The map's are used. To have them in every command, use summarise --map --into"))
    return on_map
