"""The penalties that the annealing pays for violating a capacity or a side constraint."""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.magnitudes import item_rates, item_scales, per_hour, per_row_unit
from lotwise.problem.data.arrays import Floats


class Penalties(NamedTuple):
    """Tuned factors. Penalties are multiples of a constraint's natural price, which is the cost
    that its items could save per unit of the constraint."""

    first: float = 3.0  # so that a run starts among nearly feasible plans
    """The penalties at the start of a run."""
    least: float = 0.8  # for capacity
    """The lower limits of the penalties. They are reduced for a resource that is often idle,
    because a high price on its time would keep lots needlessly small."""
    least_for_row: float = 0.1  # lower, as a side row's natural price is a rougher estimate
    # Above this idle share, the least penalty falls with the square of the idle share.
    tight_idle_share: float = 0.15
    loosest: float = 0.15  # the smallest factor of that reduction, which fades during a run
    escalation: float = 5.0  # the factor for a constraint that a run leaves violated
    strictest: float = 30.0  # the largest such factor, used throughout while no plan is feasible
    prohibitive: float = 10.0  # times all the costs of a period
    """A penalty so high that no saving outweighs violating a whole period's limit."""


PENALTIES = Penalties()


class PenaltyManager:
    """Its arrays have one entry per constraint: each resource and period, then the side rows."""

    def __init__(self, instance: Instance) -> None:
        rates = item_rates(instance.arrays)
        self._rates = np.where(rates > 0, rates, 1.0)
        self.reprice(instance)
        self._strictness = np.ones_like(self._natural)
        self.must_fit = False
        """Set while no feasible plan is known, so that feasibility matters more than cost."""

    def reprice(self, instance: Instance) -> None:
        a, rows = instance.arrays, instance.rows
        self._arrays, self.scales = a, item_scales(a, self._rates)
        hours = np.repeat(per_hour(a, self.scales, self.scales.stake), len(a.length))
        by_row = per_row_unit(a, self.scales, rows) if len(rows) else np.zeros(0)
        by_row = by_row * rows.penalty_factor
        soft = np.where(np.isinf(rows.price), 0.0, rows.price)
        self._natural = np.append(hours, by_row)
        least_by_row = np.maximum(PENALTIES.least_for_row * by_row, soft)
        self._least = np.append(PENALTIES.least * hours, least_by_row)

    def reset(self) -> None:
        """Forget which constraints earlier runs left violated."""
        self._strictness[:] = 1.0

    def first(self) -> Floats:
        strictness = PENALTIES.strictest if self.must_fit else self._strictness
        return np.maximum(PENALTIES.first, strictness) * self._natural

    def least(self, load: Floats, progress: float) -> Floats:
        """Time is worth little on a resource that is often idle, and a high price for it would
        keep lots small."""
        if self.must_fit:
            return PENALTIES.strictest * self._least
        capacity, tight = self._arrays.capacity, PENALTIES.tight_idle_share
        used = load[: capacity.size].reshape(capacity.shape).sum(axis=1)
        idle = 1 - used / np.maximum(capacity.sum(axis=1), 1e-9)
        discount = np.maximum((tight / np.maximum(idle, tight)) ** 2, PENALTIES.loosest)
        least = self._strictness * self._least
        least[: capacity.size] *= np.repeat(discount ** (1 - progress), capacity.shape[1])
        return least

    def prohibitive(self) -> float:
        """For a search that accepts no violation: the penalty for a whole period's capacity."""
        a = self._arrays
        by_unit = (a.holding_cost + a.backlog_cost).sum(axis=1) + a.unmet_cost.max(axis=1)
        by_period = np.vstack([a.setup_cost, a.families.cost, a.overtime_cost * a.capacity])
        making = a.unit_cost.max(axis=1) @ self._rates[a.route_item]
        total = by_unit @ self._rates + making + np.abs(by_period).max(axis=1).sum()
        return PENALTIES.prohibitive * float(total + 1.0)

    def note_end(self, load: Floats, capacity: Floats, limit: Floats, price: Floats) -> None:
        """Constraints that are still violated start the next run with higher penalties.

        Load between `capacity` and `limit` costs `price`. It counts as a violation if that price is
        prohibitive.
        """
        banned = price > PENALTIES.strictest * self._natural
        broken, shape = load > np.where(banned, capacity, limit) + 1e-6, self._arrays.capacity.shape
        resources = broken[: self._arrays.capacity.size].reshape(shape)
        resources |= resources.any(axis=1, keepdims=True)
        change = np.where(broken, PENALTIES.escalation, PENALTIES.escalation**-0.3)
        self._strictness = np.clip(self._strictness * change, 1.0, PENALTIES.strictest)
