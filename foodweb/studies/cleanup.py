"""How clean the sediment must be. A concentration is `floor + factor · scaled`, so the factor is exact."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foodweb.errors import gather_warnings, refuse, warn
from foodweb.io.output.result_base import Output, Tables
from foodweb.processes.inputs import Array
from foodweb.rates.plan import Plan
from foodweb.results.substituted import AT_ZERO, MATTERS, grounds
from foodweb.results.tables import finite, names
from foodweb.solvers.run import MEDIA, annual, running
from foodweb.studies.arguments import fraction
from foodweb.studies.cleanup_confidence import confident_level
from foodweb.studies.cleanup_finding import Finding
from foodweb.studies.cleanup_goals import (
    SEDIMENT,
    Cleaning,
    Goal,
    Level,
    goal_of,
    largest_factors,
    limits_with_power,
    weak_power,
)
from foodweb.studies.question import Question
from foodweb.studies.selection import Names, zones_named
from foodweb.studies.sources import by_source
from foodweb.web.model.arrays import InputArray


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
    """A goal's amounts in the plain run: as they are `now`, their `floor`, and the part that is `scaled`."""

    def __init__(self, plan: Plan, goal: Goal, cleaning: Cleaning) -> None:
        self.by_source = np.zeros((len(goal.limits), plan.zones * len(MEDIA)))
        for _, sources, part in by_source(plan, goal.part, goal.chemicals):
            self.by_source[:, sources] += part
        self.now = self.by_source.sum(axis=1)
        self.floor, self.scaled = self.by_source @ cleaning.kept.ravel(), self.by_source @ cleaning.scaled.ravel()
        factors = largest_factors(self.floor, self.scaled, goal.limits)
        limiting = int(np.lexsort((-self.floor / np.maximum(goal.limits, 1e-300), factors))[0])
        self.factor, self.limiting_row = float(factors[limiting]), limiting // goal.days
        asked = goal.keys.drop(columns=["zone", "age"])
        # The limiting amount in its other zones, ages and days, and the one of those with the highest floor.
        self.alike = np.repeat((asked == asked.iloc[self.limiting_row]).all(axis=1).to_numpy(), goal.days)
        self.worst = int(np.argmax(np.where(self.alike, self.floor, -1)))


def find_cleanup(
    question: Question, zones: Names, with_water: bool, water_factor: float, confidence: str | float | None
) -> Cleanup:
    cleanup, members = _find(question, zones, with_water, water_factor, confidence)
    if not (question.model.substituted[:, members].any() and (at_zero := question.with_nondetects_at_zero())):
        return cleanup
    at_zero.drawing = at_zero.drawing._replace(seed=cleanup.seed)
    with gather_warnings(pass_on=False):
        lower, _ = _find(at_zero, zones, with_water, water_factor, confidence)
    return _beside(cleanup, lower, grounds(question.model, members))


def _beside(cleanup: Cleanup, at_zero: Cleanup, what: str) -> Cleanup:
    """Add the level and the ranking with non-detects at 0. If they differ, say that the answer rests on `what`."""
    keys, levels = ["zone", "chemical"], ["factor", "sediment [ng/g OC]", "dry_sediment [ng/g dw]"]
    renamed = {name: name.replace(" [", f"{AT_ZERO} [") for name in levels} | {"factor": f"factor{AT_ZERO}"}
    table = cleanup.cleanup.merge(at_zero.cleanup[[*keys, *levels]].rename(columns=renamed), how="left", on=keys)
    ranks = at_zero.ranking.set_index("zone")["rank"]
    ranking = cleanup.ranking.assign(**{"rank" + AT_ZERO: cleanup.ranking["zone"].map(ranks)})
    first, first_at_zero = cleanup.ranking["zone"][0], at_zero.ranking["zone"][0]
    is_reranked = first != first_at_zero and at_zero.ranking["gain_share"].any()
    is_alike = np.isclose(at_zero.factor, cleanup.factor, rtol=MATTERS - 1, atol=0, equal_nan=True)
    if is_alike and at_zero.reachable == cleanup.reachable and not is_reranked:
        return replace(cleanup, cleanup=table, ranking=ranking)
    outcome = "any level meets the target" if at_zero.reachable else "the target cannot be reached"
    outcome = outcome if np.isnan(at_zero.factor) else f"the factor is {at_zero.factor:.4g}"
    caveat = f"This rests on {what}. With them at 0, {outcome}"
    caveat += f", and cleaning {first_at_zero} gains most, not {first}." if is_reranked else "."
    warn(caveat.replace("This", "the cleanup level", 1), decisive=True)
    verdict = f"{cleanup.verdict} {caveat}"
    finding = cleanup.finding.replace(cleanup.verdict, verdict, 1)
    return replace(cleanup, cleanup=table, ranking=ranking, verdict=verdict, finding=finding)


