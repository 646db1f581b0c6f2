"""A comparison's table of plants by entrants, in LaTeX that needs no package.

pandas' writer is not used, because it leaves <, >, | and [ in a user's names unescaped.
"""

from functools import partial

import numpy as np

from lotwise.studies.comparison import BOUNDS, Comparison, Measure

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "\n": " "}
)


def latex_table(comparison: Comparison, of: Measure = "objective") -> str:
    """The mean and the deviation over the seeds, of the objective or of a bound.

    Each plant's best mean is bold, unless the entrants have different objectives.
    """
    table = comparison.table_of(of).set_index("plant")
    sign = -1 if comparison.maximises != (of in BOUNDS) else 1
    has_winner = not comparison.objectives_differ
    names = [column.removesuffix(" mean").translate(_ESCAPES) for column in table.columns[::2]]
    rows = []
    for plant, figures in zip(table.index, table.to_numpy(float)):
        means, deviations = figures[::2], figures[1::2]
        best = np.fmin.reduce(sign * means)
        digits = 0 if abs(best) >= 1e4 else 2 if abs(best) >= 10 else 4
        is_best = has_winner & (sign * means <= best + 1e-9 * abs(best))
        cells = map(partial(_cell, digits=digits), means, deviations, is_best)
        rows.append(" & ".join([plant.translate(_ESCAPES), *cells]) + r" \\")
    head = [rf"\begin{{tabular}}{{l{'r' * len(names)}}}", r"\hline"]
    head += [" & ".join(["Plant", *names]) + r" \\", r"\hline"]
    return "\n".join([*head, *rows, r"\hline", r"\end{tabular}", ""])


def _cell(mean: float, deviation: float, is_best: bool, digits: int) -> str:
    if np.isnan(mean):
        return "--"
    text = rf"\textbf{{{mean:,.{digits}f}}}" if is_best else f"{mean:,.{digits}f}"
    return text if np.isnan(deviation) else rf"{text} $\pm$ {deviation:,.{digits}f}"
