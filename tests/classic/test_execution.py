"""Orders that lack parts. Expected values are worked by hand."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.classic.execution import Execution, executed
from lotwise.problem.plan import Plan
from tests.plants import ordered, plant, table
from tests.random_plants import with_every_rule, with_perishables, with_sources
from tests.seeds import seeds


def released(orders, **tables):
    tables = plant(demand="item,period,quantity | A,4,1", **tables)
    return ordered(executed(lw.check(tables, table(f"item,period,quantity | {orders}"))))


def test_a_shortage_passes_up_the_bom():
    """R is there for 4 of S, and S for 2 of A. The other R comes in period 2."""
    assert released(
        "A,2,5 | S,1,10",
        items="item,lead_time,on_hand | A,0, | S,1, | R,1,4",
        bom="parent,component,quantity | A,S,2 | S,R,1",
        receipts="item,period,quantity | R,2,6",
    ) == {("S", 1): 4, ("S", 2): 6, ("A", 2): 2, ("A", 3): 3}


def test_the_oldest_order_takes_a_part_first_even_within_the_period_that_makes_it():
    assert released(
        "B,1,10 | A,2,10 | P,2,12",
        items="item | A | B | P",
        bom="parent,component | A,P | B,P",
    ) == {("P", 2): 12, ("B", 2): 10, ("A", 2): 2}


def test_the_rest_of_an_order_takes_only_free_time_and_needs_a_setup():
    """B leaves 5 of the 10 hours in period 2, and A's setup takes 2 of them."""
    assert released(
        "A,1,8 | B,2,5",
        items="item | A | B | P",
        bom="parent,component | A,P",
        receipts="item,period,quantity | P,2,8",
        resources="resource,capacity | L,10",
        routing="item,resource,unit_time,setup_time | A,L,1,2 | B,L,1,0",
    ) == {("A", 2): 3, ("A", 3): 5, ("B", 2): 5}


def test_a_part_that_has_expired_makes_nothing():
    assert released(
        "P,1,10 | A,1,4 | A,2,6",
        items="item,shelf_life | A, | P,0",
        bom="parent,component | A,P",
    ) == {("P", 1): 10, ("A", 1): 4}


def test_an_order_that_is_past_due_is_released_now():
    tables = plant(
        items="item,lead_time | A,0 | P,2",
        bom="parent,component | A,P",
        demand="item,period,quantity | A,1,5 | A,3,0",
    )
    assert ordered(executed(lw.mrp(tables).plan)) == {("P", 1): 5, ("A", 3): 5}


@pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
@pytest.mark.parametrize("kind", [with_every_rule, with_sources, with_perishables])
@pytest.mark.parametrize("seed", seeds(8))
def test_the_evaluator_finds_no_order_without_parts(kind, seed):
    problem, random = lw.read(kind(seed)), np.random.default_rng(seed)
    a = problem.arrays
    grid = random.integers(0, 12, a.lot_high.shape) * (a.lot_high > 0) * 1.0
    plan = Plan.from_grid(problem, grid, shares=0.2 * (a.substitutes.spares > 0))
    done = Execution(plan).run()[0]
    assert (np.cumsum(done.grid - grid, axis=1) < 1e-6).all()
    if "component_shortage" not in Plan.from_grid(problem, 0 * grid).evaluation.breaches:
        assert "component_shortage" not in done.evaluation.breaches
    assert Execution(done).run()[0].grid == pytest.approx(done.grid)
