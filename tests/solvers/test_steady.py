import numpy as np
import pandas as pd
import pytest
import sites
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from reference import dense_steady
from sites import TANK, WET, pick, random_site, values, web

import foodweb as fw


def seeded(test):
    return settings(max_examples=12, derandomize=True, deadline=None, database=None)(
        example(15)(given(st.integers(0, 2**32))(test))
    )


def settles(tables):
    return all(wet > 0 for chemical in "ab" for wet, _ in dense_steady(tables, chemical).values())


@seeded
def test_the_walk_equals_a_dense_solve(seed):
    tables = random_site(seed)
    if not settles(tables):
        with pytest.raises(fw.InputError, match="no steady state"):
            fw.Web.from_tables(**tables).solve()
        return
    table = fw.Web.from_tables(**tables).solve().concentrations
    for chemical, own in table.groupby("chemical"):
        expected = dense_steady(tables, chemical)
        wanted = np.array([expected[node] for node in zip(own["zone"], own["species"], strict=True)])
        np.testing.assert_allclose(own[[WET, "trophic_level"]], wanted, rtol=1e-10)


@seeded
@pytest.mark.slow
def test_the_order_of_rows_and_columns_changes_nothing(seed):
    assume(settles(tables := random_site(seed)))
    shuffled = {name: table.sample(frac=1, random_state=seed).iloc[:, ::-1] for name, table in tables.items()}
    first, second = (fw.Web.from_tables(**own).solve() for own in (tables, shuffled))
    np.testing.assert_allclose(values(first), values(second), rtol=1e-11)
    np.testing.assert_allclose(
        *(one.tmf.sort_values(["zone", "chemical"])["tmf"] for one in (first, second)), rtol=1e-11
    )


@seeded
@pytest.mark.slow
def test_the_choice_of_units_changes_nothing(seed):
    assume(settles(tables := random_site(seed)))
    other = {name: table.copy() for name, table in tables.items()}
    oc = tables["exposure"]["zone"].map(tables["zones"].set_index("zone")["sediment_oc"])
    for name, old, new, convert in [
        ("species", "weight [g]", "weight (lb)", lambda v: v / 453.59237),
        ("species", "lipid", "lipid [%]", lambda v: v * 100),
        ("species", "moisture", "nonlipid", lambda v: 1 - v - tables["species"]["lipid"]),
        ("zones", "temperature [degC]", "temperature [°F]", lambda v: v * 1.8 + 32),
        ("chemicals", "metabolism [1/d]", "metabolism", lambda v: [f"{own / 24} 1/h" for own in v]),
        ("exposure", "water [ng/L]", "water [ppb]", lambda v: v / 1000),
        ("exposure", "sediment [ug/g OC]", "sediment [mg/kg dry wt]", lambda v: v * oc),
    ]:
        other[name][new] = convert(other[name].pop(old))
    np.testing.assert_allclose(*(values(fw.Web.from_tables(**own).solve()) for own in (tables, other)), rtol=1e-10)


@seeded
@pytest.mark.slow
def test_doubling_exposure_doubles_concentrations_and_uptake_equals_loss(seed):
    assume(settles(tables := random_site(seed)))
    result = fw.Web.from_tables(**tables).solve()
    tables["exposure"].iloc[:, 2:] *= 2
    np.testing.assert_allclose(values(fw.Web.from_tables(**tables).solve()), 2 * values(result), rtol=1e-11)
    uptake, loss = (result.budget.filter(regex=f"^{way}_").sum(axis=1) for way in ("uptake", "loss"))
    np.testing.assert_allclose(uptake, loss, rtol=1e-11)


def test_one_fish_by_hand():
    result = web(TANK).solve()
    row = result.concentrations.iloc[1]
    assert row[[WET, "lipid [ng/g lipid]", "dry [ng/g dw]", "lean_dry [ng/g nonlipid]"]].tolist() == pytest.approx(
        [125, 2500, 500, 625]
    )
    assert row["normalised"] == pytest.approx(125 / (0.05 + 0.035 * 0.2))
    assert result.factors.iloc[1][["baf [L/kg]", "bmf", "bmf_lipid"]].tolist() == pytest.approx([6250, 2.5, 2.5])
    assert result.budget.iloc[0].filter(like="ng/g/d").tolist() == pytest.approx([2, 0.5, 1.875, 0.625, 0, 0, 0])
    assert np.isnan(result.tmf["tmf"].item())
    assert "trophic levels" in result.tmf["reason"].item()


def test_bsaf_is_lipid_over_organic_carbon():
    """KABAM's pond: sediment is Koc times pore water, 25,000 × 5 µg/kg OC."""
    assert fw.load("pond").solve().factors["bsaf [g OC/g lipid]"].iloc[-1] == pytest.approx(
        56331.87 / 0.04 / 125_000, rel=1e-6
    )


