"""The contract of every chemistry and physiology, and of the names that rules read."""

import re
from dataclasses import replace
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from sites import LAKE, TANK, WET, pick, web

import foodweb as fw
from foodweb.catalogue import bundled, chemicals, registry
from foodweb.catalogue.guard import guarded
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS, PHYSIOLOGIES, QUANTITIES, breaches
from foodweb.processes import rules
from foodweb.rates.evaluate import Evaluator

DECLARED = PARAMETERS.keys() | QUANTITIES.keys()
MERCURY, ALLOMETRIC = CHEMISTRIES["mercury"], PHYSIOLOGIES["allometric"]


@pytest.mark.parametrize("physiology", PHYSIOLOGIES)
@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_every_pair_keeps_the_contract(chemistry, physiology):
    """At steady state a fish loses what it takes up, by the routes that its chemistry declares."""
    assert not [*breaches(CHEMISTRIES[chemistry]), *breaches(PHYSIOLOGIES[physiology])]
    site = web(
        TANK,
        species="species,kind,library,lipid,moisture\nfeed,food,,0.05,0.75\ntrout,fish,walleye,,",
        chemicals=f"chemical,kind,log_kow\nx,{chemistry},6",
        parameters={name: own.typed for name, own in chemicals.find("PFOS", chemistry).values.items()},
        rates=None,
    ).set({"trout.physiology": physiology, "p": 0.5, "energy_absorption": 0.8, "growth_rate": "0.001 1/d"})
    result = site.solve()
    budget, rates = result.budget.iloc[0], result.rates.iloc[0]
    assert budget.filter(regex="^loss").sum() == pytest.approx(budget.filter(regex="^uptake").sum())
    assert {f"loss_{route} [ng/g/d]" for route in CHEMISTRIES[chemistry].losses.values()} <= set(budget.index)
    assert (rates.filter(regex="^k") >= 0).all() and rates.filter(regex="^k[dD]").item() > 0
    doubled = site.scale(water=2, fixed=2).solve().concentrations
    assert pick(doubled, species="trout") == pytest.approx(2 * pick(result.concentrations, species="trout"))
    assert pick(doubled, "basis", species="trout") == CHEMISTRIES[chemistry].basis
    assert np.isfinite(fw.uncertainty(site, 20, 1, spread="5%").concentrations["p50 [ng/g ww]"]).all()


def test_every_name_that_a_rule_is_written_to_read_is_declared():
    reads = re.compile(r'\bx(?:\[|\.(?:optional|required|chosen|select|worked_out)\(\s*)"(\w+)"')
    folder = Path(rules.__file__).parents[1]
    names = {name for part in ("processes", "rates") for path in (folder / part).rglob("*.py") for name in reads.findall(path.read_text("utf-8"))}  # fmt: skip
    assert len(names) > 100 and not (names | rules.COMMON.keys()) - DECLARED


@pytest.mark.slow
def test_every_name_that_a_run_works_out_is_declared(monkeypatch):
    asked, quantity = set(), Evaluator.quantity
    monkeypatch.setattr(Evaluator, "quantity", lambda self, name: asked.add(name) or quantity(self, name))
    lake = web(LAKE).set(physiology="wisconsin")
    for site in (*map(fw.load, bundled.webs().keys() - {"lake_michigan"}), lake, lake.set(solver="steady")):
        assert site.solve().tables
    assert len(asked) > 100 and not {name.rpartition(".")[2] for name in asked} - DECLARED


def test_a_rule_that_reads_an_undeclared_name_fails(monkeypatch):
    monkeypatch.setitem(MERCURY.rules, "k2", lambda x: x["wieght"])
    with pytest.raises(KeyError, match="'wieght', which is not declared"):
        web(LAKE).solve()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda x: x["wieght"], "rule 'k2' of mine failed at line .* of .*test_registry.py.*'wieght'"),
        (lambda x: 1 if x["weight"] > 5 else 2, "x.branch"),
        (lambda x: x["k2"], "reads itself"),
        (lambda x: None, "gave no number"),
        (lambda x: -0.001, r"'perch' .* gets a k2 outside \[0, inf\) from mine"),
    ],
)
def test_another_packages_rule_is_named_when_it_fails(monkeypatch, rule, message):
    monkeypatch.setitem(MERCURY.rules, "k2", guarded(rule, "k2", "mine", PARAMETERS))
    with pytest.raises(fw.InputError, match=message):
        web(LAKE).solve()


def test_one_chemistrys_formula_leaves_anothers_alone(monkeypatch):
    both = web(TANK, chemicals="chemical,kind,log_kow\nx,hydrophobic,6\nhg,mercury,", rates=None,
               exposure="zone,chemical,water [ug/L]\ntank,x,0.02\ntank,hg,0.02",
               concentrations="species,chemical,role,concentration [ng/g]\nfeed,x,fixed,50\nfeed,hg,fixed,50")  # fmt: skip
    before = both.solve().concentrations.set_index(["species", "chemical"])[WET]
    monkeypatch.setitem(MERCURY.rules, "k1", lambda x: 1000.0)
    after = both.solve().concentrations.set_index(["species", "chemical"])[WET]
    assert after["trout", "x"] == before["trout", "x"] and after["trout", "hg"] > before["trout", "hg"]


@pytest.mark.parametrize(
    ("model", "breach"),
    [
        (replace(MERCURY, parameters=(fw.Parameter("lipid", "mine", "species"),)), "'lipid' is taken"),
        (replace(MERCURY, parameters=(fw.Parameter("Half Life", "", "pair"),)), "not in lower case"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "pair", "day", default="1 year"),)), "not in its own unit"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "Species"),)), "must vary by"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "pair", range="0-1"),)), "needs a range"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "pair", range="[0, 1]", default=5),)), "default outside"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "pair", default={"plants": 1}),)), "none of plant"),
        (replace(MERCURY, parameters=(fw.Parameter("t", "", "pair", "1/h"),), losses={"t": "x"}), "not in 1/d"),
        (replace(MERCURY, defaults={"diet_efficiency": 90}), "is outside"),
        (replace(MERCURY, rules={**MERCURY.rules, "diet_efficiency": float}), "would hide its rule"),
        (replace(MERCURY, rules={**MERCURY.rules, "metabolism": float}), "would never be used"),
        (replace(MERCURY, losses={"kx": "x"}), "'kx' is not declared"),
        (replace(MERCURY, rules={"k2": float}), "no rule for 'normaliser'"),
        (replace(MERCURY, rules={**MERCURY.rules, "ration": float}), "'ration' is not declared, or not its to give"),
        (replace(ALLOMETRIC, rules={**ALLOMETRIC.rules, "k2": float}), "'k2' is not declared, or not its to give"),
    ],
)
def test_a_breach_is_named(model, breach):
    assert any(breach in found for found in breaches(model))


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [
        ("new", "no_such_package:CHEMISTRY", "ModuleNotFoundError"),
        ("new", "math:pi", "it is no foodweb.Chemistry"),
        ("mercury", "foodweb.processes.chemistry.hydrophobic:CHEMISTRY", "that name is taken"),
    ],
)
def test_a_broken_package_is_left_out_with_a_warning(monkeypatch, name, value, why):
    monkeypatch.setattr(registry, "entry_points", lambda group: [EntryPoint(name, value, group)])
    known = dict(CHEMISTRIES)
    with pytest.warns(fw.InputWarning, match=why):
        registry._add_installed("foodweb.chemistries", known, fw.Chemistry)
    assert known == CHEMISTRIES
