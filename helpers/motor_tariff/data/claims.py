"""A second file of single claims, joined to the policies.

Rows and claims that belong together get the same LINK. Where a link has several rows, each bears a
SHARE of its claims. Links are made on the whole policy file, so that the claims of rows that are
not selected stay out, and are not taken for claims without a policy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan

import numpy as np
import pandas as pd
from scipy import sparse

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.inputs import plausible
from helpers.inputs.dataset import Dataset
from helpers.inputs.roles import POLICY, Form
from helpers.inputs.rows import column_of, facts_of, other_columns, with_facts
from helpers.motor_tariff.data.join_keys import Link, link_by_dates, link_by_keys
from helpers.motor_tariff.data.periods import cover, days_in, has_dates
from helpers.motor_tariff.data.roles import CLAIM_DATE, COST, END, PERIL, START, YEAR
from helpers.numerics import Array

LINK = "(link)"
SHARE = "(share)"
CLAIMS = Form(
    "claims_data: one row per claim",
    (replace(COST, optional=False), POLICY, YEAR, START, END, CLAIM_DATE, PERIL),
)


def _shares(rows: pd.DataFrame, links: Array) -> Array:
    """Each row's part of its link: by claim counts, or by exposure where there are none."""
    weights = np.asarray(rows.get("exposure", np.ones(len(rows))), float)
    if "claim_count" in rows:
        counts = rows["claim_count"].to_numpy(float)
        has_counts = np.bincount(links, counts)[links] > 0
        weights = np.where(has_counts, counts, weights)
    totals = np.bincount(links, weights)[links]
    return np.divide(weights, totals, out=np.zeros(len(rows)), where=totals > 0)


def allocation(rows: pd.DataFrame, claims: pd.DataFrame) -> sparse.csr_array:
    """Rows by claims: the share of each claim that belongs to each row."""
    if LINK in rows and LINK in claims:
        link = Link(rows[LINK].to_numpy(), claims[LINK].to_numpy())
        shares = rows[SHARE].to_numpy()
    else:
        link = link_by_keys(rows, claims, None)
        shares = _shares(rows, link.rows)
    nobody = max(link.rows.max(), link.claims.max()) + 1
    by_link = sparse.csc_array((shares, (np.arange(len(rows)), link.rows)), (len(rows), nobody + 1))
    return by_link[:, np.where(link.claims < 0, nobody, link.claims)].tocsr()


def _link(whole: Dataset, claims: Dataset, join_on: Sequence[str] | None) -> tuple[Link, Dataset]:
    """By the keys, and then by the claim's date if the rows have periods that no key covers."""
    rows = whole.frame
    link = link_by_keys(rows, claims.frame, join_on)
    period = "start_date" if has_dates(rows) else "year"
    is_dated = "claim_date" in claims.frame and period in rows
    if not is_dated or column_of(rows, period) in link.keys:
        return link, claims
    order = whole.source.date_order
    dated = claims.screened(lambda own: days_in(own, "claim_date", order))
    link = replace(link, claims=link.claims[claims.frame.index.isin(dated.frame.index)])
    start, end = cover(rows, order)
    last = days_in(rows, "end_date", order) if has_dates(rows) else end - 1
    days = days_in(dated.frame, "claim_date", order)
    return link_by_dates(link, start, last, days, column_of(dated.frame, "claim_date")), dated


def with_claims(
    policies: Dataset, whole: Dataset, claims: Dataset, join_on: Sequence[str] | None
) -> Dataset:
    """Costs from the claims. A count below the number of claims listed is raised to it.

    `whole` is the policy file before any selection, with all its columns.
    """
    link, claims = _link(whole, claims, join_on)
    positions = whole.frame.index.get_indexer(policies.frame.index)
    rows = policies.frame.copy(deep=False)
    rows[LINK] = link.rows[positions]
    rows[SHARE] = np.where(positions < 0, 0, _shares(whole.frame, link.rows)[positions])
    listed = claims.frame.copy(deep=False)
    listed[LINK] = link.claims
    matrix = allocation(rows, listed)

    amounts = listed["claim_cost"].fillna(0).to_numpy()
    is_claim = (amounts >= 0).astype(float)  # a recovery is no claim of its own
    found = matrix @ is_claim
    counted = rows["claim_count"].to_numpy(float) if "claim_count" in rows else found
    uncounted = np.maximum(found - counted, 0).round(9)
    rows["claim_count"] = counted + uncounted
    rows["claim_cost"] = matrix @ amounts
    if "policy" not in rows:  # the first key then says which rows are held out together
        first = other_columns(whole.frame).get(
            next((k for k in link.keys if k in facts_of(whole.frame).unused), "")
        )
        if first is not None:
            rows["policy"] = first.array[positions]

    is_orphan = link.claims < 0
    used = matrix.sum(0)
    elsewhere = ~is_orphan * (1 - used).round(9)
    is_recovery = used * (1 - is_claim)
    steps = [
        ("Listed in the claims file", len(amounts), amounts.sum()),
        ("Less those without a policy", -is_orphan.sum(), -amounts @ is_orphan),
        ("Less those of rows that are not used", -elsewhere.sum(), -amounts @ elsewhere),
        ("Less recoveries, which are netted and are no claims", -is_recovery.sum(), 0),
        (
            "Plus those that the policies count but the claims file lacks",
            (counted + uncounted - found).sum(),
            0,
        ),
        ("In the tariff", rows["claim_count"].sum(), rows["claim_cost"].sum()),
        ("Of these, listed but not counted by their policy", uncounted.sum(), nan),
    ]
    records = tuple(dict(zip(("step", "claims", "cost"), step, strict=True)) for step in steps)
    claims = replace(claims, frame=with_facts(listed, steps=records))
    warnings = list(_findings(link, claims, amounts, uncounted.sum()))
    if not used.any():
        raise InputError(
            f"No claim in {claims.name} matches a row that is used of {policies.name} by"
            f" {fmt.listing(map(repr, link.keys))}. Write the keys alike in both files, or set the"
            f" parameter join_on."
        )
    claims = claims.without(is_orphan, "no such policy")
    claims = claims.without(used[~is_orphan] == 0, "of a row that is not used")
    return replace(policies, frame=rows, second=claims.warned(*warnings))


def _findings(link: Link, claims: Dataset, amounts: Array, uncounted: float) -> Iterator[str]:
    is_orphan = link.claims < 0
    yield Aside(f"The claims are joined to the policies by {fmt.listing(map(repr, link.keys))}.")
    yield from plausible.doubts(
        plausible.UNMATCHED_CLAIMS, is_orphan.mean(), claims.frame, "policy", "year", "claim_date"
    )
    if is_orphan.any():
        cost = amounts @ is_orphan
        yield (
            f"{claims.name}: {fmt.count(is_orphan.sum(), 'claim')} with a cost of"
            f" {fmt.number(cost, 0)}, or {fmt.percent(cost / (amounts.sum() or 1))}, match no"
            " policy and are left out."
        )
    if uncounted:
        yield (
            f"{claims.name} lists {fmt.count(uncounted, 'claim')} more than their policies count."
            " The counts were raised."
        )
    if shared := np.count_nonzero(np.bincount(link.rows)[link.claims[~is_orphan]] > 1):
        yield (
            f"Claims of policies with several rows are shared between these rows:"
            f" {fmt.number(shared, 0)}. A year or a date in the claims file would place them."
        )
