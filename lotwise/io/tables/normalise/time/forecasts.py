"""Forecast consumption: find the time span of each forecast row, and deduct the orders in it."""

from collections.abc import Iterable
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.tables.normalise.time.periods import Timeline
from lotwise.io.tables.normalise.time.spacing import months_apart
from lotwise.io.tables.spelling.dates import Dated, Yearless
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.forecast import used_up
from lotwise.problem.data.schema import MAX_PERIODS

_SHORTEST_MONTH = 28


def find_spans(forecast: Parsed, calendar: Calendar) -> None:
    """For one file: `period` and `until` become each row's first and last day."""
    frame, ends = forecast.frame, forecast.column("until")
    if not _has_plants_kind(forecast, [frame["period"], ends], calendar):
        return
    starts = list(frame["period"].dropna().unique())
    if calendar.starts:
        unsaid = frame["period"][ends.isna()].dropna().unique()
        spans = _spans(forecast, [one for one in unsaid if one.span == "day"], calendar)
        first = {one: spans.get(one, (one.day,))[0].toordinal() for one in starts}
        last = {one: spans.get(one, (one.last_day,))[-1].toordinal() for one in starts}
        given = {one: one.last_day.toordinal() for one in ends.dropna().unique()}
    else:
        first = last = {one: calendar.period_of(one) for one in starts}
        given = {one: calendar.period_of(one) for one in ends.dropna().unique()}
    frame["until"] = [given.get(end, last.get(one)) for one, end in zip(frame["period"], ends)]
    forecast.translate("period", first, float)
    frame["until"] = frame["until"].astype(float)
    forecast.refuse(frame["until"] < frame["period"], "until lies before period.")


def _has_plants_kind(forecast: Parsed, columns: Iterable[pd.Series], calendar: Calendar) -> bool:
    wrong = int | Yearless if calendar.starts else Dated | Yearless
    rows = np.any([[isinstance(one, wrong) for one in column] for column in columns], axis=0)
    forecast.refuse(rows, f"its period {calendar.mismatch}.")
    named = forecast.period_name, calendar.named
    if differ := not calendar.starts and all(named) and named[0] != named[1]:
        forecast.refuse_file(
            "it numbers {}s, and the plant {}s. Give both as dates.".format(*named)
        )
    return not (rows.any() or differ)


def _spans(
    forecast: Parsed, dates: list[Dated], calendar: Calendar
) -> dict[Dated, tuple[date, date]]:
    """The span of days that each date stands for: by header or spacing, or else its period."""
    days, named = sorted({one.day for one in dates}), forecast.period_name
    gaps = {(later - day).days for day, later in pairwise(days)}
    months = months_apart(days) if len(days) > 1 and named != "week" else 0

    def span(day: date) -> tuple[date, date]:
        if named == "month" or (months and (day.day == 1 or pd.Timestamp(day).is_month_end)):
            count = months if months == 3 and day.month % 3 == 1 and not named else 1
            first = day.replace(day=1)
            return first, (pd.Timestamp(first) + pd.offsets.MonthEnd(count)).date()
        if 1 in gaps:
            return day, day
        if named == "week" or (7 in gaps and not any(gap % 7 for gap in gaps)):
            return day, day + timedelta(days=6)
        period = calendar.locate(day)
        unsure.append(day)
        return calendar.first_day(period), calendar.first_day(period + 1) - timedelta(days=1)

    unsure: list[date] = []
    spans = {one: span(one.day) for one in dates}
    if unsure and any(later > 1 for later in np.diff([calendar.locate(day) for day in days])):
        cause = "nothing shows how long its rows last, so each is for the period of its date."
        forecast.note_file(f"{cause} A column until says otherwise.")
    return spans


def reaching_over(timeline: Timeline, forecast: Parsed) -> Timeline:
    """Extend the periods to the forecast's end and, with no `today`, back to its start."""
    calendar, frame = timeline.calendar, forecast.frame
    if not calendar.starts or frame.empty:
        return timeline
    days = frame["period"].min(), frame["until"].max()
    first, last = (calendar.locate(date.fromordinal(int(day))) for day in days)
    before = min(first - 1, 0) if timeline.today is None else 0
    count = max(last, len(calendar.starts)) - before
    if count > MAX_PERIODS:
        forecast.refuse_file(f"it makes {count:,} periods, past the limit of {MAX_PERIODS:,}.")
        return timeline
    return timeline._replace(calendar=calendar.after(before, count))


def left_by_orders(forecast: Parsed, orders: Iterable[Parsed], calendar: Calendar) -> Floats:
    """The unconsumed forecast of each row, after rows with the same span are merged and past rows
    are dropped. The `orders` must still have their original dates."""
    forecast.complete()
    forecast.merge_repeats()
    past = forecast.frame["until"] < calendar.edges(1)[0]
    forecast.record(past, "left out: its span is past")
    forecast.frame = rows = forecast.frame[~past]
    in_order = rows.sort_values(["item", "period"])
    overlaps = in_order["period"] <= in_order.groupby("item")["until"].shift()
    for row, item in in_order["item"][overlaps].items():
        cause = f'its span overlaps that of another row for "{item}", so orders would use up both.'
        forecast.findings.error(forecast.where, row, cause)  # type: ignore[arg-type]
    left = rows["quantity"].fillna(0.0).to_numpy()
    # The share of a row whose days have passed is dropped, and only later orders use up the rest.
    today, ends = calendar.edges(1)[0], rows["until"].to_numpy() + 1
    starts = np.maximum(rows["period"].to_numpy(), today)
    to_come = calendar.worked_before(ends) - calendar.worked_before(starts)
    in_all = calendar.worked_before(ends) - calendar.worked_before(rows["period"].to_numpy())
    share = np.where(in_all > 0, to_come / np.maximum(in_all, 1), 1.0)
    ahead, future = left * share, rows.assign(period=starts)
    for frame in (parsed.frame for parsed in orders):
        position, periods = pd.factorize(frame["period"])
        days = np.array([*(_day_of(period, calendar) for period in periods), 0], np.int64)
        left = left - used_up(rows, frame["item"], days[position], frame["quantity"].to_numpy())
        ahead = ahead - used_up(future, frame["item"], days[position], frame["quantity"].to_numpy())
    forecast.frame = future.assign(sd=rows["sd"] * np.sqrt(share))
    return np.maximum(np.minimum(left, ahead), 0.0)


def _day_of(period: Any, calendar: Calendar) -> int:
    if isinstance(period, Dated):
        return period.day.toordinal()
    return calendar.period_of(period) if isinstance(period, int) else 0


def note_monthly_demand(demand: Parsed, calendar: Calendar) -> None:
    if not calendar.starts or max(calendar.lengths) >= _SHORTEST_MONTH:
        return
    dates = [one for one in demand.frame["period"].dropna().unique() if isinstance(one, Dated)]
    days = sorted({one.day for one in dates})
    by_month = demand.period_name == "month" or any(one.span == "month" for one in dates)
    if by_month or (len(days) > 1 and all(day.day == 1 for day in days)):
        demand.note_file(
            "its rows are by month, and each month falls due in one period. To spread them over "
            "the month, make them the forecast table.",
        )
