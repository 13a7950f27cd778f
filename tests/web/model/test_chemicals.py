"""A web knows its chemicals by what they are: in sums, in TEQ, in samples, and in the checks of its inputs."""

import numpy as np
import pandas as pd
import pytest
from sites import TANK, pick, web

import foodweb as fw

# Sample CBEP2010-SW03 of the Casco Bay Estuary Partnership's sediments, in ng/kg dry, with WHO's factors of 2005 and 2022.
CASCO = {
    "2,3,7,8-Tetrachlorodibenzo-p-dioxin": (0.255, 1, 1),
    "1,2,3,7,8-Pentachlorodibenzo-p-dioxin": (0.365, 1, 0.4),
    "1,2,3,4,7,8-Hexachlorodibenzo-p-dioxin": (0.443, 0.1, 0.09),
    "1,2,3,6,7,8-Hexachlorodibenzo-p-dioxin": (1.6, 0.1, 0.07),
    "1,2,3,7,8,9-Hexachlorodibenzo-p-dioxin": (1.34, 0.1, 0.05),
    "1,2,3,4,6,7,8-Heptachlorodibenzo-p-dioxin": (32.6, 0.01, 0.05),
    "Octachlorodibenzo-p-dioxin": (242, 0.0003, 0.001),
    "1,2,3,7,8-Pentachlorodibenzofuran": (0.458, 0.03, 0.01),
    "2,3,4,7,8-Pentachlorodibenzofuran": (0.307, 0.3, 0.1),
    "1,2,3,4,7,8-Hexachlorodibenzofuran": (0.852, 0.1, 0.3),
    "1,2,3,6,7,8-Hexachlorodibenzofuran": (0.378, 0.1, 0.09),
    "2,3,4,6,7,8-Hexachlorodibenzofuran": (0.514, 0.1, 0.1),
    "1,2,3,4,6,7,8-Heptachlorodibenzofuran": (8.45, 0.01, 0.02),
    "1,2,3,4,7,8,9-Heptachlorodibenzofuran": (0.517, 0.01, 0.1),
    "Octachlorodibenzofuran": (20.1, 0.0003, 0.002),
    "TCDD (total)": (1.03, 0, 0),
    "PeCDD (total)": (0.627, 0, 0),
    "HxCDD (total)": (14.1, 0, 0),
    "HpCDD (total)": (80.6, 0, 0),
    "TCDF (total)": (6.19, 0, 0),
    "PeCDF (total)": (7.49, 0, 0),
    "HxCDF (total)": (7.79, 0, 0),
    "HpCDF (total)": (26.6, 0, 0),
    "2,3,7,8-Tetrachlorodibenzofuran": (2.78, 0.1, 0.07),
}
POND = {
    "species": "species,kind,weight [g],lipid [%],moisture [%]\nalgae,plant,,0.5,90\nperch,fish,120,3,75",
    "diet": "predator,prey,share\nperch,algae,0.9\nperch,sediment,0.1",
    "zones": "zone,temperature [degC],sediment_oc [%]\npond,13,3",
    "chemicals": "chemical,kind,baf [L/kg]\nmercury,mercury,40000",
    "exposure": "zone,chemical,water [ng/L],sediment [ng/g dw]\npond,mercury,0.05,2",
}


def holding(amounts, **parts):
    """A web whose trout holds so many ng/g of each chemical, and is eaten by an angler and a heron."""
    fixed = [
        (species, name, "fixed", f"{value} ng/g") for name, value in amounts.items() for species in ("feed", "trout")
    ]
    tables = {
        "chemicals": pd.DataFrame({"chemical": list(amounts), "metabolism": "0 1/d"}),
        "concentrations": pd.DataFrame(fixed, columns=["species", "chemical", "role", "concentration"]),
        "exposure": None,
        "rates": None,
    }
    return web(TANK, **tables | parts)


def total(site, name):
    return pick(site.solve(chemical=name).tables["totals"], species="trout")


def tank(chemical, **parts):
    """The trout loses 0.02 a day, and any kM; it takes in 2.5 ng/g a day."""
    tables = {name: TANK[name].replace(",x,", f',"{chemical}",') for name in ("exposure", "concentrations", "rates")}
    return web(TANK, **tables | {"chemicals": pd.DataFrame({"chemical": [chemical]})} | parts)


def trout(site):
    return pick(site.solve().concentrations, species="trout")


