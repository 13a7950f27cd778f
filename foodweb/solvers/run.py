"""One run of a solver, over any number of draws: rates, then the walk, a block of chemicals at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foodweb.errors import InputError, Problem, Problems, warn_of_each
from foodweb.processes.inputs import Array
from foodweb.rates import explain
from foodweb.rates.bodies import Bodies
from foodweb.rates.evaluators import Evaluators
from foodweb.rates.plan import Plan
from foodweb.rates.sums import anywhere
from foodweb.solvers import heap, seasonal, steady
from foodweb.solvers.balance import Terms
from foodweb.solvers.measures import Measure
from foodweb.solvers.runaways import loop_place, no_steady_state
from foodweb.solvers.trophic_levels import baseless, walk_levels
from foodweb.solvers.trophic_order import order_of
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.model import Model

MEDIA = ("water", "pore_water", "sediment", "particles", "fixed", "initial")


class Solved(NamedTuple):
    """A block of chemicals. With the steady solver there is one day, and `end` is `daily`."""

    balance: steady.Balance
    sources: Array  # the nodes and then the detritus, at the start of each day
    end: Array
    correction: Array | None = None  # of a Bayesian calibration: it multiplies what is reported, not what is eaten

    @property
    def daily(self) -> Array:
        return self.corrected(self.sources[: len(self.end)])

    def corrected(self, values: Array) -> Array:
        return values if self.correction is None else np.asarray(values * self.correction)

    @property
    def of_balance(self) -> Solved:
        """The same, with no correction."""
        return self._replace(correction=None)


class Run:
    def __init__(self, plan: Plan, changed: Mapping[str, InputArray], draws: int) -> None:
        self.plan, self.model, self.draws = plan, plan.model, draws
        self.evaluators = Evaluators(plan, {**plan.model.arrays, **changed}, Bodies)
        self.terms = Terms(self.evaluators)
        self.faults: list[explain.Fault] = []
        self.only: list[int] | None = None  # the chemicals to solve; None is all
        self._corrected: tuple[Array | None, Array | None] = None, None  # a block, and its correction

    def blocks(self) -> Iterator[Array]:
        """Turn to each block of chemicals, and give their positions."""
        for chemicals in self.plan.blocks(self.draws, self.only):
            self.evaluators.turn_to(chemicals)
            yield chemicals

    def solve(self, before: Array | None = None) -> Solved:
        """The current block: its steady state, its repeating year, or the year after `before`."""
        balance = self.terms.balance()
        self.faults += explain.faults(self.evaluators)
        if self.plan.seasonal:
            sources, end, failed = seasonal.walk(
                order_of(self.plan, by_age=True), balance, self.terms.cohorts(), before
            )
        else:
            sources, failed = steady.walk(order_of(self.plan), self.plan.count, balance)
            end = sources[: self.plan.count]
        self.faults += [no_steady_state(self.model, self.evaluators.chemicals, one) for one in failed]
        heap.keep(sources.size, sources.size + sum(array.size for array in self.known_arrays()))
        return Solved(balance, sources, end, self._correction())

    def _correction(self) -> Array | None:
        """A concentration that is given is not the model's, and so has none."""
        posterior, evaluators = self.model.posterior, self.evaluators
        if not (posterior and posterior.corrects):
            return None
        if self._corrected[0] is not evaluators.chemicals:
            factors = np.exp(posterior.log_corrections(evaluators.chemicals, evaluators.picks))[:, :, None]
            is_given = ~np.isnan(evaluators.node.given("fixed")[0][..., :1])
            self._corrected = evaluators.chemicals, np.where(is_given, 1.0, factors)
        return self._corrected[1]

    def known_arrays(self) -> list[Array]:
        """What has been worked out so far for the nodes, and for their time in each zone."""
        evaluators = self.evaluators.node, self.evaluators.occupant
        return [quantity.value for evaluator in evaluators for quantity in evaluator.known.values()]

    def levels(self) -> Array:
        plan, given = self.plan, self.evaluators.node.given("trophic_level")[0]
        levels, failed = walk_levels(order_of(plan), plan.count, 2 * plan.zones, self.evaluators.weights, given)
        for loop in failed:
            problem = replace(baseless(self.model.describe(loop.nodes)), place=loop_place(self.model, loop.nodes))
            every_chemical = np.arange(len(self.model.inventory.chemicals))
            self.faults.append(explain.Fault(problem, "a loop has no base", every_chemical, anywhere(loop.where, 0)))
        return levels

    def measure(self, solved: Solved, measure: Measure) -> Array:
        """(node, chemical, draw), in ng/g."""
        if measure.moment == "end" and self.plan.seasonal:
            return np.asarray((solved.corrected(solved.end) / self.evaluators.end[measure.share][:, :, -1:])[:, :, 0])
        daily, share = solved.daily, self.evaluators.node[measure.share]
        if measure.moment == "start":
            return np.asarray(daily[:, :, 0] / share[:, :, 0])
        if share.shape[2] > 1:
            return np.asarray(np.einsum("...td,...td->...d", daily, 1 / share) / daily.shape[2])
        return annual(daily) if measure.share == "whole" else annual(daily) / share[:, :, 0]

    def measures(self, *measures: Measure, also: Callable[[Solved], None] | None = None) -> list[Array]:
        """Solve every chemical, and show `also` each block. Gives each measure by (node, chemical, draw)."""
        shape = self.plan.count, len(self.model.inventory.chemicals), self.draws
        found: list[Array] = []
        for chemicals in self.blocks():
            solved = self.solve()
            values = [self.measure(solved, measure) for measure in measures]
            if len(chemicals) == shape[1]:
                found = [np.broadcast_to(own, shape) for own in values]
            else:
                found = found or [np.zeros(shape) for _ in measures]
                for every, own in zip(found, values, strict=True):
                    every[:, chemicals] = own
            if also:
                also(solved)
        return found

    def impossible(self) -> dict[str, Array]:
        """For each reason, a (chemical, draw) mask of what it rules out."""
        shape = len(self.model.inventory.chemicals), self.draws
        ruled_out: dict[str, Array] = defaultdict(lambda: np.zeros(shape, dtype=bool))
        for fault in self.faults:
            if not fault.is_warning:
                ruled_out[fault.reason][fault.chemicals] |= fault.where
        return ruled_out

    def problems(self) -> list[Problem]:
        """What is impossible. What is only doubtful becomes a warning."""
        warn_of_each(fault.problem for fault in self.faults if fault.is_warning)
        return [fault.problem for fault in self.faults if not fault.is_warning]

    def raise_any(self) -> None:
        if found := self.problems():
            raise InputError(*found)


