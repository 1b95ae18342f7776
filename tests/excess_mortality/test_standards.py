"""Standards as they are published, against expected deaths worked by hand.

A guess that would move the price is a doubt, which one parameter settles.
"""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import excess_mortality as em

AGES = np.arange(30, 100)
TABLE = pd.DataFrame({"age": AGES, "mx": 0.0007 * np.exp(0.09 * (AGES - 30))})
RATES = np.array([0.002, 0.003, 0.005])
OWN = TABLE.rename(columns={"mx": "standard_rate"}).assign(exposure=3000)
OWN["deaths"] = np.rint(1.5 * 3000 * OWN["standard_rate"])
ROWS = OWN.drop(columns="standard_rate")


def analyse(rows, table=TABLE, **options):
    return em.analyse(pd.DataFrame(rows), standard_table=table, **options)


def expected(*arguments, **options):
    result = analyse(*arguments, **options)
    assert not result.is_in_doubt, result.warnings
    return result.tables["level"].at[0, "expected"]


def doubt(*arguments, **options):
    """The warning that holds a wrong loading as it is."""
    result = analyse(*arguments, excess=3, **options)
    assert result.is_in_doubt and result.decision.action == "wait"
    assert result.tables["advice"]["new"].eq(4).all()
    return result.warnings[0]


@pytest.mark.parametrize("labels", [["40-44", "45-49", "50-54"], [40, 45, 50]])
def test_an_abridged_table_is_for_the_whole_band(labels):
    table = pd.DataFrame({"age": labels, "qx": -np.expm1(-5 * RATES)})
    rows = {"age": [41, 42, 43, 48], "exposure": 1000, "deaths": 4}
    assert expected(rows, table) == pytest.approx(9)
    assert expected(rows, table, standard_span="year") == pytest.approx(45)


def test_yearly_probabilities_in_bands_stay_yearly():
    table = pd.DataFrame({"age": ["40-44", "45-49", "50-54"], "qx": -np.expm1(-RATES)})
    rows = {"age": [41, 42, 43, 48], "exposure": 1000, "deaths": 4}
    assert expected(rows, table) == pytest.approx(9)


@pytest.mark.parametrize(("ages", "years"), [([40, 45, 50], 5), (["40-44", "45-49", "50-54"], 2.3)])
def test_a_doubtful_span_is_asked_for(ages, years):
    table = pd.DataFrame({"age": ages, "qx": -np.expm1(-years * RATES)})
    rows = {"age": ["40-44", "45-49", "50-54"], "exposure": 1000, "deaths": 9}
    if years != 5:
        with pytest.raises(InputError, match="standard_span to year or band"):
            analyse(rows, table)
    assert expected(rows, table, standard_span="band") == pytest.approx(2 * years)


def test_a_column_named_as_abridged_is_so_in_the_data_too():
    rows = {"age": ["40-44", "45-49", "50-54"], "exposure": 1000, "deaths": 9}
    assert expected(rows | {"nqx": -np.expm1(-5 * RATES)}, None) == pytest.approx(10)


def test_bands_get_the_average_of_their_ages():
    rows, mx = {"exposure": 1000, "deaths": [3, 8, 20]}, TABLE["mx"]
    for ages, options in (
        ({"age": ["40-49", "50-59", "60-69"]}, {}),
        ({"age_band": [40, 50, 60]}, {}),
        ({"age": [40, 50, 60]}, {"band_width": 10}),
    ):
        assert expected(rows | ages, **options) == pytest.approx(100 * mx[10:40].sum())
    uneven = expected(rows | {"age_group": [30, 45, 55]})
    assert uneven == pytest.approx(1000 * (mx[:15].mean() + mx[15:35].sum() / 10))


@pytest.mark.parametrize("ages", [[50, 55, 60], [30, 45, 55]])
def test_ages_that_could_begin_bands_are_asked_about(ages):
    rows = {"age": ages, "exposure": 1000, "deaths": [6, 9, 15]}
    assert "band_width" in doubt(rows)
    assert expected(rows, band_width=1) == pytest.approx(
        1000 * TABLE.set_index("age")["mx"][ages].sum()
    )


def test_sexes_in_columns_or_codes():
    rows = {"age": 40, "sex": [1, 2], "exposure": [1000, 2000], "deaths": 3}
    table = pd.DataFrame({"age": [40, 41], "mx_male": 0.002, "mx_female": 0.001})
    assert expected(rows, table) == pytest.approx(4)
    both = pd.DataFrame({"age": AGES, "qx": 0.002, "qy": 0.001})
    assert expected(rows | {"sex": ["m", "f"]}, both) == pytest.approx(4, rel=0.01)
    assert "both sexes" in analyse(rows).warnings[0]
    with pytest.raises(InputError, match="no rates for the sex 0"):
        analyse(rows | {"sex": [0, 1]}, both)


