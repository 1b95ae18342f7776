"""The classical route as tables, with a safety loading."""

import pandas as pd

from helpers.claims_projection.method.classical import (
    BASE_AGE,
    base_claims,
    extrapolate,
    profile_of,
)
from helpers.claims_projection.results import labelled
from helpers.claims_projection.results.study import Segments
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.parameters.options import checked


class Classical(Result):
    """Base claims by year, and claims for the tariff by age."""

    base_claims: Table
    by_age: Table


@checked()
def classical_route(
    experience: Segments,
    window: int = 3,
    horizon: int = 2,
    profile: str = "last",
    smoothing: float | str | None = None,
    loading: float = 0,
) -> Classical:
    """Project from the last window, linearly and log-linearly, and add a safety loading.

    Parameters
    ----------
    experience
        From `build_surfaces`.
    window, horizon, profile, smoothing, loading
        As in `analyse`.

    Returns
    -------
    Classical
        Base claims by year, and claims for the tariff by age.

    Examples
    --------
    >>> len(cp.classical_route(cp.build_surfaces(cp.simulate_claims())).by_age)
    180
    """
    bases = []
    ages = []
    for whole in experience.surfaces:
        surface = whole.between(whole.years[-1] - (window - 1) * whole.step, whole.years[-1])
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
    return Classical(
        labelled("base_claims", bases, base_age=BASE_AGE),
        labelled("classical", pd.concat(ages), loading=fmt.percent(loading)),
    )
