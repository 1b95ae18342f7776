import gzip
import hashlib
import io

import pandas as pd
import pytest
import xlsxwriter

from helpers import InputError, limits
from helpers.claims_projection import FORMS
from helpers.inputs.cells.dates import read_age
from helpers.inputs.formats import files


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("exposure;claims\n1.234;0.5\n", [1.234]),
        ("exposure;claims\n1.234;0,5\n", [1234]),
        ("exposure;other\n1,234;1.000.000\n", [1.234]),
        ("exposure;claims\n1.234;1\n1.234.567;2\n", [1234, 1234567]),
        ("exposure,claims\n1.234,1\n2.500,2\n", [1.234, 2.5]),
        ("exposure;claims\n5 %;1\n0;1\n12,5%;2\n", [0.05, 0, 0.125]),
        ("exposure (‰);claims\n2,5;1\n", [2.5]),
        ("exposure;claims\n‰;EUR\n2,5;1\n3;1\n", [2.5, 3]),
        ("exposure;claims\nCHF 1'200.-;1\nFr. 3 015 916;2\n", [1200, 3015916]),
        ("exposure;claims\n1,5E+03;1\n", [1500]),
        ('"exposure" "claims"\n"1" 2.5 1\n"2" 3 1\n', [2.5, 3]),
        ("exposure,claims\n2,1,\n3,1,\n", [2, 3]),
    ],
)
def test_numbers_are_settled_by_the_file(read, text, values):
    assert read(text).frame["exposure"].tolist() == values


def test_an_ambiguous_number_asks_and_the_parameter_answers(read):
    text = "exposure;claims\n900;1\n1.234;2\n"
    with pytest.raises(InputError, match=r"row 3, column 'exposure': '1\.234'.*parameter decimal"):
        read(text)
    assert [read(text, decimal=mark).frame["exposure"].iloc[1] for mark in ("point", "comma")] == [
        1.234,
        1234,
    ]


def test_a_late_cell_settles_a_long_column(read):
    assert (
        read("exposure;claims\n" + "1.234;1\n" * 5000 + "2,5;1\n").frame["exposure"].iloc[0] == 1234
    )


