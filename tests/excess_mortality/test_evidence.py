"""The tables behind the loading, against scipy, statsmodels and simulated truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from helpers import excess_mortality as em

AGES = np.arange(30, 81)
Q = 0.0006 * 1.095 ** (AGES - 30)


def group(rates=1.5 * Q, years=3000):
    deaths = np.random.default_rng(1).poisson(years * rates)
    return pd.DataFrame({"age": AGES, "exposure": years, "deaths": deaths, "standard_rate": Q})


def test_the_level_agrees_with_scipy_and_statsmodels():
    rows = group(years=100)
    [found] = em.analyse(rows, excess=0.3).tables["level"].itertuples()
    deaths, expected = rows["deaths"].sum(), 100 * Q.sum()
    assert (found.lower, found.upper) == pytest.approx(
        sm.stats.confint_poisson(deaths, expected, "exact-c")
    )
    assert (found.p_greater, found.p_less) == pytest.approx(
        (stats.poisson.sf(deaths - 1, 1.3 * expected), stats.poisson.cdf(deaths, 1.3 * expected))
    )


@pytest.mark.filterwarnings("ignore:.*link function")
def test_loadings_agree_with_statsmodels():
    rows = group(1.3 * Q + 0.004)
    found = em.analyse(rows).tables["loadings"].set_index("form")
    family = sm.families.Poisson(sm.families.links.Identity())
    both = sm.GLM(rows["deaths"], 3000 * np.column_stack([Q, np.ones(51)]), family).fit(tol=1e-12)
    flat = sm.GLM(rows["deaths"], np.full(51, 3000), family, offset=3000 * Q).fit(tol=1e-12)
    assert found.loc["combined", ["multiple", "extra", "aic"]].tolist() == pytest.approx(
        [*both.params, both.aic], rel=1e-5
    )
    assert found.loc["additive", ["extra", "aic"]].tolist() == pytest.approx(
        [*flat.params, flat.aic]
    )
    ends = found.loc["combined", ["multiple_lower", "multiple_upper", "extra_lower", "extra_upper"]]
    assert ends.tolist() == pytest.approx(both.conf_int().to_numpy().ravel(), rel=0.01)


@pytest.mark.parametrize(
    ("rates", "rejected"), [(1.5 * Q, "additive"), (Q + 0.005, "multiplicative")]
)
def test_the_shape_tests_reject_the_wrong_form_alone(rates, rejected):
    tests = em.analyse(group(rates)).tables["shape"].query("alternative != 'constant'")
    assert tests.query("p_value < 0.01")["null"].tolist() == [rejected]


def test_a_given_curve_gets_the_papers_rule():
    for curve, rule in (({30: 3, 80: 1.6}, "a"), ({50: 1.2}, "b"), ({30: 3, 80: 1}, "c")):
        tests = em.analyse(group(), excess=0.5, alternative=curve).tables["unconditional"]
        assert tests["rule"].iloc[-1][0] == rule


def test_against_a_similar_curve_the_test_is_that_of_the_level():
    tables = em.analyse(group(), excess=0.5, alternative={50: 2}).tables
    assert tables["unconditional"]["p_value"].iloc[-1] == pytest.approx(
        tables["level"].at[0, "p_greater"], rel=1e-4
    )


@pytest.mark.slow
def test_the_interval_by_amounts_holds():
    generator = np.random.default_rng(2)
    flat = pd.DataFrame({"age": range(30, 100), "mx": 0.02})

    def by_amount():
        time = generator.exponential(1 / 0.03, 3000)
        lives = pd.DataFrame({"entry_age": 55.5, "time": time.clip(max=5), "died": time < 5})
        lives["amount"] = generator.choice([1, 5, 40], 3000, p=[0.6, 0.3, 0.1])
        return em.analyse(lives, standard_table=flat).tables["by_amount"]

    found = pd.concat(by_amount() for _ in range(80))
    assert found.eval("lower < 1.5 < upper").mean() > 0.88
    assert (found["upper"] - found["lower"]).mean() == pytest.approx(
        2 * 1.96 * found["ratio"].std(), rel=0.25
    )


def test_the_single_steps_give_the_tables_of_analyse():
    rows = em.prepare(em.load(None).frame)
    tables = em.analyse(excess=0.25).tables
    assert rows["deaths"].sum() == 963
    for name, found in (
        ("level", em.assess_level(rows, 0.25)),
        ("shape", em.assess_shape(rows)),
        ("loadings", em.fit_loadings(rows)),
    ):
        pd.testing.assert_frame_equal(found, pd.DataFrame(tables[name]))
