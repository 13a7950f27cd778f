import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import LAKE, TANK, WET, frame, pick, web

import foodweb as fw
from foodweb.studies.draws import experiment, kept, summary

# With no water, the trout holds 0.5 times its food.
FED = TANK | {"exposure": "zone,chemical,water [ug/L]\ntank,x,0"}
SPREAD = FED | {"concentrations": "species,chemical,role,concentration [ng/g],concentration_sd\nfeed,x,fixed,50,30"}
TWO_ZONES = FED | {
    "zones": "zone,temperature [degC]\na,10\nb,10",
    "exposure": "zone,chemical,water [ug/L]\na,x,0\nb,x,0",
}


def lognormal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def trout(found):
    row = found.concentrations.query("species == 'trout'").iloc[0]
    return row.rename(lambda name: name.removesuffix(" [ng/g ww]"))


@pytest.mark.parametrize("sampling", ["random", "lhs"])
def test_percentiles_of_a_web_that_is_linear_in_one_lognormal(sampling):
    found, truth = (
        trout(fw.uncertainty(web(SPREAD), 40_000, 0, sampling=sampling, threshold="0.04 ppm")),
        lognormal(25, 15),
    )
    expected = {
        "mean": 25,
        "p05": truth.ppf(0.05),
        "p50": truth.median(),
        "p95": truth.ppf(0.95),
        "p_above_threshold": truth.sf(40),
    }
    for name, value in expected.items():
        assert abs(found[name] - value) < (4 if sampling == "random" else 0.2) * found[f"{name}_se"]
    assert found["sd"] == pytest.approx(15, rel=0.03)
    assert found["p95_se"] == pytest.approx(np.sqrt(0.95 * 0.05 / 40_000) / truth.pdf(truth.ppf(0.95)), rel=0.3)


@pytest.mark.parametrize(
    ("row", "truth"),
    [
        ("lognormal,,,10 ng/g,,,", lognormal(50, 10)),
        ("lognormal,true,,20%,,,", lognormal(50, 10)),
        ("lognormal,,0.08 ug/g,10 ng/g,,,", lognormal(80, 10)),
        ("normal,,,40 ng/g,,,", stats.truncnorm(-1.25, np.inf, 50, 40)),
        ("Truncated normal,true,,0.2,0.9,,1.4", stats.truncnorm(-0.5, 2, 50, 10)),
        ("uniform,,,,20 ng/g,,60 ng/g", stats.uniform(20, 40)),
        ("uniform,yes,,,0.9,,1.1", stats.uniform(45, 10)),
        ("triangular,,,,20 ng/g,,60 ng/g", stats.triang(0.75, 20, 40)),
        ("triangular,true,,,0.5,0.5,2", stats.triang(0, 25, 75)),
    ],
)
def test_each_distribution_against_scipy(row, truth):
    site = web(FED, uncertainty=f"parameter,distribution,relative,mean,sd,min,mode,max\nconcentration,{row}")
    drawn = fw.uncertainty(site, 5000, 1, sampling="lhs", raw=True).raw
    food = drawn["inputs"].iloc[:, 2].to_numpy()
    assert stats.kstest(food, truth.cdf).statistic < 1.01 / 5000 * 2  # a Latin hypercube fills every stratum
    np.testing.assert_allclose(drawn["concentrations"].iloc[:, -1], food / 2)


def test_the_fast_normals_are_normal():
    food = fw.uncertainty(web(SPREAD), 50_000, 3, raw=True).raw["inputs"].iloc[:, 2]
    assert stats.kstest(food, lognormal(50, 30).cdf).pvalue > 0.01


@pytest.mark.parametrize(("log_kow", "low"), [(6, 0.23), (8, 1 / 32)])
def test_a_triangle_whose_mode_is_a_formula(log_kow, low):
    rates = "species,chemical,k1 [L/kg/d],k2 [1/d],kE [1/d],kG [1/d],ration [g/g/d]\ntrout,x,0,0.02,0,0,0.0004"
    site = web(FED, rates=rates, uncertainty="parameter,distribution,min,max\ndiet_efficiency,triangular,0.23,1")
    drawn = (
        fw.uncertainty(site.set(log_kow=log_kow), 2000, 0, sampling="lhs", raw=True).raw["concentrations"].iloc[:, -1]
    )
    mode = 1 / (3e-7 * 10**log_kow + 2)  # and the trout's concentration is E_D itself
    assert stats.kstest(drawn, stats.triang((mode - low) / (1 - low), low, 1 - low).cdf).statistic < 1e-3


@pytest.mark.parametrize(
    ("independent", "correlation"), [("", 1), ("none", 1), ("species", 1), ("zone", 0), ("all", 0)]
)
def test_a_draw_is_shared_or_independent(independent, correlation):
    table = f"parameter,distribution,relative,sd,independent\nconcentration,lognormal,true,0.3,{independent}"
    drawn = (
        fw.uncertainty(web(TWO_ZONES, uncertainty=table), 3000, 0, raw=True).raw["concentrations"].filter(like="trout")
    )
    assert drawn.corr().iloc[0, 1] == pytest.approx(correlation, abs=0.06)


