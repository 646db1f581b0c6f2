"""`scenarios`: planning under fuzzy lead times (Díaz-Madroñero, Mula and Jiménez, section 3)."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from lotwise import fuzzy
from lotwise.errors import InputError, UnsupportedError, require_choice
from lotwise.fuzzy.possibilities import DISTANCES
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods.goal_stages import filled
from lotwise.methods.settings import require_range
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.studies.executors import Pool
from lotwise.studies.keywords import StudyKeywords
from lotwise.studies.sweeps import solve_all, with_aspirations

MAX_SCENARIOS = 1000
_MAX_BEFORE_FILTER = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    table: pd.DataFrame
    """A row per combination of lead times, as in scenarios.csv."""
    centre: dict[str, float]
    """The centre of gravity of each goal, and of each `membership:GOAL`."""
    chosen: Result | None
    """The solution nearest to the centre, on a plant with that scenario's lead times."""

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self.table)}, {self.table['objective'].count()} with a plan>"

    def _repr_html_(self) -> str:
        facts = {name: display.amount(value) for name, value in self.centre.items()}
        return display.card(repr(self)[1:-1], facts, self.table)


def scenarios(
    plant: PlantSource,
    *,
    components_no_shorter: bool = False,
    alpha_cut: float = 0.0,
    distance: str = "manhattan",
    by: str = "values",
    executor: Executor | str | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **solving: Unpack[StudyKeywords],
) -> Scenarios:
    """Solve every combination of the `lead_times` table, and choose the most central solution.

    Args:
        components_no_shorter: Drop combinations in which a component is quicker than its parent.
        alpha_cut: Drop combinations whose possibility is below this value.
        distance: "manhattan" or "euclidean".
        by: Measure the distance between goal "values" or between "memberships".
        executor, scheduler: As for `compare`. By default one scenario is solved at a time.
        solving: `solve`'s arguments. The time limit is for each scenario.
    """
    require_choice("distance", distance, DISTANCES)
    require_choice("basis of the distance", by, ("values", "memberships"))
    require_range("alpha_cut", alpha_cut, 0, 1)
    problem = read(plant)
    lead_times, possibility = _combinations(problem, alpha_cut, components_no_shorter)
    plants = [_with_lead_times(problem, row) for _, row in lead_times.iterrows()]
    solving["strict"] = True  # a late scenario would seem cheap
    likeliest = np.argsort(-possibility, kind="stable")
    plants, known = with_aspirations(plants, [plants[n] for n in likeliest], solving)
    pool = Pool(executor, scheduler, progress=progress)
    results = solve_all([(one, solving) for one in plants], pool, known)
    table = lead_times.add_prefix("lead_time:").assign(possibility=possibility)
    return _choose(problem, table, results, distance, by)


def _combinations(problem: Problem, cut: float, no_shorter: bool) -> tuple[pd.DataFrame, Floats]:
    """A row of the items' lead times for each combination, and the rows' possibilities."""
    rows = problem.table("lead_times")
    if rows.empty or rows["possibility"].isna().any():
        raise InputError("scenarios needs a lead_times table: item, lead_time, possibility.")
    if (rows["route"] != "").any():
        raise UnsupportedError("scenarios varies lead times by item, not by route. Use robust.")
    distributions: dict[str, dict[int, float]] = {item: {} for item in rows["item"]}
    for item, lead_time, possibility in zip(rows["item"], rows["lead_time"], rows["possibility"]):
        if possibility > 0 and possibility >= cut:
            distributions[item][int(lead_time)] = possibility
    count, kept = _count(distributions, 0.0), []
    if count <= (_MAX_BEFORE_FILTER if no_shorter else MAX_SCENARIOS):
        fixed = dict(zip(problem.items, problem.arrays.least_lead.tolist()))
        arcs = [arc for arc in problem.bom.without_phantoms().edges if arc[0] in fixed]
        arcs = [arc for arc in arcs if no_shorter and set(arc) & set(distributions)]
        kept = [
            (chosen, possibility)
            for chosen, possibility in fuzzy.combinations(distributions)
            if all(chosen.get(part, fixed[part]) >= chosen.get(p, fixed[p]) for p, part in arcs)
        ]
        count = len(kept)
    if count > MAX_SCENARIOS:
        raise InputError(
            f"There are {count:,} combinations of lead times, past the limit of "
            f"{MAX_SCENARIOS:,}. {_advice(distributions, rows['possibility'].dropna())}"
        )
    if not kept:
        raise InputError("No combination of lead times is left. Lower --alpha-cut, or filter less.")
    chosen, possibilities = zip(*kept)
    return pd.DataFrame(chosen), np.array(possibilities)


def _count(distributions: dict[str, dict[int, float]], cut: float) -> int:
    return math.prod(sum(p >= cut for p in values.values()) for values in distributions.values())


def _advice(distributions: dict[str, dict[int, float]], cuts: Iterable[float]) -> str:
    for cut in sorted(set(cuts)):
        if 0 < (count := _count(distributions, cut)) <= MAX_SCENARIOS:
            return f"--alpha-cut {cut:g} leaves {count:,}."
    return "No --alpha-cut leaves few enough: give fewer items a fuzzy lead time."


def _with_lead_times(problem: Problem, lead_times: pd.Series) -> Problem:
    items = problem.table("items")
    changed = items["item"].map(lead_times).fillna(items["lead_time"])
    return problem.replace(items=items.assign(lead_time=changed), lead_times=pd.DataFrame())


def _choose(
    problem: Problem, table: pd.DataFrame, results: list[Result | None], distance: str, by: str
) -> Scenarios:
    """Steps 7 to 9. Differences are weighted by the goals' weights, scaled to sum to 1."""
    names = [goal.name for goal in problem.goals]
    degrees = [f"membership:{name}" for name in names]
    table.attrs["goals"] = names
    table["status"] = [result.status if result else "unknown" for result in results]
    planned = {n: result for n, result in enumerate(results) if result and result.plan}
    values = pd.DataFrame([r.goals for r in planned.values()], index=list(planned), columns=names)
    table[names] = values.reindex(table.index).astype(float)
    table[[*degrees, "distance"]] = np.nan
    table["chosen"] = 0
    table["objective"] = pd.Series({n: r.objective for n, r in planned.items()}, dtype=float)
    table["bound"] = pd.Series({n: r.bound for n, r in planned.items()}, dtype=float)
    if not planned:
        return Scenarios(table, {}, None)
    # Without a fuzzy objective, a goal with no range gets the range of the scenarios' values.
    goals = filled(next(iter(planned.values())).aspirations, values, problem)
    rows, weights = list(planned), np.array([goal.weight for goal in goals])
    table.loc[rows, degrees] = [
        list(Objective(goals).memberships(r.goals).values()) for r in planned.values()
    ]
    centre: dict[str, float] = {}
    for columns in (names, degrees):
        point = fuzzy.centre_of_gravity(table.loc[rows, columns], table.loc[rows, "possibility"])
        centre |= dict(zip(columns, point.tolist()))
    columns = names if by == "values" else degrees
    table.loc[rows, "distance"] = fuzzy.distance(
        table.loc[rows, columns], [centre[c] for c in columns], weights / weights.sum(), distance
    )
    nearest = table[table["distance"] <= table["distance"].min() * (1 + 1e-6) + 1e-9]
    choice = int(nearest["possibility"].idxmax())
    table.loc[choice, "chosen"] = 1
    return Scenarios(table, centre, replace(planned[choice], aspirations=goals))
