"""The columns of a motor portfolio."""

from collections.abc import Collection, Sequence

from helpers.inputs import Role

POLICY = Role(
    "policy",
    "policy number",
    "text",
    "policy_id policy_number policy_no policy_nr idpol polnum contract contract_id contract_no"
    " police vertrag vertragsnummer vsnr",
)
COUNT = Role(
    "claim_count",
    "number of claims",
    "count",
    "claims nclaims claimnb numclaims schaden schaeden schadenanzahl schadenzahl claims_number"
    " number_of_claims claims_count schaeden_anzahl",
)
COST = Role(
    "claim_cost",
    "total cost of the claims",
    aliases="cost costs amount claim_amount claims_amount claims_cost aufwand schadenaufwand"
    " schaeden_aufwand",
    optional=True,
    blank_ok=True,
)
PREMIUM = Role(
    "premium",
    "premium charged today",
    aliases="earned_premium praemie beitrag",
    optional=True,
    blank_ok=True,
    signed=True,
    additive=False,
)
EXPOSURE = Role("exposure", "insured years")


def factor_roles(
    factors: Sequence[str], bands: Collection[str], labels: Collection[str]
) -> list[Role]:
    """How the reader takes rating factors: as numbers, as `labels`, or as it finds them."""
    return [
        Role(
            name,
            "a rating factor",
            "number" if name in bands else "label" if name in labels else "factor",
            blank_ok=True,
            signed=True,
            additive=False,
        )
        for name in factors
    ]
