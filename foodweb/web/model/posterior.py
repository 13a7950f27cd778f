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
from foodweb.web.model.inventory import Inventory, Labels, Names
from foodweb.web.model.targets import Members, Target, covered, parse_target

# Each effect, and the keys that it has a level for each combination of.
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
BY_KOW = "species_kow"  # the effect that is a slope on log Kow
KOW = "kow"  # the term whose centre is a chemical's log Kow, less the chemicals' mean
MERGED = "merged"  # the name of the SD of an effect that the web could not tell from another
FACTOR, SHIFT, VARIABLE, MEDIAN, SINGLES = "factor", "shift", "variable", "median", "single_animals"
VALIDATED = "validated"  # its centre is a root mean square error, and its contrast a coverage
DETECTED = "detected_samples"  # its centre is how many the fit had
FEW_SAMPLES = 5
PICK = Parameter("calibration", "which of the posterior's draws is taken", "table", range="[0, inf)")
IS_CALIBRATED = (
    "The web is calibrated: its concentrations, and all that rests on them, are corrected to the median of the"
    " posterior. Rates and budgets are the mass balance's own."
)

_POOL = 2**18  # normals, among which each fresh effect has a stretch of its own


@cache
def _pool_of_normals() -> Array:
    """Return the fixed sequence of standard normals from which effects with no samples take their draws."""
    return np.random.Generator(np.random.PCG64(1)).standard_normal(_POOL, dtype=np.float32)


class _Effect(NamedTuple):
    """One effect of the posterior, laid out for a web.

    All but `draws` are (node, chemical), and may have length 1 along an axis that makes no difference.
    """

    level: Array  # a row of `draws`; row 0 is of zeros
    draws: Array
    is_fresh: Array  # where no sample has shown the effect, so that it is drawn from the pool of normals
    start: Array  # in the pool of normals


class FittedInput(NamedTuple):
    """The changes to one parameter. `row` is (element, chemical), and row 0 changes nothing."""

    parameter: Parameter
    row: Array
    factors: Array  # (row, 1 + draw): the centre, and then the draws
    shifts: Array

    def apply(self, values: Array, elements: Array, chemicals: Array, picks: Array | None) -> Array:
        """Return (element, chemical, day, draw) `values` times their fitted factors, plus their shifts, kept in range.

        `elements` and `chemicals` are those that the values are of. `picks` chooses the posterior's draw for each draw
        of the values, and None takes its centre.
        """
        row = self.row[elements] if len(self.row) > 1 else self.row
        row = row[:, chemicals] if row.shape[1] > 1 else row
        row = row[:, :1] if (row == row[:, :1]).all() else row
        columns = [0] if picks is None else picks + 1
        changed = values * self.factors[:, columns][row][:, :, None]
        if self.shifts.any():
            changed = changed + self.shifts[:, columns][row][:, :, None]
        low, high = self.parameter.limits  # a formula may lie outside them already
        return np.asarray(np.clip(changed, np.minimum(values, low), np.maximum(values, high)))


