"""What a toxicologist would question at a glance in a web's chemicals. The limits are model-written."""

import math
from collections.abc import Iterator

import numpy as np

from foodweb.catalogue.chemical_files import Entry
from foodweb.catalogue.chemicals import METHYLMERCURY, find, is_mercury, name_in_library
from foodweb.catalogue.families import identity
from foodweb.errors import Doubt
from foodweb.io.names import key, listing
from foodweb.web.format.datum import Layer
from foodweb.web.model.groups import shortfall
from foodweb.web.model.model import Model

_FAR_LOG_KOW = 1.0  # the library's own sources differ by up to 0.8
_FAR_LOG_KOC = 1.5
_KOC_PER_KOW = 0.35  # the usual ratio
_ALSO_MEANS = {"flu": "fluorene", "dbt": "dibutyltin"}  # codes that some laboratories use for another chemical
# The most methylmercury that is usual even at a polluted site, by medium and basis: in ng/g, and for water in µg/L.
_MOST_METHYLMERCURY = {
    **{(medium, "dw"): 20.0 for medium in ("sediment", "particles")},
    **{(medium, "OC"): 2000.0 for medium in ("sediment", "particles")},
    **{(medium, ""): 0.005 for medium in ("water", "water_total")},
}


def is_too_much_for_methylmercury(medium: str, value: float, basis: str) -> bool:
    """Return whether a concentration in a medium is above what methylmercury usually reaches at a polluted site."""
    return value > _MOST_METHYLMERCURY.get((medium, basis), math.inf)


def doubts_of_chemicals(model: Model) -> Iterator[Doubt]:
    """Yield a warning for each doubtful name, kind, property or sum among a web's chemicals."""
    inventory = model.inventory
    yield from _doubts_of_two_spellings(model)
    yield from _doubts_of_biotransformation(model)
    yield from _doubts_of_observed_totals(model)
    for chemical, (name, chemistry) in enumerate(zip(inventory.chemicals.names, inventory.chemistries, strict=True)):
        entry = find(name, chemistry)
        place = inventory.chemicals.places[chemical]
        if entry and chemistry == "hydrophobic" and entry.chemistry != "hydrophobic":
            message = f"'{name}' is being modelled as a hydrophobic chemical"
            yield Doubt(message, f"Give it kind = {entry.chemistry}", place, decisive=True)
        elif entry and chemistry == "hydrophobic":
            yield from _doubts_of_hydrophobic(model, chemical, entry)
        elif is_mercury(name):
            yield from _doubts_of_mercury(model, chemical)


def _doubts_of_two_spellings(model: Model) -> Iterator[Doubt]:
    """Yield a warning for each chemical that is an earlier one of the web under another name."""
    chemicals = model.inventory.chemicals
    first_spellings: dict[str, str] = {}
    for name, place in zip(chemicals.names, chemicals.places, strict=True):
        earlier = first_spellings.setdefault(identity(name), name)
        if earlier != name:
            message = f"'{name}' and '{earlier}' are one chemical, which is modelled twice, and counts twice in a sum"
            yield Doubt(message, "Keep one of the two", place, decisive=True)


def _doubts_of_biotransformation(model: Model) -> Iterator[Doubt]:
    """Yield a warning if the library's rate of biotransformation is asked for, but it has none for a chemical."""
    inventory, metabolism = model.inventory, model.arrays["metabolism"]
    is_asked = model.arrays["biotransformation"].by_chemical() > 0
    if not is_asked.any():
        return
    has_none = metabolism.is_unsupplied()[model.kind == "fish"].any(axis=0)
    lacks = is_asked & has_none & (np.array(inventory.chemistries) == "hydrophobic")
    if names := listing(inventory.chemicals[chemical] for chemical in np.flatnonzero(lacks).tolist()):
        message = f"the library has no rate of biotransformation for {names}, so fish have none"
        yield Doubt(message, "Give a reference_metabolism, or a metabolism")


def _doubts_of_observed_totals(model: Model) -> Iterator[Doubt]:
    """Yield a warning for each observed total, such as total PCBs, of which the web has only some members."""
    first_observations = {observed.row.words["chemical"]: observed for observed in reversed(model.observations)}
    for name, observation in first_observations.items():
        if few := shortfall(model.inventory, name, observation.chemicals):
            message = (
                f"'{name}' is set against only {few}. If it holds more, the model seems too low, and so a fit errs"
            )
            yield Doubt(message, "Give the sum of the web's own members", observation.row.place(), decisive=True)


def _doubts_of_hydrophobic(model: Model, chemical: int, entry: Entry) -> Iterator[Doubt]:
    """Yield warnings where a hydrophobic chemical is at odds with its library entry.

    The model may not suit it, its name may be ambiguous, or its Kow or Koc may be far from the library's.
    """
    name = model.inventory.chemicals[chemical]
    place = model.inventory.chemicals.places[chemical]
    if entry.unsuited:
        message = f"'{name}' is {entry.unsuited}, so the hydrophobic model does not suit it"
        yield Doubt(message, "Check the result against measured tissue", place, decisive=True)
    if "log_kow" not in entry.values:
        return
    log_kow = model.arrays["log_kow"].datum_at(0, chemical)
    koc = model.arrays["koc"].datum_at(0, chemical)
    expected = float(str(entry.values["log_kow"].typed))
    if log_kow.layer == Layer.LIBRARY and key(name) in _ALSO_MEANS:
        message = f"'{name}' is read as {entry.name}, and not as {_ALSO_MEANS[key(name)]}"
        yield Doubt(message, "Write the name out", place, decisive=True)
    mend = "Leave it empty to follow the library, or check the chemical's name"
    if abs(log_kow.value - expected) > _FAR_LOG_KOW:
        message = f"this log_kow of {log_kow.value:g} is far from the library's {expected:g} for {entry.name}"
        yield Doubt(message, mend, log_kow.place, decisive=True, topic="log_kow far from the library", subject=name)
    if koc.value < _KOC_PER_KOW * 10 ** (expected - _FAR_LOG_KOC):
        message = f"this koc of {koc.value:g} L/kg is far too low for {entry.name}, whose log Kow is {expected:g}"
        yield Doubt(message, mend, koc.place, decisive=True, topic="koc far from the library", subject=name)


def _doubts_of_mercury(model: Model, chemical: int) -> Iterator[Doubt]:
    """Yield warnings if mercury has been given a log Kow, or exposures that look like those of total mercury."""
    name = model.inventory.chemicals[chemical]
    log_kow = model.arrays["log_kow"].datum_at(0, chemical)
    if not math.isnan(log_kow.value):
        message = "mercury does not partition by Kow, so any water that is worked out from this log_kow is wrong"
        mend = "Leave it empty, and give the methylmercury in the water, and in any pore water that is breathed"
        yield Doubt(message, mend, log_kow.place, decisive=True)
    if name_in_library(name) == METHYLMERCURY:
        return
    for row in model.exposure.rows_of(chemical):
        for medium, datum in row.data.items():
            if is_too_much_for_methylmercury(medium, datum.value, datum.basis):
                message = f"'{name}' is modelled as methylmercury, but this {medium} is more like that of total mercury"
                mend = "Give the methylmercury. If it is that, call the chemical so"
                yield Doubt(message, mend, datum.place, decisive=True, topic=mend, subject=f"row {datum.place.row}")
