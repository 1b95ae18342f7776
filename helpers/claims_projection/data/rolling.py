"""Which models and windows the data allow."""

from collections.abc import Sequence

import numpy as np

from helpers.claims_projection.method.specification import MODELS, Model
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.method.windows import (
    AVERAGE,
    HEADLINE,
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
        elif item.upper() not in (NAIVE, AVERAGE, HEADLINE):
            raise InputError(
                f"Parameter models: there is no model '{item}'. {suggest(item, PAPER_MODELS)}"
            )
    cohorts = [
        name for name, model in chosen.items() if isinstance(model, Model) and model.has_cohort
    ]
    if cohorts and not all(surface.single_ages for surface in surfaces):
        warnings.append(
            f"Left out: {fmt.listing(cohorts)}. "
            + (
                "The last age is a band, which has no one year of birth. To fit them, end the"
                " parameter ages below it."
                if all(surface.consecutive_ages for surface in surfaces)
                else "The ages are bands or have gaps, so year minus age is not a year of birth."
            )
        )
        return [model for name, model in chosen.items() if name not in cohorts]
    return list(chosen.values())


def roll(
    where: str,
    whole: Surface,
    models: Sequence[str | Model],
    settings: Settings,
    warnings: list[str],
    backtests: bool = True,
) -> list[Window]:
    """Fit every window of a segment; without `backtests`, only the last."""
    if settings.window > len(whole.years):
        raise InputError(
            f"Parameter window is {settings.window}, but {where} has only"
            f" {fmt.count(len(whole.years), 'year')}, {whole.years[0]} to {whole.years[-1]}."
            " Shorten it; a trend needs at least two years."
        )
    windows = []
    ahead = whole.step * np.arange(1, -(-settings.horizon // whole.step) + 1)
    if whole.step > 1:
        warnings.append(
            f"The data come in periods of {whole.step} years, so window counts periods and the"
            f" projection is {ahead[-1]} years ahead."
        )
    for last in whole.years[settings.window - 1 if backtests else -1 :].tolist():
        first = last - (settings.window - 1) * whole.step
        years = last + ahead
        surface = whole.between(first, last)
        if len(surface.years) < 2 or (surface.values > 0).any(1).sum() < 3:
            problem = (
                f"the window {first} to {last} has fewer than two years with weight, or three ages"
                " with claims"
            )
            if last == whole.years[-1]:
                raise InputError(f"{where}: {problem}. Lengthen the parameter window.")
            warnings.append(f"{where}: {problem}, and is skipped.")
            continue
        windows.append(
            Window(whole, first, last, years, forecasts_from(surface, years, models, settings))
        )
    return windows
