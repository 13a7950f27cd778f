"""The report's first page, its goals and its appendix. The site is invented."""

import base64
import io
import re
import zipfile
from html import unescape

import pandas as pd
import pytest
from mapped import THREE, geojson
from sites import WET, web

import foodweb as fw
from foodweb.report import blocks, words

SITE = {
    "species": "species,kind,weight [g],lipid,moisture\nworm,invertebrate,0.01,0.02,0.8\nperch,fish,123.456789,0.04,0.75",
    "diet": "predator,prey,share\nworm,sediment,1\nperch,worm,1\nangler,perch,1",
    "receptors": "receptor,kind\nangler,person",
    "chemicals": "chemical,kind,koc [L/kg]\nPCB 153,,\nPCB 101,,\nPFOS,pfas,20000",
    "toxicity": "chemical,library,coverage\ntotal PCBs,pcbs,0.2\nPFOS,pfos,",
    "exposure": "zone,chemical,sediment [ng/g dw],sediment_sd,water [ng/L]\n"
    + "\n".join(f"{zone},{name},{level},{level / 4},{water}" for zone, level in (("west", 37), ("east", 2.8)) for name, water in (("PCB 153", 0), ("PCB 101", 0), ("PFOS", 50))),
    "parameters": {"temperature": "12 degC", "sediment_oc": 0.02},
}  # fmt: skip


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives the summary and the whole page. Plots take most of the time, so their captions stand in."""
    monkeypatch.setattr(blocks.Plot, "svgs", lambda *_: {})

    def write(site, **options):
        fw.write_report(site, tmp_path / "page.html", **options)
        text = unescape((tmp_path / "page.html").read_text("utf-8"))
        return re.search('<main>\n<section id="summary">(.*?)</section>', text, re.DOTALL)[1], text

    return write


def test_each_chemical_has_its_level_as_a_concentration_and_one_out_of_reach_hides_no_other(report):
    goal = {"receptor": "angler", "meals": 2, "draws": 40, "seed": 1, "confidence": "80%"}
    summary, _ = report(web(SITE).set({"perch.lipid": 0.0412345678901234}), **goal)
    site = web(SITE).set({"perch.lipid": 0.0412345678901234})
    level = fw.cleanup(site, chemical="total PCBs", **goal).cleanup.iloc[0]
    cancers = 1e5 * fw.risk(site, meals=2).risk["cancer_risk"].max()
    for figure in (
        words.number(level["dry_sediment [ng/g dw]"]),
        words.number(level["sediment [ng/g OC]"]),
        words.number(cancers, 2),
    ):
        assert f">{figure}<" in summary
    assert "80% confidence" in summary and "cannot be reached" in summary and "cannot meet the goal for PFOS" in summary
    assert "Here total PCBs is only the web's 2 of the 209 PCBs" in summary and "effects other than cancer" in summary
    assert "scaled up to its whole mixture" in summary and "Every zone gets the same cut" in summary
    assert summary.count("<li>") == 3 and not re.search(
        r"[1-9](\.?\d){3}(?<!0)", re.sub(r"<[^>]+>|PCB \d+", " ", summary)
    )


@pytest.mark.slow
def test_the_summary_says_what_a_level_takes_for_granted(report):
    goal = {"species": "perch", "chemical": "PFOS", "target": "20 ng/g", "draws": 0}
    summary, _ = report(web(SITE), **goal, zones="west", water_factor=0.25)
    assert "only of west" in summary and "0.250 times today" in summary and "no confidence" in summary
    assert "to fall with the sediment" in report(web(SITE), **goal, with_water=True)[0]


def test_a_level_of_mercury_says_that_it_is_of_methylmercury(report):
    site = web(
        SITE,
        chemicals="chemical,kind,baf [L/kg]\nMercury,mercury,40000",
        toxicity="chemical,library\nMercury,methylmercury",
        exposure="chemical,sediment [ng/g dw],water [ng/L]\nMercury,4,0.01",
    )
    summary, _ = report(site, species="perch", chemical="Mercury", target="20 ng/g", draws=0)
    assert ">methylmercury<" in summary and "17.5 g of fish a day" in summary
    assert "not of the total mercury" in fw.cleanup(site, "perch", "Mercury", "20 ng/g").finding


def test_the_appendix_holds_the_whole_web(report, tmp_path):
    site = web(SITE).scale({"west.sediment": 0.5})
    _, text = report(site, draws=0)
    appendix = text.partition("<h2>Appendix")[2]
    assert ">123.456789<" in appendix and '"west.sediment" = "x 0.5"' in appendix
    zipfile.ZipFile(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', appendix)[1]))).extractall(tmp_path)
    assert fw.load(tmp_path / "web").solve().concentrations[WET].tolist() == pytest.approx(
        site.solve().concentrations[WET].tolist()
    )


@pytest.mark.slow
def test_a_validation_travels_with_the_web_into_its_report(report, tmp_path):
    rows = (
        web(SITE)
        .solve()
        .concentrations.query("chemical == 'PCB 153'")
        .merge(pd.DataFrame({"times": [1.5, 2, 3]}), "cross")
    )
    rows = rows[["zone", "species", "chemical"]].assign(
        role="observed", **{"concentration [ng/g ww]": rows[WET] * rows["times"]}
    )
    fitted = fw.calibrate(web(SITE, concentrations=rows), method="bayes", validate="zone", seed=1)
    fitted.save(tmp_path / "fit")
    summary, text = report(tmp_path / "fit" / "calibrated", draws=0)
    misses = fitted.validation.set_index("model")["typical_factor"]
    assert all(f">{words.number(misses[model], 2)}×<" in summary for model in ("calibrated", "unfitted"))
    assert "an unseen zone" in summary and "<h2>Calibration" in text


@pytest.mark.slow
def test_a_remedy_is_that_of_the_command(report, tmp_path):
    sediment = {"samples": THREE, "map": geojson(tmp_path / "m.geojson"), "crs": "local", "replacement": 0}
    goal = {"species": "perch", "chemical": "PCB 153", "target": "100 ng/g", "draws": 0}
    summary, text = report(web(SITE), **goal, remedy=sediment)
    assert fw.remedy(web(SITE), **goal, **sediment).verdict.partition(". On")[0] in summary and "<h2>Remedy" in text
    with pytest.raises(fw.InputError, match="no goal of this report is for PCB 101"):
        report(web(SITE), **goal, remedy=sediment | {"chemical": "PCB 101"})
    with pytest.raises(fw.InputError, match="Give --replacement too"):
        report(web(SITE), **goal, remedy={"samples": THREE, "map": "m.geojson"})


def test_a_least_squares_fit_is_not_shown_as_a_test_of_the_model(report):
    rows = "zone,species,chemical,role,concentration [ng/g ww]\n" + "west,perch,PCB 153,observed,90\n" * 2
    site = web(SITE, concentrations=rows)
    assert "no test of it" not in report(site, draws=0)[0]
    assert "no test of it" in report(fw.calibrate(site, fit_scale="perch.ration").web, draws=0)[0]


def test_a_sum_named_by_a_pattern_is_said_to_be_part_of_its_family(report):
    summary, _ = report(web(SITE), species="perch", chemical="PCB*", target="5 ng/g ww", draws=0)
    assert "is only the web's 2 of the 209 PCBs" in summary
