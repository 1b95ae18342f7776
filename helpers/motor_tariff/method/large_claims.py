"""Claims that need care: the largest, which sway the prices, and recoveries, which are netted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array
from helpers.numerics.effects import round_edge

_TOP_SHARES = (0.001, 0.003, 0.01)  # of the claims that the trial caps reach
_FEWEST_CLAIMS = 20
MOVES = 0.05  # the average change in one factor's prices that is worth a warning
_CLEAR = 0.01  # the p-value, over all levels, at which large claims gather in one
_ROUNDS = 50
_PRIOR_CLAIMS = 2  # average claims that pull a thin level's share of recoveries to that of all
_LEAST_LEFT = 0.1  # of a level's claims, since a premium cannot be negative


@dataclass(frozen=True)
class Trial:
    """One cap: the claims above it, and how far it moves the factor that it moves most."""

    cap: float
    claims: float
    share: float  # of the cost, in these claims
    excess: float  # the same, above the cap
    movement: float
    factor: str


def claim_sizes(risks: Risks) -> Array:
    """Single claims; or the average claim of rows that are policies. Cells show no sizes."""
    if risks.payments:
        return risks.payments[0][risks.payments[0] > 0]
    if risks.costs is None or np.median(risks.paid[risks.paid > 0]) > 2:
        return np.zeros(0)
    paying = risks.paid > 0
    return risks.costs[paying] / risks.paid[paying]


def trial_caps(risks: Risks) -> list[Trial]:
    """Round caps below the few largest claims, the highest first, judged by one-way costs."""
    sizes = np.sort(claim_sizes(risks))[::-1]
    if len(sizes) < _FEWEST_CLAIMS:
        return []
    ranks = [max(i, round(share * len(sizes))) for i, share in enumerate(_TOP_SHARES, 1)]
    caps = {round_edge(0.8 * sizes[rank], sizes[rank]) for rank in ranks}
    costs = risks.capped(None)
    paying = np.flatnonzero(costs)
    trials = []
    for cap in sorted(caps, reverse=True):
        capped = risks.capped(cap)
        change = (capped / capped.sum() - costs / costs.sum())[paying]
        moves = {t.name: np.abs(np.bincount(t.codes[paying], change)).sum() for t in risks.terms}
        factor = max(moves, key=moves.__getitem__)
        above = sizes[sizes > cap]
        excess = 1 - capped.sum() / costs.sum()
        trials.append(
            Trial(cap, len(above), above.sum() / sizes.sum(), excess, moves[factor], factor)
        )
    return trials


def suggested(trials: list[Trial]) -> Trial | None:
    """The highest cap that removes most of the movement; None if large claims move little."""
    most = max((trial.movement for trial in trials), default=0)
    if most < MOVES:
        return None
    return next(trial for trial in trials if trial.movement > 0.75 * most)


def gathering(risks: Risks, cap: float) -> tuple[str, str, float] | None:
    """The factor and level with clearly more claims above the cap than its capped cost suggests.

    The number is how many times more. Counts are tested, since amounts this large prove little.
    """
    if risks.costs is None:
        return None
    capped = risks.capped(cap)
    above = (
        risks.payments[1] @ (risks.payments[0] > cap) if risks.payments else risks.costs > capped
    )
    found = []
    for term in risks.terms:
        counts = np.bincount(term.codes, above)
        shares = np.bincount(term.codes, capped) / capped.sum()
        p_values = special.bdtrc(np.rint(counts) - 1, round(counts.sum()), np.minimum(shares, 1))
        level = int(p_values.argmin())
        times = counts[level] / max(shares[level] * counts.sum(), 1e-300)
        found.append((p_values[level] * len(counts), term.name, term.labels[level], times))
    p_value, factor, label, times = min(found)
    return (factor, label, times) if p_value * len(found) < _CLEAR else None


def netted(net: Array, levels: Sequence[Array]) -> Array:
    """Costs by row that are nowhere negative, with the total of `net` and each level's sum.

    A row's recoveries first reduce its own claims. What is left over, as on a row without claims,
    is taken off the other claims of the same levels, by iterative proportional fitting.
    """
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
