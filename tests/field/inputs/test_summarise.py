import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import LAKE, TANK, folder, pick, web

import foodweb as fw

MUD = pd.DataFrame(
    {
        "site": [*"aaab"],
        "analyte": "x",
        "result": [1, 2, 0.006, 7],
        "unit": ["ug/kg", "ng/g", "mg/kg", "ng/g"],
        "basis": "dry",
        "TOC [%]": [1, 4, 2, 5],
    }
)
DRY, DRY_SD = "sediment [ng/g dw]", "sediment_sd [ng/g dw]"


def sediment(table, **options):
    return fw.summarise(table, "exposure", **{"medium": "sediment"} | options)


def test_the_mean_and_its_error_by_zone():
    rows = sediment(MUD).rows
    assert rows[["zone", "chemical", DRY, "n", "n_censored"]].to_numpy().tolist() == [
        ["a", "x", 3, 3, 0],
        ["b", "x", 7, 1, 0],
    ]
    assert rows[DRY_SD].tolist() == pytest.approx([np.sqrt(7 / 3), np.nan], nan_ok=True)
    assert sediment(MUD, error="sd").rows[DRY_SD][0] == pytest.approx(np.sqrt(7))
    assert sediment(MUD.assign(result=[0, 3, 0.006, 7])).rows[DRY][0] == 3


def test_each_sample_is_normalised_to_its_own_carbon_from_a_column_or_from_rows():
    wide = sediment(MUD, carbon="TOC").rows
    assert wide["sediment [ng/g OC]"].tolist() == pytest.approx([(100 + 50 + 300) / 3, 140])
    table = MUD.assign(sample=range(4))
    rows = pd.concat(
        [table, table.assign(analyte="Total Organic Carbon", result=table["TOC [%]"] * 10, unit="g/kg")]
    ).drop(columns="TOC [%]")
    long = sediment(rows, normalise="carbon").rows
    pd.testing.assert_frame_equal(long.drop(columns="sediment_samples"), wide.drop(columns="sediment_samples"))


def test_nondetects_count_as_their_expectation_under_the_fitted_lognormal():
    seen, limits = np.array([3.1, 4.0, 7.5, 12, 2.6]), np.array([2.0, 2.0, 3.0])
    mu, sigma = stats.norm.fit(stats.CensoredData(np.log(seen), left=np.log(limits)))
    below = [stats.lognorm(sigma, scale=np.exp(mu)).expect(ub=limit, conditional=True) for limit in limits]
    table = pd.DataFrame({"x [ng/g dw]": [*seen, *(f"<{limit}" for limit in limits)]})
    assert sediment(table).rows[[DRY, "n", "n_censored"]].iloc[0].tolist() == pytest.approx(
        [np.mean([*seen, *below]), 8, 3], rel=1e-4
    )
    assert sediment(table, nondetects="half").rows[DRY].item() == pytest.approx(np.mean([*seen, *limits / 2]))
    with pytest.warns(fw.InputWarning, match="half the limit"):
        assert "assumed" in sediment(table[5:]).rows["note"].item()


def test_the_censored_mean_and_its_error_hold_in_simulation():
    drawn = np.random.default_rng(0).lognormal(0, 0.8, 6000)
    rows = sediment(
        pd.DataFrame({"zone": np.arange(6000) % 200, "x [ng/g dw]": np.where(drawn < 1, "<1", drawn.astype(str))})
    ).rows
    assert rows[DRY].mean() == pytest.approx(np.exp(0.32), rel=0.03)
    assert np.sqrt((rows[DRY_SD] ** 2).mean()) == pytest.approx(rows[DRY].std(), rel=0.15)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (MUD.drop(columns="basis"), {}, "--basis dry"),
        (MUD.assign(basis="wet"), {}, "--moisture"),
        (MUD.drop(columns="unit"), {}, "no unit"),
        (MUD, {"medium": "water"}, "--medium"),
        (MUD.assign(kind=["Sediment", "Biofilm", "Biofilm", "Sediment"]), {}, '--where "kind=Sediment"'),
        (MUD, {"into": "pond"}, "the web has none of these"),
    ],
)
def test_what_a_web_could_not_use_is_refused(table, options, message):
    with pytest.raises(fw.InputError, match=message):
        sediment(table, **options)


WATER = pd.DataFrame({"zone": "tank", "year": [2000, 2000, 2010, 2010], "x [ng/L]": [10, 30, 30, 50]})


def test_the_written_rows_are_a_webs_table_as_they_stand(cli, tmp_path):
    WATER.to_csv(tmp_path / "w.csv", index=False)
    assert (
        cli(
            "summarise",
            tmp_path / "w.csv",
            "--as",
            "exposure",
            "--medium",
            "water",
            "--year",
            "year",
            "--out",
            tmp_path / "o",
        ).code
        == 0
    )
    site = folder(tmp_path / "site", TANK, exposure=(tmp_path / "o" / "exposure.csv").read_text())
    assert not cli("check", site, "--year", "first").err
    assert pick(fw.load(site, year=2010).solve().concentrations, species="trout") == pytest.approx(
        (100 * 0.04 + 0.5) / 0.02
    )
    assert fw.uncertainty(site, 50, 1).distributions["sd"].iloc[0] == pytest.approx(0.01)


