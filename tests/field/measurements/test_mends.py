"""Every fix that a message offers leads to the right number, or to another stop. All rows are invented."""

import re
import shlex

import pandas as pd
import pytest

import foodweb as fw

FISH, MUD = {"as_": "observed"}, {"as_": "exposure", "medium": "sediment"}
WATER = {"as_": "exposure", "medium": "water"}
PORTAL = (
    "Result_Characteristic,Result_ResultDetectionCondition,Result_MeasureQualifierCode,Result_Measure,Result_MeasureUnit,"
    "DetectionLimit_TypeA,DetectionLimit_MeasureA,DetectionLimit_MeasureUnitA,"
    "DetectionLimit_TypeB,DetectionLimit_MeasureB,DetectionLimit_MeasureUnitB\nPFOS,,,6,ng/L,,,,,,\n"
)
# By name: the table, the first try, and each set of means that would be right.
CASES = {
    "a method beside the chemicals": ("species,Method,Parameter,Value,Unit\na,PAH-1,Pyrene,10,ng/g\na,PAH-2,Pyrene,12,ng/g\na,PAH-1,Fluorene,1,ng/g", FISH, [[11, 1]]),
    "chemicals under an odd header": ("species,Stof,Value,Unit\na,Pyrene,10,ng/g\na,Fluorene,2,ng/g", FISH, [[10, 2], [10], [2]]),
    "a niche beside the flags": ("species,Niche,Result,Unit,Qualifier\na,P,10,ng/g,\na,P,4,ng/g,U\nb,BD,20,ng/g,", FISH, [[6, 20]]),
    "flags under an odd header": ("species,Anm,Result,Unit\na,,10,ng/g\na,<,4,ng/g", FISH, [[6]]),
    "a converted copy": ("species,Result ppb ww,Result,UnitName,ResQualCode,MDL\na,300,0.3,ug/g ww,=,0.2\na,0,,ug/g ww,ND,0.2", FISH, [[200]]),
    "the copy, named": ("species,Result ppb ww,Result,UnitName,ResQualCode,MDL\na,300,0.3,ug/g ww,=,0.2\na,0,,ug/g ww,ND,0.2", FISH | {"concentration": "Result ppb ww"}, [[200]]),
    "a basis in the unit": ("species,value,unit,lipid [%]\na,0.04,ug.g-1.lw-1,1\na,0.06,ug.g-1.lw-1,1", FISH | {"lipid": "lipid"}, [[50]]),
    "a unit against the table's": ("species,value,unit\na,40,ng/dry g\na,60,ng/dry g", FISH | {"unit": "ug/g"}, [[50]]),
    "a basis against the table's": ("chemical,value,unit,moisture [%]\nx,10,ng/g ww,50\nx,20,ng/g ww,50", MUD | {"basis": "dry"}, [[30]]),
    "mixed bases": ("species,value,unit,moisture [%]\na,10,ng/g ww,80\na,100,ng/g dw,80", FISH, [[10], [100], [15]]),
    "units named after the chemicals' column": ("PARAMETER_NAME,CONCENTRATION,PARAMETER_UNITS\nx,10,UG/KG\nx,20,UG/KG", MUD, [[15]]),
    "a code for non-detects": ("analyte,result,mdl,units\nx,2,0.2,ng/g dw\nx,-88,0.2,ng/g dw\nx,-88,0.2,ng/g dw\nx,4,0.2,ng/g dw", MUD | {"nondetects": "half"}, [[1.55]]),
    "no limit": ("analyte,result,units\nx,6,ng/g dw\nx,ND,ng/g dw", MUD, [[3]]),
    "two limits": ("analyte,result,MDL,RL,units\nx,6,2,4,ng/g dw\nx,ND,2,4,ng/g dw", MUD, [[3.5], [4]]),
    "detected, but with no value": ("Analyte,Unit,Result,ResultQualCode,MDL,RL\nx,ng/g dw,,DNQ,0.2,1\nx,ng/g dw,6,=,0.2,1", MUD, [[3.25]]),
    "a blank among empty types": ("ID,QC_TYPE,analyte,result,units\nA,,x,10,ng/g dw\nB,,x,30,ng/g dw\nQ,LB,x,0.1,ng/g dw", MUD, [[20]]),
    "a spiked copy": ("Sample,analyte,result,units\nA,x,10,ng/g dw\nB,x,30,ng/g dw\nA-MS,x,500,ng/g dw", MUD, [[20]]),
    "two media": ("matrix,analyte,result,units\nSediment,x,10,ng/g dw\nSoil,x,500,ng/g dw", MUD, [[10]]),
    "a stray comma": ('species,lengths,x [ug/g ww]\na,40,0.485\na,"31,29",1.515', FISH, [[1000]]),
    "above a limit": (PORTAL + "PFOS,Present Above Quantification Limit,GT,,,Upper Reporting Limit,100,ng/L,,,", WATER, [[53]]),
    "an upper limit first": (PORTAL + "PFOS,Not Detected,,,,Upper Quantitation Limit,500,ng/L,Method Detection Level,0.004,ug/L", WATER, [[4]]),
    "only an upper limit": (PORTAL + "PFOS,,,,,Upper Reporting Limit,100,ng/L,,,", WATER, [[6]]),
    "the portal's codes": (PORTAL + "PFOS,,DL,2,ng/L,,,,,,\nPFOS,,<2B,4,ng/L,,,,,,", WATER, [[3]]),
    "a column for each sample": ("Sample ID,F1,,F2,,#N/A,\nSpecies,a,,a,,b,\nPCB 153 [ng/g],10,,4,U,50,\nPCB 180 [ng/g],4,J,6,,20,", FISH, [[6, 5, 50, 20]]),
}  # fmt: skip
_OFFER = re.compile(r"--([a-z-]+) (\"[^\"]+\"|none|zero|drop|dry|wet)")


