"""The headline forecaster. It is the same for all data, and uses the whole history.

The log of a cell is the portfolio's level plus its age's departure from that. Both are projected by
the rules of `growth`. A departure's drift is smoothed over the ages, pooled over the segments and
shrunk to zero. Single ages also have a shrunk effect of the year of birth.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from helpers.claims_projection.method.breaks import History, restate
from helpers.claims_projection.method.cohorts import cohort_effects
from helpers.claims_projection.method.growth import WANDERS, Rules, rules_for
from helpers.claims_projection.method.rusam import rusam2
from helpers.claims_projection.method.sampling import without_chance
from helpers.claims_projection.method.surface import Surface, near_ages
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

CLASSICAL_SHARE = 0.25  # of RUSAM2 in the mix, up to two periods ahead
_WORTH = 10  # at most so many neighbouring ages count as independent evidence on a rule


def headline(
    surfaces: Sequence[Surface],
    years: Array,
    stated: Sequence[int] | None = None,
) -> list[tuple[Array, History]]:
    """For segments that end in one year: values by age in `years`, and the restated history."""
    histories = [restate(surface, stated) for surface in surfaces]
    histories = [replace(h, logs=without_chance(h.surface, h.logs)) for h in histories]
    found: dict[int, tuple[Array, History]] = {}
    alike: dict[Any, list[int]] = {}
    for i, history in enumerate(histories):
        alike.setdefault(history.surface.ages.tobytes(), []).append(i)
    for members in alike.values():
        own = [histories[i] for i in members]
        for i, history, level, shape in zip(
            members, own, _levels(own, years), _shapes(own, years), strict=True
        ):
            surface, heads = history.surface, history.surface.portfolio
            values = np.exp(shape + level) * heads.sum() / (heads @ np.exp(shape))
            share = (
                CLASSICAL_SHARE * np.minimum(1, 2 * surface.step / (years - surface.years[-1])) ** 2
            )
            recent = replace(surface, values=np.exp(history.logs)).between(
                surface.years[-3:][0], surface.years[-1]
            )
            classical = np.clip(rusam2(recent, years), values / 2, values * 2)
            if surface.deaths:  # the last year's profile of deaths is mostly noise
                classical = values * (heads @ classical) / (heads @ values)
            values = (1 - share) * values + share * classical
            found[i] = values, history
    return [found[i] for i in range(len(surfaces))]


def _rules(history: History, years: Array, wanders: Array) -> Rules:
    past, step = history.surface.years, history.surface.step
    return rules_for(
        tuple((past - past[0]) / step), tuple((years - past[0]) / step), tuple(wanders)
    )


def _levels(histories: Sequence[History], years: Array) -> list[Array]:
    """Segments move much alike, so half of a rule's record is the segments' average record."""
    fits, changes = [], []
    for history in histories:
        rules, steps = _rules(history, years, WANDERS), np.diff(history.level)[None]
        fits.append(rules.record(steps[0]))
        changes.append(rules.change(steps, rules.mean @ steps.T)[:, 0])
    weights = special.softmax((np.array(fits) + np.mean(fits, axis=0)) / 2, axis=1)
    return [
        h.level[-1] + w @ change for h, w, change in zip(histories, weights, changes, strict=True)
    ]


def _shapes(histories: Sequence[History], years: Array) -> list[Array]:
    """Each segment's departures by age in `years`."""
    parts = []
    for history in histories:
        past, rules = history.logs - history.level, _rules(history, years, WANDERS[:4])
        before, after = cohort_effects(history.surface, past, years)
        steps, size = np.diff(past - before), len(past)
        squares, near, df = (
            rules.squares(steps),
            near_ages(size),
            max(steps.shape[1] - 1, 1),
        )
        variances = 0.5 * (squares + np.exp(np.log(squares) @ near.T)) / df
        fit = -0.5 * (rules.volume[:, None] + df * np.log(squares))
        weights = special.softmax(fit @ (near * min(_WORTH, size / 4) + 1 / size).T * 0.5, axis=0)
        drifts = rules.mean @ steps.T
        drift = np.sum(weights * drifts, axis=0)
        error = np.sum(
            weights * (variances / rules.precision[:, None] + (drifts - drift) ** 2), axis=0
        )
        error = error if steps.shape[1] > 1 else np.ones(size)
        start = past[:, -1:] - before[:, -1:] + after
        parts.append((rules, steps, weights, start, drift, error))
    shrunk = _shrunk(
        np.array([part[-2] for part in parts]), np.array([part[-1] for part in parts]) + 1e-12
    )
    return [
        start + np.einsum("rx,rxh->xh", weights, rules.change(steps, drift[None]))
        for (rules, steps, weights, start, _, _), drift in zip(parts, shrunk, strict=True)
    ]


def _shrunk(drifts: Array, errors: Array) -> Array:
    """Segments by ages. What the segments share is estimated first, then what each adds."""
    common = np.zeros(drifts.shape[1])
    if len(drifts) > 1:
        weights = 1 / (errors + np.maximum(drifts.var(0, ddof=1) - errors.mean(0), 0))
        common = _smoothed(np.average(drifts, 0, weights), 1 / weights.sum(0))
    return np.array(
        [
            common + _smoothed(drift - common, error)
            for drift, error in zip(drifts, errors, strict=True)
        ]
    )


def _smoothed(values: Array, errors: Array) -> Array:
    """The posterior mean under a smooth curve plus scatter round zero, of unknown sizes."""
    near = kernel(len(values), max(1, len(values) / 10))
    near, typical = near / near.diagonal()[:, None], np.median(values**2 + errors)
    root, fits, means = np.sqrt(errors), [], []
    for scatter in (0.01, 0.1, 1):
        prior = (near + scatter * np.eye(len(values))) / (1 + scatter)
        sizes, vectors = np.linalg.eigh(prior / np.outer(root, root))
        scores = vectors.T @ (values / root)
        signal = typical * np.array([0.01, 0.05, 0.2, 0.5, 1, 3])[:, None] * np.maximum(sizes, 0)
        fits.append(-0.5 * np.sum(np.log1p(signal) + scores**2 / (1 + signal), axis=1))
        means.append(root * ((scores * signal / (1 + signal)) @ vectors.T))
    return special.softmax(np.concatenate(fits)) @ np.concatenate(means)
