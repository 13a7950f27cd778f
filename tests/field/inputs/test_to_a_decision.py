"""What the samples show reaches a web, and the levels and risks that come of it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import TANK, folder, frame, pick, web

import foodweb as fw

POND = {
    "species": "species,kind,weight [g],lipid,moisture\nworm,invertebrate,0.01,0.02,0.8\nperch,fish,100,0.04,0.75",
    "diet": "predator,prey,share\nworm,sediment,1\nperch,worm,1",
    "zones": "zone,temperature [degC],sediment_oc,sediment_water_ratio\nnorth,12,0.02,8",
}


def survey(zone="north", **by_chemical):
    rows = [
        (zone, f"S{n}", name.replace("_", " "), value)
        for name, own in by_chemical.items()
        for n, value in enumerate(own)
    ]
    return pd.DataFrame(rows, columns=["zone", "sample", "chemical", "result [ng/g dw]"])


def into(site, table, **options):
    return fw.summarise(table, "exposure", medium="sediment", into=site, **options)


@pytest.fixture
def empty(tmp_path):
    return folder(tmp_path / "empty", POND)


def sediment_draws(site, draws=4000, **options):
    return fw.uncertainty(site, draws, 1, raw=True, sampling="lhs", **options).raw["inputs"].filter(like="sediment")


def upper_limit(samples):
    """The manual's formula, at 90%."""
    error = stats.sem(samples) / np.mean(samples)
    return np.mean(samples) * np.exp(
        np.arcsinh(error * stats.t.ppf(0.9, len(samples) - 1) * (1 + 1.25 * np.sqrt(error)))
    )


@pytest.mark.parametrize("second", [[2, 4, 8, 26], [13, 12, 10, 1], [5, 9, 2, 4]])
def test_a_sum_has_the_error_of_its_samples_sums_even_from_two_files(empty, second):
    first = [1, 2, 4, 13]
    site = into(into(empty, survey(PCB_153=first)).web, survey(PCB_180=second)[::-1], add=True).web
    totals = sediment_draws(site).sum(axis=1)
    expected = np.mean(np.add(first, second)), upper_limit(np.add(first, second))
    assert totals.quantile([0.5, 0.9]).tolist() == pytest.approx(expected, rel=0.05)


def test_that_holds_through_saving_overrides_and_years(empty, tmp_path):
    samples = [1, 2, 4, 13]
    table = survey(PCB_153=samples, PCB_180=samples, OCDD=samples)
    site = into(empty, pd.concat([table.assign(year=2010), table.assign(year=2020)]), year="year").web
    site.scale(sediment=3).save(tmp_path / "site.xlsx")
    for year in (2010, 2014):
        drawn = sediment_draws(tmp_path / "site.xlsx", year=year)
        assert drawn.sum(axis=1).quantile(0.9) == pytest.approx(9 * upper_limit(samples), rel=0.05)


def test_samples_with_no_names_and_very_many_samples(empty):
    unnamed = into(empty, survey(PCB_153=[1, 2, 4, 13], PCB_180=[13, 4, 2, 1]).drop(columns="sample"))
    assert any("rise and fall together" in warning for warning in unnamed.warnings)
    assert sediment_draws(unnamed.web).sum(axis=1).quantile(0.9) == pytest.approx(upper_limit([2, 4, 8, 26]), rel=0.05)
    many = np.random.default_rng(1).uniform(1, 9, 3000)
    found = into(empty, survey(PCB_153=many, PCB_180=10 - many))
    assert found.rows["sediment_samples"].str.len().max() < 10_000
    assert sediment_draws(found.web, 200).sum(axis=1).std() < 1e-3


def test_one_sample_is_said_to_show_no_error(empty):
    site = into(empty, survey(PCB_153=[4], PCB_180=[1])).web
    assert any("one sample shows no error" in warning for warning in fw.uncertainty(site, 20, 1).warnings)


