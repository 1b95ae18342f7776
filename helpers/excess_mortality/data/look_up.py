"""Each cell's rate from a standard table, brought forward to the year of the cell."""

import re
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Ambiguity, Aside, InputError
from helpers.inputs import origin, refuse_rows
from helpers.inputs.cells.dates import OLDEST, today
from helpers.inputs.cells.labels import common_key, is_total, sex_of
from helpers.inputs.dataset import column_of, facts_of
from helpers.inputs.grid import cell_text
from helpers.numerics import Array
from helpers.numerics.exposure import year_of

_RATES = ("standard_rate", "alternative_rate")
_CODES = {"1": "male", "2": "female"}
_SLIGHT = 0.01  # of the deaths, for which a mended rate cannot change the decision


class NoRate(Exception):
    """A cell that the standard does not cover. Its caller knows the row of the file."""

    def __init__(self, problem: str, keys: dict[str, Any], label: Any, remedy: str) -> None:
        self.keys = keys
        self.label = label  # in the index of the cells
        self.problem = f"{problem} {', '.join(f'{k} {cell_text(v)}' for k, v in keys.items())}"
        self.remedy = remedy


def look_up(
    rows: pd.DataFrame, standard: pd.DataFrame, warnings: list[str], is_assigned: bool = False
) -> pd.DataFrame:
    """A band of ages gets the average of its ages' rates; an open one weights them by survival.

    A table that the user has `is_assigned` to these rows is not suspected of being for others.
    """
    finders = {"sex": sexes, "year": _years, "duration": _durations}
    if is_assigned and "sex" not in standard:
        del finders["sex"]
    keys = {key: pair for key, find in finders.items() if (pair := find(rows, standard, warnings))}
    table, ages = _single_ages(standard)
    offered = pd.DataFrame(
        {"age": ages} | {key: np.asarray(pair[1])[table] for key, pair in keys.items()}
    )
    refuse_rows(
        standard.iloc[table],
        offered.duplicated(),
        "age",
        f"this {' and '.join(offered)} occurs twice",
        "Keep one rate for each, or say in the parameter standard_for whom each file is for.",
    )
    cell, ages = _single_ages(rows)
    wanted = pd.DataFrame(
        {"age": ages} | {key: np.asarray(pair[0])[cell] for key, pair in keys.items()}
    )
    is_open = np.isinf(np.asarray(rows.get("age_last", rows["age"]), float))[cell]
    found = {}
    for role in (role for role in _RATES if role in standard):
        rates, mended = _rates(offered.assign(rate=standard[role].to_numpy()[table]), wanted)
        if (lacking := np.isnan(rates)).any():
            first = lacking.argmax()
            missing = fmt.listing(np.unique(ages[lacking]), 4)
            whose = {
                key: rows[key].iloc[cell[first]]
                for key in keys
                if key in rows and key != "duration"
            }
            raise NoRate(
                f"{origin(standard)} has no rate for",
                {"age": ages[first]} | whose,
                rows.index[cell[first]],
                f"It lacks age {missing}. Extend the table, or narrow the parameter ages.",
            )
        weights = np.where(is_open, np.exp(rates - pd.Series(rates).groupby(cell).cumsum()), 1)
        found[role] = np.bincount(cell, weights * rates) / np.bincount(cell, weights)
        for text, marked in mended.items():
            if (own := np.unique(cell[marked & ~is_open])).size:
                years, deaths = rows[["exposure", "deaths"]].iloc[own].sum()
                weight = Aside if deaths <= _SLIGHT * rows["deaths"].sum() else str
                warnings.append(
                    weight(
                        f"{origin(standard)}: {text} at age"
                        f" {fmt.listing(np.unique(ages[marked & ~is_open]), 4)}, for"
                        f" {fmt.number(years, 1)} years and {fmt.count(deaths, 'death')}."
                    )
                )
    if re.search(r"\bALB\b", facts_of(standard).title):
        warnings.append(
            "The table is by age last birthday at issue, so its rates belong to lives half a year"
            " older than those they are applied to here."
        )
    return rows.assign(**found)


