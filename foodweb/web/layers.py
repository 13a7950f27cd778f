"""Every value that a web gives, from the defaults up to the overrides, laid out as fields."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from foodweb.errors import Place, Problem, Problems, warn
from foodweb.io.names import choose, key
from foodweb.processes.chemistry import CHEMISTRIES
from foodweb.processes.inputs import Array
from foodweb.web import library
from foodweb.web.cells import Cell, Layer, as_text, parse_value
from foodweb.web.fields import Assignment, Field, resolve
from foodweb.web.growth import Nodes, class_cells
from foodweb.web.layout import Census, Labels, good
from foodweb.web.parameters import PARAMETERS, Parameter
from foodweb.web.presets import DEFAULT_PRESET, presets
from foodweb.web.rows import Ages, Row
from foodweb.web.schema import ANIMALS, KINDS
from foodweb.web.settings import SWITCHES, Settings, Step
from foodweb.web.targets import Target, parse_target

AXES = {"body": "body", "gain": "body", "zone": "zone", "exposure": "zone", "chemical": "zone"}  # else "node"


class Layers:
    """Collects cells with their targets, and resolves them once the nodes are known."""

    def __init__(self, census: Census, problems: Problems) -> None:
        self.census, self.problems = census, problems
        self.given: dict[str, list[tuple[Cell, Target]]] = defaultdict(list)
        count = len(census.zones)
        self.axes = {"zone": Labels(np.full(count, -1), np.arange(count), np.full(count, np.nan))}
        self.extra: dict[str, list[Assignment]] = defaultdict(list)
        self.eaters: set[int] = set()
        self._elements: dict[tuple[str, int], Array] = {}

    def add(self, cell: Cell, target: Target, layer: int) -> None:
        self.given[target.parameter.name].append((cell._replace(layer=layer), target))

    def _typed(self, parameter: Parameter, text: str, place: Place, note: str = "", source: str = "") -> Cell:
        with self.problems.at(place):
            value, basis = parse_value(parameter, text)
            return Cell(value, place=place, basis=basis, note=note, source=source)
        return Cell(place=place, bad=True)

    def _by_kind(self, parameter: Parameter, kind: str) -> Target:
        if kind in KINDS:
            return Target(parameter, species=[s for s, own in enumerate(self.census.kinds) if own == kind])
        if kind in CHEMISTRIES:
            return Target(parameter, chemicals=[c for c, own in enumerate(self.census.chemistries) if own == kind])
        return Target(parameter)

    def add_defaults(self) -> None:
        for parameter in PARAMETERS.values():
            for kind in parameter.default if isinstance(parameter.default, dict) else ["other"]:
                if parameter.default is not None:
                    cell = Cell(parameter.default_for(kind), place=Place("default"), source=parameter.source)
                    self.add(cell, self._by_kind(parameter, kind), Layer.DEFAULT)
        for chemical, name in enumerate(self.census.chemicals.names):
            if (log_kow := library.pcb_log_kow(name)) is not None:
                cell = Cell(log_kow, place=Place("table of PCB congeners"), source="Hawker and Connell 1988")
                self.add(cell, Target(PARAMETERS["log_kow"], chemicals=[chemical]), Layer.LIBRARY)

    def add_settings(self, settings: Settings) -> None:
        name, place = settings.text("preset")
        with self.problems.at(place):
            name = choose(name or DEFAULT_PRESET, presets(), "preset")
            preset = presets()[name]
            for parameter, given in ((PARAMETERS[n], v) for n, v in preset.parameters.items()):
                for kind, value in given.items() if isinstance(given, dict) else [("other", given)]:
                    note = preset.notes.get(parameter.name, "")
                    cell = self._typed(parameter, as_text(value), Place(f"preset {name}"), note, preset.source)
                    self.add(cell, self._by_kind(parameter, kind), Layer.PRESET)
        self._add_step(Step(f"{settings.file}, [parameters]", settings.parameters), Layer.PARAMETERS)
        for scenario in settings.scenarios:
            self._add_step(settings.scenario_step(scenario), None)
        for layer, step in enumerate(settings.applied(), Layer.OVERRIDE):
            self._add_step(step, layer)

    def _add_step(self, step: Step, layer: int | None) -> None:
        """With no layer, the values are only checked."""
        for name, text in step.typed.items():
            if key(name) == "note" or (key(name) in SWITCHES and layer != Layer.PARAMETERS):
                continue
            place = Place(f"{step.origin}, {name}")
            with self.problems.at(place):
                target = parse_target(name, self.census)
                cell = self._typed(target.parameter, text, place, step.typed.get("note", ""))
                if layer is not None:
                    self.add(cell, target, layer)

    def _add_row(self, row: Row, cells: Mapping[str, Cell], layer: int, ages: Ages | None = None) -> None:
        census = self.census
        names = ((census.species, "species"), (census.zones, "zone"), (census.chemicals, "chemical"))
        found: list[list[int] | None] = []
        for known, column in names:
            with self.problems.at():
                position = known.find(row, column)
                found.append(None if position is None else [position])
        if len(found) == len(names):
            for name, cell in cells.items():
                self.add(cell, Target(PARAMETERS[name], found[0], found[1], found[2], ages), layer)

    def add_tables(self, rows: Mapping[str, list[Row]]) -> None:
        for row in good([*rows["zones"], *rows["chemicals"]]):
            self._add_row(row, row.cells, Layer.CHEMICAL_OR_ZONE_ROW)
        for row in good(rows["species"]):
            if key(row.words["species"]) in self.census.species.positions:
                self._add_row(row, row.cells, Layer.SPECIES_ZONE_ROW if "zone" in row.words else Layer.SPECIES_ROW)
        for row in good(rows["growth"]):
            age = math.floor(row.words["age"].first)
            self._add_row(row, class_cells(row), Layer.AGE_OR_DAY_ROW, Ages(age, age))
        for row in good(rows["rates"]):
            self._add_row(row, row.cells, Layer.RATES_ROW, row.words.get("age"))
        for row in good(rows["concentrations"]):
            if (role := row.words["role"]) != "observed":
                self._add_row(row, {role: row.cells["concentration"]}, Layer.RATES_ROW, row.words.get("age"))

    def add_exposure(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._add_row(row, row.cells, Layer.SPECIES_ROW)

    def place_nodes(self, nodes: Nodes, eaters: set[int]) -> None:
        """Make the node and body axes known, and add what depends on them."""
        self.axes |= {"node": nodes.labels, "body": nodes.bodies}
        self.eaters, self._first_class = eaters, nodes.younger < 0
        shared: dict[int, tuple[str, Cell, list[int]]] = {}  # a row for all zones is one cell, and so one draw
        for position, knot in enumerate(nodes.knots, len(nodes)):
            for name, cell in knot.cells.items():
                if PARAMETERS[name].scope == "body":
                    shared.setdefault(id(cell), (name, cell, []))[2].append(position)
        for name, cell, positions in shared.values():
            self.extra[name].append(Assignment(cell._replace(layer=Layer.AGE_OR_DAY_ROW), np.array(positions)))
        physiology = self.field(PARAMETERS["physiology"]).plain()[:, 0]
        for species, entry in enumerate(self.census.entries):
            for block in entry.blocks if entry else ():
                assert entry
                codes = [PARAMETERS["physiology"].choices.index(name) for name in block.when]
                for name, text in block.typed.items():
                    parameter = PARAMETERS[name]
                    cell = self._typed(parameter, text, entry.place, block.note, block.source)
                    elements = self._of_species(AXES.get(parameter.scope, "node"), species)
                    elements = elements[np.isin(physiology[elements], codes)] if codes else elements
                    self.extra[name].append(Assignment(cell._replace(layer=Layer.LIBRARY), elements))

    def _of_species(self, axis: str, species: int) -> Array:
        if (axis, species) not in self._elements:
            self._elements[axis, species] = np.flatnonzero(self.axes[axis].species == species)
        return self._elements[axis, species]

    def _assignment(self, cell: Cell, target: Target, axis: str) -> Assignment:
        parameter, species, zones, chemicals, ages = target
        if parameter.chemistry and chemicals is None:
            chemicals = self._by_kind(parameter, parameter.chemistry).chemicals
            if not chemicals:
                message = f"this is not used: the web has no {parameter.chemistry}"
                warn(Problem(message, "For another chemical, give it in the rates table", cell.place))
        if parameter.broad and species is None:
            kinds = enumerate(self.census.kinds)
            base = parameter.broad == "base"
            species = [s for s, kind in kinds if (s not in self.eaters if base else kind in ANIMALS or not cell.value)]
        labels = self.axes[axis]
        if species is not None and len(species) == 1:
            elements = self._of_species(axis, species[0])
            if zones is not None or ages is not None:
                elements = elements[labels.take(elements).matching(None, zones, ages)]
        elif species is None and zones is None and ages is None and parameter.name != "initial":
            return Assignment(cell, None, chemicals, target.narrowness)
        else:
            elements = np.flatnonzero(labels.matching(species, zones, ages))
        if parameter.name == "initial" and ages is None:
            elements = elements[self._first_class[elements]]
        if not len(elements) and cell.layer >= Layer.RATES_ROW and (zones is not None or ages is not None):
            mend = "Check that the species lives in that zone and has that age class"
            self.problems.add(f"this {parameter.name} is for no node of the web", mend, cell.place)
        return Assignment(cell, elements, chemicals, target.narrowness)

    def _check_ages(self, given: list[tuple[Cell, Target]]) -> None:
        """Two values for one age must agree, unless one range lies inside the other and so wins."""
        earlier: dict[str, list[tuple[Cell, Ages]]] = defaultdict(list)
        for cell, (parameter, *whom, ages) in (pair for pair in given if pair[1].ages):
            assert isinstance(ages, Ages)
            for other, own in earlier[label := repr((cell.layer, whom))]:
                both = Ages(max(ages.first, own.first), min(ages.last, own.last))
                nested = ages != own and both in (ages, own)
                if both.first <= both.last and not nested and abs(cell.value - other.value) > 0:
                    message = f"this and {other.place} give one age class two values of {parameter.name}"
                    self.problems.add(message, "A class has one value all year: keep one", cell.place)
            earlier[label].append((cell, ages))

    def field(self, parameter: Parameter) -> Field:
        axis = AXES.get(parameter.scope, "node")
        self._check_ages(self.given[parameter.name])
        given = [self._assignment(cell, target, axis) for cell, target in self.given[parameter.name]]
        return resolve(parameter, axis, self.axes[axis], len(self.census.chemicals), given + self.extra[parameter.name])
