"""Moving measured concentrations between wet, dry, lipid and organic carbon weight."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.measurements.contents import basis_in, basis_named
from foodweb.field.measurements.roles import SampleOptions
from foodweb.field.measurements.samples import Column, Exclusions, Floats, Labels, Mask
from foodweb.io import units
from foodweb.io.names import key, split_header

WORDS = {"ww": "wet", "dw": "dry", "lipid": "lipid", "OC": "carbon", "": "as given"}
# Grams of each basis in a gram of wet sample, as powers of the lipid, dry and carbon shares. Carbon is of dry weight.
_POWERS = {"": (0, 0, 0), "ww": (0, 0, 0), "dw": (0, 1, 0), "lipid": (1, 0, 0), "OC": (0, 1, 1)}
# A bare number above this, if it is read as a fraction, draws a warning: it may be meant as a percentage.
_DOUBTFUL_FRACTION = {"carbon": 0, "lipid": 0.3}


def _basis(word: str) -> str:
    """Return the basis that an option's word names, such as `dw` for dry; or nothing, if no word is given."""
    if not word:
        return ""
    basis = "OC" if key(word) == "carbon" else basis_named(word)
    if not basis:
        raise refuse(f"unknown basis '{word}'", "Choose from wet, dry, lipid or carbon")
    return basis


class Normaliser:
    """Brings concentrations to the `wanted` basis, which is empty if they are to stay as they are."""

    def __init__(self, asked: SampleOptions, named: list[str], find: Callable[[str], Column | None]) -> None:
        """Settle the wanted basis: the one asked for, or else the one that the first of the `named` roles implies.

        `find` gives the column of a role such as `lipid`, and is asked only for what a change of basis needs.
        """
        if {"moisture", "dry_matter"} <= set(named):
            raise refuse("moisture and dry matter say the same", "Give only --moisture or --dry-matter")
        self.named = named
        self.find = cache(find)
        self.lipid_basis = _basis(asked.lipid_basis)
        self._shares = cache(read_shares)
        implied = {"lipid": "lipid", "carbon": "OC"}.get(named[0], "dw") if named else ""
        self.wanted = _basis(asked.normalise) or implied
        if self.lipid_basis == "lipid":
            raise refuse("lipid cannot be a share of lipid", "Give --lipid-basis wet or dry")

    def shift(self, bases: Labels, left_out: Exclusions, place: Place) -> Floats:
        """Return what to add to each log10 concentration, to bring it from its own basis to the one wanted.

        A row that lacks the lipid, carbon or water content for that is added to `left_out`.
        """
        shift = np.zeros(len(bases))
        changing = left_out.kept & (bases != self.wanted)
        if "lipid" in self.named and self.wanted == "lipid" and (bases[left_out.kept] == "lipid").any():
            warn(Problem("already per lipid, so not divided by lipid again", place=place))
        if not changing.any():
            return shift
        if self.wanted == "OC" and (bases[changing] == "").any():
            raise refuse("this does not say whether it is per dry or wet weight", "Give --basis dry or wet", place)
        all_powers = np.array([_POWERS[basis] for basis in bases]) - _POWERS[self.wanted]
        lipid_powers, dry_powers, carbon_powers = all_powers.T * changing
        change = f"going from {WORDS[bases[changing][0] or 'ww']} to {WORDS[self.wanted]} weight"
        mend = "Name its column with --moisture or --dry-matter"
        if lipid_powers.any():
            lipid, is_of_dry = self._content("lipid", change, place)
            shift += _log_of_power(lipid, lipid_powers, "lipid", left_out)
            if self.lipid_basis:
                is_of_dry = np.full(len(bases), self.lipid_basis == "dw")
            dry_powers = dry_powers + lipid_powers * is_of_dry
            change += f", with lipid as a share of {'dry' if is_of_dry.any() else 'wet'} weight,"
            mend += ", or say what each is per with --basis and --lipid-basis"
        if carbon_powers.any():
            carbon, _ = self._content("carbon", change, place)
            shift += _log_of_power(carbon, carbon_powers, "carbon", left_out)
        dry_powers = dry_powers * left_out.kept
        if dry_powers.any():
            if (dry_matter := self._dry_matter()) is None:
                raise refuse(f"{change} needs the water content", mend, place)
            shift += _log_of_power(dry_matter, dry_powers, "dry matter", left_out)
        return shift

    def _content(self, role: str, change: str, place: Place) -> tuple[Floats, Mask]:
        """Return each sample's share of lipid or carbon, and which are of dry weight; or refuse the `change`."""
        if not (column := self.find(role)):
            raise refuse(f"{change} needs the {role} content", f"Name its column with --{role}", place)
        return self._shares(column, role)

    def _dry_matter(self) -> Floats | None:
        """Return each sample's dry share, from a column of moisture or dry matter; a named one comes first."""
        for role in sorted(("moisture", "dry_matter"), key=lambda role: role not in self.named):
            if column := self.find(role):
                shares, _ = self._shares(column, role)
                return 1 - shares if role == "moisture" else shares
        return None


def _log_of_power(shares: Floats, powers: Floats, constituent: str, left_out: Exclusions) -> Floats:
    """Return the log10 of each share raised to its power. Leave out the rows that need one, and have none or 0."""
    left_out.add(np.isnan(shares) & (powers != 0), f"no {constituent} content")
    left_out.add((shares == 0) & (powers != 0), f"{constituent} content of zero")
    return np.asarray(powers * np.log10(np.where(shares > 0, shares, 1.0)))


def read_shares(column: Column, role: str) -> tuple[Floats, Mask]:
    """Read a column of lipid, carbon, moisture or dry matter as fractions. Also say which are of dry weight."""
    unit = _unit_of_shares(column, role)

    def as_fraction(number: float, cell_unit: str) -> float:
        """Convert one cell to a fraction, and refuse it unless that is from 0 to 1."""
        unit_used = units.split_basis(cell_unit)[0] or unit
        fraction = number if units.means_no_unit(unit_used) else units.conversion(unit_used, "")(number)
        if not 0 <= fraction <= 1:
            raise refuse(
                f"{number:g}{unit_used} is not a share of the tissue",
                "Give a fraction from 0 to 1, or a percentage with [%] in the header",
            )
        return fraction

    header_basis = basis_in(column.header, column.place())
    fractions = column.numbers(as_fraction)
    is_of_dry = column.numbers(lambda _, cell_unit: (units.split_basis(cell_unit)[1] or header_basis) == "dw") > 0
    return fractions, is_of_dry


def _unit_of_shares(column: Column, role: str) -> str:
    """Return the unit of the cells that have none of their own, or nothing for plain fractions.

    If the header gives none, they are percentages if a quarter or more of them are above 1.
    """
    unit = units.split_basis(split_header(column.header)[1], column.place())[0]
    if re.search("%|percent|pct", key(column.header)):
        unit = "%"
    if not unit:
        bare = column.numbers(lambda number, cell_unit: np.nan if units.split_basis(cell_unit)[0] else number)
        if np.any(bare > 1) and np.sum(bare > 1) >= np.sum(bare <= 1) / 3:
            unit = "%"
            warn(Problem("read as percentages", "Put [%] in the header to say so", column.place()))
        elif np.any(bare > _DOUBTFUL_FRACTION.get(role, 1)) and not split_header(column.header)[1]:
            message = f"read as fractions, so that {np.nanmax(bare):g} is {100 * np.nanmax(bare):g}% {role}"
            warn(Problem(message, "Put [%] or [fraction] in the header", column.place()))
    return unit
