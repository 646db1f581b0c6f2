"""Race this clone against another, such as the last release, plant by plant.

    releases.py OTHER_CLONE PLANTS... [--limit 15] [--rows out/releases.jsonl]

Each of PLANTS is a folder of plant folders. The same command goes on from the rows that it saved.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
from tables import show

SOLVER = """
import json, sys, warnings
import lotwise as lw
warnings.simplefilter("ignore")
for plant in sys.stdin:
    result = lw.solve(plant.strip(), time_limit=float(sys.argv[1]), threads=2)
    print(json.dumps([result.objective, result.bound]), flush=True)
"""


def solver(clone, limit):
    """A process that imports the clone's lotwise, and waits for plants."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SOLVER, str(limit)], cwd=clone, **pipes)


def solved(process, plant):
    print(plant.resolve(), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("plants", type=Path, nargs="+")
    parser.add_argument("--limit", type=float, default=15)
    parser.add_argument("--rows", type=Path, default=Path("out/releases.jsonl"))
    given = parser.parse_args()
    given.rows.parent.mkdir(parents=True, exist_ok=True)
    given.rows.touch()
    rows = [json.loads(line) for line in given.rows.read_text().splitlines()]
    plants = [path for folder in given.plants for path in sorted(folder.iterdir()) if path.is_dir()]
    here = Path(__file__).parents[1]
    with solver(here, given.limit) as ours, solver(given.other, given.limit) as theirs:
        for plant in (p for p in plants if p.name not in [row[0] for row in rows]):
            rows.append([plant.name, *solved(ours, plant), *solved(theirs, plant)])
            with given.rows.open("a") as file:
                print(json.dumps(rows[-1]), file=file)
    columns = ["plant", "cost", "bound", "their_cost", "their_bound"]
    table = pd.DataFrame(rows, columns=columns).set_index("plant").astype(float)
    ratios = pd.DataFrame({key: table[key] / table[f"their_{key}"] for key in ("cost", "bound")})
    show("Ours over theirs", ratios)
    show("Over all plants", ratios.agg(["count", "mean", "min", "max"]))


if __name__ == "__main__":
    main()
