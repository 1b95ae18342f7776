"""A second file of single claims, joined to the policies.

Rows and claims that belong together get the same LINK. Where a link has several rows, each bears a
SHARE of its claims. Links are made on the whole policy file, so that the claims of rows that are
not selected stay out, and are not taken for claims without a policy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np
import pandas as pd
from scipy import sparse

from helpers import formatting as fmt
from helpers.errors import Aside, InputError, suggest
from helpers.inputs import Dataset, Form, origin, plausible
from helpers.inputs.cells.labels import identities
from helpers.inputs.dataset import column_of, facts_of, other_columns, with_facts, years_in
from helpers.inputs.roles import MANY, POLICY, find_column, name_key
from helpers.motor_tariff.parameters import Parameters
from helpers.motor_tariff.policies import (
    CLAIM_DATE,
    COST,
    END,
    PERIL,
    START,
    YEAR,
    cover,
    days_in,
    has_dates,
    said_twice,
    years_of_cover,
)
from helpers.numerics import Array

_AGREEMENT = 0.9  # the share of matched claims that a further key must leave matched
_KEY_ROLES = ("policy", "year", "start_date", "end_date")
LINK = "(link)"
SHARE = "(share)"

UNMATCHED = "(unmatched)"  # the cost that matches no policy, over that which does, in a row's year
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


def _link(
    rows: pd.DataFrame, claims: Dataset, join_on: Sequence[str] | None
) -> tuple[Link, Dataset]:
    """By the keys, and then by the claim's date if the rows have periods that no key covers."""
    period = "start_date" if has_dates(rows) else "year"
    link = link_by_keys(rows, claims.frame, join_on)
    if (
        "claim_date" not in claims.frame
        or period not in rows
        or column_of(rows, period) in link.keys
    ):
        return link, claims
    dated = claims.screened(lambda own: days_in(own, "claim_date"))
    link = replace(link, claims=link.claims[claims.frame.index.isin(dated.frame.index)])
    start, end = cover(rows)
    last = days_in(rows, "end_date") if has_dates(rows) else end - 1
    days = days_in(dated.frame, "claim_date")
    return link_by_dates(link, start, last, days, column_of(dated.frame, "claim_date")), dated


def with_claims(
    policies: Dataset, whole: pd.DataFrame, claims: Dataset, given: Parameters
) -> Dataset:
    """Costs from the claims. A count below the number of claims listed is raised to it.

    `whole` is the policy file before any selection, with all its columns.
    """
    link, claims = _link(whole, claims, given.join_on)
    positions = whole.index.get_indexer(policies.frame.index)
    shares = np.where(positions < 0, 0, _shares(whole, link.rows)[positions])
    rows = policies.frame.assign(**{LINK: link.rows[positions], SHARE: shares})
    listed = claims.frame.assign(**{LINK: link.claims})
    matrix = allocation(rows, listed)
    used = matrix.sum(0)
    if not used.any():
        raise InputError(
            f"No claim in {claims.name} matches a row that is used of {policies.name} by"
            f" {fmt.listing(map(repr, link.keys))}. Write the keys alike in both files, or set the"
            " parameter join_on."
        )
    amounts = listed["claim_cost"].fillna(0).to_numpy()
    found = matrix @ (amounts >= 0)  # a recovery is no claim of its own
    counted = np.asarray(rows.get("claim_count", found), float)
    uncounted = np.maximum(found - counted, 0).round(9)
    rows = rows.assign(claim_count=counted + uncounted, claim_cost=matrix @ amounts)
    others = other_columns(whole)
    if "policy" not in rows and (keys := [name for name in link.keys if name in others]):
        rows["policy"] = others[keys[0]].array[positions]  # says which rows are held out together

    is_orphan = link.claims < 0
    elsewhere = ~is_orphan * (1 - used).round(9)
    steps = [
        ("Listed in the claims file", len(amounts), amounts.sum()),
        ("Less those without a policy", -is_orphan.sum(), -amounts @ is_orphan),
        ("Less those of rows that are not used", -elsewhere.sum(), -amounts @ elsewhere),
        ("Less recoveries, which are netted and are no claims", -used @ (amounts < 0), 0),
        (
            "Plus those that the policies count but the claims file lacks",
            (counted + uncounted - found).sum(),
            0,
        ),
        ("In the tariff", rows["claim_count"].sum(), rows["claim_cost"].sum()),
        ("Of these, listed but not counted by their policy", uncounted.sum(), nan),
    ]
    records = tuple(dict(zip(("step", "claims", "cost"), step, strict=True)) for step in steps)
    policies = replace(policies, frame=rows).screened(years_of_cover)
    rows = policies.frame.assign(**{UNMATCHED: _unmatched(listed, years_of_cover(policies.frame))})
    warnings = [
        *_findings(link, listed, rows, uncounted.sum()),
        *_duplicates(link, whole, listed, given.materiality),
    ]
    claims = replace(claims, frame=with_facts(listed, steps=records)).without(
        is_orphan, "no such policy"
    )
    claims = claims.without(used[~is_orphan] == 0, "of a row that is not used")
    return replace(policies, frame=rows, second=claims.warned(*warnings))