def test_rows_go_into_a_web_with_its_other_values_and_overrides_kept(tmp_path):
    tank = web(TANK, exposure="zone,chemical,water_total [ug/L],sediment [ug/g OC],note\ntank,x,9,5,old").set(
        {"trout.k2": "0.035 1/d"}
    )
    with pytest.warns(fw.InputWarning, match="not in the web.*chemical y"):
        found = fw.summarise(WATER.assign(**{"y [ng/L]": 1}), "exposure", medium="water", year="none", into=tank)
    found.save(tmp_path)
    result = fw.load(tmp_path / "web").solve()
    assert pick(result.concentrations, species="trout") == pytest.approx((100 * 0.03 + 0.5) / 0.04)
    assert found.web.tables["exposure"]["sediment [ug/g OC]"].tolist() == [5]


def test_a_new_whole_water_takes_the_place_of_the_dissolved():
    found = fw.summarise(WATER, "exposure", medium="water_total", year="none", into=web(TANK))
    assert pick(found.web.solve().concentrations, species="trout") == pytest.approx((100 * 0.03 + 0.5) / 0.02)


def test_a_web_that_gains_years_chooses_the_latest(tmp_path):
    with pytest.warns(fw.InputWarning, match="has chosen the year 2010, the latest of 2000, 2010"):
        fw.summarise(WATER, "exposure", medium="water", year="year", into=web(TANK)).save(tmp_path)
    result = fw.load(tmp_path / "web").solve()
    assert pick(result.concentrations, species="trout") == pytest.approx((100 * 0.04 + 0.5) / 0.02)
    assert not any("no year is chosen" in warning for warning in result.warnings)


def test_observed_rows_by_age_and_on_their_own_bases():
    fish = pd.DataFrame({"species": "Perch", "age": [1, 1, 2], "mercury [mg/kg ww]": [0.04, 0.06, 0.08]})
    seen = fw.summarise(fish, "observed", zone="none", age="age", into=web(LAKE)).web.solve().observations
    assert seen[["age", "observed"]].astype(float).to_numpy().tolist() == [[1, 50], [2, 80]]
    two = pd.DataFrame({"species": ["trout", "feed"], "x": [2, 3], "unit": ["ug/g lipid", "ug/g ww"]})
    assert fw.summarise(two, "observed", "x", into=web(TANK)).web.solve().observations["observed"].tolist() == [
        2000,
        3000,
    ]


def test_rows_that_a_web_would_not_read_are_noticed():
    dated = web(TANK, exposure="zone,chemical,year,water [ug/L]\ntank,x,2000,1\ntank,x,2020,2")
    samples = WATER.assign(year="2020-06-01").rename(columns={"year": "date"})
    with pytest.raises(fw.InputError, match="--year"):
        fw.summarise(samples, "exposure", medium="water", into=dated)
    for year in ("date", "2020"):
        site = fw.summarise(samples, "exposure", medium="water", year=year, into=dated).web
        assert pick(site.solve(year=2020).concentrations, species="trout") == pytest.approx((100 * 0.03 + 0.5) / 0.02)
    with pytest.warns(fw.InputWarning, match="overrides water"):
        fw.summarise(samples, "exposure", medium="water", into=web(TANK).set(water="1 ug/L"))


def test_fish_keep_their_year_in_a_web_that_has_years():
    dated = web(TANK, exposure="zone,chemical,year,water [ug/L]\ntank,x,2000,0.02\ntank,x,2020,0.002")
    fish = pd.DataFrame({"species": "trout", "year": [2000, 2000, 2020], "x [ng/g ww]": [100, 140, 30]})
    seen = fw.summarise(fish, "observed", zone="none", year="year", into=dated).web.solve(year=2020).observations
    expected = [[2000, 120, (100 * 0.02 + 0.5) / 0.02], [2020, 30, (100 * 0.002 + 0.5) / 0.02]]
    assert seen[["year", "observed", "predicted"]].to_numpy(float) == pytest.approx(np.array(expected))
    with pytest.warns(fw.InputWarning, match="exposure goes by year, and these rows have none"):
        fw.summarise(fish, "observed", zone="none", into=dated)


def test_a_row_with_no_year_beside_new_years_is_named_wherever_it_serves():
    site = web(TANK, exposure="zone,chemical,year,water [ug/L]\ntank,x,,1\ntank,x,2000,2\ntank,x,2010,3").set(year=2010)
    with pytest.warns(fw.InputWarning, match="exposure of 2015 is that of the rows with no year") as raised:
        site.solve(year=2015)
    assert not any("it is held" in str(one.message) for one in raised)
    with pytest.warns(fw.InputWarning, match="exposure of 2011 is that of the rows with no year.*2012"):
        fw.simulate(site, 3)


def test_sediment_finds_its_carbon_in_a_file_that_also_has_fish_and_their_tissues():
    table = MUD.assign(sample=range(4), matrix="sediment", tissue="")
    carbon = table.assign(analyte="TOC", result=table["TOC [%]"], unit="%")
    fish = table.assign(sample=range(4, 8), matrix="fish", tissue="fillet", basis="wet")
    mixed = pd.concat([table, carbon, fish]).drop(columns="TOC [%]")
    rows = sediment(mixed, carbon="TOC", where="matrix=sediment").rows
    assert rows["sediment [ng/g OC]"].tolist() == pytest.approx([(100 + 50 + 300) / 3, 140])
