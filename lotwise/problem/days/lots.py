"""The stock and receipts of a perishable item as lots, each with its days of arrival and expiry."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats

OPENING = -1


class Lot(NamedTuple):
    last: int
    """The last day on which it can be used."""
    arrives: int
    quantity: float


def fixed_needs(daily: Arrays, i: int) -> Floats:
    """By day: demand, and the parts that work orders take."""
    return daily.demand[i] + np.maximum(daily.expiry.dated_receipts[i] - daily.receipts[i], 0.0)


def expiring_lots(daily: Arrays, i: int) -> list[Lot]:
    """The item's lots that expire within the horizon, the earliest first."""
    return sorted(lot for lot in _lots(daily, i) if lot.quantity > 0)


def _lots(daily: Arrays, i: int) -> Iterator[Lot]:
    """The arrays say only how much expires on a day. That quantity is attributed to the latest
    dated receipts so far, and the rest to the opening stock."""
    dated, life = daily.expiry.dated_receipts[i].copy(), daily.expiry.shelf_life.item(i)
    undated = (daily.receipts[i] - dated)[: len(dated) - life]
    yield from (Lot(day + life, day, undated[day]) for day in np.flatnonzero(undated).tolist())
    for last in np.flatnonzero(daily.expiry.expiring[i]).tolist():
        quantity = daily.expiry.expiring[i, last]
        for day in np.flatnonzero(dated[: last + 1])[::-1].tolist():
            taken = min(quantity, dated[day])
            dated[day], quantity = dated[day] - taken, quantity - taken
            yield Lot(last, day, taken)
        yield Lot(last, OPENING, quantity)
