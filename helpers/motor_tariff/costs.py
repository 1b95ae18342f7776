"""What the claims cost: net of recoveries, and capped where a few would set the prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from helpers.errors import InputError
from helpers.inputs import origin
from helpers.motor_tariff.claims import allocation
from helpers.motor_tariff.terms import Term
from helpers.numerics import Array
from helpers.numerics.effects import round_edge

_TOP_SHARES = (0.001, 0.003, 0.01)  # of the claims that the trial caps reach
_FEWEST_CLAIMS = 20

_MOVES = 0.05  # the share of the cost that a cap must shift between levels to be worth having
_CLEAR = 0.01  # the p-value, over all levels, at which large claims gather in one
_ROUNDS = 50
_PRIOR_CLAIMS = 2  # average claims that pull a thin level's share of recoveries to that of all
_LEAST_LEFT = 0.1  # of a level's claims, since a premium cannot be negative


@dataclass(frozen=True, eq=False)
class Costs:
    """By row: the claims, those of them that were `paid`, and the cost, if there is any.

    The `matrix` shares the `sizes` of the claims out to the rows. Without a claims file, a size is
    a row's average claim.
    """

    counts: Array
    paid: Array
    costs: Array | None = None
    sizes: Any = None
    matrix: Any = None
    shows_sizes: bool = False  # the averages of large tariff cells do not

    @property
    def actual(self) -> Array:
        """What the tariff has to cover: the costs, or the claim counts if there are none."""
        return self.counts if self.costs is None else self.costs

    def capped(self, cap: float | None) -> Array:
        """The same with each claim capped."""
        return self.matrix @ np.minimum(self.sizes, cap) if cap else self.actual

    def trial_caps(self, terms: Sequence[Term]) -> pd.DataFrame:
        """Round caps below the few largest claims, the highest first, judged by one-way costs.

        The `suggested` one is the highest that removes most of what large claims shift between the
        levels of a factor. A cap is unfair if the claims above it gather in one level.
        """
        sizes = np.sort(self.sizes[self.sizes > 0])[::-1] if self.shows_sizes else np.zeros(0)
        if len(sizes) < _FEWEST_CLAIMS:
            return pd.DataFrame({"cap": [], "suggested": np.zeros(0, bool)})
        ranks = [max(i, round(share * len(sizes))) for i, share in enumerate(_TOP_SHARES, 1)]
        costs, paying = self.actual, self._paying
        rows = []
        for cap in sorted({round_edge(0.8 * sizes[r], sizes[r]) for r in ranks}, reverse=True):
            capped = self.capped(cap)[paying]
            change = capped / capped.sum() - costs[paying] / costs.sum()
            moves = {t.name: np.abs(np.bincount(t.codes[paying], change)).sum() for t in terms}
            rows.append(
                {
                    "cap": cap,
                    "claims": np.sum(sizes > cap),
                    "share": sizes[sizes > cap].sum() / sizes.sum(),
                    "excess": 1 - capped.sum() / costs.sum(),
                    "movement": max(moves.values()),
                    "factor": max(moves, key=moves.__getitem__),
                    "is_fair": not self.gathering(cap, terms),
                }
            )
        trials = pd.DataFrame(rows)
        shifts = trials["movement"] * trials["is_fair"]
        will_do = (shifts > 0.75 * shifts.max()) & (shifts.max() >= _MOVES)
        return trials.assign(suggested=will_do & (will_do.cumsum() == 1))

    def gathering(self, cap: float, terms: Sequence[Term]) -> tuple[str, str, float] | None:
        """The factor and level with clearly more large claims than its capped cost suggests.

        The number is how many times more. Counts are tested, since amounts this large prove little.
        """
        capped, above = (
            own[self._paying] for own in (self.capped(cap), self.matrix @ (self.sizes > cap))
        )
        found = []
        for term in terms:
            counts = np.bincount(term.codes[self._paying], above)
            shares = np.bincount(term.codes[self._paying], capped) / capped.sum()
            p_values = special.bdtrc(
                np.rint(counts) - 1, round(counts.sum()), np.minimum(shares, 1)
            )
            level = int(p_values.argmin())
            times = counts[level] / max(shares[level] * counts.sum(), 1e-300)
            found.append((p_values[level] * len(counts), term.name, term.labels[level], times))
        p_value, factor, label, times = min(found)
        return (factor, label, times) if p_value * len(found) < _CLEAR else None

    @cached_property
    def _paying(self) -> Array:
        return np.flatnonzero(self.actual)


def net_costs(
    rows: pd.DataFrame, claims: pd.DataFrame | None, terms: Sequence[Term], peril: str = ""
) -> Costs:
    """Of all claims, or of one `peril`. Recoveries are netted within the levels of the terms."""
    counts = rows["claim_count"].to_numpy(float)
    if "claim_cost" not in rows:
        return Costs(counts, counts)
    if claims is None:
        costs = _netted(rows, rows["claim_cost"].to_numpy(float, na_value=0), terms, "the claims")
        hit = np.flatnonzero(costs)
        matrix = sparse.csc_array(
            (counts[hit], hit, np.arange(len(hit) + 1)), (len(rows), len(hit))
        )
        sizes = costs[hit] / counts[hit]
        return Costs(
            counts, counts * (costs > 0), costs, sizes, matrix, np.median(counts[hit]) <= 2
        )
    claims = claims[claims["peril"] == peril] if peril else claims
    matrix = allocation(rows, claims)
    amounts = claims["claim_cost"].to_numpy(float, na_value=0)
    sizes = np.maximum(amounts, 0)
    gross, net = matrix @ sizes, matrix @ amounts
    net[np.abs(net) < 1e-9 * gross] = 0  # a claim that is recovered in full
    costs = _netted(
        rows, net, terms, f"the claims of the peril '{peril}'" if peril else "the claims"
    )
    counts = matrix @ (amounts >= 0) if peril else counts
    netting = sparse.diags_array(costs / np.where(gross > 0, gross, 1))
    return Costs(counts, matrix @ (amounts > 0) * (costs > 0), costs, sizes, netting @ matrix, True)


def _netted(rows: pd.DataFrame, net: Array, terms: Sequence[Term], subject: str) -> Array:
    """Costs by row that are nowhere negative, with the total of `net` and each level's sum.

    A row's recoveries first reduce its own claims. What is left over, as on a row without claims,
    is taken off the other claims of the same levels, by iterative proportional fitting.
    """
    if net.sum() <= 0:
        state = "net cost is not above zero" if net.any() else "every cost is zero"
        raise InputError(
            f"{origin(rows)}: for {subject}, {state}. Check the signs, or remove the costs to"
            " model the frequency alone."
        )
    if net.min() >= 0:
        return net
    costs = np.maximum(net, 0)
    paying = np.flatnonzero(costs)
    overall = net.sum() / costs.sum()
    prior = _PRIOR_CLAIMS * costs[paying].mean()
    targets = []
    for term in terms:
        gross = np.bincount(term.codes, costs)
        left = (np.bincount(term.codes, net) + prior * overall) / (gross + prior)
        targets.append((term.codes[paying], gross * np.maximum(left, _LEAST_LEFT * overall)))
    values = costs[paying]
    for codes, target in targets * _ROUNDS:
        values *= target[codes] / np.bincount(codes, values)[codes]
    costs[paying] = values * net.sum() / values.sum()
    return costs
