"""Poisson maximum likelihood for any age-period-cohort model."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from helpers.claims_projection.method.specification import Model
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array

MOST_STEPS = 200
NOT_CONVERGED, NOT_UNIQUE = "did not converge", "has no unique forecast"


class Parts(NamedTuple):
    """Views of a parameter vector, or of a stack of them. A missing part is empty."""

    alpha: Array
    beta: Array
    kappa: Array  # terms by years, the free term first
    gamma: Array


def _free_of(times: Array, degree: int) -> Array:
    """An orthonormal basis of the series at these times that hold no polynomial of this degree."""
    return _null_space(tuple(times.tolist()), degree)


@functools.lru_cache(64)
def _null_space(times: tuple[float, ...], degree: int) -> Array:
    if degree < 0 or not times:
        return np.eye(len(times))
    return linalg.null_space(
        np.vander((np.array(times) - np.mean(times)) / len(times), degree + 1).T
    )


class Predictor:
    """The log mean of the cells that count, as a function of one vector theta."""

    def __init__(self, model: Model, surface: Surface) -> None:
        self.model = model
        self.ages = surface.ages
        self.years = surface.years
        self.age, self.year = np.nonzero(surface.valid)
        born = self.years[self.year] - self.ages[self.age]
        self.cohorts, self.cohort = np.unique(
            born if model.has_cohort else born[:0], return_inverse=True
        )
        self.shapes = np.array([f(self.ages.astype(float)) for f in model.period]).reshape(
            -1, len(self.ages)
        )
        self.terms = model.free_age + len(model.period)
        sizes = [
            model.static_age * len(self.ages),
            model.free_age * len(self.ages),
            self.terms * len(self.years),
            len(self.cohorts),
        ]
        self._edges = np.cumsum([0, *sizes]).tolist()
        self.size = sum(sizes)
        self.positions = self.split(np.arange(self.size))
        self.own = self._edges[2]  # the parameters that belong to one age each
        self.period_basis = _free_of(self.years - self.years[0], 0 if model.static_age else -1)
        self.cohort_basis = _free_of(self.cohorts - self.cohorts[:1], model.cohort_degree or 0)

    def split(self, theta: Array) -> Parts:
        """Theta by its parts."""
        alpha, beta, kappa, gamma = (theta[..., a:b] for a, b in pairwise(self._edges))
        return Parts(
            alpha, beta, kappa.reshape(*theta.shape[:-1], self.terms, len(self.years)), gamma
        )

    @cached_property
    def shared_basis(self) -> Array:
        """A basis of the kappas and gammas that meet the linear constraints."""
        periods = np.kron(np.eye(self.terms), self.period_basis)
        basis = np.zeros(np.add(periods.shape, self.cohort_basis.shape))
        rows, columns = periods.shape
        basis[:rows, :columns] = periods
        basis[rows:, columns:] = self.cohort_basis
        return basis

    @cached_property
    def basis(self) -> Array:
        """The same for the whole of theta."""
        return linalg.block_diag(np.eye(self.own), self.shared_basis)

    @cached_property
    def cohort_cells(self) -> Array:
        """Ages by years: each cell's row of `cohort_basis`."""
        cells = np.zeros((len(self.ages), len(self.years), self.cohort_basis.shape[1]))
        cells[self.age, self.year] = self.cohort_basis[self.cohort]
        return cells

    def loadings(self, beta: Array) -> Array:
        """Terms by ages."""
        if not self.model.free_age:
            return self.shapes
        if not self.model.period:
            return beta[..., None, :]
        fixed = np.broadcast_to(self.shapes, (*beta.shape[:-1], *self.shapes.shape))
        return np.concatenate([beta[..., None, :], fixed], axis=-2)

    def _grid(self, parts: Parts, kappa: Array) -> Array:
        logs = self.loadings(parts.beta).swapaxes(-1, -2) @ kappa
        return logs + parts.alpha[..., None] if self.model.static_age else logs

    def eta(self, theta: Array) -> Array:
        """The log mean of each cell."""
        parts = self.split(theta)
        logs = self._grid(parts, parts.kappa)[..., self.age, self.year]
        return logs + parts.gamma[..., self.cohort] if self.model.has_cohort else logs

    def jacobian(self, theta: Array) -> sparse.csr_array:
        """The derivatives of eta."""
        parts = self.split(theta)
        at = self.positions
        ones = np.ones(len(self.age))
        entries = [
            (k[self.year], loading[self.age])
            for k, loading in zip(at.kappa, self.loadings(parts.beta), strict=True)
        ]
        if self.model.static_age:
            entries.append((at.alpha[self.age], ones))
        if self.model.free_age:
            entries.append((at.beta[self.age], parts.kappa[0, self.year]))
        if self.model.has_cohort:
            entries.append((at.gamma[self.cohort], ones))
        columns, values = (np.column_stack(side).ravel() for side in zip(*entries, strict=True))
        return sparse.csr_array(
            (values, columns, np.arange(len(ones) + 1) * len(entries)), (len(ones), self.size)
        )

    def project(
        self, theta: Array, years: Array, generator: np.random.Generator | None = None
    ) -> Array:
        """Log means by age in later `years`. Every kappa and gamma is a random walk with drift.

        With a generator, each theta of a stack gets one random path.
        """
        parts = self.split(theta)
        ahead = (years - self.years[-1]).astype(int)
        logs = self._grid(
            parts, walk(parts.kappa, self.years, ahead.max(), generator)[..., ahead - 1]
        )
        if not self.model.has_cohort:
            return logs
        # Gamma by year of birth: interpolated where one was not seen, and then walking on.
        born = np.rint(years - self.ages[:, None] - self.cohorts[0]).astype(int)
        known = np.rint(self.cohorts - self.cohorts[0]).astype(int)
        span = np.arange(known[-1] + 1)
        past = (
            parts.gamma
            if len(span) == len(known)
            else parts.gamma
            @ np.array([np.interp(span, known, unit) for unit in np.eye(len(known))])
        )
        future = walk(parts.gamma[..., None, :], known, max(1, born.max() - known[-1]), generator)[
            ..., 0, :
        ]
        return logs + np.concatenate([past, future], axis=-1)[..., np.maximum(born, 0)]


