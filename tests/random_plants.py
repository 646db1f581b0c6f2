"""Seeded plants for property tests. Each generator aims at the hard cases of some rules."""

import networkx as nx
import numpy as np
import pandas as pd

from tests.plants import demand


def tiny(seed, whole=True, goals=()):
    """Mixes every planning rule, and is small enough for brute force.

    With `whole`, all lots are whole numbers, so brute force is exact.
    """
    random = np.random.default_rng(seed)

    def maybe(chance, *values):
        return random.choice(values) if random.random() < chance else None

    names, horizon = [(["A", "B"], 3), (["A", "B", "C"], 2), (["A"], 3)][seed % 3]
    buffer = "safety_stock" if "below_safety" in goals else "stock_floor"
    items = [
        {
            "item": name,
            "setup_cost": maybe(0.8, 2, 5, 9),
            "holding_cost": maybe(0.9, 0.5, 1, 4),
            "unit_cost": maybe(0.3, 1),
            "lead_time": maybe(0.25, 1),
            "on_hand": maybe(0.6, 1, 3, 5),
            "allocated": maybe(0.1, 1),
            buffer: maybe(0.3 + 0.5 * ("below_safety" in goals), 1, 2),
            "min_lot": maybe(0.3, 2, 3),
            "max_lot": 4 if whole else maybe(0.3, 3, 4),
            "lot_multiple": maybe(0.25, 2) or (1 if whole else None),
            "backlog_cost": maybe(0.4, 1, 6),
            "yield": maybe(0.15, 0.5),
        }
        for name in names
    ]
    arcs = [(p, c, maybe(0.2, 2, 0.5) or 1) for p, c in ("AB", "AC", "BC") if c in names]
    arcs = [arc for arc in arcs if random.random() < 0.85]
    if arcs and random.random() < 0.25:
        items.append({"item": "kit", "phantom": True})
        arcs[:1] = [(arcs[0][0], "kit", 1), ("kit", *arcs[0][1:])]
    routing = [
        {"item": name, "resource": "R", "unit_time": 1, "setup_time": maybe(0.5, 1)}
        for name in names
        if name == "A" or random.random() < 0.6
    ]
    if len(names) == 1:
        routing[0]["route"] = "own"
        routing.append({"item": "A", "route": "hired", "resource": "S", "rate": 2, "unit_cost": 2})
    wanted = {name: random.integers(0, 4 if name == "A" else 2, horizon) for name in names}
    tables = {
        "items": items,
        "demand": demand(**wanted),
        "bom": pd.DataFrame(arcs, columns=["parent", "component", "quantity"]),
        "receipts": [{"item": random.choice(names), "period": random.integers(3), "quantity": 2}],
        "resources": [
            {
                "resource": name,
                "capacity": random.integers(3, 9) if name == "R" else 1,
                "overtime_cost": maybe(0.5, 3),
                "max_overtime": maybe(0.4, 2),
            }
            for name in "RS"
        ],
        "routing": routing,
        "capacity": [{"resource": "R", "period": 2, "capacity": maybe(0.3, 1)}],
        "item_periods": [
            {
                "item": random.choice(names),
                "period": 2,
                "setup_cost": maybe(0.3, 1),
                "holding_cost": maybe(0.3, 3),
                buffer: maybe(0.2, 0, 2),
                "min_lot": maybe(0.15, 3),
                "lot_multiple": maybe(0.1, 3),
            }
        ],
        "periods": [{"period": t + 1, "length": maybe(0.3, 2)} for t in range(horizon)],
    }
    if goals:
        size = {"cost": 30, "idle": 6}
        tables["goals"] = [
            {
                "goal": goal,
                "weight": random.choice([1, 2]),
                "best": (best := size.get(goal, 1) * random.choice([0, 0.5, 1])),
                "worst": best + size.get(goal, 1) * random.choice([0.5, 3]),
                "worst_below": maybe(0.25, best - 1),
            }
            for goal in goals
        ]
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _chance(random):
    return lambda chance, *values: (
        random.choice(values).item() if random.random() < chance else None
    )


