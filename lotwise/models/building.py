"""Builds the Pyomo model of a plant from the rules of the chosen formulation."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import UnsupportedError, require_choice
from lotwise.models.cmlsp import Cmlsp
from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.edits.origin import Origin
from lotwise.models.edits.parameters import add_parameters
from lotwise.models.fuzzy_goals import FuzzyGoals, satisfaction
from lotwise.models.goals import Goals, goal_expression
from lotwise.models.mrp import Mrp
from lotwise.models.reformulations.echelon import Echelon
from lotwise.models.reformulations.facility_location import FacilityLocation
from lotwise.models.reformulations.multi_commodity import MultiCommodity
from lotwise.models.reformulations.strong import Covers, OvertimeLinks
from lotwise.models.rules import RULES
from lotwise.models.threads import pyomo_alone
from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.memory import require_memory
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem

FORMULATIONS: dict[str, tuple[type[Rule], ...]] = {
    "standard": (),
    "strong": (Echelon, Covers, OvertimeLinks),
    "facility-location": (Echelon, FacilityLocation, OvertimeLinks),
    "multi-commodity": (MultiCommodity, OvertimeLinks),
}
"""The rules that each formulation adds to the papers' models and to those in `rules`."""
_DOMAINS = {"real": pyo.Reals, "integer": pyo.Integers, "binary": pyo.Binary}


def model_size(a: Arrays) -> int:
    """Model size in routes times periods. Per period, a changeover counts as about half a route,
    and an uncertain item as about four routes."""
    return a.setup_cost.size + 4 * a.risk.cost.size + len(a.changeovers.cost) * len(a.length) // 2


def model_data(
    problem: Problem,
    objective: Objective,
    formulation: str,
    for_editing: bool = False,
    **limits: Any,
) -> ModelData:
    """The model's sets and parameters. `limits` are passed to `most_production`."""
    require_choice("formulation", formulation, FORMULATIONS)
    if formulation == "multi-commodity" and not problem.is_own_route.all():
        raise UnsupportedError(
            "multi-commodity cannot honour lanes or optional demand. The other formulations can."
        )
    rules: list[type[Rule]] = [Cmlsp, Mrp, *RULES, Goals, FuzzyGoals, *FORMULATIONS[formulation]]
    return ModelData(problem, objective, rules, for_editing, **limits)


def build_model(
    problem: Problem,
    objective: Objective,
    formulation: str,
    checkpoint: Callable[[], None] = lambda: None,
    for_editing: bool = False,
    **limits: Any,
) -> Model:
    """`checkpoint` is called between the steps, and may raise to end the build."""
    require_memory(model_size(problem.arrays) // problem.horizon, problem.horizon, "model")
    data = model_data(problem, objective, formulation, for_editing, **limits)
    require_memory(data.extended_size // problem.horizon, problem.horizon, "extended formulation")
    model = pyo.ConcreteModel(name="lotwise")
    model.lotwise = origin = Origin(data, formulation)
    with pyomo_alone():
        model.products = pyo.Set(initialize=problem.items, doc="The items")  # Pyomo uses `items`
        model.periods = pyo.Set(initialize=data.periods)
        model.resources = pyo.Set(initialize=problem.resources)
        for variable in data.variables.values():
            checkpoint()
            _add_variable(model, data, variable)
        terms = terms_of(model, data)
        for rule in data.rules:
            checkpoint()
            origin.record(type(rule), add_constraints(model, rule, terms))
        model.objective = _objective(model, data, terms)
        origin.objective = model.objective.expr
        if for_editing:
            add_parameters(model, data, terms)
            model.cuts = pyo.Block(doc="Valid inequalities, which every plan satisfies")
    return model


def terms_of(model: Model, data: ModelData) -> Terms:
    terms = Terms(model, data)
    for rule in data.rules:
        rule.add_terms(model, terms)
    return terms


def add_constraints(model: Model, rule: Rule, terms: Terms) -> Iterable[pyo.Constraint]:
    """Add the rule's constraints. Returns its constraint families that are not empty."""
    before = set(model.component_map(pyo.Constraint))
    rule.add_constraints(model, terms)
    added = [new for name, new in model.component_map(pyo.Constraint).items() if name not in before]
    for family in added:
        family._rule = None  # a local function cannot be pickled, and it has done its work
        if not len(family):
            model.del_component(family)
    return [family for family in added if len(family)]


def _add_variable(model: Model, data: ModelData, variable: Variable) -> None:
    if not (bounds := variable.bounds_by_key()):
        return
    keys = list(bounds)
    sets: tuple[Any, ...] = (keys,) if keys != [None] else ()
    for index, subjects in ((data.items, model.products), (data.resources, model.resources)):
        if variable.index is index and variable.exists.all():
            sets = subjects, model.periods
    family = pyo.Var(*sets, domain=_DOMAINS[variable.domain], bounds=bounds, doc=variable.doc)
    model.add_component(variable.name, family)
    for key, (_, most) in bounds.items() if variable.domain == "binary" else ():
        if most is not None and most > 1:
            family[key].domain = pyo.NonNegativeIntegers


def _objective(model: Model, data: ModelData, terms: Terms) -> pyo.Objective:
    """A lexicographic objective gets its first goal here. A solve takes the others in turn."""
    if data.objective.is_cost:
        return pyo.Objective(expr=goal_expression(model, data, terms, "cost"), doc="K1, D1: cost")
    if data.objective.is_fuzzy:
        doc = "D10, D11: the satisfaction of Torabi and Hassini"
        return pyo.Objective(expr=satisfaction(model, data.objective), sense=pyo.maximize, doc=doc)
    return pyo.Objective(expr=data.objective.value(model.goal), doc="The weighted goals")
