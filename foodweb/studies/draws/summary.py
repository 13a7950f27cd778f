"""Statistics of a stream of draws, in memory that does not grow with their number."""

from collections.abc import Iterator

import numpy as np

from foodweb.processes.inputs import Array

QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_KEPT_VALUES = 8_000_000  # percentiles are exact while the draws fit in this many values
_KEPT_DRAWS = 400
_BINS = 1024


def _pieces(values: Array) -> Iterator[slice]:
    """Rows in pieces that fit the cache."""
    size = max(1, 40_000 // values.shape[1])
    return (slice(start, start + size) for start in range(0, len(values), size))


class Summary:
    """Of (output, draw) chunks of values that are not negative. NaN is no value, and is not counted.

    Past the first draws, each output goes into a histogram of logarithms that spans those draws.
    """

    def __init__(self, outputs: int) -> None:
        self.count = np.zeros(outputs, dtype=np.int64)
        self._sums = np.zeros((2, outputs))
        self._shift: Array | None = None
        self._kept: list[Array] = []
        self._bins: Array | None = None

    def add(self, values: Array) -> None:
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
            self._sums[:, own] += sums, np.einsum("od,od->o", away, away)
        if self._bins is not None:
            self._bin(values, self._bins)
            return
        self._kept.append(values)
        if sum(kept.shape[1] for kept in self._kept) > max(_KEPT_VALUES // len(values), _KEPT_DRAWS):
            self._start_histogram()

    def _start_histogram(self) -> None:
        least = np.fmin.reduce([np.fmin.reduce(np.where(kept > 0, kept, np.inf), axis=1) for kept in self._kept])
        self._most = np.nan_to_num(np.fmax.reduce([np.fmax.reduce(kept, axis=1) for kept in self._kept]))[:, None]
        self._least = np.nan_to_num(np.fmin.reduce([np.fmin.reduce(kept, axis=1) for kept in self._kept]))[:, None]
        with np.errstate(all="ignore"):
            self._low = np.log(np.where(np.isfinite(least), least, 1.0))[:, None]
            self._width = np.maximum(np.log(self._most) - self._low, 1e-6) / (_BINS - 2)
        self._bins = np.zeros((len(least), _BINS + 1), dtype=np.int64)  # the last holds the NaNs
        while self._kept:
            self._bin(self._kept.pop(), self._bins)

    def _bin(self, values: Array, bins: Array) -> None:
        least, scale = np.exp(-self._low), (1 / self._width).astype(np.float32)
        for own in _pieces(values):
            with np.errstate(all="ignore"):  # single precision is far faster, and finer than a bin
                position = np.log(values[own] * least[own], dtype=np.float32)
            position *= scale[own]
            position.clip(-1, _BINS - 2, out=position)
            if np.isnan(position.max()):
                position = np.nan_to_num(position, nan=_BINS - 1)
            position += 1
            index = position.astype(np.int32) + np.arange(len(position), dtype=np.int32)[:, None] * (_BINS + 1)
            np.add.at(bins[own].ravel(), index.ravel(), 1)

    def quantiles(self, shares: Array) -> Array:
        """For (output, share) shares of the draws."""
        output, counts = np.arange(len(self.count))[:, None], self.count[:, None]
        if self._bins is None:
            self._kept = [np.sort(np.concatenate(self._kept, axis=1), axis=1)]
            place = shares * np.maximum(counts - 1, 0)
            low, high = (self._kept[0][output, round_(place).astype(np.intp)] for round_ in (np.floor, np.ceil))
            return np.asarray(low + (high - low) * (place % 1))
        bins = self._bins[:, :_BINS]
        below, wanted = np.cumsum(bins, axis=1), shares * counts
        found = np.stack([(below < own[:, None]).sum(axis=1) for own in wanted.T], axis=1).clip(max=_BINS - 1)
        inside = 1 - (below[output, found] - wanted) / np.maximum(bins[output, found], 1)
        value = np.clip(np.exp(self._low + (found - 1 + inside) * self._width), self._least, self._most)
        return np.where(counts > 0, np.where(found == 0, self._least, value), np.nan)

    def statistics(self) -> dict[str, Array]:
        """Each statistic, then its Monte Carlo standard error, reckoned as for independent draws."""
        assert self._shift is not None
        with np.errstate(all="ignore"):
            n = np.where(self.count > 0, self.count, np.nan)
            mean = self._sums[0] / n
            sd = np.sqrt(np.maximum(self._sums[1] - n * mean**2, 0) / (n - 1))
            shares = np.array(list(QUANTILES.values()))
            error = np.nan_to_num(np.sqrt(shares * (1 - shares) / n[:, None]))
            wanted = np.concatenate([shares + step * error for step in (0, -1, 1)], axis=1)
            middle, low, high = np.split(self.quantiles(np.clip(wanted, 0, 1)), 3, axis=1)
            found = {"mean": mean + self._shift[:, 0], "sd": sd, **dict(zip(QUANTILES, middle.T, strict=True))}
            errors = {"mean": sd / np.sqrt(n), **dict(zip(QUANTILES, (high - low).T / 2, strict=True))}
        return found | {f"{name}_se": values for name, values in errors.items()}


def chance(hits: Array, count: Array, name: str, runaways: int = 0) -> dict[str, Array]:
    """A share of the draws, and its standard error. Runaway draws are hits, wherever there is a value at all."""
    extra = runaways * (count > 0)
    with np.errstate(all="ignore"):
        share = (hits + extra) / (count + extra)
        return {name: share, f"{name}_se": np.sqrt(share * (1 - share) / (count + extra))}