def with_surplus(seed):
    """Built so that using up a surplus can pay: dear components that are in stock or arrive late,
    under least lots and multiples at several levels."""
    random = np.random.default_rng([seed, 1])
    maybe, horizon = _chance(random), int(random.integers(2, 5))
    names = list("ABCD"[: random.integers(2, 5)])
    items = [
        {
            "item": name,
            "setup_cost": maybe(0.6, 5, 30, 100),
            "holding_cost": maybe(0.6, 0.1, 1) if name == "A" else maybe(0.8, 0.5, 4, 9),
            "unit_cost": maybe(0.15, 0.5, 2),
            "lead_time": maybe(0.2, 1),
            "on_hand": maybe(0.4, 7, 25, 40),
            "stock_floor": maybe(0.15, 3),
            "min_lot": maybe(0.6 if name == "A" else 0.3, 12, 20, 49),
            "lot_multiple": maybe(0.25, 4, 7, 10),
            "backlog_cost": maybe(0.4 * (name == "A"), 2, 20),
            "yield": maybe(0.1, 0.5),
        }
        for name in names
    ]
    arcs = {(names[random.integers(n)], names[n]) for n in range(1, len(names))}
    arcs |= {("A", names[-1])} if random.random() < 0.3 else set()
    receipts = [
        (name, random.integers(1, horizon + 1), random.integers(5, 40)) for name in names[1:]
    ]
    return {
        "items": pd.DataFrame(items),
        "demand": demand(A=random.integers(0, 20, horizon) * (random.random(horizon) < 0.6)),
        "bom": pd.DataFrame(
            [(*arc, maybe(0.3, 2, 0.5) or 1) for arc in sorted(arcs)],
            columns=["parent", "component", "quantity"],
        ),
        "receipts": pd.DataFrame(
            [r for r in receipts if random.random() < 0.7], columns=["item", "period", "quantity"]
        ),
    }


def with_every_rule(seed):
    """Mixes carry-overs, families, unmet demand, storage, whole pieces, firm orders and BOM lines
    by route and date with the older rules."""
    random = np.random.default_rng([seed, 2])
    maybe, horizon, names = _chance(random), int(random.integers(3, 5)), list("ABCD")
    items = [
        {
            "item": name,
            "setup_cost": maybe(0.8, 4, 9, 20),
            "holding_cost": maybe(0.9, 0.5, 1, 3),
            "unit_cost": maybe(0.3, 1, 2),
            "lead_time": maybe(0.15, 1),
            "on_hand": maybe(0.5, 2, 5, 9),
            "stock_floor": maybe(0.15, 1),
            "min_lot": maybe(0.2, 4),
            "max_lot": maybe(0.1, 8),
            "lot_multiple": maybe(0.15, 2, 1.5),
            "whole": maybe(0.3, True),
            "yield": maybe(0.15, 0.8),
            "backlog_cost": maybe(0.4, 2, 6),
            "unmet_cost": maybe(0.45, 0, 5, 30),
            "setup_family": maybe(0.5, "F", "G"),
            "storage": maybe(0.5, "shed"),
            "space": maybe(0.3, 2),
        }
        for name in names
    ]
    routing = [
        {
            "item": name,
            "resource": r,
            "route": route,
            "unit_time": 1,
            "setup_time": maybe(0.6, 1, 3),
        }
        for name, route in [("A", "one"), ("A", "two"), ("B", None), ("C", None)]
        for r in {"one": "R", "two": "S"}.get(route) or maybe(1, "R", "R", "S", "RS")
    ]
    change = int(random.integers(1, horizon))
    bom = [
        {"parent": "A", "component": "C", "quantity": 1, "route": maybe(0.6, "one")},
        {"parent": "A", "component": "D", "quantity": 2, "route": "two"},
        {"parent": "B", "component": "C", "quantity": 1, "valid_to": maybe(0.6, change)},
        {"parent": "B", "component": "D", "quantity": 0.5, "valid_from": change + 1},
    ]
    resources = [
        {
            "resource": name,
            "capacity": random.integers(7, 20),
            "overtime_cost": maybe(0.4, 3),
            "max_overtime": maybe(0.3, 2),
            "carry_over": (carries := maybe(0.6, True)),
            "initial_setup": carries and maybe(0.5, "A"),
        }
        for name in "RS"
    ]
    families = [
        {"setup_family": "F", "setup_cost": maybe(0.9, 6, 15)},
        {"setup_family": "G", "resource": "R", "setup_cost": maybe(0.5, 3), "setup_time": 2},
    ]
    firm = [
        {"item": name, "period": random.integers(1, horizon), "quantity": maybe(1, 0, 2.5, 3)}
        for name in "BC"
    ]
    opening = sum((i["on_hand"] or 0) * (i["space"] or 1) for i in items if i["storage"])
    tables = {
        "items": items,
        "demand": demand(
            **{name: random.integers(0, 6 if name in "AB" else 2, horizon) for name in "ABC"}
        ),
        "bom": [line for line in bom if random.random() < 0.8] or bom[:1],
        "routing": routing,
        "resources": resources,
        "setup_families": families,
        "storage": [{"storage": "shed", "capacity": max(random.integers(4, 25), opening)}],
        "firm_orders": [order for order in firm if random.random() < 0.3],
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items() if len(rows)}


