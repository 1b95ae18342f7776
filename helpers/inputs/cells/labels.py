"""Levels of a factor: kept as typed, with spellings that differ only in form joined."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.inputs.cells.dates import is_date
from helpers.inputs.cells.numbers import MISSING
from helpers.inputs.grid import cell_text, distinct
from helpers.numerics import Array

FLAGS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "ja", "j", "wahr", "dead", "died"], 1.0)
FLAGS |= dict.fromkeys(["0", "0.0", "false", "f", "no", "n", "nein", "falsch", "alive"], 0.0)
_FEW_DATES = 100  # levels; more were not made by Excel from labels, but are dates indeed
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]")
_WHOLE_AS_FLOAT = re.compile(r"-?\d+[.,]0|-?\d(\.\d+)?[eE][-+]\d\d")
_SEXES = {
    "male": "m man men male males mann männer maenner männlich mannen herren hommes",
    "female": "f w v woman women female females frau frauen weiblich vrouw vrouwen damen femmes",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
TOTAL_WORD = (
    r"(?:grand |sub-?)?tota+l[se]?|sum|(?:gesamt|zwischen)?summe|(?:gesamt|teil)?ergebnis"
    r"|(?:ins)?gesamt|zusammen|all|alle|overall|both sexes|σ"
)
TOTAL = rf"(?i)^\s*(?:\(?(?:{TOTAL_WORD})\)?(?:[ :.]+(.*))?|(.+?)[ :-]+(?:{TOTAL_WORD}):?)\s*$"


class Joined(str):
    """A warning that several spellings count as one level."""


def is_total(cell: Any) -> bool:
    """Whether a cell reads like the label of a total. That alone proves nothing."""
    return isinstance(cell, str) and bool(re.match(TOTAL, cell))


def sex_of(label: Any) -> str | None:
    """The sex, as male or female, if the label is a word or letter for one."""
    return _SEX_OF.get(str(label).strip(" .").casefold())


def tidy(cell: Any) -> str:
    """A label without padding and invisible characters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell_text(cell))).split())


def level_key(cell: Any) -> str:
    """What two spellings of one level have in common."""
    key = unicodedata.normalize("NFKC", tidy(cell)).casefold().replace(" ", "")
    key = re.sub(r"^(-?[\d.,]+)%$", r"\1", key)
    return re.sub(r"(?<=[^\W\d])\.$|(?<=\d)[.,]0$", "", key)


def natural_order(label: str) -> tuple[Any, ...]:
    """A sort key that puts 2 before 10, and 1/2 between 0 and 1."""
    if number := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)(?:/([1-9]\d*)| ?[%‰])?", label):
        return ("", float(number[1].replace(",", ".")) / int(number[2] or 1), ""), label
    parts = re.split(r"(\d+)", label.casefold())
    return tuple(float(part) if i % 2 else part for i, part in enumerate(parts)), label


def parse_labels(column: pd.Series) -> tuple[pd.Categorical, list[str]]:
    """A column as levels in natural order, empty cells as missing, and what to warn of."""
    codes, cells = distinct(column)
    seen = _seen(codes, len(cells))
    typed = [tidy(cell) if occurs else "" for cell, occurs in zip(cells, seen, strict=True)]
    if all(_WHOLE_AS_FLOAT.fullmatch(label) for label in typed if label):
        typed = [label and cell_text(float(label.replace(",", "."))) for label in typed]
    keys = [level_key(label) for label in typed]
    spellings: dict[str, list[int]] = {}
    for i, key in enumerate(keys):
        if key:
            spellings.setdefault(key, []).append(i)
    chosen = {}
    warnings: list[str] = []
    for key, members in spellings.items():
        variants = sorted({typed[i] for i in members})
        chosen[key] = variants[0]
        if len(variants) > 1:
            rows = {
                v: np.isin(codes, [i for i in members if typed[i] == v]).sum() for v in variants
            }
            chosen[key] = max(variants, key=rows.__getitem__)
            warnings.append(
                Joined(
                    f"Column '{column.name}': {fmt.listing(map(repr, variants))} count as one"
                    f" level, '{chosen[key]}'. Rename them if they are meant to differ."
                )
            )
        if key in MISSING - {"none"}:
            warnings.append(
                f"Column '{column.name}': '{chosen[key]}' counts as a level, not as missing."
            )
    levels = list(chosen.values())
    dates = [level for level in levels[:1000] if is_date(level)]
    if 0 < len(dates) <= _FEW_DATES:
        warnings.append(
            f"Column '{column.name}' has levels that look like dates, such as '{dates[0]}'. If"
            " Excel made them from labels such as 1-5 or 1/2, format the column as text and type"
            " them again."
        )
    if not getattr(column.dtype, "ordered", False):
        levels.sort(key=natural_order)
    position = {level: i for i, level in enumerate(levels)}
    recode = np.array([position[chosen[key]] if key else -1 for key in keys])
    return pd.Categorical.from_codes(_recoded(codes, recode), levels, validate=False), warnings


