"""Whole notebooks, charts and Excel included, on valid data of unusual shapes."""

import numpy as np
import pandas as pd
import pytest

from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import motor_tariff as mt

ODD = ["$5-$10 \\frac{", "<b>x</b>", "=1+1"]
POLICIES = mt.simulate_portfolio(30_000)
CELLS = pd.DataFrame(
    {"a": ODD * 2, "b": list("xxxyyy"), "exposure": 100, "claim_count": [5, 9, 3, 8, 20, 7]}
)
CLAIMS = cp.simulate_claims().query("segment == 'dental' and age < 30").drop(columns="segment")
CASES = dg.simulate_experience()
DEATHS = pd.DataFrame(
    {
        "age": [30, 50, 70],
        "exposure": [900, 400, 50],
        "deaths": [3, 4, 2],
        "standard_rate": [0.001, 0.005, 0.04],
    }
)
LIVES = pd.DataFrame(
    {
        "entry_age": np.linspace(40, 70, 300),
        "time": 50,
        "died": np.arange(300) % 9 == 0,
        "group": ODD * 100,
    }
)
STANDARD = pd.DataFrame({"Alter": range(30, 90), "qx": 0.001 * 1.09 ** np.arange(60)})
RUNS = {
    "three ages": (
        "claim_ratio",
        {"data": pd.DataFrame({"base": [1, 2, 3], "other": [3, 1, 2.5]})},
    ),
    "zeros": (
        "claim_ratio",
        {"data": pd.DataFrame({"base": [0, 0, 3, 4], "other": [0, 1, 2.5, 6]})},
    ),
    "equal levels": (
        "claim_ratio",
        {"data": pd.DataFrame({"base": [1, 2, 4], "other": [1, 2, 4]})},
    ),
    "nine groups": (
        "claim_ratio",
        {
            "data": pd.DataFrame(
                {
                    "group": np.repeat(range(9), 4),
                    "base": [1, 2, 3, 5] * 9,
                    "other": [1, 3, 3, 7] * 9,
                }
            )
        },
    ),
    "cells without costs": ("motor_tariff", {"data": CELLS, "factors": ["a", "b"]}),
    "saturated": (
        "motor_tariff",
        {
            "data": CELLS.assign(claim_cost=[4, 7, 9, 8, 30, 5]),
            "factors": ["a", "b"],
            "interactions": [["a", "b"]],
        },
    ),
    "one level": (
        "motor_tariff",
        {"data": CELLS.assign(b="x", claim_cost=CELLS["claim_count"] * 100), "factors": ["b"]},
    ),
    "thin levels": (
        "motor_tariff",
        {
            "data": POLICIES,
            "factors": list(POLICIES)[:10],
            "holdout": 0,
        },
    ),
    "every rule": (
        "motor_tariff",
        {
            "data": POLICIES,
            "factors": ["mileage", "driver", "parking", "cover", "home"],
            "bands": {"mileage": [0, 10, 20]},
            "interactions": [["parking", "home"]],
            "fixed": {"mileage": {0: 1, 10: 1.1, 20: 1.4}},
            "leave_out": ["driver"],
            "frequency_only": ["home"],
            "cap": 20_000,
        },
    ),
    "two years": ("claims_projection", {"data": CLAIMS.query("year > 2017"), "window": 2}),
    "three ages, no exposure": (
        "claims_projection",
        {
            "data": CLAIMS.query("age < 24")
            .drop(columns="exposure")
            .rename(columns={"claims": "per_capita"})
        },
    ),
    "no likelihood": (
        "claims_projection",
        {
            "data": CLAIMS,
            "models": ["LCA"],
            "lca_logs": True,
            "priced": 200,
            "smoothing": 5,
            "horizon": 1,
        },
    ),
    "last year excluded": (
        "claims_projection",
        {
            "data": CLAIMS.iloc[1:],
            "allow_missing": True,
            "exclude_years": [2019],
            "jump_off": "observed",
            "model": "PLAT",
        },
    ),
    "small amounts": (
        "claims_projection",
        {"data": CLAIMS.assign(claims=CLAIMS["claims"] / 200), "n_bootstrap": 50},
    ),
    "no movement": (
        "claims_projection",
        {"data": CLAIMS.assign(claims=CLAIMS["age"] * CLAIMS["exposure"] * 10), "n_bootstrap": 50},
    ),
    "no ages": (
        "disability_graduation",
        {
            "data": CELLS.rename(columns={"claim_count": "events"}),
            "factors": ["a", "b"],
            "order": {"a": ODD},
        },
    ),
    "ages alone": (
        "disability_graduation",
        {
            "data": CASES.rename(columns={"age": "Alter"}),
            "factors": [],
            "smoother": "whittaker",
            "smoothing": 100,
        },
    ),
    "one factor, exact fit": (
        "disability_graduation",
        {"data": CASES.drop(columns="age"), "factors": ["sex"]},
    ),
    "one age": (
        "disability_graduation",
        {"data": CASES, "ages": [40, 40], "select": {"cover": "full"}},
    ),
    "additive, all ages": ("disability_graduation", {"data": CASES, "structure": "additive"}),
    "no deaths": ("excess_mortality", {"data": DEATHS.assign(deaths=0)}),
    "one death": (
        "excess_mortality",
        {"data": DEATHS.assign(deaths=[0, 1, 0]), "excess": 0, "detect": 0},
    ),
    "one cell": ("excess_mortality", {"data": DEATHS.head(1), "dispersion": 1, "heterogeneity": 0}),
    "a million deaths": (
        "excess_mortality",
        {
            "data": DEATHS.assign(
                deaths=DEATHS["deaths"] * 10**5, exposure=DEATHS["exposure"] * 10**5
            ),
            "alternative": {30: 2, 70: 1},
        },
    ),
    "lives": (
        "excess_mortality",
        {
            "data": LIVES,
            "standard_table": STANDARD,
            "time_unit": "months",
            "ages": [45, 72],
            "number_format": "1.234,56",
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", RUNS)
def test_the_notebook_runs_cleanly(case, run_cells):
    html, record = run_cells(*RUNS[case], skip=("teaching", "example"))
    assert "<b>x" not in html and ">nan<" not in html
    sentences = record["summary"]["sentences"]
    assert sentences and not any(" – " in sentence or " nan" in sentence for sentence in sentences)
