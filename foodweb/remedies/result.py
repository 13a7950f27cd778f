"""The result of `remedy`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from foodweb.io.output.result_base import Output, Tables

if TYPE_CHECKING:
    from foodweb.field.maps.picture import Picture


@dataclass(frozen=True, repr=False)
class Remedy(Tables):
    """The area to clean, and how sure it is to meet the target.

    Attributes:
        remedy: For each action level: the area, the mean that is left over the whole map, the highest tissue or
            quotient that follows, and the chance of meeting the target.
        zones: The area and the mean that is left in each zone, at the chosen level; or if none suffices, at the one
            that comes nearest.
        tissue: The species, or the quotients, now and after that remedy.
        left: The sources of the tissue concentration or quotient that is then highest against its limit.
        left_out: Each result of the samples' file that was not used, and why.
        columns: How that file was read.
        impossible: The impossible draws, counted by reason.
        action_level: The chosen action level, in the unit of the table `remedy`. It is NaN if none suffices, or for a
            footprint of your own.
        reachable: Whether any of the levels, or the footprint, meets the target.
        finding: The answer and its grounds, in words.
        verdict: The start of the finding: the answer without its grounds.
        footprint: That remedy's outline, as the text of a GeoJSON file.
        seed: The seed that was used.
    """

    remedy: pd.DataFrame
    zones: pd.DataFrame
    tissue: pd.DataFrame
    left: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame
    impossible: pd.DataFrame | None
    action_level: float
    reachable: bool
    finding: str
    verdict: str
    footprint: str
    seed: int | None
    _picture: Picture | None = field(default=None, kw_only=True)
    _goal: tuple[str, float] = field(default=("", 0.0), kw_only=True)  # what the amount is of, and its limit

    def _output(self) -> Output:
        """Return what is written to files: the tables, the footprint as GeoJSON, and the finding."""
        return Output(self.tables, {"footprint.geojson": self.footprint.encode()}, {"finding": self.finding})
