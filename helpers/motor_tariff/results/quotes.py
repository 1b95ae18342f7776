"""Quotes for named risks, next year's premium after claims, and who pays for a factor left out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import Source, find_level
from helpers.inputs.dataset import with_facts
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import MANY
from helpers.motor_tariff.method.terms import NO_VALUE, band_names
from helpers.motor_tariff.paper import printed
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array
from helpers.old_frame import kinds
from helpers.old_frame.options import checked
from helpers.tables import Table

NamedRisks = Mapping[str, Mapping[str, Any]]


def _rated_by(pricing: Pricing, factor: str) -> Pricing:
    return next(part for part in pricing.parts if factor in part.tariff.levels)


def choices(pricing: Pricing, factor: str) -> dict[str, Any]:
    """Each level of a factor, with a value that a quote can give for it."""
    tariff = _rated_by(pricing, factor).tariff
    if not (edges := tariff.bands.get(factor)):
        return {level: level for level in tariff.levels[factor]}
    values = dict(zip(band_names(edges, factor in tariff.open_below), edges, strict=True))
    return {level: values.get(level) for level in tariff.levels[factor]}


def quotes_by_peril(pricing: Pricing, risks: NamedRisks | None) -> Table:
    """The parts of each quote."""
    rows = [
        {"quote": name, "peril": peril} | _price(part, name, risk)
        for name, risk in (risks or {"Commonest levels": base_risk(pricing)}).items()
        for peril, part in pricing.perils.items()
    ]
    return labelled("quotes_by_peril", rows)


def base_risk(pricing: Pricing) -> dict[str, Any]:
    """The risk with the commonest level of every factor."""
    risk = {}
    for name in pricing.tariff.levels:
        term = next(t for t in _rated_by(pricing, name).rates.portfolio.terms if t.name == name)
        risk[name] = choices(pricing, name)[term.labels[term.base]]
    return risk


def _price(pricing: Pricing, name: str, risk: Mapping[str, Any]) -> dict[str, Any]:
    """Without an offset of its own, a risk has the offset 1."""
    tariff = pricing.tariff
    factors = [term.name for term in pricing.portfolio.fine]
    for factor, value in risk.items():
        if factor not in (*factors, *(("offset", tariff.offset) if tariff.offset else ())):
            raise InputError(
                f"Parameter quotes, '{name}': '{factor}' is no factor. {suggest(factor, factors)}"
            )
        known = [] if factor in tariff.numbers else tariff.levels.get(factor, [])
        if 0 < len(known) <= MANY and not find_level(NO_VALUE if value is None else value, known):
            raise InputError(
                f"Parameter quotes, '{name}': {factor} has no level '{value}'."
                f" {suggest(value, known)}"
            )
    values = {**({tariff.offset: 1} if tariff.offset else {}), **risk}
    frame = with_facts(pd.DataFrame([values], [f"'{name}'"]), file=f"Parameter quotes, '{name}'")
    try:
        return tariff.price(frame).iloc[0].to_dict()
    except InputError as error:
        raise InputError(str(error).replace(f", row '{name}', column", ", factor")) from None


def _log_error(pricing: Pricing, risk: Mapping[str, Any]) -> float:
    """The standard error of a risk's log premium."""
    rates = pricing.rates
    design = pricing.rates.portfolio.design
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


@checked(risks="quotes")
def quote(pricing: Pricing, risks: NamedRisks | None = None, alpha: float = 0.05) -> Table:
    """Price some risks for one year, with intervals. Perils are summed, as independent.

    Parameters
    ----------
    pricing
        From `build_tariff`.
    risks
        Names with their factor values. Default: the risk with the commonest levels.
    alpha
        As in `analyse`.

    Returns
    -------
    Table
        One row for each risk.

    Examples
    --------
    >>> pricing = mt.build_tariff(mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"]))
    >>> mt.quote(pricing)["quote"].tolist()
    ['Commonest levels']
    """
    rows = []
    for name, risk in (risks or {"Commonest levels": base_risk(pricing)}).items():
        prices = _price(pricing, name, risk)
        value = prices["premium" if pricing.rates.severity else "frequency"]
        shares = [prices[f"premium_{peril}"] / value for peril in pricing.perils] or [1]
        errors = [_log_error(part, risk) for part in pricing.parts]
        reach = np.exp(
            min(-special.ndtri(alpha / 2) * np.linalg.norm(np.multiply(shares, errors)), 50)
        )
        words = ", ".join(f"{fmt.words(key)} {cell_text(level)}" for key, level in risk.items())
        bounds = {"lower": value / reach, "upper": value * reach}
        rows.append({"quote": name} | prices | bounds | {"risk": words})
    ratio = pricing.rates.rules.loss_ratio
    return labelled(
        "quotes",
        rows,
        alpha=alpha,
        style="2" if pricing.rates.severity else "4",
        premium="Premium" if ratio else "Pure premium",
        loading=f"at a loss ratio of {fmt.percent(ratio, 0)}"
        if ratio
        else "before expenses and profit",
    )


