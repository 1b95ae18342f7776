"""The columns that the data and the standard table have in common."""

from helpers.inputs import Role

PROBABILITIES = "q qx nqx 5qx probability sterbewahrscheinlichkeit death_probability"
CENTRAL_RATES = "rate mu mx nmx hazard sterberate death_rate death_rates"
AGE = Role("age", "age or age band", "age")
RATE = Role(
    "standard_rate",
    "standard mortality",
    aliases=f"standard {CENTRAL_RATES} {PROBABILITIES}",
    additive=False,
    unit="rate",
)
ALTERNATIVE = Role(
    "alternative_rate",
    "mortality curve to test against",
    optional=True,
    additive=False,
    unit="rate",
)
SEX = Role("sex", "sex, to look up the standard table", "label", optional=True)
YEAR = Role("year", "calendar year, to look up the standard table", "year", optional=True)
