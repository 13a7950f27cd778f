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
from foodweb.studies.draws.summary import QUANTILES, Chance, Summary
from foodweb.studies.question import Question
from foodweb.studies.selection import Selection

MAX_RAW_VALUES = 30_000_000
_SAMPLE_DRAWS, _SAMPLE_VALUES = 10_000, 2_000_000  # of the TMFs, that are kept for histograms
_FIGURES = ("mean", "sd", *QUANTILES)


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
        """Return what `save` writes: the tables, any raw draws, and the sentence on what they cover."""
        return Output(
            self.tables | {f"draws_{name}": table for name, table in self.raw.items()}, {}, {"covers": self.covers}
        )

    def _headline(self) -> tuple[str, pd.DataFrame]:
        title, table = super()._headline()
        return f"{title}. {self.covers}", table


class _Observer:
    """Observes each draw's `tmf`, `concentrations` and any `quotients`.

    With a threshold, there are also the concentrations on its own basis, as `tested`. If a calibration shows the
    scatter of single animals too, `shares` has the share of them that is above it.
    """

    def __init__(self, selection: Selection, quotients: Quotients) -> None:
        """Work out which outputs the selection calls for, and the chemicals that each rests on."""
        self.chemicals = selection.chemicals
        self.lines = Lines(selection.chemicals.without_totals())
        self.limit = selection.limit
        self.measures = {"concentrations": selection.measure}
        if self.limit:
            self.measures["tested"] = self.limit.measure
        self.quotients = quotients
        self.rows = np.flatnonzero(selection.quotients(quotients))
        self.members = {"tmf": self.lines.chemicals.members, **dict.fromkeys(self.measures, self.chemicals.members)}
        if self.limit and shows_scatter(quotients.model):
            self.members["shares"] = self.chemicals.members
        if len(self.rows):
            self.members["quotients"] = quotients.chemicals_of(self.rows)

    def __call__(self, run: Run, rng: np.random.Generator) -> Outputs:
        """Solve the run, and return its TMFs, concentrations and any quotients, each with the draws last."""
        tally = Tally(self.quotients, run)
        measures = list(dict.fromkeys([WHOLE, NORMALISED, *self.measures.values()]))
        values = dict(zip(measures, run.measures(*measures, also=tally), strict=True))
        flag_not_finite(run, values[WHOLE])
        outputs = {"tmf": self.lines.of_run(run, values[NORMALISED])}
        for name, measure in self.measures.items():
            outputs[name] = self.chemicals.add_up(values[measure], run.evaluators.arrays)
        if self.limit and "shares" in self.members:
            outputs["shares"] = shares_above(run, self.chemicals, values[self.limit.measure], self.limit.value)
        if len(self.rows):
            outputs["quotients"] = tally.worst[self.rows]
        return outputs


