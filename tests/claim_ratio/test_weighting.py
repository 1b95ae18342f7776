"""The ratio to price with, and the ratio by age."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.ratio import CASES, coverage
from helpers import claim_ratio as cr

AGES = np.arange(20, 90, 5)
LEVEL = 400 * np.exp(0.035 * (AGES - 20))
HEADS = 30_000 * np.exp(-0.5 * ((AGES - 35) / 16) ** 2)


def cells(ratios, seed=1):
    generator = np.random.default_rng(seed)
    return pd.concat(
        pd.DataFrame(
            {
                "age": AGES,
                "level": name,
                "exposure": HEADS / i,
                "claims": generator.gamma(HEADS / i / 4, 4 * LEVEL * ratio),
            }
        )
        for i, (name, ratio) in enumerate(ratios.items(), 1)
    )


def analyse(rows, levels=None):
    return cr.analyse(rows, levels=levels, alpha=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("count", [6, 25])
def test_intervals_hold(case, count):
    assert 0.91 <= coverage(case, count, 600) <= 0.985


def test_the_weighted_ratio_is_statsmodels_and_inverts():
    from statsmodels.stats.contingency_tables import StratifiedTable

    rows = cells({"a": 1, "b": 1.2})
    forth, back = (analyse(rows, levels).weighted.iloc[0] for levels in (["a", "b"], ["b", "a"]))
    tables = [
        [[row.claims, 1e6 * row.exposure - row.claims] for row in own[::-1].itertuples()]
        for _, own in rows.groupby("age")
    ]
    assert forth["ratio"] == pytest.approx(StratifiedTable(tables).riskratio_pooled)
    assert (forth["ratio"] * back["ratio"], forth["lower"] * back["upper"]) == pytest.approx((1, 1))
    a, b = (rows[rows["level"] == name] for name in "ab")
    wide = pd.DataFrame(
        {
            "base": a["claims"] / a["exposure"],
            "other": b["claims"] / b["exposure"],
            "base_exposure": a["exposure"],
            "other_exposure": b["exposure"],
        }
    )
    assert analyse(wide).weighted.at[0, "lower"] == pytest.approx(forth["lower"])


def test_a_ratio_that_changes_with_age_is_said_to_and_where():
    result = analyse(cells({"a": 1, "b": np.exp(0.012 * (AGES - 45))}))
    assert result.advice["new"].iloc[[0, -1]].tolist() == pytest.approx([0.78, 1.55], rel=0.06)
    assert "for ages 80+" in repr(result)
    assert result.estimates.at[0, "ratio"] > result.weighted.at[0, "ratio"] + 0.2
    rows = cells({"a": 1, "b": np.exp(0.012 * (AGES - 45))})
    assert "for ages 32–33" in repr(analyse(rows.assign(age=16 + rows["age"] // 5)))


@pytest.mark.slow
def test_the_test_of_one_ratio_holds_its_size_and_the_intervals_by_age_hold():
    fits = [analyse(cells({"a": 1, "b": 1.2}, seed)) for seed in range(60)]
    assert np.mean([fit.headline.at[0, "p_one_ratio"] < 0.05 for fit in fits]) < 0.14
    assert np.mean([fit.ratio_by_age.eval("lower < 1.2 < upper").mean() for fit in fits]) > 0.9


def test_each_level_against_the_base():
    result = analyse(cells({"a": 1, "b": 1.2, "c": 0.7}), ["b"])
    assert result.weighted["level"].tolist() == ["a", "c"] and "under “c” than under “b”" in repr(
        result
    )
    assert result.weighted["ratio"].tolist() == pytest.approx([1 / 1.2, 0.7 / 1.2], rel=0.03)


def test_rows_of_single_insured():
    generator, size = np.random.default_rng(1), 60_000
    rows = pd.DataFrame(
        {"age": generator.uniform(20, 70, size), "level": generator.choice(["a", "b"], size)}
    )
    rows["claims"] = generator.gamma(0.5, 20 * rows["age"] * np.where(rows["level"] == "b", 1.3, 1))
    result = analyse(rows)
    assert result.weighted.eval("lower < 1.3 < upper").all() and "does not hold" not in repr(result)
    assert np.log(
        result.ratio_by_age["upper"] / result.ratio_by_age["ratio"]
    ).mean() == pytest.approx(1.96 * np.sqrt(2 * 2 / 600), rel=0.1)


def mixed_levels(generator, ratio=1.0):
    """Women cost twice as much, and are a fifth of one level and four fifths of the other."""
    rows = pd.MultiIndex.from_product([AGES, ["F", "M"], ["a", "b"]], names=["age", "sex", "level"])
    rows = rows.to_frame(index=False)
    exposure = np.where((rows["sex"] == "F") == (rows["level"] == "b"), 800, 200)
    mean = 300 * np.exp(0.02 * rows["age"]) * np.where(rows["sex"] == "F", 2, 1)
    mean *= np.where(rows["level"] == "b", ratio, 1)
    return rows.assign(exposure=exposure, claims=generator.gamma(exposure / 4, 4 * mean))


def test_the_mix_of_the_sexes_is_evened_out_and_told():
    result = cr.analyse(mixed_levels(np.random.default_rng(1)), null_ratio=1, materiality=0.05)
    row = result.tables["mix"].iloc[0]
    assert [row["ratio"], row["plain"]] == pytest.approx([1, 1.8 / 1.2], rel=0.07)
    assert result.decision.action == "keep" and "mix of age and sex" in " ".join(result.sentences)
    uneven = cr.analyse(mixed_levels(np.random.default_rng(1)), strata=[])
    assert uneven.tables["weighted"].at[0, "ratio"] == pytest.approx(1.5, rel=0.07)


@pytest.mark.slow
def test_the_interval_over_strata_holds():
    generator = np.random.default_rng(2)
    pairs = (cr.pair_levels(mixed_levels(generator, 1.2)) for _ in range(300))
    found = pd.concat(cr.estimate_ratio(own, alpha=0.05) for own in pairs)
    assert 0.92 < np.mean((found["lower"] < 1.2) & (found["upper"] > 1.2)) < 0.99


def test_levels_that_are_alike_are_not_said_to_differ():
    result = cr.analyse(cells({"a": 1, "b": 1.3, "c": 1.3}), null_ratio=1)
    assert result.decision.action == "raise"
    assert result.advice["new"].tolist() == pytest.approx([1.3, 1.3], abs=0.02)
    assert "Raise “b” from 1.00 to 1.3" in result.decision.sentence


def test_the_briefs_claims_per_head_have_its_ratio():
    ratio, base, other = (
        float(text.replace(",", "")) for _, text, _ in cr.analyse(cells({"a": 1, "b": 1.2})).figures
    )
    assert other / base == pytest.approx(ratio, abs=0.006)
