import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import foodweb as fw
from foodweb.field.tmfs.regression import fit_line

LEVEL = np.array([1.0, 1.5, 2, 2.4, 3, 3.3, 3.9, 4.2])
VALUE = np.array([0.5, 0.5, 1.9, 1.6, 7.1, 6.0, 19.0, 33.0])
BELOW = np.arange(8) < 2


def frame(**columns):
    return pd.DataFrame({"tl": LEVEL, "c": VALUE} | columns)


def fit(table, concentration="c", **options):
    options = options if "d15n" in options else {"trophic_level": "tl"} | options
    return fw.tmf(table, concentration, **options).tmf.iloc[0]


def slope(y, x=LEVEL):
    return pytest.approx(stats.linregress(x, np.log10(y)).slope)


def cells(below):
    return [below, below, *map(str, VALUE[2:])]


def tobit(values, below):
    """The slope and its standard error from the same likelihood, maximised without derivatives."""

    def cost(p):
        line = np.log10(values), p[0] + p[1] * LEVEL, np.exp(p[2])
        return -np.where(below, stats.norm.logcdf(*line), stats.norm.logpdf(*line)).sum()

    best = optimize.minimize(cost, [-1, 0.6, -2], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}).x
    steps = 1e-4 * np.eye(3)
    bend = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    return best[1], np.sqrt(np.linalg.inv(np.array(bend) / 4e-8)[1, 1])


@pytest.fixture(scope="module")
def censored_slope():
    return pytest.approx(tobit(VALUE, BELOW)[0], rel=1e-5)


def test_with_no_non_detects_it_is_least_squares():
    row, line = fit(frame()), stats.linregress(LEVEL, np.log10(VALUE), alternative="greater")
    reach = stats.t.ppf(0.975, 6) * line.stderr
    assert list(row[["tmf", "low", "high"]]) == pytest.approx(10 ** (line.slope + np.array([0, -reach, reach])))
    assert (row.r2, row.p_value, row.intercept) == pytest.approx((line.rvalue**2, line.pvalue, line.intercept))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"c": cells("<0.5")}, {}),
        ({"c": cells("ND (0.5)")}, {}),
        ({"c": cells("0.5 U")}, {}),
        ({"c": cells("n.d.")}, {"limit": 0.5}),
        ({"c": cells("<LOD"), "LOD": 0.5}, {}),
        ({"c": cells(""), "floor": 0.5}, {"limit": "floor"}),
        ({"c": cells("0"), "c_mdl": 0.5}, {}),
        ({"c": cells("NA")}, {"limits": pd.DataFrame({"c": [0.5]})}),
        ({"c_cen": BELOW}, {}),
        ({"detected": ~BELOW}, {}),
        ({"q": ["U", "UJ", "J"] + [""] * 5}, {"flag": "q"}),
        ({"c": cells("0.25"), "lod": 0.5, "nd": BELOW}, {}),
        ({"c": cells("<0.5"), "lod": 0.1}, {}),  # the cell's own limit comes first
        ({"c": cells("<0.0005"), "unit": ["mg/kg"] * 2 + ["ng/g"] * 6}, {}),
    ],
)
def test_every_way_of_marking_non_detects(columns, options, censored_slope):
    row = fit(frame(**columns), **options)
    assert (row.n, row.n_censored, row.slope) == (8, 2, censored_slope)


def test_the_censored_interval_counts_only_detected_values_as_freedom():
    below = VALUE < 3
    row = fit(frame(c=np.where(below, "<3", VALUE.astype(str))))
    rise, se = tobit(np.maximum(VALUE, 3), below)
    se *= np.sqrt(8 / 6)
    t = stats.t(4 - 2, scale=se)
    assert (row.slope, row.slope_se) == pytest.approx((rise, se), rel=1e-4)
    assert (row.low, row.high) == pytest.approx(10 ** (rise + t.ppf([0.025, 0.975])), rel=1e-4)
    assert row.p_value == pytest.approx(t.sf(rise), rel=1e-4)


def test_half_drop_and_missing():
    assert fit(frame(c=cells("<0.5")), nondetects="half").slope == slope(VALUE / (1 + BELOW))
    assert fit(frame(c=cells("ND")), nondetects="drop").slope == slope(VALUE[2:], LEVEL[2:])
    result = fw.tmf(frame(c=["NA", "0", *VALUE[2:]]), "c", trophic_level="tl")
    assert (result.tmf.n[0], result.tmf.n_censored[0]) == (6, 0)
    assert result.left_out.to_numpy().tolist() == [
        [2, "c", "no concentration"],
        [3, "c", "concentration of zero or less"],
    ]


