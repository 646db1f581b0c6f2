"""Bring each quantity to its item's own unit."""

from collections.abc import Iterable, Iterator

import numpy as np

from lotwise.io.files.sheets import is_nothing
from lotwise.io.tables.spelling.quantities import DOUBTFUL, PIECE, ratio, unit_name
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.arrays import Flags, Floats


def convert_quantities(tables: Iterable[Parsed], items: Parsed, units: Parsed | None) -> None:
    """Convert the tables in place. An item with no unit adopts the first that a row gives it."""
    converter = _Converter(items, units)
    for parsed in tables:
        frame, is_bom = parsed.frame, parsed.table.name == "bom"
        stated = {"unit", "unit_factor", "parent_unit"} & set(frame)
        if "unit_factor" not in parsed.table.names or not stated:
            continue
        factors = converter.factors(parsed, "component" if "component" in frame else "item", "unit")
        if is_bom:
            factors /= converter.factors(parsed, "parent", "parent_unit")
            frame["quantity"] = frame["quantity"].fillna(1.0)
        for column in {"quantity", "sd", "low", "high", "done", "issued"} & set(frame):
            frame[column] *= factors
        parsed.frame = frame.drop(columns=list(stated))
    if converter.adopted:
        adopted = items.frame["item"].map(converter.adopted).astype(object)
        items.frame["unit"] = adopted.where(adopted.notna(), items.column("unit"))


class _Converter:
    def __init__(self, items: Parsed, units: Parsed | None) -> None:
        named = zip(items.frame["item"], items.frame.get("unit", ()))
        self._own = {item: unit for item, unit in named if _is_given(unit)}
        self.adopted: dict[str, str] = {}
        self._table: dict[str, dict[str, float]] = {}
        """Conversion factors by item ("" for all items), and then by unit."""
        if units is not None:
            units.complete()
            for item, unit, factor in units.frame.dropna().itertuples(index=False):
                self._table.setdefault(item, {})[unit_name(unit)] = factor

    def factors(self, parsed: Parsed, of: str, column: str) -> Floats:
        frame, factors = parsed.frame, np.ones(len(parsed.frame))
        given = np.zeros(len(frame), dtype=bool)
        if column == "unit" and "unit_factor" in frame:
            given = frame["unit_factor"].notna().to_numpy()
            factors[given] = frame["unit_factor"].to_numpy()[given]
            parsed.record(factors != 1, "quantity is multiplied by unit_factor")
        if column not in frame:
            return factors
        items, units = frame[of].tolist(), frame[column].tolist()
        pairs: dict[tuple[str, str], list[int]] = {}
        for row in np.flatnonzero(~given & frame[of].notna() & frame[column].notna()).tolist():
            pairs.setdefault((items[row], units[row]), []).append(row)
        conversions: dict[tuple[str, str, float], list[int]] = {}
        adopting = []
        for (item, text), rows in pairs.items():
            if np.isnan(factor := self._factor(item, text)):
                parsed.findings.error(parsed.where, frame.index[rows[0]], self._clash(item, text))
            elif factor != 1:
                factors[rows] = factor
                conversions.setdefault((text, self._own.get(item, "units"), factor), []).extend(
                    rows
                )
            elif self.adopted.get(item) == text and unit_name(text) != PIECE:
                adopting.append((frame.index[rows[0]], item, text))
        for conversion, rows in conversions.items():
            _report(parsed, np.isin(np.arange(len(frame)), rows), *conversion)
        for row, item, text in adopting[:1]:
            more = f" The same goes for {len(adopting) - 1:,} more." * (len(adopting) > 1)
            cause = f'"{item}" has no unit in items, so all its figures are taken as in "{text}".'
            parsed.findings.note(parsed.where, row, cause + more)
        return factors

    def _factor(self, item: str, text: str) -> float:
        if not _is_given(text):
            return 1.0
        known = (factor for factor in self._conversions(item, unit_name(text)) if factor)
        if (factor := next(known, None)) is not None:
            return factor
        if item in self._own:
            return np.nan
        self._own[item] = self.adopted[item] = text
        return 1.0

    def _conversions(self, item: str, name: str) -> Iterator[float | None]:
        """Candidate factors from the unit `name` to the item's unit, in order of precedence."""
        own = unit_name(self._own.get(item, ""))
        for_item, for_any = self._table.get(item, {}), self._table.get("", {})
        yield 1.0 if name == own else for_item.get(name)
        yield None if {name, own} & set(DOUBTFUL) else ratio(name, own)
        yield for_any.get(name)
        yield from (factor * (ratio(name, other) or 0) for other, factor in for_item.items())
        yield ratio(name, own)

    def _clash(self, item: str, text: str) -> str:
        own, there = self._own[item], "another row" if item in self.adopted else "items"
        return (
            f'"{item}" is in "{text}" here, and in "{own}" in {there}. Say how many {own} one '
            f"{text} is, in the units table or in a column unit_factor."
        )


def _report(parsed: Parsed, rows: Flags, text: str, own: str, factor: float) -> None:
    """Record a conversion once, however many items it applies to."""
    parsed.record(rows, f"1 {text} is {factor:.6g} {own}")
    names = unit_name(text), unit_name(own)
    systems = [DOUBTFUL[name] for name in names if name in DOUBTFUL]
    if systems and factor == ratio(*names):
        cause = f"1 {text} is read as {factor:.6g} {own}, by {systems[0]}."
        parsed.note_file(f"{cause} The units table can say otherwise.")


def _is_given(unit: object) -> bool:
    return isinstance(unit, str) and bool(unit) and not is_nothing(unit)
