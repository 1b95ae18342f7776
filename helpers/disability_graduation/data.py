"""The input of the workbook, summed into the cells of all factor levels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.disability_graduation.cells import Cells, check, with_half_cases, without_cases
from helpers.disability_graduation.parameters import Parameters
from helpers.disability_graduation.simulation import simulate_experience
from helpers.errors import Aside, Doubt, InputError, require_known
from helpers.inputs import (
    Dataset,
    Form,
    Role,
    Source,
    as_levels,
    origin,
    plausible,
    read_table,
    refuse_rows,
)
from helpers.inputs.dataset import calendar_years, column_of, facts_of, require_columns, with_facts
from helpers.inputs.records import (
    ENTRY_AGE,
    TIME,
    Observation,
    checked_records,
    life_forms,
    refuse_study,
    split_records,
    within_ages,
)
from helpers.inputs.roles import EXPOSURE, USUAL_NAMES, name_key
from helpers.inputs.source import as_source
from helpers.numerics.smoothing import FEWEST_AGES
from helpers.pricing.level import check_years, reported

_AGE = Role("age", "age or age band", "age", optional=True)
_ENTRY_AGE = replace(ENTRY_AGE, aliases="issue_age eintrittsalter")  # "age" is the attained one
FORMS = (
    Form(
        "one or more rows per cell",
        (
            EXPOSURE,
            Role(
                "events",
                "number of cases",
                "count",
                "cases claims faelle invalide invaliditaetsfaelle schaden schaeden | deaths",
            ),
            _AGE,
            Role(
                "calendar_year",
                "calendar year",
                "text",
                f"year {USUAL_NAMES['year']}",
                optional=True,
                spare=True,
            ),
        ),
    ),
    *life_forms(entry_age=_ENTRY_AGE, time=replace(TIME, aliases="")),
)
PAPER_FACTORS = ("sex", "cover", "waiting_period")
PAPER_AGES = [22, 58]
FROM_DATES = ("duration", "year")
# The names of columns in the tables of the result, which a factor cannot have
_RESERVED = (
    "method rate exposure events observed lower upper raw q share expected residual leverage cook"
    " age_band probability left_out to_charge today estimate basis"
)
CASE_WORDS = "disabled disability invalid invalidity invaliditaet claim"


def load(
    source: Source,
    factors: Sequence[str] | None = None,
    ages: Sequence[int] | None = None,
    seed: int = 1,
    event: Sequence[Any] | None = None,
) -> Dataset:
    """The user's file, or else simulated experience.

    Without `factors`, the paper's are looked for.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`.
    factors, ages, seed, event
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `tabulate`.

    Examples
    --------
    >>> sorted(dg.load(None, ["sex"]).frame)
    ['age', 'events', 'exposure', 'sex']
    """
    source = as_source(source)
    if source.data is None:
        credit = "Simulated by age; the totals of each tariff cell are those of Thurnherr (1997)."
        source = source.or_default(
            simulate_experience(seed),
            name="simulated disability experience",
            credit=credit,
            simulated=True,
        )
        ages = ages or PAPER_AGES
    age_names = {
        name_key(name) for name in ("age", source.columns.get("age", "age"), *_AGE.other_names)
    }
    names = [
        name
        for name in (PAPER_FACTORS if factors is None else factors)
        if name_key(name) not in age_names
    ]
    roles = [
        Role(
            name,
            "rating factor",
            "label",
            optional=factors is None or name in FROM_DATES,
            spare=factors is None,
        )
        for name in names
    ]
    forms = [form.without(*{"policy"} & set(names)) for form in FORMS]
    dataset = read_table(source, forms, factors=roles, within={"age": ages})
    derived = tuple(name for name in names if name in FROM_DATES and name not in dataset.frame)
    dataset = replace(dataset, frame=with_facts(dataset.frame, derived=derived))
    keys = [name for name in ("age", "calendar_year", *names) if name in dataset.frame]
    unused = [name for name in facts_of(dataset.frame).unused if name not in source.select]
    if factors is None and unused and _repeats(dataset.frame, keys):
        text = (
            f"No factors were listed, so rows that differ only in {fmt.listing(unused)} are summed."
        )
        dataset = dataset.warned(text)
    if "exposure" not in dataset.frame:
        return checked_records(dataset, Observation(event=event, usual_events=CASE_WORDS))
    if derived:
        raise InputError(
            f"{dataset.name} has no column '{derived[0]}' and no dates to derive it from. Correct"
            " the parameter factors."
        )
    dataset = dataset.screened(check_rows)
    return dataset.without(
        (dataset.frame[["exposure", "events"]] == 0).all(axis=1), "no exposure and no cases"
    )


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = dg.sample()
    >>> dg.analyse(rows, **parameters).cells.shape
    (2, 2, 4, 37)
    """
    order = {"waiting_period": "falling", "cover": ["full", "sickness"]}
    values = {
        "title": "Disability rates on simulated data",
        "factors": PAPER_FACTORS,
        "ages": PAPER_AGES,
        "order": order,
    }
    return "simulated_disability.csv", simulate_experience(), values


