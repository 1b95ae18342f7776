"""Published tables, breakdowns and the answer, against results worked by hand or simulated."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import excess_mortality as em
from helpers.inputs import Source

AGES = np.arange(30, 100)
TABLE = pd.DataFrame({"age": AGES, "mx": 0.0007 * np.exp(0.09 * (AGES - 30))})


def prepare(rows, table=TABLE, groups=(), **options):
    rows = pd.DataFrame(rows)
    second = em.load_standard(Source(), table)
    return em.prepare(
        em.load(Source(rows), None, table, groups).frame,
        second and second.frame,
        groups=groups,
        **options,
    )


def sentences(experience):
    level, loadings = em.assess_level(experience), em.fit_loadings(experience)
    mixed = em.mixed_poisson(experience, em.assess_shape(experience), loadings)
    return " ".join(
        em.answer(level, loadings, em.recommend(experience, level, loadings), mixed).sentences
    )


@pytest.mark.parametrize("labels", [["40-44", "45-49", "50-54"], [40, 45, 50]])
def test_an_abridged_table_is_for_the_whole_band(labels):
    table = pd.DataFrame({"age": labels, "qx": -np.expm1(-5 * np.array([0.002, 0.003, 0.005]))})
    rows = {"age": [41, 42, 48], "exposure": 1000, "deaths": 4}
    assert prepare(rows, table).expected == pytest.approx(7)
    assert prepare(rows, table, standard_span="year").expected == pytest.approx(35)


def test_bands_get_the_average_and_doubt_is_said():
    rows, mean = {"exposure": 1000, "deaths": [3, 8, 20]}, 100 * TABLE["mx"][10:40].sum()
    for ages, options in (
        ({"age": ["40-49", "50-59", "60-69"]}, {}),
        ({"age_band": [40, 50, 60]}, {}),
        ({"age": [40, 50, 60]}, {"band_width": 10}),
    ):
        assert prepare(rows | ages, **options).expected == pytest.approx(mean)
    assert "band_width" in prepare(rows | {"age": [40, 50, 60]}).warnings[0]


def test_sexes_in_columns_or_codes_and_a_table_for_one():
    rows = {"age": 40, "sex": [1, 2], "exposure": [1000, 2000], "deaths": 3}
    table = pd.DataFrame({"age": [40, 41], "mx_male": 0.002, "mx_female": 0.001})
    assert prepare(rows, table).expected == pytest.approx(4)
    assert "both sexes" in prepare(rows).warnings[0]


def test_the_last_age_and_year_are_carried_forward_and_a_zero_is_bridged():
    table = pd.DataFrame(
        {
            "age": [60, 61, 62, 63] * 2,
            "year": [2000] * 4 + [2001] * 4,
            "mx": [1, 1, 1, 1, 0.01, 0, 0.04, None],
        }
    )
    found = prepare({"age": [61, 62, 64], "year": 2005, "exposure": 100, "deaths": 3}, table)
    assert found.expected == pytest.approx(2 + 4 + 4) and len(found.warnings) == 3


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
    found = prepare({"entry_age": [40], "time": 2.5, "died": 1}, tmp_path / "t")
    assert found.expected == pytest.approx(-np.log(0.99 * 0.98 * 0.96**0.5))
    assert "taken as exact" in found.warnings[0]


def test_a_total_near_standard_does_not_hide_a_part():
    rows = pd.DataFrame(
        {
            "age": [30, 31, 80, 81],
            "exposure": 10_000,
            "standard_rate": [0.001, 0.001, 0.1, 0.1],
            "deaths": [40, 40, 970, 970],
        }
    )
    text = sentences(prepare(rows, None))
    assert text.startswith("Load by age, from 97\u00a0% to 39")  # 1,940 / 2,000, and nearly 80 / 20
    rows = rows.assign(
        age=60, standard_rate=[0.01, 0.02, 0.1, 0.1], plan=list("abbb"), deaths=[179, 190, 960, 970]
    )
    assert "179\u00a0% of standard for plan a" in sentences(prepare(rows, None, ["plan"]))


@pytest.mark.parametrize(("deaths", "words"), [(116, "Raise the loading"), (140, "Load by plan")])
def test_a_difference_is_weighed_against_the_number_of_tables(deaths, words):
    rows = {"age": 60, "exposure": 5000, "standard_rate": 0.01, "plan": ["a", "b"]}
    rows |= {"deaths": [deaths - 1, 201 - deaths]}
    assert words in sentences(prepare(rows, None, ["plan"]))


def test_sums_insured_are_noticed():
    rows = {"age": [40, 41, 42], "exposure": 1e7, "deaths": [20_000, 50_000, 10_000]}
    assert "sums insured" in prepare(rows).warnings[0]


def lives(generator, size, first_year=1.0):
    """Five years at a standard rate of 0.02; mortality is 1.5 times that, or more at first."""
    hazard = generator.exponential(1 / 0.03, size)
    time = np.where(hazard < first_year, hazard / first_year, hazard - first_year + 1)
    amount = generator.choice([1, 5, 40], size, p=[0.6, 0.3, 0.1])
    return {
        "entry_age": generator.uniform(50, 60, size),
        "time": np.minimum(time, 5),
        "died": time < 5,
        "amount": amount,
    }


def test_a_fading_excess_gets_a_temporary_loading_and_a_steady_one_none():
    generator, flat = np.random.default_rng(1), TABLE.assign(mx=0.02)
    fading, steady = (prepare(lives(generator, 20_000, k), flat) for k in (2, 1))
    assert em.assess_level(fading).temporary.iloc[0, :3].tolist() == pytest.approx(
        [1, 3, 1.5], rel=0.07
    )
    assert "Load by duration" in sentences(fading) and "duration" not in sentences(steady)


@pytest.mark.slow
def test_the_interval_by_amounts_holds():
    generator, flat = (
        np.random.default_rng(2),
        em.load_standard(Source(), TABLE.assign(mx=0.02)).frame,
    )
    found = pd.concat(
        em.assess_level(em.prepare(pd.DataFrame(lives(generator, 3000)), flat)).by_amount
        for _ in range(80)
    )
    assert found.eval("lower < 1.5 < upper").mean() > 0.88
    assert (found["upper"] - found["lower"]).mean() == pytest.approx(
        2 * 1.96 * found["ratio"].std(), rel=0.25
    )


def test_credibility_beats_each_groups_own_ratio():
    generator = np.random.default_rng(3)
    truth = generator.gamma(25, 1.5 / 25, 200)
    rows = {
        "age": 60,
        "group": range(200),
        "exposure": 1000,
        "standard_rate": 0.01,
        "deaths": generator.poisson(10 * truth),
    }
    found = em.assess_level(prepare(rows, None)).by_group
    assert np.std(found["credible_ratio"] - truth) < 0.75 * np.std(found["ratio"] - truth)


def test_the_opening_states_the_selection(run_cells):
    assert (
        "only the rows where sex is F" in run_cells("excess_mortality", {"select": {"sex": "F"}})[0]
    )


RATES = np.array([0.002, 0.003, 0.005])


def test_yearly_probabilities_in_bands_stay_yearly():
    table = pd.DataFrame({"age": ["40-44", "45-49", "50-54"], "qx": -np.expm1(-RATES)})
    found = prepare({"age": [41, 42, 48], "exposure": 1000, "deaths": 4}, table)
    assert found.expected == pytest.approx(7) and "for one year" in found.warnings[-1]


@pytest.mark.parametrize(("ages", "years"), [([40, 45, 50], 5), (["40-44", "45-49", "50-54"], 2.3)])
def test_a_doubtful_span_is_asked_for(ages, years):
    table = pd.DataFrame({"age": ages, "qx": -np.expm1(-years * RATES)})
    rows = {"age": [40, 45, 50], "exposure": 1000, "deaths": 9}
    with pytest.raises(InputError, match="standard_span to year or band"):
        prepare(rows, table)
    assert prepare(rows, table, standard_span="band").expected == pytest.approx(2 * years)


def test_a_column_named_as_abridged_is_so_in_the_data_too():
    rows = {"age": ["40-44", "45-49", "50-54"], "exposure": 1000, "deaths": 9}
    assert prepare(rows | {"nqx": -np.expm1(-5 * RATES)}, None).expected == pytest.approx(10)


def test_uneven_first_ages_are_bands_by_name_or_else_said():
    rows, mx = {"exposure": 1000, "deaths": [3, 8, 20]}, TABLE["mx"]
    found = prepare(rows | {"age_group": [30, 45, 55]})
    assert found.expected == pytest.approx(1000 * (mx[:15].mean() + mx[15:35].sum() / 10))
    assert "first ages of bands" in prepare(rows | {"age": [30, 45, 55]}).warnings[0]


def test_a_table_for_one_sex_is_said_and_qy_is_for_women():
    rows = {"age": 30, "sex": ["f", "m"], "exposure": 1000, "deaths": 2}
    both = pd.DataFrame({"age": AGES, "qx": 0.002, "qy": 0.001})
    assert prepare(rows, both).expected == pytest.approx(3, rel=0.01)
    men = prepare({"age": [30, 31], "exposure": 1000, "deaths": 2}, TABLE.assign(sex="M"))
    assert "seems to be for male lives" in men.warnings[0]
    with pytest.raises(InputError, match="no rates for the sex 0"):
        prepare(rows | {"sex": [0, 1]}, both)


@pytest.mark.parametrize("mean_sum", [None, 140, 37_000])
def test_sums_insured_are_told_from_counts_by_their_scatter(mean_sum):
    generator, lives = np.random.default_rng(1), 300 if mean_sum else 300_000
    deaths = generator.poisson(lives * TABLE["mx"])
    if mean_sum:
        deaths = generator.gamma(2 * deaths, mean_sum / 2).round()
    found = prepare({"age": AGES, "exposure": lives * (mean_sum or 1), "deaths": deaths})
    assert any("sums insured" in text for text in found.warnings) == bool(mean_sum)


def test_a_column_that_is_summed_over_is_named():
    rows = {"age": [40, 40, 41], "smoker": ["y", "n", "n"], "exposure": [9, 8, 7], "deaths": 0}
    assert "differ only in smoker" in prepare(rows).warnings[0]


def test_status_codes_other_than_0_and_1_are_asked_for():
    dates = {"birth_date": "1960-01-01", "entry_date": "2000-01-01", "exit_date": "2005-01-01"}
    with pytest.raises(InputError, match="parameter event"):
        prepare(dates | {"status": [1, 2]})
