"""An Excel sheet that prices one risk from the rate sheets, by formulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name, xl_range_abs
from xlsxwriter.worksheet import Worksheet

from helpers.motor_tariff.rate_sheet import edges_of
from helpers.motor_tariff.terms import band_names
from helpers.report.exports import HEADING, INPUT, LiveSheet
from helpers.tables import Table

_TOP = 3  # the row of the first factor, counted from 0
_LISTS = 5  # the column from which the lists stand
_RESULTS = {"rate_sheet": "premium", "rates_to_charge": "to_charge"}


def live_quote(sheets: Mapping[str, Table]) -> LiveSheet:
    """From the tables `rate_sheet` and `rates_to_charge`, which stand in the same file."""
    rates = {name: pd.DataFrame(rows) for name, rows in sheets.items() if len(rows)}
    return LiveSheet(
        "live_quote",
        "A quote with formulas",
        lambda book, sheet: _Quote(rates, book, sheet).write(),
    )


def _sides(rows: pd.DataFrame) -> pd.DataFrame:
    """The first and second factors of some rows, one below the other."""
    names = ["factor", "level", "from", "below"]
    second = rows[[f"second_{name}" for name in names]].set_axis(names, axis=1)
    return pd.concat([rows[names], second]).dropna(subset=["factor", "level"])


def _offsets(rows: pd.DataFrame) -> list[str]:
    return list(rows["factor"][rows["multiplier"].isna()].dropna().unique())


def _choices(rows: pd.DataFrame) -> dict[str, float]:
    """One factor's levels to choose from, each band with a value in it; NaN for other levels.

    The bands are as fine as those of any rating that uses the factor.
    """
    is_band = rows[["from", "below"]].notna().any(axis=1)
    edges, is_open = edges_of(*rows[["from", "below"]].to_numpy(float).T)
    choices = dict(zip(band_names(edges, is_open), edges, strict=True)) if edges else {}
    return choices | {level: np.nan for level in rows["level"][~is_band] if level not in choices}


def _level_for(rows: pd.DataFrame, side: str, name: str, value: float) -> str:
    """What one rating calls a choice."""
    low, high = (rows[f"{side}{end}"].astype(float) for end in ("from", "below"))
    holds = ~(value < low) & ~(value >= high) & (low.notna() | high.notna())
    return next(iter(rows[f"{side}level"][holds]), name) if not np.isnan(value) else name


class _Quote:
    """Writes the choices, a multiplier for each rating, and the prices. Text is never a formula."""

    def __init__(self, rates: Mapping[str, pd.DataFrame], book: Workbook, sheet: Worksheet) -> None:
        self.rates = rates
        self.sheet = sheet
        self.heading = book.add_format(HEADING)
        self.typed = book.add_format(INPUT)
        self.chosen = book.add_format(INPUT | {"num_format": "@"})
        self.number = book.add_format({"num_format": "#,##0.0000"})
        sides = _sides(pd.concat(rates.values()))
        self.choices = {name: _choices(own) for name, own in sides.groupby("factor", sort=False)}
        self.column = _LISTS
        self.row = _TOP
        self.places: dict[str, str] = {}  # by factor, the cell with its choice's place in its list
        self.picked: dict[str, int] = {}

    def write(self) -> None:
        sheet = self.sheet
        sheet.set_column(0, 0, 34)
        sheet.set_column(1, _LISTS + 60, 16)
        sheet.write_string(0, 0, "Choose a level in each blue cell. The lists stand on the right.")
        sheet.write_string(
            1, 0, "premium is by the sheet rate_sheet, and to_charge by the sheet rates_to_charge."
        )
        sheet.write_row(_TOP - 1, 0, ["factor", "level", "place in the list"], self.heading)
        example = _sides(self.rates["rate_sheet"].query("quote == quote and kind == 'level'"))
        for factor, choices in self.choices.items():
            own = example[example["factor"] == factor]
            levels = [_level_for(own, "", *choice) for choice in choices.items()]
            self._choice(factor, int(np.argmax(np.isin(levels, own["level"]))))
        for factor in _offsets(pd.concat(self.rates.values())):
            sheet.write_string(self.row, 0, factor)
            sheet.write_number(self.row, 1, 1, self.typed)
            self.row += 1
            self.places[factor] = f"$B${self.row}"
        results = self.row + 1
        self.row = results + len(self.rates) + 1
        for row, name in enumerate(self.rates, results):
            sheet.write_string(row, 0, _RESULTS[name], self.heading)
            formula, value = self._price(name)
            sheet.write_formula(row, 1, formula, self.number, value)

    def _list(self, title: str, texts: list[str]) -> str:
        """Write a column of text on the right, and give its range."""
        self.sheet.write_string(_TOP - 1, self.column, title, self.heading)
        for row, text in enumerate(texts, _TOP):
            self.sheet.write_string(row, self.column, text)
        self.column += 1
        return xl_range_abs(_TOP, self.column - 1, _TOP + len(texts) - 1, self.column - 1)

    def _choice(self, factor: str, picked: int) -> None:
        names = list(self.choices[factor])
        cells = self._list(factor, names)
        row = self.row
        self.sheet.write_string(row, 0, factor)
        self.sheet.write_string(row, 1, names[picked], self.chosen)
        self.sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={cells}"})
        is_it = f'EXACT({cells},B{row + 1}&"")'
        place = f"=IF(SUMPRODUCT(--{is_it})=1,SUMPRODUCT({is_it}*ROW({cells}))-{_TOP},NA())"
        self.sheet.write_formula(row, 2, place, None, picked + 1)
        self.places[factor] = f"$C${row + 1}"
        self.picked[factor] = picked
        self.row += 1

    def _price(self, name: str) -> tuple[str, float]:
        """Write one rate sheet's multipliers, and give the formula and value of its price."""
        rows = self.rates[name]
        self.sheet.write_row(self.row, 0, [name, "multiplier"], self.heading)
        self.row += 1
        products = []
        total = 0.0
        for peril, own in rows[rows["frequency"].notna()].groupby("peril", sort=False):
            first = self.row + 1
            product = 1.0
            for factors, rating in own.groupby(
                ["factor", "second_factor"], sort=False, dropna=False
            ):
                formula, value = self._multiplier(name, rating)
                words = " and ".join(factor for factor in factors if isinstance(factor, str))
                self.sheet.write_string(self.row, 0, f"{peril}: " * bool(peril) + (words or "base"))
                self.sheet.write_formula(self.row, 1, formula, self.number, value)
                self.row += 1
                product *= value
            products.append(f"PRODUCT(B{first}:B{self.row})")
            total += product
        self.row += 1
        offsets = "".join(f"*{self.places[f]}" for f in _offsets(rows))
        return f"=({'+'.join(products)}){offsets}", total

    def _multiplier(self, name: str, rating: pd.DataFrame) -> tuple[str, float]:
        """The formula and value of the base, a factor or a pair, whose rows adjoin."""

        def cells(rows: pd.DataFrame, column: str) -> str:
            letter = xl_col_to_name(list(rating).index(column))
            return f"{name}!${letter}${rows.index[0] + 2}:${letter}${rows.index[-1] + 2}"

        if rating["kind"].iloc[0] == "base":
            return f"=SUM({cells(rating, 'multiplier')})", rating["multiplier"].item()
        other = rating[rating["level"].isna()]
        rows = rating.drop(other.index)
        is_pair = rows["kind"].iloc[0] == "pair"
        tests = []
        applies: Any = True
        for side in ("", "second_")[: 1 + is_pair]:
            factor = rows[f"{side}factor"].iloc[0]
            levels = [_level_for(rows, side, *choice) for choice in self.choices[factor].items()]
            level = f"INDEX({self._list(f'{factor} in {name}', levels)},{self.places[factor]})"
            tests.append(f"EXACT({cells(rows, f'{side}level')},{level})")
            applies &= rows[f"{side}level"] == levels[self.picked[factor]]
        test = "*".join(tests)
        otherwise = (
            f"SUM({cells(other, 'multiplier')})" if len(other) else "1" if is_pair else "NA()"
        )
        found = f"SUMPRODUCT({test}*{cells(rows, 'multiplier')})"
        value = [*rows["multiplier"][applies], *other["multiplier"], 1.0][0]
        return f"=IF(SUMPRODUCT(1*{test})=0,{otherwise},{found})", value
