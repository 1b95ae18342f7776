"""The lesson's exercises: inputs to try, and the usual mistakes."""

import numpy as np

from helpers.numerics import Array
from helpers.paper import Exercise


def _drift(series: Array) -> float:
    return (series[-1] - series[0]) / (len(series) - 1)


def _line(series: Array, ahead: int) -> float:
    years = np.arange(len(series))
    return float(np.polyval(np.polyfit(years, series, 1), years[-1] + ahead))


EXERCISES = {
    "walk_on": Exercise(
        lambda series, ahead: series[-1] + ahead * _drift(series),
        [(np.log([100, 106, 110]), 2), (np.array([5.0, 3, 4, 9, 8]), 3), (np.array([2.0, 1]), 1)],
        {
            "The drift is the mean step, not the last one.": (
                lambda series, ahead: series[-1] + ahead * (series[-1] - series[-2])
            ),
            "There is one step fewer than there are years.": (
                lambda series, ahead: series[-1] + ahead * (series[-1] - series[0]) / len(series)
            ),
            "Every year ahead adds the drift.": lambda series, _: series[-1] + _drift(series),
            "That is a regression line. A random walk starts from its last value.": _line,
        },
    ),
    "error_variance": Exercise(
        lambda n, h: h + h**2 / n,
        [(2, 2), (5, 1), (3, 6)],
        {
            "The drift is estimated too: subtract h times its estimate.": lambda _, h: h,
            "The error of the drift counts in each of the h years.": lambda n, h: h + 1 / n,
            "That is the standard deviation.": lambda n, h: (h + h**2 / n) ** 0.5,
            "The past and the future steps are swapped.": lambda n, h: n + n**2 / h,
        },
        tolerance=0.03,
    ),
}
