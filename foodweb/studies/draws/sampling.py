"""Random numbers in chunks. A chunk depends on the seed and its own number, never on who works it out."""

from __future__ import annotations

import secrets
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from foodweb.errors import refuse
from foodweb.io.names import choose
from foodweb.processes.inputs import Array

MAX_DRAWS = 100_000_000


class Variates(NamedTuple):
    """(variable, draw): standard normals for the first variables, and uniforms for the rest."""

    normal: Array
    uniform: Array

    def part(self, draws: slice) -> Variates:
        return Variates(self.normal[:, draws], self.uniform[:, draws])

    def with_rows(self, other: Variates, taken: Array) -> Variates:
        """These, but `other`'s for the variables marked."""
        own, rest = np.split(taken[:, None], [len(self.normal)])
        return Variates(np.where(own, other.normal, self.normal), np.where(rest, other.uniform, self.uniform))

    def quantiles(self) -> Array:
        return np.concatenate([ndtr(self.normal), self.uniform])


def _normals(rng: np.random.Generator, variables: int, count: int) -> Array:
    """Box and Muller's transform in single precision, which takes half the time of numpy's own normals.

    It reaches 6.6 standard deviations; one draw in ten billion would lie further out.
    """
    half = -(-variables // 2)
    bits = rng.bit_generator.random_raw(half * count).view(np.int32).reshape(2, half, count)
    radius = np.abs(bits[0], dtype=np.float32) + np.float32(0.5)
    radius *= np.float32(2**-31)
    np.sqrt(np.multiply(np.log(radius, out=radius), -2, out=radius), out=radius)
    angle = np.multiply(bits[1], np.float32(np.pi * 2**-31), dtype=np.float32)
    pairs = bits.view(np.float32)
    np.sin(angle, out=pairs[0])
    np.cos(angle, out=pairs[1])
    pairs *= radius
    return pairs.reshape(2 * half, count)[:variables]


class Design(NamedTuple):
    draws: int
    seed: int
    sampling: str  # random, lhs or sobol
    chunks: int

    @property
    def size(self) -> int:
        return -(-self.draws // self.chunks)

    def generator(self, *stream: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=stream)))

    def variates(self, chunk: int, normal: int, uniform: int) -> Variates:
        count, rng = min(self.size, self.draws - chunk * self.size), self.generator(0, chunk)
        if self.sampling == "random":
            return Variates(_normals(rng, normal, count), rng.random((uniform, count)))
        spread = self._sobol if self.sampling == "sobol" else self._latin
        u = np.clip(spread(chunk, normal + uniform, rng)[:, :count], 1e-16, 1 - 1e-16)
        return Variates(ndtri(u[:normal]), u[normal:])

    def _latin(self, chunk: int, variables: int, rng: np.random.Generator) -> Array:
        """A sliced Latin hypercube (Qian 2012): each chunk is one, and together they are one too."""
        shifts = self.generator(1).integers(self.chunks, size=(variables, self.size))
        strata = np.arange(self.size) * self.chunks + (shifts + chunk) % self.chunks
        return np.asarray((rng.permuted(strata, axis=1) + rng.random(strata.shape)) / (self.size * self.chunks))

    def _sobol(self, chunk: int, variables: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc

        engine = qmc.Sobol(variables, rng=self.generator(1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a chunk need not be a power of 2
            if chunk:
                engine.fast_forward(chunk * self.size)
            return np.asarray(engine.random(self.size).T)


def design(draws: int, seed: int | None, sampling: str, chunk: int) -> Design:
    """With no seed one is chosen, so that the run can still be repeated."""
    if not 2 <= draws <= MAX_DRAWS or draws != int(draws):
        raise refuse(f"{draws} draws cannot be run", f"Ask for a whole number from 2 to {MAX_DRAWS:,}")
    if seed is not None and seed < 0:
        raise refuse("the seed is negative", "Give 0 or more")
    sampling = choose(sampling, ("random", "lhs"), "sampling")
    size = -(-int(draws) // -(-int(draws) // chunk))
    return Design(int(draws), secrets.randbelow(2**31) if seed is None else seed, sampling, -(-int(draws) // size))
