"""What the rows of the growth, diet, movement and uncertainty tables mean."""

import numpy as np
import pytest
from sites import LAKE, TANK, WET, pick, values, web

import foodweb as fw

# A trout holds 5,000 times its water and half of its food: 125 in a, and 225 in b.
TWO_ZONES = TANK | {
    "zones": "zone,temperature [degC]\na,10\nb,10",
    "exposure": "zone,chemical,water [ug/L]\na,x,0.02\nb,x,0.04",
}


def test_a_date_in_a_growth_row_counts_from_the_birthday():
    """The birthday is 1 May, so the next 1 February is day 277 of that age."""
    rows = "species,age,day,weight [g]\nperch,1,{0},10\nperch,1,{1},35\nperch,2,{0},40"
    dated, counted = (
        web(LAKE, zones="zone,start_day\nlake,121", growth=rows.format(*days)).solve()
        for days in (("2022-05-01", "2023-02-01"), (1, 277))
    )
    assert dated.budget[["weight_start [g]", "weight_end [g]"]].to_numpy().ravel() == pytest.approx([10, 40])
    np.testing.assert_allclose(values(dated), values(counted))


def test_a_tissue_that_some_growth_rows_leave_out_is_linear_between_the_others():
    rows = "species,age,weight [g],lipid\nperch,1,10,0.02\nperch,2,40,{}\nperch,3,80,{}\nperch,4,110,0.08"
    gaps, typed = (web(LAKE, growth=rows.format(*own)).solve() for own in (("", ""), (0.04, 0.06)))
    np.testing.assert_allclose(values(gaps, "lipid [ng/g lipid]"), values(typed, "lipid [ng/g lipid]"))


def test_a_share_of_several_prey_ages_is_split_among_them():
    site = web(
        TANK,
        species=TANK["species"] + "\nminnow,fish,,0.05,0.75",
        growth="species,age,weight [g]\nminnow,0,1\nminnow,1,2\nminnow,2,3",
        diet="predator,prey,share\ntrout,feed,0.5\ntrout,minnow,0.5\nminnow,feed,1",
        concentrations="species,chemical,role,age,concentration [ng/g]\nfeed,x,fixed,,50\nminnow,x,fixed,0,10\nminnow,x,fixed,1,30",
    )
    food = 50 / 2 + 10 / 4 + 30 / 4
    assert pick(site.solve().concentrations, species="trout") == pytest.approx(100 + food / 2)


def test_a_scenario_replaces_the_movement_from_one_home():
    rows = "species,home,zone,share,scenario\ntrout,a,a,0.8,\ntrout,a,b,0.2,\ntrout,a,a,0.3,open\ntrout,a,b,0.7,open"
    site = web(TWO_ZONES, movement=rows, scenarios={"open": {}})
    for own, expected in ((site, [145, 225]), (site.scenario("open"), [195, 225])):
        assert own.solve().concentrations.query("species == 'trout'")[WET].tolist() == pytest.approx(expected)


def test_the_graphs_mean_share_counts_the_zones_where_a_prey_is_not_eaten():
    site = web(
        TWO_ZONES,
        diet="predator,prey,zone,share\ntrout,feed,a,1\ntrout,feed,b,0.4\ntrout,worm,b,0.6",
        species=TANK["species"] + "\nworm,food,,0.05,0.75",
        concentrations=TANK["concentrations"] + "\nworm,x,fixed,10",
    )
    assert [site.graph[prey]["trout"]["share"] for prey in ("feed", "worm")] == pytest.approx([0.7, 0.3])
    assert site.graph.graph["averaged"]


def test_a_temperatures_sd_is_a_difference_and_its_mean_is_not():
    rows = "parameter,distribution,mean,sd\ntemperature,normal,50 degF,3.6 degF"
    drawn = fw.uncertainty(web(TANK, rates=None, uncertainty=rows), 4, 0).distributions
    assert drawn[["centre", "sd"]].iloc[0].tolist() == pytest.approx([10, 2])
