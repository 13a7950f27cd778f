"""Monte Carlo: the distributions of TMFs, concentrations and quotients."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from foodweb.errors import refuse, warn
from foodweb.io.output.result_base import Output, Tables
from foodweb.processes.inputs import Array
from foodweb.results.risk.quotients import Quotients, Tally, exceeds
from foodweb.results.single_animals import shares_above, shows_scatter
from foodweb.results.substituted import AT_ZERO
from foodweb.results.tables import node_frame, zone_frame
from foodweb.results.tmf import Lines
from foodweb.solvers.measures import NORMALISED, WHOLE
from foodweb.solvers.run import Run, running
from foodweb.studies.draws.centring import check_draws
from foodweb.studies.draws.experiment import Experiment
from foodweb.studies.draws.impossible import flag_not_finite
from foodweb.studies.draws.run import Drawn, MonteCarlo, Outputs
from foodweb.studies.draws.summary import Chance, Summary
from foodweb.studies.question import Question
from foodweb.studies.selection import Selection

MAX_RAW_VALUES = 30_000_000
_SAMPLE_DRAWS, _SAMPLE_VALUES = 10_000, 2_000_000  # of the TMFs, that are kept for histograms
_FIGURES = ("mean", "sd", "p05", "p50", "p95")


@dataclass(frozen=True, repr=False)
class Uncertainty(Tables):
    """Statistics are over the possible draws, and chances over those and the runaway ones.

    A column ending `_se` is a Monte Carlo standard error.

    Attributes:
        tmf: Each zone's TMF: mean, SD, percentiles, and the chance that it is above 1.
        concentrations: The same for each node, by default in ng/g ww, with the chance of passing any threshold.
        distributions: What was drawn.
        impossible: The impossible draws, counted by reason.
        draws: How many draws were made.
        seed: The seed that was used.
        raw: If asked for: `tmf`, `concentrations` and `inputs`, with a row for each draw.
        risk: With toxicity values: the same for each quotient, with the chance that it is above its level.
        indices: The same for each person's hazard index and total cancer quotient.
        covers: A sentence on whether the draws include the model's own error.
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
    covers: str = field(default="", kw_only=True)
    _sample: Array = field(default_factory=lambda: np.zeros((0, 0)), kw_only=True)  # (TMF, draw), for histograms

    def _output(self) -> Output:
        return Output(
            self.tables | {f"draws_{name}": table for name, table in self.raw.items()}, {}, {"covers": self.covers}
        )

    def _headline(self) -> tuple[str, pd.DataFrame]:
        title, table = super()._headline()
        return f"{title}. {self.covers}", table


class _Observer:
    """Gives `tmf`, `concentrations`, any `quotients`, and with a threshold the concentrations that are `tested`."""

    def __init__(self, selection: Selection, quotients: Quotients) -> None:
        self.chemicals, self.lines = selection.chemicals, Lines(selection.chemicals.without_totals())
        self.measures = {"concentrations": selection.measure}
        if selection.limit:
            self.measures["tested"] = selection.limit.measure
        self.quotients, self.rows = quotients, np.flatnonzero(selection.quotients(quotients))
        self.members = {"tmf": self.lines.chemicals.members, **dict.fromkeys(self.measures, self.chemicals.members)}
        self.limit = selection.limit
        if self.limit and shows_scatter(quotients.model):
            self.members["shares"] = self.chemicals.members
        if len(self.rows):
            self.members["quotients"] = quotients.chemicals_of(self.rows)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        tally, measures = Tally(self.quotients, run), list(dict.fromkeys([WHOLE, NORMALISED, *self.measures.values()]))
        values = dict(zip(measures, run.measures(*measures, also=tally), strict=True))
        flag_not_finite(run, values[WHOLE])
        outputs = {"tmf": self.lines.of_run(run, values[NORMALISED])}
        for name, measure in self.measures.items():
            outputs[name] = self.chemicals.add_up(values[measure], run.evaluators.arrays)
        if self.limit and "shares" in self.members:
            outputs["shares"] = shares_above(run, self.chemicals, values[self.limit.measure], self.limit.value)
        return outputs | {"quotients": tally.worst[self.rows]} if len(self.rows) else outputs


