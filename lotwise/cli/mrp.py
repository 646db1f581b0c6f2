"""`lotwise mrp`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Out, Plant, Reading, takes
from lotwise.cli.command_runner import (
    check_destination,
    print_facts,
    print_lines,
    print_reading,
    print_table,
)


@takes(Reading)
def command(
    plant: Plant,
    *,
    rule: Annotated[
        str | None,
        typer.Option(
            help="lot_for_lot, eoq, poq, silver_meal, least_unit_cost, "
            "part_period or wagner_whitin."
        ),
    ] = None,
    item: Annotated[list[str] | None, typer.Option(help="Print this item's record.")] = None,
    orders: Annotated[
        Path | None, typer.Option(help="Show the records of these orders, without planning.")
    ] = None,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Classic MRP and CRP: records, orders, load and messages."""
    from lotwise.reports.saving import MRP_FILES, save_records
    from lotwise.reports.verdict import cost_line

    problem = lw.read(plant, **reading)
    check_destination(out, MRP_FILES, plant, orders)
    found = lw.mrp(problem if orders is None else lw.check(problem, orders), rule)
    at_any_site = problem.stock_points.loc[list(problem.items)].groupby("item").groups
    names = [point for name in item or () for point in at_any_site.get(name, [name])]
    grids = [found.record(name) for name in names or problem.items[:3]]
    if out is not None:
        save_records(found, out)
    for grid in grids:
        print_table(grid, index=True)
        print()
    if len(grids) < len(problem.items):
        print(
            f"These are {len(grids)} of {len(problem.items):,} records. --item NAME prints another."
        )
    print_reading(problem)
    print_facts([("Cost", cost_line(found.plan)), ("Orders", f"{len(found.orders):,}")])
    print_lines(found.messages["message"].tolist(), most=20)