@pytest.mark.parametrize(("scheme", "column"), [("who2005", 1), ("who2022", 2)])
def test_the_teq_of_a_sample_from_casco_bay(scheme, column):
    site = holding({name: row[0] for name, row in CASCO.items()}, tef=scheme)
    assert total(site, "TEQ") == pytest.approx(sum(row[0] * row[column] for row in CASCO.values()))
    assert scheme == "who2022" or total(site, "TEQ") == pytest.approx(2.01084)  # as the Partnership reports it


def test_birds_fish_and_people_have_their_own_factors():
    toxicity = (
        "chemical,receptor,endpoint,value\n"
        "TEQ,heron,noaec,0.001 mg/kg\nTEQ,trout,tissue,1 ng/g\nTEQ,angler,tissue,1 ng/g"
    )
    eaters = {
        "receptors": "receptor,kind,weight [g]\nheron,bird,2000\nangler,person,70000",
        "diet": TANK["diet"] + "\nheron,trout,1\nangler,trout,1",
    }
    quotients = fw.risk(holding({"2,3,7,8-TCDF": 1, "CB77": 100}, toxicity=toxicity, **eaters)).risk
    expected = {"heron": 1 + 100 * 0.05, "trout": 0.05 + 100 * 0.0001, "angler": 0.1 + 100 * 0.0001}
    assert dict(quotients[["receptor", "quotient"]].to_numpy()) == pytest.approx(expected)


def test_an_amount_that_is_a_teq_or_a_total_already_is_taken_as_it_is():
    assert total(holding({"TEQ CDD/CDF": 2, "PCB 126": 10, "BaP TEQ": 500}), "TEQ") == pytest.approx(2 + 1)
    assert total(holding({"TEQ CDD/CDF": 2, "PCB 126": 10}), "DL-PCB TEQ") == pytest.approx(1)
    assert total(holding({"TCDD": 2, "PCB 126": 10}), "2,3,7,8-TCDD TEQ") == pytest.approx(2 + 1)
    with pytest.warns(fw.InputWarning, match="counts both PCB TEQ and PCB 126"):
        holding({"PCB TEQ": 2, "PCB 126": 10}).solve(chemical="TEQ")
    both = holding({"Total PCB": 100, "PCB 153": 20})
    assert total(both, "total PCBs") == 100
    with pytest.warns(fw.InputWarning, match="counts PCB 153 twice"):
        both.solve(chemical="total")


@pytest.mark.parametrize("name", ["total DDTs", "total DDT", "DDTs", "ΣDDx", "sum of DDTs"])
def test_a_family_is_all_its_members(name):
    assert total(holding({"p,p'-DDT": 1, "4,4'-DDE": 10, "DDD": 100, "dieldrin": 1000}), name) == 111


def test_a_sum_says_what_it_may_leave_out():
    site = holding({"pyrene": 1, "BAP": 10, "C1-chrysenes": 100, "TCDD": 1000})
    with pytest.warns(fw.InputWarning, match="leaves out C1-chrysenes, which the library does not know"):
        assert total(site, "total PAHs") == 11
    with pytest.warns(fw.InputWarning, match="a homologue's total"):
        site.solve(chemical="total TCDD")
    with pytest.raises(fw.InputError, match="the web has no PBDEs"):
        site.solve(chemical="total PBDEs")


def test_two_spellings_are_one_chemical_unless_the_web_has_declared_both():
    zones = "zone,temperature [degC]\nup,10\ndown,10"
    exposure = "zone,chemical,water [ug/L]\nup,PCB 153,0.02\ndown,CB153,0.04"
    table = tank("35065-27-1", chemicals=None, zones=zones, exposure=exposure).solve().concentrations
    assert table.query("species == 'trout'")["wet [ng/g ww]"].tolist() == pytest.approx([125, 225])
    with pytest.warns(fw.InputWarning, match="are one chemical"):
        assert total(holding({"PCB 153": 1, "CB153": 2}), "total") == 3
    with pytest.raises(fw.InputError, match="repeats row 2, since 'CB153' is 'PCB 153'"):
        tank("PCB 153", rates="species,chemical,k2 [1/d]\ntrout,PCB 153,1\ntrout,CB153,2")


def test_fish_take_the_librarys_km_at_their_own_weight_unless_they_are_given_one():
    site, km = tank("benzo(a)pyrene", parameters={"biotransformation": "library"}), 0.6213 * (100 / 10) ** -0.25
    assert trout(site) == pytest.approx(2.5 / (0.02 + km))
    assert trout(tank("BaP").set(biotransformation="library")) == pytest.approx(2.5 / (0.02 + km))
    assert trout(site.scale(metabolism=2)) == pytest.approx(2.5 / (0.02 + 2 * km))
    assert trout(site.replace(parameters={"biotransformation": "library", "metabolism": "0 1/d"})) == pytest.approx(125)
    with pytest.warns(fw.InputWarning, match="no rate of biotransformation for PCB 180"):
        assert trout(tank("PCB 180").set(biotransformation="library")) == pytest.approx(125)


