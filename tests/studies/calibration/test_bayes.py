"""A Bayesian calibration, and the web that holds its posterior. The rows are invented."""

import known_sites
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import KEYS, LAKE, WET, frame, pick, web

import foodweb as fw

ZONES, SEDIMENT = ["a", "b", "c", "d", "e"], np.array([1, 3, 10, 30, 100])
RIVER = {
    "species": "species,kind,weight [g],lipid,moisture\nalgae,plant,,0.01,0.85\nworm,invertebrate,0.01,0.02,0.8\nperch,fish,100,0.04,0.75",
    "diet": "predator,prey,share\nworm,sediment,0.5\nworm,algae,0.5\nperch,worm,1\nangler,perch,1",
    "chemicals": "chemical,kind,baf [L/kg]\nPCB 101,,\nPCB 153,,\nmercury,mercury,",
    "rates": "species,chemical,baf [L/kg]\nalgae,mercury,40000",
    "receptors": "receptor,kind\nangler,person",
    "toxicity": "chemical,library,coverage\ntotal PCBs,pcbs,0.2",
    "parameters": {"temperature": "12 degC", "sediment_oc": 0.02, "sediment_water_ratio": 8},
    "exposure": pd.DataFrame(
        [(zone, name, level, 0.1 if name == "mercury" else None) for zone, level in zip(ZONES, SEDIMENT, strict=True) for name in ("PCB 101", "PCB 153", "mercury")],
        columns=["zone", "chemical", "sediment [ng/g dw]", "water [ng/L]"],
    ),
}  # fmt: skip
SCATTER, POWER, BIAS, SLOPE = 0.4, 0.5, 3.0, 0.4


def truth():
    """The perch's PCBs: three times the web's in the middle zone, with half of its contrast."""
    plain = web(RIVER).solve().concentrations.query("species == 'perch' and chemical != 'mercury'")
    logs = np.log(plain[WET])
    middle = logs.groupby(plain["chemical"]).transform("mean")
    return plain[["zone", "species", "chemical"]].assign(mean=BIAS * np.exp(middle + POWER * (logs - middle)))


def observed(fish=20):
    rng, rows = np.random.default_rng(1), truth().merge(pd.DataFrame({"fish": range(fish)}), "cross")
    sample = rows.groupby(["zone", "fish"]).ngroup().to_numpy()
    weight, own = (
        100 * rng.lognormal(0, 0.5, sample.max() + 1)[sample],
        rng.normal(0, SCATTER, sample.max() + 1)[sample],
    )
    values = rows["mean"] * (weight / 100) ** SLOPE * np.exp(own - SCATTER**2 / 2 + rng.normal(0, 0.05, len(rows)))
    cells = {"role": "observed", "sample": sample, "weight [g]": weight, "concentration [ng/g ww]": values}
    return rows[["zone", "species", "chemical"]].assign(**cells)


@pytest.fixture(scope="module")
def fitted():
    return fw.calibrate(web(RIVER, concentrations=observed()), method="bayes", seed=1, hold_out="d")


def perch(table):
    return table.query("species == 'perch' and chemical != 'mercury'")


def test_it_finds_the_means_the_power_and_the_scatter(fitted):
    effects = fitted.effects.query("kind == 'hydrophobic'").set_index("effect")
    for name, value in {"power": POWER, "sd_sample": SCATTER, "size_slope": SLOPE}.items():
        assert effects["low"][name] < value < effects["high"][name] < effects["low"][name] + 0.4, name
    assert perch(fitted.web.solve().concentrations)[WET].tolist() == pytest.approx(truth()["mean"].tolist(), rel=0.25)
    rows = fitted.observations
    assert set(rows["zone"][rows["held_out"]]) == {"d"}
    assert 0.85 < rows["observed"].between(rows["low"], rows["high"]).mean() < 0.97
    assert fitted.validation["model"].tolist() == ["calibrated", "ratio to exposure", "unfitted"]


