"""The rows of a motor portfolio: their columns, their faults, and the time that they cover."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import Dataset, Role, origin, refuse_rows
from helpers.inputs.cells.dates import day_of_month, parse_dates, today
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import (
    PLACEHOLDER_YEAR,
    STRIDE,
    calendar_years,
    column_of,
    facts_of,
    unit_to_apply,
    with_facts,
    years_in,
)
from helpers.inputs.grid import Grid
from helpers.inputs.period import StudyPeriod
from helpers.inputs.roles import name_key
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year

COUNT = Role(
    "claim_count",
    "number of claims",
    "count",
    "claims nclaims claimnb numclaims schaden schaeden schadenanzahl schadenzahl claims_number"
    " number_of_claims claims_count schaeden_anzahl nbclaim nb_claims | freq claimind",
)
COST = Role(
    "claim_cost",
    "total cost of the claims",
    aliases="cost costs amount claim_amount claim_charge claims_amount claims_cost aufwand"
    " schadenaufwand"
    " schaeden_aufwand",
    unit="money",
    optional=True,
    blank_ok=True,
    signed=True,
)
PREMIUM = Role(
    "premium",
    "premium charged today",
    aliases="earned_premium praemie beitrag",
    optional=True,
    blank_ok=True,
    signed=True,
    additive=False,
)
OFFSET = Role("offset", "known relativity of the frequency", optional=True, additive=False)
PERIL = Role("peril", "peril, each of which gets a tariff", "label", optional=True)
_DATES = ("start_date", "end_date", "claim_date")
_NEVER = 100_000  # in days since 1970, the end of cover that is still in force


def _as_needed(name: str, meaning: str, aliases: str) -> Role:
    """A column that is copied as text, and read only if it turns out to be needed."""
    return Role(name, meaning, "text", aliases, optional=True, spare=True)


START = _as_needed(
    "start_date",
    "first day of cover",
    "begin_date start from_date valid_from inception_date beginn",
)
END = _as_needed("end_date", "last day of cover", "end to_date valid_to expiry_date ende ablauf")
YEAR = _as_needed(
    "year", "calendar year of cover", "accident_year claim_year loss_year schadenjahr"
)
CLAIM_DATE = _as_needed(
    "claim_date",
    "day of the claim",
    "date accident_date loss_date date_of_loss occurrence_date schadendatum schadentag",
)


def factor_roles(
    factors: Sequence[str], bands: Collection[str], labels: Collection[str]
) -> list[Role]:
    """How the reader takes rating factors: as numbers, as `labels`, or as it finds them."""
    return [
        Role(
            name,
            "rating factor",
            "number" if name in bands else "label" if name in labels else "factor",
            blank_ok=True,
            signed=True,
            additive=False,
            unit="as typed",
        )
        for name in factors
    ]


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse claims without exposure, costs without claims, and an offset that is none."""
    counts = rows["claim_count"].to_numpy()
    costs = rows["claim_cost"].to_numpy(float, na_value=0) if "claim_cost" in rows else 0
    is_unexposed = rows["exposure"].to_numpy() == 0
    refuse_rows(
        rows, ~(counts >= 0), "claim_count", "the count is negative or missing", "Correct it."
    )
    for has_any, what in ((counts > 0, "are claims"), (costs < 0, "is a recovery")):
        refuse_rows(
            rows,
            is_unexposed & has_any,
            "exposure",
            f"there {what} on zero exposure",
            "Give the row its exposure, or move the claims to their policy.",
        )
    refuse_rows(
        rows,
        (costs > 0) & (counts == 0),
        "claim_cost",
        "there are costs without claims",
        "Give the row its claim count.",
    )
    if "offset" in rows and "offset" not in facts_of(rows).factors:
        remedy = "Give the relativity itself, such as 1.2, and not its logarithm."
        refuse_rows(rows, ~(rows["offset"] > 0), "offset", "the offset is not above zero", remedy)


def is_by_policy(rows: pd.DataFrame) -> bool:
    """Whether rows are single policies rather than cells: few of them have claims."""
    return bool(np.mean(rows["claim_count"].to_numpy() > 0) < 0.5)


