"""What the user can say about their files, and what the reader has to say back."""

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
    """None to go by its name, and "" to leave it out."""
    columns: Mapping[str, str] = field(default_factory=dict)
    keep: Mapping[str, Any] = field(default_factory=dict)
    """By header, a value or a list of them."""
    drop: Mapping[str, Any] = field(default_factory=dict)
    mapped_by_any: Mapping[str, str] = field(default_factory=dict)
    """The `columns` of all entries for the file. No note calls one of them left out."""


def file_mappings(name: str, entry: Any) -> list[FileMapping]:
    """A file that feeds several tables has a list of entries."""
    mappings = []
    for given in entry if isinstance(entry, list | tuple) else [entry]:
        if not isinstance(given, Mapping):
            raise InputError(f'files."{name}" takes table, columns, keep and drop.')
        for key, value in given.items():
            if key not in ("table", "columns", "keep", "drop"):
                raise InputError(
                    f'files."{name}" takes table, columns, keep and drop, not "{key}".'
                )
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
    cells = value.values()
    return all(
        isinstance(c, str) if key == "columns" else not isinstance(c, Mapping) for c in cells
    )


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
    """What it may be, as `--column` would say it."""


class LeftOut(NamedTuple):
    """A column that has values, and that is neither read nor ignored by the user."""

    where: str
    table: str
    header: str
    place: int
    values: tuple[Any, ...]
    """The distinct cells."""
    advice: str = ""
    """A sentence about it, if there is more to say than its name."""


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
    """What reading did to some rows of a source."""

    source: str
    rows: int
    action: str


class Findings:
    """Gathers a plant's errors, so that the user sees them in one go, and how it was read."""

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
        """By source: its rows, and the sum of its quantities as they stand there."""
        self.left_out: Counter[str] = Counter()
        """By source: how many of its rows."""
        self.actions: list[Action] = []
        self.wants_items = False
        """`create_items` would mend an error."""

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
        """For a choice that can change the plan. It is a warning, and stays with the plant."""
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
