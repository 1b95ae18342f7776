"""The classical route of chapter 2: a profile by age times an extrapolated base claim."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.claims_projection.experience import Experience
from helpers.claims_projection.surface import Surface
from helpers.smoothing import FEWEST_AGES, roughness, smooth_values
from helpers.tables import Result, Table, table

BASE_AGE = 40


def profile_of(
    surface: Surface, source: str = "last", smoothing: float | str | None = None
) -> Array:
    """Equation 12, from the "last" year or the "mean" of all, with 1 at the age nearest 40.

    `smoothing` is the weight of a Whittaker-Henderson penalty on the logs, or "auto".
    """
    heads = surface.heads if source == "mean" else surface.heads[:, -1:]
    values = (surface.filled()[:, -heads.shape[1] :] * heads).sum(1) / heads.sum(1)
    if smoothing and np.count_nonzero(values) >= FEWEST_AGES:
        weights = heads.sum(1) * (values > 0) / heads.sum(1).mean()
        strength = None if isinstance(smoothing, str) else smoothing
        values = np.exp(
            smooth_values(
                np.log(np.where(values > 0, values, 1)),
                weights,
                roughness(surface.ages, "whittaker"),
                strength,
            ).values
        )
    return values / (values[np.abs(surface.ages - BASE_AGE).argmin()] or values.mean() or 1)


def base_claims(surface: Surface, profile: Array) -> Array:
    """Equation 17: each year's claims over what the profile gives on that year's portfolio."""
    heads = surface.heads * surface.valid
    return np.nansum(surface.values * heads, axis=0) / np.maximum(profile @ heads, 1e-300)


def extrapolate(years: Array, values: Array, later: Array, log: bool = False) -> Array:
    """Equation 18: a least-squares line through the values or their logs."""
    line = np.polynomial.Polynomial.fit(
        years, np.log(np.maximum(values, 1e-300)) if log else values, 1
    )
    return np.exp(line(later)) if log else line(later)


def rusam2(surface: Surface, years: Array) -> Array:
    """The paper's benchmark: the last profile times a linear trend (equations 13 and 17 to 19)."""
    profile = profile_of(surface)
    return np.outer(profile, extrapolate(surface.years, base_claims(surface, profile), years))


@dataclass(frozen=True, eq=False, repr=False)
class Classical(Result):
    """Base claims by year, and claims for the tariff by age."""

    base_claims: Table
    by_age: Table


def classical_route(
    experience: Experience,
    window: int = 3,
    horizon: int = 2,
    profile: str = "last",
    smoothing: float | str | None = None,
    loading: float = 0,
) -> Classical:
    """Project from the last window, linearly and log-linearly, and add a safety loading."""
    bases, ages = [], []
    for whole in experience.surfaces:
        surface, year = (
            whole.between(whole.years[-1] - window + 1, whole.years[-1]),
            whole.years[-1] + horizon,
        )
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
    return Classical(
        table(
            "base_claims",
            "Base claims",
            bases,
            f"The value at the age nearest {BASE_AGE}.",
            segment="Segment",
            year=("Year", "plain"),
            basis="Basis",
            base_claim="Base claim",
        ),
        table(
            "classical",
            "Profile times base claim",
            pd.concat(ages),
            f"With a safety loading of {fmt.percent(loading)}.",
            segment="Segment",
            year=("Year", "plain"),
            age=("Age", "plain"),
            profile=("Profile", "3"),
            linear="Linear",
            log_linear="Log-linear",
        ),
    )
