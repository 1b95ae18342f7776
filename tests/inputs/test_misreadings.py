"""Files that are easily misread without a word."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from helpers import claims_projection as cp
from helpers import excess_mortality as em
from helpers import motor_tariff as mt


@pytest.mark.parametrize("kind", ["parquet", "feather", "arrow", "nullable", "csv"])
def test_long_keys_beside_a_null_stay_exact(kind, tmp_path):
    keys = [10**17 + n for n in range(40)]
    policies = pa.table(
        {"policy": [*keys, None], "area": list("ab") * 20 + ["a"], "exposure": [1.0] * 41}
    )
    claims = pa.table({"policy": [*keys[:20], None], "claim_cost": [100.0, 300.0] * 10 + [5.0]})

    def given(table, name):
        frame = table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
        if kind in ("arrow", "nullable"):
            return table if kind == "arrow" else frame
        path = tmp_path / f"{name}.{kind}"
        write = {"parquet": parquet.write_table, "feather": feather.write_feather}.get(kind)
        write(table, path) if write else frame.to_csv(path, index=False)
        return path

    result = mt.analyse(given(policies, "p"), claims_data=given(claims, "c"), factors=["area"])
    found = result.predict(pd.DataFrame({"area": ["a", "b"]}))
    assert found.tolist() == pytest.approx([1000 / 21, 3000 / 20])


def by_cause(word="Total"):
    generator = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([range(2015, 2023), range(40, 80, 5)], names=["year", "age"])
    cells = cells.to_frame(index=False).assign(exposure=generator.integers(9e5, 11e5, len(cells)))
    parts = [cells.assign(cause=c, deaths=generator.poisson(500, len(cells))) for c in "abc"]
    total = cells.assign(cause=word, deaths=sum(part["deaths"] for part in parts))
    return pd.concat([*parts, total]).sort_values(["year", "age"], kind="stable"), total


@pytest.mark.parametrize("word", ["Total", "Insgesamt", "All causes"])
def test_a_total_beside_a_repeated_exposure_counts_once(word):
    rows, total = by_cause(word)
    result = cp.analyse(rows)
    found = result.control_totals.iloc[0][["events", "exposure"]].tolist()
    assert found == pytest.approx(total[["deaths", "exposure"]].sum().tolist())
    assert result.decision.action == "set"


def test_a_repeated_exposure_that_would_be_summed_is_a_doubt():
    result = em.analyse(by_cause()[0].assign(standard_rate=0.001))
    assert result.decision.action == "wait" and "repeat the 'exposure'" in result.warnings[0]


@pytest.mark.parametrize("named", ["Männer (column 4)", "Frauen (column 5)", [4, 5], [4, 3], 2])
def test_each_sex_gets_its_own_standard(named, tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Alter,Männer,Frauen,Männer,Frauen\n60,0.010,0.004,0.020,0.008\n61,0.011,0.005,0.022,0.009\n",
        encoding="utf-8",
    )
    rows = pd.DataFrame({"age": 60, "sex": ["M", "F"], "exposure": 1000, "deaths": 10})
    given = {"standard_table": path, "standard_columns": {"standard_rate": named}}
    expected = em.analyse(rows, **given).level.expected[0]
    assert expected == pytest.approx({"[4, 3]": 24, "2": 14}.get(str(named), 28))
    if named == "Männer (column 4)":
        assert em.analyse(rows.drop(columns="sex"), **given).level.expected[0] == pytest.approx(40)


@pytest.mark.parametrize("column", ["currency", "Währung", "Policy Currency", "unit"])
def test_several_currencies_are_a_doubt(column):
    rows = mt.simulate_portfolio(20_000).assign(
        **{column: np.resize(["EUR"] * 999 + ["CZK"], 20_000)}
    )
    result = mt.analyse(rows, factors=["cover"])
    assert result.decision.action == "wait" and "CZK and EUR" in result.warnings[0]
    assert mt.analyse(rows, factors=["cover"], select={column: "EUR"}).decision.action == "set"


@pytest.mark.parametrize(("column", "action"), [("currency", "wait"), ("sum in currency", "set")])
def test_numbers_are_currencies_only_under_that_very_name(column, action):
    rows = mt.simulate_portfolio(20_000).assign(**{column: np.resize([978, 203], 20_000)})
    assert mt.analyse(rows, factors=["cover"]).decision.action == action


@pytest.mark.parametrize(
    "note", ["(provisional)", "(vorläufig)", "[partial data]", "provisional", "- prel."]
)
def test_a_note_after_a_year_is_passed_over(note):
    rows = by_cause()[1]
    noted = rows.assign(year=rows["year"].astype(str).replace("2022", f"2022 {note}"))
    assert cp.analyse(noted).control_totals.at[0, "period"] == "2015–2022"


def test_a_life_table_with_periods_and_sexes_down_the_rows(tmp_path):
    lines = ["Tabelle: 12621-0001;;", "Geschlecht, Vollendetes Alter;;", "Deutschland;;"]
    lines += [";;Sterbewahrscheinlichkeit [q(x)]", ";;Ziffer"]
    for period, step in (("2018/20", 0), ("2019/21", 1)):
        lines.append(f"{period};;")
        for sex, digit in (("männlich", 6), ("weiblich", 2)):
            lines += [f"{sex * (a == 60)};{a} Jahre;0,0{digit + step}{a}" for a in range(60, 70)]
    (path := tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    rows = pd.DataFrame({"age": 61, "sex": ["M", "F"] * 2, "year": [2018, 2018, 2019, 2019]})
    found = em.analyse(rows.assign(exposure=100, deaths=5), standard_table=path).experience
    assert -np.expm1(-found["standard_rate"].to_numpy()) == pytest.approx(
        [0.0661, 0.0261, 0.0761, 0.0361]
    )
