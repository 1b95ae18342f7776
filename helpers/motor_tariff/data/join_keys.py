"""Which columns link a claim to its row of the policy file, and the link that they give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.errors import InputError, suggest
from helpers.inputs.cells.labels import identities
from helpers.inputs.roles import MANY, find_column, name_key
from helpers.inputs.rows import column_of, facts_of, origin, other_columns
from helpers.numerics import Array

_AGREEMENT = 0.9  # the share of matched claims that a further key must leave matched
_KEY_ROLES = ("policy", "year", "start_date", "end_date")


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
