"""When `auto` takes the core back from branch and bound."""

import math
from types import SimpleNamespace

import pytest

from lotwise.methods.auto.dual import _StoppingRule


def given_up_at(own_bound, reach=0.01):
    """With a plan at 200, the relaxation at 100 and a patience of 10 s. None if not in 100 s."""
    search = SimpleNamespace(elapsed=0, stopped=False, sign=1, value=200.0, bound=100.0)
    exact = SimpleNamespace(search=search, bound=-math.inf)
    hopeless = _StoppingRule(exact, 10, reach)
    for search.elapsed in range(100):
        exact.bound = own_bound(search.elapsed)
        if hopeless():
            return search.elapsed
    return None


@pytest.mark.parametrize(
    ("own_bound", "second"),
    [
        (lambda second: -math.inf, 10),
        (lambda second: 100 + 0.01 * second, 10),
        (lambda second: 100 + 4 * min(second, 20), 25),
        (lambda second: 10 + 4 * min(second, 20), 25),
    ],
    ids=["no bound", "creeping", "rising for 20 s", "rising under the relaxation's"],
)
def test_the_solver_is_kept_while_its_bound_rises(own_bound, second):
    assert given_up_at(own_bound) == second


def test_the_solver_is_kept_while_the_gap_is_within_reach():
    assert given_up_at(lambda second: 199.0) is None
