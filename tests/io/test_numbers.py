import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foodweb import InputError
from foodweb.io.numbers import is_missing, parse_day, split_quantity


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("2,5 kg", ",", (2.5, "kg")),
        ("5%", ".", (5, "%")),
        ("−2 °C", ".", (-2, "°C")),
        ("1,250,000.5", "", (1250000.5, "")),
        ("1\u202f250,5 g", "", (1250.5, "g")),
        ("1'250.5", ".", (1250.5, "")),
        ("0,125", "", (0.125, "")),
        ("1,250E-3", "", (0.00125, "")),
        ("1.2×10⁻³ mg/L", ".", (0.0012, "mg/L")),
        ("0.1 1/d", ".", (0.1, "1/d")),
        (".5(kg)", ".", (0.5, "kg")),
    ],
)
def test_numbers_as_typed(text, decimal, expected):
    assert split_quantity(text, decimal) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "nan",
        "inf",
        "1e999",
        "3-7",
        "1/2",
        "1.2.3",
        "5 ± 2",
        "2 5",
        "1_000",
        "<0.05",
        "#REF!",
        "2,5",
        "1e",
    ],
)
def test_what_is_not_one_finite_number_is_refused(text):
    with pytest.raises(InputError):
        split_quantity(text)


@settings(derandomize=True)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back(value):
    assert split_quantity(f"{value!r} kg") == (value, "kg")
    assert split_quantity(repr(value).replace(".", ","), ",") == (value, "")


def test_a_non_detect_is_not_missing():
    assert [is_missing(text) for text in ("", " NA", "n/a", "NaN", "ND", "0")] == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("text", "dates", "day"),
    [
        ("45", "", 45),
        ("2023-03-01", "", 60),
        ("2024-03-01 12:00:00", "", 60),
        ("2024-02-29", "", 59),
        ("31.12.2024", "", 365),
        ("01/02/2024", "dmy", 32),
        ("01/02/2024", "mdy", 2),
        ("5-Feb-24", "", 36),
        ("February 5, 2024", "", 36),
    ],
)
def test_days(text, dates, day):
    assert parse_day(text, ".", dates) == day


@pytest.mark.parametrize(
    ("text", "words"), [("01/02/2024", "--dates dmy"), ("2023-02-29", "no such date"), ("spring", "neither")]
)
def test_doubtful_days(text, words):
    with pytest.raises(InputError, match=words):
        parse_day(text, ".", "")
