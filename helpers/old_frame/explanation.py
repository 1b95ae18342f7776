"""An indication for its reader: each assumption in a line, the years in brief, and a chart."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.old_frame.decision import ENDLESS
from helpers.plotting import BLUE, GREY, RED, Chart, panels, themed, whole_numbers
from helpers.pricing.advice import KEEP, NEAR, USABLE, WAIT
from helpers.tables import Table, table

if TYPE_CHECKING:
    from helpers.old_frame.indication import Indication

Writer = Callable[[float], str]  # a price in the workbook's unit, as text
PARTS_NOTE = "A part departs from the whole, and a band from its neighbours, on its own evidence."
_LITTLE = 1 / 4  # of its share of the priced claims, below which a year's weight is named
_MOST_YEARS = 10  # in the brief


def leading(found: Mapping[str, "Indication"]) -> str:
    """Of several parts, that whose assumptions the brief states: the largest of those that move."""

    def rank(name: str) -> tuple[bool, float]:
        return found[name].action not in (KEEP, WAIT), found[name].experience["actual"].sum()

    return max(found, key=rank)


def assumptions_in_words(
    found: "Indication", write: Writer, subject: str = "claims", whose: str = ""
) -> list[str]:
    """The trend, the years that count little, and the credibility. `subject` is a plural."""
    lines = [
        trend_in_words(found, write, subject),
        weights_in_words(found),
        credibility_in_words(found),
    ]
    return [line.replace(":", f"{whose}:", 1) for line in lines if line]


def trend_in_words(found: "Indication", write: Writer, subject: str = "claims") -> str:
    """The trend and its source, and the price without it where it alone decides the action."""
    is_stated = found.assumptions.trend is not None
    if np.count_nonzero(found.years["weight"]) < 2 and not is_stated:
        return (
            "Trend: none. Data of one period show no movement, so the estimate is that of their own"
            " period, and its interval allows for chance alone. State trend to assume one."
        )
    source = "as stated" if is_stated else "found from the data"
    change = fmt.percent(found.trend, 1, signed=True)
    basis = "today's price" if found.is_priced else "a fixed table"
    text = f"Trend: {subject} change by {change} a year against {basis}, {source}."
    if found.is_pooled and not is_stated:
        text = f"Trend: none is assumed for {subject}, since a fall is not priced in."
    if found.years["year"].isna().all():
        text += " The data show no years, so it is applied for one year."
    return text + without_trend(found, found.assuming(trend=0), write)


def without_trend(found: "Indication", flat: "Indication", write: Writer) -> str:
    """A further sentence, if the `flat` indication, without trend, calls for another action."""
    if flat.action == found.action or flat.to_charge == found.to_charge or not found.is_priced:
        return ""
    verb = "stay at" if flat.action in (KEEP, WAIT) else "be"
    price = write(flat.to_charge * flat.today)
    doubt = ", with its uncertainty," if found.assumptions.trend is None else ""
    return f" The trend{doubt} decides the level: without it, the price would {verb} {price}."


def weights_in_words(found: "Indication", late: Sequence[int] = ()) -> str:
    """The years that were left out or developed, and those that the data give little weight.

    The `late` ones were left out because their claims may not be final, and not as stated.
    """
    years = found.years.dropna(subset="year").set_index("year")
    is_excluded = years.index.isin(found.assumptions.exclude_years or ())
    shares = years["priced"] / years["priced"][~is_excluded].sum()
    little = years.index[(years["weight"] < _LITTLE * shares) & ~is_excluded]
    clauses = []
    stated = years.index[is_excluded].difference(late)
    for own, reason in ((stated, "as stated"), (late, "as not yet final")):
        if len(own):
            clauses.append(
                f"{fmt.years(own)} {'is' if len(own) == 1 else 'are'} left out, {reason}"
            )
    if len(little):
        verb = "counts" if len(little) == 1 else "count"
        clauses.append(f"{fmt.years(little)} {verb} little, being old or unlike the others")
    elif np.count_nonzero(~is_excluded) > 1:
        clauses.append("all others count" if clauses else f"{fmt.years(years.index)} count")
    if np.count_nonzero(~is_excluded) > 1:
        last = years["weight"][~is_excluded].tail(1)
        clauses.append(f"{fmt.years(last.index)} has a weight of {fmt.percent(last.item(), 0)}")
    if len(developed := years[years["development"] != 1]):
        held = (
            f"{fmt.percent(share, 0)} for {y:.0f}" for y, share in developed["development"].items()
        )
        clauses.append(f"the share of the final claims is stated as {fmt.listing(held)}")
    return f"Years: {'; '.join(clauses)}." if clauses else ""


def credibility_in_words(found: "Indication") -> str:
    """How much of the gap to today's price is passed on."""
    if not found.is_priced:
        return (
            "Credibility: 100\u00a0%, since there is no price of today to weigh the data against."
        )
    source = "found from the data" if found.assumptions.credibility is None else "as stated"
    return (
        f"Credibility: {fmt.percent(found.credibility, 0)}, {source}. That share of the gap between"
        " today's overall level and the estimate is passed on."
    )


