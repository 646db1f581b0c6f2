"""What a comparison found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem import display

ENTRANT = ["method", "formulation", "solver"]
RUN = ["plant", *ENTRANT, "seed"]
COLUMNS = [*RUN, "status", "objective", "bound", "gap", "runtime", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    runs: pd.DataFrame
    """plant, method, formulation, solver, seed, status, objective, bound, gap, runtime, reason"""
    history: pd.DataFrame
    """For each run, the time and objective of each better plan."""
    environment: dict[str, Any]
    """Versions, options and cores."""
    maximises: bool = False

    def excess(self, rows: pd.DataFrame) -> pd.Series:
        """How much worse each row's objective is than its plant's best, as a share of that."""
        sign = -1 if self.maximises else 1
        best = rows["plant"].map((sign * self.runs["objective"]).groupby(self.runs["plant"]).min())
        return ((sign * rows["objective"] - best) / best.abs().clip(lower=1e-9)).clip(lower=0)

    @property
    def summary(self) -> pd.DataFrame:
        """By entrant. Means are over the runs that found a plan.

        `gap` is to the plant's best bound. A win is a run within 0.01% of the plant's best plan.
        `spread` is the range of `excess` over the seeds.
        """
        runs, sign = self.runs, -1 if self.maximises else 1
        bound = sign * (sign * runs["bound"]).groupby(runs["plant"]).transform("max")
        size = np.maximum(runs["objective"].abs(), bound.abs().clip(lower=1e-9))
        runs = runs.assign(excess=self.excess(runs), gap=(runs["objective"] - bound).abs() / size)
        by_plant = runs.groupby([*ENTRANT, "plant"], sort=False)["excess"]
        summary = runs.groupby(ENTRANT, sort=False).agg(
            runs=("status", "size"),
            plans=("objective", "count"),
            optimal=("status", lambda status: (status == "optimal").sum()),
            wins=("excess", lambda excess: (excess <= 1e-4).sum()),
            excess=("excess", "mean"),
            gap=("gap", "mean"),
            runtime=("runtime", "mean"),
        )
        summary["spread"] = (by_plant.max() - by_plant.min()).groupby(level=ENTRANT).mean()
        return summary.reset_index()

    def __repr__(self) -> str:
        plants = display.counted(self.runs["plant"].nunique(), "plant")
        return f"<Comparison: {display.counted(len(self.runs), 'run')} on {plants}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.summary)
