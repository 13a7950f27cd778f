import generated
import numpy as np
import pandas as pd
import pytest
from sites import TANK, WET, frame, pick, web

import foodweb as fw

# KABAM's quality-assurance run 3 (EPA), which `pond` is.
KABAM_TOXICITY = """chemical,receptor,endpoint,value [mg/kg],tested_weight [g]
pesticide,mammal,ld50,50,350
pesticide,mammal,lc50,45,
pesticide,mammal,noaec,10,350
pesticide,bird,ld50,50,178
pesticide,bird,lc50,500,
pesticide,bird,noaec,10,"""
KABAM = """receptor,dose,ld50,lc50,noael,noaec
cranes,3.656089,0.0424325,0.05380344,,2.690172
herons,5.094328,0.06703786,0.06472763,,3.236382
large_mink,9.407842,0.2833486,0.9122149,28.33486,4.104967
large_otter,8.851667,0.4529611,1.251819,45.29611,5.633187
rails,16.85709,0.3878027,0.05839115,,2.919557
rice_rat_mole,11.92114,0.167373,0.5474881,16.7373,2.463696
sandpipers,25.58615,0.7103026,0.04949463,,2.474732
shrew,13.85732,0.1319807,0.526177,13.19807,2.367796
small_mink,12.04076,0.2564308,0.9122149,25.64308,4.104967
small_osprey,8.185868,0.1222141,0.08209934,,4.104967
small_otter,7.843574,0.3049787,0.9122149,30.49787,4.104967
white_pelican,6.01077,0.06859049,0.1126637,,5.633187"""

# The trout holds 125 ng/g and is 75% water, and the water holds 0.02 µg/L.
EATEN = TANK | {
    "species": "species,kind,weight [g],lipid,moisture,fillet_ratio\nfeed,food,,0.05,0.75,1\ntrout,fish,100,0.05,0.75,0.4",
    "receptors": "receptor,kind,weight [kg]\nangler,person,70\nmink,mammal,1\ntern,bird,1",
    "diet": "predator,prey,share\ntrout,feed,1\nangler,trout,1\nmink,trout,1\ntern,trout,1",
    "toxicity": "chemical,endpoint,value\nx,reference_dose,2e-5 mg/kg/d\nx,slope_factor,2 kg*d/mg",
}
MEALS, FILLET = "meals_a_month", "fillet [ng/g ww]"


def served(levels, toxicity, **changes):
    """An angler who eats one food, of these ng/g."""
    parts = {
        "species": "species,kind,lipid,moisture,fillet_ratio\nfish,food,0.05,0.75,1",
        "diet": "predator,prey,share\nangler,fish,1",
        "chemicals": pd.DataFrame({"chemical": list(levels), "log_kow": 6}),
        "concentrations": pd.DataFrame(
            {"species": "fish", "chemical": list(levels), "role": "fixed", "concentration [ng/g]": levels.values()}
        ),
    }
    return web(parts, toxicity=toxicity, **changes)


def test_kabams_wildlife():
    found = fw.risk(web(fw.load("pond").tables, toxicity=KABAM_TOXICITY, preset="kabam"))
    ours = found.risk.pivot(index="receptor", columns="endpoint", values="quotient")
    ours["dose"] = found.doses.set_index("receptor")["dose [mg/kg/d]"]
    theirs = frame(KABAM).set_index("receptor").replace("", np.nan).astype(float)
    np.testing.assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=6e-7)
    assert len(theirs) == 12 and found.risk["exceeds"].tolist() == found.risk.eval("quotient > level").tolist()


def test_an_angler_by_hand():
    changes = {"angler.cooking": 0.7, "angler.site_share": 0.5, "angler.exposed_share": 0.4}
    found = fw.risk(web(EATEN).set(changes | {"angler.background": "5e-6 mg/kg/d"}), "angler")
    dose = 0.5 * 0.7 * 0.050 * 0.0175 / 70
    assert found.risk["exposure"].tolist() == pytest.approx([dose, dose])
    assert found.risk["quotient"].tolist() == pytest.approx([dose / 1.5e-5, dose * 2 * 0.4 / 1e-5])
    assert found.risk["cancer_risk"][1] == pytest.approx(dose * 2 * 0.4)
    meals, allowed = found.meals.query("species == 'trout'"), np.array([1.5e-5, 1e-5 / (2 * 0.4)])
    assert meals[MEALS].tolist() == pytest.approx(30.4375 * allowed * 70 / (0.7 * 0.050 * 0.227))
    assert meals["screening [ng/g ww]"].tolist() == pytest.approx(1000 * allowed * 70 / (0.0175 * 0.7 * 0.5))
    assert meals["limiting"].tolist() == [False, True]


