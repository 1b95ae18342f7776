"""The parameters of the excess mortality workbook."""

from dataclasses import dataclass
from typing import Annotated, Literal

from helpers.parameters import kinds
from helpers.parameters.declared import EMPTY, PricingParameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    excess: Annotated[
        kinds.Loadings | None,
        "Today's loading: 0.5 means 150 % of standard. Or one for each class, such as "
        '{"rating": {"A": 0.25, "B": 1.0}}. Default: none.',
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
    ] = EMPTY
    standard_for: Annotated[
        kinds.Classes | None,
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
        "Whether a probability in a band of ages is for the whole band or one year. Default: band.",
    ] = None
    band_width: Annotated[
        kinds.Count | None,
        "Width of the bands that ages such as 40, 50, 60 begin; 1 for single ages. Default: "
        "from the file.",
    ] = None
    standard_year: Annotated[
        kinds.Year | None, "The year that the standard is for, if it is to be brought forward."
    ] = None
    improvement: Annotated[
        kinds.Improvement | None,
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
    materiality: Annotated[
        kinds.Share, "A smaller relative difference is not acted on, however certain."
    ] = 0.05
    delta: Annotated[
        kinds.Positive | None,
        "The flat extra per year in the shape tests. Default: the one that explains the total "
        "deaths.",
    ] = None
    alternative: Annotated[
        kinds.Curve | None,
        "A curve to test against, as multiples of the standard at some ages, such as {40: 3, "
        "80: 1.2}.",
    ] = None
    detect: Annotated[
        kinds.Excess | None,
        "A true excess that you want to be able to detect; the report gives the exposure needed.",
    ] = None
    dispersion: Annotated[
        kinds.Dispersion, "Mixed Poisson deaths: variance over mean if each cell varies on its own."
    ] = 2.0
    heterogeneity: Annotated[
        kinds.Share,
        "Mixed Poisson deaths: standard deviation of the whole group's level, as a fraction.",
    ] = 0.1
