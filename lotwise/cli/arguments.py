"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from lotwise.errors import InputError

Plant = Annotated[
    Path, typer.Argument(help="A folder of CSV files, a workbook or an instance file.")
]
Out = Annotated[Path | None, Option(help="A folder for the results.")]
Seed = Annotated[int, Option(help="For every random choice.")]
TimeLimit = Annotated[float, Option(help="Seconds of wall-clock time for a solve.")]
OptionalTimeLimit = Annotated[
    float | None, Option(help="Seconds of wall-clock time for a solve: 60, or none with --effort.")
]
Effort = Annotated[
    float | None,
    Option(
        help="Stop after this much work, so that the run repeats. 1 is about a second of a core."
    ),
]
Gap = Annotated[float, Option(help="Stop once the plan is proved this close to the optimum.")]
Formulation = Annotated[
    str | None, Option(help="standard or strong. By default it suits the plant.")
]
Combine = Annotated[
    str, Option(help="weighted, lexicographic, max-min, additive or torabi-hassini.")
]
Gamma = Annotated[float, Option(help="The weight of the least membership in torabi-hassini.")]
Options = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="A method's own parameter.")]
SolverOptions = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="Passed to the solver.")
]
Executor = Annotated[str | None, Option(help="local, or dask for a local cluster.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to join.")]
Jobs = Annotated[int | None, Option(help="The most runs at once.")]

Command = Callable[..., None]


def takes(
    group: Callable[..., dict[str, Any]], without: tuple[str, ...] = ()
) -> Callable[[Command], Command]:
    """Give a command the options of `group`. It gets their dict, under the group's name."""
    shared = {k: p for k, p in inspect.signature(group).parameters.items() if k not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = group(**{name: arguments.pop(name) for name in shared})
            command(**arguments, **{group.__name__: values})

        own = [
            p for p in inspect.signature(command).parameters.values() if p.name != group.__name__
        ]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def pairs(given: list[str] | None, flag: str) -> dict[str, str]:
    for entry in given or ():
        if "=" not in entry:
            raise InputError(f'{flag} takes KEY=VALUE, not "{entry}".')
    return {key.strip(): value.strip() for key, _, value in (e.partition("=") for e in given or ())}


def solver_settings(given: list[str] | None) -> dict[str, Any]:
    """Numbers and truth values reach the solver as such."""
    import json

    def typed(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text

    return {key: typed(value) for key, value in pairs(given, "--solver-option").items()}


def reading(
    today: Annotated[
        str | None, Option(help="A date, an ISO week or a period's number. Planning starts there.")
    ] = None,
    bucket: Annotated[str | None, Option(help="Gather dated rows by day, week or month.")] = None,
    decimal: Annotated[
        str | None, Option(help="point or comma, where numbers are ambiguous.")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy or mdy, where dates are ambiguous.")] = None,
    encoding: Annotated[
        str | None, Option(help="Of files that are not Unicode, as cp1250.")
    ] = None,
    column: Annotated[list[str] | None, Option(metavar="YOURS=OURS", help="Map a header.")] = None,
    table: Annotated[
        list[str] | None, Option(metavar="FILE=TABLE", help="Map a file or a sheet.")
    ] = None,
    workdays: Annotated[
        str | None, Option(help="Such as Mon-Fri. By default every day is worked.")
    ] = None,
    holidays: Annotated[
        str | None, Option(help="Dates, or a country's code, with commas between them.")
    ] = None,
    create_items: Annotated[
        bool, Option("--create-items", help="Add the items that only the BOM or demand names.")
    ] = False,
    carrying_rate: Annotated[
        float | None, Option(help="Yearly holding cost as a share of value. By default 0.25.")
    ] = None,
    settings: Annotated[
        Path | None, Option(help="Reading options in TOML. By default the plant's lotwise.toml.")
    ] = None,
    overtime_cost: Annotated[float, Option(help="For Tempelmeier-Derstroff instances.")] = 10_000,
) -> dict[str, Any]:
    """`read`'s arguments."""
    return {
        "today": today,
        "tables": pairs(table, "--table"),
        "workdays": workdays,
        "holidays": holidays,
        "create_items": create_items or None,
        "carrying_rate": carrying_rate,
        "settings": settings,
        "bucket": bucket,
        "decimal": decimal,
        "date_order": date_order,
        "encoding": encoding,
        "columns": pairs(column, "--column"),
        "overtime_cost": overtime_cost,
    }


def solving(
    method: Annotated[
        str,
        Option(
            help="auto, milp, fix-optimize, construction, lagrangian, franca, memetic, hga, "
            "hga-lr, ga, iga or de."
        ),
    ] = "auto",
    strict: Annotated[
        bool, Option("--strict", help="Due dates with no price are hard: no plan is ever late.")
    ] = False,
    time_limit: OptionalTimeLimit = None,
    effort: Effort = None,
    gap: Gap = 1e-4,
    threads: Annotated[int | None, Option(help="By default one a core, up to 8.")] = None,
    seed: Seed = 0,
    solver: Annotated[str, Option(help="See `lotwise solvers`.")] = "highs",
    formulation: Formulation = None,
    warm_start: Annotated[str | None, Option(help="A method's name, or a file of orders.")] = None,
    previous: Annotated[
        Path | None, Option(help="An earlier result, or its plan.xlsx, to start from.")
    ] = None,
    freeze: Annotated[
        int, Option(help="Periods from today in which its orders stay as they are.")
    ] = 0,
    freeze_only: Annotated[
        str | None, Option(help="made or bought: the freeze holds for those items alone.")
    ] = None,
    bend: Annotated[
        bool, Option("--bend", help="If the frozen orders cannot all be kept, the fewest give.")
    ] = False,
    lookahead: Annotated[int, Option(help="More periods to plan, at each item's mean demand.")] = 0,
    change_cost: Annotated[float, Option(help="Paid for each release that differs from it.")] = 0.0,
    combine: Combine = "weighted",
    gamma: Gamma = 0.5,
    feasibility: Annotated[
        float | None,
        Option(help="From 0 to 1: how cautiously fuzzy figures count. By default 0.5."),
    ] = None,
    option: Options = None,
    solver_option: SolverOptions = None,
) -> dict[str, Any]:
    """`solve`'s arguments."""
    return {
        "method": method,
        "strict": strict,
        "time_limit": time_limit,
        "effort": effort,
        "gap": gap,
        "threads": threads,
        "seed": seed,
        "solver": solver,
        "formulation": formulation,
        "warm_start": warm_start,
        "previous": previous,
        "freeze": freeze,
        "freeze_only": freeze_only,
        "bend": bend,
        "lookahead": lookahead,
        "change_cost": change_cost,
        "combine": combine,
        "gamma": gamma,
        "feasibility": feasibility,
        "options": pairs(option, "--option"),
        "solver_options": solver_settings(solver_option),
    }
