"""Rolling backtests: every fit, error and projection as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claims_projection.experience import Experience
from helpers.claims_projection.ranking import ranking_table, ranks, recommend
from helpers.claims_projection.specification import Model
from helpers.claims_projection.windows import (
    PAPER_MODELS,
    Settings,
    Window,
    choose_models,
    roll,
)
from helpers.inputs.dataset import part_of
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """All fits, backtests and projections, and the model that they recommend."""

    recommendation: Table
    ranking: Table
    rank_sums: Table
    backtest: Table
    fit: Table
    projection: Table
    experience: Experience
    settings: Settings
    windows: list[Window]

    @property
    def recommended(self) -> str:
        """The name of the recommended model."""
        return self.recommendation.at[0, "model"]

    @property
    def latest(self) -> list[Window]:
        """Each segment's last window."""
        return [window for window in self.windows if window.is_latest]


def compare_models(
    experience: Experience,
    models: Sequence[str | Model] | None = None,
    settings: Settings | None = None,
    alpha: float = 0.05,
    own_models: Sequence[Model] = (),
) -> Study:
    """Fit every model on every window, and rank them by how well they predicted."""
    settings, windows = settings or Settings(), []
    warnings: list[str] = []
    chosen = choose_models([*(models or PAPER_MODELS), *own_models], experience.surfaces, warnings)
    for surface in experience.surfaces:
        where = part_of(experience.file, "segment", surface.segment)
        windows += roll(where, surface, chosen, settings, warnings)
    fits = pd.DataFrame(row for window in windows for row in _fit_rows(window))
    errors = pd.DataFrame(
        [row for window in windows for row in _error_rows(window)],
        columns=["segment", "model", "year", "ages", "mae", "rmse", "mean"],
    )
    errors = errors.astype({"mae": float, "rmse": float, "mean": float})
    flags = fits[fits["flag"] != ""]
    for (model, flag), rows in flags.groupby(["model", "flag"], sort=False):
        warnings.append(
            f"{model} {flag} in {len(rows)} of {fmt.count(len(windows), 'window')}, and is left out"
            " of the ranking."
        )
    for frame, measures, by in (
        (fits, ("aic", "bic"), ["segment", "last_year"]),
        (errors, ("mae", "rmse"), ["segment", "year", "ages"]),
    ):
        sound = frame[~frame["model"].isin(flags["model"])]
        for measure in measures:
            frame[f"{measure}_rank"] = ranks(sound, measure, by)
    overall = errors[errors["ages"] == "all"]
    unit_bound = {
        name for name, forecast in windows[-1].forecasts.items() if forecast.depends_on_unit
    }
    remarks = dict.fromkeys(unit_bound, "depends on the currency unit") | dict(
        zip(flags["model"], flags["flag"], strict=True)
    )
    recommendation = recommend(overall, remarks, settings.horizon, alpha)
    segment, year = {"segment": "Segment", "model": "Model"}, "plain"
    return Study(
        table(
            "recommendation",
            "The recommended model against RUSAM2",
            [recommendation],
            "The gain is the typical reduction in mean absolute error. Its interval allows for"
            " overlapping backtests and for having picked the best of several models.",
            model="Model",
            years="Years tested",
            gain=("Gain", "+%1"),
            lower=(f"{fmt.confidence(alpha)} from", "+%0"),
            upper=("to", "+%0"),
            verdict="Verdict",
        ),
        ranking_table(fits, overall, remarks),
        table(
            "rank_sums",
            "Rank sums by segment and age band",
            errors.groupby(["segment", "ages", "model"], sort=False)[["mae_rank", "rmse_rank"]]
            .sum(min_count=1)
            .reset_index(),
            **segment,
            ages="Ages",
            mae_rank="By MAE",
            rmse_rank="By RMSE",
        ),
        table(
            "backtest",
            "Backtests",
            errors,
            **segment,
            year=("Year predicted", year),
            ages="Ages",
            mae="MAE",
            mae_rank="Rank",
            rmse="RMSE",
            rmse_rank="Rank",
        ),
        table(
            "fit",
            "Fits",
            fits,
            **segment,
            first_year=("From", year),
            last_year=("To", year),
            parameters="Parameters",
            deviance=("Deviance", "1"),
            aic=("AIC", "0"),
            aic_rank="Rank",
            bic=("BIC", "0"),
            bic_rank="Rank",
            flag="Flag",
        ),
        table(
            "projection",
            "Every model's projection",
            pd.concat(_projections(windows)),
            **segment,
            year=("Year", year),
            age=("Age", year),
            value="Value",
            flag="Flag",
        ),
        experience,
        settings,
        windows,
        warnings=tuple(warnings),
    )


def _fit_rows(window: Window) -> Iterator[dict[str, Any]]:
    unknown = dict.fromkeys(("parameters", "deviance", "aic", "bic"), nan)
    for name, forecast in window.forecasts.items():
        head = {
            "segment": window.whole.segment,
            "model": name,
            "first_year": window.first,
            "last_year": window.last,
        }
        yield (
            head | (forecast.fit.criteria() if forecast.fit else unknown) | {"flag": forecast.flag}
        )


def _error_rows(window: Window) -> Iterator[tuple[Any, ...]]:
    whole, actual = window.whole, window.actual
    if actual is None:
        return
    everyone, last = (
        np.arange(len(actual)),
        whole.ages if whole.last_ages is None else whole.last_ages,
    )
    thirds = {
        f"{whole.ages[part[0]]:g}-{last[part[-1]]:g}".replace("-inf", "+"): part
        for part in np.array_split(everyone, 3)
    }
    for band, part in ({"all": everyone} | thirds).items():
        if len(part := part[~np.isnan(actual[part])]):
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
                )


def _projections(windows: list[Window]) -> Iterator[pd.DataFrame]:
    for window in windows:
        ages = window.whole.ages
        for name, forecast in window.forecasts.items() if window.is_latest else ():
            yield pd.DataFrame(
                {
                    "segment": window.whole.segment,
                    "model": name,
                    "year": np.repeat(window.years, len(ages)),
                    "age": np.tile(ages, len(window.years)),
                    "value": forecast.values.ravel("F"),
                    "flag": forecast.flag,
                }
            )
