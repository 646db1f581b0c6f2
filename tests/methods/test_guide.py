import numpy as np
import pytest

import lotwise as lw
from lotwise.methods.exact import Exact
from lotwise.methods.guide import Guide
from lotwise.methods.settings import Settings
from lotwise.models.backends.highs import Highs
from lotwise.problem.goals import Goal, Objective
from lotwise.runtime.search import Search
from tests.plants import demand, plant, single_item


def modelled(tables):
    return Exact(Search(lw.read(tables), Objective((Goal("cost"),)), 60), Settings(Highs(), 1))


def two_lots():
    """Optimum 120: lots in periods 1 and 3, each with 10 units held once."""
    return single_item([10, 10, 40, 10], setup_cost=50, holding_cost=1)


def test_a_whole_lp_is_rounded_to_the_optimum():
    exact = modelled(two_lots())
    assert Guide(exact).round_if_nearly_whole(60)
    assert exact.search.value == pytest.approx(120)


def test_a_fractional_lp_is_not_followed():
    """One and a half setups give the LP the capacity that it needs."""
    exact = modelled(
        plant(
            items="item,setup_cost | A,50",
            resources="resource,capacity | line,20",
            routing="item,resource,unit_time | A,line,1",
        )
        | {"demand": demand(A=[0, 30])}
    )
    assert not Guide(exact).round_if_nearly_whole(60)
    assert exact.search.plan is None


def test_a_window_keeps_only_the_setups_that_the_lp_disputes():
    exact = modelled(two_lots())
    x = exact.complete(lw.mrp(exact.search.problem, "lot_for_lot").plan)
    free = Guide(exact).narrowed(x, np.ones(len(x), bool), np.random.default_rng(0))
    assert free[exact.layout.setup[0]].tolist() == [False, True, False, True]
    assert free[~exact.matrix.integer].all()
