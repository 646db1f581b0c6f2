"""The commands that make or check one plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import lotwise as lw
from lotwise.choices import LEVEL_METHODS
from lotwise.cli.arguments import Out, Plant, Reading, Solving, one_of
from lotwise.cli.command_runner import (
    NO_PLAN,
    check_destination,
    print_facts,
    print_lines,
    print_reading,
    print_result,
    print_table,
)
from lotwise.runtime.interrupts import interrupts_deferred, interrupts_held

_LOT_RULES = "lot_for_lot eoq poq silver_meal least_unit_cost part_period wagner_whitin"


def solve(plant: Plant, *, out: Out = None, solving: Solving, reading: Reading) -> None:
    """Plan a plant, and prove how good the plan is. Ctrl-C keeps the best plan so far."""
    with interrupts_deferred():
        from lotwise.reports.saving import SOLVE_FILES

    problem = lw.read(plant, **reading)
    check_destination(out, SOLVE_FILES, plant, solving["warm_start"])
    with interrupts_held():  # a second Ctrl-C must not lose the plan on its way to the disk
        result = lw.solve(problem, **solving, progress=True)
        if out is not None:
            lw.save(result, out)
        print_result(result)
    print(f"Open {out / 'report.html'}." if out else "To keep the result, add --out FOLDER.")
    if result.plan is None:
        raise Exit(NO_PLAN)


def check(
    plant: Plant,
    orders: Annotated[
        Path, Argument(help="A CSV file, a workbook with an orders sheet, or a solver's .sol file.")
    ],
    *,
    out: Out = None,
    reading: Reading,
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
        raise Exit(NO_PLAN)


def export(
    plant: Plant,
    file: Annotated[Path, Argument(help="Its name ends in .lp or .mps.")],
    *,
    cuts: Annotated[
        bool, Option("--cuts", help="Add cutting planes for carry-overs and changeovers.")
    ] = False,
    solving: Annotated[Solving, "formulation", "combine", "gamma"],
    reading: Reading,
) -> None:
    """Write the plant's model as an LP or MPS file."""
    lw.export(lw.read(plant, **reading), file, cuts=cuts, **solving)
    print(f"Wrote {file}.")
    if solving["combine"] == "lexicographic":
        print("A model file has only one objective, so it holds the first goal.")


def mrp(
    plant: Plant,
    *,
    rule: Annotated[str | None, Option(help=one_of(_LOT_RULES.split()))] = None,
    item: Annotated[
        list[str] | None, Option(metavar="ITEM", help="Print this item's record.")
    ] = None,
    orders: Annotated[
        Path | None, Option(help="Show the records of these orders, without planning.")
    ] = None,
    out: Out = None,
    reading: Reading,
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
        save_records(out, found, {})
    for grid in grids:
        print_table(grid, index=True)
        print()
    if len(grids) < (count := len(problem.items)):
        print(f"These are {len(grids)} of {count:,} records. --item NAME prints another.")
    print_reading(problem)
    print_facts([("Cost", cost_line(found.plan)), ("Orders", f"{len(found.orders):,}")])
    print_lines(found.messages["message"].tolist(), most=20)


def level(
    plant: Plant,
    *,
    method: Annotated[str, Option(help=one_of(LEVEL_METHODS))] = "exact",
    time_limit: Annotated[float, Option(help="Seconds of wall-clock time for a solve.")] = 60.0,
    out: Out = None,
    solving: Annotated[Solving, "seed", "option"],
    reading: Reading,
) -> None:
    """Remove the overloads of classic MRP, by Liao and Chen's methods.

    Options: alpha, beta, gamma, delta (the weights), fsc, fpc (fixed costs), epsilon, population,
    generations, crossover_rate, mutation_rate, order, importance, priorities, shortage_cost,
    capacity_first.
    """
    from lotwise.io.results.folders import json_text, time_frame
    from lotwise.reports.saving import LEVEL_FILES, save_records

    problem = lw.read(plant, **reading)
    check_destination(out, LEVEL_FILES, plant)
    solving |= {"method": method, "time_limit": time_limit}
    found = lw.level(problem, progress=True, **solving)
    plan, records = found.plan, lw.mrp(found.plan)
    if out is not None:
        figures = ("status", "method", "objective", "bound", "gap", "runtime", "seed")
        summary = {name: getattr(found, name) for name in figures}
        summary |= {"costs": plan.costs, "goals": plan.goals, "version": lw.__version__}
        summary |= time_frame(problem) | {"notes": problem.notes}
        tables = {"stock.csv": plan.stock, "ratios.csv": found.ratios}
        save_records(out, records, tables | {"summary.json": json_text(summary)})
    before, after = found.classic_objective, found.objective
    print(f"Equation 15: {before:,.2f} before, {after:,.2f} after ({found.status}).")
    print_reading(problem)
    ratios = found.ratios.query("item == '' or before != after")
    shares = ratios["improvement"].map(lambda share: f"{share:.2%}", na_action="ignore")
    print_table(ratios.assign(improvement=shares), most=30)
    problems = ["overload", "past_due", "above_max_lot", "firm_order_too_small"]
    left = records.messages[records.messages["kind"].isin(problems)]
    print("These problems remain:" if len(left) else "No overload and no past-due order remains.")
    print_lines(left["message"].tolist())


COMMANDS = (solve, check, export, mrp, level)
