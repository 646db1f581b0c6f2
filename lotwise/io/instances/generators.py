"""Build a plant from arrays, or generate seeded random plants like the papers' test instances."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lotwise.errors import InputError, require_choice
from lotwise.io.tables.reading import read
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.memory import require_memory
from lotwise.problem.data.schema import MAX_ITEMS, MAX_PERIODS
from lotwise.problem.plant import Problem


def cmlsp(
    demand: ArrayLike,
    capacity: ArrayLike,
    *,
    setup_cost: ArrayLike = 0.0,
    unit_cost: ArrayLike = 0.0,
    holding_cost: ArrayLike = 0.0,
    unit_time: ArrayLike = 1.0,
    setup_time: ArrayLike = 0.0,
) -> Problem:
    """Kargari's plant: N products pass through M stages, over T periods.

    Product 2 after stage 1 is the item "P2-S1", made on the resource "S1". Stage M is the last.

    Args:
        demand: N x T for the last stage, or N x M x T.
        capacity: M x T.
        setup_cost, unit_cost, holding_cost, unit_time, setup_time: N x M x T, N x M, or a number.
    """
    wanted, hours = np.asarray(demand, dtype=float), np.asarray(capacity, dtype=float)
    if wanted.ndim not in (2, 3) or hours.ndim != 2 or hours.shape[1] != wanted.shape[-1]:
        raise InputError(
            f"demand must be N x T and capacity M x T, not {wanted.shape} and {hours.shape}."
        )
    shape = products, stages, periods = len(wanted), *hours.shape

    def rows(**grids: ArrayLike) -> pd.DataFrame:
        full = {}
        for name, values in grids.items():
            given = np.asarray(values, dtype=float)
            try:
                full[name] = np.broadcast_to(given[..., None] if given.ndim == 2 else given, shape)
            except ValueError:
                raise InputError(f"{name} has the shape {given.shape}, not {shape}.") from None
        return numbered_rows(items, "item", **{k: v.reshape(-1, periods) for k, v in full.items()})

    if wanted.ndim == 2:
        wanted = wanted[:, None, :] * (np.arange(stages) == stages - 1)[:, None]
    resources = [f"S{j + 1}" for j in range(stages)]
    items = [f"P{i + 1}-{stage}" for i in range(products) for stage in resources]
    costs = rows(setup_cost=setup_cost, unit_cost=unit_cost, holding_cost=holding_cost)
    arcs = [(item, items[n - 1]) for n, item in enumerate(items) if n % stages]
    routing = rows(unit_time=unit_time, setup_time=setup_time)
    return read(
        {
            "items": pd.DataFrame({"item": items}),
            "demand": rows(demand=wanted).rename(columns={"demand": "quantity"}),
            "bom": pd.DataFrame(arcs, columns=["parent", "component"]),
            "item_periods": costs,
            "resources": pd.DataFrame({"resource": resources}),
            "capacity": numbered_rows(resources, "resource", capacity=hours),
            "routing": routing.assign(resource=np.repeat(resources * products, periods)),
        }
    ).replace(f"cmlsp-{products}x{stages}x{periods}")


def generate_cmlsp(
    products: int, stages: int, periods: int, *, utilisation: float = 0.7, seed: int = 0
) -> Problem:
    """Kargari's section 7: costs, setup times and demand from 0 to 10, by period.

    `utilisation` is each stage's lot-for-lot load, setups included, over its capacity.
    """
    random = seeded(seed, utilisation, periods, products, stages)
    names = "setup_cost", "unit_cost", "holding_cost", "setup_time"
    drawn = dict(zip(names, random.uniform(0, 10, (4, products, stages, periods)).round(2)))
    demand = random.integers(0, 11, (products, periods)).astype(float)
    load = (demand[:, None] + drawn["setup_time"] * (demand[:, None] > 0)).sum(axis=0)
    return cmlsp(demand, _capacity(load, random.uniform(15, 30, load.shape), utilisation), **drawn)


def generate_serial(
    stages: int, periods: int = 12, *, setup: str = "low", utilisation: float = 0.7, seed: int = 0
) -> Problem:
    """Kargari's Table 3: one product, demand at every stage, and "low" or "high" setups."""
    require_choice("setup", setup, ("low", "high"))
    random, shape = seeded(seed, utilisation, periods, stages), (1, stages, periods)
    demand = random.integers(0, 19, shape).astype(float)
    demand[0, -1] = random.integers(0, 181, periods)
    load = np.cumsum(demand[0, ::-1], axis=0)[::-1]
    return cmlsp(
        demand,
        _capacity(load, np.ones_like(load), utilisation),
        setup_cost=random.uniform(*((5, 90) if setup == "low" else (50, 950)), shape).round(2),
        unit_cost=random.uniform(1.5, 2, shape).round(2),
        holding_cost=random.uniform(0.2, 0.4, shape).round(2),
    )