def annual(daily: Array) -> Array:
    """The mean over the day axis."""
    return daily[:, :, 0] if daily.shape[2] == 1 else np.asarray(daily.mean(axis=2))


@contextmanager
def on_draws() -> Iterator[None]:
    """numpy's settings for draws: no warnings, and a buffer shorter than a row, so that rows are not copied."""
    with np.errstate(all="ignore"):  # which restores the buffer's size too
        np.setbufsize(256)
        yield


@contextmanager
def running(plan: Plan, changed: Mapping[str, InputArray] | None = None, draws: int = 1) -> Iterator[Run]:
    """A run in which an impossible draw gives NaN quietly; the faults say why."""
    run = Run(plan, changed or {}, draws)
    try:
        with on_draws():
            yield run
    finally:
        run.evaluators.close()


def check(model: Model, problems: Problems, plan: Plan | None = None) -> Plan:
    """Add the inputs that are lacking. If anything is wrong, add what a solve would find, and raise.

    Gives the steady `plan`, which it makes if there is none.
    """
    with problems.at(), running(plan := plan or Plan(model, "steady")) as run:
        for _ in run.blocks():
            problems.extend(explain.lacking(run.evaluators))
    if problems and model.solver in ("steady", "seasonal"):
        with problems.at(), running(Plan(model, model.solver)) as run:
            run.measures()
            run.levels()
            problems.extend(fault.problem for fault in run.faults if not fault.is_warning)
    problems.raise_any()
    assert plan
    return plan