class Posterior:
    """The entries of a calibration's posterior, matched by name to one web's nodes and chemicals.

    `size` is the count of draws. With no entries but factors, it corrects nothing.
    """

    def __init__(
        self, entries: Sequence[Entry], inventory: Inventory, nodes: Nodes, arrays: Mapping[str, InputArray]
    ) -> None:
        self.inventory, self.nodes, self._arrays = inventory, nodes, arrays
        self.size = next((len(entry.draws) for entry in entries if entry.draws is not None), 0)
        self.by_term = defaultdict[str, list[Entry]](list)
        for entry in entries:
            self.by_term[entry.term].append(entry)
        self.corrects = bool(self.by_term["bias"])
        self.variables = {entry.name: entry.draws for entry in self.by_term[VARIABLE]}
        self.shape = len(nodes), len(inventory.chemicals)

    def draws_of(self, term: str, kind: str) -> Array:
        """Return the draws of a term, such as a bias, power or SD, for one kind of chemical; zeros if it has none."""
        draws = next((entry.draws for entry in self.by_term[term] if entry.kind == kind), None)
        return np.zeros(self.size, dtype=np.float32) if draws is None else draws

    def shows_single_animals(self, kind: str) -> bool:
        """Return whether the fit could tell how single animals scatter, for this kind of chemical."""
        return any(entry.kind == kind for entry in self.by_term[SINGLES])

    def check(self) -> None:
        """Refuse a kind of chemical that was not calibrated. Warn of too few samples, and of names that are gone."""
        place = Place(f"{POSTERIOR_TABLE} table")
        calibrated_kinds = {entry.kind for entry in self.by_term["bias"]}
        if unknown := set(self.inventory.chemistries) - calibrated_kinds - {""}:
            mend = "Calibrate it again, or delete this table"
            raise refuse(f"the web had no {listing(sorted(unknown))} chemical when it was calibrated", mend, place)
        for entry in self.by_term[DETECTED]:
            chemicals = self.inventory.chemicals_of_kind(entry.kind)
            if entry.centre < FEW_SAMPLES and chemicals:
                names = listing((self.inventory.chemicals[chemical] for chemical in chemicals), 3)
                message = f"the fit had too few samples with {names} ({entry.centre:.0f}), so those results are unsure"
                warn(Problem(message, "Use draws, which show how unsure; or add samples"), decisive=True)
        fitted_names = dict.fromkeys(
            (column, getattr(entry, column))
            for entry in self.by_term[MEDIAN]
            for column in ("species", "zone", "chemical")
        )
        if gone := listing(name for column, name in fitted_names if self._position(column, name) is None):
            message = f"the calibration was of {gone} too. Anything that has been renamed counts as not sampled"
            warn(Problem(message, place=place), decisive=True)

    def _names(self, column: str) -> Names:
        """Return the web's names for the column `species`, `zone` or `chemical`."""
        inventory = self.inventory
        return {"species": inventory.species, "zone": inventory.zones, "chemical": inventory.chemicals}[column]

    def _position(self, column: str, name: str) -> int | None:
        """Return the position in the web of a `species`, `zone` or `chemical`, or None if the web does not have it."""
        return self._names(column).index(name)

    @cached_property
    def _positions(self) -> dict[str, Array]:
        """Each node's species, zone and age (-1 for none), and each chemical. All broadcast to (node, chemical)."""
        labels = self.nodes.labels
        return {
            "species": labels.species[:, None],
            "zone": labels.zone[:, None],
            "age": np.nan_to_num(labels.age, nan=-1).astype(int)[:, None],
            "chemical": np.arange(self.shape[1])[None],
        }

    def _match(self, entries: Sequence[Entry], columns: Sequence[str]) -> Array:
        """Return, by (node, chemical), which entry matches in its kind of chemical and in `columns`, such as `zone`.

        The entries are numbered from 1, and 0 means that none matches.
        """
        position = cache(self._position)
        numbers = {}
        for number, entry in enumerate(entries, 1):
            age = -1 if math.isnan(entry.age) else int(entry.age)
            positions = (age if column == "age" else position(column, getattr(entry, column)) for column in columns)
            numbers[(entry.kind, *positions)] = number
        kinds = np.array(self.inventory.chemistries, dtype=object)[None]
        grids = np.broadcast_arrays(kinds, *(self._positions[column] for column in columns))
        cells = zip(*(grid.ravel().tolist() for grid in grids), strict=True)
        return np.array([numbers.get(cell, 0) for cell in cells]).reshape(grids[0].shape)

    @cached_property
    def _effects(self) -> dict[str, _Effect]:
        """Each of `EFFECTS`, with its fitted levels matched to the web, and marked where it must be drawn afresh."""
        effects = {}
        for term, columns in EFFECTS.items():
            entries = self.by_term[term]
            level = self._match(entries, columns)
            draws = np.array([np.zeros(self.size), *(entry.draws for entry in entries)])
            merged_kinds = [entry.kind for entry in self.by_term[f"sd_{term}"] if entry.name]  # the name is MERGED
            is_merged = np.isin(self.inventory.chemistries, merged_kinds)
            is_fresh = np.where(is_merged, self._is_new_beside_a_single(columns), level == 0)
            effects[term] = _Effect(level, draws.astype(np.float32), is_fresh, self._starts_in_pool(term, columns))
        return effects

    def _is_new_beside_a_single(self, columns: Sequence[str]) -> Array:
        """Return a (node, chemical) mask of what has been added where the fit had only one name in one of `columns`.

        With one zone, say, the zone's effect was merged with another. In a second zone it comes into being. A new
        chemical always counts, since chemicals that were only measured as a sum were as one.
        """
        is_new = np.zeros(self.shape, dtype=bool)
        for kind in dict.fromkeys(self.inventory.chemistries):
            for column in columns:
                if column == "age":
                    continue
                fitted_names = {getattr(entry, column) for entry in self.by_term[MEDIAN] if entry.kind == kind}
                if len(fitted_names) == 1 or column == "chemical":
                    fitted = np.array([self._position(column, name) for name in fitted_names])
                    is_other = ~np.isin(self._positions[column], fitted)
                    is_new |= is_other & (np.array(self.inventory.chemistries) == kind)
        return is_new

    def _starts_in_pool(self, term: str, columns: Sequence[str]) -> Array:
        """Return, by (node, chemical), where an effect's fresh draws start in the pool of normals.

        It is a hash of the names in `columns`, not of their positions, so the order of a web's rows changes no draw.
        """
        hashed = np.array([[zlib.crc32(f"{term} {kind}".encode()) for kind in self.inventory.chemistries]])
        for column in columns:
            codes = self._positions[column]
            if column != "age":
                codes = np.array([zlib.crc32(key(name).encode()) for name in self._names(column).names])[codes]
            hashed = (hashed * 1_000_003 + codes * 7919) % (2**31 - 1)  # three primes, which only mix the codes
        return np.asarray(hashed % _POOL)

    def _by_chemical(self, term: str, chemicals: Array, picks: Array) -> Array:
        """Return the (chemical, draw) values of a term that has one value for each kind of chemical, at the `picks`."""
        kinds, of_chemical = np.unique(np.array(self.inventory.chemistries)[chemicals], return_inverse=True)
        return np.asarray(np.array([self.draws_of(term, kind)[picks] for kind in kinds])[of_chemical])

    @cached_property
    def _medians(self) -> tuple[Array, Array]:
        """By (node, chemical): the log of the deterministic run's correction, and the contrast that the power acts on.

        Where the posterior has no median, the correction is the mean of the effects, and the contrast is 0.
        """
        entries = self.by_term[MEDIAN]
        row = self._match(entries, EFFECTS["node_chemical"])
        centre, contrast = np.array([(0.0, 0.0), *((entry.centre, entry.contrast) for entry in entries)]).T
        if row.all():
            return centre[row], contrast[row]
        return np.where(row > 0, centre[row], self.mean_of_effects()), contrast[row]

    def mean_of_effects(self) -> Array:
        """Return the (node, chemical) mean over draws of the bias plus the effects, without the power's part."""
        bias = self._by_chemical("bias", np.arange(self.shape[1]), np.arange(self.size)).mean(axis=1)
        means = {term: effect.draws.mean(axis=1)[effect.level] for term, effect in self._effects.items()}
        means[BY_KOW] = means[BY_KOW] * self._centred_log_kows
        return np.asarray(bias + sum(means.values()), dtype=float)

    @cached_property
    def _centred_log_kows(self) -> Array:
        """Each chemical's log Kow less their mean, as the fit had it; 0 for a chemical that it had none for."""
        entries = self.by_term[KOW]
        log_kows = np.array([0.0, *(entry.centre for entry in entries)])
        return np.asarray(log_kows[self._match(entries, ["chemical"])[0]])

    def log_corrections(self, chemicals: Array, picks: Array | None) -> Array:
        """Return the (node, chemical, draw) logarithms of the factors that correct some chemicals' concentrations.

        `picks` chooses the posterior's draws. With None, the corrections are those of the deterministic run.
        """
        centre, contrast = (values[:, chemicals, None] for values in self._medians)
        if picks is None:
            return centre
        logs = (
            self._by_chemical("bias", chemicals, picks) + (self._by_chemical("power", chemicals, picks) - 1) * contrast
        )
        for term, effect in self._effects.items():
            level = effect.level[:, chemicals]
            is_fresh = effect.is_fresh[:, chemicals]
            start = effect.start[:, chemicals]
            multiplier = self._centred_log_kows[chemicals, None] if term == BY_KOW else np.float32(1)
            if level.any():
                logs += effect.draws[:, picks][level] * multiplier
            if is_fresh.any():
                normals = _pool_of_normals()[(start[:, :, None] + picks) % _POOL]
                sds = self._by_chemical(f"sd_{term}", chemicals, picks) * multiplier
                logs += normals * sds * is_fresh[:, :, None]
        return np.asarray(logs)

    @cached_property
    def inputs(self) -> dict[str, FittedInput]:
        """The fitted factors and shifts, by parameter. Where two names cover one value, the narrower holds."""
        by_parameter = defaultdict[str, list[tuple[Target, Entry]]](list)
        for entry in (*self.by_term[FACTOR], *self.by_term[SHIFT]):
            if target := self._target(entry):
                by_parameter[target.parameter.name].append((target, entry))
        return {name: self._fitted_input(self._arrays[name], fitted) for name, fitted in by_parameter.items()}

    def _target(self, entry: Entry) -> Target | None:
        """Return what a fitted factor or shift applies to, or None if the web no longer has that."""
        if entry.species:
            species = self._position("species", entry.species)
            return None if species is None else Target(PARAMETERS[entry.name], Members([species]))
        try:
            return parse_target(entry.name, self.inventory)
        except InputError:
            return None

    def _fitted_input(self, array: InputArray, fitted: list[tuple[Target, Entry]]) -> FittedInput:
        """Return what a calibration does to one parameter: which fitted factor or shift applies where.

        Each of `fitted` is a change, with the nodes or zones and the chemicals that it is for. Where two overlap, the
        narrower applies.
        """
        owner = np.arange(len(array.labels.zone)) if array.owner is None else array.owner
        row = np.zeros((owner.max() + 1, self.shape[1]), dtype=np.intp)
        factors = np.ones((len(fitted) + 1, self.size + 1))
        shifts = np.zeros_like(factors)
        for position, (target, entry) in enumerate(sorted(fitted, key=lambda pair: pair[0].narrowness), 1):
            is_of_kind = np.array([entry.kind in ("", kind) for kind in self.inventory.chemistries])
            element, chemical = np.nonzero(covered(target, self.inventory, array, self.nodes) & is_of_kind)
            row[owner[element], chemical] = position
            centre_and_draws = np.append(entry.centre, [] if entry.draws is None else entry.draws)
            if entry.term == FACTOR:
                factors[position] = np.exp(centre_and_draws)
            else:
                shifts[position] = centre_and_draws
        return FittedInput(array.parameter, collapse(row), factors, shifts)


def picks_array(picks: Array) -> dict[str, InputArray]:
    """Return the extra input array that tells a run which of the posterior's draws each of its own draws takes."""
    no_labels = Labels(*np.zeros((3, 0), dtype=np.intp))
    return {PICK.name: InputArray(PICK, "table", no_labels, [], np.zeros((1, 1), dtype=np.intp), picks[None])}
