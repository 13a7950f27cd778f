import numpy as np
import pytest
from reference import mercury_years
from sites import END, LAKE, TANK, WET, pick, random_site, values, web

import foodweb as fw

# Two zones; a moving pike whose young eat the young and the old; and a minnow that eats young pike.
LOOPED = {
    "species": "species,kind,weight [g],growth_rate [1/d]\nfeed,food,,\nminnow,fish,5,0.002\npike,fish,,",
    "diet": "predator,predator_age,prey,prey_age,share\nminnow,,feed,,0.98\nminnow,,pike,1,0.02\n"
    "pike,,minnow,,0.9\npike,,pike,1,0.1\npike,1,feed,,0.96\npike,1,pike,1-2,0.04",
    "zones": "zone,start_day\na,100\nb,100",
    "chemicals": "chemical,kind\nmercury,mercury",
    "growth": "species,age,weight [g]\npike,1,50\npike,2,400\npike,3,350",
    "temperature": "zone,day,temperature [degC]\na,30,2\na,210,20\nb,1,8",
    "movement": "species,home,zone,share\npike,a,a,0.7\npike,a,b,0.3",
    "concentrations": "species,chemical,role,zone,concentration [ng/g]\nfeed,mercury,fixed,a,10\nfeed,mercury,fixed,b,40",
}


def looped_years(years, factor=lambda year, day: 1.0):
    days = (99 + np.arange(365)) % 365 + 1
    temperature = {"a": np.interp(days, [30, 210], [2, 20], period=365), "b": [8] * 365}
    classes = {}
    for home, stops in (("a", [(0.7, "a"), (0.3, "b")]), ("b", [(1, "b")])):
        young = [(t, z, {(z, "feed"): 0.96, (z, "pike", 1): 0.02, (z, "pike", 2): 0.02}) for t, z in stops]
        old = [(t, z, {(z, "minnow"): 0.9, (z, "pike", 1): 0.1}) for t, z in stops]
        own = [(1, home, {(home, "feed"): 0.98, (home, "pike", 1): 0.02})]
        classes[home, "minnow"] = {"weights": (5, 5), "younger": None, "aged": False, "stops": own}
        classes[home, "pike", 1] = {"weights": (50, 400), "younger": None, "aged": True, "stops": young}
        classes[home, "pike", 2] = {"weights": (400, 350), "younger": (home, "pike", 1), "aged": True, "stops": old}
    return list(mercury_years(classes, {("a", "feed"): 10, ("b", "feed"): 40}, temperature, years, factor))


