"""A second file of single claims, joined to the policies.

Rows and claims that belong together get the same LINK. Where a link has several rows, each bears a
SHARE of its claims. Links are made on the whole policy file, so that the claims of rows that are
not selected stay out, and are not taken for claims without a policy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from helpers import formatting as fmt
from helpers.errors import Aside, InputError, suggest
from helpers.inputs import Dataset, Form, origin, plausible
from helpers.inputs.cells.labels import identities
from helpers.inputs.dataset import column_of, facts_of, other_columns, with_facts
from helpers.inputs.roles import MANY, POLICY, find_column, name_key
from helpers.motor_tariff.data.policies import (
    CLAIM_DATE,
    COST,
    END,
    PERIL,
    START,
    YEAR,
    cover,
    days_in,
    has_dates,
)
from helpers.motor_tariff.method.large_claims import netted
from helpers.numerics import Array

_AGREEMENT = 0.9  # the share of matched claims that a further key must leave matched
_KEY_ROLES = ("policy", "year", "start_date", "end_date")
LINK = "(link)"
SHARE = "(share)"
CLAIMS = Form(
    "claims_data: one row per claim",
    (replace(COST, optional=False), POLICY, YEAR, START, END, CLAIM_DATE, PERIL),
)


@dataclass(frozen=True)
class Link:
    """A number for each row and each claim, which is the same where they belong together.

    A claim without a partner has -1.
    """

    rows: Array
    claims: Array
    keys: tuple[str, ...] = ()

    @property
    def is_unique(self) -> bool:
        """Whether no claim has more than one row."""
        return bool(np.bincount(self.rows)[self.claims[self.claims >= 0]].max(initial=0) <= 1)

    @property
    def matched(self) -> int:
        """The number of claims with a partner."""
        return int(np.count_nonzero(self.claims >= 0))

    def refined(self, name: str, of_rows: pd.Series, of_claims: pd.Series) -> "Link":
        """The link under one more key. A blank key matches nothing."""
        own, theirs = identities(of_rows, of_claims)
        size = max(own.max(), theirs.max()) + 2
        rows, pairs = pd.factorize(self.rows * size + own + 1)
        claims = pd.Index(pairs).get_indexer(self.claims * size + theirs + 1)
        return Link(
            rows, np.where((self.claims < 0) | (theirs < 0), -1, claims), (*self.keys, name)
        )


def _offered(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that could be keys, by their names in the file."""
    roles = [role for role in (*_KEY_ROLES, *facts_of(frame).factors) if role in frame]
    return {column_of(frame, role): frame[role] for role in roles} | other_columns(frame)


def _partners(rows: pd.DataFrame, claims: pd.DataFrame) -> dict[str, tuple[pd.Series, pd.Series]]:
    """The columns that both files have, in one role or under one name."""
    theirs = {name_key(name): cells for name, cells in _offered(claims).items()}
    found = {
        column_of(rows, role): (rows[role], claims[role])
        for role in _KEY_ROLES
        if role in rows and role in claims
    }
    for name, cells in _offered(rows).items():
        if name not in found and name_key(name) in theirs:
            found[name] = cells, theirs[name_key(name)]
    return found


def link_by_keys(rows: pd.DataFrame, claims: pd.DataFrame, join_on: Sequence[str] | None) -> Link:
    """On the columns in `join_on`, or else on the keys that the files share.

    Those are the policy, the year, and each other shared column that tells rows apart without
    losing claims. A region that the claims file has as the place of the accident is thus no key.
    """
    partners = _partners(rows, claims)
    link = Link(np.zeros(len(rows), np.int64), np.zeros(len(claims), np.int64))
    for wanted in join_on or ():
        name = find_column(origin(rows), partners, column_of(rows, wanted))
        if name is None:
            raise InputError(
                f"Parameter join_on: {origin(rows)} and {origin(claims)} do not both have a column"
                f" '{wanted}'. {suggest(wanted, partners)}"
            )
        link = link.refined(name, *partners[name])
    if join_on:
        return link
    certain = [
        column_of(rows, role) for role in ("policy", "year") if role in rows and role in claims
    ]
    others = sorted(set(partners) - set(certain), key=lambda n: (-partners[n][0].nunique(), n))
    for name in (*certain, *others):
        finer = link.refined(name, *partners[name])
        is_period = "year" in name.casefold() and finer.matched > 0
        helps = not link.is_unique and finer.matched >= _AGREEMENT * link.matched
        is_first = len(link.keys) == ("year" in rows and column_of(rows, "year") in link.keys)
        if name in certain or is_period or helps or is_first:
            link = finer
    if link.rows.max() + 1 < min(len(rows), MANY) and "policy" not in claims:
        raise InputError(
            f"{origin(rows)} and {origin(claims)} share no column that tells the policies"
            f" apart. Name the policy in the parameter columns, as"
            f' {{"policy": ["NAME", "OTHER"]}} if the two files differ, or list the keys in'
            f" join_on."
        )
    return link


