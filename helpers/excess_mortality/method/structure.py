"""Which divisions of the lives need loadings of their own.

All are fitted together, and the weakest is dropped until each that is left is both clear and large.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from helpers.excess_mortality.method.joint import Joint, fit_joint, indicators
from helpers.numerics import Array

AGE = "age"
_CLEAR = 2.0  # standard errors by which a level must be off for its size to count


@dataclass(frozen=True)
class Evidence:
    """What one division adds to the others."""

    p_value: float
    size: float  # the largest clear gap between a level's deaths and those fitted without it
    moved: float  # the share of all deaths that it moves


def bands_with_enough(starts: Array, deaths: Array, fitted: Array, fewest: float) -> Array:
    """Each cell's band by its first value, where neighbours are merged until each has enough."""
    values, band = np.unique(starts, return_inverse=True)
    sizes = np.maximum(np.bincount(band, deaths), np.bincount(band, fitted))
    first = np.zeros(len(values), int)
    for i in range(1, len(values)):
        is_full = min(sizes[first[i - 1] : i].sum(), sizes[i:].sum()) >= fewest
        first[i] = i if is_full else first[i - 1]
    return values[first][band]


class Divisions:
    """Cells with independent `deaths`, `expected` and `exposure`, and each division's levels."""

    def __init__(self, cells: pd.DataFrame, names: Sequence[str]) -> None:
        self.deaths = cells["deaths"].to_numpy(float)
        self.expected = cells["expected"].to_numpy(float)
        self.codes = {name: pd.factorize(cells[name], use_na_sentinel=False)[0] for name in names}
        self.terms = {n: indicators(codes, self.expected)[0] for n, codes in self.codes.items()}
        # The direction in which a flat extra departs from a percentage, as in the shape test
        rates = self.expected / cells["exposure"].to_numpy()
        self.lean = np.log1p(np.average(rates, weights=cells["exposure"]) / rates)

    def fit(self, names: Sequence[str]) -> Joint:
        """The model with these divisions."""
        return fit_joint(self.deaths, self.expected, {name: self.terms[name] for name in names})

    def evidence(self, names: Sequence[str]) -> dict[str, Evidence]:
        """Each division's likelihood ratio test against the model with all the others.

        Age is tested by its bands and by a steady lean, and pays for the two tries.
        """
        full = self.fit(names)
        found = {}
        for name in names:
            others = {other: self.terms[other] for other in names if other != name}
            without = fit_joint(self.deaths, self.expected, others)
            gain = max(without.deviance - full.deviance, 0)
            p_value = special.chdtrc(self.terms[name].shape[1], gain)
            if name == AGE:
                lean = others | {AGE: sparse.csr_array(self.lean[:, None])}
                gain = max(
                    without.deviance - fit_joint(self.deaths, self.expected, lean).deviance, 0
                )
                p_value = min(1, 2 * min(p_value, special.chdtrc(1, gain)))
            actual = np.bincount(self.codes[name], self.deaths)
            fitted = np.bincount(self.codes[name], without.fitted)
            gaps = np.abs(actual - fitted)
            is_clear = gaps >= min(_CLEAR, (gaps / np.sqrt(fitted)).max()) * np.sqrt(fitted) - 1e-9
            moved = np.abs(full.fitted - without.fitted).sum() / max(self.deaths.sum(), 1e-9)
            found[name] = Evidence(p_value, (gaps / fitted)[is_clear].max(), moved)
        return found


def needed(divisions: Divisions, level: float, materiality: float) -> Mapping[str, Evidence]:
    """The divisions that stay, by the deaths that they move. Each is tested at `level`."""
    names = list(divisions.terms)
    while names:
        found = divisions.evidence(names)
        idle = [n for n in names if found[n].p_value >= level or found[n].size <= materiality]
        if not idle:
            return dict(sorted(found.items(), key=lambda item: -item[1].moved))
        names.remove(max(idle, key=lambda name: found[name].p_value))
    return {}
