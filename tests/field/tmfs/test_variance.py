import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import foodweb as fw


@pytest.fixture
def balanced():
    """Effects of ±0.4, ±0.2, ±0.1 and a residual of ±0.2, so the shares are 16, 4, 1 and 4 in 25."""
    signs = pd.DataFrame(itertools.product([-1, 1], repeat=4), columns=["chemical", "species", "site", "fish"])
    names = signs[["chemical", "species", "site"]].map({-1: "a", 1: "b"}.get)
    return names.assign(concentration=10 ** (signs @ [0.4, 0.2, 0.1, 0.2]))


def test_shares_of_a_balanced_design(balanced):
    table = fw.variance(balanced).variance
    assert list(table.factor) == ["chemical", "species", "site", "residual"]
    assert list(table.share) == pytest.approx(np.array([16, 4, 1, 4]) / 25)
    assert list(table.unique_share[:3]) == pytest.approx(list(table.share[:3]))
    assert (table.f[1], table.p_value[1]) == pytest.approx((12, stats.f.sf(12, 1, 12)))


def test_wide_columns_are_brought_to_one_unit(balanced, cli, tmp_path):
    wide = balanced[:8].drop(columns="chemical").rename(columns={"concentration": "PCB 52 [ng/g]"})
    wide["Hg_ppm"] = balanced.concentration[8:].to_numpy() / 1000
    wide.to_csv(tmp_path / "s.csv", index=False)
    assert cli("variance", tmp_path / "s.csv", "--out", tmp_path / "out").code == 0
    assert list(pd.read_csv(tmp_path / "out/variance.csv").share) == pytest.approx(np.array([16, 4, 1, 4]) / 25)


@pytest.mark.parametrize(("scale", "scaled"), [("log10", np.log10), ("linear", np.asarray)])
def test_an_unbalanced_design_against_dense_least_squares(scale, scaled):
    random = np.random.default_rng(3)
    table = pd.DataFrame({"species": random.choice(list("abc"), 50), "season": random.choice(list("xy"), 50)})
    table["weight [g]"] = random.lognormal(table.species == "a")
    table["conc"] = random.lognormal(np.log(table["weight [g]"]))
    y = scaled(table.conc)
    blocks = [pd.get_dummies(table.species), pd.get_dummies(table.season), scaled(table[["weight [g]"]])]

    def r2(*chosen):
        design = np.hstack([blocks[index] for index in chosen]).astype(float)
        return 1 - np.var(y - design @ np.linalg.lstsq(design, y)[0]) / np.var(y)

    found = fw.variance(table, scale=scale).variance
    assert list(found.share) == pytest.approx(np.diff([0, r2(0), r2(0, 1), r2(0, 1, 2), 1]))
    assert found.unique_share[0] == pytest.approx(r2(0, 1, 2) - r2(1, 2))
    assert list(found.df) == [2, 1, 1, 45]
    unique = r2(0, 1, 2) - np.array([r2(1, 2), r2(0, 2), r2(0, 1)])
    f = unique / [2, 1, 1] / ((1 - r2(0, 1, 2)) / 45)
    assert list(found.f[:3]) == pytest.approx(f)
    assert list(found.p_value[:3]) == pytest.approx(stats.f.sf(f, [2, 1, 1], 45))


def test_coefficients_of_variation_and_levene():
    table = pd.DataFrame({"species": list("aaabbbb"), "value": ["<2", 2, 3, 10, 20, 30, "NA"]})
    result = fw.variance(table)
    assert list(result.cv.cv) == pytest.approx([0.5, 0.5])
    tests = result.levene.set_index("scale").statistic
    assert tests["log10"] == pytest.approx(0, abs=1e-12)
    assert tests["linear"] == pytest.approx(stats.f_oneway([1, 0, 1], [10, 0, 10]).statistic)
    assert list(result.left_out.row) == [8]


@pytest.mark.parametrize(("centre", "middle"), [("median", np.median), ("mean", np.mean)])
def test_levene_is_an_anova_of_distances_from_the_centre(centre, middle):
    groups = np.array([[1.0, 2, 3, 10], [5, 6, 9, 40]])
    table = pd.DataFrame({"species": list("aaaabbbb"), "value": groups.ravel()})
    found = fw.variance(table, centre=centre).levene.set_index("scale")
    for scale, values in (("linear", groups), ("log10", np.log10(groups))):
        test = stats.f_oneway(*np.abs(values - middle(values, axis=1, keepdims=True)))
        assert list(found.loc[scale, ["statistic", "p_value"]]) == pytest.approx([test.statistic, test.pvalue])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"species": list("abab"), "x": [1, 2, 3, 4]}, "--concentration"),
        ({"conc": [1, 2, 3, 4]}, "--species"),
        ({"species": list("abab"), "conc": 1}, "spread"),
        ({"weight": [1, 2, -3, 4], "conc": [1, 2, 3, 4]}, "row 4.*not possible"),
        ({"site": list("abab"), "a [ng/g ww]": [1, 2, 3, 4], "b [ng/g dw]": 1}, "several bases"),
    ],
)
def test_bad_samples(columns, words):
    with pytest.raises(fw.InputError, match=words):
        fw.variance(pd.DataFrame(columns))
