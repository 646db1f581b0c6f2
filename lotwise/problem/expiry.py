"""What expires first is used first. So all stock beyond what is still fresh is waste."""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, delayed


def fresh_stock(a: Arrays, arrivals: Floats) -> Floats:
    """Item by period: all that has come and, used or not, is within its life at the period's
    end."""
    come = np.cumsum(np.maximum(a.receipts, 0.0) + arrivals, axis=1)
    opening = np.maximum(a.opening, 0.0)[:, None] - np.cumsum(a.expiring, axis=1)
    return opening + come - delayed(come, a.shelf_life)


def waste_so_far(unspoilt: Floats, fresh: Floats) -> Floats:
    """Along the last axis. `unspoilt` is the stock that there would be if nothing expired."""
    return np.maximum.accumulate(np.maximum(unspoilt - fresh, 0.0), axis=-1)


def waste_on_time(a: Arrays, arrivals: Floats, used: Floats) -> Floats:
    """Item by period: the waste so far, if all demand ships when it is due."""
    if not a.perishable.any():
        return np.zeros_like(a.demand)
    unspoilt = a.opening[:, None] + np.cumsum(a.receipts + arrivals - used - a.demand, axis=1)
    return waste_so_far(unspoilt, fresh_stock(a, arrivals)) * a.perishable[:, None]
