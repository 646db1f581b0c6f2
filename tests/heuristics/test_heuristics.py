import itertools
import subprocess
import sys

import numpy as np
import pytest

import lotwise as lw
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.construction.wagner_whitin import wagner_whitin
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.papers.evolution import operators
from tests.oracle import Oracle
from tests.plants import single_item, solve_strictly, workshop
from tests.random_plants import tiny
from tests.seeds import seeds

QUICK = {
    "lagrangian": {"iterations": 200, "repairs": 20},
    "franca": {"iterations": 10},
    "memetic": {"generations": 4},
    "hga": {"generations": 2, "restarts": 1},
    "hga-lr": {"generations": 2, "rounds": 3},
    "ga": {"generations": 60},
    "de": {"generations": 60},
}
KARGARI = ["franca", "memetic", "hga", "hga-lr"]


@pytest.mark.parametrize("seed", seeds(10))
def test_wagner_whitin_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    need, (setup, holding, unit) = random.integers(0, 4, 4), random.integers(0, 6, (3, 4))

    def cost(lots):
        stock = np.cumsum(lots - need)
        return setup @ (lots > 0) + holding @ stock + unit @ lots if stock.min() >= 0 else np.inf

    plans = (
        np.diff((0, *made, need.sum()))
        for made in itertools.combinations_with_replacement(range(need.sum() + 1), 3)
    )
    assert cost(wagner_whitin(need, setup, holding, unit)) == min(map(cost, plans))


def test_the_construction_spills_what_does_not_fit():
    problem = lw.read(workshop() | {"demand": single_item([0, 0, 50])["demand"]})
    assert next(first_plans(problem.arrays))[0].tolist() == [10, 20, 20]


def test_annealing_by_itself_finds_the_optimum_of_the_workshop():
    problem = lw.read(workshop())
    annealer, lot_for_lot = (
        LotAnnealer(Instance.plain(problem.arrays), np.random.default_rng(0)),
        np.full((2, 3), 10.0),
    )
    plans = (
        lw.Plan.from_grid(problem, grid)
        for _ in range(5)
        for grid in annealer.run(lot_for_lot, 0.05, 0.4)
    )
    assert min(plan.cost for plan in plans if plan.feasible) == pytest.approx(130)


@pytest.mark.parametrize("method", QUICK)
def test_each_heuristic_finds_the_optimum_of_the_workshop(method):
    assert lw.solve(workshop(), method, options=QUICK[method]).objective == pytest.approx(130)


@pytest.mark.parametrize("seed", seeds(10))
def test_every_plan_passes_the_oracle_and_every_bound_holds(seed):
    tables = tiny(seed)
    optimum = Oracle(tables).all_feasible()["cost"].min(initial=np.inf)
    for method in ("construction", "lagrangian", "ga", "de", *["iga"] * tables["bom"].empty):
        options = QUICK.get("ga" if method == "iga" else method)
        result = lw.solve(tables, method, options=options, effort=5)
        assert (result.plan is None) == (optimum == np.inf) or method == "construction"
        if result.plan is None:
            continue
        ok, sums = Oracle(tables).judge_plan(result.plan)
        assert ok
        assert result.objective == pytest.approx(sums["cost"])
        assert (result.bound or 0) - 1e-6 <= optimum <= result.objective + 1e-6


@pytest.mark.parametrize("method", KARGARI)
@pytest.mark.parametrize("seed", seeds(3))
def test_kargaris_methods_plan_general_boms(method, seed):
    tables = tiny(3 * seed + seed % 2)
    rules = ["min_lot", "max_lot", "lot_multiple", "backlog_cost"]
    tables = {name: frame.drop(columns=rules, errors="ignore") for name, frame in tables.items()}
    exact = lw.solve(tables, "milp", gap=0, strict=True)
    result = lw.solve(tables, method, options=QUICK[method])
    assert (result.plan is None) == (exact.plan is None)
    if result.plan is not None:
        assert Oracle(tables).judge_plan(result.plan)[0]
        assert result.objective >= exact.objective - 1e-6


@pytest.mark.parametrize("method", QUICK)
def test_a_seed_and_an_iteration_limit_repeat_exactly(method):
    problem = lw.generate_cmlsp(2, 3, 6, seed=1)
    one, other = (lw.solve(problem, method, seed=5, options=QUICK[method]) for _ in range(2))
    assert one.plan.orders.equals(other.plan.orders)
    assert one.history["objective"].equals(other.history["objective"])
    assert one.history["objective"].dropna().is_monotonic_decreasing


@pytest.mark.parametrize("method", KARGARI)
def test_a_method_names_what_it_cannot_honour_and_one_that_can(method):
    with pytest.raises(lw.UnsupportedError, match="lot_multiple.*milp"):
        lw.solve(single_item([1], lot_multiple=2), method)


