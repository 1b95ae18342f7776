"""Draws the chart of the example that opens each workbook's page, and the README's picture."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import sync_playwright

from helpers import excess_mortality as em
from helpers import motor_tariff as mt
from helpers.catalog import WORKBOOKS

DOCS = Path(__file__).parent
SIZE = {"width": 900, "height": 900}  # of each half of the README's picture


def example(page: Path) -> Any:
    """The `result` of a page's first Python code, run on its first CSV file."""
    text = page.read_text(encoding="utf-8")
    name, rows = re.findall(r"(?s)`(\w+\.csv)`[^`]*```csv\n(.*?)```", text)[0]
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path(name).write_text(rows, encoding="utf-8")
        exec(re.findall(r"(?s)```python\n(.*?)```", text)[0], names)
    return names["result"]


def overview() -> Image.Image:
    """A brief on real lives, beside printed tables of a paper and their recomputation."""
    whole = Image.new("RGB", (2 * SIZE["width"], SIZE["height"]), "white")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        em.analyse(excess=0.5).save(folder, "board")
        mt.analyse().save(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page()
        tab.set_viewport_size({"width": SIZE["width"], "height": SIZE["height"]})
        for i, place in enumerate(["excess_mortality.html", "motor_tariff.html#table-9"]):
            tab.goto(f"{Path(folder).as_uri()}/{place}")
            whole.paste(Image.open(io.BytesIO(tab.screenshot())), (i * SIZE["width"], 0))
    return whole


if __name__ == "__main__":
    for workbook in WORKBOOKS:
        example(DOCS / f"{workbook}.md").plot().savefig(DOCS / f"{workbook}.png", dpi=90)
    overview().quantize(128).save(DOCS / "overview.png")
