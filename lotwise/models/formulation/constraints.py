"""The planning rules as constraint families. A plant gets only those that it needs.

K numbers are the equations of Kargari et al., and D numbers those of Díaz-Madroñero et al.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family
from lotwise.models.formulation.carry_overs import changeover, ordered
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.lot_costs import further_batches
from lotwise.models.formulation.sequences import changeover_total
from lotwise.models.formulation.variables import optional, priced_variables
from lotwise.problem.data.arrays import counts_any_order, starts_of


def shipped(model: pyo.ConcreteModel, plant: Context, item: str, t: int) -> Any:
    return (
        plant.at(plant.arrays.demand, item, t)
        + optional(model, "backlog", item, t - 1)
        - optional(model, "backlog", item, t)
        - optional(model, "unmet", item, t)
    )


def run_time(model: pyo.ConcreteModel, plant: Context, resource: str, t: int) -> Any:
    return sum(
        plant.arrays.unit_time.item(o, s - 1) * route.variable(model, "make", s)
        for o, route, s in plant.operations_in(resource, t)
    )


def load(model: pyo.ConcreteModel, plant: Context, resource: str, t: int) -> Any:
    a, r = plant.arrays, plant.resource[resource]
    setups = (
        a.setup_time.item(o, s - 1) * changeover(model, plant, o, s)
        for o, _, s in plant.operations_in(resource, t)
    )
    families = (
        a.family_time.item(f, t - 1) * model.family_setup[(*plant.family_keys[f], t)]
        for f in np.flatnonzero(a.family_resource == r)
    )
    batches = (
        a.batch_time.item(o, s - 1) * further_batches(model, plant, route.number, s)
        for o, route, s in (plant.operations_in(resource, t) if len(a.batch_time) else ())
    )
    changing = sum(setups) + changeover_total(model, plant, a.pair_time, resource, t)
    return run_time(model, plant, resource, t) + changing + sum(families) + sum(batches)


def flow_terms(model: pyo.ConcreteModel, plant: Context, f: int) -> dict[int, Any]:
    """By period, what a flow adds to its item's stock."""
    a, route = plant.arrays, plant.routes[plant.arrays.flow_route[f]]
    delay, per_unit = int(a.flow_delay[f]), float(a.flow_per_unit[f])
    per_order, terms = float(a.flow_per_order[f]), {}
    for t in range(a.flow_first[f] + 1, a.flow_stop[f] + 1):
        terms[t + delay] = per_unit * route.variable(model, "make", t)
        if per_order:
            terms[t + delay] += per_order * ordered(model, plant, route, t)
    return terms


def substitution_terms(model: pyo.ConcreteModel, plant: Context) -> dict[tuple[str, int], Any]:
    """By item and period, what substitutes add to its stock."""
    a, terms = plant.arrays, dict[tuple[str, int], Any]()
    for n, t in np.argwhere(a.substitute_spares).tolist():
        key: tuple[Any, ...] = (*plant.substitute_keys[n], t + 1)
        for item, change in (
            (key[2], a.substitute_spares.item(n, t)),
            (key[3], -a.substitute_takes.item(n, t)),
        ):
            terms[item, t + 1] = terms.get((item, t + 1), 0) + change * model.substituted[key]
    return terms


def add_substitution(model: pyo.ConcreteModel, plant: Context) -> None:
    """Substitutes replace a component in no more units than are released."""
    units: dict[Any, Any] = {}
    for (item, route, component, _, t), variable in getattr(model, "substituted", {}).items():
        units[item, route, component, t] = units.get((item, route, component, t), 0) + variable
    routes = dict(zip(plant.problem.routes, plant.routes))
    rows = {k: n <= routes[k[:2]].variable(model, "make", k[3]) for k, n in units.items()}
    add_family(model, "substituted_within_order", rows)


def add_balance(model: pyo.ConcreteModel, plant: Context) -> None:
    """Stock is what was there and arrives, less what ships, expires and is used (K2, K3, D4)."""
    a, rows, substitutes = plant.arrays, {}, substitution_terms(model, plant)
    flows = np.argsort(a.flow_item, kind="stable")
    starts = starts_of(a.flow_item[flows], len(plant.item))
    for item, i in plant.item.items():
        plant.checkpoint()
        moved = [flow_terms(model, plant, f) for f in flows[starts[i] : starts[i + 1]].tolist()]
        for t in model.periods:
            before = model.stock[item, t - 1] if t > 1 else a.opening.item(i)
            by_orders = sum(terms[t] for terms in moved if t in terms) + substitutes.get(
                (item, t), 0
            )
            gone = shipped(model, plant, item, t) + optional(model, "waste", item, t)
            rows[item, t] = model.stock[item, t] == (
                before + by_orders + plant.at(a.receipts, item, t) - gone
            )
    add_family(model, "balance", rows, model.products, model.periods)


