"""Sums of squares of an additive linear model, and Levene's test."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from foodweb.field.measurements.samples import Floats


class _Explained(NamedTuple):
    """The sum of squares that some columns of a design explain, and the degrees of freedom that they take."""

    squares: float
    rank: int

    def beyond(self, smaller: "_Explained") -> "_Explained":
        """Return what these columns explain beyond a `smaller` set of them. With no gain in rank, that is 0."""
        rank = self.rank - smaller.rank
        return _Explained(max(self.squares - smaller.squares, 0.0) if rank > 0 else 0.0, rank)


class _Design:
    """The normal equations of an additive model. Its terms are numbered from 1, and the intercept is term 0."""

    def __init__(self, y: Floats, terms: Iterable[NDArray[Any]]) -> None:
        blocks = [_design_columns(np.zeros(len(y), dtype=int)), *map(_design_columns, terms)]
        design = sparse.hstack(blocks, format="csc")
        self.products = (design.T @ design).toarray()
        self.moments = design.T @ y
        self.term_of_column = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])

    def explained(self, chosen: NDArray[np.bool_]) -> _Explained:
        """Return what a least-squares fit on the `chosen` columns explains, though they may be collinear."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.products[np.ix_(chosen, chosen)])
        nonzero = eigenvalues > 1e-10
        projections = self.moments[chosen] @ eigenvectors[:, nonzero]
        return _Explained(float(np.sum(projections**2 / eigenvalues[nonzero])), int(nonzero.sum()))


def partition(y: Floats, terms: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """Return the share of the variation in `y` that each term explains. Float terms are slopes, and others factors.

    `share` enters the terms in order (type I), so that the shares and the residual sum to 1.
    `unique_share` enters each term last (type II); `f` and `p_value` test that.
    """
    y = y - y.mean()
    total = float(y @ y)
    design = _Design(y, terms.values())
    up_to = [design.explained(design.term_of_column <= term) for term in range(len(terms) + 1)]
    full = up_to[-1]
    residual = max(total - full.squares, 0.0)
    freedom = len(y) - full.rank
    rows = []
    for term, name in enumerate(terms, 1):
        in_order = up_to[term].beyond(up_to[term - 1])
        unique = full.beyond(design.explained(design.term_of_column != term))
        test = _f_test(unique.squares, unique.rank, residual, freedom)
        rows.append((name, in_order.rank, in_order.squares, in_order.squares / total, unique.squares / total, *test))
    rows.append(("residual", freedom, residual, residual / total, math.nan, math.nan, math.nan))
    return pd.DataFrame(rows, columns=["factor", "df", "sum_of_squares", "share", "unique_share", "f", "p_value"])


def _design_columns(values: NDArray[Any]) -> sparse.csc_array:
    """Return a term's columns of the design, each of unit length: one for a slope, or one for each level."""
    if values.dtype.kind == "f":
        centred = values - values.mean()
        return sparse.csc_array((centred / np.linalg.norm(centred))[:, None])
    codes = pd.factorize(values)[0]
    return sparse.csc_array((1 / np.sqrt(np.bincount(codes))[codes], (np.arange(len(codes)), codes)))


def _f_test(
    term_squares: float, term_freedom: int, residual_squares: float, residual_freedom: int
) -> tuple[float, float]:
    """Return a term's F ratio and p-value; NaN if it or the residual has no freedom, or the fit is exact."""
    if not term_freedom or not residual_freedom or residual_squares <= 1e-12 * term_squares:
        return math.nan, math.nan
    ratio = term_squares / term_freedom / (residual_squares / residual_freedom)
    return ratio, float(special.fdtrc(term_freedom, residual_freedom, ratio))


def levene(groups: Sequence[Floats], centre: str) -> tuple[float, float]:
    """Return Levene's statistic and p-value, about each group's `median` or `mean`; NaN if there is no test."""
    from scipy import stats

    with np.errstate(divide="ignore", invalid="ignore"):
        test = stats.levene(*groups, center="mean" if centre == "mean" else "median")
    return (float(test.statistic), float(test.pvalue)) if test.statistic < 1e15 else (math.nan, math.nan)
