"""The sections on how far a report can be trusted: its fit to observations, its uncertainty, and what drives it."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from foodweb.io.names import listing
from foodweb.report import choices, comparisons, findings, plot, words
from foodweb.report.blocks import Block, Column, Plot, grid
from foodweb.report.evidence import Evidence
from foodweb.report.words import name, number, percent, span
from foodweb.results.agreement import compared, most_biased, overall
from foodweb.results.tables import WET
from foodweb.studies.arguments import relative_spread
from foodweb.studies.draws.experiment import CUT_OFF


def fit(evidence: Evidence) -> Iterator[Block]:
    result, table = evidence.result, evidence.result.observations
    if not len(table):
        return
    yield f"{comparisons.fit(result)} If inputs were fitted to these observations, this is no independent test."
    if len(compared(table)):
        yield Plot("The model is too low for points above the line.", partial(plot.observed, result))
    for by, statistics in (("species", result.statistics_by_species), ("zone", result.statistics_by_zone)):
        if len(own := most_biased(overall(statistics))) > 1 and own[by].nunique() > 1:
            yield grid(
                f"The fit by {by}, the most biased first. Bias is predicted over observed, with its 95% interval.",
                _keys(own, by),
                {
                    "n": own["n"],
                    "Bias": map(number, own["model_bias"]),
                    "Interval": map(span, own["bias_low"], own["bias_high"]),
                    "Within 2×": map(percent, own["within_2x"]),
                },
            )
    ranked = most_biased(compared(table), "ratio")
    table = pd.concat([ranked, table.drop(ranked.index)])
    unit = f", in {table['unit'].iloc[0]}" * (table["unit"].nunique() == 1)
    yield grid(
        f"The observations{unit}, the worst misses first.",
        {"Species": map(words.aged, table["species"], table["age"]), **_keys(table, "zone", "chemical")},
        {
            "Observed": map(comparisons.observed, table["observed"], table["detected"]),
            "Predicted": map(number, table["predicted"]),
            "Ratio": map(number, table["ratio"]),
        },
    )


def _keys(table: pd.DataFrame, *columns: str) -> dict[str, Column]:
    """Those of the columns, and the unit, that differ from row to row."""
    shown = (own for own in (*columns, "unit") if table[own].nunique() > 1)
    return {own.capitalize(): [name(value) if value else "all" for value in table[own]] for own in shown}


def uncertainty(evidence: Evidence) -> Iterator[Block]:
    if not (drawn := evidence.uncertainty):
        return
    how = "inputs drawn from the distributions that the web declares"
    if (spread := evidence.options["spread"]) is not None:
        how = f"every input varied by {percent(relative_spread(spread, 'spread'))}, which is chosen and not measured"
    yield (
        f"The model was solved {drawn.draws:,} times (seed {drawn.seed}), each time with {how}."
        " A range runs from the 5th to the 95th percentile."
    )
    tops = [(one, one.own(one.drawn).iloc[0]) for one in evidence.subjects if one.drawn is not None]
    yield grid(
        "The concentrations named in the findings, in ng/g wet weight.",
        {"Of": [f"{name(one.label)} in {findings.whom(evidence, one.top)}" for one, _ in tops]},
        {
            "Given inputs": [number(one.top[WET]) for one, _ in tops],
            "Median of draws": [number(row[choices.MEDIAN]) for _, row in tops],
            "90% of draws": [span(row["p05 [ng/g ww]"], row["p95 [ng/g ww]"]) for _, row in tops],
        },
    )
    for chemical in evidence.magnified:
        if choices.only(drawn.tmf, chemical=chemical)["p50"].notna().any():
            yield Plot(
                f"The TMF of {name(chemical)} over the draws.", partial(plot.histogram, drawn, chemical=chemical)
            )
    varied = drawn.distributions.groupby("parameter", sort=False)
    cut = varied["cut_off"].max()
    numbers: dict[str, Column] = {"Values": varied.size()}
    caption = "What was varied."
    if (cut > CUT_OFF).any():
        numbers["Cut off"] = [f"up to {share:.1%}" if share > CUT_OFF else "" for share in cut]
        caption += " A distribution is cut off where it leaves the range that its parameter can have."
    yield grid(
        caption,
        {"Input": map(name, cut.index), "Distribution": varied["distribution"].agg(listing)},
        numbers,
        cut=False,
    )
    if len(lost := drawn.impossible):
        yield grid(
            "Impossible draws, which are left out of every range.",
            {"Reason": lost["reason"]},
            {"Draws": [f"{many:,}" for many in lost["draws"]], "Share": map(percent, lost["share"])},
        )


def sensitivity(evidence: Evidence) -> Iterator[Block]:
    studies = [(study, own.iloc[0]) for study in evidence.drivers if len(own := evidence.leading_factors(study))]
    if studies:
        yield (
            f"Each kind of input was varied alone, {studies[0][0].draws:,} times. Its share says how much of the"
            " spread it causes, and so where better measurements would narrow the range most. An input that was not"
            " varied has no share, however much it matters. The command “foodweb sensitivity” goes further."
        )
    for study, first in studies:
        caption = f"What drives {findings.driven(evidence, study, first)}."
        yield Plot(caption, partial(plot.sensitivity, study, zone=first["zone"]))
