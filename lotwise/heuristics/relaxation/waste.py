"""Shelf life in the relaxation: a plant in which nothing expires, and which is no dearer.

Take any plan, and cut from each lot what ends as waste, itself or within a parent. What is left
costs no more, and needs no waste. But the lots that were cut may break their lot rules and miss
their price breaks, so the relaxed plant waives those. And stock that no order brought cannot be
cut: it stays, and the most that this can cost is refunded.
"""

import numpy as np

from lotwise.heuristics.relaxation.by_products import priced_by_products
from lotwise.problem.analysis.requirements import net_demand, requirements
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    by_product_flows,
    delayed,
    has_per_order_flow,
    most_over_routes,
    tail_minima,
    tiers,
    total_by,
    usage,
)
from lotwise.problem.data.structure import most_usage, with_structure
from lotwise.problem.lot_costs import best_discounts


def items_to_cut(a: Arrays) -> tuple[Flags, Flags]:
    """The items whose lots may be cut, and the by-products among them. Those are left out of the
    relaxed plant, as a cut of their source would leave them short."""
    cut, flows = a.perishable.copy(), by_product_flows(a)
    by_product, source = a.flow_item[flows], a.route_item[a.flow_route[flows]]
    parent = np.repeat(np.arange(len(cut)), np.diff(a.component_start))
    above, below = np.append(parent, source), np.append(a.component, by_product)
    while (cut[above] & ~cut[below]).any():
        cut[below[cut[above]]] = True
    return cut, cut & np.isin(np.arange(len(cut)), by_product)


class WithoutWaste:
    """For a plant with no firm orders and no lost demand, at any prices that are not negative."""

    def __init__(self, a: Arrays) -> None:
        self._cut, self._left_out = items_to_cut(a)
        cut, kept, waived = (
            self._cut[:, None],
            ~self._left_out[:, None],
            self._cut[a.route_item, None],
        )
        early = np.maximum(a.receipts, 0.0) * cut
        # Receipts count as there from the start, so that they are used before any order.
        self._not_yet_there = (early.sum(axis=1, keepdims=True) - np.cumsum(early, axis=1)) * kept
        floor = np.where(cut, tail_minima(a.floor), a.floor) * kept
        is_end_item = np.diff(a.parent_start) == 0
        plant = a._replace(
            opening=(a.opening + early.sum(axis=1)) * kept[:, 0],
            receipts=(a.receipts - early) * kept,
            demand=a.demand * kept,
            floor=floor,
            target=floor,
            perishable=np.zeros_like(a.perishable),
            shelf_life=np.where(is_end_item, a.shelf_life, len(a.length)),
            expiring=0 * a.expiring,
            least_supply=a.least_supply * kept[a.uncertain_item],
            min_lot=a.min_lot * ~waived,
            multiple=a.multiple * ~waived,
            lot_low=a.lot_low * ~waived,
            lot_high=np.where(kept[a.route_item], a.lot_high, 0.0),
            flow_per_unit=a.flow_per_unit * kept[a.flow_item, 0],
            flow_per_order=a.flow_per_order * kept[a.flow_item, 0],
            substitute_spares=a.substitute_spares * kept[a.substitute_for],
            substitute_takes=a.substitute_takes * kept[a.substitute_item],
        )
        self._plant = plant = with_structure(plant, a.order)
        self._changed = [name for name in a._fields if getattr(plant, name) is not getattr(a, name)]
        unused = -net_demand(plant) - usage(plant) @ requirements(plant).on_time
        self._given = cut * kept * np.maximum(plant.opening[:, None] - self._not_yet_there, 0.0)
        self._unused = np.clip(unused, 0.0, self._given)

    def relaxed(self, a: Arrays) -> tuple[Arrays, float, Floats]:
        """At the prices of `a`: the plant, the refund, and what comes off the cost of backlog."""
        waived, holding = self._cut[a.route_item, None], a.holding_cost * ~self._left_out[:, None]
        plant = a._replace(
            **{name: getattr(self._plant, name) for name in self._changed},
            holding_cost=holding,
            unit_cost=a.unit_cost + best_discounts(a, a.break_cost) * waived,
            break_cost=a.break_cost * ~waived[a.break_route],
        )
        refund = (holding * self._not_yet_there).sum() + self._most_gained(a)
        if self._left_out.any():
            more, constant = priced_by_products(a, self._cut, self._left_out)
            plant, refund = plant._replace(unit_cost=plant.unit_cost + more), refund - constant
        return plant, float(refund), self._gain_if_late(a)

    def _most_gained(self, a: Arrays) -> float:
        """By wasting some of the given stock, instead of holding it until it is needed on time."""
        has_stock = np.flatnonzero(self._unused.any(axis=1))
        gains = [
            (np.minimum(unused[:, None], unused) @ holding - price * unused).max()
            for unused, holding, price in zip(
                self._unused[has_stock],
                a.holding_cost[has_stock],
                self._prices_of_waste(a)[has_stock],
            )
        ]
        return float(np.maximum(gains, 0.0).sum())

    def _prices_of_waste(self, a: Arrays) -> Floats:
        """By item: what wasting a unit costs at least, which no other item counts too."""
        count, holding = len(a.order), a.holding_cost.min(axis=1)
        first_expiry = np.where(
            a.expiring.any(axis=1), (a.expiring > 0).argmax(axis=1), len(a.length)
        )
        held = np.minimum(first_expiry, a.shelf_life) * ~a.floor.any(
            axis=1
        )  # a floor is paid anyway
        price = np.where(a.perishable, held * holding + a.waste_cost.min(axis=1), np.inf)
        price[self._left_out] = 0.0
        parent, worth = (
            np.repeat(np.arange(count), np.diff(a.component_start)),
            most_usage(a).T @ holding,
        )
        by_unit = ~most_over_routes(a, has_per_order_flow(a)) & (worth > 0)
        passed_on = np.divide(a.best_yield, worth, out=np.zeros(count), where=by_unit)
        shared = np.where(self._given.any(axis=1) & (np.diff(a.component_start) > 0), 0.5, 1.0)
        for tier in tiers(a):
            arcs = np.isin(parent, tier) & self._cut[parent]
            above, below = parent[arcs], a.component[arcs]
            np.minimum.at(price, below, (price * shared)[above] * passed_on[above] * holding[below])
        return price * shared

    def _gain_if_late(self, a: Arrays) -> Floats:
        """Item by period: a late unit leaves given stock unused for longer, down the whole BOM."""
        plant, gain = self._plant, a.holding_cost * self._given.any(axis=1, keepdims=True)
        parent = np.repeat(np.arange(len(gain)), np.diff(plant.component_start))
        for tier in tiers(plant)[::-1]:
            arcs = np.isin(parent, tier)
            parts = plant.component_quantity[arcs, None] * gain[plant.component[arcs]]
            below = total_by(parent[arcs], parts, len(gain))[tier] / plant.best_yield[tier, None]
            when_due = delayed(below, plant.least_lead[tier])
            when_due[:, -1] += below.sum(axis=1) - when_due.sum(axis=1)
            gain[tier] += when_due
        return gain
