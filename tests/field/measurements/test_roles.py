"""Tables shaped like those of laboratories and agencies. All rows are invented."""

import io

import numpy as np
import pandas as pd
import pytest
import xlwt
from scipy import optimize, stats

import foodweb as fw

D15N = np.array([5.0, 5.6, 7.9, 8.3, 10.0, 10.9, 12.2, 12.8, 14.1, 15.0])
HG = np.array([9.0, 13, 26, 19, 44, 61, 102, 83, 190, 270])  # ng/g ww
BASE = pd.DataFrame({"species": np.repeat(list("abcde"), 2), "d15N": D15N})
LOW, TOP = HG < 30, np.arange(10) > 5
TMF = 10 ** np.polyfit(D15N / 3.4, np.log10(HG), 1)[0]


def _tobit():
    def cost(p):
        line, sd = p[0] + p[1] * D15N / 3.4, np.exp(p[2])
        return -np.where(
            LOW, stats.norm.logcdf(np.log10(30), line, sd), stats.norm.logpdf(np.log10(HG), line, sd)
        ).sum()

    return (
        10 ** optimize.minimize(cost, [0, 0.5, -2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x[1]
    )


CENSORED = _tobit()


def tmf(columns, value="value", **options):
    table = columns if isinstance(columns, pd.DataFrame) else BASE.assign(**columns)
    return fw.tmf(table, value, **{"d15n": "d15N"} | options).tmf["tmf"].item()


def long(**measures):
    """A row for each sample and thing measured, from (values, unit, basis)."""
    parts = [
        BASE.assign(sample=range(10), thing=name, value=own[0], unit=own[1], basis=own[2])
        for name, own in measures.items()
    ]
    return pd.concat(parts).drop(columns="d15N").rename(columns={"thing": "determinand"}).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "header", ["MUNIT", "UnitName", "Units 1", "UOM", "ResultMeasure/MeasureUnitCode", "Unit_wet_weight", "Enhed"]
)
def test_a_column_of_units_is_known_by_what_it_holds(header):
    columns = {"value": np.where(TOP, HG / 1000, HG), header: np.where(TOP, "mg/kg", "UG/KG")}
    assert tmf(columns) == pytest.approx(TMF)
    assert tmf(columns, unit="none") == pytest.approx(TMF)


def test_a_unit_belongs_to_one_column_of_values():
    columns = {
        "concentration": np.where(TOP, HG, HG * 1000),
        "units": np.where(TOP, "NG/G", "PG/G"),
        "conc_ngg": HG,
        "tidy": HG,
    }
    assert [tmf(columns, name) for name in ("concentration", "conc_ngg")] == pytest.approx([TMF, TMF])
    with pytest.raises(fw.InputError, match=r"may be those of 'concentration'.*--unit none"):
        tmf(columns, "tidy")
    assert tmf(columns, "tidy", unit="none") == pytest.approx(TMF)
    with pytest.raises(fw.InputError, match="does not agree with the header"):
        tmf({"Hg [ng/g]": HG, "unit": "mg/kg"}, "Hg")


def test_a_limit_is_converted_from_its_own_unit():
    copy = {"Result ppb ww": HG * ~LOW, "Result": np.where(LOW, np.nan, HG / 1000), "UnitName": "ug/g ww", "MDL": 0.03}
    assert [tmf(copy, name, limit="MDL") for name in ("Result ppb ww", "Result")] == pytest.approx(
        [CENSORED] * 2, rel=1e-5
    )
    own = {"value": np.where(LOW, np.nan, HG), "unit": np.where(LOW, "", "ng/g"), "MDL": 0.03, "MDL unit": "mg/kg"}
    assert tmf(own) == pytest.approx(CENSORED, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "dry", "wet"),
    [
        ("basis", "D", "W"),
        ("ResultWeightBasisText", "Dry", "Wet"),
        ("x", "dw", "ww"),
        ("x", "D", "W"),
        ("unit", "ng/g dw", "ng/g ww"),
    ],
)
def test_mixed_bases_stop_the_run_or_are_converted(header, dry, wet):
    columns = {
        "value": np.where(TOP, HG, HG * 5),
        header: np.where(TOP, wet, dry),
        "moisture [%]": np.where(TOP, np.nan, 80),
    }
    with pytest.raises(fw.InputError, match=f"column '{header}'"):
        tmf(columns)
    assert tmf(columns, normalise="wet", **({"basis": "x"} if header == "x" else {})) == pytest.approx(TMF)