@pytest.mark.slow
def test_the_censored_fit_is_unbiased_and_its_interval_covers():
    random, true, lines = np.random.default_rng(1), np.log10(3), []
    for _ in range(600):
        x = random.uniform(1, 4.5, 60)
        y = true * x + random.normal(0, 0.4, 60)
        limit = np.quantile(y, 0.4)
        lines.append(fit_line(x, np.maximum(y, limit), y < limit))
    assert 10 ** np.mean([line.slope for line in lines]) == pytest.approx(3, rel=0.02)
    assert 0.93 < np.mean([line.interval()[0] < true < line.interval()[1] for line in lines]) < 0.975


def test_points_exactly_on_a_line():
    row = fit(pd.DataFrame({"tl": [1, 2, 3, 4], "c": ["<4", "9", "27", "81"]}))
    assert (row.tmf, row.low, row.high) == pytest.approx((3, 3, 3))


LIPID, WATER = np.linspace(1, 8, 8), np.array([90, 88, 80, 84, 75, 77, 70, 72])


@pytest.mark.parametrize(
    ("header", "options", "divisor", "basis"),
    [
        ("c [ng/g ww]", {"lipid": "fat"}, LIPID, "lipid"),
        ("c (ng/g wet wt)", {"moisture": "water"}, 100 - WATER, "dry"),
        ("c [ng/g ww]", {"dry_matter": "solids"}, 100 - WATER, "dry"),
        ("c [ng/g lipid]", {"lipid": "fat"}, 1, "lipid"),
        ("c_ng_gdw", {"lipid": "lipid_percent_dw"}, LIPID, "lipid"),
        ("c_ng_gdw", {"lipid": "fat", "moisture": "water"}, LIPID / (100 - WATER), "lipid"),
        ("c [ppb]", {"lipid": "lipid_percent_dw", "moisture": "water"}, LIPID * (100 - WATER), "lipid"),
        ("c [mg/kg dw]", {"moisture": "water", "normalise": "wet"}, 1 / (100 - WATER), "wet"),
    ],
)
def test_normalisation(header, options, divisor, basis):
    table = frame(fat=LIPID / 100, lipid_percent_dw=LIPID, water=WATER, solids=100 - WATER).rename(
        columns={"c": header}
    )
    row = fit(table, "C", **options)
    assert (row.slope, row.normalisation) == (slope(VALUE / divisor), basis)


def test_logarithms():
    assert fit(frame(c=np.log(VALUE)), log="e").slope == slope(VALUE)
    assert fit(frame(log10_c=np.log10(VALUE)), "log10_c").slope == slope(VALUE)


def test_each_group_has_its_own_baseline():
    sites = [frame(site=name, d15n=base + 3 * LEVEL, species=list("abcdefgh")) for name, base in (("N", 2), ("s", 7))]
    table = pd.concat(sites).rename(columns={"d15n": "δ15N (‰)"})
    result = fw.tmf(table, "c", d15n="d15N", by="Site", baseline="C", enrichment=3)
    assert list(result.samples.trophic_level) == pytest.approx([*LEVEL, *LEVEL])
    assert list(result.tmf.slope) == [slope(VALUE)] * 2


def test_levels_start_from_the_mean_of_the_baseline_and_follow_the_enrichment():
    d15n = np.array([4, 4.5, 6.5, 8, 10, 11, 13, 14])
    table = frame(d15n=d15n, species=list("aaabcdef"))
    result = fw.tmf(table, "c", d15n="d15n", baseline="a", baseline_level=1.5, enrichment=2.5)
    levels, row = 1.5 + (d15n - 5) / 2.5, result.tmf.iloc[0]
    assert list(result.samples.trophic_level) == pytest.approx(levels)
    assert (row.slope, row.intercept) == pytest.approx(np.polyfit(levels, np.log10(VALUE), 1))
    assert row.slope_per_permille == slope(VALUE, d15n)


def test_several_chemicals_wide_or_long():
    wide = fw.tmf(frame(d=VALUE**2), ["c", "d"], trophic_level="tl").tmf
    long = fw.tmf(pd.concat([frame(analyte="c"), frame(analyte="d", c=VALUE**2)]), "c", trophic_level="tl").tmf
    pd.testing.assert_frame_equal(wide, long)
    assert list(wide.slope) == [slope(VALUE), slope(VALUE**2)]


@pytest.mark.parametrize(
    ("repeats", "x", "rows"),
    [
        ("first", LEVEL[:7], range(7)),
        ("mean", [1.2, *LEVEL[1:7]], range(7)),
        ("all", [*LEVEL[:7], 1.4], [*range(7), 0]),
    ],
)
def test_a_join_reports_what_it_found(repeats, x, rows):
    second = pd.DataFrame({"Lab ID": [*"ABCDEFG", "A", "Z"], "tl": [*LEVEL[:7], 1.4, 2]})
    first = pd.DataFrame({"id": list("abcdefgh"), "c": VALUE})
    result = fw.tmf(first, "c", trophic_level="tl", join=second, on="id=lab id", repeats=repeats)
    assert result.tmf.slope[0] == slope(VALUE[list(rows)], x)
    assert result.join[["key", "finding"]].to_numpy().tolist() == [
        ["h", "no match"],
        ["A", "repeated"],
        ["A", "repeated"],
        ["Z", "no match"],
    ]
    assert list(result.left_out.reason) == ["no match in the joined table"]


