"""The final table on simulated experience with a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

from benchmarks.graduation import coverage, experience
from helpers import InputError
from helpers import disability_graduation as dg
from helpers.disability_graduation.final_table import single_ages
from helpers.inputs import Source


def run(rows, **options):
    return dg.graduate(dg.tabulate(rows.drop(columns="rate", errors="ignore")), **options)


def words(rows, **options):
    return repr(dg.analyse(rows.drop(columns="rate", errors="ignore"), **options))


def one_curve(rates, exposure=300_000, first=0):
    events = np.random.default_rng(1).poisson(exposure * rates)
    return pd.DataFrame(
        {"age": first + np.arange(len(rates)), "exposure": exposure, "events": events}
    )


@pytest.mark.parametrize(("tilt", "structure"), [(0, "multiplicative"), (0.04, "flexible")])
def test_the_default_finds_the_structure_and_the_rates(tilt, structure):
    rows = experience(30_000, tilt, 1)
    fit = run(rows)
    assert (fit.recipe.structure, fit.recipe.criterion) == (structure, "marginal_totals")
    assert fit.final.rates == pytest.approx(rows["rate"], rel=0.15)
    assert ("no curves cross" in words(rows)) == (not tilt)
    glm = smf.glm(
        "events ~ sex * age + I(age**2) + C(waiting_period)",
        rows,
        exposure=rows["exposure"],
        family=Poisson(),
    ).fit()
    assert np.median(np.abs(fit.final.expected / glm.mu - 1)) < 0.02


@pytest.mark.slow
def test_intervals_hold_the_truth():
    assert coverage(1500, 0.03, 12)[0] > 0.88


@pytest.mark.parametrize("seed", range(3))
def test_the_order_holds_at_every_age_even_against_the_data(seed):
    order = {"sex": ["M", "F"], "waiting_period": "falling"}
    fit = run(experience(5000, 0.04, seed), order=order, structure="flexible")
    _, extended, _ = single_ages(fit.cells, fit.final.rates, fit.recipe.order, [0, 90])
    for rates in (fit.final.rates.reshape(2, 3, -1), extended.reshape(2, 3, -1)):
        assert (np.diff(np.log(rates), axis=0) > -1e-9).all()
        assert (np.diff(np.log(rates), axis=1) < 1e-9).all()
    methods = dg.compare_methods(fit).set_index("method")
    assert methods.loc["final", ["crossings", "curve_crossings"]].tolist() == [0, 0]
    assert methods.at["bailey_simon_multiplicative", "curve_crossings"] == 0
    assert methods.at["spline", "curve_crossings"] > 0


def test_a_duration_is_smoothed_with_the_age_and_may_lack_cases():
    rows = pd.MultiIndex.from_product(
        [range(12), range(60, 90)], names=["duration", "age"]
    ).to_frame(index=False)
    rate = 0.1 * np.exp((0.05 - 0.08 * np.exp(-rows["duration"] / 3)) * (rows["age"] - 75))
    rows["exposure"] = np.where(rows["duration"] < 11, 400, 0.01)
    rows["events"] = np.random.default_rng(0).poisson(rows["exposure"] * rate)
    assert np.quantile(np.abs(np.log(run(rows).final.rates / rate)), 0.95) < 0.15


def test_one_infant_rate_leaves_the_rest_smooth():
    rates = np.r_[0.02, 0.0002 * np.exp(0.05 * np.arange(60))]
    fit = run(rows := one_curve(rates))
    assert fit.final.parameters < 12
    assert fit.final.rates == pytest.approx(rates, rel=0.2)
    assert "sharp bend at age 1" in words(rows) and "cross" not in words(rows)


def test_a_zigzag_is_not_called_smooth():
    rows = one_curve(np.full(40, 0.001), 30_000)
    assert "smooth in age" in words(rows)
    assert "smooth in age" not in words(rows, smoothing=0.1)


@pytest.mark.parametrize("curves", [1, 6])
def test_an_outlier_can_be_left_out(curves):
    rows = experience(30_000, 0, 2).head(45 * curves)
    rows.loc[25, "events"] *= 4
    fit = run(rows, outliers="drop")
    assert dg.analyse(rows.drop(columns="rate"), outliers="drop").outliers.query("left_out")[
        "age"
    ].tolist() == [45]
    assert fit.final.rates[25] == pytest.approx(rows.at[25, "rate"], rel=0.1)
    assert "Without 1 outlying cell" in words(rows, outliers="drop")


def test_bands_keep_their_labels_and_give_single_ages():
    truth = 0.001 * np.exp(0.08 * np.arange(-5, 45))
    means = truth[5:45].reshape(8, 5).mean(1)
    rows = pd.DataFrame(
        {
            "age": [f"{a}-{a + 4}" for a in range(20, 60, 5)],
            "exposure": 1e7,
            "events": np.rint(1e7 * means),
        }
    )
    found = dg.analyse(rows, extend_to=[15, 64])
    assert found.rates["age_band"][0] == "20–24" and "20–24" in found.in_blocks("rate_table").source
    assert found.single_ages["all"].to_numpy() == pytest.approx(truth, rel=0.01)
    assert found.single_ages.query("basis == 'extended'")["age"].tolist() == [
        *range(15, 20),
        *range(60, 65),
    ]
    assert found.probabilities["all"].to_numpy() == pytest.approx(1 - np.exp(-truth), rel=0.01)


def test_lives_are_split_by_age_and_long_rows_are_noticed():
    generator = np.random.default_rng(0)
    entry, wait = generator.integers(30, 50, 3000), generator.exponential(50, 3000)
    rows = pd.DataFrame({"age": entry, "exposure": np.minimum(wait, 15), "events": 1 * (wait < 15)})
    assert "several years at one age" in dg.tabulate(rows).warnings[0]
    assert dg.analyse(rows).decision.action == "wait"
    source = Source(rows, columns={"entry_age": "age", "time": "exposure", "died": "events"})
    cells = dg.tabulate(dg.load(source, ["duration"]).frame)
    assert list(cells.levels) == ["duration", "age"]
    at_50 = np.clip(entry + rows["exposure"] - 50, 0, 1).sum()
    assert cells.exposure[cells.labels["age"] == 50].sum() == pytest.approx(at_50)


def test_long_rows_with_several_cases_are_noticed():
    generator = np.random.default_rng(1)
    rows = {
        "age": generator.integers(20, 50, 900),
        "exposure": 6,
        "events": generator.poisson(0.5, 900),
    }
    assert "several years at one age" in dg.tabulate(pd.DataFrame(rows)).warnings[0]


def test_a_factor_must_not_be_named_like_a_result():
    with pytest.raises(InputError, match="use the name 'probability' themselves"):
        dg.tabulate(one_curve(np.full(9, 0.01)).assign(probability="a"))


def test_one_case_where_hardly_any_is_expected_is_no_misfit():
    rows = one_curve(0.001 * np.exp(0.05 * np.arange(50)), 10_000, 20)
    rows.loc[:9, ["exposure", "events"]] = 3, 0
    rows.loc[2, "events"] = 1
    fit = run(rows)
    tests = dg.graduation_tests(fit).set_index("method").loc["final"]
    assert tests["p_chi_square"] < 1e-6 < tests["p_pooled"]


def test_summing_is_mentioned_only_where_rows_are_summed():
    rows = one_curve(np.full(5, 0.01)).assign(year=2020)
    assert not dg.load(Source(rows)).warnings
    twice = pd.concat([rows.assign(office="north"), rows.assign(office="south")])
    assert "only in office" in dg.load(Source(twice)).warnings[0]


def test_a_method_without_a_q_has_no_pooled_test():
    tests = dg.graduation_tests(run(experience(500, 0, 1)))
    lacking = tests["q"].isna()
    assert lacking.any() and tests.loc[lacking, "p_pooled"].isna().all()


def test_extend_to_has_a_limit():
    with pytest.raises(InputError, match="extend_to goes beyond the age"):
        dg.analyse(extend_to=[15, 1000])
