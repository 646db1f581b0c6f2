"""`build`, `export` and their relatives, which hand a plant's model to the user."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.choices import Combine, Formulation
from lotwise.errors import InputError, InputWarning, require_choice
from lotwise.io.results.plans import PlanSource
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.goal_stages import fill_aspirations, needs_payoff
from lotwise.methods.mip.big_m import first_few
from lotwise.methods.mip.cutting_planes import CuttingPlanes, formulation_for_cuts
from lotwise.methods.mip.edited import DROPPED, WIDENED, take_edits
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.milp import milp
from lotwise.methods.mip.model_cache import ModelCache, default_formulation
from lotwise.methods.replanning import replanning
from lotwise.methods.service import with_safety_stock_kept
from lotwise.methods.settings import make_settings, require_range
from lotwise.models.building import build_model
from lotwise.models.edits.origin import origin_of
from lotwise.models.export.files import as_pulp, check_suffix, variable_names, write_model
from lotwise.models.export.solutions import solution_values
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.matrix.decoding import plan_in
from lotwise.models.reformulations.cuts import Cuts, LazyRows
from lotwise.problem.derived.lookahead import with_lookahead
from lotwise.problem.goals import LEAST_COST, Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime import clock
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise

_EFFORT_FOR_BIG_M, _EFFORT_FOR_CUTS = 10.0, 60.0
_GUESSED = (
    "Nothing limits how much it may pay to make of {}, so the exported big-M is a guess, and it "
    "may cut off the optimum. A max_lot, a holding_cost or a limit on capacity would prove it."
)


def build(
    plant: PlantSource,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
    surplus: Mapping[str, float] | None = None,
    previous: PlanSource | None = None,
    freeze: int = 0,
    change_cost: float = 0.0,
    freeze_only: str | None = None,
    lookahead: int = 0,
    feasibility: float | None = None,
) -> pyo.ConcreteModel:
    """The plant's Pyomo model. Add to it, then pass it to `solve` or `export`.

    `model.make[item, period]` is the quantity released. Periods are 1, 2, ... in every model.
    `model.data` holds the plant's figures as parameters.

    Args:
        formulation, combine, gamma, previous, freeze, change_cost: As for `solve`.
        freeze_only, lookahead, feasibility: Likewise.
        surplus: By item, units that big-M allows on top. It is never needed: `solve` and
            `export` widen big-M for your own rules.
    """
    problem = with_lookahead(at_feasibility(read(plant), feasibility), lookahead)
    again = replanning(problem.as_given(), previous, freeze, change_cost, freeze_only)
    problem = with_safety_stock_kept(again.on_timetable())
    extra = np.zeros(len(problem.items))
    for item, quantity in (surplus or {}).items():
        require_choice("item", item, problem.items)
        require_range(f"The surplus of {item}", quantity, 0)
        extra[problem.items.index(item)] = quantity
    objective = _complete_objective(problem, combine, gamma)
    chosen = formulation or default_formulation(problem)
    model = build_model(problem, objective, chosen, for_editing=True, more=extra)
    model.lotwise.previous = again.previous
    return model


def export(
    plant: PlantSource | pyo.ConcreteModel,
    path: PathLike,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
    cuts: bool = False,
) -> None:
    """Write a plant's model, or one from `build`, to a .lp or .mps file.

    Args:
        cuts: Add the cutting planes for carry-overs and changeovers that `auto` finds. A plant
            then gets the formulation that they need. A model must have been built with it.
    """
    check_suffix(Path(path))
    cache = model_cache_for(plant, formulation, combine, gamma)
    if cuts and formulation is None and cache.model is None:
        needed = formulation_for_cuts(cache.problem.arrays)
        cache = ModelCache(cache.problem, cache.objective, needed)
    compiled, comments = _for_export(cache)
    write_model(compiled, Path(path), comments, _cutting_planes(cache) if cuts else None)


def read_solution(plant: PlantSource | pyo.ConcreteModel, path: PathLike) -> Plan:
    """The plan in another solver's solution file, for a model from `export`.

    It reads the files of HiGHS, CBC, SCIP, Gurobi, CPLEX and GLPK that name their variables. The
    plan is evaluated by the plant's rules, so see its `feasible` and `cost`.
    """
    if not isinstance(plant, pyo.ConcreteModel):
        plant = build_model(_as_solved(plant), LEAST_COST, "standard")
    layout = model_cache_for(plant).layout()
    name = partial(variable_names, layout.compiled)
    # A variable that no row of this model uses may still appear in another formulation.
    names, declared = name(layout.compiled.variables), name(plant.component_data_objects(pyo.Var))
    plan = plan_in(layout, solution_values(Path(path), names, set(declared)) / layout.unit)
    return plan if plan.problem.timetable is None else plan.on(plan.problem.as_given())


def to_pulp(
    plant: PlantSource | pyo.ConcreteModel,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
) -> Any:
    """A plant's model, or one from `build`, as a `pulp.LpProblem` with the export's names."""
    return as_pulp(_for_export(model_cache_for(plant, formulation, combine, gamma))[0])


def model_cache_for(
    plant: Any,
    formulation: Formulation | None = None,
    combine: Combine = "weighted",
    gamma: float = 0.5,
) -> ModelCache:
    """The model cache of a plant, or of a model from `build`."""
    if not isinstance(plant, pyo.ConcreteModel):
        problem = with_safety_stock_kept(_as_solved(plant))
        return ModelCache(problem, _complete_objective(problem, combine, gamma), formulation)
    if (formulation, combine, gamma) != (None, "weighted", 0.5):
        raise InputError("formulation, combine and gamma belong to the model. Pass them to build.")
    data = origin_of(plant).data
    return ModelCache(data.problem, data.objective, model=plant)


def _as_solved(plant: PlantSource) -> Problem:
    return replanning(at_feasibility(read(plant).as_given(), None), None, 0, 0.0).on_timetable()


def prove_big_m(cache: ModelCache) -> list[str]:
    """Where big-M is a guess, a short solve finds a plan, whose value may prove a big-M. Failing
    that, big-M at least admits that plan. Returns the items for which it is still a guess."""
    if cache.layout().data.unproved.any():
        with clock.counting():
            search = Search(cache.problem, cache.objective, _EFFORT_FOR_BIG_M)
            settings = replace(make_settings(threads=1), model_cache=cache)
            take_edits(search, settings)
            supervise(search, lambda: milp(search, settings, NoOptions()), progress=False)
    data = cache.layout().data
    return data.items_of(data.unproved)


def _for_export(cache: ModelCache) -> tuple[Compiled, list[str]]:
    """The compiled model and the file's comments. The user gets a warning for each comment."""
    comments = []
    if guessed := prove_big_m(cache):
        comments.append("Big-M is a guess for some items, and may cut off the optimum.")
        warnings.warn(_GUESSED.format(first_few(guessed)), InputWarning, stacklevel=3)
    if cache.edits and cache.widened_items:
        comments.append("Big-M is wider than in the model, to allow for its added rules.")
        warnings.warn(WIDENED.format(first_few(cache.widened_items)), InputWarning, stacklevel=3)
    if cache.drops_reformulation:
        comments.append("This is the standard formulation, since the model is loosened.")
        warnings.warn(DROPPED, InputWarning, stacklevel=3)
    return cache.layout().compiled, comments


