"""The indication as users see it: its tables, its chart, and `indicate` for a table of years."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import InputError, require_known
from helpers.inputs.source import as_pandas
from helpers.parameters import PricingParameters
from helpers.plotting import BLUE, GREY, RED, Chart, panels, themed, whole_numbers
from helpers.pricing.advice import PRICES, Pricing
from helpers.pricing.level import TREND_SPREAD
from helpers.pricing.rate_sheet import RateSheet
from helpers.tables import Table, labelled

ASSUMPTIONS = (
    "trend",
    "price_year",
    "development",
    "exclude_years",
    "credibility",
    "alpha",
    "materiality",
)
WHOLE = "whole portfolio"


def exhibit(pricing: Pricing) -> Table:
    """The table `indication`. Its ratios, averaged by its weights, are the estimate."""
    title = f"The indication{fmt.for_year(pricing.level.price_year)}"
    note = (
        "The ratio is actual over development, times the trend factor, over priced. The weighted"
        " average of the ratios is the estimate, as a multiple of today's price."
    )
    return labelled("indication", pricing.level.years, title, note)


@themed
def years_against_price(pricing: Pricing) -> Chart:
    """Each year's claims over the priced ones, the trend, and the price that follows."""
    level = pricing.level
    years = level.years
    basis = "today's price" if pricing.today else "the table"
    figure, [ax] = panels(1, "Year", f"Claims in % of {basis}")
    end = level.price_year or 1
    x = end - level.ahead
    ax.axhline(100, color=GREY, ls=":", lw=2, label=fmt.sentence(basis))
    trend = 100 * level.estimate / np.append(years["trend_factor"], 1)
    ax.plot([*x, end], trend, color=BLUE, lw=1, label="Trend")
    sizes = 8 + 90 * years["weight"] / years["weight"].max()
    ratios = 100 * years["ratio"] / years["trend_factor"]
    ax.scatter(x, ratios, sizes, "black", zorder=3, label="Years, by weight")
    ax.vlines(end, 100 * level.lower, 100 * level.upper, color=BLUE, alpha=0.35, lw=6)
    ax.plot(end, 100 * level.estimate, "o", color=BLUE, label="The data say")
    ax.plot(end, 100 * level.new, "_", color=RED, ms=22, mew=2.5, label="After credibility")
    whole_numbers(ax.xaxis, 8)
    if not level.price_year:
        ax.set_xticks([0, 1], ["The data's period", "The year after"])
    title = (
        f"The data put the claims{fmt.for_year(level.price_year)} at"
        f" {fmt.percent(level.estimate, 0)} of {basis}"
    )
    return Chart(figure, title, "A larger dot has more weight. The bar is the estimate's interval.")


@dataclass(frozen=True, repr=False)
class Indication:
    """What `indicate` returns. `pricing` has every step of it."""

    pricing: Pricing
    display_style: fmt.Style = field(default_factory=fmt.style)

    @property
    def years(self) -> Table:
        """The exhibit."""
        return exhibit(self.pricing)

    @property
    def parts(self) -> Table:
        """The whole, and then each part."""
        pricing = self.pricing
        level = pricing.level
        parts = pricing.parts
        whole = {
            name: getattr(level, name) for name in ("estimate", "lower", "upper", "credibility")
        }
        whole |= {
            "part": WHOLE,
            "today": 1.0,
            "new": pricing.charged_level,
            "action": pricing.action,
        }
        rows = pd.concat([pd.DataFrame([whole]), parts if "part" in parts else None])
        title = f"The price{fmt.for_year(level.price_year)}, as a multiple of today's"
        return labelled(
            "parts",
            rows[["part", *PRICES, "credibility", "action"]],
            title,
            alpha=pricing.stated.alpha,
            price="3",
        )

    def plot(self) -> Chart:
        """The years against the price."""
        return years_against_price(self.pricing)

    def __repr__(self) -> str:
        return f"{self.years.to_string(index=False)}\n\n{self.parts.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.years._repr_html_() + self.parts._repr_html_()


def indicate(experience: pd.DataFrame, **assumptions: Any) -> Indication:
    """The price for a coming year, from the claims of past years and today's price for them.

    Parameters
    ----------
    experience
        Rows with `year`, the `actual` claims, and the claims that today's price allows for on the
        same risks (`priced`). Rows of one year are summed. Optional columns are the `variance` of
        `actual` (default: that of counts), `part`, and `unit`: "count", "money" or "ratio".
    assumptions
        `trend`, `price_year`, `development`, `exclude_years`, `credibility`, `alpha` and
        `materiality`, as in `analyse`.

    Returns
    -------
    Indication
        `years` is the exhibit. `parts` has the whole and then each part, with `estimate`, `lower`,
        `upper` and `new` as multiples of today's price. `plot()` draws the years and the price.

    Examples
    --------
    >>> rows = pd.DataFrame({"year": [2022, 2023, 2024], "actual": [1290, 1310, 1300]})
    >>> whole = indicate(rows.assign(priced=1000), trend=0).parts.iloc[0]
    >>> print(whole["action"], round(whole["new"], 1))
    raise 1.3
    """
    for name in assumptions:
        require_known(name, ASSUMPTIONS, f"There is no parameter '{name}'.")
    rows = as_pandas(experience)
    cells = _checked(rows)
    groups = ["part"] if "part" in cells else []
    today = RateSheet.flat({name: cells[name].unique() for name in groups})
    unit = rows["unit"].iloc[0] if "unit" in rows else "count"
    return Indication(
        Pricing(cells, PricingParameters(**assumptions), today, groups=groups, unit=unit)
    )


def _checked(rows: Any) -> pd.DataFrame:
    """The cells that have priced claims, with numbers in their columns and with the variance."""
    if not isinstance(rows, pd.DataFrame):
        raise InputError(f"Give the experience as a DataFrame, not as {type(rows).__name__}.")
    for name in ("year", "actual", "priced"):
        require_known(name, rows, f"The experience has no column '{name}'.")

    def refuse(is_bad: Any, name: str, remedy: str) -> None:
        for label, value in rows[name][np.asarray(is_bad)].items():
            raise InputError(f"The experience, row {label}, column '{name}': '{value}'. {remedy}")

    given = pd.DataFrame(rows).filter(["year", "actual", "priced", "variance"])
    cells = given.astype(object).apply(pd.to_numeric, errors="coerce").astype(float)
    if rows["year"].notna().any():
        refuse(cells["year"] % 1 != 0, "year", "Give a whole year in every row, or in none.")
    for name in cells.columns.drop("year"):
        refuse(~cells[name].between(0, np.inf, "left"), name, "Give a number from 0.")
    is_priced = cells["priced"] > 0
    refuse(
        ~is_priced & (cells["actual"] > 0),
        "priced",
        "A row with claims needs priced claims above 0.",
    )
    if not is_priced.any():
        raise InputError("The experience has no priced claims. Give at least one row with some.")
    if "unit" in rows:
        is_other = ~rows["unit"].isin(TREND_SPREAD) | (rows["unit"] != rows["unit"].iloc[0])
        refuse(is_other, "unit", 'Give one of "count", "money" and "ratio" in all rows.')
    if "part" in rows:
        refuse(rows["part"].isna(), "part", "Name the part.")
        limits.enforce("parts", rows["part"].nunique(), "The experience", "Merge some of them.")
        cells["part"] = rows["part"].astype("str").to_numpy()
    return cells.assign(variance=cells.get("variance", cells["actual"]))[is_priced]
