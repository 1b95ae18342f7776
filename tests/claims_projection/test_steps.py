"""Each step of the forecaster earns its place: on a truth that calls for it, it cuts the error."""

import numpy as np
import pytest

from helpers.claims_projection import Surface
from helpers.claims_projection.method import headline
from helpers.claims_projection.method import headline as departures
from helpers.claims_projection.method import history as breaks
from helpers.claims_projection.method.history import History

AGES = np.arange(30, 60)
TIME = np.arange(14)  # the last two years are to be projected
TREND = 0.03 * TIME
PACE = 0.05 * np.maximum(TIME - 7, 0)
ZIGZAG = np.outer(0.008 * np.sin(AGES), TIME)  # which smoothing over the ages cannot find
TILT = np.outer(np.linspace(-0.01, 0.01, len(AGES)), TIME)


def walk(generator, size, rows=None):
    return np.cumsum(generator.normal(0, size, (rows or 1, len(TIME))), axis=1)


def cohorts(generator):
    return generator.normal(0, 0.05, 60)[TIME - AGES[:, None] + 60 - 15]


def without_cohorts(surface, past, years):
    return 0 * past, np.zeros((len(past), len(years)))


# The true logs, the noise in each cell, the number of segments, and what takes the step out
STEPS = {
    "breaks at all ages": (
        lambda g: TREND + 0.2 * (TIME >= 10),
        0.005,
        1,
        (headline, "restate", lambda surface, _: History(surface, surface.logs(), [])),
    ),
    "breaks at some ages": (
        lambda g: TREND + 0.5 * np.outer(AGES < 35, TIME >= 10),
        0.005,
        1,
        (breaks, "_at_single_ages", lambda _, logs: (logs, [])),
    ),
    "a shock at the end": (
        lambda g: -0.02 * TIME + np.r_[np.zeros(10), 0.13, 0.12, 0.06, 0.03],
        0.005,
        1,
        (breaks, "shock_at_end", lambda _: None),
    ),
    "chance": (lambda g: TREND, 0.4, 1, (headline, "remove_sampling_noise", lambda _, logs: logs)),
    "a change of pace": (lambda g: PACE, 0.005, 1, (headline, "WANDERS", np.array([0]))),
    "the long-run growth": (
        lambda g: TREND + walk(g, 0.02),
        0.005,
        1,
        (headline, "WANDERS", np.array([25])),
    ),
    "the segments' shared record": (
        lambda g: TREND + walk(g, 0.02),
        0.005,
        8,
        (headline, "_OWN_RECORD", 1),
    ),
    "years of birth": (
        lambda g: TREND + cohorts(g),
        0.005,
        1,
        (departures, "cohort_effects", without_cohorts),
    ),
    "an age's own drift": (
        lambda g: TREND + TILT,
        0.002,
        1,
        (departures, "_shrunk", lambda drifts, _: 0 * drifts),
    ),
    "shrinking that drift": (
        lambda g: TREND + walk(g, 0.03, len(AGES)),
        0.002,
        1,
        (departures, "_shrunk", lambda drifts, _: drifts),
    ),
    "the segments' shared drift": (
        lambda g: TREND + ZIGZAG + walk(g, 0.015, len(AGES)),
        0.002,
        12,
        (departures, "_common", lambda drifts, _: 0 * drifts[0]),
    ),
    "the classical share": (
        lambda g: TREND + 0.03 * np.maximum(TIME - 9, 0) + walk(g, 0.01),
        0.005,
        1,
        (headline, "CLASSICAL_SHARE", 0),
    ),
}


def error(step):
    truth, noise, segments, _ = STEPS[step]
    generator = np.random.default_rng(1)
    misses = []
    for _ in range(max(24 // segments, 8)):
        logs = [0.03 * AGES[:, None] + truth(generator) for _ in range(segments)]
        surfaces = [
            Surface(
                "all",
                AGES,
                2008 + TIME[:-2],
                np.exp(own + generator.normal(0, noise, own.shape))[:, :-2],
                name="death rate" if "shock" in step else "",
            )
            for own in logs
        ]
        for own, (values, _) in zip(
            logs, headline.headline(surfaces, 2008 + TIME[-1:]), strict=True
        ):
            misses.append(np.abs(np.log(values[:, 0]) - own[:, -1]).mean())
    return np.mean(misses)


@pytest.mark.parametrize("step", STEPS)
def test_the_error_grows_without_the_step(step, monkeypatch):
    with_it = error(step)
    monkeypatch.setattr(*STEPS[step][-1])
    assert with_it < 0.99 * error(step)
