"""What must hold of every web, whichever features it has and whichever solver it takes."""

import pickle
import warnings
from contextlib import suppress

import mapped
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from generated import YEARS, on_generated_webs, site, tables
from sites import KEYS, WET

import foodweb as fw
from foodweb.report import blocks, words

QUOTIENT = ["zone", "receptor", "chemical", "endpoint"]
COLUMNS = {"ww": WET, "dw": "dry [ng/g dw]", "lipid": "lipid [ng/g lipid]"}


def wet(web, **options):
    return web.solve(**options).concentrations[WET].to_numpy()


def drawn(web, **options):
    """The means and SDs of the concentrations, and then of any quotients."""
    found = fw.uncertainty(web, 6, 1, **options)
    tables = [own for own in (found.concentrations, found.risk) if own is not None]
    return np.concatenate([own.filter(regex=r"^(mean|sd)( \[|$)").to_numpy() for own in tables])


def plain(web, has):
    """As `drawn` orders them."""
    quotients = fw.risk(web, year=YEARS[0] if has.years else None).risk["quotient"] if has.receptors else []
    return np.concatenate([wet(web), quotients])


def answers(web, has):
    """Of a plain run and of draws; and with years, of a later one and of a history."""
    found = [wet(web), drawn(web)]
    if has.years:
        found += [drawn(web, year=2007), fw.simulate(web, 2).history[WET].to_numpy()]
    return np.concatenate([part.ravel() for part in found])


def assert_same(ours, theirs, rtol=1e-9):
    np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=1e-12, equal_nan=False)


def some_inputs(web, has, count):
    """Numbers that the web uses, as `set` takes them. A value that changes with the day has no such name."""
    inputs = web.solve().inputs
    inputs = inputs[(inputs["detail"] == "") & inputs["value"].map(lambda value: isinstance(value, float))]
    inputs = inputs[~inputs["parameter"].isin(["diet", "movement", "start_day"])]
    typed = inputs["origin"].str.contains("table|set|scale")
    chosen = inputs.sample(
        min(count, len(inputs)), weights=np.where(typed, 1, 0.2), replace=True, random_state=has.seed
    )
    found = {}
    for row in chosen.itertuples():
        age = "" if pd.isna(row.age) else f"age {row.age}"
        name = ".".join(filter(None, [row.species, row.zone, row.chemical, age, row.parameter]))
        found[name] = f"{row.value!r} {row.unit.replace('fraction', '')}"
    return found


def target(web, has, **keys):
    """Between the floor and today's highest pike, so that the factor is between 0 and 1."""
    tissue = fw.cleanup(web, "pike", "PCBs", f"1 ng/g {has.tissue_basis}", **keys).tissue
    now, floor = (tissue[f"{name} [ng/g {has.tissue_basis}]"].max() for name in ("now", "floor"))
    return floor + 0.8 * (now - floor)


@on_generated_webs
@pytest.mark.slow
def test_an_inputs_own_value_changes_nothing(has):
    web = site(has)
    values = some_inputs(web, has, 12)
    same = web.set(values).scale(dict.fromkeys([*list(values)[:4], "nonlipid", "ration", "pore_water"], 1))
    assert_same(answers(same, has), answers(web, has))
    levels = [fw.cleanup(one, "pike", "PCBs", "60 ng/g", with_water=True, draws=6, seed=1) for one in (web, same)]
    assert levels[0].finding == levels[1].finding


@on_generated_webs
def test_a_value_takes_its_spread_and_its_other_years_along(has):
    has = has._replace(overrides=False, sampled=False)  # a family's samples are drawn by its shares as typed
    web, edited = site(has), tables(has)
    exposure, species = edited["exposure"], edited["species"]
    column = f"sediment [ng/g {has.sediment_basis}]"
    own = (exposure["zone"] == "up") & (exposure["chemical"] == "PCB153")
    exposure.loc[own, [column, "sediment_sd"]] *= 3
    species.loc[4, ["lipid [%]", "lipid_sd"]] *= 1.25
    expected = answers(site(has, **edited), has)
    assert_same(answers(web.scale({"up.PCB153.sediment": 3, "pike.lipid": 1.25}), has), expected)
    values = {"up.PCB153.sediment": f"{exposure.loc[own, column].iloc[0]} ng/g {has.sediment_basis}"}
    assert_same(answers(web.set(values | {"pike.lipid": f"{species.loc[4, 'lipid [%]']} %"}), has), expected)