def _cutting_planes(cache: ModelCache) -> Cuts:
    """The cuts in the user's units. Work is counted instead of time, so the file is repeatable."""
    layout = cache.layout()
    needed, has_cuts = formulation_for_cuts(cache.problem.arrays), "carried" in layout.columns
    if has_cuts and origin_of(cache.model).formulation not in (needed, "facility-location"):
        raise InputError(
            f'For the cuts of this plant, build the model with the formulation "{needed}".'
        )
    kernels.wait_for([warm_ups.flow_cuts])
    with clock.counting():
        search = Search(cache.problem, cache.objective, _EFFORT_FOR_CUTS)
        root = CuttingPlanes(Exact(search, replace(make_settings(threads=1), model_cache=cache)))
        if has_cuts and supervise(search, lambda: root.run(np.inf), False):
            raise KeyboardInterrupt
    found = root.cuts.select(root.cuts.family != LazyRows.family)
    return found._replace(coefficients=found.coefficients.multiply(1 / layout.unit).tocsr())


def _complete_objective(problem: Problem, combine: Combine, gamma: float) -> Objective:
    search = Search(problem, Objective(problem.goals, combine, gamma), time_limit=60.0)
    if needs_payoff(search.objective):
        kernels.wait_for(warm_ups.FAST_PATH)
        supervise(search, lambda: fill_aspirations(search, make_settings(), 1.0, []), False)
    if needs_payoff(search.objective):
        raise InputError("No plan was found for the payoff table. Give each goal best and worst.")
    for caveat in search.caveats:
        warnings.warn(caveat, InputWarning, stacklevel=3)
    return search.objective
