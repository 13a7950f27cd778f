import numpy as np
import pytest
from scipy import stats
from sites import pick, web

import foodweb as fw

# Algae hold 1 in a and 9 in b. A fish doubles its food, and spends half its time in each zone.
RIVER = {
    "species": "species,kind,lipid,moisture,ration [g/g/d],k2 [1/d],kg [1/d]\nalgae,plant,0.05,0.8,,,\nfish,fish,0.05,0.8,0.025,0.01,0",
    "diet": "predator,prey,share\nfish,algae,1",
    "zones": "zone,group\na,clean\nb,dirty",
    "chemicals": "chemical,kind\nx,mercury\ny,mercury",
    "concentrations": "species,chemical,role,zone,concentration [ng/g]\nalgae,x,fixed,a,1\nalgae,x,fixed,b,9\nalgae,y,fixed,,1",
    "movement": "species,home,zone,share\nfish,a,a,0.5\nfish,a,b,0.5\nfish,b,a,0.5\nfish,b,b,0.5",
}


def test_zones_by_hand():
    found = fw.zones(web(RIVER), benchmark="y")
    own = found.zones.query("chemical == 'x'")
    assert own["tmf_resident"].tolist() == pytest.approx([2, 2])
    assert own["tmf"].tolist() == pytest.approx([10, 10 / 9])
    assert own["tmf_reference"].tolist() == pytest.approx([10 / 3] * 2)
    assert own["tmf_over_benchmark"].tolist() == pytest.approx([5, 5 / 9])
    assert found.designs.query("design == 'range'")["tmf"].tolist() == pytest.approx([2] * 4)


def test_a_multiplier_on_a_group_and_a_reference_zone():
    own = fw.zones(web(RIVER), multiply={"clean": 3}, reference="B").zones.query("chemical == 'x'")
    assert own["tmf"].tolist() == pytest.approx([4, 4 / 3])
    assert own["difference"].tolist() == pytest.approx([8 / 3, 0])


def test_the_chances_of_error_by_hand():
    """With E_D uniform on 0 to 1, zone a's TMF is 12.5·E_D, b's a ninth of it, and the pooled one a third."""
    site = web(RIVER, uncertainty="parameter,distribution,min,max\ndiet_efficiency,uniform,0,1")
    a, b = fw.zones(site, 2000, 0, sampling="lhs").zones.query("chemical == 'x'").to_dict("records")
    assert [a["p_overstated"], a["p_understated"], a["p_misclassified"]] == pytest.approx(
        [0.88, 0, 0.24 - 0.08], abs=1e-3
    )
    assert [b["p_overstated"], b["p_understated"], b["p_misclassified"]] == pytest.approx(
        [0, 0.64, 0.72 - 0.24], abs=1e-3
    )
    assert a["p_over_plain"] == pytest.approx(1 - (10 / 3 + 1) / 12.5, abs=1e-3)
    assert [a["p_under_plain"], b["p_under_plain"]] == pytest.approx([(10 / 3 - 1) / 12.5, 1], abs=1e-3)


def test_power_is_that_of_the_noncentral_t():
    sd = np.sqrt(np.log1p(0.5**2))
    expected = stats.nct(8, np.log(2) / (sd / np.sqrt(2.5))).sf(stats.t(8).ppf(0.95))
    assert pick(fw.zones(web(RIVER), samples=5, error="50%").zones, "power", zone="a", chemical="y") == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.slow
def test_power_counts_the_webs_own_scatter():
    points = fw.load("pond").solve().concentrations
    x, y = np.repeat(points["trophic_level"].to_numpy(), 2), np.repeat(np.log(points["normalised"].to_numpy()), 2)
    noise = np.random.default_rng(0).normal(0, np.sqrt(np.log1p(0.09)), (2000, 14))
    power = np.mean([stats.linregress(x, y + own, alternative="greater").pvalue < 0.05 for own in noise])
    assert fw.zones("pond", samples=2).zones["power"].item() == pytest.approx(power, abs=0.035)


def test_a_sweep_equals_separate_runs():
    river = fw.load("detroit_river")
    sweep = fw.zones(river, log_kow=[5, 7.5]).sweep.query("log_kow == 7.5")
    changed = river.set(log_kow=7.5)
    np.testing.assert_allclose(sweep["tmf"], changed.solve().tmf["tmf"])
    np.testing.assert_allclose(sweep["tmf_resident"], changed.solve(movement=False).tmf["tmf"])


def test_pooling_follows_the_predators_time_in_each_zone():
    """From a, the fish is there 80% of the time, so it and its pooled algae both stand on 2.6."""
    moves = "species,home,zone,share\nfish,a,a,0.8\nfish,a,b,0.2\nfish,b,a,0.3\nfish,b,b,0.7"
    designs = fw.zones(web(RIVER, movement=moves)).designs
    assert designs.query("design == 'range'")["tmf"].tolist() == pytest.approx([2] * 4)


def test_a_multiplier_holds_in_the_draws():
    site = web(RIVER, uncertainty="parameter,distribution,min,max\ndiet_efficiency,uniform,0.7,0.9")
    own = fw.zones(site, 200, 0, sampling="lhs", multiply={"clean": 3}).zones.query("chemical == 'x'")
    assert own["mean"].tolist() == pytest.approx([4, 4 / 3], rel=1e-3)


def test_pooling_follows_a_top_predator_though_its_prey_ranges_wider():
    """The fish holds 10 and the pike 20. Over the pike's range, the algae of a hold 2.6 and those of b 6.6."""
    site = web(
        RIVER,
        species=RIVER["species"] + "\npike,fish,0.05,0.8,0.025,0.01,0",
        diet=RIVER["diet"] + "\npike,fish,1",
        movement=RIVER["movement"] + "\npike,a,a,0.8\npike,a,b,0.2\npike,b,a,0.3\npike,b,b,0.7",
    ).set({"pike.trophic_level": 3.5})
    expected = [np.exp(stats.linregress([1, 2, 3.5], np.log([algae, 10, 20])).slope) for algae in (2.6, 6.6)]
    found = fw.zones(site).designs.query("design == 'range' and chemical == 'x'")
    assert found["tmf"].tolist() == pytest.approx(expected)