def _recoded(codes: Array, new: Array) -> Array:
    """new[codes]. Codes of one byte, the usual case, go through a translation table at speed."""
    if codes.dtype != np.int8:
        return new.take(codes)
    table = np.full(256, -1, np.int8)
    table[: len(new)] = new
    return np.frombuffer(bytearray(codes.data).translate(table.tobytes()), np.int8)


def as_levels(column: pd.Series) -> pd.Categorical:
    """Any column as levels that all occur.

    Parameters
    ----------
    column
        Of text, numbers or categories.

    Returns
    -------
    Categorical
        With its levels as text, in their natural order.

    Examples
    --------
    >>> list(as_levels(pd.Series([10, 2, 10])).categories)
    ['2', '10']
    """
    is_text = isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype == "str"
    levels = column.array if is_text else parse_labels(column)[0]
    seen = _seen(levels.codes, len(levels.categories) + 1)[:-1]
    return levels if seen.all() else levels.remove_categories(levels.categories[~seen])


def _seen(codes: Array, size: int) -> Array:
    """Which codes occur; the last place is that of the missing code. The first rows often tell."""
    seen = np.zeros(size, bool)
    seen[codes[:100_000]] = True
    if not seen[:-1].all():
        seen[codes] = True
    return seen


def find_level(wanted: Any, levels: Iterable[str]) -> str | None:
    """The level that a value in a parameter or a second file means.

    Parameters
    ----------
    wanted, levels
        A value as it was typed, and the levels of the data.

    Returns
    -------
    str or None
        None if it is not among them.

    Examples
    --------
    >>> find_level(3.0, ["3", "12"])
    '3'
    """
    key = level_key(wanted)
    return next((level for level in levels if level_key(level) == key), None)


def common_key(label: Any) -> str:
    """What a level has in common with its spelling in another file, where M may be male."""
    return sex_of(label) or level_key(label)


def identities(*columns: pd.Series) -> list[Array]:
    """For keys such as policy numbers, a code that is the same in all columns; -1 where blank.

    Padding, case and leading zeros do not count. R writes 100000 as 1e+05, and Excel may add .0.
    """
    found = [distinct(column) for column in columns]
    texts = pd.concat([_key_texts(cells) for _, cells in found], ignore_index=True)
    plain = texts.str.replace(r"^0+(\d+)$", r"\1", regex=True)
    sides = np.repeat(np.arange(len(found)), [len(cells) for _, cells in found])
    if plain.groupby(sides).nunique().equals(texts.groupby(sides).nunique()):
        texts = plain  # unless one file tells 01 from 1
    codes = pd.factorize(texts.mask(texts.isin(MISSING)))[0]
    return [codes[sides == i][own] for i, (own, _) in enumerate(found)]


def key_codes(column: pd.Series) -> Array:
    """A code from 0 for each key. A row with a blank one gets a code of its own."""
    codes = identities(column)[0]
    return pd.factorize(np.where(codes < 0, -1 - np.arange(len(codes)), codes))[0]


def _key_texts(cells: list[Any]) -> pd.Series:
    texts = pd.Series(cells, dtype=object).astype("str").fillna("").str.strip().str.lower()
    texts = texts.str.removesuffix(" 00:00:00")
    is_float = texts.str.fullmatch(_WHOLE_AS_FLOAT.pattern)
    texts[is_float] = [cell_text(float(text.replace(",", "."))) for text in texts[is_float]]
    return texts
