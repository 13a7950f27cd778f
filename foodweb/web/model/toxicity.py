"""The toxicity table to assessments: one endpoint, of one chemical or sum, for one receptor or species."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foodweb.catalogue import risk_library
from foodweb.catalogue.chemicals import entry_of, name_in_library
from foodweb.catalogue.families import TCDD, TEQ, dioxin_like_in, is_teq, teq_covers
from foodweb.catalogue.parsing import WILDLIFE, as_text, parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Doubt, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing, split_header, suggest
from foodweb.io.numbers import is_missing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Row, choose_in_cell
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.groups import means_teq, members_of
from foodweb.web.model.inventory import Inventory, good_rows

OF_TISSUE = "person"  # the TEQ of a tissue has the factors of those who eat it


class Endpoint(NamedTuple):
    """A kind of toxicity value: who has it, and the exposure that it is set against."""

    kinds: tuple[str, ...]  # of the receptors that have it
    exposure: str  # what it is set against: their `dose`, their `diet`, or `tissue`
    unit: str
    is_acute: bool = False


ENDPOINTS = {
    "ld50": Endpoint(WILDLIFE, "dose", "mg/kg", True),
    "lc50": Endpoint(WILDLIFE, "diet", "mg/kg ww", True),
    "noael": Endpoint(WILDLIFE, "dose", "mg/kg/d"),
    "noaec": Endpoint(WILDLIFE, "diet", "mg/kg ww"),
    "reference_dose": Endpoint(("person",), "dose", "mg/kg/d"),
    "slope_factor": Endpoint(("person",), "dose", "mg/kg/d"),
    "tissue": Endpoint(("person",), "tissue", ""),
}
_IMPLIES = {"noael": "noaec", "noaec": "noael"}  # a mammal's chronic endpoints follow from each other
# By endpoint: the parameters that it reads, beyond those that every assessment does.
_ALSO_READS = {"reference_dose": ("background",), **dict.fromkeys(("ld50", "noael"), ("tested_weight", "scaling"))}
_FOR_ALL, _FOR_KIND, _FOR_NAME = range(3)  # how narrowly a row says whom it is for

_Rank = tuple[int, bool]  # of a row: how narrowly it says whom it is for, and whether it names its endpoint


class Assessment(NamedTuple):
    """One endpoint of one chemical or sum, for one receptor or species."""

    receptor: int  # or -1 for a limit in the tissue of a `species`
    species: int
    kind: str
    label: str  # of the chemical or sum
    members: tuple[int, ...]
    endpoint: str
    parameter: str  # that holds its value; another endpoint's, if it is worked out from that
    data: dict[str, Datum]  # by parameter
    library: str
    row: Row
    is_teq: bool  # whether its members are weighted by their toxic equivalency factors

    @property
    def reads(self) -> tuple[str, ...]:
        """The names of the parameters that its quotient depends on."""
        return self.parameter, parameter_of(self.endpoint), "level", "coverage", *_ALSO_READS.get(self.endpoint, ())


def toxic_equivalents(inventory: Inventory, tefs: InputArray, scheme: str, kind: str = OF_TISSUE) -> Array:
    """Return the (chemical, draw) toxic equivalency factors, with NaN for a chemical that has none.

    They are the web's own `tefs`, or else those of WHO's `scheme` for a kind of receptor, times any override's factor.
    """
    published = risk_library.tef_scheme(scheme, kind)
    by_name = published.factors if published else {}
    names = inventory.chemicals.names
    by_chemical = [1.0 if is_teq(name) else by_name.get(name_in_library(name), np.nan) for name in names]
    of_scheme = np.array(by_chemical)[:, None]
    index = np.broadcast_to(tefs.index[0], len(inventory.chemicals))
    if tefs.factors is not None:
        of_scheme = of_scheme * tefs.factors[index]
        if (of_scheme > tefs.parameter.limits[1]).any():
            raise refuse(f"a factor takes a tef outside its range, {tefs.parameter.range}", "Give a smaller one")
    return np.where(np.isnan(tefs.values[index]), of_scheme, tefs.values[index])


def _subjects(inventory: Inventory, row: Row, endpoint: str) -> tuple[int, list[tuple[int, int, str]]]:
    """Return how narrowly a toxicity row says whom it is for, and the (receptor, species, kind) of each of them.

    Each has either a receptor's position or a species', and -1 for the other. A species can have only a tissue limit.
    """
    name = row.words.get("receptor")
    receptors = inventory.receptors.species
    if name is None and endpoint == "tissue":
        raise refuse("a tissue limit must say whose it is", "Name a species, or a person", row.place("receptor"))
    if name is None or receptors.members(name) or key(name) in (*WILDLIFE, "person"):
        return _receptor_subjects(inventory.receptors, row, endpoint)
    named = inventory.species.members(name)
    if not named:
        raise refuse(f"unknown receptor '{name}'", suggest(name, receptors.names), row.place("receptor"))
    if endpoint != "tissue":
        raise refuse(f"'{name}' is in the web itself, so its only endpoint is tissue", place=row.place("endpoint"))
    narrowness = _FOR_NAME if key(name) in inventory.species.positions else _FOR_KIND
    return narrowness, [(-1, species, inventory.kinds[species]) for species in named]


def _receptor_subjects(receptors: Inventory, row: Row, endpoint: str) -> tuple[int, list[tuple[int, int, str]]]:
    """Return how narrowly a toxicity row names its receptors, and (receptor, -1, kind) for each with this endpoint.

    A row that names none is for all that have the endpoint. One that names a receptor without it is refused.
    """
    name = row.words.get("receptor")
    suited_kinds = ENDPOINTS[endpoint].kinds
    if name is None:
        narrowness = _FOR_ALL
        named = list(range(len(receptors.species)))
    else:
        narrowness = _FOR_NAME if key(name) in receptors.species.positions else _FOR_KIND
        named = receptors.species.members(name)
        if unsuited := {receptors.kinds[receptor] for receptor in named} - {*suited_kinds, ""}:
            their_endpoints = listing(other for other in ENDPOINTS if unsuited & set(ENDPOINTS[other].kinds))
            message = f"a {min(unsuited)} has no {endpoint}"
            raise refuse(message, f"Its endpoints are {their_endpoints}", row.place("endpoint"))
    kinds = receptors.kinds
    return narrowness, [(receptor, -1, kinds[receptor]) for receptor in named if kinds[receptor] in suited_kinds]


def _values_by_endpoint(row: Row, problems: Problems) -> dict[str, Datum]:
    """Return a toxicity row's own value, or else those of its library entry, by endpoint; and report what is wrong."""
    words = row.words
    values = {}
    with problems.at(row.place("endpoint")):
        if key(words.get("endpoint", "")) in ("loael", "loaec", "loec"):
            mend = "Divide it by your own safety factor, and give that as a noael or noaec"
            raise refuse("a lowest level with an effect is no endpoint here", mend)
        endpoint = choose(words["endpoint"], ENDPOINTS, "endpoint") if "endpoint" in words else ""
        if "value" in words and not is_missing(words["value"]):
            if not endpoint:
                raise refuse("a value needs its endpoint", f"Give one of {', '.join(ENDPOINTS)}")
            with problems.at(row.place("value")):
                values[endpoint] = _typed_value(row, parameter_of(endpoint))
        elif "library" in words:
            values = _library_values(key(words["library"]), endpoint)
            if "value_sd" in words:
                raise refuse("there is no value in this row for the SD to spread", "Use a row of the uncertainty table")
        else:
            mend = "Give an endpoint and a value; or name an entry of `foodweb list toxicity` as its library"
            raise refuse("there is no value", mend, row.place("value"))
    return values


