"""The options for reading a plant (`ReadOptions`), and the errors and notes (`Findings`)."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from lotwise.errors import InputError, InputWarning, require_choice

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_ERRORS = 25
ROWS_PER_FILE = 10**9
_EXAMPLES = {
    "table": '"demand"',
    "columns": '{ Qty = "quantity" }',
    "keep": '{ Status = ["Open"] }',
    "drop": '{ Status = ["Draft"] }',
}


@dataclass(frozen=True)
class FileMapping:
    """How one file or sheet is read: an entry of `files`."""

    table: str | None = None
    """The table to read it as. None infers the table from the file's name, and "" skips it."""
    columns: Mapping[str, str] = field(default_factory=dict)
    keep: Mapping[str, Any] = field(default_factory=dict)
    """By header: the value, or list of values, that a row must have to be kept."""
    drop: Mapping[str, Any] = field(default_factory=dict)
    mapped_by_any: Mapping[str, str] = field(default_factory=dict)
    """The `columns` of all entries for the file. These are never reported as left out."""


def file_mappings(name: str, entry: Any) -> list[FileMapping]:
    """Validate and parse an entry of `files`. It is a list if the file feeds several tables."""
    mappings, usage = [], f'files."{name}" takes table, columns, keep and drop'
    for given in entry if isinstance(entry, list | tuple) else [entry]:
        if not isinstance(given, Mapping):
            raise InputError(f"{usage}.")
        for key, value in given.items():
            if key not in _EXAMPLES:
                raise InputError(f'{usage}, not "{key}".')
            if not _suits(key, value):
                raise InputError(f'files."{name}": {key} is written as {_EXAMPLES[key]}.')
        mappings.append(FileMapping(**given))
    pairs = (pair for mapping in mappings for pair in mapping.columns.items())
    mapped = dict(sorted(pairs, key=lambda pair: bool(pair[1])))
    return [replace(mapping, mapped_by_any=mapped) for mapping in mappings]


def _suits(key: str, value: Any) -> bool:
    if key == "table":
        return isinstance(value, str)
    if not isinstance(value, Mapping):
        return False
    if key == "columns":
        return all(isinstance(name, str) for name in value.values())
    return not any(isinstance(cell, Mapping) for cell in value.values())


@dataclass(frozen=True)
class ReadOptions:
    bucket: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, str] = field(default_factory=dict)
    today: date | str | int | None = None
    workdays: Sequence[str] | str | None = None
    holidays: Sequence[date | str] | date | str | None = None
    create_items: bool | None = None
    carrying_rate: float | None = None
    files: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, **given: Any) -> "ReadOptions":
        """None stands for an option that is not given."""
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        for what, given, known in (
            ("bucket", self.bucket, ("day", "week", "month")),
            ("decimal mark", self.decimal, ("point", "comma")),
            ("date order", self.date_order, ("dmy", "mdy")),
        ):
            if given is not None:
                require_choice(what, given, known)
        if self.carrying_rate is not None and not 0 <= self.carrying_rate <= 1:
            raise InputError(f"carrying_rate is a share such as 0.25, not {self.carrying_rate}.")
        for name, entry in self.files.items():
            file_mappings(name, entry)
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f'Unknown encoding "{self.encoding}".') from None


class Heading(NamedTuple):
    """How one header was read. `column` is empty if it was left out."""

    source: str
    header: str
    column: str
    unit: str = ""
    guess: str = ""
    """The column that the header probably means, in the syntax of `--column`."""


class LeftOut(NamedTuple):
    """A column that has values, and that is neither read nor ignored by the user."""

    where: str
    table: str
    header: str
    place: int
    values: tuple[Any, ...]
    """The distinct cells."""
    advice: str = ""
    """Advice to the user about this column. If empty, the note only names the column."""


class Files(str):
    """The name of several files that feed one table. Row r of file n is n * `ROWS_PER_FILE` + r."""

    names: Sequence[str]

    @classmethod
    def of(cls, names: Sequence[str]) -> "Files":
        files = cls(" and ".join(dict.fromkeys(names)))
        files.names = names
        return files


def own_row(where: str, row: int) -> tuple[str, int]:
    """The file that a row is in, and its number there."""
    if not isinstance(where, Files):
        return where, row
    file, number = divmod(int(row), ROWS_PER_FILE)
    return where.names[file], number


class Action(NamedTuple):
    """A record that some rows of a source were converted or left out during reading."""

    source: str
    rows: int
    action: str


class Findings:
    """Collects a plant's errors, to report them together, and a record of how it was read."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.errors: list[str] = []
        self.count = 0
        self.notes: list[str] = []
        self.sources: dict[str, str] = {}
        """Each file's or sheet's table. Empty if it is left out."""
        self.headings: list[Heading] = []
        self.unread_columns: list[LeftOut] = []
        self.unread_sources: list[str] = []
        """The files and sheets that are neither read nor ignored by the user."""
        self.totals: dict[str, Any] = {}
        """By source: the number of rows, and the sum of the quantities before any conversion."""
        self.left_out: Counter[str] = Counter()
        """By source: the number of rows that were left out."""
        self.actions: list[Action] = []
        self.wants_items = False
        """Whether the option `create_items` would fix one of the errors."""

    @property
    def full(self) -> bool:
        return self.count >= MAX_ERRORS

    def error(self, where: str, row: int | None, cause: str) -> None:
        if not self.full:
            self.errors.append(_located(where, row, cause))
        self.count += 1

    def warn(self, where: str, row: int | None, cause: str) -> None:
        if not self._quiet:
            warnings.warn(_located(where, row, cause), InputWarning, stacklevel=2)

    def note(self, where: str, row: int | None, cause: str) -> None:
        """Warn of an interpretation that can change the plan, and keep it in the plant's notes."""
        self.notes.append(_located(where, row, cause))
        self.warn(where, row, cause)

    def leave_out(self, where: str, count: int, reason: str) -> None:
        if count:
            self.left_out[where] += count
            self.actions.append(Action(where, count, f"left out: {reason}"))

    def raise_errors(self) -> None:
        if self.count:
            more = self.count - len(self.errors)
            raise InputError("\n".join(self.errors + [f"... and {more:,} more."] * (more > 0)))


def _located(where: str, row: int | None, cause: str) -> str:
    if row is None:
        return f"{where}: {cause}"
    return "{}, row {}: {}".format(*own_row(where, row), cause)
