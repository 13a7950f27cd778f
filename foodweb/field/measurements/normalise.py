"""Moving measured concentrations between wet, dry, lipid and organic carbon weight."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.measurements.contents import basis_in, basis_named
from foodweb.field.measurements.roles import Asked
from foodweb.field.measurements.samples import Column, Exclusions, Floats, Labels, Mask
from foodweb.io import units
from foodweb.io.names import key, split_header

WORDS = {"ww": "wet", "dw": "dry", "lipid": "lipid", "OC": "carbon", "": "as given"}
# Grams of each basis in a gram of wet sample, as powers of the lipid, dry and carbon shares. Carbon is of dry weight.
_POWERS = {"": (0, 0, 0), "ww": (0, 0, 0), "dw": (0, 1, 0), "lipid": (1, 0, 0), "OC": (0, 1, 1)}


def _basis(word: str) -> str:
    if word and not (found := "OC" if key(word) == "carbon" else basis_named(word)):
        raise refuse(f"unknown basis '{word}'", "Choose from wet, dry, lipid or carbon")
    return word and found


class Normaliser:
    """`find` gives the column of a role such as `lipid`, and is asked only for what a change of basis needs."""

    def __init__(self, asked: Asked, named: list[str], find: Callable[[str], Column | None]) -> None:
        """The first of the roles that are `named` implies the basis, unless one is asked for."""
        if {"moisture", "dry_matter"} <= set(named):
            raise refuse("moisture and dry matter say the same", "Give only --moisture or --dry-matter")
        self.named, self.find, self.lipid_basis = named, cache(find), _basis(asked.lipid_basis)
        self._shares = cache(read_shares)
        implied = {"lipid": "lipid", "carbon": "OC"}.get(named[0], "dw") if named else ""
        self.wanted = _basis(asked.normalise) or implied
        if self.lipid_basis == "lipid":
            raise refuse("lipid cannot be a share of lipid", "Give --lipid-basis wet or dry")

    def shift(self, bases: Labels, left_out: Exclusions, place: Place) -> Floats:
        """What to add to each log10 concentration, to bring it from its own basis to the one wanted."""
        shift, rows = np.zeros(len(bases)), left_out.kept & (bases != self.wanted)
        if "lipid" in self.named and self.wanted == "lipid" and (bases[left_out.kept] == "lipid").any():
            warn(Problem("already per lipid, so not divided by lipid again", place=place))
        if not rows.any():
            return shift
        if self.wanted == "OC" and (bases[rows] == "").any():
            raise refuse("this does not say whether it is per dry or wet weight", "Give --basis dry or wet", place)
        lipid, dry, carbon = (np.array([_POWERS[basis] for basis in bases]) - _POWERS[self.wanted]).T * rows
        change = f"going from {WORDS[bases[rows][0] or 'ww']} to {WORDS[self.wanted]} weight"
        mend = "Name its column with --moisture or --dry-matter"
        for role, powers in (("lipid", lipid), ("carbon", carbon)):
            if powers.any():
                if not (column := self.find(role)):
                    raise refuse(f"{change} needs the {role} content", f"Name its column with --{role}", place)
                shares, of_dry = self._shares(column, role)
                shift += _log_of(shares, powers, role, left_out)
                if role == "lipid":
                    of_dry = np.full(len(bases), self.lipid_basis == "dw") if self.lipid_basis else of_dry
                    dry = dry + powers * of_dry
                    change += f", with lipid as a share of {'dry' if of_dry.any() else 'wet'} weight,"
                    mend += ", or say what each is per with --basis and --lipid-basis"
        if (dry := dry * left_out.kept).any():
            roles = sorted(("moisture", "dry_matter"), key=lambda role: role not in self.named)
            role, column = next(((role, own) for role in roles if (own := self.find(role))), ("", None))
            if not column:
                raise refuse(f"{change} needs the water content", mend, place)
            shares = self._shares(column, role)[0]
            shift += _log_of(1 - shares if role == "moisture" else shares, dry, "dry matter", left_out)
        return shift


def _log_of(shares: Floats, powers: Floats, what: str, left_out: Exclusions) -> Floats:
    left_out.add(np.isnan(shares) & (powers != 0), f"no {what} content")
    left_out.add((shares == 0) & (powers != 0), f"{what} content of zero")
    return np.asarray(powers * np.log10(np.where(shares > 0, shares, 1.0)))


def read_shares(column: Column, role: str) -> tuple[Floats, Mask]:
    """Fractions, and which are of dry weight. With no unit, they are percentages if a quarter or more are above 1."""
    unit = units.split_basis(split_header(column.header)[1], column.place())[0]
    if re.search("%|percent|pct", key(column.header)):
        unit = "%"
    if not unit:
        bare = column.numbers(lambda number, typed: np.nan if units.split_basis(typed)[0] else number)
        if np.any(bare > 1) and np.sum(bare > 1) >= np.sum(bare <= 1) / 3:
            unit = "%"
            warn(Problem("read as percentages", "Put [%] in the header to say so", column.place()))
        elif np.any(bare > {"carbon": 0, "lipid": 0.3}.get(role, 1)) and not split_header(column.header)[1]:
            message = f"read as fractions, so that {np.nanmax(bare):g} is {100 * np.nanmax(bare):g}% {role}"
            warn(Problem(message, "Put [%] or [fraction] in the header", column.place()))

    def convert(number: float, typed: str) -> float:
        used = units.split_basis(typed)[0] or unit
        value = number if units.is_bare(used) else units.conversion(used, "")(number)
        if not 0 <= value <= 1:
            raise refuse(
                f"{number:g}{used} is not a share of the tissue",
                "Give a fraction from 0 to 1, or a percentage with [%] in the header",
            )
        return value

    header = basis_in(column.header, column.place())
    return column.numbers(convert), column.numbers(lambda _, typed: (units.split_basis(typed)[1] or header) == "dw") > 0
