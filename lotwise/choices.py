"""The names that `method`, `combine` and `formulation` accept.

Each list is declared once, as a type. The checks at run time and the command line's help take their
choices from it. This module imports nothing else of lotwise, so that `--help` stays quick.
"""

from typing import Literal, get_args

MethodName = Literal[
    "auto",
    "milp",
    "fix-optimize",
    "construction",
    "lagrangian",
    "franca",
    "memetic",
    "hga",
    "hga-lr",
    "ga",
    "iga",
    "de",
]
ReplanMethod = Literal[MethodName, "mrp"]
FuzzyCombine = Literal["max-min", "additive", "torabi-hassini"]
Combine = Literal["weighted", "lexicographic", FuzzyCombine]
Formulation = Literal["standard", "strong", "facility-location", "multi-commodity"]
LevelMethod = Literal["exact", "ga", "loa", "awa"]
ForecastMethod = Literal[
    "combination",
    "smoothing",
    "theta",
    "mean",
    "intermittent",
    "naive",
    "seasonal_naive",
    "network",
]

METHOD_NAMES = get_args(MethodName)
FUZZY_COMBINATIONS = get_args(FuzzyCombine)
COMBINATIONS = get_args(Combine)
FORMULATIONS = get_args(Formulation)
LEVEL_METHODS = get_args(LevelMethod)
FORECAST_METHODS = get_args(ForecastMethod)
