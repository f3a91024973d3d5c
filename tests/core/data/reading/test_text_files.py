import codecs

import numpy as np
import pytest

from tests.core.data.files import CLEAN, assert_clean, noted, read, refused, series, span

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_AS_CLEAN = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "declared delimiter": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1234", "1.234"),
    "french thousands": GERMAN.replace("1234", "1\u202f234"),
    "swiss thousands": CLEAN.replace("1234", "1'234"),
    "quoted thousands": CLEAN.replace("1234.75", '"1,234.75"'),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "typographic minus": CLEAN.replace("-0.5", "−0.5"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "title": "Rates, prices; 1999 to 2000\n\n" + CLEAN,
    "date as a title": "2024-01-05\n" + CLEAN,
    "metadata": "Source,FRED\nExported,2024-01-05\nRows,3\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# end\n",
    "titles above codes": ",Policy rate,Consumer prices\n,rate,cpi\n" + BODY,
    "titles below codes": ",rate,cpi\n,Policy rate,Consumer prices\n" + BODY,
    "groups": ",Monetary,\n" + CLEAN,
    "date heading merged": "Date,,\n,rate,cpi\n" + BODY,
    "units": HEADER + ",%,index\n" + BODY,
    "notes": CLEAN + "\nSource: central bank, 2024\n1) Provisional\n",
    "total": CLEAN + "Total,16.75,1234.375\n",
    "empty rows": "\n,,\n" + HEADER + ROWS[0] + " \n,,\n" + ROWS[1] + ROWS[2] + ",,\n",
    "empty columns": "".join("," + line.replace(",", ",,") + ",\n" for line in CLEAN.splitlines()),
    "trailing delimiters": HEADER + BODY.replace("\n", ",\n"),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "shuffled": HEADER + ROWS[1] + ROWS[0] + ROWS[2],
    "dates last": "rate,cpi,date\n5.25,-0.5,1999-11\n5.5,1234.75,1999-12\n6,0.125,2000-01\n",
    "flags": 'date,rate,,cpi,why\n1999-11,5.25,,-0.5,"a,\nb"\n1999-12,5.5,p,1234.75,\n'
    "2000-01,6,p,0.125,5 left\n",
    "row numbers": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "R row names": "rate,cpi\n" + BODY,
    "R row numbers": HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS, 1)),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_reads_as_its_clean_form(form):
    assert_clean(read(SAME_AS_CLEAN[form]))


def test_a_clean_file_needs_no_guess():
    assert read(CLEAN).notes == ()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Préstamos €", "cp1252"), ("Индекс потребительских цен на товары и услуги", "cp1251")],
)
def test_code_pages(name, encoding):
    table = read(CLEAN.replace("cpi", name).encode(encoding))
    assert table.columns == ("rate", name)
    assert noted(table, encoding)


def test_the_encoding_can_be_given():
    content = CLEAN.replace("cpi", "měna").encode("cp1250")
    assert read(content, encoding="cp1250").columns[1] == "měna"
    assert "not utf-8" in refused(content, encoding="utf-8")
    assert "not an encoding" in refused(content, encoding="klingon")


def test_metadata_rows_are_kept():
    table = read(",Policy rate,Prices\n" + HEADER + "Transform:,2,6\n" + BODY)
    assert_clean(table)
    assert table.metadata["cpi"] == {"title": "Prices", "transform": "6"}


def test_groups_tell_repeated_names_apart():
    rows = "2000-01,1,2,3,4\n2000-02,5,6,7,8\n"
    for header in (",US,,UK,\ndate,gdp,cpi,gdp,cpi\n", "date,US,,UK,\n,gdp,cpi,gdp,cpi\n"):
        assert read(header + rows).columns == ("US gdp", "US cpi", "UK gdp", "UK cpi")


def test_no_column_keeps_a_shared_name():
    table = read("date,x,x,y,y\n2000-01,1,2,3,3\n2000-02,4,5,6,6\n")
    assert table.columns == ("x (column 2)", "x (column 3)", "y")


