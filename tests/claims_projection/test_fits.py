from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, optimize, special

from helpers import claims_projection as cp
from helpers.claims_projection.method import classical as components
from helpers.claims_projection.method import classical as rusam
from helpers.claims_projection.method import fitting, resampling
from helpers.claims_projection.method import fitting as predictor

FORMULAS = {
    "APC": "C(age) + C(year) + C(year - age)",
    "CBD": "C(year) * age",
    "M7": "C(year) * (age + I(age**2)) + C(year - age)",
    "PLAT": "C(age) + C(year) * (age + np.maximum(32.5 - age, 0)) + C(year - age)",
    "PLAT2": "C(age) + C(year) * age + C(year - age)",
}


@pytest.mark.parametrize("name", FORMULAS)
def test_linear_models_agree_with_statsmodels(name, rows, surface):
    cells = rows.assign(y=rows["claims"] / rows["exposure"])
    formula = smf.ols(f"y ~ {FORMULAS[name]}", cells)
    theirs = sm.GLM(formula.endog, linalg.orth(formula.exog), sm.families.Poisson()).fit()
    ours = cp.fit_model(cp.MODELS[name], surface)
    np.testing.assert_allclose(ours.mean, theirs.mu, rtol=1e-6)
    assert (ours.parameters, ours.flag) == (theirs.df_model + 1, "")
    assert ours.criteria()["aic"] == pytest.approx(theirs.aic)


@pytest.mark.parametrize("name", ["LC", "RUSAM"])
def test_bilinear_models_reach_the_optimum_of_a_general_solver(name, surface):
    y, size = surface.values, len(surface.ages)

    def residuals(x):
        mean = np.exp((name == "LC") * x[:size, None] + np.outer(x[size : 2 * size], x[2 * size :]))
        return (np.sign(y - mean) * np.sqrt(2 * np.abs(special.kl_div(y, mean)))).ravel()

    start = np.r_[
        np.log(y.mean(1)), np.ones(size), np.linspace(-0.1, 0.1, 8) + 6 * (name == "RUSAM")
    ]
    assert cp.fit_model(cp.MODELS[name], surface).deviance == pytest.approx(
        2 * optimize.least_squares(residuals, start).cost, rel=1e-6
    )


def test_rh_recovers_a_known_truth_and_its_forecast():
    generator, ages, years = np.random.default_rng(1), np.arange(50, 70), np.arange(2000, 2012)
    beta, kappa = np.linspace(2, 0.2, 20), np.cumsum(generator.normal(-0.05, 0.05, 12))
    gamma = generator.normal(0, 0.05, 31)
    logs = 0.1 * ages[:, None] + np.outer(beta, kappa) + gamma[years - ages[:, None] - 1931]
    fit = cp.fit_model(cp.MODELS["RH"], cp.Surface("all", ages, years, np.exp(logs)))
    assert fit.flag == "" and fit.deviance < 1e-6
    truth = 6 + beta[10] * (kappa[-1] + 2 * np.diff(kappa).mean()) + gamma[2013 - 60 - 1931]
    assert np.log(fit.forecast([2013])[10, 0]) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("name", ["LC", "APC", "M7", "PLAT", "PLAT2", "RUSAM"])
def test_the_constraints_of_table_7(name, surface):
    model, terms = cp.MODELS[name], cp.fit_model(cp.MODELS[name], surface).terms()
    sums = [terms["beta"].sum() - 1] if "beta" in terms else []
    sums += [
        values.sum()
        for key, values in terms.items()
        if key.startswith("kappa") and model.static_age
    ]
    if "gamma" in terms:
        sums += [
            terms["gamma"] @ (terms["gamma"].index - 1980.0) ** k
            for k in range(2 if name == "APC" else 3)
        ]
    assert sums == pytest.approx([0] * len(sums), abs=1e-8)


def test_flags(surface, monkeypatch):
    assert cp.fit_model(cp.MODELS["RH"], surface.between(2017, 2019)).flag == fitting.NOT_UNIQUE
    monkeypatch.setattr(fitting, "MOST_STEPS", 1)
    assert cp.fit_model(cp.MODELS["LC"], surface).flag == fitting.NOT_CONVERGED


