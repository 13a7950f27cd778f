"""Statistics of a stream of draws, in memory that does not grow with their number."""

from collections.abc import Iterator

import numpy as np

from foodweb.processes.inputs import Array
from foodweb.solvers.run import on_draws
from foodweb.studies.draws.kept import Kept

QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_KEPT_VALUES = 8_000_000  # percentiles are exact while the draws fit in this many values
_KEPT_DRAWS = 400
_BINS = 1024


def _pieces(values: Array) -> Iterator[slice]:
    """Rows in pieces that fit the cache."""
    size = max(1, 40_000 // values.shape[1])
    return (slice(start, start + size) for start in range(0, len(values), size))


class Summary:
    """Of (…, draw) chunks of values that are not negative. NaN is no value, and is not counted.

    Past the first draws, each output goes into a histogram of logarithms that spans those draws.
    """

    def __init__(self, shape: int | tuple[int, ...], draws: int, all_outputs: int = 0) -> None:
        """There will be at most so many `draws`. Summaries that share the memory say how many outputs they all have."""
        self._shape, outputs = shape, int(np.prod(shape))
        self._most_kept = max(_KEPT_VALUES // (all_outputs or outputs), _KEPT_DRAWS)
        self.count, self._draws = np.zeros(outputs, dtype=np.int64), draws
        self._sums = np.zeros((2, outputs))
        self._shift: Array | None = None
        self._kept = Kept()
        self._least, self._least_positive, self._most = np.full((3, outputs, 1), np.nan)  # of those kept
        self._bins: Array | None = None

    def add(self, values: Array, ends_chunk: bool = True) -> None:
        """A chunk may come in pieces, which make no difference."""
        with on_draws():
            self._add(values.reshape(len(self.count), values.shape[-1]))
        if ends_chunk and self._bins is None and self._kept.draws > self._most_kept:
            self._start_histogram()

    def _add(self, values: Array) -> None:
        if not values.shape[1]:
            return
        if self._shift is None:  # sums about a typical value keep their digits
            self._shift = np.nan_to_num(values[:, :1])
        self.count += values.shape[1]
        for own in _pieces(values):
            away = values[own] - self._shift[own]
            if np.isnan(sums := away.sum(axis=1)).any():
                self.count[own] -= np.isnan(away).sum(axis=1)
                sums = (away := np.nan_to_num(away)).sum(axis=1)
            self._sums[:, own] += sums, np.vecdot(away, away)
        if self._bins is not None:
            self._bin(values, self._bins)
            return
        self._kept.add(values)
        least = np.fmin.reduce(values, axis=1, keepdims=True)
        positive = np.where(values > 0, values, np.nan) if (least <= 0).any() else least
        self._least = np.fmin(self._least, least)
        self._least_positive = np.fmin(self._least_positive, np.fmin.reduce(positive, axis=1, keepdims=True))
        self._most = np.fmax(self._most, np.fmax.reduce(values, axis=1, keepdims=True))

    def _start_histogram(self) -> None:
        self._least, self._most = np.nan_to_num(self._least), np.nan_to_num(self._most)
        with np.errstate(all="ignore"):
            self._low = np.log(np.nan_to_num(self._least_positive, nan=1.0))
            self._width = np.maximum(np.log(self._most) - self._low, 1e-6) / (_BINS - 2)
        kind = np.min_scalar_type(self._draws)
        self._bins = np.zeros((len(self.count), _BINS + 1), dtype=kind)  # the last holds the NaNs
        for values in self._kept.taken():
            self._bin(values, self._bins)

    def _bin(self, values: Array, bins: Array) -> None:
        least, scale = np.exp(-self._low), (1 / self._width).astype(np.float32)
        for own in _pieces(values):
            with np.errstate(all="ignore"):  # single precision is far faster, and finer than a bin
                position = np.log((values[own] * least[own]).astype(np.float32))
            position *= scale[own]
            position.clip(-1, _BINS - 2, out=position)
            if np.isnan(position.max()):
                position = np.nan_to_num(position, nan=_BINS - 1)
            position += 1
            index = position.astype(np.intp)
            index += np.arange(len(position))[:, None] * (_BINS + 1)
            np.add.at(bins[own].ravel(), index.ravel(), bins.dtype.type(1))

    def _quantiles(self, shares: Array) -> Array:
        """For (output, share) shares of the draws."""
        if self._bins is not None:
            return np.concatenate([self._of_bins(self._bins, own, shares[own]) for own in _pieces(self._bins)])
        values, filled = np.empty((len(shares), self._kept.draws)), 0
        for own in self._kept.taken():
            values[:, filled : filled + own.shape[1]] = own
            filled += own.shape[1]
        values.sort(axis=1)
        place = shares * np.maximum(self.count[:, None] - 1, 0)
        low, high = (np.take_along_axis(values, round_(place).astype(np.intp), 1) for round_ in (np.floor, np.ceil))
        return np.asarray(low + (high - low) * (place % 1))

    def _of_bins(self, every: Array, own: slice, shares: Array) -> Array:
        bins, counts, least = every[own, :_BINS].astype(np.int64), self.count[own, None], self._least[own]
        output, below, wanted = np.arange(len(bins))[:, None], np.cumsum(bins, axis=1), shares * counts
        apart = output * (self._draws + 1)  # sets the outputs end to end, for one search
        found = np.searchsorted((below + apart).ravel(), np.ceil(wanted).astype(np.int64) + apart) - output * _BINS
        found = found.clip(0, _BINS - 1)
        inside = 1 - (below[output, found] - wanted) / np.maximum(bins[output, found], 1)
        value = np.clip(np.exp(self._low[own] + (found - 1 + inside) * self._width[own]), least, self._most[own])
        return np.where(counts > 0, np.where(found == 0, least, value), np.nan)

    def statistics(self) -> dict[str, Array]:
        """Each statistic, its Monte Carlo standard error as for independent draws, and `n`. Ask only once."""
        assert self._shift is not None
        with np.errstate(all="ignore"):
            n = np.where(self.count > 0, self.count, np.nan)
            mean = self._sums[0] / n
            sd = np.sqrt(np.maximum(self._sums[1] - n * mean**2, 0) / (n - 1))
            shares = np.array(list(QUANTILES.values()))
            error = np.nan_to_num(np.sqrt(shares * (1 - shares) / n[:, None]))
            wanted = np.concatenate([shares + step * error for step in (0, -1, 1)], axis=1)
            middle, low, high = np.split(self._quantiles(np.clip(wanted, 0, 1)), 3, axis=1)
            found = {"mean": mean + self._shift[:, 0], "sd": sd, **dict(zip(QUANTILES, middle.T, strict=True))}
            errors = {"mean": sd / np.sqrt(n), **dict(zip(QUANTILES, (high - low).T / 2, strict=True))}
        found |= {f"{name}_se": values for name, values in errors.items()} | {"n": self.count}
        return {name: values.reshape(self._shape) for name, values in found.items()}


class Chance:
    """The share of a stream of draws in which something holds. It holds in a draw that runs away."""

    def __init__(self) -> None:
        self._hits = self._count = self._runaways = np.zeros((), dtype=np.int64)

    def add(self, holds: Array, values: Array, runaway: Array | None = None) -> None:
        """Add (…, draw) arrays. Only the draws that have `values` count."""
        self._hits = self._hits + np.sum(holds, axis=-1)
        self._count = self._count + np.sum(~np.isnan(values), axis=-1)
        self._runaways = self._runaways + (0 if runaway is None else runaway.sum(axis=-1))

    def columns(self, name: str) -> dict[str, Array]:
        """The share and its standard error; NaN where there was never a value."""
        runaways = np.where(self._count > 0, self._runaways, 0)
        with np.errstate(all="ignore"):
            share = (self._hits + runaways) / (self._count + runaways)
            return {name: share, f"{name}_se": np.sqrt(share * (1 - share) / (self._count + runaways))}
