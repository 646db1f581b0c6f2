"""`Problem`: a plant's validated tables, and the arrays and constraints derived from them."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.bom import Bom
from lotwise.problem import display
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, usage
from lotwise.problem.data.bom_lines import largest_arcs
from lotwise.problem.data.build_arrays import build_arrays, forecast_grid
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Column, Table
from lotwise.problem.data.grids import master
from lotwise.problem.data.schema import REQUIRED_TABLES
from lotwise.problem.data.sites import with_sites
from lotwise.problem.data.tables import Tables, all_periods, positions_in
from lotwise.problem.data.uncertainty import mean_tables, uncertain_items
from lotwise.problem.days.axis import DayAxis, Days, build_days, counts_by_day, periods_as_days
from lotwise.problem.days.intervals import Intervals
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.days.timetable import Timetable, choose_release_days
from lotwise.problem.days.work_orders import WorkOrders, with_work_orders
from lotwise.problem.features.changeovers import FirmPair
from lotwise.problem.features.shelf_life import with_older_stock_spent
from lotwise.problem.goals import Goal
from lotwise.problem.linear.measures import measure_prices
from lotwise.problem.rules import FEATURE_RULES, RULES, parts_by_day, robustness
from lotwise.problem.rules.rule import Stated
from lotwise.problem.service.limits import ServiceLimits


class Promises(NamedTuple):
    """A previous plan's order quantities, and the cost of changing each, by route and period."""

    was: Floats
    change_cost: Floats


class _Given(NamedTuple):
    arrays: Arrays
    days: Days | None
    work_orders: WorkOrders | None


