"""The columns of a motor portfolio."""

from collections.abc import Collection, Sequence

from helpers.inputs import Role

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
    aliases="cost costs amount claim_amount claim_charge claims_amount claims_cost aufwand"
    " schadenaufwand"
    " schaeden_aufwand",
    optional=True,
    blank_ok=True,
    signed=True,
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


OFFSET = Role("offset", "known relativity of the frequency", optional=True, additive=False)
PERIL = Role("peril", "peril, each of which gets a tariff", "label", optional=True)


def _as_needed(name: str, meaning: str, aliases: str) -> Role:
    """A column that is copied as text, and read only if it turns out to be needed."""
    return Role(name, meaning, "text", aliases, optional=True, spare=True)


START = _as_needed(
    "start_date",
    "first day of cover",
    "begin_date start from_date valid_from inception_date beginn",
)
END = _as_needed("end_date", "last day of cover", "end to_date valid_to expiry_date ende ablauf")
YEAR = _as_needed(
    "year", "calendar year of cover", "accident_year claim_year loss_year schadenjahr"
)
CLAIM_DATE = _as_needed(
    "claim_date",
    "day of the claim",
    "date accident_date loss_date date_of_loss occurrence_date schadendatum schadentag",
)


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
            unit="as typed",
        )
        for name in factors
    ]
