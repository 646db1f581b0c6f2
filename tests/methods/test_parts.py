"""Parts of a plant that share nothing."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.methods.auto import components as parts
from lotwise.problem.analysis.components import Groups
from tests.random_plants import with_every_rule
from tests.reference_model import Reference
from tests.seeds import seeds

NAMES = ["item", "parent", "component", "resource", "setup_family", "storage", "initial_setup"]


def side_by_side(*plants):
    """One plant of several, each with names of its own."""
    tables = {}
    for number, plant in enumerate(plants):
        for name, frame in lw.read(plant).tables.items():
            for column in frame.columns.intersection(NAMES):
                frame[column] = frame[column].where(
                    frame[column] == "", f"{number}" + frame[column]
                )
            tables[name] = frame if name == "periods" else pd.concat([tables.get(name), frame])
    return tables


@pytest.fixture
def apart(monkeypatch):
    """Even tiny parts are solved apart, and the whole gets no time. Lists the parts' sizes."""
    sizes, solve_apart = [], parts._solve_apart

    def spy(search, settings, solve, found):
        sizes.extend(len(part.routes) for part in found)
        solve_apart(search, settings, solve, found)

    monkeypatch.setattr(parts, "_SMALLEST", 1)
    monkeypatch.setattr(parts, "_TOGETHER", 0.0)
    monkeypatch.setattr(parts, "_solve_apart", spy)
    return sizes


@pytest.mark.parametrize("seed", seeds(3))
def test_costs_and_bounds_add_up_under_every_rule(apart, seed):
    tables = with_every_rule(seed)
    optimum = Reference(tables, wide=200).optimum()
    result = lw.solve(side_by_side(tables, tables, tables), gap=0, time_limit=60, strict=True)
    if optimum is None:
        assert result.status == "infeasible"
        assert result.notes
        return
    assert len(apart) >= 3
    assert result.status == "optimal"
    assert result.objective == pytest.approx(3 * optimum, abs=1e-4)
    assert result.bound <= 3 * optimum + 1e-4


def test_a_part_keeps_its_promises(apart):
    plants = [lw.generate_factory(4, 5, seed=seed) for seed in (1, 2)]
    whole = side_by_side(*plants)
    again = {"previous": lw.solve(whole, "construction"), "change_cost": 15, "freeze": 1, "gap": 0}
    result = lw.solve(whole, **again)
    assert apart == [4, 4]
    assert result.objective == pytest.approx(lw.solve(whole, "milp", **again).objective)
    assert result.status == "optimal"


@pytest.mark.parametrize("tie", ["none", "resource", "storage", "setup_family", "bom"])
def test_anything_shared_makes_one_part(tie):
    tables = side_by_side(lw.generate_factory(4, 5), lw.generate_factory(4, 5))
    if tie == "resource":
        tables["routing"]["resource"] = "0cell-0"
    elif tie == "bom":
        line = {"parent": ["0A00000"], "component": "1D00003", "quantity": 1}
        tables["bom"] = pd.concat([tables["bom"], pd.DataFrame(line)])
    elif tie == "storage":
        tables["items"] = tables["items"].assign(storage="shed", space=1)
        tables["storage"] = {"storage": ["shed"], "capacity": 1e6}
    elif tie == "setup_family":
        tables["items"]["setup_family"] = "red"
        tables["setup_families"] = {"setup_family": ["red"], "setup_cost": 5}
    assert len(np.unique(Groups(lw.read(tables)).of_route)) == (2 if tie == "none" else 1)


def test_a_goal_over_all_parts_keeps_them_together(apart):
    tables = side_by_side(lw.generate_factory(4, 5), lw.generate_factory(4, 5))
    tables["goals"] = {"goal": ["cost", "overtime"]}
    assert lw.solve(tables, combine="lexicographic").plan is not None
    assert apart == []
