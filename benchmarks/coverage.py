"""How often the default projection intervals hold on simulated portfolios.

The tests use this too.
"""

import numpy as np

from helpers.claims_projection import Surface
from helpers.claims_projection.method.headline import headline
from helpers.claims_projection.method.predictive import uncertainty
from helpers.numerics import Array

CHANCES = (0.1, 0.9, 0.025, 0.975)
# Standard deviations of the level's yearly step, of a cell's noise, and of an age's own step.
PORTFOLIOS = {
    "large": (0.02, 0.02, 0),
    "small and noisy": (0.01, 0.06, 0),
    "ages drift apart": (0.01, 0.01, 0.02),
}


def coverage(portfolio: str, years: int, runs: int) -> Array:
    """The share held at 80 % and 95 % by age, then in total, two years after `years` of history."""
    level, noise, walk = PORTFOLIOS[portfolio]
    generator, shape, hits = np.random.default_rng(5), (20, years + 2), []
    for _ in range(runs):
        logs = np.linspace(4, 6, 20)[:, None] + np.cumsum(generator.normal(0.03, level, years + 2))
        logs += np.cumsum(generator.normal(0, walk, shape), axis=1)
        values = np.exp(logs + generator.normal(0, noise, shape) * np.linspace(2, 0.5, 20)[:, None])
        history = Surface("all", np.arange(20), np.arange(years), values[:, :years])
        forecast = headline([history], np.array([years + 1]))[0][0][:, 0]
        spread, actual = uncertainty(history, forecast, years + 1), values[:, -1]
        assert spread
        by_age = (forecast * spread.age_factors(CHANCES) <= actual).reshape(2, 2, -1)
        total = (forecast.sum() * spread.total_factors(CHANCES) <= actual.sum()).reshape(2, 2)
        hits.append([*(by_age[:, 0] > by_age[:, 1]).mean(1), *(total[:, 0] > total[:, 1])])
    return np.mean(hits, axis=0)


def main() -> None:
    print(
        "  | Portfolio | Years of history | 80 % by age | 95 % by age | 80 % in total | 95 % in"
        " total |"
    )
    for portfolio, years in [*((name, 8) for name in PORTFOLIOS), ("large", 5), ("large", 3)]:
        shares = " | ".join(f"{100 * share:.0f}" for share in coverage(portfolio, years, 1000))
        print(f"  | {portfolio} | {years} | {shares} |", flush=True)
