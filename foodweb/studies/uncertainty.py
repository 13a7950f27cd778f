"""Monte Carlo: the distributions of TMFs and concentrations."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from foodweb.api import Web, load
from foodweb.errors import refuse
from foodweb.io.output.result_base import Output, Tables, recorded
from foodweb.processes.inputs import Array
from foodweb.results.risk.quotients import Quotients, Tally, exceeds
from foodweb.results.tables import node_frame, zone_frame
from foodweb.results.tmf import zone_tmfs
from foodweb.solvers.run import NORMALISED, WHOLE, Measure, Run, running
from foodweb.studies.arguments import Totals, tissue
from foodweb.studies.cleanup_goals import warn_of_fillets
from foodweb.studies.draws.centring import check_draws
from foodweb.studies.draws.experiment import Drawn, Experiment, flag_not_finite, impossible_table
from foodweb.studies.draws.sampling import Design, Variates
from foodweb.studies.draws.summary import Summary, chance
from foodweb.studies.draws.workers import Backend, Progress
from foodweb.studies.risk import assess, chosen_rows

MAX_RAW_VALUES = 30_000_000
_SAMPLE_DRAWS, _SAMPLE_VALUES = 10_000, 2_000_000


@dataclass(frozen=True, repr=False)
class Uncertainty(Tables):
    """Statistics are over the possible draws, and chances over those and the runaway ones.

    A column ending `_se` is a Monte Carlo standard error.

    Attributes:
        tmf: Each zone's TMF: mean, SD, percentiles, and the chance that it is above 1.
        concentrations: The same for each node, in ng/g ww, with the chance of passing any threshold.
        distributions: What was drawn.
        impossible: The impossible draws, counted by reason.
        draws: How many draws were made.
        seed: The seed that was used.
        raw: If asked for: `tmf`, `concentrations` and `inputs`, with a row for each draw.
        risk: With toxicity values: the same for each quotient, with the chance that it is above its level.
        indices: The same for each person's hazard index and total cancer quotient.
    """

    tmf: pd.DataFrame
    concentrations: pd.DataFrame
    distributions: pd.DataFrame
    impossible: pd.DataFrame
    draws: int
    seed: int
    raw: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    risk: pd.DataFrame | None = None
    indices: pd.DataFrame | None = None
    _sample: Array = field(default_factory=lambda: np.zeros((0, 0)), kw_only=True)  # (TMF, draw), for histograms

    def _output(self) -> Output:
        return Output(self.tables | {f"draws_{name}": table for name, table in self.raw.items()})


@dataclass
class _Job:
    """A chunk gives the TMFs, wet concentrations, quotients, concentrations on the threshold basis, and raw inputs."""

    experiment: Experiment
    design: Design
    totals: Totals
    measures: tuple[Measure, ...]
    raw: bool
    quotients: Quotients
    rows: Array  # of the quotients that are wanted
    _last: tuple[int, Variates] | None = None  # a chunk's random numbers serve all its pieces

    def __call__(self, step: int) -> Drawn:
        pieces = self.experiment.pieces(self.design)
        chunk, piece = divmod(step, len(pieces))
        if not (last := self._last) or last[0] != chunk:
            last = self._last = chunk, self.design.variates(chunk, *self.experiment.variation.counts)
        drawn = self.experiment.solve(variates := last[1].part(pieces[piece]), self.observe)
        if self.raw:
            return drawn._replace(values=np.concatenate([drawn.values, self.experiment.drawn_inputs(variates)]))
        return drawn

    def observe(self, run: Run) -> Array:
        tally = Tally(self.quotients, run)
        normalised, wet, *others = run.measures(NORMALISED, *self.measures, also=tally)
        flag_not_finite(run, wet)
        parts = (
            zone_tmfs(run.model, run.levels(), normalised, self.totals.asked),
            self.totals.of_chemicals(wet),
            tally.worst[self.rows],
            *map(self.totals.of_chemicals, others),
        )
        return np.concatenate([part.reshape(-1, run.draws) for part in parts])


@recorded("uncertainty")
def uncertainty(
    web: Web | str | Path,
    draws: int = 1000,
    seed: int | None = None,
    *,
    distributions: str | None = None,
    spread: str | float | None = None,
    sampling: str = "random",
    threshold: object = None,
    totals: Iterable[str] | str = (),
    chemical: str | None = None,
    raw: bool = False,
    solver: str | None = None,
    year: int | str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """Monte Carlo: the spread of each TMF and concentration.

    Args:
        web: A web, or anything that `load` reads.
        draws: How many draws.
        seed: Makes the draws repeatable, for any `workers` or `scheduler`. Without one, the result has the one that was
            used.
        distributions: A named set of the uncertainty table. The `_sd` columns are drawn with any set.
        spread: Instead, vary every input by this coefficient of variation, such as `"25%"`.
        sampling: `random`, or `lhs` for a Latin hypercube.
        threshold: A tissue concentration with its unit and basis, such as `"0.3 mg/kg ww"`.
        totals: Groups of chemicals, patterns such as `PCB*`, or `all`, to sum and report too.
        chemical: Only this chemical; or a group, a pattern or `total`, which is summed.
        raw: Whether to keep every draw's inputs and outputs.
        solver: `steady` or `seasonal`; by default the web's own.
        year: Whose exposure to use; by default the web's own, which is the first listed unless it has chosen one.
        workers: How many processes to use on this machine.
        scheduler: Instead, the address of a Dask scheduler.
        progress: Called with the steps done and their total.

    Returns:
        An `Uncertainty`.
    """
    limit, basis = (np.nan, "ww") if threshold is None else tissue(threshold, "threshold")
    experiment = Experiment(load(web, year=year), solver, distributions, spread)
    model, inputs = experiment.model, experiment.inputs()
    sums, design = Totals.of(model, totals, chemical), experiment.design(draws, seed, sampling)
    experiment.only = sums.solved
    tmfs, nodes = len(model.inventory.zones) * len(sums.of_tmfs), len(model.nodes) * len(sums.labels)
    if raw and draws * (tmfs + nodes + len(inputs)) > MAX_RAW_VALUES:
        most = MAX_RAW_VALUES // (tmfs + nodes + len(inputs))
        raise refuse(f"the raw draws would pass {MAX_RAW_VALUES:,} values", f"Ask for at most {most:,} draws with them")
    measures = tuple(dict.fromkeys([WHOLE, Measure.on_basis(basis)]))
    warn_of_fillets(experiment.plan, basis, np.arange(len(model.nodes)), sums.solved)
    quotients = Quotients(experiment.plan)
    rows, levels = np.flatnonzero(chosen_rows(quotients, None, chemical)), _levels(quotients)
    outputs, exceeding = tmfs + nodes + len(rows), np.zeros(len(rows))
    tested = slice(tmfs, tmfs + nodes) if len(measures) == 1 else slice(outputs, outputs + nodes)
    summary, reasons, kept = Summary(outputs, design.draws), Counter[str](), []
    above_1, above, counted, runaways = np.zeros(tmfs), np.zeros(nodes), np.zeros(nodes), 0
    sample, room = [], min(_SAMPLE_DRAWS, max(_SAMPLE_VALUES // tmfs, 100))
    job = _Job(experiment, design, sums, measures, raw, quotients, rows)
    pieces, last = experiment.pieces(design), design.draws - (design.chunks - 1) * design.size
    steps = (design.chunks - 1) * len(pieces) + sum(piece.start < last for piece in pieces)
    for step, drawn in enumerate(Backend(workers, scheduler, progress).map(job, steps), 1):
        runaways += drawn.runaways
        reasons.update(drawn.reasons.tolist())
        values = drawn.values if drawn.possible.all() else drawn.values.compress(drawn.possible, axis=1)
        summary.add(values[:outputs], step % len(pieces) == 0 or step == steps)
        exceeding += exceeds(values[tmfs + nodes : outputs], levels[rows, None]).sum(axis=1)
        if room > 0:
            sample.append(values[:tmfs, :room].copy())
            room -= values.shape[1]
        above_1 += (values[:tmfs] > 1).sum(axis=1)
        if threshold is not None:
            above += (values[tested] > limit).sum(axis=1)
            counted += np.isfinite(values[tested]).sum(axis=1)
        kept += [drawn] if raw else []
    impossible = impossible_table(reasons, design.draws)

    found, zones = summary.statistics(), len(model.inventory.zones)
    plain = experiment.plain(job.observe)[:outputs]
    ranges = plain, found["p05"], found["p95"]
    of_risk = {name: values[tmfs + nodes :] for name, values in (found | {"n": summary.count, "plain": plain}).items()}
    of_risk |= chance(exceeding, of_risk["n"], "p_exceeds", runaways) | {"level": levels[rows]}
    found, plain = {name: values[: tmfs + nodes] for name, values in found.items()}, plain[: tmfs + nodes]
    of_tmf = {name: values[:tmfs] for name, values in found.items()}
    of_tmf |= chance(above_1, summary.count[:tmfs], "p_above_1", runaways)
    of_nodes = {f"{name} [ng/g ww]": values[tmfs:] for name, values in found.items()}
    of_nodes |= {} if threshold is None else chance(above, counted, "p_above_threshold", runaways)
    of_tmf, of_nodes = (
        dict(sorted({**part, "n": count}.items(), key=lambda item: "_se" in item[0]))
        for part, count in ((of_tmf, summary.count[:tmfs]), (of_nodes, summary.count[tmfs : tmfs + nodes]))
    )
    of_tmf["plain"], of_nodes["plain [ng/g ww]"] = plain[:tmfs], plain[tmfs:]
    tmf = zone_frame(model, {name: values.reshape(zones, -1) for name, values in of_tmf.items()}, sums.of_tmfs)
    concentrations = node_frame(
        model, {name: values.reshape(len(model.nodes), -1) for name, values in of_nodes.items()}, sums.labels
    )

    def output(i: int) -> str:
        if i < tmfs:
            return f"the TMF of {tmf['chemical'][i]} in {tmf['zone'][i]}"
        if i >= tmfs + nodes:
            return "the {endpoint} quotient of {chemical} for {receptor}".format(
                **quotients.keys.iloc[rows[i - tmfs - nodes]]
            )
        node, label = divmod(i - tmfs, len(sums.labels))
        return f"{sums.labels[label]} in {model.describe(np.array([node]))}"

    check_draws(experiment, job.observe, design.draws, *ranges, output)
    tables, every = (tmf, concentrations, inputs, impossible), _raw(kept, tmf, concentrations, inputs) if raw else {}
    return Uncertainty(
        *tables,
        design.draws,
        design.seed,
        every,
        *_risk(quotients, rows, of_risk),
        input_files=experiment.files,
        _sample=np.hstack(sample),
    )


def _levels(quotients: Quotients) -> Array:
    """With the checks of a plain assessment."""
    if not quotients.count:
        return np.zeros(0)
    assess(quotients.plan)
    with running(quotients.plan) as run:
        return quotients.levels(run)


def _risk(
    quotients: Quotients, rows: Array, found: Mapping[str, Array]
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    first = ("mean", "sd", "p05", "p50", "p95", "p_exceeds", "level", "plain")
    table = quotients.keys.iloc[rows].assign(**{name: found[name] for name in dict.fromkeys([*first, *found])})
    table["members"] = [len(quotients.members[row]) for row in rows]
    risk, indices = (table[own].reset_index(drop=True) for own in (rows < quotients.count, rows >= quotients.count))
    return risk if len(risk) else None, indices.drop(columns=["chemical", "age"]) if len(indices) else None


def _raw(
    kept: list[Drawn], tmf: pd.DataFrame, concentrations: pd.DataFrame, inputs: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    values, reasons = (np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True))
    outputs = np.where(reasons == "", values[: len(tmf) + len(concentrations)], np.nan)
    ages = ["" if pd.isna(age) else f" | age {age}" for age in concentrations["age"]]
    units = inputs["unit"].where(inputs["value"].notna(), "quantile")
    nodes = concentrations["zone"] + " | " + concentrations["species"] + ages + " | " + concentrations["chemical"]
    drawn = [
        f"{name} | {of} [{unit}]".replace(" |  [", " [").removesuffix(" []")
        for name, of, unit in zip(inputs["parameter"], inputs["of"], units, strict=True)
    ]
    parts: dict[str, tuple[Array, Iterable[str]]] = {
        "tmf": (outputs[: len(tmf)], tmf["zone"] + " | " + tmf["chemical"]),
        "concentrations": (outputs[len(tmf) :], nodes + " [ng/g ww]"),
        "inputs": (values[len(values) - len(inputs) :], drawn),
    }
    head = pd.DataFrame({"draw": np.arange(len(reasons)) + 1, "impossible": reasons})
    return {
        name: pd.concat([head, pd.DataFrame(own.T, columns=list(labels))], axis=1)
        for name, (own, labels) in parts.items()
    }
