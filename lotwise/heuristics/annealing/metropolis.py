"""The rule that accepts moves, and the weights that it gives to broken limits."""

import numpy as np

from lotwise.heuristics.annealing.moves import draw_move
from lotwise.heuristics.annealing.relief import relieve
from lotwise.heuristics.annealing.settling import reconcile, settle
from lotwise.heuristics.annealing.shifts import begin_move, undo
from lotwise.heuristics.annealing.slots import below, uniform
from lotwise.heuristics.annealing.state import State
from lotwise.heuristics.annealing.views import views
from lotwise.problem.arrays import Floats, Ints
from lotwise.runtime.jit import helper, kernel


@kernel
def anneal(state: State, draws: Ints, count: int, temperature: float, floors: Floats) -> float:
    """Try `count` moves on items drawn from `draws`. Returns the change in cost, breaches aside.

    `floors` are the least weights, by cell.
    """
    s = views(state)
    move, tuning, change = s.move[0], s.tuning[0], 0.0
    reconcile(s)
    for number in range(count):
        begin_move(s)
        move.components_follow = uniform(s) if uniform(s) < tuning.components_follow else 0.0
        move.may_be_late = uniform(s) < tuning.may_be_late
        i = draws[below(s, len(draws))]
        threshold = -temperature * s.items[i].uphill * np.log(1 - uniform(s))
        draw_move(s, i)
        settled, relieved = 0, 0
        while True:
            settle(s, settled)
            only_limits_object = move.delta < threshold < move.delta + move.overload
            if (
                move.failed
                or not only_limits_object
                or relieved >= min(move.crowded, tuning.reliefs)
            ):
                break
            settled = move.shifts
            relieve(s, s.crowded[relieved])
            relieved += 1
        if move.failed or move.delta + move.overload > threshold:
            undo(s)
        else:
            change += move.delta
        if number % (20 + len(s.lots) // 10) == 0:
            _adapt_weights(s, floors)
    return change


@helper
def _adapt_weights(s: State, floors: Floats) -> None:
    """Overload grows dearer where it lasts, and slowly cheaper where there is none."""
    tuning = s.tuning[0]
    for c in range(len(s.cells)):
        cell = s.cells[c]
        top = cell.capacity if cell.weight < cell.price else cell.limit
        if cell.load > top + 1e-6:
            cell.weight = min(
                cell.weight * tuning.rise, floors[c] * tuning.most_weight + cell.price
            )
        elif cell.load <= cell.capacity + 1e-6:
            cell.weight *= tuning.decay
        cell.weight = max(cell.weight, floors[c])
