"""Concentrations over time: a cohort's life, and a site's recovery."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from foodweb.errors import refuse
from foodweb.report import choices
from foodweb.report.plot import style
from foodweb.report.plot.canvas import axes
from foodweb.results.result import Result
from foodweb.results.tables import WET
from foodweb.studies.simulate import Simulation


def life(
    result: Result,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A cohort's concentration day by day, with a line for each zone.

    Args:
        result: Of `solve`, with the seasonal solver.
        species: The species to show; by default the most contaminated.
        chemical: The chemical to show; by default the most contaminated.
        zone: Only this zone.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Result)
    table = choices.only(choices.concentrations(result, chemical), species=species, zone=zone).dropna(subset="age")
    if not len(table):
        raise refuse("there is no cohort to follow", "Choose a species that has ages in the growth table")
    top = choices.highest(table)
    zones = choices.ranked(choices.like(table, top, "species", "chemical"), "zone")
    days = result.daily(top["species"], chemical or top["chemical"])
    shown = [name for name in table["zone"].unique() if name in zones[: len(style.COLOURS)]]
    ax, entries = axes(ax, 4), []
    for i, name in enumerate(shown):
        own = days[days["zone"] == name]
        entries.append((style.short(name), ax.plot(own["age_years"], own[WET], **style.series(i, line=True))[0]))
    scale = style.amounts(ax, "y", days[days["zone"].isin(shown)].groupby("zone")[WET].max())
    _years(ax)
    title = f"{style.short(top['chemical'])} over the life of {style.short(top['species'])}"
    title += f" (the {len(shown)} highest of {len(zones)} zones)" * (len(shown) < len(zones))
    return style.finish(ax, title, "Age (years)", f"Concentration (ng/g ww{scale})", legend=entries)


def recovery(
    result: Simulation,
    *,
    species: str | None = None,
    chemical: str | None = None,
    zone: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Annual means by year, and any threshold: a line for each leading species, or each zone of one species.

    A line is the highest of the zones and ages that it stands for.

    Args:
        result: Of `simulate`.
        species: Show each zone of this species.
        chemical: The chemical to show; by default the most contaminated.
        zone: Only this zone.
        ax: The matplotlib axes to draw on; by default a new figure's.

    Returns:
        The axes.
    """
    choices.expect(result, Simulation)
    table = choices.living(choices.only(result.history, chemical=chemical, species=species, zone=zone))
    top = choices.highest(table)
    table, unit, limit = choices.like(table, top, "chemical"), "ng/g ww", None
    if result.recovery is not None:
        header = next(name for name in result.recovery if str(name).startswith("threshold"))
        unit, limit = str(header).partition("[")[2][:-1], result.recovery[header].iloc[0]
    value, each = (
        next(str(name) for name in table if str(name).endswith(f"[{unit}]") or name == f"{unit[5:]} [ng/g ww]"),
        "zone" if species else "species",
    )
    every = choices.ranked(table, each, value)
    ax = axes(ax, 4.2)
    entries: list[tuple[str, Artist]] = []
    for i, name in enumerate(every[: len(style.COLOURS) - 1]):
        own = table[table[each] == name].groupby("year")[value].max()
        look = style.series(i, line=True) if len(own) > 1 else style.series(i)
        entries.append((style.short(name), ax.plot(own.index, own, **look)[0]))
    title = style.short(top["chemical"]) + f" in {style.short(top['species'])}" * bool(species)
    title += f" in {style.short(top['zone'])}" * bool(zone)
    pooled = [name for name in ("zone", "age") if name != each and table[name].nunique() > 1]
    title += f", highest of any {' and '.join(pooled)}" * bool(pooled)
    title += f" (the top {len(entries)} of {len(every)} {'zones' if species else 'species'})" * (
        len(entries) < len(every)
    )
    if limit is not None:
        entries.append((f"threshold, {limit:,g} {unit}", ax.axhline(limit, color=style.INK, linewidth=1)))
    scale = style.amounts(ax, "y", table.groupby(each)[value].max()[every[: len(style.COLOURS) - 1]])
    _years(ax)
    return style.finish(ax, title, "Year", f"Annual mean ({unit}{scale})", legend=entries)


def _years(ax: Axes) -> None:
    ax.grid(axis="y", color=style.PALE, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