def test_negative_numbers_as_accountants_write_them(read):
    assert read("exposure;claims\n1;(1,5)\n1;2,5-\n1;−3\n1;-€4\n").frame["claims"].tolist() == [
        -1.5,
        -2.5,
        -3,
        -4,
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("exposure,claims\n", "no data rows"),
        ("exposure;claims\n1.5;1\n2,5;1\n", "row 3, column 'exposure': '2,5' is not a number"),
        ("exposure;claims\n1;1\nk.A.;1\n2;1\n", "row 3.*missing value"),
        ("sex;exposure;claims\nm;1;1\nf;NA;NA\n", "row 3.*missing value"),
        ("sex;exposure;claims\nm;1;1\nm;2;1\nf;;\n", "row 4.*missing value"),
        ("sex;exposure;claims\nf;NA;NA\nm;1;1\nm;2;1\n", "row 2.*missing value"),
        ("sex;exposure;claims\nm;1;1\nm;2;1\nf;#DIV/0!;3\n", "row 4.*error value"),
        ("exposure;claims\n1;1\n12¹;1\n", "row 3.*not a number"),
        ("exposure;claims\n1;1\ninf;1\n", "row 3.*not a number"),
        ("exposure;claims\n5 %;1\n5;1\n", "mixes plain numbers and '%'"),
        ("exposure;claims\n1;5 €\n1;$5\n", "mixes"),
        ("age,exposure\n30,1,5\n31,2,5\n", "row 2 has 3 fields"),
        ("age,exposure\n1,1,5\n2,2,5\n", "row 2 has 3 fields"),
        ("sex,exposure\nm,1\nWomen\nf,2\n", "row 3 has 1 fields"),
        ('exposure,sex\n1,"m\n2,f\n3,f\n', "quotation mark"),
        ('exposure,sex\n1,"m\n2,f\n3,"f\n', "quotation mark"),
        ("exposure,exposure\n1,2\n", "could each be 'exposure'"),
        ("Bestand,JE\n1,2\n", "could each be 'exposure'"),
        ("age,exposure\nyoung,1\n30,1\n", "row 2, column 'age'"),
        ("sex,exposure\nm,1\n,2\nf,5\n", "row 3, column 'sex'.*empty"),
        ("sex,exposure\nМосква,1\n".encode("cp1251"), "parameter encoding"),
        ("sex,exposure\nü,1\n".encode() + b"\xe4,2\n", "row 3: UTF-8 is mixed"),
        (b"PK\x03\x04 no zip", "cannot be opened"),
        ("age,exposure\n30,2020-01-05\n31,1\n", "is a date, not the years"),
        ("age,exposure\n01. Mai,5\n31,1\n", "is a date, not the age. If Excel"),
        (b"\x01\x02\0" * 50, "no format that can be read"),
        (b"<stata_dta>cut", "damaged Stata"),
        (b"PAR1 no parquet", "damaged"),
        (gzip.compress(b"exposure\n1\n", mtime=0)[:-6], "damaged"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"in.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("sex,exposure\nm,1\nf,2\nTotal,3\n", [1, 2]),
        ("sex,exposure\nGesamt,3\nm,1\nf,2\n", [1, 2]),
        ("age,exposure\n20,1\n30,2\n40,4\n,7\n", [1, 2, 4]),
        ("sex,exposure,claims\na,1,2\nb,2,2\nc,4,2\nPortfolio,7,6\n", [1, 2, 4]),
        ("region,age,exposure\nn,20,1\ns,20,2\nAll,20,3\nn,30,4\ns,30,5\nAll,30,9\n", [1, 2, 4, 5]),
        (
            (
                "sex,age,exposure\nm,20,1\nm,30,2\nm Ergebnis,,3\nf,20,4\nf,30,5\nf"
                " Ergebnis,,9\nGesamtergebnis,,12\n"
            ),
            [1, 2, 4, 5],
        ),
        ("sex,age,exposure\nTotal,20,1\nPartial,20,5\nTotal,30,2\nPartial,30,7\n", [1, 5, 2, 7]),
        ("sex,exposure\nfire,5\ntheft,9\nall risks,3\n", [5, 9, 3]),
        ("sex,exposure\na,1\nb,2\nc,3\nd,6\n", [1, 2, 3, 6]),
    ],
)
def test_totals_are_left_out_and_lookalikes_are_kept(read, text, years):
    assert read(text).frame["exposure"].tolist() == years


@pytest.mark.parametrize(("late", "value"), [("1.234", 1.234), ("2 500", 2500), ("1e2", 100)])
def test_a_surprise_far_down_a_long_file(read, late, value):
    found = read("sex;exposure;claims\n" + "01;0.5;1\n" * 3000 + f"1.10;2;{late}\n").frame
    assert found.iloc[[0, -1]].to_numpy().tolist() == [["01", 0.5, 1], ["1.10", 2, value]]


@pytest.mark.parametrize("text", ["sex,exposure\nm,1\n", 'sex;exposure\n"ä";1\nSource: none'])
def test_large_files_are_read_alike(read, monkeypatch, text):
    small = read(text)
    monkeypatch.setattr(files, "_LARGE", 1)
    assert read(text).frame.equals(small.frame) and read(text).sha256 == small.sha256


def test_spellings_of_a_level_are_joined_aloud(read):
    found = read("sex,exposure\nMen,1\nmen ,2\nmen,4\n01,1\n1,1\n")
    assert found.frame["sex"].tolist() == ["men", "men", "men", "01", "1"]
    assert "'Men' and 'men' count as one level" in found.warnings[0]


