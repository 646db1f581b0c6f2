"""What a search pays for breaking a limit: a resource in a period, or a row of a side rule."""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.magnitudes import item_rates, item_scales, per_hour, per_row_unit
from lotwise.problem.data.arrays import Floats


class Penalties(NamedTuple):
    """Multiples of a limit's natural price: what its items have at stake, for a unit of it."""

    first: float = 3.0  # so that a run starts among plans that nearly fit
    least: float = 0.8  # for capacity
    least_for_row: float = 0.1  # a side rule's natural price is a rougher guess
    # A resource with more idle time than this starts with a lower least penalty, by the square.
    tight_idle_share: float = 0.15
    loosest: float = 0.15  # of the usual least. The discount fades over a run
    escalation: float = 5.0  # the least rises by this for a limit that a run leaves broken
    strictest: float = 30.0  # by this at most, and by this for all while no plan fits
    prohibitive: float = 10.0  # times all the costs of a period


PENALTIES = Penalties()


class PenaltyManager:
    """Its arrays are by limit: each resource's periods, and then the rows."""

    def __init__(self, instance: Instance) -> None:
        rates = item_rates(instance.arrays)
        self._rates = np.where(rates > 0, rates, 1.0)
        self.reprice(instance)
        self._strictness = np.ones_like(self._natural)
        self.must_fit = False
        """A plan that fits matters more than its cost."""

    def reprice(self, instance: Instance) -> None:
        a, rows = instance.arrays, instance.rows
        self._arrays, self.scales = a, item_scales(a, self._rates)
        hours = np.repeat(per_hour(a, self.scales, self.scales.stake), len(a.length))
        by_row = per_row_unit(a, self.scales, rows) if len(rows) else np.zeros(0)
        by_row = by_row * rows.penalty_factor
        soft = np.where(np.isinf(rows.price), 0.0, rows.price)
        self._natural = np.append(hours, by_row)
        self._least = np.append(
            PENALTIES.least * hours, np.maximum(PENALTIES.least_for_row * by_row, soft)
        )

    def reset(self) -> None:
        """What earlier runs have left broken no longer starts dearer."""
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
        """For a search that never trades a breach: what missing a whole period's limit costs."""
        a = self._arrays
        by_unit = (a.holding_cost + a.backlog_cost).sum(axis=1) + a.unmet_cost.max(axis=1)
        by_period = np.vstack([a.setup_cost, a.families.cost, a.overtime_cost * a.capacity])
        making = a.unit_cost.max(axis=1) @ self._rates[a.route_item]
        total = by_unit @ self._rates + making + np.abs(by_period).max(axis=1).sum()
        return PENALTIES.prohibitive * float(total + 1.0)

    def note_end(self, load: Floats, capacity: Floats, limit: Floats, price: Floats) -> None:
        """Load from `capacity` to `limit` has a price, which may be as good as a ban."""
        banned = price > PENALTIES.strictest * self._natural
        broken, shape = load > np.where(banned, capacity, limit) + 1e-6, self._arrays.capacity.shape
        resources = broken[: self._arrays.capacity.size].reshape(shape)
        resources |= resources.any(axis=1, keepdims=True)
        change = np.where(broken, PENALTIES.escalation, PENALTIES.escalation**-0.3)
        self._strictness = np.clip(self._strictness * change, 1.0, PENALTIES.strictest)
