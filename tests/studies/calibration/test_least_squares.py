import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import KEYS, LAKE, TANK, WET, pick, web

import foodweb as fw


def observed(site, truth, repeats, noise=0.15):
    table = site.set(truth).solve().concentrations.query("kind != 'food'")
    table = pd.concat([table] * repeats)
    values = table[WET] * np.random.default_rng(0).lognormal(0, noise, len(table))
    rows = table[KEYS].assign(role="observed", **{"concentration [ng/g]": values})
    return site.replace(concentrations=pd.concat([site.tables.get("concentrations"), rows]))


def assert_recovered(found, truths):
    for row, truth in zip(found.fit.itertuples(), truths, strict=True):
        assert row.low < truth < row.high
        assert row.value == pytest.approx(truth, rel=0.15)
    assert found.statistics["model_bias"][0] == pytest.approx(1, abs=0.02)


def test_a_steady_web_gives_back_its_parameters():
    site = observed(fw.load("pond", set={"log_kow": 6.5}), {"metabolism": "0.02 1/d", "diet_efficiency": 0.6}, 20)
    assert_recovered(fw.calibrate(site, ["metabolism", "diet_efficiency"]), [0.02, 0.6])


def test_a_seasonal_web_gives_back_its_parameters(cli, tmp_path):
    site = observed(web(LAKE), {"feed.concentration": "55 ng/g", "elimination_coefficient": 0.006}, 150)
    found = fw.calibrate(site, ["feed", "elimination_coefficient"])
    assert_recovered(found, [55, 0.006])
    site.save(tmp_path / "site")
    assert (
        cli("calibrate", tmp_path / "site", "--fit", "feed", "elimination_coefficient", "--out", tmp_path / "out").code
        == 0
    )
    np.testing.assert_allclose(
        fw.load(tmp_path / "out" / "calibrated").solve().concentrations[WET], found.web.solve().concentrations[WET]
    )
    assert pd.read_csv(tmp_path / "out" / "fit.csv")["value"].tolist() == pytest.approx(found.fit["value"].tolist())


def fed(*samples):
    rows = "".join(f"\ntrout,x,observed,{sample}" for sample in samples)
    return web(TANK, concentrations=TANK["concentrations"] + rows).set(water="0 ng/L")


def test_one_scale_has_the_t_interval_of_a_geometric_mean():
    logs = np.log(2 * np.array([30, 45, 38, 61]))
    fit = fw.calibrate(fed(30, 45, 38, 61), "feed.concentration").fit.iloc[0]
    expected = [logs.mean(), *stats.t(3, logs.mean(), stats.sem(logs)).interval(0.95)]
    assert fit[["value", "low", "high"]].tolist() == pytest.approx(np.exp(expected), rel=1e-6)


def test_parameters_that_the_data_cannot_tell_apart():
    with pytest.warns(fw.InputWarning, match="kd: the data cannot tell it apart from feed.concentration"):
        fit = fw.calibrate(fed(30, 45, 38, 61), ["feed", "kd", "activity"]).fit
    assert fit["high"].tolist() == [np.inf] * 3
    assert "do not depend" in fit["note"][2]


def test_a_fit_stays_within_its_range():
    site = observed(fw.load("pond", set={"log_kow": 7}), {"water_total": "600 ug/L"}, 1)
    with pytest.warns(fw.InputWarning, match="limit of its range"):
        assert fw.calibrate(site, "diet_efficiency").fit["value"].item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "words"), [("lipid", "different values"), ("physiology", "cannot be fitted"), ("activty", "Did you mean")]
)
def test_what_cannot_be_fitted(name, words):
    with pytest.raises(fw.InputError, match=words):
        fw.calibrate(observed(fw.load("pond"), {}, 1), name)


def test_a_value_that_runs_to_nothing_is_at_its_limit():
    fit = fw.calibrate(fed(10, 12).set(water="0.02 ug/L"), "feed").fit
    assert fit["value"].item() < 1e-3 and "limit" in fit["note"].item()


@pytest.mark.parametrize(
    ("cells", "settings"),
    [
        ("30 ng/g ww,0.01", {"trout.fillet_lipid": 0.01}),
        ("3000 ng/g lipid,", {"trout.fillet_lipid": 0.01}),
        ("30 ng/g ww,0.01", {"trout.fillet_ratio": 0.6}),
        ("3000 ng/g lipid,", {"trout.fillet_lipid": 0.01, "trout.fillet_ratio": 0.6}),
    ],
)
@pytest.mark.parametrize(("method", "tolerance"), [("least_squares", 1e-4), ("bayes", 0.05)])
def test_after_a_fit_to_fillets_the_webs_fillet_is_the_measured_one(cells, settings, method, tolerance):
    rows = "species,chemical,role,tissue,concentration,lipid\nfeed,x,fixed,,50 ng/g ww,\n"
    site = web(TANK, concentrations=rows + f"trout,x,observed,fillet,{cells}\n" * 12).set(settings)
    fitted = fw.calibrate(site, fit="trout.k1", method=method, seed=0)
    before, after = (
        pick(one.solve().concentrations, "fillet [ng/g ww]", species="trout") for one in (site, fitted.web)
    )
    assert after == pytest.approx(30, rel=tolerance)
    assert fitted.statistics_before["model_bias"].item() == pytest.approx(before / 30)


def test_an_input_of_a_receptor_is_refused():
    site = web(fed(10, 12).tables, receptors="receptor,kind,weight [kg]\nmink,mammal,1", diet="predator,prey,share\ntrout,feed,1\nmink,trout,1")  # fmt: skip
    with pytest.raises(fw.InputError, match="no observed row depends on a receptor's inputs"):
        fw.calibrate(site, fit_scale="mink.drinking")
