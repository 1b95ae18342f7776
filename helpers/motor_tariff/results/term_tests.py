"""Which factors matter: partial deviance tests, type I and III tables, and backward selection."""

import functools
from collections.abc import Sequence
from typing import Any

from helpers.display.tables import Table
from helpers.motor_tariff.method.deviance_tests import compare, without_term
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.results import labelled
from helpers.parameters.options import checked

_MOST_REFITS = 12  # in one round of the selection; of more terms, only the likeliest are refitted
_LIKELIEST = 2


@checked()
def deviance_tables(models: Sequence[Glm]) -> Table:
    """Type I (added in order) and type III (dropped from the full model) for each model.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Table
        One row for each model, type and factor.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> mt.deviance_tables(models.both)["type"].tolist()
    ['I', 'III', 'I', 'III']
    """
    rows = []
    for model in models:
        fit = functools.cache(model.reduced)
        terms = model.terms
        pairs = [("I", i, terms[:k], terms[: k + 1]) for k, i in enumerate(terms)]
        pairs += [("III", i, without_term(model, terms, i), terms) for i in terms]
        for kind, i, small, large in pairs:
            head = {"model": model.name, "type": kind, "factor": model.portfolio.terms[i].name}
            rows.append(head | compare(model, fit(small), fit(large)))
    return labelled("term_tests", rows)


@checked()
def backward_selection(models: Sequence[Glm]) -> Table:
    """Drop the term that lowers AIC most until none does, at the full model's dispersion.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Table
        One row for each term that was dropped.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> mt.backward_selection(models.both).caption.name
    'selection'
    """
    rows: list[dict[str, Any]] = []
    for model in models:
        fit = functools.cache(model.reduced)
        terms = model.terms
        while terms:
            options = {i: without_term(model, terms, i) for i in terms}
            options = {i: rest for i, rest in options.items() if len(rest) == len(terms) - 1}
            if len(options) > _MOST_REFITS:
                options = _most_promising(model, options)
            changes = {
                i: compare(model, fit(rest), fit(terms))["aic_change"]
                for i, rest in options.items()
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
    return labelled("selection", rows)


def _most_promising(model: Glm, options: dict[int, Any]) -> dict[int, Any]:
    def rough_aic(term: int) -> float:
        deviance, size = model.roughly_reduced(options[term])
        return deviance + 2 * size * model.dispersion

    return {term: options[term] for term in sorted(options, key=rough_aic)[:_LIKELIEST]}