def with_sources(seed):
    """Crosses suppliers, price breaks, by-products, substitutes, batches and shelf life with one
    another and, on every second seed, with `with_every_rule`'s."""
    random, tables = np.random.default_rng([seed, 5]), with_every_rule(seed)
    maybe, items, routing = _chance(random), tables["items"], tables["routing"]
    bom = tables["bom"].to_dict("records")
    if seed % 2:
        items = items.drop(columns=["setup_family", "storage", "space", "whole"])
        tables = {name: tables[name] for name in ("demand", "resources")}
        tables["resources"] = tables["resources"].drop(columns=["carry_over", "initial_setup"])
        bom = [
            {"parent": p, "component": c, "quantity": maybe(1, 1, 2)} for p, c in ("AC", "BC", "CD")
        ]

    def column(chance, *values):
        return [maybe(chance, *values) for _ in items.index]

    items = pd.concat(
        [items, pd.DataFrame([items.iloc[3].to_dict() | {"item": "E"}])], ignore_index=True
    )
    items = items.assign(
        shelf_life=column(0.4 * (random.random() < 0.6), 0, 1, 1, 2),
        waste_cost=column(0.6, 1, 4),
        batch_size=column(0.15, 3, 5),
        unit_cost=column(0.6, 1, 3),
    )
    suppliers = [
        {
            "item": "D",
            "route": name,
            "lead_time": lead,
            "unit_cost": maybe(0.7, 1, 2),
            "min_lot": maybe(0.3, 5),
            "lot_multiple": maybe(0.15, 2),
            "yield": maybe(0.2, 0.5),
            "valid_to": maybe(0.15, 2),
        }
        for name, lead in (("near", 0), ("far", maybe(1, 1, 2)))
    ]
    routing = pd.concat(
        [routing, pd.DataFrame(suppliers * (random.random() < 0.5))], ignore_index=True
    )
    usual = bom[random.integers(len(bom))]
    if random.random() < 0.4:
        replaces = {"parent": usual["parent"], "substitute_for": usual["component"]}
        bom.append(replaces | {"component": "E", "quantity": maybe(1, 1, 1.5)})
    elif random.random() < 0.4:
        bom.append(
            {"parent": maybe(1, "A", "C"), "component": "E", "quantity": 2, "per_order": True}
        )
    breaks = [
        {"item": item, "quantity": least, "unit_cost": maybe(1, 0, 0.5, 0.5, 2)}
        for item in "ACD"
        for least in (4, 9)
        if random.random() < 0.2
    ]
    by_products = []
    if random.random() < 0.35:
        source, by_product = maybe(1, "AB", "DB", "CA", "BE", "BA")
        needs = nx.DiGraph([(line["parent"], line["component"]) for line in bom])
        needs.add_nodes_from((source, by_product))
        if not nx.has_path(needs, source, by_product):
            by_products = [{"item": source, "by_product": by_product, "quantity": maybe(1, 0.5, 2)}]
            items["orderable"] = (items["item"] != by_product) | (random.random() < 0.5)
    dated = [
        {"item": item, "quantity": 4, "expiry": maybe(1, 1, 2)}
        for item in "BCE"
        if random.random() < 0.12
    ]
    items.loc[items["item"].isin([row["item"] for row in dated]), items.columns == "storage"] = None
    items.loc[items["item"] == "E", items.columns == "storage"] = None
    more = {
        "bom": bom,
        "price_breaks": breaks,
        "by_products": by_products,
        "inventory": dated,
        "receipts": [
            {"item": i, "period": 2, "quantity": 3} for i in "CD" if random.random() < 0.15
        ],
    }
    if random.random() < 0.15:
        more["firm_orders"] = [
            {"item": "B", "period": 1, "quantity": maybe(1, 2.5, 6), "at_least": True}
        ]
    more = {name: pd.DataFrame(rows) for name, rows in more.items() if rows}
    return tables | {"items": items, "routing": routing} | more


def with_changeovers(seed):
    """Groups, forbidden pairs and detours that are quicker, on top of the older rules. Each item
    has a least lot, as a detour through next to nothing has no least cost."""
    random, tables = np.random.default_rng([seed, 5]), with_every_rule(seed)
    maybe, items, routing = _chance(random), tables["items"], tables["routing"]
    items["min_lot"] = items["min_lot"].fillna(random.choice([1, 3]))
    items["changeover_group"] = [maybe(0.6, "light", "dark") for _ in range(len(items))]
    shares_both = routing.duplicated(["item", "route"]).any()
    if shares_both:
        tables["resources"] = tables["resources"].assign(carry_over=None)
        tables["resources"].loc[1, "initial_setup"] = None
    rows = []
    for resource in "R" if shares_both or random.random() < 0.6 else "RS":
        own = items[items["item"].isin(routing["item"][routing["resource"] == resource])]
        names = [*own["item"], *own["changeover_group"].dropna().unique()]
        rows += [
            {
                "resource": resource,
                "from": before,
                "to": after,
                "time": maybe(0.7, 0, 1, 2, 7),
                "cost": maybe(0.7, 1, 4, 25),
                "allowed": maybe(0.12, False),
            }
            for before in names
            for after in names
            if (before != after or before.islower()) and random.random() < 0.7
        ]
    return tables | ({"changeovers": pd.DataFrame(rows)} if rows else {})


