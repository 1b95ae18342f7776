"""The types of parameters. Each says what it accepts."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf

from helpers.limits import LIMITS


def _accepts(description: str, **bounds: Any) -> Any:
    return Field(description=description, **bounds)


def _as_text(value: Any) -> Any:
    """A name or level that was typed as a number."""
    return str(value) if type(value) in (int, float) else value


def _ascending(values: Sequence[float]) -> Sequence[float]:
    if sorted(values) != values:
        raise ValueError
    return values


Label = str | int | float
File = Annotated[
    str | Path | InstanceOf[pd.DataFrame] | Annotated[Sequence[str | Path], Field(min_length=1)],
    _accepts("a file, a list of files, or a pattern with *"),
]
Text = Annotated[str, _accepts("text"), BeforeValidator(_as_text)]
Names = Annotated[Sequence[Text], _accepts('a list of names, such as ["a", "b"]')]
Pairs = Annotated[
    Sequence[Annotated[Sequence[Text], Field(min_length=2, max_length=2)]],
    _accepts('a list of pairs, such as [["a", "b"]]'),
]
Labels = Annotated[Sequence[Label], _accepts('a list of levels, such as ["a", "b"]', min_length=1)]
Pair = Labels  # as released notebooks call it
Columns = Annotated[
    Mapping[str, Text | Sequence[Text] | int], _accepts('a mapping such as {"exposure": "expo"}')
]
Selection = Annotated[
    Mapping[Text, Label | bool | Sequence[Label]],
    _accepts('a mapping such as {"sex": "F", "year": [2018, 2019]}'),
]
Sheet = Annotated[str | int, _accepts('the name of a sheet, its position from 1, or "all"')]
DecimalMark = Literal["point", "comma", ".", ","]
Separator = Annotated[
    str, _accepts("one character, or tab", pattern=r"^([\t -!#-~]|comma|semicolon|tab|pipe|space)$")
]
NumberFormat = Literal["1,234.56", "1.234,56"]
Switch = Annotated[bool, _accepts("True or False")]
Whole = Annotated[int, _accepts("a whole number from 0", ge=0)]
Count = Annotated[int, _accepts("a whole number from 1", ge=1)]
Window = Annotated[int, _accepts("a whole number from 2", ge=2)]
Horizon = Annotated[int, _accepts("a whole number from 1 to 100", ge=1, le=100)]
Replicates = Annotated[
    int,
    _accepts(f"a whole number from 10 to {LIMITS['replicates']:,}", ge=10, le=LIMITS["replicates"]),
]
Alpha = Annotated[float, _accepts("a number above 0 and at most 0.5", ge=1e-12, le=0.5)]
Share = Annotated[float, _accepts("a fraction from 0 to below 1", ge=0, lt=1)]
Positive = Annotated[float, _accepts("a number above 0", ge=1e-12, le=1e15)]
Positives = Annotated[Sequence[Positive], _accepts("two or more numbers above 0", min_length=2)]
Excess = Annotated[float, _accepts("a fraction above -1 and at most 100", gt=-1, le=100)]
Power = Annotated[float, _accepts("a number between 1 and 2", gt=1, lt=2)]
Span = Annotated[
    Sequence[int],
    _accepts("first and last, such as [21, 80]", min_length=2, max_length=2),
    AfterValidator(_ascending),
]
Bands = Annotated[
    Mapping[Text, Annotated[Sequence[float], Field(min_length=1), AfterValidator(_ascending)]],
    _accepts('columns with their rising lower edges, such as {"age": [18, 26, 41]}'),
]
Edges = Annotated[
    Mapping[Text, Sequence[float]],
    _accepts('columns with their lower edges, such as {"age": [18, 26]}'),
]
Quotes = Annotated[
    Mapping[Text, Mapping[Text, Label | bool | None]],
    _accepts('names with factor values, such as {"A": {"fuel": "diesel"}}'),
]
Relativities = Annotated[
    Mapping[Text, Mapping[Label, Positive]],
    _accepts('factors with a number above 0 for some levels, such as {"use": {"work": 1.1}}'),
]
Ladder = Annotated[
    Mapping[Label, Sequence[Label]],
    _accepts("each class with its next classes after 0, 1, 2 claims"),
]
Order = Annotated[
    Mapping[Text, Sequence[Label] | Literal["falling", "rising"]],
    _accepts(
        'factors with "falling", "rising", or their levels from the highest rate to the lowest'
    ),
]
Amounts = Annotated[
    Positive | Mapping[Text, Positive], _accepts("a number above 0, or one for each segment")
]
Curve = Annotated[
    Mapping[Text, Positive],
    _accepts("ages with multiples of the standard, such as {40: 3, 80: 1.2}"),
]
Years = Annotated[Sequence[int], _accepts("a list of years, such as [2020, 2021]")]
Smoothing = Annotated[Positive | Literal["auto"], _accepts('a number above 0, or "auto"')]
Dispersion = Annotated[float, _accepts("a number from 1 to 1000", ge=1, le=1000)]


Interactions = Annotated[
    Pairs | Literal["auto"], _accepts('a list of pairs, such as [["a", "b"]], or "auto"')
]
Levels = Annotated[
    Mapping[Text, Label], _accepts('factors with one level each, such as {"fuel": "diesel"}')
]
Directions = Annotated[
    Mapping[Text, Literal["rising", "falling"]], _accepts('factors with "rising" or "falling"')
]
Counts = Annotated[
    Mapping[Text, Window], _accepts('factors with a whole number from 2, such as {"age": 6}')
]


Growth = Annotated[float, _accepts("a fraction from -0.5 to 1, such as 0.03", ge=-0.5, le=1)]


Period = Annotated[
    Sequence[Text | Annotated[datetime.date, AfterValidator(str)]],
    _accepts(
        'the first and last day, such as ["2015-01-01", "2019-12-31"]', min_length=2, max_length=2
    ),
]
Values = Annotated[Sequence[Label | bool], _accepts("a value or a list of values", min_length=1)]


Fraction = Annotated[float, _accepts("a fraction above 0 and at most 1, such as 0.75", gt=0, le=1)]
LossRatio = Annotated[float, _accepts("a fraction above 0 and at most 2, such as 0.7", gt=0, le=2)]
Improvement = Annotated[
    float, _accepts("a fraction from -0.1 to 0.1, such as 0.015", ge=-0.1, le=0.1)
]
Year = Annotated[int, _accepts("a year with four digits", ge=1800, le=2200)]
Classes = Annotated[
    Sequence[Selection],
    _accepts('a list of mappings, such as [{"sex": "M"}, {"sex": "F"}]', min_length=1),
]
Words = Annotated[
    Mapping[Text, Text], _accepts('names with the words to show, such as {"F": "women"}')
]
Models = Annotated[Sequence[Any], _accepts("a list of models or their names")]


def _as_year(value: Any) -> Any:
    """A year that is the key of a mapping in JSON, and therefore text."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


_Shares = Mapping[Annotated[int, BeforeValidator(_as_year)], Annotated[float, Field(gt=0, le=2)]]
Development = Annotated[
    _Shares, _accepts("years with the share of their final claims, such as {2024: 0.8}")
]
PerilDevelopment = Annotated[
    _Shares | Mapping[Text, _Shares],
    _accepts(
        "years with the share of their final claims, such as {2024: 0.8}, or perils with those"
    ),
]
Credibility = Annotated[float, _accepts("a fraction from 0 to 1", ge=0, le=1)]
Loadings = Annotated[
    Excess
    | Annotated[Mapping[Text, Mapping[Label | bool, Excess]], Field(min_length=1, max_length=1)],
    _accepts(
        "a fraction above -1 and at most 100, or one grouping with one for each level, such as"
        ' {"rating": {"A": 0.25, "B": 1.0}}'
    ),
]
Ratios = Annotated[
    Positive | Annotated[Mapping[Text, Positive], Field(min_length=1)],
    _accepts('a number above 0, or one for each level, such as {"plus": 1.2}'),
]
