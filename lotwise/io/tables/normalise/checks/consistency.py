"""`check_plant`: consistency checks on the BOM, routing, firm orders, goals and other tables."""

from collections.abc import Callable, Mapping

import numpy as np

from lotwise.bom import Bom, CycleError
from lotwise.errors import suggestion
from lotwise.io.files.sheets import plain
from lotwise.io.tables.normalise.checks import networks, sourcing, work_orders
from lotwise.io.tables.normalise.checks.validity import check_validity
from lotwise.io.tables.normalise.conversions.returns_and_overdue import lead_times_of
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.build_arrays import has_sequences
from lotwise.problem.data.schema import GOALS, ROUTE_TERMS
from lotwise.problem.plant import Problem
from lotwise.problem.rules.storage import space_allowed

_OTHER_COLUMNS = (
    *("variant", "status", "objective", "bound", "change", "verdict"),
    *("gamma", "feasibility", "possibility", "distance", "chosen"),
)
"""The columns beside the goals in a study's table. A measure must not take one of these names."""


def check_plant(problem: Problem, tables: Mapping[str, Parsed]) -> None:
    def run(*checks: tuple[str, Callable[[Problem, Parsed], None]]) -> None:
        for name, check in checks:
            if name in tables and len(tables[name].frame):
                check(problem, tables[name])

    run(
        ("bom", _check_cycles),
        ("bom", _check_bom_routes),
        ("routing", _check_routing),
        ("routing", _check_timing),
        ("resources", _check_initial_setups),
        ("setup_families", _check_families),
        ("firm_orders", _check_firm_orders),
        ("lead_times", _check_named_routes),
        ("item_periods", _check_backlog_costs),
        ("measures", _check_measures),
        ("limits", _check_limits),
        ("goals", _check_goals),
        ("items", _check_service_levels),
        *((n, _note_late_rows) for n in ("demand", "demand_scenarios", "receipts", "firm_orders")),
    )
    _check_phantoms(problem, tables)
    run(*sourcing.CHECKS, *work_orders.CHECKS, *networks.CHECKS)
    if not tables["items"].findings.count:  # the remaining checks need a plant without errors
        if "bom" in tables:
            check_validity(problem, tables)
        run(("demand", sourcing.check_supply), ("storage", _note_overfull))


def _note_late_rows(problem: Problem, table: Parsed) -> None:
    if (is_late := table.frame["period"].to_numpy() > problem.horizon).any():
        cause = 'the row for "{item}" lies after the horizon, and plays no part.'
        table.note(is_late & (table.frame["quantity"] > 0), cause)


def _check_service_levels(problem: Problem, items: Parsed) -> None:
    cause = 'no stock gives "{item}" a service_level of 100%. Give less, such as 0.99.'
    items.refuse(items.frame["service_level"].to_numpy() >= 1, cause)


def _note_overfull(problem: Problem, storage: Parsed) -> None:
    overfull = space_allowed(problem, problem.arrays) > storage.frame[["capacity"]].to_numpy()
    storage.note(
        overfull.any(axis=1),
        '"{storage}" starts overfull. Up to period {last}, it may hold what is left of that '
        "stock, and no more.",
        last=[problem.calendar.text(max(periods, 1)) for periods in overfull.sum(axis=1)],
    )


def _check_cycles(problem: Problem, bom: Parsed) -> None:
    """The BOM must have no cycle. With lanes, that also holds for all sites together."""
    ends, scope = [bom.frame["parent"], bom.frame["component"]], ""
    try:
        problem.bom  # noqa: B018
        if len(problem.transfers):
            ends, scope = (
                [end.map(problem.stock_points["item"]) for end in ends],
                "over all sites, ",
            )
            Bom((), zip(*ends, [1.0] * len(bom.frame)))
    except CycleError as error:
        closing = (ends[0] == error.path[-2]) & (ends[1] == error.path[0])
        bom.findings.error(bom.where, bom.frame.index[closing][0], f"{scope}{error}.")


