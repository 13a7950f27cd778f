"""Sums of squares of an additive linear model, and Levene's test."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from foodweb.field.measurements.samples import Floats


def partition(y: Floats, terms: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """The share of the variation in `y` that each term explains. Float terms are slopes, others factors.

    `share` enters the terms in order (type I), so that the shares and the residual sum to 1.
    `unique_share` enters each term last (type II); `f` and `p_value` test that.
    """
    y = y - y.mean()
    blocks = [_block(np.zeros(len(y), dtype=int)), *map(_block, terms.values())]
    design = sparse.hstack(blocks, format="csc")
    products, moments = (design.T @ design).toarray(), design.T @ y
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])

    def explained(chosen: NDArray[np.bool_]) -> tuple[float, int]:
        """The sum of squares that these columns explain, and their rank."""
        sizes, axes = np.linalg.eigh(products[np.ix_(chosen, chosen)])
        real = sizes > 1e-10
        return float(np.sum((moments[chosen] @ axes[:, real]) ** 2 / sizes[real])), int(real.sum())

    steps = [explained(owner <= number) for number in range(len(blocks))]
    total, (full, rank) = float(y @ y), steps[-1]
    residual, freedom = max(total - full, 0.0), len(y) - rank
    rows = []
    for number, name in enumerate(terms, 1):
        added = steps[number][1] - steps[number - 1][1]
        squares = max(steps[number][0] - steps[number - 1][0], 0.0) if added else 0.0
        without, lower = explained(owner != number)
        unique = max(full - without, 0.0) if rank > lower else 0.0
        test = _f_test(unique, rank - lower, residual, freedom)
        rows.append((name, added, squares, squares / total, unique / total, *test))
    rows.append(("residual", freedom, residual, residual / total, math.nan, math.nan, math.nan))
    return pd.DataFrame(rows, columns=["factor", "df", "sum_of_squares", "share", "unique_share", "f", "p_value"])


def _block(values: NDArray[Any]) -> sparse.csc_array:
    """A term's columns of the design, each of unit length."""
    if values.dtype.kind == "f":
        centred = values - values.mean()
        return sparse.csc_array((centred / np.linalg.norm(centred))[:, None])
    codes = pd.factorize(values)[0]
    return sparse.csc_array((1 / np.sqrt(np.bincount(codes))[codes], (np.arange(len(codes)), codes)))


def _f_test(between: float, groups: int, within: float, freedom: int) -> tuple[float, float]:
    if not groups or not freedom or within <= 1e-12 * between:
        return math.nan, math.nan
    ratio = between / groups / (within / freedom)
    return ratio, float(special.fdtrc(groups, freedom, ratio))


def levene(groups: Sequence[Floats], centre: str) -> tuple[float, float]:
    """Levene's statistic and p-value, about each group's `median` or `mean`; NaN if there is no test."""
    from scipy import stats

    with np.errstate(divide="ignore", invalid="ignore"):
        test = stats.levene(*groups, center="mean" if centre == "mean" else "median")
    return (float(test.statistic), float(test.pvalue)) if test.statistic < 1e15 else (math.nan, math.nan)
