import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sites import LAKE, TANK, WET, pick, web

import foodweb as fw
from foodweb.processes.home_range import along_a_river, over_an_area

FOOD = np.array([10.0, 200.0, 50.0, 20.0])
RIVER = TANK | {
    "species": "species,kind,weight [g],lipid,moisture,home_range\nfeed,food,,0.05,0.75,\ntrout,fish,100,0.05,0.75,3 km",
    "zones": "zone,temperature [degC],length [km],area [ha]\na,10,6,100\nb,10,2,50\nc,10,4,250\nd,10,10,600",
    "exposure": "zone,chemical,water [ug/L]\na,x,0\nb,x,0\nc,x,0\nd,x,0",
    "concentrations": "species,chemical,role,zone,concentration [ng/g]\n"
    + "\n".join(f"feed,x,fixed,{zone},{food}" for zone, food in zip("abcd", FOOD, strict=True)),
}
sizes = st.lists(st.floats(0.01, 100), min_size=1, max_size=6).map(np.array)
many = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)


def river(lengths, home_range):
    ends = np.cumsum(lengths)
    starts = np.append(0, ends[:-1])
    return along_a_river((starts[:, None], ends[:, None]), (starts, ends), ends[-1], np.array(home_range))


def shares(site):
    table = site.solve().movement.pivot_table("share", "home", "zone", fill_value=0)
    return table.reindex(index=list("abcd"), columns=list("abcd"), fill_value=0).to_numpy()


def trout(site, **options):
    return site.solve(**options).concentrations.query("species == 'trout'")[WET].to_numpy()


@pytest.mark.parametrize("home_range", [0.7, 3, 15, 22, 44, 61, 88, 200])
def test_the_shares_equal_those_of_fish_placed_one_by_one(home_range):
    edges, grid = np.array([0, 6, 8, 12, 22]), (np.arange(701) + 0.5) / 701
    for home, expected in enumerate(shares(web(RIVER).set({"trout.home_range": f"{home_range} km"}))):
        at = (edges[home] + grid * np.diff(edges)[home])[:, None] + (np.arange(997) - 498) / 997 * home_range
        while (at < 0).any() or (at > 22).any():
            at = 22 - np.abs(22 - np.abs(at))
        assert np.histogram(at, edges)[0] / at.size == pytest.approx(expected, abs=1e-4)


@many
@given(sizes, st.floats(0, 1e4))
def test_shares_along_a_river_sum_to_1_and_zones_trade_evenly(lengths, home_range):
    found = river(lengths, home_range)
    assert (found >= 0).all() and found.sum(axis=1) == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(lengths[:, None] * found, (lengths[:, None] * found).T, atol=1e-9)


@many
@given(sizes)
def test_a_tiny_range_stays_at_home_and_a_huge_one_goes_by_length(lengths):
    np.testing.assert_allclose(river(lengths, 1e-12), np.eye(len(lengths)), atol=1e-9)
    np.testing.assert_allclose(river(lengths, 1e12), np.tile(lengths / lengths.sum(), (len(lengths), 1)), atol=1e-8)


@many
@given(sizes, st.floats(0, 1e4))
def test_shares_over_an_area_sum_to_1_with_the_site_use_factor_at_home(areas, home_range):
    found = over_an_area(areas[:, None], areas, np.eye(len(areas), dtype=bool), areas.sum(), np.array(home_range))
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert np.diag(found) == pytest.approx(np.maximum(areas / np.maximum(home_range, areas), areas / areas.sum()))


def test_a_fish_holds_what_it_eats_where_it_goes():
    site = web(RIVER)
    assert shares(site)[1] == pytest.approx([0.1875, 0.625, 0.1875, 0])
    assert trout(site)[1] == pytest.approx(0.5 * (0.1875 * 10 + 0.625 * 200 + 0.1875 * 50))
    assert trout(site, movement=False) == pytest.approx(0.5 * FOOD)
    assert trout(site.replace(movement=site.solve().movement).set(home_range="none")) == pytest.approx(trout(site))


