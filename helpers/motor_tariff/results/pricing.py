"""The fitted tariff, and the tables that explain it: indices, base premium and balance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.motor_tariff.data.factors import is_about_sex
from helpers.motor_tariff.data.rule_checks import fixed_levels, for_peril, rates_under
from helpers.motor_tariff.data.tariff_file import Limit, Rating, Relativity, Tariff
from helpers.motor_tariff.method.rates import Rates, fit_rates
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.method.terms import Term
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.models import Models
from helpers.motor_tariff.results.portfolio import FEW_CLAIMS, Portfolio
from helpers.numerics import Array
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result, summary
from helpers.tables import Table

_FIXED = "fixed"
_AS_BASE = "no data: as base"
_RAW = ["raw_frequency", "raw_severity"]


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that pricing a risk needs: the rates of all claims together, and those of each peril."""

    portfolio: Portfolio
    plain: Models | None
    rates: Rates
    perils: dict[str, "Fitted"]
    tariff: Tariff

    __repr__ = summary


def fit_tariff(models: Models | Portfolio, rules: Rules) -> Fitted:
    """From the paper's plain fit, or else from the portfolio alone."""
    plain = models if isinstance(models, Models) else None
    portfolio: Any = plain.frequency.portfolio if plain else models
    rates = rates_under(portfolio, rules, models=plain.both if plain else ())
    if not rates.terms:
        raise InputError("Parameter leave_out or unpriced removes every factor. Keep at least one.")
    perils = {
        name: fit_tariff(*for_peril(portfolio, costs, rules))
        for name, costs in portfolio.perils.items()
    }
    parts = {name: part.rates for name, part in perils.items()} or {"": rates}
    return Fitted(portfolio, plain, rates, perils, whole_tariff(portfolio, parts))


def tariff_of(rates: Rates) -> Tariff:
    """The base values and ratings of one set of rates."""
    portfolio = rates.portfolio
    rules = rates.rules
    ratings = []
    logs = np.column_stack([rates.log_frequency, rates.log_severity])

    def item(level: tuple[str, ...], own: Array) -> Relativity:
        return Relativity(level=level, frequency=np.exp(own[0]), severity=np.exp(own[1]))

    terms = [portfolio.terms[i] for i in rates.terms]
    for i, term in zip(rates.terms, terms, strict=True):
        own = logs[portfolio.design.slots(i)]
        takes_new = (
            rates.method == "smooth" and len(term.factors) == 1 and term.name not in rules.fixed
        )
        mean = (
            np.average(own, 0, np.bincount(term.codes, portfolio.exposure, len(own)))
            if takes_new
            else None
        )
        ratings.append(
            Rating(
                factors=term.factors,
                relativities=[
                    item(level, row) for level, row in zip(term.levels, own, strict=True) if level
                ],
                bands={part.name: list(part.edges) for part in term.parts if part.edges},
                other=None if mean is None else item((), mean),
            )
        )
    bands = {
        t.name: list(t.edges) or portfolio.bands[t.name]
        for t in terms
        if t.edges or t.name in portfolio.bands
    }
    loading = 1 / (rules.loss_ratio or 1)
    return Tariff(
        source=portfolio.file,
        base_frequency=np.exp(logs[0, 0]),
        base_severity=np.exp(logs[0, 1]) if rates.severity else None,
        bands=bands,
        ratings=ratings,
        open_below=[term.name for term in terms if term.is_open],
        loading=loading,
    )


def whole_tariff(portfolio: Portfolio, parts: Mapping[str, Rates]) -> Tariff:
    """The tariff of all claims, under the name "", or else the sum of those of the perils."""
    first = next(iter(parts.values()))
    tariffs = {name: tariff_of(rates) for name, rates in parts.items()}
    whole = tariffs.get("") or Tariff(
        source=portfolio.file,
        base_frequency=sum(tariff.base_frequency for tariff in tariffs.values()),
        base_severity=None,
        bands={},
        ratings=[],
        loading=1 / (first.rules.loss_ratio or 1),
        perils=tariffs,
    )
    limit = None
    if first.rules.max_change:
        premiums = np.sum([rates.premiums() for rates in parts.values()], axis=0)
        scale = first.scale_to_today(premiums) / whole.loading
        limit = Limit(change=first.rules.max_change, scale=scale)
    ranges = {name: ends for name, ends in portfolio.ranges.items() if name in whole.numbers}
    return whole.model_copy(
        update={"limit": limit, "ranges": ranges, "offset": portfolio.offset_column}
    )