def _check_routing(problem: Problem, routing: Parsed) -> None:
    frame = routing.frame
    routing.refuse(
        (frame["unit_time"] * frame["rate"] - 1).abs() > 1e-3,
        "unit_time {unit_time:g} and rate {rate:g} disagree: one is the other's inverse.",
    )
    timed = (frame[["unit_time", "rate", "setup_time"]] > 0).any(axis=1)
    terms = frame[[*ROUTE_TERMS.split(), "valid_from", "valid_to"]]
    says_more = (terms.notna() & (terms != "")).any(axis=1)
    routing.refuse(
        (frame["resource"] == "") & (timed | ((frame["route"] == "") & ~says_more)),
        "resource is empty. Only a named route with no times can do without one.",
    )


def _check_timing(problem: Problem, routing: Parsed) -> None:
    frame, items = routing.frame, problem.table("items")
    offset, duration = frame["offset"].fillna(0), frame["duration"].fillna(1)
    if not (is_timed := (offset > 0) | (duration > 1)).any():
        return
    resources, families = problem.table("resources"), problem.table("setup_families")
    for names, what in (
        (problem.table("changeovers")["resource"], "changeovers"),
        (resources["resource"][resources["carry_over"] == 1], "carry_over"),
    ):
        routing.refuse(
            is_timed & frame["resource"].isin(names),
            f'"{{resource}}" has {what}, which can follow only orders that run in the period of '
            'their release. Leave out the offset and duration of "{item}", or make this step an '
            "item of its own.",
        )
    of_item = frame["item"].map(items.set_index("item")["setup_family"])
    frame["family"] = frame["setup_family"].where(frame["setup_family"] != "", of_item)
    shared = zip(families["setup_family"], families["resource"])
    routing.refuse(
        (offset > 0) & (frame["resource"] != "") & routing.among(["family", "resource"], shared),
        'the family "{family}" sets "{resource}" up in the period of release, so "{item}" cannot '
        "have an offset there.",
    )
    frame["ends"], frame["lead"] = offset + duration - 1, lead_times_of(frame, items, frame)
    routing.refuse(
        frame["ends"] > frame["lead"],
        'this operation of "{item}" would end after the order arrives: offset + duration - 1 is '
        "{ends:g}, and the lead time in periods is {lead:g}.",
    )


def _check_named_routes(problem: Problem, table: Parsed) -> None:
    table.refuse(
        (table.frame["route"] != "") & ~table.among(["item", "route"], problem.routes),
        '"{item}" has no route "{route}".',
    )


def _check_bom_routes(problem: Problem, bom: Parsed) -> None:
    frame, routed = bom.frame, problem.rows("routing", "item", "route")
    if not (named := frame["route"] != "").any():
        return
    is_routed, is_stocked = map(frame["parent"].isin, (list(dict(routed)), problem.items))
    bom.refuse(named & ~is_stocked, 'the phantom "{parent}" has no routes.')
    # An item with no routing may take its routes from the BOM alone.
    bom.refuse(
        named & is_routed & ~bom.among(["parent", "route"], routed),
        '"{parent}" has no route "{route}" in routing. Add it there, with its resources.',
    )
    is_mixed = frame["parent"].isin(problem.only_routes.keys() & set(frame["parent"][~named]))
    bom.note(
        named & is_mixed & ~is_routed,
        'the only route of "{parent}" is "{route}", so every order takes "{component}" as well as '
        "the lines with no route. If they are alternatives, give those lines a route too.",
    )


def _check_initial_setups(problem: Problem, resources: Parsed) -> None:
    named = resources.frame["initial_setup"] != ""
    routed = problem.rows("routing", "resource", "item")
    cause = 'initial_setup "{initial_setup}" has no routing on "{resource}".'
    resources.refuse(named & ~resources.among(["resource", "initial_setup"], routed), cause)
    cause = '"{resource}" has no carry_over, so its initial_setup plays no part.'
    resources.warn(named & ~has_sequences(problem), cause)


def _check_families(problem: Problem, families: Parsed) -> None:
    frame, named = families.frame, families.frame["resource"] != ""
    families.refuse((frame["setup_time"] > 0) & ~named, "a setup_time needs a resource.")
    cause = "min_value is for all of a family's orders. Give it in a row with no resource."
    families.refuse((frame["min_value"] > 0) & named, cause)


