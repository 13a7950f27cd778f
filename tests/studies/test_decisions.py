"""Cleanup levels, thresholds and fits that can be worked by hand, where draws, sums, bases and zones meet."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import LAKE, TANK, WET, folder, frame, pick, web

import foodweb as fw

# A trout holds 5,000 times its water and half of its food: here 100 from water and 50 from sediment.
MUD = TANK | {
    "diet": "predator,prey,share\ntrout,sediment,1",
    "zones": "zone,temperature [degC],sediment_oc\ntank,10,0.05",
    "exposure": "zone,chemical,water [ug/L],sediment [ng/g dw]\ntank,x,0.02,100",
}
TWO_ZONES = MUD | {
    "zones": "zone,temperature [degC],sediment_oc\na,10,0.05\nb,10,0.05",
    "exposure": "zone,chemical,water [ug/L],sediment [ng/g dw]\na,x,0.02,100\nb,x,0.02,300",
}
PCBS = MUD | {
    "chemicals": "chemical\nPCB 153\nPCB180\nCB-52",
    "exposure": "zone,chemical,water [ug/L],sediment [ng/g dw]\ntank,PCB 153,0,100\ntank,PCB180,0,60\ntank,CB-52,0,40",
    "species": "species,kind,weight [g],lipid,moisture,k1 [L/kg/d],kd [1/d],k2 [1/d],ke [1/d],kg [1/d]\ntrout,fish,100,0.05,0.75,100,0.01,0.015,0.005,0",
    "concentrations": None,
    "rates": None,
}
UNIFORM = "parameter,distribution,relative,min,max,independent\nsediment,uniform,true,0,2,none"
LHS = {"draws": 2000, "seed": 0, "sampling": "lhs"}
# Half its diet is trout, so the loop runs away where kD passes 0.04: in a fifth of the draws.
CANNIBAL = MUD | {
    "diet": "predator,prey,share\ntrout,sediment,0.5\ntrout,trout,0.5",
    "uncertainty": "parameter,distribution,min,max\nkd,uniform,0 1/d,0.05 1/d",
}


def test_a_sum_on_a_lipid_basis_with_confidence():
    found = fw.cleanup(web(PCBS, uncertainty=UNIFORM), "trout", "total PCBs", "800 ng/g lipid", confidence=0.8, **LHS)
    assert found.factor == pytest.approx(800 * 0.05 / (100 * 1.6), rel=1e-3)
    assert "sum of 3 in this web: PCB 153, PCB180, CB-52" in found.finding
    assert found.cleanup["members"].item() == "PCB 153; PCB180; CB-52"
    with pytest.warns(fw.InputWarning, match="leaves out CB-52"):
        assert fw.cleanup(web(PCBS), "trout", "PCB*", "40 ng/g").factor == pytest.approx(0.5)


def test_the_tissue_after_cleanup_includes_its_floor():
    found = fw.cleanup(web(MUD), "trout", "x", "120 ng/g")
    assert [found.factor, found.tissue["after [ng/g ww]"].item()] == pytest.approx([0.4, 120])


def test_particles_fall_with_the_water():
    site = web(
        MUD, diet="predator,prey,share\ntrout,particles,1", exposure=MUD["exposure"].replace("sediment", "particles")
    )
    assert fw.cleanup(site, "trout", "x", "30 ng/g", with_water=True).factor == pytest.approx(0.2)


def test_a_water_factor_is_for_the_cleaned_zones_and_a_target_for_the_protected():
    site = web(TWO_ZONES)
    found = fw.cleanup(site, "trout", "x", "200 ng/g", "b", water_factor=0.8)
    assert [found.factor, *found.tissue["floor [ng/g ww]"]] == pytest.approx([0.8, 150, 80])
    assert "in every zone" in found.finding
    found = fw.cleanup(site, "trout", "x", "110 ng/g", protect="a")
    assert found.factor == pytest.approx(0.2) and "for trout in a." in found.finding


def test_only_the_named_ages_are_protected():
    site = web(MUD, growth="species,age,weight [g]\ntrout,0,1\ntrout,1,10\ntrout,2,20", solver="steady")
    site = site.set({"trout.1.kd": "0.02 1/d"})
    assert [fw.cleanup(site, "trout", "x", "120 ng/g", age=age).factor for age in (0, None)] == pytest.approx(
        [0.4, 0.2]
    )


def test_runaway_draws_fail_the_target_and_pass_the_threshold():
    site = web(CANNIBAL).set(water="0 ng/L")
    found = fw.cleanup(site, "trout", "x", "30 ng/g", confidence="60%", **LHS)  # at kD = 0.03 the trout holds 300
    assert [found.factor, found.cleanup["p_reachable"].item()] == pytest.approx([0.1, 0.8], rel=5e-3)
    assert not fw.cleanup(site, "trout", "x", "30 ng/g", confidence="90%", **LHS).reachable
    spread = fw.uncertainty(site, threshold="300 ng/g", **LHS).concentrations
    assert pick(spread, "p_above_threshold", species="trout") == pytest.approx(0.4, abs=1e-3)


def test_runaway_draws_have_a_tmf_above_1():
    pond = fw.load("pond").replace(
        uncertainty=frame("parameter,species,distribution,min,max\nkg,large_fish,uniform,-1 1/d,1 1/d")
    )
    found = fw.uncertainty(pond, raw=True, **LHS)
    above = (found.raw["tmf"].iloc[:, -1] > 1) | (found.raw["tmf"]["impossible"] != "")
    assert 0.4 < found.impossible["share"].sum() < 0.5
    assert [found.tmf["p_above_1"].item(), fw.zones(pond, **LHS).zones["p_above_1"].item()] == pytest.approx(
        [above.mean()] * 2
    )


def test_no_confidence_is_claimed_for_what_no_draw_affects(tmp_path):
    site = web(PCBS, uncertainty="parameter,chemical,relative,sd\nsediment,PCB180,true,0.3")
    with pytest.warns(fw.InputWarning, match="nothing varies that affects"):
        found = fw.cleanup(site, "trout", "PCB 153", "10 ng/g", **LHS)
    assert "confidence" not in found.finding and found.cleanup["confidence"].isna().all()
    findings = fw.write_report(
        site, tmp_path / "r.html", species="trout", chemical="PCB 153", target="10 ng/g", draws=9
    )
    assert "confidence" not in " ".join(findings)
    with pytest.warns(fw.InputWarning, match="confidence needs draws"):
        fw.cleanup(site, "trout", "PCB180", "10 ng/g", confidence="95%")


@pytest.mark.parametrize("change", [{"sediment": "300 ng/g dw"}, {"sediment": "400 ng/g OC"}, "typed"])
def test_an_absolute_distribution_gives_one_level_and_never_in_silence(change):
    site = web(MUD, uncertainty="parameter,distribution,min,max\nsediment,uniform,50 ng/g dw,150 ng/g dw")
    with pytest.warns(fw.InputWarning, match="moved along with an override|not centred on the web's value"):
        site = web(MUD, **site.tables | {"exposure": MUD["exposure"] + "0"}) if change == "typed" else site.set(change)
        found = fw.cleanup(site, "trout", "x", "120 ng/g", **LHS)
    assert found.cleanup["dry_sediment [ng/g dw]"].item() == pytest.approx(100 * 20 / 70, rel=1e-3)


def test_an_absolute_distribution_cannot_follow_a_value_that_replaces_a_formula():
    site = web(TANK, rates=None, uncertainty="parameter,distribution,min,max\ndiet_efficiency,uniform,0.4,0.6")
    with pytest.warns(fw.InputWarning, match="do not follow an override"):
        fw.uncertainty(site.set(diet_efficiency=0.1), 4, 0)


def test_measured_prey_is_named_and_no_level_is_called_safe():
    with pytest.warns(fw.InputWarning, match="feed is measured"):
        found = fw.cleanup(web(TANK), "trout", "x", "500 ng/g")
    assert "any level" not in found.finding and found.cleanup["measured_prey"].item() == "feed"
    assert fw.cleanup(web(MUD), "trout", "x", "500 ng/g").cleanup["measured_prey"].item() == ""  # it eats no feed
    assert "holds none now" in fw.cleanup(web(MUD).scale(sediment=0), "trout", "x", "500 ng/g").finding


def test_a_threshold_is_on_its_own_basis_and_can_be_for_one_sum():
    found = fw.uncertainty(web(PCBS, uncertainty=UNIFORM), threshold="1000 ng/g lipid", chemical="total", **LHS)
    assert found.concentrations["chemical"].tolist() == ["total"]
    assert found.concentrations["p_above_threshold"].item() == pytest.approx(0.75, abs=1e-3)


def test_recovery_is_on_the_thresholds_basis_and_must_last():
    rows = "".join(f"\ntank,x,{2000 + i},{water}" for i, water in enumerate([0, 0.02, 0, 0]))
    site = web(TANK, exposure="zone,chemical,year,water [ug/L]" + rows)
    recovery = fw.simulate(site, 4, threshold="600 ng/g lipid").recovery  # 30 wet: the means are 25, 111, 39 and 25
    assert pick(recovery, "year_under", species="trout") == 2003


def test_the_plain_run_outside_the_draws_is_blamed_on_the_right_input():
    rows = "parameter,distribution,relative,min,max\nwater,uniform,true,0.9,1.1\nsediment,uniform,true,2,3"
    with pytest.warns(fw.InputWarning, match=r"'trout' is 150, against .* sediment \(uncertainty table, row 3\)"):
        fw.uncertainty(web(MUD, uncertainty=rows), 200, 0)
    with pytest.warns(fw.InputWarning, match="plain run lies outside.*sediment"):
        fw.cleanup(web(MUD, uncertainty=rows), "trout", "x", "140 ng/g", draws=30, seed=0)


def test_cuts_at_0_degrees_and_of_a_formula_are_reported():
    site = web(
        TANK,
        rates=None,
        zones="zone,temperature [degC],temperature_sd\ntank,4,4",
        uncertainty="parameter,distribution,relative,min,max\ndiet_efficiency,uniform,true,0,4.6",
    )
    with pytest.warns(fw.InputWarning, match=r"temperature \(up to 15.9%\), diet_efficiency \(up to 50.0%\)"):
        found = fw.uncertainty(site, 4, 0)  # E_D is 1/2.3
    assert found.distributions["cut_off"].tolist() == pytest.approx([stats.norm.cdf(-1), 0.5])


@pytest.mark.slow
def test_the_bundled_sets_describe_their_webs():
    river = fw.uncertainty("detroit_river", 2000, 0, distributions="centred")
    river_wide = river.tmf.query("zone == 'river_wide'")
    assert river_wide["p50"].tolist() == pytest.approx(river_wide["plain"].tolist(), abs=0.02)
    for table, unit in ((river.tmf, ""), (river.concentrations, " [ng/g ww]")):
        assert table[f"plain{unit}"].between(table[f"p05{unit}"], table[f"p95{unit}"]).all()
    for name in ("bluegill", "asian_carp"):
        assert fw.uncertainty(name, 2000, 0).impossible["share"].sum() == 0
        assert fw.uncertainty(name, 40, 0, distributions="published").impossible["share"].sum() > 0.25


def test_an_observation_of_a_sum_over_zones_is_the_mean_of_the_sums():
    site = web(
        PCBS,
        zones=TWO_ZONES["zones"],
        chemicals="chemical,group\nPCB 153,PCBs\nPCB180,PCBs",
        exposure="zone,chemical,water [ug/L],sediment [ng/g dw]\na,PCB 153,0,100\na,PCB180,0,60\nb,PCB 153,0,20\nb,PCB180,0,4",
        concentrations="species,chemical,role,concentration [ng/g]\ntrout,PCBs,observed,50",
    )
    assert site.solve().observations["predicted"].item() == pytest.approx((80 + 12) / 2)


def sampled(a, b, **changes):
    rows = "".join(f"\ntrout,x,observed,{zone},{one}" for zone, own in (("a", a), ("b", b)) for one in own)
    header = "species,chemical,role,zone,concentration [ng/g]\nfeed,x,fixed,,50"
    return web(TWO_ZONES, concentrations=header + rows, **changes).set(water="0 ng/L")


def test_two_estimates_cost_two_degrees_of_freedom():
    a, b = np.log([40, 55, 61]), np.log([130, 170])
    fit = fw.calibrate(sampled(np.exp(a), np.exp(b)), ["a.sediment", "b.sediment"]).fit
    scatter = np.sqrt((((a - a.mean()) ** 2).sum() + ((b - b.mean()) ** 2).sum()) / 3)
    assert np.log(fit["high"] / fit["value"]).tolist() == pytest.approx(
        stats.t.ppf(0.975, 3) * scatter / np.sqrt([3, 2])
    )


@pytest.mark.parametrize("name", ["sediment", "pore_water", "water", "ration"])
def test_a_fit_never_flattens_values_that_differ(name):
    site = sampled([100], [300], zones=TWO_ZONES["zones"].replace("b,10", "b,20"), rates=None)
    site = site.set({"a.water_total": "1 ng/L", "b.water_total": "2 ng/L", "pore_water_share": 0.1})
    with pytest.raises(fw.InputError, match=r"different values.*--fit-scale"):
        fw.calibrate(site, name)


def test_a_fitted_factor_keeps_the_pattern(cli, tmp_path):
    sampled([80, 125], [300]).save(tmp_path / "site")
    assert (
        cli("calibrate", tmp_path / "site", "--fit-scale", "a.sediment", "b.sediment", "--out", tmp_path / "two").code
        == 0
    )
    assert (
        pd.read_csv(tmp_path / "two" / "fit.csv")[["value", "unit"]].values.tolist()
        == [[pytest.approx(2), "factor"]] * 2
    )
    found = fw.calibrate(tmp_path / "site", fit_scale="sediment").web.solve().concentrations
    assert found.query("species == 'trout'")[WET].tolist() == pytest.approx([100, 300])


def test_a_calibrated_web_draws_the_errors_of_its_fit_with_their_correlation(tmp_path):
    """kD and b's sediment are fitted. The trout of b hangs on their product, which its own samples pin down."""
    a, b = np.log([40, 55, 61]), np.log([130, 170])
    site = sampled(np.exp(a), np.exp(b), uncertainty="parameter,distribution,min,max\nkd,uniform,0.1 1/d,0.2 1/d")
    fw.calibrate(site, "kd", fit_scale="b.sediment").web.save(tmp_path / "fitted.xlsx")
    with pytest.warns(fw.InputWarning, match="row 2: this is not used for a calibrated value"):
        found = fw.uncertainty(tmp_path / "fitted.xlsx", 20_000, 0, raw=True)
    logs = np.log(found.raw["concentrations"].filter(like="trout"))
    scatter = np.sqrt((((a - a.mean()) ** 2).sum() + ((b - b.mean()) ** 2).sum()) / 3)
    assert logs.mean().tolist() == pytest.approx([a.mean(), b.mean()], abs=0.005)
    assert logs.std().tolist() == pytest.approx(scatter / np.sqrt([3, 2]) * stats.t.ppf(0.975, 3) / 1.96, rel=0.02)


