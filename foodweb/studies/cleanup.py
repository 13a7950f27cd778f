"""How clean the sediment must be. A concentration is `floor + factor · scaled`, so the factor is exact."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foodweb.errors import gather_warnings, refuse, warn
from foodweb.io.output.result_base import Output, Tables
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results.substituted import AT_ZERO, MATTERS, describe_nondetects, rests_on
from foodweb.results.tables import names
from foodweb.solvers.run import MEDIA, annual, running
from foodweb.studies.arguments import fraction
from foodweb.studies.cleanup_confidence import confident_level
from foodweb.studies.cleanup_finding import Finding
from foodweb.studies.cleanup_goals import (
    SEDIMENT,
    Cleaning,
    Goal,
    Level,
    finite_or_nan,
    goal_of,
    largest_factors,
    limits_with_power,
    weak_power,
)
from foodweb.studies.question import Question
from foodweb.studies.selection import Names, zones_named
from foodweb.studies.sources import solve_each_source
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.model import Model

_DEFAULT_CONFIDENCE = 0.9


@dataclass(frozen=True, repr=False)
class Cleanup(Tables):
    """The sediment level that meets a tissue target, or keeps a receptor's quotients at their level.

    Attributes:
        cleanup: The factor, and the sediment level in ng/g OC and ng/g dw, in each cleaned zone.
        tissue: The species now, after cleanup, and at its floor, in ng/g on the target's basis; or the quotients.
        ranking: What cleaning each zone alone would gain.
        floor: What is left in the worst node once the cleaned zones are at 0.
        impossible: The impossible draws, counted by reason.
        factor: On today's sediment. NaN if the target cannot be reached, or if sediment makes no difference.
        reachable: Whether any sediment level meets the target.
        finding: The answer and its grounds, in words.
        seed: The seed that was used.
        verdict: The start of the finding: the answer without its grounds.
    """

    cleanup: pd.DataFrame
    tissue: pd.DataFrame
    ranking: pd.DataFrame
    floor: pd.DataFrame
    impossible: pd.DataFrame | None
    factor: float
    reachable: bool
    finding: str
    seed: int | None
    verdict: str = ""

    def _output(self) -> Output:
        return Output(self.tables, record={"finding": self.finding})


class _Amounts:
    """A goal's amounts in the deterministic run. After a cleanup, each is `floor + factor * scaled`.

    Attributes:
        by_source: (amount, source): what each zone's each medium adds today.
        now: Each amount today.
        floor: What is left of each with the cleaned sources at 0.
        scaled: The part of each that comes from the cleaned sources.
        factor: The largest factor that keeps them all within their limits.
        limiting_row: The row of the goal's keys that sets that factor.
        like_limiting: A mask of the amounts that differ from the limiting one only in zone, age or day.
        highest_floor: The position of the one among those that has the highest floor.
    """

    def __init__(self, plan: Plan, goal: Goal, cleaning: Cleaning) -> None:
        """Split the goal's amounts by source, and find the one that limits the cleanup."""
        self.by_source = np.zeros((len(goal.limits), plan.zone_count * len(MEDIA)))
        for _, sources, part in solve_each_source(plan, goal.block_amounts, goal.chemicals):
            self.by_source[:, sources] += part
        self.now = self.by_source.sum(axis=1)
        self.floor = self.by_source @ cleaning.kept.ravel()
        self.scaled = self.by_source @ cleaning.scaled.ravel()
        factors = largest_factors(self.floor, self.scaled, goal.limits)
        floor_over_limit = self.floor / np.maximum(goal.limits, 1e-300)
        limiting = int(np.lexsort((-floor_over_limit, factors))[0])  # the least factor; in a tie, the highest floor
        self.factor = float(factors[limiting])
        self.limiting_row = limiting // goal.days
        keys = goal.keys.drop(columns=["zone", "age"])
        self.like_limiting = np.repeat((keys == keys.iloc[self.limiting_row]).all(axis=1).to_numpy(), goal.days)
        self.highest_floor = int(np.argmax(np.where(self.like_limiting, self.floor, -1)))


