"""`lotwise level`"""

from typing import Annotated, Any, cast

import typer

import lotwise as lw
from lotwise.choices import LEVEL_METHODS, LevelMethod
from lotwise.cli.arguments import (
    Options,
    Out,
    Plant,
    Reading,
    Seed,
    TimeLimit,
    one_of,
    pairs,
    takes,
)
from lotwise.cli.command_runner import check_destination, print_lines, print_reading, print_table


@takes(Reading)
def command(
    plant: Plant,
    *,
    method: Annotated[str, typer.Option(help=one_of(LEVEL_METHODS))] = "exact",
    seed: Seed = 0,
    time_limit: TimeLimit = 60.0,
    option: Options = None,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Remove the overloads of classic MRP, by Liao and Chen's methods.

    Options: alpha, beta, gamma, delta (the weights), fsc, fpc (fixed costs), epsilon, population,
    generations, crossover_rate, mutation_rate, order, importance, priorities, shortage_cost,
    capacity_first.
    """
    from lotwise.io.results.folders import time_frame
    from lotwise.reports.saving import LEVEL_FILES, save_records

    problem = lw.read(plant, **reading)
    check_destination(out, LEVEL_FILES, plant)
    found = lw.level(
        problem,
        cast(LevelMethod, method),
        seed=seed,
        time_limit=time_limit,
        options=pairs(option, "--option"),
        progress=True,
    )
    plan, records = found.plan, lw.mrp(found.plan)
    if out is not None:
        figures = ("status", "method", "objective", "bound", "gap", "runtime", "seed")
        summary = {name: getattr(found, name) for name in figures}
        summary |= {"costs": plan.costs, "goals": plan.goals, "version": lw.__version__}
        summary |= time_frame(problem) | {"notes": problem.notes}
        save_records(records, out, summary, stock=plan.stock, ratios=found.ratios)
    before, after = found.classic_objective, found.objective
    print(f"Equation 15: {before:,.2f} before, {after:,.2f} after ({found.status}).")
    print_reading(problem)
    ratios = found.ratios.query("item == '' or before != after")
    shares = ratios["improvement"].map(lambda share: f"{share:.2%}", na_action="ignore")
    print_table(ratios.assign(improvement=shares), most=30)
    left = records.messages[
        records.messages["kind"].isin(
            ["overload", "past_due", "above_max_lot", "firm_order_too_small"]
        )
    ]
    print("These problems remain:" if len(left) else "No overload and no past-due order remains.")
    print_lines(left["message"].tolist())