def test_a_heuristic_without_a_plan_says_unknown():
    tables = workshop()
    tables["resources"]["capacity"] = 11.9  # enough in total for one setup, but not for three
    tables["demand"]["quantity"] = [0, 0, 30]
    assert solve_strictly(tables, "ga", options=QUICK["ga"]).status == "unknown"
    assert solve_strictly(tables, "milp").status == "infeasible"
    hopeless = solve_strictly(single_item([1], lead_time=1), "ga")
    assert (hopeless.status, "inside its lead time" in hopeless.notes[0]) == ("unknown", True)


def test_lagrangian_shows_its_prices_and_its_bounds():
    result = lw.solve(workshop(), "lagrangian", options={"iterations": 300})
    assert result.details["multipliers"]["price"].max() > 0
    assert result.details["iterations"]["bound"].iloc[-1] == pytest.approx(result.bound)
    assert 90 < result.bound <= 130  # without capacity, one lot of each costs 90


@pytest.mark.parametrize(
    "tables", [lw.generate_cmlsp(3, 2, 4, seed=2), tiny(2), tiny(5), workshop()]
)
def test_the_optima_of_priced_sub_problems_add_up_to_a_bound(tables):
    relaxed = lw.solve(tables, "lagrangian", options=QUICK["lagrangian"])
    parts = lw.decompose(tables, relaxed.details["multipliers"])
    optima = [lw.solve(lw.read(part.tables), "milp", gap=0).objective for part in parts.problems]
    bound = sum(optima) - parts.priced_capacity
    assert relaxed.bound - 1e-3 <= bound <= lw.solve(tables, "milp", gap=0).objective + 1e-6


def test_shares_follow_the_bottleneck():
    problem = lw.cmlsp([[10, 10], [30, 30]], [[200, 200], [80, 80]], unit_time=[[1, 3], [1, 1]])
    parts = lw.decompose(problem, by="shares").problems
    assert [part.arrays.capacity[:, 0].round(6).tolist() for part in parts] == [[100, 40]] * 2


def test_arrays_become_a_serial_plant_with_costs_by_period():
    problem = lw.cmlsp([[0, 5]], np.full((2, 2), 9), unit_cost=[[[1, 9], [9, 2]]], holding_cost=1)
    assert lw.solve(problem, "milp").objective == 5 * (1 + 1 + 2)


@pytest.mark.parametrize(
    "problem",
    [lw.generate_cmlsp(3, 4, 8, utilisation=0.9), lw.generate_serial(10, utilisation=0.9)],
)
def test_generated_plants_are_feasible_at_their_utilisation(problem):
    plan = lw.mrp(problem).plan
    assert plan.feasible
    assert plan.load["load"].sum() / plan.load["capacity"].sum() == pytest.approx(0.9, abs=1e-3)


def test_expectation_selection_gives_each_its_whole_share():
    chosen = operators.expectation(np.array([2.0, 1, 1, 0]), np.random.default_rng(0))
    assert sorted(chosen) == [0, 0, 1, 2]


@pytest.mark.parametrize(
    "crossover",
    [operators.uniform_crossover, operators.single_point_crossover, operators.n_point_crossover],
)
def test_crossover_swaps_genes_and_loses_none(crossover):
    parents = np.stack([np.zeros((3, 8)), np.ones((3, 8))])
    children = crossover(parents, 1.0, np.random.default_rng(1))
    assert (children.sum(axis=0) == 1).all()
    assert 0 < children[0].sum() < 24


def test_heuristics_never_import_pyomo():
    modules = ", ".join(
        f"lotwise.heuristics.{name}"
        for name in ("papers.genetic", "papers.hga_lr", "papers.lagrangian", "annealing.annealer")
    )
    program = f"import sys, {modules}; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("method", KARGARI)
def test_a_deep_plant_gets_a_plan_even_if_time_ends_during_the_first_repair(method):
    result = lw.solve(lw.generate_serial(50), method, effort=0.05, threads=1)
    assert result.status == "feasible"


def test_hga_lr_has_a_whole_plan_of_its_own_before_the_first_product_takes_all_the_time():
    result = lw.solve(
        lw.generate_cmlsp(3, 2, 4), "hga-lr", effort=0.3, options={"generations": 10**6}
    )
    assert result.own_objective is not None


@pytest.mark.parametrize("method", ["ga", "iga", "de"])
def test_a_population_that_never_fits_leaves_a_constructed_plan(method):
    result = lw.solve(lw.generate_mps(), method, options={"generations": 0})
    assert result.plan.feasible
    assert "constructed plan" in " ".join(result.notes)
