"""Files as offices, databases and other programs write them."""

import bz2
import datetime
import io
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlsxwriter
import xlwt

from helpers import InputError
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.inputs import Form, Role, Source

ROWS = pd.DataFrame({"sex": ["m", "f"], "age": [30.0, 40], "exposure": [1.5, 2]})


def xlsx(rows, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(file)
    return file.getvalue()


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


WRITERS = {
    "stata": lambda path: ROWS.to_stata(path, write_index=False),
    "stata 14": lambda path: ROWS.to_stata(path, version=118),
    "spss": lambda path: pyreadstat.write_sav(
        ROWS.assign(sex=[1, 2]), path, variable_value_labels={"sex": {1: "m", 2: "f"}}
    ),
    "sas": lambda path: pyreadstat.write_xport(ROWS, path),
    "rds": lambda path: rdata.write_rds(path, ROWS.astype({"sex": "category"})),
    "rda": lambda path: rdata.write_rda(
        path, {"other": ROWS[["age"]], "rows": ROWS.astype({"sex": "category"})}, compression="xz"
    ),
    "feather": ROWS.to_feather,
    "lists": lambda path: ROWS.assign(tags=[[1], [2, 3]], more=[{"a": 1}, None]).to_parquet(path),
    "html": ROWS.to_html,
    "bz2": lambda path: path.write_bytes(bz2.compress(ROWS.to_csv().encode())),
    "zip": lambda path: zipped(path, {"read me.txt": "Hello", "a/rows.csv": ROWS.to_csv()}),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_are_known_by_their_content(read, tmp_path, kind):
    WRITERS[kind](tmp_path / "file")
    assert (
        read((tmp_path / "file").read_bytes()).frame.to_numpy().tolist() == ROWS.to_numpy().tolist()
    )


@pytest.mark.parametrize(
    "text",
    [
        "age,exposure,,claims,\n,men,women,men,women\n30,10,20,1,2\n40,30,40,3,4\n",
        ",men,,women,\nage,exposure,claims,exposure,claims\n30,10,1,20,2\n40,30,3,40,4\n",
        "Table for men,,,Table for"
        " women,,\n\nage,exposure,claims,age,exposure,claims\n30,10,1,30,20,2\n40,30,3,40,40,4\n",
        "age,exposure_men,exposure_women,exposure_total,claims_men,claims_women\n30,10,20,30,1,2\n40,30,40,70,3,4\n",
    ],
)
def test_levels_in_the_header_become_rows(read, text):
    assert read(text).frame.to_numpy().tolist() == [
        ["men", 30, 10, 1],
        ["men", 40, 30, 3],
        ["women", 30, 20, 2],
        ["women", 40, 40, 4],
    ]


def test_two_header_rows_name_a_column_together(read):
    text = "zone,exposure,claims,\n,,amount,number\n1,10,900,2\n2,20,700,3\n"
    for columns in ({}, {"claim_count": "claims number"}, {"claim_count": 4}):
        found = read(text, mt.FORMS, columns=columns).frame
        assert found[["claim_count", "claim_cost"]].sum().tolist() == [5, 1600]
    with pytest.raises(InputError, match="no column 'claim_count'"):
        read("zone,exposure,claims\n,,amount\n1,10,900\n2,20,700\n", mt.FORMS)


def test_a_position_picks_one_of_several_blocks(read):
    text = "men,,women,\nage,exposure,age,exposure\n30,1,30,5\n40,2,40,6\n"
    assert read(text, columns={"age": 3, "exposure": 4}).frame["exposure"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("cell", "words"), [("#REF!", "#REF!"), ("#N/A", "#N/A"), ("=1+1", "uncomputed formula")]
)
def test_error_values_are_refused_by_cell_unless_unused(read, cell, words):
    rows = [["exposure", "claim_count", "claim_cost"], [1, 1, 5], [2, 1, cell]]
    with pytest.raises(InputError, match=f"{words} in cell C3' is an error value"):
        read(xlsx(rows), mt.FORMS)
    assert len(read(xlsx(rows)).frame) == 2


def test_marks_in_old_excel_files(read):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    for i, row in enumerate([["exposure (%)", "claims"], [0.05, 1], [0.06]]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str="0%" if j == 0 else "0"))
    sheet.row(2).set_cell_error(1, "#REF!")
    book.save(file)
    found = read(file.getvalue(), bad_rows="drop")
    assert found.frame["exposure"].tolist() == [0.05] and "error value" in " ".join(found.warnings)


def test_merged_keys_are_filled_down_and_merged_amounts_refused(read):
    rows = [["age", "exposure"], [30, 1], [None, 2]]
    assert read(xlsx(rows, lambda s: s.merge_cells("A2:A3"))).frame["age"].tolist() == [30, 30]
    with pytest.raises(InputError, match=r"row 3.*merged"):
        read(xlsx([*rows[:2], [40, None]], lambda s: s.merge_cells("B2:B3")))


def test_formats_hidden_rows_and_levels_turned_into_dates(read):
    def edit(sheet):
        sheet["B2"].number_format = sheet["XFD1048576"].number_format = "0.0%"
        sheet.row_dimensions[3].hidden = True

    found = read(xlsx([["sex", "exposure (%)"], ["a", 0.05], [datetime.date(2020, 5, 1), 6]], edit))
    assert found.frame["exposure"].tolist() == [0.05, 6]  # no header scales an exposure
    assert all(own in " ".join(found.warnings) for own in ("“%”", "hidden", "look like dates"))


def test_files_and_sheets_are_stacked_with_the_year_of_their_names(tmp_path):
    (tmp_path / "v2023_2018.csv").write_text("age,per_capita,x\n30,1,a\n40,2,b\n")
    (tmp_path / "v2023_2019.csv").write_text("Kopfschaden;Alter\n3,5;30\n-4;40\n")
    source = Source(tmp_path / "v*.csv")
    with pytest.raises(InputError, match=r"v2023_2019\.csv, row 3.*negative.*bad_rows"):
        cp.load(source)
    found = cp.load(replace(source, bad_rows="drop"))
    assert found.frame.to_numpy().tolist() == [[30, 2018, 1], [40, 2018, 2], [30, 2019, 3.5]]
    with pytest.raises(InputError, match="count twice"):
        cp.load(Source([tmp_path / "v2023_2018.csv"] * 2))
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name in ("Notes", "2018", "Year 2019"):
            sheet = book.add_worksheet(name)
            for i, row in enumerate([["age", "per_capita"], [30, len(name)]] * (name != "Notes")):
                sheet.write_row(i, 0, row)
    found = cp.load(Source(tmp_path / "a.xlsx", sheet="all"))
    assert found.frame.to_numpy().tolist() == [[30, 2018, 4], [30, 2019, 9]]


def test_the_layout_of_the_mortality_database(tmp_path):
    for name, title, scale in (("d", "Deaths", 1), ("e", "Exposure to risk", 100)):
        lines = [
            f"Nowhere, {title} (period 1x1), \tLast modified: 03 Feb 2025;  v6 (2017)",
            "",
            "  Year     Age     Female    Male    Total",
        ]
        lines += [
            f"  2000   {age:>4}   {i * scale:8.2f}  {2 * i * scale + 1:8.2f} "
            f" {3 * i * scale + 1:8.2f}"
            for i, age in ((1, "109"), (2, "110+"))
        ]
        (tmp_path / name).write_text("\n".join(lines))
    found = cp.load(Source(tmp_path / "d"), exposure_data=tmp_path / "e").frame
    assert found[["segment", "age", "deaths", "exposure"]].to_numpy().tolist() == [
        ["Female", 109, 1, 100],
        ["Female", 110, 2, 200],
        ["Male", 109, 3, 201],
        ["Male", 110, 5, 401],
    ]


def test_a_joined_exposure_counts_once_and_must_be_there():
    claims = pd.DataFrame({"age": [30, 30, 40], "year": 2020, "claims": [1, 2, 4]})
    exposure = pd.DataFrame({"age": [30, 40, 40], "year": 2020, "exposure": [10, 5, 6]})
    assert cp.load(Source(claims), exposure_data=exposure).frame["exposure"].sum() == 21
    with pytest.raises(InputError, match=r"row 3.*exposure table has no row with this age"):
        cp.load(Source(claims), exposure_data=exposure.head(1))


def test_the_layout_of_a_destatis_export(read):
    lines = ["GENESIS-Tabelle: 1", "Gestorbene (Anzahl);;;", ";;2014;2015"]
    for sex, k in (("männlich", 1), ("weiblich", 2), ("Insgesamt", 3)):
        lines += [
            f"{sex};unter 1 Jahr;{k};{2 * k}",
            f"{sex};1-Jährige;{3 * k};{4 * k}",
            f"{sex};Alter unbekannt;-;-",
            f"{sex};Insgesamt;{4 * k};{6 * k}",
        ]
    lines += [
        "__________",
        '"Ohne Totgeborene,',
        'ab 2016."',
        "© Amt, 2020",
        "Stand: 08.04.2020 / 16:55:29",
    ]
    found = read("\n".join(lines).encode("cp1252"), cp.FORMS)
    assert found.frame.groupby("segment")["per_capita"].sum().to_dict() == {
        "männlich": 10,
        "weiblich": 20,
    }
    assert "seems to hold deaths" in " ".join(found.warnings)


@pytest.mark.parametrize("year", ["2019/20", "2019-2020", "FY2019", "31.12.2019", "2019-07-01"])
def test_years_as_periods_and_dates(read, year):
    assert read(f"age;year;per_capita\n30;{year};1\n", cp.FORMS).frame["year"].item() == 2019


DATED = [Form("dated", (Role("start", "start", "date"), Role("end", "end", "date", blank_ok=True)))]


@pytest.mark.parametrize(
    "cells",
    [
        "2020-03-02;",
        "2.3.2020;",
        "02/03/2020;31/12/2020",
        "3/2/2020;12/31/2020",
        "43892;",
        "20200302;",
        "02MAR2020;",
        "March 2, 2020;",
        "2020.1668;",
        "2020-03-02 00:00:00;",
    ],
)
def test_dates(read, cells):
    assert str(read(f"start;end\n{cells}\n", DATED).frame["start"].dt.date.item()) == "2020-03-02"


def test_an_open_order_of_day_and_month_is_asked_for(read):
    with pytest.raises(InputError, match="parameter date_order"):
        read("start;end\n02/03/2020;\n", DATED)
    found = read("start;end\n02/03/2020;\n", DATED, date_order="month_first")
    assert found.frame["start"].dt.month.item() == 2


def test_bad_rows_are_dropped_counted_and_listed():
    rows = pd.DataFrame({"a": list("xyxyx"), "exposure": [1, 0, 0, "?", 2], "claim_count": 1})
    found = mt.load(Source(rows, bad_rows="drop"), ["a"])
    assert found.frame.index.tolist() == [1, 5] and found.rows_read == 5
    assert "1 row" in found.warnings[0] and "2 rows" in found.warnings[1]


def test_a_second_files_messages_name_its_own_parameters():
    with pytest.raises(InputError, match="parameter standard_columns"):
        em.analyse(standard_table=pd.DataFrame({"age": [1], "dav": [0.1]}))


def test_every_risk_is_priced_and_kept_as_typed(tmp_path):
    rows = pd.DataFrame({"region": ["N", "S"], "exposure": 10, "claim_count": [1, 2]})
    tariff = mt.build_tariff(mt.fit_models(mt.build_portfolio(rows))).tariff
    names = ["ab12", "AB12", " 007", "1.0", "Total", "NA", "van: north yard", "spare"]
    (tmp_path / "risks.csv").write_text("id,region\n" + "".join(f"{name},N\n" for name in names))
    assert tariff.price_file(tmp_path / "risks.csv", ["id"])["id"].tolist() == names


def motor(tmp_path, text):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    return mt.load(Source(tmp_path / "in.csv"), ["zone"]).frame


@pytest.mark.parametrize(
    "header",
    [
        "zone,exposure,claims (EUR),claims",
        "zone,exposure,claims,\n,years,EUR,number",
        "zone,JE,Schäden,\n,,Aufwand,Anzahl",
    ],
)
def test_money_is_never_a_count(tmp_path, header):
    found = motor(tmp_path, f"{header}\nA,100,500,10\nB,200,600,20\nC,300,700,30\n")
    assert found[["claim_count", "claim_cost"]].sum().tolist() == [60, 1800]


def test_years_across_leave_a_factor_as_it_is(tmp_path):
    text = ",2019,,2020,\nzone,exposure,claims,exposure,claims\nA,90,1,80,2\nB,70,3,60,4\n"
    assert motor(tmp_path, text).groupby("zone")["claim_count"].sum().to_dict() == {"A": 3, "B": 7}


def test_a_failed_look_up_is_no_claim_without_a_cost(tmp_path):
    text = "zone,exposure,claims,cost\nA,9,1,50\nB,8,{},#N/A\nC,7,2,70\n"
    assert motor(tmp_path, text.format(0))["claim_cost"].sum() == 120
    with pytest.raises(InputError, match="row 3, column 'cost': '#N/A' is an error value"):
        motor(tmp_path, text.format(3))


def test_two_rows_of_levels_become_rows(tmp_path):
    lines = [
        ",men,,,,women,,,,",
        ",smoker,,other,,smoker,,other,,",
        "age," + "exposure,deaths," * 4 + "q",
        *(f"{age},90,1,80,2,70,3,60,5,0.01" for age in (50, 60)),
    ]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    deaths = em.load(Source(tmp_path / "in.csv")).frame.groupby("group")["deaths"].sum()
    assert dict(deaths) == {"men smoker": 2, "men other": 4, "women smoker": 6, "women other": 10}


@pytest.mark.parametrize("year", [20191231, 43830, "2019*", "2019 (p)", "2019JJ00", "Dec 2019"])
def test_a_year_may_be_a_numeric_date_or_carry_a_note(year):
    rows = pd.DataFrame({"age": [1], "year": year, "per_capita": 1})
    assert cp.load(Source(rows)).frame["year"].item() == 2019


@pytest.mark.parametrize("age", ["Y5T9", "05_09", "5 - unter 10", "5 b. u. 10", "5 à 9 ans"])
def test_further_age_labels(read, age):
    found = read(f"age,exposure\nAged under 5,1\n{age},3\n").frame
    assert found[["age", "age_last"]].to_numpy().tolist() == [[0, 4], [5, 9]]


def test_a_date_without_a_century_is_told_so():
    rows = pd.DataFrame({"birth_date": ["06.08.60"], "entry_date": "2001-01-01", "death_date": ""})
    with pytest.raises(InputError, match="has no century"):
        em.load(Source(rows))


def test_levels_above_or_below_the_measures_keep_every_sum(tmp_path):
    generator = np.random.default_rng(0)
    kinds = [["men", "women"], ["2019", "2020"], ["A", "B", "C"], ["M", "F", "Total"]]
    for _ in range(40):
        levels, ages = kinds[generator.integers(4)], [50, 55, 60]
        parts = [level for level in levels if level != "Total"]
        sums = generator.integers(1, 60, (2, len(ages), len(parts))) * [[[100]], [[1]]]
        values = np.concatenate([sums, sums.sum(2, keepdims=True)], axis=2)
        above, with_units, spread, low, summed = generator.random(5) < 0.5
        columns = [
            (*[level, name][:: 1 if above else -1], unit, values[i, :, j])
            for i, (name, unit) in enumerate([("exposure", "years"), ("deaths", "number")])
            for j, level in enumerate(levels)
        ]
        top, second, units, cells = zip(*sorted(columns, key=lambda c: c[0]), strict=True)
        top = [t if spread or t not in top[:i] else "" for i, t in enumerate(top)]
        rows = [["" if low else "age", *top], ["age" if low else "", *second]]
        rows += [["", *units]] * int(with_units)
        rows += [[age, *line] for age, line in zip(ages, np.transpose(cells), strict=True)]
        rows += [["Total", *np.sum(cells, axis=1)]] * int(summed)
        (tmp_path / "in.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        found = em.load(Source(tmp_path / "in.csv")).frame
        assert found[["exposure", "deaths"]].sum().tolist() == sums.sum((1, 2)).tolist(), rows


@pytest.mark.parametrize(
    "names", [["2018-2019", "2019-2020", "Total"], ["2018", "2019", "Summary"]]
)
def test_a_sheet_that_sums_the_others_is_left_out(tmp_path, names):
    def load(scales):
        with pd.ExcelWriter(tmp_path / "in 2021.xlsx") as book:
            for name, scale in zip(names, scales, strict=True):
                rows = {"age": [30, 40], "exposure": [scale, 2 * scale], "claims": 7 * scale}
                pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
        return cp.load(Source(tmp_path / "in 2021.xlsx", sheet="all"))

    found = load([10, 11, 21])
    assert found.frame.groupby("year")["exposure"].sum().to_dict() == {2018: 30, 2019: 33}
    assert "sums the other tables" in found.warnings[0]
    with pytest.raises(InputError, match="is not the sum of the other tables"):
        load([10, 11, 25])
    names = [*names[:2], "2020-2021"]
    assert load([10, 20, 30]).frame["exposure"].sum() == 180


def test_marked_risks_each_get_their_row_and_their_own_reason(tmp_path):
    cells = pd.DataFrame({"zone": ["A", "B"], "exposure": 100.0, "claim_count": [10, 20]})
    tariff = mt.build_tariff(mt.fit_models(mt.build_portfolio(cells))).tariff
    (tmp_path / "risks.csv").write_text("id,zone,note\n1,A,\n2,Y,\n3,Z,\n4,A\n5,B,\n")
    priced = tariff.price_file(Source(tmp_path / "risks.csv", bad_rows="mark"), ["id"])
    assert list(priced["id"]) == list("12345") and priced["frequency"].count() == 2
    assert "'Y'" not in priced["remark"].iloc[2] and "fields" in priced["remark"].iloc[3]
