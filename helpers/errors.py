"""The one error that means: change the input or a parameter. And the kinds of warning."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import Any, Self


class InputError(ValueError):
    """Bad input or a bad parameter. The message is one line that says where and what to do.

    Parameters
    ----------
    message
        Its line breaks are removed.

    Returns
    -------
    InputError
        A `ValueError`, which Jupyter shows without a traceback.

    Examples
    --------
    >>> str(InputError("There is no such column."))
    'There is no such column.'
    """

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))

    def _render_traceback_(self) -> list[str]:
        """Make Jupyter show the message alone."""
        return [f"InputError: {self}"]


class Gravity(IntEnum):
    """What a warning means for the decision, the gravest first."""

    DOUBT = 0
    AMBIGUITY = 1
    PLAIN = 2
    ASIDE = 3


class Caution(str):
    """A warning with a `kind`. It reads as text, and keeps its kind when words are added."""

    kind = Gravity.PLAIN

    def __add__(self, more: str) -> Self:
        return type(self)(str.__add__(self, more))

    def __radd__(self, opening: str) -> Self:
        return type(self)(str.__add__(opening, self))


class Doubt(Caution):
    """A warning that the answer may be wrong altogether. It leads, and no action is advised."""

    kind = Gravity.DOUBT


class Ambiguity(Caution):
    """A warning that another column could have served. It leads, but the advice stands."""

    kind = Gravity.AMBIGUITY


class Aside(Caution):
    """A warning that cannot change the decision. It stays out of the brief."""

    kind = Gravity.ASIDE


def warn_of(notes: Iterable[str]) -> None:
    """Give the notes of a single step as Python's warnings, apart from the asides."""
    for text in dict.fromkeys(own for own in notes if kind_of(own) != Gravity.ASIDE):
        warnings.warn(text, stacklevel=3)


def kind_of(warning: str) -> Gravity:
    """The kind of any warning. Mere text is a plain one."""
    return getattr(warning, "kind", Gravity.PLAIN)


def by_weight(warnings: Iterable[str]) -> list[str]:
    """Each warning once, the gravest first."""
    return list(dict.fromkeys(sorted(warnings, key=kind_of)))


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to `name`, or else lists the choices."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    shown = ", ".join(list(known.values())[:30])
    return f"Choose from: {shown}{', …' if len(known) > 30 else ''}."


def require_known(name: object, choices: Collection[Any], problem: str) -> None:
    """Refuse a name that is not among the choices, and offer the nearest."""
    if name not in choices:
        raise InputError(f"{problem} {suggest(name, choices)}")


def in_yaml(message: str) -> str:
    """A message for the command line. Remedies are written as Python, with double quotes."""

    def unquoted(found: re.Match[str]) -> str:
        return found[1] if re.fullmatch(r"\w[\w .*-]*", found[1] or "") else found[0]

    message = re.sub(r"'[^'\s][^']*'(?!\w)|\"([^\"]*)\"", unquoted, message)
    return re.sub(r"(?<=to )(True|False)\b|\bTrue or False\b", lambda m: m[0].lower(), message)
