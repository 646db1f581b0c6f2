"""`Result`: the status, best plan, objective value and bound that a solve returns."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from lotwise.choices import Combine
from lotwise.problem import display
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

Status = Literal["optimal", "feasible", "late", "infeasible", "unknown"]
HISTORY_COLUMNS = ["time", "objective", "bound"]


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|objective - bound| over the larger of the two in size, and at most 1."""
    if objective is None or bound is None:
        return None
    size = max(abs(objective), abs(bound))
    return min(abs(objective - bound) / size, 1.0) if size else 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `solve` returns: the best plan that it found, and what it proved about that plan.

    Attributes:
        problem: The plant that was planned.
        status: "optimal" and "infeasible" are proved. A "feasible" plan keeps every rule, and a
            "late" plan keeps every rule except some due dates. "unknown" means that no plan was
            found in time.
        method: The name of the method.
        plan: The best plan, which has passed the evaluator, or None.
        objective: The plan's objective value.
        objective_error: Its standard error, where it is an expected cost that was simulated.
        bound: No plan has a better objective value than this.
        gap: The difference between `objective` and `bound`, as a share of the larger.
        runtime: The seconds that the solve took.
        seed: The seed of its random choices.
        costs: The plan's cost by kind.
        goals: The plan's value of each goal.
        memberships: How well each goal with a `best` and a `worst` is satisfied, from 0 to 1.
        aspirations: The plant's goals, with the values that the payoff table filled in.
        combine: How the goals were combined into one objective.
        gamma: The weight of the least membership in "torabi-hassini".
        history: The time, objective and bound at each improvement.
        details: A method's own tables, such as the `multipliers` and `iterations` of "lagrangian".
        notes: What was assumed, why there is no plan, or which aspiration is out of reach.
        closest: For an infeasible plant, the plan that breaks the rules least.
        warm_start_accepted: Whether the warm start was used, or None if none was given.
        interrupted: Whether Ctrl-C ended the solve.
        changes: The orders that differ from those of `previous`, if that was given.
        variables: The values of the variables that you added to the model, if any.
        origin: Where the plan came from: the method's name, "construction", "warm start",
            "previous plan" or "earlier solve".
        own_objective: The best value that a heuristic reached by itself. For a method that uses a
            solver, it equals `objective`.
        iterations: How many generations or iterations a heuristic ran.
        started_from: The origin of any plans that a heuristic built on.
        objective_label: The name of an objective that an edit has put in place of the plant's.
        maximises: Whether a higher `objective` is better, so that `bound` is an upper bound.
        edit_maximises: Whether that objective is maximised.
        own_cost: What an edit has added to the plant's objective.
    """

    problem: Problem
    status: Status
    method: str
    plan: Plan | None
    objective: float | None
    bound: float | None
    runtime: float
    seed: int = 0
    combine: Combine = "weighted"
    gamma: float = 0.5
    aspirations: tuple[Goal, ...] = ()
    history: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=HISTORY_COLUMNS))
    warm_start_accepted: bool | None = None
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    closest: Plan | None = None
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    origin: str | None = None
    own_objective: float | None = None
    iterations: int | None = None
    started_from: str | None = None
    objective_label: str | None = None
    edit_maximises: bool = False
    own_cost: float | None = None
    objective_error: float | None = None

    @property
    def maximises(self) -> bool:
        """Whether a higher `objective` is better, so that `bound` is an upper bound."""
        return self.edit_maximises if self.objective_label else self._objective.is_fuzzy

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def changes(self) -> pd.DataFrame | None:
        """For a solve with `previous`: item, route, period, was, now, kind."""
        return self.details.get("changes")

    @property
    def costs(self) -> dict[str, float]:
        """By kind. `own` is what an edited objective adds to the plant's, and `uncertainty` what
        the plan is expected to cost beyond what it does if all goes as shown."""
        if self.plan is None or self.objective is None:
            return {}
        costs = self.plan.costs | ({"own": self.own_cost} if self.own_cost else {})
        if self.objective_error is not None:
            costs["uncertainty"] = self.objective - self.plan.cost
        return costs

    @property
    def safety_lead_times(self) -> pd.DataFrame | None:
        """For random lead times: item, route, supplier, lead_time, safety_lead_time,
        planned_lead_time and their unit."""
        return self.details.get("safety_lead_times")

    @property
    def revenue(self) -> float | None:
        """The plan's revenue, if the demand has prices."""
        return self.plan.revenue if self.plan else None

    @property
    def profit(self) -> float | None:
        return self.plan.profit if self.plan else None

    @property
    def variables(self) -> pd.DataFrame | None:
        """For a model with variables of your own: variable, index, value, and a column for each
        part of the index."""
        return self.details.get("variables")

    @property
    def goals(self) -> dict[str, float]:
        return self.plan.goals if self.plan else {}

    @property
    def memberships(self) -> dict[str, float]:
        """The membership, from 0 to 1, of each goal that has a `best` and a `worst`."""
        return self._objective.memberships(self.goals) if self.plan else {}

    @property
    def objective_name(self) -> str:
        """What `objective` measures, in a word."""
        if self.objective_label:
            return self.objective_label
        if self._objective.is_fuzzy:
            return "satisfaction"
        return "cost" if self._objective.is_cost else "objective"

    @property
    def _objective(self) -> Objective:
        return Objective(self.aspirations or self.problem.goals, self.combine, self.gamma)

    def _facts(self) -> dict[str, str]:
        figures = {self.objective_name: self.objective, "bound": self.bound}
        facts = {name: display.amount(v) for name, v in figures.items() if v is not None}
        if self.gap is not None:
            facts["gap"] = f"{self.gap:.2%}"
        return facts | {"runtime": f"{self.runtime:.1f} s"}

    def __repr__(self) -> str:
        facts = ", ".join(f"{name} {value}" for name, value in self._facts().items())
        return f"<Result of {self.method}: {self.status}, {facts}>"

    def _repr_html_(self) -> str:
        facts, memberships = self._facts(), self.memberships
        if self.objective_name != "cost":
            for name, value in self.goals.items():
                degree = f" (membership {memberships[name]:.2f})" if name in memberships else ""
                facts[name] = display.amount(value) + degree
        facts |= {f"note {number}": note for number, note in enumerate(self.notes, 1)}
        title = f"{self.problem.name} by {self.method}: {self.status}"
        return display.card(title, facts, self.plan.orders if self.plan else None)
