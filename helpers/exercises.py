"""An exercise of a lesson, and the check of a student's solution."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

_UNSOLVED = "Not solved yet. Replace the dots with your code."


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
