"""The parameters of the claims projection workbook."""

from dataclasses import dataclass
from typing import Annotated, Literal

from helpers.old_frame import kinds
from helpers.parameters import SharedParameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(SharedParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    exposure_data: Annotated[
        kinds.File | None,
        "A second file with the exposure by age, year and perhaps segment. Default: the column "
        "in data.",
    ] = None
    horizon: Annotated[kinds.Horizon, "Years to project ahead."] = 2
    priced: Annotated[
        kinds.Amounts | None,
        "Claims per head priced into the tariff: a number, or one for each segment. Default: none.",
    ] = None
    last_year_share: Annotated[
        kinds.Fraction | None,
        "The part of the last year's claims or deaths that the file holds, beside a full year's"
        " exposure. Default: all, with a warning if it looks short.",
    ] = None
    ages: Annotated[
        kinds.Span | None, "First and last age; a band counts by its first age. Default: all."
    ] = None
    years: Annotated[kinds.Span | None, "First and last year. Default: all."] = None
    breaks: Annotated[
        kinds.Years | None,
        "First years after a change of benefits; [] denies any. Default: found from the data.",
    ] = None
    exclude_years: Annotated[kinds.Years, "Unusual years, which get weight zero."] = ()
    allow_missing: Annotated[
        kinds.Switch, "Give missing cells weight zero instead of stopping."
    ] = False
    trend: Annotated[
        kinds.Growth | None, "A yearly growth to assume instead of the estimated one, such as 0.03."
    ] = None
    threshold: Annotated[
        kinds.Share,
        "Deviation from the priced level that triggers a review. A smaller one is not acted on.",
    ] = 0.1
    credibility: Annotated[
        kinds.Credibility | None,
        "The weight of the data against today's price; 1 takes them at their word. Default: from "
        "the data.",
    ] = None
    window: Annotated[
        kinds.Window,
        "Years that each of the paper's models is fitted to. Our forecaster uses all years.",
    ] = 3
    models: Annotated[
        kinds.Names | None,
        "Of LC, RH, APC, CBD, M7, PLAT, PLAT2, RUSAM, RUSAM2, LCA, FDM. Default: all that the "
        "data allow.",
    ] = None
    model: Annotated[
        kinds.Text | None,
        "One of these, NAIVE or AVERAGE, to project with. Default: our forecaster.",
    ] = None
    jump_off: Annotated[
        Literal["fitted", "observed"],
        "Whether the paper's models start from the fitted or the observed last year.",
    ] = "fitted"
    lca_logs: Annotated[
        kinds.Switch,
        "Fit LCA on logs, as R's function does, instead of on amounts, as the paper's text does.",
    ] = False
    n_bootstrap: Annotated[kinds.Replicates, "Replicates of the paper's bootstrap."] = 1000
    profile: Annotated[
        Literal["last", "mean"],
        "Take the profile from the last year, or from the mean of the window.",
    ] = "last"
    smoothing: Annotated[
        kinds.Smoothing | None,
        'Weight of Whittaker-Henderson smoothing of the profile, or "auto". Default: none.',
    ] = None
    loading: Annotated[kinds.Share, "Safety loading as a fraction."] = 0.0
