"""What a comparison found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem import display

ENTRANT = ["method", "formulation", "solver"]
RUN = ["plant", *ENTRANT, "seed"]
COLUMNS = [*RUN, "status", "objective", "bound", "gap", "runtime", "reason"]
TARGET = 0.01
"""A run has reached the target once it is within this of its plant's best."""
_LEAST_PAIRS = 6
"""With fewer, no difference can be significant at 5%."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    runs: pd.DataFrame
    """plant, method, formulation, solver, seed, status, objective, bound, gap, runtime, reason,
    origin, own_objective, iterations, started_from"""
    history: pd.DataFrame
    """For each run, the time and objective of each better plan of its own."""
    environment: dict[str, Any]
    """Versions, options and cores."""
    maximises: bool = False

    def excess(self, rows: pd.DataFrame) -> pd.Series:
        """How much worse each row's own objective is than its plant's best, as a share of that."""
        sign = -1 if self.maximises else 1
        best = rows["plant"].map((sign * _own(self.runs)).groupby(self.runs["plant"]).min())
        return ((sign * _own(rows) - best) / best.abs().clip(lower=1e-9)).clip(lower=0)

    @property
    def summary(self) -> pd.DataFrame:
        """By entrant, for its own plans. Means are over the runs that found one.

        `gap` is to the plant's best bound. A win is a run within 0.01% of the plant's best plan.
        `spread` is the range of `excess` over the seeds, and `deviation` its standard deviation
        over all runs. `reached` counts the runs that came within 1% of the best plan, and
        `time_to_target` is the median time for that, if over half did. `verdict` compares with the
        best entrant, by Wilcoxon's signed-rank test at 5%.
        """
        runs, sign = self.runs.assign(objective=_own(self.runs)), -1 if self.maximises else 1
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
        summary["deviation"] = runs.groupby(ENTRANT)["excess"].std()
        history = self.history.reindex(columns=[*RUN, "time", "objective"])
        near = history[self.excess(history) <= TARGET].groupby(RUN)["time"].min()
        times = near.reindex(pd.MultiIndex.from_frame(runs[RUN]))
        summary["reached"] = times.groupby(ENTRANT).count()
        summary["time_to_target"] = (
            times.fillna(np.inf).groupby(ENTRANT).median().replace(np.inf, np.nan)
        )
        summary["verdict"] = _verdicts(runs)
        return summary.reset_index()

    def __repr__(self) -> str:
        plants = display.counted(self.runs["plant"].nunique(), "plant")
        return f"<Comparison: {display.counted(len(self.runs), 'run')} on {plants}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.summary)


def _own(rows: pd.DataFrame) -> pd.Series:
    return rows.get("own_objective", rows["objective"])


def _verdicts(runs: pd.DataFrame) -> pd.Series:
    """Runs are paired by plant and seed. One without a plan counts as the worst."""
    from scipy.stats import wilcoxon

    excess = runs["excess"].fillna(2 * np.nan_to_num(runs["excess"].max()) + 1)
    table = runs.assign(excess=excess).pivot(
        index=["plant", "seed"], columns=ENTRANT, values="excess"
    )

    def verdict(own: pd.Series) -> str:
        best = table.rank(axis=1).mean().idxmin()
        differences = (own - table[best]).dropna()
        if len(differences) < _LEAST_PAIRS:
            return "too few runs"
        if own.name == best:
            return "best"
        differences = differences[differences.abs() > 1e-4]
        differs = len(differences) >= _LEAST_PAIRS and wilcoxon(differences).pvalue < 0.05
        return "worse" if differs else "no difference"

    return pd.Series({entrant: verdict(own) for entrant, own in table.items()}, dtype=object)