@pytest.mark.slow
def test_the_repeating_year_and_a_decline_equal_an_independent_spin_up():
    years = looped_years(48, lambda year, day: 0.5 ** (max(year - 45 + day / 365, 0) / 2))
    table = web(LOOPED).solve().concentrations.query("species != 'feed'")
    np.testing.assert_allclose(table[[WET, END]].T, [list(own.values()) for own in years[44]], rtol=1e-9)
    history = fw.simulate(web(LOOPED), 3, half_life="2 years").history.query("species != 'feed'")
    np.testing.assert_allclose(history[END], [value for _, end in years[45:] for value in end.values()], rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_constant_forcing_gives_the_steady_answer(seed):
    site = fw.Web.from_tables(**random_site(seed))
    seasonal, steady = site.solve("seasonal"), site.solve("steady")
    for column in (WET, END):
        np.testing.assert_allclose(values(seasonal, column), values(steady), rtol=1e-10)
    np.testing.assert_allclose(seasonal.tmf["tmf"], steady.tmf["tmf"], rtol=1e-10)


@pytest.mark.parametrize("name", ["bluegill", "lake_michigan", "looped"])
def test_chemical_mass_balances(name):
    result = (web(LOOPED) if name == "looped" else fw.load(name)).solve()
    aged = result.budget.dropna(subset="age").query("`absorbed [ng]` > 0")
    gain = aged["burden_end [ng]"] - aged["burden_start [ng]"]
    np.testing.assert_allclose(gain + aged["eliminated [ng]"], aged["absorbed [ng]"], rtol=1e-10)
    uptake, loss = (result.budget.filter(regex=f"^{way}_").sum(axis=1) for way in ("uptake", "loss"))
    start, end = (
        result.budget[f"burden_{when} [ng]"] / result.budget[f"weight_{when} [g]"] for when in ("start", "end")
    )
    np.testing.assert_allclose(loss + (end - start) / 365, uptake, rtol=1e-10)


def constant_fish(last_weight=100, initial=10):
    return web(
        TANK,
        growth=f"species,age,weight [g]\ntrout,0,100\ntrout,1,100\ntrout,2,{last_weight}",
        concentrations=f"{TANK['concentrations']}\ntrout,x,initial,{initial}",
    )


def test_a_fish_of_constant_size_follows_the_closed_form():
    result = constant_fish().solve()
    life = result.daily("trout")
    np.testing.assert_allclose(life[WET], 125 - 115 * np.exp(-0.02 * np.arange(730)), rtol=1e-12)
    np.testing.assert_allclose(life["age_years"], np.arange(730) / 365)
    assert pick(result.budget, "retained [%]", age=0) == pytest.approx(100 * 115 * -np.expm1(-7.3) / (2.5 * 365))


def test_weight_loss_concentrates_a_chemical():
    nothing = {"k1": "0 L/kg/d", "kd": "0 1/d", "k2": "0 1/d", "ke": "0 1/d"}
    assert constant_fish(80).set(nothing).solve().concentrations[END][1:].tolist() == pytest.approx([10, 12.5])


def test_fast_plankton_do_not_destabilise_the_daily_step():
    fast = fw.load("pond", set={"log_kow": 1, "k2": "1e4 1/d"})
    np.testing.assert_allclose(values(fast.solve("seasonal"), END), values(fast.solve()), rtol=1e-10)


def test_recruits_start_at_their_diet_unless_told():
    alone = web(LAKE, concentrations="species,chemical,role,concentration [ng/g]\nfeed,mercury,fixed,30")
    assert [site.solve().daily("perch")[WET][0] for site in (alone, web(LAKE))] == pytest.approx([30, 40])


@pytest.mark.parametrize("shape", ["exponential", "linear", "degree_day"])
def test_growth_shapes(shape):
    growth = "species,age,weight [g],lipid [%]\nperch,1,10,2\nperch,2,40,8"
    life = web(LAKE, growth=growth).set(growth_shape=shape, start_day=50).solve().daily("perch")
    warmth = np.interp((49 + np.arange(365)) % 365 + 1, [20, 200], [3, 22], period=365)
    share = (np.cumsum(warmth) - warmth) / warmth.sum() if shape == "degree_day" else np.arange(365) / 365
    weight = 10 * 4**share if shape == "exponential" else 10 + 30 * share
    np.testing.assert_allclose(life["weight [g]"], weight)
    np.testing.assert_allclose(
        life["lipid"], (0.2 + 3 * share) / weight if shape == "degree_day" else 0.02 + 0.06 * share
    )


def test_rows_inside_a_year_and_values_that_hold_outside_them():
    growth = "species,age,day,weight [g]\nperch,1,101,10\nperch,1,366,63\nperch,2,51,113"
    life = web(LAKE, growth=growth).set(growth_shape="linear").solve().daily("perch")
    np.testing.assert_allclose(life["weight [g]"], np.interp(np.arange(730), [100, 365, 415], [10, 63, 113]))


def test_a_preferred_temperature_caps_the_one_felt_and_spawning_starts_at_maturity():
    rates = web(LAKE).set(preferred_temperature="3 degC", maturity_age=3, elimination_weight_exponent=0).solve().rates
    assert rates["k2 [1/d]"].tolist() == pytest.approx([0.0029 * np.exp(0.198)] * 3)
    assert rates["kS [1/d]"].tolist() == pytest.approx([0, 0, (0.009 + 0.01475) / 365])


def test_a_negative_demand_gives_no_ration_and_a_warning():
    shrinking = web(LAKE, growth="species,age,day,weight [g]\nperch,1,1,100\nperch,1,11,40\nperch,2,1,40")
    with pytest.warns(fw.InputWarning, match="ration is set to 0"):
        life = shrinking.set(physiology="bioenergetic").solve().daily("perch")
    burden = (life[WET] * life["weight [g]"]).to_numpy()
    assert (np.diff(burden[:11]) < 0).all()


def test_a_diet_that_changes_with_the_day():
    site = web(
        TANK,
        species=TANK["species"] + "\nrich,food,,0.05,0.75",
        diet="predator,prey,day,share\ntrout,feed,1,1\ntrout,rich,101,1",
        concentrations=TANK["concentrations"] + "\nrich,x,fixed,250",
    ).set({"rich.trophic_level": 3})
    result = site.solve()
    assert result.solver == "seasonal"
    assert result.budget["uptake_food [ng/g/d]"].item() == pytest.approx(1.5)
    assert pick(result.concentrations, "trophic_level", species="trout") == pytest.approx(3)


def test_the_diet_shift_of_li_2018():
    site = web(
        LAKE,
        growth="species,age,weight [g],d15n_shift [‰]\nperch,1,10,0\nperch,2,40,1.7\nperch,3,80,3.4\nperch,4,90,",
        concentrations="species,chemical,role,concentration [ng/g]\nfeed,mercury,young,40",
        parameters={"feed.shift_bmf": 4, "kd": "1 1/d"},
    )
    assert site.solve().budget["uptake_food [ng/g/d]"].tolist() == pytest.approx([10, 20, 40])


def test_one_run_of_mixed_chemicals_equals_separate_runs():
    both = fw.load("asian_carp")
    tables = {name: table for name, table in both.tables.items() if "chemical" in table}
    for chemical in ("mercury", "PCB 180"):
        alone = both.replace(
            **{name: t[t["chemical"].isna() | (t["chemical"] == chemical)] for name, t in tables.items()}
        )
        np.testing.assert_allclose(
            alone.solve().concentrations[WET], both.solve().concentrations.query("chemical == @chemical")[WET]
        )
    with pytest.raises(fw.InputError, match="different kinds"):
        both.solve().totals()


@pytest.mark.parametrize("step", [1, -1])
def test_the_narrower_range_of_ages_wins_in_any_order(step):
    rows = ["perch,mercury,1+,0.1", "perch,mercury,2+,0.2", "perch,mercury,2,0.3"][::step]
    site = web(LAKE, rates="\n".join(["species,chemical,age,metabolism [1/d]", *rows]))
    assert site.solve().rates["kM [1/d]"].tolist() == pytest.approx([0.1, 0.3, 0.2])


def test_a_zones_own_growth_is_not_bent_by_general_rows():
    growth = "species,zone,age,day,weight [g]\nperch,,1,1,10\nperch,,1,183,20\nperch,,2,1,30\nperch,b,1,1,100\nperch,b,2,1,400"
    life = web(LAKE, growth=growth, zones="zone\na\nb").solve().daily("perch")
    assert pick(life, "weight [g]", zone="a", day=183) == pytest.approx(20)
    np.testing.assert_allclose(life.query("zone == 'b'")["weight [g]"], 100 * 4 ** (np.arange(365) / 365))
