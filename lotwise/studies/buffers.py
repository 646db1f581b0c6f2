"""`place_buffers`: where to hold safety stock in the BOM or the network."""

import time
from dataclasses import dataclass
from statistics import NormalDist

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs
from scipy import sparse

from lotwise.errors import InputError
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods.settings import require_range
from lotwise.models.guaranteed_service import SupplyChain, guaranteed_service_model
from lotwise.problem import display
from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.data.assumed_costs import assumption_notes
from lotwise.problem.data.grids import master
from lotwise.problem.data.uncertainty import errors_of, probabilities, scenario_demand
from lotwise.problem.features.lead_times import random_lead_times
from lotwise.problem.plant import Problem
from lotwise.problem.result import relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class Buffers:
    """A placement of safety stock.

    Attributes:
        problem: The plant.
        service_level: The chance that a buffer covers the demand of its net replenishment time.
        table: item, service_time, safety_stock, net_replenishment_time, sd and cost.
        objective: What the safety stock costs to hold for a period.
        bound: No placement costs less.
        gap: The difference between the two, as a share of the larger.
        status: "optimal", or "feasible" if the time ran out.
        model: The Pyomo model that was solved.
        plant: The plant for its mean demand, with these buffers as its `safety_stock`.
    """

    problem: Problem
    service_level: float
    table: pd.DataFrame
    objective: float
    bound: float
    status: str
    runtime: float
    model: pyo.ConcreteModel
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def held(self) -> pd.DataFrame:
        """The rows of `table` for the items that hold safety stock."""
        return self.table[self.table["safety_stock"] > 0]

    @property
    def plant(self) -> Problem:
        sure, stock = self.problem.for_the_mean, self.table.set_index("item")["safety_stock"]
        items = sure.table("items")
        return sure.replace(items=items.assign(safety_stock=items["item"].map(stock)))

    def __repr__(self) -> str:
        held = display.counted(len(self.held), "item")
        return f"<Buffers at {held}: {self.status}, cost {self.objective:,.2f} a period>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.held)


def place_buffers(
    plant: PlantSource, service_level: float = 0.95, *, time_limit: float = 60.0, gap: float = 1e-4
) -> Buffers:
    """Place safety stock at the least holding cost, by the guaranteed-service model.

    Args:
        service_level: The chance that each buffer covers the demand of its replenishment time.
        time_limit: Seconds for the whole call.
        gap: Stop once the placement is proved to be this close to the optimum.
    """
    began, problem = time.monotonic(), read(plant).as_given()
    require_range("time_limit", time_limit, 0, 1e9)
    require_range("gap", gap, 0, 1)
    if not 0.5 <= service_level < 1:
        raise InputError(f"service_level must be at least 0.5 and under 1, not {service_level:g}.")
    a, names, routes = problem.arrays, problem.items, problem.arrays.network.usual_route
    usage, random, lead_time = _usage(a), random_lead_times(problem), a.lead_time.copy()
    lead_time[random.routes] = random.periods(random.longest)
    sd, holding = _pooled_sd(problem, usage), a.holding_cost.mean(axis=1)
    if not sd.any():
        raise InputError("No demand is uncertain. Give demand an sd, or add demand_scenarios.")
    if not (holding * sd).any():
        raise InputError("Holding stock costs nothing. Give items a holding_cost or a value.")
    spread = NormalDist().inv_cdf(service_level) * sd
    graph = nx.from_scipy_sparse_array(usage, create_using=nx.DiGraph)
    quoted, is_sold = master(problem, "items", "service_time"), a.demand.any(axis=1)
    chain = SupplyChain(
        {names[i]: int(lead_time[routes[i]]) for i in nx.topological_sort(graph)},
        {names[i]: [names[part] for part in graph.pred[i]] for i in graph},
        dict(zip(names, (holding * spread).tolist())),
        {names[i]: int(quoted[i]) for i in np.flatnonzero(is_sold)},
    )
    model = guaranteed_service_model(chain)
    times, bound = _solve(model, max(time_limit - (time.monotonic() - began), 0.0), gap)
    table = _placement(chain, times).loc[list(names)].rename_axis("item").reset_index()
    stock = spread * np.sqrt(table["net_replenishment_time"])
    table = table.assign(sd=sd, cost=holding * stock)
    table.insert(2, "safety_stock", stock.round(6))
    cost = float(table["cost"].sum())
    status = "optimal" if cost - bound <= (gap + 1e-9) * cost else "feasible"
    notes = (*_notes(problem, len(random.routes) > 0), *assumption_notes(problem), *problem.notes)
    bound, runtime = min(bound, cost), time.monotonic() - began
    return Buffers(problem, service_level, table, cost, bound, status, runtime, model, notes)


