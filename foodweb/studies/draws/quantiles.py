"""The four distributions, as maps from a random number to a value, for whole arrays at once."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.processes.inputs import Array, Number
from foodweb.web.model.distributions import Distribution

NEGLIGIBLE = 1e-12  # a share of a distribution that is too small to be worth cutting off


class Shaped(NamedTuple):
    """A distribution about particular values: `scale` times a draw, between the quantiles `first` and `last`.

    For a (log)normal, `a` and `b` are the mean and SD (of the logarithm); for the others `a`, `b` and `c`
    are the low end, the high end and the mode.
    """

    family: str
    scale: Array
    a: Array
    b: Array
    c: Array
    first: Array
    last: Array
    lost: Array  # the share that lay outside the parameter's own range
    from_the_top: Array | None = None  # of shares: where `scale` is what one lacks of 100%, and that is drawn

    @property
    def takes_normal(self) -> bool:
        """Whether a standard normal can be mapped directly, which is faster."""
        return self.family.endswith("normal") and bool((self.first + (1 - self.last) < NEGLIGIBLE).all())

    def of_normal(self, z: Array) -> Array:
        if self.family == "normal":
            return np.asarray(self.scale * (z * self.b + self.a))
        # Seven digits are ample for a random multiplier, and four times as fast.
        logs = z.astype(np.float32, copy=False) * self.b.astype(np.float32)
        logs += self.a.astype(np.float32)
        multipliers = np.exp(logs, out=logs)
        drawn = np.asarray(np.multiply(self.scale, multipliers, dtype=float))
        return drawn if self.from_the_top is None else np.where(self.from_the_top, 1 - self.scale / multipliers, drawn)

    def of_uniform(self, u: Array) -> Array:
        if self.first.any() or (self.last != 1).any():
            u = self.first + u * (self.last - self.first)
        if self.family.endswith("normal"):
            return self.of_normal(ndtri(np.clip(u, 1e-300, 1 - 1e-16)))
        width = self.b - self.a
        if self.family == "uniform":
            return np.asarray(self.scale * (self.a + u * width))
        rising = self.a + np.sqrt(u * (width * (self.c - self.a)))
        falling = self.b - np.sqrt((1 - u) * (width * (self.b - self.c)))
        return np.asarray(self.scale * np.where(rising < self.c, rising, falling))

    def below(self, value: Array) -> Array:
        """The share of the uncut distribution that lies below `value`, before scaling."""
        a, b, c = self.a, self.b, self.c
        if self.family.endswith("normal"):
            own = np.log(np.maximum(value, 0)) if self.family == "lognormal" else value
            return np.asarray(ndtr((own - a) / b))
        value = np.clip(value, a, b)
        if self.family == "uniform":
            return np.asarray((value - a) / (b - a))
        falling = np.where(b > c, 1 - (b - value) ** 2 / ((b - a) * (b - c)), 1.0)
        return np.where(value < c, (value - a) ** 2 / ((b - a) * (c - a)), falling)


def shape(one: Distribution, value: Array, sd: Array | float, times: Number = 1.0, plus: Number = 0.0) -> Shaped:
    """`one` about the web's own values, cut at its min and max and at the parameter's range.

    Numbers of its own in the parameter's unit are first moved by `times` and `plus`, as an override moved the value.
    """
    from_the_top = None
    if one.keeps_median and one.target.parameter.limits[1] == 1 and (value > 0.5).any():
        from_the_top, value = value > 0.5, np.minimum(value, 1 - value)
    with np.errstate(all="ignore"):
        scale, own = (value, np.ones(())) if one.relative else (np.ones(()), value)
        times, plus = (1.0, 0.0) if one.relative else (times, plus)
        centre, least, most = (np.asarray(number * times + plus) for number in (one.centre, one.low, one.high))
        centre, sd = own if np.isnan(one.centre) else centre, sd if np.isnan(one.sd) else sd * times
        per = np.ones(())  # a draw, in the distribution's own terms
        if one.family == "lognormal":
            per = centre
            variance = np.log1p(np.where(centre == 0, 0.0, sd / centre) ** 2)
            a, b, c = np.zeros(()) if one.keeps_median else -variance / 2, np.sqrt(variance), centre
        elif one.family == "normal":
            a, b, c = centre, np.asarray(sd), centre
        elif one.family == "uniform":
            a, b, c = least, most, centre
        else:  # a triangle stretches to take in a mode that it did not choose
            a, b, c = np.minimum(least, centre), np.maximum(most, centre), centre
        whole = Shaped(one.family, scale * per, a, b, c, np.zeros(()), np.ones(()), np.zeros(()))

        def between(low: Number, high: Number, unit: Array) -> tuple[Array, Array]:
            ends = (
                whole.below(np.where(unit < 0, high, low) / unit),
                whole.below(np.where(unit < 0, low, high) / unit),
            )
            spread = (unit != 0) & (b > (0 if one.family.endswith("normal") else a))
            return np.where(spread, ends[0], 0.0), np.where(spread, ends[1], 1.0)

        lowest, highest = one.target.parameter.limits
        first, last = between(max(lowest, one.floor), highest, scale * per)
        if one.keeps_median:
            first = np.minimum(np.maximum(first, 1 - last), 0.5)
            last = 1 - first
        asked = np.zeros(()), np.ones(())
        if one.family.endswith("normal"):
            asked = between(-np.inf if np.isnan(one.low) else least, np.inf if np.isnan(one.high) else most, per)
        first, last = np.maximum(first, asked[0]), np.minimum(last, asked[1])
        lost = 1 - np.maximum(last - first, 0) / np.maximum(asked[1] - asked[0], 1e-300)
        return whole._replace(first=first, last=last, lost=lost, from_the_top=from_the_top)
