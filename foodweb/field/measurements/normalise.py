"""Moving measured concentrations between wet, dry and lipid weight."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foodweb.errors import Problem, refuse, warn
from foodweb.field.measurements.detection import Measured, basis_in
from foodweb.field.measurements.samples import Column, Exclusions, Floats
from foodweb.io import units
from foodweb.io.names import choose, key, split_header

_BASES = {"wet": "ww", "dry": "dw", "lipid": "lipid"}
_WORDS = {basis: word for word, basis in _BASES.items()}


def _basis(word: str) -> str:
    word = _WORDS.get(key(word), "lipid" if key(word) == "lw" else word)
    return word and _BASES[choose(word, _BASES, "basis")]


@dataclass(frozen=True)
class Tissue:
    """What is known of the samples' make-up, and the basis wanted. Bases are `wet`, `dry` or `lipid`."""

    lipid: Column | None = None
    moisture: Column | None = None
    dry_matter: Column | None = None
    wanted: str = ""
    basis: str = ""  # of the concentrations, where their header does not name it
    lipid_basis: str = ""

    def shift(self, measured: Measured, left_out: Exclusions) -> tuple[Floats, str]:
        """What to add to each log10 concentration, and the name of the basis that results."""
        stated, place = _basis(self.basis), measured.column.place()
        if stated and measured.basis and stated != measured.basis:
            warn(Problem(f"taken as per {_WORDS[stated]} weight, though the header says otherwise", place=place))
        given = stated or measured.basis
        has_water = self.moisture or self.dry_matter
        wanted = _basis(self.wanted) or ("lipid" if self.lipid else "dw" if has_water else given)
        shift = np.zeros(len(measured.log10))
        if given == wanted == "lipid" and self.lipid:
            warn(Problem("already per lipid, so not divided by lipid again", place=place))
        if given == wanted:
            return shift, _WORDS.get(given, "as given")
        if given not in (*_WORDS, ""):
            raise refuse(f"a concentration per {given} cannot be normalised", "Use tissue samples", place)

        # Grams of each basis in a gram of wet tissue, as powers of the lipid and the dry fractions.
        powers = {"ww": (0, 0), "dw": (0, 1), "lipid": (1, int(self._lipid_is_of_dry()))}
        lipid, dry = (have - want for have, want in zip(powers[given or "ww"], powers[wanted], strict=True))
        change = f"going from {_WORDS[given or 'ww']} to {_WORDS[wanted]} weight"
        if lipid:
            if not self.lipid:
                raise refuse(f"{change} needs the lipid content", "Name its column with --lipid", place)
            shift += lipid * _log_of(self._lipid, "lipid", left_out)
        if dry:
            if not has_water:
                mend = "Name its column with --moisture or --dry-matter"
                if lipid:
                    change += f", with lipid as a share of {'dry' if self._lipid_is_of_dry() else 'wet'} weight,"
                    mend += ", or say what each is per with --basis and --lipid-basis"
                raise refuse(f"{change} needs the water content", mend, place)
            shift += dry * _log_of(self._dry, "dry matter", left_out)
        return shift, _WORDS[wanted]

    def _lipid_is_of_dry(self) -> bool:
        basis = _basis(self.lipid_basis) or (basis_in(self.lipid.header, self.lipid.place()) if self.lipid else "")
        if self.lipid_basis and basis == "lipid":
            raise refuse("lipid cannot be a share of lipid", "Give --lipid-basis wet or dry")
        return basis == "dw"

    @cached_property
    def _lipid(self) -> Floats:
        assert self.lipid
        return _fractions(self.lipid)

    @cached_property
    def _dry(self) -> Floats:
        if self.dry_matter and self.moisture:
            raise refuse("moisture and dry matter say the same", "Give only --moisture or --dry-matter")
        if self.dry_matter:
            return _fractions(self.dry_matter)
        assert self.moisture
        return 1 - _fractions(self.moisture)


def _log_of(fractions: Floats, what: str, left_out: Exclusions) -> Floats:
    left_out.add(np.isnan(fractions), f"no {what} content")
    left_out.add(fractions == 0, f"{what} content of zero")
    return np.log10(np.where(fractions > 0, fractions, np.nan))


def _fractions(column: Column) -> Floats:
    """A column of fractions. With no unit, it holds percentages if a quarter or more are above 1."""
    unit = units.split_basis(split_header(column.header)[1], column.place())[0]
    if re.search("%|percent|pct", key(column.header)):
        unit = "%"
    if not unit:
        bare = column.numbers(lambda number, typed: np.nan if typed else number)
        if np.any(bare > 1) and np.sum(bare > 1) >= np.sum(bare <= 1) / 3:
            unit = "%"
            warn(Problem("read as percentages", "Put [%] in the header to say so", column.place()))

    def convert(number: float, typed: str) -> float:
        used = typed or unit
        value = number if units.is_bare(used) else units.conversion(used, "")(number)
        if not 0 <= value <= 1:
            raise refuse(
                f"{number:g}{used} is not a share of the tissue",
                "Give a fraction from 0 to 1, or a percentage with [%] in the header",
            )
        return value

    return column.numbers(convert)
