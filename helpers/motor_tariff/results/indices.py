"""The tariff as tables: indices, base premium, balance, and the shift from leaving factors out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.motor_tariff.data.tariff_file import Tariff, tariff_of
from helpers.motor_tariff.method.rules import Rates, Rules
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.models import Models
from helpers.motor_tariff.results.portfolio import FEW_CLAIMS


class Pricing(Result):
    """A tariff and the tables that explain it."""

    indices: Table
    balance: Table
    one_way: Table
    tariff: Tariff
    rates: Rates
    models: Models

    @property
    def measure(self) -> str:
        """What the tariff gives."""
        return "pure premium" if self.rates.severity else "claim frequency"

    @property
    def influence(self) -> pd.Series:
        """How far each factor moves the price: the average distance of its indices from 1."""
        rows = self.indices
        return (rows["share"] * (rows["index"] - 1).abs()).groupby(rows["factor"]).sum()


def build_tariff(models: Models, rules: Rules | None = None, alpha: float = 0.05) -> Pricing:
    """Normalise each factor so that its indices average 1 over the exposure, as in section 4.4."""
    rates = models.rates(rules or Rules())
    portfolio, design = rates.portfolio, rates.portfolio.design
    if not rates.terms:
        raise InputError("Parameter leave_out removes every factor. Keep at least one.")
    relativity, covariance = np.exp(rates.log_frequency + rates.log_severity), rates.covariance()
    slots = portfolio.slot_names().assign(
        exposure=design.sums(portfolio.exposure),
        claims=design.sums(portfolio.counts),
        actual=design.sums(portfolio.actual),
        expected=design.sums(portfolio.exposure * rates.premiums()),
        frequency=np.exp(rates.log_frequency),
        severity=np.exp(rates.log_severity) if rates.severity else np.nan,
    )
    total, base, parts = slots.iloc[0], relativity[0], []
    for i in rates.terms:
        own = design.slots(i)
        share = slots["exposure"].to_numpy()[own] / total["exposure"]
        mean = share @ relativity[own]
        index, base = relativity[own] / mean, base * mean
        contrast = np.eye(len(own)) - share * index
        error = np.sqrt(
            np.maximum(np.sum(contrast @ covariance[np.ix_(own, own)] * contrast, axis=1), 0)
        )
        reach = np.exp(np.minimum(-special.ndtri(alpha / 2) * error, 50))
        is_base = np.arange(len(own)) == portfolio.terms[i].base
        estimated = np.isin(own, rates.frequency.free) | is_base
        basis = np.select([is_base, estimated], ["base level", "estimated"], "no data: as base")
        basis = (
            np.full(len(own), "fixed") if portfolio.terms[i].name in rates.rules.fixed else basis
        )
        reach[~estimated | (basis == "fixed")] = np.nan
        parts.append(
            slots.loc[own].assign(
                share=share, index=index, lower=index / reach, upper=index * reach, basis=basis
            )
        )
    rows = pd.concat(parts)
    one_way = rows[["factor", "level", "exposure", "claims"]].assign(
        observed=rows["actual"] / rows["exposure"],
        fitted=rows["expected"] / rows["exposure"],
        **{
            name: base * rows[column]
            for name, column in (("alone", "index"), ("lower", "lower"), ("upper", "upper"))
        },
    )
    balance = {
        "base": base,
        "expected": total["expected"],
        "actual": total["actual"],
        "ratio": total["expected"] / total["actual"],
        "large_claim_loading": rates.large_claim_loading,
    }
    noun, spent = ("premium", "cost") if rates.severity else ("frequency", "claims")
    return Pricing(
        labelled(
            "tariff", rows.drop(columns=["exposure", "actual", "expected"]), noun=noun, alpha=alpha
        ),
        labelled(
            "balance",
            [balance],
            total=noun if rates.severity else "expected",
            spent=spent,
            noun=noun,
        ),
        labelled("one_way", one_way),
        tariff_of(rates),
        rates,
        models,
        warnings=tuple(_cautions(rates, rows, balance["ratio"])),
    )


def _cautions(rates: Rates, rows: pd.DataFrame, ratio: float) -> list[str]:
    found, portfolio = [], rates.portfolio
    if abs(ratio - 1) > 0.01:
        found.append(
            f"The tariff collects {fmt.percent(ratio)} of the actual cost. Rescale the base premium"
            " before use."
        )
    if (vague := (rows["upper"] > 4 * rows["lower"]) & (rows["claims"] >= FEW_CLAIMS)).any():
        names = fmt.listing((rows["factor"] + " " + rows["level"])[vague])
        found.append(
            f"These indices are uncertain by more than a factor of two either way: {names}."
        )
    if (
        portfolio.costs is not None
        and not rates.rules.cap
        and (claims := portfolio.costs[portfolio.costs > 0]).size >= 1000
    ):
        top = len(claims) // 100
        if (share := np.partition(claims, -top)[-top:].sum() / claims.sum()) > 0.25:
            found.append(
                f"The costliest 1 % of the rows with claims make up {fmt.percent(share, 0)} of the"
                " cost, so a few claims move the severity relativities. Consider the parameter"
                " cap."
            )
    return found


def premium_shift(pricing: Pricing, factors: Sequence[str] = ()) -> Table:
    """Who pays more and who less without `factors`; by default those that the tariff leaves out."""
    rates, portfolio = pricing.rates, pricing.rates.portfolio
    factors, rows = list(factors or rates.rules.leave_out), []
    if factors:
        kept = [name for name in rates.rules.leave_out if name not in factors]
        pair = [replace(rates.rules, leave_out=names) for names in (kept, [*kept, *factors])]
        fits = [
            (rates if set(r.leave_out) == set(rates.rules.leave_out) else pricing.models.rates(r))
            for r in pair
        ]
        exposure = portfolio.design.sums(portfolio.exposure)
        before, after = (portfolio.design.sums(portfolio.exposure * fit.premiums()) for fit in fits)
        names = portfolio.slot_names()
        for s in np.flatnonzero(names["factor"].isin(factors)):
            rows.append(
                names.loc[s].to_dict()
                | {
                    "share": exposure[s] / exposure[0],
                    "with_factor": before[s] / exposure[s],
                    "without_factor": after[s] / exposure[s],
                    "change": after[s] / before[s] - 1,
                }
            )
    return labelled(
        "premium_shift",
        rows,
        measure=pricing.measure,
        factors=fmt.listing(factors) or "the factors in leave_out",
    )
