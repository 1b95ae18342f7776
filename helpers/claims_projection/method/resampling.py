"""Wolke's bootstrap (chapter 8). The replicates share one design, so they are refitted together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers import limits
from helpers.claims_projection.method.fitting import Fit, maximise
from helpers.numerics import Array, stream

METHODS = ("semiparametric", "residual")
_TOLERANCE = 1e-9
_BATCH = 500_000  # cells refitted at once


@dataclass(frozen=True, eq=False)
class Replicates:
    """Simulated values by replicate and age, and how many replicates had no finite fit."""

    ages: Array
    values: Array
    failed: int

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self.values)} replicates, and {self.failed} that failed>"

    def table(self) -> pd.DataFrame:
        """One row per replicate, one column per age."""
        return pd.DataFrame(self.values, columns=pd.Index(self.ages, name="age")).rename_axis(
            "replicate"
        )


def bootstrap(
    fit: Fit,
    year: int,
    replicates: int = 1000,
    method: str = "semiparametric",
    seed: int = 1,
    jump_off: str = "fitted",
) -> Replicates:
    """Resample the data, refit, and simulate one path to `year` from each refit.

    Parameters
    ----------
    fit, year
        From `fit_model`, and the year to project.
    replicates, method
        How many, and whether cells are redrawn as counts or from the residuals.
    seed, jump_off
        As in `analyse`.

    Returns
    -------
    Replicates
        Its `table()` has one row for each replicate and one column for each age.

    Examples
    --------
    >>> fit = cp.fit_model(cp.MODELS["LC"], cp.build_surfaces(cp.simulate_claims()).surfaces[0])
    >>> cp.bootstrap(fit, 2021, replicates=20).table().shape
    (20, 60)
    """
    limits.enforce("replicates", replicates, "The bootstrap", "Lower n_bootstrap.")
    generator = stream(seed, f"{method} bootstrap")
    batch = max(1, _BATCH // len(fit.response))
    parts = []
    for start in range(0, replicates, batch):
        thetas = refit(fit, resample(fit, min(batch, replicates - start), method, generator))
        logs = fit.predictor.project(thetas[~np.isnan(thetas[:, 0])], np.array([year]), generator)
        parts.append((np.exp(np.minimum(logs, 500)) * fit.jump(jump_off))[..., 0])
    values = np.concatenate(parts)
    return Replicates(fit.surface.ages, values, replicates - len(values))


def resample(fit: Fit, size: int, method: str, generator: np.random.Generator) -> Array:
    """Poisson draws round the observed values, or responses that have resampled residuals."""
    if method == "semiparametric":
        return generator.poisson(fit.response, (size, len(fit.response))).astype(float)
    residuals = generator.choice(fit.deviance_residuals(), (size, len(fit.response)))
    mean = fit.mean
    # Solve x log x - x + 1 = target for x = response / mean. Below zero there is no solution.
    target = residuals**2 / (2 * mean)
    possible = residuals > -np.sqrt(2 * mean)
    z = np.where(possible, residuals / np.sqrt(mean), 0)
    x = np.maximum(1 + z + z**2 / 6, 1e-12)
    for _ in range(8):
        slope = np.log(x)
        excess = special.kl_div(x, 1) - target
        x = np.maximum(
            x - np.divide(excess, slope, out=np.zeros_like(x), where=np.abs(slope) > 1e-4), x / 10
        )
    return np.where(possible, x * mean, 0)


def refit(fit: Fit, responses: Array) -> Array:
    """The maximum likelihood theta for each row of responses; NaN where there is none."""
    predictor = fit.predictor
    model = predictor.model
    thetas = np.full((len(responses), predictor.size), np.nan)
    rows = np.flatnonzero(_has_estimate(fit, responses))
    with np.errstate(all="ignore"):  # a replicate that runs off stays NaN and is tried alone below
        if not model.free_age:
            thetas[rows] = _with_fixed_information(fit, responses[rows])
        elif not model.period and not model.has_cohort:
            thetas[rows] = _by_turns(fit, responses[rows])
    for row in rows[np.isnan(thetas[rows]).any(1)]:
        theta, converged, _ = maximise(
            predictor, responses[row], fit.surface.scale[fit.surface.valid], fit.theta
        )
        thetas[row] = theta if converged else np.nan
    return thetas


def _has_estimate(fit: Fit, responses: Array) -> Array:
    """False where an age or cohort with a parameter of its own has only zeros."""
    predictor = fit.predictor
    possible = np.ones(len(responses), bool)
    if not responses.all():
        groups = (
            [predictor.age] if predictor.model.static_age or predictor.model.free_age else []
        ) + ([predictor.cohort] if predictor.model.has_cohort else [])
        for group in [predictor.year, *groups]:
            possible &= (responses @ np.eye(group.max() + 1)[group]).all(1)
    return possible


def _with_fixed_information(fit: Fit, responses: Array) -> Array:
    """Newton steps that all use the information of the original fit: two matrix products each."""
    mean = fit.mean
    design = fit.predictor.jacobian(fit.theta) @ fit.predictor.basis
    values, vectors = np.linalg.eigh(design.T @ (design * mean[:, None]))
    kept = slice(-fit.parameters, None)
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    design = design @ whiten
    shift = (np.log(np.maximum(responses / mean, 0.1)) * mean) @ design
    found = np.full(shift.shape, np.nan)
    rows = np.arange(len(shift))
    reach = np.linalg.norm(design, axis=1).max()  # a step of length 1 moves no log mean by more
    weighted = design * mean[:, None]
    scores = responses @ design
    for _ in range(100):
        step = scores - np.exp(shift @ design.T) @ weighted
        shift += step
        length = reach * np.sqrt(np.einsum("ij,ij->i", step, step))
        done = length < _TOLERANCE
        if done.any():
            found[rows[done]] = shift[done]
            going = length >= _TOLERANCE
            rows = rows[going]
            shift = shift[going]
            scores = scores[going]
        if not len(rows):
            break
    return fit.theta + found @ (fit.predictor.basis @ whiten).T


def _by_turns(fit: Fit, responses: Array) -> Array:
    """For alpha + beta kappa: Newton steps for each age, then for each year, on all replicates."""
    predictor = fit.predictor
    static = fit.predictor.model.static_age
    start = predictor.split(fit.theta)
    rows = np.arange(len(responses))
    scale = (fit.surface.scale * fit.surface.valid).T[:, :, None]
    y = np.zeros((*scale.shape[:2], len(rows)))  # years by ages by replicates
    y[predictor.year, predictor.age] = responses.T
    alpha, beta, kappa = (
        np.repeat(part[:, None], len(rows), 1)
        for part in (start.alpha if static else 0 * start.beta, start.beta, start.kappa[0])
    )
    found = np.full((len(rows), predictor.size), np.nan)
    for _ in range(300):
        mean = scale * np.exp(alpha + beta * kappa[:, None])
        total = mean.sum(0)
        first = np.einsum("txb,tb->xb", mean, kappa)
        second = np.einsum("txb,tb->xb", mean, kappa**2)
        error = y - mean
        level = error.sum(0) / total * static
        along_kappa = np.einsum("txb,tb->xb", error, kappa)
        tilt = (along_kappa - first * level) / (second - static * first**2 / total)
        lift = (level - tilt * first / total) * static
        alpha += lift
        beta += tilt
        mean = scale * np.exp(alpha + beta * kappa[:, None])
        move = np.einsum("txb,xb->tb", y - mean, beta) / np.einsum("txb,xb->tb", mean, beta**2)
        kappa += move
        change = (
            np.abs(lift).max(0)
            + np.abs(tilt).max(0) * np.abs(kappa).max(0)
            + np.abs(move).max(0) * np.abs(beta).max(0)
        )
        going = change >= 10 * _TOLERANCE
        if not going.all():
            done = change < 10 * _TOLERANCE
            found[rows[done]] = np.vstack([*([alpha] * static), beta, kappa])[:, done].T
            rows, y, alpha, beta, kappa = (
                np.ascontiguousarray(part[..., going]) for part in (rows, y, alpha, beta, kappa)
            )
        if not len(rows):
            break
    return found
