"""What the command of each study prints: a function of its name, given the web, the result and the keywords."""

import textwrap

import pandas as pd

from foodweb.api import Web, prepared
from foodweb.cli import summaries
from foodweb.cli.common import show
from foodweb.cli.options import Keywords
from foodweb.errors import refuse
from foodweb.report.choices import living, median
from foodweb.results.agreement import overall
from foodweb.results.movement_bias import in_words
from foodweb.results.risk.assessment import Risk
from foodweb.results.risk.cautions import CONFIRM, SCREENING, caveats, toxicity_values
from foodweb.results.risk.tables import worst_doses, worst_quotients, worst_sums
from foodweb.results.substituted import AT_ZERO
from foodweb.results.tables import WET
from foodweb.studies.calibration.result import Calibration
from foodweb.studies.cleanup import Cleanup
from foodweb.studies.selection import receptors_named
from foodweb.studies.sensitivity import Sensitivity
from foodweb.studies.simulate import Simulation
from foodweb.studies.sources import Sources
from foodweb.studies.uncertainty import Uncertainty
from foodweb.studies.zones import Zones

_NODE = ["zone", "species", "age", "chemical"]
_OF_METHOD = {
    "sobol": ["first", "total", "total_low", "total_high"],
    "oat": ["share", "plain", "mean", "sd"],
    "rank": ["share"],
}


