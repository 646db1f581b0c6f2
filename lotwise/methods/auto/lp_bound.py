"""The cutting-plane bound in `auto`: which formulation it takes, and for how long."""

from dataclasses import replace

from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import Context
from lotwise.methods.mip.cutting_planes import CuttingPlanes, formulation_for_cuts
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.models.building import model_data

_SHARE, _SHARE_WITH_CHANGEOVERS = 0.2, 0.7
"""Of the time that is left. With changeovers, this bound is far above the Lagrangian one."""
_SECONDS_BY_VARIABLE = 6e-4
"""For the first rounds on an extended formulation, by each variable that it adds."""


def raise_lp_bound(context: Context) -> None:
    """It leaves its cuts in `context.root`, for branch and bound."""
    search, a = context.search, context.instance.arrays
    if search.stopped or not context.affords_model:
        return
    share = _SHARE_WITH_CHANGEOVERS if a.changeovers.sequenced.any() else _SHARE
    seconds, exact = share * search.remaining, None
    if (cache := _extended_model(context, seconds)) is not None:
        exact = Exact(search, replace(context.settings, model_cache=cache))
    elif context.is_small and not a.carries_over.any():
        return  # branch and bound starts with the same LP
    elif windows := context.windows():
        exact = windows.exact
    if exact is not None:
        separates = bool(a.carries_over.any()) and kernels.is_ready(warm_ups.flow_cuts)
        root = CuttingPlanes(exact, separates)
        root.run(seconds)
        context.root = root


def _extended_model(context: Context, seconds: float) -> ModelCache | None:
    """None if the user has chosen the model, or if an extended formulation would not pay. It does
    not where only the BOM and capacity tie items together: the Lagrangian bound is then higher."""
    search, settings, a = context.search, context.settings, context.instance.arrays
    given = settings.model_cache
    is_chosen = settings.formulation is not None or (given is not None and given.edits is not None)
    if is_chosen or (context.instance.is_plain and a.uniform.all()):
        return None
    if (formulation := formulation_for_cuts(a)) == "strong":
        return None
    objective = search.objective if given is None else given.objective
    added = model_data(search.problem, objective, formulation).extended_size
    if not 0 < added * _SECONDS_BY_VARIABLE <= seconds:
        return None
    return ModelCache(search.problem, objective, formulation)
