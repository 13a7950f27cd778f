"""A web as typed to its model, with every problem that can be seen without solving it."""

from collections.abc import Iterator, Sequence

import numpy as np

from foodweb.catalogue.presets import DEFAULT_PRESET
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing
from foodweb.processes.curves import calendar
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Row, round_the_calendar
from foodweb.web.format.settings import SOLVERS
from foodweb.web.format.source import Source
from foodweb.web.model.arrays import InputArray, with_curves
from foodweb.web.model.composition import close_bodies
from foodweb.web.model.diet import check_eaters, find_diet
from foodweb.web.model.distributions import read_distributions, sets
from foodweb.web.model.exposure_years import MEDIA, Exposure, read_history
from foodweb.web.model.growth import Nodes, find_nodes
from foodweb.web.model.inventory import Inventory, good, take_inventory
from foodweb.web.model.layers import Layers
from foodweb.web.model.model import Model, Observation
from foodweb.web.model.movement import find_visits
from foodweb.web.model.overrides import Overrider, read_overrides
from foodweb.web.model.plausibility import warn_if_implausible
from foodweb.web.model.shares import ranked

_Listed = dict[tuple[int | None, int | None], list[tuple[float, Datum]]]


def build(source: Source, problems: Problems, movement: bool = True) -> Model:
    """Problems that leave the rest checkable are added to `problems`; the others raise, with all found."""
    try:
        model = _build(source, problems, movement)
    except InputError as error:
        raise InputError(*problems.found, *error.problems) from None
    warn_if_implausible(model)
    return model


def _build(source: Source, problems: Problems, movement: bool) -> Model:
    rows, lost, found = source.tables.parsed
    problems.extend((*source.problems, *found))
    settings = source.settings
    scenarios = list(settings.scenarios), settings.active_scenarios()
    if lost & {"species", "zones", "chemicals", "growth"}:
        raise InputError  # every other table would seem wrong too
    inventory = take_inventory(rows, source.tables.typed, problems)
    if not (len(inventory.species) and len(inventory.chemicals)):
        raise InputError
    history, overrides = (
        read_history(inventory, rows["exposure"], problems),
        read_overrides(settings, inventory, problems),
    )
    layers = Layers(inventory, overrides, problems)
    layers.add_defaults()
    layers.add_settings(settings)
    layers.add_tables(rows)
    start_days = np.nan_to_num(layers.in_force("start_day"), nan=1).astype(int)
    calendars = [calendar(day) for day in start_days]
    nodes = find_nodes(inventory, rows["growth"], start_days, problems)
    if not len(nodes):
        raise InputError
    layers.place_nodes(nodes)
    arrays = {name: layers.array(parameter) for name, parameter in PARAMETERS.items() if name not in MEDIA}
    for table, names in (("temperature", ["temperature"]), ("seasons", ["energy_density", "indigestible"])):
        for name in names:
            arrays[name] = _by_day(arrays[name], _listed(inventory, rows[table], name, problems), calendars)
    exposure = Exposure(
        inventory, history, {name: layers.assignments(name) for name in MEDIA}, overrides, settings.year
    )
    arrays = Overrider(inventory, nodes, problems).apply(arrays, overrides) | exposure.arrays(exposure.year, problems)
    arrays = {name: arrays[name] for name in PARAMETERS}
    close_bodies(arrays, problems)
    _check_respiration_units(arrays, problems)
    rescale = arrays["rescale_shares"].plain()[:, 0] == 1
    moves = ranked(rows["movement"], *scenarios, problems) if movement else ()
    visits = find_visits(inventory, nodes, moves, rescale, start_days, problems)
    diet = find_diet(inventory, nodes, visits, ranked(rows["diet"], *scenarios, problems), rescale, calendars, problems)
    if "diet" not in lost:
        check_eaters(inventory, nodes, visits, diet, arrays, problems)
    observations = list(_observations(inventory, nodes, rows["concentrations"], problems))
    changing = any(rows[name] for name in ("growth", "temperature", "seasons")) or diet.curve is not None
    solver, place = settings.text("solver")
    with problems.at(place):
        solver = choose(solver or SOLVERS[changing], SOLVERS, "solver")
    if lost:
        raise InputError
    preset = key(settings.text("preset")[0]) or DEFAULT_PRESET
    arrays |= {"diet": diet.shares, "movement": visits.shares}
    distributions = list(read_distributions(inventory, rows["uncertainty"], problems))
    default_set, place = settings.text("uncertainty")
    with problems.at(place):
        named = default_set and rows["uncertainty"]  # a web may lose its table and still be whole
        default_set = choose(default_set, sets(distributions), "set of distributions") if named else ""
    files = {name: table.source for name, table in source.tables.typed.items()}
    return Model(
        inventory,
        nodes,
        visits,
        diet,
        arrays,
        solver,
        preset,
        calendars,
        exposure,
        [one for change in overrides for one in change],
        observations,
        distributions,
        default_set,
        files,
    )


