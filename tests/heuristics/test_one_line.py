import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lotwise as lw
from lotwise.heuristics.brief import Brief
from lotwise.heuristics.one_line import LineAnnealer, is_one_line
from lotwise.heuristics.one_line.flow import Line, new_flow
from lotwise.heuristics.one_line.moves import walk


def line_plant(seed, items=3, periods=5, load=0.8):
    """One resource, with stock, safety stock, lead times, yield and, on odd seeds, overtime."""
    random, names = np.random.default_rng(seed), [f"P{i}" for i in range(items)]
    demand = random.integers(0, 40, (items, periods)) * (np.arange(periods) > 1)
    unit_time, setup_time = random.choice([0.5, 1, 2], items), random.integers(0, 9, items)
    capacity = (demand.max(axis=1) / 2 @ unit_time + setup_time.sum() / 2) / load
    overtime = {"overtime_cost": 3.0, "max_overtime": 6.0} if seed % 2 else {}
    columns = {
        "setup_cost": random.integers(20, 120, items),
        "holding_cost": random.integers(1, 4, items),
        "on_hand": random.integers(0, 15, items),
        "safety_stock": random.integers(0, 4, items),
        "lead_time": random.integers(0, 2, items),
        "yield": random.choice([0.9, 1.0], items),
    }
    when = {"item": np.repeat(names, periods), "period": np.tile(np.arange(periods) + 1, items)}
    times = {"unit_time": unit_time, "setup_time": setup_time}
    return {
        "items": pd.DataFrame({"item": names} | columns),
        "demand": pd.DataFrame(when | {"quantity": demand.ravel()}),
        "resources": pd.DataFrame({"resource": ["line"], "capacity": capacity} | overtime),
        "routing": pd.DataFrame({"item": names, "resource": "line"} | times),
    }


@pytest.mark.parametrize("seed", range(30))
def test_the_flow_costs_what_the_lp_costs(seed):
    random, periods, items, weight = np.random.default_rng(seed), 7, 4, 25.0
    shape = periods, items
    line = Line(
        need=random.integers(0, 20, shape).astype(float),
        price=np.cumsum(random.integers(0, 4, shape), axis=0)[::-1].astype(float),
        setup_cost=np.zeros(shape),
        setup_time=random.integers(0, 5, shape).astype(float),
        capacity=random.integers(30, 70, periods).astype(float),
        overtime_cost=random.integers(0, 6, periods).astype(float),
        max_overtime=random.choice([0.0, 5.0], periods),
    )
    setups, hours = random.random(shape) < 0.6, np.zeros(shape)
    setups[0] = True
    walk(line, new_flow(*shape), setups, hours, 1, 1.0, weight, 0)

    free = line.capacity - (line.setup_time * setups).sum(axis=1)
    by_period, so_far = np.kron(np.eye(periods), np.ones(items)), np.tri(periods)
    needed = (so_far @ line.need).ravel()
    rows = np.block(
        [
            [by_period, -np.eye(periods), -np.eye(periods)],
            [-np.kron(so_far, np.eye(items)), np.zeros((hours.size, 2 * periods))],
        ]
    )
    most = [*np.where(setups, np.inf, 0).ravel(), *line.max_overtime, *[np.inf] * periods]
    optimum = linprog(
        np.concatenate([line.price.ravel(), line.overtime_cost, line.overtime_cost + weight]),
        A_ub=rows,
        b_ub=np.concatenate([free, -needed]),
        bounds=[(0, high) for high in most],
    ).fun
    over = np.maximum(hours.sum(axis=1) - free, 0)
    cost = (hours * line.price).sum() + over @ line.overtime_cost
    assert cost + weight * np.maximum(over - line.max_overtime, 0).sum() == pytest.approx(optimum)
    assert ((so_far @ hours).ravel() >= needed - 1e-6).all()
    assert (hours >= 0).all()
    assert not hours[~setups].any()


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_optimum_that_the_solver_proves(seed):
    problem = lw.read(line_plant(seed))
    proved = lw.solve(problem, "milp", gap=0)
    assert is_one_line(Brief.plain(problem.arrays))
    annealer = LineAnnealer(Brief.plain(problem.arrays), np.random.default_rng(seed))
    plans = [
        lw.Plan.from_grid(problem, quantities)
        for quantities in annealer.run(np.zeros_like(problem.arrays.demand), 0.2, 1.0)
    ]
    assert min(plan.cost for plan in plans if plan.feasible) == pytest.approx(proved.objective)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("items", "min_lot", 5),
        ("items", "max_lot", 50),
        ("items", "lot_multiple", 5),
        ("items", "backlog_cost", 2),
        ("routing", "unit_time", 0),
    ],
)
def test_what_the_flow_cannot_hold_is_left_to_the_general_search(table, column, value):
    tables = line_plant(0)
    tables[table][column] = value
    assert not is_one_line(Brief.plain(lw.read(tables).arrays))
