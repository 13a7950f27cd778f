"""The area to clean. The site is invented: perch move between its two zones, and an angler eats them."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from mapped import EAST, PCB, THREE, WEST, geojson, survey
from sites import WET, frame, pick, web

import foodweb as fw

SITE = {
    "species": "species,kind,weight [g],lipid,moisture\nworm,invertebrate,0.01,0.02,0.8\nperch,fish,100,0.04,0.75",
    "diet": "predator,prey,share\nworm,sediment,1\nperch,worm,1\nangler,perch,1",
    "receptors": "receptor,kind\nangler,person",
    "toxicity": "chemical,library,coverage\ntotal PCBs,pcbs,0.2",
    "movement": "species,home,zone,share\nperch,east,east,0.7\nperch,east,west,0.3",
    "exposure": "zone,chemical,sediment [ng/g dw],sediment_sd,water [ng/L]\nwest,PCB 153,50,40,0.01\neast,PCB 153,5,4,0.01\nwest,PCB 101,20,15,0.01\neast,PCB 101,2,1,0.01",
    "parameters": {"temperature": "12 degC", "sediment_oc": 0.02},
}
GOAL = {"species": "perch", "chemical": "PCB 153", "target": "100 ng/g", "replacement": "2 ng/g dw", "seed": 1}
SWAC, AMOUNT = "swac [ng/g dw]", "amount [ng/g ww]"


@pytest.fixture
def remedy(tmp_path):
    def of(samples=THREE, site=None, **options):
        where = {"map": geojson(tmp_path / "zones.geojson"), "crs": "local", "draws": 0}
        return fw.remedy(site or web(SITE), samples, **GOAL | where | options)

    return of


def perch(site, **means):
    site = site.set({f"{zone}.PCB 153.sediment": f"{mean} ng/g dw" for zone, mean in means.items()})
    return site.solve().concentrations.query("species == 'perch' and chemical == 'PCB 153'")[WET].tolist()


def test_each_level_gives_the_area_the_mean_and_the_tissue_of_a_web_with_those_means(remedy):
    after = {"west": 0.3 * 2 + 7, "east": 2.8}
    result = remedy(
        levels=["0.05 mg/kg dw", "100 ng/g dw", "5 ng/g dw"], target=f"{max(perch(web(SITE), **after)) * 1.01} ng/g"
    )
    table = result.remedy
    assert table["area [ha]"].tolist() == pytest.approx([0, 30, 120]) and table["chosen"].tolist() == [
        False,
        True,
        False,
    ]
    assert table[SWAC].tolist() == pytest.approx([19.9, 5.2, 1.6]) and result.action_level == 50
    assert result.zones[SWAC].tolist() == pytest.approx(list(after.values()))
    assert result.tissue["after [ng/g ww]"].tolist() == pytest.approx(perch(web(SITE), **after))
    assert result.tissue["now [ng/g ww]"].tolist() == pytest.approx(perch(web(SITE), west=37, east=2.8))
    assert shapely.from_geojson(result.footprint).geoms[0].equals(shapely.box(0, 0, 300, 1000))


def test_only_the_named_zones_are_cleaned_and_water_may_fall_with_them(remedy):
    result = remedy(levels="5 ng/g", zones="west", with_water=True)
    assert result.zones[SWAC].tolist() == pytest.approx([2, 2.8])
    expected = perch(web(SITE).scale({"west.water": 2 / 37}), west=2, east=2.8)
    assert result.tissue["after [ng/g ww]"].tolist() == pytest.approx(expected)


def test_a_footprint_of_the_users_own(remedy, tmp_path):
    drawn = geojson(tmp_path / "own.geojson", {"cut": shapely.box(-100, 0, 400, 500)})
    result = remedy(footprint=drawn)
    assert result.zones[SWAC][0] == pytest.approx(37 - 0.15 * 98 - 0.05 * 8) and result.remedy["area [ha]"][
        0
    ] == pytest.approx(20)
    assert any("5 ha of it is outside" in warning for warning in result.warnings)


def test_what_holds_the_fish_up_adds_up_to_them(remedy):
    result = remedy(target="1 ng/g")
    assert not result.reachable and not result.remedy["chosen"].any() and np.isnan(result.action_level)
    assert result.left[AMOUNT].sum() == pytest.approx(result.remedy[AMOUNT].min())
    assert {"the replacement", "water"} <= set(result.left["source"]) and "What holds it up is" in result.verdict


@pytest.mark.slow
def test_the_chance_is_the_maps_and_not_the_webs_own_sd_again(remedy):
    table = remedy(survey(), draws=1000).remedy
    assert table["area [ha]"].is_monotonic_increasing and table["action_level [ng/g dw]"].is_monotonic_decreasing
    first = remedy(survey(), draws=1000, levels="100 ng/g", protect="west")
    at_95 = perch(web(SITE), west=first.zones["swac_p95 [ng/g dw]"][0])[0]
    assert remedy(survey(), draws=1000, levels="100 ng/g", protect="west", target=f"{at_95} ng/g").remedy["p_meets"][
        0
    ] == pytest.approx(0.95, abs=0.002)
    chosen = table.index[table["chosen"]].item()
    assert table["p_meets"][chosen] >= 0.9 > table["p_meets"][:chosen].max()


def test_a_receptors_goal_is_of_the_sum_and_each_zone_keeps_its_pattern(remedy):
    table = THREE.assign(**{"PCB 101 [ng/g dw]": [100, 0, 0]})
    result = remedy(table, species=None, chemical=None, target=None, receptor="angler", meals=1, levels="150 ng/g")
    left = (0.3 * 2 + 7) / 67
    means = {"west.PCB 153": 37 * left, "west.PCB 101": 30 * left, "east.PCB 153": 2.8, "east.PCB 101": 0}
    site = web(SITE).set({f"{name}.sediment": f"{mean} ng/g dw" for name, mean in means.items()})
    assert result.remedy["amount [quotient]"][0] == pytest.approx(fw.risk(site, meals=1).risk["quotient"].max())


def test_a_laboratorys_total_takes_the_webs_pattern_and_another_chemical_is_refused(remedy):
    result = remedy(THREE.rename(columns={PCB: "Total PCBs [ng/g dw]"}), chemical="total PCBs", levels="1 g/g")
    site = web(SITE).scale({"west.sediment": 37 / 70, "east.sediment": 2.8 / 7})
    assert result.remedy[AMOUNT][0] == pytest.approx(pick(site.solve().totals("PCBs"), zone="west", species="perch"))
    for name in ("zinc", "PCB 101", "Total PCBs"):
        with pytest.raises(fw.InputError, match="none is clearly of PCB 153"):
            remedy(THREE.rename(columns={PCB: f"{name} [ng/g dw]"}))


@pytest.mark.slow
def test_a_calibrated_web_keeps_todays_fish_and_widens_the_band(remedy):
    rows = (
        web(SITE).solve().concentrations.query("species == 'perch'").merge(pd.DataFrame({"sample": range(4)}), "cross")
    )
    values = 2 * rows[WET] * np.random.default_rng(1).lognormal(0, 0.4, len(rows))
    rows = rows[["zone", "species", "chemical", "sample"]].assign(
        role="observed", **{"concentration [ng/g ww]": values}
    )
    site = fw.calibrate(web(SITE, concentrations=rows), method="bayes", seed=1).web
    result = remedy(survey(), site, draws=1000, levels="1 g/g", protect="west")
    drawn = fw.uncertainty(site, 1000, 1, chemical="PCB 153").concentrations.query(
        "zone == 'west' and species == 'perch'"
    )
    assert (
        result.remedy[AMOUNT][0] == pytest.approx(perch(site)[0]) and "include the model's own error" in result.finding
    )
    assert result.remedy["amount_p95 [ng/g ww]"][0] == pytest.approx(drawn["p95 [ng/g ww]"].item(), rel=0.03)


def test_a_level_that_rests_on_limits_says_so(remedy):
    table = THREE.assign(**{PCB: ["100", "<40", "1"]})
    result = remedy(
        table, nondetects="half", levels=["50 ng/g", "5 ng/g"], target=f"{perch(web(SITE), west=8)[0]} ng/g"
    )
    assert result.action_level == 5 and "With them at 0, it is enough to clean the 30 ha" in result.verdict
    assert any("limits of non-detects are above the action level at B" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 100}, "only 3 stations"),
        ({"replacement": 5}, 'Write it like "5 ng/g dw"'),
        ({"replacement": "5 ng/g OC"}, "the samples are per dw"),
        ({"levels": "5 ng/g", "footprint": "own.geojson"}, "not both"),
        ({"map_zone": "none"}, "the web has west, east"),
        ({"samples": THREE.assign(**{PCB: ["100", "ND", "1"]})}, "no detection limit"),
    ],
)
def test_what_cannot_be_answered_is_refused(remedy, options, message):
    with pytest.raises(fw.InputError, match=message):
        remedy(**options)


@pytest.mark.slow
def test_the_command_writes_a_footprint_in_degrees_and_its_plots(cli, tmp_path):
    origin, shapes = np.array([430_000, 4_840_000]), {"west": WEST, "east": EAST}
    path = geojson(
        tmp_path / "m.geojson",
        {name: shapely.transform(own, lambda points: points + origin) for name, own in shapes.items()},
        "EPSG:32619",
    )
    THREE.assign(x=THREE["x"] + origin[0], y=THREE["y"] + origin[1]).to_csv(tmp_path / "lab.csv", index=False)
    web(SITE).save(tmp_path / "site")
    goal = ["--species", "perch", "--chemical", "PCB 153", "--target", "1 g/g", "--replacement", "0", "--draws", "0"]
    files = ["--samples", tmp_path / "lab.csv", "--map", path, "--crs", "32619", "--out", tmp_path / "out", "--plots"]
    ran = cli("remedy", tmp_path / "site", *goal, "--levels", "50", "5 ng/g dw", *files)
    assert "clean the 30 ha where PCB 153 is above 50 ng/g dw" in " ".join(ran.out.split()), ran.err
    outline = json.loads((tmp_path / "out" / "footprint.geojson").read_text())["features"][0]["geometry"]
    centre = pyproj.Transformer.from_crs(32619, 4326, always_xy=True).transform(*(origin + np.array([150, 500])))
    assert shapely.geometry.shape(outline).centroid.coords[0] == pytest.approx(centre, abs=1e-6)
    assert {"map.png", "remedy.png", "remedy.csv", "zones.csv"} <= {own.name for own in (tmp_path / "out").iterdir()}


def test_the_replacement_is_the_same_in_a_calibrated_web_whatever_the_map_says_of_today(remedy):
    site = fw.calibrate(
        web(
            SITE,
            concentrations="species,zone,chemical,role,concentration [ng/g]\nperch,west,PCB 153,observed,900\nperch,east,PCB 153,observed,300",
        ),
        fit_scale="perch.ration",
    ).web
    for times in (1, 3):
        result = remedy(THREE.assign(**{PCB: times * THREE[PCB]}), site, levels=0)
        assert result.tissue["after [ng/g ww]"].tolist() == pytest.approx(perch(site, west=2, east=2))
    with pytest.raises(fw.InputError, match="Check the samples' unit"):
        remedy(THREE.assign(**{PCB: 1000 * THREE[PCB]}), site)


def test_the_samples_are_those_of_the_year_that_is_answered_for(remedy):
    exposure = pd.concat(frame(SITE["exposure"]).assign(year=year) for year in (2010, 2020))
    samples = pd.concat([THREE.assign(year=2010), THREE.assign(year=2020, **{PCB: THREE[PCB] / 2})])
    for year, mean in ((2010, 37), (None, 18.5)):
        assert remedy(samples, web(SITE, exposure=exposure), year=year).zones["swac_now [ng/g dw]"][0] == pytest.approx(
            mean
        )


def test_a_level_says_if_it_leaves_out_congeners_that_were_measured(remedy):
    result = remedy(THREE.assign(**{"PCB 101 [ng/g dw]": 1, "PCB 52 [ng/g dw]": 9}), chemical="total PCBs")
    assert any("the web has no PCB 52" in warning for warning in result.warnings)


@pytest.mark.parametrize("count", [10, 30])
def test_a_congener_that_the_hottest_station_lacks_is_filled_in_by_the_others_pattern(remedy, count):
    whole = survey(3, count).assign(**{"PCB 101 [ng/g dw]": lambda table: table[PCB] / 2})
    lacking = whole.copy()
    lacking.loc[whole[PCB].idxmax(), "PCB 101 [ng/g dw]"] = np.nan
    options = {"chemical": "total PCBs", "draws": 20 if count >= 20 else 0}
    filled = remedy(lacking, **options)
    assert any("lack some members" in warning for warning in filled.warnings)
    pd.testing.assert_frame_equal(filled.remedy, remedy(whole, **options).remedy, rtol=1e-5)
