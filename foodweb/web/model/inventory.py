"""Who lives where: the zones, chemicals, species and nodes of a web."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foodweb.catalogue import fb4, library
from foodweb.catalogue.chemicals import MERCURY, METHYLMERCURY
from foodweb.catalogue.families import identity
from foodweb.catalogue.parsing import KINDS, OF_RECEPTORS
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.catalogue.released import format_1
from foodweb.errors import InputError, Lack, Place, Problems, refuse
from foodweb.io.names import choose, key, suggest
from foodweb.io.table import Table
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.rows import Ages, Row
from foodweb.web.format.schema import DETRITUS, LIBRARY_TABLE, PREFIX, TABLES, WISCONSIN_TABLE

MAX_NODES = 100_000
MAX_LINKS = 2_000_000  # diet links over all zones and ages; and likewise visits to zones
MAX_RESULTS = 10_000_000  # nodes × chemicals


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise refuse(f"the web has {count:,} {what}, past the limit of {limit:,}", "Split it into smaller webs")


@dataclass
class Names:
    """The names of one kind of thing, as first typed, and the rows that declare them."""

    what: str
    names: list[str] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)
    groups: dict[str, list[int]] = field(default_factory=dict)
    group_of: dict[int, str] = field(default_factory=dict)  # as typed
    receptors: set[str] = field(default_factory=set)  # keys that are taken, for a clearer error
    _identities: dict[str, int] = field(default_factory=dict)  # of chemicals, which have other names too
    _mends: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, position: int) -> str:
        return self.names[position]

    def add(self, name: str, place: Place, group: str = "") -> int:
        if key(name) not in self.positions:
            self.positions[key(name)] = len(self.names)
            if self.what == "chemical":
                self._identities.setdefault(identity(name), len(self.names))
            self.names.append(name)
            self.places.append(place)
        if group:
            self.group_of[self.positions[key(name)]] = group
            self.groups.setdefault(key(group), []).append(self.positions[key(name)])
        return self.positions[key(name)]

    def index(self, name: str) -> int | None:
        """The position of the thing that has this name; or, unless a group has it, of the chemical that it means."""
        if key(name) in self.positions or key(name) in self.groups or not self._identities:
            return self.positions.get(key(name))
        if identity(name) == METHYLMERCURY and METHYLMERCURY not in self._identities:
            name = MERCURY  # which is what a web's plain mercury is
        return self._identities.get(identity(name))

    def members(self, name: str) -> list[int]:
        """The one thing with this name, else the members of the group with it, else nothing."""
        return self.groups.get(key(name), []) if (position := self.index(name)) is None else [position]

    def position(self, name: str, what: str = "") -> int:
        """Of the one thing with this name, never a group. An error calls it `what`."""
        if (position := self.index(name)) is None:
            raise refuse(f"unknown {what or self.what} '{name}'", suggest(name, self.names))
        return position

    def select(self, name: str) -> list[int]:
        if found := self.members(name):
            return found
        raise refuse(f"unknown {self.what} '{name}'", suggest(name, [*self.names, *self.groups]))

    def find(self, row: Row, column: str, also: Sequence[str] = ()) -> int | None:
        """The position of the name in a row's column, or None if the cell is empty."""
        name = row.words.get(column)
        if name is None or (position := self.index(name)) is not None:
            return None if name is None else position
        if key(name) in self.receptors:
            what = "nothing eats it" if column == "prey" else "it has no place in this table"
            mend = "A receptor has a dose but no concentration of its own: delete this row"
            raise refuse(f"'{name}' is a receptor, so {what}", mend, row.place(column))
        if name not in self._mends:  # the search is slow, and a long table may be wrong throughout
            few = len(self._mends) < 200
            self._mends[name] = suggest(name, [*self.names, *also]) if few else "Check the spelling"
        what = "prey" if column == "prey" else self.what
        raise refuse(f"unknown {what} '{name}'", self._mends[name], row.place(column))

    def of(self, row: Row, column: str, also: Sequence[str] = ()) -> int:
        """`find`, for a column that every good row fills."""
        position = self.find(row, column, also)
        assert position is not None
        return position


class Labels(NamedTuple):
    """What each element of an axis is: positions of its species and zone (-1 for none), and its age."""

    species: Array
    zone: Array
    age: Array

    def take(self, elements: Array) -> Labels:
        return Labels(*(values[elements] for values in self))

    def matching(self, species: Iterable[int] | None, zones: Iterable[int] | None, ages: Ages | None) -> Array:
        found = np.ones(len(self.zone), dtype=bool)
        for values, wanted in ((self.species, species), (self.zone, zones)):
            if wanted is not None:
                listed = list(wanted)
                found &= values == listed[0] if len(listed) == 1 else np.isin(values, listed)
        return found if ages is None else found & (self.age >= ages.first) & (self.age <= ages.last)


