import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import claim_ratio as cr
from helpers.catalog import DATA
from helpers.report import exports

analyse = cr.analyse


def test_section_5_of_the_paper():
    found = analyse().estimates
    assert found["group"].tolist() == ["men", "women"]
    assert found["correlation"].round(3).tolist() == [0.985, 0.989]
    assert found["t_linear"].round(1).tolist() == [17.8, 20.9]
    assert found["r_ratio"].round(3).tolist() == [0.777, -0.089]
    assert found["t_ratio"].round(2).tolist() == [3.90, -0.28]
    assert found["ratio"].round(2).tolist() == [1.27, 1.10]


def test_groups_share_one_ratio_unless_they_clearly_differ():
    result = cr.analyse()
    assert result.tables["advice"]["estimate"].between(1.10, 1.27).tolist() == [True]
    assert [value for _, value, _ in result.figures[1:]] == ["1.10", "1.27"]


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
    assert "age 4" in analyse(rows).warnings[0]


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
    assert fit.decision.action == "keep"


def test_free_care_raises_spending_in_the_rand_experiment():
    result = analyse(DATA / "rand_outpatient.csv", levels=["coinsurance", "free care"])
    assert result.through_origin.at[0, "lower"] > 1


def test_the_estimate_lies_between_the_two_regressions():
    v, w = cr.load(None).frame.query("group == 'men'")[["base", "other"]].to_numpy().T
    ratios = [cr.Line(v, w, lam).slope() for lam in 2.0 ** np.arange(-4, 5)]
    assert np.all(np.diff([w @ w / (v @ w), *ratios, v @ w / (v @ v)]) < 0)


@pytest.mark.parametrize("intercept", [False, True])
def test_both_tests_keep_their_size(intercept):
    claims = np.linspace(1, 3, 12) + np.random.default_rng(1).normal(0, 0.3, (2, 4000, 12))
    rejected = cr.Line(*claims, intercept=intercept).p_value(1) < 0.05
    assert rejected.mean() == pytest.approx(0.05, abs=0.012)


def by_level(ratios, years=(2023, 2024)):
    """Exact claims: each level's are its ratio, a number or a function of age, times the base's."""
    rows = pd.MultiIndex.from_product([ratios, range(20, 80, 5), years])
    rows = rows.to_frame(False, ["level", "age", "year"]).assign(exposure=1e5)
    ratio = [own(age) if callable(own := ratios[name]) else own for name, age, *_ in rows.values]
    noise = np.random.default_rng(1).normal(1, 0.005, len(rows))
    return rows.assign(claims=1e6 * rows["age"] * ratio * noise)


def test_each_row_is_charged_by_its_own_level():
    result = analyse(by_level({"a": 1, "b": 1.3}), null_ratio={"b": 1.1, "unsold": 2})
    rows = pd.DataFrame({"level": ["a", "b", "unsold"]})
    assert result.to_charge(rows).tolist() == pytest.approx([1, 1.3, 2], rel=0.02)
    with pytest.raises(InputError, match=r"column 'level'.*not in the data"):
        result.to_charge(pd.DataFrame({"level": ["c"]}))


def test_the_first_sentence_says_which_ratio_is_charged():
    result = analyse()
    charged = result.to_charge(pd.DataFrame({"age": [40]}))[0]
    assert (
        f"{charged:.2f} times “10-euro benefit” per unit of benefit, which is what to_charge"
        in (result.decision.sentence)
    )


def test_excluding_every_year_is_refused():
    with pytest.raises(InputError, match="leaves no year"):
        analyse(by_level({"a": 1, "b": 1.3}), exclude_years=[2023, 2024])


@pytest.mark.parametrize("strata", [None, []])
def test_an_excluded_year_moves_no_ratio(strata):
    rows = by_level({"a": 1, "b": 1.3}, (2022, 2023, 2024))
    rows.loc[rows.eval("level == 'b' and year == 2023"), "claims"] *= 3
    result = analyse(rows, exclude_years=[2023], strata=strata)
    assert result.advice["new"].tolist() == pytest.approx([1.3], rel=0.01)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_last_years_ratios_by_level_and_age_are_todays(tmp_path, suffix):
    rows = by_level({"10": 1, "25": lambda age: 0.8 + age / 100, "50": 1.6})
    first = analyse(rows, null_ratio=1.2)
    exports.write(first, tmp_path / "run")
    second = analyse(rows, null_ratio=tmp_path / f"run{suffix}", credibility=0)
    assert first.decision.action == "reshape" and second.decision.action == "keep"
    assert second.to_charge(rows).tolist() == pytest.approx(first.to_charge(rows).tolist())
    with pytest.raises(InputError, match="base level '50' a ratio other than 1"):
        analyse(rows, levels=["50"], null_ratio=tmp_path / f"run{suffix}")