def test_every_command_has_the_correction_and_the_balance_keeps_its_own(fitted):
    result = fitted.web.solve()
    table, drawn = result.concentrations, fw.uncertainty(fitted.web, 1000, 1, sampling="lhs")
    assert perch(drawn.concentrations)["p50 [ng/g ww]"].tolist() == pytest.approx(perch(table)[WET].tolist(), rel=0.05)
    assert "include the model's own error" in drawn.covers
    sources = fw.sources(fitted.web)
    for parts in (sources.sources, sources.pathways):
        assert parts.groupby(["zone", "species", "chemical"])["share"].sum().to_numpy() == pytest.approx(1)
    meals = fw.risk(fitted.web).meals.query("species == 'perch' and zone == 'a'").filter(like="fillet").iloc[0, 0]
    assert meals * 0.2 == pytest.approx(perch(table).query("zone == 'a'")[WET].sum())  # the members' coverage
    budget = result.budget.merge(table[[*KEYS, "balance [ng/g ww]"]]).merge(result.rates[[*KEYS, "kG [1/d]"]])
    assert budget["loss_growth [ng/g/d]"].to_numpy() == pytest.approx(budget["balance [ng/g ww]"] * budget["kG [1/d]"])
    assert fw.simulate(fitted.web, 1).history[WET].to_numpy() == pytest.approx(table[WET], rel=1e-6)


def test_pcbs_say_nothing_of_mercury(fitted):
    assert any("no observed row is of mercury" in warning for warning in fitted.warnings)
    plain = pick(web(RIVER).solve().concentrations, zone="a", species="perch", chemical="mercury")
    drawn = fw.uncertainty(fitted.web, 1000, 1, chemical="mercury", sampling="lhs").concentrations
    low, middle, high = drawn.query("zone == 'a' and species == 'perch'").filter(regex=r"^p\d\d \[").iloc[0]
    assert middle == pytest.approx(plain, rel=0.25) and low < plain / 8 and high > plain * 8


def test_the_posterior_is_saved_whole_and_stays_under_overrides(fitted, tmp_path):
    def draws(site):
        return fw.uncertainty(site, 50, 2).concentrations["p95 [ng/g ww]"].to_numpy()

    fitted.save(tmp_path / "out")
    fitted.web.save(tmp_path / "site.xlsx")
    for path in (tmp_path / "out" / "calibrated", tmp_path / "site.xlsx"):
        assert draws(fw.load(path)) == pytest.approx(draws(fitted.web), rel=1e-12)
    halved = fitted.web.scale(sediment=0.5).set({"mercury.water": "0.05 ng/L"})
    assert draws(halved) == pytest.approx(draws(fitted.web) / 2, rel=1e-9)
    table = fitted.web.tables["calibration_posterior"]
    table.loc[0, "draws"] = table.loc[0, "draws"][:200]
    with pytest.raises(fw.InputError, match="Calibrate the web again"):
        fitted.web.replace(calibration_posterior=table)


def test_a_species_that_is_added_later_is_an_unsampled_one(fitted):
    more = {
        "species": frame(RIVER["species"] + "\ntwin,fish,100,0.04,0.75"),
        "diet": frame(RIVER["diet"] + "\ntwin,worm,1"),
    }
    drawn = fw.uncertainty(fitted.web.replace(**more), 500, 1, chemical="PCB 153").concentrations.query("zone == 'c'")
    width = np.log(drawn["p95 [ng/g ww]"] / drawn["p05 [ng/g ww]"]).set_axis(drawn["species"])
    assert width["twin"] > 3 * width["perch"]