def test_a_fit_is_for_its_year_and_leaves_the_history_its_shape():
    exposure = "zone,chemical,year,water [ug/L],sediment [ng/g dw]\ntank,x,2000,0,100\ntank,x,2010,0,20"
    site = web(MUD, exposure=exposure, concentrations=TANK["concentrations"] + "\ntrout,x,observed,30")
    fitted = fw.calibrate(site, "sediment", year=2010).web
    found = [pick(fitted.solve(year=year).concentrations, species="trout") for year in (None, 2010)]
    assert found == pytest.approx([150, 30])


def test_sensitivity_shows_the_highest_chemicals_or_the_one_asked_for(cli, tmp_path):
    names = [f"PCB {n}" for n in (28, 52, 101, 153, 180)]
    exposure = "".join(f"\ntank,{name},0.001,{10 * (i + 1)}" for i, name in enumerate(names))
    path = folder(
        tmp_path / "site",
        PCBS,
        chemicals="\n".join(["chemical", *names]),
        exposure=MUD["exposure"].split("\n")[0] + exposure,
    )
    arguments = "sensitivity", path, "--of", "trout", "--spread", "10%", "--draws", 16, "--seed", 0
    shown = cli(*arguments).out
    assert "\n  PCB 180" in shown and "\n  PCB 28" not in shown
    found = fw.sensitivity(path, "oat", "trout", 8, 0, spread="10%", chemical="total PCBs").sensitivity
    assert found["plain"].unique() == pytest.approx([5 * 5 + 150 / 2])