def _repeats(rows: pd.DataFrame, keys: Sequence[str]) -> bool:
    return bool(rows.duplicated(keys).any()) if keys else len(rows) > 1


def tabulate(rows: pd.DataFrame, factors: Sequence[str] | None = None, **parameters: Any) -> Cells:
    """Sum the rows of each cell. Single lives are split by attained age first.

    Parameters
    ----------
    rows
        Columns named after the roles, and the factors, as from `load`.
    factors
        By default, every column but the roles.
    parameters
        As in `analyse`, such as `ages`, `study` and `exclude_years`.

    Returns
    -------
    Cells
        For `graduate`. They have their `warnings`.

    Examples
    --------
    >>> dg.tabulate(dg.simulate_experience(), ["sex"]).tariff_factors
    ['sex']
    """
    given = Parameters(**Parameters.checked(parameters | {"factors": factors}))
    return on_the_grid(rows, given.factors, given)


def on_the_grid(rows: pd.DataFrame, factors: Sequence[str] | None, given: Parameters) -> Cells:
    """The cells of the years that count. A year's exposure is cut to the share that is reported."""
    ages, how = given.ages, Observation(given.study, given.event, given.age_basis)
    warnings: list[str] = []
    known = [*rows, *(() if "exposure" in rows else ("age", *FROM_DATES))]
    for name in (name for name in factors or () if name not in ("age", column_of(rows, "age"))):
        require_known(name, known, f"Parameter factors: {origin(rows)} has no column '{name}'.")
    if "exposure" in rows:
        require_columns(rows, ["events"])
        refuse_study(rows, how.study)
        if ages and "age" in rows:
            rows = rows[rows["age"].between(*ages)]
        warnings += _long_rows(rows)
    else:
        own = {role.name for form in life_forms() for role in form.roles}
        by = [name for name in factors or rows if name in rows and name not in own]
        derived = [name for name in factors or facts_of(rows).derived if name not in rows]
        rows = split_records(rows, by, replace(how, usual_events=CASE_WORDS), warnings)
        rows = within_ages(rows, ages, "events", "case", warnings)
        factors = [*by, *derived]
    file = origin(rows)
    roles = ("exposure", "events", "age", "age_last", "calendar_year")
    names = [
        name
        for name in (rows.columns if factors is None else factors)
        if name not in roles and name in rows
    ]
    for name in set(_RESERVED.split()).intersection(names):
        raise InputError(
            f"{file}: the result tables use the name '{name}' themselves. Rename that factor."
        )
    if rows.empty:
        raise InputError(f"{file} has no exposure at these ages. Widen the parameter ages.")
    check_rows(rows)
    years = pd.Series(
        calendar_years(rows.rename(columns={"calendar_year": "year"}))
        if "year" not in names
        else np.nan,
        rows.index,
    )
    check_years(years, given)
    shares = reported(years, given).to_numpy()
    counted = rows[shares > 0]
    columns = {name: as_levels(rows[name]) for name in names}
    for name, own in columns.items():
        refuse_rows(rows, own.codes < 0, name, "the cell is empty", "Fill it in.")
        columns[name] = own.set_categories(own[shares > 0].remove_unused_categories().categories)
    age = None
    last_ages = tuple[float, ...]()
    if "age" in rows:
        age = column_of(rows, "age")
        age = "age" if age.casefold() == "age" else age
        priced = np.unique(counted["age"])
        if "age_last" in rows:
            last_ages = tuple(counted.groupby("age")["age_last"].max().astype(float))
        elif len(priced) > 2 and priced.dtype.kind == "i" and np.median(np.diff(priced)) == 1:
            priced = np.arange(priced[0], priced[-1] + 1)  # even a single age without data
        columns[age] = pd.Categorical(rows["age"]).set_categories(priced)
    if not columns:
        raise InputError(
            f"{file} has neither ages nor factors. List the rating columns in the parameter"
            " factors."
        )
    shape = [len(column.categories) for column in columns.values()]
    remedy = "Merge levels, or use fewer factors."
    for name, column in columns.items():
        limits.enforce("levels", len(column.categories), f"{file}, column '{name}'", remedy)
    limits.enforce("grid cells", prod(shape), f"The grid of {fmt.listing(columns)}", remedy)
    limits.enforce("coefficients", sum(shape), "The model", remedy)
    codes = np.array([column.codes for column in columns.values()])
    cell = np.ravel_multi_index(tuple(codes), shape, mode="clip")
    exposure = np.bincount(cell, rows["exposure"] * shares, prod(shape))
    events = np.bincount(cell, rows["events"] * (shares > 0), prod(shape))
    by_year = rows[["exposure", "events"]].assign(year=years, cell=cell)[(codes >= 0).all(axis=0)]
    cells = Cells(
        file,
        {name: column.categories.tolist() for name, column in columns.items()},
        age,
        exposure,
        events,
        last_ages,
        facts_of(rows).period,
        pd.DataFrame(by_year).groupby(["year", "cell"], dropna=False, as_index=False).sum(),
    )
    check(with_half_cases(cells))
    rate = events.sum() / exposure.sum()
    warnings += plausible.doubts(plausible.EVENT_RATE, rate, rows, "events", "exposure", "time")
    return replace(cells, warnings=(*warnings, *_cautions(cells)))