@pytest.mark.parametrize(
    ("header", "mark"),
    [
        ("censoring", "<"),
        ("QFLAG", "<~D"),
        ("Lab Flag", "U H"),
        ("ResQualCode", "ND"),
        ("MeasureQualifierCode", "UJ"),
        ("Remark", "<"),
        ("below_lod", "TRUE"),
    ],
)
def test_flags_are_found(header, mark):
    assert tmf({"value": np.where(LOW, 30, HG), header: np.where(LOW, mark, "")}) == pytest.approx(CENSORED, rel=1e-5)


@pytest.mark.parametrize("mark", ["<", "ND", "U", "result below the detection limit"])
def test_an_unused_column_that_marks_nondetects_stops_the_run(mark):
    columns = {"value": np.where(LOW, 30, HG), "Anm": np.where(LOW, mark, "")}
    with pytest.raises(fw.InputError, match='--flag "Anm"'):
        tmf(columns)
    assert tmf(columns, flag="Anm", flag_means={mark: "nondetect"}) == pytest.approx(CENSORED, rel=1e-5)


def test_a_disputed_or_unknown_code_is_reported_once_with_its_count():
    columns = {"value": np.where(LOW, 30, HG), "QFLAG": [*"DDDD", "K J", "DNQ", "ZZ", "ZZ", "JB", ""]}
    with pytest.raises(fw.InputError) as refused:
        tmf(columns)
    assert [one.message.partition(" means")[0] for one in refused.value.problems] == [
        "the flag 'D' (4 rows)",
        "the flag 'K' (1 row)",
        "unknown flag 'ZZ' (2 rows)",
    ]
    assert tmf(columns, flag_means=["D=nondetect", "K=detect", "zz=detect"]) == pytest.approx(CENSORED, rel=1e-5)


def test_each_chemical_has_the_flags_that_follow_it(tmp_path):
    table = pd.concat(
        [BASE.assign(one=np.where(LOW, 30, HG), Q=np.where(LOW, "U", "")), pd.DataFrame({"two": HG, "Q": "J"})], axis=1
    )
    assert fw.tmf(table, ["one", "two"], d15n="d15N").tmf["tmf"].tolist() == pytest.approx([CENSORED, TMF], rel=1e-5)


@pytest.mark.parametrize(
    "names", [("MERCURY", "CADMIUM"), ("CB153", "BDE47"), ("PFOS", "6.2FTS"), ("Hg", "Se"), ("7439-97-6", "7440-43-9")]
)
def test_an_unused_column_of_chemicals_stops_the_run(names):
    table = pd.concat([BASE.assign(stof=names[0], value=HG), BASE.assign(stof=names[1], value=1 / HG)])
    with pytest.raises(fw.InputError, match='--chemical "stof"'):
        tmf(table)
    assert fw.tmf(table, chemical="stof").tmf["tmf"].tolist() == pytest.approx([TMF, 1 / TMF])
    assert tmf(table, where={"stof": names[0]}) == pytest.approx(TMF)
    assert tmf(table, chemical="none") == pytest.approx(1)


def test_rows_of_one_sample_that_differ_in_an_unknown_way_draw_a_warning():
    table = pd.concat([BASE.assign(sample=range(10), stof=name, value=HG) for name in ("kviksølv", "bly")])
    with pytest.warns(fw.InputWarning, match="column 'stof'.*are pooled"):
        tmf(table)


@pytest.mark.parametrize("header", ["tissue", "Part"])
def test_tissues_are_not_pooled_unasked(header):
    table = pd.concat([BASE.assign(**{header: "muscle"}, value=HG), BASE.assign(**{header: "liver"}, value=HG**2)])
    with pytest.raises(fw.InputError, match=f'--where "{header}=liver".*--by "{header}"'):
        tmf(table)
    assert fw.tmf(table, by=header).tmf["tmf"].tolist() == pytest.approx([TMF, TMF**2])
    assert tmf(table, where=[f"{header}!=liver"]) == pytest.approx(TMF)
    with pytest.warns(fw.InputWarning, match="each species has one"):
        assert tmf({"value": HG, header: np.where(TOP, "fillet", "whole body")}) == pytest.approx(TMF)


