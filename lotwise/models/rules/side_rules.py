"""Adds the side rules of `problem/rules`, such as storage and firm orders, as constraints."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.declarations import Model, Rule, Terms, is_variable
from lotwise.models.goals import plan_variables
from lotwise.models.indexing import Key
from lotwise.models.mrp import remove_lot_rules
from lotwise.problem.data.arrays import Arrays


class SideRules(Rule):
    def applies(self) -> bool:
        return bool(self.data.problem.side_rules)

    def add_constraints(self, model: Model, terms: Terms) -> None:
        variables = plan_variables(self.data, terms)
        for name, (rows, subjects, periods) in self.data.problem.side_rules.items():
            matrix, family = rows.coefficients, dict[Key, Any]()
            entries = [
                c * variables[at] for c, at in zip(matrix.data.tolist(), matrix.indices.tolist())
            ]
            for n, (start, stop) in enumerate(pairwise(matrix.indptr)):
                low, high = (
                    None if np.isinf(side[n]) else side.item(n) for side in (rows.low, rows.high)
                )
                if is_variable(body := sum(entries[start:stop])):
                    family[*subjects[n], periods.item(n)] = (
                        body == low if low == high else (low, body, high)
                    )
            lengths = {len(key) for key in family}
            keys = pyo.Set(
                initialize=list(family), dimen=lengths.pop() if len(lengths) == 1 else None
            )
            model.add_component(name, pyo.Constraint(keys, rule=family, doc=f"The rows of {name}"))

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        if constraint == "firm_orders":
            at = self.data.problem.route_keys.index(key[:-1]), key[-1] - 1
            arrays.lot_high[at], arrays.firm[at] = max(arrays.lot_high[at], arrays.firm[at]), np.nan
            remove_lot_rules(self.data, arrays, key)
        return True