def _long_rows(rows: pd.DataFrame) -> Iterator[str]:
    """Rows of single lives cannot spend more years at an age than it has."""
    if "age" not in rows or len(rows) < 3 * rows["age"].nunique():
        return
    keys = rows.columns.drop(["exposure", "events"])
    if rows["events"].max() > 1 and rows.duplicated(keys).mean() < 0.9:
        return  # a life may have several cases, but then many rows share a cell
    years = rows["exposure"]
    width = rows["age_last"] - rows["age"] + 1 if "age_last" in rows else 1
    if (share := years[years > 1.1 * width].sum() / years.sum()) > 0.2 and years.max() < 100:
        yield Doubt(
            f"The rows look like single lives, yet {fmt.percent(share, 0)} of the exposure is in"
            " rows that book several years at one age. If that is the age at entry, later cases"
            " count at too young an age and the rates are far too high. To split the rows by"
            " attained age, name the roles entry_age, time and died in the parameter columns."
        )


def _cautions(cells: Cells) -> Iterator[str]:
    for axis, empty in without_cases(cells):
        name, levels = list(cells.levels.items())[axis]
        yield (
            f"There are no cases for {fmt.words(name)} {fmt.listing(levels[i] for i in empty)}."
            " The graduations count half a case for such a class, and the rates to charge draw it"
            " towards the other classes."
        )
    if cells.age and not cells.can_smooth:
        yield (
            f"Smoothing needs {FEWEST_AGES} ages with exposure and two with cases, so no curve is"
            " smoothed."
        )
    if cells.age and len(empty := cells.ages[cells.by_curve(cells.events).sum(0) == 0]):
        yield Aside(
            f"There are no cases at age {fmt.listing(empty)}. The smoothed methods bridge that; the"
            " others give zero or nothing there."
        )
    if over := int(np.sum(cells.events > cells.exposure + 4 * np.sqrt(cells.exposure) + 1)):
        yield (
            f"{fmt.count(over, 'cell has', 'cells have')} far more cases than exposure. Check the"
            " columns and their units."
        )


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse negative amounts, and cases without exposure."""
    for role in ("exposure", "events"):
        refuse_rows(
            rows, ~(rows[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    refuse_rows(
        rows,
        (rows["exposure"] == 0) & (rows["events"] > 0),
        "exposure",
        "there are cases on zero exposure",
        "Give the row its exposure.",
    )
