"""`decompose`: a plant's sub-problems, for the user's own experiments."""

import warnings
from typing import Literal, overload

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError, InputWarning, UnsupportedError, require_choice
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.build import model_cache_for, prove_big_m
from lotwise.methods.decomposition.blocks import by_items
from lotwise.methods.decomposition.sub_problems import ItemDecomposition
from lotwise.methods.mip.big_m import first_few
from lotwise.methods.registry import refuse_engine_only
from lotwise.problem.data.arrays import Floats
from lotwise.problem.derived.product_families import Decomposition, by_prices, by_shares
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem

_GUESSED = (
    "Nothing limits how much it may pay to make of {}. Their sub-problems have a guess for big-M, "
    "so the bound holds only for plans within it. A max_lot or a holding_cost would prove it."
)


@overload
def decompose(
    plant: PlantSource | pyo.ConcreteModel,
    multipliers: pd.DataFrame | None = None,
    *,
    by: Literal["items"],
) -> ItemDecomposition: ...
@overload
def decompose(
    plant: PlantSource,
    multipliers: pd.DataFrame | None = None,
    *,
    by: Literal["prices", "shares"] = "prices",
) -> Decomposition: ...
def decompose(
    plant: PlantSource | pyo.ConcreteModel,
    multipliers: pd.DataFrame | None = None,
    *,
    by: str = "prices",
) -> Decomposition | ItemDecomposition:
    """Split a plant into sub-problems. See docs/decomposition.md and docs/methods/lagrangian.md.

    Args:
        plant: Anything that `read` takes. A split by items also takes a model from `build`.
        multipliers: resource, period, price, as in `details["multipliers"]` of a `lagrangian`
            result. A missing row is a price of 0. By default, good prices are found first.
        by: "items" gives a sub-problem for each item, with the capacity and BOM rows priced. The
            others give an ordinary `Problem` for each product family: "prices" puts the price of
            capacity into its costs, and "shares" divides the capacity.
    """
    require_choice("way to decompose", by, ("prices", "shares", "items"))
    if by == "items":
        cache = model_cache_for(plant, None if isinstance(plant, pyo.ConcreteModel) else "strong")
        if guessed := prove_big_m(cache):
            warnings.warn(_GUESSED.format(first_few(guessed)), InputWarning, stacklevel=2)
        parts = by_items(cache, with_lp_prices=multipliers is None)
        return parts if multipliers is None else parts.at(multipliers)
    problem = read(plant)
    if not Objective(problem.goals).is_cost:
        raise UnsupportedError(
            'Only cost can be split over product families, but there are goals. Use by="items".'
        )
    refuse_engine_only("decompose", problem, advice='decompose(by="items") can.')
    if by == "shares":
        if multipliers is not None:
            raise InputError("A split by shares takes no multipliers.")
        return by_shares(problem)
    if multipliers is not None:
        return by_prices(problem, _prices(problem, multipliers))
    kernels.wait_for([warm_ups.relaxation])
    ascent = Ascent(problem.arrays)
    max(ascent.ascend(1000))
    return by_prices(problem, ascent.capacity_prices)


def _prices(problem: Problem, multipliers: pd.DataFrame) -> Floats:
    a, columns = problem.arrays, ["resource", "period", "price"]
    if not set(columns) <= set(multipliers):
        raise InputError("The multipliers need the columns resource, period and price.")
    prices = np.zeros_like(a.capacity)
    periods = {name: t - 1 for t in problem.periods for name in problem.calendar.spellings(t)}
    for resource, period, price in multipliers[columns].itertuples(index=False):
        label = str(period).removesuffix(" 00:00:00")
        require_choice("resource", resource, problem.resources)
        require_choice("period", label, periods)
        at = problem.resources.index(resource), periods[label]
        most = a.overtime_cost[at] if np.isinf(a.max_overtime[at]) else np.inf
        if not 0 <= price <= most + 1e-6:
            raise InputError(
                f'The price of "{resource}" in period {label} is {price}. It may be neither '
                "negative nor above the cost of unlimited overtime."
            )
        prices[at] = min(price, most)
    return prices