class Pricing(Result):
    """A tariff and the tables that explain it.

    Parameters
    ----------
    indices, balance, one_way, unpriced, by_peril
        Its tables.
    tariff
        What prices risks, and is saved.

    Returns
    -------
    Pricing
        From `build_tariff`.

    Examples
    --------
    >>> mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).pricing.measure
    'pure premium'
    """

    indices: Table
    balance: Table
    one_way: Table
    tariff: Tariff
    rates: Rates
    models: Models | None  # None if the tariff was built without the paper's plain fit
    unpriced: Table
    portfolio: Portfolio
    perils: dict[str, "Pricing"]  # if there are any, the other tables are for orientation
    by_peril: Table

    def __repr__(self) -> str:
        return f"<Pricing: {self.rates.method}; {repr(self.tariff)[1:]}"

    @property
    def parts(self) -> list["Pricing"]:
        """The tariffs whose sum is the price."""
        return list(self.perils.values()) or [self]

    def premiums(self) -> Array:
        """Each row's price for one year, before any loading."""
        return np.sum([part.rates.premiums() for part in self.parts], axis=0)

    def refit(self, rows: Array | None = None, method: str | None = None, **rules: Any) -> Rates:
        """The relativities on the rows marked true, by another method, or under changed rules."""
        models = self.models.both if self.models else ()
        changed = replace(self.rates.rules, **rules)
        return rates_under(self.portfolio, changed, rows, method or self.rates.method, models)

    def under_cap(self, cap: float | None) -> Rates:
        """The relativities under another cap, which leaves the fits of the counts as they are."""
        own = self.rates
        if cap == own.rules.cap:
            return own
        if own.method == "glm" or own.rules.max_bands:
            return self.refit(cap=cap)
        rules = replace(own.rules, cap=cap)
        fixed = partial(fixed_levels, rules)
        return fit_rates(self.portfolio, rules, fixed, own.method, known=own.of_counts)

    @property
    def measure(self) -> str:
        """What the tariff gives."""
        return "pure premium" if self.rates.severity else "claim frequency"

    @property
    def influence(self) -> pd.Series:
        """How far each factor moves the price: the average distance of its indices from 1."""
        rows = self.indices
        return (rows["share"] * (rows["index"] - 1).abs()).groupby(rows["factor"]).sum()


@checked()
def build_tariff(
    models: Models | Portfolio, rules: Rules | None = None, alpha: float = 0.05
) -> Pricing:
    """Fit the tariff under some rules, once for each peril if there are any.

    Each factor's indices average 1 over the exposure, as in section 4.4 of the paper.

    Parameters
    ----------
    models
        From `fit_models`. A `Portfolio` will do too, and spares a smooth tariff the plain fit.
    rules
        Default: none.
    alpha
        As in `analyse`.

    Returns
    -------
    Pricing
        Its `tariff` prices risks, and its tables explain it.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"])
    >>> len(mt.build_tariff(portfolio, mt.Rules(cap=50_000)).indices)
    2
    """
    return explained(fit_tariff(models, rules or Rules()), alpha)


