"""The options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from lotwise.choices import COMBINATIONS, FORMULATIONS, METHOD_NAMES
from lotwise.errors import InputError

Plant = Annotated[
    Path, typer.Argument(help="A folder of CSV files, a workbook or an instance file.")
]
Out = Annotated[Path | None, Option(help="A folder for the results.")]
Seed = Annotated[int, Option(help="For every random choice.")]
Effort = Annotated[
    float | None,
    Option(help="Stop after this much work, so that the run repeats. 1 takes about a second."),
]

Command = Callable[..., None]


def with_groups(command: Command) -> Command:
    """Give a command the options of each group, such as `Reading`, that it has as a parameter.

    The command receives a group's options in one dictionary, as keywords for the Python function.
    `Annotated[Reading, "bucket", "decimal"]` stands for only those options of the group.
    """
    own, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        group, *only = getattr(parameter.annotation, "__metadata__", [None])
        if is_dataclass(group) and isinstance(group, type):
            fields = inspect.signature(group).parameters
            groups[name] = [fields[option] for option in only or fields]
        else:
            own.append(parameter)

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, options in groups.items():
            arguments[name] = dict(_as_keyword(o.name, arguments.pop(o.name)) for o in options)
        command(**arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in chain(own, *groups.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def pairs(given: list[str] | None, flag: str) -> dict[str, str]:
    for entry in given or ():
        if "=" not in entry:
            raise InputError(f'{flag} takes KEY=VALUE, not "{entry}".')
    return {key.strip(): value.strip() for key, _, value in (e.partition("=") for e in given or ())}


def _as_keyword(option: str, value: Any) -> tuple[str, Any]:
    """An option that is repeated, such as --column, is one dictionary with a plural name."""
    if option in ("column", "table", "option"):
        return f"{option}s", pairs(value, f"--{option}")
    if option == "solver_option":
        texts = pairs(value, "--solver-option")
        return "solver_options", {key: _typed(text) for key, text in texts.items()}
    return option, value


def _typed(text: str) -> Any:
    """Numbers and truth values reach the solver as such."""
    try:
        return json.loads(text)
    except ValueError:
        return text


def one_of(choices: Sequence[str]) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}."


@dataclass
class _Reading:
    """The options for `read`."""

    today: Annotated[
        str | None, Option(help="A date, an ISO week or a period's number. Planning starts there.")
    ] = None
    bucket: Annotated[str | None, Option(help="Gather dated rows by day, week or month.")] = None
    decimal: Annotated[str | None, Option(help="point or comma, if numbers are ambiguous.")] = None
    date_order: Annotated[str | None, Option(help="dmy or mdy, where dates are ambiguous.")] = None
    encoding: Annotated[str | None, Option(help="Of files that are not Unicode, as cp1250.")] = None
    column: Annotated[list[str] | None, Option(metavar="YOURS=OURS", help="Map a header.")] = None
    table: Annotated[
        list[str] | None, Option(metavar="FILE=TABLE", help="Map a file or a sheet.")
    ] = None
    workdays: Annotated[
        str | None, Option(help="Such as Mon-Fri. By default every day is worked.")
    ] = None
    holidays: Annotated[
        str | None, Option(help="Dates, or a country's code, with commas between them.")
    ] = None
    create_items: Annotated[
        bool | None,
        Option("--create-items", help="Add the items that only the BOM or demand names."),
    ] = None
    carrying_rate: Annotated[
        float | None, Option(help="Yearly holding cost as a share of value. By default 0.25.")
    ] = None
    settings: Annotated[
        Path | None, Option(help="Reading options in TOML. By default the plant's lotwise.toml.")
    ] = None
    overtime_cost: Annotated[float, Option(help="For Tempelmeier-Derstroff instances.")] = 10_000


@dataclass
class _Solving:
    """The options for `solve`."""

    method: Annotated[str, Option(help=one_of(METHOD_NAMES))] = "auto"
    strict: Annotated[
        bool, Option("--strict", help="Due dates with no price are hard: no plan is ever late.")
    ] = False
    time_limit: Annotated[
        float | None,
        Option(help="Seconds of wall-clock time for a solve: 60, or none with --effort."),
    ] = None
    effort: Effort = None
    gap: Annotated[
        float, Option(help="Stop once the plan is proved this close to the optimum.")
    ] = 1e-4
    threads: Annotated[int | None, Option(help="By default one a core, up to 8.")] = None
    seed: Seed = 0
    solver: Annotated[str, Option(help="See `lotwise solvers`.")] = "highs"
    formulation: Annotated[
        str | None, Option(help=f"{one_of(FORMULATIONS)} By default it suits the plant.")
    ] = None
    warm_start: Annotated[str | None, Option(help="A method's name, or a file of orders.")] = None
    previous: Annotated[
        Path | None, Option(help="An earlier result, or its plan.xlsx, to start from.")
    ] = None
    freeze: Annotated[
        int, Option(help="Periods from today in which its orders stay as they are.")
    ] = 0
    freeze_only: Annotated[
        str | None, Option(help="made or bought: the freeze holds for those items alone.")
    ] = None
    bend: Annotated[
        bool, Option("--bend", help="If the frozen orders cannot all be kept, change the fewest.")
    ] = False
    lookahead: Annotated[int, Option(help="More periods to plan, at each item's mean demand.")] = 0
    change_cost: Annotated[
        float, Option(help="Paid for each release that differs from --previous.")
    ] = 0.0
    combine: Annotated[str, Option(help=one_of(COMBINATIONS))] = "weighted"
    gamma: Annotated[
        float, Option(help="The weight of the least membership in torabi-hassini.")
    ] = 0.5
    feasibility: Annotated[
        float | None,
        Option(help="From 0 to 1: how cautiously fuzzy figures count. By default 0.5."),
    ] = None
    robust: Annotated[
        float | None,
        Option(metavar="ALPHA", help="One plan for all lead times with at least this possibility."),
    ] = None
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A method's own parameter.")
    ] = None
    solver_option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Passed to the solver.")
    ] = None


@dataclass
class _Workers:
    """The options that say where a study's solves run."""

    executor: Annotated[str | None, Option(help="local, or dask for a local cluster.")] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to join.")
    ] = None
    jobs: Annotated[int | None, Option(help="The most runs at once.")] = None


Reading = Annotated[dict[str, Any], _Reading]
Solving = Annotated[dict[str, Any], _Solving]
Workers = Annotated[dict[str, Any], _Workers]