def test_a_report_decides_for_the_latest_year_and_can_be_repeated(tmp_path):
    exposure = "zone,chemical,year,water [ug/L],sediment [ng/g dw]\ntank,x,2000,1,900\ntank,x,2010,0.02,50"
    path = folder(tmp_path / "site", MUD, exposure=exposure)
    found = fw.write_report(
        path, tmp_path / "r.html", species="trout", chemical="x", target="120 ng/g", scale={"sediment": 2}
    )
    assert "by 0.4:" in found[0] and "year 2010" in found[0]
    assert "report site --year 2010 --scale sediment=2 " in re.sub("</?span>", "", (tmp_path / "r.html").read_text())


def test_the_lake_keeps_its_numbers_when_its_growth_rows_are_set_again():
    site = web(LAKE)
    again = site.set({f"perch.{age}.weight": f"{weight} g" for age, weight in enumerate([10, 40, 80, 110], 1)})
    np.testing.assert_allclose(again.solve().concentrations[WET], site.solve().concentrations[WET], rtol=1e-14)


def test_another_chemicals_runaway_does_not_fail_the_target():
    site = web(
        PCBS,
        diet=CANNIBAL["diet"],
        uncertainty="parameter,chemical,distribution,min,max\nkd,PCB180,uniform,0 1/d,0.05 1/d\nsediment,PCB 153,uniform,0 ng/g dw,200 ng/g dw",
    )  # of PCB 153 the trout holds a third of the sediment
    assert fw.cleanup(site, "trout", "PCB 153", "30 ng/g", **LHS).factor == pytest.approx(0.5, rel=1e-3)
    spread = fw.uncertainty(site, chemical="PCB 153", threshold="60 ng/g", **LHS)
    assert spread.concentrations["p_above_threshold"].item() == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("row", "change"),
    [
        ("water,uniform,0.01 ug/L,0.03 ug/L", {"water_total": "0.04 ug/L"}),
        ("pore_water,uniform,0.01 ug/L,0.03 ug/L", {"sediment": "x 2", "pore_water_share": 0.1}),
        ("sediment,uniform,10 ng/g OC,30 ng/g OC", {"sediment": "20 ng/g OC"}),
    ],
)
def test_an_absolute_distribution_that_an_override_cannot_move_is_named(row, change):
    with pytest.warns(fw.InputWarning, match="row 2: .* do not follow an override"):
        fw.uncertainty(web(MUD, uncertainty=f"parameter,distribution,min,max\n{row}").set(change), 4, 0)


