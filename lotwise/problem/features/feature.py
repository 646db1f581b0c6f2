"""What a feature declares, so that reading, scaling and the methods' refusals follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.columns import Column, Table


@dataclass(frozen=True)
class Feature:
    field: str
    """Its record in `Arrays`. The record has a method `in_own_units(arrays, money)`."""
    name: str
    """How a method that cannot honour it names it to the user."""
    is_used: Callable[[Arrays], bool]
    item_columns: tuple[Column, ...] = ()
    tables: tuple[Table, ...] = ()
