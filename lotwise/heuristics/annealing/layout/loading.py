"""`Loader` builds the annealing's `State` from an instance, and loads prices and plans into it."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout import state as records
from lotwise.heuristics.annealing.layout.records import (
    Links,
    SlotOrder,
    Steps,
    cell_records,
    family_records,
    item_records,
    risk_records,
    slices,
    slot_records,
    substitute_records,
    table,
)
from lotwise.heuristics.annealing.layout.row_terms import (
    coefficients_by_setup,
    inventory_records,
    mark_ties,
    terms_of,
    with_step_terms,
)
from lotwise.heuristics.annealing.layout.sequence_records import Lines
from lotwise.heuristics.annealing.layout.slots import TINY
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.moves.rejection_cache import CACHED_PER_PERIOD
from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.heuristics.annealing.updates.slacks import Slacks, slacks_as_excess
from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.requirements import firm_demand, net_demand
from lotwise.problem.data.arrays import (
    Arrays,
    Floats,
    Ints,
    delayed,
    load_of,
    operation_periods,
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
    """Builds and owns `state`, the arrays that the kernels work on. See `state` for the terms."""

    def __init__(self, instance: Instance, seed: int) -> None:
        given, a = instance, instance.arrays
        instance, slacks = slacks_as_excess(given)
        self._order, links = SlotOrder(a), Links(a)
        self._slot_at = self._order.at
        count, horizon = a.demand.shape
        slots = slot_records(a, self._order)
        uses = self._resource_uses(a, slots)
        cells = cell_records(instance)
        limited = a.capacity.size + slacks.row
        cells["limit"][limited] = cells["capacity"][limited] + slacks.most
        families, promises = family_records(a), table(records.PROMISE, a.changes.was.size)
        auxiliaries = table(
            records.EXTRA, len(instance.auxiliary_prices), **instance.auxiliaries._asdict()
        )
        auxiliaries["value"] = np.clip(0.0, auxiliaries["low"], auxiliaries["high"])
        self._lines = Lines(a, self._use_of, uses, self._order.yields)
        owners = slots, cells, families, auxiliaries, promises
        uses = self._with_row_terms(instance, slacks, uses, *owners)
        self._steps = Steps(a)
        uses = with_step_terms(instance, self._steps, uses)
        movable = np.flatnonzero(uses["slot"] != -1)
        users = movable[np.argsort(uses["cell"][movable], kind="stable")]
        for name, at in slices("user", starts_of(uses["cell"][users], len(cells))).items():
            cells[name] = at
        inventory, inventory_terms = inventory_records(instance)
        items = item_records(a, links, inventory)
        mark_ties(a, slots, uses, cells, items, inventory, inventory_terms)
        by_family = np.argsort(a.families.member_family, kind="stable")
        journal = 4096 + 4 * count
        self._soft_safety = np.maximum(a.target - a.floor, 0.0)
        self._may_lag = a.demand.cumsum(axis=1) - firm_demand(a)
        state = State(
            lots=np.zeros(len(slots)),
            stock=np.zeros((count, horizon)),
            lag=table(records.LAG, (count, horizon), most=self._may_lag + self._soft_safety),
            slots=slots,
            uses=uses,
            cells=cells,
            items=items,
            arcs=links.arcs,
            users=users,
            routes=table(
                records.ROUTE,
                len(a.route_item),
                **links.of_route,
                **slices("member", a.families.member_start),
                **slices("step", starts_of(self._steps.route, len(a.route_item))),
                **slices("substitute", a.substitutes.start),
            ),
            flows=links.flows,
            steps=self._steps.records,
            substitutes=substitute_records(a),
            inventory=inventory,
            inventory_terms=inventory_terms,
            **risk_records(a),
            families=families.reshape(-1, horizon),
            members=np.concatenate(
                [a.families.member_family, a.route_item[a.families.member_route[by_family]]]
            ),
            auxiliaries=auxiliaries,
            promises=promises,
            **self._lines.fields,
            spare=np.zeros(horizon),
            queue=np.full(items["level"].max() + 1, -1),
            shifts=table(records.SHIFT, journal),
            memos=table(records.MEMO, journal),
            changes=table(records.CHANGE, journal),
            crowded=np.zeros(16, np.int64),
            chain=np.zeros((2, records.LONGEST_CHAIN), np.int64),
            move_cache=table(records.CACHED_MOVE, count * horizon * CACHED_PER_PERIOD),
            move=table(
                records.MOVE,
                1,
                horizon=horizon,
                resource_cells=a.capacity.size,
                carries=(a.carries_over & ~a.changeovers.sequenced).any(),
                rules_carry_overs=instance.rules_carry_overs,
            ),
            tuning=table(records.TUNING, 1, **Tuning()._asdict()),
            random=np.array([2 * seed + 1], np.uint64),
        )
        assert all(array.flags.c_contiguous for array in state[:-1])
        addresses = [(array.ctypes.data, array.shape[-1]) for array in state[:-1]]
        self.state = state._replace(addresses=np.array(addresses, np.intp))
        self.reprice(given)

    def reprice(self, instance: Instance) -> None:
        """Take the prices of an instance that has the same rules."""
        s, a, at = self.state, instance.arrays, self._slot_at
        self.instance = instance = slacks_as_excess(instance)[0]
        held, saved = release_costs(a, a.holding_cost)
        yields = self._order.yields
        s.slots["own_cost"] = (a.unit_cost + held)[at] / yields
        self._usual_net_cost = s.slots["own_cost"] - saved[at] / yields
        s.slots["net_cost"] = self._usual_net_cost
        s.substitutes["cost"] = (
            substitution_costs(a, a.holding_cost) / a.yields[a.substitutes.route, None]
        )
        s.steps["price"] = self._steps.of(a.breaks.cost, a.batches.cost)
        if a.expiry.perishable.any():
            s.inventory["waste_cost"] = a.expiry.waste_cost
        s.slots["setup"] = (a.setup_cost + holding_of_flows(a, a.holding_cost, a.flow_per_order))[
            at
        ]
        if len(a.changes.was):
            s.promises["was"], s.promises["price"] = a.changes.was[at] * yields, a.changes.cost[at]
        s.uses["carry_saving"][: len(self._use_at[0])] = cost_shares(a)[self._use_at]
        soft = np.where(np.isinf(instance.rows.price), 0.0, instance.rows.price)
        s.cells["price"] = np.append(a.overtime_cost, soft)
        s.lag["price"] = a.backlog_cost + a.holding_cost
        for name in ("holding_cost", "backlog_cost", "unmet_cost") if len(s.inventory) else ():
            s.inventory[name] = getattr(a, name)
        if len(a.risk.item):
            s.inventory["risk_cost"][a.risk.item] = a.risk.cost
        s.families["cost"], s.auxiliaries["price"] = a.families.cost, instance.auxiliary_prices
        dearest = max(
            a.setup_cost.max(), a.families.cost.max(initial=0), s.cells["price"].max(initial=0)
        )
        s.items["shortage_price"] = 1e3 * (1 + dearest)
        changing = a.changeovers.cost.max(initial=0) * a.changeovers.price.max(initial=0)
        self._lines.reprice(a, ban=1e5 * (1 + dearest + changing))
        s.items["resizable"] |= (
            np.minimum.reduceat((a.unit_cost + held).min(axis=1), a.route_start[:-1]) < 0
        )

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
        s.lots[:] = quantities[self._slot_at] * self._order.yields
        s.steps["value"] = 0.0
        if len(s.lines):
            self._lines.load(quantities, self.run_order if run_order is None else run_order)
        if len(s.substitutes):
            s.substitutes["share"] = s.substitutes["share"] if shares is None else shares
            costs = total_by(
                a.substitutes.route, self.shares * s.substitutes["cost"], len(a.route_item)
            )
            s.slots["net_cost"] = self._usual_net_cost + costs[self._slot_at]
        arrivals, used = arrivals_and_use(a, quantities, self.shares)
        if a.expiry.perishable.any():
            own = total_by(
                a.route_item, delayed(quantities * a.yields[:, None], a.lead_time), len(a.order)
            )
            s.inventory["fresh"] = fresh_stock(a, arrivals - own)
        s.stock[:] = np.cumsum(arrivals - used, axis=1) - net_demand(a) - self._soft_safety
        behind = np.where(s.stock < -s.items["tolerance"][:, None], -s.stock, 0.0)
        s.items["lateness"] = (behind * s.lag["price"]).sum(axis=1)
        s.items["shortage"] = np.maximum(behind - s.lag["most"], 0.0).sum(axis=1)
        lots, resources = quantities[a.operation_route], s.cells[: a.capacity.size]
        times = a.unit_time * lots + a.setup_time * (lots > 0)
        load = load_of(a, times)
        if self.instance.is_plain and not len(s.inventory):
            resources["load"] = load.ravel()
            return
        ordered = quantities > 0
        families = family_setups(a, ordered)
        s.families["orders"] = total_by(
            a.families.member_family, ordered[a.families.member_route] * 1.0, len(families)
        )
        resources["load"] = (load + family_load(a, families)).ravel()
        resources["orders"] = total_by(a.operation_resource, (lots > 0) * 1.0, len(load)).ravel()
        at, values = positions(a), np.append(np.zeros(variable_count(a)), s.auxiliaries["value"])
        values[at.make], values[at.setup], values[at.family] = quantities, ordered, families
        if len(a.changes.was):
            values[at.changed[self._slot_at]] = np.abs(s.lots - s.promises["was"]) > 10 * TINY
        if len(at.ordered):
            values[at.ordered], values[at.changeover] = ordered, lots > 0
        s.cells["load"][a.capacity.size :] = self.instance.rows.coefficients @ values
        for name in ("counted_excess", "carry_time", "carry_cost"):
            s.cells[name] = 0.0
        for name in ("counted_in", "spared", "added"):
            s.cells[name] = -1
        for name in ("lost", "wasted", "stock", "backlog", "unmet", "waste", "risk"):
            s.inventory[name] = 0.0

    @property
    def quantities(self) -> Floats:
        quantities = np.zeros_like(self.instance.arrays.setup_cost)
        quantities[self._slot_at] = self.state.lots / self._order.yields
        return quantities

    @property
    def shares(self) -> Floats:
        return self.state.substitutes["share"].copy()

    @property
    def run_order(self) -> Ints:
        return self._lines.run_order

    @property
    def carried(self) -> Ints | None:
        """The search's carry-overs if rows involve them. If None, the plan chooses the best."""
        if not self.state.move["rules_carry_overs"][0]:
            return None
        shape = self.instance.arrays.capacity.shape
        uses = self.state.cells["carried_in"][: shape[0] * shape[1]]
        return np.append(self._use_at[0], -1)[uses].reshape(shape)

    def _resource_uses(self, a: Arrays, slots: Any) -> Any:
        slot = np.repeat(np.arange(len(slots)), slots["end_use"] - slots["first_use"])
        operation = (
            a.operation_start[slots["route"][slot]]
            + np.arange(len(slot))
            - slots["first_use"][slot]
        )
        at = self._use_at = operation, self._order.release[slot]
        number = np.zeros(a.unit_time.shape, np.int64)
        number[at] = np.arange(len(slot))
        self._use_of = number
        return table(
            records.USE,
            len(slot),
            unit=a.unit_time[at] / self._order.yields[slot],
            setup=a.setup_time[at],
            cell=a.operation_resource[operation] * len(a.length) + operation_periods(a)[1][at],
            slot=slot,
            earlier=number[operation, at[1] - 1],
        )

    def _with_row_terms(
        self,
        instance: Instance,
        slacks: Slacks,
        uses: Any,
        slots: Any,
        cells: Any,
        families: Any,
        auxiliaries: Any,
        promises: Any,
    ) -> Any:
        """`uses` plus the row terms. `slot` is -2 - n for extra n, and -1 for other non-slots."""
        a, parts = instance.arrays, [uses]
        initial = np.flatnonzero(a.initial_operation >= 0)
        cells["carried_in"][initial * len(a.length)] = self._use_of[a.initial_operation[initial], 0]
        if not len(instance.rows):
            return uses
        at, numbers, matrix = (
            positions(a),
            np.arange(len(auxiliaries)),
            coefficients_by_setup(instance),
        )
        excess = np.append(at.overtime.ravel(), np.full(len(instance.rows), -1))
        excess[a.capacity.size + slacks.row] = slacks.column
        own_columns = np.where(
            auxiliaries["high"] > auxiliaries["low"], variable_count(a) + numbers, -1
        )
        groups = [
            (
                slots,
                np.arange(len(slots)),
                {"unit": at.make[self._slot_at], "setup": at.setup[self._slot_at]},
            ),
            (cells, None, {"unit": excess}),
            (families, None, {"unit": at.family.ravel()}),
        ]
        if len(promises):
            groups.append((promises, None, {"unit": at.changed[self._slot_at]}))
        if len(at.changeover_cost):
            groups.append((self._lines.fields["lines"], None, {"unit": at.changeover_cost.ravel()}))
        if len(at.carried):
            by_use = {"unit": at.carried[self._use_at], "setup": at.changeover[self._use_at]}
            groups.append((uses, None, by_use))
        for owners, slot, columns in (*groups, (auxiliaries, -2 - numbers, {"unit": own_columns})):
            owner, terms = terms_of(a, matrix, records.USE, columns)
            terms["unit"] /= self._order.yields[owner] if owners is slots else 1.0
            terms["slot"] = -1 if slot is None else slot[owner]
            offset = sum(map(len, parts))
            for name, ends in slices("term", starts_of(owner, len(owners)), offset).items():
                owners[name] = ends
            parts.append(terms)
        return np.concatenate(parts, dtype=records.USE)
