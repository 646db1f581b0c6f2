"""The result of `compare`: its runs, and the tables and statistics that summarise them.

An *entrant* is one combination of method, formulation, solver and edit.
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from lotwise.choices import FUZZY_COMBINATIONS
from lotwise.errors import require_choice
from lotwise.problem import display
from lotwise.problem.result import relative_gap

ENTRANT = ["method", "formulation", "solver", "edit"]
RUN = ["plant", *ENTRANT, "seed"]
COLUMNS = [*RUN, "status", "objective", "bound", "gap", "runtime", "reason"]
MODEL_COLUMNS = ["root_bound", "nodes", "objective_name", "sense"]
MAXIMISE, MINIMISE = "maximise", "minimise"
Measure = Literal["objective", "bound", "root_bound", "gap", "runtime", "nodes"]
BOUNDS = ("bound", "root_bound")
TARGET = 0.01
"""A run has reached the target once its excess over the best plan is at most this."""
_TIE = 1e-4
"""Relative differences up to this count as ties."""
_SAME_OBJECTIVE = ["plant", "objective_name", "sense"]
"""Objective values can be compared only between runs that agree in these columns."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    runs: pd.DataFrame
    """One row for each run: plant, method, formulation, solver, edit, seed, status, objective,
    bound, gap, runtime, reason, origin, own_objective, iterations, started_from, root_bound, nodes,
    objective_name and sense."""
    history: pd.DataFrame
    """For each run, the time and objective value of each improved plan that it found itself."""
    environment: dict[str, Any]
    """The versions, the options and the number of cores."""
    maximises: bool = False
    """Whether a higher objective value is better. Where edits differ in that, `runs` has each
    run's `sense`."""

    def __post_init__(self) -> None:
        """Add the optional columns that a stored or hand-made table lacks."""
        optional = {"edit": "", "objective_name": "", "root_bound": np.nan, "nodes": np.nan}
        optional["sense"] = MAXIMISE if self.maximises else MINIMISE
        missing = {name: value for name, value in optional.items() if name not in self.runs}
        runs = self.runs.assign(**missing)
        texts = ["edit", "objective_name", "sense"]
        runs[texts] = runs[texts].astype(object).fillna("").astype(str)
        counts = dict.fromkeys(runs.columns.intersection(["nodes", "iterations"]), "Int64")
        object.__setattr__(self, "runs", runs.astype({"root_bound": float, **counts}))
        history = self.history.reindex(columns=[*RUN, "time", "objective"])
        history = history.astype({"edit": object, "time": float, "objective": float})
        object.__setattr__(self, "history", history.fillna({"edit": ""}).astype({"edit": str}))

    def values(self, of: Measure) -> pd.Series:
        """Each run's value of a measure. The objective is that of the method's own best plan."""
        require_choice("measure", of, get_args(Measure))
        return (_own_objective(self.runs) if of == "objective" else self.runs[of]).astype(float)

    def excess(self, rows: pd.DataFrame) -> pd.Series:
        """How much worse each row's plan is than the best one with the same plant and objective,
        relative to that. The rows are those of `runs` or of `history`."""
        runs = self.runs.assign(sign=self._sign, best=self._best("objective", _SAME_OBJECTIVE))
        of_run = rows[RUN].merge(runs.drop_duplicates(RUN), "left", RUN).set_axis(rows.index)
        worse = of_run["sign"] * (_own_objective(rows) - of_run["best"])
        return (worse / of_run["best"].abs().clip(lower=1e-9)).clip(lower=0)

    def distance_to_best(self, of: Measure) -> pd.Series:
        """For each run, the relative distance to the best plan, or to the tightest bound, among the
        runs with the same plant and objective."""
        if of == "objective":
            return self.excess(self.runs)
        return _gaps(self.values(of), self._best(of, _SAME_OBJECTIVE))

    @property
    def _sign(self) -> pd.Series:
        """For each run: 1 if it minimises, and -1 if it maximises."""
        return 1 - 2 * (self.runs["sense"] == MAXIMISE)

    def _best(self, of: Measure, within: list[str]) -> pd.Series:
        """For each run, the best plan or the tightest bound of the runs that share some columns."""
        sign = -self._sign if of in BOUNDS else self._sign
        groups = [self.runs[name] for name in within]
        return sign * (sign * self.values(of)).groupby(groups).transform("min")

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each entrant. It judges the plans that a method found by itself, and each
        mean is over the runs that have the figure.

        `gap` is between a run's own plan and its own bound. `root_gap` is between its root bound
        and the best plan that any run found for the same plant and edit. A win is a run within
        0.01% of the best plan. `spread` is the range of `excess` over the seeds, and `deviation`
        is its standard deviation over all runs. `reached` counts the runs that came within 1% of
        the best plan, and `time_to_target` is the median time for that, if more than half did.
        `conclusion` compares the entrant with the best one, by Wilcoxon's signed-rank test over the
        plants at the 5% level, and `p_value` includes Holm's correction.
        """
        objective = self.values("objective")
        runs = self.runs.assign(
            objective=objective,
            excess=self.excess(self.runs),
            gap=_gaps(objective, self.values("bound")),
            root_gap=_gaps(self._best("objective", ["plant", "edit"]), self.values("root_bound")),
            nodes=self.values("nodes"),
        )
        by_plant = runs.groupby([*ENTRANT, "plant"], sort=False)["excess"]
        summary = runs.groupby(ENTRANT, sort=False).agg(
            runs=("status", "size"),
            plans=("objective", "count"),
            optimal=("status", lambda status: (status == "optimal").sum()),
            wins=("excess", lambda excess: (excess <= _TIE).sum()),
            **{name: (name, "mean") for name in ("excess", "gap", "root_gap", "nodes", "runtime")},
        )
        summary["spread"] = (by_plant.max() - by_plant.min()).groupby(level=ENTRANT).mean()
        summary["deviation"] = runs.groupby(ENTRANT)["excess"].std()
        times = pd.Series(np.nan, pd.MultiIndex.from_frame(runs[RUN]))
        if len(history := self.history):
            near = history[self.excess(history) <= TARGET].groupby(RUN)["time"].min()
            times = near.reindex(times.index)
        summary["reached"] = times.groupby(ENTRANT).count()
        median = times.fillna(np.inf).groupby(ENTRANT).median()
        summary["time_to_target"] = median.replace(np.inf, np.nan)
        rivals = [rows for _, rows in runs.groupby("edit")] if self.objectives_differ else [runs]
        conclusions = pd.concat(map(_conclusions, rivals))
        return summary.assign(**conclusions).rename_axis(ENTRANT).reset_index()

    @property
    def objectives_differ(self) -> bool:
        """Whether the edits give some plant more than one objective."""
        solved = self.runs[self.runs["objective_name"] != ""]
        return bool(solved.drop_duplicates(_SAME_OBJECTIVE)["plant"].duplicated().any())

    @property
    def table(self) -> pd.DataFrame:
        """The same as `table_of("objective")`."""
        return self.table_of("objective")

    def table_of(self, measure: Measure) -> pd.DataFrame:
        """One row for each plant, with each entrant's `mean` and `deviation` over the seeds.

        A cell is empty unless all of its runs have the figure.

        Args:
            measure: "objective", "bound", "root_bound", "gap", "runtime" or "nodes".
        """
        runs = self.runs.assign(value=self.values(measure), entrant=entrant_names(self.runs))
        columns = {}
        for entrant, own in runs.groupby("entrant", sort=False):
            by_plant = own.groupby("plant", sort=False)["value"]
            is_complete = by_plant.count() == by_plant.size()
            columns[f"{entrant} mean"] = by_plant.mean().where(is_complete)
            columns[f"{entrant} deviation"] = by_plant.std().where(is_complete)
        return pd.DataFrame(columns, pd.Index(runs["plant"].unique(), name="plant")).reset_index()

    def __repr__(self) -> str:
        plants = display.counted(self.runs["plant"].nunique(), "plant")
        return f"<Comparison: {display.counted(len(self.runs), 'run')} on {plants}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.summary)


def comparison_of(
    runs: pd.DataFrame, history: pd.DataFrame, environment: dict[str, Any]
) -> Comparison:
    """The runs say whether the study maximises. If none does, its `combine` option decides."""
    senses = set(runs.get("sense", ())) & {MAXIMISE, MINIMISE}
    is_fuzzy = environment["options"]["combine"] in FUZZY_COMBINATIONS
    return Comparison(runs, history, environment, senses == {MAXIMISE} if senses else is_fuzzy)


def entrant_names(runs: pd.DataFrame) -> pd.Series:
    """The method, followed by the formulation, solver and edit where those differ between runs."""
    varying = [c for c in ENTRANT if c == "method" or runs[c][runs[c] != ""].nunique() > 1]
    return pd.Series([" ".join(filter(None, row)) for row in runs[varying].to_numpy()], runs.index)


def _own_objective(rows: pd.DataFrame) -> pd.Series:
    return rows.get("own_objective", rows["objective"])


def _gaps(values: pd.Series, bounds: pd.Series) -> pd.Series:
    """As `Result.gap`, and NaN where a figure is missing."""
    gaps = [np.nan if np.isnan(a + b) else relative_gap(a, b) for a, b in zip(values, bounds)]
    return pd.Series(gaps, values.index, dtype=float)


def _p_value(differences: pd.Series) -> float:
    from scipy.stats import wilcoxon

    differences = differences[differences.abs() > _TIE]
    return float(wilcoxon(differences).pvalue) if len(differences) else 1.0


def _conclusions(runs: pd.DataFrame) -> pd.DataFrame:
    """Test each entrant against the best one. A run without a plan counts as the worst.

    Each plant is one observation, since runs on the same plant are not independent (Demšar, 2006).
    """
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
        found.loc[others.columns[(others.abs() <= 1e-9).all()], "conclusion"] = "best"
    return found