@pytest.mark.slow
def test_a_risk_and_a_level_that_rest_on_limits_are_given_without_them_too(tmp_path):
    parts = POND | {
        "zones": POND["zones"].replace("0.02", "0.01") + "\nsouth,12,0.05,8",
        "diet": POND["diet"] + "\nmink,perch,1",
        "receptors": "receptor,kind,weight [g]\nmink,mammal,900",
        "toxicity": "chemical,receptor,endpoint,value,scaling\nTEQ,mink,noael,1e-7 mg/kg/d,1",
    }
    limits = ["<0.1", "<0.1"]
    table = pd.concat([survey(PCB_118=[0.3, 0.5], PCB_126=limits), survey("south", PCB_118=[30, 50], PCB_126=limits)])
    site = into(folder(tmp_path / "site", parts), table).web
    without = site.scale({"PCB 126.sediment": 0})
    risk, cleanup = fw.risk(site), fw.cleanup(site, receptor="mink")
    assert risk.risk["quotient_nondetects_zero"].tolist() == pytest.approx(fw.risk(without).risk["quotient"].tolist())
    assert "PCB 126 (never detected)" in risk.notes["note"][0] and "worst zone is south" in risk.notes["note"][0]
    assert cleanup.cleanup["factor_nondetects_zero"][0] == pytest.approx(fw.cleanup(without, receptor="mink").factor)
    assert "cleaning south gains most, not north" in cleanup.verdict
    assert "quotient_nondetects_zero" not in fw.risk(site.set({"PCB 126.sediment": "0.05 ng/g dw"})).risk
    findings = " ".join(fw.write_report(site, tmp_path / "report.html", draws=0))
    assert "never detected" in findings

    fish = frame("zone,species,chemical,result [ng/g ww]\nsouth,perch,PCB 118,40\nsouth,perch,PCB 118,60")
    calibrated = fw.calibrate(fw.summarise(fish, "observed", each=True, into=site).web, fit_scale="perch.ration").web
    assert "Calibrating again" in fw.risk(calibrated).notes["note"][0] and "Calibrating" not in cleanup.verdict
    assert "Calibrating again" in fw.cleanup(calibrated, receptor="mink").verdict


def test_new_years_leave_no_undated_value_to_serve_in_their_place():
    site = web(POND, exposure="zone,chemical,sediment [ng/g dw],water [ng/L],pore_water [ng/L]\nnorth,PCB 153,1,0.2,9")
    found = into(site, survey(PCB_153=[100, 120]).assign(date=45873), year="date")
    expected = web(POND, exposure="zone,chemical,sediment [ng/g dw],water [ng/L]\nnorth,PCB 153,110,0.2").solve()
    for year in (2020, 2025, 2030):
        assert pick(found.web.solve(year=year).concentrations, species="perch") == pytest.approx(
            pick(expected.concentrations, species="perch")
        )
    assert found.replaced[["column", "old"]].to_numpy().tolist() == [
        ["pore_water", "9 ng/L"],
        ["sediment", "1 ng/g dw"],
    ]
    assert found.rows["year"].tolist() == ["2025"]


def test_an_override_that_would_hide_the_rows_is_removed_or_stops_the_run():
    site = web(POND, exposure="zone,chemical,sediment [ng/g dw]\nnorth,PCB 153,1\nnorth,PCB 180,1")
    found = into(site.set({"PCB 153.sediment": "7 ng/g dw"}), survey(PCB_153=[100, 120]))
    assert pick(found.web.solve().inputs, "value", parameter="sediment", chemical="PCB 153") == 110
    with pytest.raises(fw.InputError, match="would not be used"):
        into(site.set(sediment="7 ng/g dw"), survey(PCB_153=[100, 120]))


