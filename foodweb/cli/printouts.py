"""What each study's command prints. A function has its study's name, and gets the web, the result and the options."""

import math
import textwrap

import pandas as pd

from foodweb.api import Web, prepared
from foodweb.cli import summaries
from foodweb.cli.common import show
from foodweb.cli.options import Keywords
from foodweb.errors import refuse
from foodweb.report.choices import living, median
from foodweb.results.agreement import pooled_rows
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
_SENSITIVITY_COLUMNS = {  # by method
    "sobol": ["first", "total", "total_low", "total_high"],
    "oat": ["share", "plain", "mean", "sd"],
    "rank": ["share"],
}


def simulate(web: Web, result: Simulation, options: Keywords) -> None:
    """Print the highest concentrations in a few of the years, and when any thresholds are met."""
    history = living(result.history)
    is_sum = ~history["chemical"].isin(prepared(web).model.inventory.chemicals.names)
    if is_sum.any():
        history = history[is_sum]
    years = history["year"].unique()
    summaries.say_heading(web, f"years {years[0]} to {years[-1]}", dated=False)
    step = math.ceil(len(years) / 6)  # so that at most six years are shown before the last
    picked = history[history["year"].isin([*years[::step], years[-1]])]
    highest = picked.groupby(["year", "chemical"], sort=False)[WET].max().reset_index()
    summaries.show_by_chemical(highest, ["year"], WET, "Highest annual mean in any species, ng/g ww")
    if result.recovery is not None:
        shown = result.recovery.merge(history[["species", "chemical"]].drop_duplicates())
        title = f"Under {options['threshold']} in every zone and age from"
        summaries.show_recovery_years(shown, ["species", "chemical"], "year_under", title)
    if result.risk_recovery is not None:
        title = "Quotient at or under its level in every zone from"
        summaries.show_recovery_years(result.risk_recovery, ["receptor", "chemical", "endpoint"], "year_under", title)
    meals = result.meals_recovery
    if meals is not None:
        title = f"The year from which the meals a month can be {meals['meals_a_month'].iloc[0]:.3g}"
        summaries.show_recovery_years(
            meals, ["receptor", "species", "zone"], "year_from", f"{title} (a screening estimate)"
        )
    summaries.say_members_of_sums(web, options)
    summaries.say_assumptions(web)


def uncertainty(web: Web, result: Uncertainty, options: Keywords) -> None:
    """Print the percentiles of the TMFs and of any quotients.

    Those of concentrations are printed too if an option asks about them, or if there is no TMF.
    """
    summaries.say_heading(web, f"{result.draws:,} draws of {len(result.distributions):,} inputs, seed {result.seed}")
    tmf = result.tmf[result.tmf["n"] > 0]
    if len(tmf):
        ranked = tmf.sort_values("plain", ascending=False, kind="stable")["chemical"].unique().tolist()
        tmf, title = summaries.keep_highest_chemicals(tmf, ranked, "TMF")
        show(tmf[["zone", "chemical", "plain", "mean", "sd", "p05", "p50", "p95", "p_above_1"]], title, most=28)
    if "threshold" in options or "chemical" in options or options["measure"] != "wet" or not len(tmf):
        _show_drawn_concentrations(result.concentrations)
    if result.risk is not None:
        columns = ["receptor", "zone", "chemical", "members", "endpoint", "plain", "p05", "p50", "p95", "p_exceeds"]
        worst = worst_quotients(result.risk, "p50").filter([*columns, f"plain{AT_ZERO}"])
        show(worst, "Quotients, each in its worst zone", most=10)
    summaries.say(result.covers)
    summaries.say_members_of_sums(web, options)
    summaries.say_impossible_draws(result.impossible)


def _show_drawn_concentrations(table: pd.DataFrame) -> None:
    """Print the percentiles of the highest concentrations, and their chances of passing any threshold."""
    table = table.sort_values(median(table), ascending=False, kind="stable")
    statistics = list(table.filter(regex=r"^p\d\d \[|^p_above_threshold$|^share_above"))
    show(table[[*_NODE, *statistics]], "Highest concentrations", most=10)
    if "share_above_p50" in table:
        summaries.say("p_above_threshold is the chance that the mean is above it; share_above is of single animals.")


