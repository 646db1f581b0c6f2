"""Report a result's goals, each with its value, unit, weight or rank, and membership."""

import pandas as pd

from lotwise.problem.display import amount
from lotwise.problem.result import Result

_UNITS = {
    "cost": "money",
    "backlog": "units times periods",
    "idle": "{time}",
    "overtime": "{time}",
    "inventory": "units, on average",
    "unmet": "units a period",
    "below_safety": "units, on average",
    "waste": "units",
}
_OWN_UNIT = "as in the table measures"


def goal_table(result: Result) -> pd.DataFrame:
    """Columns: goal, value, unit, weight, best, worst, membership. Lexicographic goals have a rank
    in place of the weight, and max-min uses neither. It has no rows if cost is the only goal."""
    goals = result.aspirations or result.problem.goals
    table = pd.DataFrame(
        [
            {
                "goal": goal.name,
                "value": result.goals[goal.name],
                "unit": _UNITS.get(goal.name, _OWN_UNIT).format(time=result.problem.time_name),
                "weight": goal.weight,
                "rank": rank,
                "best": goal.best,
                "worst": goal.worst,
                "membership": result.memberships.get(goal.name),
            }
            for rank, goal in enumerate(goals, 1)
            if result.plan and (result.objective_name != "cost" or result.memberships)
        ]
    )
    unused = {"lexicographic": ["weight"], "max-min": ["weight", "rank"]}
    return table.drop(columns=unused.get(result.combine, ["rank"]), errors="ignore")


def goal_facts(result: Result) -> list[tuple[str, str]]:
    rows = []
    for goal in goal_table(result).to_dict("records"):
        unit = f" ({goal['unit']})" * (goal["goal"] in _UNITS)
        terms = [amount(round(goal["value"], 4)) + unit]
        terms += [f"{name} {amount(goal[name])}" for name in ("weight", "rank") if name in goal]
        if pd.notna(goal["membership"]):
            terms.append(f"membership {goal['membership']:.3f}")
        rows.append((f"Goal {goal['goal']}", ", ".join(terms)))
    return rows