def _library_values(entry_name: str, endpoint: str) -> dict[str, Datum]:
    """Return the values of an entry of the toxicity library by endpoint: all of them, or only the `endpoint` named."""
    listed = risk_library.toxicity()[entry_name].values
    if endpoint and endpoint not in listed:
        raise refuse(f"the library entry {entry_name} has no {endpoint}", "Give a value, with its source")
    values = {}
    for name, (text, source, note) in listed.items():
        value, _ = parse_value(PARAMETERS[name], as_text(text))
        values[name] = Datum(value, Layer.LIBRARY, Place(f"toxicity entry {entry_name}"), note=note, source=source)
    return {endpoint: values[endpoint]} if endpoint else values


def parameter_of(endpoint: str) -> str:
    """Return the name of the parameter that holds an endpoint's value."""
    return "tissue_limit" if endpoint == "tissue" else endpoint


def _typed_value(row: Row, parameter_name: str) -> Datum:
    """Parse a toxicity row's `value`, and any SD, as a datum of the named parameter."""
    words = row.words
    place = row.place("value")
    parameter = PARAMETERS[parameter_name]
    unit = words.get("unit") or split_header(place.column)[1]
    value, basis = parse_value(parameter, words["value"], unit, row.table.decimal)
    datum = Datum(value, Layer.RATES_ROW, place, basis, note=words.get("note", ""), source=words.get("source", ""))
    if is_missing(words.get("value_sd", "")):
        return datum
    unit = split_header(row.place("value_sd").column)[1] or unit
    sd, sd_basis = parse_spread(parameter, words["value_sd"], unit, row.table.decimal)
    if sd_basis != basis:
        raise refuse("the SD and its value are on different bases", "Give both on one", row.place("value_sd"))
    return datum._replace(sd=sd)


