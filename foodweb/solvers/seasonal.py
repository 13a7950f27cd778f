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
    """The concentrations through one year."""

    daily: Array  # every source at the start of each day
    end: Array  # every node at the end of the last
    runaways: list[Runaway]


def day_factors(loss: Array) -> tuple[Array, Array]:
    """Return e^−k and (1 − e^−k)/k, for rates of loss k in 1/d.

    They are the shares that are left, at the end of a day, of the burden at its start and of its uptake.
    """
    exponent = -1e-300 - loss  # never 0, since it is divided by
    change = np.expm1(exponent)
    return change + 1, change / exponent


def _solve_recurrence(kept: Array, gain: Array, begin: Callable[[Array, Array], Array]) -> Array:
    """Solve C' = kept·C + gain over the days, which are the first axis, and return C at the start of day 1.

    It works in place: `gain` becomes C at the end of each day, and `kept` is spoilt. Two days make one step of the
    same form, so the year is halved until it is one step. From that step's `kept` and `gain`, `begin` finds day 1.
    """
    if len(kept) == 1:
        start = begin(kept[0], gain[0])
        gain += kept * start
        return start
    odd = len(kept) % 2  # then the first day has no partner
    first, second = slice(odd, None, 2), slice(odd + 1, None, 2)  # the days of each pair
    ends = slice(1 - odd, None, 2)  # the days that end a step of the halved year
    gain[second] += kept[second] * gain[first]
    kept[second] *= kept[first]
    start = _solve_recurrence(kept[ends], gain[ends], begin)
    if not odd:  # what is left is the first day of each pair, which follows from the end of the day before
        gain[0] += kept[0] * start
    gain[2 - odd :: 2] += kept[2 - odd :: 2] * gain[ends][:-1]
    return start


def walk(steps: Sequence[Step], balance: Balance, cohorts: Cohorts, before: Array | None = None) -> Year:
    """Solve the repeating year; or, given every node's concentration at the end of the year `before`, the next."""
    count = len(cohorts.aged)
    shaping = [np.empty((0, 1, YEAR, 1)), cohorts.initial, cohorts.shrinkage]  # the result has all of their axes
    if before is not None:
        shaping.append(before)
    daily = balance.empty_sources(count, *shaping)
    year = Year(daily, np.zeros_like(daily[:count, :, :1]), [])
    for step in steps:
        held = rows(balance.held, step.nodes)
        is_free = np.isnan(held[:, :, :1, :1])
        if not is_free.any():
            daily[step.nodes] = held
            year.end[step.nodes] = held[:, :, -1:]
            continue
        solver = _StepYear(step, balance, cohorts, year, before)
        days, end, runaway = solver.solve_loops() if step.loops else solver.solve_lone_nodes()
        daily[step.nodes] = hold(held, held, days)
        year.end[step.nodes] = hold(held, held[:, :, -1:], end)
        year.runaways.extend(runaways(step, runaway & is_free))
    return year


