"""Chooses the carry-overs again in the periods around each setup that a move adds or removes."""

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY
from lotwise.heuristics.annealing.layout.state import OF_CARRY_OVER, State
from lotwise.heuristics.annealing.updates.loads import added_cost, carry, carry_effect, note_change
from lotwise.runtime.jit import helper


@helper
def follow_with_carry_overs(s: State, first_shift: int) -> None:
    """Update the carry-overs for the move's shifts from `first_shift` on."""
    horizon = s.move[0].horizon
    for number in range(first_shift, s.move[0].shifts):
        entry = s.shifts[number]
        for slot, had in ((entry.source, entry.source_had), (entry.target, entry.target_had)):
            if slot < 0 or (had > 0) == (s.lots[slot] > 0):
                continue
            for u in range(s.slots[slot].first_use, s.slots[slot].end_use):
                c = s.uses[u].cell
                if s.cells[c].carries:
                    # Go backwards, and continue through idle periods, across which a setup lasts.
                    later = c + (c % horizon < horizon - 1)
                    while later % horizon > 0:
                        choose_start(s, later)
                        later -= 1
                        if later < c and s.cells[later].orders > 0:
                            break


@helper
def choose_start(s: State, c: int) -> None:
    """Choose the best setup to carry into a cell's period, with all other carry-overs fixed."""
    cell, before = s.cells[c], s.cells[c - 1]
    if s.move[0].rules_carry_overs:
        _try_each_start(s, c)
        return
    best, cheapest = -1, np.inf
    for number in range(cell.first_user - 1, cell.end_user):
        use = s.users[number] if number >= cell.first_user else -1
        if use >= 0 and s.lots[s.uses[use].slot] == 0 and use != cell.carried_out:
            continue
        s.move[0].steps += 1
        time, cost = carry_effect(s, c, use, cell.carried_out)
        cost += added_cost(cell, time - cell.carry_time)
        time, more = carry_effect(
            s, c - 1, before.carried_in, s.uses[use].earlier if use >= 0 else -1
        )
        cost += more + added_cost(before, time - before.carry_time)
        if cost < cheapest - TINY or (cost < cheapest + TINY and best < 0):
            best, cheapest = use, cost
    if best != cell.carried_in and note_change(s, c, float(cell.carried_in), OF_CARRY_OVER, -1):
        carry(s, c, best)


@helper
def _try_each_start(s: State, c: int) -> None:
    """If rows involve carry-overs, each candidate must be applied to find its cost."""
    cell, move = s.cells[c], s.move[0]
    if not note_change(s, c, float(cell.carried_in), OF_CARRY_OVER, -1):
        return
    best, cheapest, crowded = -1, np.inf, move.crowded
    for number in range(cell.first_user - 1, cell.end_user):
        use = s.users[number] if number >= cell.first_user else -1
        move.steps += 2
        carry(s, c, use)
        if move.delta + move.overload < cheapest - TINY:
            best, cheapest = use, move.delta + move.overload
    move.crowded = crowded
    carry(s, c, best)
