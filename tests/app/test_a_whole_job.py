"""From an empty site and a laboratory's files to a calibrated level, a remedy and a report."""

import re
import shlex
from html import unescape

import pandas as pd
import pytest
from pages import download, press, serving, tab

import foodweb as fw
from foodweb.catalogue import bundled
from foodweb.field.measurements.given_roles import ROLES
from foodweb.report import words

expect = pytest.importorskip("playwright.sync_api").expect
SURVEY = bundled.survey("heron_river")


def pick_species(page, *names):
    for name in names:
        page.locator("#new_species-selectized").press_sequentially(name)
        page.locator(".selectize-dropdown .option", has_text=re.compile(f"^{name}$")).click()
    page.keyboard.press("Escape")
    press(page, "Add them, with a diet")


def put_in(page, rows):
    expect(page.locator("#reading_status")).to_contain_text(f"in {rows} rows")
    press(page, "Put these into the web")
    expect(page.locator("#reading_status")).to_contain_text("They are in the web")


@pytest.mark.slow
def test_from_an_empty_site_to_a_calibrated_level_a_remedy_and_a_report(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page.fill("#new_title", "Heron")
    press(page, "Start a new web")
    expect(page.locator("#next_steps")).to_contain_text("Pick the species")
    pick_species(page, "Round goby", "Yellow perch", "Walleye")
    expect(page.locator("#has_species")).to_contain_text("walleye")
    tab(page, "Download")
    empty = download(page, "Download the web", tmp_path / "start")

    tab(page, "Samples")
    page.set_input_files("#upload_map", SURVEY / "reaches.geojson")
    page.set_input_files("#upload_table", SURVEY / "sediment.csv")
    put_in(page, 25)
    tab(page, "Site")
    for label, value in {
        "temperature": "12",
        "in the water": "0.04",
        "algae's": "40000",
    }.items():
        page.locator("#next_steps").get_by_label(label).fill(value)
    press(page, "Use these")
    expect(page.locator("#next_steps")).to_contain_text("The web can be solved")
    press(page, "Add the eater")
    page.get_by_label("share of all the PCBs").fill("30")
    press(page, "Use these")
    expect(page.locator("#give")).to_have_count(0)

    tab(page, "Samples")
    fish = pd.read_csv(SURVEY / "fish.csv").replace({"goby": "Round goby", "perch": "Yellow perch"})
    fish.to_csv("fish.csv", index=False)
    page.set_input_files("#upload_table", tmp_path / "fish.csv")
    expect(page.locator("#reading_status")).to_contain_text("in 240 rows")
    page.get_by_label("The role of reach").select_option(index=1 + ROLES.index("zone"))  # the first is as found
    expect(page.locator("#reading")).to_contain_text("your choice of role")
    put_in(page, 240)
    assert "--" not in page.locator("main").inner_text()
    tab(page, "Download")
    uncalibrated = download(page, "Download the web", tmp_path / "plain")

    tab(page, "Calibrate")
    page.uncheck("#validate")
    press(page, "Calibrate")
    expect(page.locator("#is_calibrated")).to_contain_text("This web is calibrated", timeout=120_000)

    assert (
        cli(
            "summarise",
            SURVEY / "sediment.csv",
            "--as",
            "exposure",
            "--map",
            SURVEY / "reaches.geojson",
            "--into",
            empty,
            "--add",
            "--out",
            "sediment",
        ).code
        == 0
    )
    exposure = fw.load(uncalibrated).tables["exposure"]["sediment [ng/g dw]"]
    assert exposure.tolist() == pytest.approx(pd.read_csv("sediment/web/exposure.csv")["sediment [ng/g dw]"].tolist())
    assert cli("calibrate", uncalibrated, "--method", "bayes", "--seed", "1", "--out", "fit").code == 0
    goal = [
        "--receptor",
        "angler",
        "--chemical",
        "total PCBs",
        "--meals",
        "0.01",
        "--confidence",
        "95%",
        "--seed",
        "1",
        "--draws",
        "400",
    ]
    assert cli("cleanup", "fit/calibrated", *goal, "--out", "level").code == 0
    level = pd.read_csv("level/cleanup.csv")["dry_sediment [ng/g dw]"].max()
    sediment = [
        "--samples",
        SURVEY / "sediment.csv",
        "--map",
        SURVEY / "reaches.geojson",
        "--replacement",
        "0.5 ng/g dw",
    ]
    assert cli("remedy", "fit/calibrated", *goal, *sediment, "--out", "area").code == 0
    area = words.number(pd.read_csv("area/remedy.csv").query("chosen")["area [ha]"].item())

    tab(page, "Cleanup")
    page.select_option("#protected", "angler")
    for field, value in {"#meals": "0.01", "#cleanup_draws": "400", "#confidence": "95%"}.items():
        page.fill(field, value)
    page.keyboard.press("Tab")
    press(page, "Find the level")
    overview = page.locator("#cleanup-found table").first
    expect(overview.locator("tr", has_text="total PCBs")).to_contain_text(words.number(level, 4), timeout=120_000)
    expect(overview).to_contain_text("methylmercury, for angler")

    tab(page, "Remedy")
    page.fill("#replacement", "0.5 ng/g dw")
    page.keyboard.press("Tab")
    press(page, "Find the area")
    expect(page.locator("#remedy-found .finding")).to_contain_text(f"clean the {area} ha", timeout=120_000)
    assert "FeatureCollection" in download(page, "Download the footprint", tmp_path).read_text()

    tab(page, "Download")
    press(page, "Make the report")
    expect(page.locator("#report-found")).to_contain_text("The report is ready", timeout=300_000)
    report = unescape(download(page, "Download the report", tmp_path).read_text("utf-8"))
    summary = re.search('<section id="summary">(.*?)</section>', report, re.DOTALL)[1]
    assert all(text in summary for text in (f">{words.number(level)}<", "95% confidence", f"{area} ha", "Cancers"))
    command = shlex.split(page.locator("#report-found .command").text_content())
    assert command[command.index("--samples") + 1] == "sediment.csv" and "--remedy-chemical" in command


@pytest.mark.slow
def test_edits_outlive_the_server_and_a_column_can_be_deleted_and_found_again(browser, tmp_path):
    page = browser.new_page()
    with serving(tmp_path / "first", tmp_path / "state", "pond") as address:
        page.goto(address)
        tab(page, "Tables")
        page.get_by_label("lipid [%], row 3", exact=True).fill("7.25")
        page.keyboard.press("Enter")
        columns = page.locator(".sheet thead input").count()
        press(page, f"Delete column {columns}")
        expect(page.locator(".sheet thead input")).to_have_count(columns - 1)
        page.locator("#column-selectized").press_sequentially("home_ran")
        page.keyboard.press("Enter")
        press(page, "Add the column")
        expect(page.get_by_label(f"header {columns}", exact=True)).to_have_value(re.compile("home_range"))
    page.close()
    page = browser.new_page()
    with serving(tmp_path / "second", tmp_path / "state") as address:
        page.goto(address)
        press(page, "Restore")
        tab(page, "Tables")
        expect(page.get_by_label("lipid [%], row 3", exact=True)).to_have_value("7.25")
        tab(page, "Download")
        download(page, "Download the web", tmp_path)
        expect(page.get_by_text("edits not downloaded")).to_have_count(0)
        assert not list((tmp_path / "state").rglob("*.json"))
    page.close()