def _solve(model: pyo.ConcreteModel, seconds: float, gap: float) -> tuple[dict[str, int], float]:
    """The service times and the bound. If the time runs out first, every item quotes 0."""
    found = Highs().solve(
        model,
        time_limit=seconds,
        rel_gap=gap,
        abs_gap=0.0,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    bound = max(found.objective_bound or 0.0, 0.0)
    if found.incumbent_objective is None:
        return dict.fromkeys(model.products, 0), bound
    found.solution_loader.load_vars()
    return {item: round(pyo.value(model.service_time[item])) for item in model.products}, bound


def _placement(chain: SupplyChain, times: dict[str, int]) -> pd.DataFrame:
    """No item quotes more than it needs."""
    rows: dict[str, tuple[int, int]] = {}
    for item, lead_time in chain.lead_time.items():
        ready = max((rows[part][0] for part in chain.parts[item]), default=0) + lead_time
        rows[item] = min(times[item], ready), max(ready - times[item], 0)
    return pd.DataFrame(rows.values(), list(rows), ["service_time", "net_replenishment_time"])


def _usage(a: Arrays) -> sparse.csr_array:
    """Part by parent: what a good unit takes on its usual route."""
    routes = a.network.usual_route[~a.network.closes_circle[a.network.usual_route]]
    flows = np.flatnonzero(np.isin(a.flow_route, routes) & (a.flow_per_unit < 0))
    share = (np.minimum(a.flow_stop, len(a.length)) - a.flow_first)[flows] / len(a.length)
    quantity = -a.flow_per_unit[flows] * share / a.yields[a.flow_route[flows]]
    at = a.flow_item[flows], a.route_item[a.flow_route[flows]]
    return sparse.csr_array((quantity, at), shape=(len(a.order),) * 2)


def _pooled_sd(problem: Problem, usage: sparse.csr_array) -> Floats:
    """By item, for a period. End items' demands are independent. Two parents that go into the
    same end item vary together, so each end item's demand is exploded before it is pooled."""
    sure, every = problem.for_the_mean, np.arange(len(problem.items))
    variance = (errors_of(problem, every, sure.arrays.demand, sure.forecast)[1] ** 2).sum(axis=1)
    chances = probabilities(problem).to_numpy()
    for item, demand in scenario_demand(problem).items():
        variance[problem.items.index(item)] = chances @ (demand - chances @ demand) ** 2
    total = level = sparse.csr_array(sparse.diags_array(np.sqrt(variance.mean(axis=1))))
    while (level := usage @ level).nnz:
        total = total + level
    return np.sqrt(total.power(2).sum(axis=1))


def _notes(problem: Problem, has_random_lead_times: bool) -> list[str]:
    has_choice = len(problem.routes) > len(problem.items)
    notes = {
        "An item with several routes uses the same one as in classic MRP.": has_choice,
        "A random lead time counts as its longest.": has_random_lead_times,
        "The guaranteed-service model takes no account of capacity.": bool(problem.resources),
    }
    return [note for note, applies in notes.items() if applies]
