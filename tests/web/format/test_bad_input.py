"""Each fault is refused with its place and its mend."""

import re
import warnings

import pandas as pd
import pytest
from sites import LAKE, TANK, as_text, folder, web

import foodweb as fw
from foodweb.catalogue import bundled
from foodweb.web.format import source

POND = as_text("pond")
MOVING = {"zones": "zone,temperature [degC],start_day\ntank,10,1\nsea,10,1", "exposure": TANK["exposure"] + "\nsea,x,1"}

FAULTS = [
    # base, table, old text, new text, what the message must hold
    (POND, "diet", "zooplankton,phytoplankton,100", "zooplankton,phytoplankton,50", r"diet.csv, row 2, column 'share \[%\]'.*sums to 0.5.*rescale_shares"),
    (POND, "diet", "large_fish,medium_fish,100", "large_fish,medium_fish,200", r"row 13.*sums to 2 "),
    (POND, "diet", "share [%]", "share", r"sums to 100 .*put \[%\] in the header"),
    (POND, "diet", "large_fish,medium_fish", "large_fish,medum_fish", r"diet.csv, row 13, column 'prey'.*Did you mean 'medium_fish'"),
    (POND, "diet", "large_fish,medium_fish,100.0", "large_fish,medium_fish,", r"row 13.*share is empty"),
    (POND, "diet", "large_fish,medium_fish,100", "large_fish,large_fish,100", r"'large_fish' eat only one another"),
    (POND, "diet", "zooplankton,phytoplankton", "phytoplankton,zooplankton", r"row 2.*is a plant, which does not eat"),
    (POND, "diet", "large_fish,medium_fish,100.0\n", "", r"species.csv, row 8.*'large_fish' has no diet"),
    (POND, "diet", "benthos,zooplankton", "benthos,Phytoplankton", r"row 5: this row repeats the predator, prey of row 4"),
    (POND, "diet", "benthos,sediment", "benthos,particles", r"exposure.csv, row 2.*needs particles"),
    (POND, "exposure", "pesticide", "pestcide", r"exposure.csv, row 2, column 'chemical'.*Did you mean 'pesticide'"),
    (POND, "exposure", "6.0,5.0", ",5", r"exposure.csv, row 2.*'pesticide' in pond is missing.*water"),
    (POND, "exposure", "6.0,5.0", "6,", r"sediment or pore_water"),
    (POND, "exposure", "6.0,5.0", "-6,5", r"row 2, column 'water_total \[ug/L\]'.*outside its range"),
    (POND, "exposure", "pore_water [ug/L]", "sediment [ng/g]", r"row 1.*Name the basis"),
    (POND, "exposure", "pore_water [ug/L]", "sediment [ng/g ww]", r"wrong basis"),
    (POND, "exposure", "water_total [ug/L]", "water_total [ppt]", r"'ppt' may mean"),
    (POND, "species", "lipid [%]", "lipd [%]", r"species.csv, row 1, column 'lipd \[%\]'.*Did you mean 'lipid'"),
    (POND, "species", "lipid [%]", "lipid_content [%]", r"Did you mean 'lipid'"),
    (POND, "species", "lipid [%]", "lipid [% dw]", r"cannot be given per dw"),
    (POND, "species", "lipid [%]", "lipid", r"row 2, column 'lipid'.*write '2 %'"),
    (POND, "species", "weight [g]", "weight", r"row 1, column 'weight'.*needs a unit.*weight \[g\]"),
    (POND, "species", "weight [g]", "weight [m]", r"row 1.*wrong kind of unit"),
    (POND, "species", "weight [g]", "weight [grms]", r"unknown unit 'grms'"),
    (POND, "species", "1000.0,4.0", "1000,-4", r"row 8, column 'lipid \[%\]'.*outside its range"),
    (POND, "species", "1000.0,4.0", "1000,40", r"row 8.*more than the whole body"),
    (POND, "species", "1000.0,4.0", "heavy,4", r"row 8.*'heavy' is not a number"),
    (POND, "species", "1000.0,4.0", ",4", r"row 8, column 'weight'.*'large_fish' has no weight"),
    (POND, "species", "1000.0,4.0", "1000,", r"row 8.*body of 'large_fish' is not complete"),
    (POND, "species", "large_fish,fish", "large_fish,fsh", r"row 8, column 'kind'.*Did you mean 'fish'"),
    (POND, "species", "large_fish,fish", "large_fish,", r"row 8.*has no kind"),
    (POND, "species", ",filter", ",filtre", r"row 5.*Did you mean 'filter'"),
    (POND, "species", "feeding", "sediment_oc", r"Move it to the zones table"),
    (POND, "chemicals", "pesticide,5.0", "pesticide,100000", r"chemicals.csv, row 2, column 'log_kow'.*This is a logarithm"),
    (POND, "chemicals", "log_kow", "kow", r"Did you mean 'log_kow'"),
    (POND, "chemicals", "pesticide,5.0", "pesticide,", r"row 2.*has no log_kow.*kind = mercury"),
    (POND, "zones", "15.0,5.0,30.0", "15,5,", r"zones.csv, row 2.*has no suspended_solids"),
    (POND, "zones", "15.0", "288", r"temperature of 288 degC is outside"),
    (TANK, "concentrations", "feed,x,fixed,50", "feed,x,observed,50", r"the food 'feed' has no concentration of 'x'"),
    (TANK, "concentrations", "fixed", "fxed", r"Did you mean 'fixed'"),
    (TANK, "rates", "0.015,0.005", "0,0", r"'trout' loses no 'x'"),
    (TANK | MOVING | {"movement": "species,home,zone,share\ntrout,tank,sea,1"}, "movement", "sea,1", "sea,0.6", r"movement.csv, row 2.*sums to 0.6"),
    (TANK | MOVING | {"movement": "species,home,zone,share\ntrout,tank,sea,1"}, "zones", "sea,10,1", "sea,10,90", r"differ in start_day"),
    (TANK | MOVING, "species", "moisture\nfeed,food,,0.05,0.75\ntrout,fish,100,0.05,0.75", "moisture,zone\nfeed,food,,0.05,0.75,tank\ntrout,fish,100,0.05,0.75,", r"diet.csv, row 2.*eats 'feed' in sea, where it does not live"),
    (LAKE, "growth", "perch,3,80\n", "", r"growth.csv, row 4.*gap in the ages of 'perch': no age 3"),
    (LAKE, "growth", "\nperch,2,40\nperch,3,80\nperch,4,110", "", r"one growth row"),
    (LAKE, "diet", "share\nperch,feed,1", "share,predator_age\nperch,feed,1,1-2", r"'perch' has no diet at age 3"),
    (LAKE, "diet", "share\nperch,feed,1", "share,prey_age\nperch,feed,0.9,\nperch,perch,0.1,7", r"row 3, column 'prey_age'.*no age 7.*classes are 1 to 3"),
    (LAKE, "diet", "share\nperch,feed,1", "share,prey_age\nperch,feed,1,2", r"'feed' has no age classes"),
    (LAKE, "temperature", "200,22", "400,22", r"temperature.csv, row 3, column 'day'.*outside the year"),
    (LAKE, "growth", "age,weight [g]\nperch,1,10\nperch,2,40\nperch,3,80\nperch,4,110", "age,day,weight [g]\nperch,1,0,10\nperch,2,1,40", r"growth.csv, row 2.*outside the year"),
    (LAKE, "species", "yellow_perch", "yelow_perch", r"row 3, column 'library'.*Did you mean 'yellow_perch'"),
    (LAKE, "chemicals", "kind\nmercury,mercury", "kind,elimination\nmercury,mercury,metabolic", r"no energy budget"),
    (LAKE, "species", "moisture\nfeed,food,,0.04,0.78\nperch,fish,yellow_perch,0.05,0.75", "lethal_temperature\nfeed,food,,,\nperch,fish,,,21.9 degC", r"row 3.*'perch'.*lethal temperature, first on day 200"),
    (TANK | {"uncertainty": "parameter,distribution,min,max\nlipid,uniform,0.1,0.2"}, "uncertainty", "0.1,0.2", "0.3,0.2", r"uncertainty.csv, row 2.*out of order"),
    (TANK | {"uncertainty": "parameter,distribution,sd\nweight,normal,1 g"}, "uncertainty", "1 g", "1", r"column 'sd'.*needs a unit"),
    (TANK | {"uncertainty": "parameter,distribution,sd\nweight,normal,1 g"}, "uncertainty", "normal", "uniform", r"needs its min"),
    (POND, "exposure", "6.0,5.0", "<0.05,5", r"non-detect"),
    (LAKE | {"rates": "species,chemical,age,metabolism [1/d]\nperch,mercury,1,0\nperch,mercury,2-3,1"}, "rates", "y,1,", "y,1-2,", r"row 3.*row 2.*two values of metabolism"),
    (LAKE | {"growth": "species,age,day,weight [g],ration [1/d]\nperch,1,1,10,0.01\nperch,1,183,20,\nperch,2,1,30,"}, "growth", "20,", "20,0.05", r"row 3.*two values of ration"),
]  # fmt: skip