def test_a_web_is_filled_file_by_file_and_takes_in_what_it_lacks(tmp_path):
    site = folder(tmp_path / "site", POND, zones="zone,temperature [degC],sediment_oc\nnorth,12,0.02")
    table = pd.concat([survey(zone, PCB_153=[1, 3], Total_PCBs=[9, 9], Zinc=[5, 5]) for zone in ("north", "south")])
    first = into(site, table, add=True)
    assert any("cannot be solved yet" in warning for warning in first.warnings)
    first.save(tmp_path / "first")
    water = frame("zone,fraction,chemical,result [ng/L]\nnorth,Unfiltered,PCB-153,1\nsouth,Unfiltered,PCB-153,1")
    whole = fw.summarise(water, "exposure", medium="water", into=tmp_path / "first" / "web").web
    assert whole.tables["exposure"][
        ["zone", "chemical", "sediment [ng/g dw]", "water_total [ng/L]"]
    ].to_numpy().tolist() == [
        ["north", "PCB 153", 2, 1],
        ["south", "PCB 153", 2, 1],
    ]
    assert "assumed" in whole.tables["zones"]["note"][1]


def test_observed_rows_keep_their_tissue_lipid_and_nondetects():
    site = web(TANK, concentrations=TANK["concentrations"] + "\ntrout,x,observed,8")
    fish = frame("species,Sample type,lipid [%],x [ng/g]\ntrout,Fillet,2,<4\ntrout,Fillet,2,<2\ntrout,Liver,,900")
    seen = fw.summarise(fish, "observed", into=site).web.solve().observations
    assert seen[["observed", "detected"]].to_numpy().tolist() == [[8, True], [3, False], [900, True]]
    assert seen["predicted"].tolist() == pytest.approx([125, 125 * 2 / 5, np.nan], nan_ok=True)


def test_single_fish_join_those_of_other_samples_and_replace_their_own():
    def add(site, text):
        return fw.summarise(frame(f"sample,x [ng/g]\n{text}"), "observed", species="trout", each=True, into=site).web

    seen = add(add(web(TANK), "007,1\nB,2"), "B,3\nC,4").solve().observations
    assert seen[["sample", "observed"]].to_numpy().tolist() == [["007", 1], ["B", 3], ["C", 4]]


def plain_rows(text, **options):
    return fw.summarise(frame(text), "exposure", medium="sediment", zone="none", **options)


def test_a_laboratorys_own_checks_and_repeat_analyses_are_no_further_samples():
    result = plain_rows("sample,PCB 153 [ng/g dw]\nS1,10\nS1RE,20\nS2,30\nS2DL,40\nMethod Blank,0.1\nOPR-1,500")
    assert result.rows[["sediment [ng/g dw]", "n"]].to_numpy().tolist() == [[25, 2]]


def test_pooled_depths_and_a_teqs_unknown_names_are_said():
    cores = plain_rows("sample,depth [cm],PCB 153 [ng/g dw]\nA,5,10\nB,50,900")
    assert any("differ by this column are pooled" in warning for warning in cores.warnings)
    teq = plain_rows('sample,chemical,result [ng/g dw]\nA,"2,3,7,8-TCDD",2\nA,PeCDD no. 1,3', sum="TEQ")
    assert teq.rows["sediment [ng/g dw]"].item() == 2 and any("PeCDD no. 1" in warning for warning in teq.warnings)


def test_a_sum_of_a_few_congeners_is_known_as_such_in_the_risk():
    site = web(TANK, species="species,kind,weight [g],lipid,moisture\nworm,invertebrate,0.01,0.02,0.8", diet="predator,prey,share\nworm,sediment,1\nangler,worm,1", chemicals="chemical,log_kow\ntotal PCBs,6.6", exposure="chemical,sediment [ng/g dw],water [ng/L]\ntotal PCBs,1,0.01", receptors="receptor,kind\nangler,person", toxicity="chemical,library\ntotal PCBs,pcbs", parameters={"temperature": "12 degC", "sediment_oc": 0.02}, concentrations=None, rates=None)  # fmt: skip
    summed = plain_rows("sample,PCB 153 [ng/g dw],PCB 180 [ng/g dw]\nA,1,2\nB,3,4", sum="PCBs", into=site).web
    assert any("only 2 of the 209 PCBs" in warning for warning in fw.risk(summed).warnings)