def test_a_sediment_that_leaves_its_pore_water_behind():
    with pytest.warns(fw.InputWarning, match="pore water is given, and does not follow"):
        fw.load("pond").scale(sediment=10)
    levels = [fw.cleanup(fw.load("pond").scale(pore_water=f), "large_fish", "pesticide", "60 ppm") for f in (1, 10)]
    assert levels[0].cleanup["sediment [ng/g OC]"].item() == pytest.approx(
        levels[1].cleanup["sediment [ng/g OC]"].item()
    )


def test_draws_that_are_left_out_lower_the_confidence_that_can_be_claimed():
    """A quarter of the draws pass the lethal temperature, so 80% of the rest is 60% of them all."""
    rows = "parameter,distribution,min,max\ntemperature,uniform,10 degC,30 degC"
    site = web(MUD, rates=None, uncertainty=rows, parameters={"lethal_temperature": "25 degC"}).set(water="0 ng/L")
    found = fw.cleanup(site, "trout", "x", "1 ng/g", confidence="80%", **LHS)
    assert "with 80% confidence" in found.verdict and "all fail too, the confidence is 60.0%" in found.verdict


def test_cleaning_one_zone_lowers_the_highest_only_as_far_as_the_next():
    """The trout hold 150 in a and 250 in b, and 100 in a zone that is clean."""
    ranking = fw.cleanup(web(TWO_ZONES), "trout", "x", "200 ng/g").ranking
    assert ranking["zone"].tolist() == ["b", "a"]
    assert ranking["gain_in_highest [ng/g ww]"].tolist() == pytest.approx([100, 0])
    assert ranking["gain_share"].tolist() == pytest.approx([75 / 200, 25 / 200])


