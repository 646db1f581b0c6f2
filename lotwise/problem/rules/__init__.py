"""The side rules: a file each, with its columns, its rows, and how a violation reads.

docs/architecture.md shows how to add one.
"""

from lotwise.problem.rules.firm_orders import FIRM_ORDERS
from lotwise.problem.rules.limits import LIMITS
from lotwise.problem.rules.storage import STORAGE

RULES = (FIRM_ORDERS, STORAGE, LIMITS)
