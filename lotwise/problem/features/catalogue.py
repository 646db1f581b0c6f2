"""The features that have arrays of their own."""

from lotwise.problem.features.batches import BATCHES
from lotwise.problem.features.capacity_steps import CAPACITY_STEPS
from lotwise.problem.features.change_costs import CHANGE_COSTS
from lotwise.problem.features.changeovers import CHANGEOVERS
from lotwise.problem.features.lanes import LANES
from lotwise.problem.features.price_breaks import PRICE_BREAKS
from lotwise.problem.features.sales import SALES
from lotwise.problem.features.setup_families import SETUP_FAMILIES
from lotwise.problem.features.shelf_life import SHELF_LIFE
from lotwise.problem.features.substitutes import SUBSTITUTES
from lotwise.problem.features.uncertain_demand import UNCERTAIN_DEMAND

FEATURES = (
    BATCHES,
    CAPACITY_STEPS,
    CHANGE_COSTS,
    CHANGEOVERS,
    LANES,
    PRICE_BREAKS,
    SALES,
    SETUP_FAMILIES,
    SHELF_LIFE,
    SUBSTITUTES,
    UNCERTAIN_DEMAND,
)
