"""The Lagrangian dual of the multi-commodity model, for plants whose components expire.

Each demand is a commodity, which is traced back through the BOM to the orders that supplied it. A
lot serves only the periods that it lasts, at every level. Each setup cost is shared out among the
commodities, so that each can choose its cheapest orders alone. The sum of their costs is a bound
for any shares, and multiplicative weights raise the shares of the orders that are chosen.

The given supply (opening stock and receipts) has a price too. It can be negative, because a unit
that nobody takes is still held until it expires. Lot rules and capacity are left out: the LP mixes
cycles so that the load is level, and pricing capacity raised its bound by only 0.2%.

Waste is never traced, so it cannot stand in for a setup, as it can in the relaxation by items. A
floor of perishable stock is a commodity too, which needs fresh lots but pays for nothing else.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lotwise.heuristics.relaxation.commodity_paths import (
    PricedItems,
    SetupShares,
    commodity_step,
)
from lotwise.heuristics.relaxation.commodity_trees import commodity_trees, traced_items
from lotwise.heuristics.relaxation.coupling import unordered_supply
from lotwise.heuristics.relaxation.disposal import least_costs_unused, traceable_lives
from lotwise.problem.data.arrays import Arrays
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_FIRST_RATE, _LAST_RATE = 1.0, 0.02
"""The steps on the logarithm of a chosen order's weight."""
_GIVEN_STEP = 0.1
"""A price's step, as a multiple of the rate, the relative excess and the price's scale."""
_MOST_STEPS, _FEWEST_STEPS = 1500, 60
_MOST_ENTRIES = 2e7
"""The limit on nodes times periods, which take 8 bytes each."""
_ROUNDING = 1e-9
"""The bound is lowered by this share of its terms, for the rounding in the sums of weights."""


def commodity_bounds(a: Arrays, seconds: float) -> Iterator[float]:
    """Ever new lower bounds on the cost, for a plant in which no cost is negative."""
    plant, horizon = _priced_items(a), len(a.length)
    trees = commodity_trees(a, plant.life)
    entries = trees.weight_start[-1] * horizon
    step_seconds = WORK.loading + WORK.tracing_by_entry * entries
    if not 0 < entries <= _MOST_ENTRIES or _FEWEST_STEPS * step_seconds > seconds:
        return
    users = np.repeat(np.bincount(trees.tree, minlength=len(a.order)), np.diff(trees.node_start))
    total = np.bincount(trees.item, users, len(a.order))[:, None] + np.zeros(horizon)
    shares = SetupShares(np.ones((trees.weight_start[-1], horizon)), total)
    setup = np.nan_to_num(plant.setup, posinf=0.0).max(axis=1, keepdims=True)
    scale = setup / np.maximum(plant.given, a.unit[:, None]) + plant.unit + plant.holding
    price, least_price = plant.given_price, -least_costs_unused(a, traced_items(a))
    floors, began, done, progress = float((a.holding_cost * a.floor).sum()), clock.now(), 0, 0.0
    while progress < 1:
        rate, used = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** progress, np.zeros_like(price)
        with clock.aside(step_seconds):
            paid = floors + commodity_step(plant, trees, shares, rate, used)
        refund = price * plant.given
        yield paid - refund.sum() - _ROUNDING * (abs(paid) + np.abs(refund).sum())
        excess = np.minimum((used - plant.given) / np.maximum(plant.given, 1e-300), 1.0)
        price += _GIVEN_STEP * rate * excess * (scale + np.abs(price))
        np.maximum(price, least_price, out=price)
        done += 1
        progress = max(done / _MOST_STEPS, (clock.now() - began) / seconds)


def has_perishable_components(a: Arrays) -> bool:
    return bool((traceable_lives(a)[a.component] < len(a.length)).any())


def _priced_items(a: Arrays) -> PricedItems:
    route, periods = a.route_start[:-1], np.arange(len(a.length))
    release = periods - a.least_lead[:, None]

    def by_arrival(grid: Any) -> Any:
        return np.take_along_axis(grid[route], np.maximum(release, 0), axis=1)

    arrives = a.receipts + np.maximum(a.opening, 0.0)[:, None] * (periods == 0)
    is_possible = by_arrival((a.lot_high > 0) | (a.firm > 0)) & (release >= 0)
    setup = np.where(is_possible, by_arrival(a.setup_cost * ~linked_routes(a)[:, None]), np.inf)
    unit = by_arrival(a.unit_cost * (np.diff(a.breaks.start) == 0)[:, None]) / a.best_yield[:, None]
    # Any receipt counts, however little is left of it above the floor, since it refreshes that.
    given = np.maximum(unordered_supply(a), 1e-9 * a.unit[:, None] * (arrives > 0))
    return PricedItems(
        traceable_lives(a), a.least_lead, a.holding_cost, setup, unit, given, 0 * given
    )
