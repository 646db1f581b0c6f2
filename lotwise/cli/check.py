"""`lotwise check`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Out, Plant, Reading, takes
from lotwise.cli.command_runner import (
    NO_PLAN,
    check_destination,
    print_facts,
    print_lines,
)


@takes(Reading)
def command(
    plant: Plant,
    orders: Annotated[
        Path,
        typer.Argument(
            help="A CSV file, a workbook with an orders sheet, or a solver's .sol file."
        ),
    ],
    *,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Check any plan, such as one edited by hand, and print its cost and violations."""
    from lotwise.problem.goals import Objective
    from lotwise.problem.service.limits import ANY_LATENESS
    from lotwise.reports.saving import SOLVE_FILES
    from lotwise.reports.service import folded_violations
    from lotwise.reports.verdict import CHECK, facts, headline

    check_destination(out, SOLVE_FILES, plant, orders)
    conventions = {key: reading[key] for key in ("decimal", "date_order", "encoding", "columns")}
    problem = lw.read(plant, **reading)
    if orders.suffix.lower() == ".sol":
        plan = lw.read_solution(problem, orders)
    else:
        plan = lw.check(problem, orders, **conventions)
    fits, goals = plan.feasible, Objective(problem.goals)
    # A plan that is only late can still be released.
    is_late = set(plan.evaluation.breaches) == {"shortage"}
    shown = plan.on(problem.within(ANY_LATENESS)) if is_late else plan
    result = lw.Result(
        problem=shown.problem,
        status="feasible" if fits else "late" if shown.feasible else "unknown",
        method=CHECK,
        plan=shown if shown.feasible else None,
        closest=None if shown.feasible else plan,
        objective=float(goals.value(shown.measures)) if shown.feasible else None,
        bound=None,
        runtime=0.0,
        aspirations=goals.goals,
        notes=problem.notes,
    )
    if out is not None:
        lw.save(result, out)
    print(headline(result))
    print_facts(facts(result)[:-1])
    print_lines([*problem.notes, *folded_violations(plan)], most=140)
    if not fits:
        raise typer.Exit(NO_PLAN)
