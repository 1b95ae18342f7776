"""Our intervals beside Wolke's: portfolio totals (his table 6), and coverage in the backtests."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claims_projection.method.predictive import assess
from helpers.claims_projection.method.resampling import METHODS, bootstrap
from helpers.claims_projection.method.windows import Window, padded
from helpers.claims_projection.outlook import Outlook, shown

PERCENTILES = np.array([0.025, 0.1, 0.25, 0.75, 0.9, 0.975])
SUMMED = "summed over ages"  # Wolke's way to the percentiles of a total

NAMES = ["p2_5", "p10", "p25", "p75", "p90", "p97_5"]
_TESTED = {0.8: [1, 4], 0.95: [0, 5]}
DEFAULT = "default"


@dataclass(frozen=True, eq=False, repr=False)
class Reliability:
    """How wide each kind of interval is, and how often it held."""

    coverage: pd.DataFrame
    totals: pd.DataFrame
    percentiles: pd.DataFrame
    warnings: list[str]


def _bootstrap_model(outlook: Outlook) -> str | None:
    """The outlook's model if it has a likelihood and refits quickly; else Wolke's, else the
    next best.
    """
    study = outlook.study
    for name in (outlook.model, "PLAT2", *study.ranking["model"]):
        forecasts = [window.forecasts.get(name) for window in study.windows]
        if name != "RH" and all(
            f and f.fit and not f.flag and (name == outlook.model or not f.depends_on_unit)
            for f in forecasts
        ):
            return name
    return None


def _percentiles(
    window: Window, outlook: Outlook, model: str | None, replicates: int, failed: list[int]
) -> Iterator[tuple[str, str, Any, Any, Any]]:
    """For each method: its name, model, forecast, percentiles by age, and percentiles of the
    total.
    """
    heads = window.portfolio
    forecast, spread = assess(window, outlook.model, outlook.given.seed)
    if spread:
        by_age = forecast * spread.age_factors(PERCENTILES)
        total = heads @ forecast * spread.total_factors(PERCENTILES)
        yield DEFAULT, outlook.model, forecast, by_age, total
    if model and (fit := window.forecasts[model].fit):
        for method in METHODS if window.is_latest else METHODS[:1]:
            draws = bootstrap(
                fit,
                window.years[-1],
                replicates,
                method,
                outlook.given.seed,
                outlook.study.settings.jump_off,
            )
            failed.append(draws.failed)
            if draws.failed <= replicates / 2:
                values = padded(draws.values.T, np.isin(window.whole.ages, draws.ages)).T
                by_age = np.quantile(values, PERCENTILES, axis=0)
                total = np.quantile(values @ heads, PERCENTILES)
                yield (
                    f"Wolke, {method}",
                    model,
                    window.forecasts[model].values[:, -1],
                    by_age,
                    total,
                )


def check_intervals(outlook: Outlook, replicates: int = 1000) -> Reliability:
    """Make every kind of interval in the last window and in each backtest.

    Parameters
    ----------
    outlook
        From `project`.
    replicates
        As `n_bootstrap` in `analyse`.

    Returns
    -------
    Reliability
        The tables `coverage`, `totals` and `percentiles`.

    Examples
    --------
    >>> cp.check_intervals(cp.analyse(models=["LC"]).tested, 10).coverage.at[0, "method"]
    'default'
    """
    model = _bootstrap_model(outlook)
    totals = []
    percentiles = []
    hits = []
    failed: list[int] = []
    for window in outlook.study.windows:
        actual = window.actual
        heads = window.portfolio
        if actual is None and not window.is_latest:
            continue
        for method, name, forecast, by_age, total in _percentiles(
            window, outlook, model, replicates, failed
        ):
            head = {"segment": window.whole.segment, "method": method, "model": name}
            head["name"] = shown(name)
            if actual is not None:
                hits += [head | hit for hit in _hits(actual, heads, forecast, by_age, total)]
                continue
            percentiles.append(
                pd.DataFrame(
                    head
                    | {"year": window.years[-1], "age": window.whole.ages, "value": forecast}
                    | dict(zip(NAMES, by_age, strict=True))
                )
            )
            for way, values in (("of the total", total), (SUMMED, by_age @ heads)):
                point = heads @ forecast
                changes = {
                    f"{key}_change": value / point - 1
                    for key, value in zip(NAMES, values, strict=True)
                }
                totals.append(
                    head
                    | {"percentiles": way, "total": point}
                    | dict(zip(NAMES, values, strict=True))
                    | changes
                )
    coverage = pd.DataFrame(hits)
    if hits:
        summaries = {
            "cells": ("cells", "sum"),
            "covered": ("covered", "sum"),
            "totals": ("total_covered", "count"),
            "total_covered": ("total_covered", "mean"),
            "width": ("width", "median"),
        }
        coverage = (
            coverage.groupby(["method", "model", "name", "level"], sort=False)
            .agg(**summaries)
            .reset_index()
        )
        coverage["covered"] /= coverage["cells"]
    return Reliability(
        coverage,
        pd.DataFrame(totals),
        pd.concat(percentiles) if percentiles else pd.DataFrame(),
        list(_cautions(coverage, model, sum(failed), len(failed) * replicates)),
    )


def _hits(
    actual: Any, heads: Any, forecast: Any, by_age: Any, total: Any
) -> Iterator[dict[str, float]]:
    known = ~np.isnan(actual)
    for level, ends in _TESTED.items():
        low, high = by_age[ends]
        in_total = (
            float(total[ends[0]] <= heads @ actual <= total[ends[1]]) if known.all() else np.nan
        )
        yield {
            "level": level,
            "cells": known.sum(),
            "covered": np.sum((low <= actual) & (actual <= high)),
            "total_covered": in_total,
            "width": np.median((high - low)[forecast > 0] / forecast[forecast > 0]),
        }


def _cautions(coverage: pd.DataFrame, model: str | None, failed: int, tried: int) -> Iterator[str]:
    if model is None:
        yield "No sound likelihood model is among the models, so Wolke's bootstrap is missing."
    if failed:
        yield (
            f"{fmt.number(failed, 0)} of {fmt.count(tried, 'bootstrap replicate')} of {model} had"
            " no finite fit and are left out of Wolke's intervals; where more than half failed,"
            " those intervals are missing."
        )
    for row in coverage.itertuples():
        if row.method == DEFAULT and row.level == 0.95 and row.covered < 0.85:
            yield (
                f"The 95 % intervals held for only {fmt.percent(row.covered, 0)} of the cells in"
                " the backtests. No interval foresees a first break or unusual year."
            )
