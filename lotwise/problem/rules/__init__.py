"""Side rules: extra linear constraints. Each file has a rule's table, rows and violation message.

docs/architecture.md shows how to add one.
"""

from lotwise.problem.rules.firm_orders import FIRM_ORDERS
from lotwise.problem.rules.limits import LIMITS
from lotwise.problem.rules.storage import STORAGE
from lotwise.problem.rules.whole_steps import MIN_PERIODS, MIN_VALUE, SHIFT_STARTS, TRUCK_LOADS

RULES = (FIRM_ORDERS, STORAGE, LIMITS)
FEATURE_RULES = (TRUCK_LOADS, SHIFT_STARTS, MIN_PERIODS, MIN_VALUE)
