"""Quotes for named risks, and next year's premium after claims."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.errors import InputError, suggest
from helpers.inputs import Source, find_level
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import MANY
from helpers.motor_tariff.method.terms import NO_VALUE, band_names
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.indices import Pricing

NamedRisks = Mapping[str, Mapping[str, Any]]


def choices(pricing: Pricing, factor: str) -> dict[str, Any]:
    """Each level of a factor, with a value that a quote can give for it."""
    edges = pricing.tariff.bands.get(factor)
    values = (
        dict(zip(band_names(edges, factor in pricing.tariff.open_below), edges, strict=True))
        if edges
        else {}
    )
    return {level: values.get(level) if edges else level for level in pricing.tariff.levels[factor]}


def base_risk(pricing: Pricing) -> dict[str, Any]:
    """The risk with the commonest level of every factor."""
    terms = {term.name: term for term in pricing.rates.portfolio.terms}
    return {
        name: choices(pricing, name)[terms[name].labels[terms[name].base]]
        for name in pricing.tariff.levels
    }


def _price(pricing: Pricing, name: str, risk: Mapping[str, Any]) -> dict[str, float]:
    factors, levels = (
        [t.name for t in pricing.models.frequency.portfolio.fine],
        pricing.tariff.levels,
    )
    for factor in risk:
        if factor not in factors:
            raise InputError(
                f"Parameter quotes, '{name}': '{factor}' is no factor. {suggest(factor, factors)}"
            )
        known = levels.get(factor, []) if factor not in pricing.tariff.bands else []
        if (
            0 < len(known) <= MANY
            and find_level(risk[factor] if risk[factor] is not None else NO_VALUE, known) is None
        ):
            raise InputError(
                f"Parameter quotes, '{name}': {factor} has no level '{risk[factor]}'."
                f" {suggest(risk[factor], known)}"
            )
    frame = pd.DataFrame([risk], [f"'{name}'"])
    frame.attrs["file"] = f"Parameter quotes, '{name}'"
    try:
        return pricing.tariff.price(frame).iloc[0].to_dict()
    except InputError as error:
        raise InputError(str(error).replace(f", row '{name}', column", ", factor")) from None


def _log_error(pricing: Pricing, risk: Mapping[str, Any]) -> float:
    """The standard error of a risk's log premium."""
    rates, design = pricing.rates, pricing.rates.portfolio.design
    vector = np.zeros(design.width)
    vector[0] = 1
    for i, [place] in zip(rates.terms, pricing.tariff.positions(pd.DataFrame([risk])), strict=True):
        listed = design.slots(i)[[bool(level) for level in rates.portfolio.terms[i].levels]]
        vector[listed[place : place + 1]] = 1
    for i, term in enumerate(rates.portfolio.terms):
        if term.name in rates.rules.unpriced:
            vector[design.slots(i)] = (
                np.bincount(term.codes, rates.portfolio.exposure, len(term.levels))
                / rates.portfolio.exposure.sum()
            )
    return float(np.sqrt(np.maximum(vector @ rates.times(vector), 0)))


def quote(pricing: Pricing, risks: NamedRisks | None = None, alpha: float = 0.05) -> Table:
    """One year's pure premium for each risk; by default for the commonest levels."""
    risks = risks or {"Commonest levels": base_risk(pricing)}
    rows, style = [], "2" if pricing.rates.severity else "4"
    for name, risk in risks.items():
        prices = _price(pricing, name, risk)
        value = prices["premium" if pricing.rates.severity else "frequency"]
        reach = np.exp(min(-special.ndtri(alpha / 2) * _log_error(pricing, risk), 50))
        words = ", ".join(
            f"{fmt.words(factor)} {cell_text(level)}" for factor, level in risk.items()
        )
        rows.append(
            {"quote": name}
            | prices
            | {"lower": value / reach, "upper": value * reach, "risk": words}
        )
    return labelled(
        "quotes",
        rows,
        alpha=alpha,
        style=style,
        premium="Premium" if pricing.rates.rules.loss_ratio else "Pure premium",
        loading=f"at a loss ratio of {fmt.percent(ratio, 0)}"
        if (ratio := pricing.rates.rules.loss_ratio)
        else "before expenses and profit",
    )


def next_year(
    pricing: Pricing,
    risks: NamedRisks | None,
    factor: str | None,
    ladder: Mapping[Any, Sequence[Any]] | None = None,
) -> Table:
    """Each quote after 0, 1 and 2 claims.

    `ladder` gives the classes that follow; default table 20.
    """
    rows = []
    if factor:
        pricing.models.frequency.portfolio.term(factor, "no_claims")
        steps = {str(start): ends for start, ends in (ladder or printed.step_back()).items()}
        measure = "premium" if pricing.rates.severity else "frequency"
        for name, risk in (risks or {"Commonest levels": base_risk(pricing)}).items():
            now = _price(pricing, name, risk)[measure]
            if (start := find_level(risk.get(factor), steps)) is None:
                raise InputError(
                    f"Quote '{name}': class '{risk.get(factor)}' is not in the step-back table."
                    " Give your own in the parameter step_back."
                )
            for claims, end in enumerate(steps[start][:3]):
                then = _price(pricing, f"{name} next year", {**risk, factor: end})[measure]
                rows.append(
                    {
                        "quote": name,
                        "claims": claims,
                        "class_now": start,
                        "class_next": str(end),
                        measure: then,
                        "change": then / now - 1,
                    }
                )
    return labelled(
        "step_back",
        rows,
        headings={"premium": ("Pure premium", "2")}
        if pricing.rates.severity
        else {"frequency": ("Claims per year", "4")},
    )


def with_defaults(
    source: Source, pricing: Pricing, risks: NamedRisks | None, no_claims: str | None
) -> tuple[NamedRisks | None, str | None]:
    """On the whole simulated portfolio, fill in the paper's two risks and its no-claims factor."""
    levels = pricing.tariff.levels
    if source.data is not None or source.select or pricing.rates.portfolio.bands:
        return risks, no_claims
    theirs = {name: {f: risk[f] for f in levels} for name, risk in printed.QUOTES.items()}
    return risks or theirs, no_claims or (
        "no_claims_class" if "no_claims_class" in levels else None
    )
