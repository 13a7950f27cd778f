"""How a goal's amounts follow each zone's mean. They are linear in it, so one solve a zone serves all footprints."""

from dataclasses import dataclass, replace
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

# Factors between the web's sediment and the map's.
_ALIKE = 1.05  # beyond this there is a warning
_FAR_APART = 10.0  # and beyond this a calibrated web is refused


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
    basis: str  # of the map's concentrations: dw or OC
    zones: Array  # the web's zone of each of the map's
    weights: Array  # by chemical: what it counts for in the map's sum
    pinned: Array | None  # (zone, chemical): today's sediment, or NaN where the map does not give it
    members: dict[str, Array]  # by output: a mask of the chemicals that it depends on
    power: Array | None = None  # the draws of a calibration's power; with them, there is an output `power` too

    @classmethod
    def of(cls, plan: Plan, goal: Goal, survey: Survey, cleaning: Cleaning) -> "Response":
        """Set a web against a survey: make each mapped zone's sediment a source, and any water that falls with it."""
        is_calibrated = bool(plan.model.posterior or fitted_values(plan.model))
        on_map = _sediment_by_map(plan, survey, is_calibrated)
        sources = []
        for zone in np.flatnonzero(survey.zones >= 0).tolist():
            is_this_zone = np.arange(plan.zone_count) == survey.zones[zone]
            sources.append(Source(zone, np.outer(is_this_zone, OF_SEDIMENT), is_sediment=True))
            if cleaning.with_water and cleaning.zones[survey.zones[zone]]:
                sources.append(Source(zone, np.outer(is_this_zone, cleaning.media & ~OF_SEDIMENT), is_sediment=False))
        chemicals = np.arange(len(survey.weights))
        return cls(
            goal=goal,
            sources=sources,
            kept=cleaning.kept * ~np.any([source.mask for source in sources], axis=0),
            basis=survey.basis,
            zones=survey.zones,
            weights=survey.weights * np.isin(chemicals, survey.counted),
            pinned=None if is_calibrated else on_map,
            members=dict.fromkeys(("parts", "today"), np.isin(chemicals, goal.chemicals)[None]),
        )

    def for_draws(self, goal: Goal, power: Array | None) -> "Response":
        """Return a copy to observe a Monte Carlo run, with the goal for that run's plan, and any calibrated power."""
        members = dict(self.members)
        if power is not None:
            members["power"] = members["parts"]
        return replace(self, goal=goal, members=members, power=power)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve a run once for each source alone, and return each source's `parts` of the goal's amounts.

        The output `today` is, by zone of the map, the sum in the sediment that those parts are for.
        """
        parts = np.zeros((1 + len(self.sources), len(self.goal.limits), run.draws))
        today = np.zeros((run.plan.zone_count, run.draws))
        all_sources = [Source(-1, self.kept, is_sediment=False), *self.sources]
        for block in run.blocks():
            run.evaluators.expose({})
            in_run = annual(run.evaluators.zone[SEDIMENT[self.basis]])
            to_pinned = self._factors_to_pinned(run, in_run)
            today += np.einsum("zcd,c->zd", np.nan_to_num(in_run * to_pinned[:, block, 0]), self.weights[block])
            for part, source in zip(parts, all_sources, strict=True):
                factor = to_pinned if source.is_sediment else 1.0
                run.evaluators.expose(
                    {medium: source.mask[:, column, None, None, None] * factor for column, medium in enumerate(MEDIA)}
                )
                part += self.goal.block_amounts(run, run.solve())
        flag_not_finite(run, parts.sum(axis=0)[:, None])
        outputs = {"parts": parts[:, :, None], "today": today[self.zones, None]}
        if self.power is not None:
            picks = run.evaluators.picks
            outputs["power"] = np.reshape(np.median(self.power) if picks is None else self.power[picks], (1, -1))
        return outputs

    def _factors_to_pinned(self, run: Run, in_run: Array) -> Array:
        """Return the (zone, chemical, 1, draw) factors that take the current block's sediment `in_run` to the map's.

        They are 1 for other chemicals, and wherever the sediment is not pinned.
        """
        block = run.evaluators.chemicals
        factors = np.ones((run.plan.zone_count, len(self.weights), 1, in_run.shape[-1]))
        if self.pinned is not None:
            pinned = self.pinned[:, block, None]
            factors[:, block, 0] = np.where(np.isnan(pinned), 1.0, pinned / np.where(in_run > 0, in_run, np.inf))
        return factors

    def factors(self, after: Array, replaced: Array, before: Array, today: Array) -> Array:
        """Return the (source, draw) factors that a remedy puts on `parts`. The first, for all that stays, is 1.

        The arguments are (zone, draw) means: on the map `after` the remedy, the part of that which is `replaced`, on
        the map `before` it, and in the sediment that the parts are for (`today`).
        """
        with np.errstate(all="ignore"):
            of_water = np.where(before > 0, after / before, 1.0)
            left = (after - replaced) / (before if self.pinned is None else today)
            of_sediment = np.nan_to_num(left, posinf=0.0) + np.nan_to_num(replaced / today, posinf=0.0)
        by_source = ((of_sediment if source.is_sediment else of_water)[source.zone] for source in self.sources)
        return np.array([np.ones(after.shape[1]), *by_source])


def _sediment_in_web(plan: Plan, basis: str) -> Array:
    """Return the web's own (zone, chemical) concentrations in sediment, per dry weight (`dw`) or carbon (`OC`)."""
    sediment = np.zeros((plan.zone_count, len(plan.model.inventory.chemicals)))
    with running(plan) as run:
        for block in run.blocks():
            sediment[:, block] = annual(run.evaluators.zone[SEDIMENT[basis]])[:, :, 0]
    return sediment