def test_rows_can_share_a_draw_and_sets_can_be_chosen():
    table = "set,parameter,relative,sd,draw\nboth,water,true,0.3,load\n,concentration,true,0.3,load\nquiet,concentration,true,0,"
    site = web(TANK, uncertainty=table)
    assert trout(fw.uncertainty(site, 4000, 0, distributions="both", sampling="lhs"))["sd"] == pytest.approx(
        0.3 * 125, rel=0.01
    )
    assert trout(fw.uncertainty(site, 50, 0, distributions="Quiet"))["sd"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["pond", "ottawa_river"])
def test_no_spread_gives_the_plain_run(name):
    plain = fw.load(name).solve()
    with pytest.warns(fw.InputWarning, match="nothing varies"):
        undeclared = fw.uncertainty(name, 5, 0)
    for found in (undeclared, fw.uncertainty(name, 5, 0, spread=0)):
        for column in ("mean", "p05", "p95"):
            np.testing.assert_allclose(
                found.concentrations[f"{column} [ng/g ww]"], plain.concentrations[WET], rtol=1e-12
            )
            np.testing.assert_allclose(found.tmf[column], plain.tmf["tmf"], rtol=1e-12)


def test_a_draw_equals_the_web_solved_with_its_inputs():
    """Shares still sum to 1, and a body's remainder follows its lipid."""
    river = fw.load("detroit_river")
    table = river.tables["uncertainty"].query("parameter in ['diet', 'movement']")
    found = fw.uncertainty(
        river.replace(uncertainty=pd.concat([table, table[:1].assign(set="realistic")])), 2, 5, raw=True
    )
    drawn = found.distributions.assign(value=found.raw["inputs"].iloc[0, 2:].to_numpy(float))
    tables, given = river.tables, {}
    for row in drawn.itertuples():
        if row.parameter not in ("diet", "movement"):
            given[".".join([*row.of.split(", "), row.parameter])] = f"{row.value!r} {row.unit.replace('fraction', '')}"
    shares = drawn.set_index(["parameter", "of"])["value"]
    diet, movement = tables["diet"], tables["movement"]
    diet["share [%]"] = [
        100 * shares.get(("diet", f"{a}, {b}"), 1) for a, b in zip(diet["predator"], diet["prey"], strict=True)
    ]
    movement["share"] = [
        shares.get(("movement", ", ".join(row)), 1) for row in movement[["species", "home", "zone"]].values
    ]
    np.testing.assert_allclose(diet.groupby("predator")["share [%]"].sum(), 100)
    np.testing.assert_allclose(movement.groupby(["species", "home"])["share"].sum(), 1)
    again = river.replace(diet=diet, movement=movement).set(given).solve()
    np.testing.assert_allclose(
        found.raw["concentrations"].iloc[0, 2:].to_numpy(float), again.concentrations[WET], rtol=1e-10
    )
    np.testing.assert_allclose(found.raw["tmf"].iloc[0, 2:].to_numpy(float), again.tmf["tmf"], rtol=1e-10)


@pytest.mark.slow
def test_a_seasonal_draw_equals_the_web_solved_with_its_inputs():
    table = "parameter,distribution,relative,min,max\nactivity,uniform,,1,2\ntemperature,uniform,true,0.9,1.1"
    for physiology in ("bioenergetic", "wisconsin"):
        site = web(LAKE, uncertainty=table).set(physiology=physiology)
        raw = fw.uncertainty(site, 3, 0, raw=True).raw
        activity, cold, warm = raw["inputs"].iloc[2, 2:]
        assert cold / 3 == pytest.approx(warm / 22)
        again = site.replace(temperature=pd.DataFrame({"day": [20, 200], "temperature [degC]": [cold, warm]})).set(
            activity=activity
        )
        np.testing.assert_allclose(
            raw["concentrations"].iloc[2, 2:].to_numpy(float), again.solve().concentrations[WET], rtol=1e-9
        )


def test_drawn_gains_carry_on_to_later_ages():
    site = web(LAKE, uncertainty="parameter,age,distribution,min,max\nweight_gain,1,uniform,50 g,50 g")
    again = web(LAKE, growth="species,age,weight [g]\nperch,1,10\nperch,2,60\nperch,3,100\nperch,4,130")
    np.testing.assert_allclose(
        fw.uncertainty(site, 2, 0).concentrations["mean [ng/g ww]"], again.solve().concentrations[WET]
    )


