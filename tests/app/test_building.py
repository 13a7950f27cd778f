"""A new site's steps, its uploads and its messages, without a browser."""

import asyncio
import threading

import pytest
from shiny import reactive

import foodweb as fw
from foodweb.api import empty_site
from foodweb.app import building, messages, steps, uploads
from foodweb.app.draft import Draft
from foodweb.app.latest import Latest
from foodweb.catalogue import library
from foodweb.errors import Decisive


def asked(draft):
    try:
        fw.Web(draft.source).solve()
    except fw.InputError as error:
        needed, others = steps.needed(draft, error.problems)
        assert not others
        return needed
    return []


def answered(draft, **answers):
    """After each round of steps has had the answer whose name is in it; and the names of the steps."""
    names = []
    while needed := asked(draft):
        assert len(names) < 12
        for step in needed:
            names.append(step.short)
            draft = step.apply(draft, step.tick or next(text for word, text in answers.items() if word in step.short))
    return draft, names


def site(*chemicals, species=("yellow_perch", "walleye"), zones=("a", "b")):
    draft = building.with_zones(Draft.of(empty_site("New"), "New"), zones)
    return building.with_chemicals(building.with_species(draft, species), chemicals)


USUAL = {
    "temperature": "12",
    "carbon": "2",
    "uptake": "40000",
    "koc": "20000",
    "in the sediment": "3",
    "in the water": "0.1",
}


@pytest.mark.parametrize("zones", [(), ("a",), ("a", "b")])
@pytest.mark.parametrize(
    ("chemical", "needs", "not_needed"),
    [("PCB 153", "the water", ("koc", "uptake", "in the water")), ("methylmercury", "uptake", ("koc",)), ("PFOS", "koc", ("uptake",))],
)  # fmt: skip
def test_each_kind_of_chemical_is_asked_for_just_what_it_needs(chemical, needs, not_needed, zones):
    draft, names = answered(site(chemical, zones=zones), **USUAL)
    assert needs in " ".join(names) and not any(word in " ".join(names) for word in not_needed)
    assert fw.Web(draft.source).solve().concentrations["zone"].nunique() == max(len(zones), 1)


@pytest.mark.slow
def test_every_species_of_the_library_gets_a_diet_that_solves():
    draft = site("PCB 52", species=library.entries())
    for _ in range(3):
        for step in asked(draft):
            answers = USUAL | {"weight": "100", "lipid": "4", "solids": "20"}
            draft = step.apply(draft, step.tick or next(text for word, text in answers.items() if word in step.short))
    web = fw.Web(draft.source)
    assert (
        set(web.trophic_levels()["species"]) == {*library.entries(), "sediment"}
        and web.tables["diet"]["note"].str.startswith("assumed").all()
    )


def test_an_angler_gets_a_value_for_each_chemical_and_is_asked_for_the_pcbs_share():
    draft = building.with_receptors(
        answered(site("PCB 153", "PCB 180", "methylmercury", "PFOS"), **USUAL)[0], ["angler"]
    )
    (step,) = steps.optional(draft)
    risk = fw.risk(fw.Web(step.apply(draft, "25").source)).risk.drop_duplicates("chemical").set_index("chemical")
    assert risk["coverage"].to_dict() == {"total PCBs": 0.25, "methylmercury": 1, "PFOS": 1}


def test_each_answer_adds_its_note_once():
    draft, _ = answered(site("PFOS"), **USUAL)
    parts = draft.sheets["exposure"].cells("note")[0].split("; ")
    assert sorted(parts) == [f"assumed: the {medium}, typed with no samples" for medium in ("sediment", "water")]


def test_a_value_keeps_its_unit_under_a_header_with_another():
    sheet = site().sheets["zones"].with_block([-1], 2, [["sediment_oc"]])
    assert sheet.with_values({"zone": "A"}, {"sediment_oc [%]": "2"}).cells("sediment_oc") == ["2 %", ""]


def test_a_file_that_cannot_be_read_yet_still_shows_its_columns_and_can_be_corrected(tmp_path):
    (path := tmp_path / "lab.csv").write_text("Reach,Stuff,Amount\na,PCB 153,4\na,PCB 153,6\nb,PCB 153,1\n")
    stuck = uploads.read(site(), path, "", {})
    assert stuck.problems and not stuck.draft and stuck.columns["column"].tolist() == ["Reach", "Stuff", "Amount"]
    roles = {"Reach": "zone", "Stuff": "chemical", "Amount": "value"}
    read = uploads.read(site(), path, "", {"columns": roles, "unit": "ug/kg dw"})
    assert read.draft.sheets["exposure"].cells("sediment") == ["5", "1"]


