"""The input of the workbook, summed into the cells of all factor levels, and their order."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.disability_graduation.method.rates import (
    Incidence,
    Order,
    check,
    with_half_cases,
    without_cases,
)
from helpers.disability_graduation.paper.simulation import simulate_experience
from helpers.errors import Aside, InputError, require_known, suggest
from helpers.inputs import (
    Dataset,
    Form,
    Role,
    Source,
    as_levels,
    find_level,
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
from helpers.numerics import Array, age_span
from helpers.numerics.smoothing import FEWEST_AGES
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import warning_box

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
_RESERVED = {
    "method",
    "rate",
    "exposure",
    "events",
    "observed",
    "lower",
    "upper",
    "raw",
    "q",
    "share",
    "expected",
    "residual",
    "leverage",
    "cook",
    "rule",
    "method_name",
    "age_band",
    "probability",
    "left_out",
    "to_charge",
}
CASE_WORDS = "disabled disability invalid invalidity invaliditaet claim"
Stated = Mapping[str, Sequence[Any] | str]
_COVERS = (("full", "sickness"), ("voll", "krankheit"), ("volldeckung", "krankheitsdeckung"))


@checked()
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


class Cells(Result, Incidence):
    """The grid of all levels, with what its rows gave cause to warn of.

    Parameters
    ----------
    levels, age, exposure, events
        Each factor's levels, which factor is the age, and the amounts by cell.
    period
        Of dated records: the first day and the day after the last, counted from 1970.

    Returns
    -------
    Cells
        From `tabulate`, for `graduate`.

    Examples
    --------
    >>> dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58]).shape
    (2, 37)
    """

    period: tuple[float, float] | None = None
    by_year: pd.DataFrame | None = None  # exposure and cases by calendar year and cell

    def __repr__(self) -> str:
        return f"<Cells: {' by '.join(map(str, self.shape))}, for {fmt.listing(self.levels)}>"

    def _repr_html_(self) -> str:
        return warning_box(self.warnings) + f"<p>{escape(repr(self))}</p>"

    @property
    def bands(self) -> list[str]:
        """The labels of the age bands; none for single ages."""
        return [age_span(*ends) for ends in zip(self.ages.tolist(), self.last_ages, strict=False)]

    @property
    def headings(self) -> dict[str, tuple[str, str]]:
        """How the factors are displayed in rows that went through `with_bands`."""
        return {
            "age_band" if name == self.age and self.last_ages else name: (name, "plain")
            for name in self.levels
        }

    def with_bands(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add the label of each row's age band, if there are bands."""
        if not self.last_ages or self.age not in rows:
            return rows
        return rows.assign(
            age_band=rows[self.age].map(dict(zip(self.ages, self.bands, strict=True)))
        )


@checked()
def tabulate(
    rows: pd.DataFrame,
    factors: Sequence[str] | None = None,
    ages: Sequence[int] | None = None,
    study: Sequence[Any] | None = None,
    event: Sequence[Any] | None = None,
    age_basis: str | None = None,
) -> Cells:
    """Sum the rows of each cell. By default every column but the roles is a factor.

    Single lives are split by attained age first.

    Parameters
    ----------
    rows
        Columns named after the roles, and the factors, as from `load`.
    factors, ages, study, event, age_basis
        As in `analyse`.

    Returns
    -------
    Cells
        For `graduate`.

    Examples
    --------
    >>> dg.tabulate(dg.simulate_experience(), ["sex"]).tariff_factors
    ['sex']
    """
    cells = on_the_grid(rows, factors, ages, Observation(study, event, age_basis))
    check(cells)
    return cells


