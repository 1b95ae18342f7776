"""The indication as an Excel sheet whose formulas lead from the years' claims to the price."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from helpers.old_frame.indication import Indication
from helpers.pricing.advice import RESHAPE, SPLIT
from helpers.report.exports import HEADING, INPUT, LiveSheet

_COLUMNS = ["year", "actual", "priced", "development", "trend_factor", "ratio", "weight"]
_NOTE = (
    "Change a blue cell, and the estimate and the price follow. The weights and the credibility"
    " stay as they were found; run the workbook again to find them anew."
)


def live_indication(found: Mapping[str, Indication], action: str) -> LiveSheet:
    """One block for each indication. `action` is that of the decision."""
    title = "The indication with formulas, from the years' claims to the price"
    return LiveSheet("live_indication", title, partial(_fill, found, action))


def _fill(found: Mapping[str, Indication], action: str, book: Workbook, sheet: Worksheet) -> None:
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, len(_COLUMNS), 15)
    sheet.write_string(0, 0, _NOTE)
    sheet.write_string(
        1, 0, f"This is the level alone. The decision, which also weighs all else, is: {action}."
    )
    row = 4
    for name, own in found.items():
        sheet.write_string(row - 1, 0, name, book.add_format(HEADING))
        row = _block(own, action in (RESHAPE, SPLIT), book, sheet, row + 1) + 2


def _block(found: Indication, moves: bool, book: Workbook, sheet: Worksheet, top: int) -> int:
    """Write one indication from row `top`, counted from 1, and give the row after it.

    If the price `moves` for another reason, a small change of its level is made too. Each formula
    is stored with its value, for programs that do not calculate.
    """

    def put(cell: str, value: Any, style: str, formula: str = "") -> None:
        look = book.add_format({"num_format": style} | ({} if formula else INPUT))
        if formula:
            sheet.write_formula(cell, formula, look, value)
        else:
            sheet.write_number(cell, value, look)

    names = ["trend", "price_year", "today", "credibility", "materiality"]
    names += ["average_ratio", "estimate", "new_price", "to_charge"]
    at = {name: f"$B${row}" for row, name in enumerate(names, top)}
    sheet.write_column(top - 1, 0, list(at))
    first = top + len(at) + 2
    last = first + len(found.years) - 1
    sheet.write_row(first - 2, 0, _COLUMNS, book.add_format(HEADING))
    end = found.price_year or 1  # data without years stand as year 0
    for row, year in enumerate(pd.DataFrame(found.years).itertuples(), first):
        put(f"A{row}", end - found.ahead[row - first], "0")
        put(f"B{row}", year.actual, "#,##0.0")
        put(f"C{row}", year.priced, "#,##0.0")
        put(f"D{row}", year.development, "0.0%")
        growth = f"=(1+{at['trend']})^({at['price_year']}-A{row})"
        put(f"E{row}", year.trend_factor, "0.000", growth)
        put(f"F{row}", year.ratio, "0.000", f"=B{row}/D{row}*E{row}/C{row}")
        put(f"G{row}", year.weight, "0.0%")

    today, estimate, new = at["today"], at["estimate"], at["new_price"]
    price = "#,##0.00" if found.today >= 20 else "0.0000" if found.today >= 0.1 else "0.000000"
    put(at["trend"], found.trend, "0.00%")
    put(at["price_year"], end, "0")
    put(today, found.today, price)
    put(at["credibility"], found.credibility, "0.0%")
    least = found.assumptions.materiality if found.is_priced and not moves else 0
    put(at["materiality"], least, "0.0%")
    weights = f"G{first}:G{last}"
    average = f"=SUMPRODUCT(F{first}:F{last},{weights})/SUM({weights})"
    put(at["average_ratio"], found.average, "0.000", average)
    put(estimate, found.needed.value, price, f"={today}*{at['average_ratio']}")
    passed_on = f"IF({estimate}>0,({estimate}/{today})^{at['credibility']},1-{at['credibility']})"
    passed_on = passed_on if found.may_fall else f"MAX({passed_on},1)"
    put(new, found.today * found.new, price, f"={today}*{passed_on}")
    charged = found.today * (found.new if abs(found.new - 1) > least else 1)
    choice = f"=IF(ABS({new}/{today}-1)>{at['materiality']},{new},{today})"
    put(at["to_charge"], charged, price, choice)
    return last + 1
