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


def roughness(ages: Array, kind: str) -> Array:
    """The matrix K for which f'Kf is the roughness of f, with ages in units of their usual step.

    "whittaker" sums squared second differences. "spline" integrates the squared second derivative
    of the natural cubic spline through f.
    """
    steps = np.diff(ages) / np.median(np.diff(ages))
    bends = np.diff(np.diff(np.eye(len(ages)), axis=0) / steps[:, None], axis=0)
    spans = steps[:-1] + steps[1:]
    if kind == "whittaker":
        return bends.T @ (bends * 2 / spans[:, None])
    overlap = np.diag(spans / 3) + np.diag(steps[1:-1] / 6, 1) + np.diag(steps[1:-1] / 6, -1)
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
    events: Array, exposure: Array, penalty: Array, strength: float | None = None
) -> Smoothed:
    """Smooth each row's rates on the log scale: Poisson deviance plus strength × roughness.

    The rates stay positive and each row keeps its total. By default each row gets the strength with
    the highest marginal likelihood. A row needs events at two ages at least.
    """
    size = events.shape[1]
    logs = np.log(events.sum(1) / exposure.sum(1))[:, None] * np.ones(size)
    best, chosen, strengths = np.full(len(events), np.inf), logs.copy(), np.zeros(len(events))
    for trial in [strength] if strength else np.logspace(7, -1, 17):
        logs, system = _penalised_fit(events, exposure, trial * penalty, logs)
        score = 2 * special.kl_div(events, exposure * np.exp(logs)).sum(1) + trial * np.sum(
            logs @ penalty * logs, 1
        )
        score += np.linalg.slogdet(system)[1] - (size - 2) * np.log(trial)
        better = score < best
        best[better], chosen[better], strengths[better] = score[better], logs[better], trial
    expected = exposure * np.exp(chosen)
    inverse = np.linalg.inv(
        expected[:, :, None] * np.eye(size) + strengths[:, None, None] * penalty
    )
    return Smoothed(np.exp(chosen), strengths, np.einsum("rii,ri->r", inverse, expected))


def _penalised_fit(
    events: Array, exposure: Array, penalty: Array, logs: Array
) -> tuple[Array, Array]:
    logs, rows = logs.copy(), np.arange(len(logs))
    systems = np.tile(penalty, (len(logs), 1, 1))
    diagonal = np.arange(len(penalty))
    for _ in range(_MOST_STEPS):
        expected = exposure[rows] * np.exp(logs[rows])
        systems[rows[:, None], diagonal, diagonal] = np.diag(penalty) + expected
        centred = logs[rows] - logs[rows].mean(1, keepdims=True)
        step = np.linalg.solve(
            systems[rows], (events[rows] - expected - centred @ penalty)[..., None]
        )[..., 0]
        size = np.abs(step).max(1)
        logs[rows] += step / np.maximum(1, (step * (expected > 0)).max(1))[:, None]
        rows = rows[~(size < 1e-5)]
        if not len(rows):
            return logs, systems
    raise InputError(
        "The smoothing did not converge. Set a moderate smoothing, or narrow the ages."
    )


def kernel(size: int, width: float) -> Array:
    """Weights of neighbouring ages; each row sums to 1."""
    near = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / width) ** 2)
    return near / near.sum(1, keepdims=True)
