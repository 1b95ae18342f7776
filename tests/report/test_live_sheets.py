"""The Excel sheets with formulas, recalculated by LibreOffice."""

import os
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.report import exports

pytestmark = pytest.mark.slow


def labelled(sheet):
    """The second cell of each row, by the first. Of equal labels, the first counts."""
    return {row[0].value: row[1] for row in reversed(list(sheet.iter_rows(max_col=2)))}


@pytest.fixture
def recalculated(tmp_path):
    """A sheet's values as they were stored, and after typing into some cells and calculating."""
    if not (office := shutil.which("soffice")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("LibreOffice is not on the PATH")

    def run(result, name, typed):
        exports.write(result, tmp_path / result.WORKBOOK)
        path = tmp_path / f"{result.WORKBOOK}.xlsx"
        stored = openpyxl.load_workbook(path, data_only=True)[name]
        book = openpyxl.load_workbook(path)
        for label, value in typed.items():
            cell = labelled(book[name])[label]
            cell.value = value
            cell.data_type = "s" if isinstance(value, str) else "n"
        book.save(tmp_path / "typed.xlsx")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", "new"]
        subprocess.run([*command, "typed.xlsx"], cwd=tmp_path, check=True, capture_output=True)
        new = openpyxl.load_workbook(tmp_path / "new" / "typed.xlsx", data_only=True)[name]
        return ({k: cell.value for k, cell in labelled(own).items()} for own in (stored, new))

    return run


def deaths():
    rows = pd.DataFrame({"year": [2022, 2023, 2024], "deaths": [1900, 2100, 1600]})
    return rows.assign(age=60, exposure=1e5, standard_rate=0.01)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda: cr.analyse(null_ratio=1),
        lambda: cp.analyse(select={"segment": "dental"}, priced=400, models=["LC"], n_bootstrap=10),
    ],
    ids=["no years", "forecaster"],
)
def test_the_formulas_give_the_advice(analyse, recalculated):
    result = analyse()
    whole = result.tables["advice"].iloc[0]
    for values in recalculated(result, "live_indication", {}):
        assert [values["estimate"] * whole["today"], values[whole["part"]]] == pytest.approx(
            whole[["estimate", "new"]].tolist()
        )


def by_class(extra=0.0):
    rows = deaths().merge(
        pd.DataFrame({"age": [30, 70], "standard_rate": [1e-3, 0.03]}), "cross", suffixes=("_", "")
    )
    rows = rows.merge(pd.DataFrame({"plan": ["=a", "b"], "times": [1, 2]}), "cross")
    true = (
        rows["standard_rate"] + extra * rows["times"]
        if extra
        else rows["standard_rate"] * rows["times"]
    )
    return rows[["year", "age", "plan", "exposure", "standard_rate"]].assign(
        deaths=(1e5 * true).round()
    )


@pytest.mark.parametrize(
    ("rows", "stated", "action"),
    [
        (deaths(), {"development": {2024: 0.8}}, "raise"),
        (deaths(), {"trend": 0.03, "price_year": 2027}, "raise"),
        (deaths().assign(deaths=1520), {}, "keep"),
        (deaths().assign(deaths=2, exposure=100), {}, "wait"),
        (by_class(), {"groups": ["plan"]}, "split"),
        (by_class(0.005), {"groups": ["plan"]}, "reshape"),
    ],
)
def test_the_formulas_give_each_parts_loading(rows, stated, action, recalculated):
    result = em.analyse(rows, excess=0.5, **stated)
    advice = result.tables["advice"]
    assert result.decision.action == action
    for values in recalculated(result, "live_indication", {}):
        assert [values[part] for part in advice["part"]] == pytest.approx(advice["new"].tolist())


def test_another_trend_gives_another_price(recalculated):
    result = em.analyse(deaths(), excess=0.5, development={2024: 0.8})
    _, values = recalculated(result, "live_indication", {"trend": 0.1})
    weights = result.tables["indication"]["weight"]
    ratio = weights @ [1900 * 1.1**3, 2100 * 1.1**2, 2000 * 1.1] / 1500
    assert values["estimate"] == pytest.approx(ratio)
    assert values["all lives"] == pytest.approx(1.5 * ratio ** values["credibility"])


def test_a_quote_follows_the_levels_chosen_with_bands_pairs_and_perils(recalculated):
    generator = np.random.default_rng(1)
    uses = ["=1+1", "a*", "ab"]
    rows = pd.DataFrame(
        {"age": generator.integers(18, 80, 30_000), "use": generator.choice(uses, 30_000)}
    )
    rows = rows.assign(policy=rows.index, exposure=1.0, offset=1.0)
    chance = 0.1 * np.where(rows["age"] < 30, np.where(rows["use"] == "=1+1", 4, 2), 1)
    claims = pd.concat(
        rows[["policy"]][generator.random(len(rows)) < chance].assign(peril=peril)
        for peril in ("glass", "injury")
    )
    claims["claim_cost"] = generator.gamma(2, 500, len(claims))
    result = mt.analyse(
        rows,
        claims_data=claims,
        factors=["age", "use"],
        bands={"age": [18, 30, 60]},
        interactions=[["age", "use"]],
        loss_ratio=0.7,
        trend=0.1,
    )
    for use in uses[:2]:
        typed = {"age": "18 to under 30", "use": use, "offset": 2}
        stored, values = recalculated(result, "live_quote", typed)
        risk = pd.DataFrame({"age": [22], "use": [use], "offset": [2]})
        assert values["premium"] == pytest.approx(result.predict(risk)[0])
        assert values["to_charge"] == pytest.approx(result.to_charge(risk)[0])
    assert stored["premium"] == pytest.approx(result.tables["quotes"].at[0, "premium"])


def test_a_quote_is_for_a_new_risk_whatever_the_limit_on_renewals(recalculated):
    rows = mt.simulate_portfolio(20_000).eval("premium = 50 * exposure")
    result = mt.analyse(rows, factors=["cover"], loss_ratio=0.7, max_change=0.1)
    _, values = recalculated(result, "live_quote", {})
    with pytest.warns(UserWarning, match="that of a new risk"):
        new_risk = result.to_charge(pd.DataFrame({"cover": [values["cover"]]}))
    assert values["to_charge"] == pytest.approx(new_risk[0]) and new_risk[0] > 100


def test_a_quote_by_a_smooth_tariff_with_open_bands(recalculated):
    rows = mt.simulate_portfolio(20_000).assign(age=lambda own: 18 + own.index % 70)
    result = mt.analyse(rows, factors=["cover", "age"], method="smooth")
    first = result.tables["rate_sheet"].query("factor == 'age'")["level"].iloc[0]
    stored, values = recalculated(result, "live_quote", {"age": first})
    risk = pd.DataFrame({"cover": [stored["cover"]], "age": [18]})
    assert values["premium"] == pytest.approx(result.predict(risk)[0])