def test_names_may_be_numbers():
    assert read("date,1,10\n" + BODY).columns == ("1", "10")
    assert read(",1,10\n" + BODY).columns == ("1", "10")


def test_names_are_printable_and_short():
    table = read(f'date,"a\x1b[1m\nb\u200b",{"x" * 300} (KEY)\n' + BODY)
    assert table.columns[0] == "a [1m b"
    assert len(table.columns[1]) == 200
    assert table.columns[1].endswith("(KEY)")


def test_guarded_names_come_back():
    table = read("date,-gap,=x\n" + BODY)
    assert read(table.to_csv()).columns == ("-gap", "=x")


def test_one_block_of_stacked_frequencies():
    text = HEADER + "".join(f"{year},1,2\n" for year in range(1700, 2000)) + BODY
    assert "row 302" in refused(text)
    table = read(text, first_row=302)
    assert_clean(table)
    assert table.metadata == {}


def test_rows_can_be_given():
    text = "a,b,c\n" + HEADER + "1999-10,x,y\n" + BODY + "2000-02*,1,1\n"
    assert_clean(read(text, header_row=2, first_row=4, last_row=6))
    assert read(CLEAN, header_row=0).columns == ("column_2", "column_3")
    assert "above the data" in refused(CLEAN, header_row=2, first_row=2)
    assert "no rows" in refused(CLEAN, first_row=9)


@pytest.mark.parametrize("code", ["", ".", "NA", "NaN", "#N/A", "n/a", "..", "null", "123456789"])
def test_missing_values(code):
    np.testing.assert_array_equal(
        series(read(CLEAN.replace("5.5", code)), "rate"), [5.25, np.nan, 6]
    )


def test_declared_codes():
    text = CLEAN.replace("5.5", "-999.0").replace("0.125", "n.v.")
    assert np.isnan(read(text, missing=["-999", "N.V."]).values).sum() == 2
    assert noted(read(text, missing=["n.v."]), "-999 was read as a number in 'rate'")


def test_the_toolbox_code_is_noted_and_can_be_kept():
    text = CLEAN.replace("5.5", "123456789")
    assert noted(read(text), "123456789 was read as missing in 'rate'")
    assert read(text, keep_123456789=True).values[1, 0] == 123456789


def test_infinity_is_kept():
    assert read(CLEAN.replace("5.5", "-Inf")).values[1, 0] == -np.inf


def test_ragged_ends():
    table = read(CLEAN + "2000-02,7\n2000-03\n")
    np.testing.assert_array_equal(table.values[-2:], [[7, np.nan], [np.nan, np.nan]])


def test_percentages():
    assert read("date,x\n2000,5%\n2001,5.5 %\n").values.tolist() == [[5], [5.5]]
    assert "percent sign in row 2" in refused("date,x\n2000,5%\n2001,0.055\n")


def test_words_follow_their_rows():
    table = read("date,x,regime\n2000-02,2,high\n2000-01,1,low\n2000-03,3,\n")
    assert table.text == {"regime": ("low", "high", "")}
    assert read(CLEAN, text_columns=["RATE"]).text == {"rate": ("5.25", "5.5", "6")}


@pytest.mark.parametrize("cell", ["5.5p", "about 5", "#DIV/0!", "(5.5)", "5_5", "5.5.5", "5²"])
def test_text_among_numbers_is_reported_by_row(cell):
    message = refused(CLEAN.replace("5.5", cell))
    assert "'rate'" in message
    assert "row 3" in message


def test_accountants_negatives_do_not_turn_a_series_into_text():
    assert "rows 2, 3 and 4" in refused("date,x\n2000,(1.5)\n2001,(2)\n2002,3-\n2003,4\n")


def test_an_undeclared_code_does_not_turn_a_series_into_text():
    rows = "".join(f"{2000 + i},{i},{i if i > 6 else 'n.v.'}\n" for i in range(10))
    assert "`missing`" in refused("year,x,y\n" + rows)


