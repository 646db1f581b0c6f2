"""The tuned parameters of the lot annealing. Numba compiles them into the kernels as constants."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Temperatures are fractions of the value of a typical setup.
    last_temperature: float = 0.02
    freezing: float = 0.1  # final fraction of a run, in which the temperature falls to 0

    # Each constraint's penalty weight adapts, above a minimum that the penalty manager sets.
    firming: float = 6.0  # the minimum grows by this factor over a run
    frozen_weight: float = 2e3  # and by this during freezing, so that no violation pays
    most_weight: float = 1e5  # times the minimum; keeps sums exact if a row cannot be satisfied
    rise: float = 1.03  # factor on the weight while the constraint is violated
    decay: float = 0.996  # factor while it is satisfied, at the middle of a run
    calming: float = 7.0  # decay slows by exp(calming) over a run, so hard rows keep their weight

    # The overload penalty is smoothed over a range of load (the ramp), which shrinks to zero.
    ramp: float = 3.0  # initial width, in multiples of one item's typical load on the resource
    ramp_ends: float = 0.85  # fraction of the run at which the width reaches 0
    narrowing: float = 1.5  # the width is proportional to this power of the time left until then

    # The probability of each type of move
    ease_shortage: float = 0.5  # for an item that is short
    resize: float = 0.25  # for an item whose total production may be worth changing
    resize_buffer: float = 0.25  # for an item whose demand is uncertain
    move_family: float = 0.1  # for a setup family; moving one member seldom saves the setup
    move_auxiliary: float = 0.05  # where the user has added variables
    restore: float = 0.2  # with change costs; other moves seldom hit the previous quantity
    round_lot: float = 0.15  # for an item with price breaks or batches
    substitute: float = 0.1  # for an item that may use a substitute component
    reorder: float = 0.1  # for an item on a resource with changeovers
    move_runs: float = 0.5  # also for an item on a resource with changeovers
    move_part: float = 0.5  # move part of a lot; otherwise whole lots move

    # The probability of each variant of a move
    components_follow: float = 0.85  # shifts are costed as if the components moved too
    may_be_late: float = 0.3  # resulting shortages are backlogged instead of being covered
    one_period: float = 0.7  # a lot moves by one period, and otherwise by two or three
    other_route: float = 0.3  # a lot changes route and stays in its period
    with_parents: float = 0.3  # the parents' lots move too; moving one level alone seldom pays
    few_parents: float = 2.0  # with more parents than this, `with_parents` is scaled down
    with_all_parents: float = 0.6  # all parents move; otherwise each with probability 0.5
    with_components: float = 0.6  # restoring a lot also restores its components' lots
    later: float = 0.6  # part of a lot moves later (not earlier), which saves holding cost
    to_neighbour: float = 0.25  # that part moves to a nearby period; otherwise it joins another lot
    chain: float = 0.5  # a period's overload is delayed, together with parts of the parents' lots
    chain_fills: float = 0.2  # without overload, a chain delays what fits in a later period
    chain_opens: float = 0.2  # a chain opens a new lot if the item's next lot has no room

    # The cost of a move is cached, and the move is skipped until the cached cost has decayed.
    dearest_cached: float = 2.0  # cap on a cached cost, in the unit of the temperature
    slightest_cached: float = 0.01
    fading: float = 0.85  # factor on the cached cost each time the move is drawn
    forgetting: float = 0.5  # it also falls by this fraction of the acceptance threshold

    ejections: int = 7  # the most violated constraints that one move may try to repair
    ejection_candidates: int = 16  # the most lots that are examined for each repair


TUNING = Tuning()
