"""A study past a stated limit is refused before any work is done on it."""

import pandas as pd
import pytest

from helpers import InputError
from helpers import claim_ratio as cr
from helpers import excess_mortality as em
from helpers import motor_tariff as mt


def test_two_centuries_are_within_the_limit_of_years():
    rows = pd.DataFrame({"year": range(1801, 2021), "age": 60, "exposure": 1000, "deaths": 10})
    assert em.analyse(rows.assign(standard_rate=0.01), excess=0).decision.action == "keep"


def test_too_many_benefit_levels():
    rows = pd.MultiIndex.from_product([range(101), [30, 50]], names=["level", "age"]).to_frame(
        False
    )
    with pytest.raises(InputError, match="100 benefit levels"):
        repr(cr.analyse(rows.assign(exposure=100, claims=5000)))


def test_too_many_perils():
    policies = pd.DataFrame({"policy": range(62), "exposure": 1, "use": ["a", "b"] * 31})
    claims = pd.DataFrame({"policy": range(62), "claim_cost": 100, "peril": [*range(31)] * 2})
    with pytest.raises(InputError, match="30 perils"):
        repr(mt.analyse(policies, claims_data=claims, factors=["use"]))
