"""From a brief, its prices and a plan to the search's `State`."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing import state as records
from lotwise.heuristics.annealing.lessons import LESSONS_PER_PERIOD
from lotwise.heuristics.annealing.slots import OPEN_END
from lotwise.heuristics.annealing.state import State
from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.heuristics.annealing.views import addresses_of
from lotwise.heuristics.brief import Brief
from lotwise.problem.arrays import (
    Arrays,
    Floats,
    Ints,
    delayed,
    family_load,
    low_level_codes,
    starts_of,
    total_by,
    used_by,
)
from lotwise.problem.carry_overs import carrying, cost_shares, family_setups
from lotwise.problem.figures import figure_count, positions
from lotwise.problem.limits import firm_demand, net_demand, release_costs
from lotwise.problem.scales import item_rates


def _table(dtype: np.dtype[Any], size: Any, **columns: Any) -> Any:
    table = np.zeros(size, dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def _slices(name: str, starts: Ints, offset: int = 0) -> dict[str, Ints]:
    return {f"first_{name}": starts[:-1] + offset, f"end_{name}": starts[1:] + offset}


class Loader:
    """Owns the `state`."""

    def __init__(self, brief: Brief, seed: int, tuning: Tuning) -> None:
        a = brief.arrays
        route, period = np.indices(a.setup_cost.shape).reshape(2, -1)
        order = np.lexsort((route, period, a.route_item[route]))
        self._slot_at = route[order], period[order]
        count, horizon = a.demand.shape
        slots = self._slots(a)
        uses = self._resource_uses(a, slots)
        cells = _cells(brief)
        families = _families(a)
        extras = _table(records.EXTRA, len(brief.extra_prices), **brief.extras._asdict())
        extras["value"] = np.clip(0.0, extras["low"], extras["high"])
        uses = self._with_row_terms(brief, uses, slots, cells, families, extras)
        movable = np.flatnonzero(uses["slot"] != -1)
        users = movable[np.argsort(uses["cell"][movable], kind="stable")]
        for name, at in _slices("user", starts_of(uses["cell"][users], len(cells))).items():
            cells[name] = at
        books, book_terms = _books(brief)
        items = _items(a, books)
        _mark_ties(a, slots, uses, cells, items, books, book_terms)
        by_family = np.argsort(a.member_family, kind="stable")
        journal = 4096 + 4 * count
        slack = a.demand.cumsum(axis=1) - firm_demand(a) + np.maximum(a.target - a.floor, 0.0)
        state = State(
            lots=np.zeros(len(slots)),
            stock=np.zeros((count, horizon)),
            lag=_table(records.LAG, (count, horizon), most=slack),
            slots=slots,
            uses=uses,
            cells=cells,
            items=items,
            arcs=_table(
                records.ARC,
                2 * len(a.parent),
                item=np.concatenate([a.component, a.parent]),
                quantity=np.concatenate([a.component_quantity, a.parent_quantity]),
            ),
            users=users,
            routes=_table(
                records.ROUTE,
                len(a.route_item),
                **_slices("line", a.line_start),
                **_slices("member", a.member_start),
            ),
            lines=_table(
                records.ARC,
                a.line_quantity.shape,
                item=a.line_component[:, None],
                quantity=a.line_quantity,
            ),
            books=books,
            book_terms=book_terms,
            families=families.reshape(-1, horizon),
            members=np.concatenate([a.member_family, a.route_item[a.member_route[by_family]]]),
            extras=extras,
            promises=_table(records.PROMISE, a.was.size),
            spare=np.zeros(horizon),
            queue=np.full(items["level"].max() + 1, -1),
            shifts=_table(records.SHIFT, journal),
            memos=_table(records.MEMO, journal),
            changes=_table(records.CHANGE, journal),
            crowded=np.zeros(16, np.int64),
            chain=np.zeros((2, 64), np.int64),
            lessons=_table(records.LESSON, count * horizon * LESSONS_PER_PERIOD),
            move=_table(
                records.MOVE,
                1,
                horizon=horizon,
                resource_cells=a.capacity.size,
                carries=a.carries_over.any(),
                zone_stop=OPEN_END,
            ),
            tuning=_table(records.TUNING, 1, **tuning._asdict()),
            random=np.array([2 * seed + 1], np.uint64),
        )
        self.state = state._replace(addresses=addresses_of(state[:-1]))
        self.reprice(brief)

    def reprice(self, brief: Brief) -> None:
        """Take the prices of a brief that has the same rules."""
        s, a, at = self.state, brief.arrays, self._slot_at
        self.brief = brief
        held, saved = release_costs(a, a.holding_cost)
        s.slots["own_cost"] = (a.unit_cost + held)[at]
        s.slots["net_cost"] = s.slots["own_cost"] - saved[at]
        s.slots["setup"] = a.setup_cost[at]
        if len(a.was):
            s.promises["was"], s.promises["price"] = a.was[at], a.change_cost[at]
        s.uses["carry_saving"][: len(self._use_at[0])] = cost_shares(a)[self._use_at]
        soft = np.where(np.isinf(brief.rows.price), 0.0, brief.rows.price)
        s.cells["price"] = np.append(a.overtime_cost, soft)
        s.lag["price"] = a.backlog_cost + a.holding_cost
        for name in ("holding_cost", "backlog_cost", "unmet_cost") if len(s.books) else ():
            s.books[name] = getattr(a, name)
        s.families["cost"], s.extras["price"] = a.family_cost, brief.extra_prices
        dearest = max(
            a.setup_cost.max(), a.family_cost.max(initial=0), s.cells["price"].max(initial=0)
        )
        s.items["shortage_price"] = 1e3 * (1 + dearest)
        s.items["resizable"] |= (
            np.minimum.reduceat((a.unit_cost + held).min(axis=1), a.route_start[:-1]) < 0
        )

    def load(self, quantities: Floats) -> None:
        """Work out stock and load from the quantities, which also clears rounding drift.

        A kernel must then call `reconcile`, for the books and the carry-overs.
        """
        s, a = self.state, self.brief.arrays
        quantities = np.where(np.isnan(a.firm), np.minimum(quantities, a.route_high), a.firm)
        s.lots[:] = quantities[self._slot_at]
        made = total_by(a.route_item, quantities, len(a.order))
        flow = a.yields[:, None] * delayed(made, a.lead_time) - used_by(a, quantities)
        s.stock[:] = np.cumsum(flow, axis=1) - net_demand(a) - np.maximum(a.target - a.floor, 0.0)
        behind = np.where(s.stock < -s.items["tolerance"][:, None], -s.stock, 0.0)
        s.items["lateness"] = (behind * s.lag["price"]).sum(axis=1)
        s.items["shortage"] = np.maximum(behind - s.lag["most"], 0.0).sum(axis=1)
        lots, resources = quantities[a.operation_route], s.cells[: a.capacity.size]
        times = a.unit_time * lots + a.setup_time * (lots > 0)
        load = total_by(a.operation_resource, times, len(a.capacity))
        if self.brief.is_plain and not len(s.books):
            resources["load"] = load.ravel()
            return
        ordered = quantities > 0
        families = family_setups(a, ordered)
        s.families["orders"] = total_by(
            a.member_family, ordered[a.member_route] * 1.0, len(families)
        )
        resources["load"] = (load + family_load(a, families)).ravel()
        resources["orders"] = total_by(a.operation_resource, (lots > 0) * 1.0, len(load)).ravel()
        at, values = positions(a), np.append(np.zeros(figure_count(a)), s.extras["value"])
        values[at.make], values[at.setup], values[at.family] = quantities, ordered, families
        s.cells["load"][a.capacity.size :] = self.brief.rows.coefficients @ values
        for name in ("counted_overtime", "carry_time", "carry_cost"):
            s.cells[name] = 0.0
        for name in ("lost", "stock", "backlog", "unmet"):
            s.books[name] = 0.0

    @property
    def quantities(self) -> Floats:
        quantities = np.zeros_like(self.brief.arrays.setup_cost)
        quantities[self._slot_at] = self.state.lots
        return quantities

    def _slots(self, a: Arrays) -> Any:
        route, period = at = self._slot_at
        item, firm = a.route_item[route], ~np.isnan(a.firm[at])
        ends = np.append(0, np.cumsum(np.diff(a.operation_start)[route]))
        return _table(
            records.SLOT,
            len(route),
            low=a.lot_low[item, period],
            high=np.where(firm, 0.0, a.route_high[at]),
            multiple=a.multiple[item, period],
            period=period,
            item=item,
            route=route,
            firm=firm,
            **_slices("use", ends),
        )

    def _resource_uses(self, a: Arrays, slots: Any) -> Any:
        slot = np.repeat(np.arange(len(slots)), slots["end_use"] - slots["first_use"])
        operation = (
            a.operation_start[slots["route"][slot]]
            + np.arange(len(slot))
            - slots["first_use"][slot]
        )
        at = self._use_at = operation, slots["period"][slot]
        number = np.zeros(a.unit_time.shape, np.int64)
        number[at] = np.arange(len(slot))
        self._first_uses = number[:, 0]
        return _table(
            records.USE,
            len(slot),
            unit=a.unit_time[at],
            setup=a.setup_time[at],
            cell=a.operation_resource[operation] * len(a.length) + at[1],
            slot=slot,
            earlier=number[operation, at[1] - 1],
        )

    def _with_row_terms(
        self, brief: Brief, uses: Any, slots: Any, cells: Any, families: Any, extras: Any
    ) -> Any:
        """All uses. An extra's terms have the slot -2 - its number, and other non-slots -1."""
        a, parts = brief.arrays, [uses]
        initial = np.flatnonzero(a.initial_operation >= 0)
        cells["carried_in"][initial * len(a.length)] = self._first_uses[
            a.initial_operation[initial]
        ]
        if not len(brief.rows):
            return uses
        at, numbers = positions(a), np.arange(len(extras))
        for owners, slot, columns in (
            (
                slots,
                np.arange(len(slots)),
                {"unit": at.make[self._slot_at], "setup": at.setup[self._slot_at]},
            ),
            (cells[: a.capacity.size], None, {"unit": at.overtime.ravel()}),
            (families, None, {"unit": at.family.ravel()}),
            (extras, -2 - numbers, {"unit": figure_count(a) + numbers}),
        ):
            owner, terms = _terms(brief, records.USE, columns)
            terms["slot"] = -1 if slot is None else slot[owner]
            offset = sum(map(len, parts))
            for name, ends in _slices("term", starts_of(owner, len(owners)), offset).items():
                owners[name] = ends
            parts.append(terms)
        return np.concatenate(parts, dtype=records.USE)