def test_wildlife_eats_whole_fish_and_dry_sediment_and_drinks_whole_water():
    diet = EATEN["diet"].replace("mink,trout,1", "mink,trout,0.9\nmink,sediment,0.1")
    zones, exposure = (
        "zone,temperature [degC],poc [mg/L]\ntank,10,2",
        "chemical,water [ug/L],sediment [ng/g dw]\nx,0.02,800",
    )
    doses = fw.risk(web(EATEN, diet=diet, zones=zones, exposure=exposure)).doses
    water = 0.02e-3 * (1 + 0.35 * 2e-6 * 1e6)
    expected = 0.0687 / (1 - 0.9 * 0.75) * (0.9 * 0.125 + 0.1 * 0.8) + 0.099 * water
    assert pick(doses, "dose [mg/kg/d]", receptor="mink") == pytest.approx(expected)
    assert pick(doses, "dose [mg/kg/d]", receptor="tern") == pytest.approx(0.0582 / 0.25 * 0.125 + 0.059 * water)


@pytest.mark.parametrize(
    ("background", "weight", "intake", "published", "figures"),
    [(2.7e-5, 70, 17.5, 300, 1), (0, 75.3, 16.2, 460, 2), (0, 75.3, 32.4, 230, 2), (0, 75.3, 48.6, 150, 2)],
)
def test_epas_mercury_criterion_and_fdas_advice(background, weight, intake, published, figures):
    site = served(
        {"mercury": 100}, "chemical,library\nmercury,methylmercury", chemicals="chemical,kind\nmercury,mercury"
    )
    changes = {"background": f"{background} mg/kg/d", "angler.weight": f"{weight} kg", "intake": f"{intake} g/d"}
    meals = fw.risk(site.set(changes)).meals
    assert float(f"{meals['screening [ng/g ww]'][0]:.{figures}g}") == published
    by_hand = 1e6 * (1e-4 - background) * weight / intake  # the reference dose is 1e-4 mg/kg/d
    assert meals["screening [ng/g ww]"][0] == pytest.approx(by_hand)
    assert set(meals["oehha_category"]) == {""}


def test_californias_example_categories():
    levels = {"chlordane": 2.28, "ddt": 4.85, "dieldrin": 0.25, "pcbs": 36.5}
    found = fw.risk(served(levels, pd.DataFrame({"chemical": list(levels), "library": list(levels)})))
    assert found.meals.groupby("chemical")["oehha_category"].first().tolist() == [*["very low"] * 3, "moderate"]
    doses = np.array(list(levels.values())) * 1e-3 * 0.0175 / 70
    assert pick(found.indices, "quotient", endpoint="hazard_index") == pytest.approx(
        sum(doses / [5e-4, 5e-4, 5e-5, 2e-5])
    )
    assert pick(found.indices, "cancer_risk", endpoint="total_cancer") == pytest.approx(doses @ [0.35, 0.34, 16, 2])
    assert found.risk["source"].str.contains(r"IRIS.*(?:\d{4}|year not confirmed)").all()


def test_a_partial_sum_warns_until_it_has_a_coverage():
    levels = {"PCB 52": 10, "PCB 153": 30}
    with pytest.warns(fw.InputWarning, match="2 of the 209 PCB congeners.*coverage"):
        partial = fw.risk(served(levels, "chemical,library\nPCB*,pcbs"))
    with pytest.warns() as said:
        whole = fw.risk(served(levels, "chemical,library,coverage\nPCB*,pcbs,25%").set({"intake": "2000 g/d"}))
    assert not any("coverage" in str(one.message) for one in said)
    assert (partial.meals[FILLET][0], whole.meals[FILLET][0], partial.risk["members"][0]) == pytest.approx((40, 160, 2))


