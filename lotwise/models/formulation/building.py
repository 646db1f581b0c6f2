"""Put the families together."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import require_choice
from lotwise.models.edits.origin import Origin, origin_of
from lotwise.models.formulation import (
    carry_overs,
    constraints,
    goals,
    lot_costs,
    sequences,
    variables,
)
from lotwise.models.formulation.changes import add_changes
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.data import add_data
from lotwise.models.formulation.expiry import add_expiry
from lotwise.models.formulation.objective import add_memberships, add_objective
from lotwise.models.formulation.risk import add_risk
from lotwise.models.formulation.shipping import add_shipping_rule
from lotwise.models.formulation.strong import add_strengthening
from lotwise.models.matrix.compiling import pyomo_alone
from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.memory import require_memory
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.plant import Problem

Family = Callable[[pyo.ConcreteModel, Context], None]
_STANDARD: tuple[Family, ...] = (
    variables.add_sets,
    variables.add_orders,
    variables.add_stocks,
    variables.add_overtime,
    variables.add_family_setups,
    variables.add_waste,
    variables.add_substitutes,
    carry_overs.add_carry_over_variables,
    sequences.add_sequence_variables,
    lot_costs.add_batches,
    lot_costs.add_price_breaks,
    constraints.add_substitution,
    constraints.add_balance,
    constraints.add_backlog,
    add_risk,
    constraints.add_capacity,
    constraints.add_routes,
    constraints.add_setup_totals,
    constraints.add_lot_rules,
    constraints.add_whole_lots,
    constraints.add_families,
    carry_overs.add_carry_overs,
    carry_overs.add_carried_orders,
    sequences.add_paths,
    sequences.add_positions,
    sequences.add_runs,
    constraints.add_side_rules,
    add_changes,
    goals.add_idle_time,
    goals.add_soft_safety_stock,
    goals.add_exact_overtime,
    add_shipping_rule,
    add_expiry,
    add_objective,
)
FORMULATIONS = {"standard": _STANDARD, "strong": (*_STANDARD, add_strengthening)}
_WITH_BIG_M: tuple[Family, ...] = (
    variables.add_orders,
    carry_overs.add_carry_over_variables,
    constraints.add_lot_rules,
    constraints.add_families,
    carry_overs.add_carried_orders,
    add_changes,
    goals.add_idle_time,
    goals.add_soft_safety_stock,
    goals.add_exact_overtime,
    add_shipping_rule,
    add_expiry,
    lot_costs.add_price_breaks,
    add_memberships,
)
STRENGTHENING = ("echelon", "behind_parents", "cover", "order_fits")
"""Families that follow from the others, and so can go where the user loosens one of those."""


def model_size(a: Arrays) -> int:
    """In routes times periods, of which a changeover's variable and rows are worth about half, and
    the rows of an uncertain item about four."""
    return a.setup_cost.size + 4 * a.risk_cost.size + len(a.pair_cost) * len(a.length) // 2


def carry_on() -> None:
    pass


def build_model(
    problem: Problem,
    objective: Objective,
    formulation: str,
    checkpoint: Callable[[], None] = carry_on,
    for_editing: bool = False,
    **limits: Any,
) -> pyo.ConcreteModel:
    """`limits` are for `most_production`."""
    require_choice("formulation", formulation, FORMULATIONS)
    require_memory(model_size(problem.arrays) // problem.horizon, problem.horizon, "model")
    plant = Context(problem, objective, for_editing)
    plant.fit(Program.of(problem), **limits)
    model = pyo.ConcreteModel(name="lotwise")
    model.lotwise = Origin(plant)
    _add(model, FORMULATIONS[formulation], checkpoint)
    if for_editing:
        _add(model, (add_data,), checkpoint)
    model.lotwise.objective = model.objective.expr
    return model


def widen(model: pyo.ConcreteModel, program: Program, **limits: Any) -> bool:
    """Let big-M allow for this program too. Returns whether the model has changed."""
    changed = context_of(model).fit(program, **limits)
    if changed:
        _add(model, _WITH_BIG_M, carry_on)
    return changed


def _add(
    model: pyo.ConcreteModel, families: tuple[Family, ...], checkpoint: Callable[[], None]
) -> None:
    plant = context_of(model)
    plant.checkpoint = checkpoint
    with pyomo_alone():
        for add in families:
            checkpoint()
            add(model, plant)
    plant.checkpoint = carry_on


def context_of(model: pyo.ConcreteModel) -> Context:
    return origin_of(model).plant
