"""A model laid out on a surface: its parameter vector, predictor, derivatives and projection."""

import functools
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from helpers.claims_projection.method.specification import Model
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array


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
