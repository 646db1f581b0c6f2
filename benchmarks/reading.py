"""Read 500,000 invented demand rows, plain and with units and statuses: reading.py"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lotwise as lw

ROWS, ITEMS, ROUNDS = 500_000, 5_000, 3


def main():
    warnings.simplefilter("ignore", lw.InputWarning)
    random, codes = np.random.default_rng(0), [f"P{n}" for n in range(ITEMS)]
    plain = pd.DataFrame(
        {
            "item": random.choice(codes, ROWS),
            "period": random.integers(1, 53, ROWS),
            "quantity": random.integers(1, 900, ROWS),
        }
    )
    full = plain.assign(
        unit=random.choice(["kg", "g", "t"], ROWS),
        status=random.choice(["Open", "Confirmed", "Cancelled"], ROWS, p=[0.6, 0.35, 0.05]),
    )
    times = {"plain": [], "full": []}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"item": codes, "unit": "kg"}).to_csv(Path(folder, "items.csv"), index=False)
        for name, demand in [("plain", plain), ("full", full)] * ROUNDS:
            demand.to_csv(Path(folder, "demand.csv"), index=False)
            began = time.process_time()
            lw.read(folder)
            times[name].append(time.process_time() - began)
    plain, full = (np.median(seconds) for seconds in times.values())
    print(f"Plain: {plain:.1f} s. With units and statuses: {full:.1f} s, {full / plain:.2f} times.")


if __name__ == "__main__":
    main()