def test_a_cannibal_by_hand():
    result = web(TANK, diet="predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5").solve()
    assert pick(result.concentrations, species="trout") == pytest.approx((2 + 0.25) / (0.02 - 0.005))
    assert pick(result.concentrations, "trophic_level", species="trout") == pytest.approx(3)


@pytest.mark.parametrize("solver", ["steady", "seasonal"])
@pytest.mark.parametrize("kd", [0.04, 0.05])  # feeding back just what is lost, and more
def test_a_loop_with_no_steady_state_is_named(solver, kd):
    runaway = web(TANK, diet="predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5").set(kd=f"{kd} 1/d")
    with pytest.raises(fw.InputError, match=r"row 3.*loop of 'trout' feeds back more 'x'"):
        runaway.solve(solver)


@pytest.mark.parametrize("kd", [0.01, 0.0399])  # the series settles; and it does not, so the matrix is solved
def test_a_ring_of_many_species(kd):
    names = [f"f{i}" for i in range(210)]
    ring = web(
        TANK,
        species=pd.DataFrame(
            {"species": ["feed", *names], "kind": ["food"] + ["fish"] * 210, "lipid": 0.05, "moisture": 0.7}
        ),
        diet=pd.DataFrame({"predator": names * 2, "prey": ["feed"] * 210 + names[1:] + names[:1], "share": 0.5}),
        rates=None,
        parameters={"k1": "0 L/kg/d", "kd": f"{kd} 1/d", "k2": "0.02 1/d", "ke": "0 1/d", "kg": "0 1/d"},
    )
    np.testing.assert_allclose(ring.solve().concentrations[WET][1:], kd * 25 / (0.02 - kd / 2), rtol=1e-10)


@pytest.mark.parametrize(("home_water", "supply"), [(False, 100 * (0.75 * 0.02 + 0.25 * 0.1)), (True, 2)])
def test_movement_by_hand(home_water, supply):
    moving = web(
        TANK,
        zones="zone,temperature [degC]\na,10\nb,10",
        exposure="zone,chemical,water [ug/L]\na,x,0.02\nb,x,0.1",
        concentrations="species,chemical,role,zone,concentration [ng/g]\nfeed,x,fixed,,50\nfeed,x,fixed,b,250",
        movement="species,home,zone,share\ntrout,a,a,0.75\ntrout,a,b,0.25",
    ).set(breathes_home_water=home_water)
    assert pick(moving.solve().concentrations, species="trout", zone="a") == pytest.approx((supply + 0.01 * 100) / 0.02)
    assert pick(moving.solve(movement=False).concentrations, species="trout", zone="a") == pytest.approx(125)


def test_a_mover_keeps_its_home_body():
    tables = random_site(4)
    species, fish = tables["species"], tables["movement"]["species"].iloc[0]
    fat = pd.concat([species, pd.DataFrame([{"species": fish, "zone": "z0", "lipid": 0.2}])])
    by_zone = fw.Web.from_tables(**tables | {"species": fat}).solve().rates
    everywhere = fw.Web.from_tables(**tables).set({f"{fish}.lipid": 0.2}).solve().rates
    plain = fw.Web.from_tables(**tables).solve().rates
    for zone, expected in (("z0", everywhere), ("z1", plain)):
        keys = {"species": fish, "zone": zone, "chemical": "a"}
        assert pick(by_zone, "k2 [1/d]", **keys) == pytest.approx(pick(expected, "k2 [1/d]", **keys), rel=1e-12)


@pytest.mark.parametrize(("typed", "wet"), [("10 ng/g", 10), ("1 ug/g lipid", 30), ("100 ppb dw", 15)])
def test_a_fixed_concentration_on_any_basis(typed, wet):
    result = fw.load("pond", set={"zooplankton.concentration": typed}).solve()
    assert pick(result.concentrations, species="zooplankton") == pytest.approx(wet)
    assert pick(result.concentrations, "trophic_level", species="zooplankton") == 2


def test_mercury_from_a_baf_with_spawning():
    result = web(
        TANK,
        species="species,kind,weight [g],lipid,moisture,ration [g/g/d],growth_rate [1/d],maturity_age\n"
        "feed,plant,,0.05,0.9,,,\ntrout,fish,100,0.05,0.75,0.02,0.001,2",
        chemicals="chemical,kind,baf [L/kg]\nx,mercury,1000",
        concentrations=None,
        rates=None,
    ).solve()
    loss = 0.0029 * 100**-0.2 * np.exp(0.66) + 0.001 + (0.5 * 0.12 * 0.15 + 0.5 * 0.59 * 0.05) / 365
    assert result.concentrations[WET].tolist() == pytest.approx([20, 0.8 * 0.02 * 20 / loss])
    assert result.tmf["tmf"].item() == pytest.approx(0.8 * 0.02 / loss * 0.1 / 0.25)


