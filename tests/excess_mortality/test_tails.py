from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from helpers.excess_mortality.method import tails
from helpers.excess_mortality.method.tails import Law

seeds = st.integers(0, 10**6)


def extreme_counts(law, z, generator):
    """An outcome about z standard deviations out, or as far as the law allows."""
    target = min(
        law.mean + z * np.sqrt(law.cumulant(2)), 0.2 * law.mean + 0.8 * law.size * law.scores.max()
    )
    return generator.multinomial(int(law.size), law.tilted(law.tilt_towards(target))[0].chances)


def listed(law, counts):
    values, logs = tails.outcomes(law)
    return special.logsumexp(logs[values >= counts @ law.scores - 1e-10])


@given(seeds)
def test_enumeration_equals_brute_force(seed):
    generator = np.random.default_rng(seed)
    law = Law(generator.integers(0, 6, 4) / 10, generator.dirichlet(np.ones(4)), 6)
    counts = generator.multinomial(6, [0.25] * 4)
    every = np.array([c for c in product(range(7), repeat=4) if sum(c) == 6])
    expected = stats.multinomial.pmf(every, 6, law.chances)[
        every @ law.scores >= counts @ law.scores - 1e-9
    ].sum()
    assert tails.tail(law, counts).p_value == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("scores", ["irregular", "lattice", "near lattice", "skewed"])
@pytest.mark.parametrize(("cells", "deaths"), [(12, 10), (6, 35), (4, 150), (3, 1200)])
def test_approximations_are_within_two_per_cent_of_enumeration(scores, cells, deaths, monkeypatch):
    monkeypatch.setattr(tails, "MOST_OUTCOMES", 0)
    generator, steps = np.random.default_rng(cells), np.arange(cells)
    values = {
        "irregular": np.sort(generator.random(cells)),
        "lattice": 0.09 * steps,
        "near lattice": 0.09 * steps + generator.normal(0, 1e-6, cells),
        "skewed": np.log1p(0.01 * 2.3**steps),
    }
    law = Law(values[scores], special.softmax(-4 * steps / cells), deaths)
    for z in (-1, 0, 2, 6, 15, 25):
        counts = extreme_counts(law, z, generator)
        found = tails.tail(law, counts)
        assert abs(np.expm1(found.log_p - listed(law, counts))) <= min(
            0.02, 1.5 * found.accuracy + 1e-6
        )


@pytest.mark.parametrize("deaths", [400_000, 1_000_000])
@pytest.mark.parametrize("z", [0, 3, 15])
def test_two_ages_with_many_deaths_are_binomial(deaths, z):
    young = round(0.01 * deaths + z * np.sqrt(0.0099 * deaths))
    found = tails.tail(
        Law(np.array([1.7, 0.2]), np.array([0.01, 0.99]), deaths), np.array([young, deaths - young])
    )
    assert found.p_value == pytest.approx(stats.binom.sf(young - 1, deaths, 0.01), rel=0.005, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("deaths", [10, 100, 5000, 1_000_000])
@pytest.mark.parametrize("z", [2, 16])
def test_many_ages_agree_with_importance_sampling(deaths, z):
    generator, ages = np.random.default_rng(deaths), np.arange(65)
    q = 0.0005 * np.exp(0.09 * ages + generator.normal(0, 0.02, 65))
    law = Law(np.log1p(0.005 / q), q / q.sum(), deaths)
    counts = extreme_counts(law, z, generator)
    observed = counts @ law.scores
    theta = max(0, law.tilt_towards(observed))
    weights = law.chances * np.exp(theta * law.scores)
    sums = generator.multinomial(deaths, weights / weights.sum(), 150_000) @ law.scores
    terms = np.exp(-theta * (sums[sums >= observed] - observed))
    log_p = np.log(terms.sum() / len(sums)) + deaths * np.log(weights.sum()) - theta * observed
    error = np.sqrt(np.sum(terms**2)) / terms.sum()
    found = tails.tail(law, counts)
    assert abs(found.log_p - log_p) < 0.005 + 3 * error and found.accuracy < 0.02


@pytest.mark.parametrize(
    "scores", [(0.4, 0.4), (0.3, 0.77), (-0.3, -0.77), (-0.5, 0.5), (-0.31, 0.9), (0, 0.5)]
)
@pytest.mark.parametrize("counts", [(0, 0), (3, 9), (40, 2), (2, 70)])
def test_the_unconditional_tail_equals_the_double_sum(scores, counts):
    first, second = np.meshgrid(np.arange(200), np.arange(200))
    reached = scores[0] * first + scores[1] * second >= np.dot(scores, counts) - 1e-9
    expected = np.sum(stats.poisson.pmf(first, 4) * stats.poisson.pmf(second, 6) * reached)
    found = tails.tail(
        Law(np.array(scores), np.array([0.4, 0.6]), 10, poisson=True), np.array(counts)
    )
    assert found.p_value == pytest.approx(expected, rel=0.005, abs=0)


@pytest.mark.parametrize("deaths", [8, 3000])
def test_critical_values_hold_their_size(deaths):
    generator = np.random.default_rng(1)
    law = Law(generator.random(6), generator.dirichlet(np.ones(6)), deaths)
    critical, size = tails.critical_value(law, 0.05)
    assert 0.04 < size <= 0.05
    assert np.mean(
        generator.multinomial(deaths, law.chances, 200_000) @ law.scores > critical + 1e-9
    ) == pytest.approx(size, abs=0.002)