def _find(
    question: Question, zones: Names, with_water: bool, water_factor: float, confidence: str | float | None
) -> tuple[Cleanup, list[int]]:
    """The cleanup, and the chemicals that its goal depends on."""
    plan, goal = question.plan, goal_of(question, question.plan)
    cleaning = Cleaning.checked(
        np.isin(np.arange(plan.zones), zones_named(plan.model, zones)), with_water, water_factor
    )
    amounts = _Amounts(plan, goal, cleaning)
    if not np.isfinite(amounts.now).all():
        message = f"'{question.selection.species}' has no body composition to give {goal.unit}"
        raise refuse(message, "Give it one, or a target per wet weight")
    finding = Finding(plan, goal, goal.wording(amounts.limiting_row), cleaning)
    wanted = fraction(0.9 if confidence is None else confidence, "confidence")
    level = Level(amounts.factor, plan, question.drawing.seed)
    if (power := weak_power(plan.model, goal.chemicals)) is not None:
        limits = limits_with_power(goal.limits, amounts.now, np.asarray(np.median(power)))
        level = level._replace(factor_with_power=float(largest_factors(amounts.floor, amounts.scaled, limits).min()))
    if question.drawing.draws:
        level = confident_level(question, finding, wanted, amounts.factor)
    elif confidence is not None:
        warn("a confidence needs draws, so this level has none: give --draws too", decisive=True)
    finding.warn_of_measured_prey()

    factor, table = float(finite(np.asarray(level.factor))), _levels(finding, level, amounts)
    floor = _floor(plan, amounts.by_source[amounts.worst] * cleaning.kept.ravel(), goal.unit)
    verdict = finding.verdict(level, has_sediment=not (table["sediment_now [ng/g OC]"] == 0).all())
    if (table["sediment [ng/g OC]"] < 0.99 * factor * table["sediment_now [ng/g OC]"]).any():
        verdict += (
            " Today's sediment is itself unsure, so for that confidence the levels are lower than the factor gives."
        )
    why_not = finding.why_not(level, floor, amounts.worst // goal.days) if level.factor < 0 and len(floor) else ""
    cleanup = Cleanup(
        cleanup=table,
        tissue=_tissue(goal, amounts, factor),
        ranking=_ranking(plan, amounts.by_source[amounts.alike], cleaning, goal.unit),
        floor=floor,
        impossible=level.impossible,
        factor=factor,
        reachable=level.factor >= 0,
        finding=" ".join(filter(None, [verdict, why_not, *finding.grounds()])),
        seed=level.seed,
        verdict=verdict,
        input_files=question.files,
    )
    return cleanup, goal.chemicals


def _levels(finding: Finding, level: Level, amounts: _Amounts) -> pd.DataFrame:
    """Make the table of the sediment levels, with a row for each sum of chemicals in each cleaned zone."""
    model, words, cleaning = finding.plan.model, finding.words, finding.cleaning
    factor, today = float(finite(np.asarray(level.factor))), _today(finding, level.plan, level.centres)
    if level.centres and not np.allclose(
        _today(finding, finding.plan, {})["OC"], today["OC"], rtol=1e-3, equal_nan=True
    ):
        warn("the sediment's distribution is not centred on the web's value, so its own centre is today's level")
    follows = [model.water_follows_sediment[cleaning.zones][:, members].all(axis=1) for members in words.sums.values()]
    label, zone = np.nonzero(np.tile(cleaning.zones, (len(words.sums), 1)))
    after = {basis: np.minimum(factor * own, level.safe_sediment.get(basis, np.inf)) for basis, own in today.items()}
    columns = {
        "zone": names(model.inventory.zones.names, zone),
        "chemical": names(list(words.sums), label),
        "factor": factor,
        "sediment [ng/g OC]": after["OC"],
        "sediment_now [ng/g OC]": today["OC"],
        "dry_sediment [ng/g dw]": after["dw"],
        "dry_sediment_now [ng/g dw]": today["dw"],
        "water_factor": np.where(np.concatenate(follows) | cleaning.with_water, factor, cleaning.water_factor),
        "reachable": level.factor >= 0,
        f"floor [{finding.goal.unit}]": amounts.floor[amounts.worst],
        **level.columns,
        "year": model.exposure.year_in_force,
        "protected": "; ".join(words.zones),
        "members": "; ".join(model.inventory.chemicals[member] for member in words.members),
        "measured_prey": "; ".join(finding.measured_prey),
        **words.columns,
    }
    if level.factor_with_power is not None:
        stricter = float(finite(np.asarray(level.factor_with_power)))
        columns |= {"factor_with_power": stricter, "sediment_with_power [ng/g OC]": stricter * today["OC"]}
    return pd.DataFrame(columns).astype({"year": "Int64"})


def _today(finding: Finding, plan: Plan, changed: Mapping[str, InputArray]) -> dict[str, Array]:
    """Work out each sum in each cleaned zone's sediment, per carbon and dry."""
    sediment = {basis: np.zeros((plan.zones, len(plan.model.inventory.chemicals))) for basis in SEDIMENT}
    with running(plan, changed) as run:
        for block in run.blocks():
            for basis, name in SEDIMENT.items():
                sediment[basis][:, block] = annual(run.evaluators.zone[name])[:, :, 0]
    cleaned, sums = finding.cleaning.zones, finding.words.sums.values()
    return {
        basis: np.concatenate([values[cleaned][:, members].sum(axis=1) for members in sums])
        for basis, values in sediment.items()
    }


def _tissue(goal: Goal, amounts: _Amounts, factor: float) -> pd.DataFrame:
    """Make the table of the amounts before and after, each on its worst day."""
    stages = {"now": amounts.now, "after": amounts.floor + factor * amounts.scaled, "floor": amounts.floor}
    return goal.keys.assign(
        **{f"{stage} [{goal.unit}]": values.reshape(-1, goal.days).max(axis=1) for stage, values in stages.items()}
    )


def _floor(plan: Plan, left: Array, unit: str) -> pd.DataFrame:
    """Make the table of what is `left` of one amount, by source."""
    order = np.argsort(-left, kind="stable")[: (left > 0).sum()]
    zone, medium = np.divmod(order, len(MEDIA))
    keys = {"source_zone": names(plan.model.inventory.zones.names, zone), "medium": names(list(MEDIA), medium)}
    return pd.DataFrame({**keys, "share": left[order] / max(left.sum(), 1e-300), f"amount [{unit}]": left[order]})


def _ranking(plan: Plan, parts: Array, cleaning: Cleaning, unit: str) -> pd.DataFrame:
    """The fall in the species' mean, and in its highest, if one zone alone were cleaned to 0."""
    now = parts.sum(axis=1)
    gain = parts.reshape(len(parts), plan.zones, -1)[:, :, cleaning.media].sum(axis=2)
    table = pd.DataFrame(
        {
            "zone": plan.model.inventory.zones.names,
            f"gain [{unit}]": gain.mean(axis=0),
            "gain_share": gain.mean(axis=0) / max(now.mean(), 1e-300),
            f"gain_in_highest [{unit}]": now.max() - (now[:, None] - gain).max(axis=0),
        }
    ).sort_values(f"gain [{unit}]", ascending=False, kind="stable", ignore_index=True)
    return table.assign(rank=np.arange(len(table)) + 1)
