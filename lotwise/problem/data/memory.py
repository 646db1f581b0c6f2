"""Refuse a plant that cannot fit in memory, before its arrays are allocated."""

import math
from contextlib import suppress
from pathlib import Path

from lotwise.errors import InputError

BYTES_A_CELL = {"plan": 500, "search": 1000, "model": 6000, "extended formulation": 2500}
"""Bytes per route and period, somewhat below the peaks that benchmarks/sizes.py shows."""
_ADVICE = {
    "model": "auto needs far less. Or plan",
    "extended formulation": 'The formulation "strong" needs far less. Or plan',
}
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The free memory under the tightest limit: the machine's, a container's or the process's."""
    import psutil

    process = psutil.Process()
    used, limits = process.memory_info(), [psutil.virtual_memory().available]
    with suppress(OSError, RuntimeError):  # Windows raises where its performance counters are off
        limits[0] += psutil.swap_memory().free
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    for name, taken in (("RLIMIT_AS", used.vms), ("RLIMIT_DATA", getattr(used, "data", 0))):
        with suppress(AttributeError, OSError):
            limit = process.rlimit(getattr(psutil, name))[0]
            limits.append(math.inf if limit < 0 else limit - taken)
    return max(min(limits), 0)


def require_memory(routes: int, periods: int, purpose: str) -> None:
    needed = BYTES_A_CELL[purpose] * routes * periods
    if needed > 2**26 and needed > (available := available_bytes()):
        advice = _ADVICE.get(purpose, "Plan")
        raise InputError(
            f"{routes:,} items and routes by {periods:,} periods need about "
            f"{needed / 2**30:,.1f} GB of memory for a {purpose}, and {available / 2**30:,.1f} GB "
            f"is free. {advice} fewer items at a time, or longer periods with --bucket."
        )
