"""The planning rules beyond the papers' models, one in each file."""

from lotwise.models.declarations import Rule
from lotwise.models.rules.batches import Batches
from lotwise.models.rules.capacity_steps import CapacitySteps
from lotwise.models.rules.carry_over import CarryOver
from lotwise.models.rules.change_cost import ChangeCost
from lotwise.models.rules.changeovers import Changeovers
from lotwise.models.rules.min_lots import MinLots
from lotwise.models.rules.optional_demand import OptionalDemand
from lotwise.models.rules.per_order_inputs import PerOrderInputs
from lotwise.models.rules.price_breaks import PriceBreaks
from lotwise.models.rules.routes import Routes
from lotwise.models.rules.setup_families import SetupFamilies
from lotwise.models.rules.shelf_life import ShelfLife
from lotwise.models.rules.shipping import Shipping
from lotwise.models.rules.side_rules import SideRules
from lotwise.models.rules.soft_safety_stock import SoftSafetyStock
from lotwise.models.rules.substitutes import Substitutes
from lotwise.models.rules.two_sided_goals import TwoSidedGoals
from lotwise.models.rules.uncertain_demand import UncertainDemand

RULES: list[type[Rule]] = [
    # These two come first, because they define terms that the others use.
    Routes,
    CarryOver,
    MinLots,
    SetupFamilies,
    Changeovers,
    Batches,
    PriceBreaks,
    Substitutes,
    PerOrderInputs,
    ShelfLife,
    UncertainDemand,
    SoftSafetyStock,
    ChangeCost,
    CapacitySteps,
    OptionalDemand,
    SideRules,
    TwoSidedGoals,
    Shipping,
]
