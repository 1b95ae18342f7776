"""The equations of a Newton step, with each age's own parameters eliminated first.

An age's alpha and beta meet only that age's cells, so what is left to factorise has the size of the
kappas and gammas.
"""

from math import inf

import numpy as np
from scipy import linalg

from helpers.claims_projection.method.predictor import Predictor
from helpers.numerics import Array


class NewtonSystem:
    """J'WJ and J'r under the constraints. With `exact`, the second derivatives of eta count too."""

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
        own = np.array(
            [np.ones(years)] * model.static_age + list(parts.kappa[: model.free_age])
        ).reshape(-1, years)
        shared = (
            predictor.loadings(parts.beta).T[:, None, :, None] * predictor.period_basis[:, None]
        )
        shared = shared.reshape(ages, years, -1)
        weighted, flat = w[:, None] * own, shared.reshape(ages * years, -1)
        self.blocks, self.cross = weighted @ own.T, weighted @ shared
        if exact and model.free_age:
            self.cross[:, -1, : years - model.static_age] -= r @ predictor.period_basis
        pulled = flat * w.reshape(-1, 1)
        self.rest, self.own_score, self.score = flat.T @ pulled, r @ own.T, r.ravel() @ flat
        if model.has_cohort:
            basis, by_cell = predictor.cohort_basis, predictor.cohort_cells
            sums = [np.bincount(predictor.cohort, v) for v in (weights, residuals)]
            mixed = pulled.T @ by_cell.reshape(ages * years, -1)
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
        size = np.sqrt(np.einsum("xii->xi", self.blocks)) + 1e-8
        values, vectors = np.linalg.eigh(self.blocks / size[:, :, None] / size[:, None])
        vectors, flat = vectors / size[:, :, None], values < 1e-12
        roots = (vectors / np.sqrt(np.where(flat, inf, values))[:, None]).swapaxes(1, 2)
        cross, schur = self._eliminated(roots)
        pull = (roots.swapaxes(1, 2) @ cross.reshape(self.cross.shape)).reshape(cross.shape)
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
        lone = np.zeros((*size.shape, flat.sum()))
        age, which = np.nonzero(flat)
        lone[age, :, np.arange(len(age))] = vectors[age, :, which]
        own = np.hstack([-pull @ shared, lone.reshape(size.size, len(age))])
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