@pytest.mark.parametrize(("scheme", "teq"), [("who2005", 0.1 * 0.2 + 3e-5 * 50), ("who2022", 0.05 * 0.2 + 3e-5 * 50)])
def test_teq_stands_beside_the_sums(scheme, teq):
    levels = {"PCB 126": 0.2, "PCB 118": 50, "PCB 153": 90, "PCB 77+110": 7}
    site = served(levels, "chemical,library\nTEQ,teq\nPCB*,pcbs", tef=scheme)
    with pytest.warns(fw.InputWarning, match="TEQ lacks the dioxin-like PCB 77, 81, 105"):
        found = fw.risk(site)
    assert pick(found.risk, "quotient", chemical="TEQ") == pytest.approx(teq * 1e-3 * 0.0175 / 70 / 7e-10)
    assert set(found.indices["chemicals"]) == {"total PCB*"}
    given = fw.risk(site.set({"PCB 77+110.tef": 1e-5}), chemical="TEQ").meals
    assert (given[FILLET][0], given["members"][0]) == pytest.approx((teq + 7e-5, 3))


def test_no_fault_of_kabams_port():
    def quotients(row):
        toxicity = f"chemical,receptor,endpoint,value,tested_weight\nx,{row}"
        return fw.risk(web(EATEN, toxicity=toxicity)).risk.set_index("endpoint")

    for same in ("10 PPM", "10 ppm", "10000 ug/kg"):
        assert quotients(f"mammal,noaec,{same},1 kg")["benchmark"].to_dict() == pytest.approx(
            {"noael": 0.5, "noaec": 10}
        )
    assert quotients("mammal,noael,0.5 mg/kg/d,1 kg")["benchmark"]["noaec"] == pytest.approx(10)
    assert quotients("bird,ld50,50 mg/kg,1580 g")["benchmark"].to_dict() == pytest.approx({"ld50": 50 / 1.58**0.15})
    assert quotients("bird,noaec,10 mg/kg,")["unit"].to_dict() == {"noaec": "mg/kg ww"}
    assert "assumed" in quotients("bird,noael,1 mg/kg/d,")["note"].item()


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("mammal,noael,10 mg/kg,350 g,", "row 2.*value.*mg/kg/d"),
        ("mammal,noaec,10 mg/kg/d,350 g,", "row 2.*value"),
        ("mammal,ld50,0 mg/kg,350 g,", "row 2.*value"),
        ("mammal,ld50,5 mg/kg,0 g,", "row 2.*tested_weight"),
        ("mammal,ld50,5 mg/kg,,", "needs the tested animal's"),
        ("angler,noael,1 mg/kg/d,,", "a person has no noael"),
        ("angler,reference_dose,1e-4 mg/kg/d,,1e-4 mg/kg/d", "background is at or above"),
        ("trout,ld50,1 mg/kg,,", "only endpoint is tissue"),
        ("minx,lc50,1 mg/kg,,", "Did you mean 'mink'"),
    ],
)
def test_bad_toxicity_values(row, said):
    with pytest.raises(fw.InputError, match=said):
        fw.risk(web(EATEN, toxicity=f"chemical,receptor,endpoint,value,tested_weight,background\nx,{row}"))


def test_nothing_eats_a_receptor():
    with pytest.raises(fw.InputError, match="'mink' is a receptor, so nothing eats it"):
        web(EATEN, diet=EATEN["diet"].replace("tern,trout", "tern,mink"))


def test_the_narrower_row_wins():
    toxicity = "chemical,receptor,endpoint,value\nx,mink,lc50,1 mg/kg\nx,mammal,lc50,2 mg/kg\nx,,lc50,4 mg/kg"
    assert fw.risk(web(EATEN, toxicity=toxicity)).risk["benchmark"].tolist() == [1, 4]


