from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import foodweb as fw
from foodweb.report.plot.canvas import blank, to_bytes
from foodweb.report.plot.labels import Labels

WET = "wet [ng/g ww]"


def drawn_labels(ax):
    """The visible names, after checking that they are inside the axes and clear of each other."""
    ax.figure.draw_without_rendering()
    (labels,) = (artist for artist in ax.artists if isinstance(artist, Labels))
    texts = [text for text in labels.get_children() if text.get_visible()]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1) for box in boxes)
    return [text.get_text() for text in texts]


def row_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_web_is_placed_by_level_and_coloured_by_concentration(detroit):
    ax = fw.plot.web(detroit, zone="Zone 2", chemical="pcb 194")
    own = detroit.concentrations.query("zone == 'zone_2' and chemical == 'PCB 194'")
    dots = ax.collections[1]
    assert sorted(zip(dots.get_array(), dots.get_offsets()[:, 1], strict=True)) == sorted(
        zip(own[WET], own["trophic_level"], strict=True)
    )
    assert set(drawn_labels(ax)) == {*own["species"].str.replace("_", " "), "sediment"}


def test_the_line_is_the_regression_of_the_points_and_labels_survive_a_resize(detroit):
    ax = fw.plot.trophic(detroit, zone="zone_4", chemical="PCB 153")
    line, points = (np.polyfit(own.get_xdata(), np.log10(own.get_ydata()), 1) for own in ax.lines)
    assert line == pytest.approx(points)
    assert 10 ** line[0] == pytest.approx(detroit.tmf.query("zone == 'zone_4' and chemical == 'PCB 153'")["tmf"].item())
    assert "ng/g lipid" in ax.get_ylabel()
    assert len(drawn_labels(ax)) == 37
    ax.figure.set_size_inches(3, 3)
    assert drawn_labels(ax)[-1].endswith("of 37 named")