@pytest.mark.parametrize(("base", "table", "old", "new", "message"), FAULTS, ids=[f[4][-30:] for f in FAULTS])
def test_a_fault_is_placed_and_mended(cli, tmp_path, base, table, old, new, message):
    assert old in base[table]
    site = folder(tmp_path / "site", base, **{table: base[table].replace(old, new, 1)})
    ran = cli("run", site, "--out", tmp_path / "out")
    assert ran.code == 2
    assert re.search(message, ran.err), ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("format = 2\nsomething_new = 1", "format 2 is newer.*Upgrade"),
        ('title = "x"', "there is no format"),
        ("format = 1\npreset = kabam", "not valid TOML"),
        ('format = 1\npreset = "kabbam"', "Did you mean 'kabam'"),
        ('format = 1\nsolver = "stedy"', "Did you mean 'steady'"),
        ("format = 1\nactivity = 2", r"Move it under \[parameters\]"),
        ("format = 1\nparameters = 3", "not a set of values"),
        ("format = 1\n[parameters]\nactivty = 2", "activty.*Did you mean 'activity'"),
        ("format = 1\n[parameters]\noxycalorific = 13.56", "needs a unit"),
        ("format = 1\n[parameters]\nactivity = nan", "not a number"),
        ('format = 1\n[scenarios.unused]\n"large_fsh.lipid" = 0.1', "scenario unused.*Did you mean 'large_fish'"),
    ],
)
def test_bad_settings(cli, tmp_path, toml, message):
    ran = cli("check", folder(tmp_path / "site", POND, toml))
    assert ran.code == 2
    assert re.search(message, ran.err), ran.err


