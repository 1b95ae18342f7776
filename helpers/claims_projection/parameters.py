"""The parameters of the claims projection workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from helpers import parameters as kinds
from helpers.limits import LIMITS
from helpers.parameters import PATH, EarlierRun, Positive, SharedParameters, Text, accepts

Share = Annotated[float, accepts("a fraction from 0 to below 1", ge=0, lt=1)]
Switch = Annotated[bool, accepts("True or False")]
Size = Annotated[float, Field(gt=-1, le=10)]
_MOST = LIMITS["replicates"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(SharedParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    exposure_data: Annotated[
        kinds.File | None,
        "A second file with the exposure by age, year and perhaps segment. Default: the column "
        "in data.",
    ] = None
    horizon: Annotated[
        int, accepts("a whole number from 1 to 100", ge=1, le=100), "Years to project ahead."
    ] = 2
    priced: Annotated[
        Positive | Mapping[Text, Positive] | EarlierRun | Path | None,
        accepts(
            "a number above 0, one for each segment, or the JSON or Excel file of an earlier run"
        ),
        PATH,
        "Claims per head priced into the tariff: a number, one for each segment, or the JSON or"
        " Excel file of last year's run. Default: the column priced_per_capita, or none.",
    ] = None
    last_year_share: Annotated[
        float | None,
        accepts("a fraction above 0 and at most 1, such as 0.75", gt=0, le=1),
        "The part of the last year's claims or deaths that the file holds, beside a full year's"
        " exposure. Default: all, with a warning if it looks short.",
    ] = None
    ages: Annotated[
        kinds.Span | None, "First and last age; a band counts by its first age. Default: all."
    ] = None
    years: Annotated[kinds.Span | None, "First and last year. Default: all."] = None
    breaks: Annotated[
        Sequence[int] | Mapping[Annotated[int, Field(strict=False)], Size] | None,
        accepts("a list of years, or years with the size of each change, such as {2024: 0.1}"),
        "First years after a change of benefits, or each with its size, as {2024: 0.1}; [] denies"
        " any. Default: found from the data.",
    ] = None
    exclude_years: Annotated[
        Sequence[int],
        accepts("a list of years, such as [2020, 2021]"),
        "Unusual years, which get weight zero.",
    ] = ()
    allow_missing: Annotated[Switch, "Give missing cells weight zero instead of stopping."] = False
    trend: Annotated[
        float | None,
        accepts("a fraction from -0.5 to 1, such as 0.03", ge=-0.5, le=1),
        "A yearly growth to assume instead of the estimated one, such as 0.03.",
    ] = None
    threshold: Annotated[
        Share,
        "The deviation from the priced level at which a review is due. It sets no price.",
    ] = 0.1
    materiality: Annotated[
        Share, "A smaller relative difference is not acted on, however certain."
    ] = 0.03
    credibility: Annotated[
        float | None,
        accepts("a fraction from 0 to 1", ge=0, le=1),
        "The weight of the data against today's price; 1 takes them at their word. Default: from "
        "the data.",
    ] = None
    window: Annotated[
        int,
        accepts("a whole number from 2", ge=2),
        "Years that each of the paper's models is fitted to. Our forecaster uses all years.",
    ] = 3
    models: Annotated[
        kinds.Names | None,
        "Of LC, RH, APC, CBD, M7, PLAT, PLAT2, RUSAM, RUSAM2, LCA, FDM. Default: all that the "
        "data allow.",
    ] = None
    model: Annotated[
        Text | None,
        "One of these, NAIVE or AVERAGE, to project with. Default: our forecaster.",
    ] = None
    jump_off: Annotated[
        Literal["fitted", "observed"],
        "Whether the paper's models start from the fitted or the observed last year.",
    ] = "fitted"
    lca_logs: Annotated[
        Switch,
        "Fit LCA on logs, as R's function does, instead of on amounts, as the paper's text does.",
    ] = False
    n_bootstrap: Annotated[
        int,
        accepts(f"a whole number from 10 to {_MOST:,}", ge=10, le=_MOST),
        "Replicates of the paper's bootstrap.",
    ] = 1000
    profile: Annotated[
        Literal["last", "mean"],
        "Take the profile from the last year, or from the mean of the window.",
    ] = "last"
    smoothing: Annotated[
        Positive | Literal["auto"] | None,
        accepts('a number above 0, or "auto"'),
        'Weight of Whittaker-Henderson smoothing of the profile, or "auto". Default: none.',
    ] = None
    loading: Annotated[Share, "Safety loading as a fraction."] = 0.0
