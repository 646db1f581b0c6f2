"""How a table is declared, and the columns that many tables share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

Kind = Literal["code", "text", "period", "day", "number", "whole", "share", "flag", "choice"]
"""A day is held as its ordinal or, where periods are numbers, as its period."""


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    kind: Kind = "number"
    default: float | str | None = 0.0
    required: bool = False
    """The header must be there."""
    filled: bool = False
    """No cell may be empty."""
    sign: Literal["non-negative", "positive", "any"] = "non-negative"
    refers_to: str | None = None
    choices: tuple[str, ...] = ()
    synonyms: str = ""
    folded: bool = False
    """The column is merged into others when the table is read, so a plant does not store it."""
    for_reports: bool = False
    """The column affects no plan, so it is dropped if unreadable, and rows need not agree."""
    takes_others: bool = False
    """Values outside `choices` are accepted, and are checked once all tables are read."""

    @property
    def is_text(self) -> bool:
        return self.kind in ("code", "text", "choice")

    @property
    def dtype(self) -> str:
        is_whole = self.kind == "period" and self.filled
        return "object" if self.is_text else "int64" if is_whole else "float64"


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    adds_up: bool = False
    """Whether rows with the same key are summed. If not, they must agree."""
    synonyms: str = ""

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    @cached_property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def held(self) -> list[Column]:
        return [column for column in self.columns if not column.folded]


def code(name: str, meaning: str, refers_to: str | None, synonyms: str) -> Column:
    return Column(name, meaning, "code", None, True, True, refers_to=refers_to, synonyms=synonyms)


ITEM = code(
    "item",
    "The item's code",
    "items",
    "sku, part number, part no, part, item code, item number, item no, item id, material, "
    "material number, product, product code, article",
)
RESOURCE = code(
    "resource",
    "The resource's code",
    "resources",
    "work centre, work center, machine, line, resource id, resource code",
)
PERIOD = Column(
    "period",
    "1, 2, ..., a date or an ISO week",
    "period",
    None,
    required=True,
    filled=True,
    synonyms="week, date, month, day, bucket, wk, due date, delivery date, week number",
)
QUANTITY = Column("quantity", "Units", required=True, synonyms="qty, amount, units, order qty")
ROUTE = Column("route", "Names one of several ways to make the item", "code", None)
SITE = Column("site", "Where, if the plant has several sites", "code", None, folded=True)
ANY_SITE = replace(SITE, meaning="Empty for all sites. A row with a site overrides that one")

STATUS = (
    Column(
        "status",
        "A row that is plainly closed, cancelled, rejected or quarantined is left out",
        "text",
        None,
        synonyms="state, line status, order status",
        folded=True,
    ),
    Column(
        "active", "With no, the row is left out", "flag", 1.0, synonyms="is active", folded=True
    ),
)
UNIT = (
    Column(
        "unit",
        "Of the quantity, if it is not the item's own",
        "text",
        None,
        synonyms="uom, unit of measure",
        folded=True,
    ),
    Column(
        "unit_factor",
        "One `unit` is this many of the item's own",
        default=None,
        sign="positive",
        synonyms="conversion factor",
        folded=True,
    ),
)
DONE = Column("done", "Already delivered or received. The rest is open", sign="any", folded=True)
ORDER_LINE = (DONE, *STATUS, *UNIT)
DAY_IN_PERIOD = Column(
    "day_in_period",
    "Reading fills it in: the row's date, in days after its period starts. Under 0, overdue",
    "whole",
    None,
    sign="any",
)
EXPIRY = (
    Column(
        "expiry",
        "The last date or period in which it can be used",
        "period",
        None,
        synonyms="expiry date, expiration date, use by",
    ),
    Column("expires_early", "Reading fills it in: days before that period's end", "whole", None),
)
ORDER_NAMES = (
    Column("reference", "The order's number. Its rows stay apart in reports", "text", None),
    Column("partner", "Its customer or supplier", "text", None),
)