def test_a_new_site_takes_its_reaches_carbon_and_total_pcbs_from_the_files_and_says_what_it_leaves(tmp_path):
    (sediment := tmp_path / "sediment.csv").write_text(
        "Sample,Area,TOC [%],Total PCBs [ng/g dw],Mercury [ng/g dw]\n1,mill,3,900,800\n2,mill,4,700,600\n3,bay,1,50,90\n"
    )
    read = uploads.read(site(species=("carp",), zones=()), sediment, "", {})
    zones = read.draft.sheets["zones"]
    assert dict(zip(zones.cells("zone"), zones.cells("sediment_oc"), strict=True)) == {"mill": "3.5", "bay": "1"}
    assert read.draft.names("chemicals", "chemical") == ["Total PCBs"]
    assert any(isinstance(text, Decisive) and "chemical Mercury" in text for text in read.warned)

    typed = read.draft.with_sheet("zones", zones.with_values({"zone": "bay"}, {"sediment_oc [%]": "2"}))
    assert uploads.read(typed, sediment, "", {}).draft.sheets["zones"].cells("sediment_oc") == ["3.5", "2"]

    (water := tmp_path / "water.csv").write_text("Station,Where,Total PCBs [ng/L]\nW1,mill,0.4\nW2,bay,0.1\n")
    exposure = uploads.read(read.draft, water, "water", {}).draft.sheets["exposure"]
    assert exposure.cells("water") == ["0.4", "0.1"] and exposure.cells("n") == ["", "1"]

    (fish := tmp_path / "fish.csv").write_text("Area,Species,Total PCBs [ng/g ww]\nmill,Common Carp,400\n")
    assert uploads.read(read.draft, fish, "", {}).draft.sheets["concentrations"].cells("species") == ["carp"]


def test_people_eat_fillets_as_lean_as_the_sampled_ones_and_typed_values_count_as_assumed(tmp_path):
    draft = building.with_receptors(answered(site("PCB 153", species=("walleye",)), **USUAL)[0], ["angler"])
    assert all(note.startswith("assumed") for note in draft.sheets["exposure"].cells("note"))
    (fish := tmp_path / "fish.csv").write_text(
        "Sample,Zone,Species,Tissue,Lipid [%],PCB 153 [ng/g ww]\n"
        "1,a,walleye,fillet,1,40\n2,b,walleye,fillet,2,50\n3,b,walleye,whole,9,300\n"
    )
    with_fish = uploads.read(draft, fish, "", {}).draft
    by_hand = fw.Web(draft.source).set({"walleye.fillet_lipid": "1.5 %"})
    quotients = [fw.risk(web).risk["quotient"] for web in (fw.Web(with_fish.source), by_hand, fw.Web(draft.source))]
    assert quotients[0].tolist() == pytest.approx(quotients[1].tolist()) and (quotients[0] < quotients[2]).all()

    species = draft.sheets["species"].with_values({"species": "walleye"}, {"fillet_lipid [%]": "3"})
    kept = uploads.read(draft.with_sheet("species", species), fish, "", {}).draft
    assert kept.names("species", "fillet_lipid") == ["3"]


def test_an_upload_stays_in_its_folder_whatever_its_name(tmp_path):
    (tmp_path / "data").write_text("x")
    (folder := tmp_path / "uploads").mkdir()
    for name in ("../../lab.csv", "..\\..\\lab.CSV", "/etc/lab.csv"):
        path = uploads.stored([{"name": name, "datapath": tmp_path / "data"}], str(folder), uploads.TABLE_ENDINGS)
        assert (path.parent.parent, path.name) == (folder, "lab.csv")
    with pytest.raises(fw.InputError, match="Choose one file ending"):
        uploads.stored([{"name": "map.vrt", "datapath": tmp_path / "data"}], str(folder), uploads.MAP_ENDINGS)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('If it holds none, give --columns "Q=unused".', "If it holds none, choose the role unused for 'Q'."),
        ("Give --unit the unit, or --flag-means.", "Give “Unit” the unit, or “Flag means”."),
        ("To include that error, calibrate with --method bayes.", "To include that error, use the Calibrate tab."),
        ("a.xlsx, sheet web: delete it from the new web.toml", "web: delete it from the settings table"),
    ],
)
def test_a_message_speaks_of_the_screen(text, shown):
    assert messages.on_screen(text) == shown


def test_the_page_goes_on_while_a_web_is_solved_and_only_the_last_edit_counts():
    may_end, solved = threading.Event(), []

    async def edit_thrice():
        latest = Latest(lambda edit: may_end.wait(30) and (solved.append(edit) or edit))
        with reactive.isolate():
            for edit in ("first", "second", "third"):
                latest.start(edit)
                await asyncio.sleep(0.05)
            assert latest.result() is None and not solved
            may_end.set()
            while latest.result() is None:
                await asyncio.sleep(0.01)
            return latest.result()

    result = []
    thread = threading.Thread(target=lambda: result.append(asyncio.run(edit_thrice())))  # another loop may be running
    thread.start()
    thread.join(60)
    assert result == ["third"] and solved == ["first", "third"]


def test_new_makes_the_same_empty_start(cli, tmp_path):
    for name in ("site", "site.xlsx"):
        assert cli("new", tmp_path / name, "--empty").code == 0
        assert "has no species" in cli("check", tmp_path / name).err
    assert (tmp_path / "site" / "diet.csv").read_text("utf-8-sig").split() == ["predator,prey,share", "[%],note"]