def with_families(seed, products=3, periods=5):
    """Chains whose only setups are those of a few families, on tight resources."""
    random = np.random.default_rng(seed)

    def maybe(chance, *values):
        return random.choice(values) if random.random() < chance else None

    items, bom, routing, wanted = [], [], [], {}
    for n in range(products):
        top, part = f"P{n}", f"C{n}"
        unmet = maybe(0.7, 0, 9)
        items += [
            {
                "item": top,
                "holding_cost": random.integers(1, 5),
                "backlog_cost": maybe(0.6, 3, 20) or (5 if unmet == 0 else None),
                "unmet_cost": unmet,
                "on_hand": maybe(0.3, 4),
                "setup_family": f"F{n % 2}",
            },
            {
                "item": part,
                "holding_cost": maybe(0.9, 0.5, 1),
                "lead_time": maybe(0.2, 1),
                "on_hand": maybe(0.5, 9),
                "stock_floor": maybe(0.2, 2),
                "yield": maybe(0.2, 0.8),
                "setup_family": "G",
            },
        ]
        bom += [{"parent": top, "component": part, "quantity": maybe(0.3, 2) or 1}]
        bom += [{"parent": top, "component": "ore", "quantity": 1}]
        routing += [
            {"item": top, "resource": "R", "unit_time": 1},
            {"item": part, "resource": "S", "unit_time": maybe(0.5, 2) or 1},
        ]
        wanted[top] = random.integers(0, 9, periods)
    capacity = {"capacity": 7 * products + 4, "overtime_cost": None, "max_overtime": None}
    tables = {
        "items": [*items, {"item": "ore", "holding_cost": 0.1, "unit_cost": 0.5}],
        "bom": bom,
        "routing": routing,
        "demand": demand(**wanted),
        "resources": [
            capacity
            | {"resource": "R", "overtime_cost": maybe(0.4, 4), "max_overtime": maybe(0.4, 3)},
            capacity | {"resource": "S", "capacity": 14 * products},
        ],
        "setup_families": [
            {"setup_family": "F0", "resource": "R", "setup_time": 5, "setup_cost": maybe(0.5, 8)},
            {"setup_family": "F1", "resource": "R", "setup_time": 4, "setup_cost": maybe(0.5, 15)},
            {"setup_family": "G", "setup_cost": 25},
        ],
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def with_perishables(seed):
    """Everything may expire, and much does: there are least lots, dated stock and safety stock."""
    random = np.random.default_rng([seed, 11])
    maybe, horizon = _chance(random), int(random.integers(4, 7))
    items = [
        {
            "item": name,
            "setup_cost": maybe(0.8, 4, 15, 40),
            "holding_cost": maybe(0.9, 0.5, 1, 3),
            "unit_cost": maybe(0.4, 1, 4),
            "lead_time": maybe(0.1, 1),
            "stock_floor": maybe(0.3, 1, 3),
            "min_lot": maybe(0.3, 6, 12),
            "yield": maybe(0.15, 0.5),
            "backlog_cost": maybe(0.3 * (name != "C"), 0.5, 6),
            "unmet_cost": maybe(0.2 * (name != "C"), 1, 30),
            "shelf_life": maybe(0.75, 0, 1, 1, 2, 3),
            "waste_cost": maybe(0.5, 1, 4),
        }
        for name in "ABC"
    ]
    for row in items:
        if row["shelf_life"] == 0:
            row["stock_floor"] = None
    stock = [
        {"item": name, "quantity": maybe(1, 2, 5, 14), "expiry": maybe(1, 1, 2, 3, 9)}
        for name in "AABBC"
        if random.random() < 0.5
    ]
    lives = {row["item"]: row["shelf_life"] for row in items if row["shelf_life"] is not None}
    for row in stock:
        row["expiry"] = min(row["expiry"], lives.get(row["item"], 9) + 1)
    tables = {
        "items": items,
        "inventory": stock,
        "bom": [{"parent": p, "component": "C", "quantity": maybe(1, 1, 2)} for p in "AB"],
        "demand": [
            {"item": name, "period": t + 1, "quantity": maybe(0.7, 2, 3, 7) or 0}
            for name in "AB"
            for t in range(horizon)
        ],
        "receipts": [
            {"item": name, "period": 3, "quantity": 6} for name in "AC" if random.random() < 0.2
        ],
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}
