"""How far a price moves towards what the data say.

Beforehand, the price is as likely to be about right as to be well off. The new price is the median
afterwards. So it stays put while a gap could be chance, and then moves over without a jump.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from helpers.numerics import Array

# The standard deviation of the price's error in logs, and its weight. The last is for a class
# that is another kind of risk altogether, which would otherwise be held back however clear it is.
_ERRORS = {0.03: 0.5, 0.3: 0.45, 1.0: 0.05}
_GRID = np.linspace(-6, 6, 601)  # in standard deviations
_LEAST_GAP = 1e-4  # in logs; at no gap, credibility is the limit of that at small ones


def credible(ratio: float, volume: float) -> tuple[float, float]:
    """The new price as a multiple of today's, and the share of the gap, in logs, that it passes on.

    The data say `ratio` times today's price, and weigh as much as `volume` independent claims
    expected at that price. Without claims the gap is endless, and the share is that of the price.
    """
    if not ratio:
        new = float(np.exp(_median(0, volume) - _median(1, volume)))
        return new, 1 - new
    gap = np.log(ratio) if abs(np.log(ratio)) > _LEAST_GAP else _LEAST_GAP
    # A count's likelihood is skewed. Against the median at no gap, a right price stays as it is.
    share = float(np.clip((_median(np.exp(gap), volume) - _median(1, volume)) / gap, 0, 1))
    return ratio**share, share


def credible_relativities(
    actual: Array, expected: Array, are_bands: bool = False
) -> tuple[Array, Array]:
    """Each part's ratio over that of all, as far as its own claims show, and its credibility.

    The claims are independent counts. A part is drawn towards the whole, and one of several bands,
    in their order, towards its neighbours.
    """
    size = len(actual)
    if size < 2 or not actual.any():
        return np.ones(size), np.full(size, float(size < 2))
    expected = expected * actual.sum() / expected.sum()
    course = np.ones(size)
    pool: Callable[[Array], Any] = np.sum
    if are_bands and size > 2:  # round a steady course, which carries on to the end bands
        logs = np.log((actual + 0.5) / (expected + 0.5))
        line = np.polyfit(np.arange(size), logs, 1, w=np.sqrt(actual + expected))
        course = np.exp(np.polyval(line, np.arange(size)))
        pool = partial(np.convolve, v=np.ones(3), mode="same")
    pooled = pool(expected * course)
    complement = expected * course * np.maximum(pool(actual), 0.5) / pooled
    # A part is also among those that it is held against, and so varies less against them.
    volumes = complement / np.maximum(1 - expected * course / pooled, 1e-9)
    moves, credibility = np.array(list(map(credible, actual / complement, volumes))).T
    new = complement * moves
    return new / expected * actual.sum() / new.sum(), credibility


def passed_on(new: Array | float, estimate: Array | float) -> Array:
    """The credibility that leads to `new`. Both are multiples of the price that is left."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(estimate > 1e-4, np.log(new) / np.log(estimate), 1 - new)
    return np.clip(np.nan_to_num(shares), 0, 1)


def _median(ratio: float, volume: float) -> float:
    """The posterior median of the log of the right price over today's, by quadrature."""
    count = ratio * volume
    centre = np.log((count + 1) / (volume + 1))
    grids = [centre + _GRID / np.sqrt(count + 1), *(_GRID * size for size in _ERRORS)]
    logs = np.unique(grids)
    prior = np.logaddexp.reduce(
        [np.log(weight / size) - (logs / size) ** 2 / 2 for size, weight in _ERRORS.items()]
    )
    posterior = prior + count * (logs - centre) - volume * np.exp(centre) * np.expm1(logs - centre)
    density = np.exp(posterior - posterior.max())
    mass = np.cumsum(np.append(0, np.diff(logs) * (density[1:] + density[:-1])))
    return float(np.interp(mass[-1] / 2, mass, logs))
