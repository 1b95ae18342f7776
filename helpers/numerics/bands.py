"""Cutting an ordered factor into bands."""

import math
from math import inf

import numpy as np

from helpers.numerics import Array


def even_bands(weights: Array, most: int) -> Array:
    """Where up to `most` bands of about equal weight start. A heavy level stands alone."""
    if len(weights) <= most:
        return np.arange(len(weights))
    capped = weights
    for _ in range(20):
        capped = np.minimum(weights, capped.sum() / most)
    middles = (np.cumsum(capped) - capped / 2) / capped.sum()
    return np.unique((middles * most).astype(int), return_index=True)[1]


def round_edge(below: float, edge: float) -> float:
    """The roundest number above `below` and at most `edge`."""
    for digits in range(-15, 16):
        if (
            below
            < (found := round(math.floor(edge * 10.0**digits + 1e-9) / 10.0**digits, digits))
            <= edge
        ):
            return found
    return edge


def best_bands(values: Array, weights: Array, most: int) -> Array:
    """Where the `most` bands start whose means are closest to the values, by weighted squares."""
    size = len(values)
    w, s = (np.r_[0, np.cumsum(x)] for x in (weights + 1e-12 * weights.sum(), weights * values))
    width = w - w[:, None]
    gain = np.where(width > 0, (s - s[:, None]) ** 2 / np.where(width > 0, width, 1), -inf)
    best = gain[0]
    choices = []
    for _ in range(min(most, size) - 1):
        choices.append((best[:, None] + gain).argmax(0))
        best = (best[:, None] + gain).max(0)
    starts = [size]
    for choice in reversed(choices):
        starts.append(choice[starts[-1]])
    return np.array([0, *starts[:0:-1]])
