import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import InputError
from helpers import excess_mortality as em
from helpers.excess_mortality.method import loadings as negative_binomial
from helpers.excess_mortality.method import tests as level_tests
from helpers.excess_mortality.method.tails import Law
from helpers.excess_mortality.method.tests import expected_needed
from helpers.inputs import Source

AGES = np.arange(30, 81)
Q = 0.0006 * 1.095 ** (AGES - 30)


def group(rates=1.5 * Q, years=3000, seed=1):
    deaths = np.random.default_rng(seed).poisson(years * rates)
    return pd.DataFrame({"age": AGES, "exposure": years, "deaths": deaths, "standard_rate": Q})


def prepare(rows, table=None, **options):
    second = em.load_standard(Source(), table)
    return em.prepare(
        em.load(Source(rows), standard_table=table).frame, second and second.frame, **options
    )


def verdict(rows):
    experience = prepare(rows)
    found, loadings = em.assess_level(experience), em.fit_loadings(experience)
    recommendation = em.recommend(experience, found, loadings)
    assert em.answer(
        found,
        loadings,
        recommendation,
        em.mixed_poisson(experience, em.assess_shape(experience), loadings),
    ).sentences
    return recommendation.at[0, "shape"]


@given(st.floats(0.01, 1e6), st.sampled_from([0.001, 0.05, 0.3]))
def test_critical_counts_are_the_last_that_hold_the_size(mean, alpha):
    upper, lower = level_tests.critical_counts(mean, alpha)
    law = stats.poisson(mean)
    assert law.sf(upper) <= alpha < law.sf(upper - 1)
    assert law.cdf(lower - 1) <= alpha < law.cdf(lower)


def test_the_level_agrees_with_scipy_and_statsmodels():
    rows = group(years=100)
    [found] = em.assess_level(prepare(rows), 0.3).summary.itertuples()
    deaths, expected = rows["deaths"].sum(), 100 * Q.sum()
    assert (found.lower, found.upper) == pytest.approx(
        sm.stats.confint_poisson(deaths, expected, "exact-c")
    )
    assert (found.p_greater, found.p_less) == pytest.approx(
        (stats.poisson.sf(deaths - 1, 1.3 * expected), stats.poisson.cdf(deaths, 1.3 * expected))
    )


@pytest.mark.parametrize("ratio", [0.5, 0.9, 1.25, 4])
def test_the_exposure_needed_is_the_least_with_that_power(ratio):
    needed = expected_needed(ratio, 0.8, 0.05)
    means = needed * np.r_[np.linspace(0.5, 0.9999, 500), 1 + 1e-9]
    upper, lower = level_tests.critical_counts(means, 0.05)
    power = (
        stats.poisson.sf(upper, ratio * means)
        if ratio > 1
        else stats.poisson.cdf(lower - 1, ratio * means)
    )
    assert power[:-1].max() < 0.8 <= power[-1]


@pytest.mark.filterwarnings("ignore:.*link function")
def test_loadings_agree_with_statsmodels():
    rows = group(1.3 * Q + 0.004)
    found, family = (
        em.fit_loadings(prepare(rows)),
        sm.families.Poisson(sm.families.links.Identity()),
    )
    both = sm.GLM(rows["deaths"], 3000 * np.column_stack([Q, np.ones(51)]), family).fit(tol=1e-12)
    flat = sm.GLM(rows["deaths"], np.full(51, 3000), family, offset=3000 * Q).fit(tol=1e-12)
    assert found.of("combined")[["multiple", "extra", "aic"]].tolist() == pytest.approx(
        [*both.params, both.aic], rel=1e-5
    )
    assert found.of("additive")[["extra", "aic"]].tolist() == pytest.approx(
        [*flat.params, flat.aic]
    )
    ends = found.of("combined")[["multiple_lower", "multiple_upper", "extra_lower", "extra_upper"]]
    assert ends.tolist() == pytest.approx(both.conf_int().to_numpy().ravel(), rel=0.01)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (group(), "percentage"),
        (group(Q + 0.005), "flat extra"),
        (group(1.5 * Q + 0.005), "neither fits"),
        (group(Q * np.linspace(0.3, 3, 51)), "neither fits"),
        (
            group(years=5).assign(deaths=1 * (AGES % 10 == 9) + (AGES == 75)),
            "too few deaths to tell",
        ),
        (group(0 * Q, years=2), "too few deaths to tell"),
        (group(0.9 * Q), "no excess shown"),
        (group().assign(standard_rate=0.01), "the two forms are the same"),
    ],
)
def test_the_recommendation_finds_the_simulated_truth(rows, expected):
    assert verdict(rows) == expected


