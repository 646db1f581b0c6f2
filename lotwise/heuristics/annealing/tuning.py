"""The annealing's tuned numbers. Kernels receive them as the record `State.tuning`."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Temperatures are shares of what a typical setup is worth.
    last_temperature: float = 0.02
    freezing: float = 0.1  # the last share of a run: the temperature goes to 0, and rules get firm

    # The weight of a broken row follows the search. Weights are multiples of its natural price.
    first_weight: float = 5.0  # high, so that a run starts among plans that nearly fit
    least_weight: float = 0.5  # of capacity
    least_row_weight: float = 0.1  # of a side rule, whose natural price is a rougher guess
    frozen_weight: float = 1e4  # times the least, at the end: no saving then pays for a breach
    most_weight: float = 1e5  # times the least; it keeps sums exact where a row cannot hold
    rise: float = 1.03  # while the row is broken
    decay: float = 0.998  # while it holds; slow, so that a row which was hard to meet stays dear

    # The chance of each kind of move
    ease_shortage: float = 0.5  # for an item that is short
    resize: float = 0.25  # for an item whose total may be worth changing
    move_family: float = 0.1  # for a member of a family; one member alone seldom saves the setup
    move_extra: float = 0.05  # where the user has added variables
    restore: float = 0.2  # where changes cost; other moves seldom hit the promised quantity
    move_part: float = 0.3  # otherwise whole lots move

    # The chance of each manner of a move
    components_follow: float = 0.5  # shifts are judged as if the components moved along
    may_be_late: float = 0.3  # what the move leaves short stays late, instead of being covered
    one_period: float = 0.7  # a lot moves by one period, and otherwise by two or three
    other_route: float = 0.3  # a lot stays in its period
    with_parents: float = 0.4  # the lots that it feeds move too; a chain seldom gains link by link
    with_all_parents: float = 0.6  # and otherwise every second one
    with_components: float = 0.6  # the lots below a restored one are restored too
    later: float = 0.6  # part of a lot moves later, which saves holding
    to_neighbour: float = 0.25  # it moves to a period nearby, and otherwise joins another lot

    reliefs: int = 3  # how many of the rows that a move breaks may be mended as part of it
    relief_candidates: int = 24  # the lots that are looked at for each
