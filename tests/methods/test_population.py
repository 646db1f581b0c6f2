import numpy as np

import lotwise as lw
from lotwise.methods.auto.population import Population
from tests.plants import demand, plant

TWO_CHAINS = plant(items="item | A | a | B | b", bom="parent,component | A,a | B,b") | {
    "demand": demand(A=[5, 5], B=[5, 5])
}


def both(lots):
    return lw.check(TWO_CHAINS, demand(**dict.fromkeys("AaBb", lots)))


def test_a_plan_competes_with_its_like_and_stands_beside_others():
    population = Population()
    for rank, lots in ((3.0, [5, 5]), (2.0, [6, 4]), (9.0, [5, 5]), (4.0, [10, 0])):
        population.add((rank,), both(lots))
    assert [rank for rank, _ in population._members] == [(2.0,), (4.0,)]


def test_an_offspring_has_a_chain_from_each_parent():
    population, random = Population(), np.random.default_rng(0)
    population.add((1.0,), both([5, 5]))
    population.add((2.0,), both([10, 0]))
    children = [population.offspring(random) for _ in range(12)]
    assert all(child.feasible for child in children)
    assert [[10, 0], [10, 0], [5, 5], [5, 5]] in [child.grid.tolist() for child in children]
