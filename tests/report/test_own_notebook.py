"""A notebook that a user has made their own: it is safe, and its cells reach the report."""

import base64
import importlib
import io
import re
import sys
import time

import lxml.html
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell

from helpers import InputError, progress
from helpers import claim_ratio as cr
from helpers import claims_projection as cp
from helpers import disability_graduation as dg
from helpers import motor_tariff as mt
from helpers.catalog import WORKBOOKS, notebook_path
from helpers.cli import main
from helpers.tables import Html

each_workbook = pytest.mark.parametrize("name", WORKBOOKS)


def analysed(name):
    package = importlib.import_module(f"helpers.{name}")
    return package.analyse(mt.simulate_portfolio(30_000) if name == "motor_tariff" else None)


def test_a_run_or_a_save_refuses_before_any_work_to_replace_your_notebook(tmp_path, capsys):
    own = tmp_path / "excess_mortality.ipynb"
    own.write_bytes(before := notebook_path("excess_mortality").read_bytes())
    assert main(["run", "--out", str(tmp_path)]) == 2
    said = capsys.readouterr()
    assert "another folder" in said.err and "running" not in said.out
    with pytest.raises(InputError, match="rename the notebook"):
        analysed("excess_mortality").save(tmp_path)
    assert list(tmp_path.iterdir()) == [own] and own.read_bytes() == before


@pytest.mark.slow
def test_save_renders_its_own_result_whatever_the_answer_cell_says(tmp_path, monkeypatch):
    notebook = nbformat.read(notebook_path("claim_ratio"), 4)
    notebook.cells[2].source = notebook.cells[2].source.replace("analyse(", "analyse(\n    ")
    nbformat.write(notebook, tmp_path / "edited.ipynb")
    monkeypatch.setattr("helpers.catalog.notebook_path", lambda _: tmp_path / "edited.ipynb")
    cr.analyse(null_ratio=1).save(tmp_path, "board")
    assert "<h1>Raise" in (tmp_path / "claim_ratio.html").read_text(encoding="utf-8")


def test_an_output_is_replaced_until_you_edit_it(workbooks, tmp_path):
    arguments = ("run", "claim_ratio", "--audience", "board", "--out", tmp_path)
    assert workbooks(*arguments).returncode == 0
    output = nbformat.read(tmp_path / "claim_ratio.ipynb", 4)
    nbformat.write(output, tmp_path / "claim_ratio.ipynb")  # saved again, as JupyterLab does
    assert workbooks(*arguments).returncode == 0
    output.cells.append(new_markdown_cell("My notes."))
    nbformat.write(output, tmp_path / "claim_ratio.ipynb")
    assert "has been edited" in workbooks(*arguments).stderr


@pytest.mark.slow
@each_workbook
def test_the_first_instruction_gives_the_brief(name):
    notebook = nbformat.read(notebook_path(name), 4)
    assert "run that cell and the one after it" in notebook.cells[0].source
    notebook.cells = notebook.cells[:3]
    NotebookClient(notebook).execute()
    assert 'class="decision"' in notebook.cells[2].outputs[-1].data["text/html"]


