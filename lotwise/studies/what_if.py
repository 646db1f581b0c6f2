"""`what_if`: compare a plant with its variants, and tell real changes from the search's noise."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lotwise.errors import InputError, require_choice
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods.final_plan import service_missed
from lotwise.methods.method_run import Edit
from lotwise.methods.settings import require_range
from lotwise.problem import display
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.studies.edits import combined_edit, named_edits
from lotwise.studies.executors import Pool
from lotwise.studies.keywords import StudyKeywords, WhatIfKeywords
from lotwise.studies.sharing import solve_together
from lotwise.studies.variants import Variant, scale

BASE = "base"
PROVED, LIKELY, TOO_SMALL = "proved", "likely", "too small to tell"
OTHER_SERVICE, OTHER_OBJECTIVE = "the service differs", "the objective differs"
_SHARE_OF_GAP = 0.1
"""A plan's objective value varies with the seed by about this share of its gap."""


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    table: pd.DataFrame
    """variant, objective, change, least_change, most_change, each goal, bound, status, verdict.
    The first row is the `base`."""
    results: dict[str, Result]
    """Each variant's result, by name."""

    @property
    def notes(self) -> list[str]:
        """Each variant's change, in a sentence."""
        rows = self.table.iloc[1:].to_dict("records")
        results = _comparable(self.results)
        return [_sentence(row, results[row["variant"]], results[BASE]) for row in rows]

    def __repr__(self) -> str:
        count = display.counted(len(self.table) - 1, "variant")
        return "\n".join([f"<WhatIf: {count}>", *self.notes])

    def _repr_html_(self) -> str:
        facts = dict(note.rsplit(": ", 1) for note in self.notes)
        return display.card(f"What if, for {self.results[BASE].problem.name}", facts, self.table)


def what_if(
    plant: PlantSource,
    variants: Mapping[str, PlantSource | Variant] | None = None,
    *,
    edits: Mapping[str, Edit | None] | None = None,
    executor: Executor | str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: bool = False,
    **solving: Unpack[StudyKeywords],
) -> WhatIf:
    """Plan a plant and its variants together.

    The solves share their plans, so no variant gets a worse plan than another's that it could use.

    Args:
        variants: By name, a plant, or a function that edits a copy of `plant.tables` in place,
            such as those of `scale` and `second_machine`.
        edits: By name, further variants that each edit the model, as `edit` does in `solve`. A name
            that is in `variants` too gets both changes. A common `edit` is applied first.
        executor, scheduler, jobs: As for `compare`. By default one plant is solved at a time.
        solving: `solve`'s arguments. The time limit or the effort is for each variant.
    """
    variants = {} if variants is None else variants
    own = {} if edits is None else named_edits(edits)
    if not isinstance(variants, Mapping) or not (variants or own):
        raise InputError('Give the variants by name, as {"night shift": edit}.')
    if BASE in variants or BASE in own:
        raise InputError(f'"{BASE}" is the name of the plant as it is. Choose another.')
    base = read(plant)
    plants = {BASE: base} | {str(n): _variant(base, str(n), one) for n, one in variants.items()}
    cases = {name: (plants.get(name, base), own.get(name)) for name in plants | own}
    distinct = list(dict.fromkeys(cases.values()))
    problems = [problem for problem, _ in distinct]
    each_edit = [combined_edit(solving.get("edit"), edit) for _, edit in distinct]
    pool = Pool(executor, scheduler, jobs, progress)
    found, gain = solve_together(problems, each_edit, solving, pool)
    results = {name: found[distinct.index(case)] for name, case in cases.items()}
    compared = _comparable(results)
    rows = [{"variant": name} | _row(one, compared[BASE], gain) for name, one in compared.items()]
    last = ["bound", "status", "verdict"]
    table = pd.DataFrame(rows).astype({"objective": float, "bound": float})
    table = table.fillna({"lateness": 0.0, "shortfall": 0.0})
    table.loc[0, "verdict"] = ""
    return WhatIf(table[[*table.columns.drop(last), *last]], results)


def _comparable(results: dict[str, Result]) -> dict[str, Result]:
    """With selling prices, profit stands in for the objective. Cost plus lost revenue would not
    compare variants whose prices or demand differ."""
    planned = [result for result in results.values() if result.plan is not None]
    if any(r.objective_name != "cost" for r in planned) or all(r.revenue is None for r in planned):
        return results
    return {name: _as_profit(result) for name, result in results.items()}


def _as_profit(result: Result) -> Result:
    if result.plan is None or result.objective is None:
        return result
    most = result.plan.cost + (-result.plan.cost if result.profit is None else result.profit)
    return replace(
        result,
        objective=most - result.objective,
        bound=None if result.bound is None else most - result.bound,
        objective_label="profit",
        edit_maximises=True,
    )


def _variant(base: Problem, name: str, given: PlantSource | Variant) -> Problem:
    try:
        if not callable(given):
            return read(given)
        tables = base.tables
        returned = given(tables)
        problem = read(returned if isinstance(returned, dict) else tables)
    except AttributeError as error:
        if "'dict' object" in str(error):
            error.add_note(f'The variant "{name}" gets tables. An edit of the model goes in edits.')
        raise
    except InputError as error:
        raise InputError(f'In the variant "{name}": {error}') from None
    problem.name, problem.time_name = f"{base.name}, {name}", base.time_name
    return problem


