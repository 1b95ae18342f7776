"""The result of the projection workbook: a method for each table, and facts for words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import provenance
from helpers.claims_projection import charts, tariff
from helpers.claims_projection.data import load
from helpers.claims_projection.method.courses import Course, bands_of, own_insured, whole_portfolio
from helpers.claims_projection.method.windows import STANDARD, Settings, against_standard
from helpers.claims_projection.outlook import (
    BOUNDS,
    Outlook,
    by_year,
    outlook_cautions,
    outlook_doubts,
    outlook_of,
    review_of,
    summary_of,
)
from helpers.claims_projection.parameters import Parameters
from helpers.claims_projection.reliability import NAMES, PERCENTILES, Reliability, check_intervals
from helpers.claims_projection.study import (
    Segments,
    Study,
    build_surfaces,
    choose_models,
    classical_route,
    compare_models,
)
from helpers.inputs import Source, refuse_rows
from helpers.inputs.dataset import from_json
from helpers.numerics import Array, ages_in_words
from helpers.pricing.advice import LOWER, PRICES, RAISE, SPLIT, Pricing, together
from helpers.pricing.indication import ASSUMPTIONS, WHOLE
from helpers.pricing.rate_sheet import places
from helpers.result import Result, numbers_in, places_in, step, table, under_and_over


class ClaimsProjection(Result):
    """The projection. The decision needs only the last window; the evidence fits them all."""

    WORKBOOK = "claims_projection"
    CHARTS = charts.CHARTS
    parameters: Parameters

    def read(self) -> None:
        """Read the data, and project them: only that shows whether the last year is in doubt."""
        given = self.parameters
        choose_models(given.models or [], [], [])  # a wrong name is refused at once
        self.dataset = load(
            Source.from_parameters(given),
            given.ages,
            given.years,
            given.seed,
            given.exposure_data,
            given.allow_missing,
            given.exclude_years,
        )
        self.datasets = list(filter(None, [self.dataset, self.dataset.second]))
        self.experience = self._segments(given.last_year_share)
        self.projected = self._from_last_window(self.experience)
        if isinstance(given.priced, str):
            self.datasets.append(from_json(given.priced, tariff.saved_prices(given.priced)))
        self.notes = [*self.dataset.warnings, *self.experience.warnings]
        self.notes += dict.fromkeys(
            [*outlook_doubts(self.projected), *outlook_cautions(self.projected)]
        )
        self.courses = {own.history.segment: own for own in self.projected.courses}
        self.is_mortality = self.projected.whole.history.is_mortality

    def _segments(self, last_year_share: float | None) -> Segments:
        given = self.parameters
        return build_surfaces(
            self.dataset.frame, given.allow_missing, given.exclude_years, last_year_share
        )

    def _compare(
        self, experience: Segments, models: Sequence[str] | None, backtests: bool
    ) -> Study:
        given = self.parameters
        settings = Settings(given.window, given.horizon, given.jump_off, given.lca_logs)
        return compare_models(experience, models, settings, backtests=backtests)

    def _from_last_window(self, experience: Segments) -> Outlook:
        models = self.parameters.models if self.parameters.model else [STANDARD]
        return outlook_of(self._compare(experience, models, backtests=False), self.parameters)

    @step
    def completed(self) -> Outlook | None:
        """The other reading of a last year that seems incomplete."""
        lacking = self.projected.shortfall
        return self._from_last_window(self._segments(1 - lacking)) if lacking else None

    @step
    def study(self) -> Study:
        """The paper's models on every window."""
        return self._compare(self.experience, self.parameters.models, backtests=True)

    @step
    def tested(self) -> Outlook:
        """The projection with its backtests."""
        return outlook_of(self.study, self.parameters)

    @step
    def reliability(self) -> Reliability:
        """Every kind of interval, and how often it held."""
        return check_intervals(self.tested, self.parameters.n_bootstrap)

    # The price

    def _changes(self, segment: str) -> dict[int, float]:
        """The stated changes of benefits by year. Only those are known to be no worsening."""
        rows = self.breaks[self.breaks["segment"] == segment]
        rows = rows[rows["kind"].str.startswith("break") & (self.parameters.breaks is not None)]
        return dict(zip(rows["year"], rows["change"], strict=True))

    @step
    def pricings(self) -> dict[str, Pricing]:
        """That of each segment."""
        return {
            name: tariff.price_segment(
                own, self._changes(name), self.parameters, is_in_doubt=self.is_in_doubt
            )
            for name, own in self.courses.items()
        }

    @step
    def members(self) -> list[str]:
        """The segments that the brief adds up: of those with a price, if any, those still open."""
        names = [name for name, own in self.courses.items() if own.priced] or list(self.courses)
        end = max(self.courses[name].years[-1] for name in names)
        return [name for name in names if self.courses[name].years[-1] == end]

    @step
    def whole(self) -> Course:
        """Their course together."""
        if self.projected.whole.priced or not self.courses[self.members[0]].priced:
            return self.projected.whole
        return whole_portfolio([self.courses[name] for name in self.members])

    @property
    def leading(self) -> str:
        """The largest of them, which the brief explains."""
        return max(
            self.members, key=lambda name: self.courses[name].heads * self.courses[name].value
        )

    @property
    def pricing(self) -> Pricing:
        """That of the leading segment."""
        return self.pricings[self.leading]

    @property
    def action(self) -> str:
        """That of the members. Segments that move by clearly different shares are split."""
        pricings = [self.pricings[name] for name in self.members]
        action = together(own.action for own in pricings)
        levels = np.log([own.charged_level for own in pricings])
        is_apart = np.ptp(levels) > 2 * self.parameters.materiality
        return SPLIT if action in (RAISE, LOWER) and is_apart else action

    @property
    def assumptions(self) -> dict[str, Any]:
        """The stated assumptions, as `helpers.indicate` takes them."""
        stated = self.pricing.stated
        return {name: stated[name] for name in ASSUMPTIONS if stated[name] is not None}

    @property
    def price_style(self) -> str:
        """A death rate is written in thousandths."""
        return "rate" if self.is_mortality else "each"

    @property
    def years_style(self) -> str:
        """That of the prices."""
        return self.price_style

    @property
    def average_today(self) -> float:
        """The leading segment's price, or its last year's level."""
        course = self.courses[self.leading]
        return float(course.shares @ tariff.profile_of(course))

    def charged(self, segment: str) -> Array:
        """A segment's price by age. One price for all ages stays one."""
        course, pricing = self.courses[segment], self.pricings[segment]
        change = pricing.change.price(pd.DataFrame({"age": course.history.ages}))
        if course.priced and course.history.priced is None:
            return course.priced * change
        return (
            tariff.profile_of(course) * change * (1 if course.priced or pricing.moves else np.nan)
        )

    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """By segment and age. What the data say is for a row's `year`, or else the last one."""
        segment = places_in(rows, "segment", list(self.courses))
        values = np.empty(len(rows))
        for place in np.unique(segment):
            own, course = rows[segment == place], self.projected.courses[place]
            history = course.history
            age = _band(own, "age", history.ages, history.band_ends[-1])
            year = (
                _band(own, "year", course.years, course.years[-1])
                if "year" in own and not is_advised
                else -1
            )
            values[segment == place] = (
                self.charged(history.segment)[age] if is_advised else course.values[age, year]
            )
        return values

    @step
    def parts(self) -> pd.DataFrame:
        """The whole portfolio first, then its segments or bands. `actual` is a yearly amount."""
        parts = pd.concat([self._parts_of(name) for name in self.courses], ignore_index=True)
        if not self.whole.has_level:
            return parts
        if len(parts) == 1:
            return parts.assign(part=WHOLE)
        whole = self.total | {"part": WHOLE, "actual": np.inf, "action": self.action}
        if len(self.courses) == 1:
            level = self.pricing.charged_level
            whole |= {"of": self.leading, "basis": whole["today"], "less": 0.0}
            whole |= {
                "relativity": self.total["new"] / self.total["today"] / level,
                "credibility": self.pricing.level.credibility,
            }
        return pd.concat([pd.DataFrame([whole]), parts], ignore_index=True)

    def _parts_of(self, segment: str) -> pd.DataFrame:
        """Its bands if they move apart; or three ages, if no exposure could average them."""
        course, pricing = self.courses[segment], self.pricings[segment]
        history, parts = course.history, pricing.parts
        everyone = np.arange(len(history.ages))
        bands = [everyone]
        if "age" in parts:
            band = places(pd.Series(history.ages), parts["age"].to_numpy())
            bands = [everyone[band == place] for place in parts.index]
        elif not self.whole.has_level:
            bands = [own[len(own) // 2 :][:1] for own in bands_of(history)]
            parts = parts.loc[[0] * len(bands)].reset_index(drop=True)
        profile, heads = tariff.profile_of(course), history.portfolio
        basis = np.array([np.average(profile[own], weights=heads[own]) for own in bands])
        parts = parts.assign(**parts[PRICES].mul(basis, axis=0), basis=basis, less=0.0, of=segment)
        if not self.whole.has_level and pricing.forecast and (spread := course.spreads[-1]):
            alpha, ages = self.parameters.alpha, np.concatenate(bands)
            factors = spread.age_factors([alpha / 2, 1 - alpha / 2])[:, ages]
            parts["lower"], parts["upper"] = factors * parts["estimate"].to_numpy()
        names = (
            [[fmt.label(segment)] * len(bands)] if len(self.courses) > 1 or len(bands) == 1 else []
        )
        if len(bands) > 1:
            names.append(
                [ages_in_words(history.ages[own[0]], history.band_ends[own[-1]]) for own in bands]
            )
        insured = np.array([heads[own].sum() for own in bands])
        return parts.assign(
            part=list(map(", ".join, zip(*names, strict=True))),
            insured=insured,
            actual=insured * parts["estimate"],
        )

    @step
    def total(self) -> dict[str, float]:
        """The members' `PRICES` per head, added up as their courses are."""
        whole, alpha = self.whole, self.parameters.alpha
        rows = []
        for name in self.members:
            course, level = self.courses[name], self.pricings[name].level
            size = (
                course.heads / whole.heads
                if len(self.members) == 1 or whole.history.exposure is not None
                else 1 / whole.heads
            )
            ratios = np.array([level.estimate, level.lower, level.upper]) * (
                course.shares @ tariff.profile_of(course)
            )
            rows.append(
                size
                * np.array([course.priced or np.nan, course.shares @ self.charged(name), *ratios])
            )
        found = dict(zip(PRICES, np.sum(rows, axis=0), strict=True))
        if all(self.pricings[name].forecast for name in self.members):
            found["lower"], found["upper"] = whole.quantiles([alpha / 2, 1 - alpha / 2])
        return found

    # Facts for the words

    @property
    def chances(self) -> dict[str, Any]:
        """Those of the whole passing the threshold, upwards and downwards."""
        return review_of(self.whole, self.parameters.threshold)

    @property
    def stake(self) -> dict[str, float]:
        """The sums a year by which today's prices lie `under` and `over` the need."""
        parts = self.parts[self.parts["of"].isin(self.members)].dropna(subset="insured")
        gaps = parts["insured"] * (parts["new" if self.moves else "estimate"] - parts["today"])
        return under_and_over(gaps)

    @property
    def gaps(self) -> pd.Series:
        """Each member's estimate over its price, or else over its last year, less 1."""
        return pd.Series({name: self.pricings[name].level.estimate - 1 for name in self.members})

    @property
    def people(self) -> int:
        """How many of the members cover insured of their own."""
        return sum(own_insured([self.courses[name].history for name in self.members]))

    def summary(self) -> dict[str, Any]:
        """With the report's title and question, which follow the data."""
        return super().summary() | {"heading": self.words("heading")}

    def remarks_on_evidence(self, *steps: str) -> list[str]:
        """Those on the `study` or the `reliability`; by default on both."""
        return [
            text
            for name in steps or ("study", "reliability")
            for text in getattr(self, name).warnings
        ]

    def further_warnings(self) -> Iterator[str]:
        """Why a priced tariff of claims has no trigger factor."""
        if len(self.trigger) and self.trigger["factor"].isna().any():
            yield (
                "The statutory trigger factor needs the exposure, and each of the last three years."
            )

    # The tables

    def headings(self, name: str) -> Mapping[str, tuple[str, str]]:
        """Those of the percentiles, and of the threshold."""
        limit = fmt.percent(self.parameters.threshold, 0)
        found = {
            key: ("to" if "upper" in key else f"{key[-2:]}\u00a0% from", "") for key in BOUNDS[2:]
        }
        for key, share in zip(NAMES, PERCENTILES, strict=True):
            column, style = (f"{key}_change", "+%1") if name == "totals" else (key, "")
            found[column] = (f"{fmt.short(100 * share)} %", style)
        chances = {
            "p_above": (f"Chance above +{limit}", "%0"),
            "p_below": (f"Chance below −{limit}", "%0"),
        }
        return chances if name == "review" else found

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        surfaces, rows = self.experience.surfaces, self.dataset.frame
        own = compress(surfaces, own_insured(surfaces))  # the same insured count once
        exposures = [np.nansum(s.heads) for s in own if s.exposure is not None]
        amount = sum(np.nansum(s.values * s.heads) for s in surfaces) if exposures else np.nan
        amount = next((rows[role].sum() for role in ("claims", "deaths") if role in rows), amount)
        return provenance.control_totals(
            self.dataset,
            period=provenance.span(rows["year"]),
            ages=rows.filter(["age", "age_last"]),
            exposure=sum(exposures) or np.nan,
            events=("Deaths", amount if self.is_mortality else np.nan),
            money=("Claims", np.nan if self.is_mortality else amount),
        )

    @table
    def advice(self) -> pd.DataFrame:
        """{{ r.whole.history.measure | sentence }} in {{ r.whole.years[-1] }}{{ in_currency()
        if not r.is_mortality }}.

        {% if r.members | length < r.courses | length %}The whole portfolio is that of
        {{ r.members | map("label") | listing }}.{% endif %}
        """
        return self.parts[["part", *PRICES, "credibility", "action"]]

    @table
    def rate_sheet(self) -> pd.DataFrame:
        """The prices to charge in full, as next year's run reads them.

        A band starts at its age. A price without an age is for all ages.
        """
        parts = []
        for name, course in self.courses.items():
            rows = pd.DataFrame(
                {"segment": name, "age": course.history.ages, "price": self.charged(name)}
            )
            is_flat = course.priced and course.history.priced is None
            parts.append(rows.head(1).assign(age=np.nan) if is_flat else rows)
        return pd.concat(parts).dropna(subset="price")

    @table
    def trigger(self) -> pd.DataFrame:
        """The statutory trigger factor of German health insurance.

        Required over priced claims by annex 2 of the KVAV: a straight line through the last three
        base claims on the tariff's own profile. Years before a stated break are restated at the
        present benefits. It fires beyond 10 %, or a lower threshold. Data in doubt get no verdict.
        """
        limit, rows = min(self.parameters.threshold, tariff.STATUTORY_LIMIT), []
        for name, course in self.courses.items():
            if course.priced and not self.is_mortality:
                last = course.years[0] - course.history.step
                is_known = course.history.exposure is not None and course.history.years[-1] == last
                factor = tariff.trigger_of(course, self._changes(name)) if is_known else np.nan
                verdict = abs(factor - 1) > limit if factor > 0 and not self.is_in_doubt else None
                rows.append((name, last + 2, factor, verdict))
        return pd.DataFrame(rows, columns=["segment", "year", "factor", "triggered"])

    @table
    def cells(self) -> pd.DataFrame:
        """{{ r.whole.history.measure | sentence }} by cell."""
        return pd.concat(
            pd.DataFrame(
                {
                    "segment": own.segment,
                    "year": np.repeat(own.years, len(own.ages)),
                    "age": np.tile(own.ages, len(own.years)),
                    "value": own.values.ravel("F"),
                    "exposure": np.nan if own.exposure is None else own.exposure.ravel("F"),
                }
            )
            for own in self.experience.surfaces
        )

    def _whole_row(self, outlook: Outlook) -> dict[str, Any]:
        """Without exposure, an average over the ages has a change but no meaningful level."""
        whole, given = outlook.whole, self.parameters
        unknown = () if whole.has_level else ("last", "value", "lower", "upper", "priced")
        return (
            summary_of(whole, given.alpha)
            | review_of(whole, given.threshold)
            | dict.fromkeys(unknown, np.nan)
        )

    @table
    def whole_portfolio(self) -> pd.DataFrame:
        """The whole portfolio.

        Segments with the same exposure are taken as the same insured, so their claims add up.
        """
        return pd.DataFrame([self._whole_row(self.projected)])

    @table
    def readings(self) -> pd.DataFrame:
        """Two readings of the last year."""
        held = f"the file holds {fmt.percent(1 - self.projected.shortfall, 0)} of the year"
        both = {"the fall is real": self.projected, held: self.completed} if self.completed else {}
        return pd.DataFrame({"reading": name} | self._whole_row(own) for name, own in both.items())

    @table
    def outlook(self) -> pd.DataFrame:
        """{{ r.whole.history.measure | sentence }}{{ " under " ~ r.projected.model
        if r.parameters.model }}.

        Averages over the ages with {{ "the latest exposure" if r.whole.history.exposure is not none
        else "weights that stand in for the missing exposure: the more an age jumps, the less" }}.
        """
        return self.projected.summary

    @table
    def review(self) -> pd.DataFrame:
        """Against the level priced into the tariff.

        Where there is no price, the latest year's level stands in.
        """
        return pd.DataFrame(
            review_of(own, self.parameters.threshold) for own in self.courses.values()
        )

    @table
    def outlook_by_year(self) -> pd.DataFrame:
        """{{ r.whole.history.measure | sentence }} by year, on the latest portfolio."""
        return pd.concat(map(by_year, self.courses.values()))

    @table
    def outlook_by_age(self) -> pd.DataFrame:
        """{{ r.whole.history.measure | sentence }} by age."""
        return self.projected.by_age

    @table
    def breaks(self) -> pd.DataFrame:
        """Jumps that the projection keeps out of the trend.

        A break lasts; an unusual year is passed over; half of a shock is left a year later. The
        parameter breaks states the years yourself, and [] denies them all.
        """
        return self.projected.breaks

    @step
    def _classical(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        given = self.parameters
        return classical_route(
            self.experience,
            given.window,
            given.horizon,
            given.profile,
            given.smoothing,
            given.loading,
        )

    @table
    def base_claims(self) -> pd.DataFrame:
        """Base claims.

        The value at the age nearest 40.
        """
        return self._classical[0]

    @table
    def classical(self) -> pd.DataFrame:
        """Profile times base claim.

        With a safety loading of {{ r.parameters.loading | percent }}.
        """
        return self._classical[1]

    @table
    def ranking(self) -> pd.DataFrame:
        """Which model predicted best.

        The rank follows from the rank sums of MAE and RMSE over all segments and years. NAIVE
        repeats the last year; AVERAGE is the mean of the middle half of the models without a
        remark.
        """
        return self.study.ranking

    @table
    def rank_sums(self) -> pd.DataFrame:
        """Rank sums by segment and age band."""
        ranks = self.study.backtest.groupby(["segment", "ages", "model"], sort=False)
        return ranks[["mae_rank", "rmse_rank"]].sum(min_count=1).reset_index()

    @table
    def backtest(self) -> pd.DataFrame:
        """Backtests."""
        return self.study.backtest

    @table
    def fit(self) -> pd.DataFrame:
        """Fits."""
        return self.study.fit

    @table
    def projection(self) -> pd.DataFrame:
        """Every model's projection."""
        return self.study.projection

    @table
    def headline_backtest(self) -> pd.DataFrame:
        """The projection's method and RUSAM2, year by year."""
        return self.tested.errors

    @table
    def against_classical(self) -> pd.DataFrame:
        """The projection's method against the classical one, on your own past.

        The miss by age over the value, both weighted by the insured. The classical method is
        RUSAM2.
        """
        errors, model = self.headline_backtest, self.tested.model
        if errors.empty:
            return pd.DataFrame()
        found = against_standard(errors, model, len(self.whole.years), self.parameters.alpha)
        return pd.DataFrame([{"model": model} | found])

    @table
    def coverage(self) -> pd.DataFrame:
        """How often the intervals held in the backtests.

        Ages move together, so a few years are weak evidence. The default intervals use all years up
        to each backtest, and are rough in the first.
        """
        return self.reliability.coverage

    @table
    def totals(self) -> pd.DataFrame:
        """Portfolio totals by percentile.

        Summing percentiles age by age, as the paper's table 6 does, treats all ages as moving in
        step. It is not the percentile of the total.
        """
        return self.reliability.totals

    @table
    def percentiles(self) -> pd.DataFrame:
        """Percentiles by age."""
        return self.reliability.percentiles


def _band(rows: pd.DataFrame, name: str, firsts: Array, last: float) -> Array:
    """Each row's place among rising bands, the last of which ends with `last`."""
    values = numbers_in(rows, name)
    outside = (values < firsts[0]) | (values >= last + 1)
    refuse_rows(
        rows,
        outside,
        name,
        "lies outside the data",
        f"Keep to {firsts[0]:g} to {last:g}.",
        rows[name],
    )
    return np.searchsorted(firsts, values, "right") - 1
