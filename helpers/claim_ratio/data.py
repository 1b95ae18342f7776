"""The input of the claim ratio workbook, and its rows as one per age and pair of levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.catalog import DATA
from helpers.claim_ratio.method.weighting import mantel_haenszel
from helpers.errors import InputError, suggest
from helpers.inputs import (
    Dataset,
    Form,
    Role,
    Source,
    as_levels,
    find_level,
    origin,
    read_table,
    refuse_rows,
)
from helpers.inputs.cells.dates import OLDEST
from helpers.inputs.dataset import calendar_years, require_columns
from helpers.inputs.source import Data, as_source
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel
from helpers.old_frame.options import checked

_GROUP = Role("group", "group to analyse on its own", "label", optional=True)
_SEX = Role(
    "sex",
    "sex",
    "label",
    optional=True,
    blank_ok=True,
    spare=True,
)
_YEAR = Role("year", "calendar year", "text", optional=True, spare=True)
FORMS = (
    Form(
        "one row per age",
        (
            Role(
                "base",
                "claims per head of the base level",
                aliases="basis kopfschaden_basis",
                additive=False,
            ),
            Role(
                "other", "claims per head of the other level", aliases="vergleich", additive=False
            ),
            Role("age", "age or age band", "age", optional=True),
            Role(
                "base_exposure",
                "insured years of the base level",
                aliases="exposure_base bestand_basis",
                unit="time",
                optional=True,
            ),
            Role(
                "other_exposure",
                "insured years of the other level",
                aliases="exposure_other bestand_vergleich",
                unit="time",
                optional=True,
            ),
            Role(
                "exposure",
                "insured years, if they are the same for both levels",
                optional=True,
                unit="time",
            ),
            _GROUP,
            _SEX,
            _YEAR,
        ),
        across=("group",),
    ),
    Form(
        "one row per age and tariff level",
        (
            Role("age", "age or age band", "age"),
            Role("level", "tariff level", "label", "tariff tariff_level tarif tarifstufe stufe"),
            Role("claims", "total claims", unit="money"),
            Role(
                "exposure",
                "insured years; without it, each row is one person for a year",
                unit="time",
                optional=True,
            ),
            _GROUP,
            _SEX,
            _YEAR,
        ),
        across=("level", "group"),
    ),
)
PAPER_DATA = DATA / "bruchlos_2005.csv"
PAPER_BENEFITS = (10, 25)  # euros a day; his figures are days, and so are per euro of benefit
_PAPER_COLUMNS = {"base": "10-euro benefit", "other": "25-euro benefit"}
_MOST_VARIATION = 400  # a person's yearly claims vary by at most 20 times their mean
_FEWEST_REPEATS = 8  # degrees of freedom with which the strata show the noise
_MANY_ROWS = 20  # in the usual cell, from which its rows show its noise
_CELL = ["level", "group", "age"]
EXPOSURES = ["base_exposure", "other_exposure"]


@checked()
def load(source: Source | Data, strata: Sequence[str] | None = None) -> Dataset:
    """Read claims per head of two levels, or claims and exposure by level.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the table in section 5 of the paper.
    strata
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `pair_levels`.

    Examples
    --------
    >>> list(cr.load(None).frame)
    ['base', 'other', 'age', 'group']
    """
    credit = (
        "Hospital days per head under a daily benefit of 10 and of 25 euros, from Bruchlos (2005)."
    )
    source = as_source(source).or_default(PAPER_DATA, columns=_PAPER_COLUMNS, credit=credit)
    names = [name for name in strata or () if name != "age"]
    forms = [form.without(*{"sex", "year"} & set(names)) for form in FORMS]
    factors = [Role(name, "stratum", "label", blank_ok=True) for name in names]
    return read_table(source, forms, factors=factors).screened(check_rows)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = cr.sample()
    >>> cr.analyse(rows, **parameters).fit.headline["ratio"].round(2).tolist()
    [1.27, 1.1]
    """
    return (
        PAPER_DATA.name,
        pd.read_csv(PAPER_DATA),
        {"columns": _PAPER_COLUMNS, "benefits": PAPER_BENEFITS, "per_unit": True},
    )


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse claims without exposure."""
    if "level" in rows and "exposure" in rows:
        unexposed = (rows["exposure"] == 0) & (rows["claims"] > 0)
        refuse_rows(
            rows, unexposed, "exposure", "there are claims but no exposure", "Correct the row."
        )


def _chosen_levels(
    rows: pd.DataFrame, levels: Sequence[Any] | None, warnings: list[str]
) -> list[str]:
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
            warnings.append(
                f"The rows of the levels {fmt.listing(others)} are not part of this comparison."
            )
        return names
    if not levels and len(others) > 1:
        warnings.append(
            f"The base level is {names[0]}, the first in order. The parameter levels names another."
        )
    return names + others


def side_by_side(
    rows: pd.DataFrame, levels: Sequence[Any] | None, warnings: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Each other level beside the base, by `stratum`. Where cells have many rows, these give
    the `variance`.
    """
    names = _chosen_levels(rows, levels, warnings)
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
        warnings.append("There is no column of exposure, so each row counts as one insured year.")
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


def years_of(rows: pd.DataFrame) -> Any:
    """The column `year` as calendar years, or else as it stands."""
    return rows["year"] if np.isnan(years := calendar_years(rows)).any() else years


def stratum_codes(rows: pd.DataFrame, strata: Sequence[str]) -> Array:
    """A number for each combination of the strata."""
    if not strata:
        return np.zeros(len(rows), int)
    keys = [years_of(rows) if name == "year" else rows[name] for name in strata]
    return rows.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()


def evened(cells: pd.DataFrame) -> pd.DataFrame:
    """Average each age's strata with Mantel and Haenszel's weights, which sum to its `weight`.

    `base_claims` and `other_claims` keep the plain totals.
    """
    weight = mantel_haenszel(cells["base_exposure"], cells["other_exposure"])
    sums = (
        cells[[*_CELL, *EXPOSURES]]
        .assign(
            base=weight * cells["base"],
            other=weight * cells["other"],
            weight=weight,
            base_claims=cells["base_exposure"] * cells["base"],
            other_claims=cells["other_exposure"] * cells["other"],
        )
        .groupby(_CELL)
        .sum()
    )
    sums["base"] /= sums["weight"]
    sums["other"] /= sums["weight"]
    sums["most_variance"] = (
        _variation(cells.assign(weight=weight)).reindex(sums.index.droplevel("age")).to_numpy()
        / sums["weight"]
    )
    if "variance" in cells:
        sums["variance"] = (weight**2 * cells["variance"]).groupby(
            [cells[key] for key in _CELL]
        ).sum(skipna=False) / sums["weight"] ** 2
    return sums.reset_index()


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
