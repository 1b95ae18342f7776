"""The headline forecaster. It is the same for all data, and uses the whole history.

    log value[age, year] = level[year] + departure[age, year] + what is left of a shock

1. Breaks, unusual years and a shock at the end are taken out of the `history`, and so is chance.
2. The level is projected by several growth models, each weighted by its record.
3. The departures are projected by `departures`.
4. A share of the classical method is mixed in.

The level is a random walk with a wandering drift, seen through noise. Each mix of the three is one
rule for the growth: from the long-run average to the latest step. The rules are weighted by how
well they would have predicted the series, step by step.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from helpers.claims_projection.method.classical import rusam2
from helpers.claims_projection.method.history import (
    History,
    Restated,
    cohort_effects,
    remove_sampling_noise,
    restate,
)
from helpers.claims_projection.method.surface import Surface, near_ages
from helpers.claims_projection.method.windows import HEADLINE, Window
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel

# Of noise and of a change in the drift, each over that of a step of the walk.
NOISES = np.array([0, 0.1, 0.3, 1, 3, 10, 50])
WANDERS = np.array([0, 0.01, 0.05, 0.2, 1, 5, 25])
_FADING = 0.9  # the weight of an error a period later
_MEMORY = 0.95  # what is left after a period of the drift's distance from its long-run mean
_CALM_WANDERS = WANDERS[:4]  # an age's own drift changes slowly, if at all
_NEIGHBOURS_WORTH = 10  # at most so many neighbouring ages count as independent evidence on a model
_TEMPER = 0.5  # of that evidence, since neighbours' errors are alike
_SCATTERS = (0.01, 0.1, 1)  # equally likely variances of a drift's scatter, over that of its curve
_SIGNALS = np.array([0.01, 0.05, 0.2, 0.5, 1, 3])  # and of both, over the typical squared estimate
CLASSICAL_SHARE = 0.25  # of RUSAM2 in the mix, up to two periods ahead
_OWN_RECORD = 0.5  # segments move much alike, so the rest of a model's record is their average one


@dataclass(frozen=True, eq=False)
class GrowthModels:
    """For each model, weights that turn the steps of a series into estimates."""

    ahead: (
        Array  # models by horizons by steps: the change from the last value, without the mean drift
    )
    carried: Array  # models by horizons: how many times the mean drift adds to that
    mean: Array  # models by steps: the mean drift
    precision: Array  # models: of that mean
    residual: Array  # models by steps by steps: the quadratic form of the misfit
    volume: Array  # models: the log determinant that goes with it
    surprise: Array  # models by steps by steps: to the standardised errors one step ahead

    def squares(self, steps: Array) -> Array:
        """Models by series: the weighted sum of squared surprises."""
        return np.maximum(np.sum(steps @ self.residual * steps, axis=-1), 1e-20)

    def record(self, steps: Array) -> Array:
        """Each model's log likelihood one step ahead, with recent steps counting most."""
        weights = _FADING ** np.arange(len(steps))[::-1][1:]
        weights *= len(weights) / max(weights.sum(), 1)
        sizes = np.diagonal(self.surprise, axis1=1, axis2=2)[:, 1:]
        squares = np.maximum((self.surprise @ steps)[:, 1:] ** 2 @ weights, 1e-20)
        return np.log(sizes) @ weights - 0.5 * len(weights) * np.log(squares)

    def change(self, steps: Array, drift: Array) -> Array:
        """Models by series by horizons, given the mean drift by model and series."""
        return steps @ self.ahead.swapaxes(1, 2) + drift[..., None] * self.carried[:, None]


