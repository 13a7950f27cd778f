"""A survey's stations: one value of each chemical at each place, and the surfaces of their sum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from foodweb.errors import Problem, refuse, warn
from foodweb.field.inputs.means import mean_of
from foodweb.field.maps import simulation
from foodweb.field.maps.cells import Cells
from foodweb.field.maps.places import Places
from foodweb.field.maps.zone_map import ZoneMap
from foodweb.io.names import listing
from foodweb.processes.inputs import Array

_MOSTLY, _WHOLE_LAYER = 0.5, 0.8


@dataclass(frozen=True)
class Stations:
    """The tables have a row for each station and a column for each chemical, with NaN where it was not analysed."""

    zones: ZoneMap
    places: Array  # (station, 2), in metres
    homes: Array
    names: Array
    values: pd.DataFrame
    substituted: pd.DataFrame  # the part of each value that stands for non-detects
    limits: pd.DataFrame  # of those non-detects; 0 where all was detected
    undetected: pd.DataFrame  # 1 where no sample of the station was detected
    methods: Mapping[str, str]  # by chemical: how its non-detects were filled in

    @classmethod
    def of(cls, points: pd.DataFrame, places: Places, nondetects: str) -> "Stations":
        """Non-detects are filled in over the whole map. Samples of one place are then averaged, by their thickness."""
        points, methods = points.assign(counted=0.0, weight=places.thickness[points["sample"]]), {}
        for chemical, rows in points.groupby("chemical", sort=False).groups.items():
            mean = mean_of(points["value"][rows].to_numpy(), points["nondetect"][rows].to_numpy(), nondetects)
            points.loc[rows, "counted"], methods[str(chemical)] = mean.counted, mean.method
        rounded = places.points[points["sample"]].round(1)
        _, first, station = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        if len(first) > simulation.MOST_STATIONS:
            message = f"there are {len(first):,} stations, and the limit is {simulation.MOST_STATIONS:,}"
            raise refuse(message, "Take the map a part at a time")
        sample, points = points["sample"].to_numpy()[first], points.assign(station=station)
        if len(repeated := points["station"][points.duplicated(["station", "chemical"])].unique()):
            names = listing(places.names[sample[repeated]])
            warn(f"at {len(repeated):,} stations, samples with the same coordinates are averaged: {names}")
        sampled = points.groupby(["station", "chemical"])["weight"].sum().groupby("station").max()
        if len(shallow := sampled.index[sampled < _WHOLE_LAYER]):
            message = f"{len(shallow):,} stations have only a part of the surface layer, which stands for all of it"
            warn(f"{message}: {listing(places.names[sample[shallow]])}", decisive=True)

        def averaged(values: "pd.Series[float]") -> pd.DataFrame:
            keys = [points["station"], points["chemical"]]
            means = (values * points["weight"]).groupby(keys).sum() / points["weight"].groupby(keys).sum()
            return means.unstack()[list(methods)]

        is_nondetect = points["nondetect"]
        return cls(
            places.zones,
            places.points[sample],
            places.homes[sample],
            places.names[sample],
            values=averaged(points["counted"]),
            substituted=averaged(points["counted"] * points["substituted"].mask(is_nondetect, 1.0)),
            limits=averaged(points["value"].fillna(0.0) * is_nondetect),
            undetected=(averaged(is_nondetect * 1.0) + 1e-9) // 1,
            methods=methods,
        )

    def only(self, kept: Array, chemicals: list[str]) -> "Stations":
        tables = (own.loc[kept, chemicals] for own in (self.values, self.substituted, self.limits, self.undetected))
        return Stations(self.zones, self.places[kept], self.homes[kept], self.names[kept], *tables, self.methods)  # type: ignore[call-arg, arg-type]

    def with_all_of(self, weights: Mapping[str, float]) -> "Stations":
        """The stations of a sum, whose members have these `weights`.

        A member that a station lacks is filled in by the survey's pattern. One that lacks most of the sum is left out.
        """
        chemicals, factors = list(weights), np.array(list(weights.values()))
        values, usual = self.values[chemicals], self.values[chemicals].mean()
        analysed = values.notna() @ (usual * factors + 1e-300) / (usual * factors + 1e-300).sum()
        if (is_short := (analysed < 1 - 1e-12).to_numpy() & values.notna().any(axis=1).to_numpy()).any():
            message = f"these stations lack some members of the sum: {listing(self.names[is_short])}"
            warn(f"{message}. Those are filled in by the others' pattern; a station that lacks most is left out")
        relative = values.fillna(0.0) @ factors / (analysed * (usual @ factors)).replace(0.0, np.nan)
        filled = values.fillna(pd.DataFrame(np.outer(relative.fillna(0.0), usual), values.index, values.columns))
        whole = replace(self, values=filled, substituted=self.substituted.fillna(0.0), limits=self.limits.fillna(0.0))
        return whole.only((analysed > _MOSTLY).to_numpy(), chemicals)

    def at_zero(self) -> "Stations":
        """With non-detects at 0."""
        return replace(self, values=(self.values - self.substituted).clip(lower=0), substituted=self.substituted * 0.0)

    @cached_property
    def cells(self) -> Cells:
        return Cells.around(self.places, self.homes, self.zones)

    def why_not_simulated(self, sums: Array) -> str:
        return simulation.why_not(sums, (self.undetected != 0).all(axis=1).to_numpy())

    def simulated(self, sums: Array, cells: Cells, draws: int, rng: np.random.Generator) -> Array:
        """(piece, draw): the mean of each piece of the `cells`, in surfaces through the stations' `sums`."""
        if len(sums) < simulation.ENOUGH_STATIONS:
            message = (
                f"with only {len(sums)} stations, a hot spot is easily missed, and the intervals may be too narrow"
            )
            warn(Problem(message, f"About {simulation.ENOUGH_STATIONS} are needed"), decisive=True)
        nodes, piece = cells.nodes()
        averaging = sparse.csr_array((1 / np.bincount(piece)[piece], (piece, np.arange(len(piece)))))
        stretches = self.zones.stretches
        stations = simulation.in_stretches(self.places, stretches[self.homes])
        return simulation.simulate(
            stations, sums, simulation.in_stretches(nodes, stretches[cells.zone[piece]]), averaging, draws, rng
        )
