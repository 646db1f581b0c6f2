"""Report a result's goals, each with its value, unit, weight or rank, and membership."""

from dataclasses import asdict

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
    if not result.plan or (result.objective_name == "cost" and not result.memberships):
        return pd.DataFrame()
    table = pd.DataFrame(map(asdict, result.aspirations or result.problem.goals))
    names, time = table["name"], result.problem.time_name
    table = table.assign(goal=names, value=names.map(result.goals), rank=table.index + 1)
    table["unit"] = [_UNITS.get(name, _OWN_UNIT).format(time=time) for name in names]
    table["membership"] = names.map(result.memberships)
    priority = {"lexicographic": ["rank"], "max-min": []}.get(result.combine, ["weight"])
    return table[["goal", "value", "unit", *priority, "best", "worst", "membership"]]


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
