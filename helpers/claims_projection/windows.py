"""Every candidate's forecast from every rolling window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.claims_projection.classical import rusam2
from helpers.claims_projection.components import fdm, lca
from helpers.claims_projection.experience import refuse_zero_ages
from helpers.claims_projection.fitting import Fit, fit_model
from helpers.claims_projection.specification import MODELS, Model
from helpers.claims_projection.surface import Surface
from helpers.errors import InputError, suggest

PAPER_MODELS = (*MODELS, "RUSAM2", "LCA", "FDM")
STANDARD, NAIVE, AVERAGE = "RUSAM2", "NAIVE", "AVERAGE"


@dataclass(frozen=True)
class Settings:
    """How many years are fitted and projected, and where the projection starts."""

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


def choose_models(
    wanted: Sequence[str | Model], surfaces: list[Surface], warnings: list[str]
) -> list[str | Model]:
    """The models that the data allow. RUSAM2 always takes part, as the yardstick."""
    chosen: dict[str, str | Model] = {}
    for item in [*wanted, STANDARD]:
        if isinstance(item, Model):
            chosen[item.name] = item
        elif item.upper() in PAPER_MODELS:
            chosen[item.upper()] = MODELS.get(item.upper(), item.upper())
        elif item.upper() not in (NAIVE, AVERAGE):
            raise InputError(
                f"Parameter models: there is no model '{item}'. {suggest(item, PAPER_MODELS)}"
            )
    cohorts = [
        name for name, model in chosen.items() if isinstance(model, Model) and model.has_cohort
    ]
    if cohorts and not all(surface.single_ages for surface in surfaces):
        warnings.append(
            f"Left out: {fmt.listing(cohorts)}. The ages are bands or have gaps, so year minus age"
            " is not a year of birth."
        )
        return [model for name, model in chosen.items() if name not in cohorts]
    return list(chosen.values())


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
    usable = np.all((values >= 0) & (values < 1e100))
    return Forecast(
        values, (fit.flag if fit else "") or ("" if usable else "projects impossible values"), fit
    )


def _average(forecasts: Sequence[Forecast]) -> Forecast:
    """The mean of the middle half, cell by cell, so that one wild model does no harm."""
    values, cut = np.sort([forecast.values for forecast in forecasts], axis=0), len(forecasts) // 4
    return Forecast(values[cut : len(values) - cut].mean(0))


def roll(
    where: str,
    whole: Surface,
    models: Sequence[str | Model],
    settings: Settings,
    warnings: list[str],
) -> list[Window]:
    """Fit every window of a segment."""
    if settings.window > len(whole.years):
        raise InputError(
            f"Parameter window is {settings.window}, but {where} has only"
            f" {fmt.count(len(whole.years), 'year')}, {whole.years[0]} to {whole.years[-1]}."
            " Shorten it; a trend needs at least two years."
        )
    windows = []
    for last in whole.years[settings.window - 1 :].tolist():
        first, years = last - settings.window + 1, last + np.arange(1, settings.horizon + 1)
        surface = whole.between(first, last)
        if last == whole.years[-1]:
            if len(surface.years) < 2:
                raise InputError(
                    f"{where}: fewer than two of the years {first} to {last} have weight. Lengthen"
                    " the parameter window."
                )
            refuse_zero_ages(where, surface.ages, surface.values, f" in {first} to {last}")
        elif len(surface.years) < 2 or not (surface.values > 0).any(1).all():
            warnings.append(
                f"{where}: the window {first} to {last} is skipped, as it has one year only or an"
                " age with only zeros."
            )
            continue
        forecasts = {
            getattr(m, "name", str(m)): _forecast(m, surface, years, settings) for m in models
        }
        sound = [f for f in forecasts.values() if not f.flag and not f.depends_on_unit]
        forecasts[NAIVE] = Forecast(np.repeat(surface.filled()[:, -1:], len(years), axis=1))
        forecasts[AVERAGE] = _average(sound or [forecasts[NAIVE]])
        windows.append(Window(whole, first, last, years, forecasts))
    return windows