def link_by_dates(link: Link, start: Array, end: Array, days: Array, name: str) -> Link:
    """Each claim goes to the row of its link whose first and last day enclose its own.

    On the day that one period ends and the next begins, it goes to the next.
    """
    periods = pd.DataFrame({"link": link.rows, "start": start, "end": end})
    periods["new"] = periods.groupby(["link", "start", "end"]).ngroup()
    claims = pd.DataFrame({"link": link.claims, "day": days}).reset_index(names="claim")
    pairs = claims.merge(periods.drop_duplicates("new"))
    pairs = pairs[(pairs["start"] <= pairs["day"]) & (pairs["day"] <= pairs["end"])]
    latest = pairs.sort_values("start").drop_duplicates("claim", keep="last")
    found = np.full(len(days), -1)
    found[latest["claim"]] = latest["new"]
    return Link(periods["new"].to_numpy(), found, (*link.keys, name))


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
    unmatched = amounts @ is_orphan / (amounts @ ~is_orphan or 1)
    claims = replace(claims, frame=with_facts(listed, steps=records, unmatched=unmatched))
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


@dataclass(frozen=True)
class Costs:
    """The fields of `Risks` that describe the claims."""

    counts: Array
    costs: Array | None
    paid: Array
    payments: tuple[Array, Any] | None


def net_costs(
    rows: pd.DataFrame, claims: pd.DataFrame | None, levels: Sequence[Array], peril: str = ""
) -> Costs:
    """Of all claims, or of one `peril`. Recoveries are netted within these `levels`."""
    counts = rows["claim_count"].to_numpy(float)
    if "claim_cost" not in rows:
        return Costs(counts, None, counts, None)
    if claims is None:
        costs = netted(_positive(rows, rows["claim_cost"].to_numpy(float, na_value=0)), levels)
        return Costs(counts, costs, counts * (costs > 0), None)
    claims = claims[claims["peril"] == peril] if peril else claims
    matrix = allocation(rows, claims)
    amounts = claims["claim_cost"].to_numpy(float, na_value=0)
    payments = np.maximum(amounts, 0)
    gross = matrix @ payments
    net = matrix @ amounts
    net[np.abs(net) < 1e-9 * gross] = 0  # a claim that is recovered in full
    costs = netted(_positive(rows, net, peril), levels)
    if amounts.min() < 0:
        matrix = sparse.diags_array(costs / np.where(gross > 0, gross, 1)) @ matrix
    own = allocation(rows, claims) if amounts.min() < 0 else matrix
    counts = own @ (amounts >= 0) if peril else counts
    return Costs(counts, costs, own @ (amounts > 0) * (costs > 0), (payments, matrix))


def _positive(rows: pd.DataFrame, net: Array, peril: str = "") -> Array:
    if net.sum() <= 0:
        subject = f"the claims of the peril '{peril}'" if peril else "the claims"
        state = "net cost is not above zero" if net.any() else "every cost is zero"
        raise InputError(
            f"{origin(rows)}: for {subject}, {state}. Check the signs, or remove the costs to"
            f" model the frequency alone."
        )
    return net


def recoveries(rows: pd.DataFrame, claims: pd.DataFrame | None) -> list[str]:
    """A sentence on the negative amounts, if there are any."""
    amounts = (rows if claims is None else claims).get("claim_cost", pd.Series([0.0]))
    back = amounts[amounts < 0]
    if back.empty:
        return []
    return [
        Aside(
            f"{fmt.count(len(back), 'negative amount')} of {fmt.number(-back.sum(), 0)} in"
            f" all, or {fmt.percent(-back.sum() / amounts[amounts > 0].sum())} of the claims,"
            f" are netted as recoveries."
        )
    ]
