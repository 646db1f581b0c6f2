"""Membership functions of fuzzy goals, and the operators that aggregate them.

Goals run along the last axis, so a whole population can be aggregated at once.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def membership(
    value: ArrayLike, best: float, worst: float, worst_below: float | None = None
) -> Any:
    """The linear membership: 1 at `best` and 0 at `worst` (Díaz-Madroñero, equation 9).

    With `worst_below` it is triangular, and also falls to 0 below `best`.

    >>> membership(1.8, best=3, worst=8, worst_below=-1)
    0.7
    """
    import skfuzzy

    values = np.atleast_1d(np.asarray(value, dtype=float))
    if worst_below is None:
        least = values.min(initial=best)
        degrees = skfuzzy.trapmf(values, [least, least, best, worst])
    else:
        degrees = skfuzzy.trimf(values, [worst_below, best, worst])
    return degrees if np.ndim(value) else float(degrees[0])


def max_min(memberships: ArrayLike) -> Any:
    """The least membership."""
    return np.min(memberships, axis=-1)


def additive(memberships: ArrayLike, weights: ArrayLike) -> Any:
    """The mean membership, with the weights scaled to sum to 1."""
    return np.average(np.asarray(memberships), axis=-1, weights=np.asarray(weights))


def torabi_hassini(memberships: ArrayLike, weights: ArrayLike, gamma: float = 0.5) -> Any:
    """`gamma * max_min + (1 - gamma) * additive` (Díaz-Madroñero, equation 10)."""
    return gamma * max_min(memberships) + (1 - gamma) * additive(memberships, weights)