def test_the_librarys_km_is_drawn_about_its_median():
    site = tank("benzo(a)pyrene", parameters={"biotransformation": "library"})
    drawn = fw.uncertainty(site, 4000, 0, sampling="lhs").concentrations.query("species == 'trout'")
    km = 0.6213 * 10**-0.25 * 10 ** (0.6 * np.array([1.645, 0, -1.645]))
    assert drawn.filter(regex=r"^p\d\d \[").to_numpy()[0] == pytest.approx(2.5 / (0.02 + km), rel=0.03)


def test_a_quick_chemical_with_no_km_says_how_much_it_would_fall():
    times = (0.02 + 0.6213 * 10**-0.25) / 0.02
    assert any(f"'trout' would hold {times:.0f} times less" in line for line in tank("BaP").solve().warnings)
    assert not any("quickly" in line for line in tank("BaP").set(metabolism="0 1/d").solve().warnings)


@pytest.mark.parametrize(
    ("chemicals", "warning"),
    [
        ("chemical,log_kow\nPCB 153,5", "log_kow of 5 is far from the library's 6.92"),
        ("chemical,koc [L/kg]\nPCB 153,25000", "koc of 25000 L/kg is far too low"),
        ("chemical,log_kow\npentachlorophenol,5", "an acid"),
        ("chemical\nFLU", "read as fluoranthene, and not as fluorene"),
    ],
)
def test_what_a_toxicologist_would_question(chemicals, warning):
    with pytest.warns(fw.InputWarning, match=warning):
        tank(chemicals.split("\n")[1].split(",")[0], chemicals=chemicals)


def test_mercury_is_never_advised_through_kow():
    no_water = {"exposure": "chemical,sediment [ng/g dw]\nmercury,2", "parameters": {"sediment_water_ratio": 8}}
    with pytest.raises(fw.InputError, match="Give the methylmercury") as refused:
        web(POND, **no_water)
    assert "kow" not in str(refused.value).lower()
    with pytest.warns(fw.InputWarning, match="does not partition by Kow"):
        site = web(POND, **no_water, chemicals="chemical,kind,baf [L/kg],log_kow\nmercury,mercury,40000,0.41")
    assert any("no animal could hold" in line for line in site.solve().warnings)


def sediment_of(samples, into):
    summary = fw.summarise(pd.DataFrame(samples), "exposure", medium="sediment", zone="none", into=into)
    return summary.web.tables["exposure"]["sediment [ng/g dw]"].tolist()


def test_a_laboratorys_total_mercury_is_not_a_webs_methylmercury():
    lab = {"chemical": ["Mercury", "Methylmercury (as Hg)"], "result [ng/g dw]": [18, 3]}
    with pytest.warns(fw.InputWarning, match="'Mercury' is taken to be total mercury"):
        assert sediment_of(lab, web(POND)) == [3]
    for column in ("Mercury [ng/g dw]", "THg [pg/g dw]"):
        with pytest.raises(fw.InputError, match="Give samples of methylmercury"):
            sediment_of({column: [450]}, web(POND))
    with pytest.warns(fw.InputWarning, match="'Hg' is taken as methylmercury"):
        assert sediment_of({"Hg [ng/g dw]": [3]}, web(POND)) == [3]
    with pytest.warns(fw.InputWarning, match="more like that of total mercury"):
        web(POND, exposure=POND["exposure"] + "00")


def test_samples_under_two_names_have_one_mean():
    site = tank("PCB 153", exposure="zone,chemical,water [ug/L],sediment [ng/g dw]\ntank,PCB 153,0.02,1")
    long = {"chemical": ["PCB 153"] * 3 + ["CB153"], "result [ng/g dw]": [100, 110, 90, 4]}
    wide = {"PCB 153 [ng/g dw]": [100, 110, 90, None], "CB153 [ng/g dw]": [None, None, None, 4]}
    assert sediment_of(long, site) == sediment_of(wide, site) == [76]
    with pytest.raises(fw.InputError, match="twice over"):
        sediment_of({"PCB 153 [ng/g dw]": [100], "CB153 [ng/g dw]": [4]}, site)


