import pandas as pd
import pytest
from sites import TANK, web

import foodweb as fw
from foodweb.catalogue import chemical_files, chemicals, congeners, families, risk_library


def log_kow(name):
    known = chemicals.find(name, "hydrophobic")
    return known.values["log_kow"].typed if known and known.values else None


def test_every_congener_is_known_and_rises_with_its_chlorines():
    values = pd.Series({number: log_kow(f"PCB {number}") for number in range(1, 210)})
    homologues = values.groupby(pd.cut(values.index, [0, 3, 15, 39, 81, 127, 169, 193, 205, 208, 209]), observed=True)
    assert values.between(4.4, 8.2).all() and homologues.mean().is_monotonic_increasing


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["PCB-153", "PCB153", "CB153", "pcb 153"], 6.92),
        (["PCB 028", "PCB 28+31", "CB31/28", "PCB-28 / PCB-31"], 5.67),
        (["PCB 153+180"], (6.92 + 7.36) / 2),
        (["p,p'-DDE", "4,4'-DDE", "pp-DDE", "DDE(p,p')", "DDEPP", "p,p′-DDE"], 6.93),
        (["2,2',4,4',5,5'-Hexachloro-1,1'-biphenyl", "2,2',4,4',5,5'-HxCB", "35065-27-1", "PCB.153"], 6.92),
        (
            ["PCB-126 (3,3',4,4',5-PeCB) (dioxin-like)", "3,3',4,4',5'-pentachlorobiphenyl", "3,3',4,4',5-PeCB (#126)"],
            6.89,
        ),
        (
            [
                "2,3,7,8-TCDD",
                "2378 TCDD",
                "2,3,7,8-TetraCDD",
                "TCDD",
                "1746-01-6",
                "2,3,7,8-Tetrachlorodibenzo-p-dioxin",
            ],
            6.8,
        ),
        (["Benzo(a)pyrene", "BaP", "benzo[a]pyrene (BAP)", "50-32-8"], 6.13),
        (["γ-HCH", "Lindane", "gamma-BHC (Lindane)", "HCH, gamma-"], 3.72),
        (["BDE-47", "PBDE 047", "BD47", "2,2',4,4'-Tetrabromodiphenyl ether (BDE 47)"], 6.4),
        (["TCDD (total)", "TCDF", "PCB 138 (163)", "Benzo(b+k)fluoranthene", "BDE 4+7", "pentachlorophenol"], None),
        (["alphaChlordane", "Chlordane, cis-"], 6.2),
        (["PCB 210", "PCB 153+300", "PCB 1254", "DDE", "oxychlordane", "OH-PCB 153"], None),
    ],
)
def test_names_as_laboratories_write_them(names, expected):
    assert list(map(log_kow, names)) == pytest.approx([expected] * len(names))


def test_a_co_elution_says_what_it_takes():
    tables = {name: TANK[name].replace(",x,", ",PCB 99/153,") for name in ("exposure", "concentrations")}
    inputs = web(TANK, chemicals="chemical\nPCB 99/153", rates=None, **tables).solve().inputs
    row = inputs[inputs["parameter"] == "log_kow"].iloc[0]
    assert row["note"] == "the mean log Kow of PCB 99, 153" and "estimated" in row["source"]


def test_the_library_has_the_energies_and_volumes_of_californias_bay():
    for name, _, _, energy, volume, _ in fw.load("california_bay").tables["chemicals"].to_numpy():
        if name != "Oxychlordane":
            known = chemicals.find(name, "hydrophobic")
            found = [known.values[own].typed for own in ("transfer_energy", "molar_volume")]
            assert found == [f"{energy:g} kJ/mol", f"{volume:g} cm3/mol"]


def test_no_metabolism_is_said_until_one_is_given(cli):
    assert "No metabolism is assumed for pesticide" in cli("run", "pond").out
    assert "metabolism" not in cli("run", "pond", "--set", "metabolism=0 1/d").out


def test_no_name_is_that_of_two_entries_and_every_cas_number_checks():
    for entry in chemical_files.entries():
        assert all(chemicals.entry_of(name) is entry for name in entry.names), entry.name
        assert all(value.source and entry.methods[name] for name, value in entry.values.items()), entry.name
    listed = [name for entry in chemical_files.entries() for name in entry.names if congeners.is_cas(name)]
    for cas in (*listed, *chemical_files.read_list("pcbs")["cas"].values()):
        *digits, check = map(int, cas.replace("-", ""))
        assert sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check, cas


def test_the_members_of_every_family_have_entries_and_the_priority_ones_values():
    members = {family.name: family.members for family in families.families()}
    assert all(chemicals.entry_of(name).name == name for names in members.values() for name in names)
    toxic = [name for name in risk_library.tef_schemes()["who2005"].factors if name in members["dioxins"]]
    assert (len(toxic), len(members["priority PAHs"])) == (17, 16)
    for name in (*toxic, *members["priority PAHs"]):
        assert chemicals.entry_of(name).values.keys() == {"log_kow", "reference_metabolism"}


@pytest.mark.parametrize(
    "names",
    [
        ["mercury", "methylmercury", "total mercury", "% MeHg"],
        ["PFOS", "L-PFOS", "br-PFOS"],
        ["2,3,7,8-TCDD", "1,2,3,4-TCDD", "TCDD (total)", "TCDD TEQ"],
        ["PCB 153", "PCB 153+132", "total PCBs"],
        ["DDT", "p,p'-DDT", "o,p'-DDT", "total DDT"],
    ],
)
def test_forms_that_differ_stay_apart(names):
    assert len(set(map(families.identity, names))) == len(names)


def test_an_entry_is_listed_with_its_names_and_sources(cli):
    shown = cli("list", "chemicals", "CDF2N").out
    assert all(part in shown for part in ("2,3,4,7,8-PeCDF", "57117-31-4", "tef = 0.3", "Arnot et al. 2009"))
    assert "oxychlordane" in cli("list", "chemicals", "total chlordane").out
    assert "benzo[a]pyrene" in cli("list", "chemicals").out
