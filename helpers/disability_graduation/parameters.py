"""The parameters of the disability graduation workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from helpers import parameters as kinds
from helpers.parameters import Label, PricingParameters, Text, accepts


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    RETIRED = ("refit_on",)

    factors: Annotated[
        kinds.Names | None,
        "Columns to rate by; age is added when present. Default: sex, cover and waiting_period,"
        " if found.",
    ] = None
    ages: Annotated[
        kinds.Span | None,
        "First and last age. Default: 22 to 58 on the default data, and all ages of your file.",
    ] = None
    order: Annotated[
        Mapping[Text, Literal["falling", "rising"] | Sequence[Label]] | None,
        accepts('factors with their levels from the highest rate down, "falling" or "rising"'),
        'Levels from the highest rate down, as {"cover": ["full", "sickness"], '
        '"waiting_period": "falling"}. Default: those two rules, where the file has such '
        "factors. Give {} for no order.",
    ] = None
    current_table: Annotated[
        kinds.File | None,
        "The table in force, with the factors, age and rate; or last year's Excel or JSON file.",
    ] = None
    structure: Annotated[
        Literal["auto", "multiplicative", "additive", "flexible"],
        "Of the final table: multiplicative, additive, flexible, or auto for the one that "
        "predicts best.",
    ] = "auto"
    criterion: Annotated[
        Literal["auto", "bailey_simon", "marginal_totals"],
        "Of the final table. auto is bailey_simon unless its bias would matter.",
    ] = "auto"
    smoother: Annotated[
        Literal["spline", "whittaker"],
        "How the final table is smoothed over age: spline or whittaker.",
    ] = "spline"
    smoothing: Annotated[
        kinds.Positive | None,
        "Weight of roughness against deviance; 1000 is moderate. Default: chosen from the data.",
    ] = None
    extend_to: Annotated[
        kinds.Span | None,
        "First and last age of the finished table, if it is to reach beyond the data; at most 130.",
    ] = None
    outliers: Annotated[
        Literal["keep", "drop"], "Whether cells flagged as outliers stay in the final fit."
    ] = "keep"
    study: Annotated[
        kinds.Period | None,
        "For dated records: the first and last day observed. Default: all dates in the file.",
    ] = None
    event: Annotated[
        kinds.Values | None,
        "For dated records: the values of status that count. Default: the usual words.",
    ] = None
    age_basis: Annotated[
        Literal["exact", "nearest", "last"] | None,
        "Whether ages at entry are exact or last birthday. Default: exact, with a warning if "
        "all are whole.",
    ] = None
