"""The paper's tests against brute force, known laws and importance sampling."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from helpers.excess_mortality import method
from helpers.excess_mortality.method import Law


def extreme_sum(law, z, generator):
    """An outcome about z standard deviations out, or as far as the law allows."""
    target = min(law.mean + z * law.error, 0.2 * law.mean + 0.8 * law.size * law.scores.max())
    chances = law.tilted(law.tilt_towards(target))[0].chances
    return generator.multinomial(int(law.size), chances / chances.sum()) @ law.scores


@given(st.floats(0.01, 1e6), st.sampled_from([0.001, 0.05, 0.3]))
def test_critical_counts_are_the_last_that_hold_the_size(mean, alpha):
    upper, lower = method.critical_counts(mean, alpha)
    law = stats.poisson(mean)
    assert law.sf(upper) <= alpha < law.sf(upper - 1)
    assert law.cdf(lower - 1) <= alpha < law.cdf(lower)


@given(st.integers(0, 10**6))
def test_a_small_law_equals_brute_force(seed):
    generator = np.random.default_rng(seed)
    scores, chances = generator.integers(0, 6, 4) / 10, generator.dirichlet(np.ones(4))
    observed = generator.multinomial(6, [0.25] * 4) @ scores
    every = np.array([c for c in product(range(7), repeat=4) if sum(c) == 6])
    expected = stats.multinomial.pmf(every, 6, chances)[every @ scores >= observed - 1e-9].sum()
    assert np.exp(Law.of(chances, scores, 6).log_tail(observed)) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("scores", ["irregular", "lattice", "near lattice", "skewed"])
@pytest.mark.parametrize(("cells", "deaths"), [(12, 10), (12, 12), (6, 50), (4, 250), (3, 1200)])
def test_the_convolution_is_within_two_per_cent_of_enumeration(scores, cells, deaths, monkeypatch):
    generator, steps = np.random.default_rng(cells), np.arange(cells)
    values = {
        "irregular": np.sort(generator.random(cells)),
        "lattice": 0.09 * steps,
        "near lattice": 0.09 * steps + generator.normal(0, 1e-6, cells),
        "skewed": np.log1p(0.01 * 2.3**steps),
    }
    law = Law.of(special.softmax(-4 * steps / cells), values[scores], deaths)
    for z in (-1, 0, 2, 6, 15, 25):
        observed = extreme_sum(law, z, generator)
        with monkeypatch.context() as patch:
            patch.setattr(method, "MOST_OUTCOMES", 10**8)
            listed = law.log_tail(observed)
        assert law.log_tail(observed) == pytest.approx(listed, abs=0.02), z


@pytest.mark.parametrize("deaths", [400_000, 1_000_000])
@pytest.mark.parametrize("z", [0, 3, 15])
def test_two_ages_with_many_deaths_are_binomial(deaths, z):
    young = round(0.01 * deaths + z * np.sqrt(0.0099 * deaths))
    law = Law.of(np.array([0.01, 0.99]), np.array([1.7, 0.2]), deaths)
    assert law.log_tail(1.7 * young + 0.2 * (deaths - young)) == pytest.approx(
        stats.binom.logsf(young - 1, deaths, 0.01), abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("deaths", [10, 100, 5000, 1_000_000])
@pytest.mark.parametrize("z", [2, 16])
def test_many_ages_agree_with_importance_sampling(deaths, z):
    generator, ages = np.random.default_rng(deaths), np.arange(65)
    q = 0.0005 * np.exp(0.09 * ages + generator.normal(0, 0.02, 65))
    law = Law.of(q, np.log1p(0.005 / q), deaths)
    observed = extreme_sum(law, z, generator)
    theta = law.tilt_towards(observed)
    weights = law.chances * np.exp(theta * law.scores)
    sums = generator.multinomial(deaths, weights / weights.sum(), 150_000) @ law.scores
    terms = np.exp(-theta * (sums[sums >= observed] - observed))
    log_p = np.log(terms.sum() / len(sums)) + deaths * np.log(weights.sum()) - theta * observed
    error = np.sqrt(np.sum(terms**2)) / terms.sum()
    assert abs(law.log_tail(observed) - log_p) < 0.005 + 3 * error


@pytest.mark.parametrize(
    "scores", [(0.4, 0.4), (0.3, 0.77), (-0.3, -0.77), (-0.5, 0.5), (-0.31, 0.9), (0, 0.5)]
)
@pytest.mark.parametrize("counts", [(0, 0), (3, 9), (40, 2), (2, 70)])
def test_the_unconditional_tail_equals_the_double_sum(scores, counts):
    first, second = np.meshgrid(np.arange(200), np.arange(200))
    observed = np.dot(scores, counts)
    reached = scores[0] * first + scores[1] * second >= observed - 1e-9
    expected = np.sum(stats.poisson.pmf(first, 4) * stats.poisson.pmf(second, 6) * reached)
    law = Law.of(np.array([4.0, 6.0]), np.array(scores))
    assert law.log_tail(observed) == pytest.approx(np.log(expected), abs=0.005)


@pytest.mark.parametrize("deaths", [8, 3000])
def test_critical_values_hold_their_size(deaths):
    generator = np.random.default_rng(1)
    law = Law.of(generator.dirichlet(np.ones(6)), generator.random(6), deaths)
    critical, size = law.critical_value(0.05)
    sums = generator.multinomial(deaths, law.chances, 200_000) @ law.scores
    assert 0.04 < size <= 0.05
    assert np.mean(sums > critical + 1e-9) == pytest.approx(size, abs=0.002)