def test_the_unit_picks_the_rule_and_a_range_past_its_stretch_is_said():
    assert shares(web(RIVER).set(home_range="200 ha"))[0] == pytest.approx([0.5, 0.5 / 18, 2.5 / 18, 6 / 18])
    with pytest.warns(fw.InputWarning, match="more than the whole area .* not modelled"):
        assert shares(web(RIVER).set(home_range="11 km2"))[2] == pytest.approx([0.1, 0.05, 0.25, 0.6])


def test_a_dam_ends_a_stretch_and_a_species_goes_only_where_it_lives():
    zones = "zone,temperature [degC],length [km],stretch\na,10,6,upper\nb,10,2,Upper\nc,10,4,\nd,10,10,"
    expected = np.zeros((4, 4))
    expected[:2, :2], expected[2:, 2:] = river(np.array([6, 2]), 3), river(np.array([4, 10]), 3)
    np.testing.assert_allclose(shares(web(RIVER, zones=zones)), expected)
    species = web(RIVER).tables["species"].iloc[[0, 1, 1]].assign(zone=[None, "a", "b"])
    np.testing.assert_allclose(shares(web(RIVER, species=species))[:2], expected[:2])


def test_rows_of_the_movement_table_win_for_their_own_home():
    site = web(RIVER, movement="species,home,zone,share\ntrout,b,d,1")
    np.testing.assert_allclose(shares(site)[:2], [shares(web(RIVER))[0], [0, 0, 0, 1]])
    with pytest.warns(fw.InputWarning, match="home_range has no effect"):
        site.set({"b.trout.home_range": "9 km"}).solve()


@pytest.mark.parametrize(
    ("zones", "said", "fatal"),
    [
        ("zone,temperature [degC]\na,10\nb,10\nc,10\nd,10", "no zone has one, so no one moves", False),
        ("zone,temperature [degC],area [ha]\na,10,1\nb,10,1\nc,10,1\nd,10,1", "no zone has one", True),
        ("zone,temperature [degC],length [km]\na,10,1\nb,10,\nc,10,1\nd,10,1", "b has no length", False),
        ("zone,temperature [degC],length [km],stretch\na,10,1,s\nb,10,,s\nc,10,1,s\nd,10,1,s", "b has no length", True),
        ("zone,temperature [degC],length [km],stretch\na,10,4,\nb,10,4,s\nc,10,4,\nd,10,4,", "taken to adjoin", False),
        ("zone,temperature [degC],length\na,10,1\nb,10,1\nc,10,1\nd,10,1", "length needs a unit", True),
        ("zone,temperature [degC],length [km],start_day\na,10,4,1\nb,10,4,9\nc,10,4,9\nd,10,4,9", "start_day", True),
    ],
)
def test_zones_that_do_not_fit_a_range_are_never_passed_over(zones, said, fatal):
    with pytest.raises(fw.InputError, match=said) if fatal else pytest.warns(fw.InputWarning, match=said):
        web(RIVER, zones=zones)


def test_a_drawn_range_reaches_zones_that_the_plain_one_does_not():
    row = "parameter,distribution,min,max\nhome_range,uniform,0 km,30 km"
    raw = fw.uncertainty(web(RIVER, uncertainty=row), 8, 0, sampling="lhs", raw=True).raw
    for drawn, found in zip(
        raw["inputs"].iloc[:, 2], raw["concentrations"].filter(like="trout").to_numpy(), strict=True
    ):
        assert found == pytest.approx(0.5 * river(np.array([6, 2, 4, 10]), drawn) @ FOOD, rel=1e-9)
    with pytest.raises(fw.InputError, match="in km2, but the value"):
        fw.uncertainty(web(RIVER, uncertainty=row.replace("km", "km2")), 8, 0)


