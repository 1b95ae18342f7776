"""The rules of a tariff, checked against its portfolio and adapted to each peril."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from helpers.errors import InputError, suggest
from helpers.inputs import find_level
from helpers.inputs.cells.numbers import read_number
from helpers.inputs.grid import cell_text
from helpers.motor_tariff.data.claims import Costs
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.method.rates import Rates, fit_rates
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.method.terms import Risks, Term
from helpers.numerics import Array

_CLASHES = [
    *(
        ("fixed", other)
        for other in ("leave_out", "interactions", "unpriced", "monotone", "max_bands")
    ),
    *(("unpriced", other) for other in ("leave_out", "interactions")),
    ("monotone", "interactions"),
    ("smooth_only", "interactions"),
    ("fixed", "smooth_only"),
]
_PER_COEFFICIENT = 10  # claims, below which a peril is thin
_PER_FACTOR = 50  # claims of a thin peril for each factor that it keeps


def position_of(term: Term, wanted: Any, parameter: str) -> int:
    """The level that a parameter means: by its name, or a band by a number in it."""
    labels = term.labels
    if (level := find_level(wanted, labels)) is not None:
        return labels.index(level)
    if number := read_number(cell_text(wanted), ".", as_typed=True):
        if term.edges and (term.is_open or number[0] >= term.edges[0]):
            return int(np.searchsorted(term.edges[1:], number[0], side="right"))
        for i, label in enumerate(labels[: term.ordered]):
            if " " in label and find_level(wanted, label.split()[:1]):
                return i
    raise InputError(
        f"Parameter {parameter}: {term.name} has no level '{wanted}'. {suggest(wanted, labels)}"
    )


def fixed_levels(rules: Rules, term: Term) -> Array:
    """The logs of a factor's fixed relativities; NaN for the levels that are estimated."""
    logs = np.full(len(term.levels), np.nan)
    for level, value in rules.fixed.get(term.name, {}).items():
        logs[position_of(term, level, "fixed")] = np.log(value)
    return logs


def check_rules(risks: Risks, rules: Rules) -> None:
    """Refuse rules that name no factor or contradict each other."""
    named = {
        p: getattr(rules, p)
        for p in (
            "leave_out",
            "frequency_only",
            "unpriced",
            "fixed",
            "monotone",
            "max_bands",
            "smooth_only",
        )
    }
    for parameter, names in named.items():
        for name in names:
            term = risks.term(name, parameter)
            own = risks.fine[min(term, len(risks.fine) - 1)]
            if not {
                "monotone": own.ordered,
                "smooth_only": own.ordered,
                "max_bands": own.edges,
            }.get(parameter, True):
                raise InputError(
                    f"Parameter {parameter}: '{name}' is no number. Name a numeric factor."
                )
    named["interactions"] = [
        name for term in risks.terms if len(term.factors) > 1 for name in term.factors
    ]
    for one, other in _CLASHES:
        for name in set(named[one]) & set(named[other]):
            raise InputError(
                f"Parameter {one}: '{name}' is also in {other}. Keep it in one of them."
            )
    for parameter in ("cap", "loss_ratio"):
        if getattr(rules, parameter) and risks.costs is None:
            raise InputError(
                f"Parameter {parameter} needs claim costs, and {risks.file} has none. Name them in"
                " columns."
            )
    if rules.max_change and risks.today is None:
        raise InputError(
            "Parameter max_change needs today's premium. Name it as premium in the parameter"
            " columns."
        )


def rates_under(
    risks: Risks,
    rules: Rules,
    rows: Array | None = None,
    method: str | None = None,
    models: Sequence[Glm] = (),
) -> Rates:
    """The relativities under checked rules, from all rows or from those marked true."""
    check_rules(risks, rules)
    method = method or risks.method_for(rules.needs_smooth)
    return fit_rates(risks, rules, partial(fixed_levels, rules), method, rows, models)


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
