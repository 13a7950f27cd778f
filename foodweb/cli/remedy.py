"""The command `remedy`."""

import foodweb as fw
from foodweb.cli.common import show, show_left_out, show_reading
from foodweb.cli.options import OUT_WITH_PLOTS, SITE, Keywords, Out, command
from foodweb.cli.studies import open_web
from foodweb.cli.waiting import progress
from foodweb.errors import refuse
from foodweb.io.options import TEXT_FILES, Option, sweep_with_units
from foodweb.remedies.declaration import MAIN_COLUMNS, REMEDY

# Several values may follow one `--levels`. Those after the first arrive as the hidden argument `more`.
_LEVELS = {"levels": REMEDY["levels"]._replace(read=None), "more": Option("", repeats=True, flag="VALUE")}
_ZONE_COLUMNS = r"^(zone|zone_area|area|swac_now|swac|swac_p05|swac_p95)( |$)"


@command("remedy", SITE, {**REMEDY, **_LEVELS}, OUT_WITH_PLOTS)
def _remedy(site: Keywords, options: Keywords, output: Keywords) -> None:
    """Find the area of sediment to clean, from stations and a map. It needs the extra foodweb[maps]."""
    from foodweb.cli import summaries

    further_levels = list(options.pop("more", ()))
    if options.get("levels"):
        options["levels"] = sweep_with_units(",".join([*options["levels"], *further_levels]), "--levels")
    elif further_levels:
        raise refuse(f"'{further_levels[0]}' follows no option", "Put a value that has spaces in quotes")
    read_options = {name: site[name] for name in TEXT_FILES if name in site}
    out = Out(**output)
    web = open_web("cleanup", site, out)
    out.check(options[name] for name in ("samples", "map", "footprint", "join") if name in options)
    with progress("Draws") as report:
        result = fw.remedy(web, **options, **read_options, progress=report)
    show_reading(result.columns)
    summaries.say_heading(web, f"remedy{summaries.draws_in_words(options['draws'], result.seed)}")
    summaries.say(result.finding)
    show(result.remedy.filter(regex=MAIN_COLUMNS).dropna(axis=1, how="all"), "Action levels", most=60)
    show(result.zones.filter(regex=_ZONE_COLUMNS).dropna(axis=1, how="all"), "Zones", most=12)
    show_left_out(result.left_out, ["reason"])
    summaries.say_impossible_draws(result.impossible)
    summaries.say_assumptions(web)
    out.write(result)
