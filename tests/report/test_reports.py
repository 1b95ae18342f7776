"""All five workbooks on their default data, for both audiences."""

import re
from itertools import product
from pathlib import Path

import lxml.html
import nbformat
import pandas as pd
import pytest

import helpers
from helpers.catalog import WORKBOOKS, is_ours, notebook_path

each_workbook = pytest.mark.parametrize("name", WORKBOOKS)
PROMISED = {
    "claim_ratio": {
        "estimates": (
            "group ratio correlation t_linear r_ratio t_ratio p_value critical_value lower upper"
        )
    },
    "motor_tariff": {
        "models": "model deviance null_deviance df_residual dispersion",
        "term_tests": "model type factor df deviance_change p_value",
        "tariff": "factor level share index",
        "quotes": "quote frequency severity premium",
    },
    "claims_projection": {
        "fit": "segment model first_year last_year parameters deviance aic bic",
        "backtest": "segment model year ages mae rmse",
        "projection": "segment model year age value",
    },
    "disability_graduation": {
        "methods": "method q v smoothness",
        "fitted": "method sex cover waiting_period age rate",
    },
    "excess_mortality": {
        "level": "deaths expected ratio lower upper p_greater p_less",
        "shape": "alternative statistic p_value",
    },
}


def page(rendered, audience, name):
    return (rendered / audience / f"{name}.html").read_text(encoding="utf-8")


@each_workbook
def test_json_and_excel_hold_every_table(rendered, name, strict_json):
    record = strict_json(rendered / "management" / f"{name}.json")
    assert set(record) >= {"workbook", "parameters", "inputs", "versions", "warnings", "tables"}
    assert record["library_warnings"] == []
    for table, columns in PROMISED[name].items():
        assert set(columns.split()) <= set(record["tables"][table][0])
    shown = set(re.findall(r'data-table="(\w+)"', page(rendered, "management", name)))
    assert shown - {"claims", "checks", "overview", "recovery"} <= set(
        record["tables"]
    )  # a notebook's own
    sheets = pd.read_excel(rendered / "management" / f"{name}.xlsx", None, engine="calamine")
    assert {key: len(rows) for key, rows in record["tables"].items() if rows} == {
        key: len(rows) for key, rows in sheets.items() if key != "Contents" and key[:5] != "live_"
    }


@each_workbook
def test_the_same_seed_gives_the_same_numbers(rendered, name, strict_json):
    first, second = (
        strict_json(rendered / audience / f"{name}.json") for audience in ("management", "teaching")
    )
    assert first["tables"] == second["tables"]


@each_workbook
def test_management_gets_the_answer_first_and_no_code(rendered, name, strict_json):
    html, record = (
        page(rendered, "management", name),
        strict_json(rendered / "management" / f"{name}.json"),
    )
    document = lxml.html.fromstring(html)
    assert [h.text for h in document.iter("h1")] == [record["summary"]["decision"]["sentence"]]
    assert (
        html.index("<h1>") < html.index("<img") and "<pre" not in html and 'class="hint' not in html
    )
    parts = [heading.text for heading in document.xpath("//h2[@id]")]
    assert parts == [link.text for link in document.xpath("//nav//a")]
    assert parts[-1] == "Appendix: the paper"
    assert "HEADLINE" not in html and 'class="key"' not in html
    assert record["inputs"][0]["sha256"] in html
    assert ('class="simulated"' in html) == record["inputs"][0]["simulated"]
    assert str(Path(helpers.__file__).parent) not in html and not re.search(
        r"\bnan\b", re.sub("<img.*?>", "", html)
    )


@each_workbook
def test_the_class_gets_lessons_and_solutions_that_ran(rendered, name):
    html = page(rendered, "teaching", name)
    for heading in (
        "The lesson",
        "A toy case by hand",
        "Where the method comes from",
        "Exercises",
    ):
        assert f">{heading}</h" in html
    cells = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4).cells
    solutions = [cell for cell in cells if "solution" in cell.metadata.tags]
    assert len(solutions) >= 3 and all(cell.outputs for cell in solutions)
    assert (
        html.count("<summary>Solution</summary>") == len(solutions)
        and "<svg" in html
        and "what_if" not in html
    )


@each_workbook
def test_every_shipped_cell_is_known_as_ours(name):
    assert [c.id for c in nbformat.read(notebook_path(name), 4).cells if not is_ours(c)] == []


@each_workbook
def test_shipped_notebooks_have_no_outputs(name):
    assert not any(cell.get("outputs") for cell in nbformat.read(notebook_path(name), 4).cells)


