"""The rendered exhibits: every printed figure that we hold, in its row and column."""

import functools
import re
from collections import Counter
from itertools import combinations

import lxml.html
import numpy as np
import pandas as pd
import pytest

from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import motor_tariff as mt
from helpers.catalog import printed_table
from helpers.claims_projection.method.windows import PAPER_MODELS
from helpers.motor_tariff import simulation as printed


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
    ("name", "tables", "figures"),
    [("claims_projection", 15, 30), ("motor_tariff", 20, 4), ("disability_graduation", 1, 2)],
)
def test_every_exhibit_is_there_with_its_conclusion(exhibit, name, tables, figures):
    for kind, count in (("table", tables), ("figure", figures)):
        for key in (f"{kind}-{n + 1}" for n in range(count)):
            section = exhibit(name, key)
            assert section.text_content().lower().startswith(key.replace("-", " ") + ".")
            parts = section.xpath(".//table" if kind == "table" else ".//img")
            assert len(parts) == len(section.find_class("basis"))
            assert parts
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
    hers = printed_table("siedlok_2011_levels.csv").query(f"table == '{number}'").set_index("level")
    for level, row in hers.iterrows():
        columns = ["share_percent", "estimate", "relativity", "product", "index"]
        assert numbers(shown.loc[level]) == numbers(row[columns])
    assert float(shown["Product"].iloc[-1]) == float(hers["mean"].iloc[0])


def test_siedloks_other_tables(exhibit):
    def hers(number):
        return side(exhibit("motor_tariff", f"table-{number}"))

    assert hers(5).iloc[-1, -4:].tolist() == ["1", "1", "0", "1"]
    assert numbers(hers(6)["Levels"]) == [3, 2, 12, 8, 16, 29, 7, 7, 5, 7]
    assert numbers(hers(8).iloc[0, 1:]) == [472_615, 25_454, 1_649, 215, 40]
    assert hers(19)[["A", "B"]].equals(printed_table("siedlok_2011_risks.csv")[["A", "B"]])
    steps = printed_table("siedlok_2011_step_back.csv")
    assert hers(20).to_numpy().tolist() == steps.to_numpy().tolist()


def test_siedloks_last_digits_are_hers(exhibit):
    for number, level, hers in [
        (11, "4", "0.6835"),
        (12, "25", "2.1755"),
        (15, "partner", "-1.0019"),
    ]:
        shown = side(exhibit("motor_tariff", f"table-{number}")).set_index("Level")
        assert shown.at[level, "Estimate"] == hers


def test_siedloks_results_without_a_number(exhibit):
    frequency = side(exhibit("motor_tariff", "frequency-coefficients"))
    assert len(frequency) == 87
    assert frequency.iloc[1, 1:].tolist() == ["0.002251", "0.026178", "0.086", "0.931479"]
    severity = side(exhibit("motor_tariff", "severity-coefficients"))
    assert severity.iloc[0, 1:].tolist() == ["7.9481264", "0.6117769", "12.992", "<2e-16"]
    deviances = exhibit("motor_tariff", "severity-deviances")
    assert numbers(side(deviances).iloc[-1, 1:]) == [6, 58.14, 27298, 37228, 0.3103]
    assert numbers(side(deviances, 1).iloc[0, 1:]) == [37228, 548575]


def test_thurnherrs_results_without_a_number(exhibit):
    def his(key):
        return side(exhibit("disability_graduation", key)).iloc[:, 1].tolist()

    assert list(map(float, his("smoothness"))) == [4.27e-4, 3.01e-6, 2.50e-5, 1.03e-6]
    assert numbers(his("distance")) == [165, 1058, 1073, 602, 358]
    assert numbers(his("balance"))[:6] == [98.4, 99.2, 98.7, 97.4, 99.0, 96.9]


def test_wolkes_appendix_b_and_his_unit(exhibit):
    codes = side(exhibit("claims_projection", "table-8"))["Code"]
    assert numbers(codes) == [110, 120, 130, 140, 210, 310, 320, 330]
    assert numbers(side(exhibit("claims_projection", "table-9"))["Year"]) == list(range(2010, 2020))
    his, ours = (side(exhibit("claims_projection", "table-6"), place) for place in (0, 1))
    assert 0.3 < numbers([ours.iat[0, 2]])[0] / numbers([his.iat[0, 2]])[0] < 3


def test_the_tally_counts_every_rank_that_wolke_prints(rendered):
    claims = checks(rendered, "claims_projection", "The claims in the text")
    [figures] = claims[claims[1].str.contains("1,248")][2]
    assert numbers([figures]) == [1248 + 2 * len(printed_table("wolke_2021_rank_sums.csv"))]
    page = (rendered / "management" / "claims_projection.html").read_text(encoding="utf-8")
    assert "We checked 1,482 printed" in page and "found no error" in page


def test_bruchloss_critical_value_is_his_only_misprint(rendered):
    assert checks(rendered, "claim_ratio", "Errata")[[2, 3]].to_numpy().tolist() == [
        ["3.58", "3.17"]
    ]


def checks(rendered, name, title):
    """The rows of one of a report's tables of checks."""
    document = lxml.html.parse(rendered / "management" / f"{name}.html")
    [table] = document.xpath(f"//*[strong[starts-with(., '{title}')]]/following-sibling::div[1]")
    return pd.DataFrame(
        [[cell.text_content() for cell in row] for row in table.xpath(".//tbody/tr")]
    )