def test_a_laboratorys_total_and_teq_are_set_against_the_webs_sums():
    fish = pd.DataFrame(
        {"species": ["trout"], "Total PCB [ng/g ww]": 40, "WHO-TEQ [ng/g ww]": 2, "total TCDD [ng/g]": 9}
    )
    site = holding({"PCB 126": 10, "CB153": 20, "TCDD": 0.5})
    seen = fw.summarise(fish, "observed", zone="none", into=site).web.solve().observations
    assert dict(seen[["chemical", "predicted"]].to_numpy()) == pytest.approx({"Total PCB": 30, "WHO-TEQ": 1.5})
    with pytest.warns(fw.InputWarning, match="'Total PCB' is set against only 2 of the 209 PCBs"):
        fw.summarise(fish, "observed", zone="none", into=site)


def test_a_ready_made_teq_does_not_hide_what_is_lacking_or_whose_factors_it_has():
    site = holding({"PCB 126 TEQ": 1}, toxicity="chemical,receptor,endpoint,value\nTEQ,trout,tissue,1 ng/g")
    said = " ".join(fw.risk(site).warnings)
    assert "17 of the 17 dioxins and furans" in said and "has mammals' factors" in said


def test_a_standard_or_a_metabolite_is_no_member():
    amounts = {"PCB 153": 1, "PCB 138 (163)": 10, "13C-PCB 153": 100, "OH-PCB 107": 100, "Sum PCB7": 100}
    with pytest.warns(fw.InputWarning, match="leaves out 13C-PCB 153, OH-PCB 107, Sum PCB7"):
        assert total(holding(amounts), "PCBs") == 11


def test_a_name_with_two_meanings_goes_by_the_names_beside_it():
    site = tank("TCDD", exposure="zone,chemical,water [ug/L],sediment [ng/g dw]\ntank,TCDD,0.02,1")
    assert sediment_of({"chemical": ["2,3,7,8-TCDD", "TCDD"], "result [ng/g dw]": [4, 50]}, site) == [4]
    lab = pd.DataFrame({"chemical": ["Total PCDD/Fs", "Total Dioxins"], "result [ng/g dw]": [4, 3]})
    assert fw.summarise(lab, "exposure", medium="sediment").rows["chemical"].tolist() == [
        "Total PCDD/Fs",
        "total PCDDs",
    ]


def test_an_override_may_name_a_family_and_a_webs_mercury_is_methylmercury():
    assert trout(tank("BaP").set({"PAHs.metabolism": "0.08 1/d"})) == pytest.approx(2.5 / 0.1)
    doubled = web(POND).scale({"MeHg.water": 2, "methylmercury.sediment": 2})
    assert pick(doubled.solve().concentrations, species="algae") == pytest.approx(40000 * 0.1 / 1000)


def test_a_teq_of_some_chemicals_lacks_only_those():
    site = holding({"PCB 126": 10, "TCDD": 2}, toxicity="chemical,receptor,endpoint,value\nPCB TEQ,trout,tissue,1 ng/g")
    assessed = fw.risk(site)
    assert assessed.risk["quotient"].item() == pytest.approx(10 * 0.005)
    assert "PCB TEQ lacks the dioxin-like PCB 77" in assessed.warnings[0] and "furans" not in assessed.warnings[0]
    with pytest.warns(fw.InputWarning, match="target is set against only 2 of the 29 chemicals of TEQ"):
        fw.cleanup(site, "trout", "TEQ", "1 ng/g")


def test_a_chemical_that_no_sample_matched_is_named():
    exposure = "chemical,water [ug/L],sediment [ng/g dw]\nTCDD,1,1\nOCDD,1,1"
    with pytest.warns(fw.InputWarning, match="no sample is of the web's OCDD"):
        sediment_of({"TCDD [ng/g dw]": [2], "Cl8DD [ng/g dw]": [9]}, holding({"TCDD": 1, "OCDD": 1}, exposure=exposure))


def test_samples_replace_the_row_that_has_their_chemical_under_another_name():
    site = web(POND, exposure=POND["exposure"].replace("mercury", "MeHg"))
    assert sediment_of({"methylmercury [ng/g dw]": [3]}, site) == [3]


def test_a_co_elution_with_a_tef_counts_in_the_teq_of_pcbs():
    assert total(holding({"PCB 156+157": 100, "TCDD": 2}).set({"PCB 156+157.tef": 0.01}), "PCB TEQ") == pytest.approx(1)


def test_a_benchmark_may_have_another_of_its_names():
    table = fw.zones("detroit_river", benchmark="CB153").zones
    assert table.query("chemical == 'PCB 153'")["tmf_over_benchmark"].tolist() == [1] * table["zone"].nunique()
