"""The parameters of the claim ratio workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from helpers import parameters as kinds
from helpers.parameters import PATH, EarlierRun, Label, Positive, PricingParameters, accepts


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    levels: Annotated[
        Sequence[Label] | None,
        accepts('a list of levels, such as ["a", "b"]', min_length=1),
        "For rows with a level: the base, then those to compare with it. Default: all, in "
        "sorted order.",
    ] = None
    null_ratio: Annotated[
        Positive
        | Annotated[Mapping[kinds.Text, Positive], Field(min_length=1)]
        | EarlierRun
        | Path
        | None,
        accepts(
            'a number above 0; one for each level, such as {"plus": 1.2}; or the JSON or Excel file'
            " of an earlier run"
        ),
        PATH,
        "The ratio that is priced today, one for each level, or the JSON or Excel file of last"
        " year's run. Default: none, and the paper's tests take 1 (its beta 0).",
    ] = None
    strata: Annotated[
        kinds.Names | None,
        "Columns whose mix is evened out, as that of the ages and years is. Default: the sex.",
    ] = None
    benefits: Annotated[
        Sequence[Positive] | None,
        accepts("two or more numbers above 0", min_length=2),
        "Benefits of these levels, to compare claims per unit of benefit, such as [10, 25].",
    ] = None

    per_unit: Annotated[
        bool,
        accepts("True or False"),
        "Whether the claims in the file are already per unit of benefit, as hospital days are.",
    ] = False
    alpha: Annotated[
        float,
        accepts("a number above 0 and at most 0.5", ge=1e-12, le=0.5),
        "Significance level; intervals cover 1 - alpha. The default is the paper's.",
    ] = 0.01
    variance_ratio: Annotated[
        kinds.Positive,
        "Error variance of the other level over that of the base level (the paper's lambda).",
    ] = 1.0
    profile_age: Annotated[
        int | None,
        accepts("a whole number from 0", ge=0),
        "Age at which both profiles equal 1. Default: profiles average 1.",
    ] = None
