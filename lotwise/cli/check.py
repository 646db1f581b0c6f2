"""`lotwise check`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import (
    Plant,
    reading,
    takes,
)
from lotwise.cli.running import (
    NO_PLAN,
    print_facts,
    print_lines,
    print_reading,
)


@takes(reading)
def command(
    plant: Plant,
    orders: Annotated[
        Path,
        typer.Argument(
            help="A CSV file, a workbook with an orders sheet, or a solver's .sol file."
        ),
    ],
    *,
    reading: dict[str, Any],
) -> None:
    """The cost and the violations of any plan, a hand-edited one too."""
    from lotwise.reports.verdict import cost_line

    conventions = {key: reading[key] for key in ("decimal", "date_order", "encoding", "columns")}
    problem = lw.read(plant, **reading)
    if orders.suffix.lower() == ".sol":
        plan = lw.read_solution(problem, orders)
    else:
        plan = lw.check(problem, orders, **conventions)
    violations = plan.violations["message"].tolist()
    print(
        "The plan is feasible."
        if plan.feasible
        else f"The plan is not feasible. Violations: {len(violations):,}."
    )
    goals = [
        (f"Goal {name}", f"{value:,.2f}") for name, value in plan.goals.items() if name != "cost"
    ]
    print_facts([("Cost", cost_line(plan)), *goals])
    print_reading(plan.problem)
    print_lines(violations, most=100)
    if not plan.feasible:
        raise typer.Exit(NO_PLAN)
