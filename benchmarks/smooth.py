"""From a DataFrame to `predict`, against LightGBM. What is timed is what is scored.

Give a CSV file with the columns of the French policies (freMTPL2freq), or else simulated policies
with true interactions are used. Both fit four fifths of the rows, predict the rest, and may use
every core. LightGBM has its defaults, and stops early on a sixth of its rows.
"""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import special

from benchmarks.timing import alternating, within
from helpers import motor_tariff as mt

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


def french(file: str) -> pd.DataFrame:
    """Counts are capped at 4 and exposure at 1, as in the literature on these data."""
    rows = pd.read_csv(file).drop(columns="IDpol")
    amounts = {
        "exposure": rows.pop("Exposure").clip(upper=1),
        "claim_count": rows.pop("ClaimNb").clip(upper=4),
    }
    return rows.astype(dict.fromkeys(rows.select_dtypes("str"), "category")).assign(**amounts)


def main(file: str = "") -> None:
    rows = french(file) if file else simulate(ROWS).drop(columns="truth")
    factors = list(rows.columns.drop(["exposure", "claim_count"]))
    is_held = np.random.default_rng(1).random(len(rows)) < 0.2
    train = rows[~is_held]
    test = rows[is_held]
    rates: dict[str, Any] = {}

    def ours() -> None:
        result = mt.analyse(train, factors=factors, method="smooth", interactions="auto")
        rates["ours"] = result.predict(test)

    def peer() -> None:
        is_spare = np.arange(len(train)) % 6 == 0
        fit, stop = (
            lightgbm.Dataset(
                part[factors], part["claim_count"] / part["exposure"], weight=part["exposure"]
            )
            for part in (train[~is_spare], train[is_spare])
        )
        stopping = lightgbm.early_stopping(30, verbose=False)
        settings = {"objective": "poisson", "verbose": -1}
        model = lightgbm.train(settings, fit, 2000, [stop], callbacks=[stopping])
        rates["LightGBM"] = model.predict(test[factors])

    own, theirs = alternating(5, ours, peer)
    deviances = (
        f"{name} {200 * special.kl_div(test['claim_count'], rate * test['exposure']).mean():.3f}"
        for name, rate in rates.items()
    )
    label = f"{len(rows):,} {'real' if file else 'simulated'} policies, LightGBM"
    within(label, own, theirs, 0.33, "deviance: " + ", ".join(deviances))
