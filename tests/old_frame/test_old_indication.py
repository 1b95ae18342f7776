"""The rules of the workbooks in `helpers.old_frame`, against sums by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers.errors import Doubt, Gravity, by_weight, kind_of
from helpers.inputs.period import StudyPeriod
from helpers.numerics.credibility import credible, credible_relativities
from helpers.old_frame.decision import Decision, Interval, judge, together, worth_in_words
from helpers.old_frame.explanation import assumptions_in_words, level_reasons
from helpers.old_frame.indication import Assumptions, Indication


def years(actual, priced=1000, **columns):
    first = 2025 - len(actual)
    return pd.DataFrame({"year": range(first, 2025), "actual": actual, "priced": priced, **columns})


def indicate(rows, **stated):
    return Indication(rows.assign(variance=rows["actual"]), Assumptions.of(stated))


def words(found):
    return " ".join(assumptions_in_words(found, "{:.2f}".format)).replace("\u00a0", " ")


def test_the_brief_gives_the_price_without_a_trend_that_decides():
    found = indicate(years([1e5] * 3, 1e5), trend=0.08, credibility=1)
    assert found.action == "raise" and "without it, the price would stay at 1.00" in words(found)
    assert "without it" not in words(indicate(years([2e5] * 3, 1e5), trend=0.08))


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


def test_a_doubt_stays_one_when_words_are_added():
    text = "Peril fire: " + Doubt("too large") + "."
    assert kind_of(text) == Gravity.DOUBT and by_weight(["plain", text]) == [text, "plain"]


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
