"""The rows of a motor portfolio: their columns, their faults, and the time that they cover."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Doubt, InputError, suggest
from helpers.inputs import Dataset, Role, refuse_rows
from helpers.inputs.cells.dates import EXCEL_DAYS, day_of_month, today
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import (
    PLACEHOLDER_YEAR,
    STRIDE,
    calendar_years,
    column_of,
    facts_of,
    unit_to_apply,
    with_facts,
)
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

_NEVER = 100_000  # in days since 1970, the end of cover that is still in force
_OLDEST_COVER = 1990  # an older year among bare numbers suggests another origin of the days
_LIKE_EXPOSURE = re.compile("(?i)expos|expo$|jahreseinh|(car|policy|vehicle|insured|earned).?years")


def _day(name: str, meaning: str, aliases: str) -> Role:
    return Role(name, meaning, "date", aliases, optional=True, blank_ok=True, spare=True)


START = _day(
    "start_date",
    "first day of cover",
    "begin_date start from_date valid_from inception_date beginn",
)
END = _day("end_date", "last day of cover", "end to_date valid_to expiry_date ende ablauf")
CLAIM_DATE = _day(
    "claim_date",
    "day of the claim",
    "date accident_date loss_date date_of_loss occurrence_date schadendatum schadentag",
)
YEAR = Role(
    "year",
    "calendar year of cover",
    "text",
    "accident_year claim_year loss_year schadenjahr",
    optional=True,
    spare=True,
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


def days_in(rows: pd.DataFrame, role: str) -> Array:
    """A column of dates, in days since 1970. Only an end may be open."""
    dates = rows[role].to_numpy("datetime64[D]")
    if role != "end_date":
        refuse_rows(rows, np.isnat(dates), role, "the date is missing", "Fill it in.")
    return np.where(np.isnat(dates), _NEVER, dates.astype(float))


def has_dates(rows: pd.DataFrame, *roles: str) -> bool:
    """Whether these roles, or else the start and the end of cover, were read as dates."""
    return all(
        name in rows and rows[name].dtype.kind == "M"
        for name in roles or ("start_date", "end_date")
    )


def years_of_cover(rows: pd.DataFrame) -> Array:
    """Each row's year, from a column of that name or from its start; NaN if there is neither."""
    role = next((name for name in rows if name_key(name) in YEAR.keys), "start_date")
    return calendar_years(rows, role, after=PLACEHOLDER_YEAR)


