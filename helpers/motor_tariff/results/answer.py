"""The decision in words."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.inputs.period import StudyPeriod
from helpers.motor_tariff.method.scores import total_error
from helpers.motor_tariff.results.decision import Verdict
from helpers.motor_tariff.results.experience import by_year
from helpers.motor_tariff.results.hold_out import policy_codes
from helpers.motor_tariff.results.pricing import Pricing
from helpers.motor_tariff.results.review import cap_warnings
from helpers.old_frame.decision import (
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    worth_in_words,
)
from helpers.old_frame.explanation import (
    credibility_in_words,
    level_reasons,
    trend_in_words,
    weights_in_words,
    years_in_brief,
)
from helpers.pricing.advice import KEEP, LOWER, RAISE, RESHAPE, SET, WAIT
from helpers.result import MOST_PARTS
from helpers.tables import Table

_FEWEST_INSURED = 0.02  # the share of the exposure from which a level may stand in the brief


def advise(pricing: Pricing, verdict: Verdict, period: StudyPeriod) -> Advice:
    """`period` is the time that the data cover."""
    found = verdict.indication
    alpha = found.assumptions.alpha
    words = _Words(pricing, verdict, alpha)
    rows = words.rows
    when = fmt.for_year(found.price_year) or " a year"
    table = advice_table(
        rows.drop(columns="exposure"),
        verdict.action,
        title=f"The average {words.noun}{when}{fmt.in_currency() if words.has_costs else ''}",
        style="2" if words.has_costs else "4",
        alpha=alpha,
        note=words.note(),
    )
    return Advice(
        decision=Decision.for_year(found.price_year, verdict.action, words.headline()),
        reasons=[words.level(), words.unmatched(), words.structure(), words.rules()],
        worth=words.worth(period),
        assumptions=[line for line in words.assumptions() if line],
        figures=words.figures(),
        parts=table,
        shown=words.shown(),
        finding=words.finding(),
        years=words.by_year(),
        warnings=(*words.fall(), *pricing.warnings, *cap_warnings(pricing)),
    )


class _Words:
    """Every part of the brief, from one verdict."""

    def __init__(self, pricing: Pricing, verdict: Verdict, alpha: float) -> None:
        self.pricing = pricing
        self.verdict = verdict
        self.found = verdict.indication
        self.alpha = alpha
        self.has_costs = bool(pricing.rates.severity)
        self.target = pricing.rates.rules.loss_ratio
        self.noun = (
            "premium" if self.has_costs and (self.target or verdict.today) else pricing.measure
        )
        self.amount = fmt.price if self.has_costs else fmt.number
        self.whole = verdict.parts.iloc[0]
        self.drivers = fmt.listing(map(fmt.words, verdict.drivers[:3]))
        counted = verdict.weights > 0
        self.cheap, self.dear = np.quantile(
            verdict.charged[counted],
            [0.05, 0.95],
            weights=verdict.weights[counted],
            method="inverted_cdf",
        )
        self.rows = self._rows()

    def _rows(self) -> pd.DataFrame:
        """The whole portfolio, its levels and, for a first tariff, its perils."""
        rows = self.verdict.parts
        names = rows["factor"].map(fmt.words) + " “" + rows["level"].map(fmt.label) + "”"
        rows = rows.assign(part=names.mask(rows.index == 0, "whole portfolio"))
        final = self.verdict.book.final
        for name, own in () if self.verdict.today else self.pricing.perils.items():
            claims = own.portfolio.exposure * own.premiums()
            share = claims.sum() / own.portfolio.actual.sum() * final[name].sum()
            error = total_error(
                own.portfolio, claims, self.verdict.book.known, policy_codes(own.portfolio)
            )
            price = self.found.carried(
                Interval.around(share, error, -special.ndtri(self.alpha / 2)), 1
            )
            row = self.whole.to_dict() | price.columns() | {"factor": "peril", "level": name}
            rows.loc[len(rows)] = row | {"part": f"peril “{fmt.label(name)}”", "new": share}
        is_peril = rows.index >= len(self.verdict.parts)
        if is_peril.any():  # their shares add up to the whole
            scale = self.whole["new"] / rows["new"][is_peril].sum()
            rows.loc[is_peril, ["new", "estimate", "lower", "upper"]] *= scale
        return rows

    def shown(self) -> list[int]:
        """The whole, the largest perils, and the ends of the factors that matter most."""
        rows = self.rows.iloc[1:]
        perils = rows[rows["factor"] == "peril"].nlargest(3, "estimate").index
        rows = rows[rows["exposure"] >= _FEWEST_INSURED * self.whole["exposure"]]
        rows = rows[rows["factor"] != "peril"]
        values = rows["estimate"] / (rows["today"] if self.verdict.action == RESHAPE else 1)
        ends = values.groupby(rows["factor"]).agg(["idxmin", "idxmax", "min", "max"])
        ends = ends.iloc[np.argsort((ends["min"] / ends["max"]).to_numpy(), kind="stable")]
        if not self.verdict.today:
            drivers = [name for name in self.verdict.drivers if name in ends.index]
            ends = ends.loc[[*drivers, *ends.index.drop(drivers)]]
        room = (MOST_PARTS - 1 - len(perils)) // 2
        pairs = ends[["idxmin", "idxmax"]].head(room).to_numpy().ravel()
        return list(dict.fromkeys([0, *perils, *pairs.tolist()]))

    def note(self) -> str:
        notes = []
        if self.verdict.action not in (KEEP, WAIT):
            notes.append(
                "Pricing risks with the tariff file gives this advice in the column “to_charge”."
                " Its column “premium” is the fitted tariff alone, at the level of the data."
            )
        if not self.found.may_fall and self.found.estimate.value < 1:
            notes.append("The claims are scaled to today's total premium.")
        return " ".join(notes)

    def headline(self) -> str:
        """The decision. It names the other price if unmatched claims would call for one."""
        text = self.decision()
        price = self._price_with_unmatched
        if self.verdict.action == WAIT or not price or np.isclose(price, self.whole["new"]):
            return text
        other = f"charge {self.amount(price)} on average if the unmatched claims are included"
        return f"{text.removesuffix('.')}; but {other}."

    def decision(self) -> str:
        verdict = self.verdict
        average = self.amount(self.whole["new"])
        if verdict.action == WAIT:
            return "Wait: the claims are too few or too uneven to settle the prices."
        if verdict.action == SET or not verdict.today:
            by = f", graded mainly by {self.drivers}" if self.drivers else ""
            verb = "Charge" if self.has_costs else "Expect"
            return f"{verb} a {self.noun} of {average} a year on average{by}."
        change = self.whole["new"] / verdict.today - 1
        if verdict.action == RESHAPE:
            total = fmt.change(change) if abs(change) > 0.0005 else "unchanged"
            limit = verdict.charge.limit
            limited = f" and no change above {fmt.percent(limit, 0)}" if limit else ""
            return f"Move to the new tariff, with the total premium {total}{limited}."
        if verdict.action == KEEP:
            return "Keep today's premiums."
        size = fmt.percent(abs(change), 0 if abs(change) > 0.0995 else 1)
        return f"{verdict.action.capitalize()} all premiums by {size}, to {average} on average."

    @property
    def _loss_ratio(self) -> Interval:
        """In the year that is priced, at today's rates."""
        return self.found.estimate.scaled(self.target or 1)

    def level(self) -> str:
        verdict = self.verdict
        if not verdict.today:
            scope = "" if self.target or not self.has_costs else ", before expenses and profit"
            return (
                f"Nine in ten risks lie between {self.amount(self.cheap)} and"
                f" {self.amount(self.dear)}{scope}."
            )
        year = f" in {self.found.price_year}" if self.found.price_year else ""
        text = (
            f"Claims would take {fmt.percent(self._loss_ratio.value, 0)} of today's premium{year}"
        )
        if not self.target:
            return f"{text}; as no target was given, it need only cover them."
        return f"{text}, against a target of {fmt.percent(self.target, 0)}."

    @cached_property
    def _price_with_unmatched(self) -> float | None:
        """The average to charge with the cost that matches no policy, if that is material."""
        more = self.pricing.portfolio.unmatched
        if more <= self.found.assumptions.materiality:
            return None
        rows = self.found.experience
        rows = rows.assign(
            actual=rows["actual"] * (1 + more), variance=rows["variance"] * (1 + more) ** 2
        )
        found = replace(self.found, experience=rows)
        limit = self.verdict.charge.limit or inf
        change = np.clip(found.to_charge, 1 - limit, 1 + limit) if found.is_priced else found.new
        return found.today * change

    def unmatched(self) -> str:
        """The level with that cost."""
        if not (price := self._price_with_unmatched):
            return ""
        more = self.pricing.portfolio.unmatched
        text = f"Of the cost, {fmt.percent(more / (1 + more), 0)} matches no policy. With it,"
        if self.found.is_priced:
            ratio = fmt.percent(self._loss_ratio.value * (1 + more), 0)
            text += f" claims would take {ratio}, and"
        verb = "stay at" if price == self.verdict.today else "be"
        return f"{text} the average {self.noun} to charge would {verb} {self.amount(price)}."

    def assumptions(self) -> Iterator[str]:
        """The indication's, with the trend's two parts and any change of the rates."""
        found = self.found
        yield (
            trend_in_words(found, lambda price: f"{self.amount(price)} on average") + self._trends()
        )
        yield weights_in_words(found, self.verdict.late)
        risks = self.pricing.portfolio
        today = self.verdict.book.today
        if today is not None and risks.today is not None and today is not risks.today:
            gap = fmt.change(today @ risks.exposure / (risks.today @ risks.exposure) - 1)
            latest = "latest year" if risks.starts is None else "latest starts of cover"
            yield (
                f"Rates: the premiums have changed, so all are brought to those of the {latest},"
                f" risk for risk. That makes them {gap} on average."
            )
        yield credibility_in_words(found)

    def _trends(self) -> str:
        """Straight lines through the logs of the years that count."""
        years = by_year(self.pricing)
        if len(years) < 2 or not self.has_costs:
            return ""
        years = years.merge(self.found.years[["year", "development", "weight"]])
        years = years[~years["year"].isin(self.found.assumptions.exclude_years or ())]
        years = years[years["size_index"] > 0]
        if len(years) < 2:
            return ""
        logs = np.log([years["frequency_index"], years["size_index"] / years["development"]])
        slopes = np.polyfit(years["year"], logs.T, 1, w=np.sqrt(years["exposure"]))[0]
        frequency, size = (fmt.percent(slope, signed=True) for slope in np.expm1(slopes))
        return f" Before any weighing, claim frequency moved by {frequency} a year, size by {size}."

    def fall(self) -> Iterator[str]:
        """A warning that names a fall which is not priced in, and asks for the development."""
        found = self.found
        late = self.verdict.late
        excluded = [year for year in found.assumptions.exclude_years or () if year not in late]
        taken = replace(found, is_pooled=False).assuming(exclude_years=excluded)
        gap = taken.average / max(found.average, 1e-300) - 1
        if not late and gap > -found.assumptions.materiality:
            return
        what = (
            f"The claims of {fmt.years(late)} are clearly low"
            if late
            else "The claims fall over the years"
        )
        last = found.years["year"].max()
        yield (
            f"{what}, as claims that are not yet fully developed are. That is not priced in; it"
            f" would make the estimate {fmt.change(gap)}. Give each year's share of its final"
            f" claims in the parameter development, such as {{{last}: 0.8}}, or {{}} if all are"
            " final."
        )

    def by_year(self) -> Table | None:
        found = self.found
        if not found.is_priced:
            return years_in_brief(
                found, f"The average {self.noun} by year, on one mix", self.amount
            )
        scale = (self.target or 1) / found.today
        title = "The loss ratio at today's rates, by year"
        return years_in_brief(found, title, lambda price: fmt.percent(scale * price, 0))

    def structure(self) -> str:
        verdict = self.verdict
        if verdict.action == RESHAPE:
            kept = fmt.listing(map(fmt.words, verdict.kept))
            return (
                f"By {fmt.listing(map(fmt.words, verdict.mispriced), 3)}, today's premiums miss the"
                " claims by more than chance. The new tariff changes a risk's share of the total by"
                f" {fmt.percent(verdict.moved, 0)} on average."
            ) + f" For {kept} it keeps today's relativities, as new ones would be noise." * bool(
                kept
            )
        if verdict.today or verdict.action == WAIT:
            is_told = self.found.may_fall or verdict.action != KEEP
            text = level_reasons(self.found, self.amount, noun=f"average {self.noun}") * is_told
            fits = " By no factor do today's premiums clearly miss the claims." * bool(
                verdict.today
            )
            return f"{text}{fits}".strip()
        if not self.has_costs:
            return "No costs were read, so this is no premium yet; name their column to get one."
        if self.pricing.perils:
            return (
                f"The price is the sum of {len(self.pricing.perils)} tariffs, one for each peril."
            )
        if not verdict.drivers:
            return "No factor moves the price by more than chance could."
        pair = self.rows.loc[self.rows["factor"] == verdict.drivers[0]]
        pair = pair[
            pair["exposure"]
            >= min(_FEWEST_INSURED * self.whole["exposure"], pair["exposure"].median())
        ]
        low, high = (pair.loc[pick] for pick in (pair["new"].idxmin(), pair["new"].idxmax()))
        return (
            f"On average, {low['part']} pays {self.amount(low['new'])} and {high['part']} pays"
            f" {self.amount(high['new'])}."
        )

    def rules(self) -> str:
        """The user's own choices that shape the prices."""
        rates = self.pricing.rates
        rules = rates.rules
        parts = []
        for names, text in (
            (rules.leave_out, "leaves out"),
            (rules.unpriced, "stands at the average of"),
            (rules.fixed, "keeps the given relativities for"),
        ):
            if names:
                parts.append(f"{text} {fmt.listing(map(fmt.words, names))}")
        if rules.cap:
            parts.append(
                f"spreads the cost above {fmt.price(rules.cap)} per claim over all risks, which"
                f" adds {fmt.percent(rates.large_claim_loading)}"
            )
        if self.target and not self.verdict.today:
            parts.append(f"is loaded for a loss ratio of {fmt.percent(self.target, 0)}")
        text = f"The new tariff {fmt.listing(parts)}." if parts else ""
        wanted = self.verdict.charge.scale - 1
        if self.verdict.action in (RAISE, LOWER) and abs(wanted) > (rules.max_change or inf):
            return f"That change is your limit; without it, premiums would be {fmt.change(wanted)}."
        return text if self.verdict.action in (SET, RESHAPE) else ""

    def worth(self, period: StudyPeriod) -> str:
        verdict = self.verdict
        if not self.has_costs or verdict.action == WAIT:
            return ""
        exposure = self.whole["exposure"] / period.years
        if not verdict.today:
            total = fmt.money(self.whole["new"] * exposure)
            return f"This portfolio then pays about {total} {period.a_year}."
        if verdict.action != KEEP or self.target:
            gaps = np.nan_to_num(verdict.weights * (verdict.needs - verdict.book.today))
            return worth_in_words(gaps, verdict.action, period)
        margin = exposure * (verdict.today - self.found.needed.value)
        side = "exceed" if margin >= 0 else "fall short of"
        return f"Premiums {side} the claims by about {fmt.money(abs(margin))} {period.a_year}."

    def figures(self) -> list[Tile]:
        verdict = self.verdict
        overview = self.pricing.portfolio.overview.iloc[0]
        frequency = (
            "Claims per 100 insured years",
            fmt.number(
                100 * overview["frequency"], fmt.decimals_for(100 * overview["frequency"], 3)
            ),
            f"from {fmt.count(overview['claims'], 'claim')}",
        )
        if verdict.today:
            label = f"Loss ratio{fmt.for_year(self.found.price_year)} at today's rates"
            shift = ("Shift between risks", fmt.percent(verdict.moved, 0), "of today's premium")
            return [
                self._loss_ratio.tile(label, partial(fmt.percent, decimals=0), self.alpha),
                ("Today's average premium", self.amount(verdict.today), "a year"),
                shift if verdict.action == RESHAPE else frequency,
            ]
        ratio = f"{fmt.number(self.dear / self.cheap, 1)} ×"
        return [
            self.found.needed.tile(
                f"Average {self.noun}{fmt.for_year(self.found.price_year)}", self.amount, self.alpha
            ),
            ("Dear over cheap risks", ratio, "leaving aside 5 % at each end"),
            frequency,
        ]

    def finding(self) -> str:
        verdict = self.verdict
        if verdict.action == RESHAPE:
            return "Today's premiums are too high for some risks and too low for others"
        if verdict.action == WAIT:
            return "On these claims, a wide range of prices fits"
        if verdict.today:
            change = self.found.needed.value / verdict.today - 1
            if verdict.action in (KEEP, WAIT):
                levels = self.rows.iloc[1:]
                inside = levels["today"].between(levels["lower"], levels["upper"]).sum()
                return f"Today's premium fits the claims in {inside} of {len(levels)} levels"
            return f"The claims call for premiums {fmt.change(change)} than today's"
        if verdict.drivers:
            return f"The price depends most on {self.drivers}"
        return "These differences between levels could be chance"