def _terms(brief: Brief, dtype: np.dtype[Any], columns: dict[str, Ints]) -> tuple[Ints, Any]:
    """The rows' coefficients in some columns, one record for each owner and row, by owner."""
    by_column, rows = brief.rows.coefficients.tocsc(), max(len(brief.rows), 1)
    entries = {name: by_column[:, at].tocoo() for name, at in columns.items()}
    keys = {name: found.col.astype(np.int64) * rows + found.row for name, found in entries.items()}
    distinct = np.unique(np.concatenate(list(keys.values())))
    terms = _table(dtype, len(distinct), cell=brief.arrays.capacity.size + distinct % rows)
    for name, found in entries.items():
        terms[name][np.searchsorted(distinct, keys[name])] = found.data
    return distinct // rows, terms


def _cells(brief: Brief) -> Any:
    a, rows = brief.arrays, brief.rows
    return _table(
        records.CELL,
        a.capacity.size + len(rows),
        capacity=np.append(a.capacity, rows.high),
        limit=np.append(
            a.capacity + a.max_overtime, np.where(np.isinf(rows.price), rows.high, np.inf)
        ),
        carries=np.append(np.repeat(a.carries_over, len(a.length)), np.zeros(len(rows))),
        carried_in=-1,
        carried_out=-1,
    )


