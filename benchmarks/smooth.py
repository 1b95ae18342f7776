"""The whole smooth frequency fit against LightGBM, on simulated policies with true interactions.

Both start from a DataFrame and may use every core. Our time includes the input checks, the bands,
the strengths and the search for pairs. LightGBM has its defaults, and stops early on a sixth of its
rows.
"""

from functools import partial
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import special

from benchmarks.timing import alternating, within
from helpers import motor_tariff as mt
from helpers.motor_tariff.data.rule_checks import fixed_levels
from helpers.motor_tariff.method.estimates import smooth_estimates
from helpers.numerics.penalised import Response

ROWS = 678_013


def simulate(rows: int, seed: int = 1) -> pd.DataFrame:
    """Nine correlated factors with curves and five interactions. `truth` is the frequency."""
    generator = np.random.default_rng(seed)
    age = np.minimum(18 + generator.gamma(4, 7, rows), 95).astype(int)
    car = generator.geometric(0.13, rows) - 1
    power = 4 + generator.binomial(11, 0.22, rows)
    malus = 50 + (generator.random(rows) < 1.3 - age / 55) * generator.gamma(2, 12, rows).astype(
        int
    )
    density = np.exp(generator.normal(6, 1.8, rows)).clip(1, 27_000).astype(int)
    brand, region = (generator.choice(n, rows, p=generator.dirichlet([2] * n)) for n in (11, 22))
    diesel = generator.random(rows) < 0.5
    truth = 0.07 * np.exp(
        0.6 * np.exp((18 - age) / 5)
        + 0.15 * np.sin(age / 9)
        + 0.018 * (malus - 50)
        + 0.06 * np.log(density / 400)
        - 0.02 * car
        + generator.normal(0, 0.1, 11)[brand]
        + generator.normal(0, 0.1, 22)[region]
        + (car == 0) * (0.3 + 0.9 * (brand == 3) + 0.5 * ~diesel)
        + 0.12 * (power - 6) * (age < 30)
        - 0.0002 * (malus - 50) * (age - 40)
        + generator.normal(0, 0.12, 22)[region] * diesel
    )
    exposure = np.minimum(generator.uniform(0.01, 1.3, rows), 1)
    labels = {
        "brand": brand,
        "region": region,
        "area": np.digitize(density, [50, 100, 500, 2000, 10_000]),
        "fuel": diesel.astype(int),
    }
    columns: dict[str, Any] = {
        name: pd.Categorical.from_codes(codes, [f"{name} {i}" for i in range(codes.max() + 1)])
        for name, codes in labels.items()
    }
    columns |= {"age": age, "car": car, "power": power, "malus": malus, "density": density}
    return pd.DataFrame(
        columns
        | {"exposure": exposure, "claim_count": generator.poisson(exposure * truth), "truth": truth}
    )


def main() -> None:
    rows = simulate(ROWS + 300_000)
    train, test, factors = rows[:ROWS], rows[ROWS:], list(rows)[:9]
    fits: dict[str, Any] = {}

    def ours() -> None:
        portfolio = mt.build_portfolio(train, factors, interactions="auto")
        responses = {"frequency": Response(portfolio.counts, portfolio.exposure)}
        smooth_estimates(portfolio, responses, mt.Rules(), partial(fixed_levels, mt.Rules()))

    def peer() -> None:
        fit, stop = (
            lightgbm.Dataset(
                part[factors], part["claim_count"] / part["exposure"], weight=part["exposure"]
            )
            for part in (train[ROWS // 6 :], train[: ROWS // 6])
        )
        fits["peer"] = lightgbm.train(
            {"objective": "poisson", "verbose": -1},
            fit,
            2000,
            [stop],
            callbacks=[lightgbm.early_stopping(30, verbose=False)],
        )

    own, theirs = alternating(5, ours, peer)
    tariff = mt.build_tariff(
        mt.fit_models(mt.build_portfolio(train, factors, interactions="auto"))
    ).tariff
    rates = {
        "ours": tariff.price(test)["frequency"],
        "LightGBM": fits["peer"].predict(test[factors]),
        "the truth": test["truth"],
    }
    deviances = (
        f"{name} {200 * special.kl_div(test['claim_count'], rate * test['exposure']).mean():.3f}"
        for name, rate in rates.items()
    )
    within(
        f"the smooth fit on {ROWS:,} rows, LightGBM",
        own,
        theirs,
        1,
        "deviance: " + ", ".join(deviances),
    )
