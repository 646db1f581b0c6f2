"""Validate route-specific terms, price breaks, by-products and substitutes."""

import networkx as nx
import numpy as np
import pandas as pd

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.normalise.checks.networks import reached
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.arrays import is_by_product, most_over_routes
from lotwise.problem.data.further_routes import can_be_ordered
from lotwise.problem.data.schema import ROUTE_TERMS
from lotwise.problem.plant import Problem

_FOR_ALL_PERIODS = ("lead_time", "yield", "setup_family")


def _check_routes(problem: Problem, table: Parsed) -> None:
    table.refuse_unknown_routes(problem.items, problem.own_routes)


def _note_subcontractors(problem: Problem, routing: Parsed) -> None:
    made = [parent for parent, route in problem.rows("bom", "parent", "route") if not route]
    routing.note(
        routing.rows_with(Trait.SUPPLIER) & routing.frame["item"].isin(made),
        '"{item}" has a BOM, so an order from "{route}" takes its components too, as for a '
        "subcontractor. If it should not, give the BOM's lines a route.",
    )


def share_route_terms(routing: Parsed) -> None:
    """Copy each route-level value, such as a lead time, to all rows of the route."""
    frame = routing.frame
    for name in ROUTE_TERMS.split():
        values = frame[name].to_numpy()
        given = values != "" if routing.table[name].is_text else pd.notna(values)
        if given.any():
            firsts = _firsts(frame, name)
            routing.refuse(
                given & (frame[name] != firsts),
                f'an earlier row gives this route of "{{item}}" another {name}. It has only one.',
            )
            frame[name] = firsts.fillna(frame[name])


def settle_versions(routing: Parsed) -> None:
    """Check that an operation's successive rows, for changed times or prices, do not overlap."""
    key = ["item", "resource", "route", "operation", "period"]
    if routing.frame["valid_to"].isna().all() and routing.frame["valid_from"].isna().all():
        return
    frame = routing.frame.assign(ended=routing.frame["valid_to"] < 1)
    is_replaced = frame["ended"] & frame.duplicated([*key, "ended"], keep="last")
    routing.frame = frame = routing.frame[~is_replaced]
    versions = frame.reset_index(drop=True).drop_duplicates(list(routing.table.key))
    versions = versions.fillna({"valid_from": 1, "valid_to": np.inf}).sort_values("valid_from")
    versions = versions[versions["valid_from"].clip(lower=1) <= versions["valid_to"]]
    previous_end = versions.groupby(key, dropna=False)["valid_to"].shift()
    routing.refuse(
        np.isin(np.arange(len(frame)), versions.index[versions["valid_from"] <= previous_end]),
        'another row for this operation of "{item}" is valid at the same time. End the older one '
        "with valid_to or, if they are two operations, number them in a column operation.",
    )


def _firsts(frame: pd.DataFrame, name: str) -> pd.Series:
    key = ["item", "route"] + ["period"] * (name not in _FOR_ALL_PERIODS)
    given = frame.assign(**{name: frame[name].mask(frame[name] == "")}).reset_index(drop=True)
    return given.groupby(key, dropna=False)[name].transform("first").set_axis(frame.index)


def _check_substitutes(problem: Problem, bom: Parsed) -> None:
    frame = bom.frame
    if not (replaces := frame["substitute_for"] != "").any():
        return
    usual = frame[~replaces & (frame["per_order"] != 1)]
    lacks = ~bom.among(["parent", "substitute_for"], zip(usual["parent"], usual["component"]))
    stocked = frame[["parent", "component", "substitute_for"]].isin(set(problem.items)).all(axis=1)
    for rows, cause in (
        (lacks, 'but "{parent}" has no line that takes "{substitute_for}" for each unit.'),
        (frame["component"] == frame["substitute_for"], "which is itself."),
        (frame["per_order"] == 1, "for any part of an order, so it cannot be per_order."),
        (frame["quantity"] == 0, "but its quantity is 0."),
        (~stocked, "but neither they nor their parent may be a phantom."),
    ):
        bom.refuse(replaces & rows, '"{component}" is to replace "{substitute_for}", ' + cause)


def _check_by_products(problem: Problem, by_products: Parsed) -> None:
    frame, cause = by_products.frame, '"{by_product}" is a phantom, which is never stocked.'
    by_products.refuse(~frame["by_product"].isin(problem.items), cause)
    needs: nx.DiGraph[str] = nx.DiGraph(problem.rows("bom", "parent", "component"))
    for row, item, by_product in zip(frame.index, frame["item"], frame["by_product"]):
        needs.add_nodes_from((item, by_product))
        if nx.has_path(needs, item, by_product):
            path = '", which needs "'.join(nx.shortest_path(needs, item, by_product)[1:])
            circle = f'"{item}" needs "{path}"' if path else "it is the item itself"
            cause = f'the by-product "{by_product}" is in a circle: {circle}.'
            by_products.findings.error(by_products.where, row, cause)
        else:
            needs.add_edge(by_product, item)


def check_supply(problem: Problem, demand: Parsed) -> None:
    if not (0 in problem.column("items", "orderable") or problem.sites):
        return
    a, items = problem.arrays, pd.Index(problem.items)
    firm = most_over_routes(a, (np.nan_to_num(a.firm) + a.least_order).any(axis=1))
    supplied = (a.opening > 0) | (a.receipts > 0).any(axis=1) | is_by_product(a) | firm
    supplied |= can_be_ordered(problem)[items].to_numpy()
    hopeless = items[~(reached(problem, supplied) | a.may_be_lost | a.may_stay_open)]
    rows = demand.frame
    wanted = (rows["quantity"] > 0) & (rows["period"] <= problem.horizon) & (rows["optional"] != 1)
    wanted &= rows["item"].isin(hopeless)
    by_lane = " No lane leads there from a site that has it." * bool(problem.sites)
    demand.refuse(
        wanted & ~rows["item"].where(wanted).duplicated(),
        'nothing can supply "{item}": it is not orderable, has no stock or receipts, and is no '
        f"by-product.{by_lane} Make it orderable, or give it an unmet_cost.",
    )


CHECKS = (
    ("bom", _check_substitutes),
    *((name, _check_routes) for name in ("price_breaks", "by_products", "measures", "work_orders")),
    ("routing", _note_subcontractors),
    ("by_products", _check_by_products),
)
