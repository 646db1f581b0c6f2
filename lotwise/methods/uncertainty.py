"""Uncertain demand: the notes in a result, and the mean-demand plan that serves as a baseline."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from lotwise.methods.settings import Settings
from lotwise.problem.data.grids import master
from lotwise.problem.data.uncertainty import uncertain_items
from lotwise.problem.display import some_names
from lotwise.problem.features.uncertain_demand import SERVICE_LEVEL
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Halted, Search

_SHARE = 0.08
"""The fraction of the remaining time for the mean-demand plan."""
MEAN_ONLY = "Since it can expire, only the mean demand"


def plan_for_the_mean(
    search: Search, settings: Settings, run: Callable[[Search, Settings], None]
) -> None:
    """Solve for the mean demand, offer that plan, and record its expected cost in `details`."""
    if not len(search.problem.arrays.risk.item) or settings.model_cache is not None:
        return
    part = search.part(_SHARE * search.remaining, search.problem.for_the_mean)
    with suppress(Halted):
        run(part, settings)
    if part.plan is not None:
        plan = search.offer(part.plan.on(search.problem))
        row = {"cost": plan.cost, "cost_at_mean": part.plan.cost, "feasible": plan.feasible}
        search.details["for_the_mean"] = pd.DataFrame([row])


def uncertainty_notes(problem: Problem) -> list[str]:
    a, names = problem.arrays, np.array(problem.items, dtype=object)
    is_planned = np.isin(np.arange(len(names)), a.risk.item)
    is_ignored = pd.Index(names).isin(uncertain_items(problem)) & ~is_planned
    is_priced = a.may_be_late | a.may_be_lost | (master(problem, "items", SERVICE_LEVEL) > 0)
    has_safety_stock = is_planned & a.safety_stock.any(axis=1)
    notes = {
        "Demand is uncertain for {}. Costs and the bound are expectations. Stock and late demand "
        "are shown for the mean demand.": is_planned,
        "The plan chooses the buffer of {}, in place of safety_stock.": has_safety_stock,
        "With no backlog_cost, unmet_cost or service_level, only the mean demand is planned "
        "for {}.": is_ignored & ~is_priced,
        MEAN_ONLY + " is planned for {}. Give it a safety_stock.": is_ignored & is_priced,
    }
    return [text.format(some_names(names[own])) for text, own in notes.items() if own.any()]
