"""From the estimates to the relativities of a tariff, under the actuary's rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from helpers.motor_tariff.method.estimates import Estimate, plain_estimates, smooth_estimates
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.method.options import Fixed, Rules
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array
from helpers.numerics.penalised import Response


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """Log relativities by slot under some rules, and the models behind them.

    `portfolio` has the terms of the method that was used. `sources` are the estimates whose errors
    make up that of the premium.
    """

    portfolio: Risks
    rules: Rules
    frequency: Any
    severity: Any
    log_frequency: Array
    log_severity: Array
    large_claim_loading: float
    method: str
    sources: tuple[Estimate, ...]
    unpriced: Array  # the log effects of the factors that are fitted but not priced
    rebalancing: float = 1

    @property
    def terms(self) -> list[int]:
        """The terms of the tariff."""
        return self.portfolio.without([*self.rules.leave_out, *self.rules.unpriced])

    def __repr__(self) -> str:
        return (
            f"<Rates: {self.method}, by"
            f" {', '.join(self.portfolio.terms[i].name for i in self.terms)}>"
        )

    def frequencies(self) -> Array:
        """Each row's claims per year."""
        return self.portfolio.offset * np.exp(self.portfolio.design.linear(self.log_frequency))

    def premiums(self) -> Array:
        """Each row's pure premium for one year; its frequency if there are no costs."""
        logs = self.portfolio.design.linear(self.log_frequency + self.log_severity)
        return self.portfolio.offset * np.exp(logs)

    def times(self, vector: Array) -> Array:
        """The covariance of the log premium's slots times a vector."""
        return np.sum([source.times(vector) for source in self.sources], axis=0)

    def covariance(self) -> Array:
        """That covariance, which allows for overdispersed counts."""
        return np.array([self.times(unit) for unit in np.eye(len(self.log_frequency))])

    def scale_to_today(self, premiums: Array | None = None) -> float:
        """What turns pure premiums into prices: the target loss ratio, or else today's total."""
        today = self.portfolio.today
        exposure = self.portfolio.exposure
        if self.rules.loss_ratio or today is None:
            return 1 / (self.rules.loss_ratio or 1)
        known = today > 0
        premiums = self.premiums() if premiums is None else premiums
        return exposure[known] @ today[known] / (exposure[known] @ premiums[known])


def fit_rates(
    risks: Risks,
    rules: Rules,
    fixed: Fixed,
    method: str,
    rows: Array | None = None,
    models: Sequence[Glm] = (),
) -> Rates:
    """Apply the rules, on all rows or on those marked true. Plain `models` are reused if they fit.

    Where some claims have no cost, the premium is the frequency of those that have one times their
    severity. The tariff's severity is then the cost per counted claim.
    """
    used = 1 if rows is None else rows
    exposure = risks.volume * used
    counts = risks.counts * used
    responses = {"frequency": Response(counts, exposure)}
    loading = 1.0
    actual = counts.sum()
    if risks.costs is not None:
        capped = risks.capped(rules.cap) * used
        paid = risks.paid * used
        actual = np.sum(risks.costs * used)
        loading = actual / capped.sum()
        if not np.allclose(paid, counts):
            responses["paid"] = Response(paid, exposure)
        responses["severity"] = Response(capped, paid, 2)
    if method == "glm":
        found = plain_estimates(risks, models, responses, rules, fixed)
    else:
        risks, found = smooth_estimates(risks, responses, rules, fixed)
    sources = [found.get("paid", found["frequency"]), *(found[n] for n in found if n == "severity")]
    logs = np.array([found["frequency"].beta, np.sum([s.beta for s in sources], axis=0)])
    logs[1, 0] += np.log(loading)
    unpriced = np.zeros(logs.shape[1])
    for i, term in enumerate(risks.terms):
        own = risks.design.slots(i)
        if term.name in rules.unpriced:
            rest = logs * ~np.isin(np.arange(logs.shape[1]), own)
            ratios = [
                exposure
                @ np.exp(risks.design.linear(a))
                / (exposure @ np.exp(risks.design.linear(b)))
                for a, b in zip(logs, rest, strict=True)
            ]
            unpriced[own] = logs[1, own] - np.log(ratios[1])
            logs = rest
            logs[:, 0] += np.log(ratios)
        elif len(term.factors) == 1 and np.isnan(fixed(term)[term.base]):
            logs[:, 0] += logs[:, own[term.base]]
            logs[:, own] -= logs[:, [own[term.base]]]
    rebalancing = 1.0
    if (rules.rebalance is None and (method == "smooth" or rules.loss_ratio)) or rules.rebalance:
        rebalancing = actual / (exposure @ np.exp(risks.design.linear(logs[1])))
        logs[int("severity" in found) :, 0] += np.log(rebalancing)
    severity = found["severity"].model if "severity" in found else None
    return Rates(
        risks,
        rules,
        found["frequency"].model,
        severity,
        logs[0],
        logs[1] - logs[0],
        loading - 1,
        method,
        tuple(sources),
        unpriced,
        rebalancing,
    )
