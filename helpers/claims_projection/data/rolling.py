"""Which models and windows the data allow."""

from collections.abc import Sequence

import numpy as np

from helpers.claims_projection.data.cells import refuse_zero_ages
from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import (
    AVERAGE,
    NAIVE,
    PAPER_MODELS,
    STANDARD,
    Settings,
    Window,
    forecasts_from,
)
from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest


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
        windows.append(
            Window(whole, first, last, years, forecasts_from(surface, years, models, settings))
        )
    return windows
