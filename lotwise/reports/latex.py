"""A comparison's table of plants by methods, in LaTeX that needs no package.

pandas' writer is not used, because it leaves <, >, | and [ in a user's names unescaped.
"""

import numpy as np

from lotwise.studies.comparison import Comparison

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "\n": " "}
)


def latex_table(comparison: Comparison) -> str:
    """Mean and deviation over the seeds. Each plant's best mean is bold."""
    table, sign = comparison.table.set_index("plant"), -1 if comparison.maximises else 1
    names = [column.removesuffix(" mean").translate(_ESCAPES) for column in table.columns[::2]]
    rows = []
    for plant, figures in zip(table.index, table.to_numpy(float)):
        means, deviations = figures[::2], figures[1::2]
        best = np.fmin.reduce(sign * means)
        digits = 0 if abs(best) >= 1e4 else 2 if abs(best) >= 10 else 4
        cells = (
            _cell(mean, deviation, digits, sign * mean <= best + 1e-9 * abs(best))
            for mean, deviation in zip(means, deviations)
        )
        rows.append(" & ".join([plant.translate(_ESCAPES), *cells]) + r" \\")
    head = [rf"\begin{{tabular}}{{l{'r' * len(names)}}}", r"\hline"]
    head += [" & ".join(["Plant", *names]) + r" \\", r"\hline"]
    return "\n".join([*head, *rows, r"\hline", r"\end{tabular}", ""])


def _cell(mean: float, deviation: float, digits: int, is_best: bool) -> str:
    if np.isnan(mean):
        return "--"
    text = rf"\textbf{{{mean:,.{digits}f}}}" if is_best else f"{mean:,.{digits}f}"
    return text if np.isnan(deviation) else rf"{text} $\pm$ {deviation:,.{digits}f}"
