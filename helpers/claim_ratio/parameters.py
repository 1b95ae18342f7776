"""The parameters of the claim ratio workbook."""

from dataclasses import dataclass
from typing import Annotated

from helpers.old_frame import kinds
from helpers.parameters import PricingParameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    levels: Annotated[
        kinds.Labels | None,
        "For rows with a level: the base, then those to compare with it. Default: all, in "
        "sorted order.",
    ] = None
    null_ratio: Annotated[
        kinds.Ratios | None,
        "The ratio that is priced today, or one for each level. Default: none, and the paper's "
        "tests take 1 (its beta 0).",
    ] = None
    strata: Annotated[
        kinds.Names | None,
        "Columns whose mix is evened out, as that of the ages and years is. Default: the sex.",
    ] = None
    benefits: Annotated[
        kinds.Positives | None,
        "Benefits of these levels, to compare claims per unit of benefit, such as [10, 25].",
    ] = None

    per_unit: Annotated[
        kinds.Switch,
        "Whether the claims in the file are already per unit of benefit, as hospital days are.",
    ] = False
    materiality: Annotated[
        kinds.Share, "A smaller relative difference is not acted on, however certain."
    ] = 0.05
    alpha: Annotated[
        kinds.Alpha, "Significance level; intervals cover 1 - alpha. The default is the paper's."
    ] = 0.01
    variance_ratio: Annotated[
        kinds.Positive,
        "Error variance of the other level over that of the base level (the paper's lambda).",
    ] = 1.0
    profile_age: Annotated[
        kinds.Whole | None, "Age at which both profiles equal 1. Default: profiles average 1."
    ] = None
