import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from helpers import InputError
from helpers import motor_tariff as mt
from helpers.inputs import Source
from helpers.motor_tariff.hold_out import gini
from helpers.motor_tariff.indices import indices

RISK = {"area": "town", "sex": "f", "age": 45}


def fit(rows, factors=("area", "sex"), **options):
    return mt.fit_models(
        mt.build_portfolio(
            mt.load(Source(rows), factors, options.get("bands")).frame, factors, **options
        )
    )


def test_base_premium_times_indices_is_the_models_premium(rows, models):
    pricing = mt.build_tariff(models)
    rows_of = indices(pricing.whole).iloc[1:].set_index(["factor", "level"])
    assert (rows_of["share"] * rows_of["index"]).groupby("factor").sum().tolist() == pytest.approx(
        [1, 1, 1]
    )
    by_hand = (
        indices(pricing.whole).at[0, "index"]
        * rows_of["index"][[("area", "town"), ("sex", "f"), ("age", "30 to under 60")]].prod()
    )
    assert mt.quote(pricing, {"A": RISK}).at[0, "premium"] == pytest.approx(by_hand)
    assert (
        rows_of.at[("area", rows.groupby("area")["exposure"].sum().idxmax()), "basis"]
        == "base level"
    )


def test_a_saved_tariff_prices_a_file_exactly_as_the_model_does(rows, tmp_path, workbooks):
    models = fit(
        rows, ["area", "sex", "age"], bands={"age": [18, 30, 60]}, interactions=[["age", "area"]]
    )
    pricing = mt.build_tariff(models, mt.Rules(cap=2000))
    pricing.tariff.save(tmp_path / "t.json")
    rows.assign(policy="=1+1").to_csv(tmp_path / "risks.csv", sep=";", decimal=",", index=False)
    assert mt.Tariff.load(tmp_path / "t.json") == pricing.tariff
    done = workbooks("price", "t.json", "risks.csv", "--keep", "policy", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    priced = pd.read_csv(tmp_path / "priced.csv")
    np.testing.assert_allclose(priced["premium"], pricing.premiums, rtol=1e-12)
    assert set(priced["policy"]) == {"'=1+1"}


def test_format_version_1_still_opens():
    tariff = mt.Tariff.load(Path(__file__).parents[1] / "stored" / "tariff_version_1.json")
    risks = pd.DataFrame({"area": ["town", "coast"], "age": [25, 30]})
    assert tariff.price(risks)["premium"].tolist() == pytest.approx(
        [0.1 * 2 * 1.5 * 1.1 * 1000 * 0.8, 100]
    )


@pytest.mark.parametrize(
    ("content", "message"), [({"format_version": 7}, "Upgrade"), ([1], "not a saved tariff")]
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "t.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        mt.Tariff.load(tmp_path / "t.json")


def test_fixed_relativities_are_an_offset(rows):
    pricing = mt.build_tariff(fit(rows), mt.Rules(fixed={"sex": {"f": 1, "m": 1.1}}))
    exposure = rows["exposure"] * np.where(rows["sex"] == "m", 1.1, 1)
    theirs = smf.glm(
        "claim_count ~ area", rows, family=sm.families.Poisson(), exposure=exposure
    ).fit()
    np.testing.assert_allclose(
        pricing.tariff.price(rows)["frequency"] * rows["exposure"], theirs.mu, rtol=1e-6
    )
    women, men = indices(pricing.whole).query("factor == 'sex'")["index"]
    assert men / women == pytest.approx(1.1)


def test_a_quotes_interval_agrees_with_statsmodels(rows):
    pricing = mt.build_tariff(fit(rows.drop(columns="claim_cost"), interactions=[["area", "sex"]]))
    theirs = smf.glm(
        "claim_count ~ area * sex", rows, family=sm.families.Poisson(), exposure=rows["exposure"]
    )
    mean = theirs.fit().mu
    scale = np.average((rows["claim_count"] - mean) ** 2 / mean, weights=np.minimum(mean, 1))
    theirs = theirs.fit(scale=float(scale * len(rows) / (len(rows) - 6)))
    risks = {
        f"{area} {sex}": {"area": area, "sex": sex} for area in ("coast", "town") for sex in "fm"
    }
    expected = theirs.get_prediction(pd.DataFrame(risks.values())).conf_int()
    np.testing.assert_allclose(mt.quote(pricing, risks)[["lower", "upper"]], expected, rtol=1e-6)


def test_a_unisex_tariff_moves_premium_from_men_to_women(models):
    pricing = mt.build_tariff(models, mt.Rules(leave_out=["sex"], frequency_only=["age"]))
    women, men = mt.premium_shift(pricing)["change"]
    assert women > 0.05 and men < -0.05 and "sex" not in pricing.tariff.levels
    assert set(indices(pricing.whole).query("factor == 'age'")["severity"]) == {1}


def test_capped_and_unpaid_claims_keep_the_total(rows):
    changed = rows.assign(claim_cost=rows["claim_cost"] * (rows.index % 5 > 0))
    result = mt.analyse(changed, factors=["area", "sex"], cap=1000)
    balance = result.tables["balance"].iloc[0]
    capped = np.minimum(changed["claim_cost"], 1000 * changed["claim_count"]).sum()
    assert balance["large_claim_loading"] == pytest.approx(changed["claim_cost"].sum() / capped - 1)
    assert balance["ratio"] == pytest.approx(1, abs=0.005)
    assert "Claims without a cost" in result.warnings[0]


def test_gini_equals_the_sum_over_pairs():
    generator = np.random.default_rng(1)
    predicted, actual, exposure = (
        generator.integers(5, size=50),
        generator.random(50),
        generator.random(50),
    )
    pairs = np.sign(predicted[:, None] - predicted) * np.outer(actual, exposure)
    assert gini(predicted, actual, exposure) == pytest.approx(
        pairs.sum() / actual.sum() / exposure.sum()
    )


def test_held_out_rows_show_lift(rows):
    tables = mt.analyse(rows, factors=["area", "sex", "age"], bands={"age": [18, 30, 60]}).tables
    assert tables["lift"]["predicted"].is_monotonic_increasing
    assert tables["hold_out"]["gini"].min() > 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exposure": 0, "claim_count": 1}, "row 4, column 'exposure'.*claims on zero exposure"),
        ({"claim_count": 0, "claim_cost": 5}, "row 4.*costs without claims"),
        ({"exposure": 0, "claim_count": 0, "claim_cost": -5}, "row 4.*recovery on zero exposure"),
        ({"claim_count": 0.5}, "row 4.*whole number"),
    ],
)
def test_bad_rows_are_refused_by_name(rows, change, message):
    bad = rows.astype({"claim_count": float})
    bad.loc[3, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        fit(bad)


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (["area", "urban"], {}, "urban and area are aliased"),
        (["policy"], {}, "'policy'.*If it is an ID"),
        (["age"], {"bands": {"age": [25, 40]}}, "below the first band"),
        (["area"], {"bands": {"age": [0]}}, "'age' is not among the factors"),
        (["aera"], {}, "no column 'aera'.*'area'"),
    ],
)
def test_bad_factors_are_refused_by_name(rows, factors, options, message):
    with pytest.raises(InputError, match=message):
        mt.build_tariff(
            fit(rows.assign(urban=rows["area"] == "town", policy=rows.index), factors, **options)
        )


def test_missing_values_are_a_level_and_counted(rows):
    odd = rows.copy()
    odd.loc[:199, "sex"] = None
    assert "sex is empty in 200 rows" in fit(odd).portfolio.warnings[0]


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        (RISK | {"area": "tonw"}, "no level 'tonw'. Did you mean 'town'"),
        ({"area": "town"}, "no value for the factor 'sex'"),
        (RISK | {"age": "old"}, "no number"),
    ],
)
def test_bad_quotes_are_refused_by_name(models, risk, message):
    with pytest.raises(InputError, match=f"quotes, 'A'.*{message}"):
        mt.quote(mt.build_tariff(models), {"A": risk})