def offered(message):
    """As keywords. What a flag means is a fact that only the user has, so that is not followed."""
    for option, value in _OFFER.findall(message):
        if option != "flag-means":
            yield option.replace("-", "_"), shlex.split(value)[0]
    if leave_out := re.search(r"--(unit) .* Leave the option out|Leave the (basis) out", message):
        yield leave_out[1] or leave_out[2], ""
    if "--moisture" in message:
        yield "moisture", "moisture"


def outcomes(path, options, tried):
    """The means at the end of every chain of fixes."""
    try:
        rows = fw.summarise(path, **options).rows
    except fw.InputError as error:
        for keyword, value in offered(str(error)):
            if (changed := options | {keyword: value}) not in tried:
                yield from outcomes(path, changed, [*tried, changed])
    else:
        yield options, rows.filter(regex=r"^(concentration|sediment|water) \[").iloc[:, 0].tolist()


@pytest.mark.parametrize("case", CASES)
def test_every_offered_fix_leads_to_a_right_number_or_a_stop(case, tmp_path):
    table, options, right = CASES[case]
    (tmp_path / "lab.csv").write_text(table)
    ends = list(outcomes(tmp_path / "lab.csv", options, [options]))
    assert ends, "no fix leads to a number"
    for chain, means in ends:
        assert any(means == pytest.approx(own) for own in right), chain


@pytest.mark.parametrize("case", ["a method beside the chemicals", "a niche beside the flags", "a converted copy"])
def test_none_switches_off_no_column_that_plainly_has_the_role(case, tmp_path):
    table, options, (right,) = CASES[case]
    (tmp_path / "lab.csv").write_text(table)
    dismissed = options | dict.fromkeys(("chemical", "flag", "unit", "basis"), "none")
    assert [means for _, means in outcomes(tmp_path / "lab.csv", dismissed, [])] == [pytest.approx(right)]


def test_an_edited_reading_is_followed_and_an_unedited_one_changes_nothing(tmp_path):
    table = pd.DataFrame(
        {"Art": "perch", "Stof": ["x", "x", "y"], "Mængde": [10, 4, 7], "Enhed": "ng/g", "Q": ["", "U", ""]}
    )
    roles = {"Art": "species", "Stof": "chemical", "Mængde": "value"}
    first = fw.summarise(table, "observed", columns=roles)
    assert first.rows["concentration [ng/g ww]"].tolist() == [6, 7]
    first.save(tmp_path)
    pd.testing.assert_frame_equal(fw.summarise(table, "observed", columns=tmp_path / "columns.csv").rows, first.rows)
    edited = first.columns.replace({"role": {"flag": "unused"}})
    assert fw.summarise(table, "observed", columns=edited).rows["concentration [ng/g ww]"].tolist() == [7, 7]
    for wrong, message in (({"Art": "specie"}, "Did you mean 'species'"), ({"Enhd": "unit"}, "Did you mean 'Enhed'")):
        with pytest.raises(fw.InputError, match=message):
            fw.summarise(table, "observed", columns=roles | wrong)


def test_a_name_stands_for_a_column_that_the_table_lacks_but_not_for_a_misspelt_one():
    table = pd.DataFrame({"Station": ["n", "s"], "result [ng/g]": [1, 3]})
    rows = fw.summarise(table, "observed", species="perch", chemical="PCB 153", zone="lake", tissue="muscle").rows
    assert rows.iloc[0, :6].tolist() == ["lake", "perch", "fillet", "PCB 153", "observed", 2]
    for zone, message in (("Staton", "Did you mean 'Station'"), ("n", '--where "Station=n"')):
        with pytest.raises(fw.InputError, match=message):
            fw.summarise(table, "observed", species="perch", zone=zone)
