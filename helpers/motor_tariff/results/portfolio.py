"""A portfolio as integer codes, with its bands, base levels and interactions."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import InputError, require_known
from helpers.inputs import as_levels, origin, plausible, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, require_columns
from helpers.motor_tariff.data.claims import Costs, net_costs, recoveries
from helpers.motor_tariff.data.coding import coded_factors, found_codes, interaction, yearly_premium
from helpers.motor_tariff.data.factors import AGE_SUFFIX
from helpers.motor_tariff.data.levels import as_numbers
from helpers.motor_tariff.data.policies import check_rows, start_months, suspicions, years_of_cover
from helpers.motor_tariff.method.terms import Risks
from helpers.motor_tariff.results import labelled
from helpers.numerics import Array
from helpers.numerics.design import Design
from helpers.old_frame import kinds
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table

FEW_CLAIMS = 10


class Portfolio(Result, Risks):
    """Rows ready to be modelled, and their totals.

    Parameters
    ----------
    overview, reconciliation, factor_choice
        Its tables.
    terms, exposure, counts, costs
        The factors as levels, and each row's amounts.

    Returns
    -------
    Portfolio
        From `build_portfolio`.

    Examples
    --------
    >>> len(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"]).exposure)
    20000
    """

    overview: Table
    reconciliation: Table
    factor_choice: Table
    perils: dict[str, Costs]
    ranges: dict[str, tuple[float, float]]  # of the factors that are numbers
    offset_column: str | None
    years: Array | None = None  # each row's calendar year, if all have one
    starts: Array | None = None  # the month in which its cover starts, where premiums are given
    unmatched: float = 0  # the cost that matches no policy, over that which does

    __repr__ = Risks.__repr__


@checked(bands=kinds.Edges)
def build_portfolio(
    rows: pd.DataFrame,
    factors: Sequence[str] | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    interactions: Sequence[Sequence[str]] | str = (),
    method: str = "auto",
    categories: Collection[str] = (),
    base_levels: Mapping[str, Any] | None = None,
    claims: pd.DataFrame | None = None,
    premium_basis: str | None = None,
) -> Portfolio:
    """Turn the rating factors into levels, and net any recoveries.

    Parameters
    ----------
    rows
        `exposure`, `claim_count`, perhaps `claim_cost`, and the factors, as from `load`.
    factors
        Default: those that `load` read, or else every column without a role.
    bands, interactions, method, categories, base_levels, premium_basis
        As in `analyse`.
    claims
        The single claims that `load` joined to the rows.

    Returns
    -------
    Portfolio
        For `fit_models` and `build_tariff`.

    Examples
    --------
    >>> mt.build_portfolio(mt.simulate_portfolio(20_000), ["cover"])
    <Portfolio: 20,000 rows of the table, by cover>
    """
    facts = facts_of(rows)
    roles = ["exposure", "claim_count", "claim_cost", "policy", "premium"]
    factors = list(factors or facts.factors or rows.columns.drop(roles, errors="ignore"))
    factors = [
        f"{n}{AGE_SUFFIX}" if n not in rows and n + AGE_SUFFIX in rows else n for n in factors
    ]
    require_columns(rows, ["exposure", "claim_count", *factors])
    if facts.choice and method == "auto":  # columns that nobody chose may be thin or alike
        method = "smooth"
    edges = {name: sorted(set(map(float, values))) for name, values in (bands or {}).items()}
    pairs = [] if isinstance(interactions, str) else interactions
    named = {
        "bands": edges,
        "interactions": [n for pair in pairs for n in pair],
        "categories": categories,
        "base_levels": base_levels or {},
    }
    for parameter, names in named.items():
        for name in names:
            require_known(
                name, factors, f"Parameter {parameter}: '{name}' is not among the factors."
            )
    exposure, paid = _amounts(rows)
    warnings = [*suspicions(rows, factors), *recoveries(rows, claims)]
    unsettled = [name for name in factors if name not in {*edges, *categories} and method != "glm"]
    codes = found_codes(rows, unsettled, paid, warnings)
    terms, fine, design = coded_factors(
        rows, factors, edges, [*categories, *codes], base_levels or {}, paid, method, warnings
    )
    many = [t.name for t in terms if t.is_open or t.name in codes]
    unfit = (
        [f"{fmt.listing(many, 4)} {'have' if len(many) > 1 else 'has'} many values and no bands"]
        if many
        else []
    )
    unfit += [
        f"{f.name} has {fmt.count(len(f.levels), 'level')}"
        for t, f in zip(terms, fine, strict=True)
        if not f.ordered and len(t.levels) < len(f.levels) and f.name not in codes
    ]
    for first, second in pairs:
        terms.append(interaction(terms, terms[factors.index(first)], terms[factors.index(second)]))
    size = sum(len(term.levels) - 1 for term in terms) + 1
    limits.enforce(
        "coefficients", size, "The model", "Use wider bands, or fewer factors and interactions."
    )
    if pairs:
        design = Design([term.codes for term in terms], [len(term.levels) for term in terms])
    today = None if "premium" in factors else yearly_premium(rows, premium_basis, warnings)
    levels = [term.codes for term in terms[: len(fine)]]
    found = net_costs(rows, claims, levels)
    warnings += _cautions(rows, found, today)
    perils = (
        [] if claims is None or "peril" not in claims else as_levels(claims["peril"]).categories
    )
    limits.enforce("perils", len(perils), "The column of the peril", "Merge some of them.")
    years = years_of_cover(rows)
    has_offset = "offset" in rows and "offset" not in factors
    portfolio = Portfolio(
        file=origin(rows),
        rows=rows.index,
        terms=terms,
        design=design,
        exposure=exposure,
        **vars(found),
        bands=edges,
        fine=fine,
        today=today,
        method=method,
        unfit=fmt.listing(unfit, 3),
        search=interactions == "auto",
        offset=rows["offset"].to_numpy(float) if has_offset else 1.0,
        policies=rows["policy"] if "policy" in rows and "policy" not in factors else None,
        overview=_overview(exposure, found.counts, found.costs),
        reconciliation=labelled(
            "reconciliation", [] if claims is None else list(facts_of(claims).steps)
        ),
        factor_choice=labelled("factor_choice", list(facts.choice)),
        perils={name: net_costs(rows, claims, levels, name) for name in perils},
        ranges={term.name: _range(rows[term.name]) for term in fine if term.edges},
        offset_column=column_of(rows, "offset") if has_offset else None,
        years=years,
        starts=None if today is None else start_months(rows, years),
        unmatched=0 if claims is None else facts_of(claims).unmatched,
        warnings=tuple(warnings),
    )
    return _with_thin_levels(portfolio)


def _with_thin_levels(portfolio: Portfolio) -> Portfolio:
    """Note the levels that the plain GLM cannot price. For it, refuse factors that are one."""
    if portfolio.unfit and portfolio.method_for(False) == "smooth":
        return portfolio
    rows = np.flatnonzero(portfolio.counts > 0)
    design = portfolio.design
    support = design.subset(rows).gram(portfolio.counts[rows])
    names = portfolio.slot_names()
    every = range(len(portfolio.terms))
    labels = names["factor"] + " " + names["level"]
    lost = np.isin(names.index, list(portfolio.estimable(support, every)[1]))
    main = names["factor"].isin([term.name for term in portfolio.fine]).to_numpy()
    aliased = (
        portfolio.estimable(design.gram(np.ones(len(portfolio.counts))), every)[1]
        if lost.any()
        else {}
    )
    open_levels = lost & main & ~np.isin(names.index, list(aliased))
    if open_levels.any() and not portfolio.unfit:
        portfolio = replace(
            portfolio, unfit=f"there are too few claims for {fmt.listing(labels[open_levels], 3)}"
        )
    if portfolio.method_for(False) == "smooth":
        return portfolio
    for slot, others in aliased.items():
        factor, level = names.loc[slot]
        if main[slot] and len(others):
            partners = fmt.listing(names["factor"][others[others > 0]].unique())
            raise InputError(
                f"{portfolio.file}: the factors {factor} and {partners} are aliased: level"
                f" '{level}' of {factor} follows from the others. Remove one of these factors, or"
                ' set method to "smooth".'
            )
    groups = {
        (
            "Levels without claims of their own are priced from their neighbours and their exposure"
        ): open_levels,
        "Pairs of levels with too few claims for an effect of their own": lost & ~main,
        (
            f"Levels with fewer than {FEW_CLAIMS} claims have unreliable indices; set method to"
            ' "smooth"'
        ): (~lost & (np.diag(support) < FEW_CLAIMS) & (names.index > 0)),
    }
    found = [
        f"{text} ({marked.sum()}): {fmt.listing(labels[marked])}."
        for text, marked in groups.items()
        if marked.any()
    ]
    return replace(portfolio, warnings=(*portfolio.warnings, *found))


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


def _amounts(rows: pd.DataFrame) -> tuple[Array, Array]:
    """The exposure, and the claims that show a base level or a code: those with a cost."""
    check_rows(rows)
    exposure = rows["exposure"].to_numpy(float)
    counts = rows["claim_count"].to_numpy(float)
    refuse_rows(
        rows, ~(exposure > 0), "exposure", "the exposure is not above zero", "Remove the row."
    )
    if not counts.any():
        raise InputError(
            f"{origin(rows)} has no claims, so there is nothing to fit. Check the column of claim"
            " counts."
        )
    if "claim_cost" not in rows:
        return exposure, counts
    return exposure, counts * (rows["claim_cost"].to_numpy(float, na_value=0) > 0)


def _cautions(rows: pd.DataFrame, found: Costs, today: Array | None) -> Iterator[str]:
    exposure = rows["exposure"].to_numpy(float)
    frequency = found.counts.sum() / exposure.sum()
    yield from plausible.doubts(
        plausible.CLAIM_FREQUENCY, frequency, rows, "claim_count", "exposure"
    )
    if today is not None and found.costs is not None:
        loss_ratio = found.costs[today > 0].sum() / (today @ exposure)
        yield from plausible.doubts(plausible.LOSS_RATIO, loss_ratio, rows, "claim_cost", "premium")
    if (unpaid := (found.counts - found.paid).sum()) > 0.5:
        yield (
            f"Claims without a cost: {fmt.number(unpaid, 0)} of"
            f" {fmt.number(found.counts.sum(), 0)}."
            " They count in the frequency, and are priced as closed without payment in the levels"
            " where they occur. If they are still open, add their reserves."
        )


def _range(column: pd.Series) -> tuple[float, float]:
    values = as_numbers(column)
    return float(np.nanmin(values)), float(np.nanmax(values))
