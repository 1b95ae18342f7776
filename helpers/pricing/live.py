"""The indication as an Excel sheet whose formulas lead from the years' claims to the advice."""

from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from helpers.pricing.advice import Pricing
from helpers.report.exports import HEADING, INPUT

_NOTE = (
    "Change a blue cell, and the estimate and the prices follow. The weights, the credibility and"
    " the relativities stay as they were found; run the workbook again to find them anew."
)
_YEARS = ["year", "actual", "priced", "development", "trend_factor", "ratio", "weight"]
_PARTS = ["part", "to_charge", "today", "relativity", "basis", "less"]


def fill(pricing: Pricing, advice: pd.DataFrame, book: Workbook, sheet: Worksheet) -> None:
    """Write the level, then the rows of `advice`, then the years.

    A part's price is its `basis` times the level times its `relativity`, `less` a constant. Each
    formula is stored with its value, for programs that do not calculate.
    """
    level = pricing.level
    plain = book.add_format(INPUT)
    typed, computed = (book.add_format({"num_format": "#,##0.0#####"} | own) for own in (INPUT, {}))

    def write(row: int, *cells: Any) -> None:
        """Text, numbers to type over, and pairs of a formula and its value."""
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row - 1, column, cell)
            elif isinstance(cell, tuple):
                value = "" if pd.isna(cell[1]) else cell[1]
                sheet.write_formula(row - 1, column, cell[0], computed, value)
            elif pd.notna(cell):
                sheet.write(row - 1, column, cell, plain if type(cell) in (int, bool) else typed)

    first = len(advice) + 17  # the row of the first year
    ratios, weights = (f"{own}{first}:{own}{first + len(level.years) - 1}" for own in "FG")
    end = level.price_year or 1  # data without years stand as year 0
    carries = pricing.today is not None and pricing.stated.trend is not None
    is_alone = pricing.today and not pricing.moving and not pricing.is_rebased
    is_held = pricing.is_in_doubt or (pricing.today is None and not pricing.moves)
    new = "B9*IF(B8>0,(B8/B9)^B5,MAX(1-B5,0.01))"
    lines = {
        "trend": level.trend,
        "price_year": end,
        "credibility": level.credibility,
        "materiality": pricing.stated.materiality if is_alone else 0.0,
        "hold_the_price": bool(is_held),
        "estimate": (f"=SUMPRODUCT({ratios},{weights})/SUM({weights})", level.estimate),
        "complement": (
            f"=(1+B3)^MIN(B4-{end - level.ahead.min():.0f},1)" if carries else "=1",
            level.complement,
        ),
        "after_credibility": (f"={new}" if pricing.may_be_lowered else f"=MAX({new},1)", level.new),
        "level": ("=IF(OR(B7,ABS(B10-1)<=B6),1,B10)", pricing.charged_level),
    }
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, len(_YEARS), 14)
    write(1, _NOTE)
    for row, line in enumerate(lines.items(), 3):
        write(row, *line)
    write(12, "These are multiples of today's price, or of the table that stands in for it.")
    sheet.write_row("A14", _PARTS, book.add_format(HEADING))
    for row, part in enumerate(advice.itertuples(), 15):
        formula = f"MAX(E{row}*B$11*D{row}-F{row},0)"
        formula = f"=IF(B$7,C{row},{formula})" if pricing.today else f'=IF(B$7,"",{formula})'
        write(
            row, part.part, (formula, part.new), part.today, part.relativity, part.basis, part.less
        )
    sheet.write_row(first - 2, 0, _YEARS, book.add_format(HEADING))
    years = level.years.assign(year=(end - level.ahead).astype(np.int64))
    for row, year in enumerate(years.itertuples(), first):
        growth = f"=(1+B$3)^(B$4-A{row})", year.trend_factor
        ratio = f"=B{row}/D{row}*E{row}/C{row}", year.ratio
        write(
            row, year.year, year.actual, year.priced, year.development, growth, ratio, year.weight
        )
