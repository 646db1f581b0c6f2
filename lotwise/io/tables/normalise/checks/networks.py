"""Validate lanes, shifts and optional demand."""

import math

import networkx as nx
import numpy as np
import pandas as pd

from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.arrays import Flags
from lotwise.problem.data.uncertainty import uncertain_items
from lotwise.problem.features.capacity_steps import MOST_SHIFT_CHOICES
from lotwise.problem.plant import Problem

_TRUCK_TERMS = ("truck_cost", "truck_capacity", "max_trucks")


def _check_trucks(problem: Problem, lanes: Parsed) -> None:
    frame = lanes.frame
    shared = frame.groupby(["from", "to"])[list(_TRUCK_TERMS)].transform("first")
    for name in _TRUCK_TERMS:
        lanes.refuse(
            frame[name].notna() & (frame[name] != shared[name]),
            f'an earlier row gives the lane from "{{from}}" to "{{to}}" another {name}. All its '
            "items share its trucks.",
        )
    lanes.refuse(
        ((frame["truck_cost"] > 0) | frame["max_trucks"].notna()) & shared["truck_capacity"].isna(),
        "truck_cost and max_trucks need a truck_capacity.",
    )


def _check_cargo(problem: Problem, lanes: Parsed) -> None:
    frame, items, carried = lanes.frame, problem.table("items"), problem.transfers
    dated = (problem.table(name).dropna(subset="expiry") for name in ("inventory", "receipts"))
    expiring = {*items["item"][items["shelf_life"].notna()], *(i for d in dated for i in d["item"])}
    carried = carried.assign(item=carried["item"].map(problem.stock_points["item"]))
    spoils = carried[carried["source"].isin(expiring) | carried["point"].isin(expiring)]
    keys = list(zip(frame["from"], frame["to"], frame["item"]))

    def first_of(rows: pd.DataFrame) -> list[str]:
        found: dict[tuple[str, str, str], str] = {}
        for start, end, item in zip(*(rows[name] for name in ("from", "to", "item"))):
            found.setdefault((start, end, ""), item)
            found[start, end, item] = item
        return [found.get(key, "") for key in keys]

    frame["cargo"] = first_of(spoils)
    lanes.refuse(
        frame["cargo"] != "",
        'this lane would carry "{cargo}", which expires, and a transfer cannot keep track of its '
        "age. Give the lane a row for each of the other items.",
    )
    lanes.note(
        np.array(first_of(carried)) == "",
        'the lane from "{from}" to "{to}" carries nothing: no item of it is stocked at both ends.',
    )


def _check_route_names(problem: Problem, routing: Parsed) -> None:
    if len(problem.transfers) or len(problem.declines):
        routing.refuse(
            ~problem.is_own_route[problem.numbers_of(routing.frame)]
            & routing.frame["item"].isin(problem.items),
            'lotwise has its own use for the route name "{route}". Choose another.',
        )


def _check_shifts(problem: Problem, shifts: Parsed) -> None:
    frame = shifts.frame
    choices = 2 * (frame["min_periods"].fillna(1).clip(1, problem.horizon) + 1)
    shifts.refuse(
        (choices.groupby(frame["resource"].to_numpy()).transform(math.prod) > MOST_SHIFT_CHOICES)
        & ~frame["resource"].duplicated(keep="last"),
        '"{resource}" has too many shifts to choose among. Merge some, or lower their min_periods.',
    )
    for goal in {"idle", "overtime"} & set(problem.table("goals")["goal"]):
        shifts.refuse_file(
            f"shifts are chosen by their cost, so the plant cannot have the goal {goal}."
        )


def _check_optional_demand(problem: Problem, demand: Parsed) -> None:
    frame = demand.frame
    if not (optional := frame["optional"].to_numpy() == 1).any():
        return
    for rows, cause in (
        (frame["item"].isin(uncertain_items(problem)), 'the demand for "{item}" is uncertain'),
        (frame["low"].notna() | frame["high"].notna(), "its quantity is fuzzy"),
        (~frame["item"].isin(problem.items), '"{item}" is a phantom'),
    ):
        demand.refuse(optional & rows, f"{cause}, so the row cannot be optional.")
    demand.note(
        optional & ~(frame["selling_price"] > 0),
        'this optional row for "{item}" has no selling_price, so it costs nothing to decline.',
    )


def reached(problem: Problem, supplied: Flags) -> Flags:
    """By stock point: whether it is `supplied` itself, or lanes lead to it from one that is."""
    a = problem.arrays
    sent = a.network.source >= 0
    lanes: nx.DiGraph[int] = nx.DiGraph()
    lanes.add_node(-1)
    lanes.add_edges_from((-1, i) for i in np.flatnonzero(supplied).tolist())
    lanes.add_edges_from(zip(a.network.source[sent].tolist(), a.route_item[sent].tolist()))
    return np.isin(np.arange(len(supplied)), list(nx.descendants(lanes, -1)))


CHECKS = (
    ("lanes", _check_trucks),
    ("lanes", _check_cargo),
    ("routing", _check_route_names),
    ("shifts", _check_shifts),
    ("demand", _check_optional_demand),
)
