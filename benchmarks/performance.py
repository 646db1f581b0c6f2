"""Measure lotwise on this machine, and rewrite the tables of docs/performance.md.

    python benchmarks/performance.py [INSTANCE...] [--quick] [--only TABLE,...]

An INSTANCE is a public instance file, or anything else that lotwise reads. All other plants are
invented. The page is saved after each table. Nothing else should run on the machine meanwhile.
"""

import argparse
import platform
import re
import subprocess
import sys
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import changeovers
import forecasts
import psutil
import race
import replanning
import sizes
import sources
import supply
import tight
import uncertain
from tables import markdown, timed

import lotwise as lw

PAGE = Path(__file__).parents[1] / "docs/performance.md"
SECONDS, QUICK_SECONDS = 60.0, 4.0
"""The time limit of each solve."""
QUICK_SECONDS_FOR_INSTANCES = 40.0
"""In quick mode the instances share this, however many there are."""


def machine():
    cpu = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return (
        f"Measured on two threads of {named[1] if named else platform.processor()}, with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB of memory, Python "
        f"{platform.python_version()} and HiGHS {version('highspy')}."
    )


def measurements(instances, seconds, quick):
    """By table: a function that returns its caption and its rows, or None if it has no data."""
    each = min(seconds, QUICK_SECONDS_FOR_INSTANCES / max(len(instances), 1)) if quick else seconds
    return {
        "race": partial(race.against_models, seconds),
        "instances": partial(race.on_instances, instances, each),
        "sources": partial(sources.measure, seconds),
        "changeovers": partial(changeovers.measure, seconds),
        "uncertain": partial(uncertain.measure, seconds),
        "supply": partial(supply.measure, seconds, [60] if quick else [60, 150]),
        "tight": partial(tight.measure, seconds, 5 if quick else 50),
        "replanning": partial(replanning.measure, seconds),
        "forecasts": partial(forecasts.measure, 14 if quick else 1),
        "sizes": partial(sizes.measure, seconds, [200, 2000] if quick else [200, 2000, 10_000]),
    }


def replace_block(page, name, text):
    """The text between `<!-- name -->` and the next `<!-- end -->`."""
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    page.write_text(f"{before}{start}\n{text}\n\n{after}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", nargs="*", type=Path)
    parser.add_argument("--quick", action="store_true", help="short solves and fewer cases")
    parser.add_argument("--seconds", type=float, help="the time limit of each solve")
    parser.add_argument("--only", help="the tables to measure, separated by commas")
    parser.add_argument("--page", type=Path, default=PAGE)
    given = parser.parse_args()
    seconds = given.seconds or (QUICK_SECONDS if given.quick else SECONDS)
    tables = measurements(given.instances, seconds, given.quick)
    names = given.only.split(",") if given.only else list(tables)
    if unknown := [name for name in names if name not in tables]:
        parser.error(f"there is no table {unknown[0]}. Choose from {', '.join(tables)}")
    if missing := [path for path in given.instances if not path.exists()]:
        parser.error(f"{missing[0]} does not exist")
    subprocess.run([sys.executable, "-m", "lotwise", "compile"], check=True)
    warnings.simplefilter("ignore", lw.InputWarning)
    replace_block(given.page, "machine", machine())
    for name in names:
        found, taken = timed(tables[name])
        # An earlier table may be from another machine, so it never stays in place of a missing one.
        text = f"{found[0]}\n\n{markdown(found[1])}" if found else "This table was not measured."
        replace_block(given.page, name, text)
        print(f"\n{name} ({taken:.0f} s)\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