class _Accumulator:
    """Each output's summary and its chance of passing its limit, gathered as the draws come."""

    def __init__(self, monte_carlo: MonteCarlo, limits: Mapping[str, Array | float]) -> None:
        """Start a summary of each output but `tested`, and a chance for each output that has one of the `limits`."""
        self.limits = {name: limit for name, limit in limits.items() if name in monte_carlo.plain}
        self.chances = {name: Chance() for name in self.limits}
        plain = {name: values for name, values in monte_carlo.plain.items() if name != "tested"}
        outputs = sum(values.size for values in plain.values())
        self.summaries = {
            name: Summary(values.shape, monte_carlo.design.draws, outputs) for name, values in plain.items()
        }
        self.tmf_sample: list[Array] = []  # the first draws, for histograms
        self._sample_room = min(_SAMPLE_DRAWS, max(_SAMPLE_VALUES // plain["tmf"].size, 100))

    def add(self, drawn: Drawn, ends_chunk: bool) -> None:
        """Add some draws to the summaries and the chances, and to the sample of TMFs while that has room."""
        for name, summary in self.summaries.items():
            summary.add(drawn.usable(name), ends_chunk)
        for name, limit in self.limits.items():
            values = drawn.values[name]
            is_above = exceeds(values, limit) if name == "quotients" else values > limit
            self.chances[name].add(is_above, values, drawn.runaway[name])
        if self._sample_room > 0:
            self.tmf_sample.append(np.concatenate(drawn.usable("tmf")[..., : self._sample_room]))
            self._sample_room -= self.tmf_sample[-1].shape[1]


def find_uncertainty(question: Question, raw: bool = False) -> Uncertainty:
    """Run the question's draws, and summarise each TMF, concentration and quotient. With `raw`, keep every draw too."""
    selection = question.selection
    experiment = Experiment(question.web, question.solver, question.drawing)
    observer = _Observer(selection, question.quotients(experiment.plan))
    inputs = experiment.inputs()
    levels = _levels_of_concern(experiment, observer)
    monte_carlo = MonteCarlo(experiment, experiment.design(), observer, keeps_inputs=raw)
    if raw:
        _check_raw_size(monte_carlo, len(inputs))
    gathered, raw_draws = _run_draws(question, monte_carlo, levels, raw)
    impossible = monte_carlo.impossible()

    statistics = {
        name: summary.statistics() | {"plain": monte_carlo.plain[name]} for name, summary in gathered.summaries.items()
    }
    tmf_columns = _columns(statistics["tmf"], gathered.chances["tmf"].columns("p_above_1"))
    tmf = zone_frame(question.model, tmf_columns, observer.lines.chemicals.labels)
    shares = statistics.pop("shares", None)  # which are not checked against the deterministic run
    concentrations = _concentrations_table(question, statistics["concentrations"], gathered.chances, shares)
    risk = indices = None
    if len(observer.rows):
        figures = statistics["quotients"] | gathered.chances["quotients"].columns("p_exceeds") | {"level": levels}
        risk, indices = _risk_tables(question, observer, figures)
    check_draws(monte_carlo, statistics, partial(_describe, question, observer))
    return Uncertainty(
        tmf=tmf,
        concentrations=concentrations,
        distributions=inputs,
        impossible=impossible,
        draws=monte_carlo.design.draws,
        seed=monte_carlo.design.seed,
        raw=_raw_tables(raw_draws, tmf, concentrations, inputs, _unit(selection)) if raw else {},
        risk=risk,
        indices=indices,
        covers=experiment.covers,
        input_files=question.files,
        _sample=np.hstack(gathered.tmf_sample),
    )


def _levels_of_concern(experiment: Experiment, observer: _Observer) -> Array:
    """Return the level of concern of each quotient that is observed, with nothing drawn."""
    with running(experiment.plan) as run:
        return np.asarray(observer.quotients.levels(run)[observer.rows])


def _run_draws(
    question: Question, monte_carlo: MonteCarlo, levels: Array, raw: bool
) -> tuple[_Accumulator, list[Drawn]]:
    """Run every draw, and return their summaries, and if `raw` the draws themselves.

    `levels` are the quotients' levels of concern.
    """
    threshold = question.selection.limit.value if question.selection.limit else np.nan
    gathered = _Accumulator(monte_carlo, {"tmf": 1.0, "tested": threshold, "quotients": levels[:, None]})
    raw_draws = []
    for (drawn,), ends_chunk in monte_carlo.run(question.drawing.backend):
        gathered.add(drawn, ends_chunk)
        if raw:
            raw_draws.append(drawn)
    return gathered, raw_draws


def _unit(selection: Selection) -> str:
    """Return what heads the columns of the selected measure: its unit, or its name if it has none."""
    return selection.measure.unit or selection.measure.name


def _concentrations_table(
    question: Question,
    statistics: Mapping[str, Array],
    chances: Mapping[str, Chance],
    shares: Mapping[str, Array] | None,
) -> pd.DataFrame:
    """Make the table of each node's statistics, with the chance of passing any threshold.

    `shares` has the statistics of the share of single animals above it, if a calibration can tell.
    """
    selection = question.selection
    above = chances["tested"].columns("p_above_threshold") if selection.limit else {}
    table = node_frame(question.model, _columns(statistics, above, _unit(selection)), selection.chemicals.labels)
    if shares:
        return table.assign(**{f"share_above_{name}": shares[name].ravel() for name in QUANTILES})
    if selection.limit and question.model.posterior:
        warn("the observed rows have too few single animals to show what share of them is above the threshold")
    return table


def _check_raw_size(monte_carlo: MonteCarlo, inputs: int) -> None:
    """Refuse to keep every draw if they would be too many values, with so many drawn `inputs`."""
    most = MAX_RAW_VALUES // (monte_carlo.plain["tmf"].size + monte_carlo.plain["concentrations"].size + inputs)
    if monte_carlo.design.draws > most:
        raise refuse(f"the raw draws would pass {MAX_RAW_VALUES:,} values", f"Ask for at most {most:,} draws with them")


def _columns(statistics: Mapping[str, Array], chance: Mapping[str, Array], unit: str = "") -> dict[str, Array]:
    """Put an output's statistics and any chance in the order of its table, with the unit in the headers that have one.

    The figures, the chance and the count come first, then the standard errors, and last the deterministic run.
    """
    columns = {**statistics, **chance}
    errors = [name for name in columns if name.endswith("_se")]
    chance_names = [name for name in chance if name not in errors]
    headers = {name: f"{name} [{unit}]" for name in statistics if unit and name != "n"}
    return {headers.get(name, name): columns[name] for name in (*_FIGURES, *chance_names, "n", *errors, "plain")}


def _describe(question: Question, observer: _Observer, output: str, position: int) -> str:
    """Name, for a warning, the TMF, concentration or quotient at one position of a flattened output."""
    if output == "quotients":
        keys = observer.quotients.keys.iloc[observer.rows[position]]
        return f"the {keys['endpoint']} quotient of {keys['chemical']} for {keys['receptor']}"
    row, label = divmod(position, len(observer.members[output]))
    if output == "tmf":
        return f"the TMF of {observer.chemicals.labels[label]} in {question.model.inventory.zones[row]}"
    return f"{observer.chemicals.labels[label]} in {question.model.describe(np.array([row]))}"


def _risk_tables(
    question: Question, observer: _Observer, figures: Mapping[str, Array]
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Make the table of the single quotients, and that of their sums over chemicals. An empty one is None."""
    quotients, rows = observer.quotients, observer.rows
    columns = {**figures, "members": np.array([len(quotients.members[row]) for row in rows])}
    if at_zero := question.with_nondetects_at_zero():
        with running(at_zero.plan) as run:
            tally = Tally(Quotients(at_zero.plan), run)
            run.measures(also=tally)
        columns["plain" + AT_ZERO] = tally.worst[rows, 0]
    order = dict.fromkeys([*_FIGURES, "p_exceeds", "level", "plain", *columns])
    table = quotients.keys.iloc[rows].assign(**{name: columns[name] for name in order})
    is_single = rows < quotients.assessed_count
    risk = table[is_single].reset_index(drop=True)
    indices = table[~is_single].reset_index(drop=True).drop(columns=["chemical", "age"])
    return (risk if len(risk) else None), (indices if len(indices) else None)


def _raw_tables(
    raw_draws: list[Drawn], tmf: pd.DataFrame, concentrations: pd.DataFrame, inputs: pd.DataFrame, unit: str
) -> dict[str, pd.DataFrame]:
    """Make three tables with a row for each draw, and a column for each row of `tmf`, `concentrations` and `inputs`."""
    ages = ["" if pd.isna(age) else f" | age {age}" for age in concentrations["age"]]
    nodes = concentrations["zone"] + " | " + concentrations["species"] + ages + " | " + concentrations["chemical"]
    input_units = inputs["unit"].where(inputs["value"].notna(), "quantile")
    headers: dict[str, Iterable[str]] = {
        "tmf": tmf["zone"] + " | " + tmf["chemical"],
        "concentrations": nodes + f" [{unit}]",
        "inputs": [
            f"{name} | {label} [{input_unit}]".replace(" |  [", " [").removesuffix(" []")
            for name, label, input_unit in zip(inputs["parameter"], inputs["of"], input_units, strict=True)
        ],
    }
    reasons = np.concatenate([drawn.ruled_out.reasons for drawn in raw_draws])
    keys = pd.DataFrame({"draw": np.arange(len(reasons)) + 1, "impossible": reasons})
    tables = {}
    for name, columns in headers.items():
        values = np.concatenate([drawn.values[name] for drawn in raw_draws], axis=-1).reshape(-1, len(reasons))
        tables[name] = pd.concat([keys, pd.DataFrame(values.T, columns=list(columns))], axis=1)
    return tables
