"""lotwise against two hand-written models, and against the published costs of public instances."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import check_plan
import pandas as pd
from plant_files import Plant
from tables import percent, ratio, solve

import lotwise as lw

HERE = Path(__file__).parent
FACTORIES = {
    "small": {"items": 20, "periods": 12, "seed": 14},
    "busy": {"items": 40, "periods": 16, "utilisation": 0.85, "seed": 12},
    "loose": {"items": 60, "utilisation": 0.5, "seed": 11},
    "tight": {"items": 120, "utilisation": 0.8, "tight": True, "seed": 13},
}


def against_models(seconds):
    rows = []
    for name, shape in FACTORIES.items():
        with tempfile.TemporaryDirectory() as folder:
            lw.write(plant := lw.generate_factory(**shape), folder)
            result = solve(plant, seconds)
            require_agreement(folder, result)
            row = {"Plant": name} | figures(result)
            for model in ("textbook", "expert"):
                row[f"Cost / {model}"] = ratio(result.objective, cost_of(model, folder, seconds))
        rows.append(row)
    return f"Each method has {seconds:g} s.", pd.DataFrame(rows)


def on_instances(paths, seconds):
    published, rows = pd.read_csv(HERE / "published_costs.csv", index_col="instance")["cost"], []
    for path in paths:
        result, cost = solve(lw.read(path), seconds), published.get(path.stem)
        compared = {"Published": cost, "Cost / published": cost and ratio(result.objective, cost)}
        rows.append({"Instance": path.stem} | figures(result) | compared)
    return (f"Each solve has {seconds:.3g} s.", pd.DataFrame(rows)) if rows else None


def figures(result):
    size = f"{len(result.problem.items):,} × {result.problem.horizon}"
    cost = result.objective if result.status != "late" else f"{result.objective:,.0f} (late)"
    return {"Items × periods": size, "Cost": cost, "Gap": percent(result.gap)}


def require_agreement(folder, result):
    """Stop unless the independent checker accepts the plan at the cost that lotwise reports."""
    if result.plan is not None:
        orders = result.plan.orders.set_index(["item", "period"])["quantity"].to_dict()
        cost, violations = check_plan.check(Plant(folder), orders)
        if violations or not math.isclose(cost, result.objective, rel_tol=1e-7, abs_tol=1e-3):
            raise SystemExit(f"The checker rejects {result}: cost {cost}, {violations[:3]}")


def cost_of(model, folder, seconds):
    """A model runs in its own process, because HiGHS sets its threads once for each process."""
    command = [sys.executable, HERE / f"{model}.py", folder, str(seconds)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])["objective"]