def test_the_share_of_single_fish_above_a_limit(fitted):
    mean = pick(truth(), "mean", zone="c", chemical="PCB 153")
    drawn = fw.uncertainty(fitted.web, 500, 1, threshold=f"{1.3 * mean} ng/g").concentrations
    low, high = (pick(drawn, f"share_above_{p}", zone="c", species="perch", chemical="PCB 153") for p in ("p05", "p95"))
    assert low < stats.norm.sf(np.log(1.3), -(SCATTER**2) / 2, SCATTER) < high < low + 0.35
    assert drawn.query("chemical == 'mercury'")["share_above_p50"].isna().all()


def test_a_cleanup_gives_the_level_for_a_weak_power_too(fitted):
    now = pick(fitted.web.solve().concentrations, zone="e", species="perch", chemical="PCB 153")
    found = fw.cleanup(fitted.web, "perch", "PCB 153", f"{now / 4} ng/g")
    power = pick(fitted.effects, "value", kind="hydrophobic", effect="power")
    assert found.cleanup[["factor", "factor_with_power"]].iloc[0].tolist() == pytest.approx(
        [0.25, 0.25 ** (1 / power)], rel=0.02
    )
    sure = fw.cleanup(fitted.web, "perch", "PCB 153", f"{now / 4} ng/g", draws=300, seed=1)
    assert (
        sure.cleanup["factor_with_power"][0] < found.cleanup["factor_with_power"][0] and "other sources" in sure.verdict
    )


def test_rows_of_a_sum_pin_the_sum_and_not_its_members():
    rows = observed(8).groupby(["zone", "species", "role", "sample"], as_index=False)["concentration [ng/g ww]"].sum()
    calibrated = fw.calibrate(web(RIVER, concentrations=rows.assign(chemical="PCB*")), method="bayes", seed=1).web
    drawn = fw.uncertainty(calibrated, 1000, 1, totals="total PCBs").concentrations.query(
        "species == 'perch' and zone == 'c'"
    )
    width = np.log(drawn["p95 [ng/g ww]"] / drawn["p05 [ng/g ww]"]).set_axis(drawn["chemical"])
    assert width["total PCBs"] < 0.6 < 1 < width["PCB 101"]
    total = drawn.set_index("chemical").loc["total PCBs"]
    assert [total["plain [ng/g ww]"], total["p50 [ng/g ww]"]] == pytest.approx(
        [truth().query("zone == 'c'")["mean"].sum()] * 2, rel=0.2
    )


def test_a_named_value_is_fitted_with_the_seasonal_solver_and_ages():
    true = web(LAKE).set({"feed.concentration": "150 ng/g"}).solve().concentrations.query("species == 'perch'")
    rows = true[["species", "chemical", "age"]].assign(role="observed", **{"concentration [ng/g]": true[WET]})
    site = web(LAKE, concentrations=pd.concat([frame(LAKE["concentrations"]), rows, rows]))
    found = fw.calibrate(site, "feed.concentration", method="bayes", seed=1)
    estimate = found.fit.iloc[0]
    assert estimate["low"] < 150 < estimate["high"] and estimate["low"] > 15
    assert found.web.solve().observations["predicted"].tolist() == pytest.approx([*true[WET]] * 2, rel=0.1)


def test_least_squares_holds_rows_out_and_says_what_its_draws_cover():
    found = fw.calibrate(web(RIVER, concentrations=observed(2)), fit_scale="perch.ration", hold_out=["a"], seed=1)
    rows = found.observations[~found.observations["held_out"]]
    assert f"to {np.sqrt(np.mean(np.log(rows['predicted'] / rows['observed']) ** 2)):.3g}" in found.finding[0]
    assert "not the model's own error" in fw.cleanup(found.web, "perch", "PCB 153", "1 ng/g", draws=50).verdict


@pytest.mark.slow
def test_folds_give_the_same_on_workers_and_plots_are_written(cli, tmp_path):
    web(RIVER, concentrations=observed(3)).save(tmp_path / "site")
    for workers in ("1", "2"):
        options = ["--method", "bayes", "--seed", "1", "--validate", "zone", "sample", "--plots", "--workers"]
        assert "new zone" in cli("calibrate", tmp_path / "site", *options, workers, "--out", tmp_path / workers).out
    assert (tmp_path / "1" / "validation.csv").read_text() == (tmp_path / "2" / "validation.csv").read_text()
    assert {"observed.png", "effects_hydrophobic.png", "prior_mercury.png"} <= {
        path.name for path in (tmp_path / "1").iterdir()
    }


