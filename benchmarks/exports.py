"""A raw motor export at two sizes: the join with its claims, and the choice of factors."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.timing import best_of, within
from helpers import motor_tariff as mt

ROWS = 200_000


def simulate(size: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Policies over two years with an identifier and a constant, and their single claims."""
    rows = mt.simulate_portfolio(size).drop(columns="claim_cost")
    rows["policy"] = pd.Series(np.arange(size) // 2).map("P{:08}".format)
    rows["year"] = 2022 + np.arange(size) % 2
    rows["offer"] = np.arange(size)
    rows["company"] = "A"
    claims = rows.loc[rows.index.repeat(rows.pop("claim_count")), ["policy", "year"]]
    costs = np.random.default_rng(1).gamma(1, 3000, len(claims))
    return rows, claims.assign(claim_cost=costs).reset_index(drop=True)


def main() -> None:
    sizes = simulate(ROWS), simulate(10 * ROWS)
    for label, factors in (("the join", ["mileage"]), ("the join and the choice of factors", None)):
        small, large = (
            best_of(3, partial(mt.load, rows, factors, claims_data=claims))[0]
            for rows, claims in sizes
        )
        within(f"{label} on ten times {ROWS:,} rows", large, small, 12)