def test_siedlok_is_accused_only_where_it_is_certain(rendered):
    errata = checks(rendered, "motor_tariff", "Errata")
    assert set(errata[2]) == {"100.61", "0.0120", "6", "1,606", "vehicle class", "log"}
    assert "just misses significance" in " ".join(errata[5])
    inherited = checks(rendered, "motor_tariff", "Figures that inherit")
    assert set(inherited[0]) == {"Table 12", "Table 18", "Section 4.4"}
    assert "carport" in checks(rendered, "motor_tariff", "Remarks").at[0, 1]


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


def test_the_simulated_claims_keep_her_means_and_have_outliers_upwards():
    result = mt.analyse(mt.simulate_portfolio(400_000), factors=printed.FACTORS, method="glm")
    residuals = result.diagnostics["severity"]["deviance"]
    assert abs(residuals.median()) < 1 and residuals.max() > 2 * -residuals.min()
    assert result.tables["portfolio"].at[0, "cost_per_year"] == pytest.approx(178, rel=0.06)


def test_the_sentence_under_wolkes_table_agrees_with_our_ranks(exhibit):
    section = exhibit("claims_projection", "table-4")
    places = side(section, 1).iloc[-1, 2:]
    said = section.find_class("ours")[0].text
    assert f"PLAT2 has rank {places['PLAT2']} and RUSAM2 has rank {places['RUSAM2']}" in said
    assert f"goes to {places.index[places == '1'][0]}" in said


def test_the_sentences_under_wolkes_parameters_speak_of_his_finding(exhibit):
    def correlation(key):
        said = exhibit("claims_projection", key).find_class("ours")[0].text
        return float(re.search(r"correlation of α .* is (-?\d\.\d\d)", said)[1])

    assert correlation("figure-5") == 1  # Lee-Carter's alpha is the mean of the logs
    assert correlation("figure-20") < 0.9


def test_thurnherrs_splines_show_both_covers_and_count_their_crossings(exhibit):
    result = dg.analyse()
    panels = result.charts["splines"].axes
    assert [ax.get_title("left") for ax in panels] == ["men", "women"]
    crossing = Counter()
    for ax in panels:
        curves = {tuple(line.get_label().split(", ")): line.get_ydata() for line in ax.lines}
        assert len(curves) == 6
        for one, other in combinations(curves, 2):
            if np.ptp(np.sign(curves[one] - curves[other])) == 2:
                crossing[one[0] != other[0], one[1] != other[1]] += 1
    said = exhibit("disability_graduation", "figure-2").find_class("ours")[0].text
    assert f"{crossing[False, True]} by cover and {crossing[True, False]} by waiting period" in said


def test_her_standard_errors_imply_the_likely_share(exhibit):
    """A level's squared error is that of the base level, plus one over its own claims."""
    rows = (
        printed_table("siedlok_2011_levels.csv")
        .query("factor == 'vehicle_class' and summed != ''")
        .set_index("level")
    )
    error, estimate, share = (
        rows[name].astype(float) for name in ("frequency_error", "frequency", "share_percent")
    )
    others = rows.index != "25"
    slope, base = np.polyfit((1 / (share * np.exp(estimate)))[others], error[others] ** 2, 1)
    implied = slope / (error["25"] ** 2 - base) / np.exp(estimate["25"])
    assert implied == pytest.approx(printed.LIKELY_SHARES["vehicle_class", "25"], abs=0.015)
    section = exhibit("motor_tariff", "table-12")
    assert sum(numbers(side(section, 2)["Share, %"])) == pytest.approx(100, abs=0.02)
    assert numbers([section.find_class("ours")[0].text.rstrip(".")])[:2] == [178.0, 179.0]


def test_the_stand_ins_have_what_the_authors_describe():
    def by_cell(**options):
        rows = cp.simulate_claims(**options).query("segment == 'outpatient' and age > 45")
        return np.log(rows.eval("claims / exposure")).set_axis(rows["year"] - rows["age"]), rows

    (plain, rows), (described, _) = by_cell(), by_cell(as_described=True)
    added = pd.DataFrame({"log": described - plain.to_numpy()}).assign(year=rows["year"].to_numpy())
    assert abs(added.query("year < 2018").groupby(level=0)["log"].mean().idxmax() - 1950) <= 2
    assert described.groupby(rows["year"].to_numpy()).mean().diff().idxmax() == 2019

    risks = mt.simulate_portfolio(200_000, as_described=True)
    hers = printed_table("siedlok_2011_levels.csv").set_index(["factor", "level"])
    for factor in printed.FACTORS:
        shares = risks[factor].value_counts(normalize=True, sort=False)
        own = printed.likely_shares(
            printed_table("siedlok_2011_levels.csv").query(f"factor == '{factor}'")
        )
        np.testing.assert_allclose(100 * shares, own, atol=0.5)
    logs = {
        f: risks[f].astype(str).map(hers.loc[f, "frequency"]).astype(float)
        for f in risks.columns[:10]
    }
    related = pd.DataFrame(logs).corr()["no_claims_class"]
    assert related["driver"] > 0.15 and abs(related["region"]) < 0.01


def test_released_calls_of_the_simulators_keep_their_output():
    assert cp.simulate_claims()["claims"].sum() == pytest.approx(70368057910.04, rel=1e-9)
    assert mt.simulate_portfolio(5_000)["claim_cost"].sum() == pytest.approx(650190.817, rel=1e-9)


def test_the_brief_says_where_it_departs_from_bruchlos():
    result = cr.analyse()
    assert "an effect for men and none for women. We differ" in " ".join(result.sentences)
    assert set(result.tables["headline"]["basis"]) == {"the paper's, with a widened interval"}
