"""Several receptors in several zones, worked by hand. The fish are foods, so no balance stands in the way."""

import numpy as np
import pytest
from sites import LAKE, pick, web

import foodweb as fw
from foodweb.results.risk.tables import worst_sums

RIVER = {
    "species": "species,kind,lipid,moisture\nperch,food,0.04,0.75",
    "zones": "zone,length [km],sediment_oc\nclean,10,0.02\nhot,2,0.02",
    "chemicals": "chemical\nPCB 126",
    "exposure": "zone,chemical,water [ug/L],sediment [ng/g dw]\nclean,PCB 126,1,100\nhot,PCB 126,101,1000",
    "concentrations": "species,chemical,role,zone,concentration [ng/g]\nperch,PCB 126,fixed,clean,10\nperch,PCB 126,fixed,hot,110",
    "receptors": "receptor,zone,kind,weight [kg],home_range [km],ration [g/g/d],drinking [L/kg/d]\nheron,clean,bird,2,8,0.2,0.05",
    "diet": "predator,prey,share\nheron,perch,1",
    "toxicity": "chemical,receptor,endpoint,value\nPCB 126,bird,noaec,1 mg/kg",
}
PEOPLE = RIVER | {
    "receptors": "receptor,kind,weight [kg],meal_size [g],site_share,intake [g/d],intake_sd\nadult,person,70,200,0.25,20,30\nchild,person,15,50,1,5,",
    "diet": "predator,prey,share\nadult,sediment,1\nchild,sediment,1",
    "toxicity": "chemical,endpoint,value\nPCB 126,reference_dose,1e-4 mg/kg/d",
}
AWAY = 0.1  # of its time, for a range of 8 km from a zone of 10 km: ∫ (x − 6)/8 dx from 6 to 10, over 10


def test_a_receptor_ranges_beyond_its_home_and_drinks_where_it_is():
    doses = fw.risk(web(RIVER)).doses
    assert doses["diet [mg/kg ww]"].item() == pytest.approx((10 + 100 * AWAY) / 1000)
    assert doses["dose [mg/kg/d]"].item() == pytest.approx((0.2 * (10 + 100 * AWAY) + 0.05 * (1 + 100 * AWAY)) / 1000)


def test_a_receptor_does_not_range_where_its_prey_do_not_live():
    species, fixed = "species,zone,kind,lipid,moisture\nperch,clean,food,0.04,0.75", RIVER["concentrations"].rpartition("\n")[0]  # fmt: skip
    with pytest.warns(fw.InputWarning, match="'heron' cannot feed in hot"):
        assert fw.risk(web(RIVER, species=species, concentrations=fixed)).risk["quotient"].item() == pytest.approx(0.01)


def test_a_drawn_range_reaches_zones_that_the_plain_one_does_not():
    wider = "parameter,receptor,distribution,min,max\nhome_range,heron,uniform,8 km,8 km"
    still = web(RIVER, receptors=RIVER["receptors"].replace(",8,", ",0,"), uncertainty=wider)
    risk = fw.uncertainty(still, 2, 0).risk
    assert risk[["plain", "mean"]].iloc[0].tolist() == pytest.approx([0.01, 0.01 + 0.1 * AWAY])


def test_meals_are_each_persons_own_and_are_all_from_the_site():
    dose = {"adult": 4 * 200 / 70, "child": 4 * 50 / 15}  # over 30.4375e6, for each ng/g
    found = fw.risk(web(PEOPLE), meals=4)
    for name, factor in dose.items():
        assert pick(found.risk, "quotient", receptor=name, zone="hot") == pytest.approx(factor * 1000 / 3043.75)
    for draws in (0, 20):
        level = fw.cleanup(web(PEOPLE), receptor="adult", meals=4, draws=draws, seed=1)
        assert level.factor == pytest.approx(3043.75 / 1000 / dose["adult"])
    meals = fw.risk(web(PEOPLE).scale(sediment=level.factor)).meals
    assert pick(meals, "meals_a_month", receptor="adult", zone="hot") == pytest.approx(4)


def test_a_receptor_is_protected_only_in_the_zones_that_are_named():
    factors = [fw.cleanup(web(PEOPLE), receptor="child", protect=zone).factor for zone in ("clean", "hot", None)]
    assert factors == pytest.approx([3, 0.3, 0.3])


def test_a_sum_of_quotients_is_shown_in_its_worst_zone():
    both = {name: PEOPLE[name] + "\n" + PEOPLE[name].partition("\n")[2].replace("126", "153") for name in ("chemicals", "exposure", "concentrations", "toxicity")}  # fmt: skip
    worst = worst_sums(fw.risk(web(PEOPLE, **both)).indices)
    assert worst["zone"].tolist() == ["hot", "hot"] and pick(worst, "quotient", receptor="child") == pytest.approx(
        2 / 0.3
    )


def test_each_daily_quotient_is_held_to_its_own_level():
    diet = "predator,prey,share\nperch,feed,1\ntern,sediment,1"
    toxicity = "chemical,receptor,endpoint,value\nmercury,tern,lc50,100 mg/kg\nmercury,tern,noaec,2 mg/kg"
    exposure, zones = "chemical,sediment [ng/g dw]\nmercury,1000", "zone,sediment_oc\nlake,0.02"
    site = web(LAKE, diet=diet, toxicity=toxicity, exposure=exposure, zones=zones, receptors="receptor,kind,weight [g]\ntern,bird,120")  # fmt: skip
    assert fw.cleanup(site, receptor="tern").factor == pytest.approx(2)  # the acute level of 0.1 would allow 10


def test_only_a_fish_has_mercurys_fillet_ratio():
    tables = {"species": "species,kind\nclams,food", "chemicals": "chemical,kind\nHg,mercury", "diet": "predator,prey,share\nangler,clams,1", "toxicity": "chemical,library\nHg,methylmercury"}  # fmt: skip
    for unit, is_known in {"ng/g ww": False, "ng/g fillet": True}.items():
        found = fw.risk(web(tables, concentrations=f"species,chemical,role,concentration [{unit}]\nclams,Hg,fixed,100"))
        assert found.risk["quotient"].item() == pytest.approx(0.1 * 0.0175 / 70 / 1e-4)
        assert any("stands for the fillet of clams" in warning for warning in found.warnings) != is_known


def test_a_factor_reaches_a_looked_up_value_once_and_within_its_range():
    site = web(PEOPLE, toxicity="chemical,library\nTEQ,teq")
    quotients = [fw.risk(one).risk["quotient"] for one in (site, site.scale({"PCB 126.tef": 0.5}), site.set({"PCB 126.tef": 0.05}))]  # fmt: skip
    np.testing.assert_allclose(quotients[1:], [quotients[0] / 2] * 2)
    mink = web(RIVER, receptors=RIVER["receptors"].replace("bird", "mammal"), toxicity="chemical,endpoint,value,scaling\nPCB 126,noaec,1 mg/kg,1")  # fmt: skip
    assert fw.risk(mink.scale(noael=2, noaec=2)).risk["benchmark"].tolist() == pytest.approx([0.1, 2])
    for factors in ({"coverage": 2}, {"PCB 126.tef": 200}):
        with pytest.raises(fw.InputError, match="outside its range"):
            fw.risk(site.scale(factors))


def test_a_chemical_that_is_called_teq_is_counted_as_it_is():
    named = {name: text.replace("PCB 126", "TEQ") for name, text in PEOPLE.items()}
    np.testing.assert_allclose(*(fw.risk(web(tables)).risk["quotient"] for tables in (named, PEOPLE)))
