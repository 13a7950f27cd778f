"""How a goal's amounts follow each zone's mean. They are linear in it, so one solve a zone serves all footprints."""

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

_FAR_APART = 10.0
_ALIKE = 1.05  # the web's sediment and the map's, within this factor


class Source(NamedTuple):
    """The sediment of one zone, or its water, which rises and falls with that zone's mean."""

    zone: int  # of the map
    mask: Array  # (zone of the web, medium)
    is_sediment: bool


@dataclass
class Response:
    """An observer of runs. Its `parts` are (source, amount): first all that stays as it is, and then each of `sources`.

    A calibrated web already agrees with today's animals, so it keeps its own sediment, and takes from the map only the
    share of it that is left. Any other web is pinned to the map's means, and takes the map's doubt with them.
    """

    goal: Goal
    sources: list[Source]
    kept: Array  # (zone, medium): the factor on all that is no source
    basis: str
    zones: Array  # the web's zone of each of the map's
    weights: Array  # by chemical: what it counts for in the map's sum
    pinned: Array | None  # (zone, chemical): today's sediment, or NaN where the map does not give it
    members: dict[str, Array]
    power: Array | None = None  # with it, there is each draw's `power` too

    @classmethod
    def of(cls, plan: Plan, goal: Goal, survey: Survey, cleaning: Cleaning) -> "Response":
        is_calibrated = bool(plan.model.posterior or fitted_values(plan.model))
        on_map, sources = _on_the_map(plan, survey, _sediment(plan, survey.basis), is_calibrated), []
        for zone in np.flatnonzero(survey.zones >= 0).tolist():
            is_own = np.arange(plan.zones) == survey.zones[zone]
            sources.append(Source(zone, np.outer(is_own, OF_SEDIMENT), True))
            if cleaning.with_water and cleaning.zones[survey.zones[zone]]:
                sources.append(Source(zone, np.outer(is_own, cleaning.media & ~OF_SEDIMENT), False))
        kept, chemicals = (
            cleaning.kept * ~np.any([source.mask for source in sources], axis=0),
            np.arange(len(survey.weights)),
        )
        weights = survey.weights * np.isin(chemicals, survey.members or survey.total.members)
        members = dict.fromkeys(("parts", "today"), np.isin(chemicals, goal.chemicals)[None])
        return cls(goal, sources, kept, survey.basis, survey.zones, weights, None if is_calibrated else on_map, members)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """`today` is, by zone of the map, the sum in the sediment that the parts are for."""
        parts, today = (
            np.zeros((1 + len(self.sources), len(self.goal.limits), run.draws)),
            np.zeros((run.plan.zones, run.draws)),
        )
        for block in run.blocks():
            run.evaluators.expose({})
            in_run = annual(run.evaluators.zone[SEDIMENT[self.basis]])
            to_pinned = np.ones((run.plan.zones, len(self.weights), 1, in_run.shape[-1]))
            if self.pinned is not None:
                pinned = self.pinned[:, block, None]
                to_pinned[:, block, 0] = np.where(np.isnan(pinned), 1.0, pinned / np.where(in_run > 0, in_run, np.inf))
            today += np.einsum("zcd,c->zd", np.nan_to_num(in_run * to_pinned[:, block, 0]), self.weights[block])
            for part, (_, mask, is_sediment) in zip(parts, [Source(-1, self.kept, False), *self.sources], strict=True):
                times = to_pinned if is_sediment else 1.0
                run.evaluators.expose(
                    {medium: mask[:, own, None, None, None] * times for own, medium in enumerate(MEDIA)}
                )
                part += self.goal.part(run, run.solve())
        flag_not_finite(run, parts.sum(axis=0)[:, None])
        outputs = {"parts": parts[:, :, None], "today": today[self.zones, None]}
        if self.power is not None:
            picks = run.evaluators.picks
            outputs["power"] = np.reshape(np.median(self.power) if picks is None else self.power[picks], (1, -1))
        return outputs

    def factors(self, after: Array, replaced: Array, before: Array, today: Array) -> Array:
        """(source, draw), from (zone, draw) means: after a remedy, the replacement's part of that, and before it."""
        with np.errstate(all="ignore"):
            of_water = np.where(before > 0, after / before, 1.0)
            left = (after - replaced) / (before if self.pinned is None else today)
            of_sediment = np.nan_to_num(left, posinf=0.0) + np.nan_to_num(replaced / today, posinf=0.0)
        each = ((of_sediment if source.is_sediment else of_water)[source.zone] for source in self.sources)
        return np.array([np.ones(after.shape[1]), *each])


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
        mend = (
            "If its year's samples were all non-detects at 0, choose another --year; else put the samples into it first"
        )
        raise refuse(f"the web's sediment is 0, or missing, for some {survey.total.label} in {lacking}", mend)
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
        if is_calibrated and np.abs(np.log(ratios)).max() > np.log(_FAR_APART):
            raise refuse(
                message,
                "Check the samples' unit and year. If they are right, put them into the web, and calibrate it again",
            )
        if is_calibrated:
            effect = (
                "The web is calibrated, so today's animals stay, and only the share that is left comes from the map"
            )
            warn(Problem(message, effect))
        else:
            warn(Problem(message, "The map's are used. To have them in every command, use summarise --map --into"))
    return on_map
