"""A fitted tariff explained: its indices with their intervals, its quotes, and what to watch."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.errors import Aside, InputError, require_known, suggest
from helpers.inputs import find_level
from helpers.inputs.cells.labels import sex_of
from helpers.inputs.dataset import with_facts
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import MANY
from helpers.motor_tariff.fitting import Fitted, Rates, fixed_levels
from helpers.motor_tariff.portfolio import FEW_CLAIMS, level_sums
from helpers.motor_tariff.terms import NO_VALUE, band_names
from helpers.numerics import Array

Risks = Mapping[str, Mapping[str, Any]]
_FIXED, _AS_BASE = "fixed", "no data: as base"
_FELT = 0.01  # the average change of the price by a factor that is worth naming


def indices(rates: Rates, alpha: float = 0.05) -> pd.DataFrame:
    """A row for the whole, whose `index` is the base premium, and one for each level.

    Each factor's indices average 1 over the exposure, as in section 4.4 of the paper. The raw
    relativities are those that a level's own claims suggest, given the other factors.
    """
    claims, exposure = rates.claims, rates.portfolio.exposure
    capped = claims.capped(rates.fitted.cap) * rates.loading
    rows = level_sums(
        rates.terms,
        rates.design,
        exposure=exposure,
        claims=claims.counts,
        paid=claims.paid,
        actual=claims.actual,
        capped=capped,
        squares=capped**2 / np.maximum(claims.counts, 1),
        expected=exposure * rates.premiums,
        usual_claims=exposure * rates.frequencies,
        usual_cost=claims.counts * rates.premiums / rates.frequencies,
    )
    share = rows["exposure"].to_numpy() / exposure.sum()
    frequency, index = np.exp(rates.logs)
    severity = index / frequency if claims.costs is not None else np.nan
    variances = rates.variances()
    basis = np.full(len(rows), "", object)
    for i in rates.priced:
        own = rates.design.slots(i)
        index[0] *= (mean := share[own] @ index[own])
        index[own] /= mean
        with_mean = rates.times(np.bincount(own, share[own] * index[own], len(rows)))[own]
        variances[own] += with_mean @ (share[own] * index[own]) - 2 * with_mean
        basis[own] = _basis(rates, i)
    reach = np.where(np.isin(basis, [_FIXED, _AS_BASE]), np.nan, _reach(variances, alpha))
    rows = rows.assign(
        share=share,
        frequency=frequency,
        severity=severity,
        index=index,
        lower=index / reach,
        upper=index * reach,
        basis=basis,
    )
    rows["raw_frequency"] = frequency * rows["claims"] / rows["usual_claims"]
    rows["raw_severity"] = severity * rows["capped"] / rows["usual_cost"]
    return rows[(basis != "") | (rows.index == 0)]


def _reach(variance: Any, alpha: float) -> Any:
    return np.exp(np.minimum(-special.ndtri(alpha / 2) * np.sqrt(np.maximum(variance, 0)), 50))


def _basis(rates: Rates, place: int) -> Array:
    """What each level of a term rests on; nothing for the pairs that the smooth model omits."""
    term, own = rates.terms[place], rates.design.slots(place)
    is_base = (np.arange(len(own)) == term.base) & (not term.parts)
    marks = {_FIXED: ~np.isnan(fixed_levels(rates.rules, term)), "base level": is_base}
    if model := rates.estimates["frequency"].model:
        is_free = np.isin(np.arange(len(model.beta)), model.free)
        marks["no claims: from neighbours"] = rates.placed("frequency", model.loose)[own] > 0
        marks["estimated"] = rates.placed("frequency", is_free)[own] > 0
    else:
        marks["smoothed" if term.ordered or term.parts else "credibility"] = np.array(
            list(map(bool, term.levels))
        )
    return np.select(list(marks.values()), list(marks), _AS_BASE if model else "")


def influence(rows: pd.DataFrame) -> pd.Series:
    """From `indices`: each factor's average distance from 1, the largest first."""
    levels = rows.iloc[1:]
    return (
        (levels["share"] * (levels["index"] - 1).abs())
        .groupby(levels["factor"])
        .sum()
        .sort_values(ascending=False)
    )


