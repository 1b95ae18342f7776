"""The steps of the motor tariff workbook, in their order."""

import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.inputs import Dataset
from helpers.inputs.cells.numbers import PER_YEAR
from helpers.inputs.dataset import column_of, facts_of, period_of
from helpers.inputs.period import StudyPeriod
from helpers.motor_tariff import charts
from helpers.motor_tariff.data.forms import load
from helpers.motor_tariff.data.in_force import (
    is_saved_tariff,
    read_current,
    saved_tariff,
    tariff_from,
    todays_premiums,
)
from helpers.motor_tariff.data.tariff_file import Charge, Priced, Tariff
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.paper.exhibits import against_the_paper
from helpers.motor_tariff.paper.recovery import quote_gap, recovery
from helpers.motor_tariff.parameters import Parameters
from helpers.motor_tariff.results.answer import advise
from helpers.motor_tariff.results.decision import Verdict, decide
from helpers.motor_tariff.results.experience import by_year
from helpers.motor_tariff.results.hold_out import HoldOut, hold_out
from helpers.motor_tariff.results.live_quote import live_quote
from helpers.motor_tariff.results.models import (
    Alternatives,
    Diagnostics,
    Models,
    backward_selection,
    deviance_tables,
    diagnose,
    fit_models,
    other_laws,
)
from helpers.motor_tariff.results.portfolio import Portfolio, build_portfolio
from helpers.motor_tariff.results.pricing import Fitted, Pricing, explained, fit_tariff
from helpers.motor_tariff.results.quotes import (
    base_risk,
    next_year,
    premium_shift,
    quote,
    quotes_by_peril,
    with_defaults,
)
from helpers.motor_tariff.results.rate_sheet import at_a_glance, rate_sheet, rates_to_charge
from helpers.motor_tariff.results.review import Caps, Review, review, under_caps
from helpers.numerics import Array
from helpers.old_frame.charts import against_today
from helpers.old_frame.decision import Advice
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.result import Analysis, step
from helpers.old_frame.steps import renamed
from helpers.old_frame.verdicts import PaperCheck
from helpers.parameters import entry
from helpers.plotting import Chart
from helpers.pricing.advice import KEEP, WAIT
from helpers.pricing.indication import WHOLE
from helpers.provenance import control_totals, days_in_words, span
from helpers.report.exports import LiveSheet
from helpers.tables import Table


