"""Bring an individual into the feasible region of Liao and Chen's equations 8 to 10.

The paper discards an infeasible individual. With more than a few items, nearly all are.
"""

import numpy as np

from lotwise.heuristics.construction.patterns import lot_above, lot_below
from lotwise.problem.data.arrays import Arrays, Floats, Ints
from lotwise.runtime.jit import helper, kernel


@kernel
def repair(a: Arrays, population: Floats, first_free: Ints) -> None:
    """Repair in place: valid lot sizes, no safety stock shortfall, and no whole surplus lot."""
    horizon = len(a.length)
    for lots in population:
        used, load, spare = np.zeros(lots.shape), np.zeros(a.capacity.shape), np.zeros(horizon)
        for i in a.order:
            for t in range(horizon):
                lot, lots[i, t] = lot_above(a, i, t, lots[i, t]), 0.0
                lot = lot if a.lot_high[i, t] > 0 else 0.0
                _set(a, i, t, lot if np.isnan(a.firm[i, t]) else a.firm[i, t], lots, load)
        for i in a.order:
            _cover(a, i, first_free[i], lots, used, load, spare)
            _trim(a, i, lots, load, spare)
            for arc in range(a.component_start[i], a.component_start[i + 1]):
                for t in range(horizon):
                    used[a.component[arc], t] += a.component_quantity[arc] * lots[i, t]


@helper
def _set(a: Arrays, i: int, t: int, lot: float, lots: Floats, load: Floats) -> None:
    opened = int(lot > 0) - int(lots[i, t] > 0)
    for o in range(a.operation_start[i], a.operation_start[i + 1]):
        time = a.unit_time[o, t] * (lot - lots[i, t]) + a.setup_time[o, t] * opened
        load[a.operation_resource[o], t] += time
    lots[i, t] = lot


@helper
def _largest_fitting(a: Arrays, i: int, t: int, lots: Floats, load: Floats) -> float:
    most = np.inf
    for o in range(a.operation_start[i], a.operation_start[i + 1]):
        r = a.operation_resource[o]
        free = a.capacity[r, t] - load[r, t] - a.setup_time[o, t] * (lots[i, t] == 0)
        most = min(most, lots[i, t] + free / max(a.unit_time[o, t], 1e-12))
    return most


@helper
def _cover(
    a: Arrays, i: int, first_free: int, lots: Floats, used: Floats, load: Floats, spare: Floats
) -> None:
    """Cover each shortage in the latest periods with spare capacity, or else in its own period."""
    level, lead = a.opening[i], a.least_lead[i]
    for due in range(len(a.length)):
        release = due - lead
        level += a.receipts[i, due] - a.demand[i, due] - used[i, due]
        level += a.best_yield[i] * lots[i, release] if release >= 0 else 0.0
        spare[due] = level - a.safety_stock[i, due]
        t = release
        while release >= 0 and spare[due] < -1e-7:
            anyhow = t < min(first_free, release)
            t = release if anyhow else t
            while anyhow and t > 0 and not np.isnan(a.firm[i, t]):
                t -= 1
            lot = lot_above(a, i, t, lots[i, t] - spare[due] / a.best_yield[i])
            if not anyhow:
                lot = lot_below(a, i, t, min(lot, _largest_fitting(a, i, t, lots, load)))
            lot = lot if np.isnan(a.firm[i, t]) else 0.0
            gain = max(lot - lots[i, t], 0.0) * a.best_yield[i]
            _set(a, i, t, max(lot, lots[i, t]), lots, load)
            level += gain
            for later in range(t + lead, due + 1):
                spare[later] += gain
            if anyhow:
                break
            t -= 1


@helper
def _trim(a: Arrays, i: int, lots: Floats, load: Floats, spare: Floats) -> None:
    """Remove surplus quantities from the item's orders, starting with the last."""
    unneeded = np.inf
    for t in range(len(a.length) - a.least_lead[i] - 1, -1, -1):
        unneeded = min(unneeded, spare[t + a.least_lead[i]] / a.best_yield[i])
        lot = min(lot_above(a, i, t, lots[i, t] - max(unneeded, 0.0)), lots[i, t])
        lot = lot if np.isnan(a.firm[i, t]) else lots[i, t]
        unneeded -= lots[i, t] - lot
        _set(a, i, t, lot, lots, load)
