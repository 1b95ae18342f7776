"""The headline forecaster. It is the same for all data, and uses the whole history.

    log value[age, year] = level[year] + departure[age, year] + what is left of a shock

1. Breaks, unusual years and a shock at the end are taken out (`breaks`), and so is chance
   (`sampling`).
2. The level is projected by the rules of `growth`, each weighted by its record.
3. The departures are projected by `departures`.
4. A share of the classical method is mixed in.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from helpers.claims_projection.method.breaks import History, restate
from helpers.claims_projection.method.departures import departures, rules_of
from helpers.claims_projection.method.growth import WANDERS
from helpers.claims_projection.method.rusam import rusam2
from helpers.claims_projection.method.sampling import without_chance
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array

CLASSICAL_SHARE = 0.25  # of RUSAM2 in the mix, up to two periods ahead
_OWN_RECORD = 0.5  # segments move much alike, so the rest of a rule's record is their average one


def headline(
    surfaces: Sequence[Surface], years: Array, stated: Sequence[int] | None = None
) -> list[tuple[Array, History]]:
    """For segments that end in one year: values by age in `years`, and the restated history."""
    histories = [restate(surface, stated) for surface in surfaces]
    histories = [replace(h, logs=without_chance(h.surface, h.logs)) for h in histories]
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
    """Each segment's log level in `years`: the rules' projections, weighted by their likelihood."""
    records = []
    changes = []
    for history in histories:
        rules = rules_of(history, years, WANDERS)
        steps = np.diff(history.level)[None]
        records.append(rules.record(steps[0]))
        changes.append(rules.change(steps, rules.mean @ steps.T)[:, 0])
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
