import pytest

import lotwise as lw
from lotwise.bom import Bom, CycleError
from tests.plants import demand, ordered

ARCS = [("A", "kit", 2), ("kit", "B", 3), ("A", "B", 1), ("B", "C", 2), ("X", "Y", 1)]
BOM = Bom(["A", "kit", "B", "C", "X", "Y"], ARCS, {"A": 1, "kit": 5, "B": 2, "C": 4}, ["kit"])


def test_an_item_has_the_code_of_its_deepest_use():
    assert BOM.low_level_codes() == {"A": 0, "X": 0, "kit": 1, "Y": 1, "B": 2, "C": 3}


def test_explosion_and_where_used_sum_over_paths():
    assert BOM.explode("A", 10) == {"B": 70, "C": 140}
    assert BOM.where_used("C") == {"B": 2, "kit": 6, "A": 14}


def test_a_phantom_adds_no_lead_time():
    assert BOM.cumulative_lead_times()["A"] == 7


def test_families_share_no_component():
    assert BOM.families() == [["A", "kit", "B", "C"], ["X", "Y"]]


def test_a_cycle_is_refused_with_its_path():
    with pytest.raises(CycleError, match="A -> B -> C -> A"):
        Bom("ABC", [("A", "B", 1), ("B", "C", 1), ("C", "A", 1)])


def test_1500_levels_are_exploded_planned_and_pegged():
    names = [f"I{level}" for level in range(1500)]
    problem = lw.read(
        {
            "items": {"item": names, "setup_cost": 1},
            "bom": {"parent": names[:-1], "component": names[1:]},
            "demand": demand(I0=[1, 1]),
        }
    )
    assert problem.bom.explode("I0")["I1499"] == 1
    assert ordered(lw.mrp(problem).plan)["I1499", 2] == 1
    assert lw.mrp(problem).pegging("I1499", 2)["end_item"].tolist() == ["I0"]
    assert lw.solve(problem, gap=0.01).objective == 1500
