"""The result of the motor tariff workbook: a method for each table, and facts for the words."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import provenance, tables
from helpers.errors import Aside, InputError
from helpers.inputs import Source
from helpers.inputs.dataset import facts_of, period_of
from helpers.inputs.period import StudyPeriod
from helpers.motor_tariff import charts, indices, rate_sheet, review
from helpers.motor_tariff.data import read_rows
from helpers.motor_tariff.fitting import Fitted, build_tariff
from helpers.motor_tariff.hold_out import HoldOut
from helpers.motor_tariff.live_quote import live_quote
from helpers.motor_tariff.models import Models, deviance_tables, diagnose, fit_models
from helpers.motor_tariff.parameters import Parameters
from helpers.motor_tariff.policies import start_months
from helpers.motor_tariff.portfolio import Portfolio, level_sums
from helpers.motor_tariff.renewal import Premiums, Proposal
from helpers.motor_tariff.tariff import Tariff
from helpers.numerics.credibility import passed_on
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.indication import WHOLE
from helpers.report.exports import LiveSheet
from helpers.result import MOST_PARTS, Result, step, table, under_and_over

_FEWEST_INSURED = 0.02  # the share of the exposure from which a level may be named in the brief
_INDICES = [
    "factor",
    "level",
    "share",
    "claims",
    "frequency",
    "severity",
    "index",
    "lower",
    "upper",
    "basis",
]


class MotorTariff(Result):
    """The tariff. `tariff` prices risks, and `models` is the paper's plain fit."""

    WORKBOOK = "motor_tariff"
    CHARTS = charts.CHARTS
    IN_PRICES = ("advice", "quotes")
    parameters: Parameters

    def read(self) -> None:
        """Read the policies, their claims and the tariff in force."""
        given = self.rules = self.parameters
        source = Source.from_parameters(given)
        self.dataset = dataset = read_rows(source, given)
        self.datasets = [dataset, *filter(None, [dataset.second])]
        self.portfolio = portfolio = Portfolio(
            dataset.frame, dataset.second and dataset.second.frame, given
        )
        in_force = None
        if given.current_tariff is not None:
            in_force, file = rate_sheet.read_in_force(source, given.current_tariff, dataset.frame)
            self.datasets.append(file)
        self.notes += [
            *(text for own in self.datasets for text in own.warnings),
            *portfolio.cautions(),
        ]
        self.premiums = None
        if (in_force or portfolio.has("premium")) and portfolio.claims.costs is None:
            self.notes.append("A rate review needs claim costs, so today's premium is not used.")
        elif in_force or portfolio.has("premium"):
            premiums = Premiums(portfolio, dataset, in_force)
            self.notes += premiums.notes
            self.premiums = premiums if premiums.paid.any() else None
            remembered = in_force.loss_ratio if in_force else None
            self.rules = replace(given, loss_ratio=given.loss_ratio or remembered)
        if given.max_change and not self.premiums:
            raise InputError(
                "Parameter max_change needs today's premium. Name it as premium in the parameter"
                " columns."
            )

    # The tariff and the price

    @step
    def models(self) -> Models:
        """The paper's plain fit."""
        return fit_models(self.portfolio)

    @step
    def fitted(self) -> Fitted:
        """The tariff at the level of the data. A smooth one does not wait for the plain fit."""
        is_plain = self.portfolio.method(bool(self.rules.shapes)) == "glm"
        return build_tariff(self.models if is_plain else self.portfolio, self.rules)

    @step
    def proposal(self) -> Proposal:
        """The pricing, with what each row pays."""
        return Proposal(self.fitted, self.premiums, self.is_in_doubt)

    @property
    def pricing(self) -> Pricing:
        """That of the proposal."""
        return self.proposal.pricing

    @step
    def tariff(self) -> Tariff:
        """What prices risks, and is saved. It knows what the decision says to charge."""
        target = self.rules.loss_ratio if self.premiums else self.proposal.target
        return self.fitted.tariff.but(charge=self.proposal.charge, loss_ratio=target)

    @property
    def has_costs(self) -> bool:
        """Whether the prices are premiums, and not frequencies."""
        return self.portfolio.claims.costs is not None

    @property
    def price_style(self) -> str:
        """Cents, or four decimals of a frequency."""
        return "2" if self.has_costs else "4"

    @step
    def parts(self) -> pd.DataFrame:
        """The whole portfolio, its levels and, for a first tariff, its perils."""
        rows = self.proposal.parts
        whole = rows.iloc[0]
        rows = pd.concat(
            [
                rows,
                *(
                    pd.DataFrame([whole]).assign(
                        factor="peril", level=name, **whole[[*PRICES, "basis", "actual"]] * share
                    )
                    for name, rates in ({} if self.premiums else self.fitted.perils).items()
                    for share in [
                        self.proposal.mean(rates.premiums)
                        / self.proposal.mean(self.fitted.premiums)
                    ]
                ),
            ],
            ignore_index=True,
        )
        names = rows["factor"].map(fmt.words) + " “" + rows["level"].map(fmt.label) + "”"
        credibility = passed_on(rows["new"] / rows["today"], rows["estimate"] / rows["today"])
        is_level = (rows.index > 0) & bool(self.premiums)
        return rows.assign(
            part=names.mask(rows.index == 0, WHOLE),
            credibility=np.where(is_level, credibility, self.pricing.level.credibility),
            action=self.pricing.action,
        )

    def prices(self, rows: pd.DataFrame, is_advised: bool) -> Any:
        """Yearly premiums, or frequencies. The tariff's remarks become Python's warnings."""
        if is_advised and not (self.pricing.moves or self.premiums):
            return np.nan
        priced = self.tariff.to_charge(rows) if is_advised else self.fitted.tariff.price(rows)
        for remark in priced.remarks:
            warnings.warn(remark, stacklevel=5)
        return priced[
            "to_charge" if is_advised else "premium" if self.has_costs else "frequency"
        ].to_numpy()

    def files(self) -> dict[str, Callable[[Path], object]]:
        """The tariff file."""
        return {".tariff.json": self.tariff.save}

    def live_sheets(self) -> list[LiveSheet]:
        """With a quote."""
        return [
            *super().live_sheets(),
            live_quote({"rate_sheet": self.rate_sheet, "rates_to_charge": self.rates_to_charge}),
        ]

    # Facts for the words

    @step
    def indices(self) -> pd.DataFrame:
        """Those of all claims together, after a row for the whole."""
        return indices.indices(self.fitted.whole, self.rules.alpha)

    @step
    def _indices_by_peril(self) -> dict[str, pd.DataFrame]:
        return {
            name: indices.indices(rates, self.rules.alpha)
            for name, rates in self.fitted.perils.items()
        }

    @property
    def choices(self) -> dict[str, dict[str, Any]]:
        """Each factor's levels, with a value that a quote can give for each."""
        return indices.choices(self.fitted)

    @step
    def drivers(self) -> list[str]:
        """The factors that clearly move the price, or the change of it, the strongest first."""
        return self.proposal.moving or indices.drivers(self.indices, self.fitted)

    @step
    def ends(self) -> pd.DataFrame:
        """By factor, the `low` and the `high` row of the `parts`, among its larger levels.

        A first tariff is ranked by the price, and a review by the claims against today's.
        """
        rows = self.parts[self.parts["factor"].isin(self.fitted.tariff.levels)]
        least = np.minimum(
            _FEWEST_INSURED * self.parts.at[0, "exposure"],
            rows.groupby("factor")["exposure"].transform("median"),
        )
        rows = rows[rows["exposure"] >= least]
        values = rows["new" if self.pricing.moving and self.pricing.moves else "estimate"] / rows[
            "today"
        ].fillna(1)
        ends = (
            values.groupby(rows["factor"])
            .agg(low="idxmin", high="idxmax", size=np.ptp)
            .sort_values("size", ascending=False)
        )
        first = [
            name
            for name in self.drivers
            if name in ends.index and (self.pricing.moving or not self.premiums)
        ]
        return ends.loc[[*first, *ends.index.drop(first)], ["low", "high"]]

    @step
    def shown(self) -> pd.DataFrame:
        """The whole, the largest perils, and the ends of the factors that matter most."""
        perils = self.parts.iloc[len(self.proposal.parts) :].nlargest(3, "estimate").index
        ends = self.ends.head((MOST_PARTS - 1 - len(perils)) // 2).to_numpy().ravel()
        return self.parts.loc[list(dict.fromkeys([0, *perils, *ends]))]

    @property
    def average_today(self) -> float:
        """The target loss ratio; or, for a first tariff, its average price."""
        return self.proposal.target if self.premiums else self.parts.at[0, "basis"]

    @property
    def years_style(self) -> str:
        """As loss ratios, or as prices."""
        return "%0" if self.premiums else self.price_style

    @step
    def stake(self) -> dict[str, Any]:
        """The exposure of a year, and the sums by which today's premiums lie `under` and `over`."""
        proposal, portfolio = self.proposal, self.portfolio
        period = period_of(portfolio.rows)
        if period == StudyPeriod() and not np.isnan(portfolio.years).any():
            # Starts from July to June lie in two calendar years, but within one year.
            starts = start_months(portfolio.rows, portfolio.years)
            period = StudyPeriod.assumed(
                len(np.unique(portfolio.years)) if starts is None else int(np.ptp(starts)) // 12 + 1
            )
        years = period.years * proposal.weights.sum() / (portfolio.exposure @ proposal.is_known)
        gaps = proposal.weights * (proposal.needs - proposal.today) / years
        moved = proposal.charged / proposal.mean(proposal.charged) - proposal.today / proposal.mean(
            proposal.today
        )
        return {
            "exposure": proposal.weights.sum() / years,
            **under_and_over(gaps),
            "moved": proposal.mean(np.abs(moved)),
            "a_year": period.a_year,
        }

    @step
    def spread(self) -> Any:
        """The prices between which nine in ten risks lie."""
        return np.quantile(
            self.proposal.needs, [0.05, 0.95], weights=self.proposal.weights, method="inverted_cdf"
        )

    @step
    def trends(self) -> Any:
        """The yearly changes of the frequency and of the claim size, by straight lines; or none."""
        years = self.by_year.merge(self.pricing.level.years[["year", "development"]])
        years = years[~years["year"].isin(self.rules.exclude_years) & (years["size_index"] > 0)]
        if len(years) < 2:
            return []
        logs = np.log([years["frequency_index"], years["size_index"] / years["development"]])
        return list(np.expm1(np.polyfit(years["year"], logs.T, 1, w=np.sqrt(years["exposure"]))[0]))

    def further_warnings(self) -> Iterator[str]:
        """Those on the tariff, or on each peril's."""
        fitted = self.fitted
        yield from fitted.notes
        if not fitted.perils:
            yield from indices.cautions(fitted.whole, self.indices)
        for name, rates in fitted.perils.items():
            if dropped := [own for own in rates.rules.leave_out if own not in self.rules.leave_out]:
                yield Aside(
                    f"The peril {name} has only {fmt.count(rates.claims.paid.sum(), 'claim')}, so"
                    f" it is not rated by {fmt.listing(dropped)}."
                )
            yield from (
                f"Peril {name}: " + text
                for text in indices.cautions(rates, self._indices_by_peril[name])
            )

    def remarks_on_evidence(self, *steps: str) -> list[str]:
        """On the paper's tests and on the hold-out."""
        self.held_out.methods  # noqa: B018  (which may fail, and then says so)
        return [*self.models.cautions(), *self.held_out.warnings]

    @step
    def held_out(self) -> HoldOut:
        """The tariff on policies that it has not seen."""
        return HoldOut(self.fitted, self.parameters.holdout, self.parameters.seed)

    @step
    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """Each row's residuals, by model."""
        return diagnose(self.models)

    def _reviewed(self, make: Callable[..., pd.DataFrame], *more: Any) -> pd.DataFrame:
        return make(self.proposal, *more) if self.premiums else pd.DataFrame()

    # The tables

    @table
    def control_totals(self) -> pd.DataFrame:
        """The data as they were understood."""
        rows, whole = self.dataset.frame, self.portfolio_.iloc[0]
        days = facts_of(rows).period
        return provenance.control_totals(
            self.dataset,
            period=provenance.days_in_words(days)
            if days
            else provenance.span(self.portfolio.years),
            ages=rows[
                [t.name for t in self.portfolio.fine if t.name.casefold() == "age" and t.edges]
            ],
            exposure=whole["exposure"],
            events=("Claims", whole["claims"]),
            money=("Cost of claims", whole.get("cost", np.nan)),
        )

    @table
    def advice(self) -> pd.DataFrame:
        """The average {{ r.words("noun")[0] }}{{ in_currency() if r.has_costs }}.

        The figures are{{ r.pricing.level.price_year | for_year or " for a year" }}.
        {% if r.pricing.moves %}Pricing risks with the tariff file gives this advice in the column
        “to_charge”. Its column “premium” is the fitted tariff alone, at the level of the data.{%
        endif %}
        """
        return self.parts[["part", *PRICES, "credibility", "action", "factor", "level"]]

    @table
    def rates_to_charge(self) -> pd.DataFrame:
        """The rates to charge.

        This is the rate sheet of the advice. A last row has any limit for renewals.
        """
        return rate_sheet.rates_to_charge(self.tariff)

    @table
    def rate_sheet(self) -> pd.DataFrame:
        """The fitted tariff: a risk's premium is the product of the multipliers in its rows.

        A band holds the values from its first edge to below its second. Pairs that are not listed
        count as 1, and perils are summed. The last column works out one quote.
        """
        return rate_sheet.rate_sheet(self.tariff, *indices.as_risks(self.fitted, None).values())

    @table
    def tariff_(self) -> pd.DataFrame:
        """The tariff.

        A risk's price is the base times its index for each factor. Frequency and severity are
        relative to the base level. {% if r.fitted.perils %}This is all perils together, for
        orientation; the prices are the sum of the tariffs by peril.{% endif %}
        """
        return self.indices.iloc[1:][_INDICES]

    @table
    def tariff_by_peril(self) -> pd.DataFrame:
        """The tariff of each peril.

        A risk pays the sum over the perils of the base premium times its index for each factor.
        """
        parts = [
            rows.iloc[1:].assign(peril=name, base=rows.at[0, "index"])
            for name, rows in self._indices_by_peril.items()
        ]
        return pd.concat(parts)[["peril", "base", *_INDICES]] if parts else pd.DataFrame()

    @table
    def balance(self) -> pd.DataFrame:
        """The fitted tariff against the claims.

        The base differs from the average where the factors are correlated. The advice makes good
        any gap between the totals.
        """
        rates, whole = self.fitted.whole, self.indices.head(1)
        return (
            whole[["index", "expected", "actual"]]
            .rename(columns={"index": "base"})
            .assign(
                ratio=whole["expected"] / whole["actual"],
                large_claim_loading=rates.loading - 1,
                rebalancing=rates.rebalancing - 1,
            )
        )

    @table
    def one_way(self) -> pd.DataFrame:
        """Observed and fitted by level.

        Per insured year. Alone is the base times the level's index.
        """
        rows, base = self.indices.iloc[1:].query("exposure > 0"), self.indices.at[0, "index"]
        return rows[
            ["factor", "level", "exposure", "claims", "raw_frequency", "raw_severity"]
        ].assign(
            observed=rows["actual"] / rows["exposure"],
            fitted=rows["expected"] / rows["exposure"],
            alone=base * rows["index"],
            **base * rows[["lower", "upper"]],
        )

    @table
    def unpriced(self) -> pd.DataFrame:
        """Factors that are fitted but not priced.

        The tariff stands at their average, which has the index 1.
        """
        rates, exposure = self.fitted.whole, self.portfolio.exposure
        rows = level_sums(rates.terms, rates.design, share=exposure / exposure.sum()).assign(
            index=np.exp(rates.unpriced)
        )
        return rows[rows["factor"].isin(self.rules.unpriced)]

    @table
    def quotes(self) -> pd.DataFrame:
        """Quotes by the fitted tariff.

        For one year, {{ "at a loss ratio of " ~ r.rules.loss_ratio | percent(0) if
        r.proposal.target != 1 else "before expenses and profit" }}. The interval shows how well the
        data fix the estimate.
        """
        return indices.quote(self.fitted, self.parameters.quotes)

    @table
    def quotes_by_peril(self) -> pd.DataFrame:
        """Quotes by peril."""
        return pd.DataFrame(
            {
                "quote": name,
                "peril": peril,
                **own.times(self.fitted.tariff.loading)
                .but(offset=self.fitted.tariff.offset)
                .price(risk)
                .iloc[0],
            }
            for name, risk in indices.as_risks(self.fitted, self.parameters.quotes).items()
            for peril, own in self.fitted.tariff.perils.items()
        )

    @table
    def premium_shift(self) -> pd.DataFrame:
        """The average price with and without {{ r.rules.leave_out | listing or "some factors" }}.

        The other factors are refitted, so they absorb part of the effect.
        """
        return indices.premium_shift(self.fitted) if self.rules.leave_out else pd.DataFrame()

    @table
    def relativities(self) -> pd.DataFrame:
        """Today's relativities beside the advised ones.

        Each is against its factor's base level, with the other factors held fixed. The expected
        cost is that of today's rates, scaled to each year's total.
        """
        return self._reviewed(review.relativities)

    @table
    def rate_review(self) -> pd.DataFrame:
        """The advice against today's premium.

        On the rows of all years that count, with their claims at the level of those years.
        """
        return self._reviewed(review.rate_review)

    @table
    def premium_changes(self) -> pd.DataFrame:
        """Who pays more and who less."""
        return self._reviewed(review.premium_changes)

    @table
    def loss_ratios(self) -> pd.DataFrame:
        """Loss ratios by level.

        Claims above any cap are spread, and so are those without a policy.
        """
        return self._reviewed(review.loss_ratios)

    @table
    def double_lift(self) -> pd.DataFrame:
        """Double lift.

        In tenths of the exposure by the fitted tariff over today's premium, on {{ "held-out" if
        r.held_out.refit else "all" }} rows. Each column averages 1.
        """
        return self._reviewed(review.double_lift, self.held_out)

    @table
    def portfolio_(self) -> pd.DataFrame:
        """The portfolio."""
        claims, exposure = self.portfolio.claims, self.portfolio.exposure.sum()
        count, cost = claims.counts.sum(), claims.actual.sum()
        row = {
            "rows": len(claims.counts),
            "exposure": exposure,
            "claims": count,
            "frequency": count / exposure,
        }
        return pd.DataFrame(
            [
                row
                | (
                    {"cost": cost, "severity": cost / count, "cost_per_year": cost / exposure}
                    if self.has_costs
                    else {}
                )
            ]
        )

    @table
    def by_year(self) -> pd.DataFrame:
        """The experience by year."""
        return review.by_year(self.proposal)

    @table
    def reconciliation(self) -> pd.DataFrame:
        """From the claims file to the tariff."""
        return pd.DataFrame(facts_of(claims.frame).steps if (claims := self.dataset.second) else ())

    @table
    def factor_choice(self) -> pd.DataFrame:
        """The columns of the file, and which became factors.

        To choose for yourself, list them in the parameter factors.
        """
        return pd.DataFrame(facts_of(self.dataset.frame).choice)

    @table
    def hold_out(self) -> pd.DataFrame:
        """On rows that the fit has not seen.

        The tariff was refitted without {{ r.held_out.part }}. A Gini of 0 is no better than one
        price for all.
        """
        return self.held_out.scores()

    @table
    def lift(self) -> pd.DataFrame:
        """Lift on held-out rows.

        Per insured year, in tenths of the exposure from the cheapest risks to the dearest.
        """
        return self.held_out.lift()

    @table
    def method_comparison(self) -> pd.DataFrame:
        """The plain GLM against the smooth tariff, on rows that neither has seen.

        Lower is better. The deviance of the frequency is per 100 rows, that of the severity per
        claim. The lead adds both over their dispersions; one below twice its standard error could
        be chance.
        """
        return self.held_out.methods

    @table
    def curve_comparison(self) -> pd.DataFrame:
        """What smooth-only curves cost, on rows kept out of the fit.

        Lower is better. A lead below twice its standard error could be chance.
        """
        return self.held_out.curves()

    @table
    def large_claims(self) -> pd.DataFrame:
        """The largest claims.

        A cap spreads the cost above it over all risks. The shift is the share of the total cost
        that this moves between the levels of the factor that is most affected. A cap is unfair if
        the claims above it clearly gather in one level.
        """
        return self.fitted.trial_caps

    @table
    def tariff_by_cap(self) -> pd.DataFrame:
        """The average pure premium under each cap."""
        trials = self.fitted.trial_caps
        if not trials["suggested"].any():
            return pd.DataFrame()
        caps = {"no_cap": None} | {f"cap_{cap:.0f}": cap for cap in trials["cap"]}
        rows = indices.average_by_level(
            {
                name: self.fitted
                if cap == self.fitted.cap
                else self.fitted.refit(cap=cap or "none")
                for name, cap in caps.items()
            }
        )
        headings = {
            name: (f"Cap of {fmt.short(cap)}" if cap else "No cap", "2")
            for name, cap in caps.items()
        }
        return tables.table(
            "tariff_by_cap",
            "The average pure premium under each cap",
            rows,
            factor="Factor",
            level="Level",
            **headings,
        )

    @table
    def term_tests(self) -> pd.DataFrame:
        """Analysis of deviance.

        Type I adds the factors in order. Type III drops one from the full model, with its
        interactions. The p-values use the deviance change over the model's dispersion.
        """
        return deviance_tables(self.models)

    @table
    def models_(self) -> pd.DataFrame:
        """Goodness of fit.

        The p-value is that of the residual deviance test. With few claims per row it says little.
        """
        return self.models.summary()

    @table
    def dispersion(self) -> pd.DataFrame:
        """Dispersion and error measures.

        The three estimators of the dispersion, then the absolute, squared and relative squared
        error.
        """
        return self.models.dispersions()

    @table
    def coefficients(self) -> pd.DataFrame:
        """Coefficients.

        Relative to each factor's base level.
        """
        return self.models.coefficients(self.rules.alpha)

    @table
    def influential_rows(self) -> pd.DataFrame:
        """The rows that sway each model most.

        Residuals are standardised.
        """
        top = {name: rows.nlargest(5, "cook").dropna() for name, rows in self.diagnostics.items()}
        return pd.concat(top, names=["model", "row"]).reset_index()