@on_generated_webs
def test_todays_sediment_cannot_change_the_safe_level(has):
    unit = f"ng/g {has.sediment_basis}"
    row = pd.DataFrame([{"parameter": "sediment", "distribution": "uniform", "min": f"30 {unit}", "max": f"70 {unit}"}])
    web = site(has, **{"uncertainty": row} if has.seed % 2 else {})
    goal = f"{2 * target(web, has)} ng/g {has.tissue_basis}"
    for draws in (0, 10):
        found = [fw.cleanup(one, "pike", "PCBs", goal, draws=draws, seed=1) for one in (web, web.scale(sediment=7))]
        assert_same(*(one.cleanup["sediment [ng/g OC]"] for one in found))


@on_generated_webs
def test_a_year_is_the_web_with_that_years_rows_alone(has):
    has = has._replace(years=True)
    exposure = tables(has)["exposure"]
    for year in YEARS[1:]:
        alone = site(has, exposure=exposure[exposure["year"] == year].drop(columns="year"))
        assert_same(wet(site(has), year=year), wet(alone))
    assert_same(drawn(site(has), year=year), drawn(alone))
    assert_same(*(fw.cleanup(one, "pike", "PCBs", "9 ng/g").tissue["now [ng/g ww]"] for one in (site(has), alone)))


@on_generated_webs
def test_the_narrower_wins_in_any_order(has):
    names = ["metabolism", "hydrophobic.metabolism", "PCBs.metabolism", "fish.PCBs.metabolism"]
    names += ["pike.PCBs.metabolism", "pike.PCB153.metabolism", "up.pike.PCB153.metabolism"]
    values = {name: f"{0.001 * (1 + i)} 1/d" for i, name in enumerate(names)}
    web = one_by_one = site(has)
    for name in names:
        one_by_one = one_by_one.set({name: values[name]})
    shuffled = {name: values[name] for name in np.random.default_rng(has.seed).permutation(names).tolist()}
    assert_same(wet(web.set(shuffled)), wet(one_by_one))
    assert_same(wet(web.replace(scenarios={"all": shuffled}).scenario("all")), wet(one_by_one))


@on_generated_webs
def test_a_name_covers_the_same_for_a_factor_a_distribution_and_a_fit(has):
    rows = [("metabolism", None, None), ("ration", "fish", None), ("lipid", "perch", 1 if has.ages else None)]
    rows += [("weight", "perch", "1+" if has.ages else None), (has.water, None, None), ("growth_rate", None, None)]
    parameter, species, age = rows[has.seed % len(rows)]
    name = ".".join(str(part) for part in (species, age, parameter) if part is not None)
    row = {"parameter": parameter, "species": species, "age": age, "distribution": "uniform", "relative": True}
    exact = {name: table.drop(columns=table.filter(like="_sd")) for name, table in tables(has).items()}
    certain = {"parameter": "reference_metabolism", "distribution": "none"}
    web = site(has, **exact | {"uncertainty": pd.DataFrame([row | {"min": 1.3, "max": 1.3}, certain])})
    truth = web.scale({name: 1.3}).solve().concentrations
    assert_same(drawn(web)[:, 0], plain(web.scale({name: 1.3}), has))
    seen = truth[KEYS].assign(
        role="observed", **{f"concentration [ng/g {has.tissue_basis}]": truth[COLUMNS[has.tissue_basis]]}
    )
    fit = fw.calibrate(web.replace(concentrations=pd.concat([exact.get("concentrations"), seen])), fit_scale=name)
    assert fit.fit["value"].item() == pytest.approx(1.3, rel=1e-6)
    assert_same(wet(fit.web), truth[WET], 1e-6)


@on_generated_webs
def test_an_age_means_that_class_alone(has):
    web = site(has._replace(ages=True))
    before, after = (one.solve() for one in (web, web.set({"perch.1.lipid": "12 %", "perch.1.weight": "30 g"})))
    lipid = [one.concentrations.eval(f"`{WET}` / `{COLUMNS['lipid']}`") for one in (before, after)]
    changed = (before.concentrations["species"] == "perch") & (before.concentrations["age"] == 1).fillna(False)
    assert_same(lipid[1][changed], 0.12)
    others = [one.rates.query("species == 'perch'").query("age != 1").filter(like="[") for one in (before, after)]
    assert_same(*others)


