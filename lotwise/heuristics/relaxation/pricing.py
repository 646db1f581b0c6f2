"""The Lagrangian bound for any instance. Each further rule is dualised into the items' own costs.

The result is a *plain* plant, with only capacity and the BOM, whose bound holds for the instance:

- a side constraint gets a multiplier, instead of being enforced;
- a family's setup cost is shared out among its members;
- lost demand counts as late, and its cost is shared out among the periods;
- `lot_prices`, `disposal` and `changeovers` relax the remaining rules.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lotwise.heuristics.instance import Instance
from lotwise.heuristics.relaxation.auxiliaries import PricedAuxiliaries
from lotwise.heuristics.relaxation.changeovers import SetupPrices
from lotwise.heuristics.relaxation.disposal import traceable_lives, with_disposal
from lotwise.heuristics.relaxation.lot_prices import LotPrices
from lotwise.heuristics.relaxation.subgradient import Ascent, Pace, plain_tops
from lotwise.problem.analysis.magnitudes import item_scales, per_row_unit
from lotwise.problem.analysis.requirements import (
    sparing_firm_orders,
    with_losses_as_backlog,
    without_firm_orders,
)
from lotwise.problem.data.arrays import Arrays, Flags, Floats, total_by
from lotwise.problem.features.batches import further_batches
from lotwise.problem.features.carry_overs import linked_routes, paid_setups
from lotwise.problem.features.price_breaks import at_breaks
from lotwise.problem.features.setup_families import family_setups
from lotwise.problem.features.uncertain_demand import expected_backlog
from lotwise.problem.linear.variables import (
    filled,
    goal_prices,
    positions,
    split,
    variable_count,
    with_prices,
)

_STEPS_BETWEEN = 3
"""The steps of the plain plant's multipliers for each step of the other multipliers."""
_ROW_PACE = Pace(momentum=0.21, memory=0.06)
_STEPS_TO_RECOVER = 400
"""The steps that a phase needs to recover from its first rate. With fewer, it starts lower."""
_SHARE_STEP = 3.0
"""The step on the logarithm of a share, as a multiple of the rate."""
_UNWANTED = 3.0
"""The factor on the cost of a setup that a dive has closed. It stays possible, so that every item
has a solution."""


