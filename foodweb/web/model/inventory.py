"""The zones, chemicals and species that a web names, and where each species lives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foodweb.catalogue import library
from foodweb.catalogue.chemicals import MERCURY, METHYLMERCURY
from foodweb.catalogue.families import identity
from foodweb.catalogue.parsing import OF_RECEPTORS
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.errors import Lack, Place, Problems, refuse
from foodweb.io.names import choose, key, suggest
from foodweb.io.table import Table
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.rows import Ages, Row
from foodweb.web.format.schema import DETRITUS, PREFIX, TABLES
from foodweb.web.model.species_entries import Libraries, borrow_energetics, declaring_rows, kind_and_entry

MAX_NODES = 100_000
MAX_LINKS = 2_000_000  # diet links over all zones and ages; and likewise visits to zones
MAX_RESULTS = 10_000_000  # nodes × chemicals
_MAX_SUGGESTIONS = 200  # for unknown names: the search is slow, and a long table may be wrong throughout


def check_size(count: int, limit: int, noun: str) -> None:
    """Refuse a web whose `count` of something, which the message calls `noun`, is past a limit."""
    if count > limit:
        raise refuse(f"the web has {count:,} {noun}, past the limit of {limit:,}", "Split it into smaller webs")


@dataclass
class Names:
    """The names of a web's zones, chemicals, species or receptors as first typed, and the rows that declare them."""

    noun: str  # what messages call one of them: zone, chemical, species or receptor
    names: list[str] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)  # by a name's key
    groups: dict[str, list[int]] = field(default_factory=dict)  # by a group's key: its members' positions
    group_of: dict[int, str] = field(default_factory=dict)  # as typed
    receptors: set[str] = field(default_factory=set)  # the keys of receptors' names, for a clearer error
    _identities: dict[str, int] = field(default_factory=dict)  # of chemicals, which have other names too
    _mends: dict[str, str] = field(default_factory=dict)  # by unknown name: what was suggested for it

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, position: int) -> str:
        return self.names[position]

    def add(self, name: str, place: Place, group: str = "") -> int:
        """Add a name unless it is there already, put it in any `group`, and return its position."""
        if key(name) not in self.positions:
            self.positions[key(name)] = len(self.names)
            if self.noun == "chemical":
                self._identities.setdefault(identity(name), len(self.names))
            self.names.append(name)
            self.places.append(place)
        if group:
            self.group_of[self.positions[key(name)]] = group
            self.groups.setdefault(key(group), []).append(self.positions[key(name)])
        return self.positions[key(name)]

    def index(self, name: str) -> int | None:
        """Return the position of a name, or None if it is unknown or is only a group's.

        A chemical is also found by any other name that means it.
        """
        if key(name) in self.positions or key(name) in self.groups or not self._identities:
            return self.positions.get(key(name))
        if identity(name) == METHYLMERCURY and METHYLMERCURY not in self._identities:
            name = MERCURY  # which is what a web's plain mercury is
        return self._identities.get(identity(name))

    def members(self, name: str) -> list[int]:
        """Return the position of the one thing with this name, or else those of the group with it, or else none."""
        position = self.index(name)
        return self.groups.get(key(name), []) if position is None else [position]

    def position(self, name: str, noun: str = "") -> int:
        """Return the position of a name. Refuse an unknown name, or a group's; the error may call it another `noun`."""
        if (position := self.index(name)) is None:
            raise refuse(f"unknown {noun or self.noun} '{name}'", suggest(name, self.names))
        return position

    def select(self, name: str) -> list[int]:
        """Return the positions that a name or a group means, and refuse one that is unknown."""
        if positions := self.members(name):
            return positions
        raise refuse(f"unknown {self.noun} '{name}'", suggest(name, [*self.names, *self.groups]))

    def optional_position_in_row(self, row: Row, column: str, also: Sequence[str] = ()) -> int | None:
        """Return the position of the name in a row's column, or None if the cell is empty.

        An unknown name is refused, with a suggestion from among the known names and `also`.
        """
        name = row.words.get(column)
        if name is None:
            return None
        position = self.index(name)
        if position is not None:
            return position
        if key(name) in self.receptors:
            consequence = "nothing eats it" if column == "prey" else "it has no place in this table"
            mend = "A receptor has a dose but no concentration of its own: delete this row"
            raise refuse(f"'{name}' is a receptor, so {consequence}", mend, row.place(column))
        if name not in self._mends:
            may_search = len(self._mends) < _MAX_SUGGESTIONS
            self._mends[name] = suggest(name, [*self.names, *also]) if may_search else "Check the spelling"
        noun = "prey" if column == "prey" else self.noun
        raise refuse(f"unknown {noun} '{name}'", self._mends[name], row.place(column))

    def position_in_row(self, row: Row, column: str, also: Sequence[str] = ()) -> int:
        """Return the position of the name in a column that every good row fills. An unknown name is refused."""
        position = self.optional_position_in_row(row, column, also)
        assert position is not None
        return position


