"""Input that can be solved, but that is more likely a slip than meant."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from foodweb.catalogue import chemicals
from foodweb.catalogue.presets import presets
from foodweb.errors import Doubt, Place, Problem, warn, warn_of_each
from foodweb.io.names import listing
from foodweb.web.format.datum import Layer
from foodweb.web.format.schema import ANIMALS
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.chemical_checks import doubts_of_chemicals
from foodweb.web.model.composition import composition
from foodweb.web.model.distributions import Distribution
from foodweb.web.model.exposure_years import MEDIA
from foodweb.web.model.growth import TISSUES
from foodweb.web.model.model import Model
from foodweb.web.model.overrides import places_of_changes

_LATE_START = 2  # the age from which a growth table needs an initial concentration
_ODD_SAMPLE = 25  # times less than the species' own share; a lean fillet is nearer
_LEANEST_PLANT = 0.001  # as a share of lipid


def warn_if_implausible(model: Model, changed: Collection[str] | None = None) -> None:
    """Warn of all input in a model that is more likely a slip than meant.

    If only some parameters have `changed` since the last check, the others' values are not gone through again.
    """
    unchecked = [array for name, array in model.arrays.items() if changed is None or name in changed]
    for array in unchecked:
        _warn_of_unusual_values(array, model)
    warn_of_each(too_wide_spreads(unchecked, model.distributions))
    warn_of_each(doubts_of_chemicals(model))
    _warn_of_years(model)
    _warn_of_salinity(model)
    _warn_if_shared_between_chemistries(model)
    _warn_of_odd_samples(model)
    _warn_if_unset_by_preset(model)
    _warn_of_replaced_growth(model)
    _warn_of_fixed_pore_water(model)
    _warn_of_unsorbed_totals(model)


def _warn_of_replaced_growth(model: Model) -> None:
    """Warn of each override that sets one weight for all ages of a species with a growth table."""
    for override in model.overrides:
        target = override.target
        if target.parameter.name != "weight" or override.scales or target.ages:
            continue
        if model.covered(target)[len(model.nodes) :].any():  # the bodies after the nodes are growth points
            mend = "Name an age, or use --scale, to keep the fish growing"
            warn(Problem("this replaces weights of the growth table", mend, override.datum.place))


def _warn_of_fixed_pore_water(model: Model) -> None:
    """Warn of each override that changes the sediment where a typed pore water stays as it was."""
    pore_water = model.arrays["pore_water"]
    is_as_typed = np.array([not (datum.typed or np.isnan(datum.value)) for datum in pore_water.data])
    for place in places_of_changes(model.arrays["sediment"], is_as_typed[pore_water.full_index()]):
        message = "the pore water is given, and does not follow this sediment; their ratio decides a cleanup level"
        warn(Problem(message, "To keep the ratio, scale pore_water, and the sediment too if that is given", place))


def _warn_of_unsorbed_totals(model: Model) -> None:
    """Warn of each `water_total` that all counts as dissolved, though the water has carbon that could bind some.

    That happens to a chemical that is not hydrophobic, and has neither a log Kow nor a dissolved `water`.
    """
    arrays = model.arrays
    total = arrays["water_total"]
    has_carbon = (arrays["poc"].by_element_and_chemical() > 0) | (arrays["doc"].by_element_and_chemical() > 0)
    has_only_total = np.isnan(arrays["water"].by_element_and_chemical()) & ~np.isnan(total.by_element_and_chemical())
    cannot_sorb = np.isnan(arrays["log_kow"].by_element_and_chemical()) & (
        np.array(model.inventory.chemistries) != "hydrophobic"
    )
    unsorbed = has_carbon & has_only_total & cannot_sorb
    for datum in total.data_in(np.broadcast_to(total.index, unsorbed.shape)[unsorbed]):
        message = "none of this is taken to be bound to the water's carbon, so all of it counts as dissolved"
        warn(Problem(message, "Give `water` if you know the dissolved part", datum.place))


def _warn_if_shared_between_chemistries(model: Model) -> None:
    """Warn where a value for every chemical, perhaps meant for the PCBs, replaces a PFAS's or mercury's own too."""
    kinds = np.array(model.inventory.chemistries)
    if len(set(kinds)) <= 1:
        return
    for kind in set(kinds) - {"hydrophobic"}:
        for (name, place), affected in _values_shared_with_other_kinds(model, kind).items():
            message = (
                f"this {name} is for every kind of chemical, and so for {listing(affected)} too, in place of its own"
            )
            warn(Problem(message, f"If it is meant for one kind, name that, as in hydrophobic.{name}", place))


def _values_shared_with_other_kinds(model: Model, kind: str) -> dict[tuple[str, Place], list[str]]:
    """Find the typed values that serve other kinds of chemical too, and replace those that this kind has of its own.

    Return the names of the chemicals affected, by the parameter and the place of the value.
    """
    names = model.inventory.chemicals.names
    is_other_kind = np.array(model.inventory.chemistries) != kind
    affected: dict[tuple[str, Place], list[str]] = {}
    for chemical in model.inventory.chemicals_of_kind(kind):
        entry = chemicals.find(names[chemical], kind)
        for parameter in (*(entry.values if entry else ()), "fillet_ratio"):
            array = model.arrays[parameter]
            index = np.broadcast_to(array.index, (len(array.index), len(names)))
            for datum in array.data_in(np.intersect1d(index[:, chemical], index[:, is_other_kind])):
                is_factor = np.isnan(datum.value) and datum.factor != 1  # which multiplies each chemical's own
                if datum.layer > Layer.LIBRARY and not is_factor:
                    affected.setdefault((parameter, datum.place), []).append(names[chemical])
    return affected


def _warn_of_years(model: Model) -> None:
    """Warn of chosen or observed years that the exposure table cannot give, or whose exposure a scenario changes."""
    observed_years = {observation.year for observation in model.observations}
    dated = sorted(year for year in observed_years if year is not None)
    model.exposure.warn_of_year(has_undated_samples=None in observed_years)
    model.exposure.warn_of_undated_rows(dated)
    for year in dated:
        model.exposure.warn_if_held(year)
    for override in model.overrides:
        if dated and override.is_of_scenario and override.target.parameter.name in MEDIA:
            message = "this changes the exposure of the observed rows' years too, so their agreement is not the model's"
            warn(Problem(message, "Judge and calibrate the web without the scenario", override.datum.place))


def _warn_of_salinity(model: Model) -> None:
    """Warn of a salinity that no correction of Kow uses, and of zones where a correction has no salinity to use."""
    salinity, inventory = model.arrays["salinity"], model.inventory
    salinities = salinity.by_element()
    is_hydrophobic = np.array(inventory.chemistries) == "hydrophobic"
    corrects_kow = ((model.arrays["kow_correction"].by_element_and_chemical() > 0) & is_hydrophobic).any(axis=1)
    unused = np.flatnonzero(~corrects_kow & (salinities > 0)).tolist()
    if unused:
        mend = 'To take Kow to the site\'s temperature and salinity, put kow_correction = "site" under [parameters]'
        warn(Problem("this salinity is not used", mend, salinity.datum_at(unused[0], 0).place))
    lacking = np.flatnonzero(corrects_kow & np.isnan(salinities)).tolist()
    if lacking:
        message = f"there is no salinity for {listing(inventory.zones[zone] for zone in lacking)}, so it is taken as 0"
        warn(Problem(message, "Give it in the zones table, or 0 if it is fresh", inventory.zones.places[lacking[0]]))


def _warn_of_odd_samples(model: Model) -> None:
    """Warn of the first sample whose lipid, and the first whose moisture, is far below that of its species.

    The usual cause is a fraction typed under a [%] header.
    """
    measured = [observation for observation in model.observations if observation.shares]
    if not measured:
        return
    bodies = composition(model.arrays)
    for name in ("lipid", "moisture"):
        for observation in measured:
            if name not in observation.row.data:
                continue
            sample = observation.row.data[name]
            usual = bodies[observation.nodes, TISSUES.index(name)].mean()
            if sample.value < usual / _ODD_SAMPLE:
                message = f"this {name} is {sample.value * 100:.4g}%, where the species' is {usual * 100:.4g}%"
                warn(Problem(message, "Check this column against its unit", sample.place))
                break


def _warn_if_unset_by_preset(model: Model) -> None:
    """Warn of each parameter that the preset leaves to the user, if any animal still has foodweb's default for it."""
    if model.preset not in presets():
        return
    is_animal = np.isin(model.kind, ANIMALS)
    for name, advice in presets()[model.preset].advice.items():
        array = model.arrays[name]
        if array.is_unsupplied()[is_animal].any():
            message = f"the preset {model.preset} does not set {name}, so foodweb's default is used"
            warn(Problem(message, advice))