def drivers(rows: pd.DataFrame, fitted: Fitted) -> list[str]:
    """The factors with an index that is off 1 by more than chance, given how many there are."""
    levels, alpha = rows[rows["factor"].isin(fitted.portfolio.factors)], fitted.rules.alpha
    times = special.ndtri(alpha / 2 / len(levels)) / special.ndtri(alpha / 2)
    is_clear = np.abs(np.log(levels["index"])) > times * np.log(levels["upper"] / levels["index"])
    real = {*levels["factor"][is_clear], *fitted.rules.fixed}
    return [name for name, size in influence(rows).items() if name in real and size > _FELT]


def cautions(rates: Rates, table: pd.DataFrame) -> Iterator[str]:
    """Warnings on one tariff, from its `indices`."""
    whole, rows = table.iloc[0], table[table["factor"].isin(rates.portfolio.factors)]
    names = rows["factor"] + " " + rows["level"]
    if (vague := (rows["upper"] > 4 * rows["lower"]) & (rows["claims"] >= FEW_CLAIMS)).any():
        yield Aside(
            "These indices are uncertain by more than a factor of two either way:"
            f" {fmt.listing(names[vague])}."
        )
    if (
        rates.method == "glm"
        and "severity" in rates.estimates
        and (lacking := (rows["paid"] == 0) & (rows["claims"] > 0)).any()
    ):
        yield (
            "These levels have no claim with a cost, and take the base level's severity:"
            f" {fmt.listing(names[lacking])}."
        )
    for term in (term for term in rates.priced.values() if len(term.factors) == 1):
        steps = np.diff(
            np.log(rows["index"][rows["factor"] == term.name].to_numpy()[: term.ordered])
        )
        if term.edges and min(np.sum(steps > 0.15), np.sum(steps < -0.15)) >= 3:
            yield Aside(
                f"The price zigzags with {term.name}, as the claims do. For a table that customers"
                " can follow, use the parameter smooth_only, monotone or max_bands."
            )
        if re.search("(?i)sex|gender|geschlecht|geslacht", term.name) or {"male", "female"} <= set(
            map(sex_of, term.labels[:9])
        ):
            yield (
                f"The tariff rates by {term.name}, apparently the sex. Tariffs in the EU may not;"
                " the parameter leave_out removes it."
            )
    # The relative variance of a level's cost is that of one claim over the number expected, or more
    # if a few large claims make up its cost.
    share = rows["capped"] / rows["expected"]
    claims = np.maximum(rows["paid"], rows["expected"] * whole["paid"] / whole["actual"])
    noise = np.sqrt(
        np.nansum([own.dispersion for name, own in rates.estimates.items() if name != "paid"])
        / claims
    )
    noise = np.fmax(noise, np.sqrt(rows["squares"]) / rows[["capped", "expected"]].max(axis=1))
    miss = np.abs(np.log(np.maximum(share, 0.01))) / noise
    if (
        far := (miss > -special.ndtri(0.005 / len(rows)))
        & (np.abs(share - 1) > 0.2)
        & (noise < 0.25)
    ).any():
        found = (f"{names[i]} ({fmt.percent(share[i], 0)})" for i in miss[far].nlargest(50).index)
        yield Aside(
            "These levels' own experience, as a share of what the tariff charges them, is further"
            f" off than chance explains: {fmt.listing(found)}."
        )


def choices(fitted: Fitted) -> dict[str, dict[str, Any]]:
    """Each factor's levels, the base level first, with a value that a quote can give for each."""
    found = {}
    for term in (t for rates in fitted.parts for t in rates.priced.values() if len(t.factors) == 1):
        labels = term.labels
        values = (
            dict(zip(band_names(term.edges, term.is_open), term.edges, strict=True))
            if term.edges
            else dict(zip(labels, labels, strict=True))
        )
        found[term.name] = {level: values.get(level) for level in (labels[term.base], *labels)}
    return found


