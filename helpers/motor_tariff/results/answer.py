"""The answer in words."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table
from helpers.motor_tariff.method.rules import Rates
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.indices import Pricing
from helpers.motor_tariff.results.review import Review


def answer(
    pricing: Pricing,
    term_tests: Table,
    held_out: HoldOut,
    alpha: float = 0.05,
    rate_review: Review | None = None,
) -> Answer:
    """The price level, its range, what drives it, and whether it holds on unseen rows."""
    rates, balance = pricing.rates, pricing.balance.iloc[0]
    exposure, decimals, premiums = (
        rates.portfolio.exposure,
        2 if rates.severity else 4,
        rates.premiums(),
    )
    low, high = np.quantile(premiums, [0.05, 0.95], weights=exposure, method="inverted_cdf")
    clear, weak = _drivers(pricing, term_tests, alpha)
    sentences = [
        f"The average risk has a {pricing.measure} of"
        f" {fmt.number(balance['expected'] / exposure.sum(), decimals)} a year. Nine in ten lie"
        f" between {fmt.number(low, decimals)} and {fmt.number(high, decimals)}."
        + f" The price depends most on {fmt.listing(map(fmt.words, clear[:3]))}." * bool(clear)
        + f" The data show no clear effect of {fmt.listing(map(fmt.words, weak))}." * bool(weak),
        "No costs were read, so this is no premium yet. For one, name the column of costs as"
        " claim_cost in the parameter columns." * (not rates.severity),
        _method(pricing, held_out),
        _rules(rates),
    ]
    for row in rate_review.summary.itertuples() if rate_review else ():
        limit = (
            ""
            if pd.isna(row.limited)
            else (
                f" The limit holds back {fmt.percent(row.held, 0)} of them and leaves"
                f" {fmt.percent(row.limited / row.new)} of the new total."
            )
        )
        sentences.append(
            f"Today's loss ratio is {fmt.percent(row.loss_ratio, 0)}. With total premium at"
            f" {fmt.percent(row.new / row.today, 0)} of today's, {fmt.percent(row.more, 0)} of the"
            f" risks would pay over 5 % more and {fmt.percent(row.less, 0)} over 5 % less.{limit}"
        )
    figures = [
        (
            "Base premium" if rates.severity else "Base frequency",
            fmt.number(balance["base"], decimals),
            "times one index per table",
        ),
        (
            "Tariff over actual " + ("cost" if rates.severity else "claims"),
            fmt.percent(balance["ratio"]),
            f"on {fmt.count(len(exposure), 'row')}",
        ),
        (
            "Dear over cheap risks",
            f"{fmt.number(high / low, 1)} ×",
            "the 95th over the 5th percentile of prices",
        ),
    ]
    return Answer(list(filter(None, sentences)), figures)


def _drivers(pricing: Pricing, term_tests: Table, alpha: float) -> tuple[list[str], list[str]]:
    """The factors with a clear effect, the strongest first, and those without one."""
    rows, rates = pricing.indices, pricing.rates
    if rates.method == "glm":
        p_values = term_tests[term_tests["type"] == "III"].groupby("factor")["p_value"]
        real = set(p_values.min().index[p_values.min() * p_values.size() < alpha])
        tested = set(p_values.min().dropna().index)
    else:
        real = set(rows["factor"][(rows["lower"] > 1) | (rows["upper"] < 1)])
        real |= {
            name for term in rates.portfolio.terms if term.name in real for name in term.factors
        }
        tested = set(rows["factor"])
    influence, factors = pricing.influence.sort_values(ascending=False), pricing.tariff.levels
    names = [name for name in influence.index if name in factors]
    clear = [n for n in names if n in {*real, *rates.rules.fixed} and influence[n] > 0.01]
    return clear, [n for n in names if n in tested - real - set(rates.rules.fixed)]


def _method(pricing: Pricing, held_out: HoldOut) -> str:
    rates, names = pricing.rates, {"glm": "the plain GLM", "smooth": "the smooth tariff"}
    pairs, text = sum(bool(term.parts) for term in rates.portfolio.terms), ""
    if rates.method == "smooth":
        reason = f", as {rates.portfolio.unfit}" * bool(
            rates.portfolio.unfit and rates.portfolio.method == "auto"
        )
        text = (
            f"The tariff is smoothed{reason}. "
            + f"It has {fmt.count(pairs, 'table')} for pairs of factors. " * bool(pairs)
        )
    if len(rows := held_out.comparison) < 2:
        return text.strip()
    leader = rows.loc[rows["lead"].idxmax()]
    if leader["lead"] <= 2 * leader["error"]:
        return (
            f"{text}On rows kept out of the fit, the plain GLM and the smooth tariff predict about"
            f" equally well, so keep {names[rates.method]}."
        )
    advice = (
        "so use it" if leader["method"] == rates.method else f"so set method to {leader['method']}"
    )
    return (
        f"{text}On rows kept out of the fit, {names[leader['method']]} predicts clearly better"
        f" than {names['glm' if leader['method'] == 'smooth' else 'smooth']}, {advice}."
    )


def _rules(rates: Rates) -> str:
    rules = rates.rules
    parts = [
        rules.leave_out and f"leaves out {fmt.listing(rules.leave_out)}",
        rules.unpriced and f"stands at the average of {fmt.listing(rules.unpriced)}",
        rules.fixed and f"keeps the given relativities for {fmt.listing(rules.fixed)}",
        rules.cap
        and (
            f"spreads the cost above {fmt.short(rules.cap)} per claim over all risks, which adds"
            f" {fmt.percent(rates.large_claim_loading)}"
        ),
        rules.loss_ratio
        and f"loads its quotes for a loss ratio of {fmt.percent(rules.loss_ratio, 0)}",
    ]
    return f"The tariff {fmt.listing(filter(None, parts))}." if any(parts) else ""
