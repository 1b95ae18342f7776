"""Poisson maximum likelihood for any age-period-cohort model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers.claims_projection.method.newton_system import NewtonSystem
from helpers.claims_projection.method.predictor import Predictor
from helpers.claims_projection.method.specification import Model
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.parameters.options import checked

MOST_STEPS = 200
NOT_CONVERGED, NOT_UNIQUE = "did not converge", "has no unique forecast"


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. `flag` is empty if it can be trusted.

    Parameters
    ----------
    predictor, surface, theta
        The model on these ages and years, the data, and the estimates.
    parameters, flag
        How many of them are free, and what is wrong with the fit.

    Returns
    -------
    Fit
        From `fit_model`, with `forecast`, `residuals` and `terms`.

    Examples
    --------
    >>> surface = cp.build_surfaces(cp.simulate_claims()).surfaces[0]
    >>> cp.fit_model(cp.MODELS["LC"], surface).forecast([2020, 2021]).shape
    (60, 2)
    """

    predictor: Predictor
    surface: Surface
    theta: Array
    parameters: int
    flag: str

    @property
    def response(self) -> Array:
        """The amounts or deaths of the cells that count."""
        return self.surface.response

    @property
    def mean(self) -> Array:
        """Their fitted values."""
        return np.exp(self.predictor.eta(self.theta)) * self.surface.scale[self.surface.valid]

    @property
    def deviance(self) -> float:
        """The Poisson deviance."""
        return max(2 * special.kl_div(self.response, self.mean).sum(), 0)

    def criteria(self) -> dict[str, float]:
        """The number of parameters, the deviance, and AIC and BIC (equation 25)."""
        y, mean = self.response, self.mean
        twice = 2 * (mean - special.xlogy(y, mean) + special.gammaln(y + 1)).sum()
        return {
            "parameters": self.parameters,
            "deviance": self.deviance,
            "aic": twice + 2 * self.parameters,
            "bic": twice + np.log(len(y)) * self.parameters,
        }

    def deviance_residuals(self) -> Array:
        """Unscaled, for the cells that count."""
        y, mean = self.response, self.mean
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(special.kl_div(y, mean), 0))

    def residuals(self) -> pd.DataFrame:
        """Scaled deviance residuals (equation 24) by age and year; zero for an exact fit."""
        grid, df = np.full(self.surface.values.shape, np.nan), len(self.response) - self.parameters
        grid[self.surface.valid] = (
            self.deviance_residuals() / np.sqrt(self.deviance / df) if df and self.deviance else 0
        )
        return pd.DataFrame(grid, self.surface.ages, self.surface.years)

    def terms(self) -> dict[str, pd.Series]:
        """The estimates under the constraints of table 7."""
        predictor = self.predictor
        parts = predictor.split(self.theta.copy())
        found = {"alpha": pd.Series(parts.alpha, predictor.ages)} if len(parts.alpha) else {}
        if len(parts.beta):
            total = parts.beta.sum() or 1
            found["beta"] = pd.Series(parts.beta / total, predictor.ages)
            parts.kappa[0] *= total
        found |= {
            f"kappa {i}": pd.Series(kappa, predictor.years)
            for i, kappa in enumerate(parts.kappa, 1)
        }
        return found | (
            {"gamma": pd.Series(parts.gamma, predictor.cohorts)} if len(parts.gamma) else {}
        )

    def jump(self, jump_off: str) -> Array:
        """The factor by age that starts a projection from the "fitted" or "observed" last year."""
        ratio = np.ones(self.surface.values.shape)
        if jump_off == "observed":
            ratio[self.surface.valid] = self.response / np.maximum(self.mean, 1e-300)
        return ratio[:, -1:]

    def forecast(self, years: Array, jump_off: str = "fitted") -> Array:
        """Projected values by age and year."""
        with np.errstate(over="ignore"):
            return np.exp(self.predictor.project(self.theta, np.asarray(years))) * self.jump(
                jump_off
            )


