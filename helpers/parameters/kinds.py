"""The types that parameter cells name. Each says what it accepts."""

import datetime
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, Field, InstanceOf

from helpers.limits import LIMITS


def _accepts(description: str, **bounds: Any) -> Any:
    return Field(description=description, **bounds)


def _ascending(values: list[float]) -> list[float]:
    if sorted(values) != values:
        raise ValueError
    return values


Label = str | int | float
File = Annotated[
    str | InstanceOf[pd.DataFrame] | Annotated[list[str], Field(min_length=1)],
    _accepts("a file, a list of files, or a pattern with *"),
]
Text = Annotated[Label, _accepts("text"), AfterValidator(str)]
Names = Annotated[list[Text], _accepts('a list of names, such as ["a", "b"]')]
Pairs = Annotated[
    list[Annotated[list[Text], Field(min_length=2, max_length=2)]],
    _accepts('a list of pairs, such as [["a", "b"]]'),
]
Labels = Annotated[list[Label], _accepts('a list of levels, such as ["a", "b"]', min_length=1)]
Pair = Labels  # as released notebooks call it
Columns = Annotated[
    dict[str, Text | list[Text]], _accepts('a mapping such as {"exposure": "expo"}')
]
Selection = Annotated[
    dict[Text, Label | bool | list[Label]],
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
Positives = Annotated[list[Positive], _accepts("two or more numbers above 0", min_length=2)]
Excess = Annotated[float, _accepts("a fraction above -1 and at most 100", gt=-1, le=100)]
Power = Annotated[float, _accepts("a number between 1 and 2", gt=1, lt=2)]
Span = Annotated[
    list[int],
    _accepts("first and last, such as [21, 80]", min_length=2, max_length=2),
    AfterValidator(_ascending),
]
Bands = Annotated[
    dict[Text, Annotated[list[float], Field(min_length=1), AfterValidator(_ascending)]],
    _accepts('columns with their rising lower edges, such as {"age": [18, 26, 41]}'),
]
Edges = Annotated[
    dict[Text, list[float]], _accepts('columns with their lower edges, such as {"age": [18, 26]}')
]
Quotes = Annotated[
    dict[Text, dict[Text, Label | bool | None]],
    _accepts('names with factor values, such as {"A": {"fuel": "diesel"}}'),
]
Relativities = Annotated[
    dict[Text, dict[Label, Positive]],
    _accepts('factors with a number above 0 for some levels, such as {"use": {"work": 1.1}}'),
]
Ladder = Annotated[
    dict[Label, list[Label]], _accepts("each class with its next classes after 0, 1, 2 claims")
]
Order = Annotated[
    dict[Text, list[Label] | Literal["falling", "rising"]],
    _accepts(
        'factors with "falling", "rising", or their levels from the highest rate to the lowest'
    ),
]
Amounts = Annotated[
    Positive | dict[Text, Positive], _accepts("a number above 0, or one for each segment")
]
Curve = Annotated[
    dict[Text, Positive], _accepts("ages with multiples of the standard, such as {40: 3, 80: 1.2}")
]
Years = Annotated[list[int], _accepts("a list of years, such as [2020, 2021]")]
Smoothing = Annotated[Positive | Literal["auto"], _accepts('a number above 0, or "auto"')]
Dispersion = Annotated[float, _accepts("a number from 1 to 1000", ge=1, le=1000)]


Interactions = Annotated[
    Pairs | Literal["auto"], _accepts('a list of pairs, such as [["a", "b"]], or "auto"')
]
Levels = Annotated[
    dict[Text, Label], _accepts('factors with one level each, such as {"fuel": "diesel"}')
]
Directions = Annotated[
    dict[Text, Literal["rising", "falling"]], _accepts('factors with "rising" or "falling"')
]
Counts = Annotated[
    dict[Text, Window], _accepts('factors with a whole number from 2, such as {"age": 6}')
]


Growth = Annotated[float, _accepts("a fraction from -0.5 to 1, such as 0.03", ge=-0.5, le=1)]


Period = Annotated[
    list[Text | Annotated[datetime.date, AfterValidator(str)]],
    _accepts(
        'the first and last day, such as ["2015-01-01", "2019-12-31"]', min_length=2, max_length=2
    ),
]
Values = Annotated[list[Label | bool], _accepts("a value or a list of values", min_length=1)]


Fraction = Annotated[float, _accepts("a fraction above 0 and at most 1, such as 0.75", gt=0, le=1)]
LossRatio = Annotated[float, _accepts("a fraction above 0 and at most 2, such as 0.7", gt=0, le=2)]
Improvement = Annotated[
    float, _accepts("a fraction from -0.1 to 0.1, such as 0.015", ge=-0.1, le=0.1)
]
Year = Annotated[int, _accepts("a year with four digits", ge=1800, le=2200)]
Classes = Annotated[
    list[Selection],
    _accepts('a list of mappings, such as [{"sex": "M"}, {"sex": "F"}]', min_length=1),
]
Words = Annotated[
    dict[Text, Text], _accepts('names with the words to show, such as {"F": "women"}')
]
Models = Annotated[list[Any], _accepts("a list of models or their names")]
