"""Area-weighted means, their simulation, and what a web's draws make of it."""

import known_surfaces
import numpy as np
import pandas as pd
import pytest
import shapely
from known_surfaces import WORM
from mapped import EAST, PCB, THREE, WEST, geojson, survey
from scipy import sparse, spatial, stats

import foodweb as fw
from foodweb.field.maps import simulation

SWAC = "swac [ng/g dw]"


@pytest.fixture
def means(tmp_path):
    def of(table, shapes=None, fields=None, **options):
        path = geojson(tmp_path / "zones.geojson", shapes, **fields or {})
        return fw.summarise(table, "exposure", medium="sediment", map=path, crs="local", **options)

    return of


def warned(result, *texts):
    return all(any(text in warning for warning in result.warnings) for text in texts)


def test_neighbours_count_unless_a_stretch_ends_between_them(means):
    result = means(THREE)
    assert result.zones[SWAC].tolist() == pytest.approx([37, 2.8]) and result.zones["plain [ng/g dw]"][0] == 55
    assert warned(result, "only 3 stations", "B in west (70%)") and result.zones["swac_p95 [ng/g dw]"].isna().all()
    assert means(THREE, fields={"stretch": ["above", "below"]}).zones[SWAC].tolist() == pytest.approx([37, 1])


def test_the_mean_is_that_of_the_nearest_station_over_a_fine_grid(means):
    table, grid = survey(), np.indices((400, 200)).reshape(2, -1).T * 5 + 2.5
    nearest = table[PCB].to_numpy()[spatial.KDTree(table[["x", "y"]]).query(grid)[1]]
    zones = means(table).zones.query("chemical == 'PCB 153'")
    assert zones[SWAC].tolist() == pytest.approx(nearest.reshape(2, -1).mean(axis=1), rel=2e-3)


def test_stations_outside_at_one_place_and_across_land(means):
    more = pd.DataFrame({"sample": ["D", "E", "F"], "x": [100, 2030, None], "y": 500, PCB: [200, 999, 999]})
    result = means(pd.concat([THREE, more]))
    assert result.zones[SWAC][0] == pytest.approx(0.3 * 150 + 7) and result.used == 4
    assert warned(result, "E by 30 m", "same coordinates are averaged", "no coordinates")
    assert warned(
        means(THREE[:2], {"west": WEST, "east": shapely.box(1100, 0, 2000, 1000)}),
        "across land",
        "no station is in east",
    )


def test_each_sample_is_per_its_own_carbon_and_each_year_and_chemical_has_its_own_cells(means):
    table = pd.concat([THREE.assign(year=2010), THREE[1:].assign(year=2020)]).assign(**{"TOC [%]": [10, 1, 1, 2, 1]})
    assert means(table, year="year", carbon="TOC").zones["swac [ng/g OC]"].tolist() == pytest.approx(
        [1000, 280, 500, 180]
    )
    both = means(THREE.assign(**{"PCB 101 [ng/g dw]": [None, 20, 2]})).zones
    assert both[SWAC].tolist() == pytest.approx([37, 2.8, 20, 5.6])


@pytest.mark.parametrize(
    "depths",
    [{"depth": ["0-5 cm", "5-20 cm", "20-40 cm", "0-15 cm", "0-15 cm"]}, {"top depth [m]": [0, 0.05, 0.2, 0, 0], "bottom depth [m]": [0.05, 0.2, 0.4, 0.15, 0.15]}],
)  # fmt: skip
def test_a_cores_slices_count_by_their_thickness_in_the_surface_layer(means, depths):
    cores = THREE.iloc[[0, 0, 0, 1, 2]].assign(**{PCB: [40, 130, 9000, 10, 1]}, **depths)
    with pytest.raises(fw.InputError, match="different depths"):
        means(cores)
    assert means(cores, surface="15 cm").zones[SWAC][0] == pytest.approx(37)
    assert warned(means(cores, surface="30 cm"), "only a part of the surface layer, which stands for all of it: B, C")


def test_weights_from_a_gis_give_the_weighted_mean_and_equal_ones_the_plain_error():
    def row(**options):
        return fw.summarise(THREE.assign(ha=[30, 60, 10], one=1), "exposure", medium="sediment", **options).rows.iloc[0]

    assert row(area="ha")["sediment [ng/g dw]"] == pytest.approx(36.1)
    assert row(area="one")["sediment_sd [ng/g dw]"] == pytest.approx(stats.sem(THREE[PCB]))


