"""The annealing's tuned numbers. Kernels receive them as the record `State.tuning`."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Temperatures are shares of what a typical setup is worth.
    last_temperature: float = 0.02
    freezing: float = 0.1  # the last share of a run: the temperature goes to 0, and rules get firm

    # The weight of a broken limit follows the search, above a least that the penalty manager sets.
    firming: float = 6.0  # the least grows by this factor over a run
    frozen_weight: float = 2e3  # and by this while it freezes: no saving then pays for a breach
    most_weight: float = 1e5  # times the least; it keeps sums exact where a row cannot hold
    rise: float = 1.03  # while the row is broken
    decay: float = 0.996  # while it holds, in the middle of a run
    calming: float = 7.0  # over a run, the decay slows by e to this power: a hard row stays dear

    # The cost of overload sets in along a ramp, which narrows to a corner.
    ramp: float = 3.0  # at first, in usual uses of the resource
    ramp_ends: float = 0.85  # at this share of a run
    narrowing: float = 1.5  # as this power of the way that is left

    # The chance of each kind of move
    ease_shortage: float = 0.5  # for an item that is short
    resize: float = 0.25  # for an item whose total may be worth changing
    resize_buffer: float = 0.25  # for an item whose demand is uncertain
    move_family: float = 0.1  # for a member of a family; one member alone seldom saves the setup
    move_extra: float = 0.05  # where the user has added variables
    restore: float = 0.2  # where changes cost; other moves seldom hit the promised quantity
    round_lot: float = 0.15  # for an item with price breaks or batches
    substitute: float = 0.1  # for an item that may take one
    reorder: float = 0.1  # for an item on a resource with changeovers
    move_runs: float = 0.5  # the same
    move_part: float = 0.5  # otherwise whole lots move

    # The chance of each manner of a move
    components_follow: float = 0.85  # shifts are judged as if the components moved along
    may_be_late: float = 0.3  # what the move leaves short stays late, instead of being covered
    one_period: float = 0.7  # a lot moves by one period, and otherwise by two or three
    other_route: float = 0.3  # a lot stays in its period
    with_parents: float = 0.3  # the lots that it feeds move too; a chain seldom gains link by link
    few_parents: float = 2.0  # with more than this, that chance falls
    with_all_parents: float = 0.6  # and otherwise every second one
    with_components: float = 0.6  # the lots below a restored one are restored too
    later: float = 0.6  # part of a lot moves later, which saves holding
    to_neighbour: float = 0.25  # it moves to a period nearby, and otherwise joins another lot
    chain: float = 0.5  # what overloads its period moves later, with parts of the lots above
    chain_fills: float = 0.2  # without overload, the same for what fits in a later period
    chain_opens: float = 0.2  # a link opens a lot, where the next one has no room

    # What a move has cost is remembered. It is skipped until that has faded.
    dearest_cached: float = 2.0  # as a temperature
    slightest_cached: float = 0.01
    fading: float = 0.85  # with each draw
    forgetting: float = 0.5  # and it falls by this much of what the draw may cost

    ejections: int = 7  # how many of the rows that a move breaks may be mended as part of it
    ejection_candidates: int = 16  # the lots that are looked at for each
