import numpy as np
import pytest
from sites import TANK, web

import foodweb as fw
from foodweb.studies import sensitivity_indices

# C = 5000·Cw + food/2: a sum, whose variances are 20² and 10². The trout's lipid has no effect.
ADDED = web(
    TANK,
    uncertainty="parameter,species,distribution,sd\nwater,,normal,0.004 ug/L\nconcentration,,normal,20 ng/g",
    concentrations="species,chemical,role,concentration [ng/g]\nfeed,x,fixed,200",
)


def shares(found, column):
    return found.sensitivity.set_index("factor")[column].to_dict()


def test_sobol_indices_of_a_product_solved_by_hand():
    """C = kD·food/k with squared CVs a = 1/3 and b = 1/12, so its own is a + b + ab = 4/9."""
    table = "parameter,distribution,relative,min,max\nkd,uniform,true,0,2\nconcentration,uniform,true,0.5,1.5"
    found = fw.sensitivity(web(TANK, uncertainty=table).set(water="0 ng/L"), "sobol", "trout", 4096, 0)
    assert shares(found, "first") == pytest.approx({"kd": 3 / 4, "fixed": 3 / 16}, abs=0.005)
    assert shares(found, "total") == pytest.approx({"kd": 13 / 16, "fixed": 1 / 4}, abs=0.005)
    row = found.sensitivity.iloc[0]
    assert row["first_low"] < 3 / 4 < row["first_high"] < row["first_low"] + 0.15


@pytest.mark.parametrize(("method", "column"), [("sobol", "total"), ("oat", "share"), ("rank", "share")])
def test_each_method_splits_a_sum(method, column):
    assert shares(fw.sensitivity(ADDED, method, "trout", seed=0), column) == pytest.approx(
        {"water": 0.8, "fixed": 0.2}, abs=0.02
    )


def test_one_at_a_time_holds_the_others_at_the_webs_values():
    found = fw.sensitivity(ADDED, "oat", "trout", seed=0)
    assert shares(found, "sd") == pytest.approx({"water": 20, "fixed": 10}, rel=0.01)
    assert shares(found, "mean") == pytest.approx({"water": 200, "fixed": 200}, rel=1e-3)


def test_a_rank_share_has_the_sign_of_its_effect():
    table = "parameter,distribution,relative,min,max\nk2,uniform,true,0.5,1.5\nk1,uniform,true,0.5,1.5"
    found = shares(fw.sensitivity(web(TANK, uncertainty=table), "rank", "trout", seed=0), "share")
    assert found["k2"] < -0.3 < 0.3 < found["k1"]


def test_factors_can_be_grouped():
    found = fw.sensitivity(ADDED, "sobol", "trout", seed=0, groups={"exposure": ["water", "fixed"]})
    assert shares(found, "first") == pytest.approx({"exposure": 1}, abs=0.01)


def test_hundreds_of_shares_do_not_lead_on_noise():
    table = fw.sensitivity("detroit_river", "rank", draws=2000, seed=0).sensitivity
    own = table.query("zone == 'river_wide' and chemical == 'PCB 194'").set_index("factor")["share"]
    assert own.index[0] == "E_D"  # as in McLeod 2014
    assert abs(own["movement"]) < 0.05  # nothing moves in this zone


def test_impossible_draws_do_not_zero_the_indices():
    table = "parameter,distribution,min,max\nkd,uniform,0 1/d,0.042 1/d"
    site = web(TANK, uncertainty=table, diet="predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5")
    with pytest.warns(fw.InputWarning, match="impossible"):
        found = fw.sensitivity(site, "sobol", "trout", 512, 0)
    assert 0.5 < found.sensitivity["total"].item() < np.inf


def test_there_must_be_something_to_vary():
    with pytest.raises(fw.InputError, match="--spread"):
        fw.sensitivity("pond")


def test_a_sobol_interval_is_95_percent():
    """Its width is set against the scatter of the estimate over repeated samples of y = a + b."""
    rng = np.random.default_rng(0)

    def estimate():
        (a, b), (other_a, other_b) = rng.normal(size=(2, 2, 500))
        return sensitivity_indices.sobol(np.array([a + b, other_a + other_b, other_a + b])[:, None], rng)

    found = [estimate() for _ in range(40)]
    width = np.mean([one["total_high"] - one["total_low"] for one in found])
    assert width == pytest.approx(2 * 1.96 * np.std([one["total"] for one in found], ddof=1), rel=0.3)


def test_a_shift_is_a_percentage_of_the_plain_run():
    """Of the trout's 125, the water's 100 become 150 on average, and the food's 25 become 12.5."""
    table = "parameter,distribution,relative,min,max\nwater,uniform,true,1,2\nconcentration,uniform,true,0,1"
    found = fw.sensitivity(web(TANK, uncertainty=table), "oat", "trout", seed=0)
    assert shares(found, "shift [%]") == pytest.approx({"water": 40, "fixed": -10}, rel=1e-3)
