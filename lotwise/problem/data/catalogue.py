"""Every table of a plant: the schema's own, and those of the features and the side rules."""

from dataclasses import replace

from lotwise.problem.data.schema import CORE_TABLES, ITEMS
from lotwise.problem.features.catalogue import FEATURES
from lotwise.problem.rules import RULES

_FOR_ITEMS = tuple(column for feature in FEATURES for column in feature.item_columns)
_FOR_ITEMS += tuple(column for rule in RULES for column in rule.item_columns)
_FURTHER = *(table for f in FEATURES for table in f.tables), *(rule.table for rule in RULES)
TABLES = {table.name: table for table in (*CORE_TABLES, *_FURTHER)}
TABLES["items"] = replace(ITEMS, columns=ITEMS.columns + _FOR_ITEMS)