@dataclass
class Inventory:
    """The declared zones, chemicals and species."""

    zones: Names
    chemicals: Names
    species: Names
    chemistries: list[str]  # by chemical
    kinds: list[str]  # by species; "" for one that has been reported
    entries: list[library.Entry | None]
    homes: list[set[int] | None]  # None is every zone
    relatives: dict[int, library.Entry] = field(default_factory=dict)  # by species: the energetics that it borrows
    ages: dict[int, list[float]] = field(default_factory=dict)  # by species: those in its growth table
    eaters: set[int] = field(default_factory=set)  # the species that have a diet
    receptors: Inventory = field(init=False, repr=False)  # of the same zones and chemicals, with receptors for species
    assessed: Array = field(init=False, repr=False)  # (assessment, chemical): the members of each toxicity value's sum
    is_teq: Array = field(init=False, repr=False)  # by assessment

    def of(self, parameter: Parameter) -> Inventory:
        """The one whose species this parameter is for."""
        return self.receptors if parameter.varies_by in OF_RECEPTORS or parameter.name.startswith(PREFIX) else self

    @property
    def zone_labels(self) -> Labels:
        count = len(self.zones)
        return Labels(np.full(count, -1), np.arange(count), np.full(count, np.nan))

    def following_kow(self) -> list[str]:
        """The chemicals whose behaviour goes by their log Kow."""
        return [
            name
            for name, own in zip(self.chemicals.names, self.chemistries, strict=True)
            if CHEMISTRIES[own].follows_kow
        ]

    def lives_in(self, species: int) -> Sequence[int]:
        homes = self.homes[species]
        return range(len(self.zones)) if homes is None else sorted(homes)


def good(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not row.bad)


def _declared(rows: Mapping[str, list[Row]], table: str, column: str, others: Iterable[str]) -> Names:
    """Names from their own table; without one, from the tables that use them."""
    names = Names(column)
    for row in good(rows[table] or [row for other in others for row in rows[other]]):
        if column in row.words:
            names.add(row.words[column], row.place(), row.words.get("group", ""))
    return names


def _respelt(
    rows: Mapping[str, list[Row]], tables: Iterable[str], which: Callable[[str], object]
) -> Iterator[tuple[Row, Row]]:
    """Each row that has an earlier one's keys, but for its name of the chemical `which` it is; and that earlier one."""
    for table in tables:
        named = [row for row in good(rows[table]) if "chemical" in row.words and row.words.get("role") != "observed"]
        names = {key(row.words["chemical"]): which(row.words["chemical"]) for row in named}
        if len(set(names.values())) == len(names):
            continue
        columns = [name for name in (*TABLES[table].keys, *TABLES[table].optional_keys) if name != "chemical"]
        first: dict[tuple[object, ...], Row] = {}
        for row in named:
            keys = which(row.words["chemical"]), *(key(str(row.words.get(name))) for name in columns)
            if (earlier := first.setdefault(keys, row)) is not row:
                yield row, earlier


def _chemicals(rows: Mapping[str, list[Row]], problems: Problems) -> Names:
    """Two names of one chemical are one, unless the web declares both, or gives each its own values."""
    sources = "exposure", "concentrations"
    chemicals = _declared(rows, "chemicals", "chemical", sources)
    if not rows["chemicals"] and not any(_respelt(rows, sources, identity)):
        spellings, chemicals = chemicals, Names("chemical")
        first = {identity(name): name for name in reversed(spellings.names)}
        for name, place in zip(spellings.names, spellings.places, strict=True):
            chemicals.add(first[identity(name)], place)
    tables = "concentrations", "rates", "uncertainty"
    for row, earlier in _respelt(rows, tables, lambda name: key(name) if (at := chemicals.index(name)) is None else at):
        name, other = row.words["chemical"], earlier.words["chemical"]
        message = f"this row repeats row {earlier.place().row}, since '{name}' is '{other}'"
        problems.add(message, "Keep one of the two", row.place())
    return chemicals


