"""Shelf life and waste. Stock is issued first-expired, first-out, and what expires is waste."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, delayed
from lotwise.problem.data.columns import Column
from lotwise.problem.data.grids import master
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature
from lotwise.problem.flows import net_stock

LIFE = Column(
    "shelf_life", "It can be used for this many periods after that of its arrival", "whole", None
)
LIFE_IN_DAYS = Column("days_to_expire", "Reading fills it in: `shelf_life` in days", default=None)
_WASTE_COST = Column("waste_cost", "Cost per unit that expires", synonyms="disposal cost")
SHELF_LIFE = Feature(
    "expiry",
    "shelf_life, expiry or waste",
    lambda a: len(a.expiry.waste_cost) > 0,
    (LIFE, LIFE_IN_DAYS, _WASTE_COST),
)


class ExpiryArrays(NamedTuple):
    """By item, and the last three also by period."""

    perishable: Flags  # some of its stock can expire within the horizon
    shelf_life: Ints  # the length of the horizon if there is no limit
    dated_receipts: Floats  # the part of the receipts that has an expiry of its own
    expiring: Floats  # the opening stock and dated receipts that expire at the period's end
    waste_cost: Floats  # it has no rows unless something perishes, or waste is a goal

    def of_items(self, items: Ints) -> ExpiryArrays:
        fields: list[Any] = [field[items] if len(field) else field for field in self]
        return ExpiryArrays(*fields)

    def in_own_units(self, a: Arrays, money: float) -> ExpiryArrays:
        unit = a.unit[:, None]
        return self._replace(
            dated_receipts=self.dated_receipts / unit,
            expiring=self.expiring / unit,
            waste_cost=self.waste_cost * unit[: len(self.waste_cost)] / money,
        )


def dated_lots(plant: Tables) -> pd.DataFrame:
    """The rows of `inventory` and `receipts` that have an expiry. Stock is in period 0."""
    columns = ["item", "period", "day_in_period", "quantity", "expiry", "expires_early"]
    if not (plant.has("inventory", "expiry") or plant.has("receipts", "expiry")):
        return pd.DataFrame(np.zeros((0, len(columns))), columns=columns)
    stock = plant.table("inventory").assign(period=0, day_in_period=np.nan)
    dated = [rows[rows["expiry"].notna()][columns] for rows in (stock, plant.table("receipts"))]
    lots = pd.concat([rows for rows in dated if len(rows)])
    return lots[lots["item"].isin(plant.items) & (lots["quantity"] > 0)]


def stock_fields(plant: Tables, receipts: Floats) -> dict[str, Any]:
    """`opening`, `receipts` and `expiry`, from the receipts within the horizon, item by period."""
    lots = dated_lots(plant)
    period, expiry = lots["period"].to_numpy(), lots["expiry"].to_numpy()
    lots = lots.assign(arrives=np.maximum(period - 1, 0), last=expiry - 1)
    fields = given_supply(plant, receipts, lots, master(plant, "items", LIFE))
    has_waste = fields["expiry"].perishable.any() or "waste" in set(plant.table("goals")["goal"])
    cost = master(plant, "items", _WASTE_COST)[: len(plant.items) * has_waste, None]
    fields["expiry"] = fields["expiry"]._replace(waste_cost=cost.repeat(plant.horizon, axis=1))
    return fields


def given_supply(
    plant: Tables, receipts: Floats, lots: pd.DataFrame, life: Floats
) -> dict[str, Any]:
    """The fields `opening`, `receipts` and `expiry`, by time step (a period or a day). `lots` are
    the `dated_lots`, with the step in which each `arrives` and the `last` in which it can be used.
    `life` is the items' shelf life in steps, or NaN."""
    count, steps = receipts.shape
    shelf_life = np.fmin(life, steps).astype(np.int64)
    period, expiry, size = (plant.column("receipts", c) for c in ("period", "expiry", "quantity"))
    overdue = np.nan_to_num(size) * ((period == 0) & ~(expiry >= 0))
    undated = np.bincount(plant.positions("receipts", "item") + 1, overdue, count + 1)[1:]
    item = pd.Index(plant.items, dtype=object).get_indexer(lots["item"])
    arrives = lots["arrives"].to_numpy(np.int64)
    last = np.minimum(lots["last"].to_numpy(np.int64), arrives + shelf_life[item])
    quantity, is_stock = lots["quantity"].to_numpy(), lots["period"].to_numpy() == 0

    by_expiry = np.zeros((count, steps + 1))  # last column: stock that outlasts the horizon
    by_expiry[np.arange(count), shelf_life] = master(plant, "items", "on_hand") + undated
    usable = is_stock & (last >= 0)
    np.add.at(by_expiry, (item[usable], np.minimum(last[usable], steps)), quantity[usable])
    free = np.cumsum(by_expiry, axis=1) - master(plant, "items", "allocated")[:, None]
    expiring = np.diff(np.maximum(free[:, :-1], 0.0), axis=1, prepend=0.0)

    dated, receipts = np.zeros_like(receipts), receipts.copy()
    spoilt = ~is_stock & (last < arrives) & (arrives < steps)
    np.subtract.at(receipts, (item[spoilt], arrives[spoilt]), quantity[spoilt])
    coming = ~is_stock & (last >= arrives) & (last < steps)
    np.add.at(dated, (item[coming], arrives[coming]), quantity[coming])
    np.add.at(expiring, (item[coming], last[coming]), quantity[coming])
    perishable = (shelf_life < steps) | expiring.any(axis=1)
    expiry = ExpiryArrays(perishable, shelf_life, dated, expiring, np.zeros((0, steps)))
    return {"opening": free[:, -1], "receipts": receipts, "expiry": expiry}