def _unmatched(claims: pd.DataFrame, years: Array) -> Array:
    """For rows of these years, the cost without a policy over that with one.

    Where the claims show their year, those of a year without matches are another period's.
    """
    role = "year" if "year" in claims else "claim_date"
    is_dated = role in claims and not np.isnan(years).any()
    own = years_in(claims, role) if is_dated else np.zeros(len(claims))
    lost, found = (
        claims["claim_cost"].where(marks).groupby(own).sum()
        for marks in (claims[LINK] < 0, claims[LINK] >= 0)
    )
    shares = (lost / found)[found > 0]
    return pd.Series(years if is_dated else np.zeros(len(years))).map(shares).fillna(0).to_numpy()


def _findings(
    link: Link, claims: pd.DataFrame, rows: pd.DataFrame, uncounted: float
) -> Iterator[str]:
    is_orphan = link.claims < 0
    yield Aside(f"The claims are joined to the policies by {fmt.listing(map(repr, link.keys))}.")
    yield from plausible.doubts(
        plausible.UNMATCHED_CLAIMS, is_orphan.mean(), claims, "policy", "year", "claim_date"
    )
    if is_orphan.any():
        cost = claims["claim_cost"][is_orphan].sum()
        added = rows[UNMATCHED] @ rows["claim_cost"] / (rows["claim_cost"].sum() or 1)
        yield (
            f"{origin(claims)}: no policy matches {fmt.count(is_orphan.sum(), 'claim')} with a cost"
            f" of {fmt.number(cost, 0)}. Those of the policies' years count in the level, which"
            f" they raise by {fmt.percent(added)}. If they belong to other business, remove them"
            " from the file."
        )
    if uncounted:
        yield (
            f"{origin(claims)} lists {fmt.count(uncounted, 'claim')} more than their policies"
            " count. The counts were raised."
        )
    if shared := np.count_nonzero(np.bincount(link.rows)[link.claims[~is_orphan]] > 1):
        yield (
            "Claims of policies with several rows are shared between these rows:"
            f" {fmt.number(shared, 0)}. A year or a date in the claims file would place them."
        )


def _duplicates(
    link: Link, whole: pd.DataFrame, claims: pd.DataFrame, materiality: float
) -> Iterator[str]:
    """Rows of either file that repeat another in every column, unless the policies count both."""
    twice = claims.duplicated()
    if "claim_count" in whole:
        counted = np.append(np.bincount(link.rows, whole["claim_count"]), 0)[link.claims]
        twice &= claims.groupby(LINK).cumcount() >= counted
    yield from said_twice(claims, twice, "claim_cost", "every cell", materiality)
    if not link.is_unique and "policy" in whole:
        rows = whole.assign(exposure=whole.get("exposure", 1))
        yield from said_twice(rows, whole.duplicated(), "exposure", "every cell", materiality)
