import re

import pytest

from tests.plants import demand, plant, single_item, solve_strictly, workshop

CHAIN = plant(
    items="item,lead_time,on_hand | A,1,0 | B,2,4", bom="parent,component,quantity | A,B,2"
)


@pytest.mark.parametrize(
    ("tables", "words", "rule", "amount"),
    [
        (
            workshop() | {"demand": demand(A=[10, 40, 0])},
            '"line" lacks 8 units of time by period 2: it needs at least 52 and has 44',
            "overload",
            10,
        ),
        (
            single_item([7], lead_time=1, on_hand=2),
            '"A" lacks 5 units by period 1, for its demand of 7. That is inside'
            " its lead time of 1. Add 5",
            "shortage",
            5,
        ),
        (
            CHAIN | {"demand": demand(A=[0, 5, 0])},
            '"B" lacks 6 units by period 1, for orders of "A", which its demand of 5 by period 2',
            None,
            None,
        ),
        (
            CHAIN
            | {"items": CHAIN["items"].assign(stock_floor=[3, 0]), "demand": demand(A=[0, 0, 0])},
            '"B" lacks 2 units by period 1, for orders of "A", which its stock_floor of 3',
            None,
            None,
        ),
        (
            single_item([5], min_lot=20, max_lot=10),
            "min_lot of 20 is above its max_lot of 10. Raise max_lot to 20",
            "shortage",
            5,
        ),
        (
            single_item([5], min_lot=11, max_lot=14, lot_multiple=5),
            "lot_multiple of 5 lies between its min_lot of 11 and its max_lot of 14."
            " Raise max_lot to 15",
            "shortage",
            5,
        ),
        (
            single_item([0, 25], max_lot=10),
            "lacks 5 units by period 2, for its demand of 25. Its max_lot of 10",
            "shortage",
            5,
        ),
        (
            workshop() | {"demand": demand(A=[0, 41])},
            '"line" is too small once every setup .* lacks 1 units of time on it by period',
            "overload",
            1,
        ),
    ],
)
def test_the_cause_is_given_in_the_plants_words(tables, words, rule, amount):
    result = solve_strictly(tables)
    assert (result.status, result.plan, result.bound) == ("infeasible", None, None)
    assert re.search(words, result.notes[0])
    assert not result.closest.feasible
    if rule:
        broken = result.closest.violations.query("rule == @rule")
        assert broken["amount"].sum() == pytest.approx(amount, abs=1e-3)
