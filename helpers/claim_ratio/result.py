"""The result of the claim ratio workbook: a method for each table, and facts for words."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import provenance
from helpers.claim_ratio import charts
from helpers.claim_ratio.data import PAPER_BENEFITS, load
from helpers.claim_ratio.pairs import by_age, by_stratum, strata_of, with_profiles
from helpers.claim_ratio.parameters import Parameters
from helpers.claim_ratio.price import price_level, ratios_in_force
from helpers.claim_ratio.ratios import HEAD, Ratios, differences, find_ratios
from helpers.errors import Ambiguity, InputError
from helpers.inputs import Source, plausible
from helpers.inputs.dataset import (
    calendar_years,
    column_of,
    facts_of,
    from_json,
    period_of,
    require_columns,
)
from helpers.inputs.roles import MANY
from helpers.numerics import ages_in_words
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.level import check_years, reported
from helpers.pricing.rate_sheet import RateSheet
from helpers.result import Result, numbers_in, places_in, step, table, under_and_over


class ClaimRatio(Result):
    """The ratio of each tariff level to the base level. Each is priced on its own."""

    WORKBOOK = "claim_ratio"
    CHARTS = charts.CHARTS
    price_style = years_style = "2"
    parameters: Parameters

    def read(self) -> None:
        """Read the data and today's ratios, and put the levels side by side."""
        given = self.parameters
        if given.data is None:
            given = replace(given, per_unit=True, benefits=given.benefits or PAPER_BENEFITS)
        self.rules = given
        self.dataset = load(Source.from_parameters(given), strata=given.strata)
        self.datasets, self.notes = [self.dataset], list(self.dataset.warnings)
        rows = self.dataset.frame
        self.years = pd.Series(calendar_years(rows), rows.index)
        check_years(self.years, given)
        self.cells, self.benefits = by_stratum(rows, given, self.notes)
        self.base, *self.others = self.benefits
        self.today = ratios_in_force(given, list(self.benefits))
        self.pairs = with_profiles(by_age(self.cells), given.profile_age)
        self.tested = dict.fromkeys(self.others, 1.0)
        for level, own in self.pairs.groupby("level") if self.today else ():
            require_columns(rows, self.today[level].factors)
            self.tested[level] = float(self.today[level].price(own).mean())
            self.notes += plausible.doubts(plausible.PRESENT_RATIO, self.tested[level], self.pairs)
        if isinstance(given.null_ratio, str):
            self.datasets.append(from_json(given.null_ratio, _as_table(self.today)))
        self.observed = find_ratios(self.pairs, self.tested, given)
        self.counted = self._ratios_of(rows) if given.exclude_years else self.observed
        self.notes += dict.fromkeys([*self.observed.notes, *self.counted.notes])

    def _ratios_of(self, rows: pd.DataFrame) -> Ratios:
        """Those of the years that count."""
        rows = rows[~self.years.isin(self.rules.exclude_years)]
        return find_ratios(by_age(by_stratum(rows, self.rules, [])[0]), self.tested, self.rules)

    # The price

    @step
    def pricings(self) -> dict[str, Pricing]:
        """That of each level."""
        rows, given, cells = self.dataset.frame, self.rules, self.cells
        if "year" not in strata_of(rows, given.strata) and self.years.nunique() > 1:
            # The years are pooled, so those that are excluded must be left out beforehand.
            cells = by_stratum(rows[~self.years.isin(given.exclude_years)], given, [])[0]
            given = replace(given, exclude_years=(), development={})
        options = {"has_ages": "age" in rows, "is_in_doubt": self.is_in_doubt}
        found = {}
        for level in self.counted.headline["level"].unique():
            own = cells[cells["level"] == level]
            years = set(own["year"])
            stated = replace(
                given,
                exclude_years=list(years & set(given.exclude_years)),
                development={k: v for k, v in (given.development or {}).items() if k in years},
                price_year=given.price_year
                or (int(self.years.max()) + 1 if self.years.any() else None),
            )
            found[level] = price_level(own, self.counted, stated, self.today.get(level), **options)
        return found

    @step
    def leading(self) -> str:
        """The level that the brief explains: the largest of those whose price moves, if any."""
        sizes = {k: (own.moves, own.cells["actual"].sum()) for k, own in self.pricings.items()}
        return max(sizes, key=sizes.__getitem__)

    @property
    def pricing(self) -> Pricing:
        """That of the leading level."""
        return self.pricings[self.leading]

    @property
    def assumptions(self) -> dict[str, Any]:
        """The stated ones. Late reports cancel in a ratio, so the years count as final."""
        return {"development": {}} | super().assumptions

    @step
    def parts(self) -> pd.DataFrame:
        """The parts of all levels, in ratios to the base level."""
        found = []
        for level, pricing in self.pricings.items():
            parts = pricing.parts
            basis = (pricing.today or RateSheet()).price(parts)
            names = (
                [[fmt.label(level)] * len(parts)]
                if len(self.pricings) > 1 or not pricing.factors
                else []
            )
            names += [parts["group"].map(fmt.label)] if "group" in parts else []
            names += [parts["age"].map(self._bands(parts["age"]))] if "age" in parts else []
            parts = parts.assign(**parts[PRICES].mul(basis, axis=0), basis=basis, less=0.0)
            found.append(
                parts.assign(part=list(map(", ".join, zip(*names, strict=True))), of=level)
            )
        parts = pd.concat(found, ignore_index=True)
        multiples = parts["of"].map(self.benefits) / self.benefits[self.base]
        return parts.assign(level=parts["of"], whole_price=parts["new"] * multiples)

    def _bands(self, firsts: pd.Series) -> dict[float, str]:
        firsts = np.unique(firsts)
        ages = self.pairs["age"].drop_duplicates().sort_values()
        last = np.fmax(self.pairs["age_last"].max(), ages.max())
        is_open = pd.isna(self.pairs["age_last"][self.pairs["age"] == ages.max()]).all()
        ends = np.append(firsts[1:] - 1, np.inf if is_open and ages.diff().min() > 1 else last)
        return dict(zip(firsts, map(ages_in_words, firsts, ends), strict=True))

    def sheets(self, is_advised: bool) -> dict[str, RateSheet]:
        """By level, the ratios to charge, or else those that the data say. The base has 1."""
        found = {self.base: RateSheet()} | (self.today if is_advised else {})
        for level, own in self.pricings.items():
            if own.today or own.moves or not is_advised:
                found[level] = (own.today or RateSheet()).times(
                    own.change if is_advised else own.fitted
                )
        return found

    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """Ratios to the base level, per unit of benefit if `benefits` are given."""
        sheets = self.sheets(is_advised)
        known = list(dict.fromkeys([*self.others, self.base, *self.today]))
        place = places_in(rows, "level", known if "level" in rows else self.others)
        prices = np.full(len(rows), np.nan)
        for level, sheet in sheets.items():
            own = rows[place == known.index(level)]
            if "group" in sheet.factors and len(own):
                places_in(own, "group", list({*self.pairs["group"], *sheet.levels("group")}))
            if len(own):
                own = own.assign(age=numbers_in(own, "age")) if "age" in sheet.factors else own
                prices[place == known.index(level)] = sheet.price(own)
        return prices

    # Facts for the words

    @property
    def is_per_unit(self) -> bool:
        """Whether the levels' benefits differ, so that a ratio is not the whole price."""
        return len(set(self.benefits.values())) > 1

    @property
    def average_today(self) -> float:
        """That of the leading level."""
        parts = self.parts[self.parts["of"] == self.leading]
        return parts["priced"].sum() / (parts["priced"] / parts["basis"]).sum()

    @property
    def evened_out(self) -> str:
        """What both levels have the same mix of."""
        return fmt.listing(["age", *map(fmt.words, facts_of(self.pairs).factors)])

    @step
    def overall(self) -> dict[str, float]:
        """By level, its ratio as it was in the years that count."""
        sums = self.parts.assign(at_one=self.parts["priced"] / self.parts["basis"])
        sums = sums.groupby("of", sort=False)[["actual", "at_one"]].sum()
        return (sums["actual"] / sums["at_one"]).to_dict()

    @property
    def stake(self) -> dict[str, Any] | None:
        """The sums a year by which today's ratios, or else 1, lie `under` and `over` the need."""
        if "weight" not in self.cells:
            return None
        parts = self.parts
        period = period_of(self.dataset.frame).part(reported(self.years, self.rules).mean())
        need = parts["new"] if self.moves else parts["estimate"]
        units = 1 if self.rules.per_unit else parts["of"].map(self.benefits)
        gaps = (need - parts["basis"]) * parts["volume"] * units / period.years
        return {**under_and_over(gaps), "a_year": period.a_year}

    def further_warnings(self) -> Iterator[str]:
        """One for each stratum whose levels have clearly different ratios."""
        rows = self.dataset.frame
        groups = rows["group"].astype(str) + ", " if "group" in rows else ""
        for name in strata_of(rows, self.rules.strata):
            if name == "year" or rows[name].nunique() > MANY:
                continue
            with suppress(InputError):  # some of its levels have too few ages to tell
                apart = self._ratios_of(rows.assign(group=groups + rows[name].astype(str)))
                for ends in differences(apart.headline, self.rules.materiality):
                    low, high = (
                        f"{fmt.number(own.ratio, 2)} for {fmt.label(own.group)}"
                        for own in ends.itertuples()
                    )
                    column = column_of(rows, name)
                    yield Ambiguity(
                        f"The ratio of “{fmt.label(ends['level'].iloc[0])}” differs by"
                        f" {fmt.words(column)}: it is {low} and {high}. The advice is their average"
                        f" on the present mix. To price them apart, name '{column}' as group in the"
                        " parameter columns."
                    )

    # The tables

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        rows, pairs = self.dataset.frame, self.pairs
        base = pairs.drop_duplicates(["group", "age"])  # which each level is set against
        exposure, claims = (
            np.sum(base.get(f"base_{name}", np.nan)) + np.sum(pairs.get(f"other_{name}", np.nan))
            for name in ("exposure", "claims")
        )
        return provenance.control_totals(
            self.dataset,
            period=provenance.span(self.years if self.years.any() else rows.get("year", [])),
            ages=rows.filter(["age", "age_last"]),
            exposure=exposure,
            money=("Claims compared", claims),
        )

    @table
    def advice(self) -> pd.DataFrame:
        """The ratio to “{{ r.base | label }}”{{ " per unit of benefit" if r.is_per_unit }}.

        {% if r.parts | length > r.pricings | length %}A group departs from the whole, and a band
        from its neighbours, on its own evidence.{% endif %}
        """
        whole = ["whole_price"] * self.is_per_unit
        names = ["part", *PRICES, "credibility", *whole, "action", "level", "group", "age"]
        return self.parts.filter(names)

    @table
    def rate_sheet(self) -> pd.DataFrame:
        """The advised ratios in full, as next year's run reads them.

        A level's ratio is its first row times each further row that fits. A band starts at its age.
        """
        return _as_table(self.sheets(True))

    @table
    def per_capita(self) -> pd.DataFrame:
        """Claims per head and profiles.

        The base level is “{{ r.base | label }}”. A profile is claims per head over {{ "their
        average across ages" if r.rules.profile_age is none else "those at age " ~
        r.rules.profile_age }}.
        """
        return self.pairs

    @table
    def headline(self) -> pd.DataFrame:
        """The ratio as it was observed.

        The paper's estimator gives most weight to the ages with the highest claims per head, which
        often have the fewest insured. It differs from ours when the ratio changes with age or those
        ages are noisy. A widened interval also holds that of the jackknife, which allows the
        scatter to grow with age. Each test is against today's ratio, or else against 1.
        """
        return self.observed.headline.drop(columns=["error", "noise"])

    @table
    def weighted(self) -> pd.DataFrame:
        """The ratio weighted by exposure."""
        rows = self.observed.headline
        return rows[rows["method"] == "exposure"][[*HEAD, "ratio", "lower", "upper", "p_value"]]

    @table
    def ratio_by_age(self) -> pd.DataFrame:
        """The ratio by age.

        Unless the rows are single insured, the intervals come from the scatter round the curve.
        """
        return self.observed.by_age

    @table
    def mix(self) -> pd.DataFrame:
        """How much of the plain difference is the mix of {{ r.evened_out }}.

        The plain averages divide each level's claims by its own insured, whoever they are.
        """
        if "weight" not in self.pairs:
            return pd.DataFrame()
        rows = self.observed.headline[[*HEAD, "ratio"]]
        sums = self.pairs.groupby("comparison").sum(numeric_only=True).loc[rows["comparison"]]
        plain = sums.eval("other_claims / other_exposure * base_exposure / base_claims").to_numpy()
        if not self.rules.per_unit:
            plain = plain * self.benefits[self.base] / rows["level"].map(self.benefits)
        return rows.assign(plain=plain, mix=plain / rows["ratio"] - 1)

    @table
    def through_origin(self) -> pd.DataFrame:
        """The paper's estimator: is one level a fixed multiple of the other?

        The line passes through zero, like the estimator. The test is against today's ratio, or else
        against 1.
        """
        return self.observed.through_origin

    @table
    def estimates(self) -> pd.DataFrame:
        """The paper's tests: does one level rise faster with age than the other?

        These tests allow a constant amount per head between the levels, and judge the slope alone.
        """
        return self.observed.estimates


def _as_table(sheets: dict[str, RateSheet]) -> pd.DataFrame:
    rows = pd.concat({level: own.table() for level, own in sheets.items()}, names=["level"])
    return (
        rows.reset_index("level")
        .reset_index(drop=True)
        .filter(["level", "group", "age", "multiplier"])
    )