def level_reasons(found: "Indication", write: Writer, unit: str = "", noun: str = "price") -> str:
    """What the data say that the price should be, and why that does or does not move it."""
    needed = found.needed
    if not needed.interval_factor < ENDLESS and needed.value:
        return f"The data say next to nothing about the {noun}. {_what_would_help(found)}"
    text = (
        f"The data put the {noun}{fmt.for_year(found.price_year)} at {write(needed.value)}{unit},"
        f" between {write(needed.lower)} and {write(needed.upper)}"
    )
    if not found.is_priced:
        return f"{text}. {_what_would_help(found) * (found.action == WAIT)}".strip()
    gap = found.estimate.value - 1
    if abs(gap) < 0.0005:
        text += ". That is what is charged today."
    else:
        text += f". That is {fmt.change(gap, 'above', 'below')} today's price."
    if found.action in (KEEP, WAIT) and abs(gap) >= 0.0005:
        least = fmt.short(100 * found.assumptions.materiality)
        size = (
            "After credibility, the gap" if abs(gap) > found.assumptions.materiality else "The gap"
        )
        text += f" {size} is less than the {least}\u00a0% that is worth a change."
    return f"{text} {_what_would_help(found) * (found.action == WAIT)}".strip()


def _what_would_help(found: "Indication") -> str:
    """Where chance is all, an interval shrinks with the root of the data."""
    if np.count_nonzero(found.years["weight"]) > 1 or found.forecast:
        stated = "" if found.assumptions.trend is not None else ", or a stated trend,"
        return f"Further years{stated} would narrow the interval and settle it."
    enough = np.log(1 + NEAR) / 2 if found.is_priced else np.log(USABLE)
    times = (np.log(found.estimate.interval_factor) / enough) ** 2
    if not times < 1000:
        return "Far more data are needed to settle it."
    times = float(f"{max(times * 1.05, 1.1):.2g}")
    return f"About {fmt.short(times)} times the present data would settle it."


def years_in_brief(found: "Indication", title: str, write: Writer) -> Table | None:
    """The latest years side by side, before trend and with their weights; None if there is one."""
    years = found.years.tail(_MOST_YEARS)
    if len(years) < 2:
        return None
    levels = found.today * years["ratio"] / years["trend_factor"]
    names = [f"{year:.0f}" for year in years["year"]]
    rows = pd.DataFrame(
        [
            ["As it was", *map(write, levels)],
            ["Weight", *(fmt.percent(w, 0) for w in years["weight"])],
        ],
        columns=["what", *names],
    )
    return table("years", title, rows, what="", **{name: name for name in names})


@themed
def years_against_price(found: "Indication") -> Chart:
    """Each year's claims over the priced ones, the trend, and the price that follows."""
    years = found.years
    basis = "today's price" if found.is_priced else "the table"
    figure, [ax] = panels(1, "Year", f"Claims in % of {basis}")
    end = found.price_year or 1
    x = end - found.ahead
    ax.axhline(100, color=GREY, ls=":", lw=2, label=fmt.sentence(basis))
    ax.plot(
        [*x, end],
        100 * found.average / np.append(years["trend_factor"], 1),
        color=BLUE,
        lw=1,
        label="Trend",
    )
    levels = 100 * years["ratio"] / years["trend_factor"]
    sizes = 8 + 90 * years["weight"] / years["weight"].max()
    ax.scatter(x, levels, sizes, "black", zorder=3, label="Years, by weight")
    estimate = found.estimate.scaled(100)
    ax.vlines(end, estimate.lower, estimate.upper, color=BLUE, alpha=0.35, lw=6)
    ax.plot(end, estimate.value, "o", color=BLUE, label="The data say")
    ax.plot(end, 100 * found.new, "_", color=RED, ms=22, mew=2.5, label="After credibility")
    whole_numbers(ax.xaxis, 8)
    if not found.price_year:
        ax.set_xticks([0, 1], ["The data's period", "The year after"])
    title = f"The price{fmt.for_year(found.price_year)} is {fmt.percent(found.new, 0)} of {basis}"
    return Chart(figure, title, "A larger dot has more weight. The bar is the estimate's interval.")