def test_every_problem_is_reported_at_once_and_only_once(tmp_path):
    site = folder(
        tmp_path / "site",
        POND,
        species=POND["species"].replace("10.0,4.0", "10,400"),
        diet=POND["diet"]
        .replace("benthos,sediment,34", "benthos,sediment,4")
        .replace("small_fish,benthos", "small_fish,bentos"),
        exposure=POND["exposure"].replace("6.0,5.0", ",5"),
        chemicals=POND["chemicals"] + "Pesticide,5,1",
    )
    with pytest.raises(fw.InputError) as error:
        fw.load(site)
    places = sorted((problem.place.file, problem.place.row) for problem in error.value.problems)
    assert places == [("chemicals.csv", 3), ("diet.csv", 3), ("diet.csv", 10), ("exposure.csv", 2), ("species.csv", 6)]
    assert all(problem.mend for problem in error.value.problems)


def test_a_loop_is_reported_beside_other_faults():
    with pytest.raises(fw.InputError) as error:
        web(
            TANK,
            diet="predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5",
            rates=TANK["rates"].replace("0.01,", "1,"),
            parameters={"sda": 7},
        )
    assert ["sda" in str(error.value), "loop" in str(error.value)] == [True, True]


def test_a_misspelt_table_is_not_ignored(tmp_path):
    with pytest.raises(fw.InputError, match=r"movment.csv.*Did you mean 'movement'"):
        fw.load(folder(tmp_path / "site", POND, movment="species,home,zone,share"))


