"""Which factors matter: partial deviance tests, type I and III tables, and backward selection."""

import functools
from collections.abc import Sequence
from math import nan
from typing import Any

from scipy import special

from helpers.motor_tariff.glm import Glm
from helpers.tables import Table, table


def _compare(model: Glm, small: tuple[float, int], large: tuple[float, int]) -> dict[str, Any]:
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
    return _compare(model, model.reduced(rest), (model.deviance, len(model.free)))


def _drop(model: Glm, terms: tuple[int, ...], dropped: int) -> tuple[int, ...]:
    """The terms without one, and without the interactions that contain it."""
    every = model.portfolio.terms
    return tuple(i for i in terms if not set(every[dropped].factors) <= set(every[i].factors))


def deviance_tables(models: Sequence[Glm]) -> Table:
    """Type I (added in order) and type III (dropped from the full model) for each model."""
    rows = []
    for model in models:
        fit, terms = functools.cache(model.reduced), model.terms
        pairs = [("I", i, terms[:k], terms[: k + 1]) for k, i in enumerate(terms)]
        pairs += [("III", i, _drop(model, terms, i), terms) for i in terms]
        for kind, i, small, large in pairs:
            head = {"model": model.name, "type": kind, "factor": model.portfolio.terms[i].name}
            rows.append(head | _compare(model, fit(small), fit(large)))
    note = (
        "Type I adds the factors in order. Type III drops one from the full model, with its "
        "interactions. The p-values use the deviance change over the model's dispersion."
    )
    return table(
        "term_tests",
        "Analysis of deviance",
        rows,
        note,
        model="Model",
        type="Type",
        factor="Factor",
        df="Degrees of freedom",
        deviance_change=("Change in deviance", "1"),
        p_value=("p-value", "p"),
        aic_change=("AIC without it", "1"),
    )


def backward_selection(models: Sequence[Glm]) -> Table:
    """Drop the term that lowers AIC most until none does, at the full model's dispersion."""
    rows: list[dict[str, Any]] = []
    for model in models:
        fit, terms = functools.cache(model.reduced), model.terms
        while terms:
            options = {i: _drop(model, terms, i) for i in terms}
            changes = {
                i: _compare(model, fit(rest), fit(terms))["aic_change"]
                for i, rest in options.items()
                if len(rest) == len(terms) - 1
            }
            best = min(changes, key=changes.__getitem__)
            if not changes[best] < 0:
                break
            terms = options[best]
            kept = ", ".join(model.portfolio.terms[i].name for i in terms) or "none"
            rows.append(
                {
                    "model": model.name,
                    "dropped": model.portfolio.terms[best].name,
                    "aic_change": changes[best],
                    "kept": kept,
                }
            )
    note = "This is advice. The parameters leave_out and frequency_only act on it."
    return table(
        "selection",
        "Factors that backward selection by AIC would drop",
        rows,
        note,
        model="Model",
        dropped="Dropped",
        aic_change=("Change in AIC", "1"),
        kept="Still in the model",
    )