def find_cleanup(
    question: Question, zones: Names, with_water: bool, water_factor: float, confidence: str | float | None
) -> Cleanup:
    """Find the sediment level in some zones that meets the question's goal.

    If the goal's chemicals rest on the limits of non-detects, it is found again with those at 0, for comparison.
    """
    cleanup, chemicals = _find_once(question, zones, with_water, water_factor, confidence)
    if not question.model.substituted[:, chemicals].any():
        return cleanup
    question_at_zero = question.with_nondetects_at_zero()
    if not question_at_zero:
        return cleanup
    question_at_zero.drawing = question_at_zero.drawing._replace(seed=cleanup.seed)
    with gather_warnings(pass_on=False):
        at_zero, _ = _find_once(question_at_zero, zones, with_water, water_factor, confidence)
    return _with_figures_at_zero(cleanup, at_zero, question.model, chemicals)


def _with_figures_at_zero(cleanup: Cleanup, at_zero: Cleanup, model: Model, chemicals: Iterable[int]) -> Cleanup:
    """Add columns for the level and the ranking with non-detects at 0, and a warning and a caveat if they differ.

    `chemicals` are the positions of those that the goal is for.
    """
    keys = ["zone", "chemical"]
    levels = ["factor", "sediment [ng/g OC]", "dry_sediment [ng/g dw]"]
    renamed = {name: name.replace(" [", f"{AT_ZERO} [") for name in levels} | {"factor": f"factor{AT_ZERO}"}
    table = cleanup.cleanup.merge(at_zero.cleanup[[*keys, *levels]].rename(columns=renamed), how="left", on=keys)
    ranks = at_zero.ranking.set_index("zone")["rank"]
    ranking = cleanup.ranking.assign(**{"rank" + AT_ZERO: cleanup.ranking["zone"].map(ranks)})
    caveat = _caveat_of_nondetects(cleanup, at_zero, model, chemicals)
    if not caveat:
        return replace(cleanup, cleanup=table, ranking=ranking)
    warn(caveat.replace("This", "the cleanup level", 1), decisive=True)
    verdict = f"{cleanup.verdict} {caveat}"
    finding = cleanup.finding.replace(cleanup.verdict, verdict, 1)
    return replace(cleanup, cleanup=table, ranking=ranking, verdict=verdict, finding=finding)


def _caveat_of_nondetects(cleanup: Cleanup, at_zero: Cleanup, model: Model, chemicals: Iterable[int]) -> str:
    """Say how the answer changes with non-detects at 0. Return "" if the factor and the best zone hardly do."""
    best_zone = cleanup.ranking["zone"][0]
    best_zone_at_zero = at_zero.ranking["zone"][0]
    is_reranked = best_zone != best_zone_at_zero and at_zero.ranking["gain_share"].any()
    is_alike = np.isclose(at_zero.factor, cleanup.factor, rtol=MATTERS - 1, atol=0, equal_nan=True)
    if is_alike and at_zero.reachable == cleanup.reachable and not is_reranked:
        return ""
    if not np.isnan(at_zero.factor):
        outcome = f"the factor is {at_zero.factor:.4g}"
    elif at_zero.reachable:
        outcome = "any level meets the target"
    else:
        outcome = "the target cannot be reached"
    if is_reranked:
        outcome += f", and cleaning {best_zone_at_zero} gains most, not {best_zone}"
    return f"This {rests_on(model, describe_nondetects(model, chemicals))}, {outcome}."