class Labels(NamedTuple):
    """What each element of an axis is: positions of its species and zone (-1 for none), and its age."""

    species: Array
    zone: Array
    age: Array

    def take(self, elements: Array) -> Labels:
        """Return the labels of some elements, by position."""
        return Labels(*(values[elements] for values in self))

    def matching(self, species: Iterable[int] | None, zones: Iterable[int] | None, ages: Ages | None) -> Array:
        """Return a mask of the elements that are of these species, zones and ages. None matches any."""
        mask = np.ones(len(self.zone), dtype=bool)
        for labels, wanted in ((self.species, species), (self.zone, zones)):
            if wanted is not None:
                positions = list(wanted)
                mask &= (labels == positions[0]) if len(positions) == 1 else np.isin(labels, positions)
        return mask if ages is None else mask & ages.includes(self.age)


@dataclass
class Inventory:
    """The declared zones, chemicals and species."""

    zones: Names
    chemicals: Names
    species: Names
    chemistries: list[str]  # by chemical
    kinds: list[str]  # by species; "" for one that has been reported
    entries: list[library.Entry | None]  # by species
    homes: list[set[int] | None]  # by species; None is every zone
    borrowed_energetics: dict[int, library.Entry] = field(default_factory=dict)  # by species
    ages: dict[int, list[float]] = field(default_factory=dict)  # by species: those in its growth table
    eaters: set[int] = field(default_factory=set)  # the species that have a diet
    receptors: Inventory = field(init=False, repr=False)  # of the same zones and chemicals, with receptors for species
    assessed: Array = field(init=False, repr=False)  # (assessment, chemical): the members of each toxicity value's sum
    is_teq: Array = field(init=False, repr=False)  # by assessment

    def for_parameter(self, parameter: Parameter) -> Inventory:
        """Return the inventory that a parameter belongs to: the receptors' if it is one of theirs, or else this one."""
        return self.receptors if parameter.varies_by in OF_RECEPTORS or parameter.name.startswith(PREFIX) else self

    @property
    def zone_labels(self) -> Labels:
        """The labels of an axis whose elements are the zones, with no species or age."""
        count = len(self.zones)
        return Labels(np.full(count, -1), np.arange(count), np.full(count, np.nan))

    def following_kow(self) -> list[str]:
        """Return the names of the chemicals whose behaviour goes by their log Kow."""
        return [
            name
            for name, chemistry in zip(self.chemicals.names, self.chemistries, strict=True)
            if CHEMISTRIES[chemistry].follows_kow
        ]

    def chemicals_of_kind(self, kind: str) -> list[int]:
        """Return the positions of the chemicals that have this chemistry, such as `hydrophobic`."""
        return [chemical for chemical, chemistry in enumerate(self.chemistries) if chemistry == kind]

    def lives_in(self, species: int) -> Sequence[int]:
        """Return the zones where a species lives, in order."""
        homes = self.homes[species]
        return range(len(self.zones)) if homes is None else sorted(homes)

    def zones_and_species(self) -> list[tuple[int, int]]:
        """Return a (zone, species) pair for each species in each zone where it lives, in order of zone."""
        return sorted((zone, species) for species in range(len(self.species)) for zone in self.lives_in(species))


