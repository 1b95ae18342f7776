"""From the projection to the price, and the statutory trigger beside it."""

import numpy as np
import pandas as pd
import pytest

from helpers import claims_projection as cp
from helpers.report import exports


def history(growth=0.045, years=range(2015, 2025), **columns):
    """Today's price is right for the last year."""
    rows = pd.MultiIndex.from_product([years, range(20, 80, 5)], names=["year", "age"]).to_frame(
        False
    )
    today = 1000 * 1.02 ** (rows["age"] - 20)
    exposure = 5e4 + 100 * rows["age"]
    noise = np.random.default_rng(1).normal(1, 0.003, len(rows))
    claims = exposure * today * (1 + growth) ** (rows["year"] - 2024) * noise
    return rows.assign(exposure=exposure, claims=claims, priced_per_capita=today, **columns)


def test_inflation_below_the_trigger_is_priced_in_by_the_forecasters_growth():
    result = cp.analyse(rows := history())
    assert result.decision.action == "raise" and not result.trigger.at[0, "triggered"]
    assert result.to_charge(rows).tolist() == pytest.approx(
        1.045**2 * rows["priced_per_capita"], rel=0.01
    )
    last = result.indication.iloc[-1]
    assert [last["weight"], last["trend_factor"]] == pytest.approx([1, 1.045**2], rel=0.005)


def test_no_credibility_keeps_the_price():
    result = cp.analyse(history(), credibility=0)
    assert result.decision.action in ("keep", "wait") and "Raise" not in repr(result)


def test_a_closed_segment_is_in_neither_price_of_the_whole():
    closed = history(years=range(2015, 2021), segment="closed")
    closed[["claims", "priced_per_capita"]] *= 3
    advice = cp.analyse(pd.concat([history(segment="open"), closed])).advice.set_index("part")
    whole, own = (
        advice.loc[name, ["today", "new"]].tolist() for name in ("whole portfolio", "open")
    )
    assert whole == pytest.approx(own)


def test_the_size_of_a_break_keeps_a_worsening_in_the_trigger():
    rows = history(0.0)
    rows.loc[rows["year"] == 2024, "claims"] *= 1.1 * 1.09
    rows["priced_per_capita"] *= 1.1
    stated, estimated = (cp.analyse(rows, breaks=own) for own in ({2024: 0.1}, [2024]))
    # The base claims are 1, 1 and 1.09: their mean and three times their slope
    assert stated.trigger.at[0, "factor"] == pytest.approx(1.03 + 3 * 0.045, abs=0.005)
    assert "was estimated" in repr(estimated) and "was estimated" not in repr(stated)


def test_the_trigger_has_no_verdict_without_exposure():
    rows = history(0.06)
    result = cp.analyse(rows.assign(per_capita=rows.pop("claims") / rows.pop("exposure")))
    assert result.trigger["triggered"].isna().all() and "fired" not in repr(result)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows.assign(deaths=rows["exposure"], exposure=rows.pop("claims") / 1e6),
        lambda rows: rows.assign(exposure=rows["age"] / 1e4),
        lambda rows: pd.concat(rows.assign(exposure=1000, care=kind) for kind in "abc"),
    ],
    ids=["deaths and exposure swapped", "rates as the exposure", "one round exposure thrice"],
)
def test_a_doubtful_exposure_gets_no_price(spoil):
    assert cp.analyse(spoil(history().drop(columns="priced_per_capita"))).decision.action == "wait"


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
@pytest.mark.parametrize("priced", [None, {"a": 1500, "b": 1700}])
def test_last_years_file_is_todays_price(tmp_path, suffix, priced):
    rows = pd.concat([history(segment="a"), history(0.01, segment="b")]).drop(
        columns="priced_per_capita"
    )
    first = cp.analyse(rows, priced=priced, models=["LC"], n_bootstrap=10)
    exports.write(first, tmp_path / "run")
    second = cp.analyse(rows, priced=tmp_path / f"run{suffix}")
    assert second.decision.action == "keep"
    assert second.to_charge(rows).tolist() == pytest.approx(first.to_charge(rows).tolist())
