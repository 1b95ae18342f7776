"""Which column plays which role: by the user's word, by the values, or with a leading warning."""

import datetime
import html
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from helpers import InputError
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.errors import Ambiguity, Doubt
from helpers.inputs import Source
from helpers.inputs.cells.dates import read_age
from helpers.inputs.formats.frames import _long_integers

AGES = np.arange(40, 90)
RATES = 0.002 * np.exp(0.09 * (AGES - 40))
STANDARD = pd.DataFrame({"age": range(121), "rate": 2e-5 * np.exp(0.09 * np.arange(121))})


def grouped():
    deaths = np.random.default_rng(1).poisson(1.76 * 3000 * RATES)
    return pd.DataFrame({"age": AGES, "exposure": 3000.0, "deaths": deaths})


def health():
    return cp.simulate_claims().query("segment == 'dental' and age < 40").drop(columns="segment")


def lives(size=600):
    """With the years that each was observed, up to the end of 2019."""
    generator = np.random.default_rng(2)
    entry = pd.Timestamp("2010-01-01") + pd.to_timedelta(generator.integers(0, 1500, size), "D")
    leaving = entry + pd.to_timedelta(generator.integers(30, 2000, size), "D")
    status = generator.choice(["active", "lapse", "death"], size, p=[0.5, 0.35, 0.15])
    rows = pd.DataFrame({"birth_date": entry - pd.Timedelta(days=24_000), "entry_date": entry})
    rows = rows.assign(status=status, exit_date=leaving.where(status != "active"))
    years = (rows["exit_date"].fillna(pd.Timestamp("2020-01-01")) - entry).dt.days / 365.25
    return rows, years.sum()


def on_lives(rows, **more):
    return em.analyse(rows, standard_table=STANDARD, study=[2010, 2019], **more)


def total(result, name):
    return result.tables["control_totals"].at[0, name]


def leading(result):
    """The warnings that stand between the decision and its first reason."""
    opening = html.unescape(result._repr_html_()).partition('class="reason"')[0]
    return " ".join(re.findall("<li>(.*?)</li>", opening))


@pytest.mark.parametrize("columns", [{}, {"expected": "expected"}])
@pytest.mark.parametrize("as_probability", [False, True])
def test_expected_deaths_beat_the_observed_rate(columns, as_probability):
    rows = grouped().assign(expected=3000 * RATES)
    crude = rows["deaths"] / 3000
    rows["qx"] = (1 - np.exp(-crude) if as_probability else crude).round(5)
    result = em.analyse(rows, excess=0.5, columns=columns)
    assert result.tables["level"].at[0, "expected"] == pytest.approx(3000 * RATES.sum())
    assert result.decision.action == "raise" and not leading(result)
    assert result.tables["columns_used"]["column"].tolist().count("qx") == 0


def test_two_standards_that_disagree_lead_the_brief_until_one_is_named():
    rows = grouped().assign(expected=3000 * RATES, rate=1.3 * RATES)
    assert re.search("'rate'.*'expected'.*parameter columns", leading(em.analyse(rows)))
    named = em.analyse(rows, columns={"standard_rate": "rate"})
    assert not leading(named)
    assert named.tables["level"].at[0, "expected"] == pytest.approx(3900 * RATES.sum())
    assert not leading(em.analyse(rows.assign(rate=RATES)))


def test_a_rate_that_is_only_the_experience_is_asked_about():
    rows = grouped()
    assert "only the deaths over the exposure" in leading(
        em.analyse(rows.assign(mx=rows["deaths"] / 3000))
    )


def test_a_second_column_of_rates_in_a_standard_is_asked_about():
    table = STANDARD.assign(smokers=1.8 * STANDARD["rate"], px=np.exp(-STANDARD["rate"]))
    assert re.search(
        "'rate', but 'smokers' could", leading(em.analyse(grouped(), standard_table=table))
    )
    named = em.analyse(grouped(), standard_table=table, standard_columns={"standard_rate": "rate"})
    assert not leading(named)


