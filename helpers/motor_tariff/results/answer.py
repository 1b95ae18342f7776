"""The decision in words."""

from dataclasses import astuple
from functools import partial
from math import inf

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    KEEP,
    LOWER,
    MATERIALITY,
    MOST_PARTS,
    RAISE,
    RESHAPE,
    SET,
    WAIT,
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    more_data,
    range_in_words,
    worth_in_words,
)
from helpers.analysis.years import side_by_side
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Table
from helpers.motor_tariff.results.decision import Verdict, by_year, decide
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.pricing import Pricing
from helpers.motor_tariff.results.review import Review, cap_warnings
from helpers.parameters.declared import checked

_FEWEST_INSURED = 0.02  # the share of the exposure from which a level may stand in the brief


def advise(pricing: Pricing, verdict: Verdict, alpha: float, years: float | None = None) -> Advice:
    """The data cover so many `years`, if that is known."""
    calendar = pricing.portfolio.years
    if calendar is not None and (counted := set(calendar[verdict.weights > 0])) != set(calendar):
        years = len(counted)
    words = _Words(pricing, verdict, alpha)
    rows = words.rows
    table = advice_table(
        rows.drop(columns="exposure"),
        verdict.action,
        title=f"The average {words.noun} a year{fmt.in_currency() if words.has_costs else ''}",
        style="2" if words.has_costs else "4",
        alpha=alpha,
        note=words.note(),
    )
    return Advice(
        decision=Decision(verdict.action, words.decision()),
        reasons=[words.level(), words.over_the_years(), words.structure(), words.rules()],
        worth=words.worth(years),
        figures=words.figures(),
        parts=table,
        shown=words.shown(),
        finding=words.finding(),
        years=words.by_year(),
        is_explained=bool(verdict.doubts) and verdict.action == WAIT,
        warnings=(*verdict.doubts, *pricing.warnings, *cap_warnings(pricing)),
    )


