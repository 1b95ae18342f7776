"""The parameters of the motor tariff workbook."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from helpers.old_frame import kinds
from helpers.parameters import PricingParameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(PricingParameters):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    factors: Annotated[
        kinds.Names | None,
        "Columns to rate by, in the order of the type I analysis. Default: chosen from the file.",
    ] = None
    claims_data: Annotated[
        kinds.File | None,
        "A second file with one row per claim; columns names its policy and claim_cost too.",
    ] = None
    loss_ratio: Annotated[
        kinds.LossRatio | None, "Target of cost over premium, such as 0.7. Default: pure premiums."
    ] = None
    current_tariff: Annotated[
        kinds.File | None,
        "The tariff in force: a saved tariff, or a rate sheet with factor, level and multiplier.",
    ] = None
    development: Annotated[
        kinds.PerilDevelopment | None,
        "Years with the share of their final cost that the file holds, as {2024: 0.8}, perhaps by "
        "peril. {} says that all are final. Default: a fall over the years is not priced in.",
    ] = None  # type: ignore[assignment]
    cap: Annotated[
        kinds.Positive | None,
        "Cost per claim above which the excess is spread over all risks. Default: no cap.",
    ] = None
    join_on: Annotated[
        kinds.Names | None,
        "The columns that link a claim to its row. Default: the policy and the other keys that "
        "both files have.",
    ] = None
    exposure_unit: Annotated[Literal["years", "months", "days"], "The unit of the exposure."] = (
        "years"
    )
    premium_basis: Annotated[
        Literal["earned", "annual"] | None,
        "Whether the role premium is earned on the row's exposure, or annual. Default: from the"
        " data.",
    ] = None
    categories: Annotated[
        kinds.Names, 'Factors whose numbers are codes with no order, such as ["postcode"].'
    ] = ()
    method: Annotated[
        Literal["auto", "glm", "smooth"],
        '"glm" is the paper\'s model. "auto" is "smooth" if no factors are named, a number has '
        "over 30 values, or a level has no claims.",
    ] = "auto"
    interactions: Annotated[
        kinds.Interactions,
        'Pairs of factors whose combinations get effects of their own, such as [["age", '
        '"fuel"]], or "auto".',
    ] = ()
    bands: Annotated[
        kinds.Bands,
        'Lower edges for numeric factors, such as {"age": [18, 26, 41]}. Default: bands from '
        "the data.",
    ] = field(default_factory=dict)
    base_levels: Annotated[
        kinds.Levels,
        'The level with relativity 1, such as {"fuel": "diesel"}. Default: the one with most '
        "exposure.",
    ] = field(default_factory=dict)
    monotone: Annotated[
        kinds.Directions,
        'Numeric factors that must be rising or falling, such as {"bonus_malus": "rising"}.',
    ] = field(default_factory=dict)
    smooth_only: Annotated[
        kinds.Names,
        "Numeric factors whose curve may not zigzag. The cost on held-out claims is shown.",
    ] = ()
    max_bands: Annotated[
        kinds.Counts, 'Numeric factors to merge into few bands, such as {"age": 6}.'
    ] = field(default_factory=dict)
    fixed: Annotated[
        kinds.Relativities,
        'Relativities to keep, for all levels or for some against the base level: {"use": '
        '{"work": 1.1}}.',
    ] = field(default_factory=dict)
    leave_out: Annotated[
        kinds.Names,
        'Factors that the tariff must not rate by, such as ["sex"]. The shift in premium is shown.',
    ] = ()
    unpriced: Annotated[
        kinds.Names,
        'Factors that are fitted but not priced, such as ["year"]. The last year is then the '
        "hold-out.",
    ] = ()
    frequency_only: Annotated[
        kinds.Names, "Factors that the tariff applies to the frequency but not to the severity."
    ] = ()
    rebalance: Annotated[
        kinds.Switch | None,
        "Scale the tariff to the total cost. Default: only if it is smooth or has a loss_ratio.",
    ] = None
    max_change: Annotated[
        kinds.Positive | None,
        "Largest change from today's premium, such as 0.15. Default: no limit.",
    ] = None
    quotes: Annotated[
        kinds.Quotes | None,
        'Risks to price, such as {"A": {"fuel": "diesel", "age": 30}}. Default: the paper\'s, or'
        " the commonest.",
    ] = None
    no_claims: Annotated[
        kinds.Text | None,
        "The factor that holds the no-claims class, to show next year's premium for each quote.",
    ] = None
    step_back: Annotated[
        kinds.Ladder | None,
        "Each class with the classes after 0, 1 and 2 claims. Default: the paper's table 20.",
    ] = None
    materiality: Annotated[
        kinds.Share, "A smaller relative difference is not acted on, however certain."
    ] = 0.05
    holdout: Annotated[
        kinds.Share, "Share of the policies to keep out of a second fit, to test the tariff on."
    ] = 0.2
    tweedie_power: Annotated[
        kinds.Power | None,
        "Power of the Tweedie model. Default: the one that the fitted severity implies.",
    ] = None
