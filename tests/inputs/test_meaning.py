"""What a file means: units, dates, lives, keys and labels. All data are made up or simulated."""

import io
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import InputError
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.cli import main
from helpers.errors import Doubt
from helpers.inputs import Form, Role, Source, read_table

STORED = Path(__file__).parents[1] / "stored"
STANDARD = pd.DataFrame({"age": range(111), "standard_rate": 0.01})
LIVES = pd.DataFrame(
    {
        "policy": ["A1", "A2", "A3", "A4"],
        "birth_date": ["1950-01-01", "1951-03-05", "1952-07-20", "1953-11-30"],
        "entry_date": ["2015-01-01", "2015-01-01", "2016-01-01", "2017-01-01"],
        "exit_date": ["2016-01-01", "2019-01-01", "", ""],
        "status": ["death", "death", "active", "active"],
    }
)
# To the end of 1 January 2019. Both deaths fall on an anniversary, and get half a day after it.
DAYS = 365 + 1461 + 1097 + 731 + 1


def totals(data, **options):
    result = em.analyse(data, standard_table=STANDARD, standard_unit="one", **options)
    deaths, years = result.tables["level"].loc[0, ["deaths", "exposure"]]
    return deaths, round(365.25 * years, 6), " ".join(result.warnings)


def value(header, cells, **role):
    form = Form("test", (Role("x", "x", **role),))
    return (
        read_table(Source(pd.DataFrame({header: cells}), {"x": header}), [form]).frame["x"].tolist()
    )


@pytest.mark.parametrize(
    ("header", "unit", "wanted"),
    [
        ("q (‰)", "rate", 0.005),
        ("q 2020 in %", "rate", 0.05),
        ("q at 80%", "rate", 5),
        ("q (100 % of table)", "rate", 5),
        ("paid (%)", "", 5),
        ("bonus (%)", "as typed", 5),
        ("cost (%)", "rate if of deaths", 5),
        ("death rate (‰)", "rate if of deaths", 0.005),
        ("Dauer in Monaten", "time", 5 / 12),
        ("exposure_days", "time", 5 / 365.25),
        ("exposure, last 12 months", "time", 5),
        ("cost (days)", "", 5),
    ],
)
def test_a_unit_counts_where_it_stands_as_one(header, unit, wanted):
    assert value(header, [5], unit=unit) == pytest.approx([wanted])


def test_a_unit_in_header_and_parameter_is_applied_once():
    rows = pd.DataFrame({"entry_age": [60.5, 70.5], "time (months)": [24, 12], "died": [1, 0]})
    assert totals(rows)[1] == totals(rows, time_unit="months")[1] == 3 * 365.25
    with pytest.raises(InputError, match="time_unit says days"):
        totals(rows, time_unit="days")


names = st.text("aZé19 %‰()€-_.", min_size=1, max_size=10).map(lambda text: f"x{text}".strip())


@given(names, names, names)
def test_renaming_a_column_or_level_changes_no_number(cost, factor, level):
    def premiums(cost, factor, level):
        columns = {
            factor: [level, "b", level],
            "exposure": [100, 200, 50],
            "claim_count": [9, 30, 6],
        }
        source = Source(pd.DataFrame(columns | {cost: [800.5, 4000, 700]}), {"claim_cost": cost})
        rows = mt.load(source, [factor]).frame
        return mt.build_tariff(mt.fit_models(mt.build_portfolio(rows))).tariff.price(rows)

    np.testing.assert_allclose(premiums(f"c{cost}", factor, level), premiums("c", "f", "a"))


@given(names, names)
def test_renaming_the_levels_leaves_the_claim_ratio(base, other):
    rows = pd.DataFrame({f"a{base}": [100, 210, 400], f"b{other}": [120, 252, 480]})
    loaded = cr.load(Source(rows, dict(zip(("base", "other"), rows, strict=True))))
    assert cr.estimate_ratio(loaded.frame).at[0, "ratio"] == pytest.approx(1.2)