def too_wide_spreads(arrays: Iterable[InputArray], distributions: Iterable[Distribution]) -> Iterator[Problem]:
    """Yield a problem for each SD that looks like a percentage without its sign. Such a web opens, but is not drawn."""
    yield from (distribution.objection for distribution in distributions if distribution.objection)
    for array in arrays:
        if array.parameter.unit != "fraction":
            continue
        for datum in array.data:
            if datum.sd > 1 and not datum.typed:
                message = f"the SD of this {array.parameter.name} is {datum.sd:.0%} of the whole, so it is not drawn"
                yield Problem(message, "If it is in percentage points, put [%] in its header", datum.place)


def warn_of_late_starts(model: Model) -> None:
    """Warn of each species whose growth table starts at age 2 or more, with no initial concentration.

    Such a cohort starts at its diet's concentration, which suits only young fish.
    """
    nodes, arrays = model.nodes, model.arrays
    is_unset = (
        np.isnan(arrays["initial"].by_element_and_chemical())
        & np.isnan(arrays["fixed"].by_element_and_chemical())
        & np.isnan(arrays["baf"].by_element_and_chemical())
    )
    starts_late = (nodes.younger < 0) & (nodes.labels.age >= _LATE_START) & is_unset.any(axis=1)
    for species in np.unique(nodes.labels.species[starts_late]):
        first_node = np.flatnonzero(starts_late & (nodes.labels.species == species))[0]
        name = model.inventory.species[species]
        message = (
            f"the growth table of '{name}' starts at age {nodes.labels.age[first_node]:g}"
            " with no initial concentration, so those fish start at their diet's, which is usually far too low"
        )
        row = nodes.rows[nodes.point_row[np.searchsorted(nodes.point_node, first_node)]].row
        mend = "Add the younger ages, or a row with role = initial to the concentrations table"
        warn(Doubt(message, mend, row.place("age"), decisive=True, topic=mend, subject=f"'{name}'"))


