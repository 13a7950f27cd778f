"""The one Monte Carlo loop. A study says what to observe in each run, and gets those outputs back by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from foodweb.processes.inputs import Array
from foodweb.solvers import heap
from foodweb.solvers.run import Run, on_draws, running
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.impossible import Losses, RuledOut
from foodweb.studies.draws.sampling import EXTRA_RUN_STREAM, OBSERVER_STREAM, Design, Variates, batches
from foodweb.studies.draws.workers import Backend

Outputs = dict[str, Array]  # each is (…, label, draw)


class Observer(Protocol):
    """What a study wants of each run. It must pickle, to go to workers."""

    @property
    def members(self) -> Mapping[str, Array]:
        """For each output, a (label, chemical) mask of the chemicals that each label rests on."""

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve the run, and return the study's outputs by name."""


class Trial(NamedTuple):
    """Random numbers to solve for. Variables that are not `active` keep the web's values."""

    variates: Variates
    active: Array | None = None


class Drawn(NamedTuple):
    """The outputs of some draws. A value is NaN where the draw is impossible for a chemical that it rests on."""

    values: Outputs
    lost: Outputs  # (label, draw) masks of those values
    runaway: Outputs  # and of those among them that grow without bound, and so fail every target
    ruled_out: RuledOut

    @property
    def is_usable(self) -> Array:
        """A mask of the draws that are possible for at least one output."""
        return np.asarray(~np.concatenate(list(self.lost.values())).all(axis=0))

    def usable(self, name: str) -> Array:
        """Return an output without the draws that are lost to every output."""
        return self.values[name] if self.is_usable.all() else self.values[name].compress(self.is_usable, axis=-1)


@dataclass
class MonteCarlo:
    """The draws of an experiment, each shown to an observer.

    A chunk's random numbers are solved once, unless `trials` makes several runs of them. It is given the design, the
    chunk's number, and the counts of normal and uniform variables.
    """

    experiment: Experiment
    design: Design
    observer: Observer
    trials: Callable[[Design, int, tuple[int, int]], list[Trial]] | None = None
    keeps_inputs: bool = False  # as one more output, `inputs`
    losses: Losses = field(default_factory=Losses)
    _last_chunk: tuple[int, list[Trial]] | None = None  # its random numbers serve all its pieces
    _topmost: Array | None = None  # an array of the last batch, held so that its memory stays there for the next

    @cached_property
    def chemicals(self) -> list[int]:
        """The chemicals that any output rests on. No other is solved."""
        return np.flatnonzero(np.concatenate(list(self.observer.members.values())).any(axis=0)).tolist()

    @cached_property
    def plain(self) -> Outputs:
        """The outputs of the deterministic run, with no axis of draws."""
        with running(self.experiment.plan) as run:
            outputs = self._observe(run, self.design.generator(EXTRA_RUN_STREAM))
            return {name: values[..., 0] for name, values in outputs.items()}

    @cached_property
    def steps(self) -> list[tuple[int, slice]]:
        """The units of work: a chunk's number, and a slice of its draws whose outputs are few enough to hold."""
        design = self.design
        pieces = self.experiment.pieces(design, sum(values.size for values in self.plain.values()))
        chunks = range(design.chunks)
        return [
            (chunk, piece) for chunk in chunks for piece in pieces if chunk * design.size + piece.start < design.draws
        ]

    def run(self, backend: Backend, trials_are_one_draw: bool = False) -> Iterator[tuple[list[Drawn], bool]]:
        """Solve every step in order, and yield the outputs of its trials and whether it ends a chunk.

        Impossible draws are counted in `losses`: those of each trial apart, unless `trials_are_one_draw`.
        """
        chunks = [chunk for chunk, _ in self.steps]
        next_chunks = [*chunks[1:], -1]
        solved_steps = backend.map(self._solve_step, len(chunks))
        for trials, chunk, next_chunk in zip(solved_steps, chunks, next_chunks, strict=True):
            if trials_are_one_draw:
                is_usable = np.all([drawn.is_usable for drawn in trials], axis=0)
                self.losses.add([drawn.ruled_out for drawn in trials], is_usable)
            else:
                for drawn in trials:
                    self.losses.add([drawn.ruled_out], drawn.is_usable)
            yield trials, chunk != next_chunk

    def impossible(self) -> pd.DataFrame:
        """Count the impossible draws by reason, once all have run. Warn of any, and refuse if too few are left."""
        return self.losses.table(self.experiment.model.inventory.chemicals.names, self.chemicals)

    def _solve_step(self, step: int) -> list[Drawn]:
        """Solve one of the `steps`, and return the outputs of each of its trials."""
        chunk, piece = self.steps[step]
        trials = self._trials_of(chunk)
        if piece.start:
            rng = self.design.generator(OBSERVER_STREAM, chunk, piece.start)
        else:
            rng = self.design.generator(OBSERVER_STREAM, chunk)
        return [self.solve(Trial(variates.part(piece), active), rng) for variates, active in trials]

    def _trials_of(self, chunk: int) -> list[Trial]:
        """Return a chunk's trials. Those of the last chunk are remembered, since its other pieces need them too."""
        remembered = self._last_chunk
        if remembered and remembered[0] == chunk:
            return remembered[1]
        counts = self.experiment.variation.counts
        if self.trials:
            trials = self.trials(self.design, chunk, counts)
        else:
            trials = [Trial(self.design.variates(chunk, *counts))]
        self._last_chunk = chunk, trials
        return trials

    def solve(self, trial: Trial, rng: np.random.Generator) -> Drawn:
        """Solve and observe every draw of a trial, a batch at a time. Impossible values become NaN."""
        experiment = self.experiment
        count = trial.variates.uniform.shape[1]
        observed = []
        ruled_out = RuledOut(len(experiment.model.inventory.chemicals), count)
        for batch in batches(count, experiment.batch):
            with on_draws():
                arrays = experiment.variation.arrays(trial.variates.part(batch), trial.active)
            with running(experiment.plan, arrays, batch.stop - batch.start) as run:
                observed.append(self._observe(run, rng))
                ruled_out.add(run.impossible(), batch)
                self._topmost = heap.topmost(run.known_arrays())
        values, lost, runaway = {}, {}, {}
        for name, members in self.observer.members.items():
            lost[name], runaway[name] = ruled_out.of_labels(members)
            joined = observed[0][name] if len(observed) == 1 else np.concatenate([part[name] for part in observed], -1)
            values[name] = np.where(lost[name], np.nan, joined) if lost[name].any() else joined
        if self.keeps_inputs:
            values["inputs"] = experiment.drawn_inputs(trial.variates)
        return Drawn(values, lost, runaway, ruled_out)

    def _observe(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Return the observer's outputs of a run, each broadcast to all of the run's draws."""
        run.only = self.chemicals
        outputs = self.observer(run, rng)
        return {name: np.broadcast_to(values, (*values.shape[:-1], run.draws)) for name, values in outputs.items()}