def test_draws_below_the_plain_run_are_blamed_on_the_input_that_lowers_them():
    rows = "parameter,distribution,relative,min,max\nwater,uniform,true,1,1.1\nsediment,uniform,true,0.1,0.2"
    with pytest.warns(fw.InputWarning, match=r"'trout' is 150, against .* sediment \(uncertainty table, row 3\)"):
        fw.uncertainty(web(MUD, uncertainty=rows), 200, 0)


def test_a_fitted_factor_stops_where_the_largest_value_reaches_its_limit():
    """The trout hold 40 and 240, and the samples ask for twice that; but an efficiency of 0.8 can rise only to 1."""
    rates = "species,chemical,k1 [L/kg/d],k2 [1/d],kE [1/d],kG [1/d],ration [g/g/d]\ntrout,x,0,0.02,0,0,0.02"
    site = sampled([80], [480], rates=rates).set({"a.diet_efficiency": 0.4, "b.diet_efficiency": 0.8})
    with pytest.warns(fw.InputWarning, match="limit of its range"):
        found = fw.calibrate(site, fit_scale="diet_efficiency")
    assert found.fit[["value", "high"]].iloc[0].tolist() == pytest.approx([1.25, 1.25])
    assert found.observations["predicted"].tolist() == pytest.approx([50, 300])