def test_ordinary_columns_do_not_stop_a_run():
    columns = {
        "sex": list("MFUUMFMFUJ"),
        "state": ["ND", "MN"] * 5,
        "season": ["wet", "dry"] * 5,
        "length unit": ["cm", "mm"] * 5,
    }
    columns |= {
        "PFBA [ng/g]": ["ND", ""] * 5,
        "PFOS": ["ND", "2"] * 5,
        "PFOS flag": ["U", ""] * 5,
        "outlier_flag": [0, 1] * 5,
    }
    columns |= {
        "vial": [f"Hg_{n}" for n in range(10)],
        "reach": ["U", "D"] * 5,
        "notes": ["liver lesion", "whole", *[""] * 8],
    }
    assert tmf({"value": HG, "site": ["W", "D"] * 5, **columns}) == pytest.approx(TMF)


def test_isotopes_lipid_and_size_come_from_other_rows_of_the_sample():
    lipid = np.linspace(1, 9, 10)
    table = long(CB153=(HG * lipid / 100, "ng/g", "W"), N15D=(D15N, "ppt", "D"), LNMEA=(HG, "cm", ""),
                 **{"LIPIDWT%": (np.where(TOP, lipid, lipid * 4), "%", np.where(TOP, "W", "D")), "DRYWT%": (25, "%", "W")})  # fmt: skip
    assert tmf(table, d15n="N15D", lipid="LIPIDWT%") == pytest.approx(TMF)
    found = fw.tmf(table, "CB153", normalise="lipid")
    assert found.samples["log10_concentration"].sort_values().tolist() == pytest.approx(np.log10(np.sort(HG)))
    assert dict(found.columns[["column", "role"]].to_numpy())["N15D"] == "d15n"
    assert "weight" in set(fw.variance(table, weight="LNMEA", species="none", normalise="lipid").variance["factor"])
    with pytest.raises(fw.InputError, match="--sample"):
        tmf(table.rename(columns={"sample": "nr"}), d15n="N15D")


def test_rows_of_water_are_left_out_or_refused():
    table = pd.concat(
        [BASE.assign(value=HG, units="ng/g ww"), pd.DataFrame({"species": "river", "value": [1, 2], "units": "ng/mL"})]
    )
    assert tmf(table) == pytest.approx(TMF)
    with pytest.raises(fw.InputError, match='--where "units!=ng/mL"'):
        fw.variance(table)


AGENCIES = {
    "ICES DOME": {"PARAM": "HG", "MUNIT": "g/g", "BASIS": "W", "Value": np.where(LOW, 30, HG) / 1e9, "DETLI": 1e-9, "QFLAG": [*"DQ<", "<~D", *[""] * 6], "VFLAG": "A"},
    "AMAP": {"determinand": "HG", "unit": "ug/kg", "value": np.where(LOW, 30, HG), "censoring": [*"DQ<<", *[""] * 6], "limit_detection": ""},
    "Water Quality Portal": {
        "CharacteristicName": "Mercury", "ResultMeasureValue": np.where(LOW, np.nan, HG), "ResultMeasure/MeasureUnitCode": np.where(LOW, "", "ug/kg"),
        "ResultDetectionConditionText": np.where(LOW, "Not Detected", ""), "MeasureQualifierCode": np.where(TOP, "D", ""), "ResultStatusIdentifier": "Final",
        "ResultWeightBasisText": "Wet", "DetectionQuantitationLimitMeasure/MeasureValue": 0.03, "DetectionQuantitationLimitMeasure/MeasureUnitCode": "mg/kg",
    },
    "CEDEN": {"Analyte": "Mercury", "Result": np.where(LOW, -88, HG), "UnitName": "ng/g ww", "MDL": 30, "RL": 50, "ResQualCode": [*["ND"] * 4, "DNQ", *"====="], "ComplianceCode": "NR"},
    "EPA fish survey": {"EPA Sample ID": range(10), "Analyte": "PFOS", "Amount": np.where(LOW, np.nan, HG), "MDL": 30, "QL": 50, "Units 1": "ng/g", "Units 2": "ppb", "Lab Flag": ["U", "U H", "B", "U", "K J", "D", "B", "", "", ""]},
}  # fmt: skip


@pytest.mark.parametrize("agency", AGENCIES)
def test_an_agencys_layout_is_read_unaided(agency):
    found = fw.tmf(BASE.assign(**AGENCIES[agency]))
    assert found.tmf[["tmf", "n_censored"]].iloc[0].tolist() == pytest.approx([CENSORED, 4], rel=1e-5)
    assert f"the {agency} layout" in set(found.columns["reason"])


