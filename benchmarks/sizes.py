"""Time and memory as invented factories grow."""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from tables import first_plan_seconds, percent, solve, timed

import lotwise as lw

PERIODS = 52


def peak_gigabytes():
    """Of this process. On Linux, `ru_maxrss` would include the peak of its parent."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def one_size(items, seconds):
    solve(lw.generate_factory(8), 0.2)  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        lw.write(lw.generate_factory(items, PERIODS), folder)
        plant, reading = timed(lw.read, folder)
    _, netting = timed(lambda: lw.mrp(plant).records)
    result = solve(plant, seconds)
    return {
        "Items": f"{items:,}",
        "Reading, s": round(reading, 2),
        "Classic MRP, s": round(netting, 2),
        "First plan, s": round(first_plan_seconds(result), 2),
        "Gap": percent(result.gap),
        "Peak memory, GB": round(peak_gigabytes(), 2),
    }


def measure(seconds, sizes):
    """Each size gets a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(one_size, sizes, [seconds] * len(sizes)))
    return f"There are {PERIODS} periods, and each solve has {seconds:g} s.", pd.DataFrame(rows)
