"""The model that an analyst would write by hand: big-M setups in Pyomo, on default HiGHS.

    baseline.py PLANT SECONDS [THREADS]

It takes the plant's figures from lotwise's reader, and shares nothing else with lotwise. It knows
lead times, stock, lot rules, backlog and overtime, with one route an item. Building the model comes
on top of SECONDS.
"""

import json
import sys

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import lotwise as lw


def build(plant, least_m=0.0):
    a = plant.arrays
    newer = a.carries_over.any() or len(a.member_route) or len(a.line_route) or plant.side_rules
    if newer or len(a.route_item) > len(a.order) or (a.may_be_lost | a.may_stay_open).any():
        raise SystemExit(f"{plant.name} has rules that the baseline model lacks.")
    items, periods, resources = (range(n) for n in (*a.demand.shape, len(a.capacity)))
    parents = [
        [(a.parent[n], a.parent_quantity[n]) for n in range(*a.parent_start[i : i + 2])]
        for i in items
    ]
    most = np.zeros(len(items))
    for i in a.order:
        needed = a.demand[i].sum() + a.floor[i].max() + sum(q * most[p] for p, q in parents[i])
        most[i] = needed / a.yields[i] + a.min_lot[i].max() + a.multiple[i].max()

    m = pyo.ConcreteModel()
    m.make = pyo.Var(items, periods, within=pyo.NonNegativeReals)
    m.setup = pyo.Var(items, periods, within=pyo.Binary)
    m.lots = pyo.Var(items, periods, within=pyo.NonNegativeIntegers)
    m.stock = pyo.Var(items, periods, bounds=lambda _, i, t: (a.floor[i, t], None))
    m.late = pyo.Var(items, periods, within=pyo.NonNegativeReals)
    m.overtime = pyo.Var(resources, periods, bounds=lambda _, r, t: (0, a.max_overtime[r, t]))
    m.rules, cost = pyo.ConstraintList(), 0
    for i in items:
        for t in periods:
            make, setup, released = m.make[i, t], m.setup[i, t], t - a.lead_time[i]
            if not a.may_be_late[i] or t == periods[-1]:
                m.late[i, t].setub(0)
            shipped = a.demand[i, t] + (m.late[i, t - 1] if t else 0) - m.late[i, t]
            arrives = a.receipts[i, t] + (a.yields[i] * m.make[i, released] if released >= 0 else 0)
            used = sum(quantity * m.make[parent, t] for parent, quantity in parents[i])
            before = m.stock[i, t - 1] if t else a.opening[i]
            m.rules.add(m.stock[i, t] == before + arrives - shipped - used)
            in_time = t + a.lead_time[i] <= periods[-1]
            m.rules.add(make <= min(max(most[i], least_m), a.max_lot[i, t]) * in_time * setup)
            if a.may_be_late[i]:
                m.rules.add(shipped >= 0)
            if a.min_lot[i, t]:
                m.rules.add(make >= a.min_lot[i, t] * setup)
            if a.multiple[i, t]:
                m.rules.add(make == a.multiple[i, t] * m.lots[i, t])
            cost += a.setup_cost[i, t] * setup + a.unit_cost[i, t] * make
            cost += a.holding_cost[i, t] * m.stock[i, t] + a.backlog_cost[i, t] * m.late[i, t]
    for r in resources:
        users = [(o, a.operation_route[o]) for o in np.flatnonzero(a.operation_resource == r)]
        for t in periods:
            load = sum(
                a.unit_time[o, t] * m.make[i, t] + a.setup_time[o, t] * m.setup[i, t]
                for o, i in users
            )
            m.rules.add(load - m.overtime[r, t] <= a.capacity[r, t])
            cost += a.overtime_cost[r, t] * m.overtime[r, t]
    m.cost = pyo.Objective(expr=cost)
    return m


def run(model, **settings):
    return Highs().solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings
    )


def solve(plant, seconds, gap=1e-4, **settings):
    found = run(build(plant), time_limit=seconds, rel_gap=gap, **settings)
    return {"objective": found.incumbent_objective, "bound": found.objective_bound}


def cost_of(plant, orders):
    """What this model makes of a plan's orders. None if they break one of its rules."""
    model, row = (
        build(plant, orders["quantity"].max()),
        {item: i for i, item in enumerate(plant.items)},
    )
    period = {label: t for t, label in enumerate(plant.calendar.labels(plant.periods))}
    lots = {(row[o.item], period[o.period]): o.quantity for o in orders.itertuples()}
    for key, make in model.make.items():
        make.bounds = (lots.get(key, 0),) * 2
        model.setup[key].bounds = (int(key in lots),) * 2
    tolerances = dict.fromkeys(["primal_feasibility_tolerance", "mip_feasibility_tolerance"], 1e-4)
    return run(model, rel_gap=0, solver_options=tolerances).incumbent_objective


if __name__ == "__main__":
    folder, seconds, *threads = sys.argv[1:]
    print(json.dumps(solve(lw.read(folder), float(seconds), threads=int(*threads or [2]))))