def test_a_given_curve_gets_the_papers_rule():
    experience = prepare(group())
    for curve, rule in (({30: 3, 80: 1.6}, "a"), ({50: 1.2}, "b"), ({30: 3, 80: 1}, "c")):
        assert (
            em.assess_shape(experience, alternative=curve).unconditional["rule"].iloc[-1][0] == rule
        )
    similar = em.assess_shape(experience, alternative={50: 2}).unconditional["p_value"].iloc[-1]
    assert similar == pytest.approx(
        em.assess_level(experience).summary.at[0, "p_greater"], rel=1e-4
    )


def test_mixed_poisson_agrees_with_scipy():
    law = stats.nbinom(20 / 1.5, 1 / 2.5)
    assert list(negative_binomial.level_p_values(31, 20, 2.5).values()) == pytest.approx(
        [law.sf(30), law.cdf(31)]
    )
    found = negative_binomial.shape_p_value(
        Law(np.array([1.0, 0]), np.array([0.25, 0.75]), 40),
        np.array([15, 25]),
        3,
        np.random.default_rng(1),
    )
    assert found == pytest.approx(stats.betabinom.sf(14, 40, 5, 15), abs=0.012)


def test_lives_against_a_second_file_of_probabilities_by_sex():
    lives = pd.DataFrame(
        {
            "Eintrittsalter": [40, 40.5],
            "Dauer": [2, 1],
            "Tod": ["ja", "nein"],
            "Geschlecht": ["m", "w"],
        }
    )
    table = pd.DataFrame(
        {
            "age": [40, 41, 42] * 2,
            "sex": ["male"] * 3 + ["female"] * 3,
            "qx": [20, 30, 1000, 10, 15, 0],
        }
    )
    assert prepare(lives, table, unit="per_mille").expected == pytest.approx(
        -np.log(0.98 * 0.97) - np.log(0.99 * 0.985) / 2
    )


@pytest.mark.parametrize(
    ("rows", "table", "message"),
    [
        (group(), group().drop(index=3)[["age", "standard_rate"]], "no rate for age 33"),
        (group(), group().assign(sex=AGES % 2), "differs by sex"),
        (group().assign(standard_rate=1000 * Q), None, "standard_unit"),
        (group().assign(standard_rate=100 * Q).head(4), None, "standard_unit"),
        (
            group().assign(standard_rate=Q * (AGES != 31)),
            None,
            "row 2, column 'standard_rate'.*zero",
        ),
        (group().assign(exposure=3000 * (AGES != 80)), None, "row 51.*zero exposure"),
        (group().assign(deaths=0.5), None, "whole number"),
        (group().drop(columns="standard_rate"), None, "standard_table"),
    ],
)
def test_bad_input_is_refused_by_name(rows, table, message):
    with pytest.raises(InputError, match=message):
        prepare(rows, table)


@pytest.mark.parametrize("unit", [None, "per_mille"])
def test_a_unit_in_the_header_is_applied_once(unit):
    rows = (
        group()
        .assign(standard_rate=1000 * Q)
        .rename(columns={"standard_rate": "standard_rate (‰)"})
    )
    assert prepare(rows, unit=unit).expected == pytest.approx(3000 * Q.sum())


def test_the_default_data_and_the_papers_claims():
    assert prepare(None).deaths.sum() == 963
    checks = em.against_the_paper().checks
    assert checks["verdict"].tolist() == ["reproduced"] * 11 + ["remark", "error"]