def start_months(rows: pd.DataFrame, years: Array) -> Array | None:
    """The month in which each row's cover starts, from year 0; None unless that is its renewal."""
    if not has_dates(rows, "start_date"):
        return None
    months = rows["start_date"].to_numpy("datetime64[M]").astype(int) + 1970 * 12
    return months if np.isin(years - months // 12, (0, 1)).all() else None


def cover(rows: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's first day, and the day after its last, from its dates or else its year.

    An end date is itself covered if the periods end on the eve of a month or of an anniversary
    more often than on that day.
    """
    if not has_dates(rows):
        years = years_of_cover(rows)
        refuse_rows(rows, np.isnan(years), "year", "is not a year", "Correct it.", rows["year"])
        return new_year(years), new_year(years + 1)
    start, end = days_in(rows, "start_date"), days_in(rows, "end_date")
    refuse_rows(rows, end < start, "end_date", "the date comes before the start", "Correct it.")

    def round_ends(ends: Array) -> Any:
        day = day_of_month(ends)
        is_round = (day == 1) | (day == day_of_month(start))
        return np.count_nonzero(is_round & (ends > start) & (end != _NEVER))

    return start, end + 1 if round_ends(end + 1) > 2 * round_ends(end) else end


def with_exposure(dataset: Dataset, unit: str, claims: Dataset | None) -> Dataset:
    """The rows with their exposure in years. Dated `claims` show how far open cover has run."""
    rows = dataset.frame
    if "exposure" in rows:
        per_year = PER_YEAR[unit_to_apply(rows, "exposure", "exposure_unit", unit)]
        return replace(dataset, frame=rows.assign(exposure=rows["exposure"] / per_year))
    if has_dates(rows):
        return _exposed_by_dates(dataset.screened(cover), claims)
    remedy = 'name it in the parameter columns, as {"exposure": "NAME"}.'
    if "claim_count" in rows and not is_by_policy(rows):
        raise InputError(
            f"{dataset.name} has no column 'exposure' (insured years), and its rows are no single"
            f" policies. {fmt.sentence(remedy)}"
            f" {suggest('exposure', facts_of(rows).unused or rows)}"
        )
    text = f"{dataset.name} has no exposure and no dates, so each row counts as one year."
    if found := _like_exposure(rows):
        text = Doubt(
            f"{text} But column '{found[0]}' looks like the insured years. If so, {remedy}"
        )
    else:
        text += f" If some are shorter, every price is too low. If there is such a column, {remedy}"
    return replace(dataset, frame=rows.assign(exposure=1.0)).warned(text)


def _like_exposure(rows: pd.DataFrame) -> list[str]:
    """The other columns that are called an exposure, or hold parts of a year and whole ones."""
    facts = facts_of(rows)
    found = []
    for name in (*facts.unused, *facts.factors):
        is_there = facts.sample and name in facts.sample.cells
        values = pd.Series(
            facts.sample.numbers(name) if facts.sample and is_there else [], dtype=float
        )
        are_years = (
            values.between(0, 1.01).all() and values.nunique() > 5 and (values > 0.99).mean() > 0.1
        )
        if are_years or _LIKE_EXPOSURE.search(name):
            found.append(name)
    return found


def _exposed_by_dates(dataset: Dataset, claims: Dataset | None) -> Dataset:
    """Cover that has not ended counts up to the latest day that the files know of.

    Without dated claims, policies that began within the last year may have run until today.
    """
    rows = dataset.frame
    start, end = cover(rows)
    text = (
        f"{dataset.name} has no exposure, so it is the time from"
        f" '{column_of(rows, 'start_date')}' to '{column_of(rows, 'end_date')}'."
    )
    last = today()
    if (is_open := end > today() + 1).any():
        is_dated = claims and "claim_date" in claims.frame
        claim_days: Any = (
            days_in(claims.frame.dropna(subset="claim_date"), "claim_date")
            if claims and is_dated
            else []
        )
        known = np.concatenate([start, end - 1, claim_days])
        latest = known[known <= today()].max(initial=min(start.min(), today()))
        last = latest if is_dated or latest < today() - YEAR_DAYS else today()
        text += (
            f" In {fmt.count(is_open.sum(), 'row')} the cover has not ended, and counts up to"
            f" {np.datetime64(int(last), 'D')}. If the claims run to another day, give that"
            " as their end."
        )
    days = np.maximum(np.minimum(np.maximum(end, start + 1), last + 1) - start, 0)
    frame = with_facts(
        rows.assign(exposure=days / YEAR_DAYS),
        period=(start.min(), (start + days).max()),
        length=StudyPeriod.of_cover(start, start + days),
    )
    return replace(dataset, frame=frame).warned(text)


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


def doubts_on_units(rows: pd.DataFrame) -> Iterator[str]:
    """Exposure that may not be years, counts that may be rates, and days of another calendar."""
    facts = facts_of(rows)
    frequency = rows["claim_count"].sum() / rows["exposure"].sum()
    longest = rows["exposure"].max()
    unit = "days" if longest > 12 else "months"
    if frequency < 0.003 if unit == "days" else longest == 12 and frequency < 0.04:
        yield Doubt(
            f"The exposure runs up to {fmt.short(longest)} in a row, with {fmt.number(frequency)}"
            f" claims per unit. If it is in {unit}, every price is far too low: set the parameter"
            f' exposure_unit to "{unit}".'
        )
    if "freq" in (name := column_of(rows, "claim_count")).casefold():
        parts = rows[(rows["claim_count"] > 0) & (rows["exposure"] % 1 > 0)]
        products = parts["claim_count"] * parts["exposure"]
        if len(parts) and np.allclose(products, products.round(), atol=0.01):
            yield Doubt(
                f"{facts.file}, column '{name}' is taken as the number of claims, but times the"
                " exposure it is whole too. If it is claims per year, give their number instead."
            )
    if (
        facts.units.get("start_date") == EXCEL_DAYS
        and (last := rows["start_date"].max()).year < _OLDEST_COVER
    ):
        yield Doubt(
            f"{facts.file}, column '{column_of(rows, 'start_date')}': as {EXCEL_DAYS}, the dates"
            f" end in {last.year}. They may count from 1960 or 1970. Export them as dates."
        )


def repeated_rows(rows: pd.DataFrame, keys: Sequence[str], materiality: float) -> Iterator[str]:
    """Rows that a join may have repeated. The `keys` tell apart those that are rightly alike.

    Rows without claims are often alike. It is the claims that show a copy, by their cost.
    """
    keys = [
        *keys,
        *rows.columns.intersection(
            ["policy", "year", "start_date", "exposure", "claim_count"]
        ).difference(keys),
    ]
    several = rows[rows["claim_count"] > 1]
    if 0 < len(several) < 200_000:
        sizes = several.groupby(keys, dropna=False)["exposure"].transform("size")
        repeated = sizes == several["claim_count"]
        if repeated.mean() > 0.8 and ("policy" in rows or repeated.sum() > 6):
            yield Doubt(
                "Policies with several claims are repeated once for each claim, from row"
                f" {repeated.idxmax() % STRIDE}, as after a join. Their exposure and claims then"
                " count more than once. Give one row per policy, and the claims in claims_data."
            )
    if "claim_cost" in rows:
        paid = rows[rows["claim_cost"] > 0]
        costs = paid["claim_cost"]
        twice = paid.duplicated([*keys, "claim_cost"])
        is_telling = costs.nunique() > len(paid) / 4 and twice.sum() > max(
            4, 0.8 * costs.duplicated().sum()
        )
        if "policy" in rows or is_telling:
            yield from said_twice(
                paid, twice, "claim_cost", "the factors, exposure and cost", materiality
            )


def said_twice(
    rows: pd.DataFrame, twice: pd.Series, role: str, what: str, materiality: float
) -> list[str]:
    """A warning on repeated rows; a doubt if their amounts in a `role` move the price."""
    if not twice.any():
        return []
    share = rows[role][twice].sum() / rows[role].sum()
    text = (
        f"{facts_of(rows).file}: {fmt.count(twice.sum(), 'row repeats', 'rows repeat')} {what} of"
        f" another, from row {twice.idxmax() % STRIDE}, with {fmt.percent(share)} of the"
        f" {fmt.words(role)}. If these are duplicates, they count twice: remove them."
    )
    return [Doubt(text) if share > materiality else text]
