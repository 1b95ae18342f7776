"""The rate review: its years, its interval, and files that charge what the brief says."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.fleets import errors
from benchmarks.studies import rate_review
from helpers import motor_tariff as mt


def review(case, seed=1, size=0.5):
    return rate_review(case, np.random.default_rng(seed), size)


@pytest.mark.parametrize("case", ["right price", "too low", "wrong shape"])
def test_the_saved_tariff_charges_what_the_brief_says(case, tmp_path, workbooks):
    study = review(case)
    study.result.tariff.save(tmp_path / "t.json")
    risks = study.rows.drop(columns=["claim_count", "claim_cost"])
    risks.to_csv(tmp_path / "risks.csv", index=False)
    done = workbooks(
        "price", tmp_path / "t.json", tmp_path / "risks.csv", "--out", tmp_path / "p.csv"
    )
    assert done.returncode == 0, done.stderr
    new = study.result.tables["advice"].at[0, "new"]
    assert pd.read_csv(tmp_path / "p.csv")["to_charge"].mean() == pytest.approx(new, 1e-4)


def test_a_limit_on_the_change_holds_and_the_total_stays():
    rows = review("wrong shape").rows
    result = mt.analyse(rows, factors=["driver", "use"], premium_basis="annual", max_change=0.1)
    charged = result.to_charge(rows)
    assert result.decision.action == "reshape"
    assert (charged / rows["premium"] - 1).abs().max() == pytest.approx(0.1)
    assert charged.sum() == pytest.approx(rows["premium"].sum(), 1e-3)
    assert "the same total" in result.decision.sentence
    assert result.tables["rate_review"].at[0, "new"] == pytest.approx(charged.sum())
    by_driver = result.tables["loss_ratios"].query("factor == 'driver'")["new"]
    np.testing.assert_allclose(by_driver, charged.groupby(rows["driver"]).sum())


def test_by_year_has_the_sums_of_the_file():
    study = review("rates corrected")
    sums = study.rows.groupby("year")[["claim_cost", "premium"]].sum()
    shown = study.result.tables["by_year"]
    np.testing.assert_allclose(shown["loss_ratio"], sums["claim_cost"] / sums["premium"])


def test_an_incomplete_last_year_shows_in_counts_alone():
    rows = review("last year partial").rows.drop(columns=["claim_cost", "premium"])
    result = mt.analyse(rows, factors=["driver", "use"])
    assert "2023 seems not to be fully reported" in repr(result)
    earlier = rows["claim_count"][rows["year"] < 2023].mean()
    assert result.tables["advice"].at[0, "new"] == pytest.approx(earlier, 0.05)


def test_a_cap_does_not_narrow_the_interval_of_the_total():
    rows = review("heavy tails").rows.drop(columns="year")
    free, capped = (
        mt.analyse(rows, factors=["driver", "use"], loss_ratio=0.7, cap=cap)
        .tables["advice"]
        .iloc[0]
        for cap in ("none", 5000)
    )
    assert capped.upper / capped.lower == pytest.approx(free.upper / free.lower, 0.03)
    costs = rows.groupby("policy_id")["claim_cost"].sum().to_numpy()
    totals = np.random.default_rng(1).choice(costs, (400, len(costs))).sum(1) / costs.sum()
    assert capped.lower / capped.estimate == pytest.approx(np.quantile(totals, 0.025), 0.05)


def test_the_action_does_not_depend_on_the_seed():
    rows = review("wrong shape", size=0.03).rows
    found = {mt.analyse(rows, factors=["driver"], seed=seed).decision for seed in range(4)}
    assert len(found) == 1


def test_fleets_are_not_overfitted():
    found = pd.DataFrame([errors(np.random.default_rng(seed)) for seed in range(3)]).mean()
    assert found["smooth"] < min(0.12, found["flat"]) and found["pairs"] == 0


def priced_from(sheet, risk):
    """As a colleague would: the product of the rows that apply, by their edges or their level."""

    def applies(row, side):
        if pd.isna(name := row[f"{side}factor"]):
            return True
        low, high = row[f"{side}from"], row[f"{side}below"]
        if pd.isna(low) and pd.isna(high):
            return row[f"{side}level"] == risk[name]
        return not risk[name] < low and not risk[name] >= high

    rows = sheet[sheet["kind"].isin(["base", "level", "pair"])].to_dict("records")
    return np.prod([r["multiplier"] for r in rows if applies(r, "") and applies(r, "second_")])


def test_the_rate_sheet_alone_gives_the_prices():
    rows = review("right price", size=0.2).rows
    rows["age"] = np.random.default_rng(1).integers(18, 80, len(rows))
    factors = ["driver", "use", "age"]
    result = mt.analyse(rows, factors=factors, interactions=[["age", "use"]], loss_ratio=0.7)
    sheet = result.tables["rate_sheet"]
    risks = rows[factors].head(30)
    by_hand = [priced_from(sheet, risk) for risk in risks.to_dict("records")]
    np.testing.assert_allclose(by_hand, result.predict(risks), 1e-9)
    worked = sheet.set_index("kind")["quote"]
    assert worked[["base", "level", "pair"]].prod() == pytest.approx(worked["premium of the quote"])


def test_the_print_has_the_tariff_and_not_the_tests_of_the_plain_fit(browser, tmp_path):
    review("too low", size=0.2).result.save(tmp_path)
    tab = browser.new_page()
    tab.goto((tmp_path / "motor_tariff.html").as_uri())
    tab.emulate_media(media="print")
    assert tab.locator("[data-table=overview]").is_visible()
    assert not tab.locator("[data-table=term_tests]").is_visible()
    tab.close()


def test_another_cap_gives_what_a_whole_refit_would():
    rows = review("heavy tails", size=0.2).rows
    first, capped = (
        mt.analyse(rows, factors=["driver", "use"], method="smooth", cap=cap).fitted
        for cap in (None, 5000)
    )
    np.testing.assert_allclose(first.refit(cap=5000).premiums, capped.premiums)


def test_the_sentence_and_the_chart_name_the_same_levels():
    result = mt.analyse(mt.simulate_portfolio(100_000), factors=["driver", "cover"])
    named = [text.get_text() for text in result.plot().axes[0].texts[:2]]
    assert all(f"driver “{name.replace(chr(10), ' ')}” pays" in repr(result) for name in named)
