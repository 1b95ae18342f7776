"""Ranks, the best-ranked of the paper's models, and the headline's record."""

from collections.abc import Iterator, Sequence
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.claims_projection.method.windows import AVERAGE, STANDARD, Window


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
    mae = overall.pivot(index=["year", "segment"], columns="model", values="mae")
    mae = mae.clip(lower=1e-9 * overall["mean"].max() + 1e-300)  # errors of rounding are a tie
    logs = np.log(mae[best] / mae[STANDARD]).groupby("year").mean()
    row |= {
        "model": best,
        "years": len(logs),
        "gain": -np.expm1(logs.mean()),
        "verdict": "too few backtests to tell",
    }
    if best == STANDARD:
        return row | {"verdict": "no model did better"}
    if logs.mean() >= 0:
        row["verdict"] = "first by rank, but its errors are no smaller"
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


def against_standard(
    overall: pd.DataFrame, model: str, horizon: int, alpha: float
) -> dict[str, Any]:
    """A model's weighted miss beside RUSAM2's, and whether the gap is more than chance."""
    errors = overall["weighted_miss"].round(9).groupby([overall["model"], overall["year"]]).mean()
    own = errors[model]
    standard = errors[STANDARD]
    gap = (own - standard).dropna()
    reach = (
        -special.stdtrit(len(gap) - 1, alpha / 2) * gap.sem() * np.sqrt(min(horizon, len(gap)))
        if len(gap) >= 3
        else inf
    )
    verdict = (
        "could be chance"
        if abs(gap.mean()) <= reach
        else "clearly better"
        if gap.mean() < 0
        else "clearly worse"
    )
    return {
        "years": len(gap),
        "error": own.mean(),
        "classical_error": standard.mean(),
        "verdict": verdict,
    }


def backtest_errors(windows: Sequence[Window]) -> pd.DataFrame:
    """Each forecast's errors, over all ages and by thirds of them."""
    errors = pd.DataFrame(
        [row for window in windows for row in _error_rows(window)],
        columns=["segment", "model", "year", "ages", "mae", "rmse", "mean", "weighted_miss"],
    )
    return errors.astype({"mae": float, "rmse": float, "mean": float, "weighted_miss": float})


def _error_rows(window: Window) -> Iterator[tuple[Any, ...]]:
    whole = window.whole
    actual = window.actual
    if actual is None:
        return
    everyone = np.arange(len(actual))
    last = whole.ages if whole.last_ages is None else whole.last_ages
    thirds = {
        f"{whole.ages[part[0]]:g}-{last[part[-1]]:g}".replace("-inf", "+"): part
        for part in np.array_split(everyone, 3)
    }
    for band, part in ({"all": everyone} | thirds).items():
        if len(part := part[~np.isnan(actual[part])]):
            heads = window.portfolio[part]  # so that ages with almost nobody do not rule the miss
            for name, forecast in window.forecasts.items():
                error = np.minimum(np.abs(forecast.values[part, -1] - actual[part]), 1e100)
                yield (
                    whole.segment,
                    name,
                    int(window.years[-1]),
                    band,
                    error.mean(),
                    np.sqrt(np.mean(error**2)),
                    actual[part].mean(),
                    heads @ error / (heads @ actual[part] or nan),
                )
