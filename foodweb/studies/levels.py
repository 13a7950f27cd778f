"""Trophic levels of any diet table, or of a web."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from foodweb.errors import Place, Problems, warn
from foodweb.io.diets.read import read_diet
from foodweb.io.names import nearest
from foodweb.io.table import ReadOptions
from foodweb.solvers.trophic_levels import trophic_levels

if TYPE_CHECKING:
    from foodweb.api import Web

_MOST_PAIRS = 250_000  # of names compared in the search for misspellings


def levels(
    source: str | Path | pd.DataFrame | Web,
    *,
    predators: str = "",
    rescale_shares: bool = False,
    decimal: str = "",
    encoding: str = "",
    sheet: str = "",
) -> pd.DataFrame:
    """Each `species` and its `trophic_level`: 1 plus the mean level of its prey, weighted by share.

    `source` is a web, or a diet as a file or DataFrame. `predators` is `rows` or `columns`, for a matrix
    that fits both ways round.
    """
    if not isinstance(source, pd.DataFrame):
        from foodweb.web.format.source import is_web

        if not isinstance(source, str | Path):
            return source.trophic_levels()
        if not sheet and is_web(source):
            from foodweb.api import load

            return load(source, decimal=decimal, encoding=encoding, predators=predators).trophic_levels()
    diet = read_diet(source, ReadOptions(decimal, encoding, sheet), predators, rescale_shares)
    position = {name: index for index, name in enumerate(diet.species)}
    eaters, eaten = ([position[row[side]] for row in diet.rows] for side in (0, 1))
    _warn_of_misspelling(diet.species, set(eaters), set(eaten))
    problems = Problems()
    with problems.at(Place(diet.source)):
        found = trophic_levels(diet.species, eaters, eaten, [float(row[2]) for row in diet.rows])
    problems.raise_any()
    return pd.DataFrame({"species": diet.species, "trophic_level": found})


def _warn_of_misspelling(names: Sequence[str], eaters: set[int], eaten: set[int]) -> None:
    """A misspelt prey has no diet, and so would pass for a plant."""
    predators, base = ([names[index] for index in sorted(group)] for group in (eaters, eaten - eaters))
    if len(predators) * len(base) <= _MOST_PAIRS:
        for name in base:
            close = nearest(name, predators, 0.88)
            if close and re.findall(r"\d+", close) == re.findall(r"\d+", name):
                warn(f"'{name}' eats nothing, so it is at level 1. Did you mean '{close}'?")