@on_generated_webs
def test_a_cleanup_level_meets_its_target_exactly(has):
    web, zones = site(has), "up" if has.seed % 2 else None
    scope = {"zones": zones, "protect": "up" if has.seed % 3 else None, "year": 2004 if has.years else None}
    goal = target(web, has, **scope)
    found = fw.cleanup(web, "pike", "PCBs", f"{goal} ng/g {has.tissue_basis}", **scope)
    cleaned = web.scale({"up.sediment" if zones else "sediment": found.factor}).solve(year=scope["year"])
    pike = cleaned.totals("PCBs").query("species == 'pike'" + " and zone == 'up'" * bool(scope["protect"]))
    assert_same(pike[COLUMNS[has.tissue_basis]].max(), goal)
    assert_same(found.tissue[f"after [ng/g {has.tissue_basis}]"], pike[COLUMNS[has.tissue_basis]])
    assert "PCB 52, PCB153" in found.finding
    assert ("year 2004" in found.finding, "mussel" in found.finding) == (has.years, has.fixed_prey)


@on_generated_webs
def test_a_level_holds_in_its_share_of_all_the_draws_runaways_included(has):
    rows = pd.DataFrame(
        [{"parameter": "kg", "species": "pike", "distribution": "uniform", "min": "-0.004 1/d", "max": "0.02 1/d"}]
    )
    web, year = site(has._replace(mercury=False), uncertainty=rows), 2010 if has.years else None
    goal, draws = f"{2 * target(web, has)} ng/g {has.tissue_basis}", {"draws": 20, "seed": 1, "sampling": "lhs"}
    found = fw.cleanup(web, "pike", "PCBs", goal, protect="up", confidence="70%", **draws)
    chances = []
    for factor in (found.factor * (1 - 1e-6), found.factor * (1 + 1e-6)):
        after = fw.uncertainty(web.scale(sediment=factor), threshold=goal, chemical="PCBs", year=year, **draws)
        chances.append(after.concentrations.query("species == 'pike' and zone == 'up'")["p_above_threshold"].item())
    assert chances == pytest.approx([0.3, 0.35])


@on_generated_webs
def test_draws_with_no_spread_are_the_plain_run_and_claim_no_confidence(has):
    web = site(has)
    assert_same(drawn(web, spread=0)[:, 0], plain(web, has))
    goal = f"{target(web, has)} ng/g {has.tissue_basis}"
    with pytest.warns(fw.InputWarning, match="nothing varies"):
        found = fw.cleanup(web, "pike", "PCBs", goal, draws=4, spread=0)
    assert "confidence" not in found.finding
    assert_same(found.factor, fw.cleanup(web, "pike", "PCBs", goal).factor)


@on_generated_webs
def test_other_units_give_the_same_web(has):
    found = tables(has)
    per, water = f"sediment [ng/g {has.sediment_basis}]", f"{has.water} [ng/L]"
    found["exposure"][[per, "sediment_sd"]] /= 1000
    found["exposure"][water] *= 1000
    found["exposure"] = found["exposure"].rename(
        columns={per: per.replace("ng/g", "mg/kg"), water: water.replace("ng", "pg")}
    )
    found["species"]["weight [g]"] /= 1000
    found["species"] = found["species"].rename(columns={"weight [g]": "Weight (kg)"})
    assert_same(answers(site(has, **found), has), answers(site(has), has), 1e-6)


@on_generated_webs
def test_saving_and_copying_lose_nothing(tmp_path_factory, has):
    web, folder = site(has), tmp_path_factory.mktemp("saved")
    if has.years:
        web = fw.load(web, year=2004, set={"up.sediment": "900 ng/g OC"} if has.sediment_basis == "OC" else None)
    seen = pd.DataFrame({"species": ["pike", "perch", "worm", "pike"], "chemical": "PCB153", "role": "observed"})
    seen[f"concentration [ng/g {has.tissue_basis}]"] = [900, 300, 40, 700]
    web = web.replace(concentrations=pd.concat([tables(has).get("concentrations"), seen]))
    web = fw.calibrate(web, fit_scale=["sediment"]).web
    web.save(folder / "site.xlsx")
    fw.load(folder / "site.xlsx").save(folder / "site")
    copy = pickle.loads(pickle.dumps(fw.load(folder / "site")))
    assert_same(answers(copy.replace(**copy.tables), has), answers(web, has), 0)


