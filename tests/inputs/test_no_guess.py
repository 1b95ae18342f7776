"""Files that allow a second reading are read rightly, or their price waits with the cause."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from helpers import InputError
from helpers import claims_projection as cp
from helpers import motor_tariff as mt

BOOK = pd.DataFrame(
    {
        "area": ["town", "country", "coast"],
        "exposure": [100_000, 100_000, 40_000],
        "claim_count": [12_000, 8000, 4000],
        "claim_cost": [30e6, 20e6, 10e6],
    }
)
PRICES = [300, 200, 250]


def prices(data, **stated):
    return mt.analyse(data, factors=["area"], **stated).to_charge(BOOK[["area"]]).tolist()


def doubt(data, **stated):
    result = mt.analyse(data, **{"factors": ["area"]} | stated)
    assert result.decision.action == "wait"
    return result.warnings[0]


def under(role, heading, times=1):
    return BOOK.assign(**{role: BOOK[role] * times}).rename(columns={role: heading})


@pytest.mark.parametrize(
    ("role", "heading", "times"),
    [
        *(
            ("claim_cost", f"claim_cost {unit}", 1e-3)
            for unit in [
                "(EUR '000)",
                "(T€)",
                "(in 1000)",
                "[kEUR]",
                "($000s)",
                "in TEUR",
                "(Tsd. €)",
                "(x 1,000)",
            ]
        ),
        ("claim_cost", "claim_cost (Mio. EUR)", 1e-6),
        ("claim_cost", "claim_cost (£m)", 1e-6),
        ("claim_cost", "claim_cost (EUR, incurred)", 1),
        ("claim_count", "claim_count (thousands)", 1e-3),
        ("exposure", "exposure (month)", 12),
        ("exposure", "exposure (1,000 months)", 0.012),
        ("exposure", "exposure (car-years)", 1),
    ],
)
def test_a_bracket_that_is_understood_is_applied(role, heading, times):
    assert prices(under(role, heading, times)) == pytest.approx(PRICES)


@pytest.mark.parametrize("words", ["per claim", "PMPM", "EUR/policy", "je Schaden", "lakh", "m"])
def test_any_other_bracket_on_an_amount_is_a_doubt(words):
    assert words in doubt(under("claim_cost", f"Cost ({words})"))


def test_naming_a_column_settles_a_bracket_unless_it_speaks_of_a_rate():
    rows = under("claim_cost", "Cost (hull)")
    assert prices(rows, columns={"claim_cost": "Cost (hull)"}) == pytest.approx(PRICES)
    rows = under("claim_cost", "Cost (average)")
    assert "average" in doubt(rows, columns={"claim_cost": "Cost (average)"})


def test_a_frequency_that_happens_to_be_whole_is_no_count():
    exposure = np.resize([0.25, 0.5, 1], 600)
    rows = pd.DataFrame({"area": np.resize(list("ab"), 600), "exposure": exposure})
    assert "'freq'" in doubt(rows.assign(freq=(rows.index % 7 == 0) / exposure))


@pytest.mark.parametrize(
    "row",
    [
        ["of which harbour", 40_000, 6000, 18e6],
        ["- davon Hafen", 40_000, 6000, 18e6],
        ["Durchschnitt", 80_000, 8000, 20e6],
    ],
)
def test_a_part_or_an_average_of_other_rows_is_left_out(row):
    result = mt.analyse(
        pd.concat([BOOK, pd.DataFrame([row], columns=BOOK.columns)]), factors=["area"]
    )
    assert result.control_totals.at[0, "exposure"] == 240_000


def test_a_class_called_average_is_data():
    rows = BOOK.replace("coast", "average")
    assert mt.analyse(rows, factors=["area"]).control_totals.at[0, "exposure"] == 240_000


def test_a_total_that_is_slightly_off_is_refused():
    total = pd.DataFrame([["All", 243_000, 24_100, 61e6]], columns=BOOK.columns)
    with pytest.raises(InputError, match="marked as a total"):
        prices(pd.concat([BOOK, total]))


@pytest.mark.parametrize(
    "hide",
    [
        lambda s: s.set_row(2, options={"hidden": True}),
        lambda s: s.set_column(3, 3, options={"hidden": True}),
    ],
)
def test_hidden_amounts_are_a_doubt(tmp_path, hide):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([list(BOOK), *BOOK.to_numpy().tolist()]):
            sheet.write_row(place, 0, row)
        hide(sheet)
    assert "hidden" in doubt(tmp_path / "book.xlsx")


def test_a_code_settles_no_decimal_mark(tmp_path):
    (path := tmp_path / "book.csv").write_text(
        "area;code;exposure;claim_count\na;1.1;1.234;50\nb;1.2;950;20\n"
    )
    with pytest.raises(InputError, match="decimal"):
        prices(path)


def test_a_field_too_many_is_a_row_name_only_where_that_is_plain(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("area;exposure;claim_count\n1;1000;500;7\n2;900;610;3\n")
    assert "one field more" in doubt(path)
    path.write_text('area;exposure;claim_count\n"1";10;5000;700\n"2";20;6000;300\n')
    assert mt.analyse(path, factors=["area"]).decision.action == "set"


@pytest.mark.parametrize("as_text", [False, True])
def test_local_midnight_in_utc_is_its_own_day(as_text):
    starts = pd.to_datetime(["2023-01-01"] * 3).tz_localize("Europe/Berlin").tz_convert("UTC")
    starts = starts.strftime("%Y-%m-%dT%H:%M:%SZ") if as_text else starts
    result = mt.analyse(BOOK.assign(start_date=starts, exposure=1, claim_count=1), factors=["area"])
    assert result.pricing.level.price_year == 2024


def health():
    rows = pd.MultiIndex.from_product([range(2012, 2020), range(60, 66)], names=["year", "age"])
    return rows.to_frame(False).assign(exposure=1e4, deaths=lambda own: 3 * own["age"])


def test_statas_months(tmp_path):
    rows = health().assign(year=lambda own: 12.0 * (own["year"] - 1960))
    pyreadstat.write_dta(rows, tmp_path / "deaths.dta", variable_format={"year": "%tm"})
    assert cp.analyse(tmp_path / "deaths.dta").control_totals.at[0, "period"] == "2012–2019"


def test_eurostats_bulk_file(tmp_path):
    for role in ("deaths", "exposure"):
        wide = health().pivot(index="age", columns="year", values=role).astype(int).astype(str)
        wide[2019] += " p"
        wide.index = pd.Index(
            [f"A,T,Y{age},XX" for age in wide.index], name="freq,sex,age,geo\\TIME_PERIOD"
        )
        wide.to_csv(tmp_path / f"{role}.tsv", sep="\t")
    result = cp.analyse(
        tmp_path / "deaths.tsv",
        exposure_data=tmp_path / "exposure.tsv",
        columns={"deaths": "value"},
    )
    assert result.control_totals.at[0, "events"] == health()["deaths"].sum()


def test_a_year_with_a_change_of_territory_counts_once(tmp_path):
    lines = ["Country, Population size", "", "  Year  Age  Total"]
    for year in (2012, 2013, "2014-", "2014+", *range(2015, 2020)):
        lines += [
            f"  {year}  {age}  {9000 if year == '2014-' else 10_000}" for age in range(60, 66)
        ]
    (tmp_path / "Population.txt").write_text("\n".join(lines))
    given = {"exposure_data": tmp_path / "Population.txt", "columns": {"exposure": "Total"}}
    result = cp.analyse(health().drop(columns="exposure"), **given)
    assert result.control_totals.at[0, "exposure"] == health()["exposure"].sum()


@pytest.mark.parametrize(
    "below", ["\n\nSource: our own files, as of May\n", "Note: provisional\n", "\n"]
)
def test_a_long_file_with_a_footnote_gives_the_clean_result(tmp_path, below):
    rows = pd.concat([BOOK] * 1000).assign(
        claim_cost=lambda own: own["claim_cost"] + np.arange(3000)
    )
    (path := tmp_path / "book.csv").write_text("Motor book\n" + rows.to_csv(index=False) + below)
    result = mt.analyse(path, factors=["area"])
    assert result.control_totals.at[0, "money"] == rows["claim_cost"].sum()
    assert result.rows_left_out["rows"].iloc[-1].endswith(str(3002 + below.count("\n")))


def test_an_exponent_settles_the_decimal_mark(tmp_path):
    BOOK.astype({"exposure": float}).to_csv(
        tmp_path / "book.csv", sep=";", index=False, float_format="%.3E"
    )
    assert prices(tmp_path / "book.csv") == pytest.approx(PRICES)
