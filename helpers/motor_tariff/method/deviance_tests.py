"""Partial deviance tests between nested models."""

from collections.abc import Sequence
from math import nan
from typing import Any

from scipy import special

from helpers.motor_tariff.method.glm import Glm


def compare(model: Glm, small: tuple[float, int], large: tuple[float, int]) -> dict[str, Any]:
    """The test between two fits, each given as its deviance and number of coefficients."""
    change, df = max(small[0] - large[0], 0), large[1] - small[1]
    scaled = change / model.dispersion if model.dispersion > 0 else nan
    return {
        "df": df,
        "deviance_change": change,
        "p_value": special.chdtrc(df, scaled) if df else nan,
        "aic_change": scaled - 2 * df,
    }


def partial_deviance_test(model: Glm, factors: Sequence[str]) -> dict[str, Any]:
    """Test whether these factors can go together.

    `aic_change` is what dropping them does to AIC.
    """
    for name in factors:
        model.portfolio.term(name, "factors")
    rest = [i for i in model.portfolio.without(factors) if i in model.terms]
    return compare(model, model.reduced(rest), (model.deviance, len(model.free)))


def without_term(model: Glm, terms: tuple[int, ...], dropped: int) -> tuple[int, ...]:
    """The terms without one, and without the interactions that contain it."""
    every = model.portfolio.terms
    return tuple(i for i in terms if not set(every[dropped].factors) <= set(every[i].factors))
