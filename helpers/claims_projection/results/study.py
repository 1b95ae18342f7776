"""Rolling backtests: every fit, error and projection as a table."""

from collections.abc import Iterator, Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers.claims_projection.data.rolling import choose_models, roll
from helpers.claims_projection.method.ranking import backtest_errors, ranks, recommend
from helpers.claims_projection.method.specification import Model
from helpers.claims_projection.method.windows import PAPER_MODELS, Settings, Window
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.experience import Experience
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.inputs.dataset import part_of
from helpers.parameters import kinds
from helpers.parameters.options import checked


class Study(Result):
    """All fits, backtests and projections of the paper's models.

    Parameters
    ----------
    recommendation, ranking, rank_sums, backtest, fit, projection
        Its tables.
    windows
        Every segment's windows, with each model's forecast.

    Returns
    -------
    Study
        From `compare_models`.

    Examples
    --------
    >>> len(cp.compare_models(cp.build_surfaces(cp.simulate_claims()), ["LC"]).latest)
    3
    """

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
        """The best-ranked model. The headline does not depend on it."""
        return self.recommendation.at[0, "model"]

    @property
    def latest(self) -> list[Window]:
        """Each segment's last window."""
        return [window for window in self.windows if window.is_latest]


@checked(models=kinds.Models)
@threadpool_limits.wrap(1)  # many small systems, on which threads only wait for each other
def compare_models(
    experience: Experience,
    models: Sequence[str | Model] | None = None,
    settings: Settings | None = None,
    alpha: float = 0.05,
    own_models: Sequence[Model] = (),
    backtests: bool = True,
) -> Study:
    """Fit every model on every window, and rank them by how well they predicted.

    Parameters
    ----------
    experience
        From `build_surfaces`.
    models, alpha
        As in `analyse`.
    settings
        Default: the paper's.
    own_models
        Further models to compare.
    backtests
        Without them, only the last window is fitted, which is enough to project from.

    Returns
    -------
    Study
        Its tables rank the models, and it goes into `project`.

    Examples
    --------
    >>> study = cp.compare_models(cp.build_surfaces(cp.simulate_claims()), ["LC"])
    >>> sorted(study.ranking["model"])
    ['AVERAGE', 'LC', 'NAIVE', 'RUSAM2']
    """
    settings = settings or Settings()
    windows = []
    warnings: list[str] = []
    chosen = choose_models([*(models or PAPER_MODELS), *own_models], experience.surfaces, warnings)
    for surface in experience.surfaces:
        where = part_of(experience.file, "segment", surface.segment)
        windows += roll(where, surface, chosen, settings, warnings, backtests)
    fits = pd.DataFrame(row for window in windows for row in _fit_rows(window))
    errors = backtest_errors(windows)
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
    return Study(
        labelled("recommendation", [recommendation], alpha=alpha),
        ranking_table(fits, overall, remarks),
        labelled(
            "rank_sums",
            errors.groupby(["segment", "ages", "model"], sort=False)[["mae_rank", "rmse_rank"]]
            .sum(min_count=1)
            .reset_index(),
        ),
        labelled("backtest", errors),
        labelled("fit", fits),
        labelled("projection", pd.concat(_projections(windows))),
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


def ranking_table(fits: pd.DataFrame, overall: pd.DataFrame, remarks: dict[str, str]) -> Table:
    """One row per model, from the best to the worst."""
    rows = fits.groupby("model", sort=False)[["aic_rank", "bic_rank"]].sum(min_count=1)
    rows = rows.join(overall.groupby("model")[["mae_rank", "rmse_rank"]].sum(min_count=1))
    rows["error"] = (overall["mae"] / overall["mean"]).groupby(overall["model"]).mean()
    rows["rank"] = (rows["mae_rank"] + rows["rmse_rank"]).rank(method="min")
    rows["remark"] = [remarks.get(name, "") for name in rows.index]
    return labelled("ranking", rows.sort_values("rank", kind="stable").reset_index())
