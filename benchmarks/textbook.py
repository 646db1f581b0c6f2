"""The model that an analyst would write by hand: big-M setups in Pyomo, on default HiGHS.

    textbook.py PLANT SECONDS [THREADS]

Building the model comes on top of SECONDS.
"""

import json
import sys

import pyomo.environ as pyo
from plant_files import Plant
from pyomo.contrib.solver.solvers.highs import Highs


def build(plant):
    m = pyo.ConcreteModel()
    m.make, m.stock, m.late = (
        pyo.Var(plant.items, plant.periods, within=pyo.NonNegativeReals) for _ in range(3)
    )
    m.setup = pyo.Var(plant.items, plant.periods, bounds=(0, 1), within=pyo.Binary)
    m.lots = pyo.Var(plant.items, plant.periods, within=pyo.NonNegativeIntegers)
    m.overtime = pyo.Var(list(plant.users), plant.periods, within=pyo.NonNegativeReals)
    m.rules, most = pyo.ConstraintList(), {}
    for i in plant.items:
        most[i] = sum(q * most[parent] for parent, q in plant.parents[i].items())
        most[i] += sum(plant.demand[i, t] for t in plant.periods)
        for column in ("stock_floor", "min_lot", "lot_multiple"):
            most[i] += max(plant.value(column, t, i) for t in plant.periods)
    costs = [_add_item(m, plant, i, t, most[i]) for i in plant.items for t in plant.periods]
    costs += [_add_resource(m, plant, r, t) for r in plant.users for t in plant.periods]
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def _add_item(m, plant, i, t, most):
    """Returns its cost in the period."""
    make, setup, released = m.make[i, t], m.setup[i, t], t - plant.lead_time(i)
    m.stock[i, t].setlb(plant.floor(i, t))
    shipped = plant.demand[i, t] + (m.late[i, t - 1] if t > 1 else 0) - m.late[i, t]
    if plant.may_be_late(i):
        m.rules.add(shipped >= 0)
    if not plant.may_be_late(i) or t == len(plant.periods):
        m.late[i, t].setub(0)
    arrives = plant.receipts[i, t] + (m.make[i, released] if released > 0 else 0)
    used = sum(q * m.make[parent, t] for parent, q in plant.parents[i].items())
    before = m.stock[i, t - 1] if t > 1 else plant.value("on_hand", item=i)
    m.rules.add(m.stock[i, t] == before + arrives - shipped - used)
    m.rules.add(make <= most * (t + plant.lead_time(i) <= len(plant.periods)) * setup)
    if least := plant.value("min_lot", t, i):
        m.rules.add(make >= least * setup)
    if step := plant.value("lot_multiple", t, i):
        m.rules.add(make == step * m.lots[i, t])
    paid = {"setup": setup, "unit": make, "holding": m.stock[i, t], "backlog": m.late[i, t]}
    return sum(plant.value(f"{kind}_cost", t, i) * amount for kind, amount in paid.items())


def _add_resource(m, plant, r, t):
    load = sum(
        plant.value("unit_time", t, i, r) * m.make[i, t]
        + plant.value("setup_time", t, i, r) * m.setup[i, t]
        for i in plant.users[r]
    )
    m.overtime[r, t].setub(plant.most_overtime(r))
    m.rules.add(load - m.overtime[r, t] <= plant.value("capacity", t, resource=r))
    return plant.value("overtime_cost", resource=r) * m.overtime[r, t]


def run(solver, model, **settings):
    return solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings
    )


def solve(plant, seconds, gap=1e-4, **settings):
    found = run(Highs(), build(plant), time_limit=seconds, rel_gap=gap, **settings)
    return {"objective": found.incumbent_objective, "bound": found.objective_bound}


if __name__ == "__main__":
    folder, seconds, *threads = sys.argv[1:]
    print(json.dumps(solve(Plant(folder), float(seconds), threads=int(*threads or [2]))))