def _single_ages(rows: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's position once for each of its ages, and those ages."""
    first = np.minimum(rows["age"].to_numpy(), OLDEST).astype(int)
    count = np.minimum(np.asarray(rows.get("age_last", first)), OLDEST).astype(int) - first + 1
    position = np.repeat(np.arange(len(rows)), count)
    return position, first[position] + np.arange(len(position)) - np.searchsorted(
        position, position
    )


def _rates(offered: pd.DataFrame, wanted: pd.DataFrame) -> tuple[Array, dict[str, Array]]:
    """Select rates where there are any, else ultimate ones, and where these had to be mended."""
    keys = [key for key in offered if key in ("sex", "year")]
    ultimate = offered[offered["duration"] < 0] if "duration" in offered else offered
    given = (
        ultimate.assign(all=0)
        .pivot(index="age", columns=[*keys, "all"], values="rate")
        .reindex(range(OLDEST + 1))
    )
    usable = given.where((given > 0) & (given < inf))
    beyond = usable.bfill().isna().to_numpy()
    zero = (given == 0).to_numpy()
    grid = (
        np.exp(np.log(usable).interpolate(limit_direction="both"))
        .where(usable.notna() | zero | beyond)
        .to_numpy()
    )
    grid = np.where(usable.isna(), grid, usable)
    columns = given.columns if keys else pd.MultiIndex.from_arrays([given.columns])
    at = (
        wanted["age"].to_numpy(),
        columns.get_indexer(pd.MultiIndex.from_frame(wanted[keys].assign(all=0))),
    )
    rates = np.where(at[1] >= 0, grid[at], nan)
    select = np.full(len(wanted), nan)
    if "duration" in offered:
        select = wanted.merge(offered[offered["duration"] >= 0], how="left")["rate"].to_numpy()
    is_select = (select > 0) & (select < inf)
    mended = {
        "the last rate is carried forward": beyond[at] & ~is_select,
        "a rate of zero is bridged from its neighbours": zero[at] & ~beyond[at] & ~is_select,
    }
    if "duration" in offered:
        is_early = wanted["duration"].between(0, offered["duration"].max()).to_numpy()
        mended["ultimate rates stand in for select ones that it lacks"] = is_early & ~is_select
    return np.where(is_select, select, rates), mended


def _needs(rows: pd.DataFrame, standard: pd.DataFrame, key: str) -> bool:
    if key in standard and key not in rows and standard[key].nunique() > 1:
        raise InputError(
            f"{origin(standard)} differs by {key}, but {origin(rows)} has no {key}. Add that"
            " column, or pick one of the table's columns in standard_columns."
        )
    return key in standard and key in rows


def sexes(
    rows: pd.DataFrame, standard: pd.DataFrame, warnings: list[str]
) -> tuple[Any, Any] | None:
    """The sex of each row and of each rate, in the same words; None if it plays no part."""
    if (
        "sex" in standard
        and "sex" not in rows
        and (both := standard["sex"].astype(str).map(is_total)).any()
    ):
        return np.full(len(rows), "all"), standard["sex"].astype(str).mask(both, "all")
    if not _needs(rows, standard, "sex"):
        own = (
            set(rows["sex"].astype(str).map(common_key).replace(_CODES)) if "sex" in rows else {""}
        )
        if (named := _sex_named(standard)) and own != {named}:
            warnings.append(
                f"{origin(standard)} seems to be for {named} lives, and is applied to all rows."
                " Select that sex, or give a table with both."
            )
        elif len(own) > 1:
            warnings.append(
                f"{origin(standard)} has one set of rates, which is applied to both sexes. If it"
                " is for one sex, select that sex, or give a table with both."
            )
        return None
    sides = [frame["sex"].astype(str).map(common_key) for frame in (rows, standard)]
    coded = [set(side) <= set(_CODES) for side in sides]
    if sum(coded) == 1:
        warnings.append(
            f"In {origin(rows if coded[0] else standard)}, sex 1 is taken as male and 2 as female."
        )
    wanted, offered = (side.replace(_CODES) for side in sides)
    if (lacking := ~wanted.isin(offered)).any():
        raise NoRate(
            f"{origin(standard)} has no rates for the",
            {"sex": rows["sex"][lacking].iloc[0]},
            rows.index[lacking][0],
            f"It has only {fmt.listing(standard['sex'].unique())}. Recode the sex, leave it"
            f" out with select, or give a table that has it.",
        )
    return wanted, offered


def _sex_named(standard: pd.DataFrame) -> str | None:
    """The one sex that a table's column, title or name speaks of, in a whole word."""
    text = f"{origin(standard)} {facts_of(standard).title} {column_of(standard, 'standard_rate')}"
    words = standard["sex"].unique() if "sex" in standard else re.findall(r"[^\W\d_]{3,}", text)
    named = set(map(sex_of, words)) - {None}
    return named.pop() if len(named) == 1 else None


def _years(
    rows: pd.DataFrame, standard: pd.DataFrame, warnings: list[str]
) -> tuple[Any, Any] | None:
    if "year" in standard and "year" not in rows and standard["year"].nunique() > 1:
        latest = standard["year"].max()
        warnings.append(
            Ambiguity(
                f"{origin(standard)} differs by year, but {origin(rows)} has no year, so the rates"
                f" of {latest} are used. If the data are older, add a column year."
            )
        )
        return np.full(len(rows), latest), standard["year"]
    if not _needs(rows, standard, "year") or standard["year"].nunique() == 1:
        return None
    if (blank := rows["year"].isna()).any():
        problem = f"{origin(standard)} differs by year, so it has no rate for an empty"
        raise NoRate(problem, {"year": ""}, blank.idxmax(), "Fill it in.")
    known = np.unique(standard["year"])
    own = rows["year"].to_numpy()
    for frame, years in ((standard, known), (rows, own)):
        if years.min() < 1000 and not np.isin(own, known).all():
            raise InputError(
                f"{origin(frame)}, column '{column_of(frame, 'year')}': the year {years.min()} has"
                f" no century, so the data and the standard cannot be matched. Write the years"
                f" with four digits."
            )
    if (own > year_of(np.array(today()))).any() and own.max() not in known:
        late = {"year": own.max()}
        raise NoRate(
            "nobody can be observed yet in the", late, rows.index[own.argmax()], "Correct it."
        )
    latest = np.where(own < known[0], own, known[np.searchsorted(known, own, "right") - 1])
    if len(lacking := np.unique(own[latest != own])):
        warnings.append(
            f"{origin(standard)} lacks {fmt.listing(lacking, 4)}; its latest earlier year is"
            " carried forward."
        )
    return latest, standard["year"]


def _durations(
    rows: pd.DataFrame, standard: pd.DataFrame, warnings: list[str]
) -> tuple[Any, Any] | None:
    if "duration" not in standard:
        return None
    offered = standard["duration"].fillna(-1).astype(int)
    if "duration" not in rows:
        warnings.append(
            f"{origin(rows)} has no duration, so only the ultimate rates of {origin(standard)} are"
            " used."
        )
        return np.full(len(rows), -1), offered
    if 0 not in set(offered) and 1 in set(offered):
        warnings.append(
            f"The durations in {origin(standard)} start at 1, and are taken as completed"
            f" years. If they count the first year as 1, name that column as policy_year in"
            f" the parameter standard_columns."
        )
    if offered.min() >= 0:  # the longest duration serves as the ultimate one
        offered = offered.mask(offered == offered.max(), -1)
    return rows["duration"].fillna(-1).astype(int), offered


@dataclass(frozen=True, eq=False)
class Improvement:
    """Each year after `year` multiplies the standard by one less its improvement.

    That is a yearly `rate`, or comes from a `scale` by age, and perhaps by sex and year.
    """

    year: int
    rate: float | None = None
    scale: pd.DataFrame | None = None

    def factors(self, rows: pd.DataFrame, warnings: list[str]) -> Array:
        """For each cell. Years before the standard's own are taken back in the same way."""
        years = rows["year"].to_numpy(int)
        if self.scale is None:
            return (1 - (self.rate or 0)) ** (years - self.year).astype(float)
        scale = self.scale.dropna(subset="improvement")
        wanted, offered = sexes(rows, scale, warnings) or (
            np.zeros(len(rows)),
            np.zeros(len(scale)),
        )
        last = np.minimum(rows.get("age_last", rows["age"]), rows["age"] + 10)
        ages = ((rows["age"] + last) // 2).to_numpy(int)
        span = np.arange(min(years.min(), self.year), max(years.max(), self.year) + 1)
        found = np.ones(len(rows))
        for sex in pd.unique(wanted):
            own = np.asarray(wanted) == sex
            steps = _grid(scale[np.asarray(offered) == sex], ages[own], span, warnings)
            logs = np.cumsum(np.log1p(-steps), axis=1)
            at_year = logs[np.arange(own.sum()), years[own] - span[0]]
            found[own] = np.exp(at_year - logs[:, self.year - span[0]])
        return found


def _grid(scale: pd.DataFrame, ages: Array, years: Array, warnings: list[str]) -> Array:
    """Ages by years. A scale's last year goes on, and so do its first and last age."""
    scale = scale.assign(year=scale.get("year", years[0]))
    twice = scale.duplicated(["age", "year"])
    refuse_rows(scale, twice, "age", "this age and year occur twice", "Keep one rate for each.")
    grid = pd.DataFrame(scale).pivot(index="age", columns="year", values="improvement")
    if len(years) > 1 and grid.columns[0] > years[1]:
        raise InputError(
            f"{origin(scale)} starts in {grid.columns[0]}, but {years[1]} is needed. Extend"
            f" the scale, or correct the parameter standard_year."
        )
    if len(
        outside := np.unique(
            ages[(ages < grid.index[0]) | (ages > scale.get("age_last", scale["age"]).max())]
        )
    ):
        warnings.append(
            Aside(
                f"{origin(scale)} has no age {fmt.listing(outside, 4)}, so the nearest age's"
                f" improvement is used."
            )
        )
    at_age = np.maximum(grid.index.searchsorted(ages, "right") - 1, 0)
    at_year = np.maximum(grid.columns.searchsorted(years, "right") - 1, 0)
    return grid.ffill(axis=1).to_numpy()[np.ix_(at_age, at_year)]


def improvement_of(
    year: int | None, rate: float | None, scale: pd.DataFrame | None
) -> Improvement | None:
    """From the parameters standard_year, improvement and improvement_table."""
    if rate is not None and scale is not None:
        raise InputError("Give the parameter improvement or improvement_table, not both.")
    if rate is None and scale is None:
        if year is not None:
            raise InputError(
                "Parameter standard_year has no effect alone. Give improvement or"
                " improvement_table too."
            )
        return None
    if year is None:
        raise InputError(
            "An improvement needs the year that the standard is for. Set the parameter"
            " standard_year."
        )
    return Improvement(year, rate, scale)