def suspicions(rows: pd.DataFrame, factors: Sequence[str]) -> Iterator[str]:
    """Exposure that may not be in years, and policies that a join may have repeated."""
    exposure, counts = (rows[role].to_numpy(float) for role in ("exposure", "claim_count"))
    frequency = counts.sum() / exposure.sum()
    longest = exposure.max()
    unit = "days" if longest > 12 else "months"
    if frequency < 0.003 if unit == "days" else longest == 12 and frequency < 0.04:
        yield (
            f"The exposure runs up to {fmt.short(longest)} in a row, with {fmt.number(frequency)}"
            " claims per unit. If it is"
            f' in {unit}, every price is far too low: set the parameter exposure_unit to "{unit}".'
        )
    has_policy = "policy" in rows and "policy" not in factors
    periods = [role for role in ("year", "start_date") if role in rows and role not in factors]
    factors = [*factors, *periods]
    several = rows[counts > 1]
    if 0 < len(several) < 200_000:
        keys = [*factors, "exposure", "claim_count", *(["policy"] if has_policy else [])]
        sizes = several.groupby(keys, observed=True, dropna=False)["exposure"].transform("size")
        repeated = sizes == several["claim_count"]
        if repeated.mean() > 0.8 and (has_policy or repeated.sum() > 6):
            yield (
                "Policies with several claims are repeated once for each claim, from row"
                f" {several.index[repeated][0] % STRIDE}, as after a join."
                " Their exposure and claims then count more than once. Give one row per policy,"
                " and the claims in claims_data."
            )
            return
    if not has_policy and "claim_cost" in rows and (twice := _same_claims(rows, factors)).any():
        yield (
            f"{fmt.count(twice.sum(), 'row repeats', 'rows repeat')} the factors, exposure and cost"
            f" of another, from row {twice.idxmax() % STRIDE}. If that comes from a join, these"
            " policies count twice. Give one row per policy."
        )
    if has_policy and (candidates := rows["policy"].duplicated(keep=False)).any():
        twice = rows[candidates].duplicated(["policy", "exposure", "claim_count", *factors])
        if twice.any():
            yield (
                f"{fmt.count(twice.sum(), 'row repeats', 'rows repeat')} a policy with the same"
                f" factors, exposure and claims, from row {twice.idxmax() % STRIDE}."
                " That is right for several periods, but counts twice if it comes from a join."
            )


def _same_claims(rows: pd.DataFrame, factors: Sequence[str]) -> pd.Series:
    """The rows that repeat one with a cost, if equal costs hardly ever occur otherwise."""
    paid = rows[rows["claim_cost"].to_numpy(float, na_value=0) > 0]
    twice = paid.duplicated(["claim_cost", "claim_count", "exposure", *factors])
    is_varied = paid["claim_cost"].nunique() > len(paid) / 4
    return twice & (is_varied and twice.sum() > max(4, 0.8 * paid["claim_cost"].duplicated().sum()))


def days_in(rows: pd.DataFrame, role: str, order: str | None) -> Array:
    """A column of dates that was copied as text, in days since 1970. Only an end may be open."""
    names = {own: column_of(rows, own) for own in _DATES if own in rows}
    grid = Grid(origin(rows), pd.DataFrame(rows[list(names)]).rename(columns=names))
    parsed = parse_dates(grid, names[role], order, names.values(), may_be_open=True)
    days = parsed.values
    if role == "end_date":
        days = np.where(np.isnan(days) & ~parsed.unreadable, _NEVER, days)
    problem = "is not a date such as 2020-12-31"
    refuse_rows(rows, np.isnan(days), role, problem, "Correct the cell.", rows[role])
    return days


def years_of_cover(rows: pd.DataFrame) -> Array | None:
    """Each row's year, from a column of that name or from its start; None if one has none."""
    role = next((name for name in rows if name_key(name) in YEAR.keys), "start_date")
    years = calendar_years(rows, role, after=PLACEHOLDER_YEAR)
    return None if np.isnan(years).any() else years


