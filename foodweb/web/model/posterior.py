"""What a Bayesian calibration has learnt, laid out for one web's nodes and chemicals.

It is a fixed set of draws. Each has factors on some inputs, and a correction to the logarithm of each concentration.
A species, zone or chemical that no sample was of takes fresh effects, with the SDs of that draw.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.io.names import key, listing
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.posterior_table import Entry
from foodweb.web.format.schema import POSTERIOR_TABLE
from foodweb.web.model.arrays import InputArray, collapse
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import Inventory, Labels
from foodweb.web.model.targets import Members, Target, covered, parse_target

# Each effect, and what its levels are of.
EFFECTS = {
    "species": ("species",),
    "chemical": ("chemical",),
    "zone": ("zone",),
    "species_zone": ("species", "zone"),
    "species_chemical": ("species", "chemical"),
    "zone_chemical": ("zone", "chemical"),
    "node_chemical": ("species", "zone", "age", "chemical"),
    "species_kow": ("species",),
}
BY_KOW, KOW = "species_kow", "kow"  # that effect is a slope, on each chemical's log Kow less their mean
MERGED = "merged"  # the name of the SD of an effect that the web could not tell from another
FACTOR, SHIFT, VARIABLE, MEDIAN, SINGLES = "factor", "shift", "variable", "median", "single_animals"
VALIDATED = "validated"  # its centre is a root mean square error, and its contrast a coverage
DETECTED, FEW_SAMPLES = "detected_samples", 5
PICK = Parameter("calibration", "which of the posterior's draws is taken", "table", range="[0, inf)")
IS_CALIBRATED = (
    "The web is calibrated: its concentrations, and all that rests on them, are corrected to the median of the"
    " posterior. Rates and budgets are the mass balance's own."
)

_POOL = 2**18  # normals, among which each fresh effect has a stretch of its own


@cache
def _normals() -> Array:
    return np.random.Generator(np.random.PCG64(1)).standard_normal(_POOL, dtype=np.float32)


class _Effect(NamedTuple):
    """The (node, chemical) arrays may have length 1 along an axis that makes no difference."""

    level: Array  # a row of `draws`; row 0 is of zeros
    draws: Array
    is_fresh: Array
    start: Array  # in the pool of normals


class FittedInput(NamedTuple):
    """The changes to one parameter. `row` is (element, chemical), and row 0 changes nothing."""

    parameter: Parameter
    row: Array
    factors: Array  # (row, 1 + draw): the centre, and then the draws
    shifts: Array

    def apply(self, values: Array, elements: Array, chemicals: Array, picks: Array | None) -> Array:
        row = self.row[elements] if len(self.row) > 1 else self.row
        row = row[:, chemicals] if row.shape[1] > 1 else row
        row = row[:, :1] if (row == row[:, :1]).all() else row
        draws = [0] if picks is None else picks + 1
        changed = values * self.factors[:, draws][row][:, :, None]
        if self.shifts.any():
            changed = changed + self.shifts[:, draws][row][:, :, None]
        low, high = self.parameter.limits  # a formula may lie outside them already
        return np.asarray(np.clip(changed, np.minimum(values, low), np.maximum(values, high)))


class Posterior:
    """`size` is the count of draws. With no entries but factors, it corrects nothing."""

    def __init__(
        self, entries: Sequence[Entry], inventory: Inventory, nodes: Nodes, arrays: Mapping[str, InputArray]
    ) -> None:
        self.inventory, self.nodes, self._arrays = inventory, nodes, arrays
        self.size = next((len(one.draws) for one in entries if one.draws is not None), 0)
        self.by_term = defaultdict[str, list[Entry]](list)
        for one in entries:
            self.by_term[one.term].append(one)
        self.corrects = bool(self.by_term["bias"])
        self.variables = {one.name: one.draws for one in self.by_term[VARIABLE]}
        self.shape = len(nodes), len(inventory.chemicals)

    def scalar(self, term: str, kind: str) -> Array:
        """The draws of a kind's bias, power, slope on size or SD; zeros if it has none."""
        found = next((one.draws for one in self.by_term[term] if one.kind == kind), None)
        return np.zeros(self.size, dtype=np.float32) if found is None else found

    def shows_single_animals(self, kind: str) -> bool:
        return any(one.kind == kind for one in self.by_term[SINGLES])

    def check(self) -> None:
        """Refuse what the posterior cannot speak for, and say what it has that the web no longer has."""
        place = Place(f"{POSTERIOR_TABLE} table")
        if unknown := set(self.inventory.chemistries) - {one.kind for one in self.by_term["bias"]} - {""}:
            mend = "Calibrate it again, or delete this table"
            raise refuse(f"the web had no {listing(sorted(unknown))} chemical when it was calibrated", mend, place)
        for one in (one for one in self.by_term[DETECTED] if one.centre < FEW_SAMPLES):
            names = listing(
                np.array(self.inventory.chemicals.names)[np.array(self.inventory.chemistries) == one.kind], 3
            )
            message = f"the fit had too few samples with {names} ({one.centre:.0f}), so those results are unsure"
            if names:
                warn(Problem(message, "Use draws, which show how unsure; or add samples"), decisive=True)
        listed = (
            (what, getattr(one, what)) for one in self.by_term[MEDIAN] for what in ("species", "zone", "chemical")
        )
        if gone := listing(name for what, name in dict.fromkeys(listed) if self._position(what, name) is None):
            message = f"the calibration was of {gone} too. Anything that has been renamed counts as not sampled"
            warn(Problem(message, place=place), decisive=True)

    def _position(self, what: str, name: str) -> int | None:
        names = {"species": self.inventory.species, "zone": self.inventory.zones, "chemical": self.inventory.chemicals}
        return names[what].index(name)

    @cached_property
    def _axes(self) -> dict[str, Array]:
        """Each node's or chemical's position, by what it is a position among."""
        labels = self.nodes.labels
        of_nodes = {
            "species": labels.species,
            "zone": labels.zone,
            "age": np.nan_to_num(labels.age, nan=-1).astype(int),
        }
        return {what: own[:, None] for what, own in of_nodes.items()} | {"chemical": np.arange(self.shape[1])[None]}

    def _rows(self, entries: Sequence[Entry], of: Sequence[str]) -> Array:
        """(node, chemical): 1 + the position of the entry whose names fit, and 0 where none does."""
        position = cache(self._position)
        listed = {}
        for row, one in enumerate(entries, 1):
            age = -1 if math.isnan(one.age) else int(one.age)
            listed[(one.kind, *(age if what == "age" else position(what, getattr(one, what)) for what in of))] = row
        kinds = np.array(self.inventory.chemistries, dtype=object)[None]
        keys = np.broadcast_arrays(kinds, *(self._axes[what] for what in of))
        rows = [listed.get(own, 0) for own in zip(*(axis.ravel().tolist() for axis in keys), strict=True)]
        return np.array(rows).reshape(keys[0].shape)

    @cached_property
    def _effects(self) -> dict[str, _Effect]:
        effects = {}
        for term, of in EFFECTS.items():
            entries = self.by_term[term]
            level, draws = self._rows(entries, of), np.array([np.zeros(self.size), *(one.draws for one in entries)])
            is_merged = np.isin(
                self.inventory.chemistries, [one.kind for one in self.by_term[f"sd_{term}"] if one.name]
            )
            is_fresh = np.where(is_merged, self._is_beside_an_only_one(of), level == 0)
            effects[term] = _Effect(level, draws.astype(np.float32), is_fresh, self._starts(term, of))
        return effects

    def _is_beside_an_only_one(self, of: Sequence[str]) -> Array:
        """Where a web that had one zone, say, now has another: an effect that was merged then comes into being."""
        is_new = np.zeros(self.shape, dtype=bool)
        for kind in dict.fromkeys(self.inventory.chemistries):
            for what in (what for what in of if what != "age"):
                names = {getattr(one, what) for one in self.by_term[MEDIAN] if one.kind == kind}
                if len(names) == 1 or what == "chemical":  # those that were only measured as a sum were one, too
                    is_other = ~np.isin(self._axes[what], np.array([self._position(what, name) for name in names]))
                    is_new |= is_other & (np.array(self.inventory.chemistries) == kind)
        return is_new

    def _starts(self, term: str, of: Sequence[str]) -> Array:
        """By names, so that the order of a web's rows changes no draw."""
        names = {"species": self.inventory.species, "zone": self.inventory.zones, "chemical": self.inventory.chemicals}
        start = np.array([[zlib.crc32(f"{term} {kind}".encode()) for kind in self.inventory.chemistries]])
        for what in of:
            own = self._axes[what]
            if what != "age":
                own = np.array([zlib.crc32(key(name).encode()) for name in names[what].names])[own]
            start = (start * 1_000_003 + own * 7919) % (2**31 - 1)
        return np.asarray(start % _POOL)

    def _of_kinds(self, term: str, chemicals: Array, picks: Array) -> Array:
        """(chemical, draw)."""
        kinds, of_chemical = np.unique(np.array(self.inventory.chemistries)[chemicals], return_inverse=True)
        return np.asarray(np.array([self.scalar(term, kind)[picks] for kind in kinds])[of_chemical])

    @cached_property
    def _medians(self) -> tuple[Array, Array]:
        """(node, chemical): the logarithm of the plain run's correction, and the contrast that the power works on."""
        entries = self.by_term[MEDIAN]
        row = self._rows(entries, EFFECTS["node_chemical"])
        centre, contrast = np.array([(0.0, 0.0), *((one.centre, one.contrast) for one in entries)]).T
        return (centre[row] if row.all() else np.where(row > 0, centre[row], self.mean_of_effects())), contrast[row]

    def mean_of_effects(self) -> Array:
        """(node, chemical): of the bias and the effects, without the power's part."""
        bias = self._of_kinds("bias", np.arange(self.shape[1]), np.arange(self.size)).mean(axis=1)
        means = {term: one.draws.mean(axis=1)[one.level] for term, one in self._effects.items()}
        means[BY_KOW] = means[BY_KOW] * self._kows
        return np.asarray(bias + sum(means.values()), dtype=float)

    @cached_property
    def _kows(self) -> Array:
        """By chemical."""
        entries = self.by_term[KOW]
        return np.asarray(np.array([0.0, *(one.centre for one in entries)])[self._rows(entries, ["chemical"])[0]])

    def log_corrections(self, chemicals: Array, picks: Array | None) -> Array:
        """(node, chemical, draw), of the draws that are picked; with none, of the plain run."""
        centre, contrast = (values[:, chemicals, None] for values in self._medians)
        if picks is None:
            return centre
        logs = self._of_kinds("bias", chemicals, picks) + (self._of_kinds("power", chemicals, picks) - 1) * contrast
        for term, effect in self._effects.items():
            level, is_fresh, start = (own[:, chemicals] for own in (effect.level, effect.is_fresh, effect.start))
            times = self._kows[chemicals, None] if term == BY_KOW else np.float32(1)
            if level.any():
                logs += effect.draws[:, picks][level] * times
            if is_fresh.any():
                normals = _normals()[(start[:, :, None] + picks) % _POOL]
                logs += normals * (self._of_kinds(f"sd_{term}", chemicals, picks) * times) * is_fresh[:, :, None]
        return np.asarray(logs)

    @cached_property
    def inputs(self) -> dict[str, FittedInput]:
        """By parameter. Where two names cover one value, the narrower holds."""
        by_parameter = defaultdict[str, list[tuple[Target, Entry]]](list)
        for one in (*self.by_term[FACTOR], *self.by_term[SHIFT]):
            if target := self._target(one):
                by_parameter[target.parameter.name].append((target, one))
        return {name: self._fitted_input(self._arrays[name], own) for name, own in by_parameter.items()}

    def _target(self, one: Entry) -> Target | None:
        """None if the web no longer has what it was for."""
        if one.species:
            species = self._position("species", one.species)
            return None if species is None else Target(PARAMETERS[one.name], Members([species]))
        try:
            return parse_target(one.name, self.inventory)
        except InputError:
            return None

    def _fitted_input(self, array: InputArray, given: list[tuple[Target, Entry]]) -> FittedInput:
        owner = np.arange(len(array.labels.zone)) if array.owner is None else array.owner
        row = np.zeros((owner.max() + 1, self.shape[1]), dtype=np.intp)
        factors, shifts = np.ones((len(given) + 1, self.size + 1)), np.zeros((len(given) + 1, self.size + 1))
        for position, (target, one) in enumerate(sorted(given, key=lambda pair: pair[0].narrowness), 1):
            of_kind = np.array([one.kind in ("", kind) for kind in self.inventory.chemistries])
            element, chemical = np.nonzero(covered(target, self.inventory, array, self.nodes) & of_kind)
            row[owner[element], chemical] = position
            values = np.append(one.centre, [] if one.draws is None else one.draws)
            factors[position], shifts[position] = (np.exp(values), 0.0) if one.term == FACTOR else (1.0, values)
        return FittedInput(array.parameter, collapse(row), factors, shifts)


def picking(picks: Array) -> dict[str, InputArray]:
    """What tells a run which of the posterior's draws each of its own is."""
    nobody = Labels(*np.zeros((3, 0), dtype=np.intp))
    return {PICK.name: InputArray(PICK, "table", nobody, [], np.zeros((1, 1), dtype=np.intp), picks[None])}
