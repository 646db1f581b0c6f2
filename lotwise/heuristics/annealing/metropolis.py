"""The Metropolis acceptance loop, and the adaptive penalty weights of violated constraints."""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import uniform
from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.moves.ejection import eject
from lotwise.heuristics.annealing.moves.rationing import ease_shortage, leaves_shortage
from lotwise.heuristics.annealing.moves.rejection_cache import remember
from lotwise.heuristics.annealing.moves.selection import draw_move
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.heuristics.annealing.updates.loads import set_ramp
from lotwise.heuristics.annealing.updates.propagation import propagate, reconcile
from lotwise.heuristics.annealing.updates.shifts import begin_move, undo
from lotwise.heuristics.cooling import Stretch
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.runtime.jit import helper, kernel


@kernel
def anneal(state: State, draws: Ints, stretch: Stretch, floors: Floats) -> float:
    """Try moves on the items in `draws`, in order. Returns the cost change without penalties.

    `floors` are the minimum penalty weights, one for each constraint (see `layout.state`).
    """
    s = views(state)
    move, change = s.move[0], 0.0
    reconcile(s)
    between_adapting = 20 + len(s.lots) // 10
    cooling = stretch.last_temperature / stretch.first_temperature
    move.steps = 0
    while move.steps < stretch.steps:
        done = move.steps / stretch.steps
        progress = stretch.start + (stretch.stop - stretch.start) * done
        frozen = min(max(progress - 1 + TUNING.freezing, 0.0) / (0.8 * TUNING.freezing), 1.0)
        temperature = stretch.first_temperature * cooling**done * (1 - frozen)
        _adapt_weights(s, floors, progress, frozen)
        for _ in range(between_adapting):
            move.draw = move.draw + 1 if move.draw + 1 < len(draws) else 0
            i = draws[move.draw]
            begin_move(s)
            move.components_follow = uniform(s) if uniform(s) < TUNING.components_follow else 0.0
            move.may_be_late = uniform(s) < TUNING.may_be_late
            move.threshold = -temperature * s.items[i].uphill * np.log(1 - uniform(s))
            draw_move(s, i)
            propagated, ejected = 0, 0
            while True:
                propagate(s, propagated)
                only_limits_object = move.delta < move.threshold < move.delta + move.overload
                may_eject = not move.failed and ejected < min(move.violated, TUNING.ejections)
                if not (only_limits_object and may_eject):
                    break
                propagated = move.shifts
                if s.violated[ejected] >= 0:
                    eject(s, s.violated[ejected])
                else:
                    ease_shortage(s, ~s.violated[ejected])
                ejected += 1
            move.failed |= leaves_shortage(s)
            remember(s, i)
            if move.failed or move.delta + move.overload > move.threshold:
                undo(s)
            else:
                change += move.delta
            if move.steps >= stretch.steps:
                break
    return change


@helper
def _adapt_weights(s: State, floors: Floats, progress: float, frozen: float) -> None:
    """Raise the penalty weight of each violated constraint, and let the others decay slowly."""
    firmness = TUNING.firming**progress * TUNING.frozen_weight**frozen
    decay = TUNING.decay ** np.exp(TUNING.calming * (0.5 - progress))
    ramp = TUNING.ramp * max(1 - progress / TUNING.ramp_ends, 0.0) ** TUNING.narrowing
    for r in range(len(s.rows)):
        row, floor = s.rows[r], floors[r] * firmness
        set_ramp(row, ramp * row.usual_use)
        top = row.capacity if row.weight < row.price else row.limit
        if row.load > top + 1e-6:
            row.weight = min(row.weight * TUNING.rise, floor * TUNING.most_weight + row.price)
        elif row.load <= row.capacity + 1e-6:
            row.weight *= decay
        row.weight = max(row.weight, floor)
