import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lotwise as lw
from tests import random_plants
from tests.plants import demand, plant
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def two_levels():
    """A's echelon holding cost is 2, and B's is 1."""
    return plant(
        items="item,setup_cost,holding_cost | A,15,3 | B,40,1",
        bom="parent,component | A,B",
        resources="resource,capacity | line,15",
        routing="item,resource,unit_time | A,line,1",
    ) | {"demand": demand(A=[10, 10])}


def test_at_prices_of_0_each_item_is_a_lot_sizing_problem_at_its_echelon_cost():
    """A orders twice, for 30. B orders once, for 40 + 10."""
    parts = lw.decompose(two_levels(), by="items")
    free = parts.at(np.zeros(len(parts.multipliers)))
    assert [part.item for part in free.problems] == ["A", "B"]
    assert [part.solve().plan.orders["quantity"].tolist() for part in free.problems] == [
        [10, 10],
        [20],
    ]
    optima = [lw.solve(part).objective for part in free.problems]
    assert sum(optima) - free.priced_capacity == free.solve().bound == pytest.approx(80)
    rows = parts.multipliers
    assert rows["constraint"].tolist() == ["capacity"] * 2 + ["stock"] * 2
    assert free.solve().subgradient.tolist() == pytest.approx([-5, -5, -10, 0])


def test_a_price_of_capacity_is_charged_and_credited():
    """At 1 an hour in period 2, A orders twice, for 30 + 10, and 15 hours are credited. One order
    would be cheaper, but big-M keeps it within the line's capacity."""
    prices = pd.DataFrame({"resource": ["line"], "period": 2, "price": 1.0})
    assert lw.decompose(two_levels(), prices, by="items").solve().bound == pytest.approx(
        40 + 50 - 15
    )
    with pytest.raises(lw.InputError, match="may not be negative"):
        lw.decompose(two_levels(), prices.assign(price=-1), by="items")
    with pytest.raises(lw.InputError, match="unknown linking row: oven, 2"):
        lw.decompose(two_levels(), prices.assign(resource="oven"), by="items")


@pytest.mark.parametrize("kind", ["with_every_rule", "with_sources", "with_changeovers"])
@pytest.mark.parametrize("seed", seeds(4))
def test_the_bound_lies_between_the_lp_and_the_optimum_at_any_prices(kind, seed):
    tables = getattr(random_plants, kind)(seed)
    if (optimum := Reference(tables, wide=200).optimum()) is None:
        assert lw.solve(tables, strict=True).plan is None
        return
    parts, random = lw.decompose(tables, by="items"), np.random.default_rng(seed)
    standard = lw.model_statistics(tables)["lp_bound"][0]
    assert standard - 1e-4 <= parts.solve().bound <= optimum + 1e-4
    assert parts.at(parts.multipliers).prices.tolist() == parts.prices.tolist()
    other = parts.at(parts.prices + random.random(len(parts.prices)))
    assert other.solve().bound <= optimum + 1e-4


@pytest.mark.parametrize("name", ["bicycles", "cotton"])
def test_column_generation_ends_at_the_best_lagrangian_bound(name):
    parts = lw.decompose(lw.example(name), by="items")
    first, rows = parts.solve(), parts.multipliers
    assert len(parts.problems) == len(lw.example(name).items)
    columns, best, count = list(enumerate(first.columns)), first.bound, len(first.columns)
    for _ in range(3):
        usage = np.column_stack([column.usage for _, column in columns])
        slack = np.eye(len(rows))
        master = linprog(
            [column.cost for _, column in columns] + [1e6] * len(rows),
            np.hstack([usage, -slack]),
            rows["limit"],
            np.hstack([np.eye(count)[:, [n for n, _ in columns]], np.zeros((count, len(rows)))]),
            np.ones(count),
        )
        found = parts.at((parts.prices - master.ineqlin.marginals) / 2).solve()
        columns, best = columns + list(enumerate(found.columns)), max(best, found.bound)
        assert best <= master.fun + 1e-6 * abs(master.fun)
