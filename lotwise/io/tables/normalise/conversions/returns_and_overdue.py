"""Convert returns, negative stock and overdue orders in an export into data that can be planned."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.uncertainty import merged_lines
from lotwise.problem.plant import completed


def follow_erp_meanings(tables: Mapping[str, Parsed]) -> None:
    """Clear the lead times of made items if the ERP's header applies only to purchased items."""
    items = tables["items"]
    frame = items.frame
    if any(Trait.BOUGHT_ONLY in traits for traits in items.traits):
        made = frame["item"].isin(tables["bom"].frame["parent"] if "bom" in tables else [])
        if "routing" in tables:
            made |= frame["item"].isin(tables["routing"].frame.query("resource != ''")["item"])
        items.note(
            made & (frame["lead_time"] > 0),
            '"{item}" is made, and a planned delivery time is for what is bought, so it has no '
            "lead time. To give it one, use a column lead_time.",
        )
        frame["lead_time"] = frame["lead_time"].mask(made)


def lead_times_of(orders: pd.DataFrame, items: pd.DataFrame, routing: pd.DataFrame) -> pd.Series:
    """The lead time for each row's item and route. The route may be empty if it is the only one."""
    own = routing.dropna(subset="lead_time")
    by_route = dict(zip(zip(own["item"], own["route"]), own["lead_time"]))
    only = own[own["item"].map(routing.groupby("item")["route"].nunique()) == 1]
    usual = dict(zip(items["item"], items["lead_time"].fillna(0)))
    usual.update(zip(only["item"], only["lead_time"]))
    keys = zip(orders["item"], orders["route"])
    found = [by_route.get(key, usual.get(key[0], 0)) for key in keys]
    return pd.Series(found, index=orders.index, dtype=float)


def release_firm_orders(tables: Mapping[str, Parsed], calendar: Calendar) -> None:
    """Release firm orders given by due date a lead time earlier, and overdue ones in period 1."""
    firm, items = tables["firm_orders"], tables["items"].frame
    frame = firm.frame
    if (by_due_date := firm.rows_with(Trait.DUE)).any():
        routing = completed(TABLES["routing"], getattr(tables.get("routing"), "frame", None))
        lead_times = lead_times_of(frame, items, routing) * by_due_date
        firm.note(
            lead_times > 0, 'the firm order of "{item}" is released a lead time before it is due.'
        )
        frame["period"] -= lead_times.astype(int)
    overdue = frame["period"] < 1
    firm.note(
        overdue & (frame["quantity"] > 0),
        f'the firm order of "{{item}}" is overdue, and is released in period {calendar.text(1)}. '
        "If it is under way, put it in receipts.",
    )
    frame = frame.assign(period=frame["period"].clip(lower=1))[~overdue | (frame["quantity"] > 0)]
    # Firm orders for one release add up. If one of them may be larger, so may their sum.
    flags = frame.reset_index(drop=True).groupby(["item", "period", "route"])["at_least"]
    firm.frame = frame.assign(at_least=flags.transform("max").to_numpy())
    firm.merge_repeats()


def note_odd_quantities(parsed: Parsed) -> None:
    """Note returns, and empty quantities except in wide format, where those are expected."""
    quantity, is_demand = parsed.frame["quantity"].to_numpy(), parsed.table.name == "demand"
    way = "from a customer, which adds to" if is_demand else "to a supplier, which leaves"
    parsed.note(quantity < 0, f'{{quantity:g}} of "{{item}}" is read as a return {way} the stock.')
    is_wide = parsed.frame.index.duplicated(keep=False)
    parsed.note(np.isnan(quantity) & ~is_wide, "it has no quantity, and counts as 0.")


def with_returns_moved(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Turn customer returns in excess of a period's demand into a receipt, and returns to
    suppliers in excess of its receipts into demand."""
    lines = [frames[name] for name in ("demand", "receipts") if name in frames]
    if not any((rows["quantity"].to_numpy() < 0).any() for rows in lines):
        return dict(frames)
    demand = _less_returns(frames["demand"])
    receipts = _less_returns(frames.get("receipts", completed(TABLES["receipts"], None)))
    last = max(frames[name]["period"].to_numpy().max(initial=1) for name in ("demand", "periods"))

    def with_returns(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        back = other[(other["quantity"] < 0) & (other["period"] <= last)]
        back = back.assign(quantity=-back["quantity"], period=back["period"].clip(lower=1))
        both = pd.concat([own.assign(quantity=own["quantity"].clip(lower=0.0)), back])
        return merged_lines(both)

    moved = {"demand": with_returns(demand, receipts), "receipts": with_returns(receipts, demand)}
    return {**frames, **moved}


def _less_returns(rows: pd.DataFrame) -> pd.DataFrame:
    """A return comes off the orders of its item and period, from the last row up."""
    rows = rows.reset_index(drop=True)
    quantity, keys = rows["quantity"].fillna(0.0), [rows["item"], rows["period"]]
    ordered, net = quantity.clip(lower=0.0), quantity.groupby(keys).transform("sum")
    before = ordered.groupby(keys).cumsum() - ordered
    left = (net - before).clip(lower=0.0, upper=ordered)
    is_last = ~rows.duplicated(["item", "period"], keep="last")
    return rows.assign(quantity=left.mask(is_last & (net < 0), net))


def owe_negative_stock(items: Parsed) -> None:
    """Replace a negative `on_hand` with 0, and add the deficit to `allocated`."""
    frame, stock = items.frame, items.frame["on_hand"]
    if not (stock.to_numpy() < 0).any():
        return
    items.note(stock < 0, 'the stock of "{item}" is negative, and has to be made up.')
    frame["allocated"] = frame["allocated"].add(-stock.where(stock < 0), fill_value=0.0)
    frame["on_hand"] = stock.clip(lower=0.0)
