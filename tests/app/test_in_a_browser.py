import re
import shlex

import pandas as pd
import pytest
from pages import download, press, tab
from sites import LAKE, TANK, WET, pick, web

import foodweb as fw

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.mark.slow
def test_editing_the_detroit_river(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def walleye(*arguments):
        assert cli(*arguments).code == 0
        table = pd.read_csv(f"{arguments[-1]}/concentrations.csv")
        return f"{pick(table, WET, zone='zone_5', species='walleye', chemical='PCB 153'):#.4g}"

    press(page, "Open")
    expect(page.get_by_alt_text("PCB 153 in zone 5", exact=True)).to_have_count(2)
    page.select_option("#species", "walleye")
    expect(page.locator("#level")).to_have_text(walleye("run", "detroit_river", "--out", "plain"))

    tab(page, "Tables")
    row = fw.load("detroit_river").tables["species"]["species"].tolist().index("walleye") + 2
    lipid, edited = (
        page.get_by_label(f"lipid [%], row {row}", exact=True),
        walleye("run", "detroit_river", "--set", "walleye.lipid=8 %", "--out", "set"),
    )
    lipid.fill("8")
    expect(page.locator("#meaning")).to_contain_text("lipid share")
    lipid.press("Enter")
    expect(page.locator("#level")).to_have_text(edited)

    lipid.fill("eight")
    lipid.press("Enter")
    expect(page.locator(".notices.problem")).to_contain_text(f"species, row {row}, column 'lipid [%]'")
    expect(lipid).to_have_attribute("aria-invalid", "true")
    expect(page.locator(".headline")).to_contain_text(re.compile(rf"Out of date\s*{edited}"))
    tab(page, "Results")
    press(page, "Show")
    expect(lipid).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("8.0\n")
    expect(page.locator(".notices.problem")).to_have_count(0)

    tab(page, "Open")
    press(page, "Start a new web")
    press(page, "Keep my edits")
    tab(page, "Download")
    assert download(page, "Download the web", tmp_path).name == "detroit_river.xlsx"
    expect(page.get_by_text("edits not downloaded")).to_have_count(0)
    assert walleye("run", "detroit_river.xlsx", "--out", "downloaded") == edited

    tab(page, "What if")
    page.select_option("#cleaned", "zone_5")
    press(page, "Try this factor")
    command = shlex.split(page.locator("#compared .command").text_content())
    assert command[:5] == ["foodweb", "run", "detroit_river.xlsx", "--scale", "zone_5.sediment=0.5"]
    halved, names = walleye(*command[1:]), {}
    expect(page.locator("#compared tr", has_text="walleye")).to_contain_text(re.compile(rf"{edited}\s*{halved}"))
    exec(page.locator("#compared .python").text_content(), names)
    assert (
        f"{pick(names['result'].concentrations, zone='zone_5', species='walleye', chemical='PCB 153'):#.4g}" == halved
    )

    tab(page, "Uncertainty")
    page.fill("#draws", "5000000")
    press(page, "Run the draws")
    expect(page.locator("#uncertainty-progress")).to_contain_text("%")
    press(page, "Cancel")
    expect(page.locator("#uncertainty-progress")).to_have_text("Cancelled.")
    page.fill("#draws", "50")
    press(page, "Run the draws")
    drawn = fw.uncertainty("detroit_river.xlsx", 50, 1).tmf
    expect(page.locator("#uncertainty-found")).to_contain_text(
        f"{pick(drawn, 'p50', zone='zone_5', chemical='PCB 153'):#.4g}"
    )


@pytest.mark.slow
def test_an_uploaded_web_to_its_risk_and_report(page, tmp_path):
    fish = "<img src=x onerror=alert(1)>"
    site = web({name: text.replace("trout", fish) for name, text in TANK.items()}, title="<b>Tank</b>")
    site.save(tmp_path / "my tank.xlsx")
    page.set_input_files("#upload", tmp_path / "my tank.xlsx")
    expect(page.locator("#level")).to_have_text("125.0")
    expect(page.locator("header")).to_contain_text("<b>Tank</b>")
    expect(page.locator("#results td", has_text=fish)).to_be_visible()

    tab(page, "Risk")
    page.select_option("#entry", "dieldrin")
    press(page, "Add to the tables")
    expect(page.get_by_text("edits not downloaded")).to_be_visible()
    press(page, "Work out the risk")
    expect(page.locator("#risk-found tr", has_text="slope_factor")).to_contain_text(
        f"{0.125 * 0.0175 / 70 * 16 / 1e-5:#.4g}"
    )

    sheets = pd.read_excel(download(page, "Download these tables", tmp_path), sheet_name=None)
    assert sheets["doses"]["dose [mg/kg/d]"].item() == pytest.approx(0.125 * 0.0175 / 70)

    tab(page, "Cleanup")
    page.fill("#target", "75 ng/g ww")
    page.check("#with_water")
    tab(page, "Download")
    assert pick(pd.read_excel(download(page, "Download the results' tables", tmp_path)), species=fish) == pytest.approx(
        125
    )
    press(page, "Make the report")
    text = download(page, "Download the report", tmp_path).read_text("utf-8")
    assert "multiply the sediment, water and particles by 0.5" in text and fish not in text

    page.once("dialog", lambda dialog: dialog.dismiss())
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"


@pytest.mark.slow
def test_the_grid_by_keyboard_with_no_pause(page, tmp_path):
    def paste(text):
        page.evaluate(
            """text => {
                const clipboardData = new DataTransfer();
                clipboardData.setData("text/plain", text);
                document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
            }""",
            text,
        )

    exposure = "zone,chemical,year,water [ug/L]\n" + "\n".join(
        f"tank,x,{year},0.02" for year in (2000, 2011, 2002, 2013, 2004)
    )
    web(TANK, exposure=exposure, scenarios={"old": {"year": 2002}}).save(tmp_path / "tank.xlsx")
    page.set_input_files("#upload", tmp_path / "tank.xlsx")
    expect(page.locator("#year")).to_have_value("2013")
    page.select_option("#scenario", "old")
    expect(page.locator("#year option:checked")).to_contain_text("2002")

    tab(page, "Tables")
    page.get_by_label("species, row 3", exact=True).fill("char")
    page.keyboard.press("Enter")
    expect(page.locator("#about")).to_contain_text("diet, rates")
    page.select_option("#sheet", "exposure")
    page.fill("#filter", "200")
    expect(page.locator(".sheet tbody tr")).to_have_count(3)
    page.get_by_label("water [ug/L], row 2").focus()
    paste("1\n2")
    for key in [*["ArrowDown"] * 2, *"0.75", "ArrowUp", "9", "Escape", "Home", *["ArrowLeft"] * 4, "Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_label("zone, row 5")).to_be_focused()
    for key in ["Control+a", *["ArrowRight"] * 3, *"0.5", "Enter"]:
        page.keyboard.press(key)
    paste("0.6\ta\n")
    expect(page.locator(".sheet thead input")).to_have_count(5)
    press(page, "Undo")
    expect(page.locator(".sheet thead input")).to_have_count(4)
    tab(page, "Download")
    saved = fw.load(download(page, "Download the web", tmp_path / "new")).tables
    assert saved["exposure"][["year", "water [ug/L]"]].to_numpy().tolist() == [
        [2000, 1],
        [2011, 0.02],
        [2013, 0.02],
        [2004, 0.5],
    ]
    assert saved["diet"]["predator"].tolist() == ["char"]


@pytest.mark.slow
def test_a_receptors_cleanup_keeps_its_zones_and_an_age_is_not_a_zone(page, tmp_path):
    site = web(
        LAKE,
        zones="zone,sediment_oc\n1,0.05\n2,0.05",
        diet="predator,prey,share\nperch,feed,0.5\nperch,sediment,0.5\nangler,perch,1",
        exposure="zone,chemical,sediment [ng/g dw]\n1,mercury,400\n2,mercury,10",
        toxicity="chemical,library\nmercury,methylmercury",
        rates="species,chemical,age,metabolism [1/d]\nperch,mercury,2,0.001",
    )
    site.save(tmp_path / "lake.xlsx")
    page.set_input_files("#upload", tmp_path / "lake.xlsx")
    expect(page.locator("#level")).to_be_visible()
    tab(page, "Cleanup")
    page.select_option("#protected", "angler")
    page.select_option("#cleanup_zones", "1")
    page.check("#with_water")
    press(page, "Find the level")
    expect(page.locator("#cleanup-found .finding")).to_have_text(
        fw.cleanup(site, zones="1", receptor="angler", with_water=True).finding
    )
    assert "--zones 1 --with-water" in page.locator("#cleanup-found .command").text_content()

    tab(page, "What if")
    page.select_option("#parameter", "metabolism")
    page.select_option("#whose", "perch.age 2")
    expect(page.locator("#value")).to_have_value(re.compile(r"^0\.001 "))
    page.fill("#value", "0.002 1/d")
    page.keyboard.press("Tab")
    press(page, "Try this value")
    assert "perch.age 2.metabolism=" in page.locator("#compared .command").text_content()