def test_the_reading_is_printed_and_written(cli, tmp_path):
    BASE.assign(value=HG, UOM="ng/g", boat="Ann").to_csv(tmp_path / "s.csv", index=False)
    assert "UOM      unit     it holds units" in cli("tmf", tmp_path / "s.csv", "--out", tmp_path / "o").out
    written = pd.read_csv(tmp_path / "o" / "columns.csv")
    assert list(written) == ["column", "role", "reason"]
    assert written["role"].tolist() == ["species", "d15n", "value", "unit", "unused"]


def test_a_repeated_header(tmp_path):
    table = pd.concat([BASE.assign(value=HG), BASE[["species"]], pd.DataFrame({"value": 1 / HG})], axis=1)
    with pytest.raises(fw.InputError, match=r"'value \(column 5\)'"):
        tmf(table)
    assert tmf(table, "value (column 5)") == pytest.approx(1 / TMF)


def test_a_join_on_two_keys_and_a_baseline_of_two_species():
    table = BASE.assign(site=["x", "y"] * 5, value=HG)
    found = fw.tmf(
        table.drop(columns="d15N"), join=table.drop(columns="value")[::-1], on=["site", "species"], baseline=["a", "b"]
    )
    assert found.tmf["tmf"].item() == pytest.approx(TMF)
    assert found.samples["trophic_level"].tolist() == pytest.approx(2 + (D15N - D15N[:4].mean()) / 3.4)


def test_carbon_in_the_nitrogen_column():
    with pytest.raises(fw.InputError, match="δ13C"):
        tmf({"value": HG, "d15N": -23 - D15N / 3})
    with pytest.warns(fw.InputWarning, match="δ13C"):
        tmf({"value": HG, "d15N": [-25, *D15N[1:]]})


@pytest.mark.parametrize(
    ("others", "mangled", "decimal"),
    [("0.1101", "2.104.517", ""), ("0.1101", "2.104.517", "."), ("11", "2.104.517", ""), ("0,1101", "2,104,517", "")],
)
def test_a_number_with_two_decimal_marks_is_refused(tmp_path, others, mangled, decimal):
    (tmp_path / "s.csv").write_text(f"value;d15N\n{others};5\n{others};7\n{mangled};9\n")
    with pytest.raises(fw.InputError, match=f"row 4.*'{mangled}' has two"):
        fw.tmf(tmp_path / "s.csv", decimal=decimal)


def test_the_sheet_with_the_named_column_is_read_also_in_an_old_workbook(tmp_path):
    sheets = {
        "Catch": BASE.assign(site="x", weight=5),
        "Log": BASE.assign(site="x", season="y"),
        "Metals": pd.DataFrame({"n": D15N, "Hg": HG}),
    }
    book = xlwt.Workbook()
    with pd.ExcelWriter(tmp_path / "s.xlsx", engine="openpyxl") as new:
        for name, table in sheets.items():
            table.to_excel(new, sheet_name=name, index=False)
            page = book.add_sheet(name)
            for (row, column), cell in np.ndenumerate(
                np.array([list(table), *table.to_numpy().tolist()], dtype=object)
            ):
                page.write(row, column, cell)
    book.save(tmp_path / "s.xls")
    for path in tmp_path.iterdir():
        assert fw.tmf(path, "Hg", d15n="n").tmf["tmf"].item() == pytest.approx(TMF)


@pytest.mark.parametrize(
    "command",
    [
        "run pond --solver steady --solver seasonal",
        "tmf s.csv --d15n a --d15n=b",
        "uncertainty pond --seed 1 --seed 2",
        "new a --from pond --from bluegill",
    ],
)
def test_an_option_that_takes_one_value_refuses_a_second(cli, command):
    ran = cli(*command.split())
    assert ran.code == 2 and "is given 2 times" in ran.err


