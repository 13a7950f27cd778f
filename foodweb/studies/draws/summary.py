"""Statistics of a stream of draws, in memory that does not grow with their number."""

from collections.abc import Iterator

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.solvers.run import on_draws
from foodweb.studies.draws.kept import Kept

QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_KEPT_VALUES = 8_000_000  # percentiles are exact while the draws fit in this many values
_KEPT_DRAWS = 400  # and at least up to this many draws
_BINS = 1024
_CACHED_VALUES = 40_000


def _row_slices(values: Array) -> Iterator[slice]:
    """Split the rows of an array into slices that fit the processor's cache."""
    size = max(1, _CACHED_VALUES // values.shape[1])
    return (slice(start, start + size) for start in range(0, len(values), size))


class Summary:
    """The mean, SD and percentiles of outputs that are not negative, from (…, draw) chunks. NaN is not counted.

    The first draws are kept, and give exact percentiles. If there are more, each output goes into a histogram of
    logarithms that spans those first draws.
    """

    def __init__(self, shape: int | tuple[int, ...], draws: int, all_outputs: int = 0) -> None:
        """Prepare for at most so many `draws` of outputs with this `shape`.

        If several summaries share the memory, `all_outputs` is the number of outputs in them all.
        """
        outputs = int(np.prod(shape))
        self._shape = shape
        self._draws = draws
        self._most_kept = max(_KEPT_VALUES // (all_outputs or outputs), _KEPT_DRAWS)
        self.count = np.zeros(outputs, dtype=np.int64)
        self._sums = np.zeros((2, outputs))  # of the departures from `_shift`, and of their squares
        self._shift: Array | None = None
        self._kept = Kept()
        self._least, self._least_positive, self._most = np.full((3, outputs, 1), np.nan)  # of the draws kept
        self._bins: Array | None = None

    def add(self, values: Array, ends_chunk: bool = True) -> None:
        """Take in some (…, draw) values.

        A chunk may come in pieces. That changes no result, because the histogram starts only where a chunk ends.
        """
        values = values.reshape(len(self.count), values.shape[-1])
        if values.shape[1]:
            with on_draws():
                self._add_to_sums(values)
                if self._bins is None:
                    self._keep(values)
                else:
                    self._add_to_histogram(values, self._bins)
        if ends_chunk and self._bins is None and self._kept.draws > self._most_kept:
            self._start_histogram()

    def _add_to_sums(self, values: Array) -> None:
        """Add (output, draw) values to each output's count, sum and sum of squares."""
        if self._shift is None:  # sums about a typical value keep their digits
            self._shift = np.nan_to_num(values[:, :1])
        self.count += values.shape[1]
        for rows in _row_slices(values):
            departures = values[rows] - self._shift[rows]
            sums = departures.sum(axis=1)
            if np.isnan(sums).any():
                self.count[rows] -= np.isnan(departures).sum(axis=1)
                departures = np.nan_to_num(departures)
                sums = departures.sum(axis=1)
            self._sums[:, rows] += sums, np.vecdot(departures, departures)

    def _keep(self, values: Array) -> None:
        """Store (output, draw) values, and widen each output's range to take them in."""
        self._kept.add(values)
        least = np.fmin.reduce(values, axis=1, keepdims=True)
        positive = np.where(values > 0, values, np.nan) if (least <= 0).any() else least
        self._least = np.fmin(self._least, least)
        self._least_positive = np.fmin(self._least_positive, np.fmin.reduce(positive, axis=1, keepdims=True))
        self._most = np.fmax(self._most, np.fmax.reduce(values, axis=1, keepdims=True))

    def _start_histogram(self) -> None:
        """Lay out each output's bins over the range of the draws kept so far, and move those draws into them.

        The first of the `_BINS` takes the values below that range, such as 0, and the last those above it.
        """
        self._least = np.nan_to_num(self._least)
        self._most = np.nan_to_num(self._most)
        with np.errstate(all="ignore"):
            self._log_low = np.log(np.nan_to_num(self._least_positive, nan=1.0))
            self._bin_width = np.maximum(np.log(self._most) - self._log_low, 1e-6) / (_BINS - 2)
        count_type = np.min_scalar_type(self._draws)
        self._bins = np.zeros((len(self.count), _BINS + 1), dtype=count_type)  # one more bin holds the NaNs
        for values in self._kept.drain():
            self._add_to_histogram(values, self._bins)

    def _add_to_histogram(self, values: Array, bins: Array) -> None:
        """Count (output, draw) values in the (output, bin) `bins`, in place."""
        inverse_low = np.exp(-self._log_low)
        inverse_width = (1 / self._bin_width).astype(np.float32)
        for rows in _row_slices(values):
            with np.errstate(all="ignore"):  # single precision is far faster, and finer than a bin
                position = np.log((values[rows] * inverse_low[rows]).astype(np.float32))
            position *= inverse_width[rows]
            position.clip(-1, _BINS - 2, out=position)
            if np.isnan(position.max()):
                position = np.nan_to_num(position, nan=_BINS - 1)
            position += 1
            index = position.astype(np.intp)
            index += np.arange(len(position))[:, None] * (_BINS + 1)
            np.add.at(bins[rows].ravel(), index.ravel(), bins.dtype.type(1))

    def _quantiles(self, shares: Array) -> Array:
        """Return the value that each (output, quantile) share of the draws lies below. This uses up the kept draws."""
        if (bins := self._bins) is not None:
            return np.concatenate([self._histogram_quantiles(bins, rows, shares[rows]) for rows in _row_slices(bins)])
        values = np.empty((len(shares), self._kept.draws))
        filled = 0
        for piece in self._kept.drain():
            values[:, filled : filled + piece.shape[1]] = piece
            filled += piece.shape[1]
        values.sort(axis=1)  # NaNs go last, beyond each output's count
        rank = shares * np.maximum(self.count[:, None] - 1, 0)
        low = np.take_along_axis(values, np.floor(rank).astype(np.intp), 1)
        high = np.take_along_axis(values, np.ceil(rank).astype(np.intp), 1)
        return np.asarray(low + (high - low) * (rank % 1))

    def _histogram_quantiles(self, all_bins: Array, rows: slice, shares: Array) -> Array:
        """Return (output, quantile) values for some rows of the histogram, by interpolating within a bin."""
        bins = all_bins[rows, :_BINS].astype(np.int64)
        counts = self.count[rows, None]
        least = self._least[rows]
        output = np.arange(len(bins))[:, None]
        cumulative = np.cumsum(bins, axis=1)
        rank = shares * counts
        offset = output * (self._draws + 1)  # sets the outputs end to end, for one search
        flat_bin = np.searchsorted((cumulative + offset).ravel(), np.ceil(rank).astype(np.int64) + offset)
        in_bin = (flat_bin - output * _BINS).clip(0, _BINS - 1)
        share_of_bin = 1 - (cumulative[output, in_bin] - rank) / np.maximum(bins[output, in_bin], 1)
        logs = self._log_low[rows] + (in_bin - 1 + share_of_bin) * self._bin_width[rows]
        quantiles = np.clip(np.exp(logs), least, self._most[rows])
        return np.where(counts > 0, np.where(in_bin == 0, least, quantiles), np.nan)

    def statistics(self) -> dict[str, Array]:
        """Return each statistic, its Monte Carlo standard error as for independent draws, and the count `n`.

        Call this only once, since it uses up the draws that were kept.
        """
        assert self._shift is not None
        with np.errstate(all="ignore"):
            n = np.where(self.count > 0, self.count, np.nan)
            mean_departure = self._sums[0] / n
            sd = np.sqrt(np.maximum(self._sums[1] - n * mean_departure**2, 0) / (n - 1))
            # A percentile's error is half the gap between the percentiles one binomial error either side of it.
            shares = np.array(list(QUANTILES.values()))
            share_error = np.nan_to_num(np.sqrt(shares * (1 - shares) / n[:, None]))
            wanted = np.concatenate([shares + step * share_error for step in (0, -1, 1)], axis=1)
            middle, low, high = np.split(self._quantiles(np.clip(wanted, 0, 1)), 3, axis=1)
            percentiles = dict(zip(QUANTILES, middle.T, strict=True))
            figures = {"mean": mean_departure + self._shift[:, 0], "sd": sd, **percentiles}
            errors = {"mean": sd / np.sqrt(n), **dict(zip(QUANTILES, (high - low).T / 2, strict=True))}
        figures |= {f"{name}_se": values for name, values in errors.items()} | {"n": self.count}
        return {name: values.reshape(self._shape) for name, values in figures.items()}


class Chance:
    """The share of a stream of draws in which something holds. It holds in a draw that runs away."""

    def __init__(self) -> None:
        self._hits = self._count = self._runaways = np.zeros((), dtype=np.int64)

    def add(self, holds: Array, values: Array, runaway: Array | None = None) -> None:
        """Count the draws in which something `holds`, out of those whose `values` are not NaN. All are (…, draw)."""
        self._hits = self._hits + np.sum(holds, axis=-1)
        self._count = self._count + np.sum(~np.isnan(values), axis=-1)
        self._runaways = self._runaways + (0 if runaway is None else runaway.sum(axis=-1))

    def columns(self, name: str) -> dict[str, Array]:
        """Return the share as the column `name`, and its standard error; both NaN where no draw had a value."""
        runaways = np.where(self._count > 0, self._runaways, 0)
        with np.errstate(all="ignore"):
            share = (self._hits + runaways) / (self._count + runaways)
            return {name: share, f"{name}_se": np.sqrt(share * (1 - share) / (self._count + runaways))}
