import highspy
import pulp
import pytest

import lotwise as lw
from tests.plants import demand, plant

NAMES = ["A-1", "A_1", "A 1", "é,(x)", "x" * 300]


def awkward():
    """Each item needs one lot of 12 for its demand of 5 and 5: 10 + 7 + 2 = 19."""
    items = {"item": NAMES, "setup_cost": 10, "holding_cost": 1, "lot_multiple": 4}
    return {"items": items, "demand": demand(**{name: [5, 5] for name in NAMES})}


def fuzzy():
    """Making x of 10 gives memberships 1 - x / 10 and x / 10. With gamma 0.5, x = 5 gives 0.5."""
    tables = plant(
        items="item,unit_cost,lot_multiple | A,1,1",
        goals="goal,best,worst | cost,0,10 | unmet,0,10",
    )
    return tables | {"demand": demand(A=[10])}


def constant():
    model = lw.build(awkward())
    model.objective.expr += 5
    return model


CASES = [
    (awkward, {}, 95),
    (awkward, {"formulation": "strong"}, 95),
    (fuzzy, {"combine": "torabi-hassini"}, 0.5),
    (constant, {}, 100),
]


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getInfo().objective_function_value


def by_pulp(problem):
    problem.solve(pulp.HiGHS(msg=False))
    return pulp.value(problem.objective)


@pytest.mark.parametrize(("source", "options", "optimum"), CASES)
def test_files_and_the_bridge_have_the_same_optimum(tmp_path, source, options, optimum):
    for name in ("model.lp", "model.mps"):
        lw.export(source(), tmp_path / name, **options)
    sign = -1 if "combine" in options else 1
    assert by_highs(tmp_path / "model.lp") == pytest.approx(optimum)
    assert by_highs(tmp_path / "model.mps") == pytest.approx(sign * optimum)
    assert by_pulp(pulp.LpProblem.fromMPS(str(tmp_path / "model.mps"))[1]) == pytest.approx(
        sign * optimum
    )
    assert by_pulp(lw.to_pulp(source(), **options)) == pytest.approx(optimum)


def test_names_are_readable_and_distinct(tmp_path):
    lw.export(awkward(), tmp_path / "model.lp")
    text = (tmp_path / "model.lp").read_text()
    assert all(name in text for name in ("make(A_1,1)", "make(A_1~2,1)", "make(A_1~3,2)"))


@pytest.mark.parametrize("formulation", [None, "standard", "strong"])
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_the_solution_of_any_formulation_reads_back(tmp_path, formulation, name):
    """C cannot arrive if it is ordered in period 3, and only `strong` mentions that order.
    In period 1 there is C for only 10 of A, so A takes two setups and C one: 120."""
    tables = plant(
        items="item,setup_cost,holding_cost,lead_time,on_hand | A,50,1,1,10 | C,20,1,1,10",
        bom="parent,component | A,C",
    ) | {"demand": demand(A=[10, 10, 10])}
    lw.export(tables, tmp_path / name, formulation)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    highs.writeSolution(str(tmp_path / "model.sol"), 0)
    assert lw.read_solution(tables, tmp_path / "model.sol").cost == pytest.approx(120)


@pytest.mark.parametrize(
    "head",
    [
        "Problem:\nStatus:     INTEGER EMPTY",
        "Problem:\nStatus:     INTEGER UNDEFINED",
        "Problem:\nStatus:     UNDEFINED",
        "Problem:\nStatus:     INFEASIBLE (FINAL)",
        "Infeasible - objective value 16.7",
        "Stopped on time (no integer solution - continuous used) - objective value 3",
        "Model status\nUnknown\n\n# Primal solution values\nInfeasible",
    ],
)
def test_a_file_that_says_it_has_no_solution_is_refused(tmp_path, head):
    (path := tmp_path / "model.sol").write_text(f"{head}\n 1 make(A,1) 0 0\n")
    with pytest.raises(lw.InputError, match="no feasible solution"):
        lw.read_solution(plant(items="item | A") | {"demand": demand(A=[10])}, path)
