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
from foodweb.web.model.inventory import Inventory, Labels, good_rows
from foodweb.web.model.overrides import Override, Overrider, read_change, report_if_it_covers_nothing
from foodweb.web.model.targets import KIND, Members, Target, chemicals_of, elements_of
from foodweb.web.model.toxicity import Assessment

_AXES = {"body": "body", "gain": "body", "receptor": "receptor", "toxicity": "toxicity"}  # by `varies_by`
_AXES |= dict.fromkeys(("zone", "exposure", "chemical", "site"), "zone")


def _axis_of(parameter: Parameter) -> str:
    """Return what the elements of a parameter's array are: `node`, `body`, `zone`, `receptor` or `toxicity`."""
    return _AXES.get(parameter.varies_by, "node")


def _species_row_layer(row: Row) -> Layer:
    """Return the layer of a row of the species or receptors table, which is higher if the row names a zone."""
    return Layer.SPECIES_ZONE_ROW if "zone" in row.words else Layer.SPECIES_ROW


class Layers:
    """Collects data with their targets, and resolves them to arrays once the nodes are known."""

    def __init__(self, inventory: Inventory, overrides: list[list[Override]], problems: Problems) -> None:
        self.inventory, self.overrides, self.problems = inventory, overrides, problems
        self.axes = {"zone": inventory.zone_labels}
        self.nodes: Nodes | None = None
        # By parameter: the data whose elements are still to be found from a target, and those whose elements are known.
        self.targeted: dict[str, list[tuple[Datum, Target]]] = defaultdict(list)
        self.placed: dict[str, list[Assignment]] = defaultdict(list)
        self._elements_cache: dict[tuple[object, ...], Array | None] = {}

    def add(self, datum: Datum, target: Target, layer: int) -> None:
        """Add a datum for a target, in a layer."""
        self.targeted[target.parameter.name].append((datum._replace(layer=layer), target))

    def _parse(self, parameter: Parameter, text: str, place: Place, note: str = "", source: str = "") -> Datum:
        """Parse a value to a datum. If it cannot be read, report that and return a bad datum."""
        with self.problems.at(place):
            value, basis = parse_value(parameter, text)
            return Datum(value, place=place, basis=basis, note=note, source=source)
        return Datum(place=place, bad=True)

    def _target_of_kind(self, parameter: Parameter, kind: str) -> Target:
        """Return the target of all the species, receptors or chemicals of a kind; for any other word, of everything."""
        if kind in KINDS:
            return Target(parameter, species=Members(self.inventory.species.groups.get(kind, []), KIND))
        if kind in RECEPTOR_KINDS:
            return Target(parameter, species=Members(self.inventory.receptors.species.groups.get(kind, []), KIND))
        if kind in CHEMISTRIES:
            return Target(parameter, chemicals=Members(self.inventory.chemicals_of_kind(kind), KIND))
        return Target(parameter)

    def add_defaults(self) -> None:
        """Add every parameter's defaults, and the library's values for each chemical that it knows."""
        for parameter in PARAMETERS.values():
            for kind in defaults_by_kind(parameter):
                source = INSTALLED.get(kind, parameter.source)
                datum = Datum(parameter.default_for(kind), place=Place("default"), source=source)
                self.add(datum, self._target_of_kind(parameter, kind)._replace(everyone=True), Layer.DEFAULT)
        entries = map(chemicals.find, self.inventory.chemicals.names, self.inventory.chemistries)
        for chemical, entry in enumerate(entries):
            if not entry:
                continue
            for name, (value, source, note) in entry.values.items():
                datum = self._parse(PARAMETERS[name], as_text(value), Place(entry.origin), note, source)
                self.add(datum, Target(PARAMETERS[name], chemicals=Members([chemical])), Layer.LIBRARY)

    def add_settings(self, settings: Settings) -> None:
        """Add the values of the web's preset, and those under `[parameters]` in its settings."""
        name, place = settings.text("preset")
        with self.problems.at(place):
            self._add_preset(choose(name or DEFAULT_PRESET, presets(), "preset"))
        section = Change(f"{settings.file}, [parameters]", settings.parameters)
        for setting in read_change(section, Layer.PARAMETERS, self.inventory, self.problems):
            self.add(setting.datum, setting.target, Layer.PARAMETERS)

    def _add_preset(self, name: str) -> None:
        """Add a preset's values, each of which is either for everything or is given by kind."""
        preset = presets()[name]
        for parameter_name, values in preset.parameters.items():
            parameter = PARAMETERS[parameter_name]
            note = preset.notes.get(parameter.name, "")
            by_kind = values if isinstance(values, dict) else {"other": values}
            for kind, value in by_kind.items():
                datum = self._parse(parameter, as_text(value), Place(f"preset {name}"), note, preset.source)
                self.add(datum, self._target_of_kind(parameter, kind), Layer.PRESET)

    def add_biotransformation(self) -> None:
        """Clear fishes' default metabolism where the library's kM is asked for, so that its formula applies."""
        has_rate = ~np.isnan(self.in_force("reference_metabolism").by_chemical())
        is_asked = self.in_force("biotransformation").by_chemical() > 0
        uses_formula = np.broadcast_to(is_asked & has_rate, len(self.inventory.chemicals))
        if uses_formula.any():
            fish = self._target_of_kind(PARAMETERS["metabolism"], "fish")
            self.add(Datum(), fish._replace(chemicals=Members(np.flatnonzero(uses_formula).tolist())), Layer.LIBRARY)

    def _add_row(self, row: Row, data: Mapping[str, Datum], layer: int, ages: Ages | None = None) -> None:
        """Add `data`, by parameter, for the species or receptor, the zone and the chemical that a row names.

        If any of those names is unknown, each is reported and nothing is added.
        """
        if "receptor" in row.words:
            inventory, species_column = self.inventory.receptors, "receptor"
        else:
            inventory, species_column = self.inventory, "species"
        columns = ((inventory.species, species_column), (inventory.zones, "zone"), (inventory.chemicals, "chemical"))
        named: list[Members | None] = []
        for names, column in columns:
            with self.problems.at():
                position = names.optional_position_in_row(row, column)
                named.append(None if position is None else Members([position]))
        if len(named) < len(columns):
            return
        species, zone, chemical = named
        for name, datum in data.items():
            self.add(datum, Target(PARAMETERS[name], species, zone, chemical, ages), layer)

    def add_tables(self, rows: Mapping[str, list[Row]]) -> None:
        """Add the values of the zones, chemicals, species, growth, rates and concentrations tables, each in its layer.

        A growth row's weight and composition wait for `place_nodes`, and observed concentrations are no inputs.
        """
        for row in good_rows([*rows["zones"], *rows["chemicals"]]):
            self._add_row(row, row.data, Layer.CHEMICAL_OR_ZONE_ROW)
        for row in good_rows(rows["species"]):
            if key(row.words["species"]) in self.inventory.species.positions:
                self._add_row(row, row.data, _species_row_layer(row))
        for row in good_rows(rows["growth"]):
            age = math.floor(row.words["age"].first)
            self._add_row(row, class_data(row), Layer.AGE_OR_DAY_ROW, Ages(age, age))
        for row in good_rows(rows["rates"]):
            self._add_row(row, row.data, Layer.RATES_ROW, row.words.get("age"))
        for row in good_rows(rows["concentrations"]):
            role = row.words["role"]  # each role but `observed` is the name of a parameter
            if role != "observed":
                self._add_row(row, {role: row.data["concentration"]}, Layer.RATES_ROW, row.words.get("age"))

    def place_receptors(
        self, nodes: Nodes, entry_names: list[str], rows: list[Row], assessments: list[Assessment]
    ) -> None:
        """Make the axes of receptors and toxicity values known, and add their data.

        `nodes` and `rows` are the receptors' own, and `entry_names` has each one's library entry, or "".
        """
        count = len(assessments)
        receptors = np.array([assessment.receptor for assessment in assessments], dtype=np.intp)
        self.axes["receptor"] = nodes.labels
        self.axes["toxicity"] = Labels(receptors, np.full(count, -1, dtype=np.intp), np.full(count, np.nan))
        self._add_library_weights(entry_names)
        self._add_receptor_rows(rows)
        self._add_toxicity_values(assessments)

    def _add_library_weights(self, entry_names: list[str]) -> None:
        """Add the body weight of each receptor whose library entry has one. `entry_names` is by receptor."""
        weight = PARAMETERS["receptor_weight"]
        for receptor, name in enumerate(entry_names):
            entry = risk_library.receptors().get(name)
            if entry and entry.weight:
                datum = self._parse(weight, entry.weight, Place(f"library receptor {name}"), source=entry.source)
                self.add(datum, Target(weight, Members([receptor])), Layer.LIBRARY)

    def _add_receptor_rows(self, rows: list[Row]) -> None:
        """Add the values of the receptors table, and report any row that gives a toxicity value for one zone."""
        for row in good_rows(rows):
            if key(row.words["receptor"]) not in self.inventory.receptors.species.positions:
                continue
            of_toxicity = [name for name in row.data if PARAMETERS[name].varies_by == "toxicity"]
            if of_toxicity and "zone" in row.words:
                message = f"{of_toxicity[0]} cannot differ by zone"
                self.problems.add(message, "Give it in the toxicity table", row.place())
            else:
                self._add_row(row, row.data, _species_row_layer(row))

    def _add_toxicity_values(self, assessments: list[Assessment]) -> None:
        """Add the data of the assessments. A typed value that serves several is one datum, and so has one draw."""
        shared: dict[tuple[str, Place], tuple[Datum, list[int]]] = {}
        for position, assessment in enumerate(assessments):
            for name, datum in assessment.data.items():
                _, positions = shared.setdefault((name, datum.place), (datum, []))
                positions.append(position)
        for (name, _), (datum, positions) in shared.items():
            self.placed[name].append(Assignment(datum, np.array(positions)))

    def place_nodes(self, nodes: Nodes) -> None:
        """Make the node and body axes known, and add the data that need them: growth points and library entries."""
        self.axes |= {"node": nodes.labels, "body": nodes.bodies}
        self.nodes = nodes
        self._add_growth_points(nodes)
        for species, borrowed in self.inventory.borrowed_energetics.items():  # a web's own physiology still wins
            datum = self._parse(PARAMETERS["physiology"], "wisconsin", borrowed.place)
            self.add(datum, Target(PARAMETERS["physiology"], Members([species])), Layer.DEFAULT)
        self._add_species_entries()

    def _add_growth_points(self, nodes: Nodes) -> None:
        """Add each growth point's weight and composition. A row for all zones is one datum, and so has one draw."""
        shared: dict[int, tuple[str, Datum, list[int]]] = {}
        for body, row in enumerate(nodes.point_row.tolist(), len(nodes)):  # the points come after the nodes
            for name, datum in nodes.rows[row].data.items():
                if PARAMETERS[name].varies_by == "body":
                    _, _, bodies = shared.setdefault(id(datum), (name, datum, []))
                    bodies.append(body)
        for name, datum, bodies in shared.values():
            self.placed[name].append(Assignment(datum._replace(layer=Layer.AGE_OR_DAY_ROW), np.array(bodies)))

    def _add_species_entries(self) -> None:
        """Add the values of each species' library entry. Any energetics that it borrows replace the entry's own."""
        physiology = self.in_force("physiology").by_element()
        has_typed_energetics = ~np.isnan(self.array(PARAMETERS["respiration_intercept"]).by_element())
        for species, entry in enumerate(self.inventory.entries):
            borrowed = self.inventory.borrowed_energetics.get(species)
            if entry:
                # Energetics that came after format 1 must not fill the gaps in those that a web of that time typed.
                came_later = entry.name in format_1("other_entries") and entry is library.entries()[entry.name]
                physiology_to_fill = np.where(has_typed_energetics, np.nan, physiology) if came_later else physiology
                for block in entry.blocks:
                    if not (borrowed and block.when):
                        self._add_block(species, block, entry.place, physiology_to_fill)
            if borrowed:
                for block in borrowed.blocks:
                    self._add_block(species, block, borrowed.place, physiology)

    def _add_block(self, species: int, block: library.Block, place: Place, physiology: Array) -> None:
        """Add a block of a library entry for a species. A block for certain physiologies goes only to nodes with one.

        `physiology` has each node's, as its position among that parameter's choices.
        """
        block_physiologies = [PARAMETERS["physiology"].choices.index(name) for name in block.when]
        for name, text in block.typed.items():
            datum = self._parse(PARAMETERS[name], text, place, block.note, block.source)
            elements = self._elements_of(Target(PARAMETERS[name], Members([species])))
            assert elements is not None
            if block_physiologies:
                elements = elements[np.isin(physiology[elements], block_physiologies)]
            self.placed[name].append(Assignment(datum._replace(layer=Layer.LIBRARY), elements))

    def _elements_of(self, target: Target) -> Array | None:
        """Return the elements that a target covers, or None for all. Like targets share one search."""
        parameter = target.parameter
        axis = _axis_of(parameter)
        has_its_own_reach = parameter.broad or parameter.name == "initial"
        cache_key = (
            axis,
            parameter.name if has_its_own_reach else "",
            repr((target.species, target.zones)),
            target.ages,
            target.everyone,
            repr(target.chemicals) if axis == "toxicity" else "",
        )
        if cache_key not in self._elements_cache:
            among = None
            if target.species and (target.zones or target.ages):  # it is quicker to search only its species
                among = self._elements_of(Target(parameter, target.species, everyone=True))
            self._elements_cache[cache_key] = elements_of(target, self.inventory, self.axes[axis], self.nodes, among)
        return self._elements_cache[cache_key]

    def _assignment(self, datum: Datum, target: Target) -> Assignment:
        """Return a datum with the elements and chemicals that its target covers, and report it if it covers nothing."""
        elements = self._elements_of(target)
        count = len(self.axes[_axis_of(target.parameter)].zone if elements is None else elements)
        report_if_it_covers_nothing(target, datum, self.inventory, count > 0, self.problems)
        return Assignment(datum, elements, chemicals_of(target, self.inventory), target.narrowness)

    def _check_ages(self, targeted: list[tuple[Datum, Target]]) -> None:
        """Report two values of one layer that disagree about an age, unless one's ages lie inside the other's."""
        seen: dict[str, list[tuple[Datum, Ages]]] = defaultdict(list)
        for datum, target in targeted:
            ages = target.ages
            if not ages:
                continue
            rivals = seen[repr((datum.layer, target.species, target.zones, target.chemicals))]
            for rival, rival_ages in rivals:
                overlap = Ages(max(ages.first, rival_ages.first), min(ages.last, rival_ages.last))
                is_nested = ages != rival_ages and overlap in (ages, rival_ages)
                if overlap.first <= overlap.last and not is_nested and abs(datum.value - rival.value) > 0:
                    message = f"this and {rival.place} give one age class two values of {target.parameter.name}"
                    self.problems.add(message, "A class has one value all year: keep one", datum.place)
            rivals.append((datum, ages))

    def assignments(self, name: str) -> list[Assignment]:
        """Check all of a parameter's data, and return each with the elements and chemicals that it is for."""
        self._check_ages(self.targeted[name])
        return [self._assignment(datum, target) for datum, target in self.targeted[name]] + self.placed[name]

    def array(self, parameter: Parameter) -> InputArray:
        """Return a parameter's array as it was typed, before any override."""
        axis = _axis_of(parameter)
        assignments = self.assignments(parameter.name)
        return resolve(parameter, axis, self.axes[axis], len(self.inventory.chemicals), assignments)

    def in_force(self, name: str) -> InputArray:
        """Return a parameter's array after its overrides. It is for the few that decide how the rest are laid out."""
        overrider = Overrider(self.inventory, self.nodes, self.problems)
        return overrider.apply({name: self.array(PARAMETERS[name])}, self.overrides)[name]
