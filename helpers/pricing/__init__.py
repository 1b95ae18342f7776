"""The one way from a workbook's cells to next year's price. docs/decisions.md has the method.

cells -> `relativities` and `level` -> `advice` -> the `rate_sheet` that is in force next year
"""
