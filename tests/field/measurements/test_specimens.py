"""Each sample counts once, and sums are made within it. All rows are invented."""

import numpy as np
import pandas as pd
import pytest
from sites import frame

import foodweb as fw

MEAN = "sediment [ng/g dw]"


def sediment(text, **options):
    table = frame(text).assign(units="ng/g dw")
    return fw.summarise(table, "exposure", **{"medium": "sediment", "zone": "none"} | options)


@pytest.mark.parametrize(
    "text",
    [
        "sample,result\nA,10\nA,14\nB,30",
        "sample,result\nA,10\nA-DUP,14\nB,30",
        "sample,parent_sample_code,result\nA,,10\nQ7,A,14\nB,,30",
        "sample,station,sample type,result\nA,1,N,10\nQ7,1,FD,14\nB,2,N,30",
        "station,sample type,result\n1,Routine,10\n1,Field Duplicate,14\n2,Routine,30",
        "sample,station,Replicate,result\nA,1,0,10\nAR,1,-1,14\nB,2,0,30",
        "sample,result\nA,12\nA,<50\nB,30",
    ],
)
def test_a_duplicate_is_merged_with_its_original(text):
    found = sediment(text)
    assert found.rows[[MEAN, "n"]].iloc[0].tolist() == [21, 2]
    assert found.used + len(found.left_out) == 3


@pytest.mark.parametrize(
    "text",
    [
        "sample,station,result\n1,n,10\n1,s,14\n2,n,30",
        "sample,date,result\nA,2020-05-01,10\nA,2020-06-01,14\nB,2020-05-01,30",
        "sample,result\nnorth,10\nnorth,14\nnorth,30",
        "sample,station,Replicate,result\nA,1,1,10\nB,1,2,14\nC,1,3,30",
    ],
)
def test_different_samples_are_not(text):
    assert sediment(text).rows[[MEAN, "n"]].iloc[0].tolist() == [18, 3]


COMPOSITES = frame(
    "species,CompositeID,OrganismID,weight [kg],date,tissue,analyte,result,unit\n"
    + "".join(f"perch,C1,F{n},0.{n},2021-06-0{n},Fillet,Hg,100,ng/g\n" for n in (1, 2, 3))
    + "perch,C1,F1,0.1,2021-06-01,Fillet,Lipids,2,%\nperch,C2,F4,0.5,2022-06-01,Fillet,Hg,<40,ng/g\n"
    + "perch,C3,F4,0.5,2022-06-01,Liver,Hg,900,ng/g"
)


def test_a_composite_counts_once_and_each_row_keeps_its_animals():
    rows = fw.summarise(COMPOSITES, "observed", each=True).rows
    columns = ["sample", "year", "tissue", "concentration [ng/g ww]", "n", "weight [g]", "lipid [%]"]
    assert rows[columns].fillna(0).to_numpy().tolist() == [
        ["C1", "2021", "fillet", 100, 3, pytest.approx(200), 2],
        ["C2", "2022", "fillet", "<40", 1, 500, 0],
        ["C3", "2022", "Liver", 900, 1, 500, 0],
    ]
    for options in ({}, {"tissue": "none"}):
        means = fw.summarise(COMPOSITES, "observed", **options).rows
        assert means[["concentration [ng/g ww]", "n"]].to_numpy().tolist() == [[60, 2], [900, 1]]


def test_every_result_is_used_or_left_out_with_its_reason():
    text = "sample,site,result,flag\nA,n,1,\nA,n,3,\nB,n,5,R\nC,s,7,\nBlank,n,0,\nD,n,,\nE,n,4,"
    found = sediment(text, where=["site=n"])
    assert found.used == 2
    assert sorted(found.left_out["row"]) == [3, 4, 5, 6, 7]
    assert found.left_out["reason"].nunique() == 5


DIOXINS = (
    "sample,analyte,result\nA,PCB 126,2\nA,PCB 118,1000\nA,OCDD,<100\nA,Total PCBs,5000\nA,TEQ,9\n"
    "B,PCB 126,4\nB,PCB 118,3000\nB,OCDD,200\nB,Total PCBs,9000\nB,TEQ,9"
)


def test_a_teq_and_a_family_are_added_up_within_each_sample():
    teqs = np.array([2 * 0.1 + 1000 * 3e-5 + 50 * 3e-4, 4 * 0.1 + 3000 * 3e-5 + 200 * 3e-4])  # WHO's of 2005
    rows = sediment(DIOXINS, sum=["TEQ", "PCBs"]).rows
    assert rows["chemical"].tolist() == ["TEQ", "total PCBs"]
    assert rows[MEAN].tolist() == pytest.approx([teqs.mean(), 2003])
    assert rows["sediment_sd [ng/g dw]"].tolist() == pytest.approx([np.ptp(teqs) / 2, 1001])
    assert rows["sediment_substituted"][0] == pytest.approx(50 * 3e-4 / teqs.sum())
    assert sediment(DIOXINS, sum="TEQ", nondetects="zero").rows[MEAN][0] == pytest.approx(teqs.mean() - 25 * 3e-4)
    with pytest.warns(fw.InputWarning, match="lack members"):
        short = sediment(DIOXINS + "\nC,PCB 126,1", sum="PCB*")
    assert short.rows[[MEAN, "n"]].iloc[0].tolist() == pytest.approx([2003, 2])
    with pytest.raises(fw.InputError, match="--sample"):
        sediment(DIOXINS.replace("sample", "nr"), sum="PCBs")


def test_the_tmf_and_the_variance_of_a_sum():
    level, first, second = (
        np.array([2, 2.5, 3, 3.5, 4, 4.2]),
        np.array([1, 3, 4, 9, 20, 22]),
        np.array([5, 4, 9, 8, 9, 30]),
    )
    wide = pd.DataFrame(
        {"species": [*"aabbcc"], "trophic_level": level, "PCB 52 [ng/g]": first, "PCB 153 [ug/g]": second / 1000}
    )
    assert fw.tmf(wide, sum="PCBs").tmf["tmf"].item() == pytest.approx(
        10 ** np.polyfit(level, np.log10(first + second), 1)[0]
    )
    by_hand = fw.variance(wide[["species"]].assign(value=first + second)).variance["share"]
    assert fw.variance(wide, sum="PCBs").variance["share"].tolist() == pytest.approx(by_hand.tolist())


def test_ration_reads_a_laboratorys_table_and_takes_only_the_whole_fish():
    def ration(table, **options):
        return fw.ration(table, "9 degC", settings={"hg_diet": "0.01 ug/g"}, **options).rations["ration [g/g/d]"].item()

    whole = ration(frame("age,weight [g],hg [ng/g ww]\n3,60,50\n4,95,60"))
    table = frame(
        "fish,years,mass,contaminant,value,unit,water [%]\n1,3,60,Hg,325,ng/g dw,80\n2,4,95,Hg,312,ng/g dw,75"
    )
    named = {"age": "years", "weight": "mass", "weight_unit": "g", "moisture": "water", "species": "perch"}
    assert ration(table.assign(tissue="muscle"), **named) == pytest.approx(whole)
    bodies = table[["fish", "years", "mass"]]
    assert ration(
        table.drop(columns=["years", "mass"]), join=bodies, on="fish", tissue="fillet", **named
    ) == pytest.approx(whole)
    for bad, message in (
        (table.assign(tissue="liver"), "cannot stand"),
        (table.assign(contaminant=["Hg", "Se"]), "differ"),
    ):
        with pytest.raises(fw.InputError, match=message):
            ration(bad, **named)
