"""Run the normalisation steps in order, to turn parsed tables into a validated `Problem`."""

from collections.abc import Iterable, Mapping

import pandas as pd

from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.tables.normalise import masters
from lotwise.io.tables.normalise.checks import sourcing, uncertainty, work_orders
from lotwise.io.tables.normalise.checks.changeovers import resolve_changeovers
from lotwise.io.tables.normalise.checks.consistency import check_plant
from lotwise.io.tables.normalise.conversions import (
    aggregation,
    bom_outputs,
    operation_times,
    order_lines,
    returns_and_overdue,
)
from lotwise.io.tables.normalise.conversions.bom_forms import plain_lines
from lotwise.io.tables.normalise.conversions.quantity_units import convert_quantities
from lotwise.io.tables.normalise.conversions.time_units import (
    convert_units,
    is_per_period,
    read_daily_hours,
)
from lotwise.io.tables.normalise.sites import expand_sites
from lotwise.io.tables.normalise.time import forecasts, working_days
from lotwise.io.tables.normalise.time.periods import (
    Timeline,
    find_timeline,
    is_open_ended,
    number_periods,
    read_excel_days,
)
from lotwise.io.tables.spelling.quantities import unit_name
from lotwise.io.tables.values.parsed import MASTERS, Parsed, stacked
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.forecast import leaving
from lotwise.problem.data.schema import MAX_PERIODS, REQUIRED_TABLES
from lotwise.problem.plant import Problem, completed


def assemble(
    given: dict[str, str], files: list[Parsed], name: str, options: ReadOptions, findings: Findings
) -> Problem:
    """Build the plant. `given` maps tables to file names, including files that failed to parse."""
    work_orders.drop_parts_of_closed_orders(files)
    delivered = _fold_lines(files)
    _require_tables(given, files, name, options, findings)
    for table in _of(files, "working_calendar")[:1]:
        options = working_days.with_own_calendar(options, table)
    timeline = _timeline(files, options)
    with uncertainty.ends_following(files):
        time_name = convert_units(files, timeline.calendar)
    for routing in _of(files, "routing"):
        operation_times.time_per_unit(routing, _of(files, "bom"))
    tables = _put_together(files, options, findings)
    masters.resolve_codes(given, tables)
    masters.align_spellings(tables)
    resolve_changeovers(tables)
    for parsed in delivered:
        parsed.resolve("item", masters.codes_of(tables["items"]), "", strict=False)
    expand_sites(tables, delivered)
    operation_times.apply_resource_terms(tables)
    bom_outputs.losses_as_yields(tables)
    convert_quantities([*tables.values(), *delivered], tables["items"], tables.get("units"))
    forecast_left = None
    if "forecast" in tables and not findings.count:
        if "periods" not in tables or is_open_ended(tables["periods"].frame):
            timeline = forecasts.reaching_over(timeline, tables["forecast"])
        orders = [tables["demand"], *delivered]
        forecast_left = forecasts.left_by_orders(tables["forecast"], orders, timeline.calendar)
    for parsed in tables.values():
        _settle_rows(parsed, timeline)
    findings.raise_errors()
    frames = _frames(tables, timeline)
    calendar = timeline.calendar
    if calendar.today or calendar.workdays or calendar.holidays or _counts_days(files):
        frames["working_calendar"] = working_days.own_calendar(options, timeline)
    if options.carrying_rate is not None:
        frames["items"] = frames["items"].fillna({"carrying_rate": options.carrying_rate})
    problem = Problem(frames, timeline.calendar, name)
    if forecast_left is not None:
        forecast = leaving(problem, problem.table("forecast"), forecast_left)
        problem = problem.replace(forecast=forecast)
    problem.time_name = time_name or problem.time_name
    working_days.check_working_days(problem, tables, timeline.today)
    findings.raise_errors()
    check_plant(problem, tables)
    findings.raise_errors()
    problem.notes = tuple(dict.fromkeys(findings.notes))
    return problem


def _of(files: Iterable[Parsed], *names: str) -> list[Parsed]:
    return [parsed for parsed in files if parsed.table.name in names]