@pytest.mark.parametrize(("start", "truth"), [("3 km", "17 km"), ("80 ha", "4 km2")])
def test_a_range_is_fitted_from_far_off(start, truth):
    seen = pd.DataFrame({"species": "trout", "chemical": "x", "role": "observed", "zone": list("abcd")})
    seen["concentration [ng/g]"] = trout(web(RIVER).set(home_range=truth))
    site = web(RIVER, concentrations=pd.concat([web(RIVER).tables["concentrations"], seen])).set(home_range=start)
    fit = fw.calibrate(site, "trout.home_range").fit.iloc[0]
    assert f"{fit['value']:.6g} {fit['unit']}" == truth


RUN = "species,home,zone,day,share\ntrout,a,a,60,1\ntrout,a,b,100,1\ntrout,a,b,160,0.5\ntrout,a,d,160,0.5\ntrout,a,a,200,1"


def test_a_spawning_run_equals_a_daily_step():
    days = np.arange(1, 366)
    food = np.interp(days, [60, 100, 160, 200], [10, 200, 110, 10], period=365)
    path = [0.0]
    for eaten in np.tile(food, 8):
        path.append(path[-1] * np.exp(-0.02) + 0.01 * eaten * -np.expm1(-0.02) / 0.02)
    site = web(RIVER, movement=RUN)
    result = site.solve()
    assert result.solver == "seasonal"
    assert result.daily("trout").query("zone == 'a'")[WET].to_numpy() == pytest.approx(path[-366:-1], rel=1e-9)
    assert trout(site, solver="steady")[0] == pytest.approx(0.5 * food.mean())
    assert pick(result.movement, "share", home="a", zone="d") == pytest.approx(0.5 * 50 / 365)
    assert fw.sources(site).pathways.groupby(["zone", "species"])["share"].sum().to_numpy() == pytest.approx(1)


@pytest.mark.slow
def test_a_fish_that_follows_the_warmth_grows_as_in_one_zone_that_has_it():
    """It is in the north until day 100 and from day 301, and only while it is two years old or more."""
    moves = [("perch", "north", "2+", day, zone, 1) for day, zone in [(100, "north"), (101, "south")]]
    moves += [("perch", "north", "2+", day, zone, 1) for day, zone in [(300, "south"), (301, "north")]]
    table = pd.DataFrame(moves, columns=["species", "home", "age", "day", "zone", "share"])
    settings = {"parameters": {"physiology": "wisconsin"}}
    zones = "zone,temperature [degC]\nnorth,9\nsouth,20"
    moving = web(LAKE, zones=zones, temperature=None, movement=table, **settings).solve().rates.query("zone == 'north'")
    felt = web(LAKE, temperature="day,temperature [degC]\n100,9\n101,20\n300,20\n301,9", **settings).solve().rates
    columns = ["p", "ration [g/g/d]", "k2 [1/d]"]
    np.testing.assert_allclose(moving[columns][1:], felt[columns][1:], rtol=1e-8)
    assert moving["p"].iloc[0] > 1.1 * felt["p"].iloc[0]


@pytest.mark.parametrize(
    "matrix",
    [
        "species,home,a,b,c,d\ntrout,b,0.25,0.75,,0",
        "Species,Zone,b [%],a (%),Total\ntrout,b,75,25,100",
        "species,from [%],a,b,note\ntrout,b,25,75%,tagged",
    ],
)
def test_a_matrix_is_the_long_table(matrix, tmp_path):
    web(RIVER, movement=matrix).save(tmp_path / "w.xlsx")
    assert shares(fw.load(tmp_path / "w.xlsx"))[1] == pytest.approx([0.25, 0.75, 0, 0])


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("species,home,a,bb\ntrout,b,0.25,0.75", "row 2.*unknown zone 'bb'"),
        ("species,home,a,b\ntrout,b,25,75", "sums to 100.*percentages"),
        ("species,home,a,b\ntrout,b,,", "no share in any zone"),
        (RUN + "\ntrout,a,c,,1", "mixes days"),
        (RUN.replace("160,0.5", "160,0.4"), "on day 160 sums to 0.8"),
        ("species,home,zone,age,share\ntrout,a,b,2,1", "no age classes"),
    ],
)
def test_a_bad_movement_table_is_refused(table, said):
    with pytest.raises(fw.InputError, match=said):
        web(RIVER, movement=table)


