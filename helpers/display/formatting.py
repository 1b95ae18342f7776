"""Numbers and lists as words, in the number format that the report asked for."""

import math
from collections.abc import Iterable

MISSING = "–"
_SWAP_MARKS = str.maketrans(",.", ".,")
_decimal_comma = False


def use_number_format(example: str) -> None:
    """Write all numbers from now on like `example`: "1,234.56" or "1.234,56"."""
    global _decimal_comma
    _decimal_comma = example == "1.234,56"


def localise(text: str) -> str:
    """Turn a number that Python wrote into the chosen format."""
    return (text.translate(_SWAP_MARKS) if _decimal_comma else text).replace("-", "−")


def decimals_for(size: float, significant: int = 4) -> int:
    """How many decimals show a number of this size with so many significant digits."""
    if not size or not math.isfinite(size):
        return 0
    return max(0, significant - 1 - math.floor(math.log10(abs(size))))


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """A number with grouped thousands; four significant digits unless `decimals` is given."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    decimals = decimals_for(value) if decimals is None else decimals
    if decimals > 9 or abs(value) >= 1e15:
        return localise(f"{value:.2e}")
    return localise(f"{value:{'+' if signed else ''}z,.{decimals}f}")


def short(value: float) -> str:
    """A number without trailing zeros, for settings and axis ticks."""
    return localise(f"{value:z,.10g}")


def percent(value: float, decimals: int = 1, *, signed: bool = False) -> str:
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


def count(size: float, noun: str, plural: str = "") -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{number(size, 0)} {noun if size == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """Items as "a, b and c", cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{number(len(words) - most, 0)} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def words(name: object) -> str:
    """A column's name as it reads in a sentence."""
    return str(name).replace("_", " ")
