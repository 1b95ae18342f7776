"""Ranks, rank sums and the recommended model."""

from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.claims_projection.method.windows import AVERAGE, STANDARD


def ranks(rows: pd.DataFrame, measure: str, by: list[str]) -> pd.Series:
    """Ranks within each comparison. Ties take the lowest rank, as in the paper."""
    return rows.groupby(by)[measure].rank(method="min")


def recommend(
    overall: pd.DataFrame, barred: dict[str, str], horizon: int, alpha: float
) -> dict[str, Any]:
    """The lowest rank sum among the models that can be recommended, ranked among themselves."""
    row = {
        "model": AVERAGE if STANDARD in barred else STANDARD,
        "years": 0,
        "gain": nan,
        "lower": nan,
        "upper": nan,
        "verdict": "no backtest",
    }
    if overall.empty:
        return row
    eligible = overall[~overall["model"].isin(list(barred))]
    rounded = eligible.assign(
        **{m: (eligible[m] / eligible["mean"]).round(9) for m in ("mae", "rmse")}
    )
    sums = (
        (ranks(rounded, "mae", ["segment", "year"]) + ranks(rounded, "rmse", ["segment", "year"]))
        .groupby(eligible["model"])
        .sum()
    )
    best = min(
        sums.index,
        key=lambda name: (sums[name], rounded.loc[rounded["model"] == name, "mae"].sum()),
    )
    mae = overall.pivot(index=["year", "segment"], columns="model", values="mae").clip(lower=1e-300)
    logs = np.log(mae[best] / mae[STANDARD]).groupby("year").mean()
    row |= {
        "model": best,
        "years": len(logs),
        "gain": -np.expm1(logs.mean()),
        "verdict": "too few backtests to tell",
    }
    if best == STANDARD:
        return row | {"verdict": "no model did better"}
    if len(logs) >= 3:
        reach = (
            -special.stdtrit(len(logs) - 1, alpha / 2 / max(1, len(sums) - 1))
            * logs.sem()
            * np.sqrt(min(horizon, len(logs)))
        )
        row |= {
            "lower": -np.expm1(min(logs.mean() + reach, 700)),
            "upper": -np.expm1(logs.mean() - reach),
        }
        row["verdict"] = "clearly better" if logs.mean() + reach < 0 else row["verdict"]
    return row