def fresh_stock(a: Arrays, arrivals: Floats) -> Floats:
    """Item by period: all supply so far, whether used or not, that has not expired by the end of
    the period."""
    come = np.cumsum(np.maximum(a.receipts - a.expiry.dated_receipts, 0.0) + arrivals, axis=1)
    dated = np.cumsum(a.expiry.dated_receipts - a.expiry.expiring, axis=1)
    return np.maximum(a.opening, 0.0)[:, None] + dated + come - delayed(come, a.expiry.shelf_life)


def with_older_stock_spent(a: Arrays, consumed: Floats) -> Arrays:
    """`fresh_stock` assumes first-expired, first-out. Longer-lived stock that was used up before
    a dated receipt arrived would then hide that receipt's waste, so it is counted as expiring
    with the receipt. `consumed` is what on-time demand has taken of each item so far."""
    expiring, keeps = a.expiry.expiring.copy(), a.expiry.shelf_life >= len(a.length)
    for i, t in np.argwhere((a.expiry.dated_receipts > 0) & keeps[:, None]):
        if t and len(later := np.flatnonzero(a.expiry.expiring[i, t:])):
            given = max(a.opening[i], 0.0) + np.maximum(a.receipts[i, :t], 0.0).sum()
            counted = (expiring[i] - a.expiry.expiring[i]).sum() + a.expiry.expiring[i, :t].sum()
            expiring[i, t + later[0]] += max(min(consumed[i, t - 1], given) - counted, 0.0)
    return a._replace(expiry=a.expiry._replace(expiring=expiring))


def waste_so_far(unspoilt: Floats, fresh: Floats) -> Floats:
    """Cumulative waste along the last axis. `unspoilt` is the stock if nothing expired."""
    return np.maximum.accumulate(np.maximum(unspoilt - fresh, 0.0), axis=-1)


def waste_on_time(a: Arrays, arrivals: Floats, used: Floats) -> Floats:
    """Item by period: the waste so far, if all demand ships when it is due."""
    if not a.expiry.perishable.any():
        return np.zeros_like(a.demand)
    unspoilt = net_stock(a, arrivals, -used, -a.demand)
    return waste_so_far(unspoilt, fresh_stock(a, arrivals)) * a.expiry.perishable[:, None]
