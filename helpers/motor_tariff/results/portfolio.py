"""A portfolio as integer codes, with its bands, base levels and interactions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import limits
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError, suggest
from helpers.inputs import origin, refuse_rows
from helpers.motor_tariff.data.levels import MISSING, check_rows, rating_levels
from helpers.motor_tariff.method.terms import Risks, Term
from helpers.motor_tariff.results import labelled
from helpers.numerics import Array
from helpers.numerics.design import Design

FEW_CLAIMS = 10


class Portfolio(Result, Risks):
    """Rows ready to be modelled, and their totals."""

    overview: Table


def build_portfolio(
    rows: pd.DataFrame,
    factors: Sequence[str] | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    interactions: Sequence[Sequence[str]] = (),
) -> Portfolio:
    """Code the `factors` of a table with `exposure`, `claim_count` and perhaps `claim_cost`."""
    factors = list(
        factors or rows.columns.drop(["exposure", "claim_count", "claim_cost"], errors="ignore")
    )
    edges = {name: sorted(set(map(float, values))) for name, values in (bands or {}).items()}
    for name in [*edges, *(name for pair in interactions for name in pair)]:
        if name not in factors:
            raise InputError(
                f"Parameter bands or interactions: '{name}' is not among the factors."
                f" {suggest(name, factors)}"
            )
    warnings: list[str] = []
    exposure, counts, costs = _amounts(rows, warnings)
    claims = np.flatnonzero((counts if costs is None else costs) > 0)
    terms = [_factor(rows, name, edges.get(name), warnings) for name in factors]
    design = Design([term.codes for term in terms], [len(term.levels) for term in terms])
    volume, paid = design.sums(exposure), design.subset(claims).sums(counts[claims])
    for i, term in enumerate(terms):
        slots = design.slots(i)
        terms[i] = replace(term, base=int(np.argmax(volume[slots] * (paid[slots] > 0))))
    for first, second in interactions:
        terms.append(_interaction(terms, terms[factors.index(first)], terms[factors.index(second)]))
    size = sum(len(term.levels) - 1 for term in terms) + 1
    limits.enforce(
        "coefficients", size, "The model", "Use wider bands, or fewer factors and interactions."
    )
    if interactions:
        design = Design([term.codes for term in terms], [len(term.levels) for term in terms])
    portfolio = Portfolio(
        origin(rows),
        rows.index,
        terms,
        design,
        exposure,
        counts,
        costs,
        edges,
        _overview(exposure, counts, costs),
    )
    return replace(portfolio, warnings=(*warnings, *_check_levels(portfolio)))


def _amounts(rows: pd.DataFrame, warnings: list[str]) -> tuple[Array, Array, Array | None]:
    check_rows(rows)
    exposure, counts = (rows[role].to_numpy(float) for role in ("exposure", "claim_count"))
    refuse_rows(
        rows, ~(exposure > 0), "exposure", "the exposure is not above zero", "Remove the row."
    )
    if not counts.any():
        raise InputError(
            f"{origin(rows)} has no claims, so there is nothing to fit. Check the column of claim"
            " counts."
        )
    if "claim_cost" not in rows:
        return exposure, counts, None
    costs = rows["claim_cost"].fillna(0).to_numpy(float)
    if not costs.any():
        raise InputError(
            f"{origin(rows)}: every cost is zero. Remove that column to model the frequency alone."
        )
    if unpaid := counts[costs == 0].sum():
        warnings.append(
            f"Claims without a cost: {fmt.number(unpaid, 0)}. They count in the frequency, not in"
            " the severity model, and are priced as closed without payment."
        )
    return exposure, counts, costs


def _factor(rows: pd.DataFrame, name: str, edges: list[float] | None, warnings: list[str]) -> Term:
    levels = rating_levels(rows, name, edges)
    size = len(levels.categories)
    remedy = "If it is an ID, remove it from factors; if it is a number, give it bands."
    limits.enforce("levels", size, f"{origin(rows)}, column '{name}'", remedy)
    if size > max(30, len(rows) / 2):
        raise InputError(
            f"{origin(rows)}, column '{name}' has {size} levels in {len(rows)} rows. {remedy}"
        )
    if size == 1:
        warnings.append(f"Factor {name} has one level only, so it has no effect.")
    if MISSING in levels.categories:
        empty = fmt.count(int((levels == MISSING).sum()), "row")
        warnings.append(f"Factor {name} is empty in {empty}, which form the level {MISSING}.")
    return Term((name,), [(level,) for level in levels.categories], levels.codes, 0)


def _interaction(terms: list[Term], first: Term, second: Term) -> Term:
    factors = first.factors + second.factors
    if set(factors) in [set(term.factors) for term in terms]:
        raise InputError(
            f"Parameter interactions: give {' and '.join(factors)} once, as two different factors."
        )
    size = len(second.levels)
    own = (first.codes != first.base) & (second.codes != second.base)
    pairs, codes = np.unique(
        np.r_[-1, np.where(own, first.codes.astype(int) * size + second.codes, -1)],
        return_inverse=True,
    )
    levels = [(), *(first.levels[pair // size] + second.levels[pair % size] for pair in pairs[1:])]
    return Term(factors, levels, codes[1:].astype(np.int32), 0)


def _check_levels(portfolio: Portfolio) -> list[str]:
    """Refuse factors that determine each other; describe levels with few or no claims."""
    rows = np.flatnonzero(portfolio.counts > 0)
    support = portfolio.design.subset(rows).gram(portfolio.counts[rows])
    names = portfolio.slot_names()
    _, aliased = portfolio.estimable(support, range(len(portfolio.terms)))
    single = {term.name for term in portfolio.terms if len(term.factors) == 1}
    for slot, others in aliased.items():
        factor, level = names.loc[slot]
        if factor in single and len(others):
            partners = fmt.listing(names["factor"][others[others > 0]].unique())
            raise InputError(
                f"{portfolio.file}: the factors {factor} and {partners} are aliased. Among the rows"
                f" with claims, level '{level}' of {factor} follows from the others. Remove one of"
                " these factors, or merge levels."
            )
    claims = np.diag(support)
    labels = names["factor"] + " " + names["level"]
    lost = np.isin(names.index, list(aliased))
    main = names["factor"].isin(single).to_numpy()
    groups = {
        "Levels without claims are priced like their factor's base level": lost & main,
        "Pairs of levels with too few claims for an effect of their own": lost & ~main,
        f"Levels with fewer than {FEW_CLAIMS} claims have unreliable indices; merge them": (
            ~lost & (claims < FEW_CLAIMS) & (names.index > 0)
        ),
    }
    return [
        f"{text} ({found.sum()}): {fmt.listing(labels[found])}."
        for text, found in groups.items()
        if found.any()
    ]


def _overview(exposure: Array, counts: Array, costs: Array | None) -> Table:
    row: dict[str, Any] = {
        "rows": len(exposure),
        "exposure": exposure.sum(),
        "claims": counts.sum(),
    }
    row["frequency"] = row["claims"] / row["exposure"]
    if costs is not None:
        row |= {
            "cost": costs.sum(),
            "severity": costs.sum() / row["claims"],
            "cost_per_year": costs.sum() / row["exposure"],
        }
    return labelled("portfolio", [row])
