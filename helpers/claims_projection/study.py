"""The paper's study as tables: the rolling backtests of its models, and the classical route."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import formatting as fmt
from helpers import limits
from helpers.claims_projection.data import (
    ADJUSTMENTS,
    exposure_counted_once,
    measure_of,
    surface_of,
    with_amounts,
)
from helpers.claims_projection.method.classical import (
    base_claims,
    extrapolate,
    profile_of,
)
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
    backtest_errors,
    forecasts_from,
    ranks,
)
from helpers.errors import InputError, suggest
from helpers.inputs import origin
from helpers.inputs.dataset import column_of, part_of, require_columns


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """Every segment's surface. The last year `is_complete` once the user has said how it stands."""

    surfaces: list[Surface]
    file: str
    is_complete: bool
    warnings: list[str]


def build_surfaces(
    rows: pd.DataFrame,
    allow_missing: bool = False,
    exclude_years: Sequence[int] = (),
    last_year_share: float | None = None,
) -> Segments:
    """Sum rows into cells and check the grid. Missing cells and excluded years get weight zero.

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    allow_missing, exclude_years, last_year_share
        As in `analyse`.

    Returns
    -------
    Segments
        With one of `surfaces` for each segment.

    Examples
    --------
    >>> [surface.segment for surface in cp.build_surfaces(cp.simulate_claims()).surfaces]
    ['dental', 'inpatient', 'outpatient']
    """
    require_columns(rows, ["age", "year", measure_of(rows)])
    rows = rows.assign(segment=rows["segment"].astype(str) if "segment" in rows else "all")
    limits.enforce("segments", rows["segment"].nunique(), origin(rows), "Choose some with select.")
    if strangers := sorted(
        set(exclude_years) - set(range(rows["year"].min(), rows["year"].max() + 1))
    ):
        raise InputError(
            f"Parameter exclude_years: {origin(rows)} has no year {strangers[0]}. Remove it."
        )
    role = measure_of(rows)
    rows = with_amounts(rows, allow_missing, exclude_years)
    warnings = (
        ([f"These years have weight zero: {fmt.listing(sorted(exclude_years))}."])
        if exclude_years
        else []
    )
    if last_year_share and last_year_share < 1:
        last = rows["year"].max()
        rows = rows.assign(
            amount=rows["amount"].mask(rows["year"] == last, rows["amount"] / last_year_share)
        )
        warnings.append(
            f"The file is taken to hold {fmt.percent(last_year_share, 0)} of {last}, which is"
            f" scaled up to a whole year. The intervals take that share as certain."
        )
    rows = exposure_counted_once(rows, warnings)
    if role == "per_capita" and (
        given := [column_of(rows, name) for name in ADJUSTMENTS if name in rows]
    ):
        effect = (
            "is divided by the exposure and applied to the claims per head, which must not have"
            " it yet"
            if "exposure" in rows
            else "is not applied, for want of exposure"
        )
        warnings.append(f"Column {fmt.listing(map(repr, given))} {effect}.")
    surfaces = [
        surface_of(name, part, role, allow_missing, exclude_years, warnings)
        for name, part in rows.groupby("segment", sort=True)
    ]
    return Segments(surfaces, origin(rows), last_year_share is not None, warnings)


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
    weighted = whole.between(whole.years[0], whole.years[-1])
    if len(weighted.years) < 2:
        raise InputError(
            f"{where} has only {fmt.count(len(weighted.years), 'year')} with weight, and a trend"
            " needs two. Add years, or exclude fewer."
        )
    if not (weighted.values > 0).any():
        raise InputError(
            f"{where} has no claims, so there is nothing to project. Leave it out with select."
        )
    windows = []
    ahead = whole.step * np.arange(1, -(-settings.horizon // whole.step) + 1)
    if whole.step > 1:
        warnings.append(
            f"The data come in periods of {whole.step} years, so window counts periods and the"
            f" projection is {ahead[-1]} years ahead."
        )
    for last in whole.years[
        min(settings.window, len(whole.years)) - 1 if backtests else -1 :
    ].tolist():
        first = last - (settings.window - 1) * whole.step
        start = whole.last_window(settings.window).years[0] if last == whole.years[-1] else first
        if start < first or first < whole.years[0]:
            warnings.append(
                f"{where}: the last {settings.window} years do not hold enough for the paper's"
                f" models, which are fitted from {start} on instead."
            )
            first = start
        years = last + ahead
        surface = whole.between(first, last)
        if len(surface.years) < 2 or (surface.values > 0).any(1).sum() < 3:
            if last == whole.years[-1]:
                raise InputError(
                    f"{where} has claims at fewer than three ages. Use narrower bands."
                )
            warnings.append(
                f"{where}: the window {first} to {last} has fewer than two years with weight, or"
                " three ages with claims, and is skipped."
            )
            continue
        windows.append(
            Window(whole, first, last, years, forecasts_from(surface, years, models, settings))
        )
    return windows


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Every segment's `windows` with each model's forecast, and the tables that compare them."""

    ranking: pd.DataFrame
    backtest: pd.DataFrame
    fit: pd.DataFrame
    experience: Segments
    settings: Settings
    windows: list[Window]
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<Study of {fmt.listing(self.ranking['model'], 20)}>"

    @property
    def projection(self) -> pd.DataFrame:
        """Every model's, from the last window."""
        return pd.concat(_projections(self.latest))

    @property
    def latest(self) -> list[Window]:
        """Each segment's last window."""
        return [window for window in self.windows if window.is_latest]


@threadpool_limits.wrap(1)  # many small systems, on which threads only wait for each other
def compare_models(
    experience: Segments,
    models: Sequence[str | Model] | None = None,
    settings: Settings | None = None,
    own_models: Sequence[Model] = (),
    backtests: bool = True,
) -> Study:
    """Fit every model on every window, and rank them by how well they predicted.

    Parameters
    ----------
    experience
        From `build_surfaces`.
    models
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
    ranking = ranking_table(fits, overall, remarks)
    return Study(ranking, errors, fits, experience, settings, windows, warnings)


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
        for name, forecast in window.forecasts.items():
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


def ranking_table(
    fits: pd.DataFrame, overall: pd.DataFrame, remarks: dict[str, str]
) -> pd.DataFrame:
    """One row per model, from the best to the worst."""
    rows = fits.groupby("model", sort=False)[["aic_rank", "bic_rank"]].sum(min_count=1)
    rows = rows.join(overall.groupby("model")[["mae_rank", "rmse_rank"]].sum(min_count=1))
    rows["error"] = (overall["mae"] / overall["mean"]).groupby(overall["model"]).mean()
    rows["rank"] = (rows["mae_rank"] + rows["rmse_rank"]).rank(method="min")
    rows["remark"] = [remarks.get(name, "") for name in rows.index]
    return rows.sort_values("rank", kind="stable").reset_index()


def classical_route(
    experience: Segments,
    window: int = 3,
    horizon: int = 2,
    profile: str = "last",
    smoothing: float | str | None = None,
    loading: float = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Project from the last window, linearly and log-linearly, and add a safety loading.

    Parameters
    ----------
    experience
        From `build_surfaces`.
    window, horizon, profile, smoothing, loading
        As in `analyse`.

    Returns
    -------
    tuple
        Base claims by year, and claims for the tariff by age.

    Examples
    --------
    >>> len(cp.classical_route(cp.build_surfaces(cp.simulate_claims()))[1])
    180
    """
    bases = []
    ages = []
    for whole in experience.surfaces:
        surface = whole.last_window(window)
        year = whole.years[-1] - (-horizon // whole.step) * whole.step
        shape = profile_of(surface, profile, smoothing)
        base = base_claims(surface, shape)
        ends = {
            name: float(extrapolate(surface.years, base, year, name != "linear"))
            for name in ("linear", "log_linear")
        }
        bases += [
            {"segment": surface.segment, "year": y, "basis": "observed", "base_claim": g}
            for y, g in zip(surface.years, base, strict=True)
        ]
        bases += [
            {
                "segment": surface.segment,
                "year": year,
                "basis": name.replace("_", "-"),
                "base_claim": g,
            }
            for name, g in ends.items()
        ]
        loaded = {name: shape * g * (1 + loading) for name, g in ends.items()}
        ages.append(
            pd.DataFrame(
                {"segment": surface.segment, "year": year, "age": surface.ages, "profile": shape}
                | loaded
            )
        )
    return pd.DataFrame(bases), pd.concat(ages)
