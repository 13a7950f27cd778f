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
    cut_off: Array  # the share that lay outside the parameter's own range
    from_the_top: Array | None = None  # a mask of the fractions for which `scale`, and the draw, are 1 - the fraction

    @property
    def takes_normal(self) -> bool:
        """Whether this is an uncut (log)normal, to which a standard normal maps directly, which is faster."""
        return self.family.endswith("normal") and bool((self.first + (1 - self.last) < NEGLIGIBLE).all())

    def of_normal(self, z: Array) -> Array:
        """Map standard normals to values of a normal or a lognormal, without cutting it off."""
        if self.family == "normal":
            return np.asarray(self.scale * (z * self.b + self.a))
        # Seven digits are ample for a random multiplier, and four times as fast.
        logs = z.astype(np.float32, copy=False) * self.b.astype(np.float32)
        logs += self.a.astype(np.float32)
        multipliers = np.exp(logs, out=logs)
        drawn = np.asarray(np.multiply(self.scale, multipliers, dtype=float))
        return drawn if self.from_the_top is None else np.where(self.from_the_top, 1 - self.scale / multipliers, drawn)

    def of_uniform(self, u: Array) -> Array:
        """Map uniforms between 0 and 1 to values of the distribution, within its cuts."""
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
        """Return the share of the uncut distribution that lies below `value`, which is taken before scaling."""
        a, b, c = self.a, self.b, self.c
        if self.family.endswith("normal"):
            on_normal_scale = np.log(np.maximum(value, 0)) if self.family == "lognormal" else value
            return np.asarray(ndtr((on_normal_scale - a) / b))
        value = np.clip(value, a, b)
        if self.family == "uniform":
            return np.asarray((value - a) / (b - a))
        falling = np.where(b > c, 1 - (b - value) ** 2 / ((b - a) * (b - c)), 1.0)
        return np.where(value < c, (value - a) ** 2 / ((b - a) * (c - a)), falling)

    def quantiles_at(self, low: Number, high: Number, unit: Array) -> tuple[Array, Array]:
        """Return the quantiles between which an unscaled draw, times `unit`, lies from `low` to `high`.

        They are 0 and 1 where the distribution has no width.
        """
        first = self.below(np.where(unit < 0, high, low) / unit)
        last = self.below(np.where(unit < 0, low, high) / unit)
        has_width = (unit != 0) & (self.b > (0 if self.family.endswith("normal") else self.a))
        return np.where(has_width, first, 0.0), np.where(has_width, last, 1.0)


def shape_about(
    distribution: Distribution, value: Array, sd: Array | float, times: Number = 1.0, plus: Number = 0.0
) -> Shaped:
    """Place a distribution about the web's own values, and cut it at its min and max and at the parameter's range.

    Any numbers that it has in the parameter's unit are first moved by `times` and `plus`, as an override moved the
    value.
    """
    from_the_top = None
    if distribution.keeps_median and distribution.target.parameter.limits[1] == 1 and (value > 0.5).any():
        from_the_top = value > 0.5
        value = np.minimum(value, 1 - value)
    if distribution.relative:
        scale, default_centre = value, np.ones(())
        times, plus = 1.0, 0.0
    else:
        scale, default_centre = np.ones(()), value
    with np.errstate(all="ignore"):
        low = np.asarray(distribution.low * times + plus)
        high = np.asarray(distribution.high * times + plus)
        centre = default_centre if np.isnan(distribution.centre) else np.asarray(distribution.centre * times + plus)
        if not np.isnan(distribution.sd):
            sd = sd * times
        unit = centre if distribution.family == "lognormal" else np.ones(())  # a lognormal draw multiplies its centre
        a, b = _location_and_width(distribution, centre, sd, low, high)
        uncut = Shaped(distribution.family, scale * unit, a, b, centre, np.zeros(()), np.ones(()), np.zeros(()))
        return _cut(uncut, distribution, low, high, unit)._replace(from_the_top=from_the_top)


def _location_and_width(
    distribution: Distribution, centre: Array, sd: Array | float, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the `a` and `b` of a `Shaped`: a (log)normal's mean and SD, or the two ends of any other family."""
    if distribution.family == "lognormal":
        variance = np.log1p(np.where(centre == 0, 0.0, sd / centre) ** 2)
        mean = np.zeros(()) if distribution.keeps_median else -variance / 2
        return mean, np.sqrt(variance)
    if distribution.family == "normal":
        return centre, np.asarray(sd)
    if distribution.family == "uniform":
        return low, high
    # If a triangle's default mode lies outside its range, the range widens to include it.
    return np.minimum(low, centre), np.maximum(high, centre)


def _cut(uncut: Shaped, distribution: Distribution, low: Array, high: Array, unit: Array) -> Shaped:
    """Cut a distribution at its parameter's range and, if it is a (log)normal, at its own `low` and `high`.

    Those two are in terms of a draw times `unit`. Only what the parameter's range takes counts as `cut_off`.
    """
    lowest, highest = distribution.target.parameter.limits
    first, last = uncut.quantiles_at(max(lowest, distribution.floor), highest, uncut.scale)
    if distribution.keeps_median:  # so both tails lose the same share
        first = np.minimum(np.maximum(first, 1 - last), 0.5)
        last = 1 - first
    first_asked, last_asked = np.zeros(()), np.ones(())
    if distribution.family.endswith("normal"):
        first_asked, last_asked = uncut.quantiles_at(
            -np.inf if np.isnan(distribution.low) else low, np.inf if np.isnan(distribution.high) else high, unit
        )
    first = np.maximum(first, first_asked)
    last = np.minimum(last, last_asked)
    cut_off = 1 - np.maximum(last - first, 0) / np.maximum(last_asked - first_asked, 1e-300)
    return uncut._replace(first=first, last=last, cut_off=cut_off)
