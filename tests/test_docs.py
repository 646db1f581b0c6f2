import doctest
import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import lotwise as lw

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|bash|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SAMPLED = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]
QUICKER = {
    "effort=": "effort=0.25 * ",
    "time_limit=": "time_limit=0.5 * ",
    "gamma=0.3)": "gamma=0.3, time_limit=2)",
    "gammas=[0, 0.5, 1]": "gammas=[0, 1], time_limit=2",
    "weeks=4": "weeks=2",
    "alpha_cut=0.7": "alpha_cut=0.9",
    "generate_factory(200)": "generate_factory(60)",
}
"""What the notebooks are run with here."""


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_the_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        for written, quicker in QUICKER.items():
            cell.source = cell.source.replace(written, quicker)
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    assert any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize(
    "name",
    [
        "bom.structure",
        "fuzzy.memberships",
        "fuzzy.possibilities",
        "heuristics.construction.wagner_whitin",
    ],
)
def test_the_examples_in_docstrings(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"lotwise.{name}"))
    assert (failed, attempted > 0) == (0, True)


def test_the_notebooks_are_stored_with_their_outputs():
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        assert all(cell.execution_count for cell in cells), path.name
        assert any(cell.outputs for cell in cells), path.name


@pytest.mark.parametrize("page", SAMPLED, ids=lambda page: page.stem)
def test_the_code_samples_run_and_print_what_the_page_shows(
    page, cli, tmp_path, monkeypatch, capsys
):
    """A `text` block is the output of the block before it. A `bash` block holds our commands."""
    monkeypatch.chdir(tmp_path)
    names, printed = {}, None
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "text":
            assert [line.rstrip() for line in printed.splitlines()] == code.splitlines()
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        for line in code.splitlines() if language == "bash" else ():
            program, *words = shlex.split(line, comments=True)
            assert (program, cli(*words).exit_code) == ("lotwise", 0), line


def architecture_samples():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    return [code for _, code in BLOCK.findall(page)]


def test_the_improver_of_the_architecture_page_needs_one_line_more(monkeypatch):
    names = {}
    exec(architecture_samples()[1], names)
    monkeypatch.setattr("lotwise.methods.auto.scheduler.IMPROVERS", [names["DropAnOrder"]])
    monkeypatch.setattr("lotwise.methods.auto.strategy.branch_and_bound", lambda context: None)
    plant = lw.generate_cmlsp(2, 3, 6)
    result = lw.solve(plant, effort=1, threads=1)
    assert result.objective < lw.solve(plant, "construction").objective


def test_the_side_rule_of_the_architecture_page_works_in_that_one_file(tmp_path):
    sample = architecture_samples()[0]
    shutil.copytree(ROOT / "lotwise", tmp_path / "lotwise")
    (tmp_path / "lotwise/problem/rules/crew.py").write_text(sample)
    with (tmp_path / "lotwise/problem/rules/__init__.py").open("a") as rules:
        rules.write("from lotwise.problem.rules.crew import CREW\nRULES += (CREW,)\n")
    program = """
import lotwise as lw
tables = {
    "items": {"item": ["A", "B"], "setup_cost": 5, "holding_cost": [1, 2]},
    "demand": {"item": ["A", "B"], "period": 2, "quantity": 10},
    "crew": {"crew": ["day"], "setups": 1},
}
print(lw.solve(tables, "milp").objective, lw.mrp(tables).plan.violations["rule"].tolist())
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().strip() == "20.0 ['crew']", done.stderr  # A is made a period early


def test_the_map_of_the_papers_names_what_exists():
    page = (ROOT / "docs/papers.md").read_text(encoding="utf-8")
    places = re.findall(r"`([\w/]+\.py): ([\w, ]+)`", page)
    assert len(places) > 30
    for file, names in places:
        source = (ROOT / ("tests" if "test_" in file else "lotwise") / file).read_text("utf-8")
        for name in names.split(", "):
            assert re.search(rf"(def|class) {name}\b", source), f"{file}: {name}"


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run docs/generate.py"


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in lw.__all__:
        assert getattr(lw, name)
        assert f"`{name}" in reference
