"""Memberships, their aggregation, possibilities and defuzzification."""

from lotwise.fuzzy.memberships import additive as additive
from lotwise.fuzzy.memberships import max_min as max_min
from lotwise.fuzzy.memberships import membership as membership
from lotwise.fuzzy.memberships import torabi_hassini as torabi_hassini
from lotwise.fuzzy.possibilities import centre_of_gravity as centre_of_gravity
from lotwise.fuzzy.possibilities import combinations as combinations
from lotwise.fuzzy.possibilities import distance as distance