def _find_once(
    question: Question, zones: Names, with_water: bool, water_factor: float, confidence: str | float | None
) -> tuple[Cleanup, list[int]]:
    """Find the cleanup with the non-detects as the web has them. Return it, and the chemicals that its goal counts."""
    plan = question.plan
    goal = goal_of(question, plan)
    is_cleaned = np.isin(np.arange(plan.zone_count), zones_named(plan.model, zones))
    cleaning = Cleaning.checked(is_cleaned, with_water, water_factor)
    amounts = _Amounts(plan, goal, cleaning)
    if not np.isfinite(amounts.now).all():
        message = f"'{question.selection.species}' has no body composition to give {goal.unit}"
        raise refuse(message, "Give it one, or a target per wet weight")
    finding = Finding(plan, goal, goal.wording(amounts.limiting_row), cleaning)
    level = _level(question, finding, amounts, confidence)
    finding.warn_of_measured_prey()
    return _assemble(question, finding, level, amounts), goal.chemicals


def _level(question: Question, finding: Finding, amounts: _Amounts, confidence: str | float | None) -> Level:
    """Return the level that meets the goal: with the confidence if there are draws, or else deterministically."""
    wanted = fraction(_DEFAULT_CONFIDENCE if confidence is None else confidence, "confidence")
    if question.drawing.draws:
        return confident_level(question, finding, wanted, amounts.factor)
    if confidence is not None:
        warn("a confidence needs draws, so this level has none: give --draws too", decisive=True)
    level = Level(amounts.factor, finding.plan, question.drawing.seed)
    power = weak_power(finding.plan.model, finding.goal.chemicals)
    if power is None:
        return level
    limits = limits_with_power(finding.goal.limits, amounts.now, np.asarray(np.median(power)))
    return level._replace(factor_with_power=float(largest_factors(amounts.floor, amounts.scaled, limits).min()))


