"""Price breaks and batches in the relaxation, whose items know only a setup and a unit cost.

A price break becomes a copy of its route. Its least quantity is priced: the copy pays a multiplier
on that quantity with its setup, and earns it back on every unit.

An order of q has at least q / size - 1 further batches, and at least none. So it has at least any
blend of the two, which is linear.
"""

from typing import Any

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, spans, starts_of, total_by

_BY_ROUTE = (
    "route_item lead_time yields min_lot max_lot multiple lot_low lot_high setup_cost "
    "unit_cost firm "
    "start_lot least_order valid offered"
)
_BY_PART = {
    "operation": "operation_resource operation_delay unit_time setup_time",
    "flow": "flow_item flow_delay flow_per_unit flow_per_order flow_first flow_stop",
}
_BLEND_STEP, _BREAK_STEP = 3.0, 3.0
"""The steps as multiples of the rate: of a blend, and of a multiplier relative to its discount."""


class LotPrices:
    def __init__(self, a: Arrays) -> None:
        source = np.append(np.arange(len(a.route_item)), a.breaks.route)
        order = np.argsort(source, kind="stable")
        self._source, self._copies = source[order], np.argsort(order)[len(a.route_item) :]
        self._parts = {kind: spans(getattr(a, f"{kind}_start"), self._source) for kind in _BY_PART}
        self._members = spans(a.families.member_start, self._source)
        self._choices = spans(a.substitutes.start, self._source)
        self._multipliers = np.zeros((len(self._copies), len(a.length)))
        self._blends = np.full(a.batches.cost.shape, 0.5)
        self.has_prices = bool(len(self._copies) or len(self._blends))

    def priced(self, a: Arrays) -> Arrays:
        if len(self._blends):
            cost, time = (
                self._blends * a.batches.cost,
                self._blends[a.operation_route] * a.batches.time,
            )
            a = a._replace(
                setup_cost=a.setup_cost - cost,
                unit_cost=a.unit_cost + cost / a.batches.size[:, None],
                setup_time=a.setup_time - time,
                unit_time=a.unit_time + time / a.batches.size[a.operation_route, None],
            )
        if not len(self._copies):
            return a
        copied = self._with_copies(a)
        copied.setup_cost[self._copies] += self._multipliers * a.breaks.quantity[:, None]
        copied.unit_cost[self._copies] += a.breaks.cost - self._multipliers
        return copied

    def by_route(self, grid: Any) -> Floats:
        """Add the values of each route's copies to its own."""
        return (
            total_by(self._source, grid * 1.0, self._source[-1] + 1) if len(self._copies) else grid
        )

    def at_breaks(self, quantities: Floats) -> Floats:
        return quantities[self._copies]

    def step(self, a: Arrays, quantities: Floats, set_up: Flags, rate: float) -> None:
        """Take a subgradient step, given the relaxation's latest orders."""
        if len(self._blends):
            further = self.by_route(quantities) / a.batches.size[:, None] - self.by_route(set_up)
            self._blends = np.clip(
                self._blends + _BLEND_STEP * rate * np.minimum(further, 1.0), 0, 1
            )
        least, route = np.maximum(a.breaks.quantity[:, None], 1e-9), a.breaks.route
        short = np.maximum(set_up[self._copies] - quantities[self._copies] / least, -1.0)
        discount = np.abs(a.breaks.cost)
        price = a.unit_cost[route] + a.breaks.cost + a.holding_cost[a.route_item[route]]
        stepped = self._multipliers + _BREAK_STEP * rate * short * (discount + self._multipliers)
        self._multipliers = np.clip(stepped, 0.0, np.maximum(price, 0.0))

    def _with_copies(self, a: Arrays) -> Arrays:
        fields: dict[str, Any] = {
            name: getattr(a, name)[self._source] for name in _BY_ROUTE.split()
        }
        for kind, (route, own) in self._parts.items():
            fields |= {name: getattr(a, name)[own] for name in _BY_PART[kind].split()}
            fields |= {f"{kind}_route": route, f"{kind}_start": starts_of(route, len(self._source))}
        fields["route_start"] = starts_of(fields["route_item"], len(a.order))
        (route, own), count = self._members, len(self._source)
        fields["families"] = a.families._replace(
            member_start=starts_of(route, count),
            member_route=route,
            member_family=a.families.member_family[own],
        )
        fields["network"] = a.network._replace(
            usual_route=np.searchsorted(self._source, a.network.usual_route),
            source=a.network.source[self._source],
            closes_circle=a.network.closes_circle[self._source],
        )
        fields["sales"] = a.sales._replace(declines=a.sales.declines[self._source])
        route, own = self._choices
        fields["substitutes"] = a.substitutes.chosen(own, route, count)
        return a._replace(**fields, batches=a.batches._replace(size=a.batches.size[self._source]))
