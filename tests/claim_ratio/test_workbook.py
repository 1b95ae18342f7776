import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import claim_ratio as cr
from helpers.inputs import Source


def analyse(data=None, levels=None, benefits=None, **settings):
    pairs = cr.pair_levels(cr.load(Source(data)).frame, levels, benefits)
    return cr.estimate_ratio(pairs.per_capita, **settings)


def test_section_5_of_the_paper():
    found = analyse().estimates
    assert found["group"].tolist() == ["men", "women"]
    assert found["correlation"].round(3).tolist() == [0.985, 0.989]
    assert found["t_linear"].round(1).tolist() == [17.8, 20.9]
    assert found["r_ratio"].round(3).tolist() == [0.777, -0.089]
    assert found["t_ratio"].round(2).tolist() == [3.90, -0.28]
    assert found["ratio"].round(2).tolist() == [1.27, 1.10]


def test_the_critical_value_is_the_only_misprint():
    checks = cr.against_the_paper().checks
    [wrong] = checks[checks["verdict"] != "reproduced"].itertuples()
    assert (wrong.printed, round(wrong.recomputed, 3)) == ("3.58", 3.169)


def test_groups_share_one_ratio_unless_they_clearly_differ():
    result = cr.analyse()
    assert result.tables["advice"]["estimate"].between(1.10, 1.27).tolist() == [True]
    assert [value for _, value, _ in result.advice.figures[1:]] == ["1.10", "1.27"]


def test_long_input_sums_rows_and_divides_by_the_benefit():
    base, other = np.array([1.0, 2.2, 2.9, 4.4]), np.array([1.3, 2.5, 3.9, 5.0])
    half = pd.DataFrame(
        {"Alter": [20, 30, 40, 50] * 2, "Tarif": [25] * 4 + [10] * 4, "Bestand": 50}
    )
    half["Aufwand"] = 50 * np.r_[25 * other, 10 * base]
    long = analyse(pd.concat([half, half]), benefits=[10, 25]).estimates
    pd.testing.assert_frame_equal(
        long, analyse(pd.DataFrame({"base": base, "other": other})).estimates.assign(level="25")
    )


def test_an_age_in_one_level_only_is_reported():
    rows = pd.DataFrame(
        {
            "age": [1, 2, 3, 4, 1, 2, 3],
            "level": list("aaaabbb"),
            "claims": range(1, 8),
            "exposure": 1,
        }
    )
    assert "age 4" in cr.pair_levels(cr.load(Source(rows)).frame).warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"base": [1, 2], "other": [1, 3]}, "at least three"),
        ({"base": [2, 2, 2], "other": [1, 3, 4]}, "'base' is constant"),
        ({"base": [1, 2, 3], "other": [1, -3, 4]}, "row 2, column 'other'.*negative"),
        ({"base": [1, 2, 3], "otter": [1, 3, 4]}, "no column 'other'.*'otter'"),
        ({"age": [1, 1, 2], "base": [1, 2, 3], "other": [1, 3, 4]}, "occurs twice"),
    ],
)
def test_bad_input_is_refused_by_name(columns, message):
    with pytest.raises(InputError, match=message):
        analyse(pd.DataFrame(columns))


@pytest.mark.parametrize(("growth", "warned"), [(1, True), (0, False)])
def test_errors_that_grow_with_the_level_are_warned_of(growth, warned):
    level = np.geomspace(1, 100, 40)
    noise = np.random.default_rng(2).normal(0, 0.1, (2, 40)) * level**growth
    fit = analyse(pd.DataFrame({"base": level + noise[0], "other": 1.2 * level + noise[1]}))
    assert any("scatter grows" in text for text in fit.warnings) == warned


def test_weak_data_name_their_interval():
    fit = analyse(pd.DataFrame({"base": [1, 2, 3], "other": [3, 1, 2.5]}))
    assert fit.estimates.at[0, "interval"] == "unbounded"
    assert any("unbounded" in text for text in fit.warnings)


def test_exactly_proportional_levels():
    fit = analyse(pd.DataFrame({"base": [1, 2, 4], "other": [1.1, 2.2, 4.4]}), null_ratio=1.1)
    assert fit.estimates.loc[0, ["ratio", "lower", "upper", "p_value"]].tolist() == pytest.approx(
        [1.1, 1.1, 1.1, 1]
    )
    assert cr.size_and_power(fit, runs=50)["paper"].max() == 1


def test_the_estimate_lies_between_the_regressions_and_tends_to_them():
    fit = analyse()
    row = fit.regressions.iloc[0]
    ratios = cr.sensitivity(fit).by_variance_ratio.query("group == 'men'")["ratio"]
    assert ratios.is_monotonic_decreasing
    assert row["other_on_base"] < ratios.min() < ratios.max() < row["base_on_other"]


def test_simulated_size_is_alpha():
    at_null = cr.size_and_power(analyse(alpha=0.05)).query("true_ratio == 1")
    assert at_null[["through_origin", "paper"]].to_numpy() == pytest.approx(0.05, abs=0.012)


def test_free_care_raises_spending_in_the_rand_experiment():
    assert cr.estimate_ratio(cr.rand_example().per_capita).through_origin.at[0, "lower"] > 1
