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
        `time_to_target` is the median time for that, if over half did. `conclusion` compares with
        the best entrant, by Wilcoxon's signed-rank test over the plants at 5%, and `p_value` has
        Holm's correction.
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
        return summary.assign(**_conclusions(runs)).rename_axis(ENTRANT).reset_index()

    @property
    def table(self) -> pd.DataFrame:
        """A row per plant: each entrant's `mean` objective over the seeds, and its `deviation`.
        They are of its own plans, and empty if one of its runs found none."""
        runs = self.runs.assign(objective=_own(self.runs), entrant=entrant_names(self.runs))
        columns = {}
        for entrant, own in runs.groupby("entrant", sort=False):
            by_plant = own.groupby("plant", sort=False)["objective"]
            is_whole = by_plant.count() == by_plant.size()
            columns[f"{entrant} mean"] = by_plant.mean().where(is_whole)
            columns[f"{entrant} deviation"] = by_plant.std().where(is_whole)
        return (
            pd.DataFrame(columns).reindex(runs["plant"].unique()).rename_axis("plant").reset_index()
        )

    def __repr__(self) -> str:
        plants = display.counted(self.runs["plant"].nunique(), "plant")
        return f"<Comparison: {display.counted(len(self.runs), 'run')} on {plants}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.summary)


def _own(rows: pd.DataFrame) -> pd.Series:
    return rows.get("own_objective", rows["objective"])


def entrant_names(runs: pd.DataFrame) -> pd.Series:
    """The method, with its formulation and solver where those differ between runs."""
    varying = [c for c in ENTRANT if c == "method" or runs[c][runs[c] != ""].nunique() > 1]
    return pd.Series([" ".join(filter(None, row)) for row in runs[varying].to_numpy()], runs.index)


def _p_value(differences: pd.Series) -> float:
    from scipy.stats import wilcoxon

    differences = differences[differences.abs() > 1e-4]
    return float(wilcoxon(differences).pvalue) if len(differences) else 1.0


def _conclusions(runs: pd.DataFrame) -> pd.DataFrame:
    """The plant is the unit, since runs on one plant are not independent (Demšar, 2006).
    A run without a plan counts as the worst."""
    excess = runs["excess"].fillna(2 * np.nan_to_num(runs["excess"].max()) + 1)
    table = runs.assign(excess=excess).pivot_table("excess", index="plant", columns=ENTRANT)
    found = pd.DataFrame({"conclusion": "best", "p_value": np.nan}, index=table.columns)
    if table.shape[1] > 1:
        best = table.rank(axis=1).mean().idxmin()
        others = table.drop(columns=best).sub(table[best], axis=0)
        p = others.apply(_p_value).sort_values()
        holm = (p * np.arange(len(p), 0, -1)).cummax().clip(upper=1.0)
        found.loc[holm.index, "p_value"] = holm
        found.loc[holm.index, "conclusion"] = np.where(holm < 0.05, "worse", "inconclusive")
    return found
