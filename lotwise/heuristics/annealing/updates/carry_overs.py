"""Chooses the carry-overs again in the periods around each setup that a move adds or removes.

The evaluator's `best_carry_overs` solves the whole horizon, which is far too slow for every move.
Here one period is chosen at a time. `test_against_the_evaluator.py` compares the savings.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.state import OF_CARRY_OVER, TINY, State
from lotwise.heuristics.annealing.updates.loads import added_cost, carry, carry_effect, note_change
from lotwise.runtime.jit import helper


@helper
def follow_with_carry_overs(s: State, first_shift: int) -> None:
    """Update the carry-overs for the move's shifts from `first_shift` on."""
    horizon = s.move[0].horizon
    for number in range(first_shift, s.move[0].shifts):
        entry = s.shifts[number]
        for order, had in ((entry.source, entry.source_had), (entry.target, entry.target_had)):
            if order < 0 or (had > 0) == (s.lots[order] > 0):
                continue
            for u in range(s.orders[order].first_use, s.orders[order].end_use):
                r = s.uses[u].row
                if s.rows[r].carries:
                    # Go backwards, and continue through idle periods, across which a setup lasts.
                    later = r + (r % horizon < horizon - 1)
                    while later % horizon > 0:
                        choose_start(s, later)
                        later -= 1
                        if later < r and s.rows[later].lot_count > 0:
                            break


@helper
def choose_start(s: State, r: int) -> None:
    """Choose the best setup to carry into a row's period, with all other carry-overs fixed. If
    side rows involve carry-overs, each candidate must be applied to find its cost."""
    row, before, move = s.rows[r], s.rows[r - 1], s.move[0]
    applies, was, violated = move.rules_carry_overs, row.carried_in, move.violated
    if move.changes == len(s.changes):
        return
    best, cheapest = -1, np.inf
    for number in range(row.first_user - 1, row.end_user):
        use = s.users[number] if number >= row.first_user else -1
        if applies:
            carry(s, r, use)
            cost = move.delta + move.overload
        elif use < 0 or s.lots[s.uses[use].order] > 0 or use == row.carried_out:
            time, cost = carry_effect(s, r, use, row.carried_out)
            cost += added_cost(row, time - row.carry_time)
            carried_out = s.uses[use].earlier if use >= 0 else -1
            time, more = carry_effect(s, r - 1, before.carried_in, carried_out)
            cost += more + added_cost(before, time - before.carry_time)
        else:
            continue
        move.steps += 1 + applies
        if cost < cheapest - TINY or (cost < cheapest + TINY and best < 0 and not applies):
            best, cheapest = use, cost
    move.violated = violated
    if applies or best != was:
        note_change(s, r, float(was), OF_CARRY_OVER, -1)
        carry(s, r, best)