@pytest.mark.parametrize("without", [[], ["status"]])
def test_dates_beat_the_policys_term(without):
    rows, years = lives()
    rows = rows.assign(issue_age=65, duration=20, death=(rows["status"] == "death").astype(int))
    result = on_lives(rows.drop(columns=without))
    assert total(result, "exposure") == pytest.approx(years, 1e-3) and not leading(result)
    assert total(result, "events") == rows["death"].sum()
    named = em.analyse(rows, standard_table=STANDARD, columns={"time": "duration"})
    assert total(named, "exposure") == pytest.approx(20 * len(rows))


@pytest.mark.parametrize("name", ["lapse_date", "Stornodatum", "left_on"])
def test_lapses_in_a_column_of_their_own_are_used_or_asked_about(name):
    rows, years = lives()
    leaving = rows.pop("exit_date")
    is_death = rows.pop("status") == "death"
    rows = rows.assign(death_date=leaving.where(is_death), **{name: leaving.mask(is_death)})
    result = on_lives(rows)
    if name == "left_on":
        assert "'left_on'" in leading(result)
        result = on_lives(rows, columns={"exit_date": name})
    assert total(result, "exposure") == pytest.approx(years, 1e-3) and not leading(result)


def test_lapses_without_any_date_are_asked_about():
    rows, _ = lives()
    rows["death_date"] = rows.pop("exit_date").where(rows["status"] == "death")
    assert "'lapse'" in leading(on_lives(rows))


def test_survivors_without_time_are_a_doubt():
    died = np.arange(500) % 5 == 0
    rows = pd.DataFrame({"entry_age": 70.2, "exit_age": 70.2 + 3 * died, "died": died})
    result = em.analyse(rows, standard_table=STANDARD)
    assert result.decision.action == "wait" and type(result.warnings[0]) is Doubt
    assert "survivors are observed for no time" in leading(result)


def test_an_initial_exposure_meets_its_probabilities():
    chances = 1 - np.exp(-RATES)
    rows = pd.DataFrame({"age": AGES, "initial_exposure": 1e6, "deaths": np.rint(1e6 * chances)})
    assert em.analyse(rows.assign(qx=chances)).tables["level"].at[0, "ratio"] == pytest.approx(
        1, 2e-3
    )


def test_money_beats_a_count_of_claims():
    rows = health().rename(columns={"claims": "cost"})
    result = cp.analyse(rows.assign(claims=(3 * rows["exposure"]).round()))
    assert total(result, "money") == pytest.approx(rows["cost"].sum()) and not leading(result)
    whole = health().round().assign(amount=lambda own: 50_000 * own["exposure"])
    result = cp.analyse(whole)
    assert total(result, "money") == whole["claims"].sum()
    assert "'claims' and 'amount'" in leading(result)


def test_forms_that_restate_each_other_need_no_warning():
    rows = health().assign(per_capita=lambda own: (own["claims"] / own["exposure"]).round(2))
    assert not leading(cp.analyse(rows))
    assert "'claims'" in leading(cp.analyse(rows.assign(per_capita=rows["per_capita"] * 1.4)))


def test_a_missing_column_is_reported_for_the_form_that_fits_best():
    rows = grouped().rename(columns={"exposure": "lived", "deaths": "died"})
    with pytest.raises(
        InputError, match=r"no column 'exposure'.*“one row per life” needs time and died"
    ):
        em.analyse(rows)


@pytest.mark.parametrize("name", ["MemberMonths", "Versichertenmonate", "ExposureMonths"])
def test_months_in_a_joined_name(name):
    rows = health()
    result = cp.analyse(rows.assign(**{name: 12 * rows["exposure"]}).drop(columns="exposure"))
    assert total(result, "exposure") == pytest.approx(rows["exposure"].sum())
    assert f"'{name}' as exposure in months" in repr(result)