def test_the_index_leads_from_each_paper_to_its_decision_exhibits_and_lesson(rendered, strict_json):
    sections = lxml.html.fromstring(page(rendered, "management", "index")).xpath("//section")
    for name, section in zip(WORKBOOKS, sections, strict=True):
        record = strict_json(rendered / "management" / f"{name}.json")
        about = nbformat.read(notebook_path(name), 4).metadata.workbook
        text = section.text_content()
        sentence = record["summary"]["decision"]["sentence"]
        assert 0 < text.index(about.citation) < text.index("?") < text.index(sentence)
        beside = section.find_class("decision")[0].getparent().text_content()
        assert ("simulated" in beside) == record["inputs"][0]["simulated"]
        assert text.index(" finds ") < text.index("We checked") < text.index(sentence)
        assert section.find_class("exhibit") or section.xpath(".//img")
        links = section.find_class("links")[0].xpath("a/@href")
        assert links == [f"{name}.html", f"{name}.html#exhibits", f"teaching/{name}.html#lesson"]


def test_the_index_sets_printed_figures_beside_ours_and_counts_errors(rendered):
    document = lxml.html.fromstring(page(rendered, "management", "index"))
    bruchlos, siedlok, wolke, _, buehlmann = document.xpath("//section")

    def figures(section):
        return section.find_class("finding")[0].xpath(".//td/text()")

    assert figures(bruchlos) == ["1.27", "1.27", "1.10", "1.10"]
    assert figures(siedlok) == ["76.27", "76.28", "694.35", "694.28"]
    assert figures(wolke) == ["2", "2", "10", "10", "1", "1", "9", "9"]
    assert "found 5 errors" in siedlok.text_content()
    assert "12 claims" in buehlmann.text_content() and "printed" not in buehlmann.text_content()
    assert document.xpath("//main/p[@class='reason']")[0].text.count(".") == 2


@each_workbook
def test_a_report_cites_its_paper_under_the_title_and_leads_to_the_exhibits(rendered, name):
    html = page(rendered, "management", name)
    document = lxml.html.fromstring(html)
    [citation] = document.find_class("citation")
    about = nbformat.read(notebook_path(name), 4).metadata.workbook
    assert about.citation in citation.text_content() and html.index('"citation"') < html.index(
        "<h1"
    )
    doi = [] if "thesis" in about.citation else [f"https://doi.org/{about.doi}"]
    assert citation.xpath("a/@href") == [*doi, "#exhibits", "index.html"]
    assert document.get_element_by_id("exhibits").text == "Appendix: the paper"
    last_exhibit = html.rfind('<section class="exhibit"')
    assert last_exhibit < html.index('class="tally')
    assert "Errata" not in html or html.index("one by one") < html.index("Errata: where")


@each_workbook
def test_the_class_gets_the_lesson_before_the_evidence(rendered, name):
    document = lxml.html.fromstring(page(rendered, "teaching", name))
    assert document.xpath("//h2[@id]")[0].text == "The lesson"


@pytest.mark.parametrize(
    ("audience", "name"), [*product(["management", "teaching"], WORKBOOKS), ("management", "index")]
)
def test_pages_work_offline_and_fit_phone_and_paper(rendered, browser, audience, name):
    tab, requests = browser.new_page(offline=True), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto((rendered / audience / f"{name}.html").as_uri())
    tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert len(requests) == 1
    assert tab.evaluate("[...document.images].every(i => i.naturalWidth && i.alt.length > 20)")
    clipped = (
        "[...document.querySelectorAll('[data-table]')].filter(t => t.scrollWidth > t.clientWidth +"
        " 1).map(t => t.dataset.table)"
    )
    assert tab.evaluate(clipped) == []
    tab.set_viewport_size({"width": 375, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 375
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    assert tab.evaluate(clipped) == []
    tab.close()


def test_there_is_one_index_and_a_phone_shows_a_link_at_once(rendered, browser):
    assert not (rendered / "management" / "teaching" / "index.html").exists()
    assert 'href="../index.html"' in page(rendered, "teaching", "claim_ratio")
    phone = browser.new_page(viewport={"width": 360, "height": 640})
    phone.goto((rendered / "management" / "index.html").as_uri())
    assert phone.locator(".glance li").count() == len(WORKBOOKS)
    assert phone.locator(".glance a").first.bounding_box()["y"] < 640


@each_workbook
def test_the_excel_file_opens_with_the_advice_and_has_no_empty_sheet(rendered, name):
    sheets = pd.read_excel(rendered / "management" / f"{name}.xlsx", None, engine="calamine")
    assert list(sheets)[:2] == ["Contents", "advice"] and all(map(len, sheets.values()))
