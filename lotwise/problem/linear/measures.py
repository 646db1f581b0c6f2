"""The user's own measures, such as carbon or cash, as coefficients of a plan's variables."""

import pandas as pd

from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.data.measures import figures_by_route
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.problem.linear.variables import filled


def measure_prices(plant: Tables, a: Arrays) -> dict[str, Floats]:
    """By measure: the vector whose dot product with a plan's variables is the measure's value."""
    measures = plant.table("measures").groupby("measure", sort=False)
    return {str(name): _prices(plant, a, rows) for name, rows in measures}


def _prices(plant: Tables, a: Arrays, rows: pd.DataFrame) -> Floats:
    per_order = figures_by_route(plant, rows, "per_order")[:, None]
    per_stock = rows.groupby("item")["per_stock"].sum().reindex(plant.items, fill_value=0.0)
    # Where a setup can be carried over, an order may go without one.
    linked = linked_routes(a)[:, None]
    return filled(
        a,
        make=figures_by_route(plant, rows, "per_unit")[:, None],
        setup=per_order * ~linked,
        ordered=per_order * linked if a.carries_over.any() else 0.0,
        stock=per_stock.to_numpy()[:, None],
    )
