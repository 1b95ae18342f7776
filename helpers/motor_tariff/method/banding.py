"""Bands for a number that the user did not band."""

import numpy as np
import pandas as pd

from helpers.motor_tariff.method.terms import NO_VALUE, Term, band_names
from helpers.numerics import Array
from helpers.numerics.bands import even_bands, round_edge

FINE, FEW = 100, 10


def banded(name: str, values: Array, exposure: Array) -> Term:
    """Up to FINE bands of about equal exposure with round edges, open at both ends.

    Each distinct value counts by the root of its exposure, which gives sparse tails more bands.
    """
    codes, distinct = pd.factorize(values, sort=True)
    weights = np.bincount(codes + 1, exposure, len(distinct) + 1)[1:]
    starts = even_bands(np.sqrt(weights), FINE)
    edges = [
        distinct[0],
        *(
            round_edge(distinct[i - 1], distinct[i]) if len(distinct) > FINE else distinct[i]
            for i in starts[1:]
        ),
    ]
    band = np.r_[np.searchsorted(starts, np.arange(len(distinct)), "right") - 1, len(starts)]
    names = band_names(edges, True) + [NO_VALUE] * bool(codes.min() < 0)
    return Term(
        (name,),
        [(n,) for n in names],
        band.astype(np.int16).take(codes),
        0,
        len(edges),
        tuple(map(float, edges)),
        True,
    )


def are_codes(values: Array, counts: Array, exposure: Array) -> bool:
    """Whether whole numbers differ in their claims, while bands of them show little of it.

    Only pairs of different rows are compared, so that lumpy claims prove nothing. A few hundred
    numbers are never codes: fine bands tell them apart well enough.
    """
    codes, distinct = pd.factorize(values, sort=True)
    if not 3 * FINE < len(distinct) <= len(values) / 3 or (distinct % 1).any():
        return False
    mean = exposure * counts.sum() / exposure.sum()

    def pairs(terms: Array, groups: Array) -> float:
        return float(np.sum(np.bincount(groups, terms) ** 2) - terms @ terms)

    own, off = codes + 1, counts - mean
    alike, volume = pairs(off, own), pairs(mean, own)
    if alike < 4 * np.sqrt(2 * volume) * (off @ off) / mean.sum():
        return False
    band = own * 3 * FEW // len(distinct)
    return bool(pairs(off, band) / pairs(mean, band) < 0.2 * alike / volume)
