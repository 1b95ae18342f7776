"""Each level's claims per head beside the base level's, on the same mix of insured."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.claim_ratio.data import check_rows
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.weighting import mantel_haenszel
from helpers.errors import Aside, InputError, suggest, warn_of
from helpers.inputs import as_levels, find_level, origin, refuse_rows
from helpers.inputs.cells.dates import OLDEST
from helpers.inputs.dataset import (
    Facts,
    calendar_years,
    column_of,
    facts_of,
    require_columns,
    with_facts,
)
from helpers.numerics.smoothing import kernel

_MOST_VARIATION = 400  # a person's yearly claims vary by at most 20 times their mean
_FEWEST_REPEATS = 8  # degrees of freedom with which the strata show the noise
_MANY_ROWS = 20  # in the usual cell, from which its rows show its noise
_CELL = ["level", "group", "age"]
EXPOSURES = ["base_exposure", "other_exposure"]


def pair_levels(rows: pd.DataFrame, **parameters: Any) -> pd.DataFrame:
    """Put the levels' claims per head side by side, age by age (equation 2.4).

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    parameters
        As in `analyse`, such as `levels`, `benefits` and `strata`.

    Returns
    -------
    DataFrame
        With `base` and `other` by `group`, `level` and `age`, for `estimate_ratio`. Warnings are
        given as Python's.

    Examples
    --------
    >>> cr.pair_levels(cr.load(None).frame)["level"].unique().tolist()
    ['25-euro benefit']
    """
    notes: list[str] = []
    pairs = by_age(by_stratum(rows, Parameters(**Parameters.checked(parameters)), notes)[0])
    warn_of(notes)
    return pairs


def by_stratum(
    rows: pd.DataFrame, given: Parameters, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The pairs by level, group, stratum and age; and each level's benefit, the base's first.

    A pair has its `year` if the years are evened out, and else the last one.
    """
    require_columns(rows, ["age", "claims"] if "level" in rows else ["base", "other"])
    strata = strata_of(rows, given.strata)
    years = pd.Series(calendar_years(rows), rows.index)
    keys = [years if name == "year" and years.notna().all() else rows[name] for name in strata]
    rows = rows.assign(
        group=rows["group"].astype(str) if "group" in rows else "all",
        stratum=rows.groupby(keys, observed=True, dropna=False).ngroup() if keys else 0,
    )
    if "level" in rows:
        pairs, names = _side_by_side(rows, given.levels, notes)
    else:
        names = column_of(rows, "base"), column_of(rows, "other")
        pairs = _as_given(rows, notes).assign(level=names[1])
    if given.benefits and len(given.benefits) != len(names):
        raise InputError(f"Parameter benefits: give one for each of {fmt.listing(names)}.")
    benefits = dict(zip(names, given.benefits or [1] * len(names), strict=True))
    pairs = _exposed(pairs, notes)
    if pairs.empty:
        named = (repr(column_of(rows, role)) for role in rows.filter(["age", "group", *strata]))
        raise InputError(
            f"{origin(rows)}: no age has exposure in both levels. Use the same age bands and"
            f" strata for both, in {fmt.listing(named) or 'all rows'}."
        )
    pairs = pairs.filter([*_CELL, "stratum", "base", "other", *EXPOSURES, "variance"])
    if "base_exposure" in pairs:
        pairs["weight"] = mantel_haenszel(pairs["base_exposure"], pairs["other_exposure"])
        for side in ("base", "other"):
            pairs[f"{side}_claims"] = pairs[side] * pairs[f"{side}_exposure"]
    if not given.per_unit:
        pairs["base"] /= benefits[names[0]]
        pairs["other"] /= pairs["level"].map(benefits)
    lasts = rows.groupby("age")["age_last"].max() if "age_last" in rows else {}
    pairs["age_last"] = pairs["age"].map(lasts)
    pairs["year"] = pairs["stratum"].map(years.groupby(rows["stratum"]).max())
    facts = Facts(
        file=origin(rows),
        columns={"base": names[0], "other": names[1] if len(names) == 2 else "the other level"},
        factors=tuple(column_of(rows, name) for name in strata),
    )
    return with_facts(pairs, facts), benefits


