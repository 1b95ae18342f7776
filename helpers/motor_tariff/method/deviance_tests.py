"""Partial deviance tests between nested models."""

from collections.abc import Sequence
from math import nan
from typing import Any

from scipy import special

from helpers.motor_tariff.method.glm import Glm
from helpers.parameters import kinds
from helpers.parameters.options import checked


def compare(model: Glm, small: tuple[float, int], large: tuple[float, int]) -> dict[str, Any]:
    """The test between two fits, each given as its deviance and number of coefficients."""
    change = max(small[0] - large[0], 0)
    df = large[1] - small[1]
    scaled = change / model.dispersion if model.dispersion > 0 else nan
    return {
        "df": df,
        "deviance_change": change,
        "p_value": special.chdtrc(df, scaled) if df else nan,
        "aic_change": scaled - 2 * df,
    }


@checked(factors=kinds.Names)
def partial_deviance_test(model: Glm, factors: Sequence[str]) -> dict[str, Any]:
    """Test whether these factors can go together.

    `aic_change` is what dropping them does to AIC.

    Parameters
    ----------
    model, factors
        A `Glm`, and some of its factors.

    Returns
    -------
    dict
        With `df`, `deviance_change`, `p_value` and `aic_change`.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "tariff_group"])
    >>> mt.partial_deviance_test(mt.fit_frequency(portfolio), ["tariff_group"])["df"]
    2
    """
    for name in factors:
        model.portfolio.term(name, "factors")
    rest = [i for i in model.portfolio.without(factors) if i in model.terms]
    return compare(model, model.reduced(rest), (model.deviance, len(model.free)))


def without_term(model: Glm, terms: tuple[int, ...], dropped: int) -> tuple[int, ...]:
    """The terms without one, and without the interactions that contain it."""
    every = model.portfolio.terms
    return tuple(i for i in terms if not set(every[dropped].factors) <= set(every[i].factors))
