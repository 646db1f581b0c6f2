"""What the user can say about their files, and what the reader has to say back."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from lotwise.errors import InputError, InputWarning, require_choice

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_ERRORS = 25


@dataclass(frozen=True)
class ReadOptions:
    bucket: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, str] = field(default_factory=dict)
    today: date | str | int | None = None

    def __post_init__(self) -> None:
        for what, given, known in (
            ("bucket", self.bucket, ("day", "week", "month")),
            ("decimal mark", self.decimal, ("point", "comma")),
            ("date order", self.date_order, ("dmy", "mdy")),
        ):
            if given is not None:
                require_choice(what, given, known)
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
        self.totals: dict[str, Any] = {}
        """By source: its rows, and the sum of its quantities as they stand there."""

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

    def raise_errors(self) -> None:
        if self.count:
            more = self.count - len(self.errors)
            raise InputError("\n".join(self.errors + [f"... and {more:,} more."] * (more > 0)))


def _located(where: str, row: int | None, cause: str) -> str:
    return f"{where}: {cause}" if row is None else f"{where}, row {row}: {cause}"
