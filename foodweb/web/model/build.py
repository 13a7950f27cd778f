"""A web as typed to its model, with every problem that can be seen without solving it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from foodweb.catalogue.presets import DEFAULT_PRESET
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Problem, Problems, warn
from foodweb.io.names import choose, key, split_header
from foodweb.processes.curves import calendar
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Row, round_the_calendar
from foodweb.web.format.schema import EVERYDAY
from foodweb.web.format.settings import SOLVERS, SWITCHES, Settings
from foodweb.web.format.source import Source
from foodweb.web.model.arrays import InputArray, with_curves
from foodweb.web.model.composition import close_bodies
from foodweb.web.model.diet import check_eaters, find_diet
from foodweb.web.model.distributions import read_distributions, sets
from foodweb.web.model.exposure_years import MEDIA, Exposure, read_history
from foodweb.web.model.growth import Nodes, find_nodes
from foodweb.web.model.home_ranges import SHAPING, Ranges
from foodweb.web.model.inventory import Inventory, good, take_inventory
from foodweb.web.model.layers import Layers
from foodweb.web.model.model import Model
from foodweb.web.model.movement import find_visits
from foodweb.web.model.observations import read_observations
from foodweb.web.model.overrides import Override, Overrider, read_overrides
from foodweb.web.model.plausibility import warn_if_implausible
from foodweb.web.model.posterior import Posterior
from foodweb.web.model.receptors import Receptors, check_scheme, feed_receptors, receptor_nodes, split, take_receptors
from foodweb.web.model.sampled import NONDETECTS
from foodweb.web.model.shares import ranked
from foodweb.web.model.size import refuse_if_too_large
from foodweb.web.model.toxicity import read_toxicity

# What the nodes, visits, diets or assessments are laid out by; a receptor's parameters are, too.
_LAYOUT = {
    "start_day",
    "physiology",
    "tef",
    "biotransformation",
    "reference_metabolism",
    "rescale_shares",
    *SHAPING,
    *EVERYDAY["salinity"],
}
_Listed = dict[tuple[int | None, int | None], list[tuple[float, Datum]]]


def build(source: Source, problems: Problems, movement: bool = True, wide: bool = False) -> Model:
    """Problems that leave the rest checkable are added to `problems`; the others raise, with all found.

    A `wide` model has every visit that a larger home range could bring, so that a study may change the ranges.
    """
    try:
        model = _build(source, problems, movement, wide)
    except InputError as error:
        raise InputError(*problems.found, *error.problems) from None
    warn_if_implausible(model)
    return model


def revalue(model: Model, before: Settings, settings: Settings, problems: Problems) -> Model | None:
    """The model after more overrides, with the same nodes, diets and visits. None if they might change those."""
    added = settings.changes[len(before.changes) :]
    if {key(name) for change in added for name in change.typed} & {"scenario", *SWITCHES} - {"year"}:
        return None
    overrides, exposure = read_overrides(settings, model.inventory, problems), model.exposure
    changed = {one.target.parameter for change in overrides[len(exposure.overrides) :] for one in change}
    if any(one.name in _LAYOUT or one.varies_by == "receptor" for one in changed):
        return None
    exposure = replace(exposure, overrides=overrides, year=settings.year)
    same = exposure.year == model.exposure.year and not any(one.name in MEDIA for one in changed)
    arrays = {**model.arrays, **({} if same else exposure.arrays(exposure.year, problems))}
    arrays |= _overridden(model.inventory, model.nodes, model.typed, overrides, problems)
    check_eaters(model.inventory, model.nodes, model.visits, model.diet, arrays, problems)
    found = replace(model, arrays=arrays, exposure=exposure, overrides=[one for own in overrides for one in own])
    warn_if_implausible(found, {one.name for one in changed} | set(() if same else MEDIA))
    return found


def _overridden(
    inventory: Inventory,
    nodes: Nodes,
    typed: Mapping[str, InputArray],
    overrides: list[list[Override]],
    problems: Problems,
) -> dict[str, InputArray]:
    arrays = Overrider(inventory, nodes, problems).apply(typed, overrides)
    close_bodies(arrays, problems)
    _check_respiration_units(arrays, problems)
    return arrays


def _build(source: Source, problems: Problems, movement: bool, wide: bool) -> Model:
    refuse_if_too_large(source.tables)
    rows, lost, found = source.tables.parsed
    doubtful = [problem for problem in found if _everyday(source, problem)]
    problems.extend((*source.problems, *(problem for problem in found if problem not in doubtful)))
    settings = source.settings
    scenarios = list(settings.scenarios), settings.active_scenarios()
    if lost & {"species", "zones", "chemicals", "growth"}:
        raise InputError  # every other table would seem wrong too
    inventory = take_inventory(rows, source.tables.typed, problems)
    if not (len(inventory.species) and len(inventory.chemicals)):
        raise InputError
    entries = take_receptors(inventory, rows, problems)
    nondetects, place = settings.text("nondetects")
    with problems.at(place):
        nondetects = {"0": "zero"}.get(nondetects) or choose(nondetects or NONDETECTS[0], NONDETECTS, "choice")
    history = read_history(inventory, rows["exposure"], nondetects == "zero", problems)
    overrides = read_overrides(settings, inventory, problems)
    layers = Layers(inventory, overrides, problems)
    layers.add_defaults()
    layers.add_settings(settings)
    layers.add_tables(rows)
    layers.add_biotransformation()
    start_days = np.nan_to_num(layers.in_force("start_day").plain()[:, 0], nan=1).astype(int)
    calendars = [calendar(day) for day in start_days]
    nodes = find_nodes(inventory, rows["growth"], start_days, problems)
    if not len(nodes):
        raise InputError
    layers.place_nodes(nodes)
    eaters, scheme = receptor_nodes(inventory.receptors), check_scheme(*settings.text("tef"), problems)
    assessments = read_toxicity(inventory, rows["toxicity"], layers.in_force("tef"), scheme, problems)
    inventory.assessed = np.zeros((len(assessments), len(inventory.chemicals)), dtype=bool)
    for members, one in zip(inventory.assessed, assessments, strict=True):
        members[list(one.members)] = True
    inventory.is_teq = np.array([one.is_teq for one in assessments], dtype=bool)
    layers.place_receptors(eaters, entries, rows["receptors"], assessments)
    arrays = {name: layers.array(parameter) for name, parameter in PARAMETERS.items() if name not in MEDIA}
    for table, names in (("temperature", ["temperature"]), ("seasons", ["energy_density", "indigestible"])):
        for name in names:
            arrays[name] = _by_day(arrays[name], _listed(inventory, rows[table], name, problems), calendars)
    general = {name: layers.assignments(name) for name in MEDIA}
    exposure = Exposure(inventory, history, general, overrides, settings.year, source.tables.posterior)
    about = [f"{one.endpoint} of {one.label}" for one in assessments]
    typed = {name: replace(own, detail=about) if own.axis == "toxicity" else own for name, own in arrays.items()}
    arrays = _overridden(inventory, nodes, typed, overrides, problems) | exposure.arrays(exposure.year, problems)
    arrays = {name: arrays[name] for name in PARAMETERS}
    for problem in doubtful:
        if any((arrays[name].plain() > 0).any() for name in EVERYDAY[_everyday(source, problem)]):
            problems.extend([problem])
        else:
            warn(replace(problem, message=f"{problem.message}; nothing needs it, so it is kept but not used"))
    rescale = arrays["rescale_shares"].plain()[:, 0] == 1
    moves, their_moves = split(inventory, list(ranked(rows["movement"], *scenarios, problems)), "species")
    diets, their_diets = split(inventory, list(ranked(rows["diet"], *scenarios, problems)), "predator")
    ranges = Ranges(inventory, nodes, rows["zones"], arrays, wide, problems) if movement else None
    visits = find_visits(inventory, nodes, moves if movement else (), ranges, rescale, calendars, problems)
    diet = find_diet(inventory, nodes, visits, diets, rescale, calendars, problems)
    theirs = their_diets, their_moves, rows["zones"]
    receptors = Receptors(
        eaters, *feed_receptors(inventory, nodes, eaters, theirs, arrays, calendars, problems), assessments, scheme
    )
    if "diet" not in lost:
        check_eaters(inventory, nodes, visits, diet, arrays, problems)
    observations = list(read_observations(inventory, nodes, rows["concentrations"], arrays["tef"], scheme, problems))
    changing = any(rows[name] for name in ("growth", "temperature", "seasons")) or bool(diet.curve or visits.curve)
    solver, place = settings.text("solver")
    with problems.at(place):
        solver = choose(solver or SOLVERS[changing], SOLVERS, "solver")
    if lost:
        raise InputError
    preset = key(settings.text("preset")[0]) or DEFAULT_PRESET
    shares = diet.shares, visits.shares, receptors.diet.shares, receptors.visits.shares
    arrays |= {array.parameter.name: array for array in shares}
    distributions = list(read_distributions(inventory, rows["uncertainty"], problems))
    default_set, place = settings.text("uncertainty")
    with problems.at(place):
        named = default_set and rows["uncertainty"]  # a web may lose its table and still be whole
        default_set = choose(default_set, sets(distributions), "set of distributions") if named else ""
    posterior = Posterior(source.tables.posterior, inventory, nodes, arrays) if source.tables.posterior else None
    if posterior:
        posterior.check()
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
        receptors,
        typed,
        posterior,
    )


def _everyday(source: Source, problem: Problem) -> str:
    """The parameter with an everyday name whose column a problem is in, if any."""
    name, zones = split_header(problem.place.column)[0].removesuffix("_sd"), source.tables.typed.get("zones")
    return name if name in EVERYDAY and zones and problem.place.file == zones.source else ""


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
        if datum.basis and (datum.basis == intercept.parameter.also) != energy:
            mend = "kJ/g/d goes with respiration_basis = energy, and g/g/d with oxygen or body"
            problems.add("the unit does not fit the species' respiration_basis", mend, datum.place)