def _check_firm_orders(problem: Problem, firm: Parsed) -> None:
    frame, made = firm.frame, firm.frame["quantity"] > 0
    firm.refuse_unknown_routes(problem.items, problem.routes)
    unclear = [(item, "") for item in problem.items if item not in problem.only_routes]
    is_unclear = firm.among(["item", "route"], set(unclear) - set(problem.routes))
    firm.refuse(made & is_unclear, '"{item}" has several routes. Name one in route.')
    due = frame["period"] + lead_times_of(frame, problem.table("items"), problem.table("routing"))
    firm.refuse(
        made & (frame["period"] <= problem.horizon) & (due > problem.horizon),
        'the firm order of "{item}" would arrive after the horizon. Add periods, or leave it out.',
    )


def _check_backlog_costs(problem: Problem, item_periods: Parsed) -> None:
    frame, items = item_periods.frame, problem.table("items")
    priced = frame["backlog_cost"].notna() & frame["period"].between(1, problem.horizon)
    periods = priced.groupby(frame["item"].to_numpy()).transform("sum")
    unpriced = frame["item"].isin(items["item"][items["backlog_cost"].isna()])
    item_periods.refuse(
        priced & unpriced & (periods < problem.horizon),
        '"{item}" has a backlog_cost in only some periods. Give it one in items too.',
    )


def _check_measures(problem: Problem, measures: Parsed) -> None:
    frame = measures.frame
    measures.refuse(
        frame["measure"].map(plain).isin(map(plain, (*GOALS, *_OTHER_COLUMNS))),
        'lotwise has its own use for the name "{measure}". Choose another.',
    )
    measures.refuse(
        (frame["route"] != "") & (frame["per_stock"].fillna(0.0) != 0),
        "stock has no route. Give per_stock in a row whose route is empty.",
    )


def _check_limits(problem: Problem, limits: Parsed) -> None:
    frame = limits.frame
    limits.refuse(frame["least"] > frame["most"], "least, {least:g}, is above most, {most:g}.")
    limits.refuse(frame["least"].isna() & frame["most"].isna(), "give a least or a most.")
    limits.note(
        frame["period"] > problem.horizon,
        'the limit on "{measure}" lies after the horizon, and plays no part.',
    )


def _check_goals(problem: Problem, goals: Parsed) -> None:
    frame, known = goals.frame, [*GOALS, *problem.table("measures")["measure"].unique()]
    more = {"known": ", ".join(known), "hint": [suggestion(name, known) for name in frame["goal"]]}
    goals.refuse(~frame["goal"].isin(known), 'goal "{goal}" is none of {known}.{hint}', **more)
    goals.refuse(frame["best"] >= frame["worst"], "best, {best:g}, must be under worst, {worst:g}.")
    goals.refuse(
        frame["worst_below"].notna() & ~(frame["worst_below"] < frame["best"]),
        "worst_below, {worst_below:g}, needs a best above it.",
    )
    if (frame["weight"] == 0).all():
        goals.refuse_file("every weight is 0. At least one goal must count.")


def _check_phantoms(problem: Problem, tables: Mapping[str, Parsed]) -> None:
    items = tables["items"]
    if not (phantom := problem.column("items", "phantom") == 1).any():
        return
    if phantom.all():
        items.refuse_file("every item is a phantom: nothing can be ordered.")
    names = items.frame["item"][phantom]
    figures = items.frame.select_dtypes("number").drop(columns=["phantom", "orderable"])
    figures = figures.fillna({"yield": 1.0}).fillna(0.0)
    unused = (
        'the phantom "{item}" is never ordered or stocked, so this row\'s figures play no part.'
    )
    items.warn(phantom & np.any(figures != (figures.columns == "yield"), axis=1), unused)
    for name in ("receipts", "routing", "item_periods", "lead_times"):
        if name in tables:
            tables[name].warn(tables[name].frame["item"].isin(names), unused)
    hollow = names[~names.isin(problem.table("bom")["parent"])]
    items.warn(items.frame["item"].isin(hollow), 'the phantom "{item}" has no components.')
    demand = tables["demand"]
    demand.refuse(
        demand.frame["item"].isin(hollow) & (demand.frame["quantity"] > 0),
        '"{item}" is a phantom with no components, so nothing can meet its demand.',
    )