@pytest.mark.parametrize("method", ["glm", "smooth"])
@pytest.mark.parametrize(("fitted", "priced"), [("{}%", "{}"), ("{}", "{} %")])
def test_a_factor_keeps_its_numbers_with_or_without_the_sign(tmp_path, method, fitted, priced):
    rows = pd.DataFrame({"bonus (%)": map(fitted.format, (50, 100, 180)), "exposure": 1e5})
    rows = mt.load(rows.assign(claim_count=[5000, 10_000, 30_000]), ["bonus (%)"]).frame
    tariff = mt.build_tariff(mt.fit_models(mt.build_portfolio(rows, method=method))).tariff
    pd.DataFrame({"bonus (%)": map(priced.format, (180, 50))}).to_csv(
        tmp_path / "r.csv", index=False
    )
    found = tariff.price_file(tmp_path / "r.csv")
    assert found["frequency"].tolist() == pytest.approx([0.3, 0.05], rel=0.01)
    assert str(found["bonus (%)"].iloc[0]).startswith("180")
    assert tariff.price(rows[:0]).empty


@pytest.mark.parametrize("cells", [("55", "120"), ("55%", "120%")])
def test_a_tariff_of_format_2_keeps_its_prices(tmp_path, cells):
    (tmp_path / "r.csv").write_text("bonus (%)\n" + "\n".join(cells))
    mt.Tariff.load(STORED / "tariff_version_2.json").save(tmp_path / "again.json")
    for file in (STORED / "tariff_version_2.json", tmp_path / "again.json"):
        priced = mt.Tariff.load(file).price_file(tmp_path / "r.csv")
        assert priced["premium"].tolist() == pytest.approx([100, 200])


@pytest.mark.parametrize(
    "none",
    [
        "0",
        "00.00.0000",
        "0000-00-00",
        "99999999",
        "31.12.9999",
        "1900-01-01",
        "2099-12-31",
        "5009-01-01",
    ],
)
def test_placeholders_and_planned_ends_mean_in_force(none):
    assert totals(LIVES.replace("", none))[:2] == (2, DAYS)


def test_nobody_is_observed_in_the_future():
    soon = f"{date.today().year + 2}-01-01"
    planned = LIVES.assign(exit_date=["2016-01-01", "2019-01-01", "2021-01-01", soon])
    *found, said = totals(planned)
    assert found == [2, DAYS] and "planned ends" in said
    assert totals(LIVES, study=[2015, 2099])[:2] == (2, DAYS)
    with pytest.raises(InputError, match=r"row 2.*in the future"):
        totals(LIVES.replace("2019-01-01", soon))
    with pytest.raises(InputError, match=r"row 4.*too late"):
        totals(LIVES.replace("2017-01-01", "5009-01-01"))


def test_status_and_date_of_death_are_reconciled():
    *found, said = totals(LIVES.assign(death_date=["2016-01-01", "", "", ""]))
    assert found == [2, DAYS] and "count on the day of exit" in said
    assert totals(LIVES.assign(death_date=["", "", "2018-01-01", ""]))[0] == 3
    causes = LIVES.assign(status=["illness", "accident", "a", "a"], death_date=LIVES["exit_date"])
    assert (totals(causes)[0], totals(causes, event=["accident"])[0]) == (2, 1)


def test_stacked_extracts_count_a_policy_once(tmp_path):
    earlier = LIVES[:3].assign(
        exit_date=["2016-01-01", "", ""], status=["death", "active", "active"]
    )
    files = [tmp_path / "new.csv", tmp_path / "old.csv"]

    def stacked(old, dropped=()):
        for file, rows in zip(files, (LIVES, old), strict=True):
            rows.drop(columns=list(dropped)).to_csv(file, index=False)
        return totals(files)

    assert stacked(earlier)[:2] == (2, DAYS)
    with pytest.raises(InputError, match="period that overlaps"):
        stacked(earlier.assign(entry_date="2015-06-01"))
    many = pd.concat([LIVES] * 10).assign(birth_date=pd.date_range("1950-01-01", periods=40))
    for file, rows in zip(files, (many, many[:30]), strict=True):
        rows.drop(columns="policy").to_csv(file, index=False)
    with pytest.raises(InputError, match="30 lives are in both"):
        totals(files)


def test_extracts_pasted_into_one_table_are_a_doubt():
    def leading(earlier):
        standard = pd.DataFrame({"age": range(120), "standard_rate": 0.05})
        return em.analyse(pd.concat([earlier, LIVES]), standard_table=standard).warnings[0]

    text = leading(LIVES.assign(exit_date="", status="active"))
    assert isinstance(text, Doubt) and "4 rows repeat a policy" in text
    assert not isinstance(leading(LIVES), Doubt)


def test_dates_that_excel_half_converted_are_refused():
    cells = [datetime(2015, 4, 3), "25/03/2015", datetime(2015, 1, 9), "13/01/2016"]
    with pytest.raises(InputError, match="swapped day and month"):
        totals(LIVES.assign(entry_date=cells))