@pytest.mark.parametrize("name", ["table_men.csv", "Sterbetafel Männer.csv"])
def test_a_table_named_for_men_does_not_price_women(tmp_path, name):
    TABLE.to_csv(table := tmp_path / name, index=False)
    women = ROWS.assign(sex="F")
    assert "standard_for" in doubt(women, table)
    right = 3000 * TABLE["mx"].sum()
    assert expected(women, table, standard_for=[{"sex": "F"}]) == pytest.approx(right)
    assert expected(ROWS.assign(sex="M"), table) == pytest.approx(right)


def test_a_table_that_ends_early_prices_only_if_little_lies_beyond():
    short = TABLE.query("age <= 80")
    assert "ends too early" in doubt(ROWS, short)
    assert expected(ROWS, short, ages=[30, 80]) == pytest.approx(3000 * short["mx"].sum())
    few = ROWS.query("age <= 81").assign(exposure=lambda own: np.where(own["age"] > 80, 1, 3000))
    few.loc[few["age"] > 80, "deaths"] = 0
    assert expected(few, short) == pytest.approx(3000 * short["mx"].sum() + short["mx"].iloc[-1])


def test_the_last_year_is_carried_forward_and_a_zero_is_bridged():
    table = pd.DataFrame(
        {
            "age": [60, 61, 62] * 2,
            "year": np.repeat([2000, 2001], 3),
            "mx": [1, 1, 1, 0.01, 0, 0.04],
        }
    )
    rows = {"age": [60, 61, 62], "year": 2005, "exposure": [1000, 100, 100], "deaths": 5}
    assert expected(rows, table) == pytest.approx(10 + 2 + 4)


def by_birth():
    """Mortality falls by 1.5 % with each year of birth."""
    table = TABLE.merge(pd.Series(range(1900, 2006), name="born"), how="cross")
    table["mx"] *= 0.985 ** (table["born"] - 1950)
    rows = ROWS.assign(year=2020)
    return table, rows, 3000 * TABLE["mx"] @ 0.985 ** (2020 - AGES - 1950)


@pytest.mark.parametrize("column", ["birth_year", "cohort", "Geburtsjahr"])
def test_a_table_by_year_of_birth_is_read_along_its_cohorts(column):
    table, rows, right = by_birth()
    assert expected(rows, table.rename(columns={"born": column})) == pytest.approx(right)


@pytest.mark.parametrize("title", ["By age last birthday", "With life expectancy at birth"])
def test_a_title_that_only_sounds_like_cohorts_leaves_calendar_years(tmp_path, title):
    table = pd.concat([TABLE.assign(year=2019), TABLE.assign(year=2020).eval("mx = 0.9 * mx")])
    (file := tmp_path / "table.csv").write_text(f"{title}\n{table.to_csv(index=False)}")
    assert expected(ROWS.assign(year=2020), file) == pytest.approx(2700 * TABLE["mx"].sum())


def test_a_title_may_say_that_the_years_are_of_birth_or_leave_it_open(tmp_path):
    table, rows, right = by_birth()
    text = table.rename(columns={"born": "Year"}).to_csv(index=False)
    (file := tmp_path / "table.csv").write_text(f"Life table\n,,Birth\n{text}")
    assert expected(rows, file) == pytest.approx(right)
    file.write_text(f"Period and cohort life tables\n{text}")
    with pytest.raises(InputError, match="standard_by"):
        analyse(rows, file)


def test_years_that_could_be_of_birth_are_asked_about():
    table, rows, right = by_birth()
    table = table.rename(columns={"born": "year"})
    assert "standard_by" in doubt(rows, table)
    assert expected(rows, table, standard_by="birth_year") == pytest.approx(right)


def test_survivors_in_a_column_for_each_generation(tmp_path):
    table, rows, _ = by_birth()
    forces = table.pivot(index="age", columns="born", values="mx")
    alive = 1e5 * np.exp(forces - forces.cumsum())
    text = alive.rename_axis(index="Age", columns=None).to_csv(sep=";", decimal=",")
    (file := tmp_path / "tg.csv").write_text(f"Table par génération\n{text}", "utf-8")
    right = 3000 * TABLE["mx"][:-1] @ 0.985 ** (2020 - AGES[:-1] - 1950)
    assert expected(rows[:-1], file) == pytest.approx(right)


