"""The file formats of three public sets of lot-sizing instances.

Trigeiro, Thomas and McClain (Management Science, 1989) use one .DAT file. Tempelmeier and
Derstroff (Management Science, 1996) use a .TMP file, and two beside it that its name points to. The
multi-plant instances in the model of Sambasivan and Yahya use one .dat file.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.sheets import read_bytes
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.grids import numbered_rows

SUFFIXES = (".dat", ".tmp")
_BLOCK = 15
"""Trigeiro's files list demand in blocks of at most this many items."""

Tables = dict[str, pd.DataFrame]


def read_instance(path: Path, overtime_cost: float) -> Tables:
    if path.suffix.lower() != ".dat":
        return _derstroff(path, overtime_cost)
    lines = _Lines(path)
    count, periods = lines.counts("the counts of items and periods", 2)
    plants = lines.line("the count of resources or plants")[0]
    if plants > 1 and plants.is_integer():
        return _multi_plant(lines, count, periods, int(plants))
    return _trigeiro(lines, count, periods)


class _Lines:
    """The numbers in a file, line by line. Lines that hold only captions are skipped."""

    def __init__(self, path: Path) -> None:
        self.name, self.row = path.name, 0
        lines = enumerate(read_bytes(path).decode("latin-1").splitlines(), 1)
        numbered = ((row, _numbers(line)) for row, line in lines)
        self._lines = ((row, numbers) for row, numbers in numbered if numbers)

    def line(self, what: str, least: int = 1) -> list[float]:
        self.row, numbers = next(self._lines, (self.row + 1, []))
        if len(numbers) < least:
            raise self.error(f"expected {least} number(s) for {what}, and found {len(numbers)}")
        return numbers

    def block(self, what: str, rows: int, columns: int) -> Floats:
        """Rows of numbers, each of which may go on over several lines."""
        block = []
        for _ in range(rows):
            numbers: list[float] = []
            while len(numbers) < columns:
                numbers += self.line(what)
            if len(numbers) > columns:
                raise self.error(f"expected {columns} number(s) for {what}, not {len(numbers)}")
            block.append(numbers)
        return np.array(block)

    def counts(self, what: str, least: int) -> list[int]:
        numbers = self.line(what, least)[:least]
        if not all(number >= 1 and number.is_integer() for number in numbers):
            raise self.error(f"{what} must be whole numbers above 0")
        return [int(number) for number in numbers]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}, row {self.row}: {cause}.")


def _numbers(line: str) -> list[float]:
    numbers = []
    for word in line.split():
        with suppress(ValueError):
            numbers.append(float(word))
    return numbers


def _multi_plant(lines: _Lines, count: int, periods: int, plants: int) -> Tables:
    capacity = lines.block("the plants' capacities", 1, plants)[0]
    unit_time, setup_time, setup_cost, unit_cost = lines.block("an item", plants * count, 4).T
    holding = lines.block("the holding costs", 1, plants * count)[0]
    demand = lines.block("a period's demand", periods, plants * count)
    freight = lines.block("a plant's transfer costs", plants, plants)
    sites = np.array([f"S{number:02}" for number in range(1, plants + 1)], dtype=object)
    items = [f"P{number:03}" for number in range(1, count + 1)]
    points = pd.DataFrame({"item": items * plants, "site": np.repeat(sites, count)})
    start, end = np.nonzero(1 - np.eye(plants))
    rows = numbered_rows(items * plants, "item", quantity=demand.T)
    return {
        "items": points.assign(holding_cost=holding, setup_cost=setup_cost, unit_cost=unit_cost),
        "demand": rows.assign(site=np.repeat(sites, count * periods)),
        "resources": pd.DataFrame({"resource": "line " + sites, "capacity": capacity}),
        "routing": points.assign(
            resource="line " + points["site"], unit_time=unit_time, setup_time=setup_time
        ),
        "lanes": pd.DataFrame(
            {"from": sites[start], "to": sites[end], "unit_cost": freight[start, end]}
        ),
    }


def _trigeiro(lines: _Lines, count: int, periods: int) -> Tables:
    capacity = lines.line("the capacity")[0]
    unit_time, holding, setup_time, setup_cost = lines.block("an item", count, 4).T
    widths = [min(_BLOCK, count - first) for first in range(0, count, _BLOCK)]
    demand = np.hstack([lines.block("a period's demand", periods, width) for width in widths])
    items = [f"P{number:02}" for number in range(1, count + 1)]
    return {
        "items": pd.DataFrame({"item": items, "setup_cost": setup_cost, "holding_cost": holding}),
        "demand": numbered_rows(items[: demand.shape[1]], "item", quantity=demand.T),
        "resources": pd.DataFrame({"resource": ["line"], "capacity": [capacity]}),
        "routing": pd.DataFrame(
            {"item": items, "resource": "line", "unit_time": unit_time, "setup_time": setup_time}
        ),
    }


def _companion(path: Path, name: str) -> _Lines:
    for neighbour in path.parent.iterdir():
        if neighbour.name.upper() == name.upper():
            return _Lines(neighbour)
    raise InputError(f"{path.name}: its companion file {name.upper()} is not in the same folder.")


def _derstroff(path: Path, overtime_cost: float) -> Tables:
    code = path.stem
    if len(code) != 8:
        raise InputError(f"{path.name}: an instance's name has 8 characters, as G0041545.TMP has.")
    lines = _Lines(path)
    periods, count, machines = lines.counts("the counts of periods, products and resources", 3)
    setup_cost = lines.block("setup costs", count, machines).sum(axis=1)
    holding = lines.block("a holding cost", count, 1)[:, 0]
    capacity = lines.block("capacities", machines, periods)
    items = [f"I{number:03}" for number in range(1, count + 1)]
    resources = [f"R{number}" for number in range(1, machines + 1)]

    structure = _companion(path, f"{code[:2]}______.DAT")
    structure.line("the count of items")
    routing = [structure.line("an item", 8) for _ in items]
    arcs = []
    while (arc := structure.line("an arc, or the closing 0"))[0] != 0:
        if len(arc) < 3:
            raise structure.error("an arc needs a parent, a component and a quantity")
        arcs.append((f"I{arc[0]:03.0f}", f"I{arc[1]:03.0f}", arc[2]))

    series = _companion(path, f"{code[0]}_{code[2:5]}___.DT{code[7]}")
    end_items = len(series.line("the mean demands"))
    if end_items > count:
        raise series.error(f"there is demand for {end_items} items, of {count}")
    demand = series.block("a period's demand", periods, end_items + 1)[:, 1:]
    changes = numbered_rows(resources, "resource", capacity=capacity)
    return {
        "items": pd.DataFrame({"item": items, "setup_cost": setup_cost, "holding_cost": holding}),
        "demand": numbered_rows(items[: demand.shape[1]], "item", quantity=demand.T),
        "bom": pd.DataFrame(arcs, columns=["parent", "component", "quantity"]),
        "resources": pd.DataFrame(
            {"resource": resources, "capacity": capacity[:, 0], "overtime_cost": overtime_cost}
        ),
        "capacity": changes[(capacity != capacity[:, :1]).ravel()],
        "routing": pd.DataFrame(
            [(f"I{row[0]:03.0f}", f"R{row[5]:.0f}", row[7], row[1]) for row in routing],
            columns=["item", "resource", "unit_time", "setup_time"],
        ),
    }