class MotorTariff(Analysis):
    """The tariff. A smooth one does not wait for the paper's plain fit."""

    WORKBOOK = "motor_tariff"
    INPUTS: ClassVar = {
        "dataset": "",
        "claims": "",
        "current": "",
        "portfolio": "portfolio reconciliation factor_choice",
    }
    EVIDENCE: ClassVar = {
        "pricing": "tariff balance one_way unpriced tariff_by_peril",
        "rate_sheet": "rate_sheet tariff_at_a_glance",
        "rates_to_charge": "rates_to_charge",
        "relativities": "relativities",
        "by_year": "by_year",
        "quotes": "quotes quotes_by_peril step_back",
        "premium_shift": "premium_shift",
        "models": "models dispersion coefficients",
        "held_out": "hold_out lift method_comparison curve_comparison",
        "review": "rate_review premium_changes double_lift loss_ratios",
        "caps": "large_claims tariff_by_cap",
        "term_tests": "term_tests",
        "selection": "selection",
        "diagnostics": "influential_rows",
        "other_laws": "overdispersion pure_premium other_coefficients",
    }
    EXAMPLES: ClassVar = {
        "truth": "recovery quote_gap unisex_premium_shift",
        "paper": "paper paper_findings",
    }
    parameters: Parameters

    @step
    def dataset(self) -> Dataset:
        """The data as they were read, with any claims joined to them."""
        return load(
            self.source,
            factors=self.parameters.factors,
            bands=self.parameters.bands,
            categories=self.parameters.categories,
            exposure_unit=self.parameters.exposure_unit,
            seed=self.parameters.seed,
            claims_data=self.parameters.claims_data,
            leave_out=self.parameters.leave_out,
            join_on=self.parameters.join_on,
        )

    @property
    def claims(self) -> Dataset | None:
        """The claims file as it was read."""
        return self.dataset.second

    @step
    def current(self) -> Dataset | None:
        """The file of the tariff in force as it was read."""
        given = self.parameters.current_tariff
        return None if given is None else read_current(self.source, given)

    @step
    def in_force(self) -> Tariff | None:
        """The tariff in force, if one was given."""
        if is_saved_tariff(given := self.parameters.current_tariff):
            return saved_tariff(str(given))
        return tariff_from(self.current, self.dataset.frame) if self.current else None

    @step
    def portfolio(self) -> Portfolio:
        """The rows with their factors as levels, and with today's premiums."""
        if not self.in_force:
            return self._portfolio(self.dataset.frame, self.parameters.premium_basis)
        today = todays_premiums(self.in_force, self.dataset)
        found = self._portfolio(self.dataset.frame.assign(premium=today["premium"]), "annual")
        remarks = (f"The tariff in force: {text}" for text in today.remarks)
        unused = ["Since current_tariff is given, the column of premiums is not used."]
        unused *= "premium" in self.dataset.frame
        return replace(found, warnings=(*found.warnings, *remarks, *unused))

    def _portfolio(self, rows: pd.DataFrame, premium_basis: str | None) -> Portfolio:
        return build_portfolio(
            rows,
            claims=self.claims.frame if self.claims else None,
            factors=self.parameters.factors,
            bands=self.parameters.bands,
            interactions=self.parameters.interactions,
            method=self.parameters.method,
            categories=self.parameters.categories,
            base_levels=self.parameters.base_levels,
            premium_basis=premium_basis,
        )

    @step
    def models(self) -> Models:
        """The paper's plain fit."""
        return fit_models(self.portfolio, alpha=self.parameters.alpha)

    @step
    def fitted(self) -> Fitted:
        """The tariff alone."""
        rules = Rules(**{item.name: self.parameters[item.name] for item in fields(Rules)})
        is_plain = self.portfolio.method_for(rules.needs_smooth) == "glm"
        return fit_tariff(self.models if is_plain else self.portfolio, rules)

    @step
    def pricing(self) -> Pricing:
        """The tariff with the tables that explain it."""
        return explained(self.fitted, alpha=self.parameters.alpha)

    @step
    def tariff(self) -> Tariff:
        """What prices risks, and is saved. It knows what the decision says to charge."""
        rows = self.dataset.frame
        facts = facts_of(rows)
        today = self.portfolio.today
        is_changed = self.decision.action not in (KEEP, WAIT)
        unchanged = Charge(of="today", scale=1, in_force=self.in_force)
        charge = self.verdict.charge if is_changed else unchanged
        update: dict[str, Any] = {"premium_column": column_of(rows, "premium")}
        is_earned = self.parameters.premium_basis == "earned"
        if today is not None and (
            is_earned
            or not (self.in_force or np.allclose(today[today > 0], rows["premium"][today > 0]))
        ):
            unit = facts.units.get("exposure", self.parameters.exposure_unit)
            update |= {"exposure_column": column_of(rows, "exposure"), "units": PER_YEAR[unit]}
        return self.fitted.tariff.model_copy(update={"charge": charge.model_copy(update=update)})

    @step
    def by_year(self) -> Table:
        """The experience of each calendar year."""
        return by_year(self.pricing)

    @step
    def rate_sheet(self) -> list[Table]:
        """The tariff in the form in which a colleague can check it, and in a few lines."""
        return [rate_sheet(self.tariff, base_risk(self.pricing)), at_a_glance(self.pricing)]

    @step
    def rates_to_charge(self) -> Table:
        """The rate sheet of the advice."""
        return rates_to_charge(self.tariff)

    @property
    def relativities(self) -> Table:
        """Today's relativities beside the proposed ones."""
        return self.verdict.relativities

    @step
    def held_out(self) -> HoldOut:
        """The tariff on policies that it has not seen."""
        return hold_out(self.pricing, self.parameters.holdout, self.parameters.seed)

    @step
    def verdict(self) -> Verdict:
        """Whether today's structure stays, and the level by the indication."""
        return decide(self.pricing, Assumptions.of(self.parameters), self.in_force)

    @step
    def review(self) -> Review:
        """The tariff against today's premiums."""
        return review(self.pricing, self.held_out)

    def _quoted(self) -> tuple[Any, str | None]:
        return with_defaults(
            self.source, self.pricing, self.parameters.quotes, no_claims=self.parameters.no_claims
        )

    @step
    def quotes(self) -> list[Table]:
        """Some risks' premiums: in all, by peril, and next year."""
        risks, no_claims = self._quoted()
        return [
            quote(self.pricing, risks, alpha=self.parameters.alpha),
            quotes_by_peril(self.pricing, risks),
            next_year(self.pricing, risks, no_claims, self.parameters.step_back),
        ]

    @step
    def premium_shift(self) -> Table:
        """Who pays for the factors that are left out."""
        return premium_shift(self.pricing)

    @step
    def caps(self) -> Caps:
        """The largest claims, and the tariff under a few caps."""
        return under_caps(self.pricing)

    @step
    def term_tests(self) -> Table:
        """The tests of each factor."""
        return deviance_tables(self.models.both)

    @step
    def selection(self) -> Table:
        """The factors that AIC would drop."""
        return backward_selection(self.models.both)

    @step
    def diagnostics(self) -> Diagnostics:
        """Residuals and influential rows."""
        return diagnose(self.models.both)

    @step
    def other_laws(self) -> Alternatives:
        """The fit under other laws for counts and costs."""
        return other_laws(self.models, self.parameters.tweedie_power, self.parameters.alpha)

    @step
    def truth(self) -> list[Table]:
        """On the simulated portfolio, the fit against its known truth, and a unisex tariff."""
        if self.source.data is not None:
            return []
        alpha = self.parameters.alpha
        sex = ["driver"] if "driver" in self.fitted.tariff.levels else []
        return [
            recovery(self.models, alpha),
            quote_gap(self.pricing, self._quoted()[0], alpha),
            renamed(premium_shift(self.pricing, sex), "unisex_"),
        ]

    @step
    def paper(self) -> PaperCheck:
        """The paper's printed figures beside ours."""
        return against_the_paper()

    def _indications(self) -> dict[str, Indication]:
        return {WHOLE: self.verdict.indication}

    def live_sheets(self) -> list[LiveSheet]:
        sheets = {"rate_sheet": self.rate_sheet[0], "rates_to_charge": self.rates_to_charge}
        return [*super().live_sheets(), live_quote(sheets)]

    def _advise(self) -> Advice:
        period = period_of(self.dataset.frame)
        years, starts = self.portfolio.years, self.portfolio.starts
        if period == StudyPeriod() and years is not None:
            # Starts from July to June lie in two calendar years, but within one year.
            count = len(np.unique(years)) if starts is None else np.ptp(starts) // 12 + 1
            period = StudyPeriod.assumed(int(count))
        return advise(self.pricing, self.verdict, period)

    def _totals(self) -> Table:
        overview = self.portfolio.overview.iloc[0]
        days = facts_of(self.dataset.frame).period
        ages = [ends for name, ends in self.portfolio.ranges.items() if name.casefold() == "age"]
        return control_totals(
            self.dataset,
            period=days_in_words(days) if days else span(pd.Series(self.portfolio.years)),
            ages=ages,
            exposure=overview["exposure"],
            events=("Claims", overview["claims"]),
            money=("Cost of claims", overview.get("cost", np.nan)),
        )

    def _brief_chart(self) -> Chart:
        advice = self.advice
        if self.verdict.today is None:
            return charts.spread(self.pricing, advice.finding)
        unit = f"Average premium a year{fmt.in_currency()}"
        return against_today(advice.parts.iloc[advice.shown], advice.finding, unit)

    def _chart_makers(self) -> dict[str, Callable[[], Chart | None]]:
        return {
            "advice": self._brief_chart,
            "factors": lambda: charts.factors(self.pricing),
            "relativities": lambda: charts.relativities(self.relativities),
            "pairs": lambda: charts.pairs(self.pricing),
            "lift": lambda: charts.lift(self.held_out),
            "double_lift": lambda: charts.double_lift(self.review),
        }

    def files(self) -> dict[str, Callable[[Path], object]]:
        return {".tariff.json": self.tariff.save}

    def _predict(self, rows: pd.DataFrame) -> Array:
        prices = _remarked(self.fitted.tariff.price(rows))
        return prices["premium" if self.fitted.rates.severity else "frequency"].to_numpy()

    def _to_charge(self, rows: pd.DataFrame, is_changed: bool) -> Array:
        if not is_changed and self.portfolio.today is None:
            return np.full(len(rows), np.nan)
        return _remarked(self.tariff.to_charge(rows))["to_charge"].to_numpy()


def _remarked(prices: Priced) -> Priced:
    """The tariff's remarks, as on a value far outside those fitted, become Python warnings."""
    for remark in prices.remarks:
        warnings.warn(remark, stacklevel=6)
    return prices


@entry(Parameters)
def analyse(parameters: Parameters) -> MotorTariff:
    """What should each motor risk pay?

    Returns
    -------
    MotorTariff
        Displayed, it is the brief. `predict` gives the yearly premium of a risk, or its claim
        frequency if there are no costs. `tariff` can be saved.

    Examples
    --------
    >>> mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).decision.action
    'set'
    """
    return MotorTariff(parameters)
