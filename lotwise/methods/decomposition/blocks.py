"""The model in block form: one sub-problem for each item, and the linking rows that are priced.

Stock is substituted out of the rows that link items, so the BOM gives inequalities: what has been
made of a component covers what its parents have taken. An item's own block has its echelon demand.
With all prices at 0, this is the echelon relaxation of Afentakis, Gavish and Karmarkar (1984).
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lotwise.methods.decomposition.sub_problems import Block, ItemDecomposition
from lotwise.methods.mip.edited import index_text
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.edits.origin import CUTS
from lotwise.models.goals import highest_values
from lotwise.models.matrix.layout import Layout
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.problem.plant import Problem

SHARED = "shared"
_LP_SECONDS = 30.0
_SUBSTITUTED = {"stock": "balance", "goal": "goal_value"}
"""The variables that are substituted out, each with the equations that give it."""
_KEPT = "behind_parents"
"""The one linking row of a reformulation that is priced. It charges a component for being late."""


def by_items(cache: ModelCache, with_lp_prices: bool) -> ItemDecomposition:
    """Split the model. The first prices are the duals of its LP relaxation, or else 0."""
    layout = cache.layout()
    matrix = _bounded(layout)
    labels = [_label(row.constraint) for row in layout.compiled.rows]
    is_optional = layout.implied_rows | layout.compiled.rows_of([CUTS])
    is_optional &= ~layout.compiled.rows_of([_KEPT])
    kept = ~(is_optional & (_owners(matrix, layout.item) < -1))
    substitution = _Substitution(layout, matrix)
    reduced = substitution.applied(matrix, kept)
    rows = np.flatnonzero(kept & ~substitution.is_equation)
    labels = [labels[n] for n in rows]
    labels += [_label(layout.compiled.variables[j]) for j in substitution.bounded]
    row_unit = np.append(layout.row_unit[rows], layout.unit[substitution.bounded])
    duals = np.zeros(len(labels))
    if with_lp_prices:
        relaxed = matrix.with_rows(kept).relaxed()
        if (found := run_solver(Highs(), relaxed, Request(_LP_SECONDS)).duals) is not None:
            of_bounds = (relaxed.cost - found @ relaxed.coefficients)[substitution.bounded]
            duals = np.append(found[~substitution.is_equation[kept]], of_bounds)

    owner = np.where(substitution.is_column, -2, layout.item)
    row_owner = _owners(reduced, owner)
    row_owner[: len(rows)][layout.compiled.rows_of(["capacity"])[rows]] = -2  # even one item's
    links = np.flatnonzero(row_owner < -1)
    sign = np.where(np.isfinite(reduced.row_high[links]), 1.0, -1.0)
    is_equation = reduced.row_low[links] == reduced.row_high[links]
    limits = np.where(sign > 0, reduced.row_high[links], -reduced.row_low[links]) * row_unit[links]
    linking = sparse.csc_array(reduced.coefficients[links] * (sign * row_unit[links])[:, None])
    prices = -sign * duals[links] / row_unit[links]
    table = _table(cache.problem, [labels[n] for n in links])
    table = table.assign(sense=np.where(is_equation, "==", "<="), limit=limits + 0.0)
    blocks = tuple(
        _block(layout, reduced, linking, i, row_owner == i, owner == i)
        for i in (*range(len(cache.problem.items)), -1)
    )
    prices = np.where(is_equation, prices, prices.clip(0)) + 0.0
    return ItemDecomposition(cache.problem, blocks, table, prices)


def _label(component: Any) -> tuple[str, Any]:
    return component.parent_component().name, component.index()


def _bounded(layout: Layout) -> Matrix:
    """Add the upper bounds that big-M implies, so that no price makes a variable unbounded."""
    high = layout.matrix.high.copy()
    for name, declared in layout.data.variables.items():
        columns = layout.columns[name][declared.exists]
        most, found = highest_values(declared), columns >= 0
        if name not in _SUBSTITUTED:
            at = columns[found]
            high[at] = np.where(np.isinf(high[at]), most[found] / layout.unit[at], high[at])
    return replace(layout.matrix, high=high)


def _owners(matrix: Matrix, owner: Ints) -> Ints:
    """For each row, the block that owns all of its columns, or -2 if it links several."""
    entries = matrix.coefficients.tocoo()
    least, most = np.full(len(matrix.row_low), len(owner)), np.full(len(matrix.row_low), -1)
    np.minimum.at(least, entries.row, owner[entries.col])
    np.maximum.at(most, entries.row, owner[entries.col])
    return np.where(least >= most, most, -2)


class _Substitution:
    """Substitutes out each variable whose defining equations link blocks and are unedited."""

    def __init__(self, layout: Layout, matrix: Matrix) -> None:
        self.is_column = np.zeros(len(matrix.cost), bool)
        self.is_equation = np.zeros(len(matrix.row_low), bool)
        self._groups: list[tuple[Ints, Ints]] = []
        links, self._by_row = _owners(matrix, layout.item) < -1, matrix.coefficients.tocsr()
        equations: dict[tuple[str, Any], list[int]] = defaultdict(list)
        for n, (family, row, *_) in enumerate(layout.compiled.rows):
            if family in _SUBSTITUTED.values():
                key = row.index()
                equations[family, key[0] if isinstance(key, tuple) else key].append(n)
        for name, family in _SUBSTITUTED.items():
            subjects = layout.data.variables[name].index.names if name in layout.columns else ()
            for (subject,), columns in zip(subjects, layout.columns.get(name, ())):
                rows = np.array(equations[family, subject], np.int64)
                if len(rows) == len(columns) and (columns >= 0).all() and links[rows].any():
                    self._groups.append((rows, columns))
                    self.is_equation[rows] = self.is_column[columns] = True
        self._columns = np.array([j for _, columns in self._groups for j in columns], np.int64)
        self._sides = [np.isfinite(side[self._columns]) for side in (matrix.low, matrix.high)]
        self.bounded = np.concatenate([self._columns[side] for side in self._sides])
        """The column of each row that takes the place of a bound."""

    def applied(self, matrix: Matrix, kept: Flags) -> Matrix:
        """The matrix after substitution: the `kept` rows, and then the rows that replace bounds.

        The substituted columns keep their places, but are empty.
        """
        count = len(matrix.cost)
        others = sparse.diags_array(1.0 * ~self.is_column, format="csr")
        transform, constant = others, np.zeros(count)  # x = transform @ x + constant
        if self._groups:
            rows = np.concatenate([rows for rows, _ in self._groups])
            inverses = [np.linalg.inv(self._by_row[r][:, c].toarray()) for r, c in self._groups]
            inverse = sparse.block_diag([*map(sparse.csr_array, inverses)], format="csr")
            placing = sparse.eye_array(count, format="csc")[:, self._columns]
            transform = others - placing @ inverse @ self._by_row[rows] @ others
            constant[self._columns] = inverse @ matrix.row_low[rows]
        kept = kept & ~self.is_equation
        bounds = sparse.eye_array(count, format="csr")[self.bounded]
        stacked = sparse.vstack([self._by_row[np.flatnonzero(kept)], bounds])
        is_low = np.arange(len(self.bounded)) < self._sides[0].sum()
        low = np.append(matrix.row_low[kept], np.where(is_low, matrix.low[self.bounded], -np.inf))
        high = np.append(matrix.row_high[kept], np.where(is_low, np.inf, matrix.high[self.bounded]))
        coefficients, shift = sparse.csc_array(stacked @ transform), stacked @ constant
        coefficients.eliminate_zeros()
        return replace(
            matrix,
            coefficients=coefficients,
            row_low=low - shift,
            row_high=high - shift,
            cost=matrix.cost @ transform,
            offset=matrix.value(constant),
        )


def _block(
    layout: Layout, matrix: Matrix, linking: sparse.csc_array, i: int, rows: Flags, own: Flags
) -> Block:
    """The block of item i or, if i is -1, that of the shared variables."""
    columns = np.flatnonzero(own)
    part = matrix.select(np.flatnonzero(rows), columns)
    part = part.relaxed() if i < 0 else replace(part, offset=0.0)
    routes = np.flatnonzero(layout.data.arrays.route_item == i)
    make, fixed = layout.in_plan.make[routes], layout.fixed_orders[routes]
    place = np.where(make >= 0, np.searchsorted(columns, make), -1)
    name = layout.data.problem.items[i] if i >= 0 else SHARED
    return Block(name, part, linking[:, columns], routes, place, layout.unit[columns], fixed)


def _table(problem: Problem, labels: list[tuple[str, Any]]) -> pd.DataFrame:
    """The item, resource and period are filled in for the rows of capacity and of the BOM."""
    table = pd.DataFrame(labels, columns=["constraint", "index"], dtype=object)
    is_capacity, is_stock = (table["constraint"] == name for name in ("capacity", "stock"))
    keys = table["index"][is_capacity | is_stock]
    periods = problem.calendar.labels(np.array([key[1] for key in keys], np.int64))
    names = pd.Series([key[0] for key in keys], keys.index, dtype=object)
    return table[["constraint"]].assign(
        item=names[is_stock[keys.index]],
        resource=names[is_capacity[keys.index]],
        period=pd.Series(list(periods), keys.index, dtype=object),
        index=table["index"].map(index_text),
    )
