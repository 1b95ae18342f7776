"""Additive or multiplicative?

Cross-validated deviance, which the paper leaves to trial and error.
"""

from math import nan
from typing import Any

import numpy as np
from scipy import special

from helpers.disability_graduation.method.grid import Grid, check
from helpers.disability_graduation.method.recipes import Recipe
from helpers.errors import InputError
from helpers.numerics import stream

FOLDS = 5
STRUCTURES = ("multiplicative", "additive")


def cross_validate(
    cells: Grid, smoother: str, strength: float | None, seed: int
) -> list[dict[str, Any]]:
    """Deal each cell's cases at random into equal folds, and predict each from the rest.

    Unlike holding out whole cells, this keeps every level in the fit, so it works on small tables.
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
    exposure, scores = cells.exposure / FOLDS, []
    for cases in folds.T:
        rest = cells.with_counts(cells.exposure - exposure, folds.sum(1) - cases)
        try:
            check(rest)
            fits = [
                Recipe(name, "marginal_totals", {}, smoother, strength).apply(rest)
                for name in STRUCTURES
            ]
        except InputError:
            continue  # the table counts the folds that could be used
        scores.append(
            [
                2 * special.kl_div(cases, np.maximum(fit.rates * exposure, 1e-12))[cells.observed]
                for fit in fits
            ]
        )
    totals, error = [nan, nan], nan
    if scores:
        totals = np.sum(scores, axis=(0, 2)).tolist()
        differences = np.diff(scores, axis=1)
        error = differences.std() * np.sqrt(differences.size)
    additive = totals[0] - totals[1] > max(error, 1e-3)
    rows = [
        {
            "structure": name,
            "deviance": total,
            "error": error if name == "additive" else nan,
            "folds": len(scores),
            "chosen": additive == (name == "additive"),
        }
        for name, total in zip(STRUCTURES, totals, strict=True)
    ]
    return rows
