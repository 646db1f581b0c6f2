"""`compare`: run every combination of plants, methods, formulations, solvers, edits and seeds."""

import dataclasses
import json
import os
import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from importlib import metadata
from itertools import chain, count, product
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.choices import FORMULATIONS, METHOD_NAMES, Combine, Formulation, MethodName
from lotwise.errors import InputError, SolverWarning, require_choice
from lotwise.io.files.ownership import require_own, write_files
from lotwise.io.results.folders import CREDITS, json_text
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.method_run import Edit
from lotwise.methods.mip.model_cache import default_formulation
from lotwise.methods.own import OwnFunction, name_of
from lotwise.methods.registry import METHODS
from lotwise.methods.settings import available_cores, parse_options, require_range
from lotwise.methods.stopping import Stopping
from lotwise.models.backends.catalogue import backend
from lotwise.problem.plant import Problem
from lotwise.runtime.workers import end_workers
from lotwise.studies.comparison import COLUMNS, MODEL_COLUMNS, RUN, Comparison, comparison_of
from lotwise.studies.edits import named_edits
from lotwise.studies.executors import Pool, opened, outcomes, require_picklable
from lotwise.studies.isolation import Run, run_isolated
from lotwise.studies.journal import Journal, as_text, fingerprint, plant_fingerprint
from lotwise.version import __version__

_Label = tuple[str, str, str, str, str, int]
"""A run's values in the columns `RUN`."""


