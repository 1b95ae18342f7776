"""The example that opens each page of the manual gives the answer and the chart that it shows."""

import re

import pytest

from docs.pictures import DOCS, example
from helpers.catalog import WORKBOOKS


@pytest.mark.parametrize("name", WORKBOOKS)
def test_the_opening_example(name):
    page = DOCS / f"{name}.md"
    result = example(page)
    opening = page.read_text(encoding="utf-8").split("\n## ")[0]
    quoted = " ".join(re.findall(r"(?m)^> (.*)", opening))
    assert quoted == " ".join([result.decision.sentence, result.sentences[0]]).replace(
        "\u00a0", " "
    )
    title = result.chart("advice").title.replace("\u00a0", " ")
    assert f"![{title}]({name}.png)" in opening and (DOCS / f"{name}.png").is_file()
    assert result.warnings == []
    (figure := result.plot()).draw_without_rendering()
    for legend in figure.legends:
        assert not legend.get_window_extent().overlaps(figure.axes[0].get_window_extent())


def test_every_link_within_the_manual_leads_somewhere():
    for page in [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_worked_indication():
    text = (DOCS / "decisions.md").read_text(encoding="utf-8")
    names = {}
    exec(re.findall(r"(?s)```python\n(.*?)```", text)[0], names)
    found = names["found"]
    for row in found.years.itertuples():
        assert f"| {row.trend_factor:.3f} | {row.ratio:.3f} | {row.weight:.3f} |" in text
    stated = names["indicate"](names["experience"], exclude_years=[2021], trend=0)
    for figure in (*found.parts.loc[0, ["estimate", "credibility", "new"]], *stated.parts["new"]):
        assert f" {figure:.3f}" in text
