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
from foodweb.web.model.overrides import changes

_LATE = 2  # years
_ODD_SAMPLE = 25  # times less than the species' own share; a lean fillet is nearer
_LEANEST_PLANT = 0.001


def warn_if_implausible(model: Model, changed: Collection[str] | None = None) -> None:
    """If only some parameters have `changed` since the last look, the others' values are not gone through again."""
    unseen = [array for name, array in model.arrays.items() if changed is None or name in changed]
    for array in unseen:
        _unusual(array, model)
    warn_of_each(too_wide_spreads(unseen, model.distributions))
    inventory, arrays = model.inventory, model.arrays
    warn_of_each(doubts_of_chemicals(model))
    _years(model)
    _salinity(model)
    _shared_between_chemistries(model)
    _odd_samples(model)
    _unset_by_preset(model)
    for one in (one for one in model.overrides if one.target.parameter.name == "weight"):
        if not (one.scales or one.target.ages) and model.covered(one.target)[len(model.nodes) :].any():
            mend = "Name an age, or use --scale, to keep the fish growing"
            warn(Problem("this replaces weights of the growth table", mend, one.datum.place))
    pore_water = arrays["pore_water"]
    given = np.array([not (datum.typed or np.isnan(datum.value)) for datum in pore_water.data])[pore_water.full_index()]
    for place in changes(arrays["sediment"], given):
        message = "the pore water is given, and does not follow this sediment; their ratio decides a cleanup level"
        warn(Problem(message, "To keep the ratio, scale pore_water, and the sediment too if that is given", place))
    total = arrays["water_total"]
    carbon = (arrays["poc"].plain() > 0) | (arrays["doc"].plain() > 0)
    unsorbed = carbon & np.isnan(arrays["water"].plain()) & np.isnan(arrays["log_kow"].plain())
    unsorbed = unsorbed & ~np.isnan(total.plain()) & (np.array(inventory.chemistries) != "hydrophobic")
    for position in np.unique(np.broadcast_to(total.index, unsorbed.shape)[unsorbed]):
        message = "none of this is taken to be bound to the water's carbon, so all of it counts as dissolved"
        warn(Problem(message, "Give `water` if you know the dissolved part", total.data[position].place))


def _shared_between_chemistries(model: Model) -> None:
    """A value for every chemical, meant for the PCBs, also replaces the library's own value for a PFAS."""
    names, kinds = model.inventory.chemicals.names, np.array(model.inventory.chemistries)
    for kind in set(kinds) - {"hydrophobic"} if len(set(kinds)) > 1 else ():
        replaced: dict[tuple[str, Place], list[str]] = {}
        for chemical in np.flatnonzero(kinds == kind):
            known = chemicals.find(names[chemical], kind)
            for name in (*(known.values if known else ()), "fillet_ratio"):
                array = model.arrays[name]
                index = np.broadcast_to(array.index, (len(array.index), len(names)))
                for datum in map(array.data.__getitem__, np.intersect1d(index[:, chemical], index[:, kinds != kind])):
                    is_factor = np.isnan(datum.value) and datum.factor != 1  # which multiplies its own
                    if datum.layer > Layer.LIBRARY and not is_factor:
                        replaced.setdefault((name, datum.place), []).append(names[chemical])
        for (name, place), whose in replaced.items():
            message = f"this {name} is for every kind of chemical, and so for {listing(whose)} too, in place of its own"
            warn(Problem(message, f"If it is meant for one kind, name that, as in hydrophobic.{name}", place))


def _years(model: Model) -> None:
    sampled = {one.year for one in model.observations}
    dated = sorted(year for year in sampled if year is not None)
    model.exposure.warn_of_year(has_undated_samples=None in sampled)
    model.exposure.warn_of_undated_rows(dated)
    for year in dated:
        model.exposure.warn_if_held(year)
    for one in (one for one in model.overrides if dated and one.is_of_scenario and one.target.parameter.name in MEDIA):
        message = "this changes the exposure of the observed rows' years too, so their agreement is not the model's"
        warn(Problem(message, "Judge and calibrate the web without the scenario", one.datum.place))


