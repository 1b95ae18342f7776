"""How each age departs from the portfolio's level, and how that goes on.

A departure is an effect of the year of birth, plus a series that the rules of `growth` project.
Its drift is pooled over the segments, smoothed over the ages and shrunk to zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.claims_projection.method.breaks import History
from helpers.claims_projection.method.cohorts import cohort_effects
from helpers.claims_projection.method.growth import WANDERS, Rules, rules_for
from helpers.claims_projection.method.surface import near_ages
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

_CALM_WANDERS = WANDERS[:4]  # an age's own drift changes slowly, if at all
_NEIGHBOURS_WORTH = 10  # at most so many neighbouring ages count as independent evidence on a rule
_TEMPER = 0.5  # of that evidence, since neighbours' errors are alike
_SCATTERS = (0.01, 0.1, 1)  # equally likely variances of a drift's scatter, over that of its curve
_SIGNALS = np.array([0.01, 0.05, 0.2, 0.5, 1, 3])  # and of both, over the typical squared estimate


@dataclass(frozen=True, eq=False)
class _Series:
    """One segment's departures, by age."""

    rules: Rules
    steps: Array  # ages by past steps, without the year of birth
    weights: Array  # rules by ages
    start: Array  # ages by projected years: the last value, with the coming years of birth
    drift: Array
    drift_variance: Array


def rules_of(history: History, years: Array, wanders: Array) -> Rules:
    """The rules that lead from a history's years to later ones."""
    past = history.surface.years
    step = history.surface.step
    return rules_for(
        tuple((past - past[0]) / step), tuple((years - past[0]) / step), tuple(wanders)
    )


def departures(histories: Sequence[History], years: Array) -> list[Array]:
    """Each segment's log departures by age in `years`."""
    series = [_series(history, years) for history in histories]
    drifts = _shrunk(
        np.array([own.drift for own in series]),
        np.array([own.drift_variance for own in series]) + 1e-12,
    )
    return [
        own.start + np.einsum("rx,rxh->xh", own.weights, own.rules.change(own.steps, drift[None]))
        for own, drift in zip(series, drifts, strict=True)
    ]


def _series(history: History, years: Array) -> _Series:
    past = history.logs - history.level
    born_before, born_after = cohort_effects(history.surface, past, years)
    steps = np.diff(past - born_before)
    ages, count = steps.shape
    rules = rules_of(history, years, _CALM_WANDERS)
    near = near_ages(ages)

    # Each rule's restricted log likelihood at each age, shared with the neighbours and with all
    df = max(count - 1, 1)
    squares = rules.squares(steps)
    likelihood = -0.5 * (rules.volume[:, None] + df * np.log(squares))
    sharing = near * min(_NEIGHBOURS_WORTH, ages / 4) + 1 / ages
    weights = special.softmax(_TEMPER * likelihood @ sharing.T, axis=0)

    # The drift over the rules, with its variance within and between them
    variances = 0.5 * (squares + np.exp(np.log(squares) @ near.T)) / df
    drifts = rules.mean @ steps.T
    drift = np.sum(weights * drifts, axis=0)
    within = variances / rules.precision[:, None]
    drift_variance = np.sum(weights * (within + (drifts - drift) ** 2), axis=0)
    if count < 2:  # one step shows no variance
        drift_variance = np.ones(ages)
    start = past[:, -1:] - born_before[:, -1:] + born_after
    return _Series(rules, steps, weights, start, drift, drift_variance)


def _common(drifts: Array, variances: Array) -> Array:
    """By age, the drift that the segments share, as in a random effects meta-analysis."""
    if len(drifts) == 1:
        return np.zeros(drifts.shape[1])
    between = np.maximum(drifts.var(0, ddof=1) - variances.mean(0), 0)
    weights = 1 / (variances + between)
    return _smoothed(np.average(drifts, 0, weights), 1 / weights.sum(0))


def _shrunk(drifts: Array, variances: Array) -> Array:
    """Segments by ages. What the segments share is estimated first, then what each adds."""
    common = _common(drifts, variances)
    pairs = zip(drifts, variances, strict=True)
    return np.array([common + _smoothed(drift - common, variance) for drift, variance in pairs])


def _smoothed(values: Array, variances: Array) -> Array:
    """The posterior mean under a smooth curve plus scatter round zero, of unknown sizes."""
    near = kernel(len(values), max(1, len(values) / 10))
    correlation = near / near.diagonal()[:, None]
    typical = np.median(values**2 + variances)
    errors = np.sqrt(variances)
    likelihoods = []
    means = []
    for scatter in _SCATTERS:
        prior = (correlation + scatter * np.eye(len(values))) / (1 + scatter)
        sizes, vectors = np.linalg.eigh(prior / np.outer(errors, errors))
        scores = vectors.T @ (values / errors)
        signal = typical * _SIGNALS[:, None] * np.maximum(sizes, 0)
        likelihoods.append(-0.5 * np.sum(np.log1p(signal) + scores**2 / (1 + signal), axis=1))
        means.append(errors * ((scores * signal / (1 + signal)) @ vectors.T))
    return special.softmax(np.concatenate(likelihoods)) @ np.concatenate(means)
