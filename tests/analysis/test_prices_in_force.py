"""Life and health prices of today, judged class by class, on simulated truth."""

import numpy as np
import pandas as pd
import pytest

from helpers import InputError, indicate
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import excess_mortality as em
from helpers.report import exports


def grid(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def text(result):
    return repr(result).replace("\u00a0", " ")


def lives(ratios, exposure=3000, seed=1, **more):
    rows = grid(rating=list(ratios), age=range(40, 80), **more)
    rows = rows.assign(exposure=exposure, standard_rate=0.0005 * np.exp(0.09 * (rows["age"] - 30)))
    true = rows["standard_rate"] * rows["rating"].map(ratios)
    return rows.assign(deaths=np.random.default_rng(seed).poisson(exposure * true)), true


def test_a_class_whose_loading_is_right_stays():
    rows, true = lives({1: 1.25, 2: 2.8, 3: 3.0}, year=[2022, 2023, 2024])
    result = em.analyse(rows, excess={"rating": {1: 0.25, 2: 1.0, 3: 2.0}}, trend=0)
    assert result.tables["advice"]["action"].tolist() == ["keep", "raise", "keep"]
    assert result.decision.sentence.startswith("For 2025, raise rating 2 from 200")
    np.testing.assert_allclose(result.to_charge(rows), true, 0.04)
    assert len(result.tables["indication"]) == 3
    right = em.analyse(rows, excess={"rating": {1: 0.25, 2: 1.8, 3: 2.0}})
    assert right.decision.action == "keep"
    np.testing.assert_allclose(right.to_charge(rows), true)
    with pytest.raises(InputError, match="nothing for rating '3'"):
        repr(em.analyse(rows, excess={"rating": {1: 0.25, 2: 1.0}}))


def test_classes_with_loadings_are_reshaped_by_age_too():
    rows, true = lives({"A": 1.5, "B": 3.0}, 20_000)
    true *= np.where(rows["age"].between(50, 59), 1.5, 1)
    rows["deaths"] = np.random.default_rng(1).poisson(rows["exposure"] * true)
    result = em.analyse(rows, excess={"rating": {"A": 0.5, "B": 2.0}})
    assert result.decision.action == "reshape"
    np.testing.assert_allclose(result.to_charge(rows), true, 0.06)


def test_a_class_is_not_cut_below_its_own_need_because_the_whole_is_held_back():
    rows, _ = lives({"A": 1.2, "B": 2.2}, 600, year=[2023, 2024])
    cheap, dear = em.analyse(rows, groups=["rating"], excess=0.5).tables["advice"].itertuples()
    assert cheap.estimate <= cheap.new < 1.3 and 1.9 < dear.new < dear.estimate


def test_indicate_gives_a_results_price_from_its_years():
    rows, _ = lives({"A": 1.9}, 300, year=[2023, 2024])
    result = em.analyse(rows, excess=0.5, trend=0.02)
    again = indicate(result.tables["experience_by_year"], **result.assumptions).parts
    columns = ["new", "estimate", "lower", "upper"]
    np.testing.assert_allclose(result.tables["advice"][columns], 1.5 * again[columns])


def test_one_death_more_hardly_moves_a_class_without_any():
    rows, _ = lives({"usual": 1.5, "rare": 0}, 3000)
    rows.loc[rows["rating"] == "rare", "exposure"] = 30
    first = rows.index == rows["rating"].eq("rare").idxmax()
    found = [
        em.analyse(rows.assign(deaths=rows["deaths"] + n * first), groups=["rating"], excess=0.5)
        for n in (0, 1)
    ]
    none, one = (own.tables["advice"].iloc[0] for own in found)
    assert 0 < none["new"] < one["new"] < none["new"] + 0.1 and none["upper"] < 1


def test_totals_of_sums_insured_give_the_money():
    rows, _ = lives({"A": 1.3}, 5000)
    rows = rows.assign(amount_exposure=1000 * rows["exposure"], amount_claims=600 * rows["deaths"])
    rider = rows.head(1).assign(exposure=0, deaths=0, amount_claims=7000)
    rows = pd.concat([rows, rider], ignore_index=True)
    expected = rows["amount_exposure"] @ rows["standard_rate"]
    result = em.analyse(rows, excess=0)
    by_amount = result.tables["by_amount"].iloc[0]
    assert by_amount[["actual", "expected"]].tolist() == pytest.approx(
        [rows["amount_claims"].sum(), expected]
    )
    assert "; but by sums insured" in result.decision.sentence
    gap = float(f"{expected - rows['amount_claims'].sum():.2g}")
    assert f"below what today's price allows for, by about {gap:,.0f}" in repr(result)
    with pytest.raises(InputError, match="need amount_claims, with"):
        em.analyse(rows.drop(columns="amount_exposure"))


def test_an_amount_that_can_only_be_a_total_is_doubted():
    rows, _ = lives({"A": 1.3})
    rows["exposure"] *= np.linspace(0.2, 2, len(rows))
    rows["exposed"] = 50_000 * rows["exposure"]
    result = em.analyse(rows, excess=0, columns={"amount": "exposed"})
    assert result.decision.action == "wait" and "can only be a total" in result.warnings[0]


def test_a_grouping_with_endless_levels_is_refused_at_once():
    rows = pd.DataFrame({"age": 60, "branch": range(31_000), "exposure": 100, "deaths": 1})
    with pytest.raises(InputError, match=r"31,000 levels in column 'branch'.*2,000 coefficients"):
        em.analyse(rows.assign(standard_rate=0.01), groups=["branch"])


def levels(ratios, insured=20_000, **more):
    rows = grid(level=list(ratios), age=range(20, 80, 5), **more).assign(exposure=insured)
    mean = 400 * np.exp(0.025 * (rows["age"] - 20)) * rows["level"].map(ratios)
    return rows.assign(claims=np.random.default_rng(1).gamma(insured / 4, 4 * mean))


def test_a_level_whose_ratio_is_right_stays():
    rows = levels({"basic": 1, "plus": 1.2, "top": 1.7})
    result = cr.analyse(rows, null_ratio={"plus": 1.2, "top": 1.3})
    charged = result.to_charge(pd.DataFrame({"level": ["plus", "top"]}))
    assert charged[0] == 1.2 and charged[1] == pytest.approx(1.7, 0.03)
    assert result.tables["through_origin"]["p_value"].gt(0.01).tolist() == [True, False]


def test_the_evidence_tests_each_level_against_its_own_ratio():
    today = {"plus": 1.2, "top": 1.7}
    result = cr.analyse(levels({"basic": 1} | today), null_ratio=today)
    assert (result.tables["through_origin"]["p_value"] > 0.01).all()
    drawn = [ax.lines[1].get_label() for ax in result.charts["lines"].axes]
    assert drawn == ["Ratio of 1.2", "Ratio of 1.7"]


def test_few_bands_of_many_insured_keep_their_own_ratios():
    rows = levels({"a": 1, "b": 1}, 10**6).query("age in (20, 35, 50, 65)")
    true = rows["age"].map({20: 1.3, 35: 0.7, 50: 0.96, 65: 1.15})
    result = cr.analyse(
        rows.assign(claims=rows["claims"] * true.where(rows["level"] == "b", 1)), null_ratio=1
    )
    np.testing.assert_allclose(result.to_charge(rows), true.where(rows["level"] == "b", 1), 0.03)


def test_late_claims_in_both_levels_leave_the_ratio():
    rows = levels({"a": 1, "b": 1.3}, year=[2023, 2024])
    late = rows.assign(claims=rows["claims"] * np.where(rows["year"] == 2024, 0.6, 1))
    found = cr.analyse(late, null_ratio=1, development={2024: 0.6}).tables["indication"]
    assert found["ratio"].tolist() == pytest.approx([1.3, 1.3], 0.03)
    assert found["actual"].sum() == pytest.approx(late["claims"][late["level"] == "b"].sum())


@pytest.mark.parametrize("gap", [1, 1.6])
def test_a_ratio_that_differs_by_a_stratum_is_named(gap):
    rows = levels({"a": 1, "b": 1}, region=["north", "south"])
    rows.loc[(rows["level"] == "b") & (rows["region"] == "south"), "claims"] *= gap
    assert ("differs by region" in text(cr.analyse(rows, strata=["region"]))) == (gap > 1)


def cases(classes, exposure=20_000, seed=1, trend=0.0, **more):
    rows = grid(job=list(classes), age=range(25, 60), **more).assign(exposure=exposure)
    true = 0.002 * np.exp(0.06 * (rows["age"] - 25)) * rows["job"].map(classes)
    past = true * (1 + trend) ** (rows.get("year", 2025) - 2025)
    return rows.assign(events=np.random.default_rng(seed).poisson(rows["exposure"] * past)), true


@pytest.mark.parametrize(
    ("level", "tilt", "action"),
    [(1, 0, "keep"), (0.8, 0, "raise"), (1.3, 0, "lower"), (1, 0.02, "reshape")],
)
def test_the_table_in_force_is_judged(level, tilt, action):
    rows, true = cases({"A": 1, "B": 1.5})
    table = rows[["job", "age"]].assign(rate=true * level * np.exp(tilt * (rows["age"] - 50)))
    result = dg.analyse(rows, factors=["job"], current_table=table)
    assert result.decision.action == action and result.charts["against_current"]
    np.testing.assert_allclose(result.to_charge(rows), true, 0.08)
    np.testing.assert_allclose(result.tables["rates"]["to_charge"], result.to_charge(rows))
    margins = result.tables["against_current"].groupby("factor")[["actual", "expected"]].sum()
    np.testing.assert_allclose(margins, [[rows["events"].sum(), table["rate"].sum() * 20_000]] * 2)


def test_a_table_in_bands_serves_single_ages_and_a_gap_is_refused():
    rows, _ = cases({"A": 1})
    bands = pd.DataFrame({"age": ["25-39", "40-59"], "rate": [0.003, 0.009]})
    found = dg.analyse(rows, factors=["job"], current_table=bands).tables["rates"]
    assert found["today"].tolist() == [0.003] * 15 + [0.009] * 20
    with pytest.raises(InputError, match="no rate for job A, age 40"):
        repr(dg.analyse(rows, factors=["job"], current_table=bands.head(1)))
    per_mille = dg.analyse(rows, factors=["job"], current_table=bands.assign(rate=[3, 9]))
    assert per_mille.decision.action == "wait" and "per mille" in per_mille.warnings[0]


def test_a_table_in_bands_is_judged_by_its_own_bands():
    rows, true = cases({"A": 1}, 10**6)
    first = rows["age"] // 5 * 5
    bands = true.groupby(first).mean().rename("rate").reset_index()
    assert dg.analyse(rows, factors=["job"], current_table=bands).decision.action == "keep"
    with pytest.raises(InputError, match="columns called 'job', 'age' and 'rate'"):
        dg.analyse(rows, factors=["job"], current_table=bands.rename(columns={"rate": "A"}))


@pytest.mark.parametrize("suffix", ["xlsx", "json"])
def test_last_years_export_is_the_table_in_force(suffix, tmp_path):
    rows, _ = cases({"A": 1, "B": 1.5}, trend=0.04, year=range(2019, 2025))
    last_year = dg.analyse(rows, factors=["job"])
    exports.write(last_year, tmp_path / "disability_graduation")
    result = dg.analyse(
        rows, factors=["job"], current_table=tmp_path / f"disability_graduation.{suffix}"
    )
    assert result.decision.action == "keep" and str(tmp_path) not in str(
        result.tables["parameters"].values
    )
    np.testing.assert_allclose(result.to_charge(rows), last_year.to_charge(rows))


def test_every_exported_rate_is_for_the_year_that_is_priced():
    rows, true = cases({"A": 1, "B": 1.5}, trend=0.04, year=range(2017, 2025))
    result = dg.analyse(rows, factors=["job"])
    rates, advice = result.tables["rates"], result.tables["advice"]
    np.testing.assert_allclose(rates["to_charge"], true[rows["year"] == 2024], 0.06)
    assert rates["to_charge"].between(rates["to_charge_lower"], rates["to_charge_upper"]).all()
    assert advice["new"].between(advice["lower"], advice["upper"]).all()
    wide = result.tables["rate_table"][["A", "B"]].to_numpy().T.ravel()
    np.testing.assert_allclose(wide, rates["to_charge"])
    assert (rates["rate"] < 0.9 * rates["to_charge"]).all()


@pytest.mark.parametrize("count", [0, 1])
def test_a_thin_class_is_priced_near_the_others(count):
    rows, true = cases({"A": 1, "B": 1.2, "C": 1.1})
    is_thin = rows["job"] == "C"
    rows.loc[is_thin, ["exposure", "events"]] = 20, 0
    rows.loc[rows.index[-5], "events"] = count
    result = dg.analyse(rows, factors=["job"])
    np.testing.assert_allclose(result.to_charge(rows), true, 0.2)
    assert (
        len(dict(result.tables)) > 10
        and result.control_totals.at[0, "events"] == rows["events"].sum()
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_price_depends_on_the_names_of_levels(seed):
    rows, _ = cases({"A": 1, "B": 1.3, "C": 2}, 300, seed, cover=["x", "y"])
    other = rows.replace({"job": {"A": "z", "B": "y", "C": "x"}, "cover": {"x": "q", "y": "p"}})
    first, second = (
        dg.analyse(own, factors=["job", "cover"]).to_charge(own) for own in (rows, other)
    )
    np.testing.assert_allclose(first, second, 5e-3)
    deaths, _ = lives({"A": 1, "B": 1.5, "C": 2.5}, 100, seed)
    renamed = deaths.replace({"rating": {"A": "z", "C": "a"}})
    first, second = (
        em.analyse(own, groups=["rating"], excess=0.5).to_charge(own) for own in (deaths, renamed)
    )
    np.testing.assert_allclose(first, second, 1e-5)


def claims(needs, years=range(2015, 2025), growth=0.04, shared=0.0):
    """Claims whose level in 2026 is so many times today's price."""
    rows = grid(segment=list(needs), age=range(20, 80, 5), year=years)
    price = 1000 * np.exp(0.025 * (rows["age"] - 20))
    generator = np.random.default_rng(1)
    common = dict(zip(years, generator.lognormal(0, shared, len(years)), strict=True))
    mean = price * rows["segment"].map(needs) * (1.0 + growth) ** (rows["year"] - 2026)
    exposure = 1e5 * (1 + rows["segment"].rank(method="dense"))
    amounts = generator.gamma(exposure / 4, 4 * mean * rows["year"].map(common))
    return rows.assign(exposure=exposure, claims=amounts, priced_per_capita=price)


def test_segments_are_compared_without_the_inflation_that_they_share():
    result = cp.analyse(claims({"a": 1.25, "b": 1.03}, shared=0.02))
    assert result.decision.action == "split"
    advice = result.tables["advice"].set_index("part")
    assert advice["action"].tolist() == ["split", "raise", "keep"]
    assert advice.at["a", "new"] / advice.at["a", "today"] == pytest.approx(1.25, 0.05)


@pytest.mark.parametrize("stated", [{}, {"trend": 0.07}, {"model": "LC", "trend": 0.07}])
def test_the_projections_exhibit_gives_back_its_estimate_by_the_briefs_trend(stated):
    result = cp.analyse(claims({"a": 1.2}, shared=0.03), **stated)
    years, whole = result.tables["indication"], result.tables["advice"].iloc[0]
    assert years["ratio"] @ years["weight"] == pytest.approx(whole["estimate"] / whole["today"])
    trend = years["trend_factor"].iloc[-1] ** 0.5 - 1
    assert f"Trend: {100 * trend:+.1f} % a year" in text(result)
    assert (trend == pytest.approx(0.07)) == (stated == {"trend": 0.07})


def test_a_short_history_is_priced_by_the_indication():
    result = cp.analyse(claims({"a": 1.3}, range(2022, 2025)))
    found = indicate(result.tables["experience_by_year"], **result.assumptions).parts.iloc[0]
    whole = result.tables["advice"].iloc[0]
    assert whole["estimate"] / whole["today"] == pytest.approx(found["estimate"], 0.01)
    assert result.decision.action == "raise" and found["estimate"] == pytest.approx(1.3, 0.05)


@pytest.mark.parametrize("need", [1, 0.85])
def test_the_trigger_restates_earlier_years_at_the_present_benefits(need):
    rows = claims({"a": need}, growth=0)
    rows["claims"] /= np.where(rows["year"] < 2023, 1.2, 1)
    [row] = cp.analyse(rows, breaks=[2023]).tables["trigger"].itertuples()
    assert row.factor == pytest.approx(need, 0.015) and row.triggered == (need < 1)


def test_the_statutory_limit_can_be_lowered_but_not_raised():
    def fired(need, threshold):
        return (
            cp.analyse(claims({"a": need}, growth=0), threshold=threshold)
            .tables["trigger"]
            .at[0, "triggered"]
        )

    assert [fired(1.14, 0.2), fired(1.07, 0.2), fired(1.07, 0.05)] == [True, False, True]


def test_the_brief_has_each_segments_factor_and_names_a_change_that_the_law_does_not_yet_allow():
    result = cp.analyse(claims({"a": 1.0, "b": 1.08}, growth=0), trend=0.07)
    assert result.decision.action in ("raise", "split")
    for row in result.tables["trigger"].itertuples():
        assert f"{row.factor:.3f} for {row.segment}" in text(result)
    assert "may not yet be made" in text(result)


def test_a_fired_trigger_ends_a_wait_and_an_incomplete_year_gets_no_verdict():
    assert cp.analyse(claims({"a": 1.12}, range(2022, 2025), 0)).decision.action == "raise"
    rows = claims({"a": 1})
    rows.loc[rows["year"] == 2024, "claims"] *= 0.7
    assert cp.analyse(rows).tables["trigger"]["triggered"].isna().all()
    assert cp.analyse(rows, data_confirmed=True).tables["trigger"].at[0, "triggered"]


def test_each_segment_moves_by_its_own_gap_whether_its_trigger_has_fired_or_not():
    result = cp.analyse(claims({"a": 1.17, "b": 1.07}, shared=0.04))
    assert result.tables["trigger"]["triggered"].tolist() == [True, False]
    _, due, other = result.tables["advice"].itertuples()
    assert (result.decision.action, due.action) == ("split", "raise")
    assert 1.1 * due.today < due.new < due.estimate and other.today < other.new < other.estimate
    assert result.decision.sentence.endswith(f"a to {due.new:,.0f} and b to {other.new:,.0f}.")


def test_death_rates_have_a_price_but_no_trigger():
    rows = claims({"a": 0.7}, growth=-0.01).eval("deaths = claims // 1e5").drop(columns="claims")
    result = cp.analyse(rows.assign(priced_per_capita=rows["priced_per_capita"] / 1e5))
    assert result.decision.action == "lower" and result.tables["trigger"].empty


def test_evidence_that_lacks_years_does_not_stop_the_answer():
    result = cp.analyse(claims({"a": 1}), exclude_years=[2022, 2023], models=["LC"], n_bootstrap=10)
    assert result.decision.action == "keep" and len(dict(result.tables)) > 20
    assert "fitted from 2021 on instead" in repr(result.remarks("study"))


def test_a_segment_without_claims_is_named():
    with pytest.raises(InputError, match=r"segment 'b'.* has no claims"):
        repr(cp.analyse(claims({"a": 1, "b": 0})))


@pytest.mark.parametrize("deaths", [0, 1, 3, 40])
def test_a_few_deaths_at_one_age_get_a_price(deaths):
    rows = pd.DataFrame({"age": range(40, 80), "exposure": 30.0})
    rows = rows.assign(standard_rate=0.001 * 1.09 ** (rows["age"] - 40), deaths=0)
    rows = pd.concat([rows.assign(kind=kind) for kind in "ab"], ignore_index=True)
    rows.loc[39, "deaths"] = deaths
    result = em.analyse(rows, groups=["kind"], excess=0.5, standard_unit="one")
    assert (result.to_charge(rows) > 0).all()


def test_half_a_credibility_halves_the_price_of_a_class_without_deaths():
    rows = pd.DataFrame({"age": 50, "kind": ["a", "b"], "exposure": 1000, "deaths": [15, 0]})
    excess = {"kind": {"a": 0.5, "b": 0.5}}
    result = em.analyse(rows.assign(standard_rate=0.01), excess=excess, credibility=0.5)
    assert result.tables["advice"]["new"].tolist() == pytest.approx([1.5, 0.75])
