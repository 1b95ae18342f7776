"""How often the graduated rates' 95 % intervals hold the truth, on simulated experience.

The tests use this too.
"""

import numpy as np
import pandas as pd

from helpers import disability_graduation as dg


def experience(cases: int, tilt: float, seed: int) -> pd.DataFrame:
    """Six curves, with the true `rate`. Men's grow faster than women's by `tilt` a year."""
    levels = {"sex": ["F", "M"], "waiting_period": [3, 12, 24], "age": range(20, 65)}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    age, men = rows["age"] - 42, rows["sex"] == "M"
    rate = (
        0.003
        * np.exp((0.06 + tilt * men) * age + 0.0005 * age**2 - 0.2 * men)
        * rows["waiting_period"] ** -0.2
    )
    heads = np.exp(-0.5 * ((age + 3) / 14) ** 2) * (1 + men)
    exposure = heads * cases / (heads @ rate)
    return rows.assign(
        exposure=exposure, events=np.random.default_rng(seed).poisson(exposure * rate), rate=rate
    )


def coverage(cases: int, tilt: float, runs: int) -> tuple[float, float]:
    """The share of intervals that hold, and of runs that choose the flexible structure."""
    found = []
    for seed in range(runs):
        rows = experience(cases, tilt, seed)
        fit = dg.graduate(dg.tabulate(rows.drop(columns="rate")))
        rates = dg.rate_table(fit)
        found.append(
            [
                rows["rate"].between(rates["lower"], rates["upper"]).mean(),
                fit.recipe.structure == "flexible",
            ]
        )
    return tuple(np.mean(found, axis=0))


def main() -> None:
    print("  | Curves | 500 cases | 3,000 | 30,000 |, each with the share of flexible tables")
    for name, tilt in {"parallel": 0, "slightly apart": 0.01, "far apart": 0.04}.items():
        found = [coverage(cases, tilt, 60) for cases in (500, 3000, 30_000)]
        cells = " | ".join(f"{100 * held:.1f} ({100 * flexible:.0f})" for held, flexible in found)
        print(f"  | {name} | {cells} | {'met' if min(found)[0] >= 0.9 else 'MISSED'}", flush=True)
