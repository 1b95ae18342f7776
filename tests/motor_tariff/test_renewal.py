"""Renewing the tariff in force, on simulated books whose right premiums are known."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError
from helpers import motor_tariff as mt
from helpers.report import exports

DRIVERS = {"young": 1.8, "mid": 1.0, "old": 0.8}
AREAS = {"town": 1.3, "country": 1.0}
RISKS = pd.DataFrame({"driver": ["young", "mid"], "area": ["town", "country"]})
BASE = 0.1 * 2000 / 0.7
SHEET = pd.DataFrame(
    [("(base)", "", BASE)]
    + [("driver", *item) for item in DRIVERS.items()]
    + [("area", *item) for item in AREAS.items()],
    columns=["factor", "level", "multiplier"],
)


def book(count=60_000, years=(2023, 2024, 2025), seed=1):
    """Policies that pay the right premium."""
    generator = np.random.default_rng(seed)
    choices = {"driver": list(DRIVERS), "area": list(AREAS), "year": years}
    rows = pd.DataFrame({name: generator.choice(own, count) for name, own in choices.items()})
    relativity = rows["driver"].map(DRIVERS) * rows["area"].map(AREAS)
    counts = generator.poisson(0.1 * relativity)
    costs = generator.gamma(2 * counts, 1000)
    return rows.assign(
        exposure=1.0, claim_count=counts, claim_cost=costs, premium=BASE * relativity
    )


def review(rows, **given):
    usual = {"factors": ["driver", "area"], "loss_ratio": 0.7, "premium_basis": "annual"}
    return mt.analyse(rows, **usual | given)


def whole(result):
    return result.tables["advice"].iloc[0]


def test_every_year_is_held_against_todays_rates_risk_for_risk():
    rows = book()
    then = np.where(rows["year"] < 2025, np.where(rows["driver"] == "young", 0.6, 0.9), 1)
    own = np.random.default_rng(1).lognormal(0, 0.2, len(rows))
    result = review(rows.assign(premium=rows["premium"] * then * own))
    right = 0.7 * (rows["premium"] * own).groupby(rows["year"]).sum()
    np.testing.assert_allclose(result.tables["indication"]["priced"], right, 0.005)
    assert result.decision.action in ("keep", "wait") and "Rates: " in repr(result)
    unchanged = review(rows.assign(premium=rows["premium"] * own))
    assert whole(unchanged)["today"] == pytest.approx(np.mean(rows["premium"] * own))


def test_todays_rates_are_those_of_the_latest_starts():
    rows = book().drop(columns="year")
    start = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.arange(len(rows)) % 1095, "D")
    old = rows.assign(
        start_date=start, premium=rows["premium"] / np.where(start < "2025-09-01", 1.3, 1)
    )
    assert whole(review(old))["today"] == pytest.approx(rows["premium"].mean(), 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_indexed_premiums_are_never_lowered(seed):
    rows = book(30_000, seed=seed)
    index = 1.07 ** (rows["year"] - 2025)
    result = review(
        rows.assign(premium=rows["premium"] * index, claim_cost=rows["claim_cost"] * index)
    )
    assert result.decision.action in ("keep", "wait", "raise")


def test_frequency_and_size_have_a_trend_each():
    rows = book(150_000)
    result = review(rows.assign(claim_cost=rows["claim_cost"] * 1.2 ** (rows["year"] - 2023)))
    years = result.tables["by_year"]
    assert years["frequency_index"].tolist() == pytest.approx([1, 1, 1], abs=0.04)
    assert years["size_index"].pct_change()[1:].tolist() == pytest.approx([0.2, 0.2], abs=0.04)
    assert result.decision.action == "raise" and ", size by +" in repr(result)


def test_a_fall_is_named_and_not_priced_in_until_the_development_is_stated():
    rows = book(150_000)
    shares = {2024: 0.85, 2025: 0.6}
    rows["claim_cost"] *= rows["year"].map(shares).fillna(1)
    result = review(rows)
    assert result.decision.action in ("keep", "wait") and "development" in result.warnings[0]
    assert whole(result)["new"] == whole(result)["today"]
    assert whole(result)["estimate"] == pytest.approx(whole(result)["today"], 0.1)
    assert review(rows, development=shares, trend=0).decision.action == "keep"
    assert review(rows, development={}).decision.action == "lower"


def test_each_peril_has_its_own_development():
    rows = book().assign(policy=lambda own: own.index)
    paid = rows[rows["claim_count"] > 0][["policy", "year", "claim_cost"]]
    late = paid["claim_cost"] * np.where(paid["year"] == 2025, 0.4, 1)
    claims = pd.concat([paid.assign(peril="glass"), paid.assign(peril="injury", claim_cost=late)])
    policies = rows.drop(columns=["claim_count", "claim_cost", "premium"])
    result = review(policies, claims_data=claims, development={"injury": {2025: 0.4}}, trend=0)
    assert result.tables["indication"]["development"].tolist() == pytest.approx([1, 1, 0.7])
    perils = result.tables["advice"].query("factor == 'peril'")["new"]
    assert perils.tolist() == pytest.approx([whole(result)["new"] / 2] * 2, 0.002)
    assert result.to_charge(policies).mean() == pytest.approx(whole(result)["new"])
    with pytest.raises(InputError, match="no peril 'injuries'"):
        repr(review(policies, claims_data=claims, development={"injuries": {2025: 0.4}}))


def test_refunds_are_netted():
    rows = book(20_000, [2025]).assign(policy=lambda own: own.index)
    refunds = rows[::5].assign(exposure=0.0, claim_count=0, claim_cost=0.0, premium=-100.0)
    refunds.loc[:1000, "policy"] = -1  # some name no known policy
    result = review(pd.concat([rows, refunds]), premium_basis="earned")
    assert result.tables["by_year"].at[0, "premium"] == pytest.approx(
        rows["premium"].sum() - 400_000
    )


def test_a_first_year_without_claims_gives_a_price():
    rows = book(5000, [2024, 2025]).drop(columns="premium")
    early = rows.head(20).assign(year=2023, claim_count=0, claim_cost=0.0)
    with_it, without = (whole(review(own))["new"] for own in (pd.concat([early, rows]), rows))
    assert with_it == pytest.approx(without, 0.05)


def test_without_a_target_the_premium_is_never_lowered():
    rows = book()
    assert (
        review(rows.assign(premium=3 * rows["premium"]), loss_ratio=None).decision.action == "keep"
    )
    short = review(rows.assign(premium=0.4 * rows["premium"]), loss_ratio=None, trend=0)
    assert whole(short)["new"] == pytest.approx(0.7 * rows["premium"].mean(), 0.05)


def test_a_cap_does_not_condemn_a_right_load_for_large_claims():
    rows = book(100_000)
    is_young = rows["driver"] == "young"
    large = np.random.default_rng(2).poisson(0.002 * is_young * rows["area"].map(AREAS))
    rows = rows.assign(
        claim_count=rows["claim_count"] + large, claim_cost=rows["claim_cost"] + 80_000 * large
    )
    rows["premium"] += is_young * 0.002 * rows["area"].map(AREAS) * 80_000 / 0.7
    result = review(rows, cap=20_000)
    assert result.decision.action in ("keep", "wait")
    assert any("gather in driver “young”" in text for text in result.warnings)
    assert not any("gather" in text for text in review(book(), cap=5000).warnings)


def test_an_idle_factor_neither_hides_a_wrong_structure_nor_enters_the_price():
    rows = book(25_000)
    rows["branch"] = [f"b{n}" for n in np.random.default_rng(9).integers(0, 60, len(rows))]
    stale = rows.assign(premium=rows["premium"] * np.where(rows["driver"] == "young", 0.7, 1.3))
    result = review(stale, factors=["driver", "area", "branch"], trend=0)
    assert result.decision.action == "reshape" and "branch" not in result.proposal.moving
    assert (result.to_charge(stale) / rows["premium"] - 1).abs().mean() < 0.08
    assert result.to_charge(stale).mean() == pytest.approx(whole(result)["new"])


@pytest.mark.filterwarnings("ignore:The advice rests on")
@pytest.mark.parametrize("young", [0.7, 0.45])
def test_the_limit_concerns_renewals_and_the_data_say_what_they_say(young):
    rows = book(150_000)
    rows["premium"] *= np.where(rows["driver"] == "young", young, 0.7)
    free, limited = (review(rows, trend=0, max_change=limit) for limit in (None, 0.1))
    np.testing.assert_allclose(limited.to_charge(RISKS), [BASE * 1.8 * 1.3, BASE], 0.05)
    assert (limited.to_charge(rows) / rows["premium"]).max() == pytest.approx(1.1)
    said = ["estimate", "lower", "upper"]
    assert whole(limited)[said].tolist() == whole(free)[said].tolist()
    assert limited.sentences[2] == free.sentences[2] and "undercharge" in free.sentences[2]


def test_a_typed_rate_sheet_stands_in_for_the_premiums():
    rows = book(150_000).drop(columns="premium")
    cheap = SHEET.assign(multiplier=SHEET["multiplier"].replace(BASE, 0.8 * BASE))
    result = review(rows, current_tariff=cheap, trend=0)
    assert result.decision.action == "raise" and result.charts["relativities"]
    charged = result.to_charge(RISKS)
    assert charged[0] / charged[1] == pytest.approx(1.8 * 1.3) and charged[1] == pytest.approx(
        BASE, 0.04
    )
    table = result.tables["relativities"].set_index("level")
    assert table.at["young", "today"] / table.at["old", "today"] == pytest.approx(1.8 / 0.8)
    assert table["actual_to_expected"].tolist() == pytest.approx([1] * 5, abs=0.05)
    np.testing.assert_allclose(
        review(rows, current_tariff=SHEET).to_charge(RISKS), [BASE * 2.34, BASE]
    )
    with pytest.raises(InputError, match=r"row \d+.*'old'.* is no level of the tariff"):
        review(rows, current_tariff=SHEET[SHEET["level"] != "old"])


def test_a_typed_sheet_may_have_bands_and_factors_that_the_new_tariff_lacks():
    rows = book(5000).drop(columns="premium").assign(age=lambda own: 18 + own.index % 50)
    bands = pd.DataFrame({"factor": "age", "level": ["18-24", "25+"], "multiplier": [1.5, 1]})
    result = review(rows, current_tariff=pd.concat([SHEET, bands]))
    right = (
        BASE
        * rows["driver"].map(DRIVERS)
        * rows["area"].map(AREAS)
        * np.where(rows["age"] < 25, 1.5, 1)
    )
    np.testing.assert_allclose(result.premiums.today, right)
    with pytest.raises(InputError, match=r"row 44.*no level of the tariff"):
        review(rows, current_tariff=pd.concat([SHEET, bands.replace("25+", "25-60")]))


@pytest.mark.parametrize("suffix", ["tariff.json", "json", "xlsx"])
def test_last_years_files_give_last_years_advice(suffix, tmp_path):
    rows = book(20_000).drop(columns="premium").assign(age=lambda own: 18 + own.index % 60)
    given = {"factors": ["driver", "area", "age"], "interactions": [["age", "area"]], "trend": 0.05}
    last_year = review(rows, **given)
    exports.write(last_year, tmp_path / "motor_tariff")
    result = review(rows, current_tariff=tmp_path / f"motor_tariff.{suffix}", **given)
    np.testing.assert_allclose(result.premiums.today, last_year.to_charge(rows))
    assert result.decision.action in ("keep", "wait")
    result.tariff.save(tmp_path / "next.json")
    np.testing.assert_allclose(
        mt.Tariff.load(tmp_path / "next.json").to_charge(rows)["to_charge"],
        last_year.to_charge(rows),
    )
    assert str(tmp_path) not in str(result.tables["parameters"].values)


@pytest.mark.parametrize("suffix", ["tariff.json", "json", "xlsx"])
def test_a_rise_that_the_limit_held_back_is_still_due_next_year(suffix, tmp_path):
    rows = book().drop(columns="premium")
    cheap = SHEET.assign(multiplier=SHEET["multiplier"].replace(BASE, 0.7 * BASE))
    exports.write(
        review(rows, current_tariff=cheap, max_change=0.1, trend=0), tmp_path / "motor_tariff"
    )
    result = review(rows, current_tariff=tmp_path / f"motor_tariff.{suffix}", trend=0)
    np.testing.assert_allclose(result.premiums.today, 0.7 * 1.1 * book()["premium"])
    assert result.decision.action == "raise" and not result.warnings

    flat = review(rows, current_tariff=SHEET.head(1), max_change=0.1, trend=0)
    exports.write(flat, tmp_path / "motor_tariff")
    result = review(rows, current_tariff=tmp_path / f"motor_tariff.{suffix}")
    assert flat.decision.action == "reshape" and "If renewals pay otherwise" in result.warnings[0]


def test_a_typed_sheet_may_spell_its_factors_otherwise_and_outranks_a_column_of_premiums():
    sheet = SHEET.assign(factor=SHEET["factor"].str.title())
    result = review(book().assign(premium=1.0), current_tariff=sheet, trend=0)
    np.testing.assert_allclose(result.to_charge(RISKS), [BASE * 2.34, BASE])
    assert "the column of premiums is not used" in result.warnings[0]


@pytest.mark.parametrize("suffix", ["tariff.json", "json", "xlsx"])
@pytest.mark.parametrize("target", [0.7, None])
def test_last_years_files_supply_the_target_and_the_offset(suffix, target, tmp_path):
    rows = book().drop(columns="premium").assign(known=lambda own: 2.0 ** (own.index % 3))
    rows["claim_cost"] *= rows["known"]
    given = {"factors": ["driver", "area"], "columns": {"offset": "known"}, "trend": 0}
    first = mt.analyse(rows, loss_ratio=target, **given)
    exports.write(first, tmp_path / "last")
    rows["claim_cost"] *= 0.7
    result = mt.analyse(rows, current_tariff=tmp_path / f"last.{suffix}", **given)
    np.testing.assert_allclose(result.premiums.today, first.to_charge(rows))
    assert result.decision.action == "lower"
    np.testing.assert_allclose(result.to_charge(rows), 0.7 * first.to_charge(rows), 0.02)


def test_a_class_that_only_todays_tariff_has_moves_with_the_level():
    sheet = pd.concat([SHEET, pd.DataFrame([("area", "island", 2.0)], columns=SHEET.columns)])
    rows = book().drop(columns="premium").eval("claim_cost = 1.4 * claim_cost")
    result = review(rows, current_tariff=sheet, trend=0)
    island, country = result.to_charge(
        pd.DataFrame({"driver": "mid", "area": ["island", "country"]})
    )
    assert island == pytest.approx(2 * country) and country == pytest.approx(1.4 * BASE, 0.04)


@pytest.mark.parametrize("bands", [{}, {"age": [18, 21, 40]}])
def test_a_change_by_bands_joins_todays_bands_in_one_table(bands, tmp_path):
    rows = book(150_000).drop(columns="premium").assign(age=lambda own: 18 + own.index % 50)
    rows["claim_cost"] *= np.where(rows["age"] < 25, 2.5, 1)
    ages = pd.DataFrame(
        {"factor": "age", "level": ["18-24", "25-39", "40+"], "multiplier": [1.5, 1, 1]}
    )
    given = {"factors": ["driver", "area", "age"], "bands": bands, "trend": 0}
    result = review(rows, current_tariff=pd.concat([SHEET, ages]), **given)
    sheet = result.tables["rates_to_charge"]
    assert sheet.query("factor == 'age'")["from"].tolist() == sorted(
        {18, 25, 40, *bands.get("age", ())}
    )
    again = review(rows, current_tariff=pd.DataFrame(sheet), **given)
    np.testing.assert_allclose(again.premiums.today, result.to_charge(rows))
    assert result.decision.action == "reshape"


def test_a_factor_that_must_not_be_rated_by_leaves_todays_premiums():
    result = review(book(), leave_out=["driver"])
    charged = result.to_charge(book(100))
    assert result.decision.action == "reshape" and charged.round(6).nunique() == 2


def test_the_sentence_says_from_which_rates_a_rise_counts():
    rows = book().eval("premium = 0.75 * premium")
    result = review(rows, trend=0)
    assert (
        f"from the average rates of 2025, to {whole(result)['new']:.2f} on"
        in result.decision.sentence
    )


def test_a_vague_trend_is_asked_for():
    rows = book(30_000)
    index = 1.07 ** (rows["year"] - 2025)
    result = review(
        rows.assign(premium=rows["premium"] * index, claim_cost=rows["claim_cost"] * index)
    )
    assert any("state it in the parameter trend" in text for text in result.warnings)
