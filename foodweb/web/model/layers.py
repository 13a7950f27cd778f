"""Every value that a web gives, from the defaults up to the rates table, laid out as arrays."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from foodweb.catalogue import chemicals, library, risk_library
from foodweb.catalogue.parsing import KINDS, RECEPTOR_KINDS, as_text, parse_value
from foodweb.catalogue.presets import DEFAULT_PRESET, presets
from foodweb.catalogue.registry import CHEMISTRIES, INSTALLED, PARAMETERS
from foodweb.catalogue.released import format_1
from foodweb.errors import Place, Problems
from foodweb.io.names import choose, key
from foodweb.processes.declarations import Parameter, defaults_by_kind
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum, Layer
from foodweb.web.format.rows import Ages, Row
from foodweb.web.format.settings import Change, Settings
from foodweb.web.model.arrays import Assignment, InputArray, resolve
from foodweb.web.model.growth import Nodes, class_data
from foodweb.web.model.inventory import Inventory, Labels, good
from foodweb.web.model.overrides import Override, Overrider, check_reach, read_change
from foodweb.web.model.targets import KIND, Members, Target, chemicals_of, elements_of
from foodweb.web.model.toxicity import Assessment

AXES = {"body": "body", "gain": "body", "receptor": "receptor", "toxicity": "toxicity"}  # else "node"
AXES |= dict.fromkeys(("zone", "exposure", "chemical", "site"), "zone")


class Layers:
    """Collects data with their targets, and resolves them once the nodes are known."""

    def __init__(self, inventory: Inventory, overrides: list[list[Override]], problems: Problems) -> None:
        self.inventory, self.overrides, self.problems = inventory, overrides, problems
        self.given: dict[str, list[tuple[Datum, Target]]] = defaultdict(list)
        self.axes = {"zone": inventory.zone_labels}
        self.nodes: Nodes | None = None
        self.extra: dict[str, list[Assignment]] = defaultdict(list)
        self._elements: dict[tuple[object, ...], Array | None] = {}

    def add(self, datum: Datum, target: Target, layer: int) -> None:
        self.given[target.parameter.name].append((datum._replace(layer=layer), target))

    def _typed(self, parameter: Parameter, text: str, place: Place, note: str = "", source: str = "") -> Datum:
        with self.problems.at(place):
            value, basis = parse_value(parameter, text)
            return Datum(value, place=place, basis=basis, note=note, source=source)
        return Datum(place=place, bad=True)

    def _by_kind(self, parameter: Parameter, kind: str) -> Target:
        if kind in KINDS:
            return Target(parameter, species=Members(self.inventory.species.groups.get(kind, []), KIND))
        if kind in RECEPTOR_KINDS:
            return Target(parameter, species=Members(self.inventory.receptors.species.groups.get(kind, []), KIND))
        if kind in CHEMISTRIES:
            own = [chemical for chemical, own in enumerate(self.inventory.chemistries) if own == kind]
            return Target(parameter, chemicals=Members(own, KIND))
        return Target(parameter)

    def add_defaults(self) -> None:
        for parameter in PARAMETERS.values():
            for kind in defaults_by_kind(parameter):
                source = INSTALLED.get(kind, parameter.source)
                datum = Datum(parameter.default_for(kind), place=Place("default"), source=source)
                self.add(datum, self._by_kind(parameter, kind)._replace(everyone=True), Layer.DEFAULT)
        for chemical, known in enumerate(
            map(chemicals.find, self.inventory.chemicals.names, self.inventory.chemistries)
        ):
            for name, (value, source, note) in known.values.items() if known else ():
                assert known
                datum = self._typed(PARAMETERS[name], as_text(value), Place(known.origin), note, source)
                self.add(datum, Target(PARAMETERS[name], chemicals=Members([chemical])), Layer.LIBRARY)

    def add_settings(self, settings: Settings) -> None:
        name, place = settings.text("preset")
        with self.problems.at(place):
            name = choose(name or DEFAULT_PRESET, presets(), "preset")
            preset = presets()[name]
            for parameter, given in ((PARAMETERS[n], v) for n, v in preset.parameters.items()):
                for kind, value in given.items() if isinstance(given, dict) else [("other", given)]:
                    note = preset.notes.get(parameter.name, "")
                    datum = self._typed(parameter, as_text(value), Place(f"preset {name}"), note, preset.source)
                    self.add(datum, self._by_kind(parameter, kind), Layer.PRESET)
        general = Change(f"{settings.file}, [parameters]", settings.parameters)
        for one in read_change(general, Layer.PARAMETERS, self.inventory, self.problems):
            self.add(one.datum, one.target, Layer.PARAMETERS)

    def add_biotransformation(self) -> None:
        """Where the library's kM is asked for, fish have no default metabolism, and so take its formula."""
        has_rate = ~np.isnan(self.in_force("reference_metabolism").plain()[0])
        asked = np.broadcast_to(
            (self.in_force("biotransformation").plain()[0] > 0) & has_rate, len(self.inventory.chemicals)
        )
        if asked.any():
            fish = self._by_kind(PARAMETERS["metabolism"], "fish")
            self.add(Datum(), fish._replace(chemicals=Members(np.flatnonzero(asked).tolist())), Layer.LIBRARY)

    def _add_row(self, row: Row, data: Mapping[str, Datum], layer: int, ages: Ages | None = None) -> None:
        inventory, whom = (
            (self.inventory.receptors, "receptor") if "receptor" in row.words else (self.inventory, "species")
        )
        names = ((inventory.species, whom), (inventory.zones, "zone"), (inventory.chemicals, "chemical"))
        found: list[Members | None] = []
        for known, column in names:
            with self.problems.at():
                position = known.find(row, column)
                found.append(None if position is None else Members([position]))
        if len(found) == len(names):
            for name, datum in data.items():
                self.add(datum, Target(PARAMETERS[name], found[0], found[1], found[2], ages), layer)

    def add_tables(self, rows: Mapping[str, list[Row]]) -> None:
        for row in good([*rows["zones"], *rows["chemicals"]]):
            self._add_row(row, row.data, Layer.CHEMICAL_OR_ZONE_ROW)
        for row in good(rows["species"]):
            if key(row.words["species"]) in self.inventory.species.positions:
                self._add_row(row, row.data, Layer.SPECIES_ZONE_ROW if "zone" in row.words else Layer.SPECIES_ROW)
        for row in good(rows["growth"]):
            age = math.floor(row.words["age"].first)
            self._add_row(row, class_data(row), Layer.AGE_OR_DAY_ROW, Ages(age, age))
        for row in good(rows["rates"]):
            self._add_row(row, row.data, Layer.RATES_ROW, row.words.get("age"))
        for row in good(rows["concentrations"]):
            if (role := row.words["role"]) != "observed":
                self._add_row(row, {role: row.data["concentration"]}, Layer.RATES_ROW, row.words.get("age"))

    def place_receptors(self, nodes: Nodes, entries: list[str], rows: list[Row], assessments: list[Assessment]) -> None:
        """Make the axes of receptors and toxicity values known, and add their data."""
        whose = np.array([one.receptor for one in assessments], dtype=np.intp)
        self.axes |= {"receptor": nodes.labels, "toxicity": Labels(whose, 0 * whose - 1, np.full(len(whose), np.nan))}
        weight, receptors = PARAMETERS["receptor_weight"], self.inventory.receptors.species
        for position, (name, entry) in enumerate((name, risk_library.receptors().get(name)) for name in entries):
            if entry and entry.weight:
                datum = self._typed(weight, entry.weight, Place(f"library receptor {name}"), source=entry.source)
                self.add(datum, Target(weight, Members([position])), Layer.LIBRARY)
        for row in (row for row in good(rows) if key(row.words["receptor"]) in receptors.positions):
            of_toxicity = [name for name in row.data if PARAMETERS[name].varies_by == "toxicity"]
            if of_toxicity and "zone" in row.words:
                self.problems.add(
                    f"{of_toxicity[0]} cannot differ by zone", "Give it in the toxicity table", row.place()
                )
            else:
                self._add_row(row, row.data, Layer.SPECIES_ZONE_ROW if "zone" in row.words else Layer.SPECIES_ROW)
        shared: dict[tuple[str, Place], tuple[Datum, list[int]]] = {}  # one typed value is one datum, and so one draw
        for position, one in enumerate(assessments):
            for name, datum in one.data.items():
                shared.setdefault((name, datum.place), (datum, []))[1].append(position)
        for (name, _), (datum, positions) in shared.items():
            self.extra[name].append(Assignment(datum, np.array(positions)))

    def place_nodes(self, nodes: Nodes) -> None:
        """Make the node and body axes known, and add what depends on them."""
        self.axes |= {"node": nodes.labels, "body": nodes.bodies}
        self.nodes = nodes
        shared: dict[int, tuple[str, Datum, list[int]]] = {}  # a row for all zones is one datum, and so one draw
        for position, row in enumerate(nodes.point_row.tolist(), len(nodes)):
            for name, datum in nodes.rows[row].data.items():
                if PARAMETERS[name].varies_by == "body":
                    shared.setdefault(id(datum), (name, datum, []))[2].append(position)
        for name, datum, positions in shared.values():
            self.extra[name].append(Assignment(datum._replace(layer=Layer.AGE_OR_DAY_ROW), np.array(positions)))
        for species, borrowed in self.inventory.relatives.items():  # a web's own physiology still wins
            datum = self._typed(PARAMETERS["physiology"], "wisconsin", borrowed.place)
            self.add(datum, Target(PARAMETERS["physiology"], Members([species])), Layer.DEFAULT)
        physiology = self.in_force("physiology").plain()[:, 0]
        own_set = self.array(PARAMETERS["respiration_intercept"]).plain()[:, 0]
        for species, entry in enumerate(self.inventory.entries):
            relative = self.inventory.relatives.get(species)
            # A set that came after format 1 must not fill the gaps of one that a web of that time gave itself.
            late = entry and entry.name in format_1("other_entries") and entry is library.entries()[entry.name]
            applies = np.where(np.isnan(own_set), physiology, np.nan) if late else physiology
            for block in entry.blocks if entry else ():
                if entry and not (relative and block.when):
                    self._add_block(species, block, entry.place, applies)
            for block in relative.blocks if relative else ():
                assert relative
                self._add_block(species, block, relative.place, physiology)

    def _add_block(self, species: int, block: library.Block, place: Place, physiology: Array) -> None:
        codes = [PARAMETERS["physiology"].choices.index(name) for name in block.when]
        for name, text in block.typed.items():
            datum = self._typed(PARAMETERS[name], text, place, block.note, block.source)
            elements = self._elements_of(Target(PARAMETERS[name], Members([species])))
            assert elements is not None
            elements = elements[np.isin(physiology[elements], codes)] if codes else elements
            self.extra[name].append(Assignment(datum._replace(layer=Layer.LIBRARY), elements))

    def _elements_of(self, target: Target) -> Array | None:
        parameter, axis = target.parameter, AXES.get(target.parameter.varies_by, "node")
        special = parameter.name if parameter.broad or parameter.name == "initial" else ""
        whom = (
            axis,
            special,
            repr(target[1:3]),
            target.ages,
            target.everyone,
            axis == "toxicity" and repr(target.chemicals),
        )
        if whom not in self._elements:
            narrower = target.species and (target.zones or target.ages)
            among = self._elements_of(Target(parameter, target.species, everyone=True)) if narrower else None
            self._elements[whom] = elements_of(target, self.inventory, self.axes[axis], self.nodes, among)
        return self._elements[whom]

    def _assignment(self, datum: Datum, target: Target) -> Assignment:
        elements = self._elements_of(target)
        every = self.axes[AXES.get(target.parameter.varies_by, "node")].zone
        check_reach(target, datum, self.inventory, len(every if elements is None else elements) > 0, self.problems)
        return Assignment(datum, elements, chemicals_of(target, self.inventory), target.narrowness)

    def _check_ages(self, given: list[tuple[Datum, Target]]) -> None:
        """Two values for one age must agree, unless one range lies inside the other and so wins."""
        earlier: dict[str, list[tuple[Datum, Ages]]] = defaultdict(list)
        for datum, (parameter, *whom, ages, _) in (pair for pair in given if pair[1].ages):
            assert isinstance(ages, Ages)
            for other, own in earlier[label := repr((datum.layer, whom))]:
                both = Ages(max(ages.first, own.first), min(ages.last, own.last))
                nested = ages != own and both in (ages, own)
                if both.first <= both.last and not nested and abs(datum.value - other.value) > 0:
                    message = f"this and {other.place} give one age class two values of {parameter.name}"
                    self.problems.add(message, "A class has one value all year: keep one", datum.place)
            earlier[label].append((datum, ages))

    def assignments(self, name: str) -> list[Assignment]:
        self._check_ages(self.given[name])
        return [self._assignment(datum, target) for datum, target in self.given[name]] + self.extra[name]

    def array(self, parameter: Parameter) -> InputArray:
        """As typed, before any override."""
        axis = AXES.get(parameter.varies_by, "node")
        return resolve(
            parameter, axis, self.axes[axis], len(self.inventory.chemicals), self.assignments(parameter.name)
        )

    def in_force(self, name: str) -> InputArray:
        """An array with its overrides: for the few values that the rest is laid out by."""
        overrider = Overrider(self.inventory, self.nodes, self.problems)
        return overrider.apply({name: self.array(PARAMETERS[name])}, self.overrides)[name]