def test_a_web_of_format_1_may_use_later_words_in_its_own_way():
    own = {"length [mm]": 300, "home_range_km": 4, "salinity": "fresh"}
    tables = web(TANK).tables
    zones = tables["zones"].assign(area="north basin", length=3, surface_area=2, salinity="brackish")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        site = web(TANK, species=tables["species"].assign(**own), zones=zones)
    assert trout(site) == pytest.approx([125]) and len(said) == 7
    assert site.tables["zones"]["area"].item() == "north basin"


def test_a_run_with_no_days_at_home_is_said_to_last_all_year():
    with pytest.warns(fw.InputWarning, match="holds all year"):
        web(RIVER, movement="species,home,zone,day,share\ntrout,a,b,90,1\ntrout,a,b,130,1")


@pytest.mark.slow
def test_a_sweep_gives_the_tmfs_of_each_range(cli, tmp_path):
    zones = fw.load("detroit_river").tables["zones"].assign(**{"length [km]": 5, "stretch": [*"aaaaaa", "b"]})
    site = fw.load("detroit_river").replace(zones=zones, movement=None)
    site.save(tmp_path / "w")
    ran = cli("zones", tmp_path / "w", "--home-range", "0:4:4,9000 m", "--ranging", "walleye", "--out", tmp_path / "o")
    table = pd.read_csv(tmp_path / "o" / "range_sweep.csv").set_index("home_range [km]")
    assert table.index.unique().tolist() == [0, 0.004, 9] and "With that range for walleye" in ran.out
    assert table.loc[0, "tmf"].tolist() == pytest.approx(table.loc[0, "tmf_resident"].tolist())
    assert table.loc[9, "tmf"].tolist() == pytest.approx(
        site.set({"walleye.home_range": "9 km"}).solve().tmf["tmf"].tolist()
    )
    axes = fw.plot.home_range(fw.zones(site, home_range=["1 km", "20 km"]))
    assert axes.lines[0].get_xdata().tolist() == [1, 20]
    with pytest.raises(fw.InputError, match="not all lengths, or all areas"):
        fw.zones(site, home_range=["1 km", "2 ha"])


def test_steady_draws_take_the_years_mean_of_shares_without_holding_every_day():
    movement = "species,home,zone,day,share\n" + "\n".join(
        f"trout,{home},{zone},{day},{share if zone == home else (1 - share) / 3}"
        for home in "abcd"
        for zone in "abcd"
        for day, share in ((60, 0.7), (200, 0.1))
    )
    site = web(RIVER, movement=movement, uncertainty="parameter,distribution,relative,sd\nmovement,lognormal,true,0.2")
    tracemalloc.start()
    try:
        raw = fw.uncertainty(site, 4000, 0, solver="steady", raw=True).raw
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16 * 365 * 4000 * 8 / 4
    # Round a year with two listed days, a straight line gives each the same weight.
    shares = raw["inputs"].filter(like="movement | trout, a").to_numpy().reshape(4000, 4, 2).mean(axis=2)
    per_food = pick(site.solve("steady").concentrations, species="trout", zone="a") / (
        np.array([0.4, 0.2, 0.2, 0.2]) @ FOOD
    )
    found = raw["concentrations"].filter(like="a | trout").to_numpy().ravel()
    np.testing.assert_allclose(found, per_food * shares @ FOOD, rtol=1e-12)
