"""Adds the side rules of `problem/rules`, such as storage and firm orders, as constraints."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.declarations import Model, Rule, Terms, is_variable
from lotwise.models.goals import plan_variables
from lotwise.models.indexing import Key
from lotwise.models.matrix.matrix import or_none
from lotwise.models.mrp import remove_lot_rules
from lotwise.problem.data.arrays import Arrays


class SideRules(Rule):
    def applies(self) -> bool:
        return bool(self.data.problem.side_rules)

    def add_constraints(self, model: Model, terms: Terms) -> None:
        variables = plan_variables(self.data, terms)
        for name, (rows, subjects, periods) in self.data.problem.side_rules.items():
            matrix, family = rows.coefficients, dict[Key, Any]()
            entries = zip(matrix.data.tolist(), matrix.indices.tolist())
            products = [coefficient * variables[at] for coefficient, at in entries]
            sides = or_none(rows.low), or_none(rows.high)
            for n, ((start, stop), low, high) in enumerate(zip(pairwise(matrix.indptr), *sides)):
                if is_variable(body := sum(products[start:stop])):
                    row = body == low if low == high else (low, body, high)
                    family[*subjects[n], periods.item(n)] = row
            lengths = {len(key) for key in family}
            keys = pyo.Set(initialize=[*family], dimen=lengths.pop() if len(lengths) == 1 else None)
            model.add_component(name, pyo.Constraint(keys, rule=family, doc=f"The rows of {name}"))

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        if constraint == "firm_orders":
            at = self.data.problem.route_keys.index(key[:-1]), key[-1] - 1
            arrays.lot_high[at], arrays.firm[at] = max(arrays.lot_high[at], arrays.firm[at]), np.nan
            remove_lot_rules(self.data, arrays, key)
        return True
