from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

from lotwise.cli import app
from tests.plants import workshop, write_folder

matplotlib.use("Agg")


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