@pytest.mark.parametrize(
    ("changes", "reason", "share"),
    [
        (
            {
                "diet": "predator,prey,share\ntrout,feed,0.5\ntrout,trout,0.5",
                "uncertainty": "parameter,distribution,min,max\nkd,uniform,0 1/d,0.05 1/d",
            },
            "loop has no steady state",
            0.2,
        ),
        (
            {
                "rates": None,
                "zones": "zone,temperature [degC],temperature_sd\ntank,10,8",
                "parameters": {"lethal_temperature": "20 degC"},
            },
            "lethal temperature",
            stats.truncnorm(-1.25, 5, 10, 8).sf(20),
        ),
    ],
)
def test_impossible_draws_are_counted_and_reported(changes, reason, share):
    with pytest.warns(fw.InputWarning, match=f"impossible.*{reason}"):
        found = fw.uncertainty(web(TANK, **changes), 2000, 0, sampling="lhs", raw=True)
    assert found.impossible["share"].item() == pytest.approx(share, abs=1e-3)
    assert trout(found)["n"] == 2000 - found.impossible["draws"].item() == (found.raw["tmf"]["impossible"] == "").sum()
    assert 0 < trout(found)["p05"] < trout(found)["p95"] < np.inf


def test_a_distribution_that_leaves_its_range_is_not_cut_in_silence():
    site = fw.load("pond").replace(uncertainty=frame("parameter,relative,sd\nlipid_absorption,true,25%"))
    with pytest.warns(fw.InputWarning, match=r"cut off.*lipid_absorption \(up to 32.2%\)"):
        found = fw.uncertainty(site, 500, 0, raw=True)
    assert pick(found.distributions.query("value == 0.92"), "cut_off", parameter="lipid_absorption") == pytest.approx(
        lognormal(0.92, 0.23).sf(1)
    )
    assert found.raw["inputs"].filter(like="lipid_absorption").max().max() < 1


def test_a_blanket_spread_varies_a_large_share_by_what_it_lacks():
    inputs = fw.uncertainty("pond", 2000, 0, spread="25%", sampling="lhs", raw=True).raw["inputs"]
    unabsorbed = 1 - inputs.filter(regex="^lipid_absorption").loc[:, lambda table: table.median() > 0.9].iloc[:, 0]
    assert unabsorbed.median() == pytest.approx(0.08, rel=1e-3)
    assert unabsorbed.std() / unabsorbed.mean() == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize(
    "name", ["detroit_river", "gironde", "pond", pytest.param("california_bay", marks=pytest.mark.slow)]
)
def test_a_blanket_spread_centres_on_the_plain_run(name):
    table = fw.uncertainty(name, 600, 1, spread="25%").concentrations
    np.testing.assert_allclose(table["p50 [ng/g ww]"], table["plain [ng/g ww]"], rtol=0.15)


def test_the_histogram_gives_the_percentiles_of_all_the_draws(monkeypatch):
    monkeypatch.setattr(summary, "_KEPT_VALUES", 1)
    draws = np.random.default_rng(0).lognormal(3, [[1], [0.01], [0], [1], [1]], (5, 100_000))
    draws[3], draws[4, ::2] = 0, np.nan
    stream = summary.Summary(5, 100_000)
    for chunk in np.split(draws, 100, axis=1):
        stream.add(chunk)
    found = stream.statistics()
    for name, share in summary.QUANTILES.items():
        assert (np.abs(found[name] - np.nanquantile(draws, share, axis=1)) <= 0.3 * found[f"{name}_se"] + 1e-12).all()
    np.testing.assert_allclose(found["sd"], np.nanstd(draws, axis=1, ddof=1), atol=1e-10)


def test_a_growth_row_for_all_zones_is_one_draw():
    site = web(LAKE, zones="zone\na\nb", growth="species,age,weight [g],weight_sd\nperch,1,10,2\nperch,2,40,")
    drawn = fw.uncertainty(site, 10, 0, raw=True).raw["concentrations"].filter(like="perch")
    assert drawn.iloc[:, 0].tolist() == drawn.iloc[:, 1].tolist() and drawn.iloc[:, 0].std() > 0


@pytest.mark.parametrize("draws", [300, 1500])
@pytest.mark.slow
def test_a_chunk_in_pieces_that_wait_in_a_file_gives_the_same_statistics(monkeypatch, draws):
    monkeypatch.setattr(summary, "_KEPT_VALUES", 1)
    whole = fw.uncertainty("detroit_river", draws, 3)
    monkeypatch.setattr(experiment, "_HELD_VALUES", 200_000)
    monkeypatch.setattr(kept, "_IN_MEMORY", 1000)
    pd.testing.assert_frame_equal(
        fw.uncertainty("detroit_river", draws, 3).concentrations, whole.concentrations, rtol=1e-10
    )


@pytest.mark.parametrize(
    ("column", "parameter", "typed", "meant"),
    [("species", "weight", "truot", "trout"), ("zone", "water", "tnak", "tank"), ("chemical", "water", "xx", "x")],
)
def test_a_row_for_an_unknown_name_is_refused_at_its_place(column, parameter, typed, meant):
    with pytest.raises(fw.InputError, match=f"row 2.*{column}.*'{typed}'.*{meant}"):
        fw.uncertainty(web(TANK, uncertainty=f"parameter,{column},relative,sd\n{parameter},{typed},true,0.1"), 4, 0)