def _fold_lines(files: list[Parsed]) -> list[Parsed]:
    """Deduct completed quantities in each file. Returns delivered demand if there is a forecast."""
    named = (parsed.frame.get("unit", ()) for parsed in _of(files, "items", "units"))
    own_units = {unit_name(u) for units in named for u in set(units) if isinstance(u, str)}
    delivered = []
    for parsed in files:
        total = parsed.frame["quantity"].sum() if "quantity" in parsed.frame else None
        rows = parsed.frame.index.nunique() + parsed.findings.left_out[parsed.where]
        parsed.findings.totals[parsed.where] = rows, total
        order_lines.gather_units(parsed, own_units)
        if parsed.table.name in ("work_orders", "work_order_parts"):
            work_orders.settle_quantities(parsed)
        done = order_lines.take_off_done(parsed)
        if done is not None and parsed.table.name == "demand" and _of(files, "forecast"):
            read_excel_days(done)
            delivered.append(done)
    return delivered


def _counts_days(files: list[Parsed]) -> bool:
    hours = (parsed.column("hours_per_day") for parsed in _of(files, "resources"))
    has_forecast = any(len(parsed.frame) for parsed in _of(files, "forecast"))
    return has_forecast or any(column.notna().any() for column in hours)


def _timeline(files: list[Parsed], options: ReadOptions) -> Timeline:
    """Find the plant's timeline, and apply its calendar to the resources, forecast and demand."""
    timeline = find_timeline(files, options, may_choose_weeks=not any(map(is_per_period, files)))
    timeline = working_days.with_working_days(timeline, options)
    for name, step in (
        ("resources", read_daily_hours),
        ("forecast", forecasts.find_spans),
        ("demand", forecasts.note_monthly_demand),
    ):
        for parsed in _of(files, name):
            step(parsed, timeline.calendar)
    return timeline


def _put_together(
    files: list[Parsed], options: ReadOptions, findings: Findings
) -> dict[str, Parsed]:
    """Combine the files into one `Parsed` for each table."""
    by_table = {parsed.table.name: _of(files, parsed.table.name) for parsed in files}
    items, demanded = (
        {code for parsed in _of(files, *names) for code in parsed.frame["item"].unique()}
        for names in (["items"], ["demand", "forecast"])
    )
    for bom in (parsed for parsed in _of(files, "bom") if len(parsed.frame)):
        plain_lines(bom, items, demanded)
    for name in set(MASTERS) & set(by_table):
        masters.align_codes(by_table[name])
    tables = {name: stacked(own) for name, own in by_table.items()}
    tables.pop("working_calendar", None)
    if "forecast" in tables and tables["forecast"].frame.empty:
        del tables["forecast"]
    none = completed(TABLES["demand"], None)
    tables.setdefault("demand", Parsed(TABLES["demand"], "demand", none, findings))
    aggregation.drop_master_totals(tables)
    for name in set(MASTERS) & set(tables):
        masters.join(tables[name])
    if options.create_items:
        masters.create_items(tables, findings)
    if "items" not in tables:
        findings.error("create_items", None, "no table names an item.")
        findings.raise_errors()
    return tables


def _settle_rows(parsed: Parsed, timeline: Timeline) -> None:
    """Number a table's periods, and merge the rows that repeat a key."""
    before, name = parsed.findings.count, parsed.table.name
    number_periods(parsed, timeline)
    if parsed.findings.count > before or not _has_sound_keys(parsed) or name == "forecast":
        return
    parsed.complete()
    if name == "routing":
        aggregation.note_equal_operations(parsed)
        sourcing.share_route_terms(parsed)
        sourcing.settle_versions(parsed)
    if name in ("demand", "receipts"):
        returns_and_overdue.note_odd_quantities(parsed)
    if name == "demand_scenarios":
        uncertainty.check_probabilities(parsed)
    if name == "lead_times":
        uncertainty.check_lead_times(parsed)
    if name == "price_breaks":
        cause = '"{item}" already has a price break at {quantity:g}.'
        parsed.refuse_repeats(f"{cause} Keep one row for each quantity.")
    if name != "firm_orders":  # these are merged once their release periods are known
        parsed.merge_repeats()


