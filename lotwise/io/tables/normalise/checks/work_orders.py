"""Validate open production orders (work orders) and their parts."""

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
        others = set(parts.frame["reference"]) - kept
        gone = parts.frame["reference"].isin([c for c in others if c in closed or closed.find(c)])
        parts.findings.leave_out(parts.where, int(gone.sum()), "its work order is left out")
        parts.keep(~gone)


def _note_made_receipts(problem: Problem, receipts: Parsed) -> None:
    made = set(problem.column("bom", "parent"))
    made -= set(problem.transfers["item"])  # such a receipt may be on its way from another site
    receipts.note(
        receipts.frame["item"].isin(made) & (receipts.frame["quantity"] > 0),
        '"{item}" has a BOM, but a receipt takes no parts and no time. If this order still needs '
        "either, move it to work_orders.",
    )


def _note_phantom_parts(problem: Problem, parts: Parsed) -> None:
    cause = 'the phantom "{component}" is never stocked, so this row plays no part.'
    is_stocked = parts.frame["component"].isin(problem.items)
    parts.note(~is_stocked, f"{cause} List its components instead.")


def _note_assumed_routes(problem: Problem, orders: Parsed) -> None:
    unclear = {(item, "") for item in problem.items if item not in problem.only_routes}
    orders.note(
        orders.among(["item", "route"], unclear - set(problem.routes)),
        '"{item}" has several routes and "{reference}" names none, so it takes "{first_route}".',
        first_route=orders.frame["item"].map(dict(reversed(problem.routes))),
    )


CHECKS = (
    ("receipts", _note_made_receipts),
    ("work_order_parts", _note_phantom_parts),
    ("work_orders", _note_assumed_routes),
)
