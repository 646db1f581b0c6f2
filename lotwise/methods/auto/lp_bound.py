"""The cutting-plane bound in `auto`: which formulation it takes, and for how long."""

from dataclasses import replace

from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import BUILDING_SECONDS, Context
from lotwise.methods.mip.cutting_planes import CuttingPlanes, Trial, formulation_for_cuts
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache, default_formulation
from lotwise.models.building import model_data
from lotwise.models.edits.origin import origin_of

_SHARE, _SHARE_WITH_CHANGEOVERS = 0.2, 0.9
"""The share of the remaining time. With changeovers, this bound is far above the Lagrangian one."""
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
    """Run the cutting planes, and leave their model in `context.tightened` for the solver."""
    search, a = context.search, context.instance.arrays
    if search.stopped or not _affords_lp(context):
        return
    seconds = search.remaining * (
        _SHARE_WITH_CHANGEOVERS if a.changeovers.sequenced.any() else _SHARE
    )
    cache = None if context.relaxes_tightly else _extended_model(context, seconds)
    given = context.settings.model_cache
    has_edits = given is not None and given.edits is not None
    if cache is None or has_edits:
        context.tightened = _cutting_planes(context, _own_model(context), seconds).tightened()
    if cache is not None and not search.stopped:
        exact = Exact(search, replace(context.settings, model_cache=cache))
        root = _cutting_planes(context, exact, min(seconds, search.remaining))
        if not has_edits:  # without the edits, the model gives a bound but no plans
            context.tightened = root.tightened()


def _cutting_planes(context: Context, exact: Exact, seconds: float) -> CuttingPlanes:
    """Where the Lagrangian bound is tight, the first LP shows whether that has converged."""
    carries = bool(context.instance.arrays.carries_over.any())
    root = CuttingPlanes(exact, carries and kernels.is_ready(warm_ups.flow_cuts))
    rounds = 0 if context.relaxes_tightly else _TRIAL_ROUNDS
    root.run(seconds, Trial(_TRIAL_SHARE * context.search.remaining, rounds))
    return root


def _own_model(context: Context) -> Exact:
    if windows := context.windows():
        return windows.exact
    formulation = context.settings.formulation or "standard"
    return Exact(context.search, replace(context.settings, formulation=formulation))


def _extended_model(context: Context, seconds: float) -> ModelCache | None:
    """The plant's model in the formulation that the cuts need, and without any edits. None if its
    bound would not hold for the user's model or add nothing, or if there is no time for it."""
    search, settings = context.search, context.settings
    given, formulation = settings.model_cache, formulation_for_cuts(context.instance.arrays)
    if given is not None and (edits := given.edits) is not None:
        only_restrict = not (edits.loosened or search.problem.side_rules)
        only_restrict &= edits.program.prices is None and search.objective == given.objective
        has_cuts = context.instance.arrays.carries_over.any()
        if not (only_restrict and has_cuts) or origin_of(given.model).formulation == formulation:
            return None
    elif settings.formulation is not None:
        return None
    objective = search.objective if given is None else given.objective
    if formulation == default_formulation(search.problem) and context.affords_model:
        return None
    added = model_data(search.problem, objective, formulation).extended_size
    is_in_time = added <= min(seconds / _SECONDS_BY_VARIABLE, _MOST_VARIABLES)
    return ModelCache(search.problem, objective, formulation) if is_in_time else None