class PricedAscent:
    def __init__(self, instance: Instance, tops: Callable[[], Floats]) -> None:
        """`tops` gives, by item, the most that the instance need make under all its rules."""
        a = instance.arrays
        self._instance, self._ruled_tops = instance, tops
        self._costs = np.append(goal_prices(a, "cost"), instance.auxiliary_prices)
        self._rows, self._auxiliaries = instance.rows, PricedAuxiliaries(instance)
        self._lots = LotPrices(a)
        self._is_valid, rewards = _without_rewards(instance)
        self._ceiling = np.where(rewards, 0.0, self._rows.price)
        free, self._row_direction, self._row_spread = np.zeros((3, len(self._rows)))
        self._row_prices = self._admissible(free, otherwise=free)
        self._row_scale = 0.1 * per_row_unit(a, item_scales(a), self._rows)
        self._loss_shares = np.zeros((int(a.may_be_lost.sum()), len(a.length)))
        self._priced: tuple[Arrays, float] | None = None
        self._setups = SetupPrices(a) if a.carries_over.any() else None
        self._member_shares = np.zeros((len(a.families.member_route), len(a.length)))
        carrying = self._setups.carrying if self._setups else None
        self._ascent = Ascent(self._plain()[0], self._tops(), True, carrying)
        self._ascent.reprice(*self._plain())
        self.bound = -math.inf

    @property
    def has_rows(self) -> bool:
        return len(self._rows) > 0

    @property
    def setups(self) -> Flags:
        """The setups of the latest relaxed solution, by route and period."""
        return self._lots.by_route(self._ascent.set_up) > 0

    def favour_setups(self, routes: Flags, setups: Flags) -> None:
        """Make these routes' `setups` free, and their others dear. It then gives no more bounds."""
        columns = positions(self._instance.arrays).setup[routes]
        self._costs[columns] *= np.where(setups[routes], 0.0, _UNWANTED)
        self._priced = None
        self._ascent.reprice(*self._plain())
        self._ascent.forget_best()

    def step_seconds(self) -> float:
        return self._ascent.step_seconds()

    def couple(self) -> None:
        self._ascent.couple()

    def honour_lot_rules(self) -> None:
        self._ascent.honour_lot_rules()

    def ascend(self, steps: int, seconds: float, first_rate: float) -> Iterator[float]:
        """Run a phase with fixed multipliers on the side constraints. Yields unscaled bounds."""
        affordable = min(steps, seconds / self.step_seconds())
        first_rate *= math.sqrt(min(max(affordable, 10) / _STEPS_TO_RECOVER, 1.0))
        shared = bool(self._member_shares.size or self._loss_shares.size or self._lots.has_prices)
        shared |= self._setups is not None
        if not self._is_valid:
            yield self.bound
            return
        for bound in self._ascent.ascend(
            steps, seconds, first_rate, _STEPS_BETWEEN if shared else 100
        ):
            self.bound = max(self.bound, bound * self._instance.money + self._instance.constant)
            yield self.bound
            if shared:
                self._step_shares()
                self._ascent.reprice(*self._plain())

    def price_rows(self, steps: int, seconds: float, first_rate: float) -> Iterator[float]:
        """Search for the side constraints' multipliers. While they move, no limit on production
        is proved, so this gives no new bound. Call `ascend` afterwards."""
        ascent, best, value = self._ascent, self._row_prices, -math.inf
        for _ in ascent.ascend(steps, seconds, first_rate, _STEPS_BETWEEN):
            if ascent.value > value:
                best, value = self._row_prices, ascent.value
            yield self.bound
            self._step_rows()
            self._step_shares()
            ascent.reprice(*self._plain())
        self._row_prices, self._priced = best, None
        ascent.limit(self._tops())
        ascent.reprice(*self._plain())
        ascent.forget_best()

    def _tops(self) -> Floats:
        """By item, the most that it need make. Only the plant's own limits allow for waste."""
        if self._instance.arrays.expiry.perishable.any():
            return self._ruled_tops()
        choices = [plain_tops(self._unshared()[0])]
        if self._row_spread.any():
            choices.append(self._ruled_tops())
        return min(choices, key=lambda tops: np.log1p(np.minimum(tops, 1e30)).sum())

    def _reduced_costs(self) -> Floats:
        return self._costs + self._row_prices @ self._rows.coefficients

    def _admissible(self, prices: Floats, otherwise: Floats) -> Floats:
        found = self._auxiliaries.admissible(prices, self._ceiling)
        return otherwise if found is None else found

    def _unshared(self) -> tuple[Arrays, float]:
        """The plant with the side constraints dualised, but not yet families or lost demand."""
        if self._priced is not None:
            return self._priced
        a, costs = self._instance.arrays, self._reduced_costs()
        constant = (
            self._auxiliaries.least_cost(self._row_prices) - self._row_prices @ self._rows.high
        )
        a, dropping = _changes_as_setups(with_prices(a, costs))
        a, gains = _without_gains(a)
        constant += dropping
        firm = np.nan_to_num(a.firm)
        constant += (
            gains
            + (a.unit_cost * firm + a.setup_cost * (firm > 0) * ~linked_routes(a)[:, None]).sum()
        )
        constant += a.families.cost[family_setups(a, firm > 0)].sum()
        constant += (a.breaks.cost * at_breaks(a, firm)).sum()
        constant += (a.batches.cost * further_batches(a, firm)).sum()
        a, left_over = sparing_firm_orders(a)
        a, constant = without_firm_orders(a), constant - left_over
        if self._setups:
            a, more = self._setups.without_setups(a, split(self._instance.arrays, costs))
            constant += more
        a = with_losses_as_backlog(a)
        if len(a.expiry.waste_cost):
            a, wasted = with_disposal(a, traceable_lives(self._instance.arrays))
            constant += wasted
        self._priced = a, float(constant)
        return self._priced

    def _plain(self) -> tuple[Arrays, float]:
        a, constant = self._unshared()
        if self._setups:
            a, earned = self._setups.priced(a)
            constant -= earned
        if self._member_shares.size:
            weights = np.exp(self._member_shares)
            shares = (
                weights
                / total_by(a.families.member_family, weights, len(a.families.cost))[
                    a.families.member_family
                ]
            )
            costs = total_by(
                a.families.member_route,
                shares * a.families.cost[a.families.member_family],
                len(a.route_item),
            )
            timed, width = a.families.resource[a.families.member_family] >= 0, len(a.capacity)
            member = (
                a.families.member_route * width + a.families.resource[a.families.member_family]
            )[timed]
            operation = np.searchsorted(a.operation_route * width + a.operation_resource, member)
            times = total_by(
                operation,
                (shares * a.families.time[a.families.member_family])[timed],
                len(a.setup_time),
            )
            a = a._replace(setup_cost=a.setup_cost + costs, setup_time=a.setup_time + times)
        lost, backlog_cost = self._instance.arrays.may_be_lost, a.backlog_cost.copy()
        weights = np.exp(self._loss_shares)
        price = a.unmet_cost[lost].min(axis=1, keepdims=True)
        backlog_cost[lost] = price * weights / weights.sum(axis=1, keepdims=True)
        # Being late must not be a gain, as it has no limit in the relaxation.
        gain = np.minimum(backlog_cost + a.holding_cost, 0.0) * a.may_be_late[:, None]
        constant += float((gain * np.cumsum(a.demand, axis=1)).sum())
        a = a._replace(backlog_cost=backlog_cost - gain)
        return self._lots.priced(
            a._replace(risk=a.risk._replace(cost=self._risk_prices(a)))
        ), constant

    def _risk_prices(self, a: Arrays) -> Floats:
        """No more than being late costs, or holding stock back would be a gain. What a loss costs
        at the end is shared out among the periods, as for sure demand."""
        own, price = a.risk.item, a.risk.cost.copy()
        lost, holding = self._instance.arrays.may_be_lost[own], a.holding_cost[own]
        late = a.backlog_cost[own]
        at_end = np.maximum(price[lost, -1:] - holding[lost, -1:], 0.0)
        shares = late[lost] / np.maximum(late[lost].sum(axis=1, keepdims=True), 1e-300)
        price[lost] = np.minimum(price[lost], holding[lost]) + shares * at_end
        return np.maximum(np.minimum(price, holding + late), 0.0)

    def _step_shares(self) -> None:
        """A member that orders more often takes more of its family's setup cost, and a period with
        more lost demand takes more of that cost."""
        a, step = self._instance.arrays, _SHARE_STEP * self._ascent.rate
        self._lots.step(a, self._ascent.quantities, self._ascent.set_up, self._ascent.rate)
        ordered = self.setups
        if self._setups:
            hour_prices = self._ascent.latest_capacity_prices[a.operation_resource]
            self._setups.step(ordered[a.operation_route], hour_prices, self._ascent.rate)
        self._member_shares += step * ordered[a.families.member_route]
        top = np.full(a.families.cost.shape, -np.inf)
        np.maximum.at(top, a.families.member_family, self._member_shares)
        self._member_shares = np.maximum(self._member_shares - top[a.families.member_family], -8.0)
        short = np.maximum(self._ascent.excesses[0], 0.0)
        short[a.risk.item] += self._risk()
        short = short[a.may_be_lost]
        self._loss_shares += step * short / (short.max(axis=1, keepdims=True) + 1e-9)
        self._loss_shares = np.maximum(
            self._loss_shares - self._loss_shares.max(axis=1, keepdims=True), -8.0
        )

    def _risk(self) -> Floats:
        """The expected shortage that uncertainty adds in the latest relaxed solution."""
        a = self._instance.arrays
        lacking = self._ascent.excesses[0][a.risk.item]
        available = np.cumsum(a.demand[a.risk.item], axis=1) - lacking
        return np.maximum(expected_backlog(a, available) - np.maximum(lacking, 0.0), 0.0)

    def _step_rows(self) -> None:
        a, (lacking, overload) = self._instance.arrays, self._ascent.excesses
        made = self._lots.by_route(self._ascent.quantities) + np.nan_to_num(a.firm)
        set_up = self.setups | (made > 0)
        behind = np.maximum(lacking, 0.0) * (a.may_be_late | a.may_be_lost)[:, None]
        lost = np.maximum.accumulate(behind, axis=1) * a.may_be_lost[:, None]
        switches = {"changed": set_up != (a.changes.was > 0)} if len(a.changes.was) else {}
        paid = set_up
        if self._setups:
            anew = set_up[a.operation_route] & ~self._setups.carried
            switches |= {"ordered": set_up, "carried": self._setups.carried, "changeover": anew}
            paid = paid_setups(a, set_up, anew)
        values = filled(
            a,
            **switches,
            make=made,
            setup=paid,
            stock=a.floor - lacking + behind,
            backlog=behind * a.may_be_late[:, None],
            unmet=np.diff(lost, axis=1, prepend=0.0),
            overtime=np.clip(overload, 0.0, a.max_overtime),
            family=family_setups(a, set_up),
            at_break=self._lots.at_breaks(self._ascent.quantities),
            further_batches=further_batches(a, made),
            risk=self._risk(),
        )
        slope = self._rows.coefficients[:, : variable_count(a)] @ values - self._rows.high
        slope += self._auxiliaries.row_values(self._row_prices, slope)
        rate, first = self._ascent.rate, self._row_spread == 0
        self._row_spread += (slope**2 - self._row_spread) * np.where(first, 1.0, _ROW_PACE.memory)
        self._row_direction += _ROW_PACE.momentum * (slope - self._row_direction)
        step = rate * self._row_direction / (np.sqrt(self._row_spread) + 1e-9)
        prices = self._row_prices + step * (self._row_scale + self._row_prices)
        prices = np.clip(prices, 0.0, np.minimum(self._ceiling, 1e6 * self._row_scale))
        self._row_prices, self._priced = self._admissible(prices, self._row_prices), None


