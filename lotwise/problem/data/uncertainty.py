"""Demand and capacity that are not one sure figure, and the figure that a plan is made for."""

import numpy as np
import pandas as pd

from lotwise.problem.data.tables import Tables

FUZZY = {"demand": "quantity", "resources": "capacity", "capacity": "capacity"}
"""The column of each table that `low` and `high` make a triangular fuzzy number."""
USUAL_FEASIBILITY = 0.5


def is_fuzzy(plant: Tables) -> bool:
    return any(plant.table(name)[["low", "high"]].notna().any(axis=None) for name in FUZZY)


def crisp(plant: Tables, name: str, feasibility: float = USUAL_FEASIBILITY) -> pd.DataFrame:
    """A table with each fuzzy number as a point of its expected interval (Jiménez, Arenas, Bilbao
    and Rodríguez, 2007). More feasibility is more demand and less capacity."""
    rows = plant.table(name)
    value, weight = rows[FUZZY[name]], feasibility if name == "demand" else 1 - feasibility
    under, over = ((rows[end] - value).fillna(0.0) / 2 for end in ("low", "high"))
    point = value + (1 - weight) * under + weight * over
    return rows.assign(**{FUZZY[name]: point}, low=np.nan, high=np.nan)


def probabilities(plant: Tables) -> pd.Series:
    """By scenario. They add up to 1."""
    by_scenario = plant.table("demand_scenarios").groupby("scenario", sort=False)
    weights = by_scenario["probability"].first().fillna(1.0)
    return weights / weights.sum()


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


def by_item_and_period(rows: pd.DataFrame) -> pd.DataFrame:
    """Demand or receipts, added up."""
    groups = rows.groupby(["item", "period"], sort=False, as_index=False)
    return groups["quantity"].sum().assign(**spread_totals(rows, groups.ngroup().to_numpy()))