def good_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows whose keys could be read. The others have been reported already."""
    return (row for row in rows if not row.bad)


def take_inventory(rows: Mapping[str, list[Row]], typed: Mapping[str, Table], problems: Problems) -> Inventory:
    """Collect a web's zones, chemicals and species from its parsed `rows`. The receptors are added later.

    The `typed` tables supply the user's own species library and Wisconsin table, if the web has them.
    """
    zones = _declared_names(rows, "zones", "zone", ("exposure", "temperature", "species", "growth", "concentrations"))
    if not zones.names:
        zones.add("site", Place("zones"))
    chemicals = _chemical_names(rows, problems)
    if not chemicals.names:
        problems.collected.append(Lack("the web has no chemical", "Add a row to the chemicals table", name="chemicals"))
    chemistries = _read_chemistries(chemicals, rows["chemicals"], problems)
    inventory = Inventory(zones, chemicals, Names("species"), chemistries, kinds=[], entries=[], homes=[])
    rows_by_species = _name_species(inventory.species, rows["species"], problems)
    libraries = Libraries.of_web(typed, problems)
    for species_rows in rows_by_species:
        _add_species(inventory, species_rows, libraries, problems)
    _group_by_kind(inventory)
    for row in good_rows(rows["growth"]):
        species = inventory.species.positions.get(key(row.words["species"]))
        if species is not None:
            inventory.ages.setdefault(species, []).append(row.words["age"].first)
    predators = {key(row.words["predator"]) for row in good_rows(rows["diet"])}
    inventory.eaters = {species for name, species in inventory.species.positions.items() if name in predators}
    return inventory


def _declared_names(rows: Mapping[str, list[Row]], table: str, column: str, other_tables: Iterable[str]) -> Names:
    """Collect the names in a column of their own table or, if that has no rows, of the other tables that use them."""
    names = Names(column)
    for row in good_rows(rows[table] or [row for other in other_tables for row in rows[other]]):
        if column in row.words:
            names.add(row.words[column], row.place(), row.words.get("group", ""))
    return names


def _chemical_names(rows: Mapping[str, list[Row]], problems: Problems) -> Names:
    """Collect a web's chemicals, and report rows that repeat another under a second name of the same chemical.

    Two names of one chemical are merged, unless the web declares both, or gives each its own values.
    """
    naming_tables = "exposure", "concentrations"
    chemicals = _declared_names(rows, "chemicals", "chemical", naming_tables)
    if not rows["chemicals"] and not any(_repeats_under_another_name(rows, naming_tables, identity)):
        chemicals = _merge_spellings(chemicals)

    def identify(name: str) -> int | str:
        """Return the position of the chemical that a name means, or the name's key if it means none."""
        position = chemicals.index(name)
        return key(name) if position is None else position

    for row, earlier in _repeats_under_another_name(rows, ("concentrations", "rates", "uncertainty"), identify):
        name, earlier_name = row.words["chemical"], earlier.words["chemical"]
        message = f"this row repeats row {earlier.place().row}, since '{name}' is '{earlier_name}'"
        problems.add(message, "Keep one of the two", row.place())
    return chemicals


def _merge_spellings(spellings: Names) -> Names:
    """Return the chemicals with each one only once, under the first of its names."""
    chemicals = Names("chemical")
    first_spellings = {identity(name): name for name in reversed(spellings.names)}
    for name, place in zip(spellings.names, spellings.places, strict=True):
        chemicals.add(first_spellings[identity(name)], place)
    return chemicals


