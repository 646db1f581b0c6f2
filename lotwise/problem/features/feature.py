"""`Feature`: declares an optional planning rule, for input, scaling and methods' support checks."""

from collections.abc import Callable
from dataclasses import dataclass

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.columns import Column, Table


@dataclass(frozen=True)
class Feature:
    field: str
    """The name of its record in `Arrays`, which has a method `in_own_units(arrays, money)`."""
    name: str
    """The name shown to the user when a method does not support the feature."""
    is_used: Callable[[Arrays], bool]
    item_columns: tuple[Column, ...] = ()
    tables: tuple[Table, ...] = ()
