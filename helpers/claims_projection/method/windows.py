"""Wolke's backtest: every model's forecast from every rolling window, and their ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.claims_projection.method.classical import fdm, lca, rusam2
from helpers.claims_projection.method.fitting import Fit, fit_model
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array

ENDLESS = 1e100  # a projection from here on counts as infinite
PAPER_MODELS = (*MODELS, "RUSAM2", "LCA", "FDM")
STANDARD = "RUSAM2"
NAIVE = "NAIVE"
AVERAGE = "AVERAGE"
HEADLINE = "HEADLINE"


@dataclass(frozen=True)
class Settings:
    """How many years are fitted and projected, and where the projection starts.

    Parameters
    ----------
    window, horizon, jump_off, lca_logs
        As in `analyse`.

    Returns
    -------
    Settings
        For `compare_models`.

    Examples
    --------
    >>> cp.Settings(window=5).horizon
    2
    """

    window: int = 3
    horizon: int = 2
    jump_off: str = "fitted"
    lca_logs: bool = False


@dataclass(frozen=True, eq=False)
class Forecast:
    """Values by age and projected year. `flag` says why they must not be ranked."""

    values: Array
    flag: str = ""
    fit: Fit | None = None

    @property
    def depends_on_unit(self) -> bool:
        """Whether another currency would give another forecast."""
        return bool(
            self.fit and self.fit.predictor.model.depends_on_unit and not self.fit.surface.deaths
        )


@dataclass(frozen=True, eq=False)
class Window:
    """Some years of a segment, the forecasts from them, and what then happened if it is known."""

    whole: Surface
    first: int
    last: int
    years: Array
    forecasts: dict[str, Forecast]

    @property
    def actual(self) -> Array | None:
        """The values in the last projected year."""
        later = self.whole.between(self.years[-1], self.years[-1])
        return later.values[:, 0] if len(later.years) else None

    @property
    def portfolio(self) -> Array:
        """Each age's latest exposure within the window."""
        return self.whole.between(self.first, self.last).portfolio

    @property
    def is_latest(self) -> bool:
        """Whether this is the window that looks beyond the data."""
        return self.last == self.whole.years[-1]


def _forecast(model: str | Model, surface: Surface, years: Array, settings: Settings) -> Forecast:
    fit = None
    if isinstance(model, Model):
        fit = fit_model(model, surface)
        values = fit.forecast(years, settings.jump_off)
    elif model == "LCA":
        values = lca(surface, years, settings.jump_off, settings.lca_logs)
    elif model == "FDM":
        values = fdm(surface, years, settings.jump_off)
    else:
        values = rusam2(surface, years)
    usable = np.all((values >= 0) & (values < ENDLESS))
    return Forecast(
        values, (fit.flag if fit else "") or ("" if usable else "projects impossible values"), fit
    )


def _average(forecasts: Sequence[Forecast]) -> Forecast:
    """The mean of the middle half, cell by cell, so that one wild model does no harm."""
    values = np.sort([forecast.values for forecast in forecasts], axis=0)
    cut = len(forecasts) // 4
    return Forecast(values[cut : len(values) - cut].mean(0))


def forecasts_from(
    surface: Surface, years: Array, models: Sequence[str | Model], settings: Settings
) -> dict[str, Forecast]:
    """Every model's forecast of `years`, the last year repeated, and the models' average.

    Ages without any claims have no logarithm. They stay out of the fits, and are projected as zero.
    """
    alive = (surface.values > 0).any(1)
    if not alive.all():
        found = forecasts_from(surface.at_ages(alive), years, models, settings)
        return {name: replace(f, values=padded(f.values, alive)) for name, f in found.items()}
    forecasts = {getattr(m, "name", str(m)): _forecast(m, surface, years, settings) for m in models}
    sound = [f for f in forecasts.values() if not f.flag and not f.depends_on_unit]
    forecasts[NAIVE] = Forecast(np.repeat(surface.filled()[:, -1:], len(years), axis=1))
    forecasts[AVERAGE] = _average(sound or [forecasts[NAIVE]])
    return forecasts


def padded(values: Array, alive: Any) -> Array:
    """Values by age, with zeros at the ages that were not fitted."""
    full = np.zeros((len(alive), *values.shape[1:]))
    full[alive] = values
    return full


def ranks(rows: pd.DataFrame, measure: str, by: list[str]) -> pd.Series:
    """Ranks within each comparison. Ties take the lowest rank, as in the paper."""
    return rows.groupby(by)[measure].rank(method="min")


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
