import numpy as np
import pandas as pd
import pytest
from sites import TANK, WET, frame, pick, web

import foodweb as fw
from foodweb.catalogue import chemicals

FISH = ["goby", "anchovy", "sprat", "sole", "flounder", "seabass"]
ACID = TANK | {
    "chemicals": "chemical,kind\nPFOS,pfas",
    "zones": "zone,temperature [degC],sediment_oc\ntank,10,0.02",
    "exposure": "chemical,water [ug/L]\nPFOS,0.02",
    "concentrations": "species,chemical,role,concentration [ng/g]\nfeed,PFOS,fixed,50",
    "rates": None,
}
# From the notebook of Sun et al. (2022), for the Gironde.
AUTHORS = """species,chemical,wet [ng/g ww],k1 [L/kg/d],k2 [1/d],kD [g/g/d],kE [1/d],kR [1/d]
phytoplankton,PFOS,0.50715241,7546.9351,8.2533601,0,0,0
copepod,PFHxS,0.31265382,41.561754,0.26278373,29.356277,3.3212498,0
ragworm,PFOA,1.0311985,7.1019496,0.12018146,1.4485913,0.030449436,0
sole,PFDA,1.7972265,13.416417,0.01751811,0.039049401,0.0026461719,0.0031013598
seabass,PFUnDA,0.79983419,50.230215,0.021319788,0.043154041,0.0035553728,0.00025625693
flounder,PFOS,5.1236215,24.532717,0.023325199,0.043314797,0.0031269264,0.0061504256"""
# The medians of the pairs that they leave out (Munoz et al. 2017), in ng/g ww.
LEFT_OUT = """species,chemical,observed
goby,PFHxS,0.0141
goby,PFOA,0.0424
anchovy,PFOA,0.0424
sprat,PFHxS,0.0141
sprat,PFOS,0.801
sprat,PFOA,0.0424
sprat,PFNA,0.00707
sprat,PFDA,0.0283
sprat,PFUnDA,0.00566
flounder,PFHxS,0.0141
flounder,PFOA,0.0424
seabass,PFHxS,0.0141"""


def test_the_gironde_equals_the_authors_own_code():
    result, expected = fw.load("gironde", scenario="authors").solve(), frame(AUTHORS)
    found = expected[["species", "chemical"]].merge(result.rates).merge(result.concentrations)[expected.columns]
    np.testing.assert_allclose(found.iloc[:, 2:], expected.iloc[:, 2:].astype(float), rtol=1e-7)


def test_the_girondes_fish_with_and_without_the_pairs_left_out():
    result = fw.load("gironde").solve()
    kept = result.observations.query("species in @FISH")
    left = frame(LEFT_OUT).astype({"observed": float}).merge(result.concentrations).rename(columns={WET: "predicted"})
    miss, every = (np.log(own["predicted"] / own["observed"]) for own in (kept, pd.concat([kept, left])))
    found = len(miss), np.exp(miss.mean()), np.mean(abs(miss) <= np.log(2)), np.mean(abs(every) <= np.log(2))
    assert found == pytest.approx((24, 1.59, 0.54, 0.42), abs=0.005)
    assert pick(result.tmf, "tmf", chemical="PFOS") == pytest.approx(2.12, abs=0.005)


def test_faeces_carry_off_what_the_undigested_protein_holds():
    all_else_digested = web(ACID).set(
        lipid_absorption=1, nonlipid_absorption=1, moisture_absorption=1, binding_protein=0.01
    )
    rates = [all_else_digested.set(protein_absorption=share).solve().rates["kE [1/d]"].item() for share in (0.5, 0.75)]
    assert rates[0] == pytest.approx(2 * rates[1]) and rates[1] > 0


def test_urine_is_a_route_of_its_own_for_any_chemistry():
    result = web(ACID).solve()
    assert result.budget["loss_urine [ng/g/d]"].item() == pytest.approx(
        0.263682 * result.budget["loss_gills [ng/g/d]"].item(), rel=1e-5
    )
    assert "loss_urine [ng/g/d]" not in web(TANK).solve().budget
    result = web(TANK).set(kr="0.005 1/d").solve()
    assert pick(result.concentrations, species="trout") == pytest.approx(100)
    assert result.budget["loss_urine [ng/g/d]"].item() == pytest.approx(0.5)


def test_whole_water_and_sediment_need_a_koc_of_the_acids_own():
    total = web(ACID, exposure="chemical,water_total [ug/L]\nPFOS,0.04", parameters={"doc": "9 mg/L"})
    with pytest.raises(fw.InputError, match="'PFOS' has no koc"):
        total.set(poc="50 mg/L")
    halved = total.set(poc="50 mg/L", koc="2e4 L/kg").solve().concentrations[WET]
    assert halved.tolist() == pytest.approx(web(ACID).solve().concentrations[WET].tolist())
    with pytest.raises(fw.InputError, match="'PFOS' has no koc"):
        web(ACID).set(sediment="1 ng/g dw", pore_water_share=0.05)