def generate_mps(
    products: int = 20,
    resources: int = 4,
    periods: int = 13,
    *,
    utilisation: float = 0.9,
    seed: int = 0,
) -> Problem:
    """A master schedule in the shape of Radhika et al.: parallel lines and unequal periods.

    Its goals are inventory, unmet, below_safety and overtime, with equal weights.
    """
    random = seeded(seed, utilisation, periods, products, routes=resources)
    t = np.arange(periods)
    length = np.select([t < periods // 2, t < periods - 2], [1.0, 2.0], 5.0)
    items = [f"P{i + 1:02}" for i in range(products)]
    lines = [f"L{r + 1}" for r in range(resources)]
    lot = random.choice([10, 20, 50], products)
    daily = lot * random.uniform(2, 6, products)
    demand = np.round(daily[:, None] * length * random.uniform(0.5, 1.5, (products, periods)))
    rate = np.round(daily[:, None] * random.uniform(0.6, 1.0, (products, resources)), 1)
    hours = (demand.sum(axis=1) / rate.mean(axis=1)).sum() / utilisation / resources / length.sum()
    capacity = np.round(np.tile(hours * length, (resources, 1)), 1)
    routing = {"route": lines * products, "resource": lines * products, "rate": rate.ravel()}
    stocks = {
        "on_hand": np.round(daily * random.uniform(0, 1.5, products)),
        "safety_stock": np.round(daily / 2),
    }
    return read(
        {
            "items": pd.DataFrame({"item": items, "lot_multiple": lot, **stocks}),
            "demand": numbered_rows(items, "item", quantity=demand),
            "resources": pd.DataFrame({"resource": lines}),
            "capacity": numbered_rows(
                lines, "resource", capacity=capacity, max_overtime=np.round(capacity / 8, 1)
            ),
            "routing": pd.DataFrame(
                {"item": np.repeat(items, resources), **routing, "setup_time": 0.1}
            ),
            "periods": pd.DataFrame({"period": t + 1, "length": length}),
            "goals": pd.DataFrame({"goal": ["inventory", "unmet", "below_safety", "overtime"]}),
        }
    ).replace(f"mps-{products}x{resources}x{periods}")


def seeded(
    seed: int, utilisation: float, periods: int, *sizes: int, routes: int = 1
) -> np.random.Generator:
    """Check the arguments and return a seeded generator. `sizes` multiply to the item count."""
    if not 0 < utilisation <= 1 or min(periods, routes, *sizes) < 1:
        raise InputError("utilisation must be above 0 and at most 1, and every size at least 1.")
    for count, most, what in (
        (math.prod(sizes), MAX_ITEMS, "items"),
        (periods, MAX_PERIODS, "periods"),
    ):
        if count > most:
            raise InputError(f"{count:,} {what} are past the limit of {most:,} {what}.")
    require_memory(math.prod(sizes) * routes, periods, "plan")
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}.")
    return np.random.default_rng(seed)


def _capacity(load: Floats, drawn: Floats, utilisation: float) -> Floats:
    """The drawn profile, scaled to the utilisation. No period gets less than its lot-for-lot load,
    so a feasible plan exists."""
    total = load.sum(axis=1, keepdims=True) / utilisation
    low, high = np.zeros_like(total), total / drawn.sum(axis=1, keepdims=True)
    for _ in range(50):
        middle = (low + high) / 2
        ample = np.maximum(load, middle * drawn).sum(axis=1, keepdims=True) > total
        low, high = np.where(ample, low, middle), np.where(ample, middle, high)
    return np.ceil(np.maximum(load, high * drawn) * 1000) / 1000
