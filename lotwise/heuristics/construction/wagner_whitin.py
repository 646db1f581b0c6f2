"""Wagner and Whitin's optimal lots for one item with no capacity."""

import numpy as np
from numpy.typing import ArrayLike

from lotwise.problem.data.arrays import Floats, tail_sums
from lotwise.runtime.jit import kernel


def wagner_whitin(
    demand: ArrayLike, setup_cost: ArrayLike, holding_cost: ArrayLike, unit_cost: ArrayLike = 0.0
) -> Floats:
    """The cheapest lots. Each cost is one number, or one per period.

    >>> wagner_whitin([10, 10, 60], setup_cost=50, holding_cost=1).tolist()
    [20.0, 0.0, 60.0]
    """
    need = np.array(demand, dtype=float)
    setup, holding, unit = (
        np.broadcast_to(np.asarray(cost, dtype=float), need.shape).copy()
        for cost in (setup_cost, holding_cost, unit_cost)
    )
    return optimal_lots(need, setup, unit + tail_sums(holding))


@kernel
def optimal_lots(need: Floats, setup: Floats, price: Floats) -> Floats:
    """`price` is the whole cost of a unit made in a period, holding to the end included."""
    horizon = len(need)
    cost, last_order = np.zeros(horizon + 1), np.zeros(horizon + 1, np.int64)
    for end in range(1, horizon + 1):
        cost[end], last_order[end], quantity = np.inf, end - 1, 0.0
        for t in range(end - 1, -1, -1):
            quantity += need[t]
            total = cost[t] + (setup[t] + price[t] * quantity if quantity > 1e-9 else 0.0)
            if total < cost[end]:
                cost[end], last_order[end] = total, t
    lots, end = np.zeros(horizon), horizon
    while end > 0:
        for t in range(last_order[end], end):
            lots[last_order[end]] += need[t]
        end = last_order[end]
    return lots
