"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = "bom fuzzy problem io runtime heuristics classic models forecasting methods studies"


def imports():
    """By module, the modules of ours that it imports as it loads."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in ROOT.glob("lotwise/*/**/*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                found[name] |= {inner if inner in paths else node.module} & set(paths)
    return found


def test_no_modules_import_each_other_in_a_circle():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


@pytest.mark.parametrize(
    ("parent", "layers"),
    [
        ("lotwise", f"{PACKAGES} reports cli"),
        ("lotwise.io.tables", "spelling headers values normalise reading"),
    ],
)
def test_a_layer_imports_only_those_before_it(parent, layers):
    def rank(module):
        within = [f"{module}.".startswith(f"{parent}.{layer}.") for layer in layers.split()]
        return within.index(True) if any(within) else None

    for module, imported in imports().items():
        later = [
            m for m in imported if None not in (rank(m), rank(module)) and rank(m) > rank(module)
        ]
        assert not later, module