def explained(fitted: Fitted, alpha: float) -> Pricing:
    """The tariff with its indices, their intervals and the balance."""
    rates = fitted.rates
    portfolio = rates.portfolio
    design = portfolio.design
    perils = {name: explained(part, alpha) for name, part in fitted.perils.items()}
    relativity = np.exp(rates.log_frequency + rates.log_severity)
    slots = _sums(rates)
    total = slots.iloc[0]
    base = relativity[0]
    parts = []
    variances = np.sum([source.variances() for source in rates.sources], axis=0)
    for i in rates.terms:
        own = design.slots(i)
        term = portfolio.terms[i]
        share = slots["exposure"].to_numpy()[own] / total["exposure"]
        mean = share @ relativity[own]
        index = relativity[own] / mean
        base = base * mean
        with_mean = rates.times(np.bincount(own, share * index, design.width))[own]
        variance = variances[own] - 2 * with_mean + with_mean @ (share * index)
        reach = np.exp(np.minimum(-special.ndtri(alpha / 2) * np.sqrt(np.maximum(variance, 0)), 50))
        basis = _basis(rates, term, own)
        reach[np.isin(basis, [_FIXED, _AS_BASE])] = np.nan
        is_listed = [bool(level) or rates.method == "glm" for level in term.levels]
        part = slots.loc[own].assign(
            share=share, index=index, lower=index / reach, upper=index * reach, basis=basis
        )
        parts.append(part[is_listed])
    rows = pd.concat(parts)
    seen = rows[rows["exposure"] > 0]
    one_way = seen[["factor", "level", "exposure", "claims", *_RAW]].assign(
        observed=seen["actual"] / seen["exposure"],
        fitted=seen["expected"] / seen["exposure"],
        **{
            name: base * seen[column]
            for name, column in (("alone", "index"), ("lower", "lower"), ("upper", "upper"))
        },
    )
    effects = slots[["factor", "level"]].assign(
        share=slots["exposure"] / total["exposure"], index=np.exp(rates.unpriced)
    )
    balance = {
        "base": base,
        "expected": total["expected"],
        "actual": total["actual"],
        "ratio": total["expected"] / total["actual"],
        "large_claim_loading": rates.large_claim_loading,
        "rebalancing": rates.rebalancing - 1,
    }
    noun, spent = ("premium", "cost") if rates.severity else ("frequency", "claims")
    return Pricing(
        labelled(
            "tariff",
            rows.drop(
                columns=["exposure", "actual", "expected", "capped", "paid", "squares", *_RAW]
            ),
            noun=noun,
            alpha=alpha,
            scope=(
                "This is all perils together, for orientation; the prices are the sum of the"
                " tariffs by peril."
            )
            if perils
            else "",
        ),
        labelled(
            "balance",
            [balance],
            total=noun if rates.severity else "expected",
            spent=spent,
            noun=noun,
        ),
        labelled("one_way", one_way),
        fitted.tariff,
        rates,
        fitted.plain,
        labelled("unpriced", effects[effects["factor"].isin(rates.rules.unpriced)]),
        fitted.portfolio,
        perils,
        _by_peril(perils, alpha),
        warnings=tuple(
            _of_perils(perils, rates.rules) if perils else _cautions(rates, rows, balance["ratio"])
        ),
    )


def _by_peril(perils: Mapping[str, Pricing], alpha: float) -> Table:
    parts = [
        pd.DataFrame(part.indices).assign(peril=name, base=part.balance.at[0, "base"])
        for name, part in perils.items()
    ]
    return labelled("tariff_by_peril", pd.concat(parts) if parts else [], alpha=alpha)


def _of_perils(perils: Mapping[str, Pricing], rules: Rules) -> Iterator[str]:
    for name, part in perils.items():
        if dropped := [n for n in part.rates.rules.leave_out if n not in rules.leave_out]:
            claims = fmt.count(part.portfolio.paid.sum(), "claim")
            yield Aside(
                f"The peril {name} has only {claims}, so it is not rated by {fmt.listing(dropped)}."
            )
        yield from (f"Peril {name}: " + text for text in part.warnings)


