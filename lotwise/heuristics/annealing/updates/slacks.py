"""A variable that only makes up for what one row is missed by needs no moves of its own.

It is that row's excess, as overtime is a resource's, and so follows the orders by itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotwise.heuristics.instance import Instance
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.linear.program import Extras
from lotwise.problem.linear.variables import variable_count


class Slacks(NamedTuple):
    row: Ints
    column: Ints
    """It holds what a unit of the row's excess adds to other rows."""
    most: Floats


def slacks_as_excess(instance: Instance) -> tuple[Instance, Slacks]:
    """The instance with those rows soft, at their slack's price, and the slacks held at 0."""
    extras, rows, first = instance.extras, instance.rows, variable_count(instance.arrays)
    entries = rows.coefficients[:, first:].tocoo()
    helps = entries.data < 0
    suited = (extras.low == 0) & ~extras.integer & (instance.extra_prices >= 0)
    suited &= np.bincount(entries.col[helps], minlength=len(suited)) == 1
    own = helps & suited[entries.col] & np.isinf(rows.price[entries.row])
    # An excess passes on once, so its row must hold no other slack.
    candidates = np.isin(entries.col, entries.col[own])
    own &= np.bincount(entries.row[candidates], minlength=len(rows))[entries.row] == 1
    row, extra, per_unit = entries.row[own], entries.col[own], -entries.data[own]
    slacks = Slacks(row, first + extra, extras.high[extra] * per_unit)
    if not len(row):
        return instance, slacks
    factors, price, high = (
        np.ones(rows.coefficients.shape[1]),
        rows.price.copy(),
        extras.high.copy(),
    )
    factors[slacks.column], price[row], high[extra] = (
        1 / per_unit,
        instance.extra_prices[extra] / per_unit,
        0.0,
    )
    defining = sparse.csr_array((-per_unit, (row, slacks.column)), shape=rows.coefficients.shape)
    soft = replace(rows, coefficients=rows.coefficients - defining, price=price).in_units(factors)
    soft.coefficients.eliminate_zeros()
    return replace(instance, rows=soft, extras=Extras(extras.low, high, extras.integer)), slacks
