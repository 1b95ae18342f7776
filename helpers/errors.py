"""The one error that means: change the input or a parameter, then run again."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or a bad parameter. The message is one line that says where and what to do."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))

    def _render_traceback_(self) -> list[str]:
        """Make Jupyter show the message alone."""
        return [f"InputError: {self}"]


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to `name`, or else lists the choices."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    shown = ", ".join(list(known.values())[:30])
    return f"Choose from: {shown}{', …' if len(known) > 30 else ''}."
