"""Safety stock on the bill of materials."""

from matplotlib.axes import Axes

from lotwise.problem.display import amount
from lotwise.reports.plots.structure import bom
from lotwise.studies.buffers import Buffers


def buffers(found: Buffers, item: str | None = None, ax: Axes | None = None) -> Axes:
    """The BOM, with the items that hold a buffer marked. `item` is as in `bom`."""
    held = found.table[found.table["safety_stock"] > 0]
    marks = {
        row.item: f"holds {amount(round(row.safety_stock, 1))}, quotes {row.service_time}"
        for row in held.itertuples()
    }
    return bom(found.problem, item, ax, marks=marks)