@on_generated_webs
def test_the_graph_gives_the_same_web_or_says_what_it_lost(tmp_path_factory, has):
    web, path = site(has), tmp_path_factory.mktemp("graph") / "site.graphml"
    rest = {name: table for name, table in tables(has).items() if name not in ("species", "diet", "receptors")}
    web.save(path)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        again = fw.Web.from_graph(nx.read_graphml(path), **rest)
    lossy = has.ages or has.overrides or has.mercury  # whose baf differs by chemical
    assert any("this graph" in str(one.message) for one in said) == lossy
    if not lossy:
        assert_same(wet(again), wet(web))
        assert len(fw.uncertainty(again, 2, 1).distributions) == len(fw.uncertainty(web, 2, 1).distributions)


@on_generated_webs
def test_a_pfas_balances_and_changes_no_other_chemical(has):
    has = has._replace(pfas=True)
    others = {name: own[own["chemical"] != "PFOS"] for name, own in tables(has).items() if "chemical" in own}
    both, without = site(has).solve(), site(has, **others).solve()
    for name, theirs in without.tables.items():
        if name in ("concentrations", "tmf", "budget", "rates", "factors"):
            ours = both.tables[name].query("chemical != 'PFOS'")[theirs.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)
    budget = both.budget.query("chemical == 'PFOS'")
    budget = budget[budget["age"].isna() | (has.solver == "steady")]  # whose year ends as it began
    assert_same(budget.filter(regex="^loss").sum(axis=1), budget.filter(regex="^uptake").sum(axis=1))
    assert (budget["loss_urine [ng/g/d]"] > 0).tolist() == budget["species"].isin(["perch", "pike"]).tolist()


@on_generated_webs
def test_receptors_change_nothing_in_the_web_and_their_sources_add_up(has):
    web, without = site(has._replace(receptors=True)), site(has._replace(receptors=False))
    assert_same(wet(web), wet(without), 0)
    quotients = fw.risk(web, year=YEARS[0] if has.years else None).risk["quotient"]
    parts = fw.sources(web).risk.groupby(["zone", "receptor", "chemical", "endpoint"], sort=False)["quotient"]
    assert_same(parts.sum(), quotients)
    if has.solver == "seasonal" and not has.years:
        assert_same(fw.simulate(web, 1).risk["quotient"], quotients, 1e-5)


@on_generated_webs
def test_a_cleanup_level_from_a_risk_gives_a_quotient_at_its_level(has):
    web = site(has._replace(receptors=True, fixed_prey=False))
    for receptor in ("angler", "mink", "tern"):
        found = fw.cleanup(web, receptor=receptor, with_water=True)
        cleaned = web.scale(
            dict.fromkeys(["sediment", "particles", "water", "water_total", "pore_water"], found.factor)
        )
        assert_same(fw.risk(cleaned, receptor).risk.eval("quotient / level").max(), 1)


@on_generated_webs
def test_overriding_a_web_gives_what_building_it_afresh_does(has):
    web = site(has)
    web.solve()
    for name, value in some_inputs(web, has, 6).items():
        with suppress(fw.InputError):
            web = web.set({name: value}).scale({name: 0.9})
    web = fw.load(web, year=2004 if has.years else None).scale({"up.perch.lipid": 1.1, "particles": 2})
    assert_same(answers(web, has), answers(pickle.loads(pickle.dumps(web)), has), 0)


