"""The notebooks as an actuary meets them: the first instruction, Run All, then a control."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from helpers.catalog import NOTEBOOKS, WORKBOOKS


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    shutil.copytree(NOTEBOOKS, home / "notebooks")
    settings = home / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    folders = {
        "JUPYTER_RUNTIME_DIR": "run",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
        "JUPYTER_CONFIG_DIR": "config",
        "IPYTHONDIR": "ipython",
    }
    with socket.create_server(("127.0.0.1", 0)) as free:  # or two workers race for the usual port
        port = free.getsockname()[1]
    options = [
        f"--port={port}",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=home / "notebooks",
        env=environment,
        stderr=subprocess.DEVNULL,
    ) as server:
        try:
            for _ in range(600):
                if list(home.glob("run/jpserver-*.html")):
                    break
                time.sleep(0.1)
            yield json.loads(next(home.glob("run/jpserver-*.json")).read_text())
        finally:
            server.terminate()


@pytest.mark.parametrize("name", WORKBOOKS)
def test_run_all_then_move_a_control(lab, browser, name):
    tab = browser.new_page(viewport={"width": 1300, "height": 1000})
    tab.set_default_timeout(180_000)
    tab.goto(f"{lab['url']}lab/workspaces/{name}/tree/{name}.ipynb?token={lab['token']}")
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    tab.locator(".jp-CodeCell .jp-InputPrompt").first.click()
    for _ in range(2):  # the first instruction
        tab.keyboard.press("Shift+Enter")
    expect(tab.locator(".brief .decision")).to_be_visible(timeout=180_000)
    tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    expect(tab.locator(".tally")).to_contain_text("We checked", timeout=180_000)
    expect(tab.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)

    output = tab.locator(".what-if table").first
    before = output.inner_text()
    if tab.locator(".noUi-handle").count():
        tab.locator(".noUi-handle").first.press("ArrowRight")
    else:
        tab.locator(".widget-dropdown select").first.select_option(index=1)
    expect(output).not_to_have_text(before, use_inner_text=True, timeout=60_000)
    tab.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    tab.close()