def test_a_span_of_time_is_converted():
    rows = pd.DataFrame({"entry_age": [60.5, 70.5], "died": [1, 0]})
    rows["time"] = pd.to_timedelta([365.25, 730.5], "D")
    assert em.load(rows).frame["time"].tolist() == pytest.approx([1, 2])


@pytest.mark.parametrize("form", ["month", "Quartal", "202312", "date"])
def test_rows_for_parts_of_a_year_are_summed(form):
    rows = health()
    parts = rows.merge(pd.Series(range(1, 13), name="part"), how="cross")
    part = parts.pop("part")
    parts = parts.assign(claims=parts["claims"] / 12).rename(columns={"exposure": "member_months"})
    if form in ("month", "Quartal"):
        parts[form] = part
    else:
        parts["year"] = 100 * parts["year"] + part
        parts["year"] = (
            parts["year"] if form == "202312" else pd.to_datetime(parts["year"], format="%Y%m")
        )
    result = cp.analyse(parts)
    assert total(result, "exposure") == pytest.approx(rows["exposure"].sum())
    assert total(result, "period") == "2012–2019" and not leading(result)


def test_women_get_their_own_rates_under_titles(tmp_path):
    lines = ["Tafel Männer,,,Tafel Frauen,,", "Alter,l_x,q_x,Alter,l_y,q_y"]
    lines += [
        f"{age},1000,{q:.6f},{age},1000,{q / 2:.6f}" for age, q in zip(AGES, RATES, strict=True)
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    result = em.analyse(grouped().assign(sex="F"), standard_table=tmp_path / "t.csv")
    assert result.tables["level"].at[0, "expected"] == pytest.approx(
        -3000 * np.log1p(-RATES / 2).sum(), 1e-4
    )


@pytest.mark.parametrize("step", [1, 5])
def test_a_standard_with_survivors_alone(step):
    ages = np.arange(0, 111, step)
    table = pd.DataFrame(
        {"age": ages, "lx": 1e5 * np.exp(-0.01 * ages), "ly": 1e5 * np.exp(-0.005 * ages)}
    )
    rows = grouped().assign(sex=["M", "F"] * 25)
    expected = em.analyse(rows, standard_table=table).tables["level"].at[0, "expected"]
    assert expected == pytest.approx(25 * 3000 * 0.015)


@pytest.mark.parametrize("layout", ["heading", "column", "once"])
def test_life_tables_for_several_periods_down_the_rows(tmp_path, layout):
    corner = ";" if layout == "heading" else ";;"
    lines = [
        "Sterbetafel;;",
        f"{corner}männlich;weiblich",
        f"{corner}Sterbewahrscheinlichkeit;Sterbewahrscheinlichkeit",
    ]
    for period, q in (("2021/23", "0,02"), ("2022/24", "0,01")):
        lines += [f"{period};;"] * (layout == "heading")
        for age in AGES:
            key = {"heading": "", "column": f"{period};", "once": f"{period * int(age == 40)};"}[
                layout
            ]
            lines.append(f"{key}{age} Jahre;{q};0,005")
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    rows = grouped().assign(sex="M")
    dated, undated = (
        em.analyse(own, standard_table=tmp_path / "t.csv") for own in (rows.assign(year=2021), rows)
    )
    assert dated.level.expected[0] == pytest.approx(-150_000 * np.log(0.98))
    assert undated.level.expected[0] == pytest.approx(-150_000 * np.log(0.99))
    assert "rates of 2022 are used" in leading(undated)


def test_blank_oldest_rates_and_their_total_are_left_out():
    rows = pd.MultiIndex.from_product(
        [range(2010, 2018), range(100, 106)], names=["Year", "Age"]
    ).to_frame(index=False)
    rate = (0.3 + 0.02 * (rows["Age"] - 100)).where(rows["Age"] + rows["Year"] % 2 < 105)
    result = cp.analyse(rows.assign(Female=rate, Male=1.2 * rate, Total=1.1 * rate))
    assert result.tables["outlook"]["segment"].tolist() == ["Female", "Male"]
    assert "(no value at one of the oldest ages)" in repr(result)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("[20.0, 25.0)", (20, 24)),
        ("(19.999, 25.0]", (20, 25)),
        ("[85.0, inf)", (85, np.inf)),
        ("(20, 25]", (21, 25)),
    ],
)
def test_the_bands_of_pandas(text, ends):
    assert read_age(text) == ends


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("index", "across", "margins"),
    [
        (["age"], "year", True),
        (["segment", "age"], "year", False),
        (["year", "age"], "segment", False),
    ],
)
def test_a_saved_pivot_table(tmp_path, suffix, index, across, margins):
    rows = cp.simulate_claims()
    wide = rows.pivot_table(["claims", "exposure"], index, across, "sum", margins=margins)
    getattr(wide, "to_csv" if suffix == "csv" else "to_excel")(tmp_path / f"p.{suffix}")
    found = cp.load(tmp_path / f"p.{suffix}").frame.groupby(["age", "year"])["claims"].sum()
    assert found.tolist() == pytest.approx(rows.groupby(["age", "year"])["claims"].sum().tolist())


