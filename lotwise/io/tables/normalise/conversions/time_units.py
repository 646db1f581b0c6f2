"""Bring stated units to the plant's own: periods for lead times, and one unit for all other
times."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from lotwise.io.tables.normalise.time.exact_days import has_days
from lotwise.io.tables.spelling.units import CLOCK, DAYS, HOURS, PLAIN_HOURS, Unit, parse_unit
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import DAYS_A_MONTH, Calendar
from lotwise.problem.data.arrays import Floats

_AVAILABLE = ("capacity", "hours_per_day", "max_overtime", "overtime_cost")
_TAKEN = ("unit_time", "setup_time", "cleanup_time", "rate", "time")
_PER_PERIOD = ("holding_cost", "backlog_cost")
_MONTH_SLACK = 0.02
"""The relative tolerance in rounding to whole months, so that 31 days count as one month."""


def convert_units(tables: Iterable[Parsed], calendar: Calendar) -> str | None:
    """Convert times and per-period costs. Returns the name of capacity's unit, if one is stated."""
    columns = [(parsed, name) for parsed in tables for name in parsed.units if name in parsed.frame]
    times = [(p, c) for p, c in columns if c in _AVAILABLE + _TAKEN and p.table.name != "storage"]
    time_name = _convert_times(times, calendar)
    for parsed, name in columns:
        if name in ("lead_time", "shelf_life"):
            _convert_to_periods(parsed, name, calendar)
        elif name in _PER_PERIOD:
            _scale(parsed, name, partial(_per_period, calendar))
        elif (parsed, name) not in times:
            for unit in set(_stated(parsed, name)) - {"", "%"}:
                parsed.note_file(f'{name} is in "{unit}", and is read as it stands.')
    return time_name


def is_per_period(parsed: Parsed) -> bool:
    """Whether one of its figures would mean something else if the periods had another length."""
    if parsed.table.name in ("capacity", "item_periods", "limits", "periods"):
        return len(parsed.frame) > 0
    spans = {"lead_time", "shelf_life"}
    rates = {"capacity", "max_overtime", "max_lot", "shortfall_cost", *_PER_PERIOD}
    return any(
        (parse_unit(text).time if name in spans else parse_unit(text).per) in ("", "period")
        for name in (spans | rates) & parsed.units.keys()
        for text in _stated(parsed, name)
    )


def read_daily_hours(resources: Parsed, calendar: Calendar) -> None:
    """With working days, a capacity for each day is `hours_per_day`."""
    stated = [parse_unit(text).per for text in set(resources.units.get("capacity", ()))]
    by_day = bool(stated) and all(per.endswith("day") for per in stated)
    if by_day and calendar.workdays and "hours_per_day" not in resources.frame:
        resources.frame["hours_per_day"] = resources.frame.pop("capacity")
        resources.units["hours_per_day"] = resources.units.pop("capacity")
    if (units := resources.units.get("hours_per_day")) is not None:
        units[units == ""] = PLAIN_HOURS


def _stated(parsed: Parsed, name: str) -> Iterator[str]:
    """The distinct units of a column's positive values. "" stands for no unit."""
    return iter(dict.fromkeys(parsed.units[name][parsed.frame[name].to_numpy() > 0]))


def _scale(parsed: Parsed, name: str, factor: Callable[[str], float]) -> None:
    """Multiply each value by the `factor` of its unit. A ValueError from `factor` is reported."""
    for text in _stated(parsed, name):
        rows = parsed.units[name] == text
        try:
            if factor(text) != 1:
                parsed.frame[name] = parsed.frame[name] * np.where(rows, factor(text), 1.0)
                parsed.record(rows, f"{name} in {text} is multiplied by {factor(text):.6g}")
        except ValueError as error:
            stated = f'is in "{text}"' if text else "has no unit"
            row = parsed.frame.index[rows][0]
            parsed.findings.error(parsed.where, row, f"{name} {stated}, {error}")


def _period_days(calendar: Calendar) -> float:
    if len(calendar.lengths) != 1:
        cause = "periods differ in length. Give it in periods."
        unknown = "nothing says how long a period is. Add --bucket day, week or month."
        raise ValueError(f"but {cause if calendar.lengths else unknown}")
    return min(calendar.lengths)


def _per_period(calendar: Calendar, text: str) -> float:
    unit = parse_unit(text)
    span = unit.per or unit.time
    if "%" in text:
        raise ValueError("which is a share of a value. Give it as a cost per unit.")
    return (_mean_days(calendar) / _days(span, calendar) if span in DAYS else 1.0) / unit.pieces


def _mean_days(calendar: Calendar) -> float:
    """The mean number of calendar days from one period to the next, days off included."""
    return 7 / calendar.days_a_week if calendar.skips_days else _period_days(calendar)


def _days(unit: str, calendar: Calendar) -> float:
    knows_week = unit == "working day" and (calendar.workdays or calendar.skips_days)
    return 7 / calendar.days_a_week if knows_week else DAYS[unit]


def _in_working_days(days: Floats, calendar: Calendar, at_least: bool) -> Floats:
    """The working days that span `at_least` (or at most) `days` calendar days from any start."""
    starts = calendar.edges(len(calendar.starts) + 7)[:, None]
    distinct, position = np.unique(np.clip(days, 0, 1e5), return_inverse=True)
    ends = starts + distinct + (not at_least)
    worked = calendar.worked_before(ends) - calendar.worked_before(starts)
    return (worked.max(axis=0) if at_least else worked.min(axis=0) - 1)[position]


