"""Every candidate's forecast from every rolling window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from helpers.claims_projection.method.breaks import Break
from helpers.claims_projection.method.components import fdm, lca
from helpers.claims_projection.method.fitting import Fit, fit_model
from helpers.claims_projection.method.headline import headline
from helpers.claims_projection.method.last_years import Shock
from helpers.claims_projection.method.predictive import HISTORY, Uncertainty, uncertainty
from helpers.claims_projection.method.rusam import rusam2
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.parameters.options import checked

ENDLESS = 1e100  # a projection from here on counts as infinite
PAPER_MODELS = (*MODELS, "RUSAM2", "LCA", "FDM")
STANDARD = "RUSAM2"
NAIVE = "NAIVE"
AVERAGE = "AVERAGE"

HEADLINE = "HEADLINE"


@checked()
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
    breaks: Sequence[Break] = ()
    shock: Shock | None = None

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


def history_of(window: Window) -> Surface:
    """What was known at the end of a window."""
    return window.whole.between(
        min(window.first, window.last - (HISTORY - 1) * window.whole.step), window.last
    )


def assess(
    window: Window, model: str, seed: int, step: int = -1
) -> tuple[Array, Uncertainty | None]:
    """A model's forecast by age for one projected year, and its uncertainty."""
    forecast = window.forecasts[model]
    values = forecast.values[:, step]
    if not (np.all((values >= 0) & (values < ENDLESS)) and values.any()):
        return values, None
    return values, uncertainty_with(
        history_of(window), values, window.years[step], forecast.shock, seed
    )


def uncertainty_with(
    history: Surface, values: Array, year: int, shock: Shock | None, seed: int
) -> Uncertainty | None:
    """Round a forecast that holds what is left of a shock: the usual, plus its staying or going."""
    if not shock:
        return uncertainty(history, values, year, seed)
    left = float(shock.left_in(np.array(year)))
    calm = history.in_years(history.years < shock.years[0])
    spread = uncertainty(calm, values / np.exp(left), year, seed)
    return spread and replace(spread, either_way=(-left, shock.heights[-1] - left))


def padded(values: Array, alive: Any) -> Array:
    """Values by age, with zeros at the ages that were not fitted."""
    full = np.zeros((len(alive), *values.shape[1:]))
    full[alive] = values
    return full


def with_headline(
    windows: Sequence[Window], breaks: Sequence[int] | None, trend: float | None
) -> list[Window]:
    """The windows with the headline's forecast from all that was known at the end of each.

    `trend` replaces the yearly growth from the last observed year, in the latest windows alone.
    """
    found = list(windows)
    for key in {(window.last, window.whole.step) for window in windows}:
        alike = [i for i, window in enumerate(windows) if (window.last, window.whole.step) == key]
        known = [windows[i].whole.between(windows[i].whole.years[0], key[0]) for i in alike]
        years = windows[alike[0]].years
        for i, surface, (values, history) in zip(
            alike, known, headline(known, years, breaks), strict=True
        ):
            if trend is not None and windows[i].is_latest:
                start = surface.portfolio @ surface.filled()[:, -1]
                values *= (
                    start
                    * (1 + trend) ** (years - surface.years[-1])
                    / (surface.portfolio @ values)
                )
            found[i] = replace(
                windows[i],
                forecasts=windows[i].forecasts
                | {HEADLINE: Forecast(values, breaks=history.breaks, shock=history.shock)},
            )
    return found
