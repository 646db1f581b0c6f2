"""Time stamps that state their zone, and the one zone that decides on which day each falls."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from dateutil import parser

from lotwise.io.tables.spelling.dates import Dated, parse_period

_ZONED_TIME = re.compile(r"(?i)\d{1,2}:\d\d[\d:.]*\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)\s*$")
_YEARS = range(1971, 2099)
"""A stamp outside these years, such as 9999-12-31T23:59:59Z, stands for "always" or "never"."""


def instant(cell: Any, order: str) -> datetime | None:
    """The moment that a cell names, or None if it is not a time stamp with a zone."""
    if isinstance(cell, str) and (time := _ZONED_TIME.search(cell)):
        try:
            cell = datetime.fromisoformat(cell)
        except ValueError:
            with suppress(ValueError, OverflowError):  # a bad date gets its error as a period
                if isinstance(dated := parse_period(cell, order), Dated):
                    cell = datetime.combine(dated.day, parser.parse(time[0].upper()).timetz())
    is_stamp = isinstance(cell, datetime) and cell.year in _YEARS
    return cell if is_stamp and cell.utcoffset() is not None else None


def plant_zone(stamps: Collection[datetime]) -> tzinfo | None:
    """The zone in which most of the stamps are written, or None if they all have one offset.

    It may be a zone with summer time. Stamps in UTC only break ties, because programs write UTC
    wherever the plant is.
    """
    groups: dict[tuple[Any, int, int], list[datetime]] = {}
    for stamp in stamps:
        groups.setdefault((stamp.utcoffset(), stamp.year, stamp.month), []).append(stamp)
    if len({offset for offset, _, _ in groups}) < 2:
        return None
    # Testing the two ends of each month is enough to tell when a zone changes its clocks.
    spans = [(key[0], len(own), min(own), max(own)) for key, own in sorted(groups.items())]

    def agreement(zone: Any) -> tuple[int, int]:
        agreeing = [
            (offset, count)
            for offset, count, *ends in spans
            if all(end.astimezone(zone).utcoffset() == offset for end in ends)
        ]
        return sum(n for offset, n in agreeing if offset), sum(n for _, n in agreeing)

    # One Antarctic station has UTC in winter and UTC+2 in summer, which would fit mixed stamps.
    names = sorted(name for name in available_timezones() if not name.startswith("Antarctica"))
    return max([*(first.tzinfo for _, _, first, _ in spans), *map(ZoneInfo, names)], key=agreement)


def zone_note(stamps: Collection[datetime], zone: tzinfo) -> str:
    """Says which zone decides the day. It is empty if every stamp is already in that zone."""
    pairs = {(stamp.utcoffset(), stamp.astimezone(zone).utcoffset()) for stamp in stamps}
    if all(written == local for written, local in pairs):
        return ""
    offsets = sorted({local or timedelta() for _, local in pairs})
    name = ", with summer time at ".join(str(timezone(offset)) for offset in offsets)
    return (
        f"they are in several time zones. Each counts on the day on which it falls in {name}. "
        "To plan by another zone, write all of them in that zone."
    )
