"""`indicate`, against sums by hand, exact intervals and simulated years."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import InputError, indicate
from helpers.pricing.advice import judge


def years(actual, priced=1000, **columns):
    first = 2025 - len(actual)
    return pd.DataFrame({"year": range(first, 2025), "actual": actual, "priced": priced, **columns})


def whole(rows, **stated):
    return indicate(rows, **stated).parts.iloc[0]


def test_stated_assumptions_by_hand():
    stated = {"development": {"2024": 0.8}, "exclude_years": [2023], "price_year": 2026}
    found = indicate(years([1000, 5000, 880]), trend=0.1, credibility=0.5, **stated)
    assert found.years["trend_factor"].tolist() == pytest.approx([1.4641, 1.331, 1.21])
    assert found.years["ratio"].tolist() == pytest.approx([1.4641, 6.655, 1.331])
    assert found.years["actual"].tolist() == [1000, 5000, 880]
    first, none, last = found.years["weight"]
    assert none == 0 and first + last == pytest.approx(1)
    estimate, new = found.parts.loc[0, ["estimate", "new"]]
    assert estimate == pytest.approx(1.4641 * first + 1.331 * last)
    assert new == pytest.approx((1.1 * estimate) ** 0.5)  # half way from today's price, a year on


def test_one_year_has_the_exact_interval_times_a_stated_trend():
    exact = stats.chi2.ppf([0.025, 0.975], [100, 102]) / 60
    found = whole(years([50], 30), trend=0.1)
    assert found[["lower", "upper"]].tolist() == pytest.approx(1.1 * exact)
    assert whole(years([50], 30).assign(year=None), trend=0.1)["estimate"] == pytest.approx(55 / 30)


def test_money_has_a_symmetric_interval_and_may_have_a_steep_trend():
    ends = whole(years([1200], variance=120**2, unit="money"))[["lower", "upper"]]
    assert ends.tolist() == pytest.approx(1.2 * np.exp([-0.196, 0.196]), 1e-4)
    counts, money = (
        indicate(years([1000, 1150, 1322, 1521], unit=unit)).years["trend_factor"].iloc[-1]
        for unit in ("count", "money")
    )
    assert counts < 1.08 and 1.11 < money < 1.15


@pytest.mark.parametrize("actual", [[3, 0, 5, 2, 4, 1], [0, 0, 1, 0, 0, 0], [6, 6, 6]])
def test_thin_years_give_back_their_total(actual):
    assert whole(years(actual, 2))["estimate"] == pytest.approx(np.mean(actual) / 2, 0.04)


def test_no_claims_at_all_give_an_upper_limit():
    found = whole(years([0, 0], 10))
    assert found["upper"] == pytest.approx(-np.log(0.025) / 20) and found["action"] == "lower"
    assert whole(years([0, 0], 10, variance=40))["upper"] == pytest.approx(0.738, 1e-3)


def test_a_year_counts_by_its_variance():
    weights = indicate(years([1000] * 3, variance=[1e3, 1e7, 1e3])).years["weight"]
    assert weights[1] < 0.001


def test_a_shock_that_is_over_is_not_priced_and_a_step_is():
    over = indicate(years([1000, 1010, 990, 1300, 1330, 1280, 1005, 995]))
    assert over.parts.at[0, "action"] == "keep" and over.years["weight"][3:6].sum() < 0.05
    step = whole(years([1000, 1010, 990, 1000, 1005, 1300, 1290, 1310]))
    assert step["new"] == pytest.approx(1.3, 0.03)


def test_an_unclear_last_year_widens_the_interval():
    calm, unclear = (whole(years([1300] * 4 + [last])) for last in (1300, 1700))
    assert 1.3 < unclear["estimate"] < 1.7
    assert unclear["upper"] / unclear["lower"] > 1.2 * calm["upper"] / calm["lower"]


def test_a_fall_that_is_stated_to_be_final_is_priced():
    rows = years([10_000] * 4 + [9000, 7000], 10_000)
    assert whole(rows)["new"] > 0.95 and whole(rows, development={})["new"] < 0.9


@given(st.lists(st.integers(0, 60), min_size=1, max_size=6), st.sampled_from([1, 30]))
def test_one_more_claim_moves_the_price_a_little(counts, size):
    actual = size * np.array(counts)
    more = actual + np.eye(len(counts))[-1]
    before, after = (indicate(years(own, 30 * size)) for own in (actual, more))
    assert abs(after.pricing.level.new - before.pricing.level.new) < 0.08
    _, _, new, estimate, lower, upper, *_ = after.parts.iloc[0]
    assert lower <= estimate <= upper
    assert min(1, estimate) - 1e-9 <= new <= max(1, estimate) + 1e-9
    assert after.years["ratio"] @ after.years["weight"] == pytest.approx(estimate)


@given(st.lists(st.integers(500, 2000), min_size=2, max_size=6), st.floats(0.01, 1e6))
def test_neither_the_currency_nor_the_order_of_rows_matters(actual, unit):
    rows = years(actual, variance=5000.0, unit="money")
    other = rows.assign(actual=unit * rows["actual"], priced=1000 * unit, variance=5000 * unit**2)
    assert whole(other[::-1])["new"] == pytest.approx(whole(rows)["new"], 1e-6)


def test_intervals_hold_the_level_of_fluctuating_years():
    generator = np.random.default_rng(1)
    found = pd.DataFrame(
        whole(years(generator.poisson(1000 * generator.lognormal(0, 0.06, 5)))) for _ in range(200)
    )
    assert found.eval("lower < 1 < upper").mean() > 0.93
    assert (np.abs(found["new"] - 1) > 0.05).mean() < 0.06


@pytest.mark.parametrize("deaths", [10, 50, 150, 400, 5000])
def test_a_price_that_is_a_fifth_too_low_is_seldom_kept(deaths):
    counts = np.random.default_rng(1).poisson(deaths, 200)
    actions = [indicate(years([count], 0.8 * deaths)).pricing.action for count in counts]
    assert actions.count("keep") <= 10


def test_parts_are_judged_without_what_they_share():
    shared = np.array([1.0, 1.2, 0.85, 1.1, 0.95])
    sizes = {"dear": (1.1, 5000), "cheap": (0.9, 5000), "thin": (0, 0.2)}
    rows = pd.concat(years(shared * r * n, n, part=name) for name, (r, n) in sizes.items())
    parts = indicate(rows).parts.set_index("part")
    assert parts.index[0] == "whole portfolio"
    relative = (parts[["estimate", "new"]] / parts.iloc[0][["estimate", "new"]]).loc[list(sizes)]
    assert relative["estimate"].tolist() == pytest.approx([1.1, 0.9, 0], 1e-3)
    assert relative["new"].tolist() == pytest.approx([1.1, 0.9, 1], abs=0.05)
    assert 2 < parts.at["thin", "upper"] < 8


def test_a_part_without_years_that_count_follows_the_whole():
    rows = pd.concat([years([1300, 1300], part="old"), years([5, 0], [10, 0], part="gone")])
    new = indicate(rows, exclude_years=[2023]).parts["new"]
    assert new.tolist() == pytest.approx([new[0]] * 3) and new[0] > 1.25


@pytest.mark.parametrize(
    ("new", "lower", "upper", "action"),
    [
        (None, 0.5, 2.0, "set"),
        (None, 0.5, 2.01, "wait"),
        (None, 0, 1, "wait"),
        (1.051, 0.5, 3, "raise"),
        (0.949, 0.5, 3, "lower"),
        (1.049, 0.8, 1.2, "keep"),
        (0.951, 0.8, 1.2, "keep"),
        (1, 0.799, 1.2, "wait"),
        (1, 0.8, 1.201, "wait"),
    ],
)
def test_each_boundary_of_the_action(new, lower, upper, action):
    assert judge(new, lower, upper, 0.05) == action


@pytest.mark.parametrize(
    ("change", "stated", "message"),
    [
        ({"actual": [5, -1]}, {}, "row 1, column 'actual'"),
        ({"priced": [5, "x"]}, {}, "row 1, column 'priced'"),
        ({"priced": [0, 5]}, {}, "row 0, column 'priced'"),
        ({"year": [2023, None]}, {}, "whole year in every row"),
        ({"unit": "euro"}, {}, "column 'unit'"),
        ({}, {"exclude_years": [2019]}, "names 2019. The data have 2023 and 2024"),
        ({}, {"exclude_years": [2023, 2024]}, "leaves no year"),
        ({}, {"development": {2025: 0.5}}, "development names 2025"),
        ({}, {"price_year": 2023}, "data reach 2024"),
        ({}, {"credibility": 2}, "from 0 to 1"),
        ({}, {"trned": 0}, "Did you mean 'trend'"),
    ],
)
def test_bad_input_names_the_row_or_parameter(change, stated, message):
    with pytest.raises(InputError, match=message):
        indicate(years([5, 6]).assign(**change), **stated)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (years([5] * 1000), "300 years"),
        (
            pd.DataFrame({"year": 2024, "part": range(30_000), "actual": 1, "priced": 1}),
            "20,000 parts",
        ),
    ],
)
def test_input_past_a_limit_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        indicate(rows)
