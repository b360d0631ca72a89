import numpy as np
import pytest

from metalearn.core.errors import InputError
from metalearn.io.parsing.arrow import text_array
from metalearn.io.parsing.numbers import Marks, parse_numbers
from tests.io.samples import csv_text, long_rows, notes, panel

COMMAS, SEMICOLONS, TABS = Marks(None, ".", ","), Marks(None, ",", ";"), Marks(None, ".", "\t")


def parse(cells, marks=COMMAS):
    with notes():
        return parse_numbers(text_array(cells), lambda i: f"row {i + 1}", marks).tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,23,456.5", 123456.5),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        (",5", 0.5),
        ("$1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("R$ 12,5", 12.5),
        ("CHF 12.50", 12.5),
        ("kr. 12,50", 12.5),
        ("(1,234.5)", -1234.5),
        ("($12)", -12),
        ("$(12)", -12),
        ("-£12", -12),
        ("12-", -12),
        ("\u221212", -12),
        ("+12", 12),
        ("$ -", 0),
        ("12.5%", 0.125),
        ("1,5E+03", 1500),
        ("1e-12", 1e-12),
        ("\uff11\uff12", 12),
        ("0.1234567890123456789", 0.1234567890123456789),
    ],
)
def test_spellings(text, value):
    assert parse([text, "7"]) == [value, 7]


@pytest.mark.parametrize("text", ["", "NA", "n/a", "#N/A", "NaN", "null", "?", "-"])
def test_words_for_no_value(text):
    np.testing.assert_array_equal(parse(["1", text, "$3"]), [1, np.nan, 3])


@pytest.mark.parametrize(
    "text",
    [
        "abc",
        "12 kg",
        "1.2.3",
        "1,23,4",
        "12 34",
        "--1",
        "(1",
        "0x10",
        "1_000",
        "5k",
        "#REF!",
        "12²",
    ],
)
def test_text_is_an_error(text):
    with pytest.raises(InputError, match="row 2 is not a number"):
        parse(["1", text])


@pytest.mark.parametrize("text", ["inf", "-Infinity", "1e999"])
@pytest.mark.parametrize("other", ["1", "$1"])
def test_infinity_is_an_error(text, other):
    with pytest.raises(InputError, match="row 2"):
        parse([other, text])


@pytest.mark.parametrize(
    ("cells", "marks", "first"),
    [
        (["1.234", "2.5"], SEMICOLONS, 1.234),
        (["1.234", "2,5"], COMMAS, 1234),
        (["1,234", "2,5"], COMMAS, 1.234),
        (["1,234", "1,234,567"], SEMICOLONS, 1234),
        (["1.234", "2.345"], COMMAS, 1.234),
        (["1.234", "2.345"], TABS, 1.234),
        (["1,234", "2,345"], COMMAS, 1234),
        (["1,234", "2,345"], SEMICOLONS, 1.234),
        (["1.012", "987"], SEMICOLONS, 1012),
        (["1,012", "987"], SEMICOLONS, 1012),
        (["1,012", "987"], TABS, 1012),
    ],
)
def test_the_column_and_the_delimiter_settle_the_decimal_mark(cells, marks, first):
    assert parse(cells, marks)[0] == first


@pytest.mark.parametrize(
    ("cells", "marks"),
    [
        (["1.234", "2.345"], SEMICOLONS),
        (["1,234", "2,345"], TABS),
        (["1.012", "987"], COMMAS),
        (["1.234", "2.5", "2,5"], COMMAS),
    ],
)
def test_a_doubtful_mark_is_asked_for(cells, marks):
    with pytest.raises(InputError, match=r"row 1 .*--decimal"):
        parse(cells, marks)


def test_a_stated_mark_is_obeyed():
    assert parse(["1.234", "5"], Marks(stated=",")) == [1234, 5]
    assert parse(["1.234", "5"], Marks(stated=".", usual=",")) == [1.234, 5]
    with pytest.raises(InputError, match="row 2"):
        parse(["1.234", "2.5"], Marks(stated=","))


def test_an_accountants_file(read):
    def spell(value):
        text = f"{abs(value):,.2f} €".translate(str.maketrans(".,", ",."))
        return f"({text})" if value < 0 else text

    assert read(csv_text(long_rows(number=spell), ";")) == panel()
