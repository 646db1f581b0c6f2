"""Applies to the plant's arrays the constraints and bounds that the user has removed or relaxed."""

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Bounds
from lotwise.models.edits.origin import Origin
from lotwise.problem.data.arrays import Arrays


class Loosening:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self.names: dict[str, None] = {}
        """The names of the relaxed constraints and variables."""
        self.understood = True
        """False once an edit may admit plans that `arrays` does not."""

    @cached_property
    def _changed(self) -> Arrays:
        return deepcopy(self._origin.data.arrays)

    def arrays(self) -> Arrays:
        return self._changed if self.names else self._origin.data.arrays

    def _note(self, name: str, understood: bool) -> None:
        self.names[name] = None
        self.understood &= understood

    def remove_constraint(self, name: str, key: Any) -> None:
        rule = self._origin.rules[name](self._origin.data)
        self._note(name, rule.remove(self._changed, name, key))

    def relax_integer(self, name: str, key: Any) -> None:
        """Relaxing an integer that appears only in its defining equation removes that equation."""
        equation = self._origin.data.variables[name].defined_by
        if equation and key in self._origin.rows.get(equation, ()):
            self.remove_constraint(equation, key)
        else:
            self._note(name, False)

    def change_bounds(self, name: str, key: Any, built: Bounds, now: Bounds) -> None:
        (was_low, was_high), (low, high) = map(_as_numbers, (built, now))
        noise = 1e-9 * (1 + abs(low)) if low == high else 0.0  # for a fixed solver's value
        if low < was_low - noise or high > was_high + noise:
            loosen = self._origin.data.variables[name].loosen
            understood = loosen(self._changed, key, low, high) if loosen else False
            if understood is not None:
                self._note(name, understood)


def _as_numbers(bounds: Bounds) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else low, np.inf if high is None else high