@each_workbook
def test_the_opening_example_has_the_columns_that_the_reader_wants(name):
    title = nbformat.read(notebook_path(name), 4).cells[0].source
    header, _, *rows = (line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\|.*", title))
    text = "\n".join(map(",".join, [header, *rows]))
    dataset = importlib.import_module(f"helpers.{name}").load(pd.read_csv(io.StringIO(text)))
    assert len(rows) == len(dataset.frame) == 3


def test_your_own_cells_reach_the_report(workbooks, tmp_path):
    mine = tmp_path / "mine"
    mine.mkdir()
    Figure((1, 1)).savefig(mine / "our logo.png")
    (mine / "notes.csv").write_text("note\n<b>from data</b>\n")
    (mine / "ours.py").write_text("RATE = 'from our module'")
    notebook = nbformat.read(notebook_path("claim_ratio"), 4)
    pasted = {"image/png": base64.b64encode((mine / "our logo.png").read_bytes()).decode()}
    notebook.cells += [
        new_markdown_cell("## Ours\n![Logo](our%20logo.png) ![Far](https://example.org/far.png)"),
        new_markdown_cell("![Pasted](attachment:a.png)", attachments={"a.png": pasted}),
        new_code_cell("notes = pd.read_csv('notes.csv')\nnotes"),
        new_code_cell(
            "from IPython.display import SVG, Markdown\n"
            "Markdown(f'**Bold** {notes.note[0]} costs $5 to $8')"
        ),
        new_code_cell("import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.title('Mine')"),
        new_code_cell("sns.lineplot(x=[1, 2], y=[3, 4])\nplt.ylim(0, 5)"),
        new_code_cell("""SVG('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')"""),
        new_code_cell("import ours\nprint(ours.RATE)\nnp.round(1.234, 1).item()"),
    ]
    nbformat.write(notebook, mine / "own.ipynb")
    done = workbooks("run", "mine/own.ipynb", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    html = (tmp_path / "reports" / "claim_ratio.html").read_text(encoding="utf-8")
    ours = lxml.html.fromstring(html[html.rindex(">Ours</h2>") :])
    assert [source[:10] for source in ours.xpath("//img/@src")] == ["data:image"] * 5
    assert [text.text.strip() for text in ours.iter("pre")] == ["from our module", "1.2"]
    assert [bold.text for bold in ours.iter("strong", "b")] == ["Bold"]
    assert ours.text_content().count("<b>from data</b>") == 2
    assert "costs $5 to $8" in ours.text_content() and "far.png is no file" in ours.text_content()


@each_workbook
def test_a_cell_without_a_result_says_what_would_give_one(rendered, name):
    cells = nbformat.read(rendered / "teaching" / f"{name}.ipynb", 4).cells
    for cell in cells:
        if cell.cell_type == "code" and re.search(r"(?m)^result\.", cell.source):
            assert cell.outputs and cell.outputs[-1].data.get("text/html") != "", cell.source


@each_workbook
def test_every_step_prints_briefly_and_on_windows(name):
    result = analysed(name)
    names = {key for key in dir(result) if key.islower() and key[0] != "_"}
    for step in (getattr(result, key) for key in names - {"parameters", "rules"}):
        most = 2500 if isinstance(step, Html) else 1200  # a brief prints its tables too
        if not callable(step) and not isinstance(
            step, pd.DataFrame | pd.Series | np.ndarray | list | dict
        ):
            assert len(str(step).encode("cp1252")) < most and len(repr(step)) < most, type(step)


def test_a_long_step_shows_progress_to_someone_waiting_but_not_in_a_report(monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(progress, "PATIENCE", 0.01)

    @progress.with_progress
    def held_out():
        time.sleep(0.3)
        return 1

    assert progress.with_progress(lambda: held_out() + 1)() == 2
    assert "> held out [00:00]" in capsys.readouterr().out
    monkeypatch.setattr(progress, "PATIENCE", 60)
    cr.analyse()
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setenv(progress.IN_REPORT, "reports")
    held_out()
    assert capsys.readouterr().out == ""


def what_if(name, result):
    """The notebook's panel on a result."""
    names = {"result": result, "cp": cp, "dg": dg}
    cells = [own for own in nbformat.read(notebook_path(name), 4).cells if own.cell_type == "code"]
    exec(next(own.source for own in cells if "import numpy" in own.source), names)
    [source] = (own.source for own in cells if "interactive" in own.metadata.get("tags", []))
    exec(re.sub(r"(?m)^panel\(", "shown = panel(", source), names)
    return names["shown"].children


@pytest.mark.parametrize("first", [2012, 2016])
def test_the_projections_panel_opens_at_the_brief_and_shortens_the_history(first):
    given = {"ages": [30, 45], "models": ["LC"]}
    result = cp.analyse(years=[first, 2019], **given)
    menu, slider, shown = what_if("claims_projection", result)
    assert result.tables["advice"]._repr_html_() in shown.value and "whole portfolio" in shown.value
    slider.value, menu.value = 2017, "AVERAGE"
    shorter = cp.analyse(years=[2017, 2019], model="AVERAGE", **given)
    assert shorter.tables["advice"]._repr_html_() in shown.value


def test_the_graduations_panel_opens_at_the_briefs_settings():
    assert (
        what_if("disability_graduation", dg.analyse(factors=["sex"], smoothing=250))[0].value == 250
    )


def test_whatever_a_user_wrote_is_in_the_report(workbooks, tmp_path):
    notebook = nbformat.read(notebook_path("claim_ratio"), 4)
    notebook.cells[0].source += "\n\nFor the meeting in May."
    notebook.cells[1].source += "\nfactors = {}"
    copied = new_code_cell("print('Mine:', len(with_trend.years), factors[2024])")
    copied.metadata.tags = ["teaching"]
    notebook.cells.append(copied)
    nbformat.write(notebook, tmp_path / "own.ipynb")
    cr.sample()[1].set_axis(["group", "age", "base", "other"], axis=1).to_csv(
        tmp_path / "own.csv", index=False
    )
    given = ("-p", "factors", "{2024: 1.1}", "-p", "data", "own.csv")
    done = workbooks("run", "own.ipynb", "--out", "out", *given, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    html = (tmp_path / "out" / "claim_ratio.html").read_text(encoding="utf-8")
    assert "Mine: 1 1.1" in html and "For the meeting in May." in html
    assert "The same step works" not in html and "To start" not in html
    executed = (tmp_path / "out" / "claim_ratio.ipynb").read_text(encoding="utf-8")
    assert "../own.csv" in executed and tmp_path.name not in executed