@on_generated_webs
def test_every_study_gives_the_same_answer_to_the_same_question(has, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks.Plot, "svgs", lambda *_: {})
    has = has._replace(receptors=True, years=True)
    chemical, year = ["PCBs", "PCB*", "PCB153", "TEQ"][has.seed % 4], ["first", "latest", 2004][has.seed % 3]
    web = site(has, scenarios={"dredged": {"up.sediment": f"20 ng/g {has.sediment_basis}"}}).scenario("dredged")
    if chemical == "TEQ":
        limit = pd.DataFrame([{"chemical": "TEQ", "library": "teq"}])
        web = web.set({"PCB 52.tef": 0.001, "PCB153.tef": 0.03}).replace(
            toxicity=pd.concat([web.tables["toxicity"], limit])
        )
    asked = {"chemical": chemical, "year": year}

    def of_pike(table, column):
        return table[table["species"] == "pike"].groupby("zone", sort=False)[column].sum()

    run = web.solve(**asked)
    each = run.concentrations.pivot_table(WET, "zone", ["species", "chemical"], sort=False)["pike"]
    weights = {"PCB153": [0, 1], "TEQ": [0.001, 0.03]}.get(chemical, [1, 1])
    expected, label = each[["PCB 52", "PCB153"]] @ weights, run.tables["totals"]["chemical"][0]
    draws, split = fw.uncertainty(web, 2, 0, spread=0, **asked), fw.sources(web, **asked)
    assert_same(of_pike(run.tables["totals"], WET), expected)
    assert_same(of_pike(draws.concentrations, "p50 [ng/g ww]"), expected)
    assert_same(of_pike(split.sources[split.sources["chemical"] == label], WET), expected)
    assert_same(fw.cleanup(web, "pike", target="1 ng/g", **asked).tissue["now [ng/g ww]"], expected)
    for tmf in (draws.tmf["plain"], fw.zones(web, **asked).zones["tmf"]):
        assert_same(tmf, run.tmf[run.tmf["chemical"] == label]["tmf"])

    risk = fw.risk(web, **asked).risk
    assert_same(draws.risk["plain"], risk["quotient"])
    assert_same(split.risk.merge(risk[QUOTIENT]).groupby(QUOTIENT, sort=False)["quotient"].sum(), risk["quotient"])
    whose = risk["receptor"][0]
    now = fw.cleanup(web, receptor=whose, **asked).tissue["now [quotient]"]
    assert_same(now, risk[risk["receptor"] == whose]["quotient"])
    findings = " ".join(fw.write_report(web, tmp_path / "r.html", species="pike", draws=0, **asked))
    assert f"in any pike is {words.number(expected.max())} ng/g" in findings
    if has.solver == "seasonal":
        first_year = fw.simulate(web, 1, **asked)
        assert_same(of_pike(first_year.history, WET), expected, 1e-5)
        assert_same(first_year.risk["quotient"], risk["quotient"], 1e-5)


@on_generated_webs
def test_an_observed_row_is_set_against_its_own_year(has):
    has = has._replace(years=True)
    web = site(has).scale(sediment=1.4)
    truth = [web.solve(year=year).concentrations.query("species == 'pike'").assign(year=year) for year in (2002, 2010)]
    seen = pd.concat(truth)
    rows = seen[[*KEYS, "year"]].assign(role="observed", concentration=[f"{value!r} ng/g ww" for value in seen[WET]])
    if (fixed := tables(has).get("concentrations")) is not None:
        value = fixed.pop(f"concentration [ng/g {has.tissue_basis}]").astype(str) + f" ng/g {has.tissue_basis}"
        rows = pd.concat([fixed.drop(columns="concentration_sd").assign(concentration=value), rows])
    observed = site(has, concentrations=rows)
    assert_same(observed.scale(sediment=1.4).solve().observations["predicted"], seen[WET])
    assert fw.calibrate(observed, fit_scale="sediment").fit["value"].item() == pytest.approx(1.4, rel=1e-6)


@on_generated_webs
def test_a_calibration_sets_a_sampled_fillet_against_the_fillet_that_people_eat(has):
    has, lean = has._replace(fixed_prey=False), {"pike.fillet_lipid": 0.012}
    pike = site(has).set(lean).solve().concentrations.query("species == 'pike' and chemical == 'PCB153'")
    fatter = 1.5 * pike["fillet [ng/g ww]"]
    rows = pike[KEYS].assign(role="observed", tissue="fillet", lipid=0.018, **{"concentration [ng/g ww]": fatter})
    fitted = fw.calibrate(site(has, concentrations=rows).set(lean), fit_scale="sediment")
    assert fitted.fit["value"].item() == pytest.approx(1, rel=1e-6)
    assert_same(fitted.web.solve().observations["predicted"], fatter, 1e-6)


@on_generated_webs
def test_factors_on_a_value_and_on_its_source_count_once(has):
    web = site(has._replace(fixed_prey=False))
    media = dict.fromkeys(["water", "water_total", "sediment", "pore_water", "particles"], 0.5)
    assert_same(drawn(web.scale(media)), 0.5 * drawn(web), 1e-6)
    before, after = (one.solve().rates for one in (web, web.scale(k1=2, k2=3, ration=0, kd=0.5, metabolism=5, km=2)))
    for column, factor in {"k1 [L/kg/d]": 2, "k2 [1/d]": 3, "kD [g/g/d]": 0.5, "kM [1/d]": 2}.items():
        animals = before["species"] != "algae"
        assert_same(after[column][animals], factor * before[column][animals])


