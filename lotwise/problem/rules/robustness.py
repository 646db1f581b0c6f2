"""A robust plan keeps the rules for every lead time in an alpha cut.

Stock is linear in the orders. It is least if every order takes its longest lead time, and most if
every order takes its shortest. So two sets of rows stand for all the combinations.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import Arrays, Ints, least_over_routes
from lotwise.problem.data.grids import by_period
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.lead_times import LeadTimes, possible_lead_times
from lotwise.problem.linear.rows import Rows, sparse_from
from lotwise.problem.linear.variables import positions, variable_count
from lotwise.problem.rules.rule import Stated
from lotwise.problem.service.limits import lateness_allowed

NAME, VIOLATION = "robust", "a rule is missed by {} for some of the lead times"


def state(plant: Tables, a: Arrays, alpha: float, others: Mapping[str, Stated]) -> Stated:
    """`others` are the plant's other side rules."""
    cut = possible_lead_times(plant, alpha)
    own = a.lead_time[cut.routes]
    early = _between(a, cut.routes, cut.periods(cut.shortest), own)
    late = _between(a, cut.routes, own, cut.periods(cut.longest))
    parts = [_supply(plant, a, cut, late), _horizon(plant, a, cut)]
    parts += [_worst_case(name, stated, early, late) for name, stated in others.items()]
    return Stated(
        Rows.stacked([part.rows for part in parts], variable_count(a)),
        [subject for part in parts for subject in part.subjects],
        np.concatenate([part.periods for part in parts]),
    )


def _between(a: Arrays, routes: Ints, shorter: Ints, longer: Ints) -> sparse.csr_array:
    """Stock variable by `make` variable: what has arrived with the shorter lead times, and has
    not with the longer ones."""
    at, horizon, terms = positions(a), len(a.length), []
    for k, first, stop in zip(routes, shorter, longer):
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            for lag in range(first, stop) if a.flow_per_unit[f] > 0 else ():
                t = np.arange(a.flow_first[f], min(a.flow_stop[f], horizon - lag))
                terms.append((at.stock[a.flow_item[f], t + lag], at.make[k, t], a.flow_per_unit[f]))
    return sparse_from((variable_count(a), variable_count(a)), terms)


def _supply(plant: Tables, a: Arrays, cut: LeadTimes, late: sparse.csr_array) -> Stated:
    """With the longest lead times, stock covers the floor, the parents' orders and all demand
    that may not be late."""
    at, horizon, lead_time = positions(a), len(a.length), a.lead_time.copy()
    lead_time[cut.routes] = cut.periods(cut.longest)
    quickest = least_over_routes(a, lead_time)
    floor = by_period(plant, "items", "stock_floor") * (np.arange(horizon) >= quickest[:, None])
    may_wait, is_taken = lateness_allowed(a) > 0, np.zeros(len(a.order), bool)
    is_taken[a.flow_item[a.flow_per_unit + a.flow_per_order < 0]] = True
    is_taken[a.substitutes.item] = True
    is_taken |= (a.opening < 0) | (a.receipts < 0).any(axis=1)
    binds = ~may_wait | is_taken[:, None] | (floor > 0)
    i, t = np.nonzero(binds & (np.diff(late.indptr)[at.stock] > 0))
    shape, row = (len(i), variable_count(a)), np.arange(len(i))
    so_far = (np.arange(horizon) <= t[:, None]) & a.may_be_lost[i, None]
    terms = (row, at.stock[i, t], 1.0), (row, at.backlog[i, t], -1.0)
    matrix = sparse_from(shape, [*terms, (row[:, None], at.unmet[i], -1.0 * so_far)])
    low = (floor - np.cumsum(a.demand, axis=1) * may_wait)[i, t]
    rows = Rows.of(shape, sparse.find(matrix - late[at.stock[i, t]]), low=low)
    return Stated(rows, [(plant.items[n],) for n in i], t + 1)


def _horizon(plant: Tables, a: Arrays, cut: LeadTimes) -> Stated:
    """Every order arrives within the horizon."""
    arrives = np.arange(len(a.length)) + cut.periods(cut.longest)[:, None]
    n, t = np.nonzero((arrives >= len(a.length)) & (a.lot_high[cut.routes] > 0))
    terms = np.arange(len(n)), positions(a).make[cut.routes[n], t], 1.0
    subjects = [(*plant.routes[k], "arrival") for k in cut.routes[n]]
    return Stated(Rows.of((len(n), variable_count(a)), terms, high=0.0), subjects, t + 1)


def _worst_case(
    name: str, stated: Stated, early: sparse.csr_array, late: sparse.csr_array
) -> Stated:
    """The rows of another side rule that involve stock, such as those of a storage."""
    rows = stated.rows.as_ceilings()
    source = np.nonzero(np.isfinite([stated.rows.high, stated.rows.low]))[1]
    matrix = rows.coefficients
    added = sparse.csr_array(matrix.maximum(0) @ early - matrix.minimum(0) @ late)
    kept = np.flatnonzero(np.diff(added.indptr))
    subjects = [(*stated.subjects[source[n]], name, str(n)) for n in kept]
    worst = Rows.of(matrix.shape, sparse.find(matrix + added), high=rows.high).take(kept)
    return Stated(worst, subjects, stated.periods[source[kept]])
