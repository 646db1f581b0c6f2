"""The plant as it is once the user has removed or widened some of its rules."""

from typing import Any

import numpy as np

from lotwise.models.formulation.context import Context
from lotwise.problem.data.arrays import Arrays

_AMPLE = 1e9
"""In a resource's own unit: the capacity of one whose row is gone."""
_OWN_LIMITS = ("setup", "route_setup", "lots", "route_lots", "given_up")
"""Variables whose upper bounds only repeat big-M."""
_CHANGING = "capacity max_overtime floor target lot_high lot_low multiple firm"


class Loosening:
    def __init__(self, plant: Context) -> None:
        self._plant = plant
        self._grids = {name: getattr(plant.arrays, name).copy() for name in _CHANGING.split()}
        self.names: dict[str, None] = {}
        self.understood = True
        """False once an edit may admit plans that `arrays` does not."""

    def arrays(self) -> Arrays:
        a = self._plant.arrays
        if not self.names:
            return a
        return a._replace(**self._grids)

    def drop_row(self, name: str, key: Any) -> None:
        plant, grids = self._plant, self._grids
        self.names[name] = None
        if name == "capacity" and "idle" not in plant.objective.names:
            r = plant.resource[key[0]]
            grids["capacity"][r, key[1] - 1] = _AMPLE * plant.arrays.time_unit[r]
        elif (rule := name.removeprefix("route_")) in ("min_lot", "whole_lots", "firm_orders"):
            at = plant.problem.route_keys.index(key[:-1]), key[-1] - 1
            grids["lot_low"][at] = 0.0
            grids["multiple"][at] *= rule == "min_lot"
            if rule == "firm_orders":
                grids["lot_high"][at] = max(grids["lot_high"][at], grids["firm"][at])
                grids["firm"][at] = np.nan
        elif name not in plant.problem.side_rules:
            self.understood = False

    def change_domain(self, name: str, key: Any) -> None:
        if name.removeprefix("route_") == "lots":
            self.drop_row("whole_lots", key)
        else:
            self.names[name], self.understood = None, False

    def change_bounds(self, name: str, key: Any, built: Any, now: Any) -> None:
        plant, grids = self._plant, self._grids
        (was_low, was_high), (low, high) = (np.array(pair, dtype=float) for pair in (built, now))
        low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
        dust = 1e-9 * (1 + abs(low)) if low == high else 0.0  # of a solver's value, now fixed
        if low < was_low - dust:
            self.names[name] = None
            if name == "stock" and low >= 0:
                for grid in (grids["floor"], grids["target"]):
                    grid[plant.item[key[0]], key[1] - 1] = low
            else:
                self.understood = False
        if not high > was_high + dust or name in _OWN_LIMITS:
            return
        if name == "overtime":
            self.names[name] = None
            grids["max_overtime"][plant.resource[key[0]], key[1] - 1] = high
        elif name == "route_make" or (name == "make" and len(plant.routes_of(key[0])) == 1):
            at = plant.problem.route_keys.index(key[:-1]), key[-1] - 1
            if high > grids["lot_high"][at] and np.isnan(grids["firm"][at]):
                self.names[name] = None
                self.understood &= key[-1] + plant.arrays.lead_time[at[0]] <= plant.problem.horizon
                grids["lot_high"][at] = high
        elif name != "make":
            self.names[name], self.understood = None, False
