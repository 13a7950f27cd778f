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
from foodweb.studies.draws.experiment import Experiment, batches
from foodweb.studies.draws.impossible import Losses, RuledOut
from foodweb.studies.draws.sampling import Design, Variates
from foodweb.studies.draws.workers import Backend

Outputs = dict[str, Array]  # each is (…, label, draw)


class Observer(Protocol):
    """What a study wants of each run. It must pickle, to go to workers."""

    @property
    def members(self) -> Mapping[str, Array]:
        """For each output, a (label, chemical) mask of the chemicals that each label rests on."""

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs: ...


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
    def is_of_use(self) -> Array:
        """By draw: whether it is possible for any output."""
        return np.asarray(~np.concatenate(list(self.lost.values())).all(axis=0))

    def of_use(self, name: str) -> Array:
        """An output, without the draws that are lost to every output."""
        return self.values[name] if self.is_of_use.all() else self.values[name].compress(self.is_of_use, axis=-1)


@dataclass
class MonteCarlo:
    """Some draws of an experiment. `trials` may make several runs of each chunk's random numbers."""

    experiment: Experiment
    design: Design
    observer: Observer
    trials: Callable[[Design, int, tuple[int, int]], list[Trial]] | None = None
    keeps_inputs: bool = False  # as one more output, `inputs`
    losses: Losses = field(default_factory=Losses)
    _last_chunk: tuple[int, list[Trial]] | None = None  # its random numbers serve all its pieces
    _topmost: Array | None = None  # kept from the last batch, so that the next finds that batch's memory

    @cached_property
    def chemicals(self) -> list[int]:
        """Those that any output rests on. No other is solved."""
        return np.flatnonzero(np.concatenate(list(self.observer.members.values())).any(axis=0)).tolist()

    @cached_property
    def plain(self) -> Outputs:
        """The outputs with nothing drawn, and with no axis of draws."""
        with running(self.experiment.plan) as run:
            return {name: values[..., 0] for name, values in self._observe(run, self.design.generator(3)).items()}

    @cached_property
    def steps(self) -> list[tuple[int, slice]]:
        """Each chunk, in pieces whose outputs are not too many to hold."""
        design = self.design
        pieces = self.experiment.pieces(design, sum(values.size for values in self.plain.values()))
        chunks = range(design.chunks)
        return [
            (chunk, piece) for chunk in chunks for piece in pieces if chunk * design.size + piece.start < design.draws
        ]

    def run(self, backend: Backend, trials_are_one_draw: bool = False) -> Iterator[tuple[list[Drawn], bool]]:
        """Give each step's trials in order, and whether it ends a chunk. The impossible draws go into `losses`."""
        chunks = [chunk for chunk, _ in self.steps]
        for trials, chunk, next_chunk in zip(
            backend.map(self._step, len(chunks)), chunks, [*chunks[1:], -1], strict=True
        ):
            for draw in [trials] if trials_are_one_draw else [[drawn] for drawn in trials]:
                self.losses.add(
                    [drawn.ruled_out for drawn in draw], np.all([drawn.is_of_use for drawn in draw], axis=0)
                )
            yield trials, chunk != next_chunk

    def impossible(self) -> pd.DataFrame:
        """Once all have run, count the impossible draws by reason."""
        return self.losses.table(self.experiment.model.inventory.chemicals.names, self.chemicals)

    def _step(self, step: int) -> list[Drawn]:
        (chunk, piece), counts = self.steps[step], self.experiment.variation.counts
        if not (last := self._last_chunk) or last[0] != chunk:
            trials = (
                self.trials(self.design, chunk, counts)
                if self.trials
                else [Trial(self.design.variates(chunk, *counts))]
            )
            last = self._last_chunk = chunk, trials
        rng = self.design.generator(2, chunk, piece.start) if piece.start else self.design.generator(2, chunk)
        return [self.solve(Trial(variates.part(piece), active), rng) for variates, active in last[1]]

    def solve(self, trial: Trial, rng: np.random.Generator) -> Drawn:
        """Observe every draw of a trial, a batch at a time."""
        experiment, count = self.experiment, trial.variates.uniform.shape[1]
        observed, ruled_out = [], RuledOut(len(experiment.model.inventory.chemicals), count)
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
        run.only = self.chemicals
        outputs = self.observer(run, rng)
        return {name: np.broadcast_to(values, (*values.shape[:-1], run.draws)) for name, values in outputs.items()}
