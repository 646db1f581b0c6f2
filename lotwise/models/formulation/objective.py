"""The five ways to combine goals."""

import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables, origin_of
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.goals import cost, goal_expression, goal_ranges
from lotwise.problem.linear.program import Program


def add_objective(model: pyo.ConcreteModel, plant: Context) -> None:
    """`lexicographic` gets its first goal here. A solve then takes the others in turn."""
    objective = plant.objective
    if objective.is_cost:
        model.objective = pyo.Objective(expr=cost(model, plant))
        return
    program, names = Program.of(plant.problem), objective.names
    add_variables(
        model, "goal", {n: (None if program.may_be_negative(n) else 0, None) for n in names}
    )
    values = {name: model.goal[name] == goal_expression(model, plant, name) for name in names}
    add_family(model, "goal_value", values)
    if objective.is_fuzzy:
        add_memberships(model, plant)
        add_satisfaction(model, plant)
    else:
        model.objective = pyo.Objective(expr=objective.value(model.goal))


def add_memberships(model: pyo.ConcreteModel, plant: Context) -> None:
    """Membership is 1 less the miss, within 0 and 1 (Díaz-Madroñero 9).

    A goal may be given up, at membership 0, so an aspiration out of reach is no infeasibility.
    """
    if not plant.objective.is_fuzzy:
        return
    names, ranges = plant.objective.names, goal_ranges(plant)
    beyond = {
        g.name: float(max(*map(g.miss, ranges[g.name]), 1.0)) - 1 for g in plant.objective.goals
    }
    add_variables(model, "miss", dict.fromkeys(names, (None, None)))
    add_variables(model, "membership", dict.fromkeys(names, (0, 1)))
    add_variables(
        model, "given_up", {name: (0, int(beyond[name] > 0)) for name in names}, pyo.Binary
    )
    above, below, linear, clipped = {}, {}, {}, {}
    for goal in plant.objective.goals:
        assert goal.best is not None and goal.worst is not None
        name, miss, given_up = goal.name, model.miss[goal.name], model.given_up[goal.name]
        above[name] = (goal.worst - goal.best) * miss >= model.goal[name] - goal.best
        if goal.worst_below is not None:
            below[name] = (goal.best - goal.worst_below) * miss >= goal.best - model.goal[name]
        linear[name] = model.membership[name] <= 1 - miss + beyond[name] * given_up
        clipped[name] = model.membership[name] <= 1 - given_up
    add_family(model, "miss_above", above)
    add_family(model, "miss_below", below)
    add_family(model, "membership_line", linear)
    add_family(model, "membership_clipped", clipped)


def add_satisfaction(model: pyo.ConcreteModel, plant: Context) -> None:
    """Torabi and Hassini's blend (Díaz-Madroñero 11 to 18). Max-min and additive are its ends."""
    goals, share = plant.objective.goals, plant.objective.least_share
    total = sum(goal.weight for goal in goals)
    blend = (1 - share) * sum(goal.weight / total * model.membership[goal.name] for goal in goals)
    if share:
        model.least_membership = pyo.Var(bounds=(0, 1))
        origin_of(model).bounds["least_membership"] = {None: (0, 1)}
        rows = {goal.name: model.least_membership <= model.membership[goal.name] for goal in goals}
        add_family(model, "least_of_all", rows)
        blend += share * model.least_membership
    model.objective = pyo.Objective(expr=blend, sense=pyo.maximize)