def sensitivity(web: Web, result: Sensitivity, options: Keywords) -> None:
    """Print the factors that matter most, for a few chemicals in the first zone."""
    output = "the TMF" if result.of == "tmf" else result.of
    summaries.say_heading(web, f"what drives {output} ({result.method}, {result.draws:,} draws, seed {result.seed})")
    columns = _SENSITIVITY_COLUMNS[result.method]
    table = result.sensitivity.dropna(subset=columns[0])
    if len(table):
        zone = table["zone"].iloc[0]
        leading = table[table["zone"] == zone].groupby("chemical", sort=False).head(6)
        leading, title = summaries.keep_highest_chemicals(leading, result.chemicals, f"Leading factors in {zone}")
        if len(leading) < len(table):
            title += "; --out writes every zone and factor"
        show(leading[["chemical", "factor", *columns]].round(4), title, most=24)
    else:
        summaries.say("It does not change with anything that varies.")
    summaries.say_members_of_sums(web, options)
    summaries.say_impossible_draws(result.impossible)


def zones(web: Web, result: Zones, options: Keywords) -> None:
    """Print each zone's TMFs, and any sweeps of log Kow or of a home range."""
    draws = summaries.draws_in_words(result.draws, result.seed)
    summaries.say_heading(web, f"TMF by zone, against {result.reference}{draws}")
    _show_zone_tmfs(web, result)
    if result.sweep is not None:
        summaries.show_sweep(result.sweep, "log_kow", "TMF by log Kow, at the exposure of")
    ranges = result.range_sweep
    if ranges is not None:
        range_column = str(ranges.columns[3])
        summaries.show_sweep(ranges, range_column, f"With that range for {ranges['ranging'].iloc[0]}: the TMF of")
    if result.covers:
        summaries.say(result.covers)
    summaries.say_members_of_sums(web, options)
    summaries.say_impossible_draws(result.impossible)


def _show_zone_tmfs(web: Web, result: Zones) -> None:
    """Print each zone's TMF under each design of sampling, and say how movement biases it."""
    tmf_range = result.designs.query("design == 'range'")["tmf"].to_numpy()
    table = result.zones.assign(tmf_range=tmf_range).dropna(subset="tmf")
    if not len(table):
        summaries.say("No zone has a TMF; `foodweb run` says why.")
        return
    table = table.sort_values("chemical", kind="stable", key=lambda names: names.factorize()[0])  # as they first appear
    columns = ["chemical", "zone", "tmf_resident", "tmf", f"tmf{AT_ZERO}", "tmf_range", "tmf_reference"]
    columns += ["tmf_over_benchmark", "power", "p_overstated", "p_understated", "p_misclassified"]
    show(table.filter(columns).round(3), "TMF", most=24)
    summaries.say(
        "tmf_resident: no one moves. tmf: all sampled in that zone. "
        "tmf_range: lower levels pooled over the top predator's range."
    )
    if web.moves:
        summaries.say(f"{in_words(table, 6)}.")
    else:
        summaries.say("No animal moves: give a home_range, or a movement table.")


def sources(web: Web, result: Sources, options: Keywords) -> None:
    """Print where the highest concentration, and the highest quotient, come from."""
    summaries.say_heading(web, "where the contamination comes from")
    table = result._selected()
    if len(table):
        highest = _with_highest_total(table, WET, _NODE)
        parts = table.merge(highest)
        zone, species, age, chemical = highest.iloc[0]
        animal = species if pd.isna(age) else f"{species} at age {age}"
        summaries.say(f"Highest: {chemical} in {animal} in {zone}, {parts[WET].sum():.4g} ng/g ww")
        show(parts[["source_zone", "medium", "share"]].round(4), "By source", most=8)
        show(result.pathways.merge(highest)[["through", "share"]].round(4), "By the last step", most=6)
        if prepared(web).model.water_follows_sediment.any():
            summaries.say("Water that follows the sediment, by sediment_water_ratio, counts as from the sediment.")
    else:
        summaries.say("There is none.")
    _show_sources_of_highest_quotient(web, result.risk, options.get("receptor"))
    summaries.say_members_of_sums(web, options)
    summaries.say_assumptions(web)


def _with_highest_total(parts: pd.DataFrame, column: str, keys: list[str]) -> pd.DataFrame:
    """Return the `keys` of the highest total, as a table of one row. Each row of `parts` is a `share` of a total."""
    totals = parts[column] / parts["share"]
    return parts.loc[[totals.idxmax()], keys]


def _show_sources_of_highest_quotient(web: Web, table: pd.DataFrame | None, receptor: str | None) -> None:
    """Print each source's part of the highest quotient: of `receptor` if one is named, which must then have one."""
    if table is not None and receptor:
        table = table[table["receptor"].isin(receptors_named(prepared(web).model, receptor))]
    if table is not None and len(table):
        highest = _with_highest_total(table, "quotient", ["zone", "receptor", "chemical", "endpoint", "age"])
        title = "The highest quotient, {endpoint} of {chemical} for {receptor} in {zone}, by source"
        parts = table.merge(highest)[["source_zone", "medium", "share", "quotient"]]
        show(parts, title.format(**highest.iloc[0]), most=8)
    elif receptor:
        raise refuse(f"'{receptor}' has no quotient above 0", "Give it a row in the toxicity table")


