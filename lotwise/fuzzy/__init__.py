"""Memberships, their aggregation, possibilities and defuzzification."""

from lotwise.fuzzy.memberships import additive, max_min, membership, torabi_hassini
from lotwise.fuzzy.possibilities import centre_of_gravity, combinations, distance

__all__ = [
    "additive",
    "centre_of_gravity",
    "combinations",
    "distance",
    "max_min",
    "membership",
    "torabi_hassini",
]
