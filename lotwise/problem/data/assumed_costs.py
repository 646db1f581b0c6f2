"""Derives missing purchase prices and holding costs from each item's `value`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lotwise.bom import Bom
from lotwise.problem.data.bom_lines import largest_arcs
from lotwise.problem.data.schema import ITEMS
from lotwise.problem.data.tables import Tables
from lotwise.problem.display import amount, some_names

_DAYS_A_YEAR = 365


def with_assumed_costs(plant: Tables, bom: Bom) -> Tables:
    """The plant with its missing unit costs and holding costs filled in."""
    if not (plant.column("items", "value") > 0).any():
        return plant
    items = plant.table("items")
    items = items.assign(unit_cost=items["unit_cost"].mask(_lacks_price(plant), items["value"]))
    changes = plant.table("item_periods")
    if _lacks_holding_costs(plant):
        rates = items["carrying_rate"].fillna(ITEMS["carrying_rate"].default)
        by_day = (_values(plant, items, bom) * rates / _DAYS_A_YEAR).to_numpy()
        starts = [plant.calendar.first_day(t).toordinal() for t in range(1, plant.horizon + 2)]
        days = np.diff(starts)
        items = items.assign(holding_cost=by_day * days[0])
        others = (
            items[["item"]].assign(period=t + 1, holding_cost=by_day * days[t])
            for t in np.flatnonzero(days != days[0])
        )
        changes = pd.concat([changes, *others])
    return plant.with_tables(items=items, item_periods=changes)


def assumption_notes(plant: Tables) -> Iterator[str]:
    """Notes that tell the user what `with_assumed_costs` assumes."""
    if not (plant.column("items", "value") > 0).any():
        return
    items = plant.table("items")
    if len(bought := items["item"][_lacks_price(plant)]):
        yield f"With no unit_cost, the value is taken as the price of {some_names(bought)}."
    if _lacks_holding_costs(plant):
        rates = items["carrying_rate"].fillna(ITEMS["carrying_rate"].default).unique()
        rate = f"{amount(100 * rates[0])}%" if len(rates) == 1 else "its carrying_rate"
        yield (
            f"The plant has no holding costs, so a year in stock is taken to cost {rate} of an "
            "item's value. The setting carrying_rate changes that."
        )


def _lacks_price(plant: Tables) -> pd.Series:
    """By row of `items`: whether it has a value, it is bought, and no table gives its price."""
    items, routing = plant.table("items"), plant.table("routing")
    made_or_priced = routing["item"][(routing["resource"] != "") | routing["unit_cost"].notna()]
    others = items["item"].isin(made_or_priced) | items["item"].isin(plant.table("bom")["parent"])
    return (items["value"] > 0) & items["unit_cost"].isna() & ~others & (items["phantom"] != 1)


def _lacks_holding_costs(plant: Tables) -> bool:
    given = (plant.has(name, "holding_cost") for name in ("items", "item_periods"))
    return bool(plant.calendar.starts) and not any(given)


def _values(plant: Tables, items: pd.DataFrame, bom: Bom) -> pd.Series:
    """By row of `items`: its value, or else its unit cost plus the value of its parts."""
    values = dict(zip(items["item"], items["value"].fillna(items["unit_cost"]).fillna(0).clip(0)))
    unvalued, level = set(items["item"][items["value"].isna()]), bom.low_level_codes()
    for parent, part, quantity in sorted(largest_arcs(plant), key=lambda arc: -level[arc[0]]):
        if parent in unvalued:
            values[parent] += quantity * values[part]
    return items["item"].map(values)