def _sediment_by_map(plan: Plan, survey: Survey, is_calibrated: bool) -> Array:
    """Return today's (zone, chemical) sediment by the map, with NaN for other zones and for chemicals not in the sum.

    A member that was not sampled keeps the web's value. If only the whole sum was, it is split in the web's pattern.
    Raise `InputError` if the web cannot follow the map, and warn if the two differ.
    """
    in_web = _sediment_in_web(plan, survey.basis)
    is_mapped = survey.zones >= 0
    zones, counted = survey.zones[is_mapped], survey.counted
    sum_in_web = in_web[zones][:, counted] @ survey.weights[counted]
    sum_on_map = survey.means[is_mapped]
    on_map = np.full(in_web.shape, np.nan)
    on_map[zones[:, None], survey.total.members] = in_web[zones[:, None], survey.total.members]
    if survey.members:
        member_means = survey.stations.cells.weights() @ survey.stations.values.to_numpy()
        on_map[zones[:, None], counted] = member_means[is_mapped]
    else:
        on_map[zones[:, None], counted] *= (sum_on_map / np.where(sum_in_web > 0, sum_in_web, np.nan))[:, None]

    names = np.array(plan.model.inventory.zones.names)[zones]
    cannot_follow = ~(sum_in_web > 0) | ((on_map[zones] > 0) & ~(in_web[zones] > 0)).any(axis=1)
    if lacking := listing(names[cannot_follow]):
        mend = (
            "If its year's samples were all non-detects at 0, choose another --year; else put the samples into it first"
        )
        raise refuse(f"the web's sediment is 0, or missing, for some {survey.total.label} in {lacking}", mend)
    if empty := listing(names[~(sum_on_map > 0)]):
        mend = "Give the non-detects their limits, or leave the zone off the map"
        raise refuse(f"every station that stands for {empty} is 0", mend)
    _check_ratios(sum_on_map / sum_in_web, names, is_calibrated)
    return on_map


def _check_ratios(ratios: Array, zone_names: Array, is_calibrated: bool) -> None:
    """Warn of zones whose mean on the map, over that in the web, is not near 1. Refuse a calibrated web far from it."""
    distances = np.abs(np.log(ratios))
    differing = np.flatnonzero(distances > np.log(_ALIKE))
    if not len(differing):
        return
    factors = listing(f"{ratios[zone]:.2g} in {zone_names[zone]}" for zone in differing)
    message = f"the map's means differ from the web's sediment, by a factor of {factors}"
    if not is_calibrated:
        warn(Problem(message, "The map's are used. To have them in every command, use summarise --map --into"))
    elif distances.max() > np.log(_FAR_APART):
        mend = "Check the samples' unit and year. If they are right, put them into the web, and calibrate it again"
        raise refuse(message, mend)
    else:
        effect = "The web is calibrated, so today's animals stay, and only the share that is left comes from the map"
        warn(Problem(message, effect))
