"""Each row's standard rate: from its own column, or looked up by class, sex, year and duration.

Where a rate has to be guessed, the other reading is tried too. If that would move the expected
deaths by more than `materiality`, the warning is a doubt.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Aside, Doubt, InputError
from helpers.excess_mortality import table_files as files
from helpers.excess_mortality.parameters import Parameters
from helpers.inputs import Source, origin, refuse_rows
from helpers.inputs.cells.dates import OLDEST
from helpers.inputs.cells.labels import FLAGS, common_key, is_total, sex_of
from helpers.inputs.dataset import column_of, facts_of, require_columns, with_facts
from helpers.numerics import Array
from helpers.pricing.advice import factor_name

_CODES = {"1": "male", "2": "female"}  # as in ISO 5218
_AGEING = 1.1  # the usual rise of mortality with each year of age
_SEX_GAP = 0.5  # the usual share by which the other sex's table is off
_STALE = 5  # years by which a table may end before the data, and still plainly go by calendar year
_BANDED = r"(?i)band|group|gruppe|klass|class|from|\bvon\b|start|lower"
_BY_BIRTH = (
    r"(?i)(?<!at )birth(?!day)|cohort|g[eé]n[eé]ration(?!al)|geburtsjahr|jahrgang|kohorte"
    r"|de naissance"
)


class NoRate(Exception):
    """The problem of `marked` cells in one `role`, and its remedy. The caller knows their rows."""

    def __init__(self, marked: Any, role: str, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.marked = np.asarray(marked)
        self.role = role


class Standard:
    """The standard tables and the improvement scale for some data, as the parameters give them."""

    def __init__(self, given: Parameters, data: pd.DataFrame, notes: list[str]) -> None:
        self.given = given
        self.is_improved = given.improvement is not None or given.improvement_table is not None
        if given.improvement is not None and given.improvement_table is not None:
            raise InputError("Give the parameter improvement or improvement_table, not both.")
        if self.is_improved and not given.standard_year:
            raise InputError(
                "An improvement needs the year that the standard is for. Set the parameter"
                " standard_year."
            )
        tables: list[Any] = [] if given.standard_table is None else [given.standard_table]
        if given.standard_for:
            tables = Source(given.standard_table).paths() or tables
            if len(tables) != len(given.standard_for):
                raise InputError(
                    "Parameter standard_for has"
                    f" {fmt.count(len(given.standard_for), 'entry', 'entries')}, but standard_table"
                    f" has {fmt.count(len(tables), 'file')}. Give one for each, in the same order."
                )
        self.datasets = [files.read_standard(given, own, given.standard_columns) for own in tables]
        is_one_column = "standard_rate" in given.standard_columns and not given.standard_for
        if tables and is_one_column and data.get("sex", pd.Series()).nunique() > 1:
            self.datasets = [files.with_other_sex(given, self.datasets[0])]
        # Ages in whole years are on the table's own basis.
        is_exact = "age" not in data and bool(
            given.age_basis or np.any(data.get("entry_age", 0.5) % 1)
        )
        self.tables = [self._single_rates(own.frame, is_exact, notes) for own in self.datasets]
        self.scale = None
        if given.improvement_table is not None:
            self.datasets.append(files.read_scale(given))
            self.scale = self.datasets[-1].frame.dropna(subset="improvement")
        notes += [text for own in self.datasets for text in own.warnings]

    def _single_rates(self, table: pd.DataFrame, is_exact: bool, notes: list[str]) -> pd.DataFrame:
        """A table with one yearly rate for each single age."""
        steps = _steps(table)
        if len(steps) and np.mean(steps == steps.min()) >= 0.7:
            table = _as_bands(table, notes)
        table = files.as_rates(table, self.given, self.given.standard_span, notes)
        row, ages = _single_ages(table)
        table = table.iloc[row].assign(age=ages).sort_values("age")
        refuse_rows(
            table,
            table.duplicated(list(table.filter(["age", "sex", "year", "duration"]))),
            "age",
            "the band overlaps another",
            "Keep one rate for each age.",
        )
        if is_exact and re.search(r"\bALB\b", facts_of(table).title):
            notes.append(
                Aside(
                    f"{origin(table)} is by age last birthday, so its rates are moved by half a"
                    " year."
                )
            )
            keys = list(table.filter(["sex", "year", "duration"])) or np.zeros(len(table))
            before = table.groupby(keys, dropna=False)["standard_rate"].shift().to_numpy()
            rates = table["standard_rate"].to_numpy()
            table = table.assign(standard_rate=np.where(before > 0, np.sqrt(before * rates), rates))
        return table

    def _weighed(self, text: str, share: float, otherwise: type[str] = str) -> str:
        """A doubt if another reading would move the expected deaths by a material share."""
        return (Doubt if abs(share) > self.given.materiality else otherwise)(text)

    def attach(self, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """The rows with `standard_rate` in deaths per year lived."""
        if self.is_improved and "year" not in rows:
            raise InputError(
                f"An improvement needs the calendar year of each row, and {origin(rows)} has none."
                " Name it as year or entry_year in the parameter columns."
            )
        picks_year = "year" not in rows and any("year" in own for own in self.tables)
        if self.given.standard_year and not self.is_improved and not picks_year:
            raise InputError(
                "Parameter standard_year has no effect here. Give improvement or improvement_table"
                " too."
            )
        notes += self._counted_from_one(rows)
        if not self.tables:
            return self._own(rows, notes)
        rows = self._with_bands(rows, notes)
        found: dict[str, Array] = {}
        for table, own in zip(self.tables, self._classes(rows), strict=True):
            try:
                rates = self._look_up(rows[own], table, notes) if own.any() else {}
            except NoRate as lack:
                own[own] = lack.marked
                raise NoRate(own, lack.role, *lack.args) from None
            for role, values in rates.items():
                found.setdefault(role, np.full(len(rows), np.nan))[own] = values
        return rows.assign(**found)

    def _own(self, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """From the rows' own rates, or their expected deaths."""
        if "standard_rate" in rows:
            span = self.given.standard_span or ("band" if files.is_abridged(rows) else "year")
            bands = _as_bands(rows, []) if span == "band" and len(_steps(rows)) else rows
            rows = files.as_rates(bands, self.given, span, notes)
            rows = rows.assign(
                standard_rate=self._finished(rows, rows["standard_rate"], rows, notes)
            )
        elif "expected" in rows:
            columns = {**facts_of(rows).columns, "standard_rate": column_of(rows, "expected")}
            rates = rows["expected"] / rows["exposure"] * self._improvement(rows, notes)
            rows = with_facts(rows.assign(standard_rate=rates), columns=columns)
        else:
            raise InputError(
                f"{origin(rows)} has no column 'standard_rate' or 'expected'. Name one in the"
                " parameter columns, or give a second file in standard_table."
            )
        for role, own in rows.filter(["standard_rate", "alternative_rate"]).items():
            refuse_rows(
                rows,
                own == 0,
                role,
                "the rate is zero",
                "Use a graduated table, or narrow the parameter ages.",
            )
            refuse_rows(
                rows,
                ~np.isfinite(own),
                role,
                "death is certain or the rate is missing",
                "Narrow the parameter ages.",
            )
        return rows

    def _finished(
        self, rows: pd.DataFrame, rates: Any, table: pd.DataFrame, notes: list[str]
    ) -> Any:
        """The rates after any improvement, which multiplies the table as printed, be it q or m."""
        kind = files.kind_of_values(table, self.given)
        if kind is None:
            other = (
                rows["exposure"] @ -np.log1p(-np.minimum(rates, 0.99)) / (rows["exposure"] @ rates)
            )
            text = (
                f"{origin(table)}, column '{column_of(table, 'standard_rate')}' is taken as rates"
                " per year lived. Say in standard_kind whether it holds rates or probabilities."
            )
            notes.append(self._weighed(text, other - 1))
        factors = self._improvement(rows, notes)
        if kind != "probability" or not self.is_improved:
            return rates * factors
        return -np.log1p(-np.minimum(-np.expm1(-rates) * factors, 1 - 1e-9))

    def _improvement(self, rows: pd.DataFrame, notes: list[str]) -> Any:
        """Each year after the standard's multiplies it by one less its improvement."""
        if not self.is_improved:
            return 1
        years, base = rows["year"].to_numpy(int), self.given.standard_year or 0
        if self.scale is None:
            return (1.0 - (self.given.improvement or 0)) ** (years - base)
        span = np.arange(min(years.min(), base), max(years.max(), base) + 1)
        wanted, offered = self._sexes(rows, self.scale, notes)
        scale = self.scale.assign(sex=offered, year=self.scale.get("year", span[0]))
        if len(span) > 1 and scale["year"].min() > span[1]:
            raise InputError(
                f"{origin(scale)} starts in {scale['year'].min()}, but {span[1]} is needed. Extend"
                " the scale, or correct the parameter standard_year."
            )
        # A scale's last year goes on, and so do its first and last age.
        steps = pd.DataFrame(scale).pivot(
            index=["sex", "age"], columns="year", values="improvement"
        )
        steps = steps.ffill(axis=1).reindex(columns=span, method="ffill").fillna(0)
        steps = steps.reindex(pd.MultiIndex.from_product([np.unique(offered), range(OLDEST + 1)]))
        logs = np.log1p(-steps.groupby(level=0).ffill().groupby(level=0).bfill()).cumsum(axis=1)
        ages = (rows["age"] + np.minimum(rows.get("age_last", rows["age"]), rows["age"] + 10)) // 2
        row = logs.index.get_indexer(
            pd.MultiIndex.from_arrays([wanted, ages.clip(upper=OLDEST).astype(int)])
        )
        return np.exp(logs.to_numpy()[row, years - span[0]] - logs[base].to_numpy()[row])

    def _with_bands(self, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """Ages that lie apart are the first of bands, if `band_width` or their column says so."""
        width = self.given.band_width
        if "age_last" in rows or facts_of(rows).is_split or width == 1:
            return rows
        if width:
            return rows.assign(age_last=rows["age"] + width - 1)
        if not len(steps := _steps(rows)):
            return rows
        is_abridged = np.unique(rows["age"])[:3].tolist() == [0, 1, 5]
        if is_abridged or re.search(_BANDED, column_of(rows, "age")):
            return _as_bands(rows, notes)
        text = (
            f"{origin(rows)}: the ages lie {steps.min():g} years or more apart, and are taken as"
            " single ages. If they are the first ages of bands, the standard is too low. Set"
            " band_width to their width, or to 1 for single ages; or write the bands as 30-39."
        )
        notes.append(self._weighed(text, _AGEING ** ((steps.min() - 1) / 2) - 1))
        return rows

    def _counted_from_one(self, rows: pd.DataFrame) -> Iterator[str]:
        """A warning of durations that start at 1; a doubt if that shifts a select table."""
        sides = [(rows, "columns"), *((table, "standard_columns") for table in self.tables)]
        sides = [(own, name) for own, name in sides if "duration" in own]
        late = [
            (own, name)
            for own, name in sides
            if own["duration"].min() == 1
            and "duration" not in self.given[name]
            and "policy_year" not in own
            and not facts_of(own).is_split
        ]
        for own, name in late:
            yield (Doubt if len(sides) > len(late) and sides[0][0] is rows else str)(
                f"{origin(own)}, column '{column_of(own, 'duration')}' starts at 1, and is taken as"
                " completed years, where the first year is 0. Name it in the parameter"
                f" {name}: as policy_year if it counts the first year as 1, or else as duration."
            )

    def _classes(self, rows: pd.DataFrame) -> list[Array]:
        """For each table, the rows that it is for. Each row must have exactly one."""

        def key(level: Any) -> Any:
            common = common_key(level)
            return common if sex_of(level) else FLAGS.get(common, common)

        whom = [
            {factor_name(name): levels for name, levels in entry.items()}
            for entry in self.given.standard_for or [{}]
        ]
        names = list(dict.fromkeys(name for entry in whom for name in entry))
        require_columns(rows, names)
        keys = {name: pd.Series(_mapped(rows[name], key)) for name in names}
        classes = [np.ones(len(rows), bool) for _ in whom]
        for own, entry in zip(classes, whom, strict=True):
            for name, levels in entry.items():
                own &= keys[name].isin(map(key, np.ravel(levels))).to_numpy()
        if (is_wrong := np.sum(classes, axis=0) != 1).any():
            cell = ", ".join(f"{name} {rows[name].iloc[is_wrong.argmax()]}" for name in names)
            count = (
                "several tables" if any(own[is_wrong.argmax()] for own in classes) else "no table"
            )
            raise NoRate(
                is_wrong,
                names[-1],
                f"the parameter standard_for names {count} for {cell}",
                "Give each class one entry, or leave it out with select.",
            )
        return classes

    def _look_up(
        self, rows: pd.DataFrame, table: pd.DataFrame, notes: list[str]
    ) -> dict[str, Array]:
        """A band gets the average of its ages' rates; an open one weights them by survival."""
        row, ages = _single_ages(rows)
        sexes = self._sexes(rows, table, notes)
        years = self._years(rows, table, row, ages, notes)
        durations = _durations(rows, table, notes)
        wanted = pd.DataFrame(
            {"age": ages, "sex": sexes[0][row], "year": years[0], "duration": durations[0][row]}
        )
        offered = pd.DataFrame(
            {
                "age": table["age"].to_numpy(),
                "sex": sexes[1],
                "year": years[1],
                "duration": durations[1],
            }
        )
        is_open = np.isinf(np.asarray(rows.get("age_last", rows["age"]), float))[row]
        found = {}
        for role in table.filter(["alternative_rate", "standard_rate"]):
            rates, guesses = _rates(offered.assign(rate=table[role].to_numpy()), wanted)
            if (lacking := np.isnan(rates)).any():
                remedy = (
                    f"It lacks age {fmt.listing(np.unique(ages[lacking]), 4)}. Extend the table, or"
                    " narrow the parameter ages."
                )
                raise NoRate(
                    np.bincount(row, lacking) > 0,
                    "age",
                    f"{origin(table)} has no rate for age {ages[lacking][0]}",
                    remedy,
                )
            weights = np.where(is_open, np.exp(rates - pd.Series(rates).groupby(row).cumsum()), 1)
            weights /= np.bincount(row, weights)[row]
            found[role] = np.bincount(row, weights * rates)
        expected = rows["exposure"].to_numpy()[row] * weights * rates
        for guess, gaps in guesses.items():
            share = expected @ gaps / expected.sum()
            if share > self.given.materiality or gaps[~is_open].any():
                text = (
                    f"{origin(table)} {guess} at age {fmt.listing(np.unique(ages[gaps > 0]), 4)}."
                    f" That concerns {fmt.percent(expected[gaps > 0].sum() / expected.sum())} of"
                    " the expected deaths. Complete the table, or narrow the parameter ages."
                )
                notes.append(self._weighed(text, share, Aside))
        if self.is_improved and table.get("year", pd.Series()).nunique() > 1:
            rows = rows.assign(year=rows["year"].clip(lower=self.given.standard_year))
        return found | {"standard_rate": self._finished(rows, found["standard_rate"], table, notes)}

    def _sexes(
        self, rows: pd.DataFrame, table: pd.DataFrame, notes: list[str]
    ) -> tuple[Array, Array]:
        """The sex of each row and of each rate, in the same words; one word if it plays no part."""
        wanted, offered = _sex_words(rows), _sex_words(table)
        if "sex" in table and ("sex" in rows or "all" in offered):
            if (lacking := ~np.isin(wanted, np.unique(offered))).any():
                remedy = (
                    f"It has only {fmt.listing(table['sex'].unique())}. Recode the sex, leave it"
                    " out with select, or give a table that has it."
                )
                raise NoRate(
                    lacking,
                    "sex",
                    f"{origin(table)} has no rates for the sex {rows['sex'][lacking].iloc[0]}",
                    remedy,
                )
            coded = [
                own
                for own in (rows, table)
                if "sex" in own and set(map(str, own["sex"].unique())) <= set(_CODES)
            ]
            notes += [
                f"In {origin(own)}, sex 1 is taken as male and 2 as female."
                for own in coded
                if len(coded) == 1
            ]
            return wanted, offered
        if len(set(offered)) > 1:
            raise InputError(
                f"{origin(table)} differs by sex, but {origin(rows)} has no sex. Add that column,"
                " or pick one of the table's columns in standard_columns."
            )
        words = (
            offered[:1]
            if "sex" in table
            else re.findall(r"[^\W\d_]{3,}", files.words_on(table, "standard_rate"))
        )
        named = set(map(sex_of, words)) - {None}
        if not self.given.standard_for and len(named) == 1 and set(wanted) != named:
            others = np.average(
                np.isin(wanted, list({"male", "female"} - named)), weights=rows["exposure"]
            )
            text = (
                f"{origin(table)} seems to be for {named.pop()} lives, and is applied to all rows."
                " Select that sex, give a table with both, or say in standard_for whom it is for."
            )
            notes.append(self._weighed(text, _SEX_GAP * others))
        elif not self.given.standard_for and len(set(wanted)) > 1:
            notes.append(
                f"{origin(table)} has one set of rates, which is applied to both sexes. If it is"
                " for one sex, select that sex, or give a table with both."
            )
        return np.full(len(rows), "all"), np.full(len(table), "all")

    def _years(
        self, rows: pd.DataFrame, table: pd.DataFrame, row: Array, ages: Array, notes: list[str]
    ) -> tuple[Any, Any]:
        """The table's year for each single age of the rows, and for each rate."""
        known = np.unique(table.get("year", 0))
        if len(known) == 1:
            return 0, 0
        given = self.given
        words = files.words_on(table, "year")
        is_named_so = re.search(_BY_BIRTH, words)
        is_by_birth = given.standard_by == "birth_year" if given.standard_by else is_named_so
        if is_named_so and not given.standard_by and re.search(r"(?i)\bperiod\b", words):
            raise InputError(
                f"{origin(table)} speaks both of periods and of cohorts. Say in the parameter"
                " standard_by whether its years are a calendar_year or a birth_year."
            )
        if "year" not in rows and not given.standard_year:
            if is_by_birth:
                raise InputError(
                    f"{origin(table)} goes by year of birth, but {origin(rows)} has no year. Add"
                    " that column, or give its year as standard_year."
                )
            logs = np.log(
                table["standard_rate"].where(table["standard_rate"].between(0, 1, "neither"))
            )
            levels = logs.groupby(table["year"].to_numpy()).mean()
            text = (
                f"{origin(table)} differs by year, but {origin(rows)} has no year, so the rates of"
                f" {known[-1]} are used. Add a column year, or give its year as standard_year."
            )
            notes.append(self._weighed(text, np.ptp(levels)))
        years = np.broadcast_to(rows.get("year", given.standard_year or known[-1]), len(rows))
        years = np.minimum(years[row], given.standard_year or np.inf).astype(int)
        if is_by_birth:
            notes.append(Aside(f"{origin(table)} is read by year of birth."))
            years = years - ages
        elif (
            not given.standard_by
            and years.max() - _STALE > known[-1]
            and known[0] <= np.median(years - ages) <= known[-1]
        ):
            notes.append(
                Doubt(
                    f"The years in {origin(table)} end in {known[-1]}, long before those of the"
                    " data, and could be years of birth. Say in standard_by which they are."
                )
            )
        latest = np.where(
            years < known[0], years, known[np.searchsorted(known, years, "right") - 1]
        )
        if len(lacking := years[latest != years]):
            notes.append(
                f"{origin(table)} lacks {fmt.years(lacking)}; its latest earlier year is carried"
                " forward."
            )
        if (is_early := years < known[0]).any():
            raise NoRate(
                np.bincount(row, is_early) > 0,
                "year",
                f"{origin(table)} starts in {known[0]}, but {years.min()} is needed",
                "Extend the table, or leave the rows out with select or ages.",
            )
        return latest, table["year"].to_numpy()


def _mapped(column: pd.Series, change: Any) -> Array:
    """A function of each cell, which is called once for each level."""
    codes, levels = pd.factorize(column, use_na_sentinel=False)
    return np.array(list(map(change, levels)), object)[codes]


def _sex_words(rows: pd.DataFrame) -> Array:
    """Each row's sex as "male", "female" or "all"; or as it is written, if it is none of these."""

    def word(sex: Any) -> str:
        return "all" if is_total(sex) else _CODES.get(common_key(sex), common_key(sex))

    return _mapped(rows["sex"], word) if "sex" in rows else np.full(len(rows), "all", object)


def _steps(rows: pd.DataFrame) -> Array:
    """The distances between the ages from 5 on, if these lie apart as the first of bands would."""
    steps = np.diff(np.unique(rows["age"][rows["age"] >= 5]))
    return steps if "age_last" not in rows and len(steps) and np.median(steps) >= 2 else steps[:0]


def _as_bands(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    ages = np.unique(rows["age"])
    notes.append(
        f"{origin(rows)}: the ages in column '{column_of(rows, 'age')}' are taken as the first ages"
        " of bands."
    )
    lasts = np.append(ages[1:], 2 * ages[-1] - ages[-2]) - 1
    return rows.assign(age_last=lasts[np.searchsorted(ages, rows["age"])])


def _single_ages(rows: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's position once for each of its ages, and those ages."""
    first = np.minimum(rows["age"].to_numpy(), OLDEST).astype(int)
    count = np.minimum(np.asarray(rows.get("age_last", first)), OLDEST).astype(int) - first + 1
    row = np.repeat(np.arange(len(rows)), count)
    return row, first[row] + np.arange(len(row)) - np.searchsorted(row, row)


def _durations(rows: pd.DataFrame, table: pd.DataFrame, notes: list[str]) -> tuple[Array, Array]:
    """Of each row and of each rate, where -1 is ultimate. Without that, the longest serves."""
    wanted, offered = (
        np.nan_to_num(np.broadcast_to(own.get("duration", -1), len(own)), nan=-1).astype(int)
        for own in (rows, table)
    )
    if "duration" in table and "duration" not in rows:
        notes.append(
            f"{origin(rows)} has no duration, so only the ultimate rates of {origin(table)} are"
            " used."
        )
    return wanted, np.where((offered == offered.max()) & (offered.min() >= 0), -1, offered)


def _rates(offered: pd.DataFrame, wanted: pd.DataFrame) -> tuple[Array, dict[str, Array]]:
    """Select rates where there are any, else ultimate ones; and how far each guess may be off."""
    ultimate = offered[offered["duration"] < 0].pivot(
        index="age", columns=["sex", "year"], values="rate"
    )
    ultimate = ultimate.reindex(range(OLDEST + 1))
    usable = ultimate.where((ultimate > 0) & (ultimate < np.inf))
    beyond = usable.bfill().isna().cumsum().to_numpy()  # years past the last age
    is_zero = (ultimate == 0).to_numpy() & (beyond == 0)
    bridged = np.exp(np.log(usable).interpolate(limit_direction="both"))
    mended = bridged.where(is_zero | (beyond > 0))
    at = (
        wanted["age"].to_numpy(),
        ultimate.columns.get_indexer(pd.MultiIndex.from_frame(wanted[["sex", "year"]])),
    )
    select = wanted.merge(offered[offered["duration"] >= 0], how="left")["rate"].to_numpy()
    is_select = (select > 0) & (select < np.inf)
    is_early = wanted["duration"].between(0, offered["duration"].max()).to_numpy()
    ageing = _AGEING ** np.minimum(beyond[at], 15) - 1
    guesses = {
        "ends too early, so its last rate is carried forward": ageing,
        "has a rate of zero, which is bridged from its neighbours": (_AGEING - 1) * is_zero[at],
        "lacks select rates, so ultimate ones stand in": (_AGEING - 1) * is_early,
    }
    rates = np.where(at[1] >= 0, usable.fillna(mended).to_numpy()[at], np.nan)
    gaps = {text: own * ~is_select for text, own in guesses.items()}
    return np.where(is_select, select, rates), gaps
