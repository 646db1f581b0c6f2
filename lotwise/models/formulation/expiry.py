"""Shelf life, where what expires first is used first."""

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.constraints import flow_terms
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.shipping import most_stock
from lotwise.models.formulation.variables import optional
from lotwise.problem.expiry import fresh_stock


def add_expiry(model: pyo.ConcreteModel, plant: Context) -> None:
    """No more is in stock than is still fresh, and there is waste only where all of that is."""
    a = plant.arrays
    if not a.perishable.any():
        return
    keys = list(model.waste)
    add_variables(model, "expires", dict.fromkeys(keys, (0, 1)), pyo.Binary)
    unordered, most = fresh_stock(a, np.zeros_like(a.demand)), most_stock(plant, returns=False)
    arrivals = {
        item: [
            flow_terms(model, plant, f)
            for f in np.flatnonzero(
                (a.flow_item == plant.item[item]) & (a.flow_per_unit > 0)
            ).tolist()
        ]
        for item in plant.items_where(a.perishable)
    }
    is_fresh, only_if, keeps, ships_first = {}, {}, {}, {}
    for key in keys:
        (item, t), expires = key, model.expires[key]
        young = range(max(t - a.shelf_life.item(plant.item[item]), 0) + 1, t + 1)
        fresh = plant.at(unordered, *key)
        fresh += sum(terms[s] for terms in arrivals[item] for s in young if s in terms)
        is_fresh[key] = model.stock[key] <= fresh
        only_if[key] = model.waste[key] <= plant.at(most, *key) * expires
        keeps[key] = model.stock[key] >= fresh - plant.at(most, *key) * (1 - expires)
        if pyo.is_potentially_variable(sold_out := optional(model, "sold_out", *key)):
            ships_first[key] = sold_out + expires <= 1
    add_family(model, "stock_is_fresh", is_fresh)
    add_family(model, "waste_if_expired", only_if)
    add_family(model, "keeps_what_is_fresh", keeps)
    add_family(model, "ships_before_waste", ships_first)