def _warn_of_unusual_values(array: InputArray, model: Model) -> None:
    """Give one warning if any values above 0 in an array lie outside its parameter's usual range.

    The usual cause is a fraction typed under a [%] header, or grams under [kg].
    """
    parameter = array.parameter
    if not parameter.usual:
        return
    low, high = parameter.usual
    index = array.index
    if parameter.name == "lipid":  # algae can be leaner than any animal
        is_plant = np.array(model.inventory.kinds)[array.labels.species] == "plant"
        lipid = array.by_element()
        is_lean_plant = is_plant & (lipid >= _LEANEST_PLANT) & (lipid < low)
        index = array.full_index()[~is_lean_plant]
    if parameter.chemistry:
        has_chemistry = np.array(model.inventory.chemistries) == parameter.chemistry
        index = np.broadcast_to(index, (len(index), len(has_chemistry)))[:, has_chemistry]
    by_place = {datum.place: datum for datum in array.data_in(index) if 0 < datum.value < low or datum.value > high}
    if not by_place:
        return
    first, *others = by_place.values()
    shown = f"{first.value * 100:.4g}%" if parameter.unit == "fraction" else f"{first.value:.4g} {parameter.unit}"
    message = f"{parameter.name} of {shown.strip()} is unusual"
    if others:
        message += f", as are {len(others)} more"
    warn(Problem(message, parameter.mend or "Check the number against its unit", first.place), decisive=True)