def _assemble(question: Question, finding: Finding, level: Level, amounts: _Amounts) -> Cleanup:
    """Make the result's tables and sentences for a level."""
    plan, goal, cleaning = finding.plan, finding.goal, finding.cleaning
    factor = finite_or_nan(level.factor)
    table = _levels_table(finding, level, amounts)
    floor = _floor_table(plan, amounts.by_source[amounts.highest_floor] * cleaning.kept.ravel(), goal.unit)
    verdict = finding.verdict(level, has_sediment=not (table["sediment_now [ng/g OC]"] == 0).all())
    if (table["sediment [ng/g OC]"] < 0.99 * factor * table["sediment_now [ng/g OC]"]).any():
        verdict += (
            " Today's sediment is itself unsure, so for that confidence the levels are lower than the factor gives."
        )
    why_not = ""
    if level.factor < 0 and len(floor):
        why_not = finding.why_not(level, floor, amounts.highest_floor // goal.days)
    return Cleanup(
        cleanup=table,
        tissue=_tissue_table(goal, amounts, factor),
        ranking=_ranking_table(plan, amounts.by_source[amounts.like_limiting], cleaning, goal.unit),
        floor=floor,
        impossible=level.impossible,
        factor=factor,
        reachable=level.factor >= 0,
        finding=" ".join(filter(None, [verdict, why_not, *finding.grounds()])),
        seed=level.seed,
        verdict=verdict,
        input_files=question.files,
    )


def _levels_table(finding: Finding, level: Level, amounts: _Amounts) -> pd.DataFrame:
    """Make the table of the sediment levels, with a row for each sum of chemicals in each cleaned zone."""
    model, words, cleaning = finding.plan.model, finding.words, finding.cleaning
    factor = finite_or_nan(level.factor)
    today = _sediment_today(finding, level.plan, level.centres)
    if level.centres:
        as_typed = _sediment_today(finding, finding.plan, {})
        if not np.allclose(as_typed["OC"], today["OC"], rtol=1e-3, equal_nan=True):
            warn("the sediment's distribution is not centred on the web's value, so its own centre is today's level")
    water_follows = np.concatenate(
        [model.water_follows_sediment[cleaning.zones][:, members].all(axis=1) for members in words.sums.values()]
    )
    label, zone = np.nonzero(np.tile(cleaning.zones, (len(words.sums), 1)))
    after = {basis: np.minimum(factor * now, level.safe_sediment.get(basis, np.inf)) for basis, now in today.items()}
    columns = {
        "zone": names(model.inventory.zones.names, zone),
        "chemical": names(list(words.sums), label),
        "factor": factor,
        "sediment [ng/g OC]": after["OC"],
        "sediment_now [ng/g OC]": today["OC"],
        "dry_sediment [ng/g dw]": after["dw"],
        "dry_sediment_now [ng/g dw]": today["dw"],
        "water_factor": np.where(water_follows | cleaning.with_water, factor, cleaning.water_factor),
        "reachable": level.factor >= 0,
        f"floor [{finding.goal.unit}]": amounts.floor[amounts.highest_floor],
        **level.columns,
        "year": model.exposure.year_in_force,
        "protected": "; ".join(words.zones),
        "members": "; ".join(model.inventory.chemicals[member] for member in words.members),
        "measured_prey": "; ".join(finding.measured_prey),
        **words.columns,
    }
    if level.factor_with_power is not None:
        stricter = finite_or_nan(level.factor_with_power)
        columns |= {"factor_with_power": stricter, "sediment_with_power [ng/g OC]": stricter * today["OC"]}
    return pd.DataFrame(columns).astype({"year": "Int64"})


def _sediment_today(finding: Finding, plan: Plan, changed: Mapping[str, InputArray]) -> dict[str, Array]:
    """Return today's sediment by basis, with a value for each sum of chemicals in each cleaned zone."""
    sediment = {basis: np.zeros((plan.zone_count, len(plan.model.inventory.chemicals))) for basis in SEDIMENT}
    with running(plan, changed) as run:
        for block in run.blocks():
            for basis, name in SEDIMENT.items():
                sediment[basis][:, block] = annual(run.evaluators.zone[name])[:, :, 0]
    cleaned = finding.cleaning.zones
    sums = finding.words.sums.values()
    return {
        basis: np.concatenate([values[cleaned][:, members].sum(axis=1) for members in sums])
        for basis, values in sediment.items()
    }


def _tissue_table(goal: Goal, amounts: _Amounts, factor: float) -> pd.DataFrame:
    """Make the table of the amounts before and after, each on its worst day."""
    stages = {"now": amounts.now, "after": amounts.floor + factor * amounts.scaled, "floor": amounts.floor}
    return goal.keys.assign(
        **{f"{stage} [{goal.unit}]": values.reshape(-1, goal.days).max(axis=1) for stage, values in stages.items()}
    )


def _floor_table(plan: Plan, remaining: Array, unit: str) -> pd.DataFrame:
    """Make the table of what each source leaves of one amount after a complete cleanup, the largest first."""
    order = np.argsort(-remaining, kind="stable")[: (remaining > 0).sum()]
    zone, medium = np.divmod(order, len(MEDIA))
    keys = {"source_zone": names(plan.model.inventory.zones.names, zone), "medium": names(list(MEDIA), medium)}
    return pd.DataFrame(
        {**keys, "share": remaining[order] / max(remaining.sum(), 1e-300), f"amount [{unit}]": remaining[order]}
    )


def _ranking_table(plan: Plan, amounts_by_source: Array, cleaning: Cleaning, unit: str) -> pd.DataFrame:
    """Rank the zones by how far the amounts' mean would fall if that zone alone were cleaned to 0.

    The table gives the fall in the highest amount too.
    """
    now = amounts_by_source.sum(axis=1)
    gain = amounts_by_source.reshape(len(amounts_by_source), plan.zone_count, -1)[:, :, cleaning.media].sum(axis=2)
    table = pd.DataFrame(
        {
            "zone": plan.model.inventory.zones.names,
            f"gain [{unit}]": gain.mean(axis=0),
            "gain_share": gain.mean(axis=0) / max(now.mean(), 1e-300),
            f"gain_in_highest [{unit}]": now.max() - (now[:, None] - gain).max(axis=0),
        }
    ).sort_values(f"gain [{unit}]", ascending=False, kind="stable", ignore_index=True)
    return table.assign(rank=np.arange(len(table)) + 1)
