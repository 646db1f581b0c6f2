"""Race `lotwise solve` against the textbook model, one after the other, and check every plan.

    race.py PLANTS YARDSTICK [NAME...] [--limits 6,60] [--no-rival] [--rows race.jsonl]

PLANTS is a folder of plant folders, with an optional reference.csv. YARDSTICK holds check_plan.py
and textbook.py. A plant's row is saved as it ends, and the same command goes on from there.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd


def run(*command):
    """The output, seconds and peak gigabytes of a Python program."""
    began = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=-1, stderr=-3, text=True
    )
    output = process.stdout.read()
    usage = os.wait4(process.pid, 0)[2]
    return output, time.monotonic() - began, usage.ru_maxrss / 2**20


def ours(plant, yardstick, limit):
    with tempfile.TemporaryDirectory() as out:
        options = "--time-limit", limit, "--threads", 2, "--out", out
        _, seconds, memory = run("-m", "lotwise", "solve", plant, *options)
        summary = json.loads(Path(out, "summary.json").read_text())
        row = {key: summary[key] for key in ("objective", "bound", "gap", "runtime")}
        row |= {"overhead": seconds - summary["runtime"], "memory": memory, "checked": False}
        if summary["objective"] is not None:
            verdict = run(yardstick / "check_plan.py", plant, Path(out, "orders.csv"))[0].split()
            cost, faults = float(verdict[-3].rstrip(",")), int(verdict[-2])
            row["checked"] = not faults and abs(cost - row["objective"]) <= 1e-3 + 1e-9 * cost
    return {f"{key}_{limit}": value for key, value in row.items()}


def rival(plant, yardstick, limit):
    found = json.loads(run(yardstick / "textbook.py", plant, limit, 2)[0].splitlines()[-1])
    return {"rival": found["objective"], "rival_bound": found["bound"]}


def report(rows, limits, reference):
    last, table = limits[-1], pd.DataFrame(index=rows.index)
    table["cost"], table["gap"] = rows[f"objective_{last}"].round(), rows[f"gap_{last}"].round(4)
    known = rows.filter(regex="^(objective_|rival$)").min(axis=1)
    if "rival" in rows:
        rival_gap = (1 - rows["rival_bound"] / rows["rival"]).clip(lower=0)
        for limit in limits:
            table[f"{limit}s/rival"] = (rows[f"objective_{limit}"] / rows["rival"]).round(4)
        table["gap/rival"] = (rows[f"gap_{last}"] / rival_gap.where(rival_gap > 1e-4)).round(2)
    if reference.exists():
        best = pd.read_csv(reference, index_col="plant")["best_cost"].reindex(rows.index)
        for limit in limits:
            table[f"{limit}s/best"] = (rows[f"objective_{limit}"] / best).round(4)
        known = pd.concat([known, best + 0.5], axis=1).min(axis=1)  # the marks are rounded
    print(table.to_string(na_rep="-"))
    print("plans accepted at our cost:", rows.filter(like="checked_").all(axis=None))
    print(
        "no bound above a known plan:",
        rows.filter(regex="^bound_").le(known + 1e-6, axis=0).all(axis=None),
    )
    for limit in limits:
        worst = rows[[f"{key}_{limit}" for key in ("runtime", "overhead", "memory")]].max()
        print(
            "at {} s, most runtime {:.1f} s, overhead {:.1f} s, memory {:.2f} GB".format(
                limit, *worst
            )
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", type=Path)
    parser.add_argument("yardstick", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--limits", default="6,60")
    parser.add_argument("--no-rival", action="store_true")
    parser.add_argument("--rows", type=Path, default=Path("out/race.jsonl"))
    given = parser.parse_args()
    limits = [int(limit) for limit in given.limits.split(",")]
    names = given.names or sorted(path.name for path in given.plants.iterdir() if path.is_dir())
    given.rows.parent.mkdir(parents=True, exist_ok=True)
    given.rows.touch()
    rows = {row["plant"]: row for row in map(json.loads, given.rows.read_text().splitlines())}
    for name in (name for name in names if name not in rows):
        plant, row = given.plants / name, {"plant": name}
        if not given.no_rival:
            row |= rival(plant, given.yardstick, limits[-1])
        for limit in limits:
            row |= ours(plant, given.yardstick, limit)
        rows[name] = row
        with given.rows.open("a") as file:
            print(json.dumps(row), file=file)
    table = pd.DataFrame([rows[name] for name in names]).set_index("plant").astype(float)
    report(table, limits, given.plants / "reference.csv")


if __name__ == "__main__":
    main()
