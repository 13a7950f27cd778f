"""Building a web's model from its source, and finding every problem that can be seen without solving it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.presets import DEFAULT_PRESET
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Problem, Problems, warn
from foodweb.io.names import choose, key, split_header
from foodweb.processes.curves import calendar
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Row, sort_by_day
from foodweb.web.format.schema import EVERYDAY
from foodweb.web.format.settings import SOLVERS, SWITCHES, Settings
from foodweb.web.format.source import Source
from foodweb.web.model.arrays import InputArray, with_curves
from foodweb.web.model.composition import close_bodies
from foodweb.web.model.diet import Diet, check_eaters, find_diet
from foodweb.web.model.distributions import Distribution, names_of_sets, read_distributions
from foodweb.web.model.exposure_years import MEDIA, Exposure, read_history
from foodweb.web.model.growth import Nodes, find_nodes
from foodweb.web.model.home_ranges import SHAPING, Ranges
from foodweb.web.model.inventory import Inventory, good_rows, take_inventory
from foodweb.web.model.layers import Layers
from foodweb.web.model.model import Model
from foodweb.web.model.movement import Visits, find_visits
from foodweb.web.model.observations import read_observations
from foodweb.web.model.overrides import Override, Overrider, read_overrides
from foodweb.web.model.plausibility import warn_if_implausible
from foodweb.web.model.posterior import Posterior
from foodweb.web.model.receptors import (
    ReceptorRows,
    Receptors,
    choose_tef_scheme,
    feed_receptors,
    receptor_nodes,
    split_off_receptors,
    take_receptors,
)
from foodweb.web.model.sampled import NONDETECTS
from foodweb.web.model.shares import rank_by_scenario
from foodweb.web.model.size import refuse_if_too_large
from foodweb.web.model.toxicity import Assessment, read_toxicity

# The parameters that decide the nodes, visits, diets or assessments. A change to one needs a whole build, as does a
# change to any parameter of a receptor.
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
# The tables that give values by calendar day, and the parameter of each such column.
_BY_DAY = (("temperature", "temperature"), ("seasons", "energy_density"), ("seasons", "indigestible"))

# (calendar day, datum) pairs, by the species and the zone that their rows name; None where they name none.
_ListedDays = dict[tuple[int | None, int | None], list[tuple[float, Datum]]]


class _Inputs(NamedTuple):
    """The nodes and input arrays of a model that is being built, before its visits and diets are known."""

    inventory: Inventory
    nodes: Nodes
    receptor_nodes: Nodes
    calendars: list[Array]
    assessments: list[Assessment]
    tef_scheme: str
    exposure: Exposure
    typed: dict[str, InputArray]  # before any override
    arrays: dict[str, InputArray]


def build(source: Source, problems: Problems, movement: bool = True, wide: bool = False) -> Model:
    """Check a web as it was typed, lay it out as a model, and warn of input that is implausible.

    Problems that leave the rest checkable are added to `problems`. Any other raises, with all that were found.
    Without `movement`, every species stays at home. A `wide` model has every visit that a larger home range could
    bring, so that a study may change the ranges.
    """
    try:
        model = _build(source, problems, movement, wide)
    except InputError as error:
        raise InputError(*problems.collected, *error.problems) from None
    warn_if_implausible(model)
    return model


def revalue(model: Model, before: Settings, settings: Settings, problems: Problems) -> Model | None:
    """Return a model with the changes that `settings` has added since `before`, keeping its nodes, diets and visits.

    Return None if the changes might alter those, so that a whole build is needed.
    """
    added_names = {key(name) for change in settings.changes[len(before.changes) :] for name in change.typed}
    if added_names & ({"scenario", *SWITCHES} - {"year"}):
        return None
    overrides = read_overrides(settings, model.inventory, problems)
    added = overrides[len(model.exposure.overrides) :]
    changed = {override.target.parameter for override in chain.from_iterable(added)}
    if any(parameter.name in _LAYOUT or parameter.varies_by == "receptor" for parameter in changed):
        return None
    changed_names = {parameter.name for parameter in changed}
    exposure = replace(model.exposure, overrides=overrides, year=settings.year)
    arrays = dict(model.arrays)
    if exposure.year != model.exposure.year or not changed_names.isdisjoint(MEDIA):
        arrays |= exposure.arrays(exposure.year, problems)
        changed_names.update(MEDIA)
    arrays |= _overridden(model.inventory, model.nodes, model.typed, overrides, problems)
    check_eaters(model.inventory, model.nodes, model.visits, model.diet, arrays, problems)
    revalued = replace(model, arrays=arrays, exposure=exposure, overrides=list(chain.from_iterable(overrides)))
    warn_if_implausible(revalued, changed_names)
    return revalued


def _build(source: Source, problems: Problems, movement: bool, wide: bool) -> Model:
    """Check a web's tables in turn and assemble its model. Raise an `InputError` once checking cannot go on."""
    refuse_if_too_large(source.tables)
    rows, unreadable, _ = source.tables.parsed
    deferred = _add_reading_problems(source, problems)
    active_scenarios = source.settings.active_scenarios()
    if unreadable & {"species", "zones", "chemicals", "growth"}:
        raise InputError  # every other table would seem wrong too
    inputs = _lay_out_inputs(source, problems)
    inventory, nodes, arrays = inputs.inventory, inputs.nodes, inputs.arrays
    _report_deferred(source, deferred, arrays, problems)
    visits, diet, receptors = _find_visits_and_diets(source, inputs, active_scenarios, movement, wide, problems)
    if "diet" not in unreadable:
        check_eaters(inventory, nodes, visits, diet, arrays, problems)
    observations = list(
        read_observations(inventory, nodes, rows["concentrations"], arrays["tef"], inputs.tef_scheme, problems)
    )
    solver = _choose_solver(source, diet, visits, problems)
    if unreadable:
        raise InputError
    for shares in (diet.shares, visits.shares, receptors.diet.shares, receptors.visits.shares):
        arrays[shares.parameter.name] = shares
    distributions = list(read_distributions(inventory, rows["uncertainty"], problems))
    default_set = _choose_default_set(source, distributions, problems)
    posterior = None
    if source.tables.posterior:
        posterior = Posterior(source.tables.posterior, inventory, nodes, arrays)
        posterior.check()
    return Model(
        inventory=inventory,
        nodes=nodes,
        visits=visits,
        diet=diet,
        arrays=arrays,
        solver=solver,
        preset=key(source.settings.text("preset")[0]) or DEFAULT_PRESET,
        calendars=inputs.calendars,
        exposure=inputs.exposure,
        overrides=list(chain.from_iterable(inputs.exposure.overrides)),
        observations=observations,
        distributions=distributions,
        default_set=default_set,
        files={name: table.source for name, table in source.tables.typed.items()},
        receptors=receptors,
        typed=inputs.typed,
        posterior=posterior,
    )


