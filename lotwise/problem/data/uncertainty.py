"""Fuzzy or random demand and fuzzy capacity, and the deterministic values used to plan for them."""

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.forecast import quantities_left, shares_by_period
from lotwise.problem.data.tables import Tables

FUZZY = {"demand": "quantity", "resources": "capacity", "capacity": "capacity"}
"""The column of each table that `low` and `high` make a triangular fuzzy number."""
USUAL_FEASIBILITY = 0.5
_LINE_KEY = (
    *("item", "period", "reference", "partner", "priority", "periods_overdue", "day_in_period"),
    *("expiry", "expires_early", "selling_price", "optional"),
)


def is_fuzzy(plant: Tables) -> bool:
    return any(plant.has(name, "low", "high") for name in FUZZY)


def crisp(plant: Tables, name: str, feasibility: float = USUAL_FEASIBILITY) -> pd.DataFrame:
    """A table with each fuzzy number as a point of its expected interval (Jiménez, Arenas, Bilbao
    and Rodríguez, 2007). A higher `feasibility` gives more demand and less capacity."""
    rows = plant.table(name)
    if not plant.has(name, "low", "high"):
        return rows
    value, weight = rows[FUZZY[name]], feasibility if name == "demand" else 1 - feasibility
    under, over = ((rows[end] - value).fillna(0.0) / 2 for end in ("low", "high"))
    point = value + (1 - weight) * under + weight * over
    return rows.assign(**{FUZZY[name]: point}, low=np.nan, high=np.nan)


def probabilities(plant: Tables) -> pd.Series:
    """The probability of each scenario, normalised to sum to 1."""
    if not len(plant.table("demand_scenarios")):
        return pd.Series(dtype=float)
    by_scenario = plant.table("demand_scenarios").groupby("scenario", sort=False)
    weights = by_scenario["probability"].first().fillna(1.0)
    return weights / weights.sum()


def uncertain_items(plant: Tables) -> list[str]:
    kinds = dict(plant.rows("items", "item", "distribution"))
    rows = (row for table in ("demand", "forecast") for row in plant.rows(table, "item", "sd"))
    named = {item for item, sd in rows if sd > 0 or kinds.get(item) == "poisson"}
    named.update(plant.column("demand_scenarios", "item"))
    return [item for item in kinds if item in named]


def scenario_demand(plant: Tables) -> dict[str, Floats]:
    """For each item with scenarios, its demand by scenario and period."""
    rows, names, grids = plant.table("demand_scenarios"), probabilities(plant).index, {}
    for item, own in rows.groupby("item", sort=False):
        own = own[own["period"] <= plant.horizon]
        grids[item] = np.zeros((len(names), plant.horizon))
        at = names.get_indexer(own["scenario"]), own["period"] - 1
        grids[item][at] = own["quantity"].fillna(0.0)
    return grids


def errors_of(
    plant: Tables, items: Ints, demand: Floats, forecast: Floats
) -> tuple[Floats, Floats]:
    """Quantity and sd for these items, by source and period. The sources are `demand` and
    `forecast`, whose variance is consumed and spread in proportion to its quantity."""
    index, variance = pd.Index(plant.items), np.zeros((len(demand) + 1, 2, plant.horizon))
    rows = plant.table("demand").query(f"sd > 0 and period <= {plant.horizon}")
    at = index.get_indexer(rows["item"]), rows["period"] - 1
    np.add.at(variance[:, 0], at, rows["sd"] ** 2)
    if len(rows := plant.table("forecast")):
        left = (rows["sd"] ** 2 * quantities_left(plant) / rows["quantity"]).fillna(0.0)
        parts = left.to_numpy()[:, None] * shares_by_period(plant)
        np.add.at(variance[:, 1], index.get_indexer(rows["item"]), parts)
    quantity = np.stack([np.maximum(demand - forecast, 0.0), forecast], axis=1)[items]
    kind = plant.table("items").set_index("item")["distribution"][index[items]].to_numpy()
    variance, counted = variance[items], quantity.copy()
    counted[forecast[items].any(axis=1), 0] = 0.0  # with a forecast, `demand` is deterministic
    variance[kind == "poisson"] = counted[kind == "poisson"]
    variance[(kind == "gamma")[:, None, None] & (quantity <= 0)] = 0.0
    return quantity, np.sqrt(variance)


def mean_tables(plant: Tables) -> dict[str, pd.DataFrame]:
    """The tables that change when uncertain demand is fixed at its mean."""
    named, forecast = plant.table("demand_scenarios")["item"], plant.table("forecast")
    return {
        "items": plant.table("items").assign(distribution="", service_level=np.nan),
        "demand": planned_demand(plant).assign(sd=np.nan),
        "forecast": forecast[~forecast["item"].isin(named)].assign(sd=np.nan),
        "demand_scenarios": plant.table("demand_scenarios")[:0],
    }


def planned_demand(plant: Tables) -> pd.DataFrame:
    """Rows of demand, with the scenarios' mean for the items that they name."""
    rows, scenarios = crisp(plant, "demand"), plant.table("demand_scenarios")
    if not len(scenarios):
        return rows
    weighted = scenarios["quantity"] * scenarios["scenario"].map(probabilities(plant))
    means = scenarios[["item", "period"]].assign(quantity=weighted)
    return pd.concat([rows[~rows["item"].isin(means["item"])], means], ignore_index=True)


def spread_totals(rows: pd.DataFrame, group: np.ndarray) -> dict[str, np.ndarray]:
    """`sd`, `low` and `high` for the sums of rows, whose errors are independent."""
    totals, quantity = {}, rows["quantity"].fillna(0.0)
    for name in (n for n in ("sd", "low", "high") if n in rows and rows[n].notna().any()):
        parts = rows[name].fillna(0.0) ** 2 if name == "sd" else rows[name].fillna(quantity)
        total = np.bincount(group, parts)
        is_given = np.bincount(group, rows[name].notna()) > 0
        totals[name] = np.where(is_given, np.sqrt(total) if name == "sd" else total, np.nan)
    return totals


def merged_lines(rows: pd.DataFrame) -> pd.DataFrame:
    """Demand or receipts, added up by item, day, order and expiry."""
    names = [name for name in ("reference", "partner") if name in rows]
    key = [name for name in _LINE_KEY if name in rows]
    rows = rows.fillna(dict.fromkeys(names, ""))
    groups = rows.groupby(key, sort=False, as_index=False, dropna=False)
    return groups["quantity"].sum().assign(**spread_totals(rows, groups.ngroup().to_numpy()))