@on_generated_webs
def test_a_chemical_is_the_same_under_any_of_its_names(has):
    others = {"PCB 52": "2,2',5,5'-tetrachlorobiphenyl", "PCB153": "35065-27-1", "mercury": "Hg", "PFOS": "1763-23-1"}
    naming = {name: table for name, table in tables(has).items() if "chemical" in table and name != "chemicals"}
    respelt = site(has, **{name: table.replace({"chemical": others}) for name, table in naming.items()})
    assert_same(drawn(respelt.scale({"CB-153.sediment": 2})), drawn(site(has).scale({"PCB153.sediment": 2})))
    if has.receptors:
        assert_same(fw.risk(respelt).risk["quotient"], fw.risk(site(has)).risk["quotient"])


@on_generated_webs
@pytest.mark.slow
def test_a_posterior_meets_its_rows_and_stays_through_saving_and_overrides(tmp_path_factory, has):
    years = [YEARS[0], YEARS[-1]] if has.years else [None]
    truth = pd.concat(site(has).solve(year=year).concentrations.assign(year=year) for year in years)
    rows = truth.query("species in ('perch', 'pike')").assign(role="observed", concentration=lambda own: 3 * own[WET])
    rows = rows[[*KEYS, "year", "role"]].assign(concentration=rows["concentration"].astype(str) + " ng/g")
    given = tables(has).get("concentrations", pd.DataFrame())
    if len(given):
        header = given.filter(regex=r"^concentration \[").columns[0]
        given = given.drop(columns=[header, "concentration_sd"]).assign(
            concentration=given[header].astype(str) + header[13:].replace("[", "").replace("]", "")
        )
    samples = [rows.assign(sample=copy) for copy in "AB"]
    calibrated = fw.calibrate(site(has, concentrations=pd.concat([given, *samples])), method="bayes", seed=1).web
    seen = calibrated.solve().observations
    assert np.abs(np.log(seen["predicted"] / seen["observed"])).median() < 0.15
    path = tmp_path_factory.mktemp("calibrated") / "web"
    calibrated.save(path)
    assert_same(drawn(fw.load(path).scale({"pike.weight": 1.0})), drawn(calibrated), rtol=1e-6)
    level = fw.cleanup(calibrated, "pike", "PCB153", f"{0.9 * wet(calibrated).max()} ng/g", with_water=True)
    assert (level.tissue["now [ng/g ww]"].max()) == pytest.approx(
        calibrated.solve(year="latest").concentrations.query("species == 'pike' and chemical == 'PCB153'")[WET].max()
    )


@on_generated_webs
def test_a_remedys_means_give_its_tissue_and_more_area_never_gives_more(tmp_path_factory, has):
    web, zones = fw.load(site(has), year="latest"), {"up": mapped.WEST, "down": mapped.EAST}
    path = mapped.geojson(
        tmp_path_factory.mktemp("map") / "zones.geojson", zones if has.zones else {"up": mapped.WEST | mapped.EAST}
    )
    samples = (
        mapped.survey(has.seed, 25).iloc[:, :4].rename(columns={mapped.PCB: f"PCB 153 [ng/g {has.sediment_basis}]"})
    )
    goal = {"species": "pike", "chemical": "PCB153", "target": f"1 ng/g {has.tissue_basis}", "replacement": 0}
    result = fw.remedy(web, samples, map=path, crs="local", levels=["200 ng/g", "50 ng/g"], draws=6, seed=1, **goal)
    assert (result.remedy.filter(regex="^(amount|swac)").diff().iloc[1] <= 0).all()
    means = result.zones.set_index("zone")[f"swac [ng/g {has.sediment_basis}]"]
    cleaned = web.set(
        {f"{zone}.PCB153.sediment": f"{mean!r} ng/g {has.sediment_basis}" for zone, mean in means.items()}
    )
    pike = cleaned.solve().concentrations.query("species == 'pike' and chemical == 'PCB153'")
    assert_same(result.tissue[f"after [ng/g {has.tissue_basis}]"], pike[COLUMNS[has.tissue_basis]], rtol=1e-7)
