"""Each paper's operators on examples worked from its equations, and their use by the methods."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.classic.levelling import Levelling, LevelOptions
from lotwise.classic.levelling_genetics import Genetics
from lotwise.heuristics.papers import genetic
from lotwise.heuristics.papers.cascade import cover_cascade
from lotwise.heuristics.papers.evolution import operators
from lotwise.heuristics.papers.evolution.loop import Population
from lotwise.heuristics.papers.kargari import Stages
from lotwise.heuristics.papers.transfers import Transfers
from lotwise.problem.goals import Objective
from lotwise.runtime.search import Search
from tests.plants import demand, plant


class Drawn:
    """Stands in for a generator, with the draws of a worked example."""

    def __init__(self, *draws):
        self.draws = list(draws)

    def random(self, size):
        return np.broadcast_to(self.draws.pop(0), size) * 1.0

    def integers(self, *limits, size=None):
        return np.broadcast_to(self.draws.pop(0), limits[-1] if size is None else size) + 0


def line(wanted, capacity=100, setup=10, holding=1):
    capacity = np.broadcast_to(capacity, (1, len(wanted)))
    return lw.cmlsp([wanted], capacity, setup_cost=setup, holding_cost=holding)


def stages(problem, *draws):
    found = Stages(problem.arrays, np.random.default_rng(0), Search(problem, Objective(()), 99))
    found.random = Drawn(*draws) if draws else found.random
    return found


def transferred(problem, lots, merges=0, rounds=4):
    transfers = Transfers(problem.arrays, np.random.default_rng(0))
    return transfers.improved(np.array(lots, float), merges, rounds).tolist()


def test_p1_plans_a_stage_for_the_lots_of_the_next():
    problem = lw.cmlsp(
        [[4, 4, 20]], np.full((2, 3), 99), setup_cost=[[30, 10]], holding_cost=[[1, 2]]
    )
    # The last stage adds 1 a period to holding: 4 join the first lot (4 < 10), and 20 do not.
    # Holding its input of 20 for two periods costs 40, which is more than a setup of 30.
    assert stages(problem).wagner_whitin().tolist() == [[8, 0, 20], [8, 0, 20]]


def test_p2_moves_overload_to_free_time():
    assert transferred(line([0, 0, 25], capacity=10), [[0, 0, 25]]) == [[5, 10, 10]]


def test_p2_delays_a_whole_chain_if_only_its_first_stage_is_overloaded():
    capacity = [[5, 99], [99, 99], [99, 99], [99, 99]]
    problem = lw.cmlsp([[5, 5]], capacity, setup_cost=50, holding_cost=0.1)
    assert transferred(problem, [[10, 0]] * 4) == [[5, 5]] * 4


def test_p3_makes_the_transfers_that_save_cost():
    assert transferred(line([5, 5, 30]), [[5, 35, 0]]) == [[10, 0, 30]]


def test_p4_merges_an_overloaded_lot_even_at_a_loss():
    problem = line([5, 30], capacity=[99, 20])
    assert transferred(problem, [[5, 30]], merges=1, rounds=0) == [[35, 0]]


def test_the_memetic_crossover_draws_each_lot_from_the_need_to_the_parents():
    # Equation 19: u[4, 12] at a half is 8. That covers period 2, and period 3 takes u[4, 6].
    crossed = stages(line([4, 4, 4]), 0.9, 0.5).memetic_crossover(
        np.array([[4.0, 4, 4]]), np.array([[12.0, 0, 6]])
    )
    assert crossed.tolist() == [[8, 0, 5]]


def test_the_wagner_whitin_crossover_keeps_the_setups_on_which_the_parents_agree():
    # Equations 21 and 22. At the true costs there would be lots in periods 1 and 3.
    parent = np.array([[4.0, 38, 0, 0]])
    crossed = stages(line([4, 4, 30, 4]), 0.0).wagner_whitin_crossover(parent, parent)
    assert crossed.tolist() == [[4, 38, 0, 0]]


@pytest.mark.parametrize(("lots", "after"), [([10, 10], [11, 9]), ([20, 0], [19, 1])])
def test_mutation_moves_a_lot_by_a_tenth_of_its_slack_or_overload(lots, after):
    # Equation 23: 10 + 0.1 (20 - 10). Equation 24: 20 - 0.1 (20 - 10). The rest follows from it.
    problem = line([10, 10], capacity=[30 - lots[0], 99])
    mutated = stages(problem, 0.0, 0).mutated(np.array([lots], float), 0.1)
    assert mutated[0, 0] == after[0]
    assert mutated.sum() >= 20


def test_the_first_population_has_individuals_with_random_lots():
    problem = line([4, 4, 4])
    assert stages(problem, 0.5).random_lots().tolist() == [[8, 0, 4]]
    assert cover_cascade(problem.arrays, np.zeros((1, 3)), np.ones((1, 3))).tolist() == [[4, 4, 4]]
    seeds = np.array(list(stages(problem).seeds(8, [])))
    assert [bool((lots % 4).any()) for lots in seeds] == [False, False, False, True] * 2


PARENTS = np.array([[[1.0, 2, 3], [4, 5, 6]], [[11, 12, 13], [14, 15, 16]]])


def test_a_single_point_crossover_cuts_the_genes_period_by_period():
    children = operators.single_point_crossover(PARENTS, 1.0, Drawn(3, 0.0))
    assert children[0].tolist() == [[1, 2, 13], [4, 15, 16]]


def test_an_n_point_crossover_cuts_each_product_once():
    children = operators.n_point_crossover(PARENTS, 1.0, Drawn([[1], [2]], 0.0))
    assert children[1].tolist() == [[11, 2, 3], [14, 15, 6]]


def test_a_uniform_crossover_swaps_gene_by_gene():
    children = operators.uniform_crossover(PARENTS, 1.0, Drawn([0.1, 0.9, 0.1], 0.0))
    assert children[0].tolist() == [[11, 2, 13], [14, 5, 16]]


def test_a_step_mutation_adds_whole_lots():
    mutated = operators.step_mutation(PARENTS[:1], 0.5, 10.0, 3, Drawn([2, 1, -1], [0.1, 0.9, 0.1]))
    assert mutated.tolist() == [[[21, 2, 0], [24, 5, 0]]]


def test_equation_17_redraws_genes_of_the_weakest():
    population = Population(PARENTS, np.array([[0.0, 9], [0, 1]]))
    genes = operators.weakest_redrawn(population, 0.5, 0.5, 0.0, 20.0, Drawn([0.1, 0.9, 0.9], 0.42))
    assert genes.tolist() == [[[8, 2, 3], [8, 5, 6]], PARENTS[1].tolist()]


@pytest.mark.parametrize(("kind", "row"), [(0, [1, 1, 3]), (1, [1, 3, 3]), (3, [1, 3, 2])])
def test_the_local_search_adds_drops_or_moves_one_lot(kind, row):
    assert genetic.one_lot(PARENTS[:1], Drawn(0, 1, kind, 0, 2))[0].tolist() == [row, [4, 5, 6]]


def test_differential_evolution_adds_a_scaled_difference_to_a_third_individual():
    genes = np.array([[[0.0, 0]], [[10, 20]], [[7, 9]], [[3, 1]]])
    trial = operators.differential(genes, 0.5, 0.3, Drawn([0.1, 0.2, 0.3], 0.9, 1))
    assert trial[0].tolist() == [[0, 20 + 0.5 * (9 - 1)]]


def test_roulette_picks_in_proportion_to_fitness():
    chosen = operators.roulette(np.tile([3.0, 1.0], 2000), np.random.default_rng(0))
    assert (chosen % 2 == 0).mean() == pytest.approx(0.75, abs=0.03)


def test_liaos_first_population_lies_around_full_load():
    tables = plant(
        items="item,lot_multiple | A,10",
        resources="resource,capacity | line,100",
        routing="item,resource,unit_time | A,line,2",
    )
    task = Levelling(lw.read(tables | {"demand": demand(A=[10, 10])}), LevelOptions(epsilon=1))
    genes = Genetics(task, np.random.default_rng(0), lambda: False).around_capacity()
    assert set(genes[1:].ravel()) == {40, 50, 60}


def same(*given):
    return given[0]


def serial():
    return lw.generate_cmlsp(3, 4, 8, seed=3)


def cotton():
    return lw.example("cotton")


@pytest.mark.parametrize(
    ("method", "problem", "owner", "name", "switched_off"),
    [
        ("memetic", serial, Stages, "memetic_crossover", lambda self, one, other: one),
        ("memetic", serial, Stages, "mutated", lambda self, plan, rate: plan),
        ("memetic", serial, Stages, "random_lots", lambda self: self.wagner_whitin()),
        ("hga", serial, Stages, "wagner_whitin_crossover", lambda self, one, other: one),
        ("hga", serial, Stages, "merges", 0),
        ("franca", serial, Stages, "merges", 0),
        ("ga", cotton, operators, "single_point_crossover", same),
        ("ga", cotton, operators, "weakest_redrawn", lambda population, *rest: population.genes),
        ("ga", serial, operators, "single_point_crossover", same),
        ("ga", serial, operators, "redraw_mutation", same),
        ("iga", cotton, genetic, "one_lot", same),
        ("de", cotton, operators, "differential", same),
    ],
)
def test_a_method_uses_its_operator(monkeypatch, method, problem, owner, name, switched_off):
    """The stand-in makes the same random draws, so only the operator's result is missing."""
    options = {"franca": {"iterations": 30}, "hga": {"restarts": 1}, "memetic": {"generations": 15}}
    options = options.get(method, {"generations": 150})
    seen, score = [], Population.best
    monkeypatch.setattr(
        Population, "best", lambda self: seen.append(self.genes.sum(0)) or score(self)
    )

    def course():
        seen.clear()
        result = lw.solve(problem(), method, options=options)
        return result.own_objective, np.concatenate(seen).tolist()

    with_it, original = course(), getattr(owner, name)
    if isinstance(original, property):
        stand_in = property(lambda self: original.fget(self) * switched_off)
    else:
        stand_in = lambda *given: (original(*given), switched_off(*given))[1]  # noqa: E731
    monkeypatch.setattr(owner, name, stand_in)
    assert course() != with_it