def add_backlog(model: pyo.ConcreteModel, plant: Context) -> None:
    """Only demand can be late: backlog may not lend stock to parents or to the floor."""
    keys = getattr(model, "backlog", ())
    add_family(model, "no_returns", {key: shipped(model, plant, *key) >= 0 for key in keys})


def add_capacity(model: pyo.ConcreteModel, plant: Context) -> None:
    """Run time and setup time fit into capacity plus overtime (K4, D5)."""
    rows = {}
    for resource in model.resources:
        for t in model.periods:
            time = load(model, plant, resource, t)
            overtime = optional(model, "overtime", resource, t)
            if (
                pyo.is_potentially_variable(time)
                or plant.on(plant.arrays.capacity, resource, t) < 0
            ):
                rows[resource, t] = time <= plant.on(plant.arrays.capacity, resource, t) + overtime
    add_family(model, "capacity", rows)


def add_routes(model: pyo.ConcreteModel, plant: Context) -> None:
    """What is made of an item is the sum over its routes."""
    rows = {
        (item, t): model.make[item, t] == sum(route.variable(model, "make", t) for route in routes)
        for item in model.products
        if len(routes := plant.routes_of(item)) > 1
        for t in model.periods
    }
    add_family(model, "over_routes", rows)


def add_setup_totals(model: pyo.ConcreteModel, plant: Context) -> None:
    """For the user's rules: an item's setups are those of all its routes."""
    rows = {
        (item, t): model.setup[item, t] == sum(r.variable(model, "setup", t) for r in routes)
        for item in model.products
        if plant.for_editing and len(routes := plant.routes_of(item)) > 1
        for t in model.periods
    }
    add_family(model, "setups_over_routes", rows)


def add_lot_rules(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order needs a setup (K5), and reaches the least lot."""
    for prefix in ("", "route_"):
        needs_setup, min_lot = {}, {}
        for route in (route for route in plant.routes if route.prefix == prefix):
            plant.checkpoint()
            for t in (np.flatnonzero(plant.changed[route.number]) + 1).tolist():
                key, make = (*route.key, t), route.variable(model, "make", t)
                most, gate = plant.big_m.item(route.number, t - 1), ordered(model, plant, route, t)
                if most and pyo.is_potentially_variable(gate):
                    needs_setup[key] = make <= most * gate
                    if least := plant.least_lot.item(route.number, t - 1):
                        min_lot[key] = make >= least * gate
                elif most and plant.for_editing and not route.has_setups:
                    needs_setup[key] = make <= most * route.variable(model, "setup", t)
        add_family(model, f"{prefix}needs_setup", needs_setup)
        add_family(model, f"{prefix}min_lot", min_lot)


def add_whole_lots(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order is whole multiples (D8)."""
    for prefix in ("", "route_"):
        rows = {
            (*route.key, t): route.variable(model, "make", t)
            == step * route.variable(model, "lots", t)
            for route in plant.routes
            if route.prefix == prefix
            for t in model.periods
            if (step := plant.multiple.item(route.number, t - 1))
        }
        add_family(model, f"{prefix}whole_lots", rows)


def add_families(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order needs the setups of its families."""
    rows, takes_by_order = {}, counts_any_order(plant.arrays)
    for route in plant.routes:
        for family in plant.families_of(route):
            for t in model.periods:
                key, set_up = (
                    (*family, *plant.problem.routes[route.number], t),
                    model.family_setup[(*family, t)],
                )
                if takes_by_order[route.number] or (
                    route.has_setups and not plant.linked[route.number]
                ):
                    rows[key] = ordered(model, plant, route, t) <= set_up
                elif most := plant.big_m.item(route.number, t - 1):
                    rows[key] = route.variable(model, "make", t) <= most * set_up
    add_family(model, "needs_family", rows)


def add_side_rules(model: pyo.ConcreteModel, plant: Context) -> None:
    """Each rule's rows, under the name of its table."""
    for name, (rows, subjects, periods) in plant.problem.side_rules.items():
        matrix, family = rows.coefficients, {}
        terms = priced_variables(model, plant, matrix.indices, matrix.data)
        for n, (start, stop) in enumerate(pairwise(matrix.indptr)):
            body, low, high = sum(terms[start:stop]), rows.low.item(n), rows.high.item(n)
            if pyo.is_potentially_variable(body):
                sides = (None if np.isinf(side) else side for side in (low, high))
                key = (*subjects[n], periods.item(n))
                family[key] = body == low if low == high else (next(sides), body, next(sides))
        add_family(model, name, family)
