"""Discrete possibility distributions: their combinations and their defuzzification."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotwise.errors import require_choice

DISTANCES = ("manhattan", "euclidean")


def combinations(
    distributions: Mapping[str, Mapping[int, float]],
) -> Iterator[tuple[dict[str, int], float]]:
    """Every choice of one value per name, with the least of the chosen possibilities."""
    for choice in itertools.product(*(values.items() for values in distributions.values())):
        chosen = dict(zip(distributions, (value for value, _ in choice)))
        yield chosen, min((possibility for _, possibility in choice), default=1.0)


def centre_of_gravity(points: ArrayLike, possibilities: ArrayLike) -> NDArray[np.float64]:
    """The possibility-weighted mean of the distinct rows, each at its highest possibility.

    scikit-fuzzy's centroid integrates between the points, which is wrong for a discrete set.

    >>> centre_of_gravity([[10], [10], [40]], [1, 0.2, 0.5]).tolist()
    [20.0]
    """
    rows, weights = np.asarray(points, dtype=float), np.asarray(possibilities, dtype=float)
    distinct: list[int] = []
    for index in np.argsort(-weights, kind="stable"):
        if not np.isclose(rows[distinct], rows[index], rtol=1e-6, atol=1e-6).all(axis=1).any():
            distinct.append(int(index))
    return np.average(rows[distinct], axis=0, weights=weights[distinct])


def distance(
    points: ArrayLike, centre: ArrayLike, weights: ArrayLike = 1.0, kind: str = "manhattan"
) -> NDArray[np.float64]:
    """How far each row lies from `centre`, after each difference is weighted."""
    require_choice("distance", kind, DISTANCES)
    differences = (np.asarray(points) - np.asarray(centre)) * np.asarray(weights)
    return np.linalg.norm(differences, ord=1 if kind == "manhattan" else 2, axis=-1)
