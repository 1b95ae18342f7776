"""The parameters of the motor tariff workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from helpers import parameters as kinds
from helpers.parameters import Development, Label, Names, Positive, PricingParameters, Text, accepts

Pair = Annotated[Sequence[Text], Field(min_length=2, max_length=2)]
Edges = Annotated[Sequence[float], Field(min_length=1), AfterValidator(kinds.ascending)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules(PricingParameters):
    """The actuary's decisions about a tariff.

    Parameters
    ----------
    cap, loss_ratio, fixed, leave_out, unpriced, frequency_only, monotone, smooth_only, max_bands
        As in `analyse`. So are `rebalance`, `max_change`, `development` and `exclude_years`.

    Returns
    -------
    Rules
        For `build_tariff`.

    Examples
    --------
    >>> mt.Rules(cap=50_000, monotone={"bonus": "rising"}).shapes
    ['bonus']
    """

    loss_ratio: Annotated[
        float | None,
        accepts("a fraction above 0 and at most 2, such as 0.7", gt=0, le=2),
        "Target of cost over premium, such as 0.7. Default: that of current_tariff, or else pure"
        " premiums.",
    ] = None
    cap: Annotated[
        Positive | Literal["none"] | None,
        accepts('a number above 0, or "none"'),
        'Cost per claim above which the excess is spread over all risks, or "none". Default: one'
        " that keeps a few large claims from setting the prices.",
    ] = None
    development: Annotated[
        Development | Mapping[Text, Development] | None,
        accepts(
            "years with the share of their final claims, such as {2024: 0.8}, or perils with those"
        ),
        "Years with the share of their final cost that the file holds, as {2024: 0.8}, perhaps by "
        "peril. {} says that all are final. Default: a fall over the years is not priced in.",
    ] = None  # type: ignore[assignment]
    monotone: Annotated[
        Mapping[Text, Literal["rising", "falling"]],
        accepts('factors with "rising" or "falling"'),
        'Numeric factors that must be rising or falling, such as {"bonus_malus": "rising"}.',
    ] = field(default_factory=dict)
    smooth_only: Annotated[
        Names, "Numeric factors whose curve may not zigzag. The cost on held-out claims is shown."
    ] = ()
    max_bands: Annotated[
        Mapping[Text, Annotated[int, Field(ge=2)]],
        accepts('factors with a whole number from 2, such as {"age": 6}'),
        'Numeric factors to merge into few bands, such as {"age": 6}.',
    ] = field(default_factory=dict)
    fixed: Annotated[
        Mapping[Text, Mapping[Label, Positive]],
        accepts('factors with a number above 0 for some levels, such as {"use": {"work": 1.1}}'),
        'Relativities to keep, for all levels or for some against the base level: {"use": '
        '{"work": 1.1}}.',
    ] = field(default_factory=dict)
    leave_out: Annotated[
        Names,
        'Factors that the tariff must not rate by, such as ["sex"]. The shift in premium is shown.',
    ] = ()
    unpriced: Annotated[
        Names,
        'Factors that are fitted but not priced, such as ["year"]. The last year is then the '
        "hold-out.",
    ] = ()
    frequency_only: Annotated[
        Names, "Factors that the tariff applies to the frequency but not to the severity."
    ] = ()
    rebalance: Annotated[
        bool | None,
        accepts("True or False"),
        "Scale the tariff to the total cost. Default: only if it is smooth or has a loss_ratio.",
    ] = None
    max_change: Annotated[
        Positive | None, "Largest change from today's premium, such as 0.15. Default: no limit."
    ] = None

    @property
    def shapes(self) -> list[str]:
        """The factors whose curve has a rule, which only the smooth model can keep."""
        return [*self.monotone, *self.max_bands, *self.smooth_only]


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(Rules):
    """What `analyse` takes. The notebook's cell repeats them, as a test makes sure."""

    RETIRED = ("tweedie_power", "no_claims", "step_back")

    factors: Annotated[
        Names | None,
        "Columns to rate by, in the order of the type I analysis. Default: chosen from the file.",
    ] = None
    claims_data: Annotated[
        kinds.File | None,
        "A second file with one row per claim; columns names its policy and claim_cost too.",
    ] = None
    current_tariff: Annotated[
        kinds.File | None,
        "The tariff in force: a file of last year's run, or a rate sheet with factor, level and"
        " multiplier.",
    ] = None
    join_on: Annotated[
        Names | None,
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
        Names, 'Factors whose numbers are codes with no order, such as ["postcode"].'
    ] = ()
    method: Annotated[
        Literal["auto", "glm", "smooth"],
        '"glm" is the paper\'s model. "auto" is "smooth" if no factors are named, a number has '
        "over 30 values, or a level has no claims.",
    ] = "auto"
    interactions: Annotated[
        Sequence[Pair] | Literal["auto"],
        accepts('a list of pairs, such as [["a", "b"]], or "auto"'),
        'Pairs of factors whose combinations get effects of their own, such as [["age", '
        '"fuel"]], or "auto".',
    ] = ()
    bands: Annotated[
        Mapping[Text, Edges],
        accepts('columns with their rising lower edges, such as {"age": [18, 26, 41]}'),
        'Lower edges for numeric factors, such as {"age": [18, 26, 41]}. Default: bands from '
        "the data.",
    ] = field(default_factory=dict)
    base_levels: Annotated[
        Mapping[Text, Label],
        accepts('factors with one level each, such as {"fuel": "diesel"}'),
        'The level with relativity 1, such as {"fuel": "diesel"}. Default: the one with most '
        "exposure.",
    ] = field(default_factory=dict)
    quotes: Annotated[
        Mapping[Text, Mapping[Text, Label | bool | None]] | None,
        accepts('names with factor values, such as {"A": {"fuel": "diesel"}}'),
        'Risks to price, such as {"A": {"fuel": "diesel", "age": 30}}. Default: the commonest.',
    ] = None
    holdout: Annotated[
        float,
        accepts("a fraction from 0 to below 1", ge=0, lt=1),
        "Share of the policies to keep out of a second fit, to test the tariff on.",
    ] = 0.2
