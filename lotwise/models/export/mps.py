"""Free MPS, in the dialect that HiGHS, CBC, SCIP and PuLP all read alike.

Integers stand between markers and have LO and UP bounds, as PuLP rejects LI. The sense is always
minimise, as PuLP ignores OBJSENSE. A constant is a fixed column, as readers differ on its sign.

HiGHS's own writer is not used, because PuLP cannot read its files if they have general integers or
a constant in the objective.
"""

import math
from collections.abc import Iterator, Sequence

from lotwise.models.matrix.matrix import Matrix


def mps_lines(matrix: Matrix, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    """Every row of the matrix must be an equation or have one side."""
    senses, letters = matrix.senses(), {"=": "E", "<=": "L", ">=": "G"}
    yield from ("NAME lotwise FREE", "ROWS", " N objective")
    yield from (f" {letters[sense]} {name}" for name, (sense, _) in zip(rows, senses))
    yield "COLUMNS"
    a, integer = matrix.coefficients, False
    starts, indices, values = a.indptr.tolist(), a.indices.tolist(), a.data.tolist()
    for j, (name, cost) in enumerate(zip(columns, matrix.cost.tolist())):
        if matrix.integer[j] != integer:
            integer = not integer
            yield f"    MARKER 'MARKER' '{'INTORG' if integer else 'INTEND'}'"
        if cost or starts[j] == starts[j + 1]:
            yield f"    {name} objective {cost!r}"
        for entry in range(starts[j], starts[j + 1]):
            yield f"    {name} {rows[indices[entry]]} {values[entry]!r}"
    if integer:
        yield "    MARKER 'MARKER' 'INTEND'"
    if matrix.offset:
        yield f"    constant objective {matrix.offset!r}"
    yield "RHS"
    yield from (f"    RHS {name} {side!r}" for name, (_, side) in zip(rows, senses) if side)
    yield "BOUNDS"
    for j, (name, low, high) in enumerate(zip(columns, matrix.low.tolist(), matrix.high.tolist())):
        if low == high:
            yield f" FX BOUND {name} {low!r}"
        elif math.isinf(low) and math.isinf(high):
            yield f" FR BOUND {name}"
        else:
            yield f" LO BOUND {name} {max(low, -1e30)!r}"
            if not math.isinf(high) or matrix.integer[j]:
                yield f" UP BOUND {name} {min(high, 1e30)!r}"
    if matrix.offset:
        yield " FX BOUND constant 1"
    yield from ("ENDATA", "")
