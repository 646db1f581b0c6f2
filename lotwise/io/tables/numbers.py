"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}})(\{point}\d*)?|\{point}\d+)"
        r"([eE][+-]?\d+)?"
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_FLAGS = dict.fromkeys(["yes", "y", "true", "t", "x", "1", "1.0", "1,0"], 1.0) | dict.fromkeys(
    ["no", "n", "false", "f", "0", "0.0", "0,0"], 0.0
)


def _bare(text: str) -> str:
    text = _CURRENCY.sub("", text.strip().removesuffix("%").strip().replace("−", "-"))
    return _SPACES.sub("", text)


def is_ambiguous(cell: Any) -> bool:
    """1,500 and 1.500 are 1.5 or 1500."""
    return isinstance(cell, str) and _EITHER.fullmatch(_bare(cell)) is not None


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            text = _bare(cell)
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def parse_number(cell: Any, mark: str, percentages: bool = False) -> float:
    """Raises ValueError with the cause."""
    if isinstance(cell, str):
        text, percent = _bare(cell), cell.strip().endswith("%")
        if text.startswith("="):
            raise ValueError("is a formula with no saved value. Open the workbook and save it")
        if not _SPELLINGS[mark].fullmatch(text) or (percent and not percentages):
            mixed = decimal_marks([cell]) - {mark}
            raise ValueError(f"is not a number{f' with a decimal {mark}' if mixed else ''}")
        digits = text.replace(",", "") if mark == "point" else text.replace(".", "")
        value = float(digits.replace(",", ".")) / (100 if percent else 1)
    elif isinstance(cell, bool) or not (isinstance(cell, Real) or hasattr(cell, "as_tuple")):
        raise ValueError("is not a number")
    else:
        value = float(cell)
    if not math.isfinite(value) or abs(value) > 1e15:
        raise ValueError("is too large. For no limit, leave the cell empty")
    return value


def parse_flag(cell: Any) -> float:
    try:
        return _FLAGS[str(cell).strip().casefold()]
    except KeyError:
        raise ValueError("is neither yes nor no") from None
