"""The smooth tariff, thin levels and the rate review, on simulated rows whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import motor_tariff as mt
from helpers.inputs import Source


@pytest.fixture(scope="module")
def policies():
    generator, size = np.random.default_rng(2), 60_000
    rows = pd.DataFrame(
        {
            "age": generator.integers(18, 85, size),
            "fuel": generator.choice(["diesel", "petrol"], size),
            "use": generator.choice(["private", "work", "taxi"], size),
            "year": generator.integers(2019, 2023, size),
            "exposure": generator.uniform(0.2, 1, size),
        }
    )
    young = np.exp((18 - rows["age"]) / 12)
    truth = 0.15 * np.exp(young * (0.5 + (rows["fuel"] == "diesel")) + 0.1 * (rows["year"] - 2020))
    counts = generator.poisson(truth * rows["exposure"])
    return rows.assign(
        truth=truth,
        claim_count=counts,
        claim_cost=generator.gamma(2 * counts, 500),
        premium=300 * rows["exposure"],
    )


def price(rows, factors=None, rules=None, **options):
    rows = (
        rows.drop(columns="premium", errors="ignore") if "max_change" not in (rules or {}) else rows
    )
    factors = factors or list(
        rows.columns.difference(["exposure", "claim_count", "claim_cost"], sort=False)
    )
    return mt.analyse(rows, factors=factors, **(rules or {}) | options)


def cells(text):
    return pd.DataFrame(
        [line.split() for line in text.split(";")], columns=["level", "exposure", "claim_count"]
    ).astype({"exposure": float, "claim_count": int})


def test_the_true_pair_is_found_and_the_saved_tariff_prices_any_number(policies, tmp_path):
    pricing = price(policies, ["age", "fuel", "use", "year"], interactions="auto")
    assert [r.factors for r in pricing.tariff.ratings[4:]] == [("age", "fuel")]
    pricing.tariff.save(tmp_path / "t.json")
    tariff = mt.Tariff.load(tmp_path / "t.json")
    prices = tariff.price(policies)
    np.testing.assert_allclose(prices["premium"], pricing.fitted.premiums)
    assert np.mean(np.abs(prices["frequency"] / policies["truth"] - 1)) < 0.05
    assert prices["premium"] @ policies["exposure"] == pytest.approx(policies["claim_cost"].sum())
    odd = tariff.price(policies.head(3).assign(age=[-4, 40.5, 300], use="bus"))
    assert odd["premium"].between(50, 900).all() and "'bus'" in odd.remarks[0]
    risks = policies.head(60)
    quotes = mt.quote(pricing.fitted, risks[["age", "fuel", "use", "year"]].to_dict("index"))
    assert (1000 * risks["truth"]).between(quotes["lower"], quotes["upper"]).mean() > 0.85


def test_the_hold_out_advises_the_better_method(policies):
    pricing = price(policies, ["age", "fuel"], method="glm", bands={"age": [18, 70]})
    assert len(pricing.tables["method_comparison"]) == 2
    pricing = price(policies, ["age", "fuel", "year"], interactions="auto", holdout=0.5)
    advised = pricing.tables["method_comparison"].query("advised").iloc[0]
    assert advised["method"] == "smooth" and advised["lead"] > 2 * advised["error"]


@pytest.mark.parametrize("method", ["glm", "smooth"])
def test_one_fixed_level_a_chosen_base_and_an_unpriced_year(policies, method):
    rules = {"fixed": {"use": {"taxi": 1.6}}, "unpriced": ["year"], "loss_ratio": 0.8}
    pricing = price(
        policies,
        ["age", "use", "year"],
        rules,
        method=method,
        base_levels={"use": "work", "age": 40},
    )
    work, taxi = pricing.tariff.price(pd.DataFrame({"age": 30, "use": ["work", "taxi"]}))["premium"]
    assert taxi / work == pytest.approx(1.6)
    assert pricing.tables["tariff"].set_index("level").loc[
        "work", ["frequency", "basis"]
    ].tolist() == [
        1,
        "base level",
    ]
    assert 0.8 * pricing.tariff.price(policies)["premium"] @ policies["exposure"] == pytest.approx(
        policies["claim_cost"].sum()
    )
    assert pricing.tables["unpriced"]["index"].is_monotonic_increasing
    assert mt.hold_out(pricing.fitted).at[0, "rows"] == (policies["year"] == 2022).sum()
    assert "use work" in " ".join(pricing.warnings)


def test_a_falling_factor_and_few_bands(policies):
    index = price(policies, ["age"], {"monotone": {"age": "falling"}}).tables["tariff"]["index"]
    assert np.diff(index).max() < 1e-7 and index.iloc[0] > 2 * index.iloc[-1]
    edges = price(policies, ["age"], {"max_bands": {"age": 4}}).tariff.bands["age"]
    assert len(edges) == 4 and edges[2] < 40
    with pytest.raises(InputError, match="need the smooth tariff"):
        repr(price(policies, ["age"], {"max_bands": {"age": 4}}, method="glm"))


def test_ten_thousand_levels_get_credibility():
    generator = np.random.default_rng(4)
    effect, code = generator.normal(0, 0.5, 10_000), generator.integers(10_000, size=80_000)
    rows = pd.DataFrame(
        {
            "postcode": code,
            "exposure": 1.0,
            "claim_count": generator.poisson(0.5 * np.exp(effect[code])),
        }
    )
    tariff = price(rows, categories=["postcode"]).tariff
    error = np.log(tariff.price(rows)["frequency"] / 0.5) - effect[code]
    assert error.std() < 0.38  # 0.5 without the factor; about 0.35 is the best possible


@pytest.mark.parametrize("method", ["auto", "glm"])
def test_levels_without_claims_neither_dilute_the_base_nor_get_its_price(method):
    rows = cells("daily 10000 1000;work 3000 450;stored 2000 0")
    pricing = price(rows, method=method)
    daily, _, stored = pricing.tariff.price(rows)["frequency"]
    assert daily == pytest.approx(0.1, rel=0.01) and 0 < stored < 0.01
    assert pricing.fitted.method == ("smooth" if method == "auto" else "glm")
    assert pricing.models.frequency.deviance == pytest.approx(0, abs=0.01)
    rows = cells("50 10000 500;100 1000 200;150 100 50;200 2 0")
    assert price(rows, method=method).tariff.price(rows)["frequency"].iloc[-1] > 0.25


@pytest.mark.parametrize("method", ["auto", "glm"])
def test_one_claim_in_a_rare_cell(method):
    rows = cells("common 1000 100;common 1000 150;common 5 0;rare 5 0;rare 5 1").assign(
        zone=list("nsini")
    )
    found = price(rows, method=method).tariff.price(rows)["frequency"]
    assert found[0] == pytest.approx(0.1, rel=0.08) and found.between(0.02, 0.4).all()


@pytest.mark.parametrize("method", ["glm", "smooth"])
def test_claims_without_a_cost_are_priced_where_they_occur(method):
    rows = cells("old 10000 1000;old 10000 1000;new 5000 1000;new 5000 1000").assign(
        claim_cost=[0.98e6, 1.02e6, 1e6, 0]
    )
    assert price(rows, method=method).tariff.price(rows)["premium"].tolist() == pytest.approx(
        [100] * 4, rel=0.01
    )


def test_a_claim_on_a_one_day_policy_does_not_widen_the_intervals(policies):
    rows = policies[["use", "exposure", "claim_count"]].head(3000)
    odd = pd.concat(
        [rows, pd.DataFrame({"use": ["work"], "exposure": 1 / 365 / 24, "claim_count": 1})]
    )
    before, after = (
        mt.quote(price(part).fitted).eval("upper / lower").item() for part in (rows, odd)
    )
    assert after == pytest.approx(before, rel=0.005)


def test_the_hold_out_is_independent_of_the_simulator():
    pricing = price(mt.simulate_portfolio(200_000), ["tariff_group"])
    held, codes = (
        pricing.held_out.held,
        pricing.portfolio.terms[0].codes,
    )
    assert np.abs(np.bincount(codes, held) / np.bincount(codes) - 0.2).max() < 0.03


def test_days_and_repeated_policies_are_noticed(policies):
    rows = policies[["age", "exposure", "claim_count"]]
    assert not price(rows).notes
    days = rows.assign(exposure=np.rint(365 * rows["exposure"]))
    assert 'exposure_unit to "days"' in price(days).warnings[0]
    assert mt.load(Source(days), ["age"], exposure_unit="days").frame["exposure"].max() <= 1
    joined = rows.loc[rows.index.repeat(rows["claim_count"].clip(lower=1))].reset_index(drop=True)
    assert "repeated once for each claim" in price(joined).warnings[0]


def test_single_claims_are_capped_one_by_one_and_reconciled():
    rows = pd.DataFrame(
        {
            "policy": ["1e+05", "2", "3", "4"],
            "zone": list("aabb"),
            "exposure": 1,
            "claim_count": [2, 1, 0, 1],
        }
    )
    claims = pd.DataFrame({"policy": [100000, 100000, 3, 4, 9], "amount": [900, 100, 200, 400, 50]})
    pricing = price(rows, ["zone"], {"cap": 500}, claims_data=claims)
    assert "1 claim with a cost of 50" in " ".join(pricing.warnings)
    assert pricing.tables["reconciliation"]["claims"].tolist() == [5, -1, 0, 0, 1, 5, 1]
    assert pricing.tariff.price(rows)["premium"].tolist() == pytest.approx([400] * 4)


def test_the_review_and_the_limit(policies, tmp_path):
    pricing = price(policies, ["age"], {"max_change": 0.1})
    total, lift = pricing.tables["rate_review"].iloc[0], pricing.tables["double_lift"]
    assert total["loss_ratio"] == pytest.approx(
        policies["claim_cost"].sum() / policies["premium"].sum()
    )
    assert pricing.tables["premium_changes"]["share"].sum() == pytest.approx(1)
    assert (lift["new"] - lift["observed"]).abs().sum() < (
        lift["today"] - lift["observed"]
    ).abs().sum() / 2
    (tmp_path / "risks.csv").write_text("id,age,premium\na,18,300\nb,old,300\nc,80,300\n")
    priced = pricing.tariff.price_file(Source(tmp_path / "risks.csv", bad_rows="mark"), ["id"])
    young, bad, old = priced["to_charge"]
    assert young == pytest.approx(330) and np.isnan(bad) and 270 <= old < 300
    assert priced["id"].tolist() == list("abc") and "not a number" in priced["remark"].iloc[1]


def test_large_cells_without_an_effect_are_no_finding():
    generator = np.random.default_rng(5)
    counts = generator.poisson(np.where(np.arange(1200) < 10, 20_000, 10))
    rows = pd.DataFrame(
        {
            "zone": list("abc") * 400,
            "exposure": np.where(np.arange(1200) < 10, 2e5, 100),
            "claim_count": counts,
            "claim_cost": generator.gamma(counts, 1000),
        }
    )
    pricing = price(rows)
    text = repr(mt.analyse(rows, method="smooth"))
    assert not pricing.warnings and "depends most" not in text


@pytest.mark.parametrize(("scatter", "trend"), [(0.5, 0), (0, 0), (0, 1), (0.2, 1.5)])
def test_numbers_are_codes_if_neighbours_are_not_alike(scatter, trend):
    generator = np.random.default_rng(4)
    code = generator.integers(0, 400, 40_000)
    truth = 0.2 * np.exp(generator.normal(0, scatter, 400)[code] + trend * code / 400)
    lumps = generator.gamma(1, 1, len(code))  # single policies vary too, which proves nothing
    rows = {"zip": 10_000 + code, "exposure": 1.0, "claim_count": generator.poisson(truth * lumps)}
    portfolio = mt.build_portfolio(pd.DataFrame(rows))
    assert portfolio.method() == "smooth"
    assert (not portfolio.fine[0].edges) == bool(portfolio.warnings) == (scatter == 0.5)


def test_days_are_noticed_in_cells_and_a_join_without_a_policy_number(policies):
    def warnings(rows):
        return " ".join(price(rows.drop(columns="year"), ["use"]).notes)

    cells = policies.groupby("use", as_index=False).sum(numeric_only=True)
    assert not warnings(cells) and not warnings(policies)
    assert 'exposure_unit to "days"' in warnings(cells.assign(exposure=365 * cells["exposure"]))
    assert "count twice" in warnings(pd.concat([policies, policies[::9]], ignore_index=True))


def test_a_scale_with_one_crowded_class_and_spikes_stays_a_number():
    generator = np.random.default_rng(5)
    scale = np.maximum(50, generator.integers(-350, 400, 60_000))
    truth = 0.1 * scale / 50 * np.where(scale % 7 == 6, 2.5, 1)
    rows = {"bonus_malus": scale, "exposure": 1.0, "claim_count": generator.poisson(truth)}
    assert mt.build_portfolio(pd.DataFrame(rows)).fine[0].edges


@pytest.mark.parametrize("seed", range(4))
def test_few_claims_give_a_smooth_curve(seed):
    generator = np.random.default_rng(seed)
    age = generator.integers(18, 85, 3000)
    counts = generator.poisson(0.07 * np.exp(0.01 * (50 - age)))
    rows = pd.DataFrame({"age": age, "exposure": 1.0, "claim_count": counts})
    index = price(rows).tables["tariff"]["index"]
    assert np.abs(np.diff(np.log(index), 2)).mean() < 0.02


def test_a_level_is_named_for_its_experience_but_not_for_one_large_claim():
    generator = np.random.default_rng(8)
    rows = pd.DataFrame({"zone": generator.choice(list("abcd"), 40_000), "exposure": 1.0})
    rows["claim_count"] = generator.poisson(0.2, len(rows))
    rows["claim_cost"] = generator.gamma(2 * rows["claim_count"], 500)
    rules = {"frequency_only": ["zone"]}
    dear = rows.assign(claim_cost=rows["claim_cost"] * np.where(rows["zone"] == "a", 1.6, 1))
    found = price(dear, rules=rules)
    share = re.search(r"explains: zone a \((\d+)", " ".join(found.warnings))
    assert int(share[1]) == pytest.approx(100 * 1.6 / 1.15, abs=4)
    assert "squares" not in found.tables["tariff"]
    rows.loc[rows.query("zone == 'a' and claim_count == 1").index[0], "claim_cost"] = 1.2e6
    assert "zone a" not in " ".join(price(rows, rules=rules).warnings)


def test_a_skewed_number_with_a_pile_at_its_cap_stays_a_number():
    generator = np.random.default_rng(6)
    density = np.exp(generator.normal(6, 1.8, 100_000)).clip(1, 9_000).astype(int)
    counts = generator.poisson(0.2 * (density / 400) ** 0.1)
    rows = {"density": density, "exposure": 1.0, "claim_count": counts}
    assert mt.build_portfolio(pd.DataFrame(rows)).fine[0].edges


@pytest.mark.parametrize("seed", range(3))
def test_one_fleet_with_hundreds_of_small_claims_does_not_price_its_level(seed):
    generator = np.random.default_rng(seed)
    fleets = pd.DataFrame(
        {
            "policy": range(1000),
            "excess": generator.choice([1, 2, 3, 4, 5], 1000, p=[0.5, 0.3, 0.15, 0.03, 0.02]),
        }
    )
    fleets["mean"] = generator.gamma(1.5, 1 / 1.5, 1000)
    odd = fleets["excess"].eq(4).idxmax()
    fleets.loc[odd, "mean"] = 200
    rows = fleets.merge(pd.Series([2006, 2007], name="year"), "cross").assign(exposure=1.0)
    rows["claim_count"] = generator.poisson(rows.pop("mean"))
    rows["claim_cost"] = generator.gamma(
        rows["claim_count"], np.where(rows["policy"] == odd, 100, 10_000)
    )
    prices = price(rows, ["excess"], method="smooth").predict(pd.DataFrame({"excess": range(1, 6)}))
    assert prices.max() < 1.7 * prices.min()
