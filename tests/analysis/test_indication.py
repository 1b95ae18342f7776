"""The indication, against sums by hand, statsmodels and quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from helpers import InputError, indicate
from helpers.old_frame.decision import Decision
from helpers.old_frame.decision import Interval
from helpers.old_frame.decision import judge
from helpers.old_frame.decision import together
from helpers.old_frame.decision import worth_in_words
from helpers.old_frame.explanation import assumptions_in_words
from helpers.old_frame.explanation import level_reasons
from helpers.old_frame.explanation import runs
from helpers.old_frame.indication import Assumptions
from helpers.old_frame.indication import Indication
from helpers.errors import Doubt, Gravity, by_weight, kind_of
from helpers.inputs.period import StudyPeriod
from helpers.numerics import trending
from helpers.numerics.credibility import credible, credible_relativities, passed_on
from helpers.numerics.poisson import shown_dispersion


def years(actual, priced=1000, **columns):
    first = 2025 - len(actual)
    return pd.DataFrame({"year": range(first, 2025), "actual": actual, "priced": priced, **columns})


def words(found):
    return " ".join(assumptions_in_words(found, "{:.2f}".format)).replace("\u00a0", " ")


def test_stated_assumptions_by_hand():
    rows = years([1000, 5000, 880])
    stated = {"development": {"2024": 0.8}, "exclude_years": [2023], "price_year": 2026}
    found = indicate(rows, trend=0.1, credibility=0.5, **stated)
    assert found.years["trend_factor"].tolist() == pytest.approx([1.4641, 1.331, 1.21])
    assert found.years["ratio"].tolist() == pytest.approx([1.4641, 6.655, 1.331])
    assert found.years["actual"].tolist() == [1000, 5000, 880]
    first, none, last = found.years["weight"]
    assert none == 0 and first + last == pytest.approx(1)
    whole = found.parts.iloc[0]
    assert whole["estimate"] == pytest.approx(1.4641 * first + 1.331 * last)
    assert whole["new"] == pytest.approx(whole["estimate"] ** 0.5)
    for said in (
        "+10.0 % a year",
        "2023 is left out, as stated",
        "80 % for 2024",
        "50 %, as stated",
    ):
        assert said in words(found)


def test_the_courses_are_averaged_by_their_restricted_likelihood():
    ahead = np.array([5.0, 4, 3, 2, 1])
    ratios = np.array([1.0, 1.05, 1.3, 1.08, 1.15])
    volumes = np.full(5, 1e7)
    found = trending.weigh_years(ahead, ratios, volumes, 0.03)
    fits = []
    for prior, covariance in trending._courses(ahead):
        sigma = covariance + 0.03**2 * np.outer(ahead, ahead) + np.eye(5) / (1e7 * ratios.mean())
        fit = sm.GLS(np.log(ratios), np.ones(5), sigma).fit()
        steps = np.diff(np.eye(5), axis=0)  # contrasts, whose density is the restricted likelihood
        chance = stats.multivariate_normal(cov=steps @ sigma @ steps.T).pdf(np.diff(np.log(ratios)))
        fits.append((prior * chance, fit.params[0], fit.normalized_cov_params[0, 0]))
    chances, levels, variances = np.array(fits).T
    level = np.average(levels, weights=chances)
    assert found.weights @ (np.log(ratios) + found.trend * ahead) == pytest.approx(level, abs=1e-4)
    spread = np.average(variances + (levels - level) ** 2, weights=chances)
    assert found.variance == pytest.approx(spread, 1e-3)


def test_the_courses_of_four_years_by_hand():
    ahead = np.array([4.0, 3, 2, 1])
    events = list(trending._events(ahead))
    # Three steps; and shocks of one year (4), two (3) and three that end before the last (1)
    assert sorted(share for share, _ in events) == [1 / 3] + [1 / 2] * 3 + [1] * 7
    shock = np.zeros((4, 4))
    shock[1:3, 1:3] = [[1.04, 1], [1, 1.04]]
    assert any(np.allclose(shape, shock) for _, shape in events)
    assert any(np.array_equal(shape, np.outer(ahead > 1, ahead > 1)) for _, shape in events)
    courses = list(trending._courses(ahead))
    assert sum(w for w, _ in courses) == pytest.approx(15 * (1 + 0.021 * (7 + 1.5 + 1 / 3)))
    calm = 0.01**2 * (np.minimum.outer(ahead, ahead) + np.eye(4))
    assert courses[0][0] == 4 and np.allclose(courses[0][1], calm)
    wild = 0.1**2 * np.minimum.outer(ahead, ahead) + 0.07**2 * np.eye(4) + 0.25**2 * shock
    assert [w for w, own in courses if np.allclose(own, wild)] == [0.01]


@pytest.mark.parametrize(("count", "volume"), [(0, 8), (3, 10), (50, 30), (560, 500), (25, 5)])
def test_credibility_is_the_posterior_median(count, volume):
    def median(claims):
        def density(log):
            sizes = {0.03: 0.5, 0.3: 0.45, 1: 0.05}
            prior = sum(weight * stats.norm.pdf(log, 0, size) for size, weight in sizes.items())
            return prior * stats.poisson.pmf(claims, volume * np.exp(log))

        def mass(end):
            return integrate.quad(density, -7, end, points=[-0.1, 0, 0.1], limit=200)[0]

        return optimize.brentq(lambda end: mass(end) - mass(4) / 2, -4, 3)

    new, share = credible(count / volume, volume)
    assert np.log(new) == pytest.approx(median(count) - median(volume), abs=2e-3)
    assert share == pytest.approx(np.log(new) / np.log(count / volume) if count else 1 - new)


def test_a_right_price_stays_and_large_data_are_taken_at_their_word():
    new, share = credible(1, 100)
    assert new == 1 and share == pytest.approx(credible(1.001, 100)[1], 0.01)
    assert credible(1.2, 1e9) == pytest.approx((1.2, 1))
    assert passed_on(
        np.array([1.1, 1.3, 0.9, 0.2]), np.array([1.21, 1.2, 1.2, 0])
    ) == pytest.approx([0.5, 1, 0, 0.8])


def test_one_year_has_the_exact_interval_times_a_stated_trend():
    found = indicate(years([50], 30), trend=0.1)
    exact = stats.chi2.ppf([0.025, 0.975], [100, 102]) / 60
    assert [found.estimate.lower, found.estimate.upper] == pytest.approx(1.1 * exact)
    assert "chance alone" in words(indicate(years([50], 30)))
    undated = indicate(years([50], 30).assign(year=None), trend=0.1)
    assert undated.price_year is None and undated.estimate.value == pytest.approx(55 / 30)
    assert "applied for one year" in words(undated)


def test_money_has_a_symmetric_interval_and_may_have_a_steep_trend():
    found = indicate(years([1200], variance=120**2, unit="money")).estimate
    assert [found.lower, found.upper] == pytest.approx(1.2 * np.exp([-0.196, 0.196]), 1e-4)
    rising = years([1000, 1150, 1322, 1521])
    assert indicate(rising).trend < 0.08 < 0.11 < indicate(rising.assign(unit="money")).trend < 0.15


@pytest.mark.parametrize("actual", [[3, 0, 5, 2, 4, 1], [0, 0, 1, 0, 0, 0], [6, 6, 6]])
def test_thin_years_give_back_their_total(actual):
    assert indicate(years(actual, 2)).estimate.value == pytest.approx(np.mean(actual) / 2, 0.04)


def test_no_claims_at_all_give_an_upper_limit():
    found = indicate(years([0, 0], 10))
    assert found.estimate.upper == pytest.approx(-np.log(0.025) / 20) and found.action == "lower"
    assert indicate(years([0, 0], 10, variance=40)).estimate.upper == pytest.approx(0.738, 1e-3)


def test_a_year_counts_by_its_variance():
    weights = indicate(years([1000] * 3, variance=[1e3, 1e7, 1e3])).years["weight"]
    assert weights[1] < 0.001


def test_a_shock_that_is_over_is_not_priced_and_a_step_is():
    over = indicate(years([1000, 1010, 990, 1300, 1330, 1280, 1005, 995]))
    assert over.action == "keep" and over.years["weight"][3:6].sum() < 0.05
    assert "2020 to 2022 count little" in words(over)
    step = indicate(years([1000, 1010, 990, 1000, 1005, 1300, 1290, 1310]))
    assert step.new == pytest.approx(1.3, 0.03)


def test_an_unclear_last_year_widens_the_interval():
    calm, unclear = (indicate(years([1300] * 4 + [last])).estimate for last in (1300, 1700))
    assert 1.3 < unclear.value < 1.7 and unclear.interval_factor > 1.1 * calm.interval_factor


def test_the_brief_gives_the_price_without_a_trend_that_decides():
    found = indicate(years([1e5] * 3, 1e5), trend=0.08, credibility=1)
    assert found.action == "raise" and "without it, the price would stay at 1.00" in words(found)
    assert "without it" not in words(indicate(years([2e5] * 3, 1e5), trend=0.08))


@given(st.lists(st.integers(0, 60), min_size=1, max_size=6), st.sampled_from([1, 30]))
def test_one_more_claim_moves_the_price_a_little(counts, size):
    actual = size * np.array(counts)
    more = actual + np.eye(len(counts))[-1]
    before, after = (indicate(years(own, 30 * size)) for own in (actual, more))
    assert abs(after.new - before.new) < 0.08
    whole = after.parts.iloc[0]
    assert whole["lower"] <= whole["estimate"] <= whole["upper"]
    assert min(1, whole["estimate"]) - 1e-9 <= whole["new"] <= max(1, whole["estimate"]) + 1e-9
    assert after.years["ratio"] @ after.years["weight"] == pytest.approx(whole["estimate"])


@given(st.lists(st.integers(500, 2000), min_size=2, max_size=6), st.floats(0.01, 1e6))
def test_neither_the_currency_nor_the_order_of_rows_matters(actual, unit):
    rows = years(actual, variance=5000.0, unit="money")
    other = rows.assign(actual=unit * rows["actual"], priced=1000 * unit, variance=5000 * unit**2)
    assert indicate(other[::-1]).new == pytest.approx(indicate(rows).new, 1e-6)


def test_intervals_hold_the_level_of_fluctuating_years():
    generator = np.random.default_rng(1)
    found = [
        indicate(years(generator.poisson(1000 * generator.lognormal(0, 0.06, 5))))
        for _ in range(200)
    ]
    assert np.mean([own.estimate.lower < 1 < own.estimate.upper for own in found]) > 0.93
    assert np.mean([own.action in ("raise", "lower") for own in found]) < 0.06


def test_parts_are_judged_without_what_they_share():
    shared = np.array([1.0, 1.2, 0.85, 1.1, 0.95])
    sizes = {"dear": (1.1, 5000), "cheap": (0.9, 5000), "thin": (0, 0.2)}
    rows = pd.concat(years(shared * r * n, n, part=name) for name, (r, n) in sizes.items())
    parts = indicate(rows).parts.set_index("part")
    assert parts.index[0] == "whole portfolio"
    relative = parts[["estimate", "new"]] / parts.iloc[0][["estimate", "new"]]
    assert relative["estimate"].tolist() == pytest.approx([1, 1.1, 0.9, 0], 1e-3)
    assert relative["new"].drop("dear").tolist() == pytest.approx([1, 0.9, 1], abs=0.02)
    # The whole stays near today's price, but that does not lift a part above its own estimate.
    assert parts.at["dear", "new"] == pytest.approx(parts.at["dear", "estimate"], abs=0.01)
    assert parts.at["dear", "new"] <= parts.at["dear", "estimate"]
    assert 2 < parts.at["thin", "upper"] < 8 and parts.at["dear", "credibility"] > 0.85


def test_a_thin_band_is_drawn_to_its_neighbours_and_a_thin_class_to_the_whole():
    expected = np.array([2.0, 40, 200, 600, 900])
    true = np.array([3.0, 2.3, 1.8, 1.4, 1.1])
    whole = true @ expected / expected.sum()
    bands, classes = (credible_relativities(true * expected, expected, b)[0] for b in (True, False))
    assert whole * bands == pytest.approx(true, 0.03)
    assert whole * classes[0] < 1.6 and classes @ expected == pytest.approx(expected.sum())


def test_two_halves_tell_twice_as_much_as_each_against_a_known_whole():
    relativities, shares = credible_relativities(np.array([120.0, 80]), np.array([7.0, 7]))
    high, low = credible(1.2, 200), credible(0.8, 200)
    assert shares == pytest.approx([high[1], low[1]])
    assert relativities[0] / relativities[1] == pytest.approx(high[0] / low[0])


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
    assert judge(new, Interval(1, lower, upper), 0.05) == action


def test_a_wide_materiality_widens_what_is_near():
    assert [judge(1.2, Interval(1.2, 0.9, end), 0.25) for end in (1.5, 1.51)] == ["keep", "wait"]


@pytest.mark.parametrize(
    ("actions", "action"),
    [("raise raise", "raise"), ("keep wait", "wait"), ("raise wait", "split"), ("set wait", "set")],
)
def test_the_action_of_parts_together(actions, action):
    assert together(actions.split()) == action


@pytest.mark.parametrize(
    ("gaps", "action", "text"),
    [
        ([900, -300], "keep", "leave a shortfall of about 300 a year."),
        ([-900, 300], "wait", "leave a surplus of about 300 a year."),
        ([900, -10], "raise", "undercharge by about 440 a year."),
        ([-900], "lower", "overcharge by about 450 a year."),
        (
            [900, -300],
            "split",
            "undercharged by about 450 and the others overcharged by 150 a year.",
        ),
    ],
)
def test_the_money_of_two_years_by_hand(gaps, action, text):
    assert worth_in_words(gaps, action, StudyPeriod(2, "")).endswith(text)
    assert worth_in_words(gaps, action, StudyPeriod()).endswith("if the data cover one year.")


def test_errors_add_in_squares_in_logs():
    both = Interval.around(2, 0.3, 1).times(Interval.around(3, 0.4, 1))
    assert [both.value, both.lower, both.upper] == pytest.approx(6 * np.exp([0, -0.5, 0.5]))
    assert Interval(0, 0, 2).times(Interval(1, 0.5, 1.5)) == Interval(0, 0, 3)


def test_a_part_takes_on_the_wholes_uncertainty_beyond_chance():
    found = indicate(years([1e6, 1.1e6, 1.2e6], 1e6))
    carried = found.carried(Interval(2.2, 2.2, 2.2))
    assert carried.value == pytest.approx(2 * found.estimate.value)
    assert carried.interval_factor == pytest.approx(found.estimate.interval_factor, 0.01)
    assert indicate(years([50], 30)).carried(Interval(2, 1, 3)).upper == pytest.approx(3)


def test_the_reasons_give_the_gap_and_why_it_is_not_acted_on():
    def reasons(rows):
        return level_reasons(indicate(rows), "{:.2f}".format).replace("\u00a0", " ")

    assert reasons(years([1030])).endswith(
        "3.0 % above today's price. The gap is less than the 5 % that is worth a change."
    )
    assert "20 % below today's price. After credibility, the gap" in reasons(years([8], 10))
    assert reasons(years([8, 9], 10)).endswith(
        "or a stated trend, would narrow the interval and settle it."
    )
    assert runs([2011, 2012, 2013, 2020, 2021]) == "2011 to 2013, 2020 and 2021"


def test_dispersion_rises_from_one_without_a_jump_and_has_one_limit():
    def shown(ratio):
        return shown_dispersion(
            100 + (100 * ratio) ** 0.5 * np.resize([1, -1], 50), np.full(50, 100.0), 0
        )[0]

    assert [shown(r) for r in (1.19, 1.3, 1.5, 30)] == pytest.approx([1, 1.2, 1.5, 10])


def test_a_doubt_stays_one_when_words_are_added():
    text = "Peril fire: " + Doubt("too large") + "."
    assert kind_of(text) == Gravity.DOUBT and by_weight(["plain", text]) == [text, "plain"]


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


def test_the_new_price_is_shared_out_by_hand():
    whole = Indication(years([1100], variance=1100), Assumptions.of({"credibility": 1}), today=2)
    needs = [Interval(2.04, 1.9, 2.2), Interval(2.88, 2.5, 3.3)]
    shares = np.array([0.8, 1.2])
    halved = whole.assuming(credibility=0.5).shared_out(needs, shares, "split")
    assert halved["new"].tolist() == pytest.approx([2, 2.4])
    assert halved["action"].tolist() == ["keep", "raise"]
    assert halved["credibility"].tolist() == pytest.approx([0.5, 0.5])

    first = replace(whole, is_priced=False).shared_out(needs, shares, "set")
    assert first["new"].tolist() == pytest.approx([2 * 1.1 * 0.8, 2 * 1.1 * 1.2])
    assert first["credibility"][1] == pytest.approx(np.log(1.2) / np.log(1.44 / 1.1))


def test_a_forecast_is_as_telling_as_its_error():
    forecast = Interval(1.25, 1.1, 1.4)
    found = Indication(years([1000], variance=1000), forecast=forecast, forecast_error=0.1)
    assert (found.volume, found.error) == pytest.approx((80, 0.1))
    assert found.new == pytest.approx(credible(1.25, 80)[0])


def test_a_part_whose_years_are_all_excluded_keeps_them():
    stated = Assumptions(exclude_years=[2020, 2021])
    assert stated.within([2020, 2021]).exclude_years == []
    assert stated.within([2021, 2022]).exclude_years == [2021]


def test_a_part_without_years_that_count_follows_the_whole():
    rows = pd.concat([years([1300, 1300], part="old"), years([5, 0], [10, 0], part="gone")])
    whole, _, gone = indicate(rows, exclude_years=[2023]).parts.itertuples()
    assert (gone.new, gone.credibility) == (whole.new, 0)


def test_no_shock_lasts_more_than_three_years():
    shocks = [shape for _, shape in trending._events(np.arange(8.0, 0, -1)) if shape.max() > 1]
    lengths = [np.count_nonzero(np.diag(shape)) for shape in shocks]
    assert np.bincount(lengths).tolist() == [0, 8, 7, 5]  # three up to the present are a step


def test_the_sentence_opens_with_its_year_and_a_tile_says_what_its_interval_lacks():
    assert Decision.for_year(2025, "raise", "Raise it.").sentence == "For 2025, raise it."
    remarks = [Interval(1, *ends).tile("", str, 0.05)[2] for ends in ((np.nan, np.nan), (0, 1e4))]
    assert remarks == ["no interval", "not well determined"]


def test_an_interval_in_another_unit():
    assert Interval(2, 1, 4).scaled(3) == Interval(6, 3, 12)


def test_a_band_without_evidence_takes_the_mean_of_its_two_neighbours():
    expected = np.array([1e6, 1e6, 1e6, 1e-6, 1e6, 1e6, 1e6])
    ratios = np.array([1, 1, 2, 0, 2, 1, 1])
    relativities = credible_relativities(ratios * expected, expected, are_bands=True)[0]
    assert relativities / relativities[0] == pytest.approx([1, 1, 2, 2, 2, 1, 1], 1e-3)