def _repeats_under_another_name(
    rows: Mapping[str, list[Row]], tables: Iterable[str], identify: Callable[[str], object]
) -> Iterator[tuple[Row, Row]]:
    """Yield each row that repeats an earlier row's keys with another name of its chemical, and that earlier row.

    `identify` gives the same result for all the names of one chemical. Observed rows may repeat.
    """
    for table in tables:
        named = [
            row for row in good_rows(rows[table]) if "chemical" in row.words and row.words.get("role") != "observed"
        ]
        identities = {key(row.words["chemical"]): identify(row.words["chemical"]) for row in named}
        if len(set(identities.values())) == len(identities):
            continue  # no chemical has two names here
        columns = [name for name in (*TABLES[table].keys, *TABLES[table].optional_keys) if name != "chemical"]
        first_rows: dict[tuple[object, ...], Row] = {}
        for row in named:
            keys = identify(row.words["chemical"]), *(key(str(row.words.get(name))) for name in columns)
            earlier = first_rows.setdefault(keys, row)
            if earlier is not row:
                yield row, earlier


def _read_chemistries(chemicals: Names, rows: list[Row], problems: Problems) -> list[str]:
    """Return each chemical's kind from the chemicals table: hydrophobic by default, and "" if it is reported as bad."""
    chemistries = ["hydrophobic"] * len(chemicals)
    for row in good_rows(rows):
        chemical = chemicals.position_in_row(row, "chemical")
        chemistries[chemical] = ""
        with problems.at(row.place("kind")):
            chemistries[chemical] = choose(row.words.get("kind", "hydrophobic"), CHEMISTRIES, "kind of chemical")
    return chemistries


def _name_species(species: Names, rows: list[Row], problems: Problems) -> list[list[Row]]:
    """Add the names in the species table to `species`, and return each one's rows. Report any built-in food there."""
    by_species: dict[int, list[Row]] = {}
    for row in good_rows(rows):
        name = row.words["species"]
        if key(name) in DETRITUS:
            mend = "Delete this row; its concentration comes from the exposure table"
            problems.add(f"'{name}' is a built-in food", mend, row.place("species"))
        else:
            by_species.setdefault(species.add(name, row.place()), []).append(row)
    if not by_species:
        problems.collected.append(Lack("the web has no species", "Add a row to the species table", name="species"))
    return list(by_species.values())


def _add_species(inventory: Inventory, rows: list[Row], libraries: Libraries, problems: Problems) -> None:
    """Append the next species' homes, kind and library entry to the inventory, with any energetics that it borrows."""
    species = len(inventory.kinds)
    inventory.homes.append(homes_of(inventory, rows, problems))
    kind, entry = "", None
    with problems.at():
        declaring = declaring_rows(rows)
        kind, entry = kind_and_entry(rows[0], declaring, libraries)
        if "energetics" in declaring:
            inventory.borrowed_energetics[species] = borrow_energetics(declaring["energetics"], libraries)
    inventory.kinds.append(kind)
    inventory.entries.append(entry)


def homes_of(inventory: Inventory, rows: list[Row], problems: Problems) -> set[int] | None:
    """Return the zones that one species' or receptor's rows name, or None for every zone if any row names none."""
    zones = []
    for row in rows:
        with problems.at():
            zones.append(inventory.zones.optional_position_in_row(row, "zone"))
    if None in zones:
        return None
    return {zone for zone in zones if zone is not None}


def _group_by_kind(inventory: Inventory) -> None:
    """Make each kind of species, such as `fish`, and each kind of chemical the name of a group of those."""
    for species, kind in enumerate(inventory.kinds):
        inventory.species.groups.setdefault(kind, []).append(species)
    for kind in dict.fromkeys(inventory.chemistries):
        inventory.chemicals.groups.setdefault(kind, inventory.chemicals_of_kind(kind))  # a user's own group wins
