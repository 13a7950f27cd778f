"""The command for the birds, mammals and people that eat from a web."""

import textwrap
from typing import Annotated

from typer import Option, Typer

from foodweb.cli.common import show
from foodweb.cli.options import OutWithPlots, Site, Solver, grouped

app = Typer()


@app.command()
@grouped
def risk(
    site: Site,
    output: OutWithPlots,
    receptor: Annotated[str | None, Option(help="Only this receptor, or mammal, bird or person.")] = None,
    chemical: Annotated[str | None, Option(help="Only this chemical, group, pattern, total or TEQ.")] = None,
    solver: Solver = None,
) -> None:
    """Doses, risk quotients and meals a month, for the birds, mammals and people that eat from the web."""
    from foodweb.api import LATEST
    from foodweb.cli import summaries
    from foodweb.results.risk.cautions import CONFIRM, SCREENING, caveats, toxicity_values
    from foodweb.results.risk.tables import worst_doses, worst_quotients, worst_sums
    from foodweb.studies.risk import risk as study

    web = site.open(output, LATEST)
    found = study(web, receptor, chemical, solver=solver)
    summaries.heading(web, "risk to those who eat from the web")
    if len(table := found.risk):
        columns = ["receptor", "zone", "chemical", "members", "endpoint", "quotient", "level", "cancer_risk"]
        title = f"Quotients, of which {table['exceeds'].sum():,} of {len(table):,} are above their level"
        show(worst_quotients(table, "quotient")[columns], f"{title}; each in its worst zone", 14)
        if len(worst := worst_sums(found.indices)):
            show(worst[["receptor", "zone", "endpoint", "quotient", "cancer_risk"]], "Sums over chemicals", 6)
        if len(found.meals):
            summaries.meals(found.meals)
        summaries.say(CONFIRM)
        for value, source in toxicity_values(table).items():
            print(textwrap.fill(f"{value}: {source}", 80, initial_indent="  ", subsequent_indent="    "))
        for told in caveats(table, found.notes):
            summaries.say(told)
    else:
        show(worst_doses(found.doses).iloc[:, :6], "Doses, each in its worst zone", 14)
        summaries.say("There are no quotients: those need a row in the toxicity table. See `foodweb list toxicity`.")
    summaries.sums(web, [chemical])
    summaries.assumptions(web)
    summaries.say(SCREENING)
    output.write(found)
