"""The input of the claims projection workbook, as one checked surface per segment."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.simulation import simulate_claims
from helpers.errors import Ambiguity, Aside, Doubt, InputError
from helpers.inputs import Dataset, Form, Role, Source, origin, plausible, read_table, refuse_rows
from helpers.inputs.cells.labels import common_key, is_total, sex_of
from helpers.inputs.cells.numbers import MORTALITY
from helpers.inputs.dataset import PERIOD, column_of, facts_of, part_of
from helpers.inputs.layout.stacking import join
from helpers.inputs.layout.totals import Repeated, Unproven
from helpers.inputs.layout.unfolding import VALUE
from helpers.inputs.roles import EXPOSURE
from helpers.inputs.source import Data, as_source
from helpers.numerics import Array

_CELL = (
    Role("age", "age or age band", "age"),
    Role("year", "calendar year", "year"),
    Role("segment", "segment to project on its own", "label", optional=True),
    Role(
        PERIOD,
        "month or quarter, if a row covers part of its year",
        "text",
        "| month quarter week half_year monat quartal woche halbjahr periode maand kwartaal"
        " year_month date",
        optional=True,
        spare=True,
    ),
)
_EXPOSURE = replace(EXPOSURE, blank_ok=True)
_EXTRAS = (
    Role(
        "risk_surcharges",
        "risk surcharges received, which are deducted",
        aliases="risikozuschlag risikozuschlaege",
        optional=True,
        blank_ok=True,
    ),
    Role(
        "special_effects",
        "special effects, which are added with their sign",
        aliases="sondereffekte",
        optional=True,
        blank_ok=True,
        signed=True,
    ),
    Role(
        "selection_effects",
        "savings from waiting periods and selection, which are added",
        aliases="wse",
        optional=True,
        blank_ok=True,
    ),
    Role(
        "priced_per_capita",
        "claims per head, or death rate, priced into the tariff",
        aliases="priced rechnungsmaessiger_kopfschaden",
        optional=True,
        blank_ok=True,
        additive=False,
    ),
)
FORMS = (
    Form(
        "claims per head",
        (
            *_CELL,
            Role(
                "per_capita",
                "claims per head",
                aliases="death_rate death_rates",
                unit="rate if of deaths",
                blank_ok=True,
                additive=False,
            ),
            replace(_EXPOSURE, optional=True),
            *_EXTRAS,
        ),
        matrix="per_capita",
        across=("segment",),
    ),
    Form(
        "claims with exposure",
        (
            *_CELL,
            Role("claims", "total claims", blank_ok=True, unit="money"),
            _EXPOSURE,
            *_EXTRAS,
        ),
        across=("segment",),
    ),
    Form(
        "deaths with exposure",
        (*_CELL, Role("deaths", "number of deaths", blank_ok=True), _EXPOSURE, _EXTRAS[-1]),
        across=("segment",),
    ),
)
_EXPOSURE_FORM = Form("exposure", (*_CELL, _EXPOSURE), matrix="exposure", across=("segment",))
_OF_LIVES = r"(?i)expos|population|bevölk|bestand|insured|versichert"
ADJUSTMENTS = {"risk_surcharges": -1, "special_effects": 1, "selection_effects": 1}  # equation 10
_ENOUGH = 30  # deaths or money a year, below which any step may be chance
_OLD = 90  # from here on, a portfolio may have no one of some age
_VERY_OLD = 95  # from here on, published exposures are rounded to zero


def load(
    source: Source,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    seed: int = 1,
    exposure_data: Data = None,
    allow_missing: bool = True,
    exclude_years: Sequence[int] = (),
) -> Dataset:
    """The user's file, or else simulated claims, within the given ages and years.

    `exposure_data` is a second file with the exposure by age, year and perhaps segment.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`.
    ages, years, seed, exposure_data, allow_missing, exclude_years
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `build_surfaces`.

    Examples
    --------
    >>> len(cp.load(None, years=[2018, 2019]).frame)
    360
    """
    source = as_source(source)
    if source.data is None:
        credit = "Simulated to follow the description in Wolke (2021), whose data are private."
        source = source.or_default(
            simulate_claims(seed, as_described=True),
            name="simulated health claims",
            credit=credit,
            simulated=True,
        )
    within = {"age": ages, "year": years}
    if exposure_data is None:
        dataset = _without_total(read_table(source, FORMS, within=within))
        warnings = (text for text in dataset.warnings if not isinstance(text, Repeated))
        dataset = replace(dataset, warnings=tuple(warnings))  # see `exposure_counted_once`
    else:
        name = "exposure table" if isinstance(exposure_data, pd.DataFrame) else ""
        second = source.beside(
            exposure_data, columns=source.columns, select=source.select, lenient=True, name=name
        )
        columns = {role: column for role, column in source.columns.items() if role != "exposure"}
        forms = [form.without("exposure") for form in FORMS]
        amounts = read_table(replace(source, columns=columns), forms, within=within)
        exposure = read_table(second, [_EXPOSURE_FORM], within=within)
        dataset = join(
            _without_total(amounts, exposure), exposure, "exposure", ["age", "year", "segment"]
        )
        title = facts_of(exposure.frame).title
        if MORTALITY.search(title) and not re.search(_OF_LIVES, title):
            dataset = dataset.warned(
                Doubt(
                    f"{exposure.name} is given as the exposure, but its title speaks of deaths."
                    " Give the deaths or rates as data, and the years lived as exposure_data."
                )
            )
    if "exposure" not in (rows := dataset.frame):  # where nobody lives, a published rate is blank
        is_void = rows[measure_of(rows)].isna() & (rows["age"] >= _OLD)
        dataset = dataset.without(is_void, "no value at one of the oldest ages")
    return dataset.screened(lambda rows: with_amounts(rows, allow_missing, exclude_years))


def _without_total(amounts: Dataset, exposure: Dataset | None = None) -> Dataset:
    """Rates cannot prove that a segment is the total, unless the others are the two sexes.

    The exposure can, and has then lost it.
    """
    if "segment" not in amounts.frame:
        return amounts
    segments = amounts.frame["segment"]
    totals = list(filter(is_total, segments.cat.categories))
    if exposure and "segment" in exposure.frame:
        kept = set(map(common_key, exposure.frame["segment"].cat.categories))
        totals = [total for total in totals if common_key(total) not in kept]
    elif set(map(sex_of, segments.cat.categories.drop(totals))) != {"male", "female"}:
        return amounts
    warnings = (text for text in amounts.warnings if not (isinstance(text, Unproven) and totals))
    return replace(amounts.without(segments.isin(totals), "totals"), warnings=tuple(warnings))


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = cp.sample()
    >>> cp.analyse(rows, **parameters).tables["outlook"]["year"].tolist()
    [2021]
    """
    return (
        "simulated_health_claims.csv",
        simulate_claims(),
        {"title": "Claims projection on simulated data", "select": {"segment": "outpatient"}},
    )


def measure_of(rows: pd.DataFrame) -> str:
    """The role that holds what is projected."""
    return next((name for name in ("per_capita", "claims", "deaths") if name in rows), "claims")


def with_amounts(
    rows: pd.DataFrame, allow_missing: bool, exclude_years: Sequence[int]
) -> pd.DataFrame:
    """Add the column `amount`: adjusted claims, deaths or claims per head."""
    role = measure_of(rows)
    excluded = rows["year"].isin(exclude_years)
    if "exposure" in rows:  # at the oldest ages, a row that is blank throughout has no insured
        blank = rows["exposure"].isna() & ~(rows[role] > 0)
        rows = rows.assign(
            exposure=rows["exposure"].mask(
                blank & (rows["age"] >= min(_OLD, rows["age"].quantile(0.9))), 0
            )
        )
    for name in (role, "exposure") if "exposure" in rows else (role,):
        refuse_rows(rows, rows[name] < 0, name, "the value is negative", "Correct it.")
        if not allow_missing:
            refuse_rows(
                rows,
                rows[name].isna() & ~excluded & (rows.get("exposure", 1) != 0),
                name,
                "the value is missing",
                "Fill it in, or set allow_missing to True to give the cell weight zero.",
            )
    heads = rows.get("exposure", nan) if role == "per_capita" else 1  # adjustments are totals
    amount = rows[role] + sum(
        sign * (rows[name] / heads).fillna(0) for name, sign in ADJUSTMENTS.items() if name in rows
    )
    refuse_rows(
        rows, amount < 0, role, "the amount is negative after the adjustments", "Check their signs."
    )
    if "exposure" in rows:
        refuse_rows(
            rows,
            (rows["exposure"] == 0) & (amount > 0) & (rows["age"] < _VERY_OLD),
            "exposure",
            "there is an amount but no exposure",
            "Correct the row.",
        )
    return rows.assign(amount=amount)


def surface_of(
    segment: str,
    rows: pd.DataFrame,
    role: str,
    allow_missing: bool,
    excluded: Sequence[int],
    warnings: list[str],
) -> Surface:
    """One segment's rows, summed by cell."""
    where = part_of(origin(rows), "segment", segment)
    ages = np.unique(rows["age"])
    years = np.unique(rows["year"])
    if years[0] < 50 < years[-1] < 100 and np.diff(years).max() > 20:
        raise InputError(
            f"{where}, column '{column_of(rows, 'year')}': the years have no century, so"
            f" {years[0]} would come before {years[-1]}. Write them with four digits."
        )
    if years[-1] - years[-2:][0] > 100:
        refuse_rows(
            rows,
            rows["year"] == years[-1],
            "year",
            "the year lies far after all others",
            "Correct it.",
        )
    step = int(np.gcd.reduce(np.diff(years))) if len(years) > 2 else 1
    years = np.arange(years[0], years[-1] + 1, step)
    limits.enforce(
        "age-year cells",
        len(ages) * len(years),
        where,
        "Check the years, or narrow ages and years.",
    )
    if len(ages) < 3:
        raise InputError(
            f"{where} has {fmt.count(len(ages), 'age')}; the models need at least three. Widen the"
            " parameter ages."
        )
    if role == "per_capita" and (twice := rows.duplicated(["segment", "age", "year"])).any():
        first = rows[twice].iloc[0]
        refuse_rows(
            rows,
            twice,
            role,
            f"age {first['age']} in {first['year']} occurs twice, and amounts per head cannot be"
            " summed",
            "Use select, name a segment in columns, or give claims and exposure.",
        )
    last_ages = _last_ages(rows, ages)
    cells = rows.groupby(["age", "year"])

    def grid(name: str) -> Array:
        return (
            cells[name]
            .sum(skipna=False)
            .unstack()
            .reindex(index=ages, columns=years)
            .to_numpy(float, copy=True)
        )

    values = grid("amount")
    exposure = grid("exposure") if "exposure" in rows else None
    absent = np.isnan(cells.size().unstack().reindex(index=ages, columns=years).to_numpy(float))
    # No exposure, or no row at the oldest ages, is a small portfolio and no gap in the file.
    empty = np.logical_and.accumulate(absent[::-1])[::-1] & ~absent.all(0)
    patchy = np.logical_and.accumulate(absent[::-1, ~absent.all(0)].any(1))[::-1]
    oldest = (ages >= _OLD) | (patchy & (ages > np.quantile(ages, 2 / 3)))
    empty |= absent & oldest[:, None] & ~absent.all(0)
    if exposure is not None:
        empty |= exposure == 0
        values[~(exposure > 0)] = np.nan
        exposure = np.where(exposure > 0, exposure, 1)
        values = values if role == "per_capita" else values / exposure
    if empty.any():
        text = (
            f"{where}: weight zero for want of exposure in {fmt.count(empty.sum(), 'cell')}, at"
            f" age {fmt.listing(ages[empty.any(1)])}. Such thin ages sway the paper's models; the"
            " parameter ages leaves them out."
        )
        warnings.append(Aside(text))
    gaps = np.isnan(values) & ~np.isin(years, excluded) & ~empty
    if gaps.any():
        whole = gaps.all(0)
        names = [f"year {year}" for year in years[whole]] + [
            f"age {ages[i]} in {years[j]}" for i, j in np.argwhere(gaps & ~whole)
        ]
        if not allow_missing:
            raise InputError(
                f"{where} has no data for {fmt.listing(names)}. Add them, narrow ages or years, or"
                " set allow_missing to True to give them weight zero."
            )
        warnings.append(f"{where}: weight zero for want of data in {fmt.listing(names)}.")
    values[:, np.isin(years, excluded)] = np.nan
    if len(bare := ages[~(values > 0).any(1) & ~np.isnan(values).all(1)]):
        text = (
            f"{where}: age {fmt.listing(bare)} has no claims. The paper's models leave it out, and"
            " the projection follows its neighbours."
        )
        warnings.append(Aside(text))
    surface = Surface(
        segment,
        ages,
        years,
        values,
        exposure,
        role == "deaths",
        last_ages,
        step,
        _priced(where, rows, ages),
        _name_of(rows, role),
    )
    surface = surface.at_ages(~np.isnan(values).all(1))
    history = surface.between(years[0], years[-1])
    if exposure is None and len(history.years) > 2:
        surface = replace(surface, weights=history.steadiness())
        history = surface.between(years[0], years[-1])
    if exposure is not None and history.valid.any():
        lived = history.heads[history.valid]
        warnings += plausible.doubts(
            plausible.INSURED_IN_A_CELL, np.median(lived), rows, "exposure"
        )
        if history.is_mortality and history.measure == "death rate":
            rate = np.average(history.values[history.valid], weights=lived)
            warnings += plausible.doubts(plausible.EVENT_RATE, rate or nan, rows, role, "exposure")
    level = history.portfolio @ history.filled() if len(history.years) else np.ones(1)
    if len(level) > 1 and level.min() > 0 and history.response.sum() > _ENOUGH * len(level):
        ratios = level[1:] / level[:-1]
        wildest = ratios[np.abs(np.log(ratios)).argmax()]
        warnings += plausible.doubts(plausible.YEARLY_STEP, wildest, rows, role, "exposure")
    return surface


def _name_of(rows: pd.DataFrame, role: str) -> str:
    """What values per head are, if their column, or else their table's title, speaks of deaths."""
    column = column_of(rows, role)
    title = f"{facts_of(rows).title} {origin(rows)}" if column == VALUE else ""
    if role == "deaths" or not MORTALITY.search(f"{column} {title}"):
        return ""
    is_count = role == "per_capita" and title and not re.search(r"(?i)rate|ziffer|per |je ", title)
    return "number of deaths" if is_count and rows[role].median() > 1 else "death rate"


def _priced(where: str, rows: pd.DataFrame, ages: Array) -> Array | None:
    """The priced claims per head by age, from the latest year that gives them."""
    if "priced_per_capita" not in rows or (given := rows.dropna(subset="priced_per_capita")).empty:
        return None
    given = given[given["year"] == given.groupby("age")["year"].transform("max")]
    weights = pd.Series(given.get("exposure", 1), given.index).fillna(0) + 1e-12
    priced = (given["priced_per_capita"] * weights).groupby(given["age"]).sum() / weights.groupby(
        given["age"]
    ).sum()
    if len(lacking := np.setdiff1d(ages, priced.index)):
        raise InputError(
            f"{where}, column '{column_of(rows, 'priced_per_capita')}' is empty at age"
            f" {fmt.listing(lacking)}. Fill it in for the latest year."
        )
    return priced.to_numpy()


def exposure_counted_once(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """Rows for several kinds of care may each repeat the exposure of their cell."""
    if "exposure" not in rows or "per_capita" in rows or "exposure" in facts_of(rows).derived:
        return rows
    exposed = rows[rows["exposure"] > 0]
    cell = ["segment", "age", "year", *rows.filter([PERIOD])]
    if PERIOD in rows and "exposure" not in facts_of(rows).units:
        warnings += _repeated_by_period(rows)
    in_cell, sizes = (
        rows.groupby([*cell, *more], dropna=False)["age"].transform("size")
        for more in ([], ["exposure"])
    )
    several = (in_cell > 1) & (rows["exposure"] > 1)  # single persons often share their exposure
    if several.any() and (sizes == in_cell)[several].mean() >= 0.8:
        kinds = sizes.max()  # one exposure in a cell, though a kind may be absent from some
    elif (kinds := sizes.mode().iloc[0]) == 1 or (sizes % kinds == 0).mean() < 0.8:
        return rows
    text = f"{origin(rows)}: each exposure stands in up to {kinds} rows of its cell"
    text += f", which differ in {fmt.listing(unused)}" if (unused := facts_of(rows).unused) else ""
    if exposed["exposure"].nunique() < max(3, exposed["age"].nunique() / 2):
        warnings.append(
            Doubt(
                f"{text}, and is summed. If these are the same insured, claims per head are"
                f" {kinds} times too low: make that column the segment."
            )
        )
        return rows
    warnings.append(
        Ambiguity(
            f"{text}. They are taken as the same insured, so it counts once. If the rows are"
            " parts of a year, name that column as period in the parameter columns; if they are"
            " other insured, sum them first."
        )
    )
    return rows.assign(exposure=rows["exposure"] / sizes.clip(upper=kinds))


def _repeated_by_period(rows: pd.DataFrame) -> list[str]:
    """The same figure in every part of a year may be a number of heads, and no time."""
    cells = rows.groupby(["segment", "age", "year"])[[PERIOD, "exposure"]].nunique()
    if (parts := cells[PERIOD].median()) < 2 or cells["exposure"].median() > 1:
        return []
    exposure = column_of(rows, "exposure")
    return [
        Doubt(
            f"{origin(rows)}: column '{exposure}' is the same in each part of a year, and is summed"
            f" as years. If it counts heads, claims per head are {parts:g} times too low: divide it"
            " by that."
        )
    ]


def _last_ages(rows: pd.DataFrame, ages: Array) -> Array | None:
    if "age_last" not in rows:
        return None
    last = rows.groupby("age")["age_last"].min()
    following = pd.Series(np.r_[ages[1:], np.nan], ages)
    clash = (rows["age_last"] != rows["age"].map(last)) | (
        rows["age_last"] > rows["age"].map(following)
    )
    refuse_rows(
        rows, clash, "age", "this age band overlaps another", "Use the same bands in every year."
    )
    return last.to_numpy()