def test_a_receptor_moves_and_eats_by_zone():
    two = {
        "zones": "zone,temperature [degC]\ntank,10\nclean,10",
        "exposure": "zone,chemical,water [ug/L]\ntank,x,0.02\nclean,x,0",
        "movement": "species,home,zone,share\nmink,tank,tank,0.7\nmink,tank,clean,0.3",
        "diet": "predator,prey,zone,share\ntrout,feed,,1\nangler,trout,,1\ntern,trout,,1\nmink,trout,,1\nmink,feed,clean,1",
    }
    doses = fw.risk(web(EATEN | two)).doses
    assert pick(doses, "diet [mg/kg ww]", receptor="mink", zone="tank") == pytest.approx(0.7 * 0.125 + 0.3 * 0.05)
    assert pick(doses, "diet [mg/kg ww]", receptor="tern", zone="clean") == pytest.approx(0.025)


def test_acute_is_the_worst_day_and_chronic_the_mean():
    diet = "predator,prey,day,share\ntrout,feed,,1\nangler,trout,,1\nmink,trout,,1\ntern,feed,1,1\ntern,trout,183,1"
    toxicity = "chemical,receptor,endpoint,value\nx,tern,lc50,1 mg/kg\nx,tern,noaec,1 mg/kg"
    found = fw.risk(web(EATEN, diet=diet, toxicity=toxicity, solver="seasonal"))
    assert found.risk["quotient"].tolist() == pytest.approx([0.125, (0.125 + 0.05) / 2], rel=1e-5)
    assert "worst day" in found.notes["note"].sum()


def test_fillets():
    site = web(EATEN, species=TANK["species"])
    with pytest.warns(fw.InputWarning, match="whole body stands for the fillet of trout"):
        assert fw.risk(site).meals[FILLET][0] == pytest.approx(125)
    lean = site.set({"trout.fillet_lipid": "1 %"})
    ratio = (0.01 * 1e6 + 0.035 * 0.2 * 1e6 + 0.79) / (0.05 * 1e6 + 0.035 * 0.2 * 1e6 + 0.75)
    assert pick(lean.solve().concentrations, FILLET, species="trout") == pytest.approx(125 * ratio)
    assert fw.cleanup(lean, "trout", "x", "30 ng/g fillet", with_water=True).factor == pytest.approx(
        (30 / ratio - 25) / 100
    )
    assert FILLET not in web(TANK).solve().concentrations
    mercury = fw.load("bluegill").set({"fillet_lipid": "1 %"}).solve().concentrations.query("chemical == 'mercury'")
    np.testing.assert_allclose(mercury[FILLET], 1.3 * mercury[WET])


def test_fillet_samples_are_set_against_the_fillet():
    samples = frame("species,tissue,chemical,result [ng/g ww]\ntrout,Skinless fillet,x,40\ntrout,Skinless fillet,x,60")
    seen = fw.summarise(samples, as_="observed", into=web(EATEN)).web.solve().observations
    assert (seen["observed"].item(), seen["predicted"].item()) == pytest.approx((50, 50))


def test_a_cleanup_for_so_many_meals():
    site = web(EATEN)
    found = fw.cleanup(site, receptor="angler", meals=2, with_water=True)
    fillet = 1000 * 30.4375 * (1e-5 / 2) * 70 / (2 * 0.227)
    assert found.factor == pytest.approx((fillet / 0.4 - 25) / 100)
    assert found.cleanup["endpoint"].item() == "slope_factor" and "not an advisory" in found.finding
    assert fw.risk(site.scale(water=found.factor)).meals[MEALS].min() == pytest.approx(2)
    assert not fw.cleanup(site, receptor="angler", meals=30, with_water=True).reachable


def test_draws_of_a_quotient_and_a_confident_level():
    rows = "parameter,receptor,distribution,min,max\nintake,angler,uniform,10 g/d,50 g/d"
    site, draws = web(EATEN, uncertainty=rows), {"draws": 400, "seed": 1, "sampling": "lhs"}
    per_gram = 0.050e-3 / 70 * 2 / 1e-5
    cancer = fw.uncertainty(site, **draws).risk.iloc[1]
    assert [cancer["mean"], cancer["p95"]] == pytest.approx([30 * per_gram, 48 * per_gram], rel=3e-3)
    strict = fw.uncertainty(site.scale(slope_factor=1 / (20 * per_gram)), **draws).risk
    assert strict["p_exceeds"][1] == pytest.approx(0.75, abs=0.003)
    found = fw.cleanup(site.scale(slope_factor=0.5), receptor="angler", with_water=True, confidence="90%", **draws)
    assert found.factor == pytest.approx((125 / (23 * per_gram) - 25) / 100, rel=0.01)
    shares = fw.sensitivity(site, "rank", "angler", draws=50, seed=1).sensitivity
    assert shares[["factor", "share"]].to_numpy().tolist() == [["intake", pytest.approx(1)]]