def _without_rewards(instance: Instance) -> tuple[bool, Flags]:
    """The relaxations of batches, changeovers and risk are invalid if one has a negative cost.
    Returns whether the objective has none, and which rows would give one if they were dualised."""
    a, at = instance.arrays, positions(instance.arrays)
    grids = at.further_batches, at.changeover_cost, at.risk
    columns = np.concatenate([grid.ravel() for grid in grids])
    rewards = instance.rows.coefficients[:, columns].minimum(0).sum(axis=1) < 0
    costs = a.batches.cost, a.changeovers.price, a.risk.cost
    return all(cost.min(initial=0.0) > -1e-12 for cost in costs), rewards


def _changes_as_setups(a: Arrays) -> tuple[Arrays, float]:
    """Move the cost of adding or dropping an order into its setup cost. Resizing is free."""
    if not len(a.changes.was):
        return a, 0.0
    price = np.maximum(a.changes.cost, 0.0) * ~linked_routes(a)[:, None]
    price = np.where(a.changes.was > 0, np.minimum(price, np.maximum(a.setup_cost, 0.0)), price)
    constant = price[a.changes.was > 0].sum() + np.minimum(a.changes.cost, 0.0).sum()
    setup_cost, none = (
        a.setup_cost + np.where(a.changes.was > 0, -price, price),
        a.changes.was[:0].copy(),
    )
    return a._replace(
        setup_cost=setup_cost, changes=a.changes._replace(was=none, cost=none)
    ), float(constant)


def _without_gains(a: Arrays) -> tuple[Arrays, float]:
    """Move each negative cost that can be earned without an order into a constant."""
    gains = float(np.minimum(a.families.cost, 0.0).sum())
    fields: dict[str, Any] = {
        "families": a.families._replace(cost=np.maximum(a.families.cost, 0.0))
    }
    for name, most in (
        ("setup_cost", np.ones_like(a.setup_cost)),
        ("overtime_cost", a.max_overtime),
        ("unmet_cost", a.demand),
    ):
        price = getattr(a, name)
        gains += float(price[price < 0] @ most[price < 0])
        fields[name] = np.maximum(price, 0.0)
    return a._replace(**fields), gains
