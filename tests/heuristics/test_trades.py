"""Two items that want the same component, or the same hours."""

import numba
import numpy as np
import pytest

import lotwise as lw
from lotwise.heuristics import penalty_manager
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.annealing.layout.state import ROW
from lotwise.heuristics.annealing.updates.loads import overload_cost, set_ramp
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.penalty_manager import Penalties
from lotwise.runtime import clock
from tests.plants import demand, plant, table


@pytest.mark.parametrize("seed", range(3))
def test_a_scarce_component_goes_to_the_parent_that_is_dearer_to_be_late(seed):
    """C has 10 in stock, and no more comes until period 3. So 10 of A or B are two periods late,
    for 2,000 or 1,800. Each of the three items takes one setup."""
    tables = plant(
        items="item,setup_cost,backlog_cost,on_hand,lead_time | A,1,100,, | B,1,90,, | C,1,,10,2",
        bom="parent,component,quantity | A,C,1 | B,C,1",
    ) | {"demand": demand(A=[10, 0, 0, 0], B=[10, 0, 0, 0])}
    start = lw.check(tables, table("item,period,quantity | B,1,10 | A,3,10 | C,1,10"))
    assert (start.feasible, start.cost) == (True, 2003)
    annealer = LotAnnealer(Instance.plain(start.problem.arrays), np.random.default_rng(seed))
    with clock.counting():
        *_, last = annealer.run(start.grid, 0.02, heat=0.02)
    plan = lw.Plan.from_grid(start.problem, last)
    assert (plan.feasible, plan.cost) == (True, pytest.approx(1803))


def test_on_a_ramp_freeing_time_in_a_full_period_earns_something():
    """Capacity is 10, and an hour over it costs 2. A ramp of 5 hours runs from 7.9 to 12.9, and
    its slope rises evenly from 0 to 2."""

    @numba.njit
    def costs(rows, width, loads):
        set_ramp(rows[0], width)
        return [overload_cost(rows[0], load) for load in loads]

    rows, loads = np.zeros(1, ROW), np.array([7.9, 10, 12.9, 14.9])
    rows[["capacity", "limit", "price", "weight"]] = 10, 10, np.inf, 2
    assert costs(rows, 5.0, loads) == pytest.approx([0, 0.882, 5, 9])
    assert costs(rows, 0.0, loads) == pytest.approx([0, 0, 5.8, 9.8])


def test_a_short_run_ends_cheaper_where_idle_time_is_priced_low(monkeypatch):
    problem = lw.generate_factory(120, 40, utilisation=0.6)
    start = lw.solve(problem, "construction").plan

    def annealed(penalties):
        monkeypatch.setattr(penalty_manager, "PENALTIES", penalties)
        annealer = LotAnnealer(Instance.plain(problem.arrays), np.random.default_rng(0))
        with clock.counting():
            *_, last = annealer.run(start.grid, 0.7, heat=0.25)
        return lw.Plan.from_grid(problem, last)

    low, even = annealed(Penalties()), annealed(Penalties(loosest=1.0))
    assert low.feasible
    assert low.cost < even.cost
