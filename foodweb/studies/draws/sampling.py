"""Random numbers, in chunks.

A chunk depends only on the seed and its own number, never on which process works it out.
"""

from __future__ import annotations

import math
import secrets
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.errors import refuse
from foodweb.io.names import choose
from foodweb.processes.inputs import Array

MAX_DRAWS = 100_000_000

# The streams of `Design.generator`. Changing a number would change seeded results.
_CHUNK_STREAM = 0  # the variates of one chunk
_LAYOUT_STREAM = 1  # what all chunks of a Latin hypercube or a Sobol sequence share
OBSERVER_STREAM = 2  # a study's own random numbers, such as those of a bootstrap
EXTRA_RUN_STREAM = 3  # the same, for runs that are not among the draws, such as the deterministic run


class Variates(NamedTuple):
    """The random numbers of some draws, by (variable, draw): standard normals first, and uniforms for the rest."""

    normal: Array
    uniform: Array

    def part(self, draws: slice) -> Variates:
        """Return the random numbers of a slice of the draws."""
        return Variates(self.normal[:, draws], self.uniform[:, draws])

    def with_rows(self, other: Variates, from_other: Array) -> Variates:
        """Return a copy that has `other`'s numbers for the variables in the mask `from_other`."""
        normal_mask, uniform_mask = np.split(from_other[:, None], [len(self.normal)])
        return Variates(
            np.where(normal_mask, other.normal, self.normal), np.where(uniform_mask, other.uniform, self.uniform)
        )

    def quantiles(self) -> Array:
        """Return every random number as a quantile between 0 and 1, by (variable, draw)."""
        return np.concatenate([ndtr(self.normal), self.uniform])


def _normals(rng: np.random.Generator, variables: int, count: int) -> Array:
    """Draw (variable, draw) standard normals in single precision, by Box and Muller's transform.

    They reach 6.6 standard deviations; one draw in ten billion would lie further out.
    """
    # This is written out because it takes half the time of `rng.standard_normal`. Seeded results rest on these very
    # numbers, so any other way to draw them would change the results that users have recorded with a seed.
    half = math.ceil(variables / 2)
    bits = rng.bit_generator.random_raw(half * count).view(np.int32).reshape(2, half, count)
    radius = np.abs(bits[0], dtype=np.float32) + np.float32(0.5)
    radius *= np.float32(2**-31)  # a uniform u above 0, which the next line turns into sqrt(-2 ln u)
    np.sqrt(np.multiply(np.log(radius, out=radius), -2, out=radius), out=radius)
    angle = np.multiply(bits[1], np.float32(np.pi * 2**-31), dtype=np.float32)
    pairs = bits.view(np.float32)  # the normals reuse the memory of the bits
    np.sin(angle, out=pairs[0])
    np.cos(angle, out=pairs[1])
    pairs *= radius
    return pairs.reshape(2 * half, count)[:variables]


class Design(NamedTuple):
    """How a study's random numbers are made, and how many chunks they come in."""

    draws: int
    seed: int
    sampling: str  # random, lhs or sobol
    chunks: int

    @property
    def size(self) -> int:
        """The number of draws in a chunk. The last chunk may have fewer."""
        return math.ceil(self.draws / self.chunks)

    def generator(self, *stream: int) -> np.random.Generator:
        """Return a new generator for one of the seed's independent streams, which its numbers identify."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=stream)))

    def variates(self, chunk: int, normals: int, uniforms: int) -> Variates:
        """Return the random numbers of one chunk, for so many normal and uniform variables."""
        count = min(self.size, self.draws - chunk * self.size)
        rng = self.generator(_CHUNK_STREAM, chunk)
        if self.sampling == "random":
            return Variates(_normals(rng, normals, count), rng.random((uniforms, count)))
        if self.sampling == "sobol":
            quantiles = self._sobol(chunk, normals + uniforms)
        else:
            quantiles = self._latin(chunk, normals + uniforms, rng)
        quantiles = np.clip(quantiles[:, :count], 1e-16, 1 - 1e-16)
        return Variates(ndtri(quantiles[:normals]), quantiles[normals:])

    def _latin(self, chunk: int, variables: int, rng: np.random.Generator) -> Array:
        """Return one chunk of a sliced Latin hypercube (Qian 2012), as (variable, draw) quantiles.

        Each chunk is a Latin hypercube, and all the chunks together are one too.
        """
        shifts = self.generator(_LAYOUT_STREAM).integers(self.chunks, size=(variables, self.size))
        strata = np.arange(self.size) * self.chunks + (shifts + chunk) % self.chunks
        return np.asarray((rng.permuted(strata, axis=1) + rng.random(strata.shape)) / (self.size * self.chunks))

    def _sobol(self, chunk: int, variables: int) -> Array:
        """Return one chunk of a scrambled Sobol sequence, as (variable, draw) quantiles."""
        from scipy.stats import qmc

        engine = qmc.Sobol(variables, rng=self.generator(_LAYOUT_STREAM))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a chunk need not be a power of 2
            if chunk:
                engine.fast_forward(chunk * self.size)
            return np.asarray(engine.random(self.size).T)


def checked_design(draws: int, seed: int | None, sampling: str, largest_chunk: int) -> Design:
    """Check a study's options, and return a design that splits its draws into even chunks.

    If there is no seed, one is chosen, so that the run can still be repeated.
    """
    if not 2 <= draws <= MAX_DRAWS or draws != int(draws):
        raise refuse(f"{draws} draws cannot be run", f"Ask for a whole number from 2 to {MAX_DRAWS:,}")
    if seed is not None and seed < 0:
        raise refuse("the seed is negative", "Give 0 or more")
    sampling = choose(sampling, ("random", "lhs"), "sampling")
    if seed is None:
        seed = random_seed()
    draws = int(draws)
    return Design(draws, seed, sampling, chunks=math.ceil(draws / _even_size(draws, largest_chunk)))


def random_seed() -> int:
    """Choose a seed for a study that was given none."""
    return secrets.randbelow(2**31)


def batches(total: int, largest: int) -> Iterator[slice]:
    """Split `total` items into the fewest slices of at most `largest`, all of one size but the last."""
    size = _even_size(total, largest)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def _even_size(total: int, largest: int) -> int:
    """Return the size that shares `total` items evenly among the fewest parts of at most `largest`."""
    parts = math.ceil(total / largest)
    return math.ceil(total / parts)