def start_months(rows: pd.DataFrame, years: Array | None) -> Array | None:
    """The month in which each row's cover starts, from year 0; None unless that is its renewal."""
    if years is None or "start_date" not in rows:
        return None
    try:
        days = days_in(rows, "start_date", None)
    except InputError:  # such a column is read only as far as it serves
        return None
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) + 1970 * 12
    return months if np.isin(years - months // 12, (0, 1)).all() else None


def with_refunds_netted(dataset: Dataset) -> Dataset:
    """Negative premiums in rows without exposure, taken off the other rows' premiums.

    A refund goes to its policy's rows of that year, and else to all rows of the year.
    """
    rows = dataset.frame
    if "premium" not in rows or "premium" in facts_of(rows).factors:
        return dataset
    premiums = rows["premium"].fillna(0)
    left = premiums.clip(upper=0) * (rows["exposure"] == 0)
    if not left.any():
        return dataset
    text = (
        f"{fmt.count(np.count_nonzero(left), 'refund')} of {fmt.number(-left.sum(), 0)} in all, in"
        " rows without exposure, are netted against the premiums."
    )
    net = premiums.clip(lower=0) * (rows["exposure"] > 0)
    is_charged = net > 0
    whole = [np.zeros(len(rows))]
    for names in (["policy", "year"], ["year"], []):
        keys = whole + [rows[name] for name in names if name in rows]
        charged, back = (own.groupby(keys, dropna=False).transform("sum") for own in (net, left))
        fits = charged + back > 0
        net = net.mask(fits, net * (1 + back / charged))
        left = left.mask(fits, 0)
    if left.any():
        raise InputError(f"{dataset.name}: the refunds exceed the premiums. Check their signs.")
    frame = rows.assign(premium=rows["premium"].mask(is_charged, net))
    return replace(dataset, frame=frame).warned(text)


def has_dates(rows: pd.DataFrame) -> bool:
    """Whether the rows say when their cover starts and ends."""
    return "start_date" in rows and "end_date" in rows


def cover(rows: pd.DataFrame, order: str | None) -> tuple[Array, Array]:
    """Each row's first day, and the day after its last, from its dates or else its year.

    An end date is itself covered if the periods end on the eve of a month or of an anniversary
    more often than on that day.
    """
    if not has_dates(rows):
        years = years_in(rows)
        refuse_rows(rows, np.isnan(years), "year", "is not a year", "Correct it.", rows["year"])
        return new_year(years.astype(int)), new_year(years.astype(int) + 1)
    start = days_in(rows, "start_date", order)
    end = days_in(rows, "end_date", order)
    refuse_rows(rows, end < start, "end_date", "the date comes before the start", "Correct it.")

    def round_ends(ends: Array) -> Any:
        day = day_of_month(ends)
        is_round = (day == 1) | (day == day_of_month(start))
        return np.count_nonzero(is_round & (ends > start) & (end != _NEVER))

    return start, end + 1 if round_ends(end + 1) > 2 * round_ends(end) else end


def _last_observed(start: Array, end: Array, claims: Dataset | None) -> float:
    """The last day of cover that has not ended: the latest that the files know of.

    Without dated claims, policies that began within the last year may have run until today.
    """
    claim_days = np.zeros(0)
    if claims is not None and "claim_date" in claims.frame:
        days_of = partial(days_in, role="claim_date", order=claims.source.date_order)
        claim_days = days_of(claims.screened(days_of).frame)
    days = np.concatenate([start, end - 1, claim_days])
    latest = days[days <= today()].max(initial=-np.inf)
    return latest if len(claim_days) or latest < today() - YEAR_DAYS else today()


def with_exposure(dataset: Dataset, unit: str, claims: Dataset | None = None) -> Dataset:
    """The rows with their exposure in years. Dated `claims` show how far open cover has run."""
    rows = dataset.frame
    if "exposure" in rows:
        unit = unit_to_apply(rows, "exposure", "exposure_unit", unit)
        if unit == "years":
            return dataset
        return replace(dataset, frame=rows.assign(exposure=rows["exposure"] / PER_YEAR[unit]))
    if has_dates(rows):
        order = dataset.source.date_order
        dataset = dataset.screened(lambda own: cover(own, order))
        rows = dataset.frame
        start, end = cover(rows, order)
        is_open = end > today() + 1
        last = _last_observed(start, end, claims) if is_open.any() else today()
        days = np.maximum(np.minimum(np.maximum(end, start + 1), last + 1) - start, 0)
        text = (
            f"{dataset.name} has no exposure, so it is the time from"
            f" '{column_of(rows, 'start_date')}' to '{column_of(rows, 'end_date')}'."
        )
        if is_open.any() and np.isfinite(last):
            text += (
                f" In {fmt.count(is_open.sum(), 'row')} the cover has not ended, and counts up to"
                f" {np.datetime64(int(last), 'D')}. If the claims run to another day, give that"
                f" as their end."
            )
        frame = with_facts(
            rows.assign(exposure=days / YEAR_DAYS),
            period=(start.min(), (start + days).max()),
            length=StudyPeriod.of_cover(start, start + days),
        )
        return replace(dataset, frame=frame).warned(text)
    remedy = 'Name it in the parameter columns, as {"exposure": "NAME"}.'
    if "claim_count" in rows and not is_by_policy(rows):
        raise InputError(
            f"{dataset.name} has no column 'exposure' (insured years), and its rows are no single"
            f" policies. {remedy} {suggest('exposure', facts_of(rows).unused or rows)}"
        )
    return replace(dataset, frame=rows.assign(exposure=1.0)).warned(
        f"{dataset.name} has no exposure and no dates, so each row counts as one year. If some are"
        f" shorter, every price is too low. If there is such a column:"
        f" {remedy[0].lower()}{remedy[1:]}"
    )