@pytest.mark.parametrize(
    ("delimiter", "cell", "point", "comma"),
    [(";", "1.234", 1.234, 1234), ("\t", "1,234", 1234, 1.234), (",", '"1,234"', 1234, 1.234)],
)
def test_an_unsettled_decimal_mark_is_refused(delimiter, cell, point, comma):
    text = f"date{delimiter}x\n2000-01{delimiter}{cell}\n2000-02{delimiter}{cell}\n"
    assert "`decimal`" in refused(text)
    assert read(text, decimal="point").values[0, 0] == point
    assert read(text, decimal="comma").values[0, 0] == comma


def test_a_series_that_crosses_a_thousand():
    assert read('date,x\n2000,987\n2001,"1,012"\n').values[1, 0] == 1012
    assert "`decimal`" in refused("date;x\n2000;987\n2001;1,012\n")
    assert "`decimal`" in refused("date\tx\n2000\t987\n2001\t1.012\n")


def test_footnote_marks_do_not_make_thousands_of_decimals():
    assert "`decimal`" in refused('date,x,notes\n2000,16.688,"1,2"\n2001,16.701,\n')


def test_another_column_settles_the_decimal_mark():
    assert read("date;x;y\n2000;1.234;0,5\n2001;1.300;1\n").values[0].tolist() == [1234, 0.5]
    assert read("date;x;y\n2000;1.234;0.5\n2001;1.300;1\n").values[0].tolist() == [1.234, 0.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows of numbers"),
        ("date,x\n2000-01,a\n2000-02,b\n", "No column holds numbers"),
        (CLEAN.replace("1234.75", "1,234.75"), "Row 3 has 4 fields"),
        (GERMAN.replace("5,5", "5.5"), "'5.5' in row 3"),
        (CLEAN.replace("5.5", '"5,500"'), "far larger"),
        (CLEAN.replace("5.25", '"5.25'), "row 2 is never closed"),
        (CLEAN.replace("1999-11", "1999-11?"), "Row 2 has numbers"),
        (CLEAN.replace("2000-01", "2000-01 (p)"), "Row 4 has numbers"),
        (CLEAN.replace("2000-01", ""), "Row 4 has numbers"),
        (HEADER + ROWS[0] + CLEAN, "row 3"),
        ("d,x,d,y\n2000-01,1,2000-02,3\n2000-02,2,2000-03,4\n", "different dates"),
        ("<!DOCTYPE html><p>404", "web page"),
        ("%PDF-1.7", "PDF"),
        ("x\n0,53\n-1,25\n", "Row 1 does not name"),
        (CLEAN + "Summer 2000,1,2\n", "Row 5 has numbers"),
        (HEADER + "October,1,2\n" + BODY, "Row 2 has numbers"),
        ("date a b\n2000 1 2\n2001   4\n", "Row 3 has 2 fields between spaces"),
        ("ab\0cdefgh", "neither text"),
    ],
)
def test_refusals(text, words):
    assert words in refused(text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2\n3,4\n5,6\n",
        "1.5 2\n3 4\n5 6\n",
        "Title\n\na;b\n1,5;2\n3;4\n5;6\nSource: none\n",
        '"","a","b"\n"1",1.5,2\n"2",3,4\n"3",5,6\n',
        "date,a,b\n1,1.5,2\n2,3,4\n3,5,6\n",
        "a,b\n1.5,2\n3,4\n5,6\nTotal,12\n",
    ],
)
def test_undated_rows(text):
    table = read(text)
    assert span(table) == ("undated", "1", "3")
    assert table.values.tolist() == [[1.5, 2], [3, 4], [5, 6]]


def test_undated_rows_are_never_dropped():
    assert len(read("a,b\nNA,NA\n1,2\n,3\n4,\nNA,NA\n").values) == 5
    assert "Row 2" in refused("a,b\nx1,2\n3,4\n5,6\n")
    assert "Row 4" in refused("a,b\n1,2\n3,4\n5x,6\n")
    assert "Row 4" in refused("a\n1\n3\n5x\n")
    assert "Row 3 is empty" in refused("a\n1\n\n3\n")
    assert "row 2" in refused("a,b,c\n1,x,y\n3,4,5\n6,7,8\n").lower()