def by_age(cells: pd.DataFrame) -> pd.DataFrame:
    """One pair for each age of each `comparison`, which is a group of a level."""
    pairs = _evened(cells) if "weight" in cells else cells.drop(columns=["stratum", "year"])
    names = pairs["group"]
    if pairs["level"].nunique() > 1:
        names = (names + ", " + pairs["level"]).mask(names == "all", pairs["level"])
    pairs = pairs.assign(comparison=names).sort_values(["group", "level", "age"])
    return with_facts(pairs, facts_of(cells))


def with_profiles(pairs: pd.DataFrame, age: int | None) -> pd.DataFrame:
    """With each level's claims per head over those at an age, or else over their average."""
    sides = pairs.set_index("comparison")[["base", "other"]]
    reference = sides[pairs["age"].to_numpy() == age] if age is not None else sides
    if reference.index.nunique() < sides.index.nunique():
        ages = fmt.listing(pairs["age"].unique(), 20)
        raise InputError(
            f"Parameter profile_age: a group of {origin(pairs)} has no age {age}. Choose from"
            f" {ages}."
        )
    profiles = sides / reference.groupby(level=0).mean().replace(0, np.nan).loc[sides.index]
    return pairs.assign(**{f"{side}_profile": own.to_numpy() for side, own in profiles.items()})


def strata_of(rows: pd.DataFrame, named: Sequence[str] | None) -> list[str]:
    """The columns as named, or else the sex; with either, the year. Evening out needs exposure."""
    has_exposure = bool({"level", "exposure", *EXPOSURES} & set(rows))
    names = [name for name in named or () if name != "age"]
    require_columns(rows, names)
    if names and not has_exposure:
        raise InputError(
            f"Parameter strata needs the exposure, and {origin(rows)} has none. Name it in the"
            " parameter columns, or give the column as group."
        )
    usual = ["sex", "year"] if named is None else ["year"] if named else []
    varying = [name for name in rows.filter(usual) if has_exposure and rows[name].nunique() > 1]
    return list(dict.fromkeys([*names, *varying]))


def _chosen_levels(rows: pd.DataFrame, levels: Sequence[Any] | None, notes: list[str]) -> list[str]:
    file = origin(rows)
    present = list(as_levels(rows["level"]).categories)
    if len(present) < 2:
        raise InputError(
            f"{file} has only the tariff level {present[0]}. Add one to compare it with."
        )
    names: list[str] = []
    for wanted in levels or present[:1]:
        if (found := find_level(wanted, set(present) - set(names))) is None:
            raise InputError(
                f"Parameter levels: {file} has no level '{wanted}' to compare."
                f" {suggest(wanted, present)}"
            )
        names.append(found)
    others = [level for level in present if level not in names]
    if len(names) > 1:
        if others:
            notes.append(
                f"The rows of the levels {fmt.listing(others)} are not part of this comparison."
            )
        return names
    if not levels and len(others) > 1:
        notes.append(
            f"The base level is {names[0]}, the first in order. The parameter levels names another."
        )
    return names + others