def _row(result: Result, base: Result, gain: float) -> dict[str, Any]:
    """`gain` is the largest relative improvement that sharing the plans brought to any variant."""
    change = least = most = np.nan
    if result.objective is None or base.objective is None:
        verdict = "no plan" if result.objective is None else "the base has no plan"
    elif result is base:
        change, least, most, verdict = 0.0, 0.0, 0.0, "the same plant"
    elif (result.objective_label, result.maximises) != (base.objective_label, base.maximises):
        verdict = OTHER_OBJECTIVE
    elif not np.allclose(service_missed(result), service_missed(base)):
        change, verdict = result.objective - base.objective, OTHER_SERVICE
    else:
        (low, high), (base_low, base_high) = _optimum_within(result), _optimum_within(base)
        change, least, most = result.objective - base.objective, low - base_high, high - base_low
        size, widths = abs(base.objective), np.array([high - low, base_high - base_low])
        noise = max(gain * size, 1e-6 * size, *_SHARE_OF_GAP * widths[np.isfinite(widths)])
        is_settled = result.status == base.status == "optimal"
        if is_settled or least > 1e-6 * size or most < -1e-6 * size:
            verdict = PROVED
        else:
            verdict = LIKELY if abs(change) > noise else TOO_SMALL
    changes = {"change": change, "least_change": least, "most_change": most}
    facts = {"bound": result.bound, "status": result.status, "verdict": verdict}
    if any(missed := service_missed(result)) or verdict == OTHER_SERVICE:
        changes |= dict(zip(("lateness", "shortfall"), missed))
    changes |= {} if result.revenue is None else {"revenue": result.revenue}
    return {"objective": result.objective} | changes | result.goals | facts


def _optimum_within(result: Result) -> tuple[float, float]:
    assert result.objective is not None
    no_bound = np.inf if result.maximises else -np.inf
    bound = no_bound if result.bound is None else result.bound
    return min(result.objective, bound), max(result.objective, bound)


def _sentence(row: Mapping[Any, Any], result: Result, base: Result) -> str:
    name, verdict, what = row["variant"], row["verdict"], result.objective_name
    if result.plan is None:
        return f"{name}: no plan {'fits' if result.status == 'infeasible' else 'was found'}."
    if verdict == OTHER_OBJECTIVE:
        value = display.amount(row["objective"])
        return f"{name}: the {what} is {value}, and the base has another objective."
    if verdict == OTHER_SERVICE:
        names = "lateness", "the shortfall of safety stock"
        moves = " and ".join(
            f"{name} goes from {display.amount(was)} to {display.amount(now)}"
            for name, was, now in zip(names, service_missed(base), service_missed(result))
            if was != now
        )
        return f"{name}: {moves}, and the {what} changes by {_signed(row['change'])}."
    if verdict not in (PROVED, LIKELY, TOO_SMALL):
        return f"{name}: {verdict}."
    change, least, most = (_signed(row[key]) for key in ("change", "least_change", "most_change"))
    proof = f"the bounds allow {least} to {most}"
    if verdict == TOO_SMALL:
        return f"{name}: the change in {what}, {change}, is smaller than the search can tell."
    if verdict == LIKELY:
        return f"{name}: the {what} changes by {change}. That is likely, though {proof}."
    return f"{name}: the {what} changes by {change}{f', and {proof}' * (least != most)}."


def _signed(value: float) -> str:
    return "+" * (value > 0) + display.amount(round(value, 4) + 0.0)


def capacity_worth(
    plant: PlantSource,
    *,
    step: float = 0.1,
    resources: Sequence[str] | None = None,
    **more: Unpack[WhatIfKeywords],
) -> pd.DataFrame:
    """What one more unit of time on each resource is worth, found by planning again with more.

    The table has the columns resource, added (over the horizon), worth, least_worth, most_worth and
    verdict. A positive worth is an improvement, whether the objective is minimised or maximised.
    `attrs["objective"]` is the name of that objective.

    Args:
        step: The share of its capacity that a resource gains in each period.
        resources: By default, all that have capacity.
        more: As for `what_if`.
    """
    problem = read(plant)
    require_range("step", step, 1e-6)
    total = dict(zip(problem.resources, problem.arrays.capacity.sum(axis=1).tolist()))
    usable = [name for name in total if total[name] > 0]
    resources = [resources] if isinstance(resources, str) else resources
    names = usable if resources is None else resources
    for name in names:
        require_choice("resource with capacity", name, usable)
    if not names:
        raise InputError("No resource has capacity, so there is none to add to.")
    variants = {f"more {n}": scale("resources.capacity", 1 + step, resource=n) for n in names}
    study = what_if(problem, variants, **more)
    rows, base = study.table.iloc[1:], _comparable(study.results)[BASE]
    added = np.array([step * total[name] for name in names])
    per_unit = (1 if base.maximises else -1) / added
    # More capacity can do harm only through a goal for idle time, or through the user's own rule.
    may_harm = "idle" in (goal.name for goal in problem.goals) or more.get("edit") is not None
    ends = np.sort(rows[["least_change", "most_change"]].to_numpy() * per_unit[:, None], axis=1)
    change = rows["change"].mask(rows["verdict"] == OTHER_SERVICE)
    table = pd.DataFrame(
        {
            "resource": names,
            "added": added,
            "worth": change.to_numpy() * per_unit + 0.0,
            "least_worth": np.maximum(ends[:, 0], -np.inf if may_harm else 0.0) + 0.0,
            "most_worth": ends[:, 1] + 0.0,
            "verdict": rows["verdict"].to_numpy(),
        }
    )
    table.attrs["objective"] = base.objective_name
    return table
