"""How well prices rank risks."""

import numpy as np
import pandas as pd

from helpers.numerics import Array


def gini(predicted: Array, actual: Array, exposure: Array) -> float:
    """Twice the area between the diagonal and the Lorenz curve of `actual` in order of
    `predicted`.
    """
    _, rank = np.unique(predicted, return_inverse=True)
    width, height = (np.bincount(rank, values) / values.sum() for values in (exposure, actual))
    return float(1 - width @ (2 * np.cumsum(height) - height))


def lift_by_tenth(predicted: Array, observed: Array, exposure: Array) -> pd.DataFrame:
    """Predicted and observed values per year, in tenths of the exposure by price."""
    _, rank = np.unique(predicted, return_inverse=True)  # equal prices stay in one group
    width = np.bincount(rank, exposure) / exposure.sum()
    tenth = (10 * (np.cumsum(width) - width / 2)).astype(int)[rank] + 1
    sums = (
        pd.DataFrame(
            {
                "tenth": tenth,
                "exposure": exposure,
                "predicted": predicted * exposure,
                "observed": observed,
            }
        )
        .groupby("tenth")
        .sum()
    )
    return sums.assign(
        predicted=sums["predicted"] / sums["exposure"], observed=sums["observed"] / sums["exposure"]
    ).reset_index()
