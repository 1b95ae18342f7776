"""Simulated experience by age, whose totals are those of the paper's table 1."""

import numpy as np
import pandas as pd

from helpers.catalog import DATA

AGES = np.arange(15, 65)


def simulate_experience(seed: int = 1) -> pd.DataFrame:
    """Spread each cell of table 1 over the ages 15 to 64.

    The rates are not a product of factors: women's rise more slowly with age, and accidents add a
    part to full cover that does not rise at all.

    Parameters
    ----------
    seed
        As in `analyse`.

    Returns
    -------
    DataFrame
        One row for each tariff cell and age.

    Examples
    --------
    >>> len(dg.simulate_experience())
    600
    """
    generator = np.random.default_rng(seed)
    parts = []
    printed = pd.read_csv(DATA / "thurnherr_1997.csv", dtype={"waiting_period": str})
    twelve = printed[printed["waiting_period"] != "all"].drop(columns="rate_per_mille")
    for cell in twelve.to_dict("records"):
        women = cell["sex"] == "women"
        workforce = np.exp(-0.5 * ((AGES - (30 if women else 36)) / 17) ** 2) / (
            1 + np.exp((20 - AGES) / 1.5)
        )
        exposure = generator.multinomial(cell["exposure"], workforce / workforce.sum())
        risk = np.exp((0.065 if women else 0.085) * (AGES - 40)) + 0.25 * (cell["cover"] == "full")
        events = generator.multinomial(cell["events"], exposure * risk / (exposure @ risk))
        parts.append(pd.DataFrame(cell | {"age": AGES, "exposure": exposure, "events": events}))
    return pd.concat(parts, ignore_index=True)[
        ["sex", "cover", "waiting_period", "age", "exposure", "events"]
    ]
