"""Recoveries, netted so that each level still bears its own net cost.

A row's recoveries first reduce its own claims. What is left over, as on a row without claims, is
taken off the other claims of the same levels, by iterative proportional fitting.
"""

from collections.abc import Sequence

import numpy as np

from helpers.numerics import Array

_ROUNDS = 50
_PRIOR_CLAIMS = 2  # average claims that pull a thin level's share of recoveries to that of all
_LEAST_LEFT = 0.1  # of a level's claims, since a premium cannot be negative


def netted(net: Array, levels: Sequence[Array]) -> Array:
    """Costs by row that are nowhere negative, with the total of `net` and each level's sum."""
    if net.min() >= 0:
        return net
    costs = np.maximum(net, 0)
    paying = np.flatnonzero(costs)
    overall = net.sum() / costs.sum()
    prior = _PRIOR_CLAIMS * costs[paying].mean()
    targets = []
    for codes in levels:
        gross = np.bincount(codes, costs)
        left = (np.bincount(codes, net) + prior * overall) / (gross + prior)
        targets.append(gross * np.maximum(left, _LEAST_LEFT * overall))
    values = costs[paying]
    for _ in range(_ROUNDS):
        for codes, target in zip(levels, targets, strict=True):
            own = codes[paying]
            values *= target[own] / np.bincount(own, values)[own]
    costs[paying] = values * net.sum() / values.sum()
    return costs