def simulate(web: Web, result: Simulation, asked: Keywords) -> None:
    history = living(result.history)
    is_sum = ~history["chemical"].isin(prepared(web).model.inventory.chemicals.names)
    history = history[is_sum] if is_sum.any() else history
    years = history["year"].unique()
    summaries.heading(web, f"years {years[0]} to {years[-1]}", dated=False)
    picked = history[history["year"].isin([*years[:: -(-len(years) // 6)], years[-1]])]
    highest = picked.groupby(["year", "chemical"], sort=False)[WET].max().reset_index()
    summaries.across_chemicals(highest, ["year"], WET, "Highest annual mean in any species, ng/g ww")
    if result.recovery is not None:
        shown = result.recovery.merge(history[["species", "chemical"]].drop_duplicates())
        title = f"Under {asked['threshold']} in every zone and age from"
        summaries.from_year(shown, ["species", "chemical"], "year_under", title)
    if result.risk_recovery is not None:
        title = "Quotient at or under its level in every zone from"
        summaries.from_year(result.risk_recovery, ["receptor", "chemical", "endpoint"], "year_under", title)
    if (again := result.meals_recovery) is not None:
        title = f"The year from which the meals a month can be {again['meals_a_month'].iloc[0]:.3g}"
        summaries.from_year(again, ["receptor", "species", "zone"], "year_from", f"{title} (a screening estimate)")
    summaries.sums(web, asked)
    summaries.assumptions(web)


def uncertainty(web: Web, result: Uncertainty, asked: Keywords) -> None:
    summaries.heading(web, f"{result.draws:,} draws of {len(result.distributions):,} inputs, seed {result.seed}")
    if len(tmf := result.tmf[result.tmf["n"] > 0]):
        ranked = tmf.sort_values("plain", ascending=False, kind="stable")["chemical"].unique().tolist()
        tmf, title = summaries.highest_few(tmf, ranked, "TMF")
        show(tmf[["zone", "chemical", "plain", "mean", "sd", "p05", "p50", "p95", "p_above_1"]], title, 28)
    if asked.keys() & {"threshold", "chemical"} or asked["measure"] != "wet" or not len(tmf):
        table = result.concentrations.sort_values(median(result.concentrations), ascending=False, kind="stable")
        show(
            table[[*_NODE, *table.filter(regex=r"^p\d\d \[|^p_above_threshold$|^share_above")]],
            "Highest concentrations",
            10,
        )
        if "share_above_p50" in table:
            summaries.say(
                "p_above_threshold is the chance that the mean is above it; share_above is of single animals."
            )
    if result.risk is not None:
        columns = ["receptor", "zone", "chemical", "members", "endpoint", "plain", "p05", "p50", "p95", "p_exceeds"]
        show(
            worst_quotients(result.risk, "p50").filter([*columns, f"plain{AT_ZERO}"]),
            "Quotients, each in its worst zone",
            10,
        )
    summaries.say(result.covers)
    summaries.sums(web, asked)
    summaries.impossible(result.impossible)


def sensitivity(web: Web, result: Sensitivity, asked: Keywords) -> None:
    what, columns = "the TMF" if result.of == "tmf" else result.of, _OF_METHOD[result.method]
    summaries.heading(web, f"what drives {what} ({result.method}, {result.draws:,} draws, seed {result.seed})")
    if len(table := result.sensitivity.dropna(subset=columns[0])):
        first = table[table["zone"] == table["zone"].iloc[0]].groupby("chemical", sort=False).head(6)
        first, title = summaries.highest_few(first, result.chemicals, f"Leading factors in {first['zone'].iloc[0]}")
        more = "; --out writes every zone and factor" if len(first) < len(table) else ""
        show(first[["chemical", "factor", *columns]].round(4), title + more, 24)
    else:
        summaries.say("It does not change with anything that varies.")
    summaries.sums(web, asked)
    summaries.impossible(result.impossible)


def zones(web: Web, result: Zones, asked: Keywords) -> None:
    summaries.heading(web, f"TMF by zone, against {result.reference}{summaries.drawn(result.draws, result.seed)}")
    table = result.zones.assign(tmf_range=result.designs.query("design == 'range'")["tmf"].to_numpy())
    columns = ["chemical", "zone", "tmf_resident", "tmf", "tmf_range", "tmf_reference", "tmf_over_benchmark", "power"]
    columns.insert(4, f"tmf{AT_ZERO}")
    if len(table := table.dropna(subset="tmf")):
        table = table.sort_values("chemical", kind="stable", key=lambda names: names.factorize()[0])
        show(table.filter([*columns, "p_overstated", "p_understated", "p_misclassified"]).round(3), "TMF", 24)
        summaries.say(
            "tmf_resident: no one moves. tmf: all sampled in that zone. "
            "tmf_range: lower levels pooled over the top predator's range."
        )
        summaries.say(
            f"{in_words(table, 6)}." if web.moves else "No animal moves: give a home_range, or a movement table."
        )
    else:
        summaries.say("No zone has a TMF; `foodweb run` says why.")
    if result.sweep is not None:
        summaries.swept(result.sweep, "log_kow", "TMF by log Kow, at the exposure of")
    if (ranges := result.range_sweep) is not None:
        summaries.swept(ranges, str(ranges.columns[3]), f"With that range for {ranges['ranging'].iloc[0]}: the TMF of")
    if result.covers:
        summaries.say(result.covers)
    summaries.sums(web, asked)
    summaries.impossible(result.impossible)


def sources(web: Web, result: Sources, asked: Keywords) -> None:
    summaries.heading(web, "where the contamination comes from")
    if len(table := result._selected()):
        highest = table.loc[[(table[WET] / table["share"]).idxmax()], _NODE]
        parts, (zone, species, age, chemical) = table.merge(highest), highest.iloc[0]
        whom = species if pd.isna(age) else f"{species} at age {age}"
        summaries.say(f"Highest: {chemical} in {whom} in {zone}, {parts[WET].sum():.4g} ng/g ww")
        show(parts[["source_zone", "medium", "share"]].round(4), "By source", 8)
        show(result.pathways.merge(highest)[["through", "share"]].round(4), "By the last step", 6)
        if prepared(web).model.water_follows_sediment.any():
            summaries.say("Water that follows the sediment, by sediment_water_ratio, counts as from the sediment.")
    else:
        summaries.say("There is none.")
    _sources_of_the_highest_quotient(web, result.risk, asked.get("receptor"))
    summaries.sums(web, asked)
    summaries.assumptions(web)


def _sources_of_the_highest_quotient(web: Web, table: pd.DataFrame | None, receptor: str | None) -> None:
    if table is not None and receptor:
        table = table[table["receptor"].isin(receptors_named(prepared(web).model, receptor))]
    if table is not None and len(table):
        keys = ["zone", "receptor", "chemical", "endpoint", "age"]
        highest = table.loc[[(table["quotient"] / table["share"]).idxmax()], keys]
        title = "The highest quotient, {endpoint} of {chemical} for {receptor} in {zone}, by source"
        show(table.merge(highest)[["source_zone", "medium", "share", "quotient"]], title.format(**highest.iloc[0]), 8)
    elif receptor:
        raise refuse(f"'{receptor}' has no quotient above 0", "Give it a row in the toxicity table")


def cleanup(web: Web, result: Cleanup, asked: Keywords) -> None:
    summaries.heading(web, f"sediment cleanup{summaries.drawn(asked['draws'], result.seed)}")
    summaries.say(result.finding)
    if result.reachable:
        keys = ["zone", "chemical"] if "receptor" in asked or result.cleanup["chemical"].nunique() > 1 else ["zone"]
        levels = ["factor", "sediment_now [ng/g OC]", "sediment [ng/g OC]", f"sediment{AT_ZERO} [ng/g OC]"]
        show(result.cleanup.filter([*keys, *levels]), "Levels", 8)
    if len(result.ranking) > 1 and result.ranking["gain_share"].any():
        mean = f"mean in {asked['species']}" if "species" in asked else "mean of that quotient"
        ranking = result.ranking.filter([*result.ranking.columns[:3], f"rank{AT_ZERO}"])
        show(ranking, f"What cleaning one zone alone would take off the {mean}", 8)
    summaries.impossible(result.impossible)
    summaries.assumptions(web)


def calibrate(web: Web, result: Calibration, asked: Keywords) -> None:
    which = f"those of {asked['chemical']} among " if "chemical" in asked else ""
    seed = "" if result.seed is None else f" (seed {result.seed})"
    summaries.heading(web, f"calibrated to {which}{len(result.observations)} observations{seed}")
    if result.effects is None:
        show(result.fit, "Estimates, with 95% intervals")
    else:
        of_site = result.effects[result.effects["of"] == ""]
        show(of_site[["kind", "effect", "value", "low", "high", "unit"]], "The model's error, with 90% intervals")
        if len(named := result.fit[result.fit["kind"] == ""]):
            show(named.iloc[:, :7], "Estimates, with 90% intervals")
    both = pd.concat({"before": overall(result.statistics_before), "after": overall(result.statistics)}, names=["fit"])
    title = "Agreement" + ", with every observation, fitted or not" * bool(which)
    keys = ["fit", "unit"] if len(both) > 2 else ["fit"]
    show(both.reset_index("fit")[[*keys, "n", "model_bias", "within_2x", "reliability_index"]], title)
    if result.validation is not None and len(result.validation):
        show(result.validation.round(2), "Rows that the fit had not seen; rmse is in natural logarithms")
    for sentence in result.finding:
        summaries.say(sentence)


def risk(web: Web, result: Risk, asked: Keywords) -> None:
    summaries.heading(web, "risk to those who eat from the web")
    if len(table := result.risk):
        columns = ["receptor", "zone", "chemical", "members", "endpoint", "quotient", f"quotient{AT_ZERO}"]
        columns += ["level", "cancer_risk"]
        title = f"Quotients, of which {table['exceeds'].sum():,} of {len(table):,} are above their level"
        show(worst_quotients(table, "quotient").filter(columns), f"{title}; each in its worst zone", 14)
        if len(worst := worst_sums(result.indices)):
            show(
                worst.filter(["receptor", "zone", "endpoint", "quotient", f"quotient{AT_ZERO}", "cancer_risk"]),
                "Sums over chemicals",
                6,
            )
        if len(result.meals):
            summaries.meals(result.meals)
        summaries.say(CONFIRM)
        for value, source in toxicity_values(table).items():
            print(textwrap.fill(f"{value}: {source}", 80, initial_indent="  ", subsequent_indent="    "))
        for caveat in caveats(table, result.notes):
            summaries.say(caveat)
    else:
        show(worst_doses(result.doses).iloc[:, :6], "Doses, each in its worst zone", 14)
        summaries.say("There are no quotients: those need a row in the toxicity table. See `foodweb list toxicity`.")
    summaries.sums(web, asked)
    summaries.assumptions(web)
    summaries.say(SCREENING)