class _StepYear:
    """One step's year, as C' = kept·C + drive + gained·(what its nodes eat of one another).

    A node without age classes is `periodic`: it starts as it ended. An age class starts at its given initial
    concentration, or else as the class before it ended. One that has neither `recruits` at its diet's concentration.
    """

    def __init__(self, step: Step, balance: Balance, cohorts: Cohorts, year: Year, before: Array | None) -> None:
        """Work out the step's daily factors and its first day. In `year`, the earlier steps are solved."""
        nodes = step.nodes
        self.step, self.weights = step, balance.weights
        self.kd = step.of_occupants(balance.kd)
        self.repeats = before is None
        self.shape = (len(nodes), *year.daily.shape[1:])
        self.held = rows(balance.held, nodes)
        self.kept, self.gained = day_factors(hold(self.held, 1.0, rows(balance.loss, nodes)))
        aged = cohorts.aged[nodes]
        if aged.any():
            shrinkage = rows(cohorts.shrinkage, nodes)
            self.kept, self.gained = self.kept * shrinkage, self.gained * shrinkage
        self.drive = self.gained * (rows(balance.supply, nodes) + step.intake(self.weights, self.kd, year.daily))

        younger = cohorts.younger[nodes]
        initial = rows(cohorts.initial, nodes)
        has_no_initial = np.isnan(initial[..., :1])
        follows = (younger >= 0)[:, None, None, None] & has_no_initial
        self.periodic = ~aged[:, None, None, None]
        self.recruits = ~self.periodic & ~follows & has_no_initial
        self.younger = np.minimum(np.searchsorted(nodes, younger), len(nodes) - 1)  # by position in this step
        self.follows_in_step = follows & (nodes[self.younger] == younger)[:, None, None, None]

        # Day 1, so far as it is known from outside this step, whose own nodes still stand at 0.
        ends = year.end if before is None else before
        self.start = np.where(self.periodic, ends[nodes], np.where(follows, ends[younger], initial))
        if self.recruits.any():
            in_diet = step.intake(self._weights_on(0), None, year.daily[:, :, :1])
            self.start = np.where(self.recruits, in_diet, self.start)

    def _weights_on(self, day: int) -> Weights:
        return Weights(*(on_day(shares, day) for shares in self.weights))

    def solve_lone_nodes(self) -> tuple[Array, Array, Array]:
        """Solve a step that has no loops.

        Return the concentrations at the start of each day and at the year's end, and a mask of the runaways: the
        nodes whose repeating year keeps all that it began with.
        """
        repeating = self.periodic & self.repeats
        runaway = np.zeros((1, 1, 1, 1), dtype=bool)
        kept, path = np.empty((2, YEAR + 1, *self.shape[:2], 1, self.shape[3]))  # with the days first
        kept[1:] = self.kept[None].swapaxes(0, 3)
        path[1:] = self.drive[None].swapaxes(0, 3)

        def begin(kept_in_year: Array, gain_in_year: Array) -> Array:
            nonlocal runaway
            runaway = repeating & (kept_in_year >= 1)
            return np.where(repeating, gain_in_year / (1 - kept_in_year), self.start)

        path[0] = _solve_recurrence(kept[1:], path[1:], begin)
        return path[:YEAR].swapaxes(0, 3)[0], path[YEAR], runaway

    def _step_through_year(self, state: Array, *, driven: bool, path: Array | None = None) -> Array:
        """Take a loop's concentrations from day 1 to the year's end, day by day, and write each day's to any `path`.

        If it is not `driven`, nothing enters from outside the step, which leaves the linear part alone.
        """
        for day in range(YEAR):
            state = hold(self.held, on_day(self.held, day) if driven else 0.0, state)
            if path is not None:
                path[:, :, day : day + 1] = state
            kd = None if self.kd is None else on_day(self.kd, day)
            eaten = self.step.intake(self._weights_on(day), kd, state, within_step=True)
            state = on_day(self.kept, day) * state + on_day(self.gained, day) * eaten
            if driven:
                state = state + on_day(self.drive, day)
        return hold(self.held, self.held[:, :, -1:] if driven else 0.0, state)

    def _handed_on(self, start: Array, *, driven: bool) -> Array | float:
        """Return what a repeating year that begins at `start` hands on to day 1 of the step's own nodes.

        A periodic node gets its own end, and an age class that of the class before it, if that is in this step.
        """
        if not self.repeats:
            return 0.0
        end = self._step_through_year(start, driven=driven)
        return np.where(self.periodic, end, np.where(self.follows_in_step, end[self.younger], 0.0))

    def solve_loops(self) -> tuple[Array, Array, Array]:
        """Solve a step of loops: settle day 1, which depends on itself, and then go through the year from there.

        Return the concentrations at the start of each day and at the year's end, and a mask of the runaways.
        """

        def feedback(start: Array) -> Array:
            diet = np.where(self.recruits, self.step.intake(self._weights_on(0), None, start, within_step=True), 0.0)
            # Adding 0 * start gives the result every axis that `start` has.
            return hold(self.held, 0.0, diet + self._handed_on(start, driven=False) + 0 * start)

        zero = np.zeros_like(self.start)
        constant = hold(self.held, on_day(self.held, 0), self.start + self._handed_on(zero, driven=True))
        start, runaway = settle(self.step.loops, feedback, constant)
        path = np.empty(self.shape)
        end = self._step_through_year(start, driven=True, path=path)
        return path, end, runaway
