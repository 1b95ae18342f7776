"""The rendered exhibits: every printed figure that we hold, in its row and column."""

import functools
import re

import lxml.html
import pandas as pd
import pytest

from helpers import motor_tariff as mt
from helpers.claims_projection.method.windows import PAPER_MODELS
from helpers.display.verdicts import printed_table
from helpers.motor_tariff.paper import printed


@pytest.fixture(scope="module")
def exhibit(rendered):
    @functools.cache
    def document(name):
        path = rendered / "management" / f"{name}.html"
        return lxml.html.fromstring(path.read_text(encoding="utf-8"))

    def section(name, key):
        [found] = document(name).xpath(f"//*[@id='{key}']")
        assert document(name).xpath(f"//a[@href='#{key}']")
        return found

    return section


def side(section, place=0):
    """One of its tables as text, under the last line of its headings."""
    grid = section.xpath(".//table")[place]
    headings = [cell.text or "" for cell in grid.xpath("thead/tr[last()]/th")]
    rows = [[cell.text or "" for cell in row] for row in grid.xpath("tbody/tr")]
    return pd.DataFrame(rows, columns=headings)


def numbers(cells):
    text = " ".join(cells).replace(",", "").replace("−", "-")
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text)]


@pytest.mark.parametrize(
    ("name", "tables", "figures", "without"),
    [
        ("claims_projection", 15, 30, {"figure-1", "table-8", "table-9"}),
        ("motor_tariff", 20, 4, set()),
        ("disability_graduation", 1, 2, set()),
    ],
)
def test_every_exhibit_is_there_with_its_conclusion(exhibit, name, tables, figures, without):
    for kind, count in (("table", tables), ("figure", figures)):
        for key in (f"{kind}-{n + 1}" for n in range(count)):
            section = exhibit(name, key)
            assert section.text_content().lower().startswith(key.replace("-", " ") + ".")
            parts = section.xpath(".//table" if kind == "table" else ".//img")
            assert len(parts) == len(section.find_class("basis"))
            assert bool(parts) != (key in without)
            [conclusion] = section.find_class("conclusion")
            assert re.match("S?[Hh]e ", conclusion.text) and "Our side" not in conclusion.text


@pytest.mark.parametrize("number", [2, 3, 4, 5, *range(10, 16)])
def test_wolkes_values_ranks_and_sums(exhibit, number):
    section = exhibit("claims_projection", f"table-{number}")
    shown = side(section)
    shown.columns = ["segment", "period", *shown.columns[2:]]
    shown = shown.assign(segment=shown["segment"].replace("", None).ffill())
    shown = shown.set_index(["segment", "period"])
    for row in printed_table("wolke_2021_scores.csv").query(f"table == '{number}'").itertuples():
        cell = shown.at[(row.segment, row.period), row.model]
        assert numbers([cell]) == [float(row.value), float(row.rank)]
    for row in printed_table("wolke_2021_rank_sums.csv").query(f"table == '{number}'").itertuples():
        assert numbers(shown[row.model].iloc[-2:]) == [float(row.sum), float(row.rank)]
    models = list(PAPER_MODELS[: 8 if number < 4 else 11])
    assert list(shown) == list(side(section, 1))[2:] == models


def test_wolkes_totals(exhibit):
    shown = side(exhibit("claims_projection", "table-6"))
    his = printed_table("wolke_2021_totals.csv").groupby("segment", sort=False)
    for i, (segment, rows) in enumerate(his):
        assert shown.iat[2 * i, 0] == segment
        assert numbers(shown.iloc[2 * i, 2:]) == numbers(rows["total"])
        assert numbers(shown.iloc[2 * i + 1, 2:]) == numbers(rows["deviation"])


@pytest.mark.parametrize("number", range(9, 19))
def test_siedloks_indices(exhibit, number):
    shown = side(exhibit("motor_tariff", f"table-{number}")).set_index("Level")
    hers = printed.levels().query(f"table == '{number}'").set_index("level").replace("", "0")
    for level, row in hers.iterrows():
        columns = ["share_percent", "summed", "relativity", "product", "index"]
        row["summed"] = f"{float(row['summed']):.4f}"  # here she rounds her list of estimates
        assert numbers(shown.loc[level]) == numbers(row[columns])
    assert float(shown["Product"].iloc[-1]) == float(hers["mean"].iloc[0])


def test_siedloks_other_tables(exhibit):
    def hers(number):
        return side(exhibit("motor_tariff", f"table-{number}"))

    assert hers(5).iloc[-1, -4:].tolist() == ["1", "1", "0", "1"]
    assert numbers(hers(6)["Levels"]) == [3, 2, 12, 8, 16, 29, 7, 7, 5, 7]
    assert numbers(hers(8).iloc[0, 1:]) == [472_615, 25_454, 1_649, 215, 40]
    for name, risk in printed.QUOTES.items():
        assert hers(19)[name].tolist() == [*risk.values(), printed.PREMIUMS[name]]
    steps = printed_table("siedlok_2011_step_back.csv")
    assert hers(20).to_numpy().tolist() == steps.to_numpy().tolist()


def test_thurnherrs_table(exhibit):
    shown = side(exhibit("disability_graduation", "table-1"))
    his = printed_table("thurnherr_1997.csv").groupby(["cover", "waiting_period"], sort=False)
    for (_, row), ((cover, _), rows) in zip(shown.iterrows(), his, strict=True):
        assert row.iloc[0].endswith(cover) and rows["sex"].tolist() == ["men", "women"]
        columns = rows[["exposure", "events", "rate_per_mille"]]
        assert numbers(row.iloc[1:]) == numbers(columns.to_numpy().ravel("F"))


def test_bruchloss_table_and_results(exhibit):
    shown = side(exhibit("claim_ratio", "data")).set_index("Age group")
    for row in printed_table("bruchlos_2005.csv").to_dict("records"):
        own = (
            shown.loc[row["age"]].iloc[:2]
            if row["group"] == "men"
            else shown.loc[row["age"]].iloc[2:]
        )
        assert numbers(own) == numbers(row[level] for level in own.index)
    results = side(exhibit("claim_ratio", "results"))
    assert numbers(results["Men"]) == [0.985, 17.8, 0.777, 3.90, 1.27, 3.58]


def test_an_inherited_error_is_not_counted_again():
    units = mt.against_the_paper().units.set_index("unit")["verdict"]
    assert (units["Table 18"], units["The base premium"]) == ("misprint", "inherits a misprint")


def test_the_simulated_claims_keep_her_means_and_have_outliers_upwards():
    result = mt.analyse(mt.simulate_portfolio(400_000), factors=printed.FACTORS, method="glm")
    residuals = result.diagnostics.residuals["severity"]["deviance"]
    assert abs(residuals.median()) < 1 and residuals.max() > 2 * -residuals.min()
    assert result.tables["portfolio"].at[0, "cost_per_year"] == pytest.approx(178, rel=0.06)