class _Words:
    """Every part of the brief, from one verdict."""

    def __init__(self, pricing: Pricing, verdict: Verdict, alpha: float) -> None:
        self.pricing = pricing
        self.verdict = verdict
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
        perils = [] if self.verdict.today else self.pricing.perils.items()
        for name, own in perils:
            alone = decide(own, self.alpha, MATERIALITY).parts.iloc[:1]
            alone = alone.assign(factor="peril", level=name, part=f"peril “{fmt.label(name)}”")
            rows = pd.concat([rows, alone], ignore_index=True)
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
        if self.verdict.action not in (KEEP, WAIT):
            return (
                "Pricing risks with the tariff file gives this advice in the column “to_charge”."
                " Its"
                " column “premium” is the fitted tariff alone, at the average level of the data."
            )
        if self.verdict.today and not self.target and self.verdict.action in (KEEP, WAIT):
            return "The claims are scaled to today's total premium."
        return ""

    def decision(self) -> str:
        verdict = self.verdict
        average = self.amount(self.whole["estimate"])
        if verdict.doubts and verdict.action == WAIT:
            return f"Wait: the year {verdict.years.levels.index[-1]} may be incomplete."
        if verdict.years.is_unclear:
            return verdict.years.wait_in_words()
        if verdict.action == WAIT:
            return "Wait: the claims are too few or too uneven to settle the prices."
        if verdict.action == SET or not verdict.today:
            by = f", graded mainly by {self.drivers}" if self.drivers else ""
            verb = "Charge" if self.has_costs else "Expect"
            return f"{verb} a {self.noun} of {average} a year on average{by}."
        change = self.whole["estimate"] / verdict.today - 1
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
    def _loss_ratio(self) -> float:
        return self.verdict.needed.value * (self.target or 1) / (self.verdict.today or np.nan)

    def level(self) -> str:
        verdict = self.verdict
        if not verdict.today:
            scope = "" if self.target or not self.has_costs else ", before expenses and profit"
            return (
                f"Nine in ten risks lie between {self.amount(self.cheap)} and"
                f" {self.amount(self.dear)}{scope}."
            )
        text = f"Claims take {fmt.percent(self._loss_ratio, 0)} of today's premium"
        chance = ", a gap too small or too uncertain to act on" if verdict.action == KEEP else ""
        if not self.target:
            short = chance if self._loss_ratio > 1 else ""
            return f"{text}{short}; as no target was given, it need only cover them."
        return f"{text}, against a target of {fmt.percent(self.target, 0)}{chance}."

    @property
    def _has_new_rates(self) -> bool:
        """Whether earlier years were charged at another level than the latest."""
        today = self.pricing.portfolio.today
        return bool(
            self.verdict.today
            and today is not None
            and ((today > 0) & (self.verdict.weights == 0)).any()
        )

    def over_the_years(self) -> str:
        noun = "the cost per insured year" if self.has_costs else "the claim frequency"
        text = self.verdict.years.in_words(noun)
        if self._has_new_rates and (years := self.pricing.portfolio.years) is not None:
            since = years[self.verdict.weights > 0].min()
            text += f" The premiums have changed, so today's are taken to be those since {since}."
        return text.strip()

    def by_year(self) -> Table | None:
        if not self.verdict.today:
            title = f"{'Cost' if self.has_costs else 'Claims'} per insured year, by year"
            return self.verdict.years.table(title, "each")
        if not (self.verdict.years.differ or self._has_new_rates):
            return None
        return side_by_side(
            by_year(self.pricing).set_index("year")["loss_ratio"], "Loss ratio, by year", "%0"
        )

    def structure(self) -> str:
        verdict = self.verdict
        if verdict.action == WAIT:
            return "" if verdict.years.is_unclear else more_data(verdict.needed, verdict.today)
        if verdict.action == RESHAPE:
            return (
                "The new tariff follows the claims better than today's premiums, and changes a"
                f" risk's share of the total by {fmt.percent(verdict.moved, 0)} on average."
            )
        if verdict.today:
            text = (
                "Tested on claims that it had not seen, a new tariff brings no clear and large"
                " gain over today's."
            )
            if verdict.action != KEEP:
                return text
            aside = "" if self.target else " before expenses"
            return f"{range_in_words(verdict.needed, self.amount, aside)} {text}"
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
        low, high = (
            pair.loc[pick] for pick in (pair["estimate"].idxmin(), pair["estimate"].idxmax())
        )
        return (
            f"On average, {low['part']} pays {self.amount(low['estimate'])} and {high['part']} pays"
            f" {self.amount(high['estimate'])}."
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
            return f"That change is your limit; the claims call for premiums {fmt.change(wanted)}."
        return text if self.verdict.action in (SET, RESHAPE) else ""

    def worth(self, years: float | None) -> str:
        verdict = self.verdict
        if not self.has_costs or verdict.action == WAIT:
            return ""
        risks = self.pricing.portfolio
        period = "a year" if years else "a year, if the data cover one"
        if not verdict.today:
            total = self.whole["estimate"] * self.whole["exposure"] / (years or 1)
            return f"This portfolio then pays about {fmt.money(total)} {period}."
        if verdict.action != KEEP:
            gaps = np.nan_to_num(verdict.weights * (verdict.charged - risks.today))
        elif self.target:
            gaps = self.whole["exposure"] * (verdict.needed.value - verdict.today)
        else:
            margin = self.whole["exposure"] * (verdict.today - verdict.needed.value) / (years or 1)
            side = "exceed" if margin >= 0 else "fall short of"
            return f"Premiums {side} the claims by about {fmt.money(abs(margin))} {period}."
        return worth_in_words(gaps / (years or 1), verdict.action, period)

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
            scale = self._loss_ratio / verdict.needed.value
            loss_ratio = Interval(*(scale * end for end in astuple(verdict.needed)))
            shift = ("Shift between risks", fmt.percent(verdict.moved, 0), "of today's premium")
            return [
                loss_ratio.tile("Today's loss ratio", partial(fmt.percent, decimals=0), self.alpha),
                ("Today's average premium", self.amount(verdict.today), "a year"),
                shift if verdict.action == RESHAPE else frequency,
            ]
        ratio = f"{fmt.number(self.dear / self.cheap, 1)} ×"
        return [
            verdict.needed.tile(f"Average {self.noun}", self.amount, self.alpha),
            ("Dear over cheap risks", ratio, "leaving aside 5 % at each end"),
            frequency,
        ]

    def finding(self) -> str:
        verdict = self.verdict
        if verdict.action == RESHAPE:
            return "Today's premiums are too high for some risks and too low for others"
        if verdict.action == WAIT and not verdict.years.is_unclear:
            return "On these claims, a wide range of prices fits"
        if verdict.today:
            change = verdict.needed.value / verdict.today - 1
            if verdict.action in (KEEP, WAIT):
                levels = self.rows.iloc[1:]
                inside = levels["today"].between(levels["lower"], levels["upper"]).sum()
                return f"Today's premium fits the claims in {inside} of {len(levels)} levels"
            return f"The claims call for premiums {fmt.change(change)} than today's"
        if verdict.drivers:
            return f"The price depends most on {self.drivers}"
        return "These differences between levels could be chance"


@checked(held_out=None)
def answer(
    pricing: Pricing,
    term_tests: Table,
    held_out: HoldOut,
    alpha: float = 0.05,
    rate_review: Review | None = None,
) -> Answer:
    """The decision from the single steps.

    Parameters
    ----------
    pricing, held_out
        From `build_tariff` and `hold_out`.
    term_tests, rate_review
        From `deviance_tables` and `review`. The decision does not depend on them.
    alpha
        As in `analyse`.

    Returns
    -------
    Answer
        Its `sentences`, which end with any warning of large claims, and its `figures`.

    Examples
    --------
    >>> found = mt.analyse(mt.simulate_portfolio(20_000), factors=["cover"])
    >>> mt.answer(found.pricing, found.term_tests, found.held_out).figures[0][0]
    'Average pure premium'
    """
    found = advise(pricing, decide(pricing, alpha, MATERIALITY), alpha).as_answer(pricing.portfolio)
    found.sentences.extend(cap_warnings(pricing))
    return found