def _sums(rates: Rates) -> pd.DataFrame:
    """By slot: the experience, the relativities, and those that the level's own claims suggest."""
    portfolio = rates.portfolio
    design = rates.portfolio.design
    exposure = portfolio.exposure
    premiums = rates.premiums()
    frequencies = rates.frequencies()
    capped = (
        portfolio.capped(rates.rules.cap) * (1 + rates.large_claim_loading)
        if rates.severity
        else portfolio.counts
    )
    columns = {
        "exposure": exposure,
        "claims": portfolio.counts,
        "actual": portfolio.actual,
        "expected": exposure * premiums,
        "capped": capped,
        "paid": portfolio.paid,
        "squares": capped**2 / np.maximum(portfolio.counts, 1),
    }
    slots = portfolio.slot_names().assign(
        **{name: design.sums(values) for name, values in columns.items()}
    )
    frequency = np.exp(rates.log_frequency)
    severity = np.exp(rates.log_severity) if rates.severity else np.nan
    return slots.assign(
        frequency=frequency,
        severity=severity,
        raw_frequency=frequency * slots["claims"] / design.sums(exposure * frequencies),
        raw_severity=severity
        * slots["capped"]
        / design.sums(portfolio.counts * premiums / frequencies),
    )


def _basis(rates: Rates, term: Term, own: Array) -> Array:
    is_fixed = ~np.isnan(fixed_levels(rates.rules, term))
    is_base = np.arange(len(own)) == term.base
    if rates.method == "smooth":
        rest = "smoothed" if term.ordered or term.parts else "credibility"
        return np.select([is_fixed, is_base & (not term.parts)], [_FIXED, "base level"], rest)
    return np.select(
        [is_fixed, is_base, rates.frequency.ridge[own] > 0, np.isin(own, rates.frequency.free)],
        [_FIXED, "base level", "no claims: from neighbours", "estimated"],
        _AS_BASE,
    )


def _cautions(rates: Rates, rows: pd.DataFrame, ratio: float) -> Iterator[str]:
    portfolio = rates.portfolio
    names = rows["factor"] + " " + rows["level"]
    main = rows["factor"].isin([term.name for term in portfolio.fine])
    if abs(ratio - 1) > 0.01:
        yield (
            f"The tariff collects {fmt.percent(ratio)} of the actual cost. Set rebalance to True"
            " before use."
        )
    if (vague := main & (rows["upper"] > 4 * rows["lower"]) & (rows["claims"] >= FEW_CLAIMS)).any():
        yield Aside(
            "These indices are uncertain by more than a factor of two either way:"
            f" {fmt.listing(names[vague])}."
        )
    for term in (t for t in portfolio.terms if t.edges and t.name in set(rows["factor"])):
        steps = np.diff(
            np.log(rows["index"][rows["factor"] == term.name].to_numpy()[: term.ordered])
        )
        if min(np.sum(steps > 0.15), np.sum(steps < -0.15)) >= 3:
            yield Aside(
                f"The price zigzags with {term.name}, as the claims do. For a table that customers"
                " can follow, use the parameter smooth_only, monotone or max_bands."
            )
    # The relative variance of a level's cost is that of one claim over the number expected, or more
    # if a few large claims make up its cost.
    share = rows["capped"] / rows["expected"]
    claims = np.maximum(
        rows["paid"], rows["expected"] * portfolio.paid.sum() / portfolio.actual.sum()
    )
    noise = np.sqrt(np.nansum([source.dispersion for source in rates.sources]) / claims)
    noise = np.fmax(noise, np.sqrt(rows["squares"]) / rows[["capped", "expected"]].max(axis=1))
    miss = np.abs(np.log(np.maximum(share, 0.01))) / noise
    far = (
        main
        & (miss > -special.ndtri(0.005 / main.sum()))
        & (np.abs(share - 1) > 0.2)
        & (noise < 0.25)
    )
    if far.any():
        found = (
            f"{names[i]} ({fmt.percent(share[i], 0)})"
            for i in miss[far].sort_values(ascending=False).index
        )
        yield Aside(
            "These levels' own experience, as a share of what the tariff charges them, is further"
            f" off than chance explains: {fmt.listing(found)}."
        )
    priced = [term for term in portfolio.fine if term.name in set(rows["factor"])]
    if sexes := [term.name for term in priced if is_about_sex(term.name, term.labels[:9])]:
        yield (
            f"The tariff rates by {fmt.listing(sexes)}, apparently the sex. Tariffs in"
            f" the EU may not; the parameter leave_out removes it."
        )
