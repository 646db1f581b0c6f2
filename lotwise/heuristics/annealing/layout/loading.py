"""`Loader` builds the annealing's `State` from an instance, and loads prices and plans into it."""

from typing import Any

import numpy as np
from scipy import sparse

from lotwise.heuristics.annealing.layout import records, row_terms, state
from lotwise.heuristics.annealing.layout.numba_internals import with_addresses
from lotwise.heuristics.annealing.layout.records import Links, Steps, fill, slices, table
from lotwise.heuristics.annealing.layout.sequence_records import Lines
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.moves.rejection_cache import CACHED_PER_PERIOD
from lotwise.heuristics.annealing.updates.slacks import Slacks, slacks_as_excess
from lotwise.heuristics.instance import Instance, capacity_rows
from lotwise.problem.analysis.requirements import firm_demand, net_demand
from lotwise.problem.data.arrays import (
    Arrays,
    Floats,
    Ints,
    delayed,
    load_of,
    most_over_routes,
    spans,
    starts_of,
    total_by,
)
from lotwise.problem.features.carry_overs import cost_shares
from lotwise.problem.features.setup_families import family_load, family_setups
from lotwise.problem.features.shelf_life import fresh_stock
from lotwise.problem.flows import (
    arrivals_and_use,
    holding_of_flows,
    release_costs,
    substitution_costs,
)
from lotwise.problem.linear.variables import positions, variable_count


