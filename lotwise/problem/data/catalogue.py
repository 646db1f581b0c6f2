"""Every table of a plant: the schema's own, and those of the side rules."""

from dataclasses import replace

from lotwise.problem.data.schema import CORE_TABLES, ITEMS
from lotwise.problem.rules import RULES

_FOR_ITEMS = tuple(column for rule in RULES for column in rule.item_columns)
TABLES = {table.name: table for table in (*CORE_TABLES, *(rule.table for rule in RULES))}
TABLES["items"] = replace(ITEMS, columns=ITEMS.columns + _FOR_ITEMS)