class _Statistics:
    """Gathers, as the draws come, each output's summary and its chance of passing its limit."""

    def __init__(self, monte_carlo: MonteCarlo, limits: Mapping[str, Array | float]) -> None:
        self.limits = {name: limit for name, limit in limits.items() if name in monte_carlo.plain}
        self.chances = {name: Chance() for name in self.limits}
        plain = {name: values for name, values in monte_carlo.plain.items() if name != "tested"}
        outputs = sum(values.size for values in plain.values())
        self.summaries = {
            name: Summary(values.shape, monte_carlo.design.draws, outputs) for name, values in plain.items()
        }
        self.sample: list[Array] = []
        self._room = min(_SAMPLE_DRAWS, max(_SAMPLE_VALUES // plain["tmf"].size, 100))

    def add(self, drawn: Drawn, ends_chunk: bool) -> None:
        for name, summary in self.summaries.items():
            summary.add(drawn.usable(name), ends_chunk)
        for name, limit in self.limits.items():
            values = drawn.values[name]
            is_above = exceeds(values, limit) if name == "quotients" else values > limit
            self.chances[name].add(is_above, values, drawn.runaway[name])
        if self._room > 0:
            self.sample.append(np.concatenate(drawn.usable("tmf")[..., : self._room]))
            self._room -= self.sample[-1].shape[1]


def find_uncertainty(question: Question, raw: bool = False) -> Uncertainty:
    selection, model = question.selection, question.model
    experiment = Experiment(question.web, question.solver, question.drawing)
    observer, inputs = _Observer(selection, question.quotients(experiment.plan)), experiment.inputs()
    with running(experiment.plan) as run:
        levels, threshold = (
            observer.quotients.levels(run)[observer.rows],
            selection.limit.value if selection.limit else np.nan,
        )
    monte_carlo = MonteCarlo(experiment, experiment.design(), observer, keeps_inputs=raw)
    if raw:
        _check_raw_size(monte_carlo, len(inputs))
    gathered, kept = _Statistics(monte_carlo, {"tmf": 1.0, "tested": threshold, "quotients": levels[:, None]}), []
    for (drawn,), ends_chunk in monte_carlo.run(question.drawing.backend):
        gathered.add(drawn, ends_chunk)
        if raw:
            kept.append(drawn)
    impossible = monte_carlo.impossible()

    plain, chances = monte_carlo.plain, gathered.chances
    statistics = {name: summary.statistics() | {"plain": plain[name]} for name, summary in gathered.summaries.items()}
    tmf = zone_frame(
        model, _columns(statistics["tmf"], chances["tmf"].columns("p_above_1")), observer.lines.chemicals.labels
    )
    above = chances["tested"].columns("p_above_threshold") if selection.limit else {}
    unit = selection.measure.unit or selection.measure.name
    concentrations = node_frame(model, _columns(statistics["concentrations"], above, unit), selection.chemicals.labels)
    if shares := statistics.pop("shares", None):
        concentrations = concentrations.assign(**{f"share_above_{name}": shares[name].ravel() for name in _FIGURES[2:]})
    elif selection.limit and model.posterior:
        warn("the observed rows have too few single animals to show what share of them is above the threshold")
    risk = indices = None
    if len(observer.rows):
        columns = statistics["quotients"] | chances["quotients"].columns("p_exceeds") | {"level": levels}
        columns["members"] = np.array([len(observer.quotients.members[row]) for row in observer.rows])
        if at_zero := question.with_nondetects_at_zero():
            with running(at_zero.plan) as run:
                run.measures(also=(tally := Tally(Quotients(at_zero.plan), run)))
            columns["plain" + AT_ZERO] = tally.worst[observer.rows, 0]
        risk, indices = _risk(observer.quotients, observer.rows, columns)
    check_draws(monte_carlo, statistics, partial(_describe, question, observer))
    return Uncertainty(
        tmf=tmf,
        concentrations=concentrations,
        distributions=inputs,
        impossible=impossible,
        draws=monte_carlo.design.draws,
        seed=monte_carlo.design.seed,
        raw=_raw(kept, tmf, concentrations, inputs, unit) if raw else {},
        risk=risk,
        indices=indices,
        covers=experiment.covers,
        input_files=question.files,
        _sample=np.hstack(gathered.sample),
    )


def _check_raw_size(monte_carlo: MonteCarlo, inputs: int) -> None:
    most = MAX_RAW_VALUES // (monte_carlo.plain["tmf"].size + monte_carlo.plain["concentrations"].size + inputs)
    if monte_carlo.design.draws > most:
        raise refuse(f"the raw draws would pass {MAX_RAW_VALUES:,} values", f"Ask for at most {most:,} draws with them")


def _columns(statistics: Mapping[str, Array], chance: Mapping[str, Array], unit: str = "") -> dict[str, Array]:
    """The figures, the chance and the count; then their standard errors; and then the plain run."""
    order = [
        *_FIGURES,
        *list(chance)[:1],
        "n",
        *(name for name in (*statistics, *chance) if name.endswith("_se")),
        "plain",
    ]
    with_unit = {name: f"{name} [{unit}]" for name in statistics if unit and name != "n"}
    return {with_unit.get(name, name): {**statistics, **chance}[name] for name in order}


def _describe(question: Question, observer: _Observer, output: str, position: int) -> str:
    if output == "quotients":
        keys = observer.quotients.keys.iloc[observer.rows[position]]
        return f"the {keys['endpoint']} quotient of {keys['chemical']} for {keys['receptor']}"
    row, label = divmod(position, len(observer.members[output]))
    if output == "tmf":
        return f"the TMF of {observer.chemicals.labels[label]} in {question.model.inventory.zones[row]}"
    return f"{observer.chemicals.labels[label]} in {question.model.describe(np.array([row]))}"


def _risk(
    quotients: Quotients, rows: Array, columns: Mapping[str, Array]
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The table of the single quotients, and that of their sums."""
    order = dict.fromkeys([*_FIGURES, "p_exceeds", "level", "plain", *columns])
    table = quotients.keys.iloc[rows].assign(**{name: columns[name] for name in order})
    risk, indices = (table[own].reset_index(drop=True) for own in (rows < quotients.count, rows >= quotients.count))
    return risk if len(risk) else None, indices.drop(columns=["chemical", "age"]) if len(indices) else None


def _raw(
    kept: list[Drawn], tmf: pd.DataFrame, concentrations: pd.DataFrame, inputs: pd.DataFrame, unit: str
) -> dict[str, pd.DataFrame]:
    """Tables with a row for each draw, and a column for each row of the three that are given."""
    ages = ["" if pd.isna(age) else f" | age {age}" for age in concentrations["age"]]
    nodes = concentrations["zone"] + " | " + concentrations["species"] + ages + " | " + concentrations["chemical"]
    input_units = inputs["unit"].where(inputs["value"].notna(), "quantile")
    headers: dict[str, Iterable[str]] = {
        "tmf": tmf["zone"] + " | " + tmf["chemical"],
        "concentrations": nodes + f" [{unit}]",
        "inputs": [
            f"{name} | {of} [{input_unit}]".replace(" |  [", " [").removesuffix(" []")
            for name, of, input_unit in zip(inputs["parameter"], inputs["of"], input_units, strict=True)
        ],
    }
    reasons = np.concatenate([drawn.ruled_out.reasons for drawn in kept])
    head, tables = pd.DataFrame({"draw": np.arange(len(reasons)) + 1, "impossible": reasons}), {}
    for name, columns in headers.items():
        values = np.concatenate([drawn.values[name] for drawn in kept], axis=-1).reshape(-1, len(reasons))
        tables[name] = pd.concat([head, pd.DataFrame(values.T, columns=list(columns))], axis=1)
    return tables
