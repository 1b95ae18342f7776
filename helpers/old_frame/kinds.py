"""The types of these workbooks' parameters. Each says what it accepts."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from helpers.limits import LIMITS
from helpers.parameters import (
    Count,
    Development,
    File,
    Label,
    Names,
    Period,
    Positive,
    Selection,
    Span,
    Text,
    Values,
    Year,
    accepts,
    ascending,
)

__all__ = [
    "Alpha",
    "Amounts",
    "Bands",
    "Count",
    "Counts",
    "Credibility",
    "Directions",
    "Edges",
    "File",
    "Fraction",
    "Growth",
    "Horizon",
    "Interactions",
    "Label",
    "Labels",
    "Ladder",
    "Levels",
    "LossRatio",
    "Models",
    "Names",
    "Order",
    "Pairs",
    "PerilDevelopment",
    "Period",
    "Positive",
    "Positives",
    "Power",
    "Quotes",
    "Ratios",
    "Relativities",
    "Replicates",
    "Selection",
    "Share",
    "Smoothing",
    "Span",
    "Switch",
    "Text",
    "Values",
    "Whole",
    "Window",
    "Year",
    "Years",
]

Pairs = Annotated[
    Sequence[Annotated[Sequence[Text], Field(min_length=2, max_length=2)]],
    accepts('a list of pairs, such as [["a", "b"]]'),
]
Labels = Annotated[Sequence[Label], accepts('a list of levels, such as ["a", "b"]', min_length=1)]
Switch = Annotated[bool, accepts("True or False")]
Whole = Annotated[int, accepts("a whole number from 0", ge=0)]
Window = Annotated[int, accepts("a whole number from 2", ge=2)]
Horizon = Annotated[int, accepts("a whole number from 1 to 100", ge=1, le=100)]
Replicates = Annotated[
    int,
    accepts(f"a whole number from 10 to {LIMITS['replicates']:,}", ge=10, le=LIMITS["replicates"]),
]
Alpha = Annotated[float, accepts("a number above 0 and at most 0.5", ge=1e-12, le=0.5)]
Share = Annotated[float, accepts("a fraction from 0 to below 1", ge=0, lt=1)]
Positives = Annotated[Sequence[Positive], accepts("two or more numbers above 0", min_length=2)]
Power = Annotated[float, accepts("a number between 1 and 2", gt=1, lt=2)]
Bands = Annotated[
    Mapping[Text, Annotated[Sequence[float], Field(min_length=1), AfterValidator(ascending)]],
    accepts('columns with their rising lower edges, such as {"age": [18, 26, 41]}'),
]
Edges = Annotated[
    Mapping[Text, Sequence[float]],
    accepts('columns with their lower edges, such as {"age": [18, 26]}'),
]
Quotes = Annotated[
    Mapping[Text, Mapping[Text, Label | bool | None]],
    accepts('names with factor values, such as {"A": {"fuel": "diesel"}}'),
]
Relativities = Annotated[
    Mapping[Text, Mapping[Label, Positive]],
    accepts('factors with a number above 0 for some levels, such as {"use": {"work": 1.1}}'),
]
Ladder = Annotated[
    Mapping[Label, Sequence[Label]],
    accepts("each class with its next classes after 0, 1, 2 claims"),
]
Order = Annotated[
    Mapping[Text, Sequence[Label] | Literal["falling", "rising"]],
    accepts(
        'factors with "falling", "rising", or their levels from the highest rate to the lowest'
    ),
]
Amounts = Annotated[
    Positive | Mapping[Text, Positive], accepts("a number above 0, or one for each segment")
]
Years = Annotated[Sequence[int], accepts("a list of years, such as [2020, 2021]")]
Smoothing = Annotated[Positive | Literal["auto"], accepts('a number above 0, or "auto"')]
Interactions = Annotated[
    Pairs | Literal["auto"], accepts('a list of pairs, such as [["a", "b"]], or "auto"')
]
Levels = Annotated[
    Mapping[Text, Label], accepts('factors with one level each, such as {"fuel": "diesel"}')
]
Directions = Annotated[
    Mapping[Text, Literal["rising", "falling"]], accepts('factors with "rising" or "falling"')
]
Counts = Annotated[
    Mapping[Text, Window], accepts('factors with a whole number from 2, such as {"age": 6}')
]
Growth = Annotated[float, accepts("a fraction from -0.5 to 1, such as 0.03", ge=-0.5, le=1)]
Fraction = Annotated[float, accepts("a fraction above 0 and at most 1, such as 0.75", gt=0, le=1)]
LossRatio = Annotated[float, accepts("a fraction above 0 and at most 2, such as 0.7", gt=0, le=2)]
Models = Annotated[Sequence[Any], accepts("a list of models or their names")]
PerilDevelopment = Annotated[
    Development | Mapping[Text, Development],
    accepts(
        "years with the share of their final claims, such as {2024: 0.8}, or perils with those"
    ),
]
Credibility = Annotated[float, accepts("a fraction from 0 to 1", ge=0, le=1)]
Ratios = Annotated[
    Positive | Annotated[Mapping[Text, Positive], Field(min_length=1)],
    accepts('a number above 0, or one for each level, such as {"plus": 1.2}'),
]
