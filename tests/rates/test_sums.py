"""The shortcuts that only large arrays take, against plain loops."""

from itertools import product

import numpy as np
import pytest

from foodweb.rates.sums import Sum, either


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("draws", [1, 9000])
def test_a_sum_equals_a_loop_over_its_edges(seed, draws):
    rng = np.random.default_rng(seed)
    menus = [rng.choice(8, size, replace=False) for size in (0, 1, 1, 3, 3, 5)]  # rows share these, in any number
    edges = [
        (row, source, rng.integers(2) * 8 + source if row % 2 else source)
        for row in range(30)
        for source in menus[rng.integers(len(menus))]
    ]
    edges.sort(key=lambda edge: edge[1])
    alike = np.arange(8) // 2
    weights, values = rng.random((16, 1, 1, draws)), rng.random((4, 3, 1, draws))[alike]
    for own, known in product((values, values[:1], values[..., :1]), (None, alike)):
        expected = np.zeros((30, 3, 1, draws))
        for row, source, weight in edges:
            expected[row] += weights[weight] * own[source % len(own)]
        np.testing.assert_allclose(Sum(30, *np.array(edges).T, known)(weights, own), expected, rtol=1e-14)


@pytest.mark.parametrize("share", [0.2, 0.8])
@pytest.mark.parametrize("shape", [(20, 1, 1, 1), (20, 3, 1, 1), (1, 1, 1, 600)])
def test_either_is_numpys_where(share, shape):
    rng = np.random.default_rng(0)
    condition, large = rng.random(shape) < share, rng.random((20, 3, 1, 600))
    for other in (0.0, np.nan, False, large[:1, :, :, :1] + 1, large[:, :1] + 1, large > 0.5):
        for sides in product((large, large < 0.3), [other]):
            for then, otherwise in (sides, sides[::-1]):
                found, expected = either(condition, then, otherwise), np.where(condition, then, otherwise)
                np.testing.assert_array_equal(found, expected, strict=True)