def test_the_year_in_which_a_fish_can_be_eaten_weekly_again():
    exposure = "chemical,year,water [ug/L]\nx,2000,0.02\nx,2001,0\nx,2004,0"
    site = web(EATEN, exposure=exposure, concentrations=TANK["concentrations"].replace("50", "0"))
    found = fw.simulate(site.set({"trout.k2": "0.004 1/d", "trout.ke": "0 1/d"}), 8)
    allowed = 1000 * 7 * (1e-5 / 2) * 70 / 0.227
    trout = found.history.query("species == 'trout'")
    assert pick(found.meals_recovery, "year_from", species="trout") == trout["year"][0.4 * trout[WET] <= allowed].min()
    assert 2001 < pick(found.meals_recovery, "year_from", species="trout") < 2007


@pytest.mark.slow
def test_the_report_and_the_plots(tmp_path):
    findings = " ".join(fw.write_report(web(EATEN), tmp_path / "r.html"))
    assert (
        "highest quotient is 2.50" in findings and "0.939 meals a month" in findings and "not an advisory" in findings
    )
    assert "Meals a month of each fish alone" in (tmp_path / "r.html").read_text("utf-8")
    ax = fw.plot.risk(fw.risk(web(EATEN)))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["angler, cancer", "angler, non-cancer"]
    assert ax.lines[0].get_xdata().tolist() == pytest.approx([2.5, 0.625])
    assert web(EATEN).graph["trout"]["mink"]["share"] == 1


def test_an_override_of_the_pcbs_leaves_their_teq_alone():
    site = served({"PCB 126": 0.2, "PCB 153": 90}, "chemical,library\nTEQ,teq\nPCB*,pcbs")
    site = site.replace(chemicals=site.tables["chemicals"].assign(group="PCBs"))

    def benchmarks(changed):
        return fw.risk(changed).risk.query("endpoint == 'reference_dose'")["benchmark"].tolist()

    assert benchmarks(site.set({"PCBs.reference_dose": "1e-5 mg/kg/d"})) == pytest.approx([7e-10, 1e-5])
    assert benchmarks(site.scale({"TEQ.reference_dose": 2})) == pytest.approx([14e-10, 2e-5])
    with pytest.warns(fw.InputWarning, match="the one reference_dose of TEQ, total PCB"):
        fw.risk(site.set(reference_dose="1e-5 mg/kg/d"))


def test_an_endpoint_that_follows_from_another_can_be_overridden_and_one_with_no_row_warns():
    site = web(EATEN, toxicity="chemical,receptor,endpoint,value,tested_weight\nx,mink,noael,0.5 mg/kg/d,1 kg")
    for changed in (site.set({"mink.noaec": "2 mg/kg"}), site.scale({"mink.noaec": 0.2})):
        assert fw.risk(changed).risk["benchmark"].tolist() == pytest.approx([0.5, 2])
    with pytest.warns(fw.InputWarning, match="not used: no row.*ld50"):
        found = fw.risk(site.set({"mink.ld50": "2 mg/kg"}))
    assert "not assessed: x for angler, tern" in found.notes["note"].tolist()


def test_a_cleanup_for_a_sum_over_chemicals_gives_each_its_own_level():
    site = generated.site(generated.every_feature._replace(pfas=False, years=False, overrides=False, zones=False))
    levels = fw.cleanup(site, receptor="angler", endpoint="hazard_index", with_water=True).cleanup
    typed = site.tables["exposure"]["sediment [ng/g OC]"].astype(float)
    assert levels["chemical"].tolist() == ["total PCBs", "mercury"]
    assert levels["sediment_now [ng/g OC]"].tolist() == pytest.approx([typed[:2].sum(), typed[2]])
    with pytest.warns(fw.InputWarning, match="fillet_ratio is for every kind of chemical"):
        site.set({"pike.fillet_ratio": 0.5})
