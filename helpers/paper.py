"""What a notebook works its paper with: pictures, claims put to the test, and exercises."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from helpers import formatting as fmt
from helpers.plotting import THEME, Chart, panels, themed
from helpers.tables import Html, block, table

_UNSOLVED = "Not solved yet. Replace the dots with your code."


@contextmanager
def picture(title: str, description: str) -> Iterator[Axes]:
    """Axes to draw on, which are then displayed in the report's theme."""
    with mpl.rc_context(THEME):
        figure, [ax] = panels(1)
        yield ax
    display(themed(Chart)(figure, title, description))


def verdicts(claims: pd.DataFrame) -> Html:
    """A paper's claims with a tally, and the errata.

    Each row has `where`, the `claim`, what is `printed`, what we `found`, whether that `holds`, and
    perhaps a `remark`.
    """
    columns = {
        "where": "Where",
        "claim": "Put to the test",
        "printed": "The paper",
        "found": "We find",
    }
    is_wrong = ~claims["holds"].astype(bool)
    errors = fmt.count(is_wrong.sum(), "error") if is_wrong.any() else "no error"
    tally = f"<p>We checked {fmt.count(len(claims), 'claim')}, and found {errors}.</p>"
    parts = (
        table("claims", title, rows, **columns, remark="Remark")._repr_html_()
        for title, rows in (
            ("The checks, one by one", claims[~is_wrong]),
            ("Errata: where the paper is wrong", claims[is_wrong]),
        )
    )
    return Html(block("tally", tally) + "".join(parts))


@dataclass(frozen=True)
class Exercise:
    """A right function, inputs to try, and the usual wrong solutions under what explains them."""

    right: Callable[..., Any]
    inputs: Sequence[tuple[Any, ...]]
    mistakes: Mapping[str, Callable[..., Any]]
    tolerance: float = 1e-6

    def check(self, yours: Callable[..., Any]) -> None:
        """Try a student's function on every input. A wrong answer stops nothing."""
        with np.errstate(all="ignore"):
            print(_verdict(self, yours))


def _verdict(exercise: Exercise, yours: Callable[..., Any]) -> str:
    inputs = exercise.inputs
    try:
        found = [yours(*deepcopy(arguments)) for arguments in inputs]
    except Exception as error:
        return f"Not right yet: on one of the inputs your code raises {error!r}."

    def differs_from(function: Callable[..., Any]) -> list[str]:
        pairs = zip(found, inputs, strict=True)
        return [_fault(value, function(*own), exercise.tolerance) for value, own in pairs]

    faults = differs_from(exercise.right)
    if not any(faults):
        return f"Right, on all {len(inputs)} inputs."
    if _UNSOLVED in faults:
        return _UNSOLVED
    for words, wrong in exercise.mistakes.items():
        if not any(differs_from(wrong)):
            return f"Not right yet. {words}"
    place = next(i for i, fault in enumerate(faults) if fault)
    shown = ", ".join(str(np.round(value, 3).tolist()) for value in inputs[place])
    return f"Not right yet: for {shown}, {faults[place]}."


def _fault(found: Any, expected: Any, tolerance: float) -> str:
    if found is None or found is Ellipsis:
        return _UNSOLVED
    wanted = np.ravel(np.asarray(expected, float))
    try:
        values = np.ravel(np.asarray(found, float))
    except (TypeError, ValueError):
        return f"return numbers, not {type(found).__name__}"
    if len(values) != len(wanted):
        return f"there are {len(values)} numbers in place of {len(wanted)}"
    if np.allclose(values, wanted, rtol=tolerance, atol=1e-12, equal_nan=True):
        return ""
    return f"your code gives {values.round(4)}"