def test_tmf_is_the_least_squares_line_and_can_leave_a_species_out():
    result = fw.load("pond", set={"phytoplankton.in_tmf": "No"}).solve()
    points = result.concentrations[1:]
    x, y = points["trophic_level"], np.log10(points["normalised"])
    assert result.tmf[["tmf", "r2", "n"]].iloc[0].tolist() == pytest.approx(
        [10 ** np.polyfit(x, y, 1)[0], np.corrcoef(x, y)[0, 1] ** 2, 6]
    )


def test_a_zero_concentration_leaves_the_tmf_empty():
    tmf = fw.load("pond", set={"water": "0 ng/L"}).solve().tmf
    assert np.isnan(tmf["tmf"].item())
    assert "zero concentration in 'phytoplankton'" in tmf["reason"].item()


@pytest.mark.parametrize(
    ("preset", "t", "c"),
    [
        ("kabam", 17.49, 5e-4),
        ("kabam", 17.5, 0.00251),
        ("arnot_gobas", 17.5, (5e-4 * 0.00251) ** 0.5),
        ("aquaweb", 30, 0.000502),
    ],
)
def test_growth_by_preset(preset, t, c):
    rates = fw.load("pond", set={"preset": preset, "temperature": f"{t} degC"}).solve().rates
    assert pick(rates, "kG [1/d]", species="medium_fish") == pytest.approx(c * 0.1**-0.2)


def test_bioenergetic_flows_by_hand():
    given = {"physiology": "bioenergetic", "respiration_intercept": 0.004, "respiration_temperature_slope": 0.05}
    given |= {"growth_rate": "0.002 1/d", "oxygen": "10 mg/L", "activity": 2}
    rates = web(TANK, rates=None, parameters=given).solve().rates.iloc[0]
    growth = 0.002 * (35.5 * 0.05 + 20.08 * 0.2)
    metabolism = (13.56 * 0.004 * np.exp(0.5) * 2 + 0.17 * growth) / 0.83
    assert rates["ration [g/g/d]"] == pytest.approx((metabolism + growth) / (35.5 * 0.92 * 0.05 + 20.08 * 0.6 * 0.2))
    assert rates["ventilation [L/kg/d]"] == pytest.approx(1e6 * metabolism / (13.56 * 10 * 0.6))


def test_an_age_class_at_steady_state_has_its_mid_year_body():
    rates = web(sites.LAKE).solve("steady").rates.iloc[0]
    assert rates["kG [1/d]"] == pytest.approx(np.log(4) / 365)
    assert rates["k2 [1/d]"] == pytest.approx(0.0029 * 20**-0.2 * np.exp(0.066 * 12.5))


def test_fit_statistics_against_scipy():
    from scipy.stats import linregress, t

    observed = np.array([30e3, 15e3, 20e3, 90e3, 700e3])
    names = ["phytoplankton", "zooplankton", "benthos", "small_fish", "large_fish"]
    table = pd.DataFrame(
        {"species": names, "chemical": "pesticide", "role": "observed", "concentration [ng/g]": observed}
    )
    result = fw.load("pond").replace(concentrations=table).solve()
    found, predicted = result.statistics.iloc[0], result.observations["predicted"].to_numpy()
    line = linregress(predicted, observed)
    assert found["model_bias"] == pytest.approx(np.prod(predicted / observed) ** 0.2)
    assert found[["within_2x", "within_10x"]].tolist() == [0.6, 0.8]
    assert found["p_slope_1"] == pytest.approx(2 * t.sf(abs(line.slope - 1) / line.stderr, 3))
    assert found["p_intercept_0"] == pytest.approx(2 * t.sf(abs(line.intercept) / line.intercept_stderr, 3))
    assert found["mse_slope_share"] == pytest.approx(
        (predicted.std() - line.rvalue * observed.std()) ** 2 / found["mse"]
    )
    assert found.filter(like="_share").sum() == pytest.approx(1)
    s = np.sqrt(np.mean(((1 - observed / predicted) / (1 + observed / predicted)) ** 2))
    assert found["reliability_index"] == pytest.approx((1 + s) / (1 - s))


def test_home_water_for_a_fish_that_is_never_at_home():
    away = web(
        TANK,
        zones="zone,temperature [degC]\na,10\nb,10",
        exposure="zone,chemical,water [ug/L]\na,x,0.02\nb,x,1",
        movement="species,home,zone,share\ntrout,a,b,1",
    ).set(breathes_home_water=True)
    assert pick(away.solve().concentrations, species="trout", zone="a") == pytest.approx(125)


def test_growth_can_be_switched_off_in_animals():
    rates = fw.load("pond", set={"growth_cold": "0 1/d", "growth_warm": "0 1/d"}).solve().rates
    assert rates["kG [1/d]"].tolist() == [0.1] + [0] * 6