@pytest.mark.slow
def test_intervals_and_levels_hold_a_known_truth():
    results = [known_sites.held(design, seed) for design in known_sites.DESIGNS for seed in range(100, 104)]
    for what in results[0]:
        assert 0.78 < np.mean([result[what] for result in results]) <= 1 - 0.02 * (what == "sampled means"), what


@pytest.fixture(scope="module")
def misled():
    """The fish follow the sediment of both years, but in the later one a hot sample triples the mean of one zone."""
    site = web(RIVER, exposure=RIVER["exposure"].assign(year=2010))
    true = site.solve().concentrations.query("species == 'perch' and chemical == 'PCB 153'")
    rows = true.merge(pd.DataFrame({"year": [2010] * 10 + [2020] * 8}), "cross")
    values = rows[WET] * np.random.default_rng(1).lognormal(0, 0.1, len(rows))
    rows = rows[["zone", "species", "chemical", "year"]].assign(role="observed", **{"concentration [ng/g ww]": values})
    later = pd.DataFrame({"sample": [1, 2, 3], "zone": "e", "PCB 153 [ng/g dw]": [80, 120, 700]})
    site = fw.summarise(later, "exposure", medium="sediment", year="2020", into=site.replace(concentrations=rows)).web
    return fw.calibrate(site, method="bayes", seed=1), pick(true, zone="e")


def plain_and_drawn(site):
    drawn = fw.uncertainty(site, 500, 1, chemical="PCB 153").concentrations.query("zone == 'e' and species == 'perch'")
    return pick(site.solve().concentrations, zone="e", species="perch", chemical="PCB 153"), drawn[
        "p50 [ng/g ww]"
    ].item()


def test_what_the_fish_say_of_one_mean_of_sediment_stays_with_that_mean(misled):
    result, true = misled
    assert any("sediment in e (PCB 153 in 2020, times 0.3" in sentence for sentence in result.finding)
    for site, times in (
        (result.web, 1),
        (fw.load(result.web, year=2010), 1),
        (result.web.scale(sediment=0.5), 0.5),
        (result.web.set({"e.PCB 153.sediment": "200 ng/g dw"}), 2),
    ):
        assert plain_and_drawn(site) == pytest.approx((times * true, times * true), rel=0.12)


def test_a_level_as_a_concentration_has_its_own_confidence(misled):
    result, true = misled
    level = fw.cleanup(result.web, "perch", "PCB 153", f"{true / 2} ng/g", "e", draws=1000, seed=1).cleanup.iloc[0]
    assert 0.4 < level["factor"] < 0.5 and 40 < level["dry_sediment [ng/g dw]"] < 50  # the true sediment is 100


def test_a_calibrated_web_says_where_it_had_too_few_samples(fitted, tmp_path):
    fitted.web.save(tmp_path / "site")
    assert any("too few samples with mercury (0)" in warning for warning in fw.risk(tmp_path / "site").warnings)


def test_a_laboratorys_total_does_not_pull_up_the_few_members():
    members = observed(3)
    totals = members.drop_duplicates("sample").assign(chemical="total PCBs", **{"concentration [ng/g ww]": 1e5})
    alone, beside = (
        fw.calibrate(web(RIVER, concentrations=rows), method="bayes", seed=1)
        for rows in (members, pd.concat([members, totals]))
    )
    assert beside.effects["value"].tolist() == pytest.approx(alone.effects["value"].tolist())
    with pytest.raises(fw.InputError, match="only 20% of total PCBs"):
        fw.calibrate(web(RIVER, concentrations=totals), method="bayes")
