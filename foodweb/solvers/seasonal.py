"""The walk through a year: the same steps as at steady state, with a year of days for each node.

Over a day the burden follows B' = B·e^−k + u·W·(1 − e^−k)/k. In concentrations that is
C' = kept·C + gained·u, a linear recurrence. Given its prey, a node's year therefore needs no spin-up.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.processes.inputs import YEAR, Array, on_day
from foodweb.rates.sums import Weights, rows
from foodweb.solvers.loops import settle
from foodweb.solvers.steady import Balance, Runaway, hold, runaways
from foodweb.solvers.trophic_order import Step


class Cohorts(NamedTuple):
    """How nodes begin their year."""

    aged: Array  # by node
    younger: Array  # by node: the class that it follows, or -1
    initial: Array  # a given concentration on day 1, or NaN
    shrinkage: Array  # W/W' over each day


class Year(NamedTuple):
    daily: Array  # every source at the start of each day
    end: Array  # every node at the end of the last
    runaways: list[Runaway]


def day_factors(loss: Array) -> tuple[Array, Array]:
    """e^−k, and (1 − e^−k)/k."""
    minus = -1e-300 - loss  # never 0
    change = np.expm1(minus)
    return change + 1, change / minus


def _carry(kept: Array, gain: Array, begin: Callable[[Array, Array], Array]) -> Array:
    """Solve C' = kept·C + gain in place, with the days first: `gain` becomes C at the end of each. Gives C on day 1.

    Two days make one step of the same form, so the year is halved until it is one step, from which `begin` finds day 1.
    """
    if len(kept) == 1:
        start = begin(kept[0], gain[0])
        gain += kept * start
        return start
    odd = len(kept) % 2  # then the first day has no partner
    first, second, ends = slice(odd, None, 2), slice(odd + 1, None, 2), slice(1 - odd, None, 2)
    gain[second] += kept[second] * gain[first]
    kept[second] *= kept[first]
    start = _carry(kept[ends], gain[ends], begin)
    if not odd:
        gain[0] += kept[0] * start
    gain[2 - odd :: 2] += kept[2 - odd :: 2] * gain[ends][:-1]
    return start


def walk(steps: Sequence[Step], balance: Balance, cohorts: Cohorts, before: Array | None = None) -> Year:
    """The repeating year; or, given every node's concentration at the end of the year `before`, the next."""
    count = len(cohorts.aged)
    shaping = (np.empty((0, 1, YEAR, 1)), cohorts.initial, cohorts.shrinkage, *([] if before is None else [before]))
    daily = balance.empty_sources(count, *shaping)
    year = Year(daily, np.zeros_like(daily[:count, :, :1]), [])
    for step in steps:
        held = rows(balance.held, step.nodes)
        if not np.isnan(held[:, :, :1, :1]).any():
            daily[step.nodes], year.end[step.nodes] = held, held[:, :, -1:]
            continue
        solver = _StepYear(step, balance, cohorts, year, before)
        days, end, runaway = solver.in_loops() if step.loops else solver.alone()
        daily[step.nodes], year.end[step.nodes] = hold(held, held, days), hold(held, held[:, :, -1:], end)
        year.runaways.extend(runaways(step, runaway & np.isnan(held[:, :, :1, :1])))
    return year


class _StepYear:
    def __init__(self, step: Step, balance: Balance, cohorts: Cohorts, year: Year, before: Array | None) -> None:
        nodes = step.nodes
        self.step, self.weights, self.kd, self.repeats = (
            step,
            balance.weights,
            step.of_occupants(balance.kd),
            before is None,
        )
        self.shape = (len(nodes), *year.daily.shape[1:])
        self.held = rows(balance.held, nodes)
        self.kept, self.gained = day_factors(hold(self.held, 1.0, rows(balance.loss, nodes)))
        if (aged := cohorts.aged[nodes]).any():
            shrinkage = rows(cohorts.shrinkage, nodes)
            self.kept, self.gained = self.kept * shrinkage, self.gained * shrinkage
        self.drive = self.gained * (rows(balance.supply, nodes) + step.intake(self.weights, self.kd, year.daily))

        # Day 1, so far as it is known from outside this step, whose own nodes still stand at 0.
        younger, initial = cohorts.younger[nodes], rows(cohorts.initial, nodes)
        free = np.isnan(initial[..., :1])
        self.periodic, follows = ~aged[:, None, None, None], (younger >= 0)[:, None, None, None] & free
        self.recruits = ~self.periodic & ~follows & free
        self.younger = np.minimum(np.searchsorted(nodes, younger), len(nodes) - 1)
        self.follows_own = follows & (nodes[self.younger] == younger)[:, None, None, None]
        ends = year.end if before is None else before
        start = np.where(self.periodic, ends[nodes], np.where(follows, ends[younger], initial))
        if self.recruits.any():
            start = np.where(self.recruits, step.intake(self._weights_on(0), None, year.daily[:, :, :1]), start)
        self.start = start

    def _weights_on(self, day: int) -> Weights:
        return Weights(*(on_day(own, day) for own in self.weights))

    def alone(self) -> tuple[Array, Array, Array]:
        """Each day's concentrations, the year's end, and where a repeating year keeps all that it began with."""
        repeating, runaway = self.periodic & self.repeats, np.zeros((1, 1, 1, 1), dtype=bool)
        kept, path = np.empty((2, YEAR + 1, *self.shape[:2], 1, self.shape[3]))
        kept[1:], path[1:] = (values[None].swapaxes(0, 3) for values in (self.kept, self.drive))

        def begin(kept: Array, gain: Array) -> Array:
            nonlocal runaway
            runaway = repeating & (kept >= 1)
            return np.where(repeating, gain / (1 - kept), self.start)

        path[0] = _carry(kept[1:], path[1:], begin)
        return path[:YEAR].swapaxes(0, 3)[0], path[YEAR], runaway

    def _through(self, state: Array, driven: bool, path: Array | None = None) -> Array:
        """Step a loop through the year. Undriven, this is the linear part alone."""
        for day in range(YEAR):
            state = hold(self.held, on_day(self.held, day) if driven else 0.0, state)
            if path is not None:
                path[:, :, day : day + 1] = state
            kd = None if self.kd is None else on_day(self.kd, day)
            eaten = self.step.intake(self._weights_on(day), kd, state, own=True)
            state = on_day(self.kept, day) * state + on_day(self.gained, day) * eaten
            state = state + on_day(self.drive, day) if driven else state
        return hold(self.held, self.held[:, :, -1:] if driven else 0.0, state)

    def _handed_on(self, state: Array, driven: bool) -> Array | float:
        if not self.repeats:
            return 0.0
        end = self._through(state, driven)
        return np.where(self.periodic, end, np.where(self.follows_own, end[self.younger], 0.0))

    def in_loops(self) -> tuple[Array, Array, Array]:
        def feedback(start: Array) -> Array:
            diet = np.where(self.recruits, self.step.intake(self._weights_on(0), None, start, own=True), 0.0)
            return hold(self.held, 0.0, diet + self._handed_on(start, False) + 0 * start)

        zero = np.zeros_like(self.start)
        constant = hold(self.held, on_day(self.held, 0), self.start + self._handed_on(zero, True))
        start, runaway = settle(self.step.loops, feedback, constant)
        path = np.empty(self.shape)
        return path, self._through(start, True, path), runaway
