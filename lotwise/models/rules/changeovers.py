"""Sequence-dependent changeovers: each period's sequence on a resource is a path through setups.

This builds on `carry_over`. An *operation* is a key (resource, item, route, period). `follows` is
indexed by resource, the item and route before, the item and route after, and period.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Solution, Terms, Variable
from lotwise.models.indexing import Index, Key
from lotwise.models.rules.carry_over import new_setups
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.problem.features.changeovers import pair_counts
from lotwise.problem.features.sequences import matrices, predecessors, run_order_from
from lotwise.problem.plan import Plan


class Changeovers(Rule):
    def applies(self) -> bool:
        return bool(self._is_sequenced.any())

    @property
    def _is_sequenced(self) -> Flags:
        """Whether each operation is on a resource with changeovers, as a column vector."""
        return self.arrays.changeovers.sequenced[self.arrays.operation_resource, None]

    @cached_property
    def allowed(self) -> Ints:
        """A row for each changeover that is allowed, with the operations before and after."""
        by_resource = matrices(self.arrays)
        pairs = np.concatenate([m.operations[np.argwhere(~m.forbidden)] for _, m in by_resource])
        return pairs[pairs[:, 0] != pairs[:, 1]]

    @cached_property
    def _pairs(self) -> Index:
        names, resource = self.data.operations.names, self.arrays.operation_resource
        keys = [(*names[before], *names[after][1:]) for before, after in self.allowed.tolist()]
        return Index(keys, len(self.data.periods), None, resource[self.allowed[:, 0]])

    def variables(self) -> Iterator[Variable]:
        a, (before, after) = self.arrays, self.allowed.T
        operations = replace(self.data.operations, item=None)
        yield Variable(
            "follows",
            "1 if the resource changes from the one item to the other",
            self._pairs,
            low=a.changeovers.firm_before[after] == before[:, None],
            domain="binary",
            keeps_big_m=True,
            value_in=self._follows_in,
        )
        yield Variable(
            "first_setup",
            "1 for the first setup of a resource that starts with none",
            operations,
            where=self._is_sequenced & (a.initial_operation < 0)[a.operation_resource, None],
            high=1,
            unit="one",
        )
        doc = "1 if the resource has changed to the item, and has not run it yet"
        yield Variable("waiting", doc, operations, self._is_sequenced, high=1, unit="one")
        yield Variable(
            "position",
            "The item's place in the period's sequence",
            operations,
            where=self._is_sequenced,
            high=np.bincount(a.operation_resource)[a.operation_resource, None] - 1,
            unit="one",
        )
        yield Variable(
            "changeover_cost",
            "What the period's changeovers cost, beyond the items' own setups",
            self.data.resources,
            where=pair_counts(a)[:, None] > 0,
            most=lambda: self._most("cost"),
            cost=a.changeovers.price,
        )

    def _totals(self, terms: Terms, by_pair: Floats) -> dict[Key, Any]:
        """By resource and period: the sum of a time or a cost over its changeovers."""
        changeovers, totals = self.arrays.changeovers, defaultdict[Key, Any](int)
        pair = changeovers.row[self.allowed[:, 0]] + changeovers.place[self.allowed[:, 1]]
        amount = self._pairs.parameter(by_pair[pair, None])
        for key, follows in terms.variables("follows").items():
            totals[key[0], key[-1]] += amount[key] * follows if amount[key] else 0
        return totals

    def add_terms(self, model: Model, terms: Terms) -> None:
        for key, time in self._totals(terms, self.arrays.changeovers.time).items():
            terms.further_load[key] += time

    def add_constraints(self, model: Model, terms: Terms) -> None:
        self._add_paths(model, terms)
        self._add_runs(model, terms)

    def _add_paths(self, model: Model, terms: Terms) -> None:
        data, anew, carried = self.data, terms.set_up_anew, terms.carried
        operations = data.operations.select(self._is_sequenced)
        first = terms.variables("first_setup")
        entering, leaving = defaultdict[Key, Any](int), defaultdict[Key, Any](int)
        for (resource, *pair, t), follows in terms.variables("follows").items():
            leaving[resource, *pair[:2], t] += follows
            entering[resource, *pair[2:], t] += follows
        costs = self._totals(terms, self.arrays.changeovers.cost)

        def at_end(operation: Key) -> Any:
            """1 if the resource ends the period set up for the item."""
            return carried[operation] + anew[operation] - leaving[operation]

        @model.Constraint(operations, doc="A setup is a change from another item, or is the first")
        def changes_from_one(model: Model, *operation: Any) -> Any:
            return anew[operation] == entering[operation] + first[operation]

        @model.Constraint(
            [operation for operation in operations if operation[-1] < data.periods[-1]],
            doc="The resource changes away from an item, or carries it into the next period",
        )
        def changes_on_or_hands_on(model: Model, *operation: Any) -> Any:
            return at_end(operation) == carried[*operation[:-1], operation[-1] + 1]

        @model.Constraint(operations, doc="It does not change away from an item before running it")
        def stays_until_run(model: Model, *operation: Any) -> Any:
            return model.waiting[operation] <= at_end(operation)

        @model.Constraint(list(dict.fromkeys(key[0] for key in first)), doc="One setup is first")
        def one_first_setup(model: Model, resource: str) -> Any:
            return sum(variable for key, variable in first.items() if key[0] == resource) <= 1

        @model.Constraint(data.variables["changeover_cost"].keys(), doc="The sum of their costs")
        def changeovers_cost(model: Model, resource: str, t: int) -> Any:
            return model.changeover_cost[resource, t] == costs[resource, t]

        @model.Constraint(
            self._pairs.select(),
            doc="Miller, Tucker and Zemlin: no subtour, other than through the period's start",
        )
        def in_order(model: Model, resource: str, *pair_and_period: Any) -> Any:
            *pair, t = pair_and_period
            before, after = (resource, *pair[:2], t), (resource, *pair[2:], t)
            is_free = 1 - model.follows[resource, *pair, t] + carried[after]
            count = len(data.operations_on[resource])
            return model.position[after] >= model.position[before] + 1 - count * is_free

    def _add_runs(self, model: Model, terms: Terms) -> None:
        """After a changeover, an item is waiting until its first order."""
        data, anew, waiting = self.data, terms.set_up_anew, terms.variables("waiting")
        operations = data.operations.select(self._is_sequenced)
        least = data.routes.parameter(self.arrays.start_lot)
        with_least = [operation for operation in operations if least[operation[1:]]]

        def waited(operation: Key) -> Any:
            return waiting[*operation[:-1], operation[-1] - 1]

        @model.Constraint(operations, doc="A setup with no order starts the wait")
        def begins_waiting(model: Model, *operation: Any) -> Any:
            return waiting[operation] >= anew[operation] - terms.ordered[operation[1:]]

        @model.Constraint(operations, doc="It lasts until there is an order")
        def goes_on_waiting(model: Model, *operation: Any) -> Any:
            runs = terms.ordered[operation[1:]]
            return waiting[operation] >= waited(operation) + anew[operation] - 2 * runs

        @model.Constraint(with_least, doc="An order ends it")
        def ends_waiting(model: Model, *operation: Any) -> Any:
            return waiting[operation] + terms.ordered[operation[1:]] <= 1

        @model.Constraint(
            [(*key[:-1], case, key[-1]) for key in with_least for case in ("new", "waited")],
            doc="The order that starts a run reaches the least lot",
        )
        def starts_with_min_lot(model: Model, *key: Any) -> Any:
            *subject, case, t = key
            operation, order = (*subject, t), (*subject[1:], t)
            began = anew[operation] if case == "new" else waited(operation)
            return terms.make[order] >= least[order] * (began - waiting[operation])

    def _most(self, figure: str) -> Floats:
        """Resource by period: an upper bound on time or cost, with one changeover to each item."""
        most = np.zeros_like(self.arrays.capacity)
        for resource, found in matrices(self.arrays):
            most[resource] = getattr(found, figure).max(axis=0).sum()
        return most

    def most_load(self) -> Floats:
        return self._most("time")

    def _follows_in(self, plan: Plan) -> Flags:
        return predecessors(self.arrays, plan.run_order)[self.allowed[:, 1]] == self.allowed[:, :1]

    def decisions(self, solution: Solution, quantities: Floats) -> dict[str, Any]:
        """Decode each period's sequence. A cycle through the initial setup is placed first."""
        a, is_first = self.arrays, new_setups(self.data, solution) == 1
        onward: dict[tuple[int, int], list[int]] = defaultdict(list)
        for pair, t in np.argwhere(solution["follows"] == 1).tolist():
            before, after = self.allowed[pair].tolist()
            onward[before, t].append(after)
            is_first[after, t] = False

        def path(start: int, t: int) -> list[int]:
            """Hierholzer's algorithm."""
            stack, found = [start], list[int]()
            while stack:
                ends = onward[stack[-1], t]
                (stack if ends else found).append(ends.pop() if ends else stack.pop())
            return found[::-1]

        runs = []
        for resource, found in matrices(a):
            state = a.initial_operation[resource]
            for t in range(len(a.length)):
                firsts = found.operations[is_first[found.operations, t]]
                for start in [state] if state >= 0 else firsts:
                    runs += [(o, t) for o in path(start, t)]
                    state = runs[-1][0]
        return {"run_order": run_order_from(a, runs)[0]}
