"""Bands for a number that the user did not band."""

import numpy as np
import pandas as pd

from helpers.motor_tariff.method.terms import NO_VALUE, Term, band_names
from helpers.numerics import Array
from helpers.numerics.bands import even_bands, round_edge

FINE = 100
FEW = 10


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
    names = band_names(edges, True) + ([NO_VALUE] if codes.min() < 0 else [])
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
    """Whether whole numbers differ in their claims more within their bands than between them.

    Only pairs of different rows are compared, so that lumpy claims prove nothing. A few hundred
    numbers are never codes: fine bands tell them apart well enough.
    """
    codes, distinct = pd.factorize(values, sort=True)
    if not 3 * FINE < len(distinct) <= len(values) / 3 or (distinct % 1).any():
        return False

    def pairs(terms: Array, groups: Array) -> float:
        return float(np.sum(np.bincount(groups, terms) ** 2) - terms @ terms)

    band = banded("", values, exposure).codes
    own = codes + 1
    mean = exposure * counts.sum() / exposure.sum()
    rates = np.bincount(band, counts) / np.maximum(np.bincount(band, exposure), 1e-300)
    off = counts - exposure * rates[band]
    within = pairs(off, own)
    volume = pairs(mean, own)
    if within < 4 * np.sqrt(2 * volume) * (off @ off) / mean.sum():
        return False
    return bool(within / volume > pairs(counts - mean, band) / pairs(mean, band))
