"""Sources, cleanup levels and changing exposure."""

import numpy as np
import pytest
from sites import END, KEYS, LAKE, TANK, WET, pick, random_site, web

import foodweb as fw


def with_every_medium():
    tables = random_site(0)
    tables["exposure"] = tables["exposure"].assign(**{"pore_water [ng/L]": 3.0, "particles [ug/g OC]": 2.0})
    tables["diet"].loc[tables["diet"]["prey"].eq("sediment").idxmax(), "prey"] = "particles"
    return tables


@pytest.mark.parametrize("solver", ["steady", "seasonal"])
def test_a_share_is_what_zeroing_its_source_takes_away(solver):
    tables = with_every_medium()
    site = fw.Web.from_tables(**tables)
    found, whole = fw.sources(site, solver), site.solve(solver).concentrations
    for table in (found.sources, found.pathways):
        np.testing.assert_allclose(table.groupby(KEYS, dropna=False)["share"].sum(), 1, rtol=1e-10)
    assert set(found.sources["medium"]) == {"water", "pore_water", "sediment", "particles"}
    for (zone, medium), own in found.sources.groupby(["source_zone", "medium"]):
        without = site.set({f"{zone}.{medium}": "0 ng/L" if "water" in medium else "0 ng/g OC"}).solve(solver)
        share = whole[KEYS].merge(own, how="left")["share"].fillna(0)
        np.testing.assert_allclose(share, 1 - without.concentrations[WET] / whole[WET], atol=1e-10)


def test_fixed_prey_and_the_initial_burden_are_sources():
    site = web(LAKE)
    found, whole = fw.sources(site), site.solve().concentrations[WET][1:]
    kept = site.set(initial="0 ng/g").solve().concentrations[WET][1:] / whole
    np.testing.assert_allclose(found.sources.query("species == 'perch' and medium == 'fixed'")["share"], kept)
    np.testing.assert_allclose(found.pathways.query("through == 'feed'")["share"], kept)
    np.testing.assert_allclose(found.pathways.query("through == 'initial'")["share"], 1 - kept)


def test_pathways_by_hand():
    own = fw.sources(web(TANK, diet="predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5")).pathways.query(
        "species == 'trout'"
    )
    assert own.set_index("through")["share"].to_dict() == pytest.approx(
        {"water": 2 / 3, "trout": 0.75 / 3, "feed": 0.25 / 3}
    )


def cleaned(site, found):
    exposure = site.tables["exposure"]
    for column in exposure.filter(regex=r"^(sediment|pore_water) "):
        exposure[column] *= np.where(exposure["zone"].isin(found.cleanup["zone"]), found.factor, 1)
    return site.replace(exposure=exposure).solve()


@pytest.mark.parametrize(
    ("name", "species", "chemical", "target", "zones", "column"),
    [
        ("pond", "large_fish", "pesticide", 56_000, None, WET),
        ("detroit_river", "bowfin", "PCB 153", 220, "US", WET),
        ("detroit_river", "walleye", "total", 1800, None, "lipid [ng/g lipid]"),
        ("lake_michigan", "lake_trout", "PCBs", 1500, None, WET),
    ],
)
def test_applying_a_cleanup_level_hits_the_target(name, species, chemical, target, zones, column):
    site = fw.load(name)
    found = fw.cleanup(site, species, chemical, f"{target} {column.partition('[')[2][:-1]}", zones)
    assert 0 < found.factor < 1
    assert cleaned(site, found).totals(chemical).query("species == @species")[column].max() == pytest.approx(
        target, rel=1e-10
    )
    np.testing.assert_allclose(
        found.cleanup["sediment [ng/g OC]"], found.factor * found.cleanup["sediment_now [ng/g OC]"]
    )


def test_an_unreachable_target_names_its_floor_and_source():
    found = fw.cleanup("pond", "large_fish", "pesticide", "1 mg/kg")
    floor = pick(fw.load("pond", set={"pore_water": "0 ng/L"}).solve().concentrations, species="large_fish")
    assert not found.reachable and np.isnan(found.factor)
    assert f"floor is {floor:,.0f} ng/g ww" in found.finding and "water in pond (100%)" in found.finding
    assert fw.cleanup("pond", "large_fish", "pesticide", "1 mg/kg", with_water=True).factor == pytest.approx(
        1000 / 56331.87
    )
    assert fw.cleanup("pond", "large_fish", "pesticide", "1 mg/kg", water_factor=0).factor == pytest.approx(
        1000 / (56331.87 - floor), rel=1e-5
    )


