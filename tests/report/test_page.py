import hashlib
import re
import shlex
from html import unescape

import pandas as pd
import pytest
from sites import frame, pick

import foodweb as fw
from foodweb.report import blocks, words

WET = "wet [ng/g ww]"


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Write a report and give its text. Plots take most of the time, so their captions stand in."""
    monkeypatch.setattr(blocks.Plot, "svgs", lambda *_: {})
    monkeypatch.chdir(tmp_path)

    def write(web, **options):
        fw.write_report(web, "page.html", **options)
        return read(tmp_path / "page.html")

    return write


def read(path):
    return unescape(re.sub(r"</?span>", "", path.read_text(encoding="utf-8")))


def headings(text):
    return re.findall("<h2>(.*)</h2>", text)


def test_the_pond_has_only_what_applies(page):
    text = page("pond")
    assert headings(text) == [
        "Summary",
        "Findings",
        "Concentrations",
        "Risk",
        "Biomagnification",
        "Sources",
        "Assumed inputs",
        "References",
        "Repeating the run",
        "Appendix: the web",
    ]
    result = fw.load("pond").solve()
    assert f"is {words.number(result.concentrations[WET].max())} ng/g wet weight, in large fish" in text
    assert f"by {words.number(result.tmf['tmf'].item())} (the TMF)" in text
    assert "declares no uncertainty" in text and "side by side" not in text and "KABAM 1.0" in text


@pytest.mark.slow
def test_bluegill_has_no_tmf_and_owns_up_to_its_draws(page):
    text = page("bluegill", distributions="published", draws=12, seed=3)
    lost = re.search(r"(\d+) of 12 draws .* are impossible", text.partition("<h2>Warnings")[2])[1]
    assert "TMF" not in text and text.count("One year class as it ages") == 2
    assert f"Of these draws, {lost} (" in text and "ranges are rough" in text
    assert "nothing that affects it was varied" in text
    assert "distributions are cut off" in text.partition("<h2>Warnings")[2]


def test_many_congeners_are_totalled(page):
    pond, names = fw.load("pond"), [f"PCB {n}" for n in (28, 52, 101, 153, 180)]
    exposure = pd.concat([pond.tables["exposure"].assign(chemical=name) for name in names])
    web = pond.replace(
        chemicals=pd.DataFrame({"chemical": names, "log_kow": [5.7, 5.8, 6.4, 6.9, 7.4]}), exposure=exposure
    )
    text = page(web)
    total = web.solve().totals()[WET].max()
    assert f"total PCBs (the sum of 5 in this web: {', '.join(names)}) is {words.number(total)} ng/g" in text
    assert text.count("The highest level of") == 4
    water = fw.sources(web).sources.query("species == 'large_fish' and medium == 'water'")[WET].sum()
    assert f"{words.percent(water / total)} comes from water" in text
    assert "no command repeats the run" in text and "SHA-256" not in text


def test_cleanup_levels_are_those_of_the_study(page):
    pond = fw.load("pond")
    varied = pd.DataFrame([{"parameter": "water", "distribution": "uniform", "relative": True, "min": 2, "max": 3}])
    web, asked = pond.replace(uncertainty=varied), {"target": "20 ug/g ww", "with_water": True}
    text = page(web, species="large_fish", chemical="pesticide", draws=40, **asked)
    for draws in (0, 40):
        found = fw.cleanup(web, "large_fish", "pesticide", draws=draws, seed=1, **asked)
        assert f">{words.number(found.cleanup['sediment [ng/g OC]'].item())}<" in text
        assert words.name(found.finding) in text
    assert "lies outside the range" in text and "not centred" in text


def test_an_unreachable_target_gives_no_level(page):
    text = page("pond", species="large_fish", chemical="pesticide", target="1 ng/g ww")
    assert "cannot be reached" in text and "What holds up" in text and "sediment levels" not in text


def test_the_page_says_how_to_repeat_it(page, cli, tmp_path):
    fw.load("pond").save(tmp_path / "my site")
    (tmp_path / "my site/stray.csv").write_text("a\n1\n")
    options = ["--set", "large_fish.lipid=8 %", "--decimal", ".", "--species", "benthos"]
    assert cli("report", tmp_path / "my site", *options, "--out", tmp_path / "page.html").code == 0
    text = read(tmp_path / "page.html")
    assert str(tmp_path) not in text and "stray.csv" in text.partition("<h2>Warnings")[2]
    assert hashlib.sha256((tmp_path / "my site/diet.csv").read_bytes()).hexdigest() in text
    assert cli(*shlex.split(re.search("<pre>(.*)</pre>", text)[1])[1:]).code == 0
    assert read(tmp_path / "page.html") == text


@pytest.mark.slow
def test_users_text_is_escaped_in_the_page_and_its_plots(awkward, tmp_path, monkeypatch):
    monkeypatch.delitem(blocks._WIDTHS, "wide")  # one size of each plot is enough
    fw.write_report(awkward, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not re.search("<(script|img|i|b|u|em|a href=y)[ >]", text)
    assert text.count("</svg>") == text.count("<svg") and text.count("</title>") == 1
    assert "&lt;script&gt;x&lt;/script&gt;</text>" in text and "&lt;em&gt;me" in text
    assert "Fit to observations" in headings(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "mine.html"], "no earlier report"),
        (["--out", "folder.html"], "not a file"),
        (["--out", "site/species.csv"], "ends .html"),
        (["--out", "new.html", "--target", "1 ng/g"], "--species and --chemical"),
        (["--out", "new.html", "--with-water"], "--target"),
        (["--out", "new.html", "--species", "larg_fish"], "Did you mean 'large_fish'"),
    ],
)
def test_a_refusal_changes_no_file(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    fw.load("pond").save("site")
    (tmp_path / "mine.html").write_text("<p>mine</p>")
    (tmp_path / "folder.html").mkdir()

    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before, ran = files(), cli("report", "site", *options)
    assert ran.code == 2 and message in ran.err
    assert files() == before


def test_a_failure_keeps_the_earlier_report(page, tmp_path, monkeypatch):
    before = '<meta name="generator" content="foodweb report 0.0">'
    (tmp_path / "page.html").write_text(before)
    monkeypatch.setattr(blocks.Plot, "svgs", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        page("pond", species="benthos")
    assert [read(path) for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("value", "text"), [(56321, "56,300"), (0.99996, "1.00"), (0.01234, "0.0123"), (2e-7, "2e-07"), (0, "0")]
)
def test_numbers_keep_three_digits(value, text):
    assert words.number(value) == text


def test_a_share_is_never_rounded_to_all_or_nothing():
    assert [words.percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]


@pytest.mark.slow
def test_a_report_says_how_movement_biases_a_tmf_and_what_drives_it(tmp_path):
    web = fw.load("detroit_river")
    found = " ".join(fw.write_report(web, tmp_path / "r.html", chemical="PCB 153", spread="10%", draws=20))
    moving, resident = (pick(web.solve(movement=own).tmf, "tmf", zone="zone_4", chemical="PCB 153") for own in (1, 0))
    assert f"It raises it in zone 4 ({moving:.2f}, against {resident:.2f} if nothing moved)" in found
    page = (tmp_path / "r.html").read_text("utf-8")
    for text in ("If nothing moved", "<h2>Sensitivity", "The TMF of PCB 153 in 20 draws", "10%", "2343–2355"):
        assert text in page


@pytest.mark.slow
def test_the_headline_stands_beside_its_own_observation(tmp_path):
    rows = ["large_fish,5000", "large_fish,7000", "large_fish,<9", "small_fish,34713", "benthos,236780"]
    table = frame("\n".join(["species,concentration [ng/g]", *rows])).assign(chemical="pesticide", role="observed")
    found = " ".join(fw.write_report(fw.load("pond").replace(concentrations=table), tmp_path / "r.html"))
    assert (
        "is 6,000 ng/g ww (the mean of 2, leaving out 1 non-detect)" in found and "56,300: 9.4 times too high" in found
    )
    assert "misses are pesticide in large fish (11 times too high); pesticide in benthos (10 times too low)." in found
