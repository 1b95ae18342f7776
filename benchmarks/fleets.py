"""How far the smooth tariff lies from the truth on fleets, each of which has a risk of its own."""

import numpy as np
import pandas as pd

from helpers import motor_tariff as mt

_FLEETS = 1500
_TARGET = 0.1


def errors(generator: np.random.Generator) -> dict[str, float]:
    """The mean relative error of our rates and of one flat rate, and the false pairs."""
    rows = pd.DataFrame(
        {
            "age": generator.integers(0, 40, _FLEETS),
            "trade": generator.choice(list("abcdef"), _FLEETS),
            "region": generator.choice(list("ABCDEFGHIJKL"), _FLEETS),
            "cover": generator.choice(["part", "full"], _FLEETS),
        }
    )
    true = 0.1 * np.exp(0.01 * (rows["age"] - 20) + 0.2 * (rows["cover"] == "full"))
    exposure = generator.lognormal(3, 1.7, _FLEETS)
    counts = generator.poisson(exposure * true * generator.gamma(1.5, 1 / 1.5, _FLEETS))
    fleets = rows.assign(exposure=exposure, claim_count=counts)
    result = mt.analyse(fleets, factors=list(rows), method="smooth", interactions="auto")
    return {
        "smooth": np.abs(result.predict(rows) / true - 1).mean(),
        "flat": np.abs(counts.sum() / exposure.sum() / true - 1).mean(),
        "pairs": sum(len(rating.factors) > 1 for rating in result.fitted.tariff.ratings),
    }


def main(runs: str = "50") -> None:
    generator = np.random.default_rng(1)
    found = pd.DataFrame([errors(generator) for _ in range(int(runs))]).mean()
    print(
        f"  {'met   ' if found['smooth'] <= _TARGET else 'MISSED'} {found['smooth']:.1%} off the"
        f" truth, target {_TARGET:.0%}; one flat rate {found['flat']:.1%};"
        f" {found['pairs']:.2f} false pairs a study"
    )