def _families(a: Arrays) -> Any:
    horizon, resource = len(a.length), a.family_resource[:, None]
    starts = starts_of(np.sort(a.member_family), len(resource))
    members = {k: v[:, None] for k, v in _slices("member", starts, len(a.member_family)).items()}
    cell = np.where(resource >= 0, resource * horizon + np.arange(horizon), -1)
    return _table(records.FAMILY, cell.shape, time=a.family_time, cell=cell, **members).ravel()


def _books(brief: Brief) -> tuple[Any, Any]:
    """None where no item needs them."""
    a, cushion = brief.arrays, np.maximum(brief.arrays.target - brief.arrays.floor, 0.0)
    owner, terms = np.zeros(0, np.int64), _table(records.BOOK_TERM, 0)
    if len(brief.rows):
        at = positions(a)
        columns = {name: getattr(at, name).ravel() for name in ("stock", "backlog", "unmet")}
        owner, terms = _terms(brief, records.BOOK_TERM, columns)
    if not (len(terms) or cushion.any() or a.may_be_lost.any()):
        return _table(records.BOOK, (0, len(a.length))), terms
    slices = {
        k: v.reshape(cushion.shape)
        for k, v in _slices("term", starts_of(owner, cushion.size)).items()
    }
    return _table(
        records.BOOK, cushion.shape, floor=a.floor, cushion=cushion, demand=a.demand, **slices
    ), terms


