"""From an insurer's raw files to a tariff, on simulated truth."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import motor_tariff as mt


def files(size=20_000, seed=1):
    """Two years of each policy, and single claims. Town doubles liability and leaves glass."""
    generator = np.random.default_rng(seed)
    policies = pd.DataFrame(
        {
            "policy": [f"P{i // 2}" for i in range(size)],
            "year": 2022 + np.arange(size) % 2,
            "area": generator.choice(["country", "town"], size // 2).repeat(2),
            "age": generator.integers(18, 80, size // 2).repeat(2),
            "exposure": 1.0,
        }
    )
    perils = {
        "liability": (np.where(policies["area"] == "town", 0.1, 0.05), 3000),
        "glass": (0.08, 400),
    }
    parts = []
    for peril, (frequency, mean) in perils.items():
        own = policies.loc[policies.index.repeat(generator.poisson(frequency, size))]
        parts.append(
            own[["policy", "year"]].assign(
                kind=peril, claim_cost=generator.gamma(4, mean / 4, len(own))
            )
        )
    return policies, pd.concat(parts, ignore_index=True)


POLICIES, CLAIMS = files()
AREAS = pd.DataFrame({"area": ["country", "town"]})


def totals(result):
    return result.tables["control_totals"].iloc[0]


@pytest.mark.parametrize("key", ["year", "claim_date"])
def test_claims_keep_their_year(key):
    claims = CLAIMS
    if key == "claim_date":
        claims = CLAIMS.assign(claim_date=CLAIMS["year"].map("{}-06-30".format)).drop(
            columns="year"
        )
    result = mt.analyse(POLICIES, claims_data=claims, select={"year": 2023}, factors=["area"])
    own = CLAIMS[CLAIMS["year"] == 2023]
    assert totals(result)[["events", "money"]].tolist() == pytest.approx(
        [len(own), own["claim_cost"].sum()]
    )
    assert key in repr(result.about()) + " ".join(result.warnings)


def test_a_key_that_one_file_lacks_is_named():
    with pytest.raises(InputError, match=r"join_on.*'yeer'.*Did you mean 'year'"):
        mt.analyse(POLICIES, claims_data=CLAIMS, join_on=["policy", "yeer"])


def test_a_factor_that_only_tells_policies_apart_predicts_nothing():
    generator = np.random.default_rng(2)
    policy = np.arange(400).repeat(20)
    counts = generator.poisson(generator.gamma(1, 0.3, 400)[policy])
    rows = pd.DataFrame({"code": [f"c{p}" for p in policy], "exposure": 1, "claim_count": counts})
    leaking, whole = (
        mt.analyse(own, factors=["code"], method="smooth").tables["hold_out"].at[0, "gini"]
        for own in (rows, rows.assign(policy=policy))
    )
    assert leaking > 0.3 and abs(whole) < 0.05


def test_one_claim_sets_no_price_unless_the_cap_is_turned_off():
    claims = CLAIMS.copy()
    in_country = claims["policy"].isin(POLICIES.query("area == 'country'")["policy"])
    claims.loc[in_country.idxmax(), "claim_cost"] = 4e6
    result, free = (
        mt.analyse(POLICIES, claims_data=claims, factors=["area"], cap=cap)
        for cap in (None, "none")
    )
    [cap] = result.tables["large_claims"].query("suggested")["cap"]
    assert f"above a cap of {cap:,.0f} is spread" in repr(result)
    country, town = result.predict(AREAS)
    assert free.predict(AREAS).is_monotonic_decreasing and town > 1.5 * country
    assert result.predict(POLICIES).sum() == pytest.approx(claims["claim_cost"].sum())
    by_cap = result.tables["tariff_by_cap"]
    np.testing.assert_allclose(
        by_cap[[f"cap_{cap:.0f}", "no_cap"]].T, [result.predict(AREAS), free.predict(AREAS)]
    )
    assert result.tables["coefficients"].equals(free.tables["coefficients"])


def numbered(claims):
    return claims.assign(claim_id=range(len(claims)))


@pytest.mark.parametrize(
    ("policies", "claims"),
    [
        (POLICIES, numbered(CLAIMS).iloc[np.r_[: len(CLAIMS), 0:400]]),
        (POLICIES.iloc[np.r_[: len(POLICIES), 0:3000]], CLAIMS),
    ],
    ids=["claims", "policies"],
)
def test_rows_that_stand_twice_stop_the_price(policies, claims):
    result = mt.analyse(policies, claims_data=claims, factors=["area"])
    assert result.decision.action == "wait" and "count twice" in result.warnings[0]


def test_equal_claims_that_their_policies_count_are_no_duplicates():
    claims = pd.concat([CLAIMS, CLAIMS])
    counts = claims.groupby(["policy", "year"]).size().rename("claim_count")
    rows = POLICIES.join(counts, on=["policy", "year"]).fillna(0)
    assert mt.analyse(rows, claims_data=claims, factors=["area"]).decision.action == "set"


@pytest.mark.parametrize("name", ["earned_exposure", "x7"])
def test_a_policy_counts_no_year_while_its_exposure_lies_unused(name):
    years = np.minimum(np.random.default_rng(1).uniform(0, 1.5, len(POLICIES)), 1).round(3)
    rows = POLICIES.drop(columns="exposure").assign(**{name: years})
    result = mt.analyse(rows, claims_data=CLAIMS, factors=["area"])
    assert result.decision.action == "wait" and f"'{name}' looks like" in result.warnings[0]


def test_days_since_1960_are_not_taken_for_excels():
    rows = POLICIES.drop(columns="year").assign(start_date=22_646 + 365 * (POLICIES["year"] - 2022))
    result = mt.analyse(rows, claims_data=CLAIMS.drop(columns="year"), factors=["area"], trend=0.05)
    assert result.decision.action == "wait" and "count from 1960" in result.warnings[0]


def test_claims_without_a_policy_count_in_the_level_of_their_own_years():
    strays = CLAIMS.assign(policy=np.where(np.arange(len(CLAIMS)) % 3, CLAIMS["policy"], "old"))
    earlier = CLAIMS.head(300).assign(year=2021)
    found, clean = (
        mt.analyse(POLICIES, claims_data=own, factors=["area"], trend=0)
        for own in (pd.concat([strays, earlier]), CLAIMS)
    )
    np.testing.assert_allclose(*(own.tables["indication"]["actual"] for own in (found, clean)))
    np.testing.assert_allclose(found.to_charge(AREAS), clean.to_charge(AREAS), 0.06)


def test_recoveries_are_netted_in_their_own_segment():
    back = POLICIES.query("area == 'town'").iloc[::20][["policy", "year"]].assign(claim_cost=-1500)
    claims = pd.concat([CLAIMS, back])
    result = mt.analyse(POLICIES, claims_data=claims, factors=["area"])
    net = claims.merge(POLICIES).groupby("area")["claim_cost"].sum()
    charged = result.predict(POLICIES).groupby(POLICIES["area"]).sum()
    assert charged.tolist() == pytest.approx(net.tolist(), 0.002)
    assert totals(result)["money"] == pytest.approx(net.sum())


def test_factors_come_from_the_file_each_with_its_reason():
    counts = CLAIMS.groupby(["policy", "year"]).size().rename("claim_count")
    rows = POLICIES.join(counts, on=["policy", "year"]).fillna(0)
    rows = rows.assign(
        offer=np.arange(len(rows)) + 7000,
        company="A",
        printed=pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(len(rows)) % 300, "D"),
        handler=np.where(rows["claim_count"] > 0, "desk", "none"),
        sex=np.resize(["F", "F", "M", "M"], len(rows)),
    )
    result = mt.analyse(rows)
    choice = result.tables["factor_choice"].set_index("column")
    assert set(choice.index[choice["used"]]) == {"area", "age", "sex"}
    assert set(choice.index) == set(rows) and choice.loc[~choice["used"], "reason"].all()
    assert any("EU" in text for text in result.warnings)


def test_exposure_comes_from_dates_or_else_is_one_year():
    rows = POLICIES.drop(columns="exposure").query("year == 2022")
    dated = rows.assign(start_date="2022-01-01", end_date="2022-06-30")
    claims = CLAIMS.query("year == 2022")
    by_dates, by_rows = (
        mt.analyse(own, claims_data=claims, factors=["area"]) for own in (dated, rows)
    )
    assert totals(by_dates)["exposure"] == pytest.approx(len(rows) * 181 / 365.25)
    assert totals(by_rows)["exposure"] == len(rows)
    assert any("one year" in text for text in by_rows.warnings)


@pytest.mark.parametrize("end", ["", "00.00.0000", "2099-12-31"])
def test_cover_that_has_not_ended_counts_up_to_the_last_claim(end):
    rows = POLICIES.query("year == 2022").drop(columns=["exposure", "year"])
    claims = CLAIMS.query("year == 2022").drop(columns="year").assign(claim_date="2022-06-30")
    result = mt.analyse(
        rows.assign(start_date="2022-01-01", end_date=end), claims_data=claims, factors=["area"]
    )
    assert totals(result)["exposure"] == pytest.approx(len(rows) * 181 / 365.25)
    assert any("counts up to 2022-06-30" in text for text in result.warnings)


def test_perils_are_priced_apart_and_add_up(tmp_path):
    quotes = {name: {"area": name} for name in AREAS["area"]}
    result = mt.analyse(
        POLICIES, claims_data=CLAIMS, columns={"peril": "kind"}, factors=["area"], quotes=quotes
    )
    parts = result.tables["quotes_by_peril"].pivot(index="quote", columns="peril", values="premium")
    assert parts.to_numpy() == pytest.approx(np.array([[32, 150], [32, 300]]), rel=0.1)
    assert result.tables["quotes"]["premium"].tolist() == pytest.approx(parts.sum(axis=1).tolist())
    result.tariff.save(tmp_path / "tariff.json")
    priced = mt.Tariff.load(tmp_path / "tariff.json").price(AREAS)
    assert priced[["premium_glass", "premium_liability"]].to_numpy() == pytest.approx(
        parts.to_numpy()
    )
    assert priced["premium"].tolist() == result.predict(AREAS).tolist()


def test_an_offset_takes_a_settled_relativity_out_of_the_factors():
    rows = POLICIES.assign(known=np.where(POLICIES["area"] == "town", 2, 1))
    claims = CLAIMS.query("kind == 'liability'")
    result = mt.analyse(rows, claims_data=claims, columns={"offset": "known"}, factors=["area"])
    assert result.tables["tariff"]["frequency"].tolist() == pytest.approx([1, 1], abs=0.12)
    assert result.predict(rows).sum() == pytest.approx(claims["claim_cost"].sum(), 0.01)


def test_a_smooth_only_curve_does_not_zigzag_and_its_cost_is_shown():
    rows = pd.DataFrame({"bonus": np.arange(50, 90).repeat(1500), "exposure": 1})
    frequency = 0.15 * np.exp(0.02 * (rows["bonus"] - 50) + 0.3 * (-1) ** rows["bonus"])
    rows["claim_count"] = np.random.default_rng(3).poisson(frequency)
    free, smooth = (mt.analyse(rows, factors=["bonus"], smooth_only=own) for own in ([], ["bonus"]))
    falls = [np.sum(np.diff(np.log(r.tables["tariff"]["index"])) < -0.05) for r in (free, smooth)]
    assert falls[0] > 10 and falls[1] == 0
    assert smooth.tables["curve_comparison"].set_index("method")["lead"].idxmax() == "free"


def test_a_value_far_outside_those_fitted_is_flagged_by_row():
    result = mt.analyse(POLICIES, claims_data=CLAIMS, factors=["age"])
    risks = pd.DataFrame({"age": [-5, 40, 85, 999]})
    assert result.tariff.price(risks)["flag"].astype(bool).tolist() == [True, False, False, True]
    with pytest.warns(UserWarning, match=r"row 0 \(-5\) and 3 \(999\)"):
        result.predict(risks)


def test_a_thin_peril_keeps_only_its_strongest_factor():
    generator = np.random.default_rng(3)
    policies = POLICIES.assign(colour=generator.choice(list("abcdef"), len(POLICIES)))
    thefts = policies.query("area == 'town'").sample(60, random_state=1)[["policy", "year"]]
    claims = pd.concat([CLAIMS, thefts.assign(kind="theft", claim_cost=9000.0)])
    result = mt.analyse(
        policies, claims_data=claims, columns={"peril": "kind"}, factors=["colour", "area", "age"]
    )
    perils = result.tariff.perils
    assert list(perils["theft"].levels) == ["area"] and len(perils["glass"].levels) == 3
    prices = result.tariff.price(policies)
    assert prices["premium_theft"].sum() == pytest.approx(60 * 9000, rel=0.01)


def test_numbers_of_vehicles_and_calendar_years_are_no_factors():
    rows = POLICIES.drop(columns=["policy", "year"]).assign(
        claim_count=np.random.default_rng(1).poisson(0.1, len(POLICIES)),
        vehicle=np.arange(len(POLICIES)) * 2 // 3,
        underwriting_year=POLICIES["year"],
        street=[f"street {i % 5000}" for i in range(len(POLICIES))],
    )
    reasons = mt.analyse(rows).tables["factor_choice"].set_index("column")["reason"]
    assert reasons["vehicle"] == "is an identifier" and "too many" in reasons["street"]
    assert reasons["underwriting_year"] == "holds calendar years" and reasons["age"] == ""


def test_what_is_fitted_describes_itself():
    result = mt.analyse(POLICIES, claims_data=CLAIMS, factors=["area"])
    for part in (result.tariff, result.fitted, result.portfolio):
        assert "area" in repr(part) and " at 0x" not in repr(part)
    assert "frequency: 2 coefficients, 20,000 rows" in repr(result.models.frequency)
