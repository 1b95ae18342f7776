"""The risks and rules of each peril. A thin peril gets few factors."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from helpers.motor_tariff.data.costs import Costs
from helpers.motor_tariff.method.options import Rules
from helpers.motor_tariff.method.terms import Risks, Term

_PER_COEFFICIENT = 10  # claims, below which a peril is thin
_PER_FACTOR = 50  # claims of a thin peril for each factor that it keeps


def for_peril(risks: Any, costs: Costs, rules: Rules) -> tuple[Any, Rules]:
    """The portfolio with one peril's claims, and the rules less the factors that it cannot bear."""
    own = replace(risks, **vars(costs), perils={}, today=None)
    rules = replace(rules, max_change=None)
    claims = costs.paid.sum()
    factors = [term for term in own.terms if len(term.factors) == 1]
    if claims >= _PER_COEFFICIENT * sum(len(term.levels) for term in factors):
        return own, rules
    settled = {*rules.fixed, *rules.unpriced, *rules.leave_out}
    free = sorted((t for t in factors if t.name not in settled), key=lambda t: -_strength(own, t))
    dropped = [term.name for term in free[max(1, int(claims // _PER_FACTOR)) :]]
    method = "glm" if own.method == "glm" else "smooth"
    return replace(own, method=method), replace(rules, leave_out=[*rules.leave_out, *dropped])


def _strength(risks: Risks, term: Term) -> float:
    """A factor's one-way deviance of the frequency, in standard errors above that of chance."""
    counts = np.bincount(term.codes, risks.counts)
    volume = np.bincount(term.codes, risks.volume)
    deviance = 2 * special.kl_div(counts, volume * counts.sum() / volume.sum()).sum()
    df = max(len(counts) - 1, 1)
    return (deviance - df) / np.sqrt(2 * df)
