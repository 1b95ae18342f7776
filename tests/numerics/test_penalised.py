"""The penalised solver against the same model written out with dense matrices."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, optimize, sparse, stats

from helpers.numerics import penalised
from helpers.numerics.effects import best_bands, chain, credibility, margin, pair
from helpers.numerics.penalised import Response, fit_penalised


def problem(power=1, rows=1500, levels=6):
    generator = np.random.default_rng(3)
    a, b = generator.integers(9, size=rows), generator.integers(levels, size=rows)
    mean = np.exp(np.sin(a / 2) + generator.normal(0, 0.4, levels)[b] + 0.05 * (a - 4) * (b % 3))
    weights = generator.uniform(0.5, 2, rows)
    amounts = (
        generator.poisson(weights * mean) if power == 1 else generator.gamma(2 * weights, mean / 2)
    )
    effects = [
        chain(a, 9, 1),
        credibility(b, levels),
        pair(a * 3 + b % 3, margin(9, 9), margin(3, 0)),
    ]
    return effects, Response(amounts.astype(float), weights, power)


def dense(effects, fit):
    """The design by weight, each weight's prior variance, and the map from weights to slots."""
    design = np.hstack([np.ones((len(fit.eta), 1)), *(e.dense[e.codes] for e in effects)])
    variances = np.concatenate(
        [[1e8], *(m @ e.patterns for e, m in zip(effects, fit.mixes, strict=True))]
    )
    return design, variances + 1e-12, linalg.block_diag(1, *(e.dense for e in effects))


def newton(design, variances, response, dispersion):
    theta, y, w = np.zeros(len(variances)), response.amounts, response.weights
    for _ in range(60):
        mean = np.exp(design @ theta)
        information = w * mean ** (2 - response.power) / dispersion
        hessian = design.T @ (design * information[:, None]) + np.diag(1 / variances)
        theta += np.linalg.solve(
            hessian, design.T @ (information * (y / w / mean - 1)) - theta / variances
        ).clip(-1, 1)
    return theta, hessian


@pytest.mark.parametrize(("power", "levels"), [(1, 6), (2, 6), (1, 150)])
def test_estimates_and_covariance_equal_the_dense_ones(power, levels):
    effects, response = problem(power, levels=levels)
    fit = fit_penalised(effects, response)
    design, variances, slots = dense(effects, fit)
    theta, hessian = newton(design, variances, response, fit.dispersion)
    covariance = slots @ np.linalg.solve(hessian, slots.T)
    np.testing.assert_allclose(fit.beta, slots @ theta, atol=1e-4)
    np.testing.assert_allclose(fit.variances(), np.diag(covariance), rtol=1e-3)
    np.testing.assert_allclose(
        fit.times(np.arange(len(slots))), covariance @ np.arange(len(slots)), rtol=1e-3, atol=1e-4
    )


def test_a_sampled_curvature_ends_at_the_same_optimum(monkeypatch):
    monkeypatch.setattr(penalised, "SAMPLE", 700)
    effects, response = problem(rows=5000)
    fit = fit_penalised(effects, response)
    design, variances, _ = dense(effects, fit)
    np.testing.assert_allclose(
        fit.eta, design @ newton(design, variances, response, fit.dispersion)[0], atol=2e-3
    )


def test_the_strengths_maximise_the_marginal_likelihood():
    effects, response = problem()
    fit = fit_penalised(effects, response)

    def likelihood(effect, factor):
        mixes = [mix * (factor if i == effect else 1) for i, mix in enumerate(fit.mixes)]
        design, variances, _ = dense(effects, replace(fit, mixes=mixes))
        theta, hessian = newton(design, variances, response, fit.dispersion)
        fitted = stats.poisson.logpmf(
            response.amounts, response.weights * np.exp(design @ theta)
        ).sum()
        return (
            fitted / fit.dispersion
            - (theta**2 @ (1 / variances) + np.log(variances).sum() + np.linalg.slogdet(hessian)[1])
            / 2
        )

    assert (
        max(likelihood(i, factor) for i in range(3) for factor in (0.2, 0.5, 2, 5))
        < likelihood(0, 1) + 0.1
    )


def test_limits_give_the_constrained_optimum():
    effects, response = problem()
    steps = np.diff(np.eye(1 + 9 + 6 + 27)[1:9], axis=0)
    fit = fit_penalised(effects, response, limits=sparse.csr_array(steps))
    design, variances, slots = dense(effects, fit)
    scale = np.sqrt(np.minimum(variances, 1)) / 30

    def loss(z):
        value, score, _ = response.at(design @ (scale * z))
        theta = scale * z
        return value / fit.dispersion + theta**2 @ (0.5 / variances), scale * (
            theta / variances - design.T @ score / fit.dispersion
        )

    limit = optimize.LinearConstraint(steps @ slots * scale, 0)
    best = optimize.minimize(
        loss,
        0 * scale,
        jac=True,
        constraints=limit,
        method="SLSQP",
        options={"maxiter": 2000, "ftol": 1e-12},
    )
    np.testing.assert_allclose(fit.eta, design @ (scale * best.x), atol=1e-3)
    assert (steps @ fit.beta).min() > -1e-8


def test_best_bands_beat_every_other_cut():
    values, weights = np.random.default_rng(1).random((2, 9))

    def error(starts):
        band = np.searchsorted(starts, np.arange(9), "right") - 1
        return (
            weights
            @ (values - (np.bincount(band, weights * values) / np.bincount(band, weights))[band])
            ** 2
        )

    assert error(best_bands(values, weights, 4)) == pytest.approx(
        min(error([0, *cut]) for cut in combinations(range(1, 9), 3))
    )