def _frames(tables: dict[str, Parsed], timeline: Timeline) -> dict[str, pd.DataFrame]:
    if "inventory" in tables:
        aggregation.add_inventory(tables["items"], tables["inventory"])
    returns_and_overdue.owe_negative_stock(tables["items"])
    returns_and_overdue.follow_erp_meanings(tables)
    bom_outputs.assemble_kits_on_shipping(tables)
    if "firm_orders" in tables:
        returns_and_overdue.release_firm_orders(tables, timeline.calendar)
    if "routing" in tables and (tables["routing"].frame["operation"] != "").any():
        aggregation.drop_needless_operations(tables["routing"])
    periods = _listed_periods({key: parsed.frame for key, parsed in tables.items()}, timeline)
    horizon = (periods if len(periods) else tables["demand"].frame)["period"].max()
    bom_outputs.negative_lines_as_by_products(tables, horizon)
    frames = aggregation.with_buffers({key: parsed.frame for key, parsed in tables.items()})
    return returns_and_overdue.with_returns_moved(frames | {"periods": periods})


def _listed_periods(frames: Mapping[str, pd.DataFrame], timeline: Timeline) -> pd.DataFrame:
    """The `periods` table, listed in full if `today` or a forecast helps to set the horizon."""
    listed = frames.get("periods", completed(TABLES["periods"], None))
    open_ended, calendar = is_open_ended(listed), timeline.calendar
    if timeline.today is None and "forecast" not in frames and not (open_ended and len(listed)):
        return listed
    ends = [listed["period"], *[frames["demand"]["period"]] * open_ended]
    if "forecast" in frames and open_ended:
        count = len(calendar.starts)
        ends.append(pd.Series([count]) if count else frames["forecast"]["until"])
    last = max((end.max() for end in ends if len(end)), default=1)
    return numbered_periods(listed, int(min(last, MAX_PERIODS)), open_ended)


def numbered_periods(listed: pd.DataFrame, horizon: int, open_ended: bool) -> pd.DataFrame:
    """A `periods` table with every period, that starts today."""
    periods = pd.Series(range(1, horizon + 1))
    return pd.DataFrame(
        {
            "period": periods,
            "length": periods.map(dict(zip(listed["period"], listed["length"]))),
            "today": periods.where(periods == 1),
            "open_end": (periods / horizon).where((periods == horizon) & open_ended),
        }
    )


def _has_sound_keys(parsed: Parsed) -> bool:
    keys = [c.name for c in parsed.table.columns if c.filled and c.name in parsed.frame]
    return not any(pd.isna(parsed.frame[key].to_numpy()).any() for key in keys)


def _require_tables(
    given: dict[str, str], files: list[Parsed], name: str, options: ReadOptions, findings: Findings
) -> None:
    """Stop here without items or a horizon: every later error would only follow from that."""
    parsed, filled = ({one.table.name for one in files if len(one.frame) >= n} for n in (0, 1))
    has_horizon = "forecast" in filled or ("demand" in parsed and "periods" in filled)
    if has_horizon and ("demand" in parsed or "demand" not in given or not findings.count):
        filled.add("demand")
    if options.create_items and ("items" in parsed or "items" not in given):
        filled.add("items")
    lacking = [key for key in REQUIRED_TABLES if key not in filled]
    for key in lacking:
        if key not in given:
            cause = f"the {key} table is missing: a file {key}.csv, or a sheet or key {key}."
            cause += f' If yours has another name, add --table "NAME={key}".'
            findings.error(name or "plant", None, cause)
        elif findings.left_out[given[key]]:
            findings.error(
                given[key], None, "all its rows are left out, as closed, done or not kept."
            )
        elif key in parsed or not findings.count:
            findings.error(given[key], None, "the table has no rows.")
    if lacking:
        findings.raise_errors()