def test_a_long_file_of_several_measures_says_how_to_pick_one():
    measures = {"nMx": TABLE["mx"], "ex": 100.0 - AGES}
    table = pd.concat(
        pd.DataFrame({"indicator": name, "age": AGES, "value": own})
        for name, own in measures.items()
    )
    options = {"standard_columns": {"standard_rate": "value"}, "standard_kind": "rate"}
    with pytest.raises(InputError, match=r"'indicator'.*standard_select"):
        analyse(ROWS, table, **options)
    found = expected(ROWS, table, standard_select={"indicator": "nMx"}, **options)
    assert found == pytest.approx(3000 * TABLE["mx"].sum())


SOA = {
    "csv": """Table Name:,Made up
Table Identity:,1

Table # ,1
Scaling Factor:,0
"Row, Column (if applicable)->AxisName:",Age,Duration
Row\\Column,1,2
40,0.01,0.02

Table # ,2
"Row, Column (if applicable)->AxisName:",Age,
Row\\Column,1,
41,0.05,
42,0.04,
""",
    "xml": """<XTbML><Table>
<AxisDef><AxisName>Age</AxisName></AxisDef><AxisDef><AxisName>Duration</AxisName></AxisDef>
<Values><Axis t="40"><Axis><Y t="1">0.01</Y><Y t="2">0.02</Y></Axis></Axis></Values></Table>
<Table><AxisDef><AxisName>Age</AxisName></AxisDef>
<Values><Axis><Y t="42">0.04</Y></Axis></Values></Table></XTbML>""",
}


@pytest.mark.parametrize("kind", SOA)
def test_select_then_ultimate(tmp_path, kind):
    (tmp_path / "t").write_text(SOA[kind])
    found = expected({"entry_age": [40], "time": 2.5, "died": 1}, tmp_path / "t")
    assert found == pytest.approx(-np.log(0.99 * 0.98 * 0.96**0.5))


def test_the_sex_may_stand_in_the_description_alone(tmp_path):
    cells = "".join(f'<Y t="{age}">{rate}</Y>' for age, rate in TABLE.itertuples(index=False))
    (file := tmp_path / "t.xml").write_text(
        "<XTbML><TableName>A1</TableName><Table><TableDescription>Assured Lives - Male"
        "</TableDescription><AxisDef><AxisName>Age</AxisName></AxisDef>"
        f"<Values><Axis>{cells}</Axis></Values></Table></XTbML>"
    )
    assert "for male lives" in doubt(ROWS.assign(sex="F"), file)


def test_lives_against_probabilities_by_sex_in_per_mille():
    lives = {
        "Eintrittsalter": [40, 40.5],
        "Dauer": [2, 1],
        "Tod": ["ja", "nein"],
        "Geschlecht": ["m", "w"],
    }
    table = pd.DataFrame(
        {
            "age": [40, 41, 42] * 2,
            "sex": np.repeat(["male", "female"], 3),
            "qx": [20, 30, 1000, 10, 15, 0],
        }
    )
    assert expected(lives, table, standard_unit="per_mille") == pytest.approx(
        -np.log(0.98 * 0.97) - np.log(0.99 * 0.985) / 2
    )


@pytest.mark.parametrize("unit", [None, "per_mille"])
def test_a_unit_in_the_header_is_applied_once(unit):
    rows = ROWS.assign(**{"standard_rate (‰)": 1000 * TABLE["mx"]})
    assert expected(rows, None, standard_unit=unit) == pytest.approx(3000 * TABLE["mx"].sum())


@pytest.mark.parametrize(
    ("rows", "table", "message"),
    [
        (ROWS, TABLE.drop(index=3), "no rate for age 33"),
        (ROWS, TABLE.assign(sex=AGES % 2), "differs by sex"),
        (OWN.eval("standard_rate = 1000 * standard_rate"), None, "standard_unit"),
        (OWN.eval("standard_rate = 100 * standard_rate").head(4), None, "standard_unit"),
        (OWN.eval("standard_rate = standard_rate * (age != 31)"), None, "row 2.*zero"),
        (OWN.assign(exposure=3000 * (AGES != 80)), None, "row 51.*zero exposure"),
        (OWN.assign(deaths=0.5), None, "whole number"),
        (ROWS, None, "standard_table"),
    ],
)
def test_bad_input_is_refused_by_name(rows, table, message):
    with pytest.raises(InputError, match=message):
        analyse(rows, table)
