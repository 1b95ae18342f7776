"""Numbers and lists as words, in the number format that the report asked for.

Only characters of Windows-1252 are used, so that every sentence can be printed on Windows.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

import numpy as np

MISSING = "–"
_SWAP_MARKS = str.maketrans(",.", ".,")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Style:
    """How numbers, money and names are written. `run` stamps what a notebook's result displays."""

    number_format: str = "1,234.56"
    currency: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    run: str = ""

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Style":
        """The style that a workbook's parameters ask for."""
        return cls(**{f.name: parameters[f.name] for f in fields(cls) if f.name in parameters})


_of_notebook = Style()
coming_run: list[str] = []  # the stamp of the result that a notebook is about to make, if it is
_of_owner: ContextVar[Style | None] = ContextVar("style", default=None)


def style() -> Style:
    """That of the result, table or chart at work; else that of the notebook, or the default."""
    return _of_owner.get() or _of_notebook


def styled(function: Function, fixed: Style | None = None) -> Function:
    """The function, writing in a `fixed` style or in the `display_style` of an argument."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        owned = (getattr(given, "display_style", None) for given in (*arguments, *options.values()))
        token = _of_owner.set(fixed or next(filter(None, owned), style()))
        try:
            return function(*arguments, **options)
        finally:
            _of_owner.reset(token)

    return cast(Function, call)


def use_style(parameters: Mapping[str, Any]) -> None:
    """Set a notebook's style, for whatever it makes that belongs to no result."""
    global _of_notebook
    _of_notebook = Style.of(parameters)


def localise(text: str) -> str:
    """Turn a number that Python wrote into the chosen format."""
    return text.translate(_SWAP_MARKS) if style().number_format == "1.234,56" else text


def decimals_for(size: float, significant: int = 4) -> int:
    """How many decimals show a number of this size with so many significant digits."""
    if not size or not math.isfinite(size):
        return 0
    return max(0, significant - 1 - math.floor(math.log10(abs(size))))


def number(value: Any, decimals: int | None = None, *, signed: bool = False) -> str:
    """A number with grouped thousands; four significant digits unless `decimals` is given."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinite"
    decimals = decimals_for(value) if decimals is None else decimals
    if decimals > 9 or abs(value) >= 1e15:
        return localise(f"{value:.2e}")
    return localise(f"{value:{'+' if signed else ''}z,.{decimals}f}")


def short(value: float) -> str:
    """A number without trailing zeros, for settings and axis ticks."""
    return localise(f"{value:z,.10g}")


def percent(value: Any, decimals: int = 1, *, signed: bool = False) -> str:
    """A fraction as a percentage."""
    text = number(100 * value, decimals, signed=signed)
    return text if text == MISSING else f"{text}\u00a0%"


def per_mille(value: float, decimals: int = 2) -> str:
    """A fraction in thousandths."""
    text = number(1000 * value, decimals)
    return text if text == MISSING else f"{text}\u00a0‰"


def confidence(alpha: float) -> str:
    """The coverage of an interval, such as "95 %"."""
    return f"{short(100 * (1 - alpha))}\u00a0%"


def p_value(value: float) -> str:
    """Three decimals, or powers of ten for a small probability."""
    if value < 1e-300:
        return localise("< 1e-300")
    return localise(f"{value:.1e}") if value < 0.001 else number(value, 3)


def count(size: Any, noun: str, plural: str = "") -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{number(size, 0)} {noun if size == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """Items as "a, b and c", cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{number(len(words) - most, 0)} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def runs(numbers: Any) -> list[tuple[int, int]]:
    """The first and last of each run of whole numbers that follow one another."""
    values = np.unique(np.asarray(numbers, int))
    firsts = values[np.diff(values, prepend=-np.inf) > 1]
    lasts = values[np.diff(values, append=np.inf) > 1]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def years(numbers: Any) -> str:
    """Years as "2011 to 2015, 2020 and 2021"."""
    spans = ([f"{a} to {b}"] if b > a + 1 else range(a, b + 1) for a, b in runs(numbers))
    return listing(word for words in spans for word in words)


def label(name: object) -> str:
    """A column or level in the user's words for it, if there are any."""
    return style().labels.get(str(name), str(name))


def words(name: object) -> str:
    """A column's name as it reads in a sentence."""
    return style().labels.get(str(name), str(name).replace("_", " "))


def price(value: float) -> str:
    """An amount with the currency, if that is known."""
    return _with_currency(number(value, 2 if 1 <= abs(value) < 1000 else None))


def money(value: float) -> str:
    """A large sum to two or three digits, such as "EUR 4.1 million"."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            scaled = value / size
            return _with_currency(f"{number(scaled, 1 if abs(scaled) < 100 else 0)} {name}")
    return _with_currency(short(float(f"{value:.2g}")))


def in_currency() -> str:
    """For the title of a table or an axis: " in EUR", or nothing."""
    return f" in {style().currency}" if style().currency else ""


def _with_currency(text: str) -> str:
    return f"{style().currency}\u00a0{text}" if style().currency else text


def change(gap: float, up: str = "higher", down: str = "lower") -> str:
    """A relative difference in words, such as "12 % higher"."""
    return f"{percent(abs(gap), 0 if abs(gap) > 0.0995 else 1)} {up if gap >= 0 else down}"


def rate(value: float) -> str:
    """A small rate in thousandths, with three digits however small it is."""
    return per_mille(value, decimals_for(1000 * value, 3) if value else 0)


def sentence(text: str) -> str:
    """The text with a capital letter first."""
    return text[:1].upper() + text[1:]


def for_year(year: int | None) -> str:
    """After a noun: " for 2025", or nothing."""
    return f" for {year}" if year else ""
