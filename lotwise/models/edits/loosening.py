"""Applies to the plant's arrays the constraints and bounds that the user has removed or relaxed."""

from copy import deepcopy
from functools import cached_property
from typing import Any

from lotwise.models.declarations import Bounds
from lotwise.models.edits.origin import Origin
from lotwise.models.matrix.matrix import bound_arrays
from lotwise.problem.data.arrays import Arrays


class Loosening:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self.relaxed: dict[str, bool] = {}
        """By the name of each relaxed constraint or variable: whether `arrays` expresses it."""

    @cached_property
    def _changed(self) -> Arrays:
        return deepcopy(self._origin.data.arrays)

    def arrays(self) -> Arrays:
        return self._changed if self.relaxed else self._origin.data.arrays

    def _note(self, name: str, is_expressed: bool) -> None:
        self.relaxed[name] = self.relaxed.get(name, True) and is_expressed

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
        (was_low, low), (was_high, high) = bound_arrays([built, now])
        noise = 1e-9 * (1 + abs(low)) if low == high else 0.0  # for a fixed solver's value
        if low < was_low - noise or high > was_high + noise:
            loosen = self._origin.data.variables[name].loosen
            is_expressed = loosen(self._changed, key, low, high) if loosen else False
            if is_expressed is not None:
                self._note(name, bool(is_expressed))
