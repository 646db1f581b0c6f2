import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import lotwise as lw
from lotwise.cli import app
from lotwise.runtime.start_up import collect_less_often
from tests.plants import workshop, write_folder

matplotlib.use("Agg")
collect_less_often()


def pytest_configure(config):
    """Compile the kernels into their cache first, or each worker would compile them all."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-m", "lotwise", "compile"], check=True)


@pytest.fixture
def shared():
    """The benchmark plants and the yardstick, which are no part of the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "benchmarks").is_dir():
        pytest.skip("there is no ../shared")
    return folder


@pytest.fixture
def cli():
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "workshop", workshop())


@pytest.fixture(params=["highs", "cbc", "scip"])
def solver(request):
    return request.param


@pytest.fixture
def opened(tmp_path):
    """Opens a result's page, and fails on any message, dialog or further request."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("there is no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, trouble, requests = (
            playwright.chromium.launch(executable_path=browser).new_page(),
            [],
            [],
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda request: requests.append(request.url))

        def show(result):
            lw.save(result, tmp_path)
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield show
    assert (trouble, len(set(requests))) == ([], 1)
