"""Whittaker-Henderson and cubic spline smoothing, which differ only in their penalty."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from helpers.errors import InputError
from helpers.numerics import Array

FEWEST_AGES = 4
_MOST_STEPS = 200


@dataclass(frozen=True)
class Smoothed:
    """Smoothed values, the weight of the penalty, and the effective number of parameters."""

    values: Array
    strength: Array
    parameters: Array


def bends_of(ages: Array, kind: str) -> tuple[Array, Array]:
    """B and C, where Bf are the second differences of f, and f'B'C⁻¹Bf is its roughness.

    "whittaker" sums their squares. "spline" integrates the squared second derivative of the
    natural cubic spline through f. Ages count in units of their usual step.
    """
    steps = np.diff(ages) / np.median(np.diff(ages))
    bends = np.diff(np.diff(np.eye(len(ages)), axis=0) / steps[:, None], axis=0)
    spans = steps[:-1] + steps[1:]
    if kind == "whittaker":
        return bends, np.diag(spans / 2)
    return bends, np.diag(spans / 3) + np.diag(steps[1:-1] / 6, 1) + np.diag(steps[1:-1] / 6, -1)


def roughness(ages: Array, kind: str) -> Array:
    """The matrix K for which f'Kf is the roughness of f."""
    bends, overlap = bends_of(ages, kind)
    return bends.T @ np.linalg.solve(overlap, bends)


@functools.lru_cache(8)
def _spectrum(weights: bytes, penalty: bytes) -> tuple[Array, Array]:
    """Shapes in which weights and penalty are both diagonal, and the penalty's share in each."""
    own = np.frombuffer(weights)
    matrix = np.frombuffer(penalty).reshape(len(own), -1)
    shares, shapes = linalg.eigh(matrix, np.diag(own) + matrix)
    return np.clip(np.r_[0, 0, shares[2:]], 0, 1), shapes  # a straight line is not rough


def smooth_values(
    values: Array, weights: Array, penalty: Array, strength: float | None = None
) -> Smoothed:
    """Minimise weighted squares plus strength × roughness; by default with the REML strength."""
    unit = weights.mean()
    shares, shapes = _spectrum((weights / unit).tobytes(), penalty.tobytes())
    trials = np.array([strength / unit]) if strength else np.logspace(-3, 6, 28)
    system = 1 - shares + trials[:, None] * shares
    scores = (weights * values / unit) @ shapes / system
    fitted = scores @ shapes.T
    misfit = (values - fitted) ** 2 @ weights / unit + trials * (scores**2 @ shares)
    criterion = (np.count_nonzero(weights) - 2) * np.log(np.maximum(misfit, 1e-300))
    best = np.argmin(criterion + np.log(system).sum(1) - (len(values) - 2) * np.log(trials))
    return Smoothed(
        fitted[best], np.array(trials[best] * unit), np.sum((1 - shares) / system[best])
    )


def smooth_rates(
    events: Array, exposure: Array, ages: Array, kind: str, strength: float | None = None
) -> Smoothed:
    """Smooth each row's rates on the log scale: Poisson deviance plus strength × roughness.

    The rates stay positive and each row keeps its total. By default each row gets the strength with
    the highest marginal likelihood. A row needs events at two ages at least.
    """
    size, penalty, (bends, overlap) = len(ages), roughness(ages, kind), bends_of(ages, kind)
    logs = np.log(events.sum(1) / exposure.sum(1))[:, None] * np.ones(size)
    best, chosen, strengths = np.full(len(events), np.inf), logs.copy(), np.zeros(len(events))
    rows = np.arange(len(events))
    for trial in [strength] if strength else np.logspace(7, -1, 17):
        logs, score = _penalised_fit(events[rows], exposure[rows], bends, overlap / trial, logs)
        score += 2 * special.kl_div(events[rows], exposure[rows] * np.exp(logs)).sum(1)
        score += trial * np.sum(logs @ penalty * logs, 1)
        wins = score < best[rows]
        best[rows[wins]], chosen[rows[wins]], strengths[rows[wins]] = score[wins], logs[wins], trial
        hopeful = score < best[rows] + 12  # a row this far past its best only gets worse
        if not hopeful.any():
            break
        rows, logs = rows[hopeful], logs[hopeful]
    expected = exposure * np.exp(chosen)
    inverse = np.linalg.inv(
        expected[:, :, None] * np.eye(size) + strengths[:, None, None] * penalty
    )
    return Smoothed(np.exp(chosen), strengths, np.einsum("rii,ri->r", inverse, expected))


def _penalised_fit(
    events: Array, exposure: Array, bends: Array, overlap: Array, logs: Array
) -> tuple[Array, Array]:
    """The logs at the optimum, and the log determinant that their marginal likelihood needs.

    With each bend as a further unknown beside its age, all rows form one banded system.
    """
    logs, rows, count = logs.copy(), np.arange(len(logs)), logs.shape[1]
    order = np.argsort(np.r_[np.arange(count), np.arange(count - 2) + 1.5])
    matrix = np.block([[np.zeros((count, count)), bends.T], [bends, -overlap]])[
        np.ix_(order, order)
    ]
    (i, j), band, volume = matrix.nonzero(), np.zeros((len(order), 10)), np.zeros(len(logs))
    band[j, 6 + i - j], own = matrix[i, j], order < count
    for _ in range(_MOST_STEPS):
        expected = exposure[rows] * np.exp(logs[rows])
        bands, sides = np.tile(band, (len(rows), 1, 1)), np.zeros((len(rows), len(order)))
        bands[:, own, 6], sides[:, own], sides[:, ~own] = (
            expected,
            events[rows] - expected,
            -logs[rows] @ bends.T,
        )
        factors, _, solved, failed = linalg.lapack.dgbsv(
            3, 3, bands.reshape(-1, 10).T, sides.ravel(), overwrite_ab=True
        )
        if failed:
            break
        step = solved.reshape(sides.shape)[:, own]
        volume[rows] = np.log(np.abs(factors[6])).reshape(sides.shape).sum(1)
        size = np.abs(step).max(1)
        logs[rows] += step / np.maximum(1, (step * (expected > 0)).max(1))[:, None]
        rows = rows[~(size < 1e-5)]
        if not len(rows):
            return logs, volume
    raise InputError(
        "The smoothing did not converge. Set a moderate smoothing, or narrow the ages."
    )


def kernel(size: int, width: float) -> Array:
    """Weights of neighbouring ages; each row sums to 1."""
    near = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / width) ** 2)
    return near / near.sum(1, keepdims=True)
