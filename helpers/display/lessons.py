"""What the lessons need: a frame for their own pictures, and a check of a student's answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from IPython.display import display
from matplotlib.axes import Axes

from helpers.display.plotting import THEME, Chart, panels, themed


@contextmanager
def picture(title: str, description: str) -> Iterator[Axes]:
    """Axes to draw on, which are then displayed in the report's theme."""
    with mpl.rc_context(THEME):
        figure, [ax] = panels(1)
        yield ax
    display(themed(Chart)(figure, title, description))


def check_answer(found: Any, expected: Any, hint: str, tolerance: float = 1e-3) -> None:
    """Say whether numbers agree within a relative tolerance. A wrong answer stops nothing."""
    if found is None or found is Ellipsis:
        print("Not solved yet. Replace the dots with your code.")
        return
    try:
        values, wanted = np.ravel(np.asarray(found, float)), np.ravel(np.asarray(expected, float))
    except (TypeError, ValueError):
        print(f"Not right yet: return numbers, not {type(found).__name__}. {hint}")
        return
    if len(values) != len(wanted):
        print(f"Not right yet: there are {len(values)} numbers in place of {len(wanted)}. {hint}")
    elif np.allclose(values, wanted, rtol=tolerance, atol=1e-12):
        print("Right.")
    else:
        print(f"Not right yet: your code gives {values.round(4)}. {hint}")
