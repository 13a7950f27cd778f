"""The toxicity table to assessments: one endpoint, of one chemical or sum, for one receptor or species."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foodweb.catalogue import risk_library
from foodweb.catalogue.chemicals import entry_of, first_name
from foodweb.catalogue.families import TCDD, TEQ, dioxin_like_in, is_teq, teq_covers
from foodweb.catalogue.parsing import WILDLIFE, as_text, parse_spread, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Doubt, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing, split_header, suggest
from foodweb.io.numbers import is_missing
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.groups import means_teq, members_of
from foodweb.web.model.inventory import Inventory, good

OF_TISSUE = "person"  # the TEQ of a tissue has the factors of those who eat it


class Endpoint(NamedTuple):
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
_IMPLIES = {"noael": "noaec", "noaec": "noael"}  # in a mammal


class Assessment(NamedTuple):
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
        """Its parameters."""
        own = {"reference_dose": ("background",), **dict.fromkeys(("ld50", "noael"), ("tested_weight", "scaling"))}
        return self.parameter, parameter_of(self.endpoint), "level", "coverage", *own.get(self.endpoint, ())


def toxic_equivalents(inventory: Inventory, tefs: InputArray, scheme: str, kind: str = OF_TISSUE) -> Array:
    """(chemical, draw) toxic equivalency factors, NaN for none: the web's own, or else WHO's for a kind of animal."""
    known, names = risk_library.tef_scheme(scheme, kind), inventory.chemicals.names
    factors = known.factors if known else {}
    looked_up = np.array([1.0 if is_teq(name) else factors.get(first_name(name), np.nan) for name in names])[:, None]
    data = np.broadcast_to(tefs.index[0], len(inventory.chemicals))
    if tefs.factors is not None and ((looked_up := looked_up * tefs.factors[data]) > tefs.parameter.limits[1]).any():
        raise refuse(f"a factor takes a tef outside its range, {tefs.parameter.range}", "Give a smaller one")
    return np.where(np.isnan(tefs.values[data]), looked_up, tefs.values[data])


def _whom(inventory: Inventory, row: Row, endpoint: str) -> tuple[int, list[tuple[int, int, str]]]:
    """How narrowly a row names them; and each receptor or species, with its kind."""
    receptors, name, suited = inventory.receptors, row.words.get("receptor"), ENDPOINTS[endpoint].kinds
    if name is None and endpoint == "tissue":
        raise refuse("a tissue limit must say whose it is", "Name a species, or a person", row.place("receptor"))
    if name is None or receptors.species.members(name) or key(name) in (*WILDLIFE, "person"):
        named = range(len(receptors.species)) if name is None else receptors.species.members(name)
        if name and (others := {receptors.kinds[own] for own in named} - {*suited, ""}):
            theirs = listing(own for own, one in ENDPOINTS.items() if others & set(one.kinds))
            raise refuse(f"a {min(others)} has no {endpoint}", f"Its endpoints are {theirs}", row.place("endpoint"))
        rank = 0 if name is None else 1 + (key(name) in receptors.species.positions)
        return rank, [(own, -1, receptors.kinds[own]) for own in named if receptors.kinds[own] in suited]
    if not (species := inventory.species.members(name)):
        raise refuse(f"unknown receptor '{name}'", suggest(name, receptors.species.names), row.place("receptor"))
    if endpoint != "tissue":
        raise refuse(f"'{name}' is in the web itself, so its only endpoint is tissue", place=row.place("endpoint"))
    return 1 + (key(name) in inventory.species.positions), [(-1, own, inventory.kinds[own]) for own in species]


def _values(row: Row, problems: Problems) -> dict[str, Datum]:
    """By endpoint: the row's own value, or its library entry's."""
    words, found = row.words, {}
    with problems.at(row.place("endpoint")):
        if key(words.get("endpoint", "")) in ("loael", "loaec", "loec"):
            mend = "Divide it by your own safety factor, and give that as a noael or noaec"
            raise refuse("a lowest level with an effect is no endpoint here", mend)
        endpoint = choose(words["endpoint"], ENDPOINTS, "endpoint") if "endpoint" in words else ""
        if "value" in words and not is_missing(words["value"]):
            if not endpoint:
                raise refuse("a value needs its endpoint", f"Give one of {', '.join(ENDPOINTS)}")
            with problems.at(row.place("value")):
                found[endpoint] = _typed(row, parameter_of(endpoint))
            return found
        if "library" not in words:
            mend = "Give an endpoint and a value; or name an entry of `foodweb list toxicity` as its library"
            raise refuse("there is no value", mend, row.place("value"))
        listed = risk_library.toxicity()[name := key(words["library"])].values
        if endpoint and endpoint not in listed:
            raise refuse(f"the library entry {name} has no {endpoint}", "Give a value, with its source")
        for own, (text, source, note) in listed.items():
            value, place = parse_value(PARAMETERS[own], as_text(text))[0], Place(f"toxicity entry {name}")
            found[own] = Datum(value, Layer.LIBRARY, place, note=note, source=source)
        found = {endpoint: found[endpoint]} if endpoint else found
        if "value_sd" in words:
            raise refuse("there is no value in this row for the SD to spread", "Use a row of the uncertainty table")
    return found


def parameter_of(endpoint: str) -> str:
    return "tissue_limit" if endpoint == "tissue" else endpoint


def _typed(row: Row, name: str) -> Datum:
    words, place, parameter = row.words, row.place("value"), PARAMETERS[name]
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


def _chemicals(inventory: Inventory, row: Row, tefs: InputArray, scheme: str, kind: str) -> tuple[str, list[int]]:
    name, library = row.words["chemical"], key(row.words.get("library", ""))
    label, members = (
        teq_members(inventory, name, tefs, scheme, kind) if means_teq(inventory, name) else members_of(inventory, name)
    )
    if library:
        kinds = {inventory.chemistries[member] for member in members}
        if library == "teq":
            suits = is_teq(name) or first_name(name) == TCDD
        else:
            suits = key(name) != "teq" and not means_teq(inventory, name)
        if kinds - {risk_library.toxicity()[library].kind, ""} or not suits:
            raise refuse(f"the library entry {library} is not for {name}", "Name another", row.place("library"))
    return label, members


def teq_members(
    inventory: Inventory, name: str, tefs: InputArray, scheme: str, kind: str = OF_TISSUE
) -> tuple[str, list[int]]:
    """A label, and the chemicals that have a factor for this kind of receptor. `PCB TEQ` is of the PCBs alone."""
    names, factors = inventory.chemicals.names, toxic_equivalents(inventory, tefs, scheme, kind)[:, 0]
    if (year := re.search(r"(19|20)\d\d", name)) and year[0] not in scheme:
        raise refuse(f"'{name}' is not by the web's factors, which are {scheme}", "The setting tef chooses those")
    covered = teq_covers(name)
    is_whole = covered == teq_covers(TEQ)
    holds, with_factors = list(map(dioxin_like_in, names)), np.flatnonzero(~np.isnan(factors)).tolist()
    members = [own for own in with_factors if is_whole or (holds[own] and holds[own] <= covered)]
    if not members:
        message = f"no chemical of the web has a toxic equivalency factor for a {kind}" + f" in {name}" * (not is_whole)
        raise refuse(message, "Give the chemicals table a column tef; WHO's are for dioxins, furans and twelve PCBs")
    for one, other in combinations((member for member in members if factors[member] > 0), 2):
        if holds[one] & holds[other]:
            message = f"TEQ counts both {names[one]} and {names[other]}, of which one holds the other"
            warn(Doubt(message, "Give one a tef of 0", decisive=True, topic="twice in TEQ", subject=names[other]))
    lacking = (own for own, factor in zip(names, factors, strict=True) if np.isnan(factor) and not entry_of(own))
    if unknown := listing(own for own in lacking if re.search("cd[df]|dioxin|dibenzofuran", own.casefold())):
        warn(Problem(f"TEQ leaves out {unknown}, which the library does not know", "Give it a tef"), decisive=True)
    return TEQ if is_whole else name, members


def _of_row(
    inventory: Inventory, row: Row, tefs: InputArray, scheme: str, problems: Problems
) -> Iterator[tuple[tuple[int, bool], Assessment]]:
    library, unknown = "", Problems()
    with unknown.at(row.place("library")):
        library = row.words.get("library", "") and choose(
            row.words["library"], risk_library.toxicity(), "toxicity entry"
        )
    unknown.raise_any()
    settings = {name: datum._replace(layer=Layer.RATES_ROW) for name, datum in row.data.items()}
    for endpoint, datum in _values(row, problems).items():
        rank, whom = _whom(inventory, row, endpoint)
        if not whom:
            _chemicals(inventory, row, tefs, scheme, "person")
            warn(Problem("the web has no receptor that this row is for", place=row.place()))
        for receptor, species, kind in whom:
            if kind == "person" and datum.basis not in ("", "ww", "fillet"):
                raise refuse("a person's tissue limit is in the wet fillet", "Give it in ng/g ww", row.place("value"))
            label, members = _chemicals(inventory, row, tefs, scheme, kind)
            name = parameter_of(endpoint)
            data = settings | {name: datum}
            teq = means_teq(inventory, row.words["chemical"])
            one = Assessment(receptor, species, kind, label, tuple(members), endpoint, name, data, library, row, teq)
            yield (rank, "endpoint" in row.words), one


def read_toxicity(
    inventory: Inventory, rows: list[Row], tefs: InputArray, scheme: str, problems: Problems
) -> list[Assessment]:
    """The narrower row wins. A mammal's missing chronic endpoint follows from its other one."""
    found: dict[tuple[int, int, bool, tuple[int, ...], str], tuple[tuple[int, bool], Assessment]] = {}
    for row in good(rows):
        with problems.at(row.place("chemical")):
            for rank, one in _of_row(inventory, row, tefs, scheme, problems):
                identity = one.receptor, one.species, one.is_teq, one.members, one.endpoint
                if identity in found and found[identity][0] == rank:
                    message = f"this gives the {one.endpoint} that row {found[identity][1].row.place().row} gives"
                    raise refuse(message, "Keep one of the two", row.place())
                if identity not in found or found[identity][0] < rank:
                    found[identity] = rank, one
    for identity, (rank, one) in list(found.items()):
        if one.kind == "mammal" and (other := _IMPLIES.get(one.endpoint)):
            found.setdefault((*identity[:4], other), (rank, one._replace(endpoint=other)))
    labels = list(dict.fromkeys(one.label for _, one in found.values()))
    return sorted(
        (one for _, one in found.values()),
        key=lambda one: (one.species, one.receptor, labels.index(one.label), list(ENDPOINTS).index(one.endpoint)),
    )