def test_two_digit_years_look_up_nothing():
    table = pd.DataFrame({"age": 60, "year": [90, 91], "mx": [0.01, 0.02]})
    rows = pd.DataFrame({"age": [60], "year": 1990, "exposure": 100, "deaths": 1})
    with pytest.raises(InputError, match="four digits"):
        em.analyse(rows, standard_table=table)


def test_the_times_and_factors_of_r():
    """Each column holds 1 January and 1 July 2020, as saved by R."""
    days = ("berlin", "tokyo", "local", "parts")
    form = Form(
        "test", (*(Role(n, n, "date") for n in days), Role("f", "f", "label", blank_ok=True))
    )
    rows = read_table(STORED / "times.rds", [form]).frame
    for name in days:
        assert rows[name].astype(str).tolist() == ["2020-01-01", "2020-07-01"]
    assert rows["f"].isna().tolist() == [False, True]


def test_stata_counts_days_from_1960(tmp_path):
    form = [Form("test", (Role("day", "day", "date"),))]
    rows = pd.DataFrame({"day": [21915.0]})
    pyreadstat.write_dta(rows, tmp_path / "a.dta", variable_format={"day": "%tdDD/NN/CCYY"})
    assert read_table(tmp_path / "a.dta", form).frame["day"].iloc[0] == pd.Timestamp("2020-01-01")
    pyreadstat.write_dta(rows, tmp_path / "a.dta", variable_format={"day": "%tw"})
    with pytest.raises(InputError, match="not known as a date"):
        read_table(tmp_path / "a.dta", form)


@pytest.mark.parametrize("role", ["died", "status"])
def test_a_labelled_event_is_read_by_its_codes(tmp_path, role):
    rows = LIVES.drop(columns=["status", "policy"]).assign(status=[1.0, 1, 0, 0])
    if role == "died":
        rows = pd.DataFrame({"entry_age": 60.5, "time": 1.0, "died": [1.0, 1, 0, 0]})
    labels = {role: {0: "zensiert", 1: "Ereignis"}, "group": {1: "office"}}
    pyreadstat.write_sav(
        rows.assign(group=[1.0, 1, 2, 2]), tmp_path / "a.sav", variable_value_labels=labels
    )
    assert totals(tmp_path / "a.sav")[0] == 2
    assert set(em.load(tmp_path / "a.sav").frame["group"]) == {"office", "2"}


@pytest.mark.parametrize(
    ("policies", "claims"),
    [(["MV1", "MV2", "7"], [" mv2", "7", None]), (["001", "002", "100000"], [2.0, 1e5, np.nan])],
)
def test_policy_numbers_match_however_they_are_written(policies, claims):
    rows = pd.DataFrame({"policy": policies, "exposure": 1, "zone": list("aab")})
    single = pd.DataFrame({"policy": claims, "claim_cost": [10, 20, 40]})
    assert mt.load(rows, ["zone"], claims_data=single).frame["claim_cost"].tolist() == [0, 10, 20]


