"""Validate open production orders (work orders) and their parts."""

from collections.abc import Mapping

import numpy as np

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.codes import Codes
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.plant import Problem

_FINISHED = {"work_orders": "done", "work_order_parts": "issued"}


def settle_quantities(parsed: Parsed) -> None:
    """Add back what is done if a header like "Remaining Quantity" gives only the open part."""
    frame, finished = parsed.frame, _FINISHED[parsed.table.name]
    if finished not in frame:
        return
    if Trait.OPEN_QUANTITY in parsed.traits[0]:
        frame["quantity"] = frame["quantity"].add(frame[finished], fill_value=0.0)
    if finished == "issued":
        parsed.refuse(
            frame["issued"] > frame["quantity"].fillna(0.0) * (1 + 1e-9),
            '{issued:g} of "{component}" are issued to "{reference}", which requires only '
            "{quantity:g}. Correct one of the two.",
        )


def drop_parts_of_closed_orders(files: list[Parsed]) -> None:
    """Drop the parts of work orders that were left out, which an export of parts may still list."""
    orders = [parsed for parsed in files if parsed.table.name == "work_orders"]
    kept = {reference for parsed in orders for reference in parsed.frame["reference"]}
    closed = Codes(sorted({code for parsed in orders for code in parsed.left_out_keys} - kept))
    for parts in (parsed for parsed in files if parsed.table.name == "work_order_parts"):
        references = parts.frame["reference"]
        named = [
            c for c in references.unique() if c not in kept and (c in closed or closed.find(c))
        ]
        gone = references.isin(named)
        parts.findings.leave_out(parts.where, int(gone.sum()), "its work order is left out")
        parts.keep(~gone)


def check_work_orders(problem: Problem, tables: Mapping[str, Parsed]) -> None:
    if (receipts := tables.get("receipts")) is not None:
        rows = receipts.frame
        receipts.note(
            rows["item"].isin(problem.table("bom")["parent"]) & (rows["quantity"] > 0),
            '"{item}" has a BOM, but a receipt takes no parts and no time. If this order still '
            "needs either, move it to work_orders.",
        )
    if (parts := tables.get("work_order_parts")) is not None:
        parts.note(
            ~parts.frame["component"].isin(problem.items),
            'the phantom "{component}" is never stocked, so this row plays no part. List its '
            "components instead.",
        )
    if (orders := tables.get("work_orders")) is not None:
        frame, first_routes = orders.frame, dict(reversed(problem.routes))
        several = set(problem.items) - problem.only_routes.keys()
        routes = set(problem.routes)
        is_unknown = np.array(
            [key not in routes for key in zip(frame["item"], frame["route"])], bool
        )
        frame["first_route"] = frame["item"].map(first_routes)
        orders.note(
            (frame["route"] == "") & frame["item"].isin(several) & is_unknown,
            '"{item}" has several routes and "{reference}" names none, so it takes '
            '"{first_route}".',
        )
