"""The answer in words."""

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.indices import Pricing


def answer(pricing: Pricing, term_tests: Table, held_out: HoldOut, alpha: float = 0.05) -> Answer:
    """The price level, its range, what drives it, and whether it holds on unseen rows."""
    rates, balance, measure = pricing.rates, pricing.balance.iloc[0], pricing.measure
    exposure, decimals = rates.portfolio.exposure, 2 if rates.severity else 4
    low, high = np.quantile(rates.premiums(), [0.05, 0.95], weights=exposure, method="inverted_cdf")
    average = balance["expected"] / exposure.sum()
    spread = pricing.influence
    sentences = [
        f"The average risk has a {measure} of {fmt.number(average, decimals)} a year. Nine in ten"
        f" lie between {fmt.number(low, decimals)} and {fmt.number(high, decimals)}. The price"
        f" depends most on {fmt.listing(map(fmt.words, spread.nlargest(3).index))}."
    ]
    dropped = term_tests[term_tests["type"] == "III"].groupby("factor", sort=False)["p_value"].min()
    if weak := [name for name, p in dropped.items() if p >= alpha and name in spread]:
        sentences.append(f"The data show no clear effect of {fmt.listing(map(fmt.words, weak))}.")
    rules = [f"leaves out {fmt.listing(rates.rules.leave_out)}"] * bool(rates.rules.leave_out)
    rules += [f"keeps the given relativities for {fmt.listing(rates.rules.fixed)}"] * bool(
        rates.rules.fixed
    )
    if rates.rules.cap:
        rules.append(
            f"spreads the cost above {fmt.short(rates.rules.cap)} per claim over all risks, which"
            f" adds {fmt.percent(rates.large_claim_loading)}"
        )
    if rules:
        sentences.append(f"The tariff {fmt.listing(rules)}.")
    figures = [
        (
            "Base premium" if rates.severity else "Base frequency",
            fmt.number(balance["base"], decimals),
            "times one index per factor",
        ),
        (
            "Tariff over actual " + ("cost" if rates.severity else "claims"),
            fmt.percent(balance["ratio"]),
            f"on {fmt.count(len(exposure), 'row')}",
        ),
    ]
    if len(held_out.lift) > 1 and (cheapest := held_out.lift["observed"].iloc[0]):
        times = fmt.number(held_out.lift["observed"].iloc[-1] / cheapest, 1)
        sentences.append(
            f"On rows kept out of the fit, the risks that the tariff rates highest had {times}"
            f" times the {'cost' if rates.severity else 'claims'} of those it rates lowest."
        )
        figures.append(("Highest over lowest risks", f"{times} ×", "on rows kept out of the fit"))
    return Answer(sentences, figures)