def test_rusam2_is_the_papers_three_year_formula(surface):
    last = surface.between(2017, 2019)
    profile = last.values[:, -1]
    g = (last.values * last.exposure).sum(0) / (profile @ last.exposure)
    expected = profile * (11 / 6 * g[2] + g[1] / 3 - 7 / 6 * g[0])
    np.testing.assert_allclose(rusam.rusam2(last, np.array([2021]))[:, 0], expected)


def test_steady_growth_is_continued_by_every_route():
    ages, years, later = np.arange(30, 50), np.arange(2010, 2015), np.array([2016])
    profile = np.exp(0.05 * ages)[:, None]
    growing = cp.Surface("all", ages, years, profile * 1.04 ** (years - 2010))
    forecasts = [
        cp.fit_model(cp.MODELS[name], growing).forecast(later) for name in (*FORMULAS, "LC")
    ]
    for forecast in [
        *forecasts,
        components.fdm(growing, later),
        components.lca(growing, later, logs=True),
    ]:
        np.testing.assert_allclose(forecast, profile * 1.04**6, rtol=1e-6)
    linear = replace(growing, values=profile * (years - 2000))
    np.testing.assert_allclose(components.lca(linear, later), profile * 16)


def test_the_observed_jump_off_keeps_the_last_residual(surface):
    fit = cp.fit_model(cp.MODELS["CBD"], surface)
    ratio = fit.forecast([2021], "observed") / fit.forecast([2021])
    np.testing.assert_allclose(ratio[:, 0], surface.values[:, -1] / fit.mean.reshape(24, 8)[:, -1])


def test_classical_route_with_adjustments_loading_and_smoothing():
    cells = pd.DataFrame(
        [(x, t) for x in range(38, 44) for t in (2017, 2018, 2019)], columns=["age", "year"]
    )
    net = 100 * 1.1 ** (cells["age"] - 40) * 1.05 ** (cells["year"] - 2019)
    cells = cells.assign(
        exposure=10, claims=10 * net + 4, risk_surcharges=5, special_effects=-2, selection_effects=3
    )
    found = cp.classical_route(
        cp.build_surfaces(cells), profile="mean", smoothing="auto", loading=0.1
    )[1]
    np.testing.assert_allclose(
        found["log_linear"], 110 * 1.05**2 * 1.1 ** (found["age"] - 40), rtol=1e-6
    )


@pytest.mark.parametrize("method", resampling.METHODS)
@pytest.mark.parametrize("name", ["PLAT2", "M7", "LC", "RUSAM"])
def test_replicates_refitted_together_equal_single_fits(name, method, surface):
    window = surface.between(2016, 2019)
    fit = cp.fit_model(cp.MODELS[name], window)
    responses = resampling.resample(fit, 4, method, np.random.default_rng(1))
    for response, theta in zip(responses, resampling.refit(fit, responses), strict=True):
        alone = cp.fit_model(cp.MODELS[name], replace(window, values=response.reshape(24, 4)))
        np.testing.assert_allclose(np.exp(fit.predictor.eta(theta)), alone.mean, rtol=1e-6)


def test_resampled_responses_have_the_resampled_residuals(surface):
    fit = cp.fit_model(cp.MODELS["CBD"], surface)
    [response] = resampling.resample(fit, 1, "residual", np.random.default_rng(1))
    found = np.sign(response - fit.mean) * np.sqrt(2 * special.kl_div(response, fit.mean))
    assert np.abs(found[:, None] - fit.deviance_residuals()).min(1).max() < 1e-6


def test_simulated_walks_have_the_sample_drift_and_covariance():
    series = np.array([[0, 1, 3, 3.5, 6], [0, -1, -1, -2, -2.5]])
    ends = predictor.walk(
        np.tile(series, (50_000, 1, 1)), np.arange(5), 2, np.random.default_rng(1)
    )[..., -1]
    np.testing.assert_allclose(ends.mean(0), [9, -3.75], atol=0.02)
    np.testing.assert_allclose(np.cov(ends.T), 2 * np.cov(np.diff(series)), atol=0.03)


def test_the_numbers_of_parameters_are_those_that_his_criteria_imply():
    surface = cp.build_surfaces(cp.simulate_claims()).surfaces[0].between(2017, 2019)
    counts = [cp.fit_model(model, surface).parameters for model in cp.MODELS.values()]
    assert counts == [121, 180, 122, 6, 68, 125, 123, 62]