def _assessed_chemicals(
    inventory: Inventory, row: Row, tefs: InputArray, scheme: str, kind: str
) -> tuple[str, list[int]]:
    """Return the label and positions of the chemicals that a toxicity row is of, for a `kind` of receptor.

    Refuse the row if it names a library entry that is for other chemicals.
    """
    name = row.words["chemical"]
    if means_teq(inventory, name):
        label, members = teq_members(inventory, name, tefs, scheme, kind)
    else:
        label, members = members_of(inventory, name)
    if entry_name := key(row.words.get("library", "")):
        chemistries = {inventory.chemistries[member] for member in members}
        other_chemistries = chemistries - {risk_library.toxicity()[entry_name].kind, ""}
        if entry_name == "teq":
            suits = is_teq(name) or name_in_library(name) == TCDD
        else:
            suits = key(name) != "teq" and not means_teq(inventory, name)
        if other_chemistries or not suits:
            raise refuse(f"the library entry {entry_name} is not for {name}", "Name another", row.place("library"))
    return label, members


def teq_members(
    inventory: Inventory, name: str, tefs: InputArray, scheme: str, kind: str = OF_TISSUE
) -> tuple[str, list[int]]:
    """Return a label for a TEQ, and the positions of its chemicals that have a factor for this kind of receptor.

    `PCB TEQ` is of the PCBs alone. A TEQ is refused if it has no members, or names the year of another scheme.
    """
    names = inventory.chemicals.names
    factors = toxic_equivalents(inventory, tefs, scheme, kind)[:, 0]
    year = re.search(r"(19|20)\d\d", name)
    if year and year[0] not in scheme:
        raise refuse(f"'{name}' is not by the web's factors, which are {scheme}", "The setting tef chooses those")
    covered = teq_covers(name)
    is_whole = covered == teq_covers(TEQ)
    congeners = [dioxin_like_in(chemical) for chemical in names]
    members = np.flatnonzero(~np.isnan(factors)).tolist()
    if not is_whole:
        members = [member for member in members if congeners[member] and congeners[member] <= covered]
    if not members:
        message = f"no chemical of the web has a toxic equivalency factor for a {kind}"
        if not is_whole:
            message += f" in {name}"
        raise refuse(message, "Give the chemicals table a column tef; WHO's are for dioxins, furans and twelve PCBs")
    for first, second in combinations((member for member in members if factors[member] > 0), 2):
        if congeners[first] & congeners[second]:
            message = f"TEQ counts both {names[first]} and {names[second]}, of which one holds the other"
            warn(Doubt(message, "Give one a tef of 0", decisive=True, topic="twice in TEQ", subject=names[second]))
    _warn_of_unknown_dioxins(names, factors)
    return (TEQ if is_whole else name), members


