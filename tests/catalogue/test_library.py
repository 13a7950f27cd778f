import copy

import pandas as pd
import pytest
from sites import LAKE, TANK, folder, pick, values, web

import foodweb as fw
from foodweb.catalogue import bundled

CHAR = 'name = "Char"\nkind = "fish"\n[[values]]\nsource = "Ours 2020"\nnote = "assumed"\nweight = "0.25 kg"\nlipid = "7.5 %"\nmoisture = 0.7\n'
SPECIES = "species,kind,library,lipid,moisture\nfeed,food,,0.05,0.75\ntrout,,char,,"


def site(tmp_path, text=CHAR, name="char", species=SPECIES):
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours" / f"{name}.toml").write_text(text, "utf-8")
    return folder(tmp_path / "site", TANK, 'format = 1\nspecies_library = "../ours"\n', species=species, rates=None)


def test_an_own_entry_is_as_good_as_its_values_typed_and_is_saved_with_the_web(tmp_path):
    own = fw.load(site(tmp_path))
    typed = web(TANK, species="species,kind,weight [g],lipid,moisture\nfeed,food,,0.05,0.75\ntrout,fish,250,0.075,0.7", rates=None)  # fmt: skip
    row = own.solve().inputs.query("parameter == 'weight'").iloc[0]
    assert (row["value"], row["origin"], row["source"]) == (250, "own library entry char", "Ours 2020")
    assert own.notes["assumed"].any() and "char.toml" in {path.name for path in own.solve().input_files}
    own.save(tmp_path / "copy")
    own.save(tmp_path / "copy.xlsx")
    (tmp_path / "ours" / "char.toml").unlink()
    for one in (own, copy.copy(own), fw.Web.from_tables(**own.tables), *map(fw.load, tmp_path.glob("copy*"))):
        assert values(one.solve()) == pytest.approx(values(typed.solve()), rel=1e-12)


def test_an_own_entry_replaces_the_bundled_one(tmp_path):
    own = fw.load(site(tmp_path, name="walleye", species=SPECIES.replace("char", "walleye")))
    assert pick(own.solve().inputs, "value", parameter="weight") == 250


@pytest.mark.slow
def test_the_whole_bundled_library_survives_as_a_users_own_with_ages_overrides_and_draws(tmp_path):
    plain = web(LAKE).set(physiology="wisconsin").scale({"perch.lipid": 1.2})
    plain.replace(species_library=bundled.folder("species_library")).save(tmp_path / "own.xlsx")
    own = fw.load(tmp_path / "own.xlsx")
    assert "own library entry yellow_perch" in set(own.solve().inputs["origin"])
    pd.testing.assert_frame_equal(*(fw.uncertainty(one, 8, 1, spread="5%").concentrations for one in (own, plain)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHAR.replace("lipid", "lipids"), "entry char.*Did you mean 'lipid'"),
        (CHAR.replace("0.25 kg", "250"), "entry char.*weight needs a unit"),
        (CHAR.replace('"fish"', '"bird"'), "entry char.*unknown kind"),
        (CHAR + 'when = ["wisconson"]', "Did you mean 'wisconsin'"),
        (CHAR + 'temperature = "4 degC"', "unknown parameter of a species"),
        (CHAR + '[[values]]\nlipid = "9 %"', "its lipid is given twice"),
        (CHAR.replace("[[values]]", ""), "char.toml.*cannot stand here"),
        (CHAR.replace("[[values]]", "[values]"), "char.toml.*there are no values"),
        (CHAR.replace('"7.5 %"', "7.5 %"), "char.toml.*not valid TOML"),
    ],
)
def test_a_bad_entry_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(fw.InputError, match=message):
        fw.load(site(tmp_path, text))


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(fw.InputError, match="no folder of species files"):
        fw.load(folder(tmp_path / "site", TANK, 'format = 1\nspecies_library = "ours"\n'))


def test_list_shows_an_entrys_values_and_sources(cli):
    assert "McLeod 2014, appendix A\n  weight = 1238 g\n" in cli("list", "species", "walleye").out
    assert "Did you mean 'walleye'" in cli("list", "species", "waleye").err