@pytest.mark.parametrize("name", ["sum_insured", "sex", "group"])
def test_a_blank_in_a_column_that_nobody_asked_for(name):
    rows, years = lives()
    rows[name] = pd.Series(50_000 if name == "sum_insured" else "F", rows.index).mask(
        rows.index == 7
    )
    assert total(on_lives(rows), "exposure") == pytest.approx(years, 1e-3)


def test_a_blank_in_a_column_that_was_asked_for_is_refused():
    rows, _ = lives()
    rows["sum"] = pd.Series(50_000, rows.index).mask(rows.index == 7)
    with pytest.raises(InputError, match="row 8, column 'sum'"):
        on_lives(rows, columns={"amount": "sum"})


class Foreign:
    """A table of another library, with nothing but Arrow's interface."""

    def __init__(self, rows):
        self.table = pa.Table.from_pandas(rows)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


def test_any_table_with_the_arrow_interface():
    rows = grouped().assign(standard_rate=RATES)
    result = em.analyse(Foreign(rows))
    assert total(result, "events") == rows["deaths"].sum()
    assert result.predict(Foreign(rows)).equals(result.predict(rows))


@pytest.mark.parametrize("kind", ["date32", "int96"])
def test_arrows_dates_and_a_far_exit(tmp_path, kind):
    rows, years = lives()
    rows["exit_date"] = rows["exit_date"].astype("M8[ms]").fillna(datetime.datetime(9999, 12, 31))
    if kind == "date32":
        dates = ["birth_date", "entry_date", "exit_date"]
        data = rows.astype(dict.fromkeys(dates, pd.ArrowDtype(pa.date32())))
    else:
        data = tmp_path / "spark.parquet"
        table = pa.Table.from_pandas(rows).replace_schema_metadata()
        pyarrow.parquet.write_table(
            table, data, use_deprecated_int96_timestamps=True, store_schema=False
        )
    assert total(on_lives(data), "exposure") == pytest.approx(years, 1e-3)


def test_the_long_integers_of_r():
    bits = np.array([7, 2**60, np.iinfo(np.int64).min]).view(float)
    assert _long_integers(bits, {}).tolist() == [7, 2**60, pd.NA]


