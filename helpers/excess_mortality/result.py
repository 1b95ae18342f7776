"""The result of the excess mortality workbook: a method for each table, and facts for words."""

from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import provenance
from helpers.errors import InputError
from helpers.excess_mortality import charts, evidence, risks
from helpers.excess_mortality.data import OWN_FACTORS, listed_groups, read_rows
from helpers.excess_mortality.evidence import ratios
from helpers.excess_mortality.experience import experience_of, groups_of
from helpers.excess_mortality.loading import BANDS, Proposal, propose, stated_loading
from helpers.excess_mortality.method import compare_curves
from helpers.excess_mortality.parameters import Parameters
from helpers.excess_mortality.standard import Standard
from helpers.inputs import Source, plausible
from helpers.inputs.dataset import column_of, facts_of, from_json, period_of, require_columns
from helpers.inputs.period import StudyPeriod
from helpers.numerics import age_span
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.level import reported
from helpers.pricing.rate_sheet import RateSheet, places
from helpers.result import Result, numbers_in, step, table, under_and_over

_UNPRICED = 1.5  # the level that the exported tests take if no loading is given
_HIGH_LOADING = 4  # times the standard; a lower one is no slip of the unit
_RATES = ("standard_rate", "alternative_rate")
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
        in_force = self.today.sheet.factors if self.today else []
        classes = [name for name in in_force if name not in OWN_FACTORS]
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

    def _check_today(self, sheet: RateSheet) -> None:
        """Today's loading must fit every row, and be plausible."""
        rows = self.experience
        require_columns(rows, sheet.factors)
        for name in sheet.factors:
            is_lacking = rows[name].isna() | (places(rows[name], sheet.levels(name)) < 0)
            if not is_lacking.any():
                continue
            lacking = fmt.listing(map(repr, rows[name][is_lacking].unique()))
            text = f"Parameter excess has nothing for {name} {lacking}"
            if name in BANDS or not isinstance(self.parameters.excess, str):
                known = fmt.listing(sheet.levels(name))
                raise InputError(f"{text}, only for {known}. Add it, or leave it out with select.")
            self.notes.append(f"{text}. Today's loading is taken as that of a class without data.")
        if self.tested > _HIGH_LOADING:
            most = self.level.at[0, "upper"]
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
        stays = self.today and not self.pricing.is_rebased
        firsts = np.union1d(levels, self.today.sheet.levels(factor) if self.today and stays else [])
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
        proposal = self.proposal
        loading = proposal.advised if is_advised else proposal.loading(self.pricing.fitted, -np.inf)
        if loading is None:
            return np.nan
        rows = risks.with_factors(rows.assign(age=numbers_in(rows, "age")), loading, self.today)
        rates = risks.standard_of(rows, self.standard, self.experience)
        return loading.rates(rows.assign(standard_rate=rates))

    # Facts for the words

    @property
    def tested(self) -> float:
        """Today's average multiple of the standard, which the paper's tests take."""
        rows = self.experience
        if not self.today:
            return _UNPRICED
        return float(rows["exposure"] @ self.today.rates(rows) / rows["expected"].sum())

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
        found = pd.Series({"estimate": level.estimate, "lower": level.lower, "upper": level.upper})
        sums["ratio"] = sums["actual"] / sums["expected"]
        return pd.concat([sums, found * self.average_today])

    @property
    def ends(self) -> list[Any]:
        """The two parts that are most surely the highest and the lowest, against today's."""
        parts = self.parts.dropna(subset="estimate")
        today = 1 if self.proposal.is_flat else parts["today"].fillna(1)
        lowest = (parts["upper"] / today).idxmin()
        highest = (parts["lower"] / today).drop(lowest if len(parts) > 1 else []).idxmax()
        return list(parts.loc[[highest, lowest]].itertuples())

    @step
    def stake(self) -> dict[str, Any] | None:
        """The sums a year by which today's prices lie `under` and `over` the need, if any.

        The need is the advice, or what the data say if it moves nothing. Totals give the sums paid.
        """
        rows = self.experience
        if not np.any(rows.get("amount_exposure", 0)):
            return None
        shares = reported(rows.get("year", pd.Series(np.nan, rows.index)), self.parameters)
        is_grouped = "age" in self.dataset.frame
        period = period_of(self.dataset.frame if is_grouped else rows)
        if not is_grouped and period == StudyPeriod():
            years = rows["exposure"].sum() / len(self.dataset.frame)
            period = StudyPeriod(years, "with all these lives in force")
        period = period.part(np.average(shares, weights=rows["exposure"]))
        pricing = self.pricing
        need = self.proposal.loading(pricing.change if pricing.moves else pricing.fitted)
        claims = rows["amount_exposure"] * shares * need.rates(rows)
        if is_paid := "amount_claims" in rows:
            claims = rows["amount_claims"] * (shares > 0)
        today = self.today.rates(rows) if self.today else rows["standard_rate"]
        gaps = (claims - rows["amount_exposure"] * shares * today) / period.years
        factors = [] if is_paid else pricing.factors
        keys = [places(rows[name], np.unique(self.parts[name])) for name in factors]
        gaps = gaps.groupby(keys or np.zeros(len(rows))).sum()
        return {
            **under_and_over(gaps),
            "a_year": period.a_year,
            "is_paid": is_paid,
        }

    @property
    def delta(self) -> float:
        """The flat extra in the tests of the shape."""
        return evidence.extra_under_test(self.experience, self.parameters.delta)

    # The tables

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        rows = self.experience
        days = facts_of(rows).period
        years = provenance.span(rows.get("year", []))
        return provenance.control_totals(
            self.dataset,
            period=provenance.days_in_words(days) if days else years,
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
        keys = self.experience.filter(["age", "age_last", "group", *_RATES])
        return self.experience.groupby(list(keys), as_index=False)[["exposure", "deaths"]].sum()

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
        firsts = pd.Series(_DURATIONS[places(durations, _DURATIONS)], durations.index)
        return self._by_band("duration", firsts.where(durations.notna()), "years")

    @table
    def by_group(self) -> pd.DataFrame:
        """By group.

        Each grouping stands alone here, so a difference may stem from its mix.
        """
        rows = self.experience
        if not (groups := groups_of(rows)):
            return pd.DataFrame()
        tables = {column_of(rows, own): ratios(rows, own, self.parameters.alpha) for own in groups}
        return pd.concat(tables, names=["factor", "group"]).reset_index().astype({"group": "str"})

    @table
    def by_year(self) -> pd.DataFrame:
        """By calendar year.

        {% if " to " in r.control_totals.period[0] %}The study runs from {{
        r.control_totals.period[0] }}, so its first and last year may be observed in part.
        {% endif %}
        """
        if self.experience.get("year", pd.Series()).nunique() < 2:
            return pd.DataFrame()
        return ratios(self.experience, "year", self.parameters.alpha).reset_index()

    @table
    def by_amount(self) -> pd.DataFrame:
        """By amounts.

        The interval allows for the spread of the sums insured, so it is wider than that by lives.
        """
        if not np.any(self.experience.get("amount_exposure", 0)):
            return pd.DataFrame()
        return evidence.by_amount(self.experience, self.parameters.alpha)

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
            sides = {
                "a: above at every age": curve >= loaded,
                "b: below at every age": curve <= loaded,
            }
            rule = next((words for words, holds in sides.items() if holds.all()), "c: crossing")
            test = compare_curves(rows, loaded, curve, self.parameters.alpha, conditional=False)
            tests.append(evidence.named_test("multiplicative", name, {"rule": rule} | test))
        return pd.DataFrame(tests)