def walk(
    series: Array, times: Array, steps: int, generator: np.random.Generator | None = None
) -> Array:
    """The next `steps` values of series (rows) observed at `times`, as a random walk with drift."""
    drift = (series[..., -1:] - series[..., :1]) / (times[-1] - times[0])
    path = series[..., -1:] + drift * np.arange(1, steps + 1)
    if generator is None or len(times) < 3:
        return path
    gaps = np.diff(times)
    shocks = (np.diff(series) - drift * gaps) / np.sqrt(gaps * (len(gaps) - 1))
    # Normal mixtures of the past shocks have their sample covariance, even if it is singular.
    return path + np.cumsum(
        shocks @ generator.standard_normal((*series.shape[:-2], len(gaps), steps)), axis=-1
    )


class NewtonSystem:
    """J'WJ and J'r under the constraints. With `exact`, the second derivatives of eta count too.

    An age's alpha and beta meet only that age's cells, so what is left to factorise has the size of
    the kappas and gammas.
    """

    def __init__(
        self,
        predictor: Predictor,
        theta: Array,
        weights: Array,
        residuals: Array,
        exact: bool = False,
    ) -> None:
        model, parts, self.predictor = predictor.model, predictor.split(theta), predictor
        ages, years = len(predictor.ages), len(predictor.years)
        w, r = np.zeros((2, ages, years))
        w[predictor.age, predictor.year], r[predictor.age, predictor.year] = weights, residuals
        # Derivatives of eta: `own` by an age's alpha and beta, `shared` by the constrained kappas.
        own = np.array(
            [np.ones(years)] * model.static_age + list(parts.kappa[: model.free_age])
        ).reshape(-1, years)
        shared = (
            predictor.loadings(parts.beta).T[:, None, :, None] * predictor.period_basis[:, None]
        )
        shared = shared.reshape(ages, years, -1)
        weighted, flat = w[:, None] * own, shared.reshape(ages * years, -1)
        # J'WJ is an arrow: a small block for each age, the `rest`, and `cross` terms between them.
        self.blocks, self.cross = weighted @ own.T, weighted @ shared
        if exact and model.free_age:  # only beta times kappa has a second derivative
            self.cross[:, -1, : years - model.static_age] -= r @ predictor.period_basis
        weighted_flat = flat * w.reshape(-1, 1)
        self.rest, self.own_score, self.score = flat.T @ weighted_flat, r @ own.T, r.ravel() @ flat
        if model.has_cohort:  # the gammas join the shared parameters
            basis, by_cell = predictor.cohort_basis, predictor.cohort_cells
            sums = [np.bincount(predictor.cohort, v) for v in (weights, residuals)]
            mixed = weighted_flat.T @ by_cell.reshape(ages * years, -1)
            size, rest = len(mixed), self.rest
            self.rest = np.empty((size + basis.shape[1],) * 2)
            self.rest[:size, :size], self.rest[:size, size:], self.rest[size:, :size] = (
                rest,
                mixed,
                mixed.T,
            )
            self.rest[size:, size:] = (basis.T * sums[0]) @ basis
            self.cross = np.concatenate([self.cross, weighted @ by_cell], axis=2)
            self.score = np.concatenate([self.score, sums[1] @ basis])

    def step(self, damping: float, floor: float) -> Array | None:
        """The step in theta, with the diagonal raised; None unless the system is positive
        definite.
        """
        roots = _inverse_roots(self.blocks, damping, floor)
        if roots is None:
            return None
        # Solve the Schur complement for the shared parameters, then each age for its own.
        cross, schur = self._eliminated(roots)
        schur.flat[:: len(schur) + 1] += damping * self.rest.diagonal() + floor
        own = (roots @ self.own_score[..., None]).ravel()
        shared = self.score - own @ cross
        if len(shared):
            _, shared, failed = linalg.lapack.dposv(schur.T, shared, lower=True, overwrite_a=True)
            if failed:
                return None
        own = (own - cross @ shared).reshape(len(roots), 1, -1) @ roots
        return self._as_theta(own.reshape(-1, 1), shared[:, None])[:, 0]

    def flat_directions(self) -> Array:
        """Changes of theta that move no fitted value, one in each row."""
        # Null vectors of J'J, scaled to a unit diagonal: within an age's block, or in the rest.
        size = np.sqrt(np.einsum("xii->xi", self.blocks)) + 1e-8
        values, vectors = np.linalg.eigh(self.blocks / size[:, :, None] / size[:, None])
        vectors, flat = vectors / size[:, :, None], values < 1e-12
        roots = (vectors / np.sqrt(np.where(flat, inf, values))[:, None]).swapaxes(1, 2)
        cross, schur = self._eliminated(roots)
        coupling = (roots.swapaxes(1, 2) @ cross.reshape(self.cross.shape)).reshape(cross.shape)
        scale = np.sqrt(self.rest.diagonal()) + 1e-8
        if not flat.any() and not linalg.lapack.dpotrf(schur - np.diag(1e-11 * scale**2))[1]:
            return np.zeros((0, self.predictor.size))
        shared = (
            linalg.eigh(
                schur / np.outer(scale, scale), subset_by_value=(-inf, 1e-11), check_finite=False
            )[1]
            / scale[:, None]
            if len(schur)
            else schur
        )
        # A shared direction takes each age's own parameters with it; a lone one stays in its age.
        lone = np.zeros((*size.shape, flat.sum()))
        age, which = np.nonzero(flat)
        lone[age, :, np.arange(len(age))] = vectors[age, :, which]
        own = np.hstack([-coupling @ shared, lone.reshape(size.size, len(age))])
        return self._as_theta(own, np.pad(shared, [(0, 0), (0, len(age))])).T

    def _eliminated(self, roots: Array) -> tuple[Array, Array]:
        """R times the cross terms, and what is left. R'R is the inverse of an age's block."""
        cross = (roots @ self.cross).reshape(self.own_score.size, len(self.rest))
        return cross, self.rest - cross.T @ cross

    def _as_theta(self, own: Array, shared: Array) -> Array:
        by_kind = own.reshape(*self.own_score.shape, own.shape[1]).swapaxes(0, 1).reshape(own.shape)
        return np.concatenate([by_kind, self.predictor.shared_basis @ shared])


def _inverse_roots(blocks: Array, damping: float, floor: float) -> Array | None:
    """The inverse Cholesky factors of blocks of size 0, 1 or 2, if all are positive definite."""
    raised, roots = blocks * (1 + damping) + floor, np.zeros_like(blocks)
    if blocks.shape[1] < 2:
        return raised**-0.5
    lean = blocks[:, 0, 1] / raised[:, 0, 0]
    left = raised[:, 1, 1] - lean * blocks[:, 0, 1]
    if not left.min() > 0:
        return None
    roots[:, 0, 0], roots[:, 1, 1] = raised[:, 0, 0] ** -0.5, left**-0.5
    roots[:, 1, 0] = -lean * roots[:, 1, 1]
    return roots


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

    def __repr__(self) -> str:
        return f"<Fit of {self.predictor.model.name} to {self.surface}>"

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