def take_inventory(rows: Mapping[str, list[Row]], typed: Mapping[str, Table], problems: Problems) -> Inventory:
    zones = _declared(rows, "zones", "zone", ("exposure", "temperature", "species", "growth", "concentrations"))
    if not zones.names:
        zones.add("site", Place("zones"))
    chemicals = _chemicals(rows, problems)
    if not chemicals.names:
        problems.found.append(Lack("the web has no chemical", "Add a row to the chemicals table", name="chemicals"))
    chemistries = ["hydrophobic"] * len(chemicals)
    for row in good(rows["chemicals"]):
        chemistries[chemicals.of(row, "chemical")] = ""
        with problems.at(row.place("kind")):
            kind = choose(row.words.get("kind", "hydrophobic"), CHEMISTRIES, "kind of chemical")
            chemistries[chemicals.of(row, "chemical")] = kind
    inventory = Inventory(zones, chemicals, Names("species"), chemistries, [], [], [])
    by_species: dict[int, list[Row]] = {}
    for row in good(rows["species"]):
        if key(row.words["species"]) in DETRITUS:
            message = f"'{row.words['species']}' is a built-in food"
            problems.add(
                message, "Delete this row; its concentration comes from the exposure table", row.place("species")
            )
        else:
            by_species.setdefault(inventory.species.add(row.words["species"], row.place()), []).append(row)
    if not by_species:
        problems.found.append(Lack("the web has no species", "Add a row to the species table", name="species"))
    mine = library.entries_of(typed[LIBRARY_TABLE], "own library entry", problems) if LIBRARY_TABLE in typed else {}
    for own in by_species.values():
        _add_species(inventory, own, _Libraries(mine, typed.get(WISCONSIN_TABLE)), problems)
    for species, kind in enumerate(inventory.kinds):
        inventory.species.groups.setdefault(kind, []).append(species)
    for chemistry in dict.fromkeys(chemistries):  # a group of the user's own may have that name, and wins
        chemicals.groups.setdefault(
            chemistry, [chemical for chemical, own in enumerate(chemistries) if own == chemistry]
        )
    for row in good(rows["growth"]):
        if (aged := inventory.species.positions.get(key(row.words["species"]))) is not None:
            inventory.ages.setdefault(aged, []).append(row.words["age"].first)
    predators = {key(row.words["predator"]) for row in good(rows["diet"])}
    inventory.eaters = {species for name, species in inventory.species.positions.items() if name in predators}
    return inventory


def homes_of(inventory: Inventory, rows: list[Row], problems: Problems) -> set[int] | None:
    homes: set[int] | None = set()
    for row in rows:
        with problems.at():
            zone = inventory.zones.find(row, "zone")
            homes = None if zone is None or homes is None else homes | {zone}
    return homes


def _add_species(inventory: Inventory, rows: list[Row], libraries: _Libraries, problems: Problems) -> None:
    inventory.homes.append(homes_of(inventory, rows, problems))
    kind, entry = "", None
    with problems.at():
        given = the_same_in_all(rows)
        kind, entry = _kind_and_entry(rows[0], given, libraries)
        if "energetics" in given:
            inventory.relatives[len(inventory.kinds)] = _borrowed(given["energetics"], libraries)
    inventory.kinds.append(kind)
    inventory.entries.append(entry)


def the_same_in_all(rows: list[Row]) -> dict[str, Row]:
    """The first of a species' rows to fill each column that may not differ by zone."""
    given: dict[str, Row] = {}
    for column in ("kind", "library", "energetics"):
        for row in (row for row in rows if column in row.words):
            if key(given.setdefault(column, row).words[column]) != key(row.words[column]):
                message = f"the {column} differs from that of row {given[column].place().row}"
                raise refuse(message, "Use one, or give the two species different names", row.place(column))
    return given


def _borrowed(row: Row, libraries: _Libraries) -> library.Entry:
    """An entry's energetics without its body. Unless the entry is the species' own, they are assumed."""
    entry = libraries.named(row, "energetics")
    if not (blocks := [block for block in entry.blocks if block.when]):
        mend = "Name one that `foodweb list species` marks as wisconsin or bioenergetic"
        raise refuse(f"the library entry '{entry.name}' has no energetics", mend, row.place("energetics"))
    if entry.name != key(row.words["species"]):
        note = f"assumed: {row.words['species']} borrows the energetics of {entry.title}"
        blocks = [block._replace(note="; ".join(filter(None, (note, block.note)))) for block in blocks]
    return entry._replace(blocks=tuple(blocks))


def _kind_and_entry(first: Row, given: Mapping[str, Row], libraries: _Libraries) -> tuple[str, library.Entry | None]:
    entry = libraries.named(given["library"], "library") if "library" in given else None
    if "kind" in given:
        try:
            return choose(given["kind"].words["kind"], KINDS, "kind"), entry
        except InputError as error:
            raise refuse(error.problems[0].message, error.problems[0].mend, given["kind"].place("kind")) from None
    if entry := entry or libraries.find(first.words["species"]):
        return entry.kind, entry
    mend = f"Give one of {', '.join(KINDS)}, or name a library entry"
    raise refuse(f"'{first.words['species']}' has no kind", mend, first.place("kind"))


class _Libraries(NamedTuple):
    """The user's own entries come first, then those of format 1, then the user's FB4 table, then foodweb's others."""

    own: Mapping[str, library.Entry]
    fb4: Table | None

    def find(self, name: str) -> library.Entry | None:
        entries = {**library.entries(), **self.own}
        first = key(name) in {*self.own, *format_1("entries_with_energetics"), *format_1("other_entries")}
        found = (not first and self.fb4 and fb4.find(self.fb4, name)) or entries.get(key(name))
        return found or entries.get(fb4.entry_name(name).removesuffix("_adult"))

    def named(self, row: Row, column: str) -> library.Entry:
        if entry := self.find(name := row.words[column]):
            return entry
        known = [*self.own, *library.entries(), *(fb4.names(self.fb4) if self.fb4 else ())]
        raise refuse(f"unknown library entry '{name}'", suggest(name, known), row.place(column))