def _listed(inventory: Inventory, rows: list[Row], name: str, problems: Problems) -> _Listed:
    """Values by day, for each species and zone that the rows name."""
    listed: _Listed = {}
    for row in (row for row in good(rows) if name in row.data):
        with problems.at():
            owner = inventory.species.find(row, "species"), inventory.zones.find(row, "zone")
            listed.setdefault(owner, []).append((row.words["day"].number, row.data[name]))
    return {owner: round_the_calendar(points) for owner, points in listed.items()}


def _by_day(array: InputArray, listed: _Listed, calendars: Sequence[Array]) -> InputArray:
    if not listed:
        return array
    owners = [
        (None if s < 0 else s, z)
        for s, z in zip(array.labels.species.tolist(), array.labels.zone.tolist(), strict=True)
    ]
    points = [listed.get(owner) or listed.get((owner[0], None), []) for owner in owners]
    for own, position in zip(points, array.full_index()[:, 0], strict=True):
        datum = array.data[position]
        if own and datum.layer >= Layer.PARAMETERS:
            warn(Problem(f"this is not used, because {own[0][1].place.file} gives it by day", place=datum.place))
    return with_curves(array, points, [calendars[zone] for _, zone in owners])


def _check_respiration_units(arrays: dict[str, InputArray], problems: Problems) -> None:
    intercept, basis = arrays["respiration_intercept"], arrays["respiration_basis"]
    by_energy = basis.plain()[:, 0] == basis.parameter.choices.index("energy")
    for position, energy in set(zip(intercept.full_index()[:, 0].tolist(), by_energy.tolist(), strict=True)):
        datum = intercept.data[position]
        if datum.basis and (datum.basis == "energy") != energy:
            mend = "kJ/g/d goes with respiration_basis = energy, and g/g/d with oxygen or body"
            problems.add("the unit does not fit the species' respiration_basis", mend, datum.place)


def _observations(inventory: Inventory, nodes: Nodes, rows: list[Row], problems: Problems) -> Iterator[Observation]:
    """A sample with no zone or age is set against the mean over all of them."""
    for row in good(rows):
        observed = row.words["role"] == "observed"
        with problems.at(row.place("moment")):
            if "moment" in row.words and not observed:
                raise refuse("only an observed concentration has a moment", "Leave it empty")
            moment = choose(row.words.get("moment", "mean"), ("mean", "start", "end"), "moment")
            if observed:
                zone, name = inventory.zones.find(row, "zone"), row.words["chemical"]
                chemicals = inventory.chemicals.members(name) or [inventory.chemicals.of(row, "chemical")]
                species = [inventory.species.of(row, "species")]
                found = np.flatnonzero(
                    nodes.labels.matching(species, None if zone is None else [zone], row.words.get("age"))
                )
                if not len(found):
                    own = nodes.labels.take(np.flatnonzero(nodes.labels.species == species[0]))
                    mend = f"It lives in {listing(inventory.zones[z] for z in own.zone)}, with no age classes"
                    if not np.isnan(own.age).all():
                        classes = f"classes {np.nanmin(own.age):g} to {np.nanmax(own.age):g}"
                        mend = mend.replace(
                            "no age classes", f"{classes}; a birthday is the class before, moment = end"
                        )
                    raise refuse("this observation is of no node of the web", mend, row.place())
                yield Observation(found, chemicals, row.data["concentration"], moment, row)