def _items(a: Arrays, books: Any) -> Any:
    count, horizon = a.demand.shape
    rate, soft = item_rates(a), (a.target > a.floor).any(axis=1)
    counted = (books["end_term"] > books["first_term"]).any(axis=1) if len(books) else False
    return _table(
        records.ITEM,
        count,
        yields=a.yields,
        tolerance=np.minimum(1e-7 + 1e-12 * (rate * horizon + np.abs(a.opening)), 2e-5),
        rate=np.where(rate > 0, rate, 1.0),
        first=a.route_start[:-1] * horizon,
        end=a.route_start[1:] * horizon,
        routes=np.diff(a.route_start),
        lead=a.lead_time,
        level=low_level_codes(a),
        late=a.may_be_late | a.may_be_lost | soft,
        has_lines=np.isin(np.arange(count), a.route_item[a.line_route]),
        may_lose=a.may_be_lost,
        keeps_books=a.may_be_lost | soft | counted,
        resizable=a.may_be_lost | a.may_stay_open | soft,
        **_slices("part", a.component_start),
        **_slices("parent", a.parent_start, len(a.parent)),
        start=-1,
        new_lot_period=-1,
    )


def _mark_ties(
    a: Arrays, slots: Any, uses: Any, cells: Any, items: Any, books: Any, book_terms: Any
) -> None:
    """Which slots need more than the quick path, and which items a row may want more of."""
    own = uses[uses["slot"] >= 0]
    counted = cells["end_term"] > cells["first_term"]
    tied = np.diff(a.member_start) + len(a.was)
    tied += np.bincount(a.operation_route[carrying(a)], minlength=len(tied))
    slots["tied"] = (tied[slots["route"]] > 0) | (slots["end_term"] > slots["first_term"])
    slots["tied"][own["slot"][counted[own["cell"]]]] = 1
    items["resizable"][slots["item"][own["slot"][(own["unit"] < 0) | (own["setup"] < 0)]]] = 1
    owner = np.repeat(np.arange(books.size), (books["end_term"] - books["first_term"]).ravel())
    items["resizable"][owner[book_terms["stock"] < 0] // len(a.length)] = 1