def test_zones_are_ranked_by_what_cleaning_them_gains():
    river = fw.load("detroit_river")
    ranking = fw.cleanup(river, "walleye", "PCB 153", "140 ng/g").ranking
    assert ranking["gain [ng/g ww]"].is_monotonic_decreasing

    def mean(site):
        return site.solve().concentrations.query("species == 'walleye' and chemical == 'PCB 153'")[WET].mean()

    assert ranking["gain [ng/g ww]"][0] == pytest.approx(
        mean(river) - mean(river.set({f"{ranking['zone'][0]}.sediment": "0 ng/g OC"}))
    )


def test_a_level_with_confidence_by_hand():
    """The trout holds 100 from water and half of its sediment, which is uniform on 0 to 200 ng/g."""
    site = web(
        TANK,
        diet="predator,prey,share\ntrout,sediment,1",
        exposure="zone,chemical,water [ug/L],sediment [ng/g dw]\ntank,x,0.02,100",
        uncertainty="parameter,distribution,relative,min,max\nsediment,uniform,true,0,2",
    )
    found = fw.cleanup(site, "trout", "x", "120 ng/g", draws=4000, seed=0, confidence="80%", sampling="lhs")
    assert [found.factor, found.cleanup["factor_plain"].item()] == pytest.approx([20 / 80, 20 / 50], rel=1e-3)


def history(exposure, years, **options):
    return fw.simulate(web(TANK, exposure=f"zone,chemical,year,water [ug/L]\n{exposure}"), years, **options)


def test_a_step_in_exposure_follows_the_closed_form():
    found = history("tank,x,2000,0.02\ntank,x,2001,0", 4, threshold="30 ng/g")
    trout = found.history.query("species == 'trout'")
    assert trout["year"].tolist() == [2000, 2001, 2002, 2003]
    np.testing.assert_allclose(trout[END], 25 + 100 * np.exp(-7.3 * np.arange(4)))
    assert trout[WET].iloc[1] == pytest.approx(25 + 100 * np.exp(-0.02 * np.arange(365)).mean())
    assert found.recovery["year_under"].fillna(-1).tolist() == [-1, 2002]


@pytest.mark.parametrize(
    ("rows", "water"),
    [("tank,x,0,0.02\ntank,x,2,0.06", [2, 4, 6, 6]), ("tank,x,,0.02\ntank,x,3,0.06", [2, 2, 6, 2])],
)
def test_years_between_rows(rows, water):
    trout = history(rows, 4).history.query("species == 'trout'")
    np.testing.assert_allclose(trout[END], 25 + 50 * np.array(water), rtol=2e-3)


def test_constant_exposure_repeats_the_year():
    with pytest.warns(fw.InputWarning, match="never changes"):
        found = fw.simulate("bluegill", 2)
    np.testing.assert_allclose(
        found.history[WET], np.tile(fw.load("bluegill").solve().concentrations[WET], 2), rtol=1e-12
    )


def test_a_finding_says_when_the_water_must_fall_too():
    arguments = "pond", "large_fish", "pesticide", "1 mg/kg"
    assert "sediment, water and particles by 0.01775" in fw.cleanup(*arguments, with_water=True).finding
    found = fw.cleanup(*arguments, water_factor=0.01)
    assert "water and particles there to be 0.01 times" in found.finding
    assert found.cleanup[["water_factor", "dry_sediment_now [ng/g dw]"]].iloc[0].tolist() == pytest.approx([0.01, 5000])


def test_a_plain_run_takes_the_row_with_no_year_or_says_which_year():
    rows = "zone,chemical,year,water [ug/L]\ntank,x,{},0.02\ntank,x,2030,0"
    for year in ("", 2005):
        site = web(TANK, exposure=rows.format(year))
        assert pick(site.solve().concentrations, species="trout") == pytest.approx(125)
        assert ("exposure of year 2005" in repr(site)) == bool(year)
