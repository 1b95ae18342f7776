"""Which structure? Cross-validated deviance, where the paper leaves it to trial and error."""

from collections.abc import Mapping
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
from scipy import special

from helpers.disability_graduation.method.grid import Grid, check
from helpers.disability_graduation.method.recipes import Recipe
from helpers.errors import InputError
from helpers.numerics import stream
from helpers.numerics.penalised import Posterior

FOLDS = 5
_ENOUGH = 30_000  # predicted cells, after which further folds would add little
STRUCTURES = ("multiplicative", "additive", "flexible")


def cross_validate(
    cells: Grid, recipe: Recipe, seed: int, starts: Mapping[str, Posterior | None]
) -> list[dict[str, Any]]:
    """Deal each cell's cases at random into equal folds, and predict each from the rest.

    Unlike holding out whole cells, this keeps every level in the fit, so it works on small tables.
    `starts` has the structures to try, simplest first. One must lead by a standard error to win.
    """
    by_name = (
        np.arange(len(cells.events))
        .reshape(cells.shape)
        .transpose(np.argsort(list(cells.levels)))
        .ravel()
    )
    folds = np.empty((len(by_name), FOLDS))
    folds[by_name] = stream(seed, "folds").multinomial(
        np.rint(cells.events[by_name]).astype(int), [1 / FOLDS] * FOLDS
    )
    exposure = cells.exposure / FOLDS
    scores = list[list[Any]]()
    for cases in folds.T:
        if len(scores) * cells.observed.sum() >= _ENOUGH:
            break
        rest = cells.with_counts(cells.exposure - exposure, folds.sum(1) - cases)
        try:
            check(rest)
            fits = [
                replace(recipe, structure=name).apply(rest, start) for name, start in starts.items()
            ]
        except InputError:
            continue  # the table counts the folds that could be used
        scores.append(
            [
                2 * special.kl_div(cases, np.maximum(fit.rates * exposure, 1e-12))[cells.observed]
                for fit in fits
            ]
        )
    deviances = np.moveaxis(np.array(scores), 1, 0) if scores else None
    best = 0
    rows = []
    for i, name in enumerate(starts):
        rows.append({"structure": name, "deviance": nan, "error": nan, "folds": len(scores)})
        if deviances is not None:
            lead = deviances[best] - deviances[i]
            error = lead.std() * np.sqrt(lead.size)
            rows[-1] |= {"deviance": deviances[i].sum(), "error": error if i else nan}
            best = i if lead.sum() > max(error, 1e-3) else best
    return [row | {"chosen": i == best} for i, row in enumerate(rows)]