class Loader:
    """Owns `state`, the arrays that the kernels work on. `state.py` defines the terms."""

    def __init__(self, instance: Instance, seed: int) -> None:
        given, a = instance, instance.arrays
        instance, slacks = slacks_as_excess(given)
        self._steps, links, (count, horizon) = Steps(a), Links(a), a.demand.shape
        orders, rows = records.order_records(a), records.row_records(instance, slacks)
        self._at = orders["route"].astype(np.intp), orders["release"].astype(np.intp)
        self._yields: Floats = a.yields[orders["route"]]
        uses, use_of = self._resource_uses(a, orders)
        initial = np.flatnonzero(a.initial_operation >= 0)
        rows["carried_in"][initial * horizon] = use_of[a.initial_operation[initial], 0]
        bounds, matrix = instance.auxiliaries, row_terms.term_matrix(instance)
        auxiliaries = table(state.AUXILIARY, len(bounds.low), **bounds._asdict())
        auxiliaries["value"] = np.clip(0.0, bounds.low, bounds.high)
        self._lines = Lines(a, use_of, uses, self._yields)
        inventory, inventory_terms = row_terms.inventory_records(a, matrix)
        by_family = a.families.member_route[np.argsort(a.families.member_family, kind="stable")]
        journal = 4096 + 4 * count
        self._soft_safety = np.maximum(a.target - a.floor, 0.0)
        self._may_lag = a.demand.cumsum(axis=1) - firm_demand(a)
        s = State(
            lots=np.zeros(len(orders)),
            stock=np.zeros((count, horizon)),
            lag=table(state.LAG, (count, horizon), most=self._may_lag + self._soft_safety),
            orders=orders,
            uses=uses,
            rows=rows,
            items=records.item_records(a, links, inventory),
            arcs=links.arcs,
            users=np.zeros(0, np.int64),
            routes=table(
                state.ROUTE,
                len(a.route_item),
                **links.of_route,
                **slices("member", a.families.member_start),
                **slices("step", starts_of(self._steps.route, len(a.route_item))),
                **slices("substitute", a.substitutes.start),
            ),
            flows=links.flows,
            steps=self._steps.records,
            substitutes=records.substitute_records(a),
            inventory=inventory,
            inventory_terms=inventory_terms,
            **records.risk_records(a),
            families=records.family_records(a),
            members=np.append(a.families.member_family, a.route_item[by_family]),
            auxiliaries=auxiliaries,
            previous=table(state.PREVIOUS, a.changes.was.size),
            **self._lines.fields,
            spare=np.zeros(horizon),
            queue=np.full(a.level.max() + 1, -1),
            shifts=table(state.SHIFT, journal),
            memos=table(state.MEMO, journal),
            changes=table(state.CHANGE, journal),
            violated=np.zeros(16, np.int64),
            chain=np.zeros((2, state.LONGEST_CHAIN), np.int64),
            move_cache=table(state.CACHED_MOVE, count * horizon * CACHED_PER_PERIOD),
            move=table(
                state.MOVE,
                1,
                horizon=horizon,
                resource_rows=a.capacity.size,
                carries=(a.carries_over & ~a.changeovers.sequenced).any(),
                rules_carry_overs=instance.rules_carry_overs,
            ),
            random=np.array([2 * seed + 1], np.uint64),
        )
        self.state = with_addresses(self._with_terms(s, a, matrix, slacks))
        row_terms.mark_links(a, self.state)
        self.reprice(given)

    def reprice(self, instance: Instance) -> None:
        """Take the prices of an instance that has the same rules."""
        s, a, at, yields = self.state, instance.arrays, self._at, self._yields
        self.instance = instance = slacks_as_excess(instance)[0]
        held, saved = release_costs(a, a.holding_cost)
        s.orders["own_cost"] = (a.unit_cost + held)[at] / yields
        self._usual_net_cost = s.orders["own_cost"] - saved[at] / yields
        s.orders["net_cost"] = self._usual_net_cost
        substituting = substitution_costs(a, a.holding_cost)
        s.substitutes["cost"] = substituting / a.yields[a.substitutes.route, None]
        s.steps["price"] = self._steps.of(a.breaks.cost, a.batches.cost)
        if a.expiry.perishable.any():
            s.inventory["waste_cost"] = a.expiry.waste_cost
        per_order = a.setup_cost + holding_of_flows(a, a.holding_cost, a.flow_per_order)
        s.orders["setup"] = per_order[at]
        if len(a.changes.was):
            fill(s.previous, was=a.changes.was[at] * yields, price=a.changes.cost[at])
        s.uses["carry_saving"][: len(self._use_at[0])] = cost_shares(a)[self._use_at]
        soft = np.where(np.isinf(instance.rows.price), 0.0, instance.rows.price)
        s.rows["price"] = np.append(a.overtime_cost, soft)
        s.lag["price"] = a.backlog_cost + a.holding_cost
        for name in ("holding_cost", "backlog_cost", "unmet_cost") if len(s.inventory) else ():
            s.inventory[name] = getattr(a, name)
        if len(a.risk.item):
            s.inventory["risk_cost"][a.risk.item] = a.risk.cost
        s.families["cost"], s.auxiliaries["price"] = a.families.cost, instance.auxiliary_prices
        costs = a.setup_cost, a.families.cost, s.rows["price"]
        dearest = max(cost.max(initial=0) for cost in costs)
        s.items["shortage_price"] = 1e3 * (1 + dearest)
        changing = a.changeovers.cost.max(initial=0) * a.changeovers.price.max(initial=0)
        fill(s.lines, price=a.changeovers.price.ravel(), ban=1e5 * (1 + dearest + changing))
        s.entries["setup_cost"] = s.uses["carry_saving"][s.entries["use"]]
        s.items["resizable"] |= most_over_routes(a, (a.unit_cost + held < 0).any(axis=1))

    def aim_at(self, buffers: Floats) -> None:
        """Set each uncertain item's target buffer. Moves restore it, and remove stock above it."""
        s, own = self.state, self.instance.arrays.risk.item
        self._soft_safety[own] = np.maximum(buffers, -self._may_lag[own])
        s.inventory["soft_safety"] = self._soft_safety
        s.lag["most"] = self._may_lag + self._soft_safety

    def load(
        self, quantities: Floats, shares: Floats | None = None, run_order: Ints | None = None
    ) -> None:
        """Recompute stock and load from the quantities, which also clears rounding drift.

        A kernel must then call `reconcile`, for the inventory, the steps and the carry-overs.
        """
        s, a = self.state, self.instance.arrays
        quantities = np.where(np.isnan(a.firm), np.minimum(quantities, a.lot_high), a.firm)
        s.lots[:] = quantities[self._at] * self._yields
        s.steps["value"] = 0.0
        if len(s.lines):
            self._lines.load(quantities, self.run_order if run_order is None else run_order)
        if len(s.substitutes):
            s.substitutes["share"] = s.substitutes["share"] if shares is None else shares
            costs = self.shares * s.substitutes["cost"]
            by_route = total_by(a.substitutes.route, costs, len(a.route_item))
            s.orders["net_cost"] = self._usual_net_cost + by_route[self._at]
        arrivals, used = arrivals_and_use(a, quantities, self.shares)
        if a.expiry.perishable.any():
            made = delayed(quantities * a.yields[:, None], a.lead_time)
            others = arrivals - total_by(a.route_item, made, len(a.order))
            s.inventory["fresh"] = fresh_stock(a, others)
        s.stock[:] = np.cumsum(arrivals - used, axis=1) - net_demand(a) - self._soft_safety
        behind = np.where(s.stock < -s.items["tolerance"][:, None], -s.stock, 0.0)
        s.items["lateness"] = (behind * s.lag["price"]).sum(axis=1)
        s.items["shortage"] = np.maximum(behind - s.lag["most"], 0.0).sum(axis=1)
        lots, resources = quantities[a.operation_route], s.rows[: a.capacity.size]
        load = load_of(a, a.unit_time * lots + a.setup_time * (lots > 0))
        if self.instance.is_plain and not len(s.inventory):
            resources["load"] = load.ravel()
            return
        ordered = quantities > 0
        families, members = family_setups(a, ordered), ordered[a.families.member_route]
        s.families["lot_count"] = total_by(a.families.member_family, members * 1.0, len(families))
        resources["load"] = (load + family_load(a, families)).ravel()
        resources["lot_count"] = total_by(a.operation_resource, (lots > 0) * 1.0, len(load)).ravel()
        at, values = positions(a), np.append(np.zeros(variable_count(a)), s.auxiliaries["value"])
        values[at.make], values[at.setup], values[at.family] = quantities, ordered, families
        if len(a.changes.was):
            values[at.changed[self._at]] = np.abs(s.lots - s.previous["was"]) > 10 * TINY
        if len(at.ordered):
            values[at.ordered], values[at.changeover] = ordered, lots > 0
        s.rows["load"][a.capacity.size :] = self.instance.rows.coefficients @ values
        s.rows[["counted_excess", "carry_time", "carry_cost"]] = 0.0
        s.rows[["counted_in", "spared", "added"]] = -1
        s.inventory[["lost", "wasted", "stock", "backlog", "unmet", "waste", "risk"]] = 0.0

    @property
    def quantities(self) -> Floats:
        quantities = np.zeros_like(self.instance.arrays.setup_cost)
        quantities[self._at] = self.state.lots / self._yields
        return quantities

    @property
    def shares(self) -> Floats:
        return self.state.substitutes["share"].copy()

    @property
    def run_order(self) -> Ints:
        return self._lines.run_order

    @property
    def carried(self) -> Ints | None:
        """The search's carry-overs if side rows involve them. Otherwise the plan chooses."""
        if not self.state.move["rules_carry_overs"][0]:
            return None
        shape = self.instance.arrays.capacity.shape
        uses = self.state.rows["carried_in"][: shape[0] * shape[1]]
        return np.append(self._use_at[0], -1)[uses].reshape(shape)

    def _resource_uses(self, a: Arrays, orders: Any) -> tuple[Any, Ints]:
        """The uses of resources, and the number of each by operation and period of release."""
        order, operation = spans(a.operation_start, orders["route"])
        at = self._use_at = operation, self._at[1][order]
        number = np.zeros(a.unit_time.shape, np.int64)
        number[at] = np.arange(len(order))
        return table(
            state.USE,
            len(order),
            unit=a.unit_time[at] / self._yields[order],
            setup=a.setup_time[at],
            row=capacity_rows(a)[at],
            order=order,
            earlier=number[operation, at[1] - 1],
        ), number

    def _with_terms(self, s: State, a: Arrays, matrix: sparse.csr_array, slacks: Slacks) -> State:
        """Append all terms to the uses. A term's `order` is -2 - n if it belongs to auxiliary
        variable n, and -1 if it belongs to anything else that is not an order."""
        at, parts = positions(a), [s.uses]
        own_columns = np.arange(variable_count(a), matrix.shape[1])

        def append(owners: Any, **columns: Ints) -> tuple[Ints, Any]:
            offset = sum(map(len, parts))
            owner, terms = row_terms.terms_of(matrix, state.USE, owners, offset, **columns)
            parts.append(fill(terms, order=-1))
            return owner, terms

        order, terms = append(s.orders, unit=at.make[self._at], setup=at.setup[self._at])
        fill(terms, order=order, unit=terms["unit"] / self._yields[order])
        excess = np.append(at.overtime, np.full(len(s.rows) - a.capacity.size, -1))
        excess[a.capacity.size + slacks.row] = slacks.column
        append(s.rows, unit=excess)
        append(s.families, unit=at.family)
        append(s.lines, unit=at.changeover_cost)
        append(s.steps, unit=self._steps.of(at.at_break, at.further_batches))
        if len(s.previous):
            append(s.previous, unit=at.changed[self._at])
        if len(at.carried):
            append(s.uses, unit=at.carried[self._use_at], setup=at.changeover[self._use_at])
        is_free = s.auxiliaries["high"] > s.auxiliaries["low"]
        number, terms = append(s.auxiliaries, unit=np.where(is_free, own_columns, -1))
        terms["order"] = -2 - number
        uses = np.concatenate(parts, dtype=state.USE)
        movable = np.flatnonzero(uses["order"] != -1)
        users = movable[np.argsort(uses["row"][movable], kind="stable")]
        fill(s.rows, **slices("user", starts_of(uses["row"][users], len(s.rows))))
        return s._replace(uses=uses, users=users)
