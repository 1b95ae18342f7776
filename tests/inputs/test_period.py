"""The length of a study, and the money a year that follows from it."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import claim_ratio as cr
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.inputs.dataset import calendar_years, period_of
from helpers.inputs.period import StudyPeriod
from helpers.motor_tariff.policies import years_of_cover

JULY_TO_JUNE = pd.date_range("2021-07-01", periods=12, freq="MS")


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        ([2020, 2021, 2023], 3),
        (["2019/20", "2020/2021"], 2),
        (["2015-2019"], 5),
        ([2022], 1),
        ([2022.0, 2022.25, 2022.5], 0.75),
        (JULY_TO_JUNE.strftime("%Y%m").astype(int), 1),
        (JULY_TO_JUNE.strftime("%Y-%m"), 1),
        (JULY_TO_JUNE.strftime("%d/%m/%Y"), 1),
        (JULY_TO_JUNE.strftime("%b %Y"), 1),
        (JULY_TO_JUNE.strftime("%m/%Y"), 1),
        (JULY_TO_JUNE.strftime("%YM%m"), 1),
        (["2021Q3", "2021Q4", "2022Q1"], 0.75),
        (["Q4/2021", "Q1/2022"], 0.5),
        (["1. Quartal 2021", "2. Quartal 2021"], 0.5),
        (["2021 H1", "2021 H2", "2022 H1"], 1.5),
        ([f"2021-W{week:02}" for week in range(1, 53)], 1),
        (pd.date_range("2021-01-01", periods=12, freq="MS").strftime("%d %b %Y"), 1),
        (pd.date_range("2021-01-31", periods=18, freq="ME").strftime("%B %d, %Y"), 1.5),
        (["2010/11", "2011/12"], 2),
        (["2011/12"], 1),
        (["2021", "2022 (provisional)"], 2),
        (pd.date_range("2020-03-31", periods=6, freq="QE"), 1.5),
        (pd.date_range("2020-12-31", periods=3, freq="YE"), 3),
        (pd.date_range("2021-01-01", "2022-12-31"), 2),
    ],
)
def test_the_length_by_the_labels(labels, years):
    assert StudyPeriod.of_labels(pd.Series(labels)) == StudyPeriod(years, "")


def test_what_the_data_do_not_show_is_said():
    assert period_of(pd.DataFrame({"age": [1]})).a_year == "a year, if the data cover one year"
    assert "if each value of 'year'" in period_of(pd.DataFrame({"year": list("AB")})).a_year
    seasons = pd.Series(["spring 2020", "autumn 2020", "spring 2021"])
    assert StudyPeriod.of_labels(seasons) == StudyPeriod(2, "if the data cover 2 whole years")
    assert StudyPeriod.of_labels(pd.Series(["2021Q1"])) == StudyPeriod()


@pytest.mark.parametrize(
    ("starts", "ends", "years"),
    [
        ([0], [730.5], 2),
        (np.arange(365), np.arange(365) + 365, 1),  # written over one year
        (np.arange(3 * 365), np.arange(3 * 365) + 365, 3),
        ([0] * 365 + [*range(365)], [*range(365)] + [365] * 365, 1),  # cut to a calendar year
        ([-3000] + [0] * 9, [365] * 10, 1),  # one old policy does not lengthen the study
    ],
)
def test_the_length_by_the_days_of_cover(starts, ends, years):
    assert StudyPeriod.of_cover(starts, ends).years == pytest.approx(years, abs=0.01)


@pytest.mark.parametrize("given", ["end_date", "exposure"])
def test_policies_written_from_july_to_june_are_one_year(given):
    # 7,300 policies cost 150 each and pay 100.
    starts = pd.Series(np.repeat(pd.date_range("2021-07-01", "2022-06-30"), 20))
    rows = pd.DataFrame({"start_date": starts, "use": np.resize(["a", "b"], len(starts))})
    rows[given] = starts + pd.Timedelta(days=365) if given == "end_date" else 1.0
    rows = rows.assign(claim_count=1, claim_cost=150, premium=100)
    found = mt.analyse(
        rows, factors=["use"], loss_ratio=1, trend=0, premium_basis="annual", credibility=1
    )
    assert found.stake["under"] == pytest.approx(365_000, rel=0.01)


def test_dated_lives_cover_the_days_of_their_study():
    lives = pd.DataFrame({"entry_age": [60.5, 61], "entry_date": "2015-03-01", "status": [1, 0]})
    standard = pd.DataFrame({"age": range(55, 75), "standard_rate": 0.01})
    given = {"standard_table": standard, "study": ["2016-07-01", "2018-06-30"]}
    found = em.analyse(lives.assign(exit_date=["2017-05-01", "2021-01-01"]), **given)
    assert period_of(found.experience).years == pytest.approx(2, abs=0.002)


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m-%d", "%m/%Y", "%YM%m"])
def test_twelve_months_over_two_calendar_years_are_one_year(form):
    months = pd.DataFrame({"year": JULY_TO_JUNE.strftime(form)})
    # 12 × 100 deaths are priced and 12 × 150 occur, each of 10,000.
    lives = months.assign(age=60, exposure=1e4, standard_rate=0.01, deaths=150, amount=10_000)
    assert em.analyse(lives, excess=0, credibility=1).stake["under"] == pytest.approx(6e6)
    # 12 × 1,000 insured cost 20 + 40 + 60 in the base level, and 1.5 times that where 1 is priced.
    cells = months.merge(pd.DataFrame({"age": [20, 40, 60] * 2, "level": list("aaabbb")}), "cross")
    claims = 1000 * cells["age"] * np.where(cells["level"] == "b", 1.5, 1)
    found = cr.analyse(
        cells.assign(exposure=1000, claims=claims), null_ratio=1, trend=0, credibility=1
    )
    assert found.stake["under"] == pytest.approx(720_000)
    # 24 rows cost 150,000 each and pay 100,000.
    book = months.merge(pd.DataFrame({"use": list("ab")}), "cross")
    book = book.assign(exposure=1000, claim_count=100, claim_cost=150_000, premium=100_000)
    found = mt.analyse(book, factors=["use"], loss_ratio=1, trend=0, credibility=1)
    assert found.stake["under"] == pytest.approx(1.2e6)


def test_a_placeholder_is_no_year_of_cover_but_old_deaths_have_theirs():
    with pytest.raises(InputError, match=r"row 1, column 'start_date'"):
        years_of_cover(pd.DataFrame({"start_date": ["2021-03-01", "1900-01-01"]}))
    assert years_of_cover(pd.DataFrame({"start_date": ["2021-03-01"]})).tolist() == [2021]
    assert calendar_years(pd.DataFrame({"year": [1850, 1900]})).tolist() == [1850, 1900]
