"""The methods that improve the best plan. Each round runs them in this order."""

from lotwise.methods.auto.improvers.annealing import LotAnnealing, MemeticAnnealing, PathAnnealing
from lotwise.methods.auto.improvers.improver import Improver
from lotwise.methods.auto.improvers.recombination import Recombination
from lotwise.methods.auto.improvers.windows import FixAndOptimize

IMPROVERS: list[type[Improver]] = [
    LotAnnealing,
    MemeticAnnealing,
    PathAnnealing,
    Recombination,
    FixAndOptimize,
]
