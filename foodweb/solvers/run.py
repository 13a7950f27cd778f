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
    """The concentrations of a block of chemicals, in ng/g ww. With the steady solver there is one day."""

    balance: steady.Balance
    sources: Array  # the nodes and then the detritus, at the start of each day
    end: Array  # the nodes at the end of the year; with the steady solver, the same as on its one day
    correction: Array | None = None  # of a Bayesian calibration: it multiplies what is reported, not what is eaten

    @property
    def daily(self) -> Array:
        """The nodes' concentrations at the start of each day, with any correction."""
        return self.corrected(self.sources[: len(self.end)])

    def corrected(self, values: Array) -> Array:
        """Multiply values by node by the calibration's correction, if there is one."""
        return values if self.correction is None else np.asarray(values * self.correction)

    @property
    def uncorrected(self) -> Solved:
        """The same solution without the correction, as the mass balance gave it."""
        return self._replace(correction=None)


class Run:
    """A plan with one batch of draws, in which the `changed` arrays replace the model's. Make one with `running`."""

    def __init__(self, plan: Plan, changed: Mapping[str, InputArray], draws: int) -> None:
        self.plan, self.model, self.draws = plan, plan.model, draws
        self.evaluators = Evaluators(plan, {**plan.model.arrays, **changed}, Bodies)
        self.terms = Terms(self.evaluators)
        self.faults: list[explain.Fault] = []
        self.only: list[int] | None = None  # the chemicals to solve; None is all
        self._corrected_block: Array | None = None
        self._block_correction: Array | None = None

    def blocks(self) -> Iterator[Array]:
        """Turn the evaluators to each block of chemicals in turn, and yield those chemicals' positions."""
        for chemicals in self.plan.blocks(self.draws, self.only):
            self.evaluators.turn_to(chemicals)
            yield chemicals

    def solve(self, before: Array | None = None) -> Solved:
        """Solve the current block for its steady state, its repeating year, or the year that follows on from `before`.

        Whatever is impossible or doubtful is added to `faults`.
        """
        balance = self.terms.balance()
        self.faults += explain.faults(self.evaluators)
        if self.plan.seasonal:
            steps = order_of(self.plan, by_age=True)
            sources, end, runaways = seasonal.walk(steps, balance, self.terms.cohorts(), before)
        else:
            sources, runaways = steady.walk(order_of(self.plan), self.plan.node_count, balance)
            end = sources[: self.plan.node_count]
        self.faults += [no_steady_state(self.model, self.evaluators.chemicals, runaway) for runaway in runaways]
        heap.keep(sources.size, sources.size + sum(array.size for array in self.known_arrays()))
        return Solved(balance, sources, end, self._correction())

    def _correction(self) -> Array | None:
        """Return a Bayesian calibration's factors on the current block's concentrations; None if there are none.

        A concentration that is given is not the model's, and so its factor is 1.
        """
        posterior, evaluators = self.model.posterior, self.evaluators
        if not (posterior and posterior.corrects):
            return None
        if self._corrected_block is not evaluators.chemicals:
            factors = np.exp(posterior.log_corrections(evaluators.chemicals, evaluators.picks))[:, :, None]
            is_given = ~np.isnan(evaluators.node.given("fixed")[0][..., :1])
            self._block_correction = np.where(is_given, 1.0, factors)
            self._corrected_block = evaluators.chemicals
        return self._block_correction

    def known_arrays(self) -> list[Array]:
        """List the arrays that have been worked out so far for the nodes and their occupants."""
        evaluators = self.evaluators.node, self.evaluators.occupant
        return [quantity.value for evaluator in evaluators for quantity in evaluator.known.values()]

    def levels(self) -> Array:
        """Work out the (node, draw) trophic levels. A loop that eats nothing outside itself is added to `faults`."""
        plan = self.plan
        given = self.evaluators.node.given("trophic_level")[0]
        levels, baseless_loops = walk_levels(
            order_of(plan), plan.node_count, 2 * plan.zone_count, self.evaluators.weights, given
        )
        for loop in baseless_loops:
            problem = replace(baseless(self.model.describe(loop.nodes)), place=loop_place(self.model, loop.nodes))
            every_chemical = np.arange(len(self.model.inventory.chemicals))
            self.faults.append(explain.Fault(problem, "a loop has no base", every_chemical, anywhere(loop.where, 0)))
        return levels

    def measure(self, solved: Solved, measure: Measure) -> Array:
        """Return the (node, chemical, draw) concentrations in ng/g, on a measure's basis and at its moment."""
        if measure.moment == "end" and self.plan.seasonal:
            share_at_end = self.evaluators.node_at_end[measure.share][:, :, -1:]
            return np.asarray((solved.corrected(solved.end) / share_at_end)[:, :, 0])
        daily = solved.daily
        share = self.evaluators.node[measure.share]
        if measure.moment == "start":
            return np.asarray(daily[:, :, 0] / share[:, :, 0])
        if share.shape[2] > 1:  # the mean of the daily ratios, with no array of them all
            return np.asarray(np.einsum("...td,...td->...d", daily, 1 / share) / daily.shape[2])
        return annual(daily) if measure.share == "whole" else annual(daily) / share[:, :, 0]

    def measures(self, *measures: Measure, also: Callable[[Solved], None] | None = None) -> list[Array]:
        """Solve every chemical, and return a (node, chemical, draw) array for each measure.

        `also` is called with each block once it is solved.
        """
        shape = self.plan.node_count, len(self.model.inventory.chemicals), self.draws
        of_all_blocks: list[Array] = []
        for chemicals in self.blocks():
            solved = self.solve()
            of_block = [self.measure(solved, measure) for measure in measures]
            if len(chemicals) == shape[1]:  # the only block, so nothing need be copied
                of_all_blocks = [np.broadcast_to(values, shape) for values in of_block]
            else:
                of_all_blocks = of_all_blocks or [np.zeros(shape) for _ in measures]
                for gathered, values in zip(of_all_blocks, of_block, strict=True):
                    gathered[:, chemicals] = values
            if also:
                also(solved)
        return of_all_blocks

    def impossible(self) -> dict[str, Array]:
        """Return a (chemical, draw) mask of what is ruled out, for each reason among the faults so far."""
        shape = len(self.model.inventory.chemicals), self.draws
        ruled_out: dict[str, Array] = defaultdict(lambda: np.zeros(shape, dtype=bool))
        for fault in self.faults:
            if not fault.is_warning:
                ruled_out[fault.reason][fault.chemicals] |= fault.where
        return ruled_out

    def problems(self) -> list[Problem]:
        """Return the problems of what is impossible, and warn of what is only doubtful."""
        warn_of_each(fault.problem for fault in self.faults if fault.is_warning)
        return [fault.problem for fault in self.faults if not fault.is_warning]

    def raise_any(self) -> None:
        """Warn of what is doubtful, and raise `InputError` if anything is impossible."""
        if problems := self.problems():
            raise InputError(*problems)


def annual(daily: Array) -> Array:
    """Average an (element, chemical, day, draw) array over its days, to (element, chemical, draw)."""
    return daily[:, :, 0] if daily.shape[2] == 1 else np.asarray(daily.mean(axis=2))


@contextmanager
def on_draws() -> Iterator[None]:
    """Set numpy up for draws: no warnings, and a buffer shorter than a row, so that rows are not copied."""
    with np.errstate(all="ignore"):  # which restores the buffer's size too
        np.setbufsize(256)
        yield


@contextmanager
def running(plan: Plan, changed: Mapping[str, InputArray] | None = None, draws: int = 1) -> Iterator[Run]:
    """Open a run, and free its arrays afterwards.

    Within it, an impossible draw gives NaN quietly, and the run's `faults` say why.
    """
    run = Run(plan, changed or {}, draws)
    try:
        with on_draws():
            yield run
    finally:
        run.evaluators.close()


def check(model: Model, problems: Problems, plan: Plan | None = None) -> Plan:
    """Check that a model lacks no input, and return its steady `plan`, which is made if none is given.

    If anything is lacking, or is in `problems` already, raise `InputError` with all that a solve would find too.
    """
    with problems.at():
        plan = plan or Plan(model, "steady")
        with running(plan) as run:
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