class Problem(Tables):
    """A checked plant. It never changes: edit `tables`, and `lotwise.read` them again.

    Make one with `lotwise.read`. The constructor trusts its input and is not public.
    """

    notes: tuple[str, ...] = ()
    """The assumptions made in reading the tables that can affect the plan."""
    promises: Promises | None = None
    """Set for a solve with a change cost. Not public."""
    frozen: Flags | None = None
    """Route by period: the firm orders that a freeze has added. Not public."""
    firm_pairs: tuple[FirmPair, ...] = ()
    """The fixed sequence of the frozen orders. Not public."""
    service_limits: ServiceLimits | None = None
    """Set on the copy that a method works on, and on the problem of a late plan. Not public."""
    timetable: Timetable | None = None
    """Set on the copy that a method works on, where days matter. Not public."""
    firm_days: Timetable | None = None
    """The release days that any timetable has to keep. The others are `UNDATED`. Not public."""
    alpha_cut: float | None = None
    """Set on the copy for which a robust plan is made. Not public."""
    ignores_days: bool = False
    """Set for a result that was stored before plans had dates. Not public."""
    time_name: str = "units of time"
    """What capacity is counted in, for messages. Not public."""

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        calendar: Calendar | None = None,
        name: str = "",
        notes: tuple[str, ...] = (),
    ) -> None:
        self.name, self.notes = name or "plant", notes
        frames = {key: completed(table, tables.get(key)) for key, table in TABLES.items()}
        super().__init__(frames, calendar or Calendar())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables that have rows, with the columns that have values."""
        used = (name for name, rows in self._tables.items() if len(rows) or name in REQUIRED_TABLES)
        return {name: self._for_the_user(TABLES[name]) for name in used}

    def _for_the_user(self, table: Table) -> pd.DataFrame:
        """A copy of a table with the user's labels for periods, and with items and sites apart."""
        frame = self._tables[table.name]
        given = frame.notna() & frame.ne("")
        rows = frame[[c for c in frame if table[c].required or given[c].any()]].copy()
        for name in rows:
            if table[name].kind == "period":
                dated = rows[name].dropna()
                names = self.calendar.labels(dated, last_day=name in ("valid_to", "expiry"))
                labels = pd.Series(names, index=dated.index)
                rows[name] = labels if len(dated) == len(rows) else labels.astype(object)
            elif table[name].kind == "day":
                rows[name] = self.calendar.day_labels(rows[name])
            elif table[name].kind == "flag":
                rows[name] = rows[name].fillna(table[name].default) == 1
        if not self.sites or table.name == "lanes":
            return rows
        rows = with_sites(self, rows)
        if "site" in table.names:
            return rows
        return rows.drop(columns="site", errors="ignore").drop_duplicates(ignore_index=True)

    @cached_property
    def bom(self) -> Bom:
        items, lead_times, phantom = (
            self.column("items", c) for c in ("item", "lead_time", "phantom")
        )
        periods = np.nan_to_num(lead_times).astype(int).tolist()
        return Bom(items, largest_arcs(self), dict(zip(items, periods)), items[phantom == 1])

    @cached_property
    def side_rules(self) -> dict[str, Stated]:
        """The rows of each side rule that the plant uses. Not public."""
        used = (rule for rule in RULES if len(self._tables[rule.table.name]))
        stated = {rule.table.name: rule.state(self, self.arrays) for rule in used}
        stated |= {r.name: rows for r in FEATURE_RULES if (rows := r.state(self, self.arrays))}
        if self.intervals is not None and (early := self.intervals.early_needs()):
            stated[parts_by_day.NAME] = parts_by_day.state(self, self.arrays, early)
        if self.alpha_cut is not None:
            stated[robustness.NAME] = robustness.state(self, self.arrays, self.alpha_cut, stated)
        return stated

    @cached_property
    def measures(self) -> dict[str, Floats]:
        """The coefficient vector of each user-defined measure. Not public."""
        return measure_prices(self, self.arrays) if len(self._tables["measures"]) else {}

    @cached_property
    def goals(self) -> tuple[Goal, ...]:
        """The rows of `goals`, or cost alone."""
        rows = self.rows("goals", *TABLES["goals"].names)
        given = ({k: v for k, v in zip(Goal.__match_args__, row) if pd.notna(v)} for row in rows)
        goals = tuple(Goal(**fields) for fields in given)
        return goals or (Goal("cost"),)

    @cached_property
    def arrays(self) -> Arrays:
        """The plant for NumPy and Numba. The fields are not public."""
        a = self._as_given.arrays if self.intervals is None else self.intervals.arrays()
        return a if self.service_limits is None else self.service_limits.applied(a, self.items)

    @cached_property
    def _as_given(self) -> _Given:
        a = build_arrays(self, self.bom, self.promises, self.firm_pairs)
        days, work_orders = None, None
        if len(self._tables["work_orders"]) or self.counts_days:
            days = build_days(self, a)
        if days is not None and len(self._tables["work_orders"]):
            a, days, work_orders = with_work_orders(self, a, days)
        if a.expiry.dated_receipts.any():
            used = usage(a) @ requirements(a).on_time
            a = with_older_stock_spent(a, used + np.cumsum(a.demand, axis=1))
            days = days and days.with_older_stock_spent(used)
        return _Given(a, days, work_orders)

    @cached_property
    def counts_days(self) -> bool:
        """Whether the days within a period matter. Not public."""
        # A part of a plant keeps its timetable, even if its own rows are all on first days.
        return self.timetable is not None or (not self.ignores_days and counts_by_day(self))

    @property
    def is_by_day(self) -> bool:
        """Whether the plant's plans are evaluated day by day. Not public."""
        return self.timetable is None and self.counts_days

    @cached_property
    def steps(self) -> Days:
        """The plant by the time steps that track stock: days if the plant `is_by_day`, and
        otherwise its periods. Not public."""
        return (self.is_by_day and self.days) or periods_as_days(self.arrays, self.forecast)

    def when(self, step: int) -> str:
        """A time step as text: "on 2027-03-02", or "in period 3". Not public."""
        if self.is_by_day:
            return f"on {date.fromordinal(self.steps.axis.origin + int(step))}"
        return f"in period {self.calendar.text(step + 1)}"

    def dates(self, steps: Any) -> Any:
        """A column of dates for `steps` within the horizon. Not public."""
        axis = DayAxis(self.calendar, self.horizon)
        return axis.labels(steps if self.is_by_day else axis.first_worked[steps])

    @property
    def days(self) -> Days | None:
        """The plant's daily data, if it has work orders or `counts_days`. Not public."""
        return self._as_given.days

    @property
    def work_orders(self) -> WorkOrders | None:
        """The schedule of the open work orders, if there are any. Not public."""
        return self._as_given.work_orders

    @cached_property
    def intervals(self) -> Intervals | None:
        """The time intervals that the timetable defines, if there is one. Not public."""
        if self.timetable is None or self.days is None:
            return None
        a, whole = self._as_given.arrays, np.isin(self.items, list(self.timetable.whole_periods))
        release = self.timetable.release_days(self.routes)
        if (release == UNDATED).any():
            release = choose_release_days(a, self.days, release, whole)
        return Intervals(a, self.days, release, whole)

    def within(self, limits: ServiceLimits | None) -> Problem:
        """The same plant under other service limits, or under none. Not public."""
        if limits is self.service_limits:
            return self
        other = self._sharing_data(service_limits=limits, intervals=self.intervals)
        if self.service_limits is None and limits is not None:
            other.arrays = limits.applied(self.arrays, self.items)
        return other

    def within_alpha_cut(self, alpha: float | None) -> Problem:
        """The same plant, whose rules hold for all lead times in this cut. Not public."""
        return self._sharing_data(alpha_cut=alpha)

    def on_timetable(self, given: Ints | None = None, whole_periods: bool = False) -> Problem:
        """The plant for a method that plans by the period. Release days that are `given` stay.
        With `whole_periods`, all lead times are rounded up. Not public."""
        if not self.counts_days or self.days is None:
            return self
        a, items = self._as_given.arrays, self._tables["items"]
        # These items have rules that apply at period ends, so their intervals must be the periods.
        ruled = {
            *items["item"][items["storage"] != ""],
            *self.table("measures").dropna(subset="per_stock")["item"],
            *self.declines["item"],
        }
        whole = np.isin(self.items, list(ruled)) | whole_periods
        whole[np.concatenate([a.risk.item, a.substitutes.replaced, a.substitutes.item])] = True
        given = self.kept_days() if given is None else given
        release = choose_release_days(a, self.days, given, whole)
        timetable = Timetable.of(self.routes, release, np.array(self.items)[whole])
        return self._sharing_data(timetable=timetable)

    def kept_days(self) -> Ints:
        """The release days in `firm_days`, by route and period, or `UNDATED`. Not public."""
        if self.firm_days is None:
            return np.full((len(self.routes), self.horizon), UNDATED)
        return self.firm_days.release_days(self.routes)

    def as_given(self) -> Problem:
        """The plant without the service limits and timetable that methods use. Not public."""
        if self.service_limits is None and self.timetable is None:
            return self
        return self._sharing_data(service_limits=None, timetable=None)

    def _sharing_data(self, **changes: Any) -> Problem:
        other = copy(self)  # without the cached properties
        vars(other).update(changes, bom=self.bom, _as_given=self._as_given)
        return other

    @cached_property
    def forecast(self) -> Floats:
        """Item by period: the forecast that customer orders have not consumed. Not public."""
        if self.intervals is not None and self.days is not None:
            return self.intervals.gathered(self.days.forecast)
        return forecast_grid(self)

    @property
    def lookahead(self) -> int:
        """How many of the last periods have only assumed demand."""
        return int((self._tables["periods"]["lookahead"] == 1).sum())

    @cached_property
    def for_the_mean(self) -> Problem:
        """The plant with uncertain demand fixed at its mean, and no service level."""
        if not uncertain_items(self) and self._tables["items"]["service_level"].isna().all():
            return self
        other = self.replace(periods=all_periods(self), **mean_tables(self))
        other.promises, other.frozen = self.promises, self.frozen
        return other

    def replace(self, name: str = "", **tables: pd.DataFrame) -> Problem:
        """A copy of the plant with these tables replaced. As in the constructor, they are not
        validated. `promises` is not copied."""
        other = Problem(self._tables | tables, self.calendar, name or self.name, self.notes)
        other.time_name, other.firm_pairs = self.time_name, self.firm_pairs
        other.firm_days, other.alpha_cut = self.firm_days, self.alpha_cut
        other.service_limits, other.timetable = self.service_limits, self.timetable
        return other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        return (
            self.calendar.starts == other.calendar.starts
            and self.calendar.first == other.calendar.first
            and self.horizon == other.horizon
            and all(_same(TABLES[k], self._tables[k], other._tables[k]) for k in TABLES)
        )

    def __hash__(self) -> int:
        return hash((frozenset(self.items), self.horizon))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(Problem, name, None), cached_property)
        }

    def __repr__(self) -> str:
        sizes = f"{len(self.items)} items, {len(self.resources)} resources, {self.horizon} periods"
        return f"<Problem {self.name}: {sizes}>"

    def _repr_html_(self) -> str:
        rows = {name: f"{len(frame):,} rows" for name, frame in self._tables.items() if len(frame)}
        return display.card(repr(self)[1:-1], rows, self.tables["items"])