def test_a_zip_with_a_readme_and_sheets_named_by_sex(tmp_path):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name, rate in (("Männer", 0.02), ("Frauen", 0.01)):
            STANDARD.assign(standard_rate=rate).to_excel(writer, sheet_name=name, index=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("table.xlsx", book.getvalue())
        archive.writestr("README.txt", "The rate by age and sex.\nAsk us.")
    rows = pd.DataFrame({"sex": ["M", "F"], "age": 60, "exposure": [100, 1000], "deaths": 5})
    assert em.prepare(rows, standard_table=tmp_path / "a.zip")["expected"].sum() == pytest.approx(
        12
    )


def test_excel_2003_xml(read):
    cell = '<Cell{}><Data ss:Type="{}">{}</Data></Cell>'.format
    rows = [
        "".join(cell("", "String", name) for name in ("sex", "note", "exposure")),
        cell(' ss:MergeDown="1"', "String", "F") + cell(' ss:Index="3"', "Number", "1.234"),
        cell(' ss:Index="3"', "Number", "2"),
    ]
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    found = read(
        f'<?xml version="1.0"?><Workbook xmlns={space} xmlns:ss={space}><Worksheet ss:Name="a">'
        f"<Table><Row>{'</Row><Row>'.join(rows)}</Row></Table></Worksheet></Workbook>"
    )
    assert found.frame.to_dict("list") == {"sex": ["F", "F"], "exposure": [1.234, 2]}


def test_an_opendocument_sheet_has_the_limit_on_cells(read):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(
            "content.xml",
            '<d xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><t:table t:name="a">'
            '<t:table-row t:number-rows-repeated="1000000">'
            '<t:table-cell t:number-columns-repeated="1000"><p>1</p></t:table-cell>'
            "</t:table-row></t:table></d>",
        )
    with pytest.raises(InputError, match="spreadsheet cells"):
        read(packed.getvalue())


@pytest.mark.parametrize("name", ["self", "#", "premium", "2", "Total", "row", "age", "index"])
def test_price_keeps_any_column_from_any_sheet(tmp_path, name):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as writer:
        for sheet, kept in (("a", "x"), ("b", "y")):
            pd.DataFrame({name: [kept], "bonus (%)": 55}).to_excel(
                writer, sheet_name=sheet, index=False
            )
    files = [STORED / "tariff_version_2.json", tmp_path / "r.xlsx", "--out", tmp_path / "p.csv"]
    assert main(["price", *map(str, files), "--sheet", "2", "--keep", name]) == 0
    assert pd.read_csv(tmp_path / "p.csv").iloc[0, 1] == "y"


def test_what_no_field_ever_sees_is_doubted():
    def doubted(result):
        return " ".join(text for text in result.warnings if isinstance(text, Doubt))

    rows = pd.DataFrame({"low": [100, 210, 400], "high": [2000, 4200, 8100]})
    pairs = cr.analyse(rows, columns={"base": "low", "other": "high"})
    assert "'low' and 'high': one level costs 20 times" in doubted(pairs)
    old = em.analyse(LIVES.replace("1953-11-30", "1893-11-30"), standard_table=STANDARD)
    assert "'birth_date' and 'exit_date': a life is observed at age 125" in doubted(old)
    policies = pd.DataFrame({"policy": [1, 2], "exposure": 10, "bonus": [0.5, 1.2]})
    claims = pd.DataFrame({"policy": [1, 8, 9], "claim_cost": 5})
    loaded = mt.load(policies, ["bonus"], {"bonus": [0, 75]}, claims_data=claims)
    assert "match no policy" in doubted(loaded.second)
    assert "'bonus': all rows fall in one band" in doubted(
        mt.build_portfolio(loaded.frame, bands={"bonus": [0, 75]})
    )


def test_a_line_break_in_an_excel_header_is_no_part_of_its_name(tmp_path):
    """Excel stores a carriage return as _x000D_, which python-calamine decodes from 0.6 on."""
    rows = pd.DataFrame({"age": [40, 41], "exposure\r\n(years)": 100, "deaths": 1})
    rows.assign(standard_rate=0.01).to_excel(tmp_path / "a.xlsx", index=False, engine="xlsxwriter")
    assert em.load(tmp_path / "a.xlsx").frame["exposure"].tolist() == [100, 100]


DATED = """policy,birth_date,entry_date,exit_date,status,amount
A1,1950-03-14,2012-05-21,2018-11-30,{},{}
A2,1961-07-25,2013-01-15,2019-01-15,death,100
A3,1948-12-31,2011-09-13,2016-02-29,lapse,75
"""


def test_a_first_row_with_dates_is_no_header_because_its_amount_is_bad(tmp_path):
    (tmp_path / "a.csv").write_text(DATED.format("death", "about 125"))
    with pytest.raises(InputError, match="row 2, column 'amount'"):
        em.load(tmp_path / "a.csv", standard_table="any")


def test_a_status_that_sounds_like_an_event_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "a.csv").write_text(DATED.format("accidental death", 125))
    result = em.analyse(
        tmp_path / "a.csv", standard_table=pd.DataFrame({"age": range(40, 80), "mx": 0.02})
    )
    assert result.decision.action == "wait" and "'accidental death'" in result.warnings[0]


def test_a_period_that_stands_above_its_rows_is_their_year(tmp_path):
    blocks = [
        f"{year},,\n" + "".join(f"{age},1000,{age * (year - 2000)}\n" for age in (40, 41, 42))
        for year in (2017, 2018, 2019)
    ]
    (tmp_path / "a.csv").write_text("age,exposure,claims\n" + "".join(blocks))
    rows = cp.load(tmp_path / "a.csv").frame
    assert len(rows) == 9 and (rows["claims"] == rows["age"] * (rows["year"] - 2000)).all()
