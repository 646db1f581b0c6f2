"""Eliminates slack variables, which only absorb the violation of one row, from the search.

Such a variable equals its row's excess, like overtime on a resource, so it needs no moves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotwise.heuristics.instance import Instance
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.linear.variables import variable_count


class Slacks(NamedTuple):
    row: Ints
    column: Ints
    """The slack's column, which holds what a unit of the row's excess adds to other rows."""
    most: Floats


def slacks_as_excess(instance: Instance) -> tuple[Instance, Slacks]:
    """The instance with each slack fixed at 0, and its row made soft at the slack's price."""
    auxiliaries, rows, first = instance.auxiliaries, instance.rows, variable_count(instance.arrays)
    entries = rows.coefficients[:, first:].tocoo()
    helps = entries.data < 0
    suited = (auxiliaries.low == 0) & ~auxiliaries.integer & (instance.auxiliary_prices >= 0)
    suited &= np.bincount(entries.col[helps], minlength=len(suited)) == 1
    own = helps & suited[entries.col] & np.isinf(rows.price[entries.row])
    # An excess is propagated only one step, so its row must contain no other slack.
    candidates = np.isin(entries.col, entries.col[own])
    own &= np.bincount(entries.row[candidates], minlength=len(rows))[entries.row] == 1
    row, variable, per_unit = entries.row[own], entries.col[own], -entries.data[own]
    slacks = Slacks(row, first + variable, auxiliaries.high[variable] * per_unit)
    if not len(row):
        return instance, slacks
    factors, price = np.ones(rows.coefficients.shape[1]), rows.price.copy()
    factors[slacks.column] = 1 / per_unit
    price[row] = instance.auxiliary_prices[variable] / per_unit
    fixed = auxiliaries._replace(high=auxiliaries.high.copy())
    fixed.high[variable] = 0.0
    defining = sparse.csr_array((-per_unit, (row, slacks.column)), shape=rows.coefficients.shape)
    soft = replace(rows, coefficients=rows.coefficients - defining, price=price).in_units(factors)
    soft.coefficients.eliminate_zeros()
    return replace(instance, rows=soft, auxiliaries=fixed), slacks
