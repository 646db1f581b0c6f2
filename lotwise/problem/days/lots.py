"""The stock and receipts of a perishable item as lots, each with its days of arrival and expiry."""

import numpy as np

from lotwise.problem.data.arrays import Arrays

OPENING = -1


def expiring_lots(daily: Arrays, i: int) -> list[tuple[int, int, float]]:
    """The item's lots that expire within the horizon, the earliest first. A lot is its last usable
    day, its day of arrival and its quantity.

    The arrays say only how much expires on a day. That quantity is attributed to the latest dated
    receipts so far, and the rest to the opening stock.
    """
    dated, life = daily.expiry.dated_receipts[i].copy(), daily.expiry.shelf_life.item(i)
    undated = (daily.receipts[i] - dated)[: len(dated) - life]
    lots = [(day + life, day, undated[day]) for day in np.flatnonzero(undated).tolist()]
    for last in np.flatnonzero(daily.expiry.expiring[i]).tolist():
        quantity = daily.expiry.expiring[i, last]
        for day in np.flatnonzero(dated[: last + 1])[::-1].tolist():
            taken = min(quantity, dated[day])
            dated[day], quantity = dated[day] - taken, quantity - taken
            lots.append((last, day, taken))
        lots.append((last, OPENING, quantity))
    return sorted(lot for lot in lots if lot[2] > 0)