def test_one_candidates_draws_are_krigings_t_distribution(monkeypatch):
    rng, nugget = np.random.default_rng(1), 0.35
    monkeypatch.setattr(
        simulation,
        "_log_weights",
        lambda one, *_: np.where((np.arange(30) == 9).reshape(10, 3) & (not one.is_smooth), 0, -np.inf),
    )
    monkeypatch.setattr(simulation, "_RANGES", np.array([0.3]))
    stations, logs = rng.uniform(0, 100, (20, 2)), rng.normal(2, 1, 20)
    drawn = simulation.simulate(
        stations, np.exp(logs), np.array([[50.0, 50.0]]), sparse.csr_array([[1.0]]), 40_000, rng
    )
    apart = spatial.distance.cdist(stations, [*stations, (50, 50)]) / (0.3 * np.hypot(*np.ptp(stations, axis=0)))
    between, to_node = np.hsplit((1 - nugget) * np.exp(-apart) + nugget * (apart == 0), [20])
    *weights, multiplier = np.linalg.solve(
        np.block([[between, np.ones((20, 1))], [np.ones(20), 0]]), np.append(to_node, 1)
    )
    inverse = np.linalg.inv(between)
    residuals = logs - inverse.sum(axis=0) @ logs / inverse.sum()
    variance = residuals @ inverse @ residuals / 19 * (1 - np.dot(weights, to_node[:, 0]) - multiplier)
    expected = stats.t(19, np.dot(weights, logs), np.sqrt(variance)).ppf([0.05, 0.5, 0.95])
    assert np.quantile(np.log(drawn), [0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.04)


def test_a_webs_draws_follow_the_simulation_through_saving_and_a_factor(means, tmp_path):
    guess = pd.DataFrame(
        {"zone": ["west", "east"] * 2, "chemical": ["PCB 153"] * 2 + ["PCB 101"] * 2, "sediment [ng/g dw]": 1}
    )
    result = means(survey(), into=fw.Web.from_tables(**WORM, exposure=guess))
    result.web.save(tmp_path / "web")
    web = fw.load(tmp_path / "web").scale(sediment=0.5)
    assert result.web.tables["zones"]["area [ha]"].tolist() == [100, 100]
    drawn = fw.uncertainty(web, 4000, 1, chemical="total PCBs", sampling="lhs").concentrations
    ratios = drawn.filter(regex=r"^p\d\d ").to_numpy() / drawn.filter(regex="^plain").to_numpy()
    zones = result.zones.query("chemical == 'PCB 153'")
    assert ratios == pytest.approx(zones.filter(regex="^swac_p").to_numpy() / zones[[SWAC]].to_numpy(), rel=0.015)


def test_mostly_undetected_stations_are_not_simulated(means):
    table = survey().drop(columns="PCB 101 [ng/g dw]")
    result = means(table.assign(**{PCB: table[PCB].where(table[PCB] > 100, "<100")}), {"all": WEST | EAST})
    assert warned(result, "too many to simulate") and result.rows["sediment_substituted"][0] > 0.1


@pytest.mark.slow
def test_intervals_hold_a_known_truth(tmp_path):
    inside = []
    for seed in range(40):
        truth = known_surfaces.surface(("rough lake", "smooth lake", "river with a plume")[seed % 3], seed)
        cells = known_surfaces.stations(truth, np.random.default_rng(seed))
        inside.append(known_surfaces.held(truth, cells, tmp_path, seed, 200)["is_inside"])
    assert (np.mean(inside, axis=0) >= 0.75).all() and np.mean(inside) < 1


def test_a_station_that_lacks_one_congener_leaves_the_others_means_as_they_were(tmp_path):
    whole = survey(3, 30).assign(**{"PCB 101 [ng/g dw]": lambda table: table[PCB] / 2})
    lacking = whole.copy()
    lacking.loc[whole[PCB].idxmax(), "PCB 101 [ng/g dw]"] = np.nan
    where = {"medium": "sediment", "map": geojson(tmp_path / "zones.geojson"), "crs": "local"}
    with_gap, without = (
        fw.summarise(table, "exposure", **where).zones.query("chemical == 'PCB 153'") for table in (lacking, whole)
    )
    pd.testing.assert_frame_equal(with_gap, without, rtol=1e-5)


def test_the_options_that_areas_refuse_are_read_in_any_case():
    samples = THREE.assign(ha=[30, 70, 0])
    with pytest.raises(fw.InputError, match="from all of its samples"):
        fw.summarise(samples, "exposure", medium="sediment", area="ha", nondetects="Drop")
    row = fw.summarise(samples, "exposure", medium="sediment", area="ha", error="SE").rows.iloc[0]
    assert row["sediment [ng/g dw]"] == pytest.approx(37)