def as_risks(fitted: Fitted, risks: Risks | None) -> dict[str, pd.DataFrame]:
    """Each named risk as a row, or else that of the base levels. Its offset is 1 by default."""
    tariff, found = fitted.tariff, {}
    usual = {
        "Commonest levels": {
            name: next(iter(own.values())) for name, own in choices(fitted).items()
        }
    }
    factors = [*fitted.portfolio.factors, *(("offset", tariff.offset) if tariff.offset else ())]
    for name, risk in (risks or usual).items():
        where = f"Parameter quotes, '{name}'"
        for factor, value in risk.items():
            require_known(factor, factors, f"{where}: '{factor}' is no factor.")
            known = [] if factor in tariff.numbers else tariff.levels.get(factor, [])
            if 0 < len(known) <= MANY and not find_level(
                NO_VALUE if value is None else value, known
            ):
                raise InputError(
                    f"{where}: {factor} has no level '{value}'. {suggest(value, known)}"
                )
        found[name] = with_facts(
            pd.DataFrame([{**({tariff.offset: 1} if tariff.offset else {}), **risk}], [1]),
            file=where,
        )
    return found


def _log_variance(rates: Rates, risk: pd.DataFrame) -> float:
    """That of a risk's premium. An unpriced factor enters by its shares."""
    vector = rates.design.sums(rates.portfolio.exposure) / rates.portfolio.exposure.sum()
    for (i, term), rating in zip(rates.priced.items(), rates.tariff.ratings, strict=True):
        own, [place] = rates.design.slots(i), rates.tariff.places(rating, risk)
        vector[own] = 0
        vector[own[list(map(bool, term.levels))][place : place + 1]] = 1
    return float(vector @ rates.times(vector))


def quote(fitted: Fitted, risks: Risks | None = None) -> pd.DataFrame:
    """Price some risks for one year, with intervals. Perils are summed, as independent.

    Parameters
    ----------
    fitted
        From `build_tariff`.
    risks
        Names with their factor values. Default: the risk with the commonest levels.

    Returns
    -------
    DataFrame
        One row for each risk.

    Examples
    --------
    >>> fitted = mt.build_tariff(mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"]))
    >>> mt.quote(fitted)["quote"].tolist()
    ['Commonest levels']
    """
    rows = []
    for name, risk in as_risks(fitted, risks).items():
        prices = fitted.tariff.price(risk).iloc[0].to_dict()
        value = prices["premium" if fitted.tariff.has_costs else "frequency"]
        shares = [prices[f"premium_{peril}"] / value for peril in fitted.perils] or [1]
        reach = _reach(
            np.square(shares) @ [_log_variance(rates, risk) for rates in fitted.parts],
            fitted.rules.alpha,
        )
        words = ", ".join(
            f"{fmt.words(key)} {cell_text(cells.iloc[0])}" for key, cells in risk.items()
        )
        rows.append(
            {"quote": name}
            | prices
            | {"lower": value / reach, "upper": value * reach, "risk": words}
        )
    return pd.DataFrame(rows)


def average_by_level(fits: Mapping[str, Fitted]) -> pd.DataFrame:
    """Each level's share, and its average pure premium under each of some tariffs."""
    portfolio = next(iter(fits.values())).portfolio
    sums = portfolio.by_level(
        share=portfolio.exposure,
        **{name: portfolio.exposure * own.premiums for name, own in fits.items()},
    ).iloc[1:]
    return sums.assign(
        **sums[list(fits)].div(sums["share"], axis=0),
        share=sums["share"] / portfolio.exposure.sum(),
    )


def premium_shift(fitted: Fitted, factors: Sequence[str] = ()) -> pd.DataFrame:
    """Who pays more and who less if the tariff does without some factors.

    Parameters
    ----------
    fitted
        From `build_tariff`.
    factors
        Default: those that the tariff leaves out.

    Returns
    -------
    DataFrame
        The average premium of each of their levels, with and without them.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "cover"])
    >>> len(mt.premium_shift(mt.build_tariff(portfolio), ["cover"]))
    2
    """
    left_out = set(fitted.rules.leave_out)
    fitted.portfolio.require_factors("factors", factors := list(factors or left_out))
    sides = {"with_factor": left_out - set(factors), "without_factor": left_out | set(factors)}
    rows = average_by_level(
        {
            name: fitted if own == left_out else fitted.refit(leave_out=own)
            for name, own in sides.items()
        }
    )
    return rows.assign(change=rows["without_factor"] / rows["with_factor"] - 1)[
        rows["factor"].isin(factors)
    ]
