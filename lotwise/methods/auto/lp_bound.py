"""The cutting-plane bound in `auto`: which formulation it takes, and for how long."""

from dataclasses import replace

from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import BUILDING_SECONDS, Context
from lotwise.methods.mip.cutting_planes import CuttingPlanes, Trial, formulation_for_cuts
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache, default_formulation
from lotwise.models.building import model_data

_SHARE, _SHARE_WITH_CHANGEOVERS = 0.2, 0.9
"""Its share of the remaining time. With changeovers, this bound is far above the Lagrangian one."""
_SECONDS_BY_VARIABLE = 6e-4
"""The time of the first rounds on an extended formulation, for each variable that it adds."""
_MOST_VARIABLES = 150_000
"""The limit on added variables, whatever the time limit. A larger model takes gigabytes."""
_TRIAL_SHARE, _TRIAL_ROUNDS = 0.3, 3
"""The time and rounds in which the LP must pass the Lagrangian bound. On several levels with
changeovers it may never do so."""


def is_lp_stronger(context: Context) -> bool:
    """Whether the cutting planes can be expected to pass the Lagrangian bound by far. They do on
    one level with changeovers."""
    a = context.instance.arrays
    return bool(a.changeovers.sequenced.any()) and not len(a.parent) and _affords_lp(context)


def _affords_lp(context: Context) -> bool:
    is_in_time = context.model_size * BUILDING_SECONDS <= _SHARE * context.search.time_limit
    return is_in_time or context.affords_model


def raise_lp_bound(context: Context) -> None:
    """It leaves the model with its cuts in `context.tightened`, for branch and bound."""
    search, a = context.search, context.instance.arrays
    if search.stopped or not _affords_lp(context):
        return
    seconds = search.remaining * (
        _SHARE_WITH_CHANGEOVERS if a.changeovers.sequenced.any() else _SHARE
    )
    # Where only the BOM and capacity tie items together, a Lagrangian bound that has converged is
    # above any single-item reformulation. The first LP is enough to show whether it has.
    is_plain = context.instance.is_plain and bool(a.uniform.all())
    cache = None if is_plain else _extended_model(context, seconds)
    if cache is not None:
        exact = Exact(search, replace(context.settings, model_cache=cache))
    elif windows := context.windows():
        exact = windows.exact
    else:
        formulation = context.settings.formulation or "standard"
        exact = Exact(search, replace(context.settings, formulation=formulation))
    root = CuttingPlanes(exact, bool(a.carries_over.any()) and kernels.is_ready(warm_ups.flow_cuts))
    root.run(seconds, Trial(_TRIAL_SHARE * search.remaining, 0 if is_plain else _TRIAL_ROUNDS))
    context.tightened = root.tightened()


def _extended_model(context: Context, seconds: float) -> ModelCache | None:
    """None if the user has chosen the model, or if there is no time for a larger one."""
    search, settings = context.search, context.settings
    given, formulation = settings.model_cache, formulation_for_cuts(context.instance.arrays)
    is_chosen = settings.formulation is not None or (given is not None and given.edits is not None)
    if is_chosen:
        return None
    objective = search.objective if given is None else given.objective
    if formulation == default_formulation(search.problem) and context.affords_model:
        return None
    added = model_data(search.problem, objective, formulation).extended_size
    is_in_time = added <= min(seconds / _SECONDS_BY_VARIABLE, _MOST_VARIABLES)
    return ModelCache(search.problem, objective, formulation) if is_in_time else None