@checked(risks="quotes", factor="no_claims", ladder="step_back")
def next_year(
    pricing: Pricing,
    risks: NamedRisks | None,
    factor: str | None,
    ladder: Mapping[Any, Sequence[Any]] | None = None,
) -> Table:
    """Each quote after 0, 1 and 2 claims.

    `ladder` gives the classes that follow; default table 20.

    Parameters
    ----------
    pricing
        From `build_tariff`.
    risks, factor, ladder
        As `quotes`, `no_claims` and `step_back` in `analyse`.

    Returns
    -------
    Table
        Three rows for each risk.

    Examples
    --------
    >>> pricing = mt.analyse(mt.simulate_portfolio(20_000), factors=["no_claims_class"]).pricing
    >>> mt.next_year(pricing, None, "no_claims_class")["claims"].tolist()
    [0, 1, 2]
    """
    rows = []
    if factor:
        pricing.portfolio.term(factor, "no_claims")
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


@checked(risks="quotes")
def with_defaults(
    source: Source, pricing: Pricing, risks: NamedRisks | None, no_claims: str | None
) -> tuple[NamedRisks | None, str | None]:
    """On the whole simulated portfolio, fill in the paper's two risks and its no-claims factor.

    Parameters
    ----------
    source, pricing
        Those of the data.
    risks, no_claims
        As `quotes` and `no_claims` in `analyse`.

    Returns
    -------
    tuple
        These two, for `quote` and `next_year`.

    Examples
    --------
    >>> found = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"])
    >>> mt.with_defaults(found.source, found.pricing, None, None)
    (None, None)
    """
    levels = pricing.tariff.levels
    if source.data is not None or source.select or pricing.rates.portfolio.bands:
        return risks, no_claims
    theirs = {name: {f: risk[f] for f in levels} for name, risk in printed.QUOTES.items()}
    return risks or theirs, no_claims or (
        "no_claims_class" if "no_claims_class" in levels else None
    )


@checked(factors=kinds.Names)
def premium_shift(pricing: Pricing, factors: Sequence[str] = ()) -> Table:
    """Who pays more and who less if the tariff does without some factors.

    Parameters
    ----------
    pricing
        From `build_tariff`.
    factors
        Default: those that the tariff leaves out.

    Returns
    -------
    Table
        The average premium of each of their levels, with and without them.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "cover"])
    >>> len(mt.premium_shift(mt.build_tariff(portfolio), ["cover"]))
    2
    """
    factors = list(factors or pricing.rates.rules.leave_out)
    risks = pricing.portfolio

    def average(without: Sequence[str]) -> Array:
        premiums = np.zeros(len(risks.exposure))
        for part in pricing.parts:
            own = part.rates.rules.leave_out
            left_out = [*(name for name in own if name not in factors), *without]
            rates = part.rates if set(left_out) == set(own) else part.refit(leave_out=left_out)
            premiums += rates.premiums()
        return risks.design.sums(risks.exposure * premiums) / exposure

    rows = pd.DataFrame()
    if factors:
        exposure = np.maximum(risks.design.sums(risks.exposure), 1e-300)
        rows = risks.slot_names().assign(
            share=exposure / exposure[0], with_factor=average([]), without_factor=average(factors)
        )
        rows["change"] = rows["without_factor"] / rows["with_factor"] - 1
        rows = rows[rows["factor"].isin(factors)]
    named = fmt.listing(factors) or "the factors in leave_out"
    return labelled("premium_shift", rows, measure=pricing.measure, factors=named)