@checked()
def fit_model(model: Model, surface: Surface) -> Fit:
    """Fit from starts that the data suggest, and keep the best.

    Parameters
    ----------
    model, surface
        One of `MODELS` or your own, and one segment from `build_surfaces`.

    Returns
    -------
    Fit
        Its `flag` is empty if it converged.

    Examples
    --------
    >>> cp.fit_model(cp.MODELS["CBD"], cp.build_surfaces(cp.simulate_claims()).surfaces[0]).flag
    ''
    """
    predictor = Predictor(model, surface)
    response, scale = surface.response, surface.scale[surface.valid]
    results = []
    for start in _starts(predictor, surface):
        results.append(maximise(predictor, response, scale, start))
        if results[-1][1] and results[-1][2] < 1e-12 * response.sum():
            break
    theta, converged, _ = min(results, key=lambda result: (not result[1], result[2]))
    rank, unique = _identified(predictor, theta)
    return Fit(
        predictor,
        surface,
        theta,
        rank,
        NOT_UNIQUE if not unique else "" if converged else NOT_CONVERGED,
    )


def _starts(predictor: Predictor, surface: Surface) -> Iterator[Array]:
    """Least squares on the logs. A free age term starts from their first principal component."""
    model, logs = predictor.model, surface.logs()
    betas = [np.zeros(0)]
    if model.free_age:
        betas = [
            np.linalg.svd(
                logs - model.static_age * logs.mean(1, keepdims=True), full_matrices=False
            )[0][:, 0]
        ]
        if model.has_cohort:
            flat = np.full(len(logs), len(logs) ** -0.5)
            betas = [betas[0], flat]
    for beta in betas:
        theta = np.zeros(predictor.size)
        theta[predictor.positions.beta] = beta
        step = NewtonSystem(
            predictor, theta, np.ones(len(predictor.age)), logs[surface.valid]
        ).step(1e-9, 1e-12)
        yield theta if step is None else theta + step


def maximise(
    predictor: Predictor, response: Array, scale: Array, theta: Array
) -> tuple[Array, bool, float]:
    """Newton's method with Levenberg-Marquardt damping.

    Theta, whether it converged, and its deviance.
    """
    eta, damping = predictor.eta(theta), 1e-6
    deviance = 2 * special.kl_div(response, scale * np.exp(eta)).sum()
    for _ in range(MOST_STEPS):
        mean = scale * np.exp(eta)
        system = NewtonSystem(predictor, theta, mean, response - mean, exact=True)
        while True:
            if damping > 1e8:
                return theta, False, deviance
            if (step := system.step(damping, 1e-12 * damping * mean.sum())) is None:
                damping *= 5  # only a positive definite system leads uphill
                continue
            trial = theta + step
            new_eta = predictor.eta(trial)
            change = np.abs(new_eta - eta).max()
            new_deviance = (
                2 * special.kl_div(response, scale * np.exp(new_eta)).sum()
                if change < 10
                else np.inf
            )
            if new_deviance <= deviance + 1e-14 * response.sum():
                break
            damping *= 5
        theta, eta, deviance = trial, new_eta, new_deviance
        if change < 1e-8 and damping < 1e-3:
            return theta, bool(np.all(mean > 1e-7 * np.median(mean))), deviance
        damping = max(damping / 10, 1e-11)
    return theta, False, deviance


def _identified(predictor: Predictor, theta: Array) -> tuple[int, bool]:
    """The rank of the model, and whether all thetas with these fitted values forecast alike."""
    ones, later = np.ones(len(predictor.age)), predictor.years[-1] + np.array([1, 2])
    nudges = 1e-5 * NewtonSystem(predictor, theta, ones, ones).flat_directions()
    rank = predictor.own + predictor.shared_basis.shape[1] - len(nudges)
    if not len(nudges):
        return rank, True
    moves = predictor.project(theta + nudges, later) - predictor.project(theta - nudges, later)
    return rank, bool(np.all(np.abs(moves) < 1e-9))
