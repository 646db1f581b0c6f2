"""The effort that each kind of work is charged, for runs that are limited by `effort`.

A unit of effort is a second of one core, within a factor of two. The figures were calibrated on two
cores of an AMD EPYC. A plant's size is its routes times its periods.
"""

from typing import NamedTuple


class Work(NamedTuple):
    judging: float = 8e-4  # a plan, by the evaluator
    judging_by_size: float = 2e-7
    constructing_by_size: float = 1e-7
    scoring_by_size: float = 1.5e-8  # an individual
    generation: float = 2e-4
    loading: float = 5e-4  # a plan into the annealing
    loading_by_size: float = 1.5e-7
    annealing_step: float = 1.1e-7  # a move drawn, a shift, or the estimate of one
    path_search_by_size: float = 1.5e-8  # for the cheapest paths, with the pivot that follows
    relaxing_by_size: float = 1.7e-7
    relaxing_by_state: float = 1.1e-9
    relaxing_by_share: float = 4e-9
    tracing_by_entry: float = 6e-9
    repricing_by_size: float = 4e-7
    postponing_by_item: float = 1.5e-4
    building_by_nonzero: float = 1e-5
    solver_start: float = 1e-3
    solver_start_by_nonzero: float = 1.5e-6
    solver_call: float = 1.5e-3  # each time that it asks whether to stop
    solver_call_by_nonzero: float = 9e-7
    solver_root: float = 6.0  # a factor on that at the root node, for its cuts and heuristics
    solver_iteration: float = 2.5e-5
    solver_iteration_by_nonzero: float = 2e-9
    resolving_by_nonzero: float = 2e-7  # an LP that is already loaded
    interior_iteration_by_nonzero: float = 7e-7
    separating_by_nonzero: float = 1e-7


WORK = Work()