def unpriced_safety_stock(problem: Problem) -> Flags:
    """By item: whether it has safety stock above its floor that no cost or goal penalises."""
    a = problem.arrays
    is_goal = any(goal.name == "below_safety" for goal in problem.goals)
    unpriced = np.isnan(master(problem, "items", "shortfall_cost")) & (not is_goal)
    return unpriced & (a.target > a.floor).any(axis=1)


def completed(table: Table, frame: pd.DataFrame | None) -> pd.DataFrame:
    """The frame with every column of the table, each in its own type."""
    if frame is None or not len(frame):
        return _without_rows(table).copy(deep=False)
    names, kinds = _layout(table)
    is_typed = frame.columns.equals(names) and list(frame.dtypes) == kinds.tolist()
    if is_typed and not pd.isna(frame.take(np.flatnonzero(kinds == "object"), 1).to_numpy()).any():
        return frame.reset_index(drop=True).copy()
    return _typed(table, frame)


@cache
def _without_rows(table: Table) -> pd.DataFrame:
    return _typed(table, pd.DataFrame())


@cache
def _layout(table: Table) -> tuple[pd.Index, Any]:
    """The names and the types of a table's columns."""
    return pd.Index([c.name for c in table.held]), np.array([c.dtype for c in table.held])


def _typed(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Converts all columns of one type together, which is several times quicker than singly."""
    (names, kinds), blocks = _layout(table), []
    given = positions_in(frame.columns.tolist(), names.tolist())
    for kind in np.unique(kinds):
        own = given[kinds == kind]
        values = np.full((len(frame), len(own)), 0 if kind == "int64" else np.nan, kind, "F")
        values[:, own >= 0] = frame.take(own[own >= 0], axis=1).to_numpy(kind)
        if kind == "object":
            values[pd.isna(values)] = ""
        blocks.append(pd.DataFrame(values, dtype=kind, copy=False))
    order = np.argsort(np.argsort(kinds, kind="stable"))
    typed = pd.concat(blocks, axis=1, ignore_index=True).take(order, axis=1)
    typed.columns = names
    return typed


def _same(table: Table, one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two tables are equal. Row order matters only for goals. Blanks equal defaults."""
    if table.name == "periods":
        one, other = (frame[frame["length"].fillna(1.0) != 1.0] for frame in (one, other))
    elif table.name in ("demand", "receipts"):
        one, other = (frame[frame["quantity"] > 0] for frame in (one, other))
    if table.name != "goals":
        one, other = (frame.sort_values(list(table.key)) for frame in (one, other))

    def agree(column: Column) -> bool:
        left, right = one[column.name], other[column.name]
        if column.is_text:
            return np.array_equal(*(c.where(c != "", column.default or "") for c in (left, right)))
        if column.default is not None:
            left, right = left.fillna(column.default), right.fillna(column.default)
        return np.allclose(left, right, rtol=1e-12, atol=0, equal_nan=True)

    compared = (c for c in table.held if table.name != "periods" or c.kind != "flag")
    return len(one) == len(other) and all(map(agree, compared))