def _add_reading_problems(source: Source, problems: Problems) -> list[Problem]:
    """Add the problems of reading and parsing a web to `problems`, but return those that may not matter.

    Those are in a zones column with an everyday name, such as `area`, which the web may not need.
    """
    _, _, parsing_problems = source.tables.parsed
    deferred = [problem for problem in parsing_problems if _everyday_column(source, problem)]
    problems.extend(source.problems)
    problems.extend(problem for problem in parsing_problems if problem not in deferred)
    return deferred


def _report_deferred(
    source: Source, deferred: list[Problem], arrays: Mapping[str, InputArray], problems: Problems
) -> None:
    """Report each problem in an everyday column of the zones table: as an error if it is needed, else as a warning."""
    for problem in deferred:
        needed_by = EVERYDAY[_everyday_column(source, problem)]
        if any((arrays[name].by_element_and_chemical() > 0).any() for name in needed_by):
            problems.extend([problem])
        else:
            warn(replace(problem, message=f"{problem.message}; nothing needs it, so it is kept but not used"))


def _everyday_column(source: Source, problem: Problem) -> str:
    """Return the zones column with an everyday name, such as `area`, that a problem is in; "" if it is elsewhere."""
    name = split_header(problem.place.column)[0].removesuffix("_sd")
    zones = source.tables.typed.get("zones")
    return name if name in EVERYDAY and zones and problem.place.file == zones.source else ""