def test_koc_in_the_gut_takes_the_fish_to_an_independent_trials_bias():
    fish = fw.load("gironde").set(detritus_gut_sorption="koc").solve().observations.query("species in @FISH")
    assert np.exp(np.log(fish["predicted"] / fish["observed"]).mean()) == pytest.approx(0.69, abs=0.005)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"trout.phospholipid": 0.06}, "'trout' has more phospholipid than lipid"),
        ({"feed.binding_protein": 0.3}, "'feed' has more binding_protein than nonlipid"),
    ],
)
def test_a_phase_cannot_be_larger_than_its_whole(values, said):
    with pytest.raises(fw.InputError, match=said):
        web(ACID).set(values).solve()


def test_a_lean_fish_is_all_phospholipid_in_every_draw():
    lean = web(ACID).set({"trout.lipid": 0.004})
    assert (
        lean.solve().rates["k2 [1/d]"].item()
        == lean.set({"trout.phospholipid": 0.004}).solve().rates["k2 [1/d]"].item()
    )
    drawn = fw.uncertainty(lean, 20, 0, spread="10%")
    assert "phospholipid" in set(drawn.distributions["parameter"]) and not len(drawn.impossible)


def test_another_acid_is_told_all_that_it_lacks_and_then_runs():
    other = {name: text and text.replace("PFOS", "PFBS") for name, text in ACID.items()}
    with pytest.raises(fw.InputError) as error:
        web(other)
    lacking = "diet_efficiency, log_kow, gill_efficiency, pka, log_dmw, log_kpw, renal_ratio"
    assert [problem.message for problem in error.value.problems] == [f"'PFBS' has no {lacking}"]
    values = {name: value.typed for name, value in chemicals.find("PFOS", "pfas").values.items()}
    assert web(other, parameters=values).solve().concentrations[WET].equals(web(ACID).solve().concentrations[WET])
    with pytest.warns(fw.InputWarning, match="pka of 6 is unusual.*ionised"):
        web(ACID).set(pka=6)


@pytest.mark.parametrize("name", ["PFUnA", "pfuda", "Perfluoroundecanoic acid", "Perfluoroundecanoate (PFUA)"])
def test_synonyms(name):
    assert chemicals.find(name, "pfas").values["log_dmw"][:2] == (5.22, "Droge 2019, in Sun et al. 2022")
    assert not chemicals.find("PFOS (branched)", "pfas").values


@pytest.mark.parametrize("name", ["PFOS", "PFHxA", "perfluorobutanesulfonic acid"])
def test_an_acid_as_a_hydrophobic_chemical_or_per_lipid_draws_a_warning(name):
    with pytest.warns(fw.InputWarning, match="modelled as a hydrophobic chemical. Give it kind = pfas"):
        web({table: text.replace("x,", f"{name},") for table, text in TANK.items()})
    samples = pd.DataFrame({"d15N": [6, 9, 12, 15], f"{name} [ng/g ww]": [1, 3, 4, 9], "lipid [%]": [1, 3, 2, 5]})
    with pytest.warns(fw.InputWarning, match="lipid holds little"):
        fw.tmf(samples, concentration=f"{name} [ng/g ww]", lipid="lipid [%]")


@pytest.mark.slow
def test_a_group_named_like_its_kind_counts_each_member_once(tmp_path):
    site = fw.load("gironde")
    grouped = site.replace(chemicals=site.tables["chemicals"].assign(group="PFAS"))
    expected = site.solve().concentrations.groupby("species", sort=False)[WET].sum().tolist()
    assert grouped.solve().totals("PFAS")[WET].tolist() == pytest.approx(expected)
    findings = " ".join(fw.write_report(site, tmp_path / "r.html"))
    assert all(
        word in findings for word in ("total PFAS", "per wet weight", "shorter chains", "precursors", "phospholipid")
    )
    assert "hydrophobicity" not in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"set": {"koc": "2.57 L/kg"}}, "no logarithm"),
        ({"set": {"trout.binding_protein": "18 %"}}, "not all protein"),
        ({"set": {"trout.k2": "0.1 1/d"}}, "give kr = 0"),
        ({"set": {"trout.lipid": "0.8 %"}, "scale": {"trout.phospholipid": 2}}, "cut to the lipid"),
    ],
)
def test_likely_slips_draw_a_warning(change, said):
    with pytest.warns(fw.InputWarning, match=said):
        fw.load(web(ACID), **change).solve()


def test_a_value_for_every_chemical_says_that_it_reaches_the_acids():
    both = ACID | {
        "chemicals": "chemical,kind\nPFOS,pfas\nPCB 52,",
        "exposure": "chemical,water [ug/L]\nPFOS,0.02\nPCB 52,0.02",
        "concentrations": ACID["concentrations"] + "\nfeed,PCB 52,fixed,50",
    }
    with pytest.warns(fw.InputWarning, match="and so for PFOS too.*hydrophobic.gill_efficiency"):
        web(both, parameters={"gill_efficiency": 0.5})


@pytest.mark.parametrize("name", ["6:2 FTS", "ADONA", "9Cl-PF3ONS", "F-53B", "PFECHS", "PFMPA", "brPFOS", "Sum PFAS"])
def test_newer_acids_are_known_to_be_pfas(name):
    assert chemicals.find(name, "hydrophobic").chemistry == "pfas"