def test_select_and_the_account_of_rows(read):
    text = "Title\nsex,year,exposure\nm,2018,1\n\nF,2019,2\nf,2018,oops\nm,2019,4\n"
    found = read(text, select={"Sex": ["f", "m"], "year": 2019})
    assert found.frame.index.tolist() == [5, 7]
    assert {why: rows.tolist() for why, rows in found.left_out} == {
        "above the header": [1],
        "blank": [4],
        "outside select on 'year'": [3, 6],
    }
    assert found.sha256 == hashlib.sha256(text.encode()).hexdigest()
    with pytest.raises(InputError, match="no value '2020'"):
        read(text, select={"year": 2020})


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("20-24", (20, 24)),
        ("20 bis 24 Jahre", (20, 24)),
        ("20 – 24", (20, 24)),
        ("20 bis unter 25", (20, 24)),
        ("[20,25)", (20, 24)),
        ("90+", (90, float("inf"))),
        ("90 und älter", (90, float("inf"))),
        ("unter 1", (0, 0)),
        ("42.0", (42, 42)),
        ("24-20", None),
        ("1-Jährige", (1, 1)),
        ("100 Jahre und mehr", (100, float("inf"))),
        (" 0 t/m  4 jaar", (0, 4)),
        ("5 tot 10 jaar", (5, 9)),
        ("95 jaar of ouder", (95, float("inf"))),
        ("Y5-9", (5, 9)),
        ("Y_LT1", (0, 0)),
        ("Y_GE85", (85, float("inf"))),
        ("Less than 1 year", (0, 0)),
        ("From 5 to 9 years", (5, 9)),
        ("Aged 90 and over", (90, float("inf"))),
        ("85 years or over", (85, float("inf"))),
    ],
)
def test_ages(text, ages):
    assert read_age(text) == ages


@pytest.mark.parametrize(
    "text",
    [
        "Kopfschäden\n\nAlter;2018;2019\n20-24;1,5;2\n25-29;3;4\nGesamt;2,2;3\n",
        '"","X2018","X2019"\n"20",1.5,2\n"25",3,4\n',
        "Jahr;20;25\n2018;1,5;3\n2019;2;4\n",
        "Alter;2018;2019;Summe\n20;1,5;2;3,5\n25;3;4;7\n",
    ],
)
def test_matrices_equal_the_long_table(read, text):
    found = read(text, FORMS).frame.sort_values(["age", "year"])
    assert found[["age", "year", "per_capita"]].to_numpy().tolist() == [
        [20, 2018, 1.5],
        [20, 2019, 2],
        [25, 2018, 3],
        [25, 2019, 4],
    ]


def test_stacked_matrices_of_deaths_and_exposure(read):
    found = read(
        "what,age,2018,2019\ndeaths,60,1,2\ndeaths,61,3,4\nexposure,60,10,20\nexposure,61,30,40\n",
        FORMS,
    ).frame
    assert len(found) == 4 and (found["exposure"] == 10 * found["deaths"]).all()


def test_excel_sheets_merged_labels_and_typed_numbers(read):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, value in (("2018", 1.234), ("2019", 5)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["sex", "exposure"])
            sheet.merge_range(1, 0, 2, 0, "m")
            sheet.write_column(1, 1, [value, "2,5"])
    with pytest.raises(InputError, match="parameter sheet"):
        read(file.getvalue())
    assert read(file.getvalue(), sheet=2018).frame.to_numpy().tolist() == [["m", 1.234], ["m", 2.5]]
    assert read(file.getvalue(), sheet=2).frame["exposure"].tolist() == [5, 2.5]


@pytest.mark.parametrize(
    "limit", ["bytes", "bytes unpacked", "rows", "columns", "spreadsheet cells"]
)
def test_limits_refuse_by_name(read, monkeypatch, limit):
    monkeypatch.setitem(limits.LIMITS, limit, 1)
    file = io.BytesIO()
    pd.DataFrame({"age": [1, 2], "exposure": [1, 2]}).to_excel(file)
    for content in [
        file.getvalue(),
        *[gzip.compress(b"age,exposure\n1,1\n2,2\n")] * ("cells" not in limit),
    ]:
        with pytest.raises(InputError, match=f"limit of 1 {limit}"):
            read(content)