def compare(
    plants: Iterable[PlantSource] | Mapping[str, PlantSource],
    *,
    methods: Sequence[MethodName | OwnFunction] = ("auto",),
    edit: Edit | None = None,
    edits: Mapping[str, Edit | None] | None = None,
    solvers: Sequence[str] = ("highs",),
    formulations: Sequence[Formulation] | None = None,
    seeds: int | Sequence[int] = 1,
    time_limit: float | None = None,
    effort: float | None = None,
    gap: float = 1e-4,
    threads: int = 1,
    combine: Combine = "weighted",
    gamma: float = 0.5,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    executor: Executor | str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Run every combination, each in a separate process.

    A method that uses no solver runs once for each edit and seed, whatever the formulations and
    solvers are.

    Args:
        plants: A list of anything that `read` takes, or a dict of them by name.
        methods: Names, or functions of your own as `solve` takes them.
        edit: A function that edits the model in every run, as for `solve`. A method that cannot
            honour an edited model gets the status "refused".
        edits: Variants of the model to compare, by name, as in `{"plain": None, "my cut": add}`.
            Each is applied after `edit`, and None leaves the model as it is.
        formulations: By default, the one that `solve` would choose for each plant.
        seeds: The seeds, or a number n for the seeds 0 to n - 1.
        time_limit, effort, gap, threads, combine, gamma: For each run, as for `solve`.
        options: "ga.population" is for one method, and "population" for all that have it.
        solver_options: Likewise "highs.presolve" is for one solver, and "presolve" for all.
        out: A folder for tables and figures. Runs are saved as they end, and the same call resumes.
        executor: Any `concurrent.futures` executor, or "dask" for a local cluster. By default as
            many runs at once as this machine's cores can take.
        scheduler: The address of a Dask scheduler to join.
        jobs: The most runs at once.
    """
    by_name, solvers = _by_name(methods), _names(solvers)
    limits = Stopping(time_limit, effort)
    shared = {"time_limit": limits.seconds(1)} if effort is None else vars(limits)
    shared = shared | {"gap": gap, "threads": threads, "combine": combine, "gamma": gamma}
    variants = {"": None} if edits is None else named_edits(edits)
    require_picklable([edit, *variants.values(), *by_name.values()])
    require_range("gap", gap, 0)
    require_range("threads", threads, 1)
    pool = Pool(executor, scheduler, jobs, progress)
    at_once = pool.size(threads)
    versions = {solver: backend(solver).version() for solver in solvers}
    for solver in solvers:
        limits.require_solver(solver)
    own_options = _method_options(list(by_name), options or {})
    for formulation in _names(formulations or ()):
        require_choice("formulation", formulation, FORMULATIONS)
    seeds = list(range(seeds)) if isinstance(seeds, int) else list(dict.fromkeys(map(int, seeds)))
    problems = _named(plants)
    if not (problems and by_name and solvers and seeds):
        raise InputError("A comparison needs at least one plant, method, solver and seed.")

    runs: dict[_Label, tuple[str, Run]] = {}
    for name, problem in problems.items():
        plant_key = plant_fingerprint(problem)
        chosen = _names(formulations or [default_formulation(problem)])
        entrants = _entrants(list(by_name), chosen, solvers)
        for (method, formulation, solver), variant, seed in product(entrants, variants, seeds):
            given = shared | {"method": by_name[method], "seed": seed}
            given["options"] = own_options[method]
            if solver:
                own = _solver_options(solver, solvers, solver_options or {})
                given |= {"solver": solver, "formulation": formulation, "solver_options": own}
            run = Run(problem, given, tuple(filter(None, (edit, variants[variant]))))
            key = fingerprint(name, plant_key, given, run.edits, versions.get(solver))
            label = formulation if formulations or not solver else "default"
            runs[name, method, label, solver, variant, seed] = key, run

    folder = None if out is None else Path(out)
    if folder is not None:
        # The figures belong to a later layer, and loading matplotlib is slow.
        from lotwise.reports.studies import STUDY_FILES, save_study

        require_own(folder, STUDY_FILES)
    settings = shared | {"options": own_options, "solver_options": solver_options}
    settings |= {name: given for name, given in (("edit", edit), ("edits", edits)) if given}
    environment = _environment(versions, settings)
    journal = Journal(folder)
    lost: dict[str, dict[str, Any]] = {}

    def so_far() -> Comparison:
        known = journal.finished | lost
        found = {label: known[key] for label, (key, _) in runs.items() if key in known}
        comparison = comparison_of(*_tables(found), environment)
        if folder is not None:
            files = {"runs.csv": comparison.runs, "environment.json": json_text(environment)}
            write_files(folder, files)
        return comparison

    waiting = [entry for entry in runs.values() if entry[0] not in journal.finished]
    if waiting:
        so_far()  # an earlier study's rows must not pass for this one's
        with opened(pool, threads) as pool:
            if scheduler is None:  # or every run would compile for itself
                _compile_kernels(by_name, problems.values())
            tasks = [partial(run_isolated, run) for _, run in waiting]
            ended = outcomes(tasks, pool, at_once, yields_errors=True)
            try:
                for n, outcome in ended:
                    if isinstance(outcome, BaseException):
                        # The executor failed, so the run is repeated when the study resumes.
                        lost[waiting[n][0]] = {"status": "error", "reason": repr(outcome)}
                    else:
                        journal.add(waiting[n][0], outcome)
                    so_far()
            except KeyboardInterrupt:
                ended.close()
                end_workers(busy_too=True)
                raise
            finally:
                ended.close()
                end_workers(busy_too=False)
    finished = [journal.finished[key] for key, _ in waiting if key in journal.finished]
    for message in dict.fromkeys(text for run in finished for text in run.get("warnings", ())):
        warnings.warn(message, SolverWarning, stacklevel=2)
    comparison = so_far()
    if folder is not None:
        save_study(comparison, folder)
    return comparison


def _compile_kernels(methods: Iterable[str], problems: Iterable[Problem]) -> None:
    each = (METHODS[name].warm_ups if name in METHODS else warm_ups.FAST_PATH for name in methods)
    needed = list(chain.from_iterable(each))
    for problem in problems:
        kernels.wait_for(warm_ups.for_plant(needed, problem))


def _names(given: Sequence[str]) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def _by_name(methods: Any) -> dict[str, str | OwnFunction]:
    if isinstance(methods, str):
        methods = _names(methods)
    named: dict[str, str | OwnFunction] = {}
    for method in dict.fromkeys([methods] if callable(methods) else methods):
        name = name_of(method).strip()
        if isinstance(method, str):
            require_choice("method", name, METHOD_NAMES)
        elif name in named or name in METHODS:
            raise InputError(f'Two methods are called "{name}". Give yours another __name__.')
        named[name] = name if isinstance(method, str) else method
    return named


def _named(plants: Any) -> dict[str, Problem]:
    """Read the plants. Those that share a name are numbered."""
    if isinstance(plants, Mapping):
        return {str(name): read(plant) for name, plant in plants.items()}
    named: dict[str, Problem] = {}
    plants = [plants] if isinstance(plants, str | os.PathLike | Problem) else plants
    for problem in map(read, plants):
        names = chain([problem.name], (f"{problem.name} ({n})" for n in count(2)))
        named[next(name for name in names if name not in named)] = problem
    return named


def _entrants(
    methods: list[str], formulations: list[str], solvers: list[str]
) -> Iterator[tuple[str, ...]]:
    for method in methods:
        if method in METHODS and METHODS[method].uses_solver:
            yield from product([method], formulations, solvers)
        else:
            yield method, "", ""


def _method_options(methods: list[str], options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    own: dict[str, dict[str, Any]] = {method: {} for method in methods}
    known = [method for method in methods if method in METHODS]
    fields = {m: [field.name for field in dataclasses.fields(METHODS[m].options)] for m in known}
    for key, value in sorted(options.items(), key=lambda entry: "." in entry[0]):
        scope, _, name = key.rpartition(".")
        takers = [m for m in known if scope in ("", m) and name.replace("-", "_") in fields[m]]
        if not takers:
            raise InputError(f'None of the methods compared has the option "{key}".')
        for method in takers:
            own[method][name] = value
            parse_options(METHODS[method].options, own[method], method)
    return own


def _solver_options(solver: str, solvers: list[str], options: Mapping[str, Any]) -> dict[str, Any]:
    common = {key: value for key, value in options.items() if key.partition(".")[0] not in solvers}
    prefix = f"{solver}."
    return common | {k.removeprefix(prefix): v for k, v in options.items() if k.startswith(prefix)}


def _tables(found: Mapping[_Label, dict[str, Any]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = [
        dict(zip(RUN, label)) | {"own_objective": outcome.get("objective")} | outcome
        for label, outcome in found.items()
    ]
    runs = pd.DataFrame(rows, columns=[*COLUMNS, *CREDITS, *MODEL_COLUMNS])
    points = [(*label, *point) for label, run in found.items() for point in run.get("history", ())]
    history = pd.DataFrame(points, columns=[*RUN, "time", "objective"])
    figures = dict.fromkeys(("objective", "bound", "gap", "runtime", "own_objective"), float)
    return runs.astype(figures), history


def _environment(solvers: Mapping[str, str | None], options: Mapping[str, Any]) -> dict[str, Any]:
    names = "pyomo", "highspy", "pulp", "numpy", "numba"
    packages = {name: metadata.version(name) for name in names}
    return {
        "versions": {"lotwise": __version__, "python": platform.python_version(), **packages},
        "solvers": dict(solvers),
        "options": json.loads(json.dumps(options, default=as_text)),
        "platform": platform.platform(),
        "cores": available_cores(),
    }