def _lay_out_inputs(source: Source, problems: Problems) -> _Inputs:
    """Find a web's inventory, nodes and assessments, and every parameter's array before and after the overrides."""
    rows, settings = source.tables.parsed[0], source.settings
    inventory = take_inventory(rows, source.tables.typed, problems)
    if not (len(inventory.species) and len(inventory.chemicals)):
        raise InputError
    receptor_entries = take_receptors(inventory, rows, problems)
    history = read_history(inventory, rows["exposure"], _has_nondetects_at_zero(settings, problems), problems)
    overrides = read_overrides(settings, inventory, problems)

    layers = Layers(inventory, overrides, problems)
    layers.add_defaults()
    layers.add_settings(settings)
    layers.add_tables(rows)
    layers.add_biotransformation()
    nodes, calendars = _place_nodes(layers, rows["growth"], problems)

    eaters = receptor_nodes(inventory.receptors)
    tef_scheme = choose_tef_scheme(*settings.text("tef"), problems)
    assessments = read_toxicity(inventory, rows["toxicity"], layers.in_force("tef"), tef_scheme, problems)
    _record_assessed(inventory, assessments)
    layers.place_receptors(eaters, receptor_entries, rows["receptors"], assessments)

    typed = _typed_arrays(layers, rows, calendars, assessments, problems)
    from_settings = {name: layers.assignments(name) for name in MEDIA}
    exposure = Exposure(inventory, history, from_settings, overrides, settings.year, source.tables.posterior)
    arrays = _overridden(inventory, nodes, typed, overrides, problems) | exposure.arrays(exposure.year, problems)
    arrays = {name: arrays[name] for name in PARAMETERS}  # in the order of their declarations
    return _Inputs(inventory, nodes, eaters, calendars, assessments, tef_scheme, exposure, typed, arrays)


def _has_nondetects_at_zero(settings: Settings, problems: Problems) -> bool:
    """Return whether the setting `nondetects` asks for zeros in place of substitutes, and report an unknown choice."""
    choice, place = settings.text("nondetects")
    with problems.at(place):
        choice = "zero" if choice == "0" else choose(choice or NONDETECTS[0], NONDETECTS, "choice")
    return choice == "zero"


def _place_nodes(layers: Layers, growth_rows: list[Row], problems: Problems) -> tuple[Nodes, list[Array]]:
    """Find a web's nodes and make them known to its `layers`. Return them, and each zone's calendar."""
    start_days = np.nan_to_num(layers.in_force("start_day").by_element(), nan=1).astype(int)
    calendars = [calendar(day) for day in start_days]
    nodes = find_nodes(layers.inventory, growth_rows, start_days, problems)
    if not len(nodes):
        raise InputError
    layers.place_nodes(nodes)
    return nodes, calendars


def _record_assessed(inventory: Inventory, assessments: list[Assessment]) -> None:
    """Record in the inventory which chemicals each assessment sums, and whether it is a TEQ."""
    inventory.assessed = np.zeros((len(assessments), len(inventory.chemicals)), dtype=bool)
    for position, assessment in enumerate(assessments):
        inventory.assessed[position, list(assessment.members)] = True
    inventory.is_teq = np.array([assessment.is_teq for assessment in assessments], dtype=bool)


def _typed_arrays(
    layers: Layers,
    rows: Mapping[str, list[Row]],
    calendars: Sequence[Array],
    assessments: list[Assessment],
    problems: Problems,
) -> dict[str, InputArray]:
    """Return the array of every parameter but those of the exposure, with any values by day, before any override."""
    arrays = {name: layers.array(parameter) for name, parameter in PARAMETERS.items() if name not in MEDIA}
    for table, name in _BY_DAY:
        listed = _listed_days(layers.inventory, rows[table], name, problems)
        arrays[name] = _with_listed_days(arrays[name], listed, calendars)
    detail = [f"{assessment.endpoint} of {assessment.label}" for assessment in assessments]
    return {
        name: replace(array, detail=detail) if array.axis == "toxicity" else array for name, array in arrays.items()
    }


def _listed_days(inventory: Inventory, rows: list[Row], name: str, problems: Problems) -> _ListedDays:
    """Return one parameter's (calendar day, datum) pairs in order, for each species and zone that the rows name."""
    listed: _ListedDays = {}
    for row in good_rows(rows):
        if name in row.data:
            with problems.at():
                owner = (
                    inventory.species.optional_position_in_row(row, "species"),
                    inventory.zones.optional_position_in_row(row, "zone"),
                )
                listed.setdefault(owner, []).append((row.words["day"].number, row.data[name]))
    return {owner: sort_by_day(points) for owner, points in listed.items()}


