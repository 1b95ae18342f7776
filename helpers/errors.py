"""The one error that means: change the input or a parameter. And the kinds of warning."""

import difflib
import re
from collections.abc import Iterable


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


class Doubt(str):
    """A warning that the answer may be wrong altogether. It leads, and no action is advised."""


class Ambiguity(str):
    """A warning that another column could have served. It leads, but the advice stands."""


class Aside(str):
    """A warning that cannot change the decision. It stays out of the brief."""


def by_weight(warnings: Iterable[str]) -> list[str]:
    """Each warning once: doubts first, then ambiguities, and asides last."""
    ranks: dict[type, int] = {Doubt: -2, Ambiguity: -1, Aside: 1}
    return sorted(dict.fromkeys(warnings), key=lambda text: ranks.get(type(text), 0))


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to `name`, or else lists the choices."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    shown = ", ".join(list(known.values())[:30])
    return f"Choose from: {shown}{', …' if len(known) > 30 else ''}."


def in_yaml(message: str) -> str:
    """A message for the command line. Remedies are written as Python, with double quotes."""

    def unquoted(found: re.Match[str]) -> str:
        return found[1] if re.fullmatch(r"\w[\w .*-]*", found[1] or "") else found[0]

    message = re.sub(r"'[^'\s][^']*'(?!\w)|\"([^\"]*)\"", unquoted, message)
    return re.sub(r"(?<=to )(True|False)\b|\bTrue or False\b", lambda m: m[0].lower(), message)
