"""The sections on how far a report can be trusted: its fit to observations, its uncertainty, and what drives it."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from foodweb.io.names import listing
from foodweb.report import choices, comparisons, findings, plot, words
from foodweb.report.blocks import Block, Column, Plot, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, number, percent, span
from foodweb.results.agreement import most_biased, pooled_rows, with_ratios
from foodweb.results.tables import WET
from foodweb.studies.arguments import relative_spread
from foodweb.studies.draws.experiment import CUT_OFF


def fit(evidence: Evidence) -> Iterator[Block]:
    """Yield how the predictions match any observations: overall, by species and by zone, and one by one."""
    result = evidence.result
    if not len(result.observations):
        return
    yield f"{comparisons.fit(result)} If inputs were fitted to these observations, this is no independent test."
    if len(with_ratios(result.observations)):
        yield Plot("The model is too low for points above the line.", partial(plot.observed, result))
    for by, statistics in (("species", result.statistics_by_species), ("zone", result.statistics_by_zone)):
        biases = most_biased(pooled_rows(statistics))
        if len(biases) > 1 and biases[by].nunique() > 1:
            yield grid(
                f"The fit by {by}, the most biased first. Bias is predicted over observed, with its 95% interval.",
                _varying_labels(biases, by),
                {
                    "n": biases["n"],
                    "Bias": map(number, biases["model_bias"]),
                    "Interval": map(span, biases["bias_low"], biases["bias_high"]),
                    "Within 2×": map(percent, biases["within_2x"]),
                },
            )
    yield _observation_grid(result.observations)


def _observation_grid(observations: pd.DataFrame) -> Block:
    """Return a table of each observation beside its prediction: the worst misses first, those with no ratio last."""
    ranked = most_biased(with_ratios(observations), "ratio")
    table = pd.concat([ranked, observations.drop(ranked.index)])
    in_unit = f", in {table['unit'].iloc[0]}" if table["unit"].nunique() == 1 else ""
    return grid(
        f"The observations{in_unit}, the worst misses first.",
        {"Species": map(words.aged, table["species"], table["age"]), **_varying_labels(table, "zone", "chemical")},
        {
            "Observed": map(comparisons.observed, table["observed"], table["detected"]),
            "Predicted": map(number, table["predicted"]),
            "Ratio": map(number, table["ratio"]),
        },
    )


def _varying_labels(table: pd.DataFrame, *columns: str) -> dict[str, Column]:
    """Return, by header, those of the columns and `unit` that differ from row to row. An empty cell reads "all"."""
    varying = [column for column in (*columns, "unit") if table[column].nunique() > 1]
    return {column.capitalize(): [name(cell) if cell else "all" for cell in table[column]] for column in varying}


def uncertainty(evidence: Evidence) -> Iterator[Block]:
    """Yield the section on any draws: the ranges that they give, what was varied, and which were impossible."""
    drawn = evidence.uncertainty
    if not drawn:
        return
    spread = evidence.options["spread"]
    if spread is None:
        inputs = "inputs drawn from the distributions that the web declares"
    else:
        inputs = f"every input varied by {percent(relative_spread(spread, 'spread'))}, which is chosen and not measured"
    yield (
        f"The model was solved {drawn.draws:,} times (seed {drawn.seed}), each time with {inputs}."
        " A range runs from the 5th to the 95th percentile."
    )
    yield _range_grid(evidence)
    for chemical in evidence.tmf_chemicals:
        if choices.only(drawn.tmf, chemical=chemical)["p50"].notna().any():
            caption = f"The TMF of {name(chemical)} over the draws."
            yield Plot(caption, partial(plot.histogram, drawn, chemical=chemical))
    yield _distribution_grid(drawn.distributions)
    impossible = drawn.impossible
    if len(impossible):
        yield grid(
            "Impossible draws, which are left out of every range.",
            {"Reason": impossible["reason"]},
            {"Draws": [f"{draws:,}" for draws in impossible["draws"]], "Share": map(percent, impossible["share"])},
        )


def _range_grid(evidence: Evidence) -> Block:
    """Return a table of each subject's highest concentration, beside its median and 90% range over the draws."""
    labels, deterministic, medians, ranges = [], [], [], []
    for subject in evidence.subjects:
        if subject.drawn is not None:
            percentiles = subject.rows_of_top(subject.drawn).iloc[0]
            labels.append(f"{name(subject.label)} in {findings.describe_node(evidence, subject.top)}")
            deterministic.append(number(subject.top[WET]))
            medians.append(number(percentiles[choices.MEDIAN]))
            ranges.append(span(percentiles["p05 [ng/g ww]"], percentiles["p95 [ng/g ww]"]))
    return grid(
        "The concentrations named in the findings, in ng/g wet weight.",
        {"Of": labels},
        {"Given inputs": deterministic, "Median of draws": medians, "90% of draws": ranges},
    )


def _distribution_grid(distributions: pd.DataFrame) -> Block:
    """Return a table of each parameter that was varied, its distributions, and how much of them its range cuts off."""
    by_parameter = distributions.groupby("parameter", sort=False)
    shares_cut_off = by_parameter["cut_off"].max()
    labels: dict[str, Column] = {
        "Input": map(name, shares_cut_off.index),
        "Distribution": by_parameter["distribution"].agg(listing),
    }
    numbers: dict[str, Column] = {"Values": by_parameter.size()}
    caption = "What was varied."
    if (shares_cut_off > CUT_OFF).any():
        numbers["Cut off"] = [f"up to {share:.1%}" if share > CUT_OFF else "" for share in shares_cut_off]
        caption += " A distribution is cut off where it leaves the range that its parameter can have."
    return grid(caption, labels, numbers, cut=False)


def sensitivity(evidence: Evidence) -> Iterator[Block]:
    """Yield a plot of the leading factors of each sensitivity study in which anything varies."""
    studies = [study for study in evidence.sensitivities if len(evidence.leading_factors(study))]
    if studies:
        yield (
            f"Each kind of input was varied alone, {studies[0].draws:,} times. Its share says how much of the"
            " spread it causes, and so where better measurements would narrow the range most. An input that was not"
            " varied has no share, however much it matters. The command “foodweb sensitivity” goes further."
        )
    for study in studies:
        first_factor = evidence.leading_factors(study).iloc[0]
        caption = f"What drives {findings.describe_output(evidence, study, first_factor)}."
        yield Plot(caption, partial(plot.sensitivity, study, zone=first_factor["zone"]))