def _with_listed_days(array: InputArray, listed: _ListedDays, calendars: Sequence[Array]) -> InputArray:
    """Return an array whose elements follow their listed days, and warn of each typed constant that those replace.

    The days that are listed for an element's own zone win over those for all zones.
    """
    if not listed:
        return array
    owners = [
        (None if species < 0 else species, zone)
        for species, zone in zip(array.labels.species.tolist(), array.labels.zone.tolist(), strict=True)
    ]
    by_element = [listed.get((species, zone)) or listed.get((species, None), []) for species, zone in owners]
    for points, position in zip(by_element, array.full_index()[:, 0], strict=True):
        constant = array.data[position]
        if points and constant.layer >= Layer.PARAMETERS:
            _, first = points[0]
            warn(Problem(f"this is not used, because {first.place.file} gives it by day", place=constant.place))
    return with_curves(array, by_element, [calendars[zone] for _, zone in owners])


def _find_visits_and_diets(
    source: Source, inputs: _Inputs, active_scenarios: list[str], movement: bool, wide: bool, problems: Problems
) -> tuple[Visits, Diet, Receptors]:
    """Return where the species spend their time, what they eat there, and the receptors with the same of theirs."""
    inventory, nodes, arrays, calendars = inputs.inventory, inputs.nodes, inputs.arrays, inputs.calendars
    rows = source.tables.parsed[0]
    scenarios = list(source.settings.scenarios)
    ranked_moves = list(rank_by_scenario(rows["movement"], scenarios, active_scenarios, problems))
    moves, receptor_moves = split_off_receptors(inventory, ranked_moves, "species")
    ranked_diets = list(rank_by_scenario(rows["diet"], scenarios, active_scenarios, problems))
    diets, receptor_diets = split_off_receptors(inventory, ranked_diets, "predator")

    rescale = arrays["rescale_shares"].by_element() == 1
    ranges = Ranges(inventory, nodes, rows["zones"], arrays, wide, problems) if movement else None
    visits = find_visits(inventory, nodes, moves if movement else (), ranges, rescale, calendars, problems)
    diet = find_diet(inventory, nodes, visits, diets, rescale, calendars, problems)

    receptor_rows = ReceptorRows(receptor_diets, receptor_moves, rows["zones"])
    feeding = feed_receptors(inventory, nodes, inputs.receptor_nodes, receptor_rows, arrays, calendars, problems)
    return visits, diet, Receptors(inputs.receptor_nodes, *feeding, inputs.assessments, inputs.tef_scheme)


def _choose_solver(source: Source, diet: Diet, visits: Visits, problems: Problems) -> str:
    """Return the solver that the settings name. By default it is seasonal if anything changes through the year."""
    rows = source.tables.parsed[0]
    is_seasonal = any(rows[table] for table in ("growth", "temperature", "seasons")) or diet.curve or visits.curve
    default = "seasonal" if is_seasonal else "steady"
    solver, place = source.settings.text("solver")
    with problems.at(place):
        return choose(solver or default, SOLVERS, "solver")
    return solver  # it is unknown, which has been reported


def _choose_default_set(source: Source, distributions: list[Distribution], problems: Problems) -> str:
    """Return the set of distributions that the setting `uncertainty` names, or "" if there is no setting or table."""
    name, place = source.settings.text("uncertainty")
    rows = source.tables.parsed[0]
    if not (name and rows["uncertainty"]):  # a web may lose its table and still be whole
        return ""
    with problems.at(place):
        return choose(name, names_of_sets(distributions), "set of distributions")
    return name  # it is unknown, which has been reported


def _overridden(
    inventory: Inventory,
    nodes: Nodes,
    typed: Mapping[str, InputArray],
    overrides: list[list[Override]],
    problems: Problems,
) -> dict[str, InputArray]:
    """Apply the overrides to the typed arrays, and then check each body's composition and units of respiration."""
    arrays = Overrider(inventory, nodes, problems).apply(typed, overrides)
    close_bodies(arrays, problems)
    _check_respiration_units(arrays, problems)
    return arrays


def _check_respiration_units(arrays: dict[str, InputArray], problems: Problems) -> None:
    """Report each respiration intercept whose unit, of energy or of mass, does not fit its `respiration_basis`."""
    intercept = arrays["respiration_intercept"]
    basis = arrays["respiration_basis"]
    is_by_energy = basis.by_element() == basis.parameter.choices.index("energy")
    for position, needs_energy_unit in set(
        zip(intercept.full_index()[:, 0].tolist(), is_by_energy.tolist(), strict=True)
    ):
        datum = intercept.data[position]
        has_energy_unit = datum.basis == intercept.parameter.also
        if datum.basis and has_energy_unit != needs_energy_unit:
            mend = "kJ/g/d goes with respiration_basis = energy, and g/g/d with oxygen or body"
            problems.add("the unit does not fit the species' respiration_basis", mend, datum.place)
