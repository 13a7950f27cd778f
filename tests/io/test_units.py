import pytest

from foodweb import InputError
from foodweb.io.numbers import split_quantity
from foodweb.io.unit_words import _SYMBOLS, _WORDS
from foodweb.io.units import concentration, conversion, effective_unit, registry, split_basis
from foodweb.io.values import cell_text


@pytest.mark.parametrize(
    ("units", "target", "scale"),
    [
        ("fg|femtograms", "g", 1e-15),
        ("µg|μg|mcg|UG|Microgrammes", "g", 1e-6),
        ("t|tonnes|metric ton|metric_ton", "kg", 1000),
        ("lb|LBS|pounds", "g", 453.59237),
        ("oz|ounces", "g", 28.349523125),
        ("mL|ml|cc|cm3|cm^3|cm³|millilitres|cubic centimeter", "L", 1e-3),
        ("mg/m3|mg m-3|ng per mL|µg·l⁻¹|ppb", "ug/L", 1),
        ("km2|square kilometres", "ha", 100),
        ("wk|Weeks", "d", 7),
        ("a|y|yrs|Years", "month", 12),
        ("%/d|% per day|% d-1", "1/d", 0.01),
        ("MJ/kg|kj/g|kilojoules/gram", "kJ/g", 1),
        ("kcal/g|Kcal/g|kilocalories/g", "kJ/g", 4.184),
        ("nM|nmol/L", "umol/L", 1e-3),
        ("pCi/g", "Bq/kg", 37),
        ("‰|per mil", "", 1e-3),
    ],
)
def test_the_fields_units_convert(units, target, scale):
    for unit in units.split("|"):
        assert conversion(unit, target).scale == pytest.approx(scale, rel=1e-12), unit


def test_every_listed_unit_reads_back_as_pint_prints_it():
    for name in {*_SYMBOLS.values(), *_WORDS.values()}:
        number, unit = split_quantity(cell_text(registry().Quantity(2.5, name)))
        assert conversion(unit, name)(number) == pytest.approx(2.5), name


@pytest.mark.parametrize(
    ("unit", "target", "mend"),
    [
        *((word, "g", "Write g") for word in ("gr", "GR", "grs", "gm")),
        *((word, "g", "Write tonne") for word in ("mt", "MT", "ton", "tons")),
        *((word, "g", "unknown unit") for word in ("grain", "ct", "st", "hg", "dr", "u")),
        *((word, "ng/g", "unknown unit") for word in ("ng/g (ppb)", "ppm (mg/kg)", "ng/g %", "ng/g pi")),
        ("Cal/g", "kJ/g", "cal or kcal"),
        ("mJ/kg", "kJ/g", "unknown unit"),
    ],
)
def test_other_words_are_refused(unit, target, mend):
    with pytest.raises(InputError, match=mend):
        conversion(unit, target)


def test_a_concentration_keeps_the_mend_for_a_doubtful_word():
    with pytest.raises(InputError, match=r"grain\. Write g"):
        concentration("ng/gr ww")


@pytest.mark.parametrize(
    ("unit", "basis"),
    [
        ("ng/gww", "ww"),
        ("ng/g ww (wet weight)", "ww"),
        ("ng/g, dry wt.", "dw"),
        ("ng/g lipid w.", "lipid"),
        ("ng/g org. C", "OC"),
    ],
)
def test_one_basis(unit, basis):
    assert split_basis(unit) == ("ng/g", basis)


@pytest.mark.parametrize(
    "unit", ["ug/g OC dw", "ng/g dw OC", "ng/g lipid (wet weight)", "ng/g lipid w.w.", "ng/gOC,dw", "ng/g lipid/g"]
)
def test_no_basis_is_dropped(unit):
    for read in (
        split_basis,
        concentration,
        lambda unit: conversion(unit, "ng/g"),
        lambda unit: effective_unit("ppb", unit),
    ):
        with pytest.raises(InputError, match=r"more than one basis|basis in the middle"):
            read(unit)


def test_a_header_gives_its_basis_to_a_cell_with_none():
    assert effective_unit("ug/g", "ng/g lipid normalised") == "ug/g lipid"
    assert effective_unit("ug/g dw", "ng/g lipid") == "ug/g dw"


@pytest.mark.parametrize(
    ("hg", "lipid", "column"),
    [
        ("Hg [ng/g lipid ww]", "lipid [%]", "Hg"),
        ("Hg [ng/g lipid] (wet weight)", "lipid [%]", "Hg"),
        ("Hg_ng_g_lw_ww", "lipid [%]", "Hg"),
        ("Hg (dw ww)", "lipid [%]", "Hg"),
        ("Hg [ng/g]", "lipid [% dw ww]", "lipid"),
    ],
)
def test_two_bases_in_a_header_of_samples_are_refused_there(cli, tmp_path, hg, lipid, column):
    (path := tmp_path / "s.csv").write_text(f"level,{hg},{lipid}\n2,1,5\n3,4,5\n4,9,5\n3,5,4\n")
    ran = cli("tmf", path, "--concentration", hg, "--trophic-level", "level", "--lipid", "lipid")
    assert ran.code == 2
    assert f"column '{column}" in ran.err and "more than one basis" in ran.err
