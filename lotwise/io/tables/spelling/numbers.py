"""Parse numbers with either decimal mark, thousands separators, currency and percent signs.

Babel's parser does not fit. With a decimal point, its lenient mode reads 1,5 as 15, and its strict
mode refuses 1,50,000 and +1,500.
"""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real
from typing import Any

from lotwise.io.files.sheets import narrow

_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$")
_AS_TEXT = re.compile(r"""^'(.*)$|^="(.*)"$""")
_NEGATIVE = re.compile(r"^([\d.,' ]*\d)-$|^\(([\d.,' ]*\d)\)$")
"""SAP's "5-" and the accountants' "(5)". "5,-" is a price of 5, so a digit must come last."""
_FRACTION = re.compile(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})")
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
    text = _AS_TEXT.sub(r"\1\2", narrow(text).strip())
    text = _CURRENCY.sub("", text.strip().removesuffix("%").strip().replace("−", "-"))
    return _SPACES.sub("", _NEGATIVE.sub(r"-\1\2", text))


def is_ambiguous(cell: Any) -> bool:
    """Whether the value depends on the decimal mark: 1,500 and 1.500 may be 1.5 or 1500."""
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
    """Parse a cell with the decimal `mark`. Raises ValueError with the cause if it is invalid."""
    if isinstance(cell, str):
        text, percent = _bare(cell), narrow(cell).strip().endswith("%")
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
        value = float(min(max(cell, -1e300), 1e300))
    if not math.isfinite(value) or abs(value) > 1e15:
        raise ValueError("is too large. For no limit, leave the cell empty")
    return value


def parse_fraction(cell: Any) -> float | None:
    match = _FRACTION.fullmatch(_bare(cell)) if isinstance(cell, str) else None
    return int(match[1]) / int(match[2]) if match else None


def meant_fraction(value: float) -> Fraction | None:
    """The fraction behind a rounded decimal, as 1/6 for 0.166667. None if it could be chance."""
    decimals = len(f"{value:.12f}".rstrip("0").partition(".")[2])
    if not 4 <= decimals < 12:
        return None
    fraction = Fraction(value).limit_denominator(
        12 if decimals == 4 else 60 if decimals == 5 else 144
    )
    repeats = 10**12 % fraction.denominator > 0
    usual = 5040 % fraction.denominator == 0 if decimals < 6 else True
    return fraction if repeats and usual and abs(fraction - value) < 0.7 * 10.0**-decimals else None


def parse_flag(cell: Any) -> float:
    try:
        return _FLAGS[narrow(str(cell)).strip().casefold()]
    except KeyError:
        raise ValueError("is neither yes nor no") from None
