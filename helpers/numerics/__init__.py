"""Numerics that workbooks share: arrays in, arrays out."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def stream(seed: int, use: str) -> np.random.Generator:
    """Random numbers of their own for each use of a seed.

    The simulators of default data take the seed itself, which no stream repeats.
    """
    return np.random.default_rng([seed, zlib.crc32(use.encode())])


def age_span(first: float, last: float) -> str:
    """A band of ages by its first and its true last age."""
    if np.isinf(last):
        return f"{first:g}+"
    return f"{first:g}–{last:g}" if last > first else f"{first:g}"


def ages_in_words(first: float, last: float) -> str:
    """Such as "age 40" or "ages 40–44"."""
    return f"{'ages' if last > first else 'age'} {age_span(first, last)}"
