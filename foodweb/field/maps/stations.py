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

_MOSTLY = 0.5  # a station is kept if it has more than this share of a sum
_WHOLE_LAYER = 0.8  # the share of the surface layer that a station's samples must span, or there is a warning


@dataclass(frozen=True)
class Stations:
    """A survey's stations, with their concentrations.

    The tables have a row for each station and a column for each chemical, with NaN where it was not analysed.
    """

    zones: ZoneMap
    places: Array  # (station, 2), in metres
    homes: Array  # the zone that each is in
    names: Array
    values: pd.DataFrame
    substituted: pd.DataFrame  # the part of each value that stands for non-detects
    limits: pd.DataFrame  # of those non-detects; 0 where all was detected
    undetected: pd.DataFrame  # 1 where no sample of the station was detected
    methods: Mapping[str, str]  # by chemical: how its non-detects were filled in

    @classmethod
    def from_points(cls, points: pd.DataFrame, places: Places, nondetects: str) -> "Stations":
        """Gather the used points of `summarise` into stations, one for each place.

        Non-detects are filled in over the whole map. Samples of one place are then averaged, by their thickness.
        """
        points = points.assign(counted=0.0, weight=places.thickness[points["sample"]])
        methods = {}
        for chemical, rows in points.groupby("chemical", sort=False).groups.items():
            mean = mean_of(points["value"][rows].to_numpy(), points["nondetect"][rows].to_numpy(), nondetects)
            points.loc[rows, "counted"] = mean.counted
            methods[str(chemical)] = mean.method
        rounded = places.points[points["sample"]].round(1)
        _, first_point, station = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        if len(first_point) > simulation.MOST_STATIONS:
            message = f"there are {len(first_point):,} stations, and the limit is {simulation.MOST_STATIONS:,}"
            raise refuse(message, "Take the map a part at a time")
        first_sample = points["sample"].to_numpy()[first_point]
        points = points.assign(station=station)
        _warn_of_averaging(points, places.names[first_sample])

        def averaged(values: "pd.Series[float]") -> pd.DataFrame:
            """Return the mean of the points' values, weighted by thickness, for each station and chemical."""
            keys = [points["station"], points["chemical"]]
            means = (values * points["weight"]).groupby(keys).sum() / points["weight"].groupby(keys).sum()
            return means.unstack()[list(methods)]

        is_nondetect = points["nondetect"]
        return cls(
            places.zones,
            places.points[first_sample],
            places.homes[first_sample],
            places.names[first_sample],
            values=averaged(points["counted"]),
            substituted=averaged(points["counted"] * points["substituted"].mask(is_nondetect, 1.0)),
            limits=averaged(points["value"].fillna(0.0) * is_nondetect),
            undetected=(averaged(is_nondetect * 1.0) + 1e-9) // 1,  # rounded down, so 1 only if all are non-detects
            methods=methods,
        )

    def only(self, kept: Array, chemicals: list[str]) -> "Stations":
        """Return the `kept` stations, with only these chemicals."""
        return replace(
            self,
            places=self.places[kept],
            homes=self.homes[kept],
            names=self.names[kept],
            values=self.values.loc[kept, chemicals],
            substituted=self.substituted.loc[kept, chemicals],
            limits=self.limits.loc[kept, chemicals],
            undetected=self.undetected.loc[kept, chemicals],
        )

    def filled_for_sum(self, weights: Mapping[str, float]) -> "Stations":
        """Return the stations with a value for every member of a sum, whose members have these `weights`.

        A member that a station lacks is filled in by the pattern of the complete stations, scaled to what the station
        has. A station that lacks most of the sum is left out.
        """
        chemicals = list(weights)
        factors = np.array(list(weights.values()))
        values = self.values[chemicals]
        complete = values.dropna()
        # Means over different stations would distort the pattern, so they serve only if no station is complete.
        pattern = complete.mean() if len(complete) else values.mean()
        contributions = pattern * factors + 1e-300  # never all 0, so that they can be divided by their sum
        analysed_share = values.notna().astype(float) @ contributions / contributions.sum()
        is_incomplete = (analysed_share < 1 - 1e-12).to_numpy() & values.notna().any(axis=1).to_numpy()
        if is_incomplete.any():
            message = f"these stations lack some members of the sum: {listing(self.names[is_incomplete])}"
            warn(f"{message}. Those are filled in by the others' pattern; a station that lacks most is left out")
        expected_sums = (analysed_share * (pattern @ factors)).replace(0.0, np.nan)
        relative_levels = (values.fillna(0.0) @ factors / expected_sums).fillna(0.0)
        filled = values.fillna(pd.DataFrame(np.outer(relative_levels, pattern), values.index, values.columns))
        whole = replace(self, values=filled, substituted=self.substituted.fillna(0.0), limits=self.limits.fillna(0.0))
        return whole.only((analysed_share > _MOSTLY).to_numpy(), chemicals)

    def at_zero(self) -> "Stations":
        """Return the stations with their non-detects counted as 0."""
        return replace(self, values=(self.values - self.substituted).clip(lower=0), substituted=self.substituted * 0.0)

    @cached_property
    def cells(self) -> Cells:
        """The stations' Thiessen cells."""
        return Cells.around(self.places, self.homes, self.zones)

    def why_not_simulated(self, sums: Array) -> str:
        """Say why no surfaces can be simulated through the stations' `sums`; or nothing, if they can."""
        return simulation.why_not(sums, (self.undetected != 0).all(axis=1).to_numpy())

    def simulated(self, sums: Array, cells: Cells, draws: int, rng: np.random.Generator) -> Array:
        """Simulate surfaces through the stations' `sums`, and return their means over the `cells`, as (piece, draw)."""
        if len(sums) < simulation.ENOUGH_STATIONS:
            message = (
                f"with only {len(sums)} stations, a hot spot is easily missed, and the intervals may be too narrow"
            )
            warn(Problem(message, f"About {simulation.ENOUGH_STATIONS} are needed"), decisive=True)
        nodes, piece = cells.nodes()
        averaging = sparse.csr_array((1 / np.bincount(piece)[piece], (piece, np.arange(len(piece)))))
        stretches = self.zones.stretches
        stations = simulation.in_stretches(self.places, stretches[self.homes])
        nodes = simulation.in_stretches(nodes, stretches[cells.zone[piece]])
        return simulation.simulate(stations, sums, nodes, averaging, draws, rng)


def _warn_of_averaging(points: pd.DataFrame, station_names: Array) -> None:
    """Warn of the stations whose samples are averaged, and of those that have only a part of the surface layer."""
    repeated = points["station"][points.duplicated(["station", "chemical"])].unique()
    if len(repeated):
        names = listing(station_names[repeated])
        warn(f"at {len(repeated):,} stations, samples with the same coordinates are averaged: {names}")
    layer_shares = points.groupby(["station", "chemical"])["weight"].sum().groupby("station").max()
    shallow = layer_shares.index[layer_shares < _WHOLE_LAYER]
    if len(shallow):
        message = f"{len(shallow):,} stations have only a part of the surface layer, which stands for all of it"
        warn(f"{message}: {listing(station_names[shallow])}", decisive=True)
