"""The side rule for firm orders: a release equals the given quantity or, with `at_least`, is no
smaller. The arrays exempt firm orders from the lot rules."""

from dataclasses import replace

import numpy as np

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.columns import (
    ITEM,
    ORDER_LINE,
    ORDER_NAMES,
    PERIOD,
    QUANTITY,
    ROUTE,
    SITE,
    Column,
    Table,
)
from lotwise.problem.data.tables import Tables
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions, variable_count
from lotwise.problem.rules.rule import SideRule, Stated


def state(plant: Tables, a: Arrays) -> Stated:
    least = np.where(a.least_order > 0, a.least_order, a.firm)
    route, period = at = np.nonzero(~np.isnan(least))
    most = np.where(np.isnan(a.firm[at]), np.inf, least[at])
    terms = np.arange(len(route)), positions(a).make[at], 1.0
    rows = Rows.of((len(route), variable_count(a)), terms, least[at], most)
    return Stated(rows, [plant.route_keys[k] for k in route], period + 1)


FIRM_ORDERS = SideRule(
    Table(
        "firm_orders",
        "Releases that are already decided. They take capacity and components, and are costed",
        ("item", "period", "route", "reference", "partner"),
        (
            ITEM,
            SITE,
            replace(PERIOD, meaning="Of release"),
            replace(
                QUANTITY, meaning="Exactly this is released, so 0 forbids an order", filled=True
            ),
            ROUTE,
            Column("at_least", "The release may be larger", "flag"),
            *ORDER_NAMES,
            *ORDER_LINE,
        ),
        adds_up=True,
        synonyms="firm planned orders",
    ),
    state,
    "the firm order is missed by {}",
)