def cleanup(web: Web, result: Cleanup, options: Keywords) -> None:
    """Print the finding, the sediment levels that reach the target, and the gain from cleaning each zone alone."""
    summaries.say_heading(web, f"sediment cleanup{summaries.draws_in_words(options['draws'], result.seed)}")
    summaries.say(result.finding)
    if result.reachable:
        keys = ["zone", "chemical"] if "receptor" in options or result.cleanup["chemical"].nunique() > 1 else ["zone"]
        levels = ["factor", "sediment_now [ng/g OC]", "sediment [ng/g OC]", f"sediment{AT_ZERO} [ng/g OC]"]
        show(result.cleanup.filter([*keys, *levels]), "Levels", most=8)
    if len(result.ranking) > 1 and result.ranking["gain_share"].any():
        mean = f"mean in {options['species']}" if "species" in options else "mean of that quotient"
        ranking = result.ranking.filter([*result.ranking.columns[:3], f"rank{AT_ZERO}"])
        show(ranking, f"What cleaning one zone alone would take off the {mean}", most=8)
    summaries.say_impossible_draws(result.impossible)
    summaries.say_assumptions(web)


def calibrate(web: Web, result: Calibration, options: Keywords) -> None:
    """Print the estimates, the agreement with observations before and after, any cross-validation, and the findings."""
    subset = f"those of {options['chemical']} among " if "chemical" in options else ""
    seed = "" if result.seed is None else f" (seed {result.seed})"
    summaries.say_heading(web, f"calibrated to {subset}{len(result.observations)} observations{seed}")
    if result.effects is None:
        show(result.fit, "Estimates, with 95% intervals")
    else:
        site_wide = result.effects[result.effects["of"] == ""]
        show(site_wide[["kind", "effect", "value", "low", "high", "unit"]], "The model's error, with 90% intervals")
        if len(parameters := result.fit[result.fit["kind"] == ""]):
            show(parameters.iloc[:, :7], "Estimates, with 90% intervals")
    stages = {"before": pooled_rows(result.statistics_before), "after": pooled_rows(result.statistics)}
    agreement = pd.concat(stages, names=["fit"]).reset_index("fit")
    keys = ["fit", "unit"] if len(agreement) > len(stages) else ["fit"]
    title = "Agreement, with every observation, fitted or not" if subset else "Agreement"
    show(agreement[[*keys, "n", "model_bias", "within_2x", "reliability_index"]], title)
    if result.validation is not None and len(result.validation):
        show(result.validation.round(2), "Rows that the fit had not seen; rmse is in natural logarithms")
    for sentence in result.finding:
        summaries.say(sentence)


def risk(web: Web, result: Risk, options: Keywords) -> None:
    """Print the receptors' quotients, or their doses if there are no toxicity values."""
    summaries.say_heading(web, "risk to those who eat from the web")
    if len(result.risk):
        _show_quotients(result)
    else:
        show(worst_doses(result.doses).iloc[:, :6], "Doses, each in its worst zone", most=14)
        summaries.say("There are no quotients: those need a row in the toxicity table. See `foodweb list toxicity`.")
    summaries.say_members_of_sums(web, options)
    summaries.say_assumptions(web)
    summaries.say(SCREENING)


def _show_quotients(result: Risk) -> None:
    """Print the worst quotients, their sums and any limits on meals, and then the toxicity values and caveats."""
    table = result.risk
    quotients = ["endpoint", "quotient", f"quotient{AT_ZERO}"]
    columns = ["receptor", "zone", "chemical", "members", *quotients, "level", "cancer_risk"]
    title = f"Quotients, of which {table['exceeds'].sum():,} of {len(table):,} are above their level"
    show(worst_quotients(table, "quotient").filter(columns), f"{title}; each in its worst zone", most=14)
    if len(sums := worst_sums(result.indices)):
        show(sums.filter(["receptor", "zone", *quotients, "cancer_risk"]), "Sums over chemicals", most=6)
    if len(result.meals):
        summaries.show_meals(result.meals)
    summaries.say(CONFIRM)
    for toxicity_value, source in toxicity_values(table).items():
        print(textwrap.fill(f"{toxicity_value}: {source}", 80, initial_indent="  ", subsequent_indent="    "))
    for caveat in caveats(table, result.notes):
        summaries.say(caveat)
