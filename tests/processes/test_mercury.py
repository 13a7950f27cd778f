import warnings

import numpy as np
import pytest
from sites import TANK, pick, web

import foodweb as fw

RATION, LOSS = 0.022 * 0.1**-0.15 * np.exp(0.6), 0.0029 * 100**-0.2 * np.exp(0.66) + 0.001  # of 100 g at 10 °C


def tank(**values):
    site = web(TANK, chemicals="chemical,kind\nx,mercury", rates=None, exposure=None)
    return site.set({"growth_rate": "0.001 1/d"} | values)


@pytest.mark.parametrize(
    ("site", "eaten"),
    [
        (tank, 0.4 * RATION),
        (lambda: tank().scale(ration=1.1), 0.44 * RATION),
        (lambda: tank(field_ration_share=0.2), 0.2 * RATION),
        (lambda: tank(ration="0.02 g/g/d"), 0.02),
        (lambda: tank(kd="0.016 1/d"), 0.02),
    ],
)
def test_only_the_allometric_ration_is_brought_down_to_the_fields(site, eaten):
    with warnings.catch_warnings():
        warnings.simplefilter("error", fw.InputWarning)
        assert pick(site().solve().concentrations, species="trout") == pytest.approx(50 * 0.8 * eaten / LOSS)


def test_an_invertebrate_keeps_its_whole_ration():
    site = tank().replace(species=tank().tables["species"].replace({"kind": {"fish": "invertebrate"}}))
    assert pick(site.solve().concentrations, species="trout") == pytest.approx(50 * 0.8 * RATION / LOSS)


@pytest.mark.parametrize("ration", [0.1, 0.001])
def test_an_implausible_fish_draws_a_warning_in_check_run_and_the_report(cli, tmp_path, ration):
    tank(ration=f"{ration} g/g/d").save(tmp_path / "w")
    said = f"implausible: trout ({0.8 * ration / LOSS:.3g} times)"
    assert said in cli("check", tmp_path / "w").err and said in cli("run", tmp_path / "w").err
    cli("report", tmp_path / "w", "--out", tmp_path / "r.html")
    assert said in (tmp_path / "r.html").read_text()