@functools.lru_cache(64)
def _best_predictors(
    times: tuple[float, ...], later: tuple[float, ...], wanders: tuple[float, ...]
) -> GrowthModels:
    """Best linear predictors for values at `times`, in periods, and at the `later` times."""
    # Each row is a change between two times: first the past steps, then from the last value to
    # each later time. `spans` marks the periods that it covers, and `seen` its two ends.
    at = np.rint(np.r_[times, later] - times[0]).astype(int)
    count = len(times) - 1
    periods = np.arange(at.max())
    ends = at[1:]
    starts = np.r_[at[:count], np.full(len(later), at[count])]
    spans = ((periods >= starts[:, None]) & (periods < ends[:, None])).astype(float)
    seen = np.eye(at.max() + 1)[ends] - np.eye(at.max() + 1)[starts]
    # Its covariance has three parts: the walk, the noise at its ends, and a drift that is AR(1).
    drift = spans @ (_MEMORY ** np.abs(periods[:, None] - periods) / (1 - _MEMORY**2)) @ spans.T
    covariance = np.array(
        [spans @ spans.T + n * seen @ seen.T + w * drift for n, w in product(NOISES, wanders)]
    )
    # Generalised least squares gives the mean drift, and kriging the rest of each later change.
    inverse = np.linalg.inv(covariance[:, :count, :count])
    gaps = spans.sum(1)
    gls_weights = inverse @ gaps[:count]
    precision = gls_weights @ gaps[:count]
    ahead = covariance[:, count:, :count] @ inverse
    return GrowthModels(
        ahead,
        gaps[count:] - ahead @ gaps[:count],
        gls_weights / precision[:, None],
        precision,
        inverse - gls_weights[:, :, None] * gls_weights[:, None] / precision[:, None, None],
        np.log(precision) - np.linalg.slogdet(inverse)[1],
        # Under a vague prior for the mean drift, Cholesky's factor gives the errors a step ahead.
        np.linalg.inv(
            np.linalg.cholesky((covariance + 1e6 * np.outer(gaps, gaps))[:, :count, :count])
        ),
    )


@dataclass(frozen=True, eq=False)
class _Series:
    """One segment's departures, by age."""

    models: GrowthModels
    steps: Array  # ages by past steps, without the year of birth
    weights: Array  # models by ages
    start: Array  # ages by projected years: the last value, with the coming years of birth
    drift: Array
    drift_variance: Array


def rules_of(history: History, years: Array, wanders: Array) -> GrowthModels:
    """The models that lead from a history's years to later ones."""
    past = history.surface.years
    step = history.surface.step
    return _best_predictors(
        tuple((past - past[0]) / step), tuple((years - past[0]) / step), tuple(wanders)
    )


def departures(histories: Sequence[History], years: Array) -> list[Array]:
    """Each segment's log departures by age in `years`.

    A departure is an effect of the year of birth, plus a series that the rules for the growth
    project. Its drift is pooled over the segments, smoothed over the ages and shrunk to zero.
    """
    series = [_series(history, years) for history in histories]
    drifts = _shrunk(
        np.array([own.drift for own in series]),
        np.array([own.drift_variance for own in series]) + 1e-12,
    )
    return [
        own.start + np.einsum("rx,rxh->xh", own.weights, own.models.change(own.steps, drift[None]))
        for own, drift in zip(series, drifts, strict=True)
    ]


def _series(history: History, years: Array) -> _Series:
    past = history.logs - history.level
    born_before, born_after = cohort_effects(history.surface, past, years)
    steps = np.diff(past - born_before)
    ages, count = steps.shape
    models = rules_of(history, years, _CALM_WANDERS)
    near = near_ages(ages)

    # Each model's restricted log likelihood at each age, shared with the neighbours and with all
    df = max(count - 1, 1)
    squares = models.squares(steps)
    likelihood = -0.5 * (models.volume[:, None] + df * np.log(squares))
    sharing = near * min(_NEIGHBOURS_WORTH, ages / 4) + 1 / ages
    weights = special.softmax(_TEMPER * likelihood @ sharing.T, axis=0)

    # The drift over the models, with its variance within and between them
    variances = 0.5 * (squares + np.exp(np.log(squares) @ near.T)) / df
    drifts = models.mean @ steps.T
    drift = np.sum(weights * drifts, axis=0)
    within = variances / models.precision[:, None]
    drift_variance = np.sum(weights * (within + (drifts - drift) ** 2), axis=0)
    if count < 2:  # one step shows no variance
        drift_variance = np.ones(ages)
    start = past[:, -1:] - born_before[:, -1:] + born_after
    return _Series(models, steps, weights, start, drift, drift_variance)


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
        # In the eigenvectors of prior over error, the values are independent and shrink one by one.
        prior = (correlation + scatter * np.eye(len(values))) / (1 + scatter)
        sizes, vectors = np.linalg.eigh(prior / np.outer(errors, errors))
        scores = vectors.T @ (values / errors)
        signal = typical * _SIGNALS[:, None] * np.maximum(sizes, 0)
        likelihoods.append(-0.5 * np.sum(np.log1p(signal) + scores**2 / (1 + signal), axis=1))
        means.append(errors * ((scores * signal / (1 + signal)) @ vectors.T))
    return special.softmax(np.concatenate(likelihoods)) @ np.concatenate(means)


