"""Which columns become rating factors when none are named."""

import numpy as np
import pandas as pd
import pytest

from helpers import motor_tariff as mt
from helpers.inputs.dataset import facts_of


def policies(size, years, generator):
    rows = pd.DataFrame({"region": generator.choice(list("abcd"), size), "exposure": 1.0})
    return rows.assign(n=range(size)).merge(
        pd.Series(range(2020, 2020 + years), name="year"), how="cross"
    )


def is_used(rows, generator):
    rows = rows.assign(claim_count=generator.poisson(0.1, len(rows))).drop(columns="n")
    return {entry["column"]: entry["used"] for entry in facts_of(mt.load(rows).frame).choice}["x"]


COLUMNS = {
    "a running number": (False, lambda g, n: 120_001 + np.arange(n)),
    "a sample of running numbers": (False, lambda g, n: g.choice(10 * n, n, replace=False)),
    "numbers in blocks": (False, lambda g, n: np.arange(n) + 10**7 * g.integers(2015, 2021, n)),
    "random long numbers": (False, lambda g, n: g.choice(10**9, n, replace=False)),
    "text": (False, lambda g, n: np.array([f"P{i}" for i in range(n)])),
    "a value in whole euros": (True, lambda g, n: g.lognormal(10, 0.5, n).round()),
    "an even value": (True, lambda g, n: g.integers(5_000, 60_000, n)),
    "a sum in thousands": (True, lambda g, n: 1000 * g.lognormal(6, 1, n).round()),
    "a weight": (True, lambda g, n: g.normal(1400, 300, n).round()),
    "a few codes": (True, lambda g, n: g.integers(1, 5, n)),
}


@pytest.mark.parametrize("size", [400, 8_000])
@pytest.mark.parametrize("years", [1, 3])
@pytest.mark.parametrize("kind", COLUMNS)
def test_identifiers_are_told_from_measures_by_their_values(kind, years, size):
    generator = np.random.default_rng(1)
    is_factor, make = COLUMNS[kind]
    rows = policies(size, years, generator).sample(frac=1, random_state=1)
    assert is_used(rows.assign(x=make(generator, size)[rows["n"]]), generator) == is_factor


def test_the_brief_names_every_dropped_column_and_no_left_out_factor_as_used():
    generator = np.random.default_rng(2)
    rows = policies(2000, 2, generator).rename(columns={"n": "RefNo"})
    rows = rows.assign(
        gender=generator.choice(["m", "f"], 4000),
        country="NL",
        claim_count=generator.poisson(0.1, 4000),
    )
    result = mt.analyse(rows, leave_out=["gender"])
    assert "Not used: 'RefNo' is an identifier; 'country' is constant." in repr(result.brief)
    assert "'region' as rating factor; 'gender' as left out" in repr(result.brief)
    assert "tariff uses region." in " ".join(result.warnings)
    assert len(set(result.portfolio.policies)) == 2000


@pytest.mark.parametrize("factors", [None, ["region", "born"]])
@pytest.mark.parametrize("start", ["year", "start_date"])
def test_a_date_of_birth_becomes_an_age(factors, start):
    generator = np.random.default_rng(3)
    rows = policies(20_000, 1, generator).drop(columns="n")
    age = generator.integers(18, 80, len(rows))
    days = pd.to_timedelta((365.25 * (age + generator.uniform(0.05, 0.95, len(rows)))).round(), "D")
    rows["born"] = (pd.Timestamp("2020-07-01") - days).strftime("%d.%m.%Y")
    rows["claim_count"] = generator.poisson(np.where(age < 30, 0.3, 0.1))
    if start == "start_date":
        rows = rows.drop(columns="year").assign(start_date="2020-07-01")
    result = mt.analyse(rows, factors=factors)
    assert result.dataset.frame["born_age"].tolist() == age.tolist()
    risks = pd.DataFrame({"region": "a", "born_age": [22, 55]})
    assert result.predict(risks).tolist() == pytest.approx([0.3, 0.1], rel=0.15)
    assert "a column 'born_age'" in repr(result) and "look like dates" not in repr(result)
