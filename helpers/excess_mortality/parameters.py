"""The parameters of the excess mortality workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from helpers import parameters as kinds
from helpers.parameters import PATH, EarlierRun, Label, PricingParameters, Text, accepts

Excess = Annotated[float, Field(gt=-1, le=100)]
ByClass = Annotated[Mapping[Text, Mapping[Label | bool, Excess]], Field(min_length=1, max_length=1)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    RETIRED = ("detect", "dispersion", "heterogeneity")

    excess: Annotated[
        Excess | ByClass | EarlierRun | Path | None,
        accepts(
            "a fraction above -1 and at most 100; one grouping with one for each level, such as"
            ' {"rating": {"A": 0.25, "B": 1.0}}; or the JSON or Excel file of an earlier run'
        ),
        PATH,
        "Today's loading: 0.5 means 150 % of standard. Or one for each class, such as "
        '{"rating": {"A": 0.25, "B": 1.0}}, or the JSON or Excel file of last year\'s run. '
        "Default: none.",
    ] = None
    groups: Annotated[
        kinds.Names,
        'Further columns that may need loadings of their own, such as ["smoker", "product"].',
    ] = ()
    ages: Annotated[kinds.Span | None, "First and last age. Default: all."] = None
    standard_table: Annotated[
        kinds.File | None,
        "One or more files with the standard by age, and perhaps by sex, year and duration. "
        "Default: in data.",
    ] = None
    standard_columns: Annotated[
        kinds.Columns, 'Column for each role in those files, such as {"standard_rate": "dav"}.'
    ] = field(default_factory=dict)
    standard_select: Annotated[
        kinds.Selection, 'Keep only these rows of those files, such as {"measure": "nMx"}.'
    ] = field(default_factory=dict)
    standard_for: Annotated[
        Sequence[kinds.Selection] | None,
        accepts('a list of mappings, such as [{"sex": "M"}, {"sex": "F"}]', min_length=1),
        'Whom each file is for, such as [{"sex": "M"}, {"sex": "F"}]. Default: the sex in its '
        "title.",
    ] = None
    standard_sheet: Annotated[
        kinds.Sheet | None,
        "Sheet of the standard, or table within an XTbML file, by position or name.",
    ] = None
    standard_kind: Annotated[
        Literal["rate", "probability"] | None,
        "Whether the standard is a rate or a probability. Default: probability if it is called "
        "q or qx.",
    ] = None
    standard_unit: Annotated[
        Literal["one", "percent", "per_mille", "per_100000", "per_million"] | None,
        'Unit of the standard. Default: "one", unless that is implausible.',
    ] = None
    standard_span: Annotated[
        Literal["band", "year"] | None,
        "Whether a probability in a band of ages is for the whole band or one year. Default: by "
        "its size.",
    ] = None
    standard_by: Annotated[
        Literal["calendar_year", "birth_year"] | None,
        "What the years in the standard are. Default: years of birth if its title says so.",
    ] = None
    band_width: Annotated[
        kinds.Count | None,
        "Width of the bands that ages such as 40, 50, 60 begin; 1 for single ages. Default: "
        "from the file.",
    ] = None
    standard_year: Annotated[
        kinds.Year | None,
        "The year that the standard is for: to bring it forward, or to use for data without years.",
    ] = None
    improvement: Annotated[
        float | None,
        accepts("a fraction from -0.1 to 0.1, such as 0.015", ge=-0.1, le=0.1),
        "The share by which the standard falls in each later year, such as 0.015.",
    ] = None
    improvement_table: Annotated[
        kinds.File | None, "Or a file with that share by age, and perhaps by sex and year."
    ] = None
    study: Annotated[
        kinds.Period | None,
        "For dated records: the first and last day observed. Default: all dates in the file.",
    ] = None
    event: Annotated[
        kinds.Values | None,
        "For dated records: the values of status that count. Default: the usual words.",
    ] = None
    time_unit: Annotated[
        Literal["years", "months", "days"], "For one row per life: the unit of the time observed."
    ] = "years"
    age_basis: Annotated[
        Literal["exact", "nearest", "last"] | None,
        "Whether ages at entry are exact or last birthday. Default: exact, with a warning if "
        "all are whole.",
    ] = None
    delta: Annotated[
        kinds.Positive | None,
        "The flat extra per year in the shape tests. Default: the one that explains the total "
        "deaths.",
    ] = None
    alternative: Annotated[
        Mapping[Annotated[float, Field(strict=False)], kinds.Positive] | None,
        accepts("ages with multiples of the standard, such as {40: 3, 80: 1.2}"),
        "A curve to test against, as multiples of the standard at some ages, such as {40: 3, "
        "80: 1.2}.",
    ] = None
