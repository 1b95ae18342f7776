"""One Poisson model of several groupings, with the expected deaths as offset.

    log E[deaths] = log expected + level + one effect for each grouping

Each grouping is then judged with the others held fixed, so none is blamed for its mix.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from helpers.errors import InputError
from helpers.numerics import Array

_RIDGE = 1e-7  # keeps a level without deaths, or a copy of another, finite
_MOST_STEPS = 100
_LONGEST_STEP = 2.0  # in logs


@dataclass(frozen=True, eq=False)
class Joint:
    """`design` has a column of ones, and then each term's `columns`."""

    design: sparse.csr_array
    columns: dict[str, slice]
    beta: Array
    covariance: Array
    fitted: Array
    deviance: float

    def ratios(self, alpha: float) -> tuple[Array, Array, Array]:
        """Each cell's mortality over the standard, and its Wald interval."""
        logs = self.design @ self.beta
        variances = self.design.multiply(self.design @ self.covariance).sum(1)
        reach = np.minimum(-special.ndtri(alpha / 2) * np.sqrt(variances), 50)
        return np.exp(logs), np.exp(logs - reach), np.exp(logs + reach)


def indicators(codes: Array, expected: Array) -> tuple[sparse.csr_array, Array]:
    """A column for each level but that with the most expected deaths, and those levels."""
    sizes = np.bincount(codes, expected)
    levels = np.delete(np.arange(len(sizes)), sizes.argmax())
    return sparse.eye_array(len(sizes), format="csr")[codes][:, levels], levels


def fit_joint(deaths: Array, expected: Array, terms: Mapping[str, sparse.csr_array]) -> Joint:
    """Maximum likelihood by Newton's method."""
    design = sparse.hstack([sparse.csr_array(np.ones((len(deaths), 1))), *terms.values()], "csr")
    ends = np.cumsum([1, *(term.shape[1] for term in terms.values())])
    columns = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(terms)}
    ridge = _RIDGE * np.eye(design.shape[1])
    beta = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        fitted = expected * np.exp(design @ beta)
        score = design.T @ (deaths - fitted) - ridge @ beta
        information = (design.T @ design.multiply(fitted[:, None])).toarray() + ridge
        step = np.linalg.solve(information, score)
        if step @ score < 1e-12:
            deviance = 2 * special.kl_div(deaths, fitted).sum()
            return Joint(design, columns, beta, np.linalg.inv(information), fitted, deviance)
        beta = beta + step * min(1, _LONGEST_STEP / np.abs(step).max())
    raise InputError(
        "The joint model of the groups did not converge. Merge levels, or list fewer groups."
    )
