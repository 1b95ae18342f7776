"""All tables of a motor tariff with 26 factors, against its decision alone.

Give the French files of 2017 (pg17) as POLICIES,CLAIMS, or else simulated policies are used.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import best_of, within
from helpers import motor_tariff as mt

_ROWS = 100_000
_FACTORS = 26


def _simulated() -> dict[str, Any]:
    rows = mt.simulate_portfolio(_ROWS)
    generator = np.random.default_rng(1)
    given = rows.columns.drop(["exposure", "claim_count", "claim_cost"])
    more = {f"x{i}": generator.integers(0, 5 * i, _ROWS) for i in range(len(given), _FACTORS)}
    return {"data": rows.assign(**more), "factors": [*given, *more]}


def _french(policies: str, claims: str) -> dict[str, Any]:
    """Every column but the keys and the commune."""
    names = pd.read_csv(policies, nrows=0).columns.drop("pol_insee_code")
    return {
        "data": policies,
        "claims_data": claims,
        "join_on": ["id_client", "id_vehicle"],
        "factors": [name for name in names if not name.startswith("id_")],
    }


def main(files: str = "") -> None:
    result = mt.analyse(**(_french(*files.split(",")) if files else _simulated()))
    decision = best_of(1, lambda: result.decision)[0]
    rest = best_of(1, lambda: dict(result.tables))[0]
    label = f"all tables on {'real' if files else 'simulated'} policies, the decision"
    within(label, decision + rest, decision, 5)