def test_a_part_of_the_body_that_has_an_sd_is_drawn_and_not_left_as_the_remainder():
    """All three parts are given. The trout holds 125, which passes 600 per dry weight if that is under 125/600."""
    species = "species,kind,weight [g],lipid,nonlipid,nonlipid_sd,moisture\nfeed,food,,0.05,0.2,,0.75\ntrout,fish,100,0.05,0.2,0.04,0.75"
    found = fw.uncertainty(web(TANK, species=species), threshold="600 ng/g dw", **LHS).concentrations
    variance = np.log1p(0.2**2)
    nonlipid = stats.lognorm(variance**0.5, scale=0.2 * np.exp(-variance / 2))
    assert pick(found, "p_above_threshold", species="trout") == pytest.approx(nonlipid.cdf(125 / 600 - 0.05), abs=1e-3)


def test_a_confident_level_that_is_laxer_than_the_plain_one_says_so():
    rows = pd.DataFrame([{"parameter": "ration", "distribution": "uniform", "relative": True, "min": 0.2, "max": 0.6}])
    site = fw.load("pond").replace(uncertainty=rows)
    with pytest.warns(fw.InputWarning, match="laxer"):
        found = fw.cleanup(site, "large_fish", "pesticide", "9 mg/kg", with_water=True, draws=10, seed=0)
    assert "Do not rely on this" in found.finding