def headline(
    surfaces: Sequence[Surface], years: Array, stated: Collection[int] | None = None
) -> list[tuple[Array, History]]:
    """For segments that end in one year: values by age in `years`, and the restated history."""
    histories = [restate(surface, stated) for surface in surfaces]
    histories = [replace(h, logs=remove_sampling_noise(h.surface, h.logs)) for h in histories]
    with_same_ages: dict[bytes, list[int]] = {}
    for i, history in enumerate(histories):
        with_same_ages.setdefault(history.surface.ages.tobytes(), []).append(i)
    found = {}
    for members in with_same_ages.values():
        own = [histories[i] for i in members]
        parts = zip(members, own, _levels(own, years), departures(own, years), strict=True)
        for i, history, level, shape in parts:
            heads = history.surface.portfolio
            profile = np.exp(shape) * heads.sum() / (heads @ np.exp(shape))  # averages 1
            values = _with_classical(profile * np.exp(level), history, years)
            if history.shock:
                values *= np.exp(history.shock.left_in(years))
            found[i] = values, history
    return [found[i] for i in range(len(surfaces))]


def _levels(histories: Sequence[History], years: Array) -> list[Array]:
    """Each segment's log level in `years`: the models' projections, weighted by their record."""
    records = []
    changes = []
    for history in histories:
        models = rules_of(history, years, WANDERS)
        steps = np.diff(history.level)[None]
        records.append(models.record(steps[0]))
        changes.append(models.change(steps, models.mean @ steps.T)[:, 0])
    pooled = _OWN_RECORD * np.array(records) + (1 - _OWN_RECORD) * np.mean(records, axis=0)
    weights = special.softmax(pooled, axis=1)
    return [h.level[-1] + w @ c for h, w, c in zip(histories, weights, changes, strict=True)]


def _with_classical(values: Array, history: History, years: Array) -> Array:
    """Mix in RUSAM2 on the last three restated years. Its share fades beyond two periods."""
    surface = history.surface
    periods = (years - surface.years[-1]) / surface.step
    share = CLASSICAL_SHARE * np.minimum(1, 2 / periods) ** 2
    restated = replace(surface, values=np.exp(history.logs))
    recent = restated.between(surface.years[-3:][0], surface.years[-1])
    if surface.weights is not None:
        recent = replace(recent, exposure=np.outer(surface.weights, np.ones(len(recent.years))))
    classical = np.clip(rusam2(recent, years), values / 2, values * 2)
    if surface.deaths:  # the last year's profile of deaths is mostly noise, so take only its level
        classical = values * (surface.portfolio @ classical) / (surface.portfolio @ values)
    return (1 - share) * values + share * classical


def with_headline(
    windows: Sequence[Window], breaks: Collection[int] | None, trend: float | None
) -> list[Window]:
    """The windows with the headline's forecast from all that was known at the end of each.

    `trend` replaces the yearly growth from the last observed year, in the latest windows alone.
    """
    found = list(windows)
    for key in {(window.last, window.whole.step) for window in windows}:
        alike = [i for i, window in enumerate(windows) if (window.last, window.whole.step) == key]
        known = [windows[i].whole.between(windows[i].whole.years[0], key[0]) for i in alike]
        years = windows[alike[0]].years
        for i, surface, (values, history) in zip(
            alike, known, headline(known, years, breaks), strict=True
        ):
            if trend is not None and windows[i].is_latest:
                start = surface.portfolio @ surface.filled()[:, -1]
                values *= (
                    start
                    * (1 + trend) ** (years - surface.years[-1])
                    / (surface.portfolio @ values)
                )
            found[i] = replace(
                windows[i],
                forecasts=windows[i].forecasts | {HEADLINE: Restated(values, history=history)},
            )
    return found