def _warn_of_unknown_dioxins(names: list[str], factors: Array) -> None:
    """Warn of chemicals that are named like dioxins or furans, but have no factor and are not in the library."""
    unknown = (name for name, factor in zip(names, factors, strict=True) if np.isnan(factor) and not entry_of(name))
    if left_out := listing(name for name in unknown if re.search("cd[df]|dioxin|dibenzofuran", name.casefold())):
        warn(Problem(f"TEQ leaves out {left_out}, which the library does not know", "Give it a tef"), decisive=True)


def _assessments_of_row(
    inventory: Inventory, row: Row, tefs: InputArray, scheme: str, problems: Problems
) -> Iterator[tuple[_Rank, Assessment]]:
    """Yield an assessment, with the row's rank, for each endpoint of a toxicity row and each of those it is for."""
    entry_name = ""
    if "library" in row.words:
        entry_name = choose_in_cell(row, "library", risk_library.toxicity(), "toxicity entry")
    other_data = {name: datum._replace(layer=Layer.RATES_ROW) for name, datum in row.data.items()}
    for endpoint, datum in _values_by_endpoint(row, problems).items():
        narrowness, subjects = _subjects(inventory, row, endpoint)
        if not subjects:
            _assessed_chemicals(inventory, row, tefs, scheme, "person")  # only to check them
            warn(Problem("the web has no receptor that this row is for", place=row.place()))
        for receptor, species, kind in subjects:
            if kind == "person" and datum.basis not in ("", "ww", "fillet"):
                raise refuse("a person's tissue limit is in the wet fillet", "Give it in ng/g ww", row.place("value"))
            label, members = _assessed_chemicals(inventory, row, tefs, scheme, kind)
            assessment = Assessment(
                receptor=receptor,
                species=species,
                kind=kind,
                label=label,
                members=tuple(members),
                endpoint=endpoint,
                parameter=parameter_of(endpoint),
                data=other_data | {parameter_of(endpoint): datum},
                library=entry_name,
                row=row,
                is_teq=means_teq(inventory, row.words["chemical"]),
            )
            yield (narrowness, "endpoint" in row.words), assessment


def read_toxicity(
    inventory: Inventory, rows: list[Row], tefs: InputArray, scheme: str, problems: Problems
) -> list[Assessment]:
    """Return the assessments that the toxicity table asks for, in order of species, receptor, chemical and endpoint.

    Where two rows give the same one, the narrower wins. A mammal's missing chronic endpoint follows from its other one.
    """
    chosen: dict[tuple[object, ...], Assessment] = {}
    ranks: dict[tuple[object, ...], _Rank] = {}
    for row in good_rows(rows):
        with problems.at(row.place("chemical")):
            for rank, assessment in _assessments_of_row(inventory, row, tefs, scheme, problems):
                identity = _identity(assessment)
                if ranks.get(identity) == rank:
                    message = f"this gives the {assessment.endpoint} that row {chosen[identity].row.place().row} gives"
                    raise refuse(message, "Keep one of the two", row.place())
                if identity not in ranks or ranks[identity] < rank:
                    chosen[identity] = assessment
                    ranks[identity] = rank
    for assessment in list(chosen.values()):
        if assessment.kind == "mammal" and assessment.endpoint in _IMPLIES:
            implied = assessment._replace(endpoint=_IMPLIES[assessment.endpoint])
            chosen.setdefault(_identity(implied), implied)
    labels = list(dict.fromkeys(assessment.label for assessment in chosen.values()))
    endpoints = list(ENDPOINTS)

    def order(assessment: Assessment) -> tuple[int, ...]:
        """Return the key that sorts assessments by species, receptor, chemical and endpoint."""
        return (
            assessment.species,
            assessment.receptor,
            labels.index(assessment.label),
            endpoints.index(assessment.endpoint),
        )

    return sorted(chosen.values(), key=order)


def _identity(assessment: Assessment) -> tuple[object, ...]:
    """Return what makes two assessments the same one, whatever their labels and values."""
    return assessment.receptor, assessment.species, assessment.is_teq, assessment.members, assessment.endpoint
