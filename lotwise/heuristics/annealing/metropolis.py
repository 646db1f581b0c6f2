"""The Metropolis acceptance loop, and the adaptive penalty weights of violated constraints."""

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.annealing.layout.slots import uniform
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.moves.ejection import eject
from lotwise.heuristics.annealing.moves.rationing import ease_shortage, leaves_shortage
from lotwise.heuristics.annealing.moves.rejection_cache import remember
from lotwise.heuristics.annealing.moves.selection import draw_move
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
    move, tuning, change = s.move[0], s.tuning[0], 0.0
    reconcile(s)
    between_adapting = 20 + len(s.lots) // 10
    cooling = stretch.last_temperature / stretch.first_temperature
    move.steps = 0
    while move.steps < stretch.steps:
        done = move.steps / stretch.steps
        progress = stretch.start + (stretch.stop - stretch.start) * done
        frozen = min(max(progress - 1 + tuning.freezing, 0.0) / (0.8 * tuning.freezing), 1.0)
        temperature = stretch.first_temperature * cooling**done * (1 - frozen)
        _adapt_weights(s, floors, progress, frozen)
        for _ in range(between_adapting):
            move.draw = move.draw + 1 if move.draw + 1 < len(draws) else 0
            i = draws[move.draw]
            begin_move(s)
            move.components_follow = uniform(s) if uniform(s) < tuning.components_follow else 0.0
            move.may_be_late = uniform(s) < tuning.may_be_late
            move.threshold = -temperature * s.items[i].uphill * np.log(1 - uniform(s))
            draw_move(s, i)
            propagated, ejected = 0, 0
            while True:
                propagate(s, propagated)
                only_limits_object = move.delta < move.threshold < move.delta + move.overload
                may_eject = not move.failed and ejected < min(move.crowded, tuning.ejections)
                if not (only_limits_object and may_eject):
                    break
                propagated = move.shifts
                if s.crowded[ejected] >= 0:
                    eject(s, s.crowded[ejected])
                else:
                    ease_shortage(s, ~s.crowded[ejected])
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
    tuning = s.tuning[0]
    firmness = tuning.firming**progress * tuning.frozen_weight**frozen
    decay = tuning.decay ** np.exp(tuning.calming * (0.5 - progress))
    ramp = tuning.ramp * max(1 - progress / tuning.ramp_ends, 0.0) ** tuning.narrowing
    for c in range(len(s.cells)):
        cell, floor = s.cells[c], floors[c] * firmness
        set_ramp(cell, ramp * cell.usual_use)
        top = cell.capacity if cell.weight < cell.price else cell.limit
        if cell.load > top + 1e-6:
            cell.weight = min(cell.weight * tuning.rise, floor * tuning.most_weight + cell.price)
        elif cell.load <= cell.capacity + 1e-6:
            cell.weight *= decay
        cell.weight = max(cell.weight, floor)