def test_400_species_are_all_drawn_and_a_few_named():
    names = [f"species {i}" for i in range(400)]
    species = pd.DataFrame({"species": names, "library": ["generic_phytoplankton"] + ["generic_small_fish"] * 399})
    diet = pd.DataFrame(
        [(names[i], names[i // d], 0.5) for i in range(6, 400) for d in (2, 3)]
        + [(n, names[0], 1) for n in names[1:6]],
        columns=["predator", "prey", "share"],
    )
    ax = fw.plot.web(fw.load("pond").replace(species=species, diet=diet).solve())
    assert len(ax.collections[1].get_offsets()) == 400
    *named, note = drawn_labels(ax)
    assert note == f"{len(named)} of 400 named" and len(named) > 5
    assert "main prey only" in ax.get_xlabel()


@pytest.mark.parametrize("baseline", ["", "mussel"])
def test_a_field_tmf_is_drawn_with_or_without_a_baseline(baseline):
    samples = pd.DataFrame(
        {"species": ["mussel", "goby", "perch", "pike"], "d15n": [6, 9.4, 12.8, 16.2], "Hg [ug/g ww]": [1, 3.3, 8, 27]}
    )
    ax = fw.plot.trophic(fw.tmf(samples, "Hg [ug/g ww]", d15n="d15n", baseline=baseline))
    line, points = ax.lines
    assert list(points.get_xdata()) == pytest.approx(np.arange(4) + 2 * bool(baseline))
    assert list(points.get_ydata()) == pytest.approx([1, 3.3, 8, 27])
    fits = [np.polyfit(own.get_xdata(), np.log10(own.get_ydata()), 1) for own in (line, points)]
    assert fits[0] == pytest.approx(fits[1])
    assert ("above the lowest" in ax.get_xlabel()) == (not baseline)
    assert "ug/g, wet weight" in ax.get_ylabel()


def test_tmf_against_kow(detroit):
    line = fw.plot.kow(detroit, zone="zone_1").lines[0]
    kows = detroit.inputs.query("parameter == 'log_kow'").set_index("chemical")["value"]
    own = detroit.tmf.query("zone == 'zone_1'")
    assert dict(line.get_xydata()) == dict(zip(kows[own["chemical"]], own["tmf"], strict=True))
    swept = fw.zones("pond", log_kow=[4, 5, 6])
    assert fw.plot.kow(swept).lines[0].get_xydata() == pytest.approx(swept.sweep[["log_kow", "tmf"]].to_numpy())


def test_zones_show_medians_and_intervals():
    found = fw.uncertainty("detroit_river", 20, 1)
    for species, table, unit in ((None, found.tmf, ""), ("walleye", found.concentrations, " [ng/g ww]")):
        ax = fw.plot.zones(found, chemical="PCB 153", species=species)
        own = table.query("chemical == 'PCB 153'" + " and species == 'walleye'" * bool(species))
        assert row_names(ax) == list(own["zone"].str.replace("_", " "))
        assert list(ax.lines[0].get_xdata()) == list(own[f"p50{unit}"])
        ends = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert ends == pytest.approx(own[[f"p05{unit}", f"p95{unit}"]].to_numpy())


@pytest.mark.parametrize(("method", "column"), [("sobol", "total"), ("rank", "share")])
def test_sensitivity_bars_are_the_leading_factors(method, column):
    varied = pd.DataFrame({"parameter": ["water", "log_kow"], "distribution": "normal", "relative": True, "sd": 0.02})
    found = fw.sensitivity(fw.load("pond").replace(uncertainty=varied), method, "large_fish", 16, 1)
    ax, own = fw.plot.sensitivity(found), found.sensitivity
    assert [bar.get_width() for bar in ax.containers[0]] == pytest.approx(list(own[column]))
    assert row_names(ax)[0] == own["factor"].iloc[0].replace("_", " ")


def test_source_bars_are_each_zones_shares():
    found = fw.sources("detroit_river")
    ax = fw.plot.sources(found, species="walleye", chemical="PCB 153")
    own = found.sources.query("species == 'walleye' and chemical == 'PCB 153'")
    expected = own.pivot_table("share", "source_zone", "zone", "sum", fill_value=0)
    assert np.array([[bar.get_width() for bar in bars] for bars in ax.containers]) == pytest.approx(expected.to_numpy())
    assert [text.get_text() for text in ax.get_legend().texts] == row_names(ax)


def test_a_life_and_its_observations():
    result = fw.load("ottawa_river").solve()
    days = result.daily("walleye", "mercury")
    assert fw.plot.life(result).lines[0].get_xydata() == pytest.approx(days[["age_years", WET]].to_numpy())
    points = np.vstack([line.get_xydata() for line in fw.plot.observed(result).lines[:-1]])
    assert points == pytest.approx(result.observations[["predicted", "observed"]].to_numpy())


def test_recovery_is_on_the_thresholds_basis():
    found = fw.simulate("pond", 3, half_life="1 year", threshold="200 ug/g lipid")
    ax = fw.plot.recovery(found, species="large_fish")
    own = found.history.query("species == 'large_fish'")
    assert ax.lines[0].get_xydata() == pytest.approx(own[["year", "lipid [ng/g lipid]"]].to_numpy())
    assert ax.lines[1].get_ydata()[0] == pytest.approx(200_000)
    assert "ng/g lipid" in ax.get_ylabel()


def test_awkward_names_are_drawn_as_typed(awkward):
    ax = fw.plot.web(awkward.solve())
    texts = {element.text for element in ElementTree.fromstring(to_bytes(ax, "svg")).iter()}
    assert {"<script>x</script>", r"$\frac{a$ & b", "鯉 щука", '$x^$ <b> in "</svg><i>'} <= texts


def test_given_axes_are_used_and_global_settings_are_left_alone(detroit):
    before, figure = dict(matplotlib.rcParams.copy()), Figure(figsize=(5, 3))
    ax = figure.add_subplot()
    assert fw.plot.zones(detroit, ax=ax) is ax
    assert tuple(figure.get_size_inches()) == (5, 3)
    assert blank()._repr_png_().startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("web", {"zone": "zone_9"}, "unknown zone"),
        ("trophic", {"chemical": "PCB 135"}, "Did you mean 'PCB 153'"),
        ("life", {}, "no cohort"),
        ("observed", {}, "role = observed"),
        ("sources", {}, "cannot draw a Result"),
    ],
)
def test_what_cannot_be_drawn_is_refused(detroit, name, options, message):
    with pytest.raises(fw.InputError, match=message):
        getattr(fw.plot, name)(detroit, **options)


def test_field_results_show_in_a_notebook_with_names_escaped():
    samples = pd.DataFrame({"site": "<i>", "level": [2, 3, 4], "Hg": [1, 3, 8]})
    shown = fw.tmf(samples, "Hg", trophic_level="level", by="site")._repr_html_()
    assert "<table" in shown and "&lt;i&gt;" in shown and "<i>" not in shown
    assert "NA" not in fw.sources("pond")._repr_html_()