def test_shares_near_1_are_rescaled_and_others_on_request():
    def trout(shares, **more):
        diet = "predator,prey,share\ntrout,feed,{}\ntrout,trout,{}".format(*shares)
        return web(TANK, diet=diet, **more).solve().concentrations["wet [ng/g ww]"][1]

    assert trout((0.496, 0.496)) == pytest.approx(150)
    with pytest.warns(fw.InputWarning, match="is rescaled"):
        assert trout((3, 3), rescale_shares=True) == pytest.approx(150)


def test_an_unknown_column_far_from_any_name_is_a_warning():
    with pytest.warns(fw.InputWarning, match="column 'collector'.*not used"):
        web(TANK, chemicals="chemical,log_kow,collector\nx,6,the lab")


def test_too_many_nodes_are_refused():
    species = pd.DataFrame({"species": [f"s{i}" for i in range(400)], "kind": "plant"})
    with pytest.raises(fw.InputError, match="160,000 nodes, past the limit of 100,000"):
        web(TANK, species=species, zones=pd.DataFrame({"zone": range(400)}))


@pytest.mark.parametrize(
    ("base", "changes", "given", "message"),
    [
        (TANK, {"species": TANK["species"].replace("lipid", "lipid [%]")}, {}, r"row 2.*lipid of 0.05% is unusual"),
        (TANK, {}, {"trout.weight": "1650 kg"}, "weight of .* is unusual"),
        (TANK, {}, {"trout.activity": 3}, "activity has no effect"),
        (TANK, {}, {"trout.baf": "3 L/kg"}, "the web has no mercury"),
        (LAKE, {"rates": "species,chemical,kG [1/d]\nperch,mercury,0"}, {}, "row 2.*kg has no effect"),
        (LAKE, {}, {}, "allometric ration, which ignores its growth table"),
        (LAKE, {"temperature": "date,temperature [degC]\n1,2\n4,8\n7,20\n10,9"}, {}, "If they are months"),
        (
            LAKE,
            {"chemicals": "chemical,log_kow\nmercury,0.6", "parameters": {"water": "1 ng/L"}},
            {},
            "modelled as a hydrophobic",
        ),
        (
            LAKE,
            {"concentrations": None, "parameters": {"baf": "5 L/kg", "water_total": "1 ng/L", "doc": "5 mg/L"}},
            {},
            "counts as dissolved",
        ),
    ],
)
def test_a_likely_slip_is_solved_with_a_warning(base, changes, given, message):
    with pytest.warns(fw.InputWarning, match=message):
        web(base, **changes).set(given).solve()


@pytest.mark.parametrize("name", bundled.webs())
@pytest.mark.slow
def test_a_bundled_web_gives_no_warning_in_any_scenario(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        site = fw.load(name)
        for own in (site, *map(site.scenario, site.scenarios)):
            own.solve()
    assert [str(one.message) for one in caught] == []


def test_a_web_that_is_too_large_is_refused_before_its_exposure_is_parsed(monkeypatch):
    read, parsed = source.read_rows, []
    monkeypatch.setattr(source, "read_rows", lambda table, *rest: parsed.append(len(table.rows)) or read(table, *rest))
    exposure = pd.MultiIndex.from_product([range(200), range(200)], names=["zone", "chemical"]).to_frame(index=False)
    species = pd.DataFrame({"species": [f"s{i}" for i in range(300)], "kind": "plant"})
    with pytest.raises(fw.InputError, match="12,000,000 pairs of a node and a chemical"):
        fw.Web.from_tables(species=species, exposure=exposure.assign(**{"water [ng/L]": 1}))
    assert max(parsed) < 400
