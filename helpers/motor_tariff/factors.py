"""Rating factors from the file: which columns serve when none are named, and ages from dates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers import limits
from helpers.inputs import Dataset, origin, refuse_rows
from helpers.inputs.cells.dates import is_date, is_day, parse_dates
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.dataset import BadRows, facts_of, other_columns, with_facts, years_in
from helpers.inputs.grid import YEAR_TEXT, Grid, cell_text, distinct
from helpers.inputs.roles import MANY
from helpers.motor_tariff.policies import days_in, has_dates, is_by_policy
from helpers.motor_tariff.terms import LARGE, as_numbers
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year

_OF_CLAIMS = re.compile(r"(?i)claim|schad|schäd|loss|paid|cost")
_SAMPLE = 300  # distinct values that show what a column holds
_THIN = 20  # rows, below which a level is pooled with the other thin ones
_CERTAIN = 0.95  # the share of a level's rows with claims, from which it gives them away
_EXPLAINED = 0.25  # or the share of the variance; real factors explain a hundredth
_TELLING = 10  # ties that chance should give, from which their absence tells
_BY_CHANCE = 0.3  # of those ties, which a measured number has at least
AGE_SUFFIX = "_age"  # after the name of a column of dates, for the factor that it gives
IDENTIFIER = "is an identifier"
LEAKS = "gives the claims away"


def choose_factors(whole: pd.DataFrame, rows: pd.DataFrame, order: str | None) -> dict[str, str]:
    """For each column without a role, why it is no factor; empty if it is one.

    `whole` has these columns, and `rows` the claims of the rows that are used.
    """
    positions = whole.index.get_indexer(rows.index)
    columns = {name: column.iloc[positions] for name, column in other_columns(whole).items()}
    coded = {name: pd.factorize(distinct(column)[0])[0] for name, column in columns.items()}
    features = [codes for codes in coded.values() if 0 < codes.max() < MANY]
    years = pd.factorize(rows["year"])[0] + 1 if "year" in rows else None
    reasons = {}
    large: dict[str, int] = {}
    for name, codes in coded.items():
        size = codes.max() + 1
        cells = columns[name].iloc[np.unique(codes, return_index=True)[1]]
        texts = [cell_text(cell) for cell in cells.iloc[:: size // _SAMPLE + 1]]
        texts = [text for text in texts if text.casefold() not in MISSING]
        is_numeric = all(is_number(text) and not re.match(r"0\d", text) for text in texts)
        if size == 1 or not texts:
            reasons[name] = "is constant"
        elif np.mean([is_date(text) or is_day(text) for text in texts]) > 0.9:
            reasons[name] = "" if holds_origins(rows, columns[name], order) else "holds dates"
        elif _gives_claims_away(name, codes, rows):
            reasons[name] = LEAKS
        elif is_identifier(codes, cells if is_numeric else None, features, years):
            reasons[name] = IDENTIFIER
        elif all(map(YEAR_TEXT.fullmatch, texts)) and size <= 10 and "year" in name.casefold():
            reasons[name] = "holds calendar years"
        else:
            reasons[name] = ""
            large |= {name: size} if not is_numeric and size > LARGE else {}
    for rank, name in enumerate(sorted(large, key=large.__getitem__)):
        if rank or large[name] > min(len(rows) / _THIN, limits.LIMITS["levels with credibility"]):
            reasons[name] = f"has {fmt.count(large[name], 'level')}, too many to rate by unasked"
    return reasons


def is_identifier(
    codes: Array,
    numbers: pd.Series | None,
    features: Sequence[Array] = (),
    years: Array | None = None,
) -> bool:
    """Whether a column's values are handed out, and not measured. `numbers` has each code's.

    Measured values coincide by chance between unrelated rows, as often as their density implies.
    Identifiers coincide only between the rows of one policy, which share their other `features`
    and lie in different `years`.
    """
    sizes = np.bincount(codes)
    if len(sizes) <= max(MANY, len(codes) / _THIN):
        return False
    ties = _ties(codes)
    by_chance = [ties]
    for feature in features if numbers is not None else ():  # a town has one region, yet is no key
        usual = _ties(feature) / (len(codes) * (len(codes) - 1) / 2)
        by_chance.append((ties - _ties(codes * MANY + feature)) / max(1 - usual, 1e-9))
    if years is not None and (within := _ties(years)):
        same_year = _ties(codes * (years.max() + 1) + years)
        by_chance.append(same_year * len(codes) * (len(codes) - 1) / 2 / within)
    if numbers is None:
        return len(sizes) > len(codes) / 2 or min(by_chance) < _BY_CHANCE * ties
    values = as_numbers(numbers)
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(values[known])]
    if len(known) <= MANY or (values[known] % 1).any():
        return False
    step = max(np.gcd.reduce(np.diff(values[known]).astype(np.int64)), 1)
    parts = np.array_split(known, int(np.sqrt(len(known))))
    room = np.array([np.ptp(values[part]) / step + 1 for part in parts])
    expected = np.array([special.comb(sizes[part].sum(), 2) for part in parts]) @ (1 / room)
    if (
        special.comb([len(part) for part in parts], 2) @ (1 / room) < _TELLING
    ):  # too far apart to coincide: long numbers, without the tail of money
        middle = np.median(values[known])
        return bool(middle >= 1e5 and values[known[-1]] < 2.5 * middle)
    return bool(min(by_chance) < _BY_CHANCE * expected)


def _ties(codes: Array) -> float:
    """The number of pairs of rows with the same code."""
    sizes = np.bincount(codes).astype(float)
    return float(sizes @ (sizes - 1) / 2)


def _gives_claims_away(name: str, codes: Array, rows: pd.DataFrame) -> bool:
    """Whether a column tells which policies had a claim. Among cells, only its name can."""
    if not is_by_policy(rows):
        return bool(_OF_CLAIMS.search(name)) and codes.max() >= len(codes) / 2
    has_claim = (rows["claim_count"].to_numpy() > 0).astype(float)
    pooled = np.where(np.bincount(codes)[codes] < _THIN, 0, codes + 1)
    sizes = np.bincount(pooled)
    shares = np.bincount(pooled, has_claim) / np.maximum(sizes, 1)
    is_certain = (shares >= _CERTAIN) & (sizes >= _THIN / 2)
    return bool(is_certain.any() or shares[pooled].var() > _EXPLAINED * has_claim.var())


def ages_at_cover(rows: pd.DataFrame, dates: pd.Series, order: str | None) -> Array:
    """Completed years from some dates to the start of cover, or else to the middle of the year."""
    if has_dates(rows, "start_date"):
        start = days_in(rows, "start_date")
    else:
        years = years_in(rows)
        start = np.where(np.isnan(years), np.nan, new_year(np.nan_to_num(years).astype(int)) + 182)
    name = str(dates.name)
    days = parse_dates(Grid(origin(rows), dates.to_frame(name)), name, order, [], True)
    refuse_rows(
        rows, days.unreadable, name, "is not a date such as 2020-12-31", "Correct it.", dates
    )
    return np.floor((start - days.values + 1) / YEAR_DAYS)


def holds_origins(rows: pd.DataFrame, dates: pd.Series, order: str | None) -> bool:
    """Whether dates lie years before the cover, as those of birth or of registration do."""
    has_start = has_dates(rows, "start_date") or ("year" in rows and dates.name != "year")
    if not has_start or not any(is_day(cell_text(cell)) for cell in dates.head(20)):
        return False
    try:
        ages = pd.Series(ages_at_cover(rows, dates, order)).dropna()
    except BadRows:
        return False
    return bool(len(ages) > len(rows) / 2 and ages.median() >= 1 and ages.quantile(0.01) >= -1)


def with_age(dataset: Dataset, name: str) -> Dataset:
    """A factor that holds dates as an age, under a name of its own."""
    order = dataset.source.date_order
    dataset = dataset.screened(lambda own: ages_at_cover(own, own[name], order))
    rows = dataset.frame
    facts = facts_of(rows)
    new = name + AGE_SUFFIX
    ages = np.maximum(ages_at_cover(rows, rows[name], order), 0)
    frame = with_facts(
        rows.drop(columns=name).assign(**{new: ages}),
        factors=tuple(new if factor == name else factor for factor in facts.factors),
        columns={new if role == name else role: c for role, c in facts.columns.items()},
        uses={**facts.uses, new: "date for an age"},
    )
    when = "at the start of cover" if "start_date" in rows else "in the middle of the year"
    return replace(dataset, frame=frame).warned(
        f"The dates in '{name}' are rated as completed years {when}. Risks to price give that age"
        f" in a column '{new}'."
    )