def test_copies_of_one_species_fool_the_plain_interval_but_not_the_balanced_fit():
    table = frame(species=list("abcdefgh"))
    even, heavy = (fit(t, bootstrap=100, seed=1) for t in (table, pd.concat([table] + [table[3:4]] * 40)))
    assert np.log10(heavy.tmf_balanced) == slope(VALUE)
    assert (heavy.balanced_low, heavy.balanced_high) == pytest.approx((even.bootstrap_low, even.bootstrap_high))
    assert heavy.bootstrap_high / heavy.bootstrap_low > heavy.high / heavy.low


def test_bootstrap_percentiles_are_widened_as_a_t_interval():
    # The species share their levels, so a resample's slope is the mean of four drawn from theirs:
    # 0.4 + 0.025 × a binomial of 8 trials.
    rises = {"a": 0.4, "b": 0.5, "c": 0.5, "d": 0.6}
    rows = [(name, level, 10 ** (rise * level)) for name, rise in rises.items() for level in (2, 3, 4)]
    row = fit(pd.DataFrame(rows, columns=["species", "tl", "c"]), bootstrap=2000, seed=1)
    percentiles = 0.4 + 0.025 * stats.binom.ppf([0.025, 0.975], 8, 0.5)
    widen = stats.t.ppf(0.975, 2) / stats.norm.ppf(0.975) * np.sqrt(4 / 2)
    expected = pytest.approx(10 ** (0.5 + widen * (percentiles - 0.5)))
    assert (row.bootstrap_low, row.bootstrap_high) == expected
    assert (row.balanced_low, row.balanced_high) == expected


def test_a_group_too_small_is_empty_with_its_reason():
    table = fw.tmf(frame(site=list("aaaaaabb")), "c", trophic_level="tl", by="site").tmf
    assert list(table.tmf.isna()) == [False, True]
    assert "fewer than 3" in table.note[1]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"c": cells("ND")}, {}, r"(?s)row 2.*no detection limit.*row 3"),
        ({"c": cells("lost"), "tl": LEVEL * 3}, {}, r"(?s)use --d15n.*'lost' is not a number"),
        ({"c": cells(">ULOQ")}, {}, "above a limit"),
        ({"c": np.log10(VALUE)}, {}, "--log"),
        ({"c": cells("5 ng/g")}, {}, "needs a unit"),
        ({}, {"log": 10}, "row 9.*not possible"),
        ({"flag": "?"}, {}, "unknown flag"),
        ({"lod": 1, "loq": 2, "flag": "U"}, {}, "--limit"),
        ({"fat": LIPID}, {"lipid": "fats"}, "Did you mean 'fat'"),
        ({"fat": -LIPID}, {"lipid": "fat"}, "not a share"),
        ({"fat": LIPID}, {"lipid": "fat", "basis": "dry"}, "water content"),
        ({"tl": 2.0}, {}, "one trophic level"),
        ({"c": np.nan}, {}, "no concentration"),
        ({}, {"nondetects": "zero"}, "mle, half, drop"),
        ({}, {"d15n": "tl", "trophic_level": "tl"}, "either --d15n"),
    ],
)
def test_bad_samples(columns, options, words):
    with pytest.raises(fw.InputError, match=words):
        fit(frame(**columns), **options)


def test_the_command_on_a_laboratory_report(cli, tmp_path, censored_slope):
    rows = [f"s{x};{x};{value}" for x, value in zip(LEVEL, cells("< 0.5"), strict=True)]
    text = "\r\n".join(["Report 17", "", "Sample;Trophic Level;Hg (µg/kg ww)", *rows, "Mean;2.7;8.7"])
    (tmp_path / "lab.csv").write_bytes(text.replace(".", ",").encode("cp1252"))
    options = ["--concentration", "hg", "--trophic-level", "trophic_level", "--out", tmp_path / "out"]
    ran = cli("tmf", tmp_path / "lab.csv", *options)
    assert ran.code == 0
    assert all(words in ran.out for words in ("log10", "wet weight", "maximum likelihood"))
    row = pd.read_csv(tmp_path / "out/tmf.csv").iloc[0]
    assert (row.group, row.chemical, row.n, row.n_censored, row.slope) == ("all", "Hg", 8, 2, censored_slope)
    assert "tmf.csv" in json.loads((tmp_path / "out/run.json").read_text())["outputs"]
