"""The keywords that each study passes on to `solve`, so that a type checker can check them.

A study's dictionary leaves out the keywords that the study itself declares or sets.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, TypedDict

from lotwise.choices import Combine, Formulation, MethodName
from lotwise.io.results.plans import PlanSource
from lotwise.io.tables.orders import TableSource
from lotwise.methods.method_run import Edit
from lotwise.methods.own import OwnFunction
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result


class _Common(TypedDict, total=False):
    edit: Edit | None
    strict: bool
    gap: float
    threads: int | None
    solver: str
    formulation: Formulation | None
    warm_start: str | OwnFunction | Plan | Result | TableSource | None
    freeze_only: str | None
    bend: bool
    change_cost: float
    lookahead: int
    combine: Combine | None
    gamma: float | None
    feasibility: float | None
    robust: float | None
    options: Mapping[str, Any] | None
    solver_options: Mapping[str, Any] | None


class _WithMethod(_Common, total=False):
    method: MethodName | OwnFunction
    seed: int
    previous: PlanSource | None
    freeze: int


class PromiseKeywords(_WithMethod, total=False):
    progress: bool


class SimulateKeywords(_Common, total=False):
    time_limit: float | None
    effort: float | None


class StudyKeywords(_WithMethod, SimulateKeywords):
    """For `what_if`, `tradeoff` and `scenarios`."""


class WhatIfKeywords(StudyKeywords, total=False):
    """For `capacity_worth`, which passes them on to `what_if`."""

    executor: Executor | str | None
    scheduler: str | None
    jobs: int | None
    progress: bool
