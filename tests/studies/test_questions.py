"""Every study reads a name, a year and a sum alike, and says so once where it has had to choose."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from sites import LAKE, TANK, WET, folder, pick, web

import foodweb as fw

NUMBERED = LAKE | {"zones": "zone\n1\n2"}
# The trout holds 5,000 times its water, and 25 from its food: 125 in 2000, and 35 in 2020.
DATED = TANK | {
    "diet": TANK["diet"] + "\nangler,trout,1",
    "exposure": "zone,chemical,year,water [ug/L]\ntank,x,2000,0.02\ntank,x,2020,0.002",
    "concentrations": TANK["concentrations"] + "\ntrout,x,observed,60",
    "toxicity": "chemical,receptor,endpoint,value\nx,trout,tissue,1 ng/g",
}
COMMANDS = {
    "check": 2000,
    "run": 2000,
    "sources": 2000,
    "zones": 2000,
    "uncertainty --draws 2 --spread 1%": 2000,
    "sensitivity --of trout --method rank --draws 8 --spread 1%": 2000,
    "simulate --years 1": 2000,
    "calibrate --fit water": 2000,
    "risk": 2020,
    "cleanup --receptor trout": 2020,
    "report --draws 0 --out r.html": 2020,
}


def trout(result):
    return pick(result.concentrations, species="trout")


def metabolism(site):
    return site.solve().rates.set_index(["zone", "age"])["kM [1/d]"].loc[lambda rates: rates > 0].index.tolist()


def test_a_name_with_two_meanings_is_refused_with_both_spellings():
    site = web(NUMBERED)
    for change in (site.set, site.scale, lambda names: fw.calibrate(web(NUMBERED, concentrations=LAKE["concentrations"] + "\nperch,mercury,observed,9"), names)):  # fmt: skip
        with pytest.raises(fw.InputError, match=r"'perch\.zone 2\.metabolism' or 'perch\.age 2\.metabolism'"):
            change({"perch.2.metabolism": "0.01 1/d"})
    assert metabolism(site.set({"perch.age 2.metabolism": "0.01 1/d"})) == [("1", 2), ("2", 2)]
    assert metabolism(site.set({"perch.zone 2.metabolism": "0.01 1/d"})) == [("2", 1), ("2", 2), ("2", 3)]
    assert metabolism(site.set({"perch.2.zone 1.metabolism": "0.01 1/d"})) == [("1", 2)]
    assert metabolism(site.set({"perch.3.metabolism": "0.01 1/d"})) == [("1", 3), ("2", 3)]
    with pytest.raises(fw.InputError, match=r"'species perch\.lipid' or 'zone perch\.lipid'"):
        web(LAKE, zones="zone\nperch\nbay").set({"perch.lipid": "5 %"})


def test_a_saved_name_with_two_meanings_opens_as_it_did_and_says_how(tmp_path):
    path = folder(tmp_path / "lake", NUMBERED, 'format = 1\n[[overrides]]\n"perch.2.metabolism" = "0.01 1/d"')
    with pytest.warns(fw.InputWarning, match=r"is read as 'perch\.zone 2\.metabolism'"):
        assert metabolism(fw.load(path)) == [("2", 1), ("2", 2), ("2", 3)]


@pytest.mark.parametrize(("command", "year"), COMMANDS.items())
def test_every_command_says_which_year_it_took_unless_one_is_chosen(command, year, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("foodweb.report.blocks.Plot.svgs", lambda *_: {})
    name, *options = command.split()
    site = folder(tmp_path / "site", DATED)
    warned = cli(name, site, *options).err
    assert warned.startswith(f"warning: no year is chosen, so the exposure of year {year} is taken")
    assert f"also has {4020 - year}." in warned and warned.count("no year is chosen") == 1
    chosen = cli(name, site, *options, "--year", "latest")
    assert (chosen.code, "2020" in chosen.out, "no year" in chosen.err) == (0, True, False)


def test_first_and_latest_are_those_listed_whatever_the_web_has_chosen():
    site = fw.load(web(DATED), year=2010)
    assert [trout(site.solve(year=year)) for year in (None, "first", "latest")] == pytest.approx([80, 125, 35])
    assert fw.risk(site).risk["quotient"].item() == pytest.approx(80)
    assert trout(web(TANK).solve(year="latest")) == pytest.approx(125)


def test_a_scenarios_value_is_that_of_one_year(tmp_path):
    scenarios = {"capped": {"water": "0.001 ug/L"}, "then": {"year": 2000, "water": "0.01 ug/L"}}
    site = web(DATED, scenarios=scenarios)
    for name in scenarios:  # each halves the water
        site.scenario(name).save(tmp_path / name)
        for year, expected in {2000: 75, 2020: 30}.items():
            ways = fw.load(site, scenario=name, year=year), fw.load(site.scenario(name), year=year), fw.load(tmp_path / name, year=year)  # fmt: skip
            assert [trout(way.solve()) for way in ways] == pytest.approx([expected] * 3)
    assert fw.risk(site.scenario("capped")).risk["quotient"].item() == pytest.approx(30)
    assert fw.simulate(site.scenario("capped"), 23).risk["quotient"].iloc[[0, -1]].tolist() == pytest.approx([75, 30])
    with pytest.warns(fw.InputWarning, match="value of 2020, and that of 2000 moves in proportion"):
        site.scenario("capped")


def test_a_dated_row_is_fitted_to_its_own_year():
    rows = "species,chemical,role,concentration [ng/g],year\nfeed,x,fixed,50,\ntrout,x,observed,55,{}"
    fit = fw.calibrate(web(DATED, concentrations=rows.format(2020)), "water")
    assert fit.fit["value"].item() == pytest.approx(0.06) and fit.observations["year"].item() == 2020
    assert fw.risk(fit.web).risk["quotient"].item() == pytest.approx(55)
    with pytest.warns(fw.InputWarning, match="column 'year': this is not a year"):
        assert web(DATED, concentrations=rows.format("spring")).solve().observations["predicted"].item() == pytest.approx(125)  # fmt: skip


def test_a_calibration_can_be_of_one_chemical():
    twice = {name: TANK[name] + "\n" + TANK[name].splitlines()[1].replace("x,", "y,") for name in ("chemicals", "exposure", "rates", "concentrations")}  # fmt: skip
    twice["concentrations"] += "\ntrout,x,observed,225\ntrout,y,observed,9000"
    assert fw.calibrate(web(TANK, **twice), fit_scale="water", chemical="x").fit["value"].item() == pytest.approx(2)


@pytest.mark.parametrize("chemical", ["TEQ", "PCB*", "total PCBs"])
def test_a_sum_with_no_members_is_refused(chemical):
    for study in (fw.risk, fw.sources, fw.zones, fw.uncertainty, lambda site, **asked: fw.simulate(site, 1, **asked), fw.Web.solve):  # fmt: skip
        with pytest.raises(fw.InputError, match=r"unknown chemical|no chemical of the web has"):
            study(web(DATED), chemical=chemical)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"measure": "nonsense"}, "unknown measure"),
        ({"measure": "lipid"}, "is a species'"),
        ({"age": 99}, "an age is a species' age class"),
        ({"of": "large_fish", "age": 99}, "no age class 99"),
        ({"of": "large_fish", "endpoint": "noael"}, "an endpoint is a receptor's"),
    ],
)
def test_an_option_that_selects_nothing_is_refused(asked, message):
    with pytest.raises(fw.InputError, match=message):
        fw.sensitivity("pond", spread="10%", draws=8, **asked)


def test_a_measure_brings_its_unit_and_the_whole_body_stands_for_an_unknown_fillet():
    assert pick(fw.uncertainty(web(TANK), 2, 0, measure="lipid").concentrations, "p50 [ng/g lipid]", species="trout") == pytest.approx(2500)  # fmt: skip
    assert fw.cleanup(web(TANK), "trout", "x", "375 ng/g nonlipid", with_water=True).factor == pytest.approx(0.5)
    found = fw.sensitivity(web(TANK), "oat", "trout", 4, 0, spread="1%", measure="fillet")
    assert found.sensitivity["plain"].iloc[0] == pytest.approx(125) and "stands for the fillet" in found.warnings[0]


def lean(**changes):
    """In a fifth of the draws, the perch has less lipid than phospholipid, which only PFOS minds."""
    tables = {
        "species": "species,kind,weight [g],lipid,moisture,phospholipid\nfeed,food,,0.05,0.75,0.01\nperch,fish,80,0.04,0.75,0.02",
        "diet": "predator,prey,share\nperch,feed,1",
        "chemicals": "chemical,kind\nPCB 153,\nPFOS,pfas",
        "exposure": "chemical,water [ng/L],water_sd\nPCB 153,1,0.2\nPFOS,1,0.2",
        "concentrations": "species,chemical,role,concentration [ng/g]\nfeed,PCB 153,fixed,5\nfeed,PFOS,fixed,5",
        "uncertainty": "parameter,species,distribution,min,max\nlipid,perch,uniform,1%,6%",
    }
    return web(tables | changes, zones=TANK["zones"])


def test_a_draw_that_is_impossible_for_one_chemical_counts_for_the_others():
    options = {"draws": 200, "seed": 1, "sampling": "lhs", "threshold": "50 ng/g", "raw": True}
    both, alone = (fw.uncertainty(lean(), chemical=chemical, **options) for chemical in (None, "PCB 153"))
    pd.testing.assert_frame_equal(both.concentrations.iloc[::2].reset_index(drop=True), alone.concentrations)
    assert both.concentrations["n"].tolist() == [200, 160, 200, 160] and not len(alone.impossible)
    assert both.impossible[["draws", "chemicals"]].to_numpy().tolist() == [[40, "PFOS"]]
    assert both.raw["concentrations"].iloc[:, -2:].isna().sum().tolist() == [0, 40]
    for method in ("sobol", "rank", "oat"):
        both, alone = (fw.sensitivity(lean(), method, "perch", 32, 1, chemical=chemical) for chemical in (None, "PCB 153"))  # fmt: skip
        pd.testing.assert_frame_equal(both.sensitivity.query("chemical == 'PCB 153'"), alone.sensitivity)


def test_a_chemical_that_is_never_possible_has_no_figures_and_leaves_the_others_theirs():
    site = lean(uncertainty="parameter,species,distribution,min,max\nlipid,perch,uniform,1%,1.5%")
    table = fw.uncertainty(site, 10, 1).concentrations
    assert table["n"].tolist() == [10, 0, 10, 0] and table["p50 [ng/g ww]"].isna().tolist() == [False, True] * 2
    with pytest.raises(fw.InputError, match="10 of 10 draws are impossible"):
        fw.uncertainty(site, 10, 1, chemical="PFOS")


def test_one_chemicals_runaway_passes_only_its_own_threshold():
    twice = {name: TANK[name] + "\n" + TANK[name].splitlines()[1].replace("x,", "y,") for name in ("chemicals", "exposure", "rates", "concentrations")}  # fmt: skip
    site = web(TANK, **twice, uncertainty="parameter,chemical,distribution,min,max\nkg,x,uniform,-0.04 1/d,0.06 1/d")
    table = fw.uncertainty(site, 100, 0, sampling="lhs", threshold="1e9 ng/g", totals="total").concentrations
    assert table.query("species == 'trout'")["p_above_threshold"].tolist() == pytest.approx([0.2, 0, 0.2])


def test_warnings_are_kept_ranked_merged_and_raised_once_at_the_callers_line(tmp_path):
    observed = "\n".join(f"{fish},pesticide,observed,fillet,9" for fish in ["small_fish", "large_fish"] * 8)
    fw.load("pond").save(tmp_path / "pond")
    (tmp_path / "pond" / "concentrations.csv").write_text("species,chemical,role,tissue,concentration [ng/g],who\n" + observed.replace("9", "9,us"))  # fmt: skip
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = fw.uncertainty(tmp_path / "pond", 2, 0)
    assert [str(warning.message) for warning in raised] == result.warnings
    assert {warning.filename for warning in raised} == {__file__}
    nothing_varies, unknown_column, fillets = result.warnings
    assert "nothing varies" in nothing_varies and "column 'who'" in unknown_column
    assert "fillet of small_fish" in fillets and fillets.endswith("The same goes for large_fish.")


def test_warnings_before_an_error_are_not_lost():
    with (
        pytest.warns(fw.InputWarning, match="no year is chosen"),
        pytest.raises(fw.InputError, match="unknown species"),
    ):
        fw.sources(web(DATED), species="cod")


@pytest.mark.slow
def test_a_library_call_leaves_the_allocator_alone():
    script = "import foodweb as fw; from foodweb.solvers import heap; fw.uncertainty('detroit_river', 1000, 0); assert not heap._pins"
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_factors_given_one_after_another_do_multiply():
    pond, both = fw.load("pond"), {"water": 0.5, "water_total": 0.5}
    algae = [pick(one.solve().concentrations, WET, species="phytoplankton") for one in (pond, pond.scale(both), pond.scale(water=0.5).scale(water_total=0.5))]  # fmt: skip
    np.testing.assert_allclose(algae, algae[0] * np.array([1, 0.5, 0.25]))


def test_a_scaled_energy_density_must_stay_in_its_range():
    site = web(LAKE).set(
        physiology="bioenergetic", energy_form="composition", respiration_basis="body"
    )  # the perch has 5.79 kJ/g
    assert site.scale({"perch.energy_density": 7.7}).solve()
    with pytest.raises(fw.InputError, match=r"scaled energy_density outside its range, \(0, 45\]"):
        site.scale({"perch.energy_density": 7.8}).solve()


def test_remarks_beside_a_movement_matrix_are_no_zone():
    with pytest.warns(fw.InputWarning, match="column 'Comments': unknown column"):
        site = web(NUMBERED, movement="species,home,1 [%],2 [%],Comments\nperch,1,70,30,tagged in 2019")
    assert site.solve().movement["share"].tolist() == pytest.approx([0.7, 0.3] * 3)


def test_a_year_whose_exposure_is_missing_is_refused_and_never_a_recovery(tmp_path):
    gap = "zone,chemical,year,water [ug/L],sediment [ng/g OC]\ntank,x,,,1\ntank,x,2000,0.02,\ntank,x,2020,0.002,"
    with pytest.raises(fw.InputError, match="for 2021, the exposure to 'x' in tank is missing"):
        fw.simulate(folder(tmp_path / "gap", DATED, exposure=gap), 3, year=2020)
    sampled = "species,chemical,role,concentration [ng/g ww],year\nfeed,x,fixed,50,\ntrout,x,observed,60,2010"
    with pytest.raises(fw.InputError, match="for 2010, the exposure to 'x' in tank is missing"):
        fw.load(folder(tmp_path / "sampled", DATED, exposure=gap, concentrations=sampled), year=2020).solve()


def test_the_year_none_undoes_a_choice_so_that_a_study_takes_its_default():
    assert fw.risk(fw.load(web(DATED), year=2000), year="none").risk["quotient"].tolist() == pytest.approx([35])


def test_a_factor_does_not_hide_that_a_value_is_of_another_year():
    changed = fw.load(web(DATED), year=2000, set={"water": "0.04 ug/L"})
    with pytest.warns(fw.InputWarning, match="value of 2000, and that of 2020 moves"):
        fw.load(changed, year=2020, scale={"water": 0.5})


def test_a_scenario_that_is_in_force_already_is_named():
    halved = web(TANK).replace(scenarios={"half": {"water": "x 0.5"}}).scenario("half")
    with pytest.warns(fw.InputWarning, match="counts twice"):
        halved.scenario("half")


def test_a_numbered_zone_may_be_given_as_a_number():
    site = web(NUMBERED)
    assert fw.zones(site, 2, reference=2, spread="1%").reference == "2"
    assert "perch in 2" in fw.cleanup(site, "perch", "mercury", "1 ng/g", zones=[1, 2], protect=2).finding


def test_a_simulation_says_what_its_start_leaves_out():
    said = " ".join(fw.simulate(fw.load(web(DATED), year=2010, scale={"water": 0.1}), 2, half_life="5 years").warnings)
    assert "on top of the exposure table's own change, from 2010 to 2020" in said
    assert "carry nothing from the years before" in said and "does not show their recovery" in said


def test_a_zone_that_is_held_is_named():
    exposure = "zone,chemical,year,water [ug/L]\nup,x,2000,1\nup,x,2010,1\ndown,x,2000,1\ndown,x,2020,1"
    with pytest.warns(fw.InputWarning, match="from 2000 to 2010 in up, so it is held for 2020"):
        web(TANK, zones="zone,temperature [degC]\nup,10\ndown,10", exposure=exposure).solve(year="latest")
