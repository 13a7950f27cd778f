"""Trophic levels of any diet table, or of a web."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from foodweb.api import Web, load, prepared
from foodweb.errors import Place, Problems, warn
from foodweb.io.diets.matrices import Diet
from foodweb.io.diets.read import read_diet
from foodweb.io.names import nearest
from foodweb.io.output.result_base import Tables, recorded
from foodweb.io.output.run_files import input_hashes
from foodweb.io.table import ReadOptions
from foodweb.processes.inputs import Array
from foodweb.solvers.trophic_levels import trophic_levels
from foodweb.web.format.source import is_web

_MOST_PAIRS = 250_000  # of names compared in the search for misspellings
_LEAST_LIKENESS = 0.88  # of two names, for one to be taken as a misspelling of the other


@dataclass(frozen=True, repr=False)
class SavedLevels(Tables):
    """A table of trophic levels, as a result that can be written like any other."""

    levels: pd.DataFrame


class Levels(pd.DataFrame):
    """A DataFrame of each `species` and its `trophic_level`, with `save`, `warnings` and `input_files`."""

    _metadata = ["input_files", "warnings", "_call"]  # noqa: RUF012, as pandas asks
    input_files: Mapping[Path, str]

    def save(self, path: str | Path) -> None:
        """Write the trophic levels and a record of the run, as `foodweb levels --out` does.

        Args:
            path: A folder, or a workbook ending `.xlsx`.
        """
        saved = SavedLevels(self, input_files=self.input_files)
        vars(saved)["_call"] = self._call  # the arguments for the record, set this way because a result is frozen
        saved.save(path)


@recorded("levels")
def levels(
    source: str | Path | pd.DataFrame | Web,
    *,
    predators: str = "",
    rescale_shares: bool = False,
    decimal: str = "",
    encoding: str = "",
    sheet: str = "",
) -> Levels:
    """Calculate trophic levels: 1 plus the mean level of each species' prey, weighted by share.

    Args:
        source: A web; or a diet table, matrix, link list or GraphML file; or a DataFrame.
        predators: `rows` or `columns`, where a diet matrix fits both ways.
        rescale_shares: Whether to rescale diets that do not sum to 1.
        decimal: The decimal mark, `.` or `,`, where a file leaves it open.
        encoding: A file's encoding, such as `cp1250`, where it is in doubt.
        sheet: The sheet to read from a workbook.

    Returns:
        A DataFrame of `species` and `trophic_level`, which also has `save`.
    """
    if isinstance(source, Web) or (isinstance(source, str | Path) and not sheet and is_web(source)):
        web = load(source, decimal=decimal, encoding=encoding, predators=predators)
        table = Levels(web.trophic_levels())
        table.input_files = prepared(web).source.files
    else:
        diet = read_diet(source, ReadOptions(decimal, encoding, sheet), predators, rescale_shares)
        table = Levels({"species": diet.species, "trophic_level": _levels_of_diet(diet)})
        table.input_files = input_hashes(source)
    return table


def _levels_of_diet(diet: Diet) -> Array:
    """Return the trophic level of each species of a diet table, and warn of prey that seem to be misspelt."""
    position = {name: index for index, name in enumerate(diet.species)}
    eaters = [position[row[0]] for row in diet.rows]
    eaten = [position[row[1]] for row in diet.rows]
    _warn_of_misspelling(diet.species, set(eaters), set(eaten))
    problems = Problems()
    with problems.at(Place(diet.source)):
        species_levels = trophic_levels(diet.species, eaters, eaten, [float(row[2]) for row in diet.rows])
    problems.raise_any()
    return species_levels


def _warn_of_misspelling(names: Sequence[str], eaters: set[int], eaten: set[int]) -> None:
    """Warn of each prey that eats nothing, and whose name is nearly a predator's and has the same digits.

    A misspelt prey has no diet, and so would pass for a plant.
    """
    predators = [names[index] for index in sorted(eaters)]
    base = [names[index] for index in sorted(eaten - eaters)]
    if len(predators) * len(base) <= _MOST_PAIRS:
        for name in base:
            close = nearest(name, predators, _LEAST_LIKENESS)
            if close and re.findall(r"\d+", close) == re.findall(r"\d+", name):
                warn(f"'{name}' eats nothing, so it is at level 1. Did you mean '{close}'?")