@pytest.mark.parametrize("late", [10, 2500])
def test_two_stray_quotes_are_refused_wherever_they_stand(tmp_path, late):
    lines = [
        "zone,note,exposure,claim_count",
        *(f"{'ab'[i % 2]},ok,1,{i % 7 == 0:d}" for i in range(3000)),
    ]
    lines[late] = 'a,"5 inch,1,0'
    lines[late + 400] = 'a,wide",1,0'
    (tmp_path / "q.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"row {late + 1} runs on.*quotation mark"):
        mt.load(Source(tmp_path / "q.csv"), ["zone"])


def test_a_hidden_sheet_is_stacked_with_a_warning(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        for year in (2020, 2021):
            sheet = book.add_worksheet(str(year))
            sheet.write_row(0, 0, ["age", "per_capita"])
            sheet.write_row(1, 0, [30, year])
        sheet.hide()
    warnings = cp.load(Source(tmp_path / "b.xlsx", sheet="all")).warnings
    assert [text for text in warnings if "hidden" in text and "'2021'" in text]


@pytest.mark.parametrize("name", ["NbClaim", "Freq", "ClaimInd"])
def test_other_names_for_counts(name):
    rows = pd.DataFrame({"zone": list("abab"), "exposure": 1, name: [0, 1, 1, 0]})
    assert mt.load(rows, ["zone"]).frame["claim_count"].sum() == 2
    if name != "NbClaim":
        assert mt.load(rows.assign(claims=[0, 3, 1, 0]), ["zone"]).frame["claim_count"].sum() == 4


def test_deaths_are_events_unless_there_are_cases():
    assert dg.load(grouped()).frame["events"].sum() == grouped()["deaths"].sum()
    assert dg.load(grouped().assign(cases=1)).frame["events"].sum() == 50


def test_the_brief_names_the_columns_and_the_rows_left_out():
    rows = grouped().assign(mu=RATES, note="x").rename(columns={"exposure": "expo"})
    result = em.analyse(rows, ages=[40, 79])
    shown = html.unescape(result._repr_html_())
    assert "Columns: 'age'; 'expo' as exposure in years; 'deaths'; 'mu' as standard rate." in shown
    assert "Not used: 'note'. Rows left out: 10 (outside the ages 40 to 79)." in shown
    assert result.tables["columns_used"].iloc[1].tolist() == [
        "DataFrame",
        "exposure",
        "expo",
        "years",
    ]


def _studies():
    _, cells, parameters = mt.sample()
    cells = cells.groupby("mileage", observed=True).sum(numeric_only=True).reset_index()
    ratio = health().merge(pd.Series(["a", "b"], name="level"), how="cross")
    return {
        "grouped": (em, grouped().assign(standard_rate=RATES), {}),
        "lives": (em, lives(200)[0], {"standard_table": STANDARD}),
        "projection": (cp, health(), {}),
        "ratio": (
            cr,
            ratio.assign(claims=ratio["claims"] * np.where(ratio["level"] == "a", 1, 1.2)),
            {},
        ),
        "graduation": (dg, grouped().rename(columns={"deaths": "cases"}), {}),
        "motor": (mt, cells, {"factors": parameters["factors"][1:2]}),
    }


@pytest.mark.parametrize(
    "study", ["grouped", "lives", "projection", "ratio", "graduation", "motor"]
)
def test_an_added_column_changes_no_number_unless_the_brief_names_it(study):
    package, rows, parameters = _studies()[study]
    generator = np.random.default_rng(5)
    known = {
        name
        for form in package.FORMS
        for role in form.roles
        for name in (role.name, *role.other_names)
    }
    size = len(rows)
    fillings = [
        lambda: generator.integers(0, 2, size),
        lambda: generator.gamma(2, 300, size).round(2),
        lambda: generator.choice(["x", "y"], size),
        lambda: pd.Timestamp("2015-01-01") + pd.to_timedelta(generator.integers(0, 900, size), "D"),
    ]

    def numbers(result):
        return [
            result.tables[name].select_dtypes("number") for name in ("control_totals", "advice")
        ]

    before = numbers(package.analyse(rows, **parameters))
    for name in generator.permutation(sorted(known - set(rows)))[:30].tolist():
        wider = rows.assign(**{name: fillings[generator.integers(4)]()})
        try:
            result = package.analyse(wider, **parameters)
            is_same = all(a.equals(b) for a, b in zip(before, numbers(result), strict=True))
        except InputError as error:
            assert name in str(error)
            continue
        asked = [text for text in result.warnings if isinstance(text, Ambiguity)]
        assert (
            is_same
            or name in {*result.tables["columns_used"]["column"]}
            or f"'{name}'" in str(asked)
        ), name
