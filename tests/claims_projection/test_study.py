import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage import PORTFOLIOS, coverage
from helpers import InputError
from helpers import claims_projection as cp
from helpers.inputs import Source


def study(rows, models=None, window=3, **options):
    return cp.compare_models(
        cp.build_surfaces(cp.load(Source(rows)).frame, **options), models, cp.Settings(window)
    )


@pytest.mark.slow
@pytest.mark.parametrize("portfolio", PORTFOLIOS)
def test_intervals_cover_within_five_points_on_simulations(portfolio):
    assert coverage(portfolio, years=8, runs=500) == pytest.approx([0.8, 0.95, 0.8, 0.95], abs=0.05)


def test_the_default_intervals_ignore_the_currency_and_wolkes_do_not(rows):
    euros, cents = (cp.project(study(rows.assign(claims=rows["claims"] * k))) for k in (1, 100))
    assert euros.model == cents.model
    columns = ["value", "lower_80", "upper_95"]
    np.testing.assert_allclose(100 * euros.by_age[columns], cents.by_age[columns], rtol=1e-5)
    widths = [
        cp.check_intervals(o, 100).coverage.query("method != 'default'")["width"].max()
        for o in (euros, cents)
    ]
    assert widths[1] < 0.8 * widths[0]


def test_backtests_compare_the_right_years_and_rank_without_flagged_models(rows, surface):
    found = study(rows)
    naive = found.backtest.query("model == 'NAIVE' and ages == 'all'")
    assert naive["year"].tolist() == [2016, 2017, 2018, 2019]
    np.testing.assert_allclose(
        naive["mae"], np.abs(surface.values[:, 4:] - surface.values[:, 2:6]).mean(0)
    )
    assert set(found.backtest["ages"]) == {"all", "21-28", "29-36", "37-44"}
    ranking = found.ranking.set_index("model")
    assert np.isnan(ranking.at["RH", "rank"]) and ranking["mae_rank"].sum() == 4 * 78


def test_a_clear_lead_is_called_clear():
    cells = pd.DataFrame(
        [(x, t) for x in range(30, 45) for t in range(2000, 2016)], columns=["age", "year"]
    )
    noise = np.random.default_rng(1).normal(0, 0.001, len(cells))
    cells["per_capita"] = 500 * np.exp(0.004 * (cells["age"] - 30) * (cells["year"] - 2000) + noise)
    record = cp.analyse(cells, models=["LC"], model="LC").against_classical
    assert record.at[0, "verdict"] == "clearly better"


def test_the_review_chance_matches_the_interval(rows):
    found = study(rows, ["LC"])
    upper = cp.project(found, "lc").summary.at[0, "upper"]
    assert cp.analyse(rows, model="LC", priced=upper / 1.1).review.at[
        0, "p_above"
    ] == pytest.approx(0.025)


def test_summed_percentiles_are_wider_than_those_of_the_total(rows):
    totals = cp.check_intervals(cp.project(study(rows, ["PLAT2"])), 300).totals
    of_total, summed = totals.query("method == 'Wolke, semiparametric'")["p97_5_change"]
    assert summed > of_total > 0


def test_weight_zero_means_that_the_values_do_not_matter(rows):
    spoilt = rows.assign(claims=rows["claims"] * np.where(rows["year"] == 2018, 5, 1)).drop(index=7)
    both = [
        study(r, ["LC", "CBD", "FDM"], 4, allow_missing=True, exclude_years=[2018])
        for r in (spoilt, rows.drop(index=7))
    ]
    pd.testing.assert_frame_equal(both[0].projection, both[1].projection)
    assert 2018 not in set(both[0].backtest["year"]) and both[0].projection["value"].notna().all()


def test_age_bands_leave_out_the_cohort_models(rows):
    first = (rows["age"] - 1) // 4 * 4 + 1
    found = study(
        rows.assign(
            age=np.where(first > 40, "41+", first.astype(str) + "-" + (first + 3).astype(str))
        )
    )
    assert "APC" not in set(found.fit["model"]) and "year of birth" in found.warnings[0]
    assert "37+" in set(found.backtest["ages"])


def test_an_open_last_age_is_named_as_the_reason(rows):
    found = study(rows.assign(age=rows["age"].astype(str).replace("44", "44+")), ["APC"])
    assert "The last age is a band" in found.warnings[0]


def test_sparse_deaths_still_give_a_projection():
    cells = pd.DataFrame(
        [(x, t) for x in range(60, 75) for t in range(2010, 2018)], columns=["age", "year"]
    )
    cells = cells.assign(
        exposure=400, deaths=np.random.default_rng(2).poisson(4 * 1.1 ** (cells["age"] - 60))
    )
    outlook = cp.project(study(cells, window=5))
    [row] = outlook.summary.itertuples()
    assert row.lower < np.mean(0.01 * 1.1 ** np.arange(15)) < row.upper
    assert "death rate" in cp.analyse(cells, window=5).decision.sentence


@pytest.mark.parametrize("window", [2, 3])
def test_too_few_years_for_a_backtest_still_project(rows, window):
    outlook = cp.project(study(rows[rows["year"] > 2019 - window], window=window))
    assert outlook.summary.at[0, "value"] > 0 and outlook.study.backtest.empty
    result = cp.analyse(rows[rows["year"] > 2019 - window], window=window)
    assert result.decision.action == "set"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r[r["year"] != 2015], "no data for year 2015"),
        (lambda r: r.drop(index=9), "no data for age 22 in 2013"),
        (
            lambda r: pd.concat([r, r.head(1)]).rename(columns={"claims": "per_capita"}),
            "age 21 in 2012 occurs twice",
        ),
        (
            lambda r: r.assign(claims=r["claims"].where(r.index != 2, -1)),
            "row 3, column 'claims'.*negative",
        ),
        (lambda r: r[r["year"] > 2018], "only 1 year with weight"),
    ],
)
def test_bad_input_names_the_cell_or_parameter(rows, spoil, message):
    with pytest.raises(InputError, match=message):
        study(spoil(rows))
