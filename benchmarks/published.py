"""Solve each plant, and have the plan checked apart from lotwise.

published.py YARDSTICK SECONDS PLANT...
"""

import sys
import tempfile
from pathlib import Path

from race import agree, checked_cost

import lotwise as lw
from lotwise.io.results.folders import write_plan


def main(yardstick, seconds, *plants):
    for plant in map(Path, plants):
        result = lw.solve(plant, time_limit=float(seconds), threads=2)
        is_accepted = False
        if result.plan is not None:
            with tempfile.TemporaryDirectory() as out:
                write_plan(Path(out), result.plan)
                cost = checked_cost(plant, Path(out, "orders.csv"), Path(yardstick))
            is_accepted = agree(cost, result.objective)
        print(plant.name, result, "accepted" if is_accepted else "NOT ACCEPTED", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