def _side_by_side(
    rows: pd.DataFrame, levels: Sequence[Any] | None, notes: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Each other level beside the base, by `stratum`. Where cells have many rows, these give
    the `variance`.
    """
    names = _chosen_levels(rows, levels, notes)
    limits.enforce(
        "benefit levels", len(names), origin(rows), "Choose some in the parameter levels."
    )
    keys = ["level", "group", "stratum", "age"]
    check_rows(rows)
    has_exposure = "exposure" in rows
    rows = rows.assign(
        level=np.asarray(as_levels(rows["level"]).astype(str)), exposure=rows.get("exposure", 1.0)
    )
    if rows["age"].nunique() > OLDEST:
        rows = rows.assign(age=np.floor(rows["age"]).astype(int))
    cells = rows.groupby(keys)[["claims", "exposure"]]
    if not has_exposure:
        if cells.size().median() < 2:
            raise InputError(
                f"{origin(rows)} has no column 'exposure', and its rows are no single insured."
                " Name it in the parameter columns."
            )
        notes.append("There is no column of exposure, so each row counts as one insured year.")
    totals = cells.transform("sum")
    misses = rows["claims"] - rows["exposure"] * totals["claims"] / totals["exposure"]
    sums = (
        rows.assign(squares=misses**2, count=1)
        .groupby(keys)[["claims", "exposure", "squares", "count"]]
        .sum()
    )
    sums["per_head"] = sums["claims"] / sums["exposure"]
    parts = []
    for name in names[1:]:
        both = (
            sums.loc[names[0]]
            .add_prefix("base_")
            .join(sums.loc[name].add_prefix("other_"), how="outer")
        )
        if min(both["base_count"].median(), both["other_count"].median()) >= _MANY_ROWS:
            both["variance"] = pd.concat(
                _variances(part) for _, part in both.dropna().groupby(["group", "stratum"])
            )
        parts.append(
            both.rename(columns={"base_per_head": "base", "other_per_head": "other"}).assign(
                level=name
            )
        )
    return pd.concat(parts).reset_index(), tuple(names)


def _variances(cells: pd.DataFrame) -> pd.Series:
    """Of the log ratio by age. Claims are skewed, so neighbouring ages share their spread."""
    near = kernel(len(cells), max(0.7, len(cells) / 8))
    total = 0
    for side in ("base", "other"):
        exposure = cells[f"{side}_exposure"]
        count = cells[f"{side}_count"]
        usual = near @ cells[f"{side}_claims"] / (near @ exposure)
        relative = (
            near
            @ (cells[f"{side}_squares"] / np.maximum(usual, 1e-150) ** 2)
            / (near @ (exposure * (1 - 1 / count)))
        )
        total += relative / exposure
    return np.maximum(total, 1e-16)


def _as_given(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Rows that have both levels already. One column of exposure may serve both."""
    pairs = rows.assign(age=rows.get("age", rows.index))
    repeated = pairs.duplicated(["group", "stratum", "age"])
    remedy = "Name the column that tells these rows apart as group in the parameter columns."
    refuse_rows(rows, repeated, "age", "this age occurs twice", remedy)
    if given := [role for role in ("exposure", *EXPOSURES) if role in rows]:
        for role in EXPOSURES:
            pairs[role] = rows[role if role in rows else given[0]]
        if not set(EXPOSURES) <= set(given):
            column = column_of(rows, given[0])
            notes.append(Aside(f"Column '{column}' is taken as the exposure of both levels."))
    return pairs


def _exposed(pairs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if "base_exposure" not in pairs:
        return pairs
    lonely = ~(pairs[EXPOSURES] > 0).all(axis=1)
    if lonely.any():
        cells = (
            f"{row.age} ({row.group})".removesuffix(" (all)") for row in pairs[lonely].itertuples()
        )
        where = "in a stratum at" if pairs["stratum"].any() else "there:"
        notes.append(
            f"Left out because one level has no exposure {where} age"
            f" {fmt.listing(dict.fromkeys(cells))}."
        )
    return pairs[~lonely]


def _evened(cells: pd.DataFrame) -> pd.DataFrame:
    """Average each age's strata with Mantel and Haenszel's weights, which sum to its `weight`."""
    weight, keys = cells["weight"], [cells[key] for key in _CELL]
    sums = cells[[*EXPOSURES, "weight", "base_claims", "other_claims"]].groupby(keys).sum()
    for side in ("base", "other"):
        sums[side] = (weight * cells[side]).groupby(keys).sum() / sums["weight"]
    variation = _variation(cells).reindex(sums.index.droplevel("age")).to_numpy()
    sums["most_variance"] = variation / sums["weight"]
    if "variance" in cells:
        variances = (weight**2 * cells["variance"]).groupby(keys).sum(skipna=False)
        sums["variance"] = variances / sums["weight"] ** 2
    return sums.assign(age_last=cells["age_last"].groupby(keys).max()).reset_index()


def _variation(cells: pd.DataFrame) -> pd.Series:
    """By level and group, the most that the squared variation of a person's claims can be.

    A pattern by age that every stratum repeats is no noise, so only what is left of it counts,
    and that three times, since some ages are noisier than others.
    """

    def most(own: pd.DataFrame) -> float:
        gaps = 2 * (own["other"] - own["base"]) / (own["other"] + own["base"])
        own = own.assign(gap=gaps).dropna(subset="gap")
        df = len(own) - own["age"].nunique() - own["stratum"].nunique() + 1
        if df < _FEWEST_REPEATS or (own["gap"].abs() > 1.9).any():  # cells without claims
            return _MOST_VARIATION
        for key in ("age", "stratum"):
            sums = (
                own.assign(gap=own["gap"] * own["weight"])
                .groupby(key)[["gap", "weight"]]
                .transform("sum")
            )
            own["gap"] -= sums["gap"] / sums["weight"]
        return min(3 * own["weight"] @ own["gap"] ** 2 / df + 1e-6, _MOST_VARIATION)

    return pd.Series({key: most(own) for key, own in cells.groupby(["level", "group"])})
