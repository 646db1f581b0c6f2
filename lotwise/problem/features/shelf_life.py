"""What expires first is used first. So all stock beyond what is still fresh is waste."""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, delayed


def fresh_stock(a: Arrays, arrivals: Floats) -> Floats:
    """Item by period: all that has come and, used or not, is within its life at the period's
    end."""
    come = np.cumsum(np.maximum(a.receipts - a.dated_receipts, 0.0) + arrivals, axis=1)
    opening = np.maximum(a.opening, 0.0)[:, None] + np.cumsum(a.dated_receipts - a.expiring, axis=1)
    return opening + come - delayed(come, a.shelf_life)


def with_older_stock_spent(a: Arrays, consumed: Floats) -> Arrays:
    """`fresh_stock` takes it that what expires first was used first. Stock that keeps, but was used
    up before a dated receipt came, would hide that receipt's waste. So it is counted as expiring
    with the receipt. `consumed` is what on-time demand has taken of each item so far."""
    expiring = a.expiring.copy()
    for i, t in np.argwhere((a.dated_receipts > 0) & (a.shelf_life >= len(a.length))[:, None]):
        if t and len(later := np.flatnonzero(a.expiring[i, t:])):
            given = max(a.opening[i], 0.0) + np.maximum(a.receipts[i, :t], 0.0).sum()
            counted = (expiring[i] - a.expiring[i]).sum() + a.expiring[i, :t].sum()
            expiring[i, t + later[0]] += max(min(consumed[i, t - 1], given) - counted, 0.0)
    return a._replace(expiring=expiring)


def waste_so_far(unspoilt: Floats, fresh: Floats) -> Floats:
    """Along the last axis. `unspoilt` is the stock that there would be if nothing expired."""
    return np.maximum.accumulate(np.maximum(unspoilt - fresh, 0.0), axis=-1)


def waste_on_time(a: Arrays, arrivals: Floats, used: Floats) -> Floats:
    """Item by period: the waste so far, if all demand ships when it is due."""
    if not a.perishable.any():
        return np.zeros_like(a.demand)
    unspoilt = a.opening[:, None] + np.cumsum(a.receipts + arrivals - used - a.demand, axis=1)
    return waste_so_far(unspoilt, fresh_stock(a, arrivals)) * a.perishable[:, None]