def _salinity(model: Model) -> None:
    salinity, inventory = model.arrays["salinity"], model.inventory
    hydrophobic = np.array(inventory.chemistries) == "hydrophobic"
    corrected, values = ((model.arrays["kow_correction"].plain() > 0) & hydrophobic).any(axis=1), salinity.plain()[:, 0]
    if len(unused := np.flatnonzero(~corrected & (values > 0))):
        place = salinity.data[salinity.full_index()[unused[0], 0]].place
        mend = 'To take Kow to the site\'s temperature and salinity, put kow_correction = "site" under [parameters]'
        warn(Problem("this salinity is not used", mend, place))
    if len(fresh := np.flatnonzero(corrected & np.isnan(values)).tolist()):
        message = f"there is no salinity for {listing(inventory.zones[zone] for zone in fresh)}, so it is taken as 0"
        warn(Problem(message, "Give it in the zones table, or 0 if it is fresh", inventory.zones.places[fresh[0]]))


def _odd_samples(model: Model) -> None:
    """Such as a fraction typed under a [%] header."""
    measured = [one for one in model.observations if one.shares]
    bodies = composition(model.arrays) if measured else np.zeros(0)
    for name in ("lipid", "moisture"):
        for one in (one for one in measured if name in one.row.data):
            own, usual = one.row.data[name], bodies[one.nodes, TISSUES.index(name)].mean()
            if own.value < usual / _ODD_SAMPLE:
                message = f"this {name} is {own.value * 100:.4g}%, where the species' is {usual * 100:.4g}%"
                warn(Problem(message, "Check this column against its unit", own.place))
                break


def _unset_by_preset(model: Model) -> None:
    animals = np.isin(model.kind, ANIMALS)
    for name, advice in presets()[model.preset].advice.items() if model.preset in presets() else ():
        array = model.arrays[name]
        if (array.layers[array.full_index()][animals] <= Layer.DEFAULT).any():
            message = f"the preset {model.preset} does not set {name}, so foodweb's default is used"
            warn(Problem(message, advice))


def too_wide_spreads(arrays: Iterable[InputArray], distributions: Iterable[Distribution]) -> Iterator[Problem]:
    """Percentages typed without their sign. Such a web opens, but is not drawn."""
    yield from (one.objection for one in distributions if one.objection)
    for array in (array for array in arrays if array.parameter.unit == "fraction"):
        for datum in (datum for datum in array.data if datum.sd > 1 and not datum.typed):
            message = f"the SD of this {array.parameter.name} is {datum.sd:.0%} of the whole, so it is not drawn"
            yield Problem(message, "If it is in percentage points, put [%] in its header", datum.place)


def warn_of_late_starts(model: Model) -> None:
    """A cohort with no `initial` starts at its diet's concentration, which suits only young fish."""
    nodes, arrays = model.nodes, model.arrays
    free = np.isnan(arrays["initial"].plain()) & np.isnan(arrays["fixed"].plain()) & np.isnan(arrays["baf"].plain())
    late = (nodes.younger < 0) & (nodes.labels.age >= _LATE) & free.any(axis=1)
    for species in np.unique(nodes.labels.species[late]):
        first = np.flatnonzero(late & (nodes.labels.species == species))[0]
        name = model.inventory.species[species]
        message = (
            f"the growth table of '{name}' starts at age {nodes.labels.age[first]:g}"
            " with no initial concentration, so those fish start at their diet's, which is usually far too low"
        )
        row = nodes.rows[nodes.point_row[np.searchsorted(nodes.point_node, first)]].row
        mend = "Add the younger ages, or a row with role = initial to the concentrations table"
        warn(Doubt(message, mend, row.place("age"), decisive=True, topic=mend, subject=f"'{name}'"))


def _unusual(array: InputArray, model: Model) -> None:
    """Such as a fraction typed under a [%] header, or grams under [kg]."""
    if not array.parameter.usual:
        return
    low, high = array.parameter.usual
    index = array.index
    if array.parameter.name == "lipid":  # algae can be leaner than any animal
        plants = np.array(model.inventory.kinds)[array.labels.species] == "plant"
        index = array.full_index()[~(plants & (array.plain()[:, 0] >= _LEANEST_PLANT) & (array.plain()[:, 0] < low))]
    if array.parameter.chemistry:
        own = np.array(model.inventory.chemistries) == array.parameter.chemistry
        index = np.broadcast_to(index, (len(index), len(own)))[:, own]
    data = map(array.data.__getitem__, np.unique(index))
    odd = list({datum.place: datum for datum in data if 0 < datum.value < low or datum.value > high}.values())
    if odd:
        parameter, first = array.parameter, odd[0]
        shown = f"{first.value * 100:.4g}%" if parameter.unit == "fraction" else f"{first.value:.4g} {parameter.unit}"
        message = f"{parameter.name} of {shown.strip()} is unusual" + f", as are {len(odd) - 1} more" * (len(odd) > 1)
        warn(Problem(message, parameter.mend or "Check the number against its unit", first.place), decisive=True)
