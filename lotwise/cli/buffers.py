"""`lotwise buffers`"""

from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Out, Plant, Reading, takes
from lotwise.cli.command_runner import check_destination, print_facts, print_lines, print_table

_MOST_ROWS = 20


@takes(Reading)
def command(
    plant: Plant,
    *,
    service_level: Annotated[
        float, typer.Option(help="The chance that a buffer covers its replenishment time.")
    ] = 0.95,
    time_limit: Annotated[float, typer.Option(help="Seconds of wall-clock time.")] = 60.0,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Find where in the BOM safety stock should stand, by the guaranteed-service model."""
    from lotwise.reports.buffers import facts, require_place

    problem = lw.read(plant, **reading)
    if out is not None:
        check_destination(out, ())
        require_place(out)
    found = lw.place_buffers(problem, service_level, time_limit=time_limit)
    print_table(found.table[found.table["safety_stock"] > 0].nlargest(_MOST_ROWS, "cost"))
    print_facts(facts(found))
    print_lines(found.notes)
    if out is not None:
        lw.save(found, out)
        print(f"{out / 'buffers.csv'} has every item.")