def _convert_to_periods(parsed: Parsed, name: str, calendar: Calendar) -> None:
    """To be safe, a lead time is rounded up and a shelf life down."""

    def periods(text: str) -> float:
        unit = "h" if text == CLOCK else parse_unit(text).time
        if not text or unit == "period":
            return 1.0
        if not unit:
            raise ValueError("which is no unit of time.")
        if calendar.skips_days and unit == "working day":
            return 1.0
        days = _days(unit, calendar) if unit in DAYS else HOURS[unit] / 24
        return days / _period_days(calendar)

    stated = set(_stated(parsed, name))
    timed, before = parsed.units[name] != "", parsed.frame[name]
    if len(stated) > 1:
        parsed.refuse(~timed & (before > 0), f"{name} {{{name}:g}} has no unit, but others have.")
    _scale(parsed, name, periods)
    if has_days(calendar) and len(calendar.lengths) == 1:
        _keep_days(parsed, name, before, calendar)
    slack = _MONTH_SLACK if calendar.lengths == {DAYS_A_MONTH} else 0.0
    exact = parsed.frame[name].to_numpy()
    up = np.maximum(np.ceil(exact * (1 - slack) - 1e-9), np.sign(exact))
    parsed.frame[name] = (up if name == "lead_time" else np.floor(exact * (1 + slack) + 1e-9)) + 0.0
    if calendar.skips_days:
        counted = [t for t in stated if t and parse_unit(t).time not in ("period", "working day")]
        values, rows = parsed.frame[name].to_numpy(copy=True), np.isin(parsed.units[name], counted)
        rows &= values > 0
        values[rows] = _in_working_days(values[rows], calendar, at_least=name == "lead_time")
        parsed.frame[name] = values
        parsed.record(rows, f"{name} is turned from calendar days into working days")
    elif not calendar.workdays and any(parse_unit(t).time == "working day" for t in stated):
        parsed.note_file(f"{name} is read with five working days a week.")


def _keep_days(parsed: Parsed, name: str, given: pd.Series, calendar: Calendar) -> None:
    """Also store a lead time or shelf life in days, if it is not a whole number of periods."""
    in_periods, units = parsed.frame[name], parsed.units[name]
    times = {text: "h" if text == CLOCK else parse_unit(text).time for text in set(units)}
    counted = np.isin(units, [text for text, unit in times.items() if unit == "working day"])
    counted &= name == "lead_time"
    is_uneven = ((in_periods - in_periods.round()).abs() > 1e-9) & ~counted
    days = (in_periods * _period_days(calendar)).round(6).where(is_uneven)
    kept = {"days_to_arrive" if name == "lead_time" else "days_to_expire": days}
    kept["workdays_to_arrive"] = given.where(counted & (given > 0))
    for column, values in kept.items():
        if column in parsed.table.names and values.notna().any():
            parsed.frame[column] = values


def _time_of(name: str, text: str) -> str:
    unit = parse_unit(text)
    return unit.per if name in ("rate", "overtime_cost") else unit.time


def _convert_times(times: list[tuple[Parsed, str]], calendar: Calendar) -> str | None:
    """Convert times to the unit of capacity, in which overtime is also priced. Returns its name."""
    stated = [(name, text, _time_of(name, text)) for p, name in times for text in _stated(p, name)]
    explicit = {unit for _, text, unit in stated if unit and text != PLAIN_HOURS}
    of_capacity = [unit for name, _, unit in stated if name == "capacity" and unit]
    if any(name == "hours_per_day" for name, _, _ in stated):
        of_capacity.insert(0, "h")
    if any(one[:2] == ("capacity", PLAIN_HOURS) for one in stated):
        of_capacity.append("h")
    target, known = [*of_capacity, "h"][0], explicit | set(of_capacity)

    def factor(parsed: Parsed, name: str, text: str) -> float:
        unit, own = parse_unit(text), _time_of(name, text)
        if name == "rate" and unit.time and not own:
            raise ValueError(f'which is a time. Write "per {unit.time}", or map it to unit_time.')
        if text not in ("", PLAIN_HOURS) and not own and name != "overtime_cost":
            raise ValueError("which is no unit of time that lotwise knows: s, min or h.")
        if not own:
            follows = name in _AVAILABLE and (of_capacity or name != "capacity")
            if explicit and not follows:
                _without_unit(parsed, name, known)
            return 1.0
        if own != target and not {own, target} <= set(HOURS):
            unknown = own if target in HOURS else target
            raise ValueError(f"and nothing says how many hours a {unknown} has. Give hours.")
        ratio = HOURS.get(own, 1.0) / HOURS.get(target, 1.0)
        if name in ("rate", "overtime_cost"):
            return 1 / ratio
        by_period = name in ("capacity", "max_overtime")
        return ratio / unit.pieces * (_spans(unit, calendar) if by_period else 1.0)

    for parsed, name in times:
        _scale(parsed, name, partial(factor, parsed, name))
    names = {"s": "seconds", "min": "minutes", "h": "hours"}
    return names.get(target, f"{target}s") if known else None


def _without_unit(parsed: Parsed, name: str, known: set[str]) -> None:
    example = f"{name} (per h)" if name == "rate" else f"{name} (h)"
    advice = f'Name its unit in the header, as "{example}", or through --column.'
    if known != {"h"}:
        raise ValueError(f"but other times are in {' and '.join(sorted(known))}. {advice}")
    parsed.note_file(f"{name} has no unit, and is read as hours. {advice}")


def _spans(unit: Unit, calendar: Calendar) -> float:
    """How often a capacity per day, week or month goes into a period."""
    if unit.per not in DAYS:
        return 1.0
    if not unit.per.endswith("day"):
        return _mean_days(calendar) / DAYS[unit.per]
    if _period_days(calendar) != 1 and not calendar.workdays:
        raise ValueError(
            "and nothing says on how many days of a period it works. Set workdays, or give it "
            "per period."
        )
    return max(_period_days(calendar) * calendar.days_a_week / 7, 1.0)