def test_ration_reads_units_bases_flags_and_tissues_from_other_columns():
    plain = pd.read_csv(
        io.StringIO("age,mature,weight [g],hg [ug/g ww],hg_diet [ug/g ww]\n3,no,100,0.3,0.05\n4,no,150,0.35,0.05")
    )
    table = plain.rename(columns={"hg [ug/g ww]": "hg"}).assign(
        hg=[0.3, 350], hg_unit=["mg/kg", "ng/g"], hg_basis="W", part="whole"
    )
    both = pd.concat([table, table.assign(part="liver", age=[5, 6])])
    rations = [
        fw.ration(one, "10 degC", **more).rations["ration [g/g/d]"].item()
        for one, more in ((plain, {}), (table, {}), (both, {"where": ["part=whole"]}))
    ]
    assert rations == pytest.approx([rations[0]] * 3)
    for bad, message in (
        (table.assign(hg_basis="D"), "not per wet weight"),
        (table.assign(hg_flag=["U", ""]), "non-detect"),
        (both, "differ by this column"),
    ):
        with pytest.raises(fw.InputError, match=message):
            fw.ration(bad, "10 degC")


@pytest.mark.parametrize(
    "header", ["detection_flag", "Det_Flag", "above_LOD", "DETECT_FLG", "Detection status", ">LOQ"]
)
def test_yes_under_a_header_of_detection_is_a_detect(header):
    assert tmf({"value": np.where(LOW, 30, HG), header: np.where(LOW, "N", "Y")}) == pytest.approx(CENSORED, rel=1e-5)


def test_yes_and_no_that_run_against_the_values_are_refused():
    columns = {"value": np.where(LOW, 30, HG), "Result flag": np.where(LOW, "N", "Y")}
    with pytest.raises(fw.InputError, match="'Y' would mark non-detects"):
        tmf(columns)
    assert tmf(columns, flag_means={"Y": "detect", "N": "nondetect"}) == pytest.approx(CENSORED, rel=1e-5)


def test_another_chemicals_flags_are_not_borrowed_even_if_they_stand_before_it():
    assert tmf({"Hg": HG, "Cd": 5, "Cd flag": "U", "Cd MDL": 500}, "Hg") == pytest.approx(TMF)
    parts = [
        BASE[["d15N", "species"]].assign(Q="J", one=HG),
        pd.DataFrame({"Q": np.where(LOW, "<", ""), "two": np.where(LOW, 30, HG)}),
    ]
    assert fw.tmf(pd.concat(parts, axis=1), ["one", "two"]).tmf["tmf"].tolist() == pytest.approx(
        [TMF, CENSORED], rel=1e-5
    )


def test_a_rejected_lipid_row_is_not_used():
    table = long(CB153=(HG, "ng/g", "W"), N15D=(D15N, "ppt", "D"), lipid=(2, "%", "W"))
    rejected = table[table["determinand"] == "lipid"].head(3).assign(value=40, qualifier="R")
    assert tmf(pd.concat([table, rejected]), d15n="N15D", lipid="lipid") == pytest.approx(TMF)


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [("sample_type_code", "N", "MS"), ("reportable_result", "Yes", "No"), ("sample", "S1", "Method Blank")],
)
def test_checks_of_quality_are_not_pooled_with_samples(header, usual, odd):
    samples = BASE.assign(value=HG, **{header: [f"S{n}" for n in range(10)] if header == "sample" else usual})
    with pytest.warns(fw.InputWarning, match=f"no samples of the site: {odd}"):
        assert tmf(pd.concat([samples, samples[:1].assign(value=900, **{header: odd})])) == pytest.approx(TMF)


def test_what_is_taken_for_granted_is_said():
    with pytest.warns(fw.InputWarning, match="4 cells that are empty"):
        tmf({"value": np.where(LOW, np.nan, HG), "MDL": 1})
    with pytest.warns(fw.InputWarning, match="0.8 is 80% lipid"):
        tmf({"value": HG, "lipid": 0.8}, lipid="lipid")


def test_one_unit_or_limit_for_all_does_not_hide_units_that_differ():
    columns = {"value": np.where(LOW, np.nan, np.where(TOP, HG / 1000, HG)), "UOM": np.where(TOP, "mg/kg", "ng/g")}
    for options, message in (({"unit": "ng/g"}, "units that differ"), ({"limit": 30}, "limit needs its own")):
        with pytest.raises(fw.InputError, match=message):
            tmf(columns, **options)
    assert tmf(columns, limit="0.03 ppm") == pytest.approx(CENSORED, rel=1e-5)
    with pytest.raises(fw.InputError, match="does not agree"):
        tmf({"Hg [ng/g]": HG}, "Hg", unit="mg/kg")
