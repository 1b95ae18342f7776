"""The years' weights and the credibility, against statsmodels, quadrature and sums by hand."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

from helpers.numerics import trending
from helpers.numerics.credibility import credible, passed_on
from helpers.numerics.poisson import shown_dispersion


def test_the_courses_are_averaged_by_their_restricted_likelihood():
    ahead = np.array([5.0, 4, 3, 2, 1])
    ratios = np.array([1.0, 1.05, 1.3, 1.08, 1.15])
    volumes = np.full(5, 1e7)
    found = trending.weigh_years(ahead, ratios, volumes, 0.03)
    fits = []
    for prior, covariance, *_ in trending._courses(ahead):
        sigma = covariance + 0.03**2 * np.outer(ahead, ahead) + np.eye(5) / (1e7 * ratios.mean())
        fit = sm.GLS(np.log(ratios), np.ones(5), sigma).fit()
        steps = np.diff(np.eye(5), axis=0)  # contrasts, whose density is the restricted likelihood
        chance = stats.multivariate_normal(cov=steps @ sigma @ steps.T).pdf(np.diff(np.log(ratios)))
        fits.append((prior * chance, fit.params[0], fit.normalized_cov_params[0, 0]))
    chances, levels, variances = np.array(fits).T
    level = np.average(levels, weights=chances)
    assert found.weights @ (np.log(ratios) + found.trend * ahead) == pytest.approx(level, abs=1e-4)
    spread = np.average(variances + (levels - level) ** 2, weights=chances)
    assert found.variance == pytest.approx(spread, 1e-3)


def test_the_courses_of_four_years_by_hand():
    ahead = np.array([4.0, 3, 2, 1])
    events = list(trending._events(ahead))
    # Three steps; and shocks of one year (4), two (3) and three that end before the last (1)
    assert sorted(share for share, _ in events) == [1 / 3] + [1 / 2] * 3 + [1] * 7
    shock = np.zeros((4, 4))
    shock[1:3, 1:3] = [[1.04, 1], [1, 1.04]]
    assert any(np.allclose(shape, shock) for _, shape in events)
    assert any(np.array_equal(shape, np.outer(ahead > 1, ahead > 1)) for _, shape in events)
    courses = [course[:2] for course in trending._courses(ahead)]
    assert sum(w for w, _ in courses) == pytest.approx(15 * (1 + 0.021 * (7 + 1.5 + 1 / 3)))
    calm = 0.01**2 * (np.minimum.outer(ahead, ahead) + np.eye(4))
    assert courses[0][0] == 4 and np.allclose(courses[0][1], calm)
    wild = 0.1**2 * np.minimum.outer(ahead, ahead) + 0.07**2 * np.eye(4) + 0.25**2 * shock
    assert [w for w, own in courses if np.allclose(own, wild)] == [0.01]


def test_no_shock_lasts_more_than_three_years():
    shocks = [shape for _, shape in trending._events(np.arange(8.0, 0, -1)) if shape.max() > 1]
    lengths = [np.count_nonzero(np.diag(shape)) for shape in shocks]
    assert np.bincount(lengths).tolist() == [0, 8, 7, 5]  # three up to the present are a step


@pytest.mark.parametrize(("count", "volume"), [(0, 8), (3, 10), (50, 30), (560, 500), (25, 5)])
def test_credibility_is_the_posterior_median(count, volume):
    def median(claims):
        def density(log):
            sizes = {0.03: 0.5, 0.3: 0.45, 1: 0.05}
            prior = sum(weight * stats.norm.pdf(log, 0, size) for size, weight in sizes.items())
            return prior * stats.poisson.pmf(claims, volume * np.exp(log))

        def mass(end):
            return integrate.quad(density, -7, end, points=[-0.1, 0, 0.1], limit=200)[0]

        return optimize.brentq(lambda end: mass(end) - mass(4) / 2, -4, 3)

    new, share = credible(count / volume, volume)
    assert np.log(new) == pytest.approx(median(count) - median(volume), abs=2e-3)
    assert share == pytest.approx(np.log(new) / np.log(count / volume) if count else 1 - new)


def test_a_right_price_stays_and_large_data_are_taken_at_their_word():
    new, share = credible(1, 100)
    assert new == 1 and share == pytest.approx(credible(1.001, 100)[1], 0.01)
    assert credible(1.2, 1e9) == pytest.approx((1.2, 1))
    assert passed_on(
        np.array([1.1, 1.3, 0.9, 0.2]), np.array([1.21, 1.2, 1.2, 0])
    ) == pytest.approx([0.5, 1, 0, 0.8])


def test_dispersion_rises_from_one_without_a_jump_and_has_one_limit():
    def shown(ratio):
        return shown_dispersion(
            100 + (100 * ratio) ** 0.5 * np.resize([1, -1], 50), np.full(50, 100.0), 0
        )[0]

    assert [shown(r) for r in (1.19, 1.3, 1.5, 30)] == pytest.approx([1, 1.2, 1.5, 10])
