"""The ways to make the best plan better. In a round they take their turns in this order."""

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
