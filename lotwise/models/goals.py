"""The goals as variables and expressions, and the range of each."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Rule, Terms, Variable, total
from lotwise.models.indexing import Index
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.variables import positions, variable_count


class Goals(Rule):
    def applies(self) -> bool:
        return not self.data.objective.is_cost

    def variables(self) -> Iterator[Variable]:
        names, program = self.data.objective.names, Program.of(self.data.problem)
        yield Variable(
            "goal",
            "z: the value of each goal",
            Index([(name,) for name in names], 0),
            low=np.array([[-np.inf if program.may_be_negative(name) else 0.0] for name in names]),
            defined_by="goal_value",
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        @model.Constraint(list(self.data.objective.names), doc="D1, D2, D3: the definition of z")
        def goal_value(model: Model, name: str) -> Any:
            return model.goal[name] == goal_expression(model, self.data, terms, name)


def goal_expression(model: Model, data: ModelData, terms: Terms, name: str) -> Any:
    """The sum of the rules' contributions. If there are none, the plant's coefficients are used."""
    if name == "cost":
        priced = (declared for declared in data.variables.values() if declared.cost is not None)
        declared = (total(v.index.parameter(v.cost), terms.variables(v.name)) for v in priced)
        return sum(declared, sum(rule.cost(model, terms) for rule in data.rules))
    parts = [part for rule in data.rules if (part := rule.goal(name, model, terms)) is not None]
    if parts:
        return sum(parts)
    prices, variables = Program.of(data.problem).goal(name), plan_variables(data, terms)
    return sum(prices.item(at) * variables[at] for at in np.flatnonzero(prices).tolist())


def plan_positions(data: ModelData, variable: Variable) -> Ints:
    """For each key of the variable, its counterpart's position in a plan's vector, or -1."""
    return variable.entries(variable.counterpart(positions(data.arrays), -1)).astype(np.int64)


def plan_vector(
    data: ModelData,
    values_of: Callable[[Variable], Any],
    missing: Any,
    among: Iterable[Variable] = (),
) -> Any:
    """A plan's vector, filled with each model variable's values in the order of its keys."""
    vector = np.full(variable_count(data.arrays) + 1, missing)  # the last takes those at -1
    for variable in (each for each in among or data.variables.values() if each.in_plan):
        vector[plan_positions(data, variable)] = values_of(variable)
    return vector[:-1]


def plan_variables(data: ModelData, terms: Terms) -> Any:
    """The model's variable, or 0, for each position in a plan's vector."""
    zero = np.array(0, dtype=object)
    return plan_vector(data, lambda v: np.fromiter(terms.variables(v.name).values(), object), zero)


def highest_values(variable: Variable) -> Floats:
    """The variable's upper bounds under big-M, in the order of its keys."""
    high = variable.bounds()[1]
    return high if variable.most is None else np.minimum(high, variable.entries(variable.most()))


def goal_ranges(data: ModelData, declared: Iterable[Variable]) -> dict[str, tuple[float, float]]:
    """A lower and an upper bound on each goal."""
    most, program = plan_vector(data, highest_values, 0.0, declared), Program.of(data.problem)
    prices = {name: program.goal(name) for name in data.objective.names}
    return {name: (p.clip(None, 0) @ most, p.clip(0) @ most) for name, p in prices.items()}
