"""The result of the excess mortality workbook: a method for each table, and facts for words."""

import difflib
import warnings
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import provenance
from helpers.errors import InputError, suggest
from helpers.excess_mortality import charts, evidence
from helpers.excess_mortality.data import OWN_FACTORS, listed_groups, read_rows
from helpers.excess_mortality.evidence import ratios
from helpers.excess_mortality.experience import MISSING, experience_of, groups_of
from helpers.excess_mortality.loading import BANDS, Proposal, propose, stated_loading
from helpers.excess_mortality.method import compare_curves
from helpers.excess_mortality.parameters import Parameters
from helpers.excess_mortality.standard import NoRate, Standard
from helpers.inputs import Source, plausible, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, from_json, period_of, require_columns
from helpers.inputs.period import StudyPeriod
from helpers.numerics import age_span
from helpers.numerics.poisson import exact_interval
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.level import reported
from helpers.pricing.rate_sheet import places
from helpers.result import Result, numbers_in, step, table

_UNPRICED = 1.5  # the level that the exported tests take if no loading is given
_HIGH_LOADING = 4  # times the standard; a lower one is no slip of the unit
_DURATIONS = np.array([0, 1, 2, 3, 4, 5, 10, 15, 20, 30])  # the bands of `by_duration`


class ExcessMortality(Result):
    """The loading for impaired lives. `experience` has its rows, as `prepare` gives them."""

    WORKBOOK = "excess_mortality"
    CHARTS = charts.CHARTS
    parameters: Parameters

    def read(self) -> None:
        """Read today's loading, the data and the standard."""
        given = self.parameters
        self.today = stated_loading(given.excess)
        classes = [
            name
            for name in (self.today.sheet.factors if self.today else ())
            if name not in OWN_FACTORS
        ]
        groups = list(dict.fromkeys([*classes, *listed_groups(given)]))
        self.dataset = read_rows(Source.from_parameters(given), given, groups)
        self.notes += self.dataset.warnings
        self.standard = Standard(given, self.dataset.frame, self.notes)
        self.experience = experience_of(self.dataset.frame, self.standard, groups, self.notes)
        self.datasets = [self.dataset, *self.standard.datasets]
        if self.today and isinstance(given.excess, str):
            self.datasets.append(from_json(given.excess, self.today.table()))
        if self.today:
            self._check_today(self.today.sheet)

    def _check_today(self, sheet: Any) -> None:
        """Today's loading must fit every row, and be plausible."""
        rows = self.experience
        require_columns(rows, sheet.factors)
        for name in sheet.factors:
            lacking = rows[name][
                rows[name].isna() | (places(rows[name], sheet.levels(name)) < 0)
            ].unique()
            text = f"Parameter excess has nothing for {name} {fmt.listing(map(repr, lacking))}"
            if len(lacking) and (name in BANDS or not isinstance(self.parameters.excess, str)):
                raise InputError(
                    f"{text}, only for {fmt.listing(sheet.levels(name))}. Add it, or leave it out"
                    " with select."
                )
            if len(lacking):
                self.notes.append(
                    f"{text}. Today's loading is taken as that of a class without data."
                )
        if self.tested > _HIGH_LOADING:
            most = exact_interval(
                rows["deaths"].sum(), self.parameters.alpha, rows["expected"].sum()
            )[1]
            self.notes += plausible.doubts(plausible.PRESENT_LOADING, self.tested / most, rows)

    # The price

    @step
    def proposal(self) -> Proposal:
        """The form of the loading, with its pricing."""
        return propose(self.experience, self.parameters, self.today, self.is_in_doubt)

    @property
    def pricing(self) -> Pricing:
        """That of the chosen form."""
        return self.proposal.pricing

    @property
    def price_style(self) -> str:
        """A flat extra is written in thousandths, and a percentage as one."""
        return "rate" if self.proposal.is_flat else "%0"

    @step
    def parts(self) -> pd.DataFrame:
        """The parts of the advice, each with its name."""
        parts = self.proposal.parts
        names = [parts[factor].map(self._names(factor)) for factor in self.pricing.factors]
        return parts.assign(part=list(map(", ".join, zip(*names, strict=True))) or "all lives")

    def _names(self, factor: str) -> dict[Any, str]:
        levels = self.proposal.parts[factor].unique()
        if factor not in BANDS:
            return {
                own: fmt.label(own) if fmt.label(own) != own else f"{self.word_for(factor)} {own}"
                for own in levels
            }
        firsts = np.union1d(
            levels,
            self.today.sheet.levels(factor) if self.today and not self.pricing.is_rebased else [],
        )
        bands = zip(firsts, np.append(np.ceil(firsts[1:]), np.inf), strict=True)
        if factor == "age":
            return {first: f"ages {age_span(first, end - 1)}" for first, end in bands}
        return {
            first: "the first year" if end == 1 else f"years {age_span(first + 1, end)} since entry"
            for first, end in bands
        }

    def word_for(self, factor: str) -> str:
        """A factor as the file calls it."""
        return fmt.words(factor if factor in BANDS else column_of(self.experience, factor))

    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """Deaths per year lived."""
        loading = (
            self.proposal.advised
            if is_advised
            else self.proposal.loading(self.pricing.fitted, -np.inf)
        )
        if "duration" not in rows and "policy_year" in rows:
            rows = rows.assign(duration=numbers_in(rows, "policy_year") - 1)
        factors = loading.sheet.factors if loading else []
        require_columns(rows, factors)
        numbers = [
            "age",
            *set(BANDS).intersection(factors),
            *(
                ["year"]
                if "year" in rows and (self.standard.tables or self.standard.is_improved)
                else []
            ),
        ]
        rows = rows.assign(**{name: numbers_in(rows, name) for name in numbers})
        for name in (name for name in factors if name not in BANDS):
            rows = rows.assign(**{name: rows[name].astype(object).fillna(MISSING)})
            self._check_levels(rows, name, loading.sheet.levels(name))  # type: ignore[union-attr]
        rows = rows.assign(standard_rate=self._standard_of(rows))
        return loading.rates(rows) if loading else np.full(len(rows), np.nan)

    def _check_levels(self, rows: pd.DataFrame, name: str, levels: list[str]) -> None:
        """A class without data has the relativity 1, unless it lacks a price or looks mistyped."""
        is_new = places(rows[name], levels) < 0
        new = [str(level) for level in rows[name][is_new].unique()]
        is_by_class = self.today and name in self.today.sheet.factors
        for level in (
            own
            for own in new
            if is_by_class or own == MISSING or difflib.get_close_matches(own, levels, cutoff=0.65)
        ):
            refuse_rows(
                rows,
                rows[name].astype(str) == level,
                name,
                "has no loading",
                suggest(level, levels),
                rows[name],
            )
        if new:
            warnings.warn(
                f"The data have no {name} {fmt.listing(map(repr, new))}, which pays the average"
                " loading.",
                stacklevel=6,
            )

    def _standard_of(self, rows: pd.DataFrame) -> Any:
        """From the standard table, from the rows themselves, or else as it was in the data."""
        data = self.experience
        column = column_of(data, "standard_rate")
        if (
            "standard_rate" in facts_of(data).units and column in rows
        ):  # which only the reader applies
            rows = rows.drop(columns="standard_rate")
        if self.standard.tables or "standard_rate" in rows:
            oldest = max((own["age"].max() for own in (data, *self.standard.tables)), default=0)
            refuse_rows(
                rows,
                (rows["age"] >= oldest + 1) & bool(self.standard.tables),
                "age",
                "the standard ends before this age",
                "Extend the table.",
            )
            try:
                return self.standard.attach(
                    rows.assign(
                        exposure=1.0, age_last=rows["age"] + (self.parameters.band_width or 1) - 1
                    ),
                    [],
                )["standard_rate"]
            except NoRate as lack:
                refuse_rows(rows, lack.marked, lack.role, *lack.args)
        keys = {"age": np.unique(data["age"])} | {
            name: data[name].cat.categories for name in groups_of(data) if name in rows
        }
        have, want = (
            pd.DataFrame({name: places(own[name], levels) for name, levels in keys.items()})
            for own in (data, rows)
        )
        found = want.join(
            data[["expected", "exposure"]]
            .groupby([have[name].to_numpy() for name in keys])
            .sum()
            .rename_axis(list(keys)),
            on=list(keys),
        )
        lasts = data.get("age_last", data["age"]).groupby(data["age"]).max().to_numpy()[want["age"]]
        is_lacking = found["expected"].isna().to_numpy() | ~rows["age"].between(
            keys["age"][0], lasts + 1, "left"
        )
        refuse_rows(
            rows,
            is_lacking,
            "age",
            "the data have no standard for it",
            "Add a column standard_rate.",
        )
        return (found["expected"] / found["exposure"]).to_numpy()

    # Facts for the words

    @property
    def tested(self) -> float:
        """Today's average multiple of the standard, which the paper's tests take."""
        rows = self.experience
        return (
            float(rows["exposure"] @ self.today.rates(rows) / rows["expected"].sum())
            if self.today
            else _UNPRICED
        )

    @property
    def average_today(self) -> float:
        """The same on the last year's mix."""
        cells = self.pricing.structure.cells
        last = cells[~(cells["year"] < cells["year"].max())]
        return last["priced"].sum() / last["expected"].sum()

    @step
    def totals(self) -> pd.Series:
        """Of the years that count: the sums of the parts, and mortality over the standard."""
        level = self.pricing.level
        sums = self.parts[["actual", "priced", "expected", "exposure"]].sum()
        ratios = (
            pd.Series({"estimate": level.estimate, "lower": level.lower, "upper": level.upper})
            * self.average_today
        )
        return pd.concat([sums, ratios, pd.Series({"ratio": sums["actual"] / sums["expected"]})])

    @property
    def ends(self) -> list[Any]:
        """The two parts whose mortality is most surely the highest and the lowest."""
        parts = self.parts.dropna(subset="estimate")
        lowest = parts["upper"].idxmin()
        return list(
            parts.loc[
                [parts["lower"].drop(lowest if len(parts) > 1 else []).idxmax(), lowest]
            ].itertuples()
        )

    @step
    def stake(self) -> dict[str, Any] | None:
        """The sums a year by which today's prices lie `under` and `over` the need, if any.

        The need is the advice, or what the data say if it moves nothing. Totals give the sums paid.
        """
        rows = self.experience
        if not np.any(rows.get("amount_exposure", 0)):
            return None
        shares = reported(rows.get("year", pd.Series(np.nan, rows.index)), self.parameters)
        period = period_of(rows)
        if "age" not in self.dataset.frame and period == StudyPeriod():
            period = StudyPeriod(
                rows["exposure"].sum() / len(self.dataset.frame), "with all these lives in force"
            )
        period = period.part(np.average(shares, weights=rows["exposure"]))
        need = (
            self.proposal.advised
            if self.pricing.moves
            else self.proposal.loading(self.pricing.fitted)
        )
        claims = rows["amount_exposure"] * shares * need.rates(rows)  # type: ignore[union-attr]
        if is_paid := "amount_claims" in rows:
            claims = rows["amount_claims"] * (shares > 0)
        today = self.today.rates(rows) if self.today else rows["standard_rate"]
        gaps = (claims - rows["amount_exposure"] * shares * today) / period.years
        keys = [
            places(rows[name], np.unique(self.parts[name]))
            for name in self.pricing.factors
            if not is_paid
        ]
        gaps = gaps.groupby(keys or np.zeros(len(rows))).sum()
        return {
            "under": gaps.clip(lower=0).sum(),
            "over": -gaps.clip(upper=0).sum(),
            "a_year": period.a_year,
            "is_paid": is_paid,
        }

    @property
    def delta(self) -> float:
        """The flat extra in the tests of the shape."""
        return (
            self.parameters.delta
            or evidence.matching_extra(self.experience)
            or evidence.SMALL_EXTRA
        )

    # The tables

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        rows = self.experience
        period = facts_of(rows).period
        return provenance.control_totals(
            self.dataset,
            period=provenance.days_in_words(period)
            if period
            else provenance.span(rows.get("year", [])),
            ages=rows.filter(["age", "age_last"]),
            exposure=rows["exposure"].sum(),
            events=("Deaths", rows["deaths"].sum()),
            money=("Sums paid", np.sum(rows.get("amount_events", np.nan))),
        )

    @table
    def advice(self) -> pd.DataFrame:
        """The {{ "flat extra a year" if r.proposal.is_flat else "loading" }}{{
        r.pricing.level.price_year | for_year }}{{ ", on top of the standard" if r.proposal.is_flat
        else " in per cent of standard" }}.

        {% if r.pricing.is_rebased and r.today %}Today's loading is given in the new form, at the
        same total. {% endif %}{% if r.pricing.moving %}A class departs from the whole, and a band
        from its neighbours, on its own evidence.{% endif %}
        """
        parts = self.parts.assign(deaths=self.parts["actual"])
        return parts[["part", *PRICES, "credibility", "action", *self.pricing.factors, "deaths"]]

    @table
    def rate_sheet(self) -> pd.DataFrame:
        """The advised loading in full, as next year's run reads it.

        The first row is the base. A life's loading is the base times the multiplier of each row
        that fits it. A band starts at its number, and a level without a row has the multiplier 1.
        """
        return self.proposal.advised.table() if self.proposal.advised else pd.DataFrame()

    @table
    def cells(self) -> pd.DataFrame:
        """The experience.

        The standard is in deaths per year lived. A probability q was turned into -log(1 - q).
        """
        keys = list(
            self.experience.filter(
                ["age", "age_last", "group", "standard_rate", "alternative_rate"]
            )
        )
        return self.experience.groupby(keys, as_index=False)[["exposure", "deaths"]].sum()

    @table
    def level(self) -> pd.DataFrame:
        """Actual over expected deaths.

        This and the tables that follow show all years as they stand in the file, without a trend.
        """
        return evidence.assess_level(self.experience, self.tested - 1, self.parameters.alpha)

    @table
    def level_tests(self) -> pd.DataFrame:
        """Is mortality {{ r.tested | percent(0) }} of standard?

        Each test is one-sided. Its size is the chance that it rejects a loading that is right.
        """
        return evidence.level_tests(self.experience, self.tested - 1, self.parameters.alpha)

    def _by_band(self, name: str, band: Any, label: str) -> pd.DataFrame:
        """Actual over expected by band, each named by the first and last value that it holds."""
        rows = self.experience
        firsts = rows[name].groupby(band).min()
        lasts = rows.get(f"{name}_last", rows[name]).groupby(band).max()
        found = ratios(rows, band, self.parameters.alpha).rename_axis(name).reset_index()
        found.insert(0, label, list(map(age_span, firsts, lasts)))
        return found

    @table
    def by_age(self) -> pd.DataFrame:
        """By age."""
        return self._by_band("age", self.experience["age"] // 10 * 10, "ages")

    @table
    def by_duration(self) -> pd.DataFrame:
        """By completed years since entry."""
        if (durations := self.experience.get("duration", pd.Series())).isna().all():
            return pd.DataFrame()
        return self._by_band(
            "duration",
            pd.Series(_DURATIONS[places(durations, _DURATIONS)], durations.index).where(
                durations.notna()
            ),
            "years",
        )

    @table
    def by_group(self) -> pd.DataFrame:
        """By group.

        Each grouping stands alone here, so a difference may stem from its mix.
        """
        rows = self.experience
        tables = {
            column_of(rows, name): ratios(rows, name, self.parameters.alpha)
            for name in groups_of(rows)
        }
        return (
            pd.concat(tables, names=["factor", "group"]).reset_index().astype({"group": "str"})
            if tables
            else pd.DataFrame()
        )

    @table
    def by_year(self) -> pd.DataFrame:
        """By calendar year.

        {% if " to " in r.control_totals.period[0] %}The study runs from {{
        r.control_totals.period[0] }}, so its first and last year may be observed in part.
        {% endif %}
        """
        has_years = self.experience.get("year", pd.Series()).nunique() > 1
        return (
            ratios(self.experience, "year", self.parameters.alpha).reset_index()
            if has_years
            else pd.DataFrame()
        )

    @table
    def by_amount(self) -> pd.DataFrame:
        """By amounts.

        The interval allows for the spread of the sums insured, so it is wider than that by lives.
        """
        has_amounts = np.any(self.experience.get("amount_exposure", 0))
        return (
            evidence.by_amount(self.experience, self.parameters.alpha)
            if has_amounts
            else pd.DataFrame()
        )

    @table
    def adjusted(self) -> pd.DataFrame:
        """Each grouping alone, and with the others held fixed.

        Against each grouping's level with the most expected deaths. A raw difference that shrinks
        when adjusted was a difference in the mix.
        """
        rows = self.experience
        if not groups_of(rows) or not rows["deaths"].any():
            return pd.DataFrame()
        found = evidence.adjust(rows, groups_of(rows), self.parameters.alpha)
        return found.assign(factor=[column_of(rows, name) for name in found["factor"]])

    @table
    def loadings(self) -> pd.DataFrame:
        """Fitted loadings.

        Mortality is the multiple times the standard, plus the extra. A lower AIC is better. A small
        p-value says that the loading does not fit across the ages. These fits weight the young
        most. A flat extra to charge gives back the total deaths instead, so it can differ.
        """
        return evidence.fit_loadings(self.experience, self.parameters.alpha)

    @table
    def shape(self) -> pd.DataFrame:
        """Tests of the shape, given the total deaths.

        A small p-value speaks against the loading tested. The flat extra is {{ r.delta | per_mille
        }}{% if not r.parameters.delta and r.level.ratio[0] > 1 %}, which explains the total
        deaths{% endif %}.
        """
        return evidence.assess_shape(
            self.experience, self.delta, self.parameters.alternative, self.parameters.alpha
        )

    @table
    def unconditional(self) -> pd.DataFrame:
        """Tests of {{ r.tested | percent(0) }} of standard in level and shape together.

        Under rule b the paper changes the statistic's sign and rejects for small values, which is
        the same test.
        """
        rows = self.experience
        loaded = self.tested * rows["standard_rate"]
        tests = []
        for name, curve in evidence.rivals(rows, self.delta, self.parameters.alternative).items():
            rule = (
                "a: above at every age"
                if all(curve >= loaded)
                else "b: below at every age"
                if all(curve <= loaded)
                else "c: crossing"
            )
            test = compare_curves(rows, loaded, curve, self.parameters.alpha, conditional=False)
            tests.append(evidence.named_test("multiplicative", name, {"rule": rule} | test))
        return pd.DataFrame(tests)