def on_the_grid(
    rows: pd.DataFrame, factors: Sequence[str] | None, ages: Sequence[int] | None, how: Observation
) -> Cells:
    """The same for the advice, which can price a class without cases."""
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
    for name in _RESERVED.intersection(names):
        raise InputError(
            f"{file}: the result tables use the name '{name}' themselves. Rename that factor."
        )
    if rows.empty:
        raise InputError(f"{file} has no exposure at these ages. Widen the parameter ages.")
    check_rows(rows)
    columns = {name: as_levels(rows[name]) for name in names}
    age = None
    last_ages = tuple[float, ...]()
    if "age" in rows:
        age = column_of(rows, "age")
        age = "age" if age.casefold() == "age" else age
        priced = np.unique(rows["age"])
        if "age_last" in rows:
            last_ages = tuple(rows.groupby("age")["age_last"].max().astype(float))
        elif len(priced) > 2 and priced.dtype.kind == "i" and np.median(np.diff(priced)) == 1:
            priced = np.arange(priced[0], priced[-1] + 1)  # even a single age without data
        columns[age] = pd.Categorical(rows["age"], priced)
    if not columns:
        raise InputError(
            f"{file} has neither ages nor factors. List the rating columns in the parameter"
            " factors."
        )
    shape = [len(column.categories) for column in columns.values()]
    remedy = "Merge levels, or use fewer factors."
    for name, column in columns.items():
        refuse_rows(rows, column.codes < 0, name, "the cell is empty", "Fill it in.")
        limits.enforce("levels", len(column.categories), f"{file}, column '{name}'", remedy)
    limits.enforce("grid cells", prod(shape), f"The grid of {fmt.listing(columns)}", remedy)
    limits.enforce("coefficients", sum(shape), "The model", remedy)
    cell = np.ravel_multi_index([column.codes for column in columns.values()], shape)
    exposure, events = (
        np.bincount(cell, rows[role], prod(shape)) for role in ("exposure", "events")
    )
    cells = Cells(
        file,
        {name: column.categories.tolist() for name, column in columns.items()},
        age,
        exposure,
        events,
        last_ages,
        facts_of(rows).period,
        None if "year" in names else _by_year(rows, cell),
    )
    check(with_half_cases(cells))
    rate = events.sum() / exposure.sum()
    warnings += plausible.doubts(plausible.EVENT_RATE, rate, rows, "events", "exposure", "time")
    return replace(cells, warnings=(*warnings, *_cautions(cells)))


def _by_year(rows: pd.DataFrame, cell: Array) -> pd.DataFrame | None:
    years = calendar_years(rows.rename(columns={"calendar_year": "year"}))
    if np.isnan(years).any():
        return None
    sums = rows[["exposure", "events"]].groupby([years, cell]).sum()
    return pd.DataFrame(sums).rename_axis(["year", "cell"]).reset_index()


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
        yield (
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


def thurnherrs_rules(cells: Cells) -> dict[str, Any]:
    """Rules (2) and (3), for factors that are called and labelled as in the paper."""
    rules: dict[str, Any] = {}
    for name in cells.tariff_factors:
        levels = cells.levels[name]
        kind = next(
            (
                k
                for k in ("waiting_period", "cover")
                if name_key(name) in map(name_key, [k, *USUAL_NAMES[k].split()])
            ),
            "",
        )
        if kind == "waiting_period" and all(map(str.isdigit, levels)):
            rules[name] = "falling"
        for pair in _COVERS if kind == "cover" else ():
            if all(find_level(level, levels) for level in pair):
                rules[name] = list(pair)
    return rules


def resolve(cells: Cells, stated: Stated | None) -> Order:
    """Check a stated order. None stands for the paper's rules where they apply."""
    order = {}
    for name, wanted in (thurnherrs_rules(cells) if stated is None else stated).items():
        problem = f"Parameter order: '{name}' is no factor, or it is the age."
        require_known(name, cells.tariff_factors, problem)
        levels = cells.levels[name]
        if isinstance(wanted, str):
            if len({re.sub(r"[\d.,]+", "#", level) for level in levels}) > 1 and len(levels) > 1:
                raise InputError(
                    f"Parameter order: the levels of {name} have no numeric order. List them from"
                    " the highest rate to the lowest."
                )
            wanted = levels if wanted == "falling" else levels[::-1]
        found = [find_level(level, levels) for level in wanted]
        for level, match in zip(wanted, found, strict=True):
            if match is None or found.count(match) > 1:
                raise InputError(
                    f"Parameter order: '{level}' is no level of {name}, or is listed twice."
                    f" {suggest(level, levels)}"
                )
        if len(found) > 1:
            order[list(cells.levels).index(name)] = [levels.index(match) for match in found]
    return order


def in_words(cells: Cells, order: Order) -> list[str]:
    """Each rule as text, such as "cover (full >= sickness)"."""
    names = list(cells.levels)
    return [
        f"{fmt.words(names[i])} ({' >= '.join(cells.levels[names[i]][k] for k in ranked)})"
        for i, ranked in order.items()
    ]
